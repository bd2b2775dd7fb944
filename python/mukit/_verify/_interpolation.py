"""Whether a Hermitian form in the response is positive definite on spans of the frequency axis.

A span is cut into intervals no wider than their distance to the nearest pole. There the Chebyshev
coefficients of the form fall by a factor of 3.7 or more each, so the last ones estimate the error
of its interpolant. An interval passes if the interpolant is definite by more than that, fails if a
sample does, and is otherwise halved.
"""

from collections.abc import Callable, Iterator
from math import comb
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from .._base._adjoint import adjoint
from .._base._packed import Complexes, Floats
from .._lti._system import System
from ._matrix import is_clear, rounding
from ._samples import Sampler

# The interpolant keeps seven coefficients of nine, and the other two estimate its error.
_POINTS, _KEPT = 9, 7
_NODES = (1 - np.cos(np.linspace(0, np.pi, _POINTS))) / 2
MIDDLE = _POINTS // 2
# Factors of safety on the dropped coefficients, and on the estimated error of a rough solve. They
# are empirical, and a verdict rests on them.
_TAIL, _NOISE = 3, 10
# A rough solve is refined if its error takes this share of the slack.
_NOISY = 0.05
# Past these the claim is refused as undecided.
_MOST_INTERVALS, _MOST_PER_SPAN = 200_000, 100
# Enough to halve across the whole range of doubles.
_MOST_HALVINGS = 2200
# Of M, over the intervals of one batch. It limits the memory.
_MOST_ENTRIES = 1 << 15


def _hull_matrix() -> Any:
    """From Chebyshev coefficients to control points, whose convex hull holds the polynomial."""
    t, k = np.linspace(0, 1, _KEPT)[:, None], np.arange(_KEPT)
    basis = [comb(_KEPT - 1, i) for i in k] * t**k * (1 - t) ** k[::-1]
    return np.linalg.solve(basis, chebvander(2 * t[:, 0] - 1, _KEPT - 1))


_SERIES, _HULL = np.linalg.inv(chebvander(2 * _NODES - 1, _POINTS - 1)), _hull_matrix()


class Intervals(NamedTuple):
    """From x = `low` to `high`, as in `_samples.py`. Each is a part of the span of this index."""

    low: Floats
    high: Floats
    far: Any
    span: Any
    is_refined: Any

    def picked(self, which: Any) -> "Intervals":
        return Intervals(*(field[which] for field in self))

    def halved(self) -> "Intervals":
        middle = self.low / 2 + self.high / 2
        return _joined([self._replace(high=middle), self._replace(low=middle)])


def _joined(parts: list[Intervals]) -> Intervals:
    return Intervals(*map(np.concatenate, zip(*parts, strict=True)))


def spans(low: Any, high: Any, far: Any) -> Intervals:
    """Whole spans, numbered in this order."""
    (low, high), far = np.array([low, high], float), np.array(far, bool)
    return Intervals(low, high, far, np.arange(len(far)), np.zeros_like(far))


# From k intervals, the distances of their nodes from `low` (k, 9), M there and its error, to: the
# form; the root of the size of the terms on its diagonal; and how far the error can move each
# entry. The form of one interval may be scaled by any constant congruence.
HermitianForm: TypeAlias = Callable[
    [Intervals, Floats, Complexes, Floats], tuple[Complexes, Floats, Floats]
]


def definite(system: System, whole: Intervals, form: HermitianForm, claim: str) -> Iterator[str]:
    """The form is positive definite on the spans. Yields where the `claim` is not proved."""
    poles, sampler = _poles(system), Sampler(system)
    todo, on_pole = _clear_of_poles(whole, poles)
    if len(on_pole.low):
        where = _frequency(system, on_pole.low[0], on_pole.far[0])
        yield f"the response is not finite at {where:.10g} rad/s"
        return
    limit, count = _MOST_INTERVALS + _MOST_PER_SPAN * len(whole.low), 0
    batch = _MOST_ENTRIES // max(system.shape) ** 2 + 1
    # Ends because each round counts at least one interval.
    while len(todo.low):
        now, todo = todo.picked(slice(batch)), todo.picked(slice(batch, None))
        if (count := count + len(now.low)) > limit:
            where = _frequency(system, now.low[0], now.far[0])
            yield f"{claim} is undecided near {where:.10g} rad/s, after {limit} intervals"
            return
        # Offsets reach between the doubles, where a spike can hide from a huge G.
        offsets = (now.high - now.low)[:, None] * _NODES
        slack, size, noise = form(now, offsets, *_responses(sampler, now, offsets))
        passed, noisy = _interpolated(slack, size, noise)
        wrong = np.zeros(offsets.shape, bool)
        wrong[~passed] = ~is_clear(slack[~passed], size[~passed])
        # Only an accurate response is held against the evidence.
        again = ~passed & ~now.is_refined & (noisy | wrong.any(axis=1))
        wrong[again] = False
        split = ~passed & ~again
        wrong[split & (np.nextafter(now.low, np.inf) >= now.high), MIDDLE] = True
        if wrong.any():
            k, j = np.argwhere(wrong)[0]
            where = _frequency(system, now.low[k] + offsets[k, j], now.far[k])
            yield f"{claim} is not proved at {where:.10g} rad/s"
            return
        refined = now._replace(is_refined=again).picked(again)
        todo = _joined([refined, now.picked(split).halved(), todo])


