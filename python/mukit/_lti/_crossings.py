"""Where to test that Ψᴴ·W·Ψ is definite on an interval of frequencies. Only NumPy computes here.

The form changes inertia only where it is singular, and those frequencies are eigenvalues of a
Hamiltonian matrix. So it is definite throughout if it is so on and between them.

One eigenproblem can misplace them by more than the width of a sharp resonance. Each is therefore
posed in λ = 1/(s − j·anchor), which magnifies the axis around the anchor, and its interval is
halved until the eigenvalues that matter there are well placed.
"""

from typing import Any

import numpy as np

from .._base._packed import Floats
from ._stability import pole_frequencies, smoothness
from ._system import AT_NYQUIST, System

# The least error of an eigenvalue, relative to the largest. Those of a sharp resonance come in
# nearly defective pairs, and lose far more than a rounding error.
_LEAST_ERROR = 1e-10
# An error is harmless under this share of the distance to the poles, or of that to the axis.
_SHARE_TO_POLES, _SHARE_TO_AXIS = 1e-5, 1e-3
# Off centre, since a round frequency is more likely than others to be a crossing itself.
_CUT = 0.47
# Halving ends long before this, unless rounding has hidden the crossings.
_MOST_EIGENPROBLEMS = 5000


def split_point(system: System, omega: float) -> tuple[float, complex]:
    """The point s or z of a finite frequency, as the sum of a whole number and the rest."""
    angle = omega * system.dt
    if not system.dt:
        return 0, 1j * omega
    if abs(angle) < np.pi / 2:  # Fast sampling leaves all the digits in z − 1.
        return 1, np.expm1(1j * angle)
    return 0, -1 + 0j if abs(abs(angle) - np.pi) < AT_NYQUIST else np.exp(1j * angle)


def deciding_frequencies(system: System, weight: Any, low: float, high: float) -> Floats:
    """The ends, every frequency at which the form may be singular, and points between them.

    The system should have its modes apart, as in `System.separated`. Raises LinAlgError where
    double precision cannot find them.
    """
    if not system.states or not low < high:
        return np.array([low, high])
    cuts, intervals = [low, high, *pole_frequencies(system)], [(low, high)]
    for _ in range(_MOST_EIGENPROBLEMS):
        start, end = intervals.pop()
        middle = _between(system, start, end)
        anchor = middle if end < np.inf else end
        with np.errstate(all="ignore"):  # eigvals refuses what is not finite
            values = np.linalg.eigvals(_hamiltonian(*_anchored(system, anchor), weight))
            is_narrow = end - start < smoothness(system, middle) or not start < middle < end
            if is_narrow or _are_well_placed(values, system, anchor, start, end):
                # Off the axis too, where rounding can push two crossings that are close.
                omega = _frequencies(values, system.dt, anchor)
                cuts += [start, *omega[(start < omega) & (omega < end)]]
            else:
                intervals += [(start, middle), (middle, end)]
        if not intervals:
            return _with_points_between(np.unique(np.clip(cuts, low, high)), system)
    raise np.linalg.LinAlgError("the crossings could not be placed")


def _between(system: System, low: float, high: float) -> float:
    """A point between two frequencies, even if they are decades apart or one is infinite."""
    if high == np.inf:
        return max(low, abs(system.poles).max()) / _CUT**3 or 1.0
    floor = low or min(smoothness(system, 0), high)
    if 0 < 4 * floor < high:
        return float(floor ** (1 - _CUT) * high**_CUT)
    return low + _CUT * (high - low)


def _with_points_between(cuts: Floats, system: System) -> Floats:
    below, above = cuts[:-1], cuts[1:].copy()
    if above[-1] == np.inf:
        above[-1] = _between(system, below[-1], np.inf)
    wide = (below > 0) & (4 * below < above)
    return np.concatenate([cuts, below / 2 + above / 2, (np.sqrt(below) * np.sqrt(above))[wide]])


def _anchored(system: System, anchor: float) -> tuple[Any, Any, Any, Any]:
    """A realisation in λ. In discrete time λ = (z + z₀)/(z − z₀), and with no anchor λ = s."""
    if anchor == np.inf:
        return system.a, system.b, system.c, system.d
    eye, (whole, rest) = np.eye(system.states), split_point(system, anchor)
    resolvent = np.linalg.inv(rest * eye - (system.a - whole * eye) + 0j)
    a = resolvent * (-2 * np.exp(1j * anchor * system.dt) if system.dt else -1)
    b, shift = resolvent @ system.b, eye if system.dt else 0
    return a + shift, b, system.c @ a, system.d + system.c @ b


def _hamiltonian(a: Any, b: Any, c: Any, d: Any, weight: Any) -> Any:
    if b.any() and c.any():  # Of like size, their squares are least likely to overflow.
        unit = np.sqrt(abs(b).max()) / np.sqrt(abs(c).max())
        b, c = b / unit, c * unit
    cross, last = c.conj().T @ weight @ d, d.conj().T @ weight @ d
    units = 1 / np.sqrt(abs(last).max(axis=0))
    sides = np.vstack([b, -cross]) * units
    gain = np.linalg.solve(last * units * units[:, None], (np.vstack([cross, b]) * units).conj().T)
    return np.block([[a, np.zeros_like(a)], [-c.conj().T @ weight @ c, -a.conj().T]]) - sides @ gain


def _images(points: Any, dt: float, anchor: float) -> Any:
    """λ at values of s, or of z."""
    if anchor == np.inf:
        return points
    centre = np.exp(1j * anchor * dt)
    return (points + centre) / (points - centre) if dt else 1 / (points - 1j * anchor)


def _frequencies(values: Any, dt: float, anchor: float) -> Any:
    """The frequencies nearest to values of λ."""
    if anchor == np.inf:
        return values.imag
    if not dt:
        return anchor + (1 / values).imag
    return (anchor + 2 * np.arctanh(1 / values).imag / dt) % (2 * np.pi / dt)


def _are_well_placed(values: Any, system: System, anchor: float, low: float, high: float) -> bool:
    """Whether no eigenvalue that may be a crossing in the interval has a harmful error."""
    # The exact spectrum is its own mirror image, so asymmetry measures the error.
    error = abs(values + values.conj()[:, None]).min(axis=1) + _LEAST_ERROR * abs(values).max()
    poles = _images(system.poles, system.dt, anchor)
    room = abs(1j * values.imag[:, None] - poles).min(axis=1)
    harmful = error > np.maximum(_SHARE_TO_POLES * room, _SHARE_TO_AXIS * abs(values.real))
    height, reach = values.imag[harmful], 10 * error[harmful]
    if anchor == np.inf:
        return not (height + reach > low).any()
    # The interval is the part of the λ axis above the image of one end and under that of the other.
    ends = 1j * np.array([low, high])
    above, under = _images(np.exp(ends * system.dt) if system.dt else ends, system.dt, anchor).imag
    return not ((height + reach > above) | (height - reach < under)).any()
