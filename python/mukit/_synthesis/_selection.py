"""From the iterates to the one controller that is returned, with its evidence."""

from contextlib import suppress

import numpy as np

from .._lti._system import system
from ._iteration import Iterate
from ._loop import Certified, Loop
from ._truncation import balanced_controllers, shortest_truncation

_MOST_CERTIFICATES = 4
# Relative rises of the peak that are accepted for fewer states, and for a short cover.
_TRIM = 1e-3
_DETUNING = (0.0, 3e-3, 1e-2)
# Tolerances of the cover, each with the pieces that are few enough to stop at, and too many to go
# on from. The first is only a quick way to refuse.
_PIECES = ((6e-3, 0, 160), (1e-3, 130, 700), (1e-4, 1200, 1200))


def best_certified(iterates: list[Iterate]) -> tuple[int, Certified] | None:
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


def _finished(iterate: Iterate) -> tuple[Certified | None, float]:
    """The controller without the states that hardly touch μ, and its peak on the grid.

    Where μ is flat and two singular values meet, a cover needs pieces in inverse proportion to the
    room under its level, and `peak_mu` could not confirm the design at its own tolerance. A slight
    change of gain then tilts the curve, which leaves room at most frequencies.
    """
    loop = iterate.loop
    with suppress(np.linalg.LinAlgError):
        if loop.controller.states and loop.mu:
            balanced = balanced_controllers(loop, iterate.scalings)[:1]
            loop = shortest_truncation(loop, balanced, (1 + _TRIM) * loop.mu)
        for rise in _DETUNING:
            tilted = _detuned(loop, rise) if rise else loop
            if certified := _certified_with_room(tilted):
                return certified, tilted.mu
    return loop.certified(), loop.mu


def _detuned(loop: Loop, rise: float) -> Loop:
    """The loop with its gain lowered until the peak has risen by about `rise`."""
    k, change, tilted = loop.controller, rise, loop
    for _ in range(5):
        gain = 1 - change
        trial = Loop(loop.problem, system(k.a, k.b, gain * k.c, gain * k.d))
        excess = (trial.mu - loop.mu) / (rise * loop.mu or 1)
        if excess <= 1.2:
            tilted = trial
            if excess >= 0.8:
                break
        change /= max(excess, 0.5)
    return tilted


def _certified_with_room(loop: Loop) -> Certified | None:
    for tol, enough, too_many in _PIECES:
        certified = loop.certified(tol)
        if not certified or not certified.peak.converged or len(certified.peak.cover) > too_many:
            return None
        if len(certified.peak.cover) <= enough:
            break
    return certified
