"""The frequencies of a sweep: the user's, checked, or a choice made from the dynamics."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base._errors import InputError
from .._base._packed import Complexes, Floats
from ._stability import in_s_plane
from ._systems import System, real_array
from ._transfer import TransferMatrix

_POINTS_PER_DECADE = 40
_PIECE_ENTRIES = 2**19
# A resonance that is damped less than this is too narrow for the logarithmic points.
_LIGHT_DAMPING = 0.3
# Distances from a resonance, in half-widths. Its response runs round a circle, which the first
# take in steps of 10° of phase; the others lead out to the logarithmic points.
_DISTANCES = np.concatenate([np.tan(np.radians(np.arange(10, 81, 10))), 10 * 2.0 ** np.arange(40)])
_OFFSETS = np.concatenate([-_DISTANCES, [0], _DISTANCES])


def checked_grid(omega: Any, dt: float) -> Floats:
    """A copy of the user's frequencies, in the order given."""
    grid = np.atleast_1d(real_array(omega, "omega"))
    if grid.ndim != 1 or not grid.size:
        raise InputError(
            f"omega must be a vector of one or more frequencies, but has shape {grid.shape}"
        )
    bad = np.flatnonzero(~(grid >= 0))
    if bad.size:
        raise InputError(f"omega[{bad[0]}] is {grid[bad[0]]}, but a frequency must be 0 or more")
    if dt and np.isinf(grid).any():
        raise InputError(
            "omega holds inf, but the frequencies of a discrete-time system end at "
            f"π/dt = {np.pi / dt:.6g} rad/s"
        )
    return grid


def default_grid(model: System | TransferMatrix, threads: int) -> Floats:
    """0, logarithmic points a decade past the dynamics, and more across each resonance."""
    poles = in_s_plane(model.poles, model.dt)
    corners = abs(poles)
    if isinstance(model, TransferMatrix):
        corners = np.append(corners, abs(in_s_plane(model.zeros, model.dt)))
    # Anything slower is an integrator that rounding has moved.
    corners = corners[corners > 1e-15 * corners.max(initial=1 / model.dt if model.dt else 0)]
    if model.dt:
        high = np.pi / model.dt
        low = corners.min(initial=high / 10) / 10
    else:
        decades = np.log10(corners) if corners.size else np.zeros(1)
        low, high = 10 ** np.floor(decades.min() - 1), 10 ** np.ceil(decades.max() + 1)
    count = round(_POINTS_PER_DECADE * np.log10(high / low)) + 1
    poles = np.unique(poles.real + 1j * abs(poles.imag))
    light = poles[abs(poles.real) < _LIGHT_DAMPING * abs(poles)]
    extra = _resonances(light, _is_pole(model, light.imag, threads))
    grid = np.unique(np.concatenate([[0], np.geomspace(low, high, count), *extra]))
    grid = grid[grid <= high]
    at_pole = _is_pole(model, grid, threads)
    # If nothing would be left, the sweep's own error says why.
    return grid if at_pole.all() else grid[~at_pole]


def _is_pole(model: System | TransferMatrix, omega: Floats, threads: int) -> NDArray[np.bool_]:
    pieces = np.array_split(omega, len(omega) * math.prod(model.shape) // _PIECE_ENTRIES + 1)
    return np.concatenate([np.isnan(model.evaluate(piece, threads)[:, 0, 0]) for piece in pieces])


def _resonances(poles: Complexes, on_axis: NDArray[np.bool_]) -> list[Floats]:
    points, last = [], np.inf
    for k in np.argsort(poles.imag):
        pole = poles[k]
        centre, width, offsets = pole.imag, abs(pole.real), _OFFSETS
        if on_axis[k] or width < 1e-13 * centre:  # There is no peak to meet.
            width, offsets = 1e-4 * centre, _OFFSETS[abs(_OFFSETS) > 0.9]
        if abs(pole - last) > 1e-3 * width:
            near = abs(offsets) * width <= min(max(0.1 * centre, 2 * width), 0.5 * centre)
            points.append(centre + width * offsets[near])
            last = pole
    return points
