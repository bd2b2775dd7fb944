"""Fixed-structure design: the public function."""

import math
import numbers
import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..._base._arrays import finite_array
from ..._base._errors import InputError, InputTypeError, warn_unconverged
from ..._base._options import as_float, checked_count, checked_tolerance, progress_bar
from ..._base._packed import Floats
from ..._frequency._peak_search import checked_band
from ..._lti._grid import corner_frequencies
from ..._lti._stability import describe_pole, growth
from ..._lti._system import System, in_timebase
from ..._matrix._executor import checked_executor
from ..._matrix._resources import ONE_BLAS_THREAD
from .._modes import require_stabilisable
from ._differences import nearby
from ._forms import ControllerForm
from ._goal import CRITERIA, Goal
from ._own_cost import OwnCost
from ._problem import Problem
from ._report import result_of
from ._result import TuneResult
from ._search import MultiStart
from ._tunable import Tunable
from .goals._criterion import Criterion, Task

if TYPE_CHECKING:
    from concurrent.futures import Executor


def tune(
    controller: Tunable,
    cost: Goal | Sequence[Goal] | Callable[[Floats], tuple[float, ArrayLike]] | None = None,
    constraints: Goal | Sequence[Goal] = (),
    *,
    starts: int | ArrayLike | None = None,
    seed: Any = 0,
    tol: float = 1e-3,
    iterations: int = 2000,
    time_limit: float | None = None,
    progress: bool = False,
    stable: bool = False,
    executor: "Executor | None" = None,
) -> TuneResult:
    """Tune a controller of fixed structure, for a cost and under constraints.

    Over the parameters x, minimise ``cost(x)`` such that every closed loop is stable and
    ``valueⱼ(x) ≤ limitⱼ`` for each constraint j. A value is a peak of μ, a worst-case gain, an H2
    norm, or the place of the poles: see `Goal`. The problem is not convex, so several starts are
    tried. The values returned are proved apart from the search.

    Parameters
    ----------
    controller : Tunable
        The structure and its first values, which need not stabilise the plant.
    cost : Goal, sequence of Goal, or callable, optional
        The largest value/limit of these goals, or a function of x that returns (value, gradient).
        With none, the first design that meets the constraints is returned.
    constraints : Goal or sequence of Goal
        Values that must stay under their limits. Their plants may differ in all but dt.
    starts : int or array_like of shape (count, n), optional
        The number of starts, or their parameter vectors, such as the `parameters` of an earlier
        result. The first is the controller's own, then come reduced designs of full order for a
        `Tunable.state_space`, and the rest are random. By default starts are added until enough
        of them agree on the best cost, or a few seconds' work is done.
    seed : int or numpy.random.Generator
        For the random starts and moves.
    tol : float
        Active constraints end within this share of their limits, and the cost within about this
        share of a local minimum.
    iterations : int
        The most that the optimiser may take from each start.
    time_limit : float, optional
        Seconds after which the best design so far is certified and returned.
    progress : bool
        Count the iterations on a progress bar.
    stable : bool
        Keep the controller itself stable too.
    executor : concurrent.futures.Executor, optional
        Runs the starts on a pool or a cluster, such as a Dask client's ``get_executor()``. The
        result does not depend on it. Any function of yours must be one that it can send.

    Returns
    -------
    TuneResult
        The `controller`, with its `cost`, `constraints` and their evidence. If `feasible` is false,
        it is the design whose worst value/limit is least.

    Raises
    ------
    MukitError
        If a plant does not fit the controller or its blocks, or has an unstable mode that no
        controller can move; or if an argument is malformed.

    Warns
    -----
    ConvergenceWarning
        Once, with the values reached, if the result is not feasible or not converged, if its gains
        have run away, or if a proof has failed. Also if a gradient of yours is wrong.

    Examples
    --------
    The PI controller with the most integral action that keeps ‖S‖∞ ≤ 1.4:

    >>> import control
    >>> plant = mukit.uncertain.mixed_sensitivity(control.tf(1, [1, 3, 3, 1]), ws=1)
    >>> design = mukit.tune(
    ...     mukit.Tunable.pi(0, 0), lambda x: (-x[1], [0, -1]), mukit.Goal(plant, limit=1.4)
    ... )
    >>> print(f"ki = {-design.cost:.3f}, ‖S‖ = {design.constraints[0]:.2f}")
    ki = 0.325, ‖S‖ = 1.40
    """
    tol = checked_tolerance(tol, least=1e-6)
    iterations, executor = checked_count(iterations, "iterations", 1), checked_executor(executor)
    seconds = math.inf if time_limit is None else as_float(time_limit)
    if not seconds > 0:
        raise InputError(f"time_limit must be seconds over 0, or None; got {time_limit!r:.40}")
    try:
        random = np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"seed must be a whole number or a Generator; got {seed!r:.40}") from None

    deadline = time.time() + seconds
    with ONE_BLAS_THREAD:
        problem = _checked_problem(controller, cost, constraints, tol, bool(stable))
        given = _checked_starts(starts, problem.form)
        with progress_bar(progress, None, "iterations") as advance:
            search = MultiStart(problem, random, iterations, deadline, executor, advance)
            design = search.run(given)
        result, is_doubtful = result_of(problem, design, search)
    if is_doubtful:
        warn_unconverged(result.message)
    return result


