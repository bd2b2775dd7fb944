"""μ synthesis."""

from typing import Any

import numpy as np

from ..._base._blocks import BlocksLike, as_structure
from ..._base._errors import InputError, MukitError, warn_unconverged
from ..._base._options import (
    checked_choice,
    checked_count,
    checked_tolerance,
    progress_bar,
    thread_count,
)
from ..._base._packed import Floats
from ..._base._status import status_from
from ..._lti._grid import checked_grid
from ..._lti._input import as_system
from ..._lti._stability import top_frequency
from ..._uncertain import accepts_model
from .._plant import Plant
from .._results import History, MuSynthesisResult, Row
from ..hinf._synthesis import NO_CONTROLLER
from ._controller_step import Iterate
from ._gridded_loop import MARGINAL, StructuredPlant
from ._iteration import Iteration, Options
from ._selection import best_certified

# Twice what the search ever chooses. A larger one is more likely meant for the controller.
_MOST_ORDER = 20


@accepts_model("design")
def mu_synthesis(
    plant: Any,
    blocks: BlocksLike,
    nmeas: int,
    ncon: int,
    *,
    method: str = "auto",
    controller: Any = None,
    tol: float = 2e-3,
    iterations: int = 50,
    order: int | None = None,
    omega: Any = None,
    threads: int | None = None,
    progress: bool = False,
) -> MuSynthesisResult:
    """Find a stabilising controller that makes the peak of the closed loop's μ small.

    The methods alternate between an H∞ design for the scaled plant ``D·P·D⁻¹`` and new scalings for
    its closed loop (Tøffner-Clausen and Andersen, 1995). The problem is not convex, so the result
    need not be the best possible; its `mu` is proved for all frequencies.

    Parameters
    ----------
    plant : system or UncertainModel
        P, in continuous or discrete time. Its first channels meet the blocks, and its last the
        controller, with u = K·y. Any in between are performance, and get one full block.
    blocks : sequence
        The diagonal blocks of Δ, as for `mu`.
        Left out for an `UncertainModel`, as in ``mu_synthesis(model, nmeas, ncon)``.
    nmeas, ncon : int
        The number of measurements and of controls.
    method : {"auto", "d-k", "mu-k", "dg-k"}
        D-K designs as if real blocks were complex. μ-K and D,G-K use that they are real, and start
        from the D-K controller. "auto" is D,G-K, and then μ-K if a step of that failed. Without
        real blocks, each of these is D-K.
    controller : system, optional
        A stabilising controller to start from. The result is no worse than it.
    tol : float
        A method ends when two steps together, or three of μ-K, gain less than this fraction.
    iterations : int
        The most steps of each method.
    order : int, optional
        The order of each scalar entry of D, and the most for other scalings. By default it rises
        for as long as μ gains by it.
    omega : array_like, optional
        The frequencies at which scalings are fitted, in rad/s. By default they follow the loop.
    threads : int, optional
        For the bounds on the grid. By default, all cores available to the process.
    progress : bool
        Count the steps on a progress bar, with the best μ so far.

    Returns
    -------
    MuSynthesisResult
        The best `controller`, its `closed_loop` and certified `mu`, and the `history`.

    Raises
    ------
    MukitError
        If the plant is not stabilisable or not detectable, the blocks do not fit it, or the
        starting controller does not stabilise it.

    Warns
    -----
    ConvergenceWarning
        Once, if a step failed or `iterations` was reached. The best controller so far is returned.

    Examples
    --------
    >>> from mukit.examples import cd_servo
    >>> design = mukit.mu_synthesis(*cd_servo(), method="d-k", tol=0.02)
    >>> print(f"{design.mu:.1f}")
    1.4
    """
    checked_choice(method, "method", ("auto", "d-k", "mu-k", "dg-k"))
    p = Plant(plant, nmeas, ncon)
    problem = StructuredPlant(p, as_structure(blocks).blocks, thread_count(threads))
    if order is not None and checked_count(order, "order", 0) > _MOST_ORDER:
        raise InputError(f"order is that of each scaling, and at most {_MOST_ORDER}; got {order}")
    options = Options(
        checked_count(iterations, "iterations", 1),
        checked_tolerance(tol),
        order,
        None if omega is None else _checked_omega(omega, p),
    )
    given = None if controller is None else p.from_user(as_system(controller))
    failure = NO_CONTROLLER if given is None else MARGINAL

    iterates: list[Iterate] = []
    with progress_bar(progress, None, "steps") as advance, np.errstate(all="ignore"):

        def record(iterate: Iterate) -> None:
            iterates.append(iterate)
            advance(1, f"{iterate.method}, best μ {min(i.loop.mu for i in iterates):.4f}")

        iteration = Iteration(problem, options, record)
        try:
            start = iteration.start(given)
        except np.linalg.LinAlgError:
            raise MukitError(failure) from None
        troubles = iteration.run(method, start)
        advance(0, "certifying")
        chosen = best_certified(iterates)
    if chosen is None:
        raise MukitError(failure)
    index, best = chosen

    if not best.peak.converged:
        cause = status_from(best.peak, converged=False)
        troubles.append((cause, f"the certificate is looser than usual ({cause})"))
    if troubles:
        warn_unconverged(
            f"{'; '.join(story for _, story in troubles)}. The best controller so far is returned, "
            f"and its μ of {best.peak.upper:.6g} holds; pass it as controller= to go on from there"
        )
    history = History(tuple(map(_row, iterates)), index)
    status = troubles[0][0] if troubles else "converged"
    named = p.labelled(best.controller, best.closed_loop)
    return MuSynthesisResult(*named, best.peak, iterates[index].method, history, status)


def _checked_omega(omega: Any, plant: Plant) -> Floats:
    grid = checked_grid(omega, plant.given.dt)
    top = top_frequency(plant.given)
    grid = np.unique(grid[grid < top * (1 - 1e-9)])
    if np.count_nonzero(grid) < 2:
        raise InputError(
            f"omega must hold at least two different frequencies between 0 and {top:.6g} rad/s"
        )
    if not 1e-30 < grid[grid > 0][0] < grid[-1] < 1e30:
        raise InputError("apart from 0, omega must lie between 1e-30 and 1e30 rad/s; rescale time")
    return plant.model_frequencies(grid)


def _row(iterate: Iterate) -> Row:
    loop, problem = iterate.loop, iterate.loop.problem
    omega, curve = loop.curve
    whole = (
        problem.upper(loop.response(omega), problem.complex_structure) if problem.mixed else curve
    )
    return Row(
        iterate.method,
        loop.mu,
        loop.complex_mu,
        float(iterate.design.level) if iterate.design else None,
        loop.controller.states,
        iterate.beta,
        iterate.alpha,
        iterate.kappa,
        problem.plant.user_frequencies(omega),
        curve,
        whole,
    )
