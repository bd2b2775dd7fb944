"""Descent on the entries of a controller whose order is fixed, together with its scalings.

The loop is far from linear in those entries, so this takes quasi-Newton steps, which learn that.
"""

from contextlib import suppress
from typing import Any

import numpy as np

from ... import _core
from ..._base._adjoint import adjoint
from ..._base._packed import Complexes, Floats
from ..._lti._filters import as_rows
from ..._lti._system import System
from .._closed_loop import tapped_loop, widened
from .._optimiser import minimise, one_row
from ..mu._cost import SoftPeak
from ..mu._freedom import Freedom
from ..mu._gridded_loop import GriddedLoop
from ..mu._ports import ControllerPorts, free_entries
from ..mu._scaling_step import improved, proving_scalings
from ..mu._scalings import RationalScalings

# Each round takes a new grid, which follows the poles as they move.
_SHARPNESS, _STEPS = (60.0, 200.0, 500.0), 60
# Over the sharpness, the gain for which a round goes on.
_TOLERANCE = 0.05
# The optimiser's matrices are dense, so a larger controller is left as it was truncated.
_MOST_PARAMETERS = 1500
# Scalings that prove no less than this many times μ are fitted anew.
_UNSUITED = 1.1
# Of the largest curvature, the least that any direction is given.
_FILTER_FLOOR, _CONTROLLER_FLOOR = 1e-4, 1e-7
# The cost of a parameter beyond its limits, for each square of the distance.
_SPRING = 0.01


def polished(
    loop: GriddedLoop, scalings: RationalScalings, goal: float
) -> tuple[GriddedLoop, RationalScalings]:
    """Move the controller and the scalings together, until μ reaches the goal or settles."""
    best, k = (loop, scalings), loop.controller
    if free_entries(k.states, k.shape, diagonals=3).sum() > _MOST_PARAMETERS:
        return best
    with suppress(np.linalg.LinAlgError):
        for sharpness in _SHARPNESS:
            if best[0].mu <= goal:
                break
            loop, scalings = _Round(loop, *_suited(loop, scalings, sharpness), sharpness).run()
            best = min(best, (loop, scalings), key=lambda pair: pair[0].mu)
    return best


def _suited(
    loop: GriddedLoop, scalings: RationalScalings, sharpness: float
) -> tuple[RationalScalings, float]:
    """Scalings for this loop from those of another, or else new ones, and the μ that they prove.

    A controller that moved with unsuited scalings would be drawn away to suit them.
    """
    samples = loop.samples()
    fixed = Freedom(samples.times(1 / loop.mu))
    found = [improved(scalings, fixed, loop.band, sharpness, None, rounds=0)]
    if found[0][1] > _UNSUITED:
        new = proving_scalings(loop, samples, loop.band, None)
        found.append(improved(new, fixed, loop.band, sharpness, None, rounds=0))
    scalings, bound = min(found, key=lambda pair: pair[1])
    return scalings, bound * loop.mu


def _whitening(metric: Floats, floor: float) -> Floats:
    """A basis in whose directions a unit step changes the cost by about the same, small amount."""
    sizes, vectors = np.linalg.eigh(metric)
    return 0.1 * vectors / np.sqrt(sizes.clip(0) + floor * sizes[-1] + 1e-12)


