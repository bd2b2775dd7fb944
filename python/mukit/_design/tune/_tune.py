"""Fixed-structure design: the public function."""

import math
import numbers
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._base._arrays import finite_array
from ..._base._errors import InputError, InputTypeError, warn_unconverged
from ..._base._options import as_float, checked_count, checked_tolerance, progress_bar
from ..._base._packed import Floats
from ..._base._result import read_only
from ..._frequency._peak import PeakResult
from ..._frequency._worst_frequency import find_attained
from ..._lti._grid import corner_frequencies
from ..._lti._system import System
from ._forms import Form
from ._goal import Goal
from ._loop import Channel
from ._problem import Budget, Certified, Problem
from ._result import TuneResult
from ._search import search
from ._tunable import Tunable


def tune(
    controller: Tunable,
    cost: Goal | Sequence[Goal] | Callable[[Floats], tuple[float, ArrayLike]] | None = None,
    constraints: Goal | Sequence[Goal] = (),
    *,
    starts: int | ArrayLike = 1,
    seed: Any = 0,
    tol: float = 1e-3,
    iterations: int = 2000,
    time_limit: float | None = None,
    progress: bool = False,
) -> TuneResult:
    """Tune a controller of fixed structure, under constraints on peaks of μ.

    Over the parameters x, minimise ``cost(x)`` such that every closed loop is stable and
    ``sup β(Mⱼ(x, jω)) ≤ limitⱼ`` for each constraint j, where β is the upper bound on μ.
    The problem is not convex and the search is local, but `peak_mu` certifies the values returned.

    Parameters
    ----------
    controller : Tunable
        The structure and its first values, which need not stabilise the plant.
    cost : Goal, sequence of Goal, or callable, optional
        The largest peak/limit of these goals, or a function of x that returns (value, gradient).
        With none, the first design that meets the constraints is returned.
    constraints : Goal or sequence of Goal
        Peaks that must stay under their limits. Their plants may differ in all but dt.
    starts : int or array_like of shape (count, n)
        The number of starts, of which all but the first are random; or their parameter vectors,
        such as the `parameters` of an earlier result.
    seed : int or numpy.random.Generator
        For the random starts.
    tol : float
        Active constraints end within this share of their limits, and a search ends when its cost
        falls by less.
    iterations : int
        The most that the optimiser may take from each start.
    time_limit : float, optional
        Seconds after which the best design so far is certified and returned.
    progress : bool
        Count the iterations on a progress bar.

    Returns
    -------
    TuneResult
        The `controller`, with its `cost`, `constraints` and their evidence. If `feasible` is false,
        it is the design whose worst peak/limit is least.

    Raises
    ------
    MukitError
        If a plant does not fit the controller or its blocks, or has an unstable mode that no
        controller can move; or if an argument is malformed.

    Warns
    -----
    ConvergenceWarning
        Once, with the values reached, if the result is not feasible or not converged.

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
    problem = _checked_problem(controller, cost, constraints, checked_tolerance(tol, least=1e-6))
    iterations = checked_count(iterations, "iterations", 1)
    seconds = math.inf if time_limit is None else as_float(time_limit)
    if not seconds > 0:
        raise InputError(f"time_limit must be seconds over 0, or None; got {time_limit!r:.40}")

    runs: list[tuple[Certified, str]] = []
    cut_short = False
    with progress_bar(progress, None, "iterations") as advance:
        budget = Budget(seconds, advance)
        for x in _starts(problem.form, starts, seed):
            if cut_short := bool(runs) and budget.is_late:
                break
            budget.last = budget.used + iterations
            for channel in problem.channels:
                channel.missed.clear()
            runs.append(search(problem, x, budget))
            if not problem.has_cost and not runs[-1][0].rank.excess:
                break
    best, status = min(runs, key=lambda run: run[0].rank)
    costs = np.array([math.inf if run.rank.excess else run.rank.cost for run, _ in runs])
    result = _result(problem, best, "time limit" if cut_short else status, budget.used, costs)
    if not result.converged:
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


def _checked_problem(controller: Any, cost: Any, constraints: Any, tol: float) -> Problem:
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
    order = len(form.table(form.initial)) - form.shape[0]
    channels = [Channel(goal, name, form, order) for name, goal in goals.items()]
    return Problem(form, channels, len(costs), function, tol)


def _starts(form: Form, starts: Any, seed: Any) -> Iterator[Floats]:
    x = form.initial
    if not isinstance(starts, numbers.Real):
        given = np.atleast_2d(finite_array(starts, "starts"))
        if given.ndim != 2 or given.shape[1] != len(x) or not given.size:
            raise InputError(
                f"starts must be a count, or vectors of the controller's {len(x)} parameters; it "
                f"has shape {given.shape}"
            )
        yield from given.clip(form.low, form.high)
        return
    count = checked_count(starts, "starts", 1)
    try:
        random = np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"seed must be a whole number or a Generator; got {seed!r:.40}") from None
    yield x
    size = np.where(x, abs(x), abs(x[x != 0]).mean() if x.any() else 1)
    boxed = np.isfinite(form.high - form.low)
    low, high = np.where(boxed, [form.low, form.high], 0)
    for _ in range(count - 1):
        stretch, move = random.standard_normal((2, len(x)))
        near = x * np.exp(stretch) + size * move / 2
        yield np.where(boxed, random.uniform(low, high), near.clip(form.low, form.high))


def _attained(peak: PeakResult, channel: Channel, tol: float) -> PeakResult:
    """With the lower bound, which the search had no use for."""
    if not peak.upper:
        return replace(peak, _legend=channel.legend)
    omega, bounds = peak._history.T[:2]
    found = find_attained(peak._system, peak._structure, peak.band, tol, peak.upper, omega, bounds)
    return replace(peak, **found._asdict(), _legend=channel.legend)


def _result(
    problem: Problem, best: Certified, status: str, iterations: int, start_costs: Floats
) -> TuneResult:
    form, k, stable = problem.form, problem.costs, bool(best.peaks)
    peaks = tuple(map(partial(_attained, tol=problem.tol / 10), best.peaks, problem.channels))
    peaks, limited = peaks[k:] + peaks[:k], problem.channels[k:]
    values = np.array([p.upper for p in peaks[: len(limited)]] or [math.inf] * len(limited))
    feasible = not best.rank.excess

    lines = [
        f"{own.name} is {peak.upper:.5g} at {peak.upper_omega:.4g} rad/s, "
        f"for a limit of {own.limit:g}"
        for own, peak in zip(limited, peaks, strict=False)
    ]
    if not stable:
        verdict = (
            "no controller of this structure was found that makes the loops stable. Check the sign "
            "(u = K·y), enrich the controller or try more starts"
        )
    elif not feasible:
        verdict = (
            "the constraints were not met; relax them, enrich the controller or try more starts"
        )
    elif status != "converged":
        verdict = (
            f"the search was cut short ({status}) at a cost of {best.rank.cost:.6g}; the values "
            "hold, and starts=result.parameters goes on from there. If the gains are huge, the "
            "cost has no minimum: add a constraint on the control effort"
        )
    else:
        verdict = f"the cost is {best.rank.cost:.6g}" if problem.has_cost else "all limits are met"

    table = form.table(best.x)
    gains = {name: read_only(g) if g.ndim else float(g) for name, g in form.gains(best.x).items()}
    return TuneResult(
        parameters=best.x.copy(),
        gains=gains,
        cost=best.rank.cost if stable else math.inf,
        constraints=values,
        feasible=feasible,
        stable=stable,
        peaks=peaks,
        status=status,
        iterations=iterations,
        start_costs=start_costs,
        message="\n".join([verdict, *lines]),
        _controller=System(table[None], len(table) - form.shape[0], form.dt),
    )
