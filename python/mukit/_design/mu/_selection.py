"""From the iterates to the one controller that is returned, with its evidence."""

from contextlib import suppress

import numpy as np

from ._gridded_loop import CertifiedController
from ._iteration import Iterate
from ._truncation import balanced_controllers, shortest_truncation

_MOST_CERTIFICATES = 4
# The relative rise of the peak that is accepted for fewer states.
_TRIM = 1e-3


def best_certified(iterates: list[Iterate]) -> tuple[int, CertifiedController] | None:
    """Certify in order of promise, until no iterate's grid leaves it a chance to be better."""
    ranking = sorted(range(len(iterates)), key=lambda k: iterates[k].loop.mu)
    first, expected = _finished(iterates[ranking[0]])
    best = (ranking[0], first) if first else None
    # Others can be better only if the grid has missed a peak of this one.
    missed = not first or first.peak.upper > 1.003 * expected
    given = [0] * (iterates[0].method == "given")
    for k in dict.fromkeys([*ranking[:_MOST_CERTIFICATES], 0] if missed else given):
        if best and best[1].peak.upper <= iterates[k].loop.mu:
            continue
        certified = iterates[k].loop.certified()
        if certified and (not best or certified.peak.upper < best[1].peak.upper):
            best = k, certified
    return best


def _finished(iterate: Iterate) -> tuple[CertifiedController | None, float]:
    """The controller without the states that hardly touch μ, and its peak on the grid."""
    loop = iterate.loop
    with suppress(np.linalg.LinAlgError):
        if loop.controller.states and loop.mu:
            balanced = balanced_controllers(loop, iterate.scalings)[:1]
            loop = shortest_truncation(loop, balanced, (1 + _TRIM) * loop.mu)
    return loop.certified(), loop.mu
