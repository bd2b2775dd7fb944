"""The maximum of the upper bound on each of some intervals of frequency, with its gradient.

A maximum moves when the system changes. Its gradient is therefore that of the bound only if this
has no slope in ω, and a point near a smooth top, a kink and a spike all need help to have none.
"""

from typing import NamedTuple

import numpy as np

from .. import _core
from .._base._blocks import Structure
from .._base._packed import Complexes, Floats
from .._lti._stability import smoothness, top_frequency
from .._lti._system import System
from ._climbs import Curve, climb, find_spikes

# The relative error of a response that scalings must bear, as in the search for the peak.
_RESPONSE_ERROR = 1e-9
# Intervals under this share of the highest are not worth a search.
_WORTH = 0.5
_SPIKE_EXCESS = 1e-4


class Maxima(NamedTuple):
    """For each interval, d upper = Σₖ Re trace(gradient[k]ᴴ·dM(omega[k])). The top is at k = 0."""

    upper: Floats
    omega: Floats
    gradient: Complexes


class _Bound:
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

    def at(self, omega: Floats) -> Curve:
        """The bound and its slope, with its gradient by M and M itself as the extras."""
        m, rate = self.with_rate(omega)
        tol = max(self.tol / 100, 1e-11)
        upper, _, gradient = _core.gradients(m, self.structure.table, tol, _RESPONSE_ERROR, 1)
        return Curve(omega, upper, (gradient.conj() * rate).real.sum(axis=(1, 2)), (gradient, m))

    def with_spikes(self, known: Curve, rows: slice, cols: slice, least: float) -> Curve:
        """Where a real block's own part of M has a real eigenvalue, the bound is at least that."""
        inside = (known.omega > 0) & (known.omega < self.top)
        own = known.extras[1][inside, rows, cols]
        omega, values = find_spikes(
            lambda w: self.response(w)[:, rows, cols], known.omega[inside], least, own
        )
        if omega.size:
            known = known.merged(self.at(omega))
        for w, value in zip(omega, values, strict=True):
            self._mark_spike(known, w, value, rows, cols)
        return known

    def _mark_spike(
        self, known: Curve, omega: float, value: complex, rows: slice, cols: slice
    ) -> None:
        """If the eigenvalue is the bound, give its gradient along the path where it stays real."""
        _, upper, slope, (gradient, _) = known
        assert slope is not None
        k, size = np.searchsorted(known.omega, omega), abs(value.real)
        if upper[k] > size * (1 + _SPIKE_EXCESS):
            return
        m, rate = (part[0, rows, cols] for part in self.with_rate(known.omega[[k]]))
        values, vectors = np.linalg.eig(m)
        j = abs(values - value).argmin()
        change = np.outer(np.linalg.pinv(vectors)[j], vectors[:, j]).conj()
        speed = np.vdot(change, rate)
        if not speed.imag:
            return
        near = abs(known.omega - omega) <= 1e-4 * self.reach(known.omega[[k]])
        near &= upper <= size * (1 + _SPIKE_EXCESS)
        upper[near], slope[near], gradient[near] = 0, 0, 0
        upper[k] = size
        turn = 1 - 1j * speed.real / speed.imag
        gradient[k, rows, cols] = np.sign(value.real) * turn * change


def find_maxima(
    system: System, structure: Structure, edges: Floats, hints: Floats, tol: float, steps: int
) -> Maxima:
    """Climb on each interval between the rising `edges`, from the best of those and `hints`.

    The search is local, so the values are estimates from below. Raises LinAlgError at a pole.
    """
    bound = _Bound(system, structure, tol)
    known = bound.at(np.union1d(edges, hints[(edges[0] < hints) & (hints < edges[-1])]))
    least = _WORTH * known.value.max()
    for _, rows, cols in structure.real:
        known = bound.with_spikes(known, rows, cols, least)
    known, best, other, share = climb(bound.at, known, edges, tol, steps, _WORTH)
    pairs = np.stack([best, other], axis=1)
    weights = np.stack([1 - share, share], axis=1)[..., None, None]
    return Maxima(known.value[best], known.omega[pairs], weights * known.extras[0][pairs])
