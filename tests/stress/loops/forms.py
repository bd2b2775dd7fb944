"""A drawn factor as the objects of python-control and SciPy that a user would hold."""

import operator
from fractions import Fraction
from functools import reduce
from itertools import zip_longest

import control
import numpy as np
import scipy.signal

from .draws import Factor
from .polynomials import common_factor, divided, poly, product

FORMS = ["tf", "zpk", "companion ss", "cascade ss", "rescaled ss"]
SAMPLED_FORMS = [*FORMS, "c2d tf", "c2d ss"]

# A 2×2 loop is MIX·diag(l₁, l₂)·UNMIX. The entries are powers of 2, so mixing rounds nothing. MIX
# is orthogonal but for the scale of its rows, so each closed-loop response is a normal matrix up to
# a diagonal scaling. Its μ is then its spectral radius, and the margin is the lesser of the two.
MIX = np.array([[1, 1], [-8, 8.0]])
UNMIX = np.array([[8, -1], [8, 1.0]]) / 16


def write(factor, dt, form, rng, method="zoh"):
    """`method` is for the forms that python-control samples."""
    if form.startswith("c2d"):
        return control.c2d(
            write(factor, 0, "tf" if "tf" in form else "cascade ss", rng), dt, method
        )
    factor = factor.matched(dt)
    if form.endswith("ss"):
        parts = [factor] if form == "companion ss" else _sections(factor)
        a, b, c, d = control.ssdata(reduce(operator.mul, map(_companion, parts)))
        if dt:
            a, b = np.eye(len(a)) + dt * a, dt * b
        scale = 10 ** rng.uniform(-4, 4, len(a)) if form == "rescaled ss" else np.ones(len(a))
        return control.ss(a * (scale / scale[:, None]), b / scale[:, None], c * scale, d, dt)
    if dt:
        factor = factor.moved(lambda root: 1 + dt * root, factor.gain * dt**factor.excess)
    if form == "tf":
        return control.tf(*factor.polynomials(), dt)
    return _zpk(factor.zeros, factor.poles, factor.gain, dt)


def _zpk(zeros, poles, gain, dt):
    return scipy.signal.ZerosPolesGain(zeros, poles, gain, **({"dt": dt} if dt else {}))


def _sections(factor):
    """Real factors of at most second order."""

    def in_twos(roots):
        roots = sorted(roots, key=lambda root: -abs(root.imag))
        pairs = [(root, root.conjugate()) for root in roots if root.imag > 0]
        real = roots[2 * len(pairs) :]
        return pairs + [tuple(real[k : k + 2]) for k in range(0, len(real), 2)]

    pairs = zip_longest(in_twos(factor.zeros), in_twos(factor.poles), fillvalue=())
    return [Factor(*pair, 1.0 if k else factor.gain) for k, pair in enumerate(pairs)]


def _companion(factor):
    # Not by control.ss, which may drop states, and does so differently with and without slycot.
    num, den = factor.polynomials()
    num, n = np.r_[np.zeros(factor.excess), num], len(den) - 1
    a = np.vstack([-den[1:], np.eye(n - 1, n)])
    return control.ss(a, np.eye(n, 1), num[1:] - num[0] * den[1:], num[0], 0)


def multiplied(first, second):
    """Before mukit sees them, and so with rounding of its own."""
    if isinstance(first, control.LTI):
        return first * second
    zeros, poles = np.r_[first.zeros, second.zeros], np.r_[first.poles, second.poles]
    return _zpk(zeros, poles, first.gain * second.gain, first.dt)


def mixed(systems, left, right):
    """left·diag(systems)·right, exactly, or None if doubles cannot hold it."""
    dt = systems[0].dt
    if isinstance(systems[0], control.StateSpace):
        a, b, c, d = control.ssdata(control.append(*systems))
        rational = np.frompyfunc(Fraction, 1, 1)
        d = _doubles(rational(left) @ rational(d) @ rational(right))
        return None if d is None else control.ss(a, b @ right, left @ c, d, dt)
    ratios = [[poly(map(Fraction, p[0][0].tolist())) for p in (g.num, g.den)] for g in systems]
    if any(len(common_factor(den, num)) > 1 for num, den in ratios):
        return None  # In a matrix, such a mode cannot be told from a copy that entries share.
    entries = [[_combined(ratios, row * column) for column in right.T] for row in left]
    num, den = ([[_doubles(entry[k]) for entry in row] for row in entries] for k in range(2))
    if any(p is None for row in num + den for p in row):
        return None
    return control.tf(num, den, dt)


def _combined(ratios, weights):
    """The weighted sum of two ratios, over their least common denominator."""
    terms = [(Fraction(w) * num, den) for w, (num, den) in zip(weights, ratios, strict=True) if w]
    if len(terms) == 1:
        return terms[0]
    (a, b), (c, d) = terms
    shared = common_factor(b, d)
    b_only, d_only = divided(b, shared)[0], divided(d, shared)[0]
    return np.polyadd(product(a, d_only), product(c, b_only)), product(b, d_only)


def _doubles(rationals):
    rounded = rationals.astype(float)
    return rounded if (rounded.astype(object) == rationals).all() else None


def shortened(system):
    """A transfer function with coefficients of 12 bits, whose products may then fit in doubles."""
    parts = (np.frexp(p[0][0]) for p in (system.num, system.den))
    return control.tf(*(np.ldexp(np.round(m * 2**12), e - 12) for m, e in parts), system.dt)
