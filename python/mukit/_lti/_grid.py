"""Grids of frequencies: the user's, checked, or a choice made from the dynamics."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base._arrays import real_array
from .._base._errors import InputError
from .._base._packed import Complexes, Floats
from ._stability import in_s_plane, top_frequency
from ._system import Fractions, System

# Frequencies that differ by this share are one, as after a conversion from Hz.
SAME_FREQUENCY = 1e-12
# A pole or zero under this share of the fastest pole is one at 0 that rounding has moved.
AT_ORIGIN = 1e-12
# Neighbours are then 6 % apart.
_POINTS_PER_DECADE = 40
# Responses that are not kept are found in pieces of 8 MB.
_PIECE_ENTRIES = 2**19
# Responses are kept up to 64 MB. Beyond that, M is so large that its bounds take most of the time.
_KEPT_ENTRIES = 2**22
# A resonance that is damped less than this is too narrow for the logarithmic points.
_LIGHT_DAMPING = 0.3
# Distances from a resonance, in half-widths. Its response runs round a circle, which the first
# take in steps of 10° of phase; the others lead out to the logarithmic points.
_DISTANCES = np.concatenate([np.tan(np.radians(np.arange(10, 81, 10))), 10 * 2.0 ** np.arange(40)])
_OFFSETS = np.concatenate([-_DISTANCES, [0], _DISTANCES])
# They end at this share of its frequency, where the logarithmic points are closer.
_REACH = 0.1
# A pole with less than the first damping is on the axis. Its flanks are drawn as for the second.
_UNDAMPED, _FLANK_DAMPING = 1e-13, 1e-4


def checked_grid(omega: Any, dt: float, signed: bool = False) -> Floats:
    """A copy of the user's frequencies, in the order given. If `signed`, they may be negative."""
    grid = np.atleast_1d(real_array(omega, "omega"))
    if grid.ndim != 1 or not grid.size:
        raise InputError(
            f"omega must be a vector of one or more frequencies, but has shape {grid.shape}"
        )
    bad = np.flatnonzero(np.isnan(grid) if signed else ~(grid >= 0))
    if bad.size:
        rule = "a number" if signed else "0 or more, unless mu_response has a complex system"
        raise InputError(f"omega[{bad[0]}] is {grid[bad[0]]}, but a frequency must be {rule}")
    if dt and np.isinf(grid).any():
        raise InputError(
            "omega holds inf, but the frequencies of a discrete-time system end at "
            f"π/dt = {np.pi / dt:.6g} rad/s"
        )
    return grid


def corner_frequencies(*systems: System, slowest: float = AT_ORIGIN) -> Floats:
    """The sizes of the poles in rad/s. There is always at least one.

    A pole under the share `slowest` of the fastest is an integrator that rounding has moved.
    """
    dt = systems[0].dt
    sizes = abs(np.concatenate([in_s_plane(g.poles, g.dt) for g in systems]))
    sizes = sizes[sizes > slowest * sizes.max(initial=1 / dt if dt else 0)]
    return sizes if sizes.size else np.array([0.1 / dt if dt else 1.0])


def logarithmic(low: float, high: float, per_decade: int, most: int = 100_000) -> Floats:
    """Evenly spaced logarithms, with both ends."""
    decades = np.log10(high) - np.log10(low)  # The ratio may overflow.
    return np.geomspace(low, high, min(2 + int(per_decade * decades - 1e-9), most))


def resonances(g: System, damping: float, sign: int = 1) -> Complexes:
    """The poles in the upper s-plane that have less than this damping, without copies.

    For a negative `sign`, the mirror images of those in the lower.
    """
    poles = in_s_plane(g.poles if sign > 0 else g.poles.conj(), g.dt)
    light = poles[(abs(poles.real) < damping * abs(poles)) & (poles.imag > 0)]
    light = light[np.argsort(light.imag)]
    return light[abs(np.diff(light, prepend=np.inf)) > 1e-3 * abs(light.real)]


def across(poles: Any, offsets: Floats, reach: float = np.inf) -> Floats:
    """Frequencies at these offsets from each pole, in half-widths of its resonance.

    They go no further than two half-widths, or the share `reach` of the pole's frequency.
    """
    centres, widths = poles.imag[:, None], abs(poles.real)[:, None]
    wanted = abs(offsets) * widths <= np.maximum(reach * centres, 2 * widths)
    points = (centres + widths * offsets)[wanted]
    return points[points > 0]


def default_grid(g: System, threads: int) -> Floats:
    """The `candidate_grid`, less any poles."""
    return without_poles(g, candidate_grid(g, threads), threads)[0]


def candidate_grid(g: System, threads: int) -> Floats:
    """0, logarithmic points a decade past the dynamics, and more across each resonance.

    A complex system gets both signs, each with its own resonances.
    """
    grid = _half_grid(g, 1, threads)
    if g.is_complex:
        grid = np.append(-_half_grid(g, -1, threads)[:0:-1], grid)
    return grid


def without_poles(
    g: System, grid: Floats, threads: int, fractions: Fractions = None
) -> tuple[Floats, Complexes | None]:
    """The frequencies that are not poles, and G at those unless that takes too much memory."""
    m = None
    if len(grid) * math.prod(g.shape) <= _KEPT_ENTRIES:
        m = g.evaluate(grid, threads, fractions)
    at_pole = _is_pole(g, grid, threads, fractions) if m is None else np.isnan(m[:, 0, 0])
    if at_pole.all():  # Nothing would be left, and the sweep's own error says why.
        return grid, None
    return grid[~at_pole], m[~at_pole] if m is not None and at_pole.any() else m


def _half_grid(g: System, sign: int, threads: int) -> Floats:
    """The sizes of the frequencies of one sign, rising from 0."""
    corners = corner_frequencies(g, slowest=1e-15)
    if g.dt:
        high = top_frequency(g)
        low = min(corners.min(), high / 10) / 10
    else:
        # An improper system also turns where one power of s takes over from another.
        sizes = abs(g.table[:, g.states :, g.states :]).max(axis=(1, 2))
        powers = np.flatnonzero(sizes)
        decades = np.append(np.log10(corners), -np.diff(np.log10(sizes[powers])) / np.diff(powers))
        low, high = 10 ** np.floor(decades.min() - 1), 10 ** np.ceil(decades.max() + 1)
    light = resonances(g, _LIGHT_DAMPING, sign)
    on_axis = _is_pole(g, sign * light.imag, threads) | (abs(light.real) < _UNDAMPED * light.imag)
    # A pole on the axis has no peak to meet, only flanks.
    flanks = across(
        (_FLANK_DAMPING + 1j) * light[on_axis].imag, _OFFSETS[abs(_OFFSETS) > 0.9], _REACH
    )
    extra = np.append(across(light[~on_axis], _OFFSETS, _REACH), flanks)
    grid = np.unique(np.concatenate([[0], logarithmic(low, high, _POINTS_PER_DECADE), extra]))
    return grid[grid <= high]


def _is_pole(
    g: System, omega: Floats, threads: int, fractions: Fractions = None
) -> NDArray[np.bool_]:
    pieces = np.array_split(omega, len(omega) * math.prod(g.shape) // _PIECE_ENTRIES + 1)
    return np.concatenate(
        [np.isnan(g.evaluate(piece, threads, fractions)[:, 0, 0]) for piece in pieces]
    )
