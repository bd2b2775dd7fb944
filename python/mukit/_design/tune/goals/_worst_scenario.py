"""A local search for the real parameters at which a measure of a loop is highest."""

import math
from itertools import product

import numpy as np

from .... import _core
from ...._base._packed import Floats
from ..._closed_loop import Reading, trial_of
from ..._optimiser import minimise, one_row

# These are empirical. A scenario that they miss is found by the proof, where the goal has one.
# The search samples this many vertices, or all, and half as many inner points.
_VERTICES = 32
# It climbs from the known scenarios and from so many of the highest samples, for so many steps.
_CLIMBS, _CLIMBING_STEPS = 4, 30


class _Undefined(Exception):
    """Ends a climb at a scenario where the measure has no value, which is as bad as it gets."""

    def __init__(self, scenario: Floats) -> None:
        self.scenario = scenario


def worst_scenario(
    reading: Reading, speed: float, slopes: Floats, known: list[Floats], tol: float
) -> tuple[float, Floats]:
    """The highest value found on the box from −1 to 1, and where.

    Δ = Σ scenario[k]·slopes[k] takes the controller's place. `speed` is as for `trial_of`.
    """
    trial = trial_of([reading], slopes.shape[1:], speed)

    def lowered(scenario: Floats) -> _core.Rows:
        """The measure with its sign changed, for the optimiser."""
        rows = trial.evaluate(np.tensordot(scenario, slopes, 1), slopes)
        if rows is not None:
            # A loop without states has no poles.
            value, gradient = max(rows.costs, key=lambda row: row[0], default=(-1, 0 * scenario))
            rows = one_row(-value, -gradient)
        if rows is None:
            raise _Undefined(scenario)
        return rows

    samples = _samples(len(slopes), np.random.default_rng(len(known)))
    box = -np.ones(len(slopes)), np.ones(len(slopes))
    try:
        starts = sorted(samples, key=lambda point: lowered(point).cost)[:_CLIMBS] + known
        tops = [
            minimise(lowered, x, bounds=box, tol=tol, iterations=_CLIMBING_STEPS) for x in starts
        ]
    except _Undefined as undefined:
        return math.inf, undefined.scenario
    best = min(tops, key=lambda top: top.cost)
    return -best.cost, best.x


def _samples(count: int, random: np.random.Generator) -> list[Floats]:
    if 2**count <= _VERTICES:
        vertices = np.array(list(product((-1.0, 1.0), repeat=count)))
    else:
        vertices = random.choice([-1.0, 1.0], (_VERTICES, count))
    return [*vertices, *random.uniform(-1, 1, (_VERTICES // 2, count))]
