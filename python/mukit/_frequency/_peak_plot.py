"""The picture of a certified peak: a sweep for the eye, under the segments that are the proof."""

from typing import TYPE_CHECKING

import numpy as np

from .._base._errors import InputError
from .._base._packed import Floats
from .._lti._grid import default_grid
from .._matrix._batch import Settings, solve_slab
from .._plots._bounds import plot_bounds, plot_cover
from ._segments import Segment, expanded

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ._peak import PeakResult


def plot_peak(peak: "PeakResult", ax: "Axes | None") -> "Axes":
    """See `PeakResult.plot`."""
    if np.isinf(peak.upper):
        raise InputError("the bound is infinite; plot the result of robust_stability instead")
    system, (low, high) = peak._system, peak.band
    grid = np.union1d(default_grid(system, 1), [peak.omega, peak.upper_omega, low, high])
    grid = grid[(grid > 0) & (low <= grid) & (grid <= high) & np.isfinite(grid)]
    if len(grid) < 50:
        grid = np.union1d(grid, np.geomspace(grid[0] / 10 if low == 0 else low, grid[-1], 50))
    swept = solve_slab(system.response(grid), peak._structure, Settings(tol=1e-4))
    ax = plot_bounds(grid, swept.lower, np.minimum(swept.upper, peak.upper), ax, mark_peak=False)

    curves = []
    for segment in peak.segments:
        ends = max(segment.low, grid[0]), min(segment.high, grid[-1])
        if ends[0] < ends[1]:
            omega = np.union1d(np.geomspace(*ends, 16), grid[(ends[0] < grid) & (grid < ends[1])])
            curves.append((omega, _proved_level(peak, segment, omega)))
    plot_cover(ax, peak.upper or 1e-300, curves)
    if peak.lower:
        label = f"attained {peak.lower:.5g} at {peak.omega:.4g} rad/s"
        at = np.clip(peak.omega, grid[0], grid[-1])
        ax.plot(at, peak.lower, "o", color="C3", label=label, clip_on=False)
    ax.legend(loc="upper center", ncols=2, fontsize="small")
    return ax


def _proved_level(peak: "PeakResult", segment: Segment, omega: Floats) -> Floats:
    """The least bound that the segment's scalings prove at each frequency."""
    structure, m = peak._structure, peak._system.response(omega)
    d_left, d_right, g = expanded(structure, np.array([segment._packed_at(w) for w in omega]))
    gm = 1j * g @ m
    form = m.conj().swapaxes(1, 2) @ d_left @ m + gm + gm.conj().swapaxes(1, 2)
    back = np.linalg.inv(np.linalg.cholesky(d_right))
    form = back @ form @ back.conj().swapaxes(1, 2)
    fixed = np.zeros(structure.shape[1], bool)
    for k, placed in enumerate(structure):
        fixed[placed.cols] = k in structure.fixed
    slack = np.eye(fixed.sum()) - form[:, fixed][:, :, fixed]
    own = form[:, ~fixed][:, :, ~fixed]
    own = own + form[:, ~fixed][:, :, fixed] @ np.linalg.solve(slack, form[:, fixed][:, :, ~fixed])
    return np.sqrt(np.linalg.eigvalsh(own)[:, -1].clip(0))
