"""The maximum of the upper bound on each of some intervals of frequency, with its gradient.

A maximum moves when the system changes. Its gradient is therefore that of the bound only if this
has no slope in ω, and a point near a smooth top, a kink and a spike all need help to have none.
"""

from typing import NamedTuple

import numpy as np

from .. import _core
from .._base._blocks import Real, Structure
from .._base._packed import Complexes, Floats
from .._lti._stability import smoothness, top_frequency
from .._lti._system import System

# The relative error of a response that scalings must bear, as in the search for the peak.
_RESPONSE_ERROR = 1e-9
# Intervals under this share of the highest are not worth a search.
_WORTH = 0.5
_SPIKE_EXCESS = 1e-4
_SECANT_STEPS = 40


class Maxima(NamedTuple):
    """For each interval, d upper = Σₖ Re trace(gradient[k]ᴴ·dM(omega[k])). The top is at k = 0."""

    upper: Floats
    omega: Floats
    gradient: Complexes


class _Samples(NamedTuple):
    omega: Floats
    upper: Floats
    slope: Floats
    gradient: Complexes
    m: Complexes

    def merged(self, other: "_Samples") -> "_Samples":
        both = [np.concatenate(pair) for pair in zip(self, other, strict=True)]
        _, order = np.unique(both[0], return_index=True)
        return _Samples._make(part[order] for part in both)


class _Curve:
    def __init__(self, system: System, structure: Structure, tol: float) -> None:
        self.system, self.structure, self.tol = system, structure, tol
        self.top = top_frequency(system)

    def reach(self, omega: Floats) -> Floats:
        """The distance to the nearest pole or end of the axis, over which M is smooth."""
        omega = np.where(np.isinf(omega), 0, omega)
        return np.minimum(np.minimum(omega, self.top - omega), smoothness(self.system, omega))

    def response(self, omega: Floats) -> Complexes:
        m = self.system.evaluate(omega)
        if not np.isfinite(m).all():
            raise np.linalg.LinAlgError("a pole lies on the axis")
        return m

    def with_rate(self, omega: Floats) -> tuple[Complexes, Complexes]:
        """M and dM/dω, which counts as 0 at the ends of the axis."""
        step = 1e-4 * self.reach(omega)
        points = np.concatenate([omega, omega + step, omega - step])
        m, ahead, behind = self.response(points).reshape(3, len(omega), *self.system.shape)
        return m, (ahead - behind) / np.where(step > 0, 2 * step, np.inf)[:, None, None]

    def at(self, omega: Floats) -> _Samples:
        m, rate = self.with_rate(omega)
        tol = max(self.tol / 100, 1e-11)
        upper, _, gradient = _core.gradients(m, self.structure.table, tol, _RESPONSE_ERROR, 1)
        return _Samples(omega, upper, (gradient.conj() * rate).real.sum(axis=(1, 2)), gradient, m)

    def with_spikes(self, known: _Samples) -> _Samples:
        """Where a real block's own part of M has a real eigenvalue, the bound is at least that."""
        least = _WORTH * known.upper.max()
        for block, rows, cols in self.structure:
            if isinstance(block, Real):
                omega, values = self._crossings(known, rows, cols, least)
                if omega.size:
                    known = known.merged(self.at(omega))
                for w, value in zip(omega, values, strict=True):
                    self._mark_spike(known, w, value, rows, cols)
        return known

    def _crossings(
        self, known: _Samples, rows: slice, cols: slice, least: float
    ) -> tuple[Floats, Complexes]:
        inside = (known.omega > 0) & (known.omega < self.top)
        omega, values = known.omega[inside], _eigenvalues(known.m[inside, rows, cols])
        before, after = values[:-1], _nearest(values[1:, None], values[:-1])
        crossing = (before.imag * after.imag <= 0) & (before.imag != after.imag)
        k, j = np.nonzero(crossing & (np.maximum(abs(before), abs(after)) > least))
        w0, w1, v0, v1 = omega[k], omega[k + 1], before[k, j], after[k, j]
        # The Illinois method on the imaginary part, with (w1, v1) the latest point.
        f0 = v0.imag
        for _ in range(_SECANT_STEPS):
            moving = abs(v1.imag) > 0.1 * _RESPONSE_ERROR * abs(v1)
            if not moving.any():
                break
            share = np.divide(v1.imag, v1.imag - f0, out=np.zeros(len(k)), where=moving)
            w = w1 + share * (w0 - w1)
            v = _nearest(_eigenvalues(self.response(w)[:, rows, cols]), v1 + share * (v0 - v1))
            passed = v.imag * v1.imag < 0
            w0, v0 = np.where(passed, w1, w0), np.where(passed, v1, v0)
            f0, w1, v1 = np.where(passed, v1.imag, f0 / 2), w, v
        real = abs(v1.imag) < 1e-6 * abs(v1)
        return w1[real], v1[real]

    def _mark_spike(
        self, known: _Samples, omega: float, value: complex, rows: slice, cols: slice
    ) -> None:
        """If the eigenvalue is the bound, give its gradient along the path where it stays real."""
        k, size = np.searchsorted(known.omega, omega), abs(value.real)
        if known.upper[k] > size * (1 + _SPIKE_EXCESS):
            return
        m, rate = (part[0, rows, cols] for part in self.with_rate(known.omega[[k]]))
        values, vectors = np.linalg.eig(m)
        j = abs(values - value).argmin()
        change = np.outer(np.linalg.pinv(vectors)[j], vectors[:, j]).conj()
        speed = np.vdot(change, rate)
        if not speed.imag:
            return
        near = abs(known.omega - omega) <= 1e-4 * self.reach(known.omega[[k]])
        near &= known.upper <= size * (1 + _SPIKE_EXCESS)
        known.upper[near], known.slope[near], known.gradient[near] = 0, 0, 0
        known.upper[k] = size
        turn = 1 - 1j * speed.real / speed.imag
        known.gradient[k, rows, cols] = np.sign(value.real) * turn * change


