"""From the iterates to the one controller that is returned, with its evidence."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ._controller_step import Iterate
from ._gridded_loop import CertifiedController, GriddedLoop
from ._truncation import balanced_controllers, shortest_truncation, truncations

# Each proof takes time, so few are tried: of the best iterates, and of orders over the lowest.
_MOST_ITERATES, _MORE_STATES = 4, 3
# The relative rise of the peak that is accepted for fewer states.
_TRIM = 1e-3
# A certificate further than this over the grid's peak has found what the grid missed, or is loose.
_EXPECTED = 1.003


def best_certified(iterates: list[Iterate]) -> tuple[int, CertifiedController] | None:
    """Certify in order of promise, until a certificate is tight and says what the grid did."""
    found: list[tuple[int, CertifiedController]] = []
    least = np.inf
    for k, loop in _candidates(iterates):
        if loop.mu < least and (certified := loop.certified()):
            found.append((k, certified))
            least = min(least, _rank(certified))
            if certified.peak.converged and certified.peak.upper <= _EXPECTED * loop.mu:
                break
    given = iterates[0].loop if iterates[0].method == "given" else None
    if given and given.mu < least and (certified := given.certified()):
        found.append((0, certified))
    return min(found, key=lambda pair: _rank(pair[1]), default=None)


def _rank(certified: CertifiedController) -> float:
    return certified.peak.upper * (1 if certified.peak.converged else 1 + _TRIM)


def _candidates(iterates: list[Iterate]) -> Iterator[tuple[int, GriddedLoop]]:
    """The best iterate without the states that hardly touch μ, with some more, and then others."""
    ranking = sorted(range(len(iterates)), key=lambda k: iterates[k].loop.mu)
    best = ranking[0]
    loop, scalings = iterates[best].loop, iterates[best].scalings
    with suppress(np.linalg.LinAlgError):
        if loop.controller.states and loop.mu:
            balanced, goal = balanced_controllers(loop, scalings)[:1], (1 + _TRIM) * loop.mu
            short = shortest_truncation(loop, balanced, goal)
            if short is not loop:
                yield best, short
            for order in range(short.controller.states + 1, loop.controller.states)[:_MORE_STATES]:
                others = truncations(loop.problem, balanced, order)
                yield from ((best, other) for other in others if other.mu <= goal)
    for k in dict.fromkeys([*ranking[:_MOST_ITERATES], 0]):
        yield k, iterates[k].loop