def _frequency(system: System, x: float, far: bool) -> float:
    u = np.divide(1, x) if far else x
    return float(2 * np.arctan(u) / system.dt if system.dt else u)


def _poles(system: System) -> Complexes:
    """The poles of M as a function of u, and in a second row of 1/u."""
    z = system.poles
    top, bottom = (z - 1, 1j * (z + 1)) if system.dt else (z, 1j)
    both = np.array([top / bottom, bottom / top])
    return np.where(np.isfinite(both), both, np.inf)


def _distance(intervals: Intervals, poles: Complexes) -> Floats:
    """From the middle of each interval to the nearest pole."""
    middle, found = intervals.low / 2 + intervals.high / 2, np.empty(len(intervals.low))
    step = 32 * _MOST_ENTRIES // (poles.size + 1) + 1
    for start in range(0, len(found), step):
        part = slice(start, start + step)
        gaps = poles[intervals.far[part].astype(int)] - middle[part, None]
        found[part] = abs(gaps).min(axis=1, initial=np.inf)
    return found


def _clear_of_poles(todo: Intervals, poles: Complexes) -> tuple[Intervals, Intervals]:
    """Intervals no wider than their distance to the poles, and any that cannot be made so."""
    done = []
    for _ in range(_MOST_HALVINGS):
        width = todo.high - todo.low
        clear = width < _distance(todo, poles)
        stuck = ~clear & (width <= 2 * np.spacing(todo.high))
        done.append(todo.picked(clear))
        if clear.all() or stuck.any():
            break
        todo = todo.picked(~clear).halved()
    else:
        return _joined(done), todo
    return _joined(done), todo.picked(stuck)


def _responses(sampler: Sampler, now: Intervals, offsets: Floats) -> tuple[Complexes, Floats]:
    """M at the points, and an estimate of its error on each interval."""
    far, fine, x = now.far[:, None], now.is_refined, now.low[:, None] + offsets
    m, error = np.empty((*x.shape, *sampler.shape), complex), np.zeros((len(x), 1, *sampler.shape))
    if fine.any():
        m[fine] = sampler.accurate(x[fine], ((now.low[:, None] - x) + offsets)[fine], far[fine])
    if not fine.all():
        m[~fine] = sampler.rough(x[~fine], far[~fine])
        # Its size changes little over an interval, so one point tells it.
        error[~fine] = _NOISE * sampler.error(x[~fine, MIDDLE, None], far[~fine])
    return m, error


def _interpolated(slack: Complexes, size: Floats, noise: Floats) -> tuple[Any, Any]:
    """For each interval: whether it passes, and whether the error of the solves matters."""
    count, q = len(size), size.shape[-1]
    largest = size.max(axis=1)
    units = (largest[:, :, None] * largest[:, None])[:, None]
    slack, noise = slack / units - rounding(q) * np.eye(q), (noise / units).max(axis=1)
    finite = np.isfinite(slack).all(axis=(1, 2, 3)) & np.isfinite(noise).all(axis=(1, 2))
    slack[~finite], noise[~finite] = -np.eye(q), 0
    # Where the form is I at the middle, an error counts by the room in its own direction.
    values, vectors = np.linalg.eigh(slack[:, MIDDLE])
    whiten = vectors / np.sqrt(np.maximum(abs(values), rounding(q)))[:, None]
    noise = np.linalg.norm(adjoint(abs(whiten)) @ noise @ abs(whiten), axis=(1, 2))
    slack = (adjoint(whiten)[:, None] @ slack @ whiten[:, None]).reshape(count, _POINTS, -1)
    series = _SERIES @ slack
    tail = _TAIL * np.linalg.norm(series[:, _KEPT:], axis=2).sum(axis=1)
    hull = (_HULL @ series[:, :_KEPT]).reshape(count, _KEPT, q, q)
    least = np.linalg.eigvalsh(hull)[..., 0].min(axis=1)
    return least > tail + noise, noise > _NOISY * np.minimum(abs(least), 1)
