"""The one optimiser of controllers and scalings. `cpp/tuning/optimiser.hpp` has its method."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base._packed import Floats

# The smooth pieces of the cost and the constraints at a point, or None where there are none.
Objective = Callable[[Floats], _core.Rows | None]

# In the order of the core's Outcome.
_OUTCOMES = ("stationary", "at rest", "reached", "stalled", "stopped")


class Optimum(NamedTuple):
    """`x` is the best point that meets the constraints, and `last` the one where the search ended.

    The outcome is "stationary" if that was tested, "at rest" if steps gain too little, "reached"
    for the target, "stalled" if no step gains although one should, or "stopped" by a limit.
    """

    x: Floats
    cost: float
    last: Floats
    last_cost: float
    outcome: str
    iterations: int
    evaluations: int


def minimise(
    objective: Objective,
    start: Floats,
    scale: Callable[[Floats], Floats] = np.ones_like,
    *,
    bounds: tuple[Floats, Floats] | None = None,
    tol: float,
    iterations: int,
    target: float = -math.inf,
    rival: float = math.inf,
    least_size: float = 0.0,
    tests: bool = False,
    may_go_on: Callable[[], bool] = lambda: True,
) -> Optimum:
    """Minimise the largest cost row, from a start that has rows, with all constraints under 1.

    `scale` gives for each parameter a change that would be large at a point. `tol` is a share of
    the cost's size, or of `least_size` if that is more. The search ends early at the `target`,
    or when it gains too slowly to catch up with the cost `rival`.
    """
    low, high = bounds or (np.full(len(start), -np.inf), np.full(len(start), np.inf))
    x, cost, last, last_cost, code, steps, evaluations = _core.minimise(
        objective,
        scale,
        may_go_on,
        start,
        low,
        high,
        tol,
        target,
        rival,
        least_size,
        iterations,
        tests,
    )
    return Optimum(x, cost, last, last_cost, _OUTCOMES[code], steps, evaluations)


def one_row(value: float, gradient: Floats) -> _core.Rows | None:
    """The rows of a smooth cost, unless that is not finite."""
    if not math.isfinite(value + gradient.sum()):
        return None
    rows = _core.Rows()
    rows.add_cost(value, gradient)
    return rows
