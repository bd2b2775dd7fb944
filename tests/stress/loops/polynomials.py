"""Exact algebra on polynomials: arrays of Python's integers or fractions, highest power first."""

from fractions import Fraction
from functools import reduce
from itertools import pairwise
from math import gcd, lcm

import numpy as np

# Roots are found to this relative width, far under that of any peak which doubles can describe.
WIDTH = Fraction(1, 2**80)


def poly(coefficients):
    return np.array(list(coefficients), object)


def product(*factors):
    return reduce(np.convolve, factors, poly([1]))


def padded(p, length):
    return poly([0] * (length - len(p)) + list(p))


def integers(*polynomials):
    """The least integer multiples, by one factor for all, so that their ratios stay."""
    exact = [[Fraction(c) for c in p] for p in polynomials]
    scale = lcm(*(c.denominator for p in exact for c in p))
    whole = [poly(c.numerator * (scale // c.denominator) for c in p) for p in exact]
    common = gcd(*(c for p in whole for c in p)) or 1
    return [p // common for p in whole]


def substituted(p, top, bottom):
    """bottomⁿ·p(top/bottom), where n + 1 is the length of p, and top and bottom are linear."""
    top, bottom, result, power = poly(top), poly(bottom), p[:1], poly([1])
    for c in p[1:]:
        power = np.convolve(power, bottom)
        result = np.convolve(result, top) + c * power
    return result


def scaled_value(p, x):
    """p(x) times the nth power of x's denominator, which is an integer if p has integers."""
    total, power, top, bottom = 0, 1, x.numerator, x.denominator
    for c in p:
        total, power = total * top + c * power, power * bottom
    return total


def divided(p, q):
    """The quotient and the remainder."""
    quotient, rest = [], poly(map(Fraction, p))
    while len(rest) >= len(q):
        quotient.append(rest[0] / q[0])
        rest[: len(q)] -= quotient[-1] * q
        rest = rest[1:]
    return poly(quotient), poly(np.trim_zeros(list(rest), "f"))


def common_factor(p, q):
    """The monic greatest common divisor."""
    q = poly(np.trim_zeros(list(q), "f"))
    while len(q):
        p, q = q, integers(divided(p, q)[1])[0]
    return p / Fraction(p[0])


def is_hurwitz(p):
    """Routh's test that all roots have negative real parts. A leading 0 is a root at infinity."""
    p = list(p if p[0] > 0 else -p)
    upper, lower = p[0::2], p[1::2]
    while lower and lower[0] > 0:
        row = [lower[0] * a - upper[0] * b for a, b in zip(upper, [*lower, 0], strict=False)][1:]
        common = gcd(*row) or 1
        upper, lower = lower, [c // common for c in row]
    return p[0] > 0 and not lower


def root_exponent(p):
    """An e such that all roots are under 2ᵉ in size, by Fujiwara's bound."""
    first = p[0].bit_length() - 1
    return 1 + max(
        (-((first - c.bit_length()) // k) for k, c in enumerate(p) if k and c), default=0
    )


def positive_roots(p):
    """Every positive root, by Descartes' rule of signs. A cluster within WIDTH counts as one."""
    p = poly(np.trim_zeros(list(p)))
    if len(p) < 2:
        return []
    roots = []
    waiting = [(Fraction(2) ** -root_exponent(p[::-1]), Fraction(2) ** root_exponent(p))]
    while waiting:
        low, high = waiting.pop()
        # This maps the roots between low and high to the positive ones.
        signs = [c > 0 for c in substituted(p, *integers([high, low], [1, 1])) if c]
        changes = sum(a != b for a, b in pairwise(signs))
        if changes == 1 or (changes and high - low < WIDTH * low):
            roots.append(_bisected(p, low, high, rising=signs[0]))
        elif changes:
            middle = _middle(low, high)
            roots += [middle] * (scaled_value(p, middle) == 0)
            waiting += [(low, middle), (middle, high)]
    return sorted(roots)


def _middle(low, high):
    """Geometric while the ends are far apart, since the roots span many decades."""
    octaves = int(high / low).bit_length() - 1
    return low * 2 ** (octaves // 2) if octaves > 1 else (low + high) / 2


def _bisected(p, low, high, rising):
    while high > 2 * low:
        middle = _middle(low, high)
        low, high = (low, middle) if (scaled_value(p, middle) > 0) == rising else (middle, high)
    step = high - low
    for _ in range(WIDTH.denominator.bit_length()):
        step /= 2
        middle = low + step
        if (scaled_value(p, middle) > 0) != rising:
            low = middle
    return low
