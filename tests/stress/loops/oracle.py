"""The truth about a scalar loop, from the doubles that its objects hold. It imports no mukit.

Doubles are rationals, so every step is exact but the last digits of a root. A loop is a pair
(num, den) from which no common factor is ever taken: a cancelled mode stays a root of den + num.
Margins come from the roots of polynomials in ω², so no peak is too narrow.
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from math import inf, sqrt

import control
import numpy as np

from .polynomials import (
    common_factor,
    divided,
    integers,
    is_hurwitz,
    padded,
    poly,
    positive_roots,
    product,
    root_exponent,
    scaled_value,
    substituted,
)

# A clearance is sought between these powers of 1/2. Outside them its value changes no judgement.
CLEAR, TOUCHING = 26, 60


@dataclass(frozen=True)
class Ratio:
    """num/den, as integers of one length."""

    num: tuple
    den: tuple
    sampled: bool

    @classmethod
    def of(cls, num, den, sampled):
        return cls(*map(tuple, integers(padded(num, len(den)), den)), sampled)

    def __mul__(self, other):
        num, den = (product(poly(a), poly(b)) for a, b in zip(self, other, strict=True))
        return Ratio.of(num, den, self.sampled)

    def __iter__(self):
        return iter((poly(self.num), poly(self.den)))


@dataclass(frozen=True)
class Truth:
    clearance: float  # Of the nominal closed loop; 0 if it is not stable.
    margin: float = 0.0
    critical: tuple = ()  # For a real gain, every value that puts a pole on the boundary.


def exact(system):
    """Of python-control's transfer function or state space, or SciPy's zeros and poles."""
    if isinstance(system, control.TransferFunction):
        num, den = system.num[0][0].tolist(), system.den[0][0].tolist()
    elif isinstance(system, control.StateSpace):
        num, den = _from_matrices(system.A, system.B, system.C, system.D)
    else:
        num, den = Fraction(system.gain) * _from_roots(system.zeros), _from_roots(system.poles)
    return Ratio.of(num, den, bool(system.dt))


def _from_roots(roots):
    assert np.array_equal(np.sort_complex(roots), np.sort_complex(np.conj(roots)))
    parts = [(Fraction(r.real), Fraction(r.imag)) for r in map(complex, roots) if r.imag >= 0]
    return product(*(poly([1, -2 * x, x * x + y * y] if y else [1, -x]) for x, y in parts))


def _from_matrices(a, b, c, d):
    """By Faddeev and LeVerrier's recursion for the adjugate, on integer multiples."""
    n = len(a)
    a, b, c, d, (unit,) = integers(*(m.ravel().tolist() for m in (a, b, c, d)), [1])
    a, identity = a.reshape(n, n), np.eye(n, dtype=int).astype(object)
    term, num, den = identity, [0], [1]
    for k in range(1, n + 1):
        num.append(c @ term @ b)
        term = a @ term
        den.append(-term.trace() // k)
        term = term + den[-1] * identity
    powers = poly(unit**k for k in range(n, -1, -1))
    return (poly(num) + d[0] * poly(den)) * powers, unit * poly(den) * powers


def _on_half_plane(p, sampled):
    """z = (1 + s)/(1 − s) takes the unit disk to the left half-plane, and keeps every margin."""
    return substituted(p, [1, 1], [-1, 1]) if sampled else p


def is_stable(p, sampled):
    return p[0] != 0 and is_hurwitz(_on_half_plane(p, sampled))


def clearance(p, sampled):
    """How far the roots lie inside the boundary, as a power of 2 up to 2^−CLEAR; 0 if they do not.

    The unit is what the rounding of a state matrix is relative to: 1 for a sampled system, and
    otherwise about the size of the fastest root.
    """
    if not is_stable(p, sampled):
        return 0.0

    def clears(bits):
        gap = Fraction(2) ** (-bits if sampled else root_exponent(p) - 1 - bits)
        line = [1 - gap, 0] if sampled else [1, -gap]
        return is_stable(substituted(p, *integers(line, [0, 1])), sampled)

    return 2.0 ** -next(filter(clears, range(CLEAR, TOUCHING, 2)), TOUCHING)


def _on_axis(p, q):
    """The real part of p(jω)·conj(q(jω)), and the imaginary part over ω, as polynomials in ω²."""

    def mirrored(r):
        return r * poly((-1) ** k for k in range(len(r) - 1, -1, -1))

    both = np.convolve(p, mirrored(q))
    return mirrored(both[0::2]), mirrored(both[1::2])


def _ratios(top, bottom, points):
    """top/bottom, for polynomials of one length, at 0, at infinity and at the points."""
    pairs = [(top[-1], bottom[-1]), (top[0], bottom[0])]
    pairs += [(scaled_value(top, x), scaled_value(bottom, x)) for x in points]
    return [a / b if abs(a) < abs(b) << 1000 else inf for a, b in pairs]


def _least_complex(p, q, sampled):
    """The least |δ| for which p + δ·q has a root on the boundary: the minimum there of |p/q|."""
    p, q = (_on_half_plane(r, sampled) for r in integers(p, q))
    a, b = _on_axis(p, p)[0], _on_axis(q, q)[0]
    powers = poly(range(len(a) - 1, -1, -1))
    slope = np.convolve(a * powers, b) - np.convolve(a, b * powers)
    return sqrt(min(_ratios(a, b, positive_roots(slope))))


def _closed(loop, gain=1):
    num, den = loop
    return integers(den + Fraction(gain) * num)[0]


def is_stable_at(loop, gain):
    return is_stable(_closed(loop, gain), loop.sampled)


@lru_cache(64)
def disk_margin(loop, skew):
    """1/‖S + (skew − 1)/2‖∞."""
    num, den = loop
    if not (room := clearance(den + num, loop.sampled)):
        return Truth(room)
    shifted = den + (Fraction(skew) - 1) / 2 * (den + num)
    return Truth(room, _least_complex(den + num, shifted, loop.sampled))


@lru_cache(64)
def complex_margin(loop, weight):
    """Of the loop times 1 + weight·Δ, which is 1/‖weight·T‖∞."""
    (num, den), (top, bottom) = loop, weight
    closed = product(den + num, bottom)
    if not (room := clearance(closed, loop.sampled)):
        return Truth(room)
    return Truth(room, _least_complex(closed, product(num, top), loop.sampled))


@lru_cache(64)
def gain_margin(loop, nominal, low, high):
    """Of the loop times a real gain. If its nominal value is at an end, ignore `margin`."""
    if not (room := clearance(_closed(loop, nominal), loop.sampled)):
        return Truth(room)
    num, den = (_on_half_plane(p, loop.sampled) for p in loop)
    real, imaginary = _on_axis(den, num)
    critical = _ratios(-real, _on_axis(num, num)[0], positive_roots(imaginary))
    # The curve of an uneven range, solved for δ: 1/δ = bend + slope/(gain − nominal).
    down, up = nominal - low, high - nominal
    slope, bend = 2 * up * down / (up + down), (up - down) / (up + down)
    mu = max(abs(bend + slope / (k - nominal)) if k != nominal else inf for k in critical)
    return Truth(room, 1 / mu if mu else inf, tuple(critical))


def sensitivity_hides(outer, loop):
    """Whether every pole of `outer` is well inside the boundary, or exactly a zero of S."""
    poles = poly(outer.den)
    left = integers(divided(poles, common_factor(poles, poly(loop.den)))[0])[0]
    return clearance(left, loop.sampled) == 2.0**-CLEAR
