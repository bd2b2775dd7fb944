"""The picture of a certified peak: a sweep for the eye, under the level that is proved."""

from typing import TYPE_CHECKING

import numpy as np

from .._base._adjoint import adjoint
from .._base._errors import InputError
from .._base._packed import Floats
from .._lti._grid import default_grid, logarithmic
from .._matrix._batch import Settings, solve_slab
from .._matrix._resources import is_costly
from .._plots._bounds import Bounds, plot_peak_bounds
from ._segments import Segment, expanded
from ._sweep import MuResponse

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ._peak import PeakResult

# Real parameters move the resonances, so μ has peaks that the nominal poles do not announce.
_PER_DECADE, _PER_DECADE_IF_COSTLY, _LEAST_POINTS = 150, 40, 50
# The tolerance of the curves, which is finer than the eye, and the least points on a segment.
_TOL, _SEGMENT_POINTS = 1e-4, 16


def plot_peak(peak: "PeakResult", ax: "Axes | None", label: str | None, cover: bool) -> "Axes":
    """See `PeakResult.plot`."""
    mu, curves = bounds_behind(peak), []
    grid = mu.omega
    for segment in peak.segments if cover and np.isfinite(peak.upper) else ():
        ends = max(segment.low, grid[0]), min(segment.high, grid[-1])
        if ends[0] < ends[1]:
            omega = np.union1d(
                np.geomspace(*ends, _SEGMENT_POINTS), grid[(ends[0] < grid) & (grid < ends[1])]
            )
            curves.append((omega, _proved_level(peak, segment, omega)))
    return plot_peak_bounds(mu, curves, ax, label, " on skewed μ" * bool(peak._structure.fixed))


def bounds_behind(peak: "PeakResult | MuResponse") -> Bounds:
    """Both bounds for a logarithmic axis: at a sweep's own frequencies, or over a peak's band."""
    if isinstance(peak, MuResponse):
        omega, upper, lower = map(np.ravel, (peak.omega, peak.upper, peak.lower))
        order = np.argsort(omega)
        kept = order[(omega[order] > 0) & np.isfinite(omega[order])]
        worst = upper.max(), lower.max(), omega[upper.argmax()]
        return Bounds(omega[kept], upper[kept], lower[kept], *worst)
    grid = _grid(peak)
    swept = solve_slab(peak._system.response(grid), peak._structure, Settings(tol=_TOL))
    upper = np.minimum(swept.upper, peak.upper)
    lower = np.where(grid == peak.omega, np.maximum(swept.lower, peak.lower), swept.lower)
    return Bounds(grid, upper, np.minimum(lower, upper), peak.upper, peak.lower, peak.omega)


def _grid(peak: "PeakResult") -> Floats:
    low, high = peak.band
    grid = np.union1d(default_grid(peak._system, 1), [peak.omega, peak.upper_omega, low, high])
    grid = grid[(grid > 0) & (low <= grid) & (grid <= high) & np.isfinite(grid)]
    if not grid.size:
        raise InputError(f"the band is the one frequency {low:g}, so there is no curve to draw")
    # A band that is open at one end may lie beyond the dynamics.
    first = low or min(grid[0], grid[-1] / 100)
    last = high if np.isfinite(high) else max(grid[-1], 100 * first)
    even = logarithmic(
        first, last, _PER_DECADE_IF_COSTLY if is_costly(peak._structure) else _PER_DECADE
    )
    if len(even) < _LEAST_POINTS:
        even = np.geomspace(first, last, _LEAST_POINTS)
    return np.union1d(grid, even.clip(first, last))


def _proved_level(peak: "PeakResult", segment: Segment, omega: Floats) -> Floats:
    """The least bound that the segment's scalings prove at each frequency."""
    structure, m = peak._structure, peak._system.response(omega)
    d_left, d_right, g = expanded(structure, np.array([segment._packed_at(w) for w in omega]))
    gm = 1j * g @ m
    form = adjoint(m) @ d_left @ m + gm + adjoint(gm)
    back = np.linalg.inv(np.linalg.cholesky(d_right))
    form = back @ form @ adjoint(back)
    fixed = np.zeros(structure.shape[1], bool)
    for k, placed in enumerate(structure):
        fixed[placed.cols] = k in structure.fixed
    slack = np.eye(fixed.sum()) - form[:, fixed][:, :, fixed]
    own = form[:, ~fixed][:, :, ~fixed]
    own = own + form[:, ~fixed][:, :, fixed] @ np.linalg.solve(slack, form[:, fixed][:, :, ~fixed])
    return np.sqrt(np.linalg.eigvalsh(own)[:, -1].clip(0))
