"""Polynomials in exact arithmetic, highest power first, and what rounding has left of their roots.

Fast sampling crowds roots at z = 1, and puts what tells them apart into the last digits of the
coefficients. Doubles are rationals, so a polynomial can be rewritten about 1 without losing any.
"""

from fractions import Fraction
from typing import Any

import numpy as np

from .._base._errors import InputError
from .._base._packed import Floats
from ._cancellation import Array

_EPS = np.finfo(float).eps
# Coefficients that went through eigenvalues, as in a conversion, may be no better than this.
_SAMPLED_NOISE, _CONTINUOUS_NOISE = 50 * _EPS, 5000 * _EPS


def exact(coefficients: Any) -> Array:
    """As fractions."""
    return np.array([Fraction(x) for x in coefficients], object)


def rounded(p: Array) -> Floats:
    """As doubles."""
    try:
        return p.astype(float)
    except OverflowError:
        raise InputError("the coefficients overflow; rescale time or the gain") from None


def with_roots(roots: list[complex]) -> Array:
    """The monic polynomial with these roots, and the conjugates of those that are complex."""
    whole = exact([1])
    for root in roots:
        re, im = Fraction(root.real), Fraction(root.imag)
        whole = np.convolve(whole, exact([1, -2 * re, re**2 + im**2] if im else [1, -re]))
    return whole


def divided(num: Array, den: Array) -> tuple[Array, Array]:
    """The quotient, and a remainder of the divisor's order. The divisor is monic."""
    n = len(den) - 1
    rest = np.concatenate([exact([0] * (n + 1 - len(num))), num])
    for k in range(len(rest) - n):
        rest[k + 1 : k + 1 + n] -= rest[k] * den[1:]
    return rest[: len(rest) - n], rest[len(rest) - n :]


def about_one(p: Array, count: int) -> Array:
    """In the basis …, z·wᵐ, wᵐ, …, w, 1, where w = z − 1 and m is `count`."""
    p = p.copy()
    for end in range(len(p), max(len(p) - count, 0), -1):
        p[:end] = np.cumsum(p[:end])
    return p


def count_near_one(p: Floats) -> int:
    """The `count` for `about_one` that takes in the roots near 1, and leaves those of a delay."""
    order, size = len(p) - 1, abs(p).sum()
    for count in range(order):
        is_near, p = 2 * abs(p.sum()) <= abs(p).sum(), np.cumsum(p)[:-1]
        # The terms must not grow so much that they cancel at z = −1, where |w| = 2.
        if not is_near or np.ldexp(abs(p).sum(), count + 1) > 100 * size:
            return count
    return order


def root_sizes(p: Floats) -> Floats:
    """From the largest down, with 0 for roots that rounding may have moved off the origin."""
    sizes = -np.sort(-abs(np.roots(p)))
    for k in range(1, np.count_nonzero(sizes)):
        with np.errstate(over="ignore"):
            natural = abs(p[k]) * sizes[k - 1] ** np.arange(1, len(p) - k)
        if (abs(p[k + 1 :]) <= _CONTINUOUS_NOISE * natural).all():
            sizes[k:] = 0
            break
    return sizes


def roots_at_one(p: Array, noise: float = _SAMPLED_NOISE) -> tuple[int, float]:
    """How many roots lie at z = 1, for all that coefficients with this relative noise can tell.

    Also the share by which one rounding of each moves the polynomial at the next root.
    """
    plain = rounded(p)
    count = count_near_one(plain)
    sizes = abs(rounded(about_one(p, count)[: -count - 2 : -1]))
    terms = about_one(abs(plain), count)[: -count - 2 : -1]
    known = np.flatnonzero(sizes > noise * terms)
    first = int(known[0]) if known.size else count
    if first == count:
        return first, _EPS
    powers = np.arange(count + 1) - first
    with np.errstate(all="ignore"):
        corner = ((sizes[first] / sizes[first + 1 :]) ** (1 / powers[first + 1 :])).min(initial=1)
        return first, float(_EPS * terms @ corner**powers / sizes[first])
