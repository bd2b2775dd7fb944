"""Controllers of lower order, by truncation with the closed loop's weights."""

from contextlib import suppress

import numpy as np

from ..._lti._system import System
from ._gridded_loop import GriddedLoop, StructuredPlant
from ._ports import ports, state_ranking
from ._scalings import RationalScalings

# The levels, relative to the peak, whose distance from the scaled loop weights the errors.
_HEADROOMS = (1.03, 1.5)
# How many orders `truncations_within` tries.
_ORDERS = 3


def balanced_controllers(loop: GriddedLoop, scalings: RationalScalings) -> list[System]:
    """The controller with its states in order of their effect, for a sharp and a mild weight."""
    k, omega = loop.controller, loop.samples().omega
    own = ports(loop.problem.plant.model, k, omega)
    rankings = (state_ranking(own, k.states, scalings, omega, loop.mu or 1, h) for h in _HEADROOMS)
    return [
        k.with_matrices(left @ k.a @ right, left @ k.b, k.c @ right) for left, right in rankings
    ]


def truncations(problem: StructuredPlant, balanced: list[System], order: int) -> list[GriddedLoop]:
    """The stable loops, best first, with the later states dropped or taken as steady."""
    loops = []
    for k in balanced:
        table, n = k.table[0], min(order, k.states)
        rows, cols = (np.r_[:n, k.states : size] for size in table.shape)
        rest = slice(n, k.states)
        for steady in (False, True) if order < k.states else (False,):
            with suppress(np.linalg.LinAlgError):
                kept = table[np.ix_(rows, cols)]
                if steady:
                    kept -= table[rows, rest] @ np.linalg.solve(
                        table[rest, rest], table[rest, cols]
                    )
                loop = GriddedLoop(problem, System(kept[None], n, 0.0))
                loops.append((loop.mu, loop))
    return [loop for _, loop in sorted(loops, key=lambda pair: pair[0])]


def truncations_within(
    problem: StructuredPlant, balanced: list[System], order: int
) -> list[GriddedLoop]:
    """As `truncations`. If none is stable, as when a pair of poles is split, a little lower."""
    tries = (truncations(problem, balanced, n) for n in range(order, -1, -1)[:_ORDERS])
    return next(filter(None, tries), [])


def shortest_truncation(full: GriddedLoop, balanced: list[System], goal: float) -> GriddedLoop:
    """A low order at which truncation alone keeps μ under the goal, by bisection."""
    low, best = -1, full
    while best.controller.states - low > 1:
        order = (low + best.controller.states) // 2
        loops = truncations(full.problem, balanced, order)
        if loops and loops[0].mu <= goal:
            best = loops[0]
        else:
            low = order
    return best