def _goals(given: Any, name: str) -> list[Goal]:
    goals = list(given) if isinstance(given, list | tuple) else [] if given is None else [given]
    for goal in goals:
        if not isinstance(goal, Goal):
            raise InputTypeError(
                f"{name} must be given as mukit.Goal(plant, blocks), or a list of those; got "
                f"{type(goal).__name__}"
            )
    return goals


def _checked_problem(
    controller: Any, cost: Any, constraints: Any, tol: float, stable: bool = False
) -> Problem:
    if not isinstance(controller, Tunable):
        raise InputTypeError(
            "controller must be a mukit.Tunable, such as Tunable.pi(kp, ki) or "
            f"Tunable.state_space(order); got {type(controller).__name__}"
        )
    function = cost if callable(cost) and not hasattr(cost, "dt") else None
    costs = [] if function else _goals(cost, "cost")
    goals = {f"cost {k}": goal for k, goal in enumerate(costs)}
    goals |= {f"constraint {k}": goal for k, goal in enumerate(_goals(constraints, "constraints"))}
    if not goals:
        raise InputError("there is no loop to close; give a Goal as the cost or as a constraint")
    plants = [goal._plant for goal in goals.values()]
    stated = [plant.timebase for plant in plants if plant.states or plant.dt]
    # A period wins over True, and anything over None. Each channel checks that its plant fits.
    dt = min(stated, key=lambda dt: (dt is None, dt is True), default=0.0) or 0.0
    form = controller._form(dt, corner_frequencies(*plants))
    if stable:
        _require_no_fixed_pole(form)
    criteria = [
        _criterion(goal, name, form, k < len(costs), tol)
        for k, (name, goal) in enumerate(goals.items())
    ]
    return Problem(form, criteria, OwnCost(function, form) if function else None, stable, tol)


def _criterion(
    goal: Goal, place: str, form: ControllerForm, is_cost: bool, tol: float
) -> Criterion:
    name, (ncon, nmeas) = goal._name or place, form.shape
    g = in_timebase(goal._plant, form.dt, f"the plant of {name}")
    shape, band = (g.shape[0] - nmeas, g.shape[1] - ncon), checked_band(goal._band, g)
    task = Task(
        name, g, goal._blocks, goal._legend, goal._limit, band, goal._options, shape, is_cost, tol
    )
    criterion = CRITERIA[goal._kind](task)
    require_stabilisable(g, nmeas, ncon)
    return criterion


def _require_no_fixed_pole(form: ControllerForm) -> None:
    """A pole that is unstable at two random points, and the same at both, cannot be tuned."""
    random = np.random.default_rng(0)
    points = (nearby(form.initial, form.low, form.high, random) for _ in range(2))
    first, second = (System(form.table(x)[None], form.order, form.dt) for x in points)
    for pole in first.poles[growth(first) >= 0]:
        if abs(second.poles - pole).min() <= 1e-12 * abs(first.poles).max():
            raise InputError(
                f"stable=True cannot be met: the controller has a fixed pole at "
                f"{describe_pole(pole, form.dt)}, as an integrator has. Leave stable out, or move "
                "that factor into the plant"
            )


def _checked_starts(starts: Any, form: ControllerForm) -> int | Floats | None:
    if starts is None or isinstance(starts, numbers.Real):
        return None if starts is None else checked_count(starts, "starts", 1)
    given, count = np.atleast_2d(finite_array(starts, "starts")), len(form.initial)
    if given.ndim != 2 or given.shape[1] != count or not given.size:
        raise InputError(
            f"starts must be a count, or vectors of the controller's {count} parameters; it has "
            f"shape {given.shape}"
        )
    return given