class _Round:
    """The soft peak on one grid, in coordinates in which the parameters act independently."""

    def __init__(
        self, loop: GriddedLoop, scalings: RationalScalings, level: float, sharpness: float
    ) -> None:
        from scipy.linalg import block_diag

        k, filters = loop.controller, scalings.filters
        self._loop, self._scalings, self._level, self._sharpness = loop, scalings, level, sharpness
        self._grid, self._free = loop.samples(), free_entries(k.states, k.shape, diagonals=3)
        self._tapped = tapped_loop(widened(loop.problem.plant.model, k.shape, k.states), k.table[0])
        self._response = self._tapped.evaluate(self._grid.omega)
        peak, after, before = self._evaluated(k, scalings)
        bases = []
        for key, f in filters.items():
            root = np.sqrt(peak.curvature * peak.stiffness(key))[:, None, None]
            rows = as_rows(root * peak.slopes[key], scalings.part(key)).reshape(-1, len(f.x))
            bases.append(_whitening(rows.T @ rows, _FILTER_FLOOR))
        i, j = np.nonzero(self._free)
        metric = np.zeros((len(i), len(i)))
        pairs = zip(peak.curvature, adjoint(after) @ after, before @ adjoint(before), strict=True)
        for weight, a, b in pairs:
            metric += weight * (a[np.ix_(i, i)] * b[np.ix_(j, j)].T).real
        units = 1 / np.sqrt(metric.diagonal() + 1e-300)
        bases.append(
            units[:, None] * _whitening(metric * units * units[:, None], _CONTROLLER_FLOOR)
        )
        self._basis = block_diag(*bases)
        self._start = np.concatenate([*(f.x for f in filters.values()), k.table[0, self._free]])
        unbounded = np.tile([[-np.inf], [np.inf]], len(i))
        low, high = np.hstack([*(f.limits(loop.band) for f in filters.values()), unbounded])
        self._limits = np.minimum(low, self._start), np.maximum(high, self._start)
        self._cuts = np.cumsum([len(f.x) for f in filters.values()], dtype=int)

    def run(self) -> tuple[GriddedLoop, RationalScalings]:
        """The loop where the descent ends, with G fit for its μ."""

        def rows(y: Floats) -> _core.Rows | None:
            try:
                return one_row(*self.objective(y))
            except np.linalg.LinAlgError:
                return None

        origin = np.zeros(len(self._start))
        if rows(origin) is None:
            raise np.linalg.LinAlgError("the scaled closed loop overflows")
        tol = _TOLERANCE / self._sharpness
        k, scalings = self._at(minimise(rows, origin, tol=tol, iterations=_STEPS).x)
        loop = GriddedLoop(self._loop.problem, k)
        return loop, scalings.with_g_times(self._level / (loop.mu or self._level))

    def objective(self, y: Floats) -> tuple[float, Floats]:
        """The cost and its gradient. An unstable loop is a LinAlgError."""
        peak, after, before = self._evaluated(*self._at(y))
        by_values, by_n = peak.gradients()
        parts = [np.tensordot(by_values[key].conj(), s).real for key, s in peak.slopes.items()]
        by_table = (adjoint(after) @ by_n @ adjoint(before)).sum(axis=0).real
        # Beyond its limits a parameter has no effect, and a spring pulls it back.
        x = self._start + self._basis @ y
        outside = x - x.clip(*self._limits)
        gradient = np.where(
            outside, 2 * _SPRING * outside, np.concatenate([*parts, by_table[self._free]])
        )
        return peak.value + _SPRING * outside @ outside, self._basis.T @ gradient

    def _at(self, y: Floats) -> tuple[System, RationalScalings]:
        *parts, entries = np.split((self._start + self._basis @ y).clip(*self._limits), self._cuts)
        k = self._loop.controller
        table = k.table.copy()
        table[0, self._free] = entries
        return System(table, k.states, 0.0), self._scalings.with_parameters(parts)

    def _evaluated(
        self, k: System, scalings: RationalScalings
    ) -> tuple[SoftPeak, Complexes, Complexes]:
        """The soft peak, and the ports of the scaled loop."""
        omega = self._grid.omega
        m, after, before = self._ports(k.table[0] - self._loop.controller.table[0])
        peak = SoftPeak(scalings, self._grid._replace(m=m / self._level), self._sharpness)
        left = scalings.matrices(peak.values, len(omega), "left")
        right = scalings.matrices(peak.values, len(omega), "right")
        return peak, left @ after / self._level, before @ np.linalg.inv(right)

    def _ports(self, change: Floats) -> ControllerPorts:
        """The change of the table closes the taps of the first loop, whose response is at hand."""
        g, t, (p, q) = self._tapped.working, self._response, self._loop.problem.plant.shape
        eye = np.eye(change.shape[1])
        a = g.a + g.b[:, q:] @ change @ np.linalg.solve(eye - g.d[p:, q:] @ change, g.c[p:])
        if (np.linalg.eigvals(a).real >= 0).any():
            raise np.linalg.LinAlgError("the controller does not stabilise the plant")
        seen: Any = np.linalg.solve(eye - t[:, p:, q:] @ change, t[:, p:])
        top = t[:, :p] + t[:, :p, q:] @ change @ seen
        return ControllerPorts(top[:, :, :q], top[:, :, q:], seen[:, :, :q])