def _eigenvalues(m: Complexes) -> Complexes:
    return m[:, 0] if m.shape[1] == 1 else np.linalg.eigvals(m).astype(complex)


def _nearest(choices: Complexes, targets: Complexes) -> Complexes:
    index = abs(choices - targets[..., None]).argmin(axis=-1)
    return np.take_along_axis(choices, index[..., None], axis=-1)[..., 0]


def find_maxima(
    system: System, structure: Structure, edges: Floats, hints: Floats, tol: float, steps: int
) -> Maxima:
    """Climb on each interval between the rising `edges`, from the best of those and `hints`.

    The search is local, so the values are estimates from below. Raises LinAlgError at a pole.
    """
    curve = _Curve(system, structure, tol)
    hints = hints[(edges[0] < hints) & (hints < edges[-1])]
    known = curve.with_spikes(curve.at(np.union1d(edges, hints)))
    for remaining in range(steps, -1, -1):
        omega, upper, slope = known[:3]
        ends = np.searchsorted(omega, edges)
        first, last = ends[:-1], ends[1:]
        members = np.minimum(first[:, None] + np.arange((last - first).max() + 1), last[:, None])
        best = first + upper[members].argmax(axis=1)
        # The neighbour uphill is no higher, so a top lies between the two.
        other = np.clip(best + np.sign(slope[best]).astype(int), first, last)
        other = np.where((omega[other] > 0) & (omega[other] < np.inf), other, best)
        finite = np.where(np.isinf(omega), 0, omega)
        span = finite[other] - finite[best]
        rise, fall = slope[best] * span, -slope[other] * span
        # This mixture of the two gradients has no slope.
        share = np.divide(rise, rise + fall, out=np.zeros(len(best)), where=fall > 0)
        open_ = (rise > tol * upper[best]) & (upper[best] > _WORTH * upper.max())
        if not remaining or not open_.any():
            break
        # A smooth top lies at `share`, and a kink where the tangents meet.
        drop = upper[best] - upper[other]
        meet = ((fall - drop) / np.where(fall > 0, rise + fall, 1)).clip(0, 0.9)
        meet = np.where((fall > 0) & (meet > 0), meet, 0.25)
        trials = [np.where(fall > 0, share.clip(0, 0.9), 0.05), meet, np.minimum(2 * meet, 0.95)]
        known = known.merged(curve.at((omega[best] + span * np.array(trials))[:, open_].ravel()))
    pairs = np.stack([best, other], axis=1)
    weights = np.stack([1 - share, share], axis=1)
    return Maxima(upper[best], omega[pairs], weights[..., None, None] * known.gradient[pairs])
