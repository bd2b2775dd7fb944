"""The response of what the user wrote, from their own numbers, with no realisation."""

from collections.abc import Sequence
from decimal import Decimal, localcontext
from typing import Any

import numpy as np

from .._base._packed import Complexes
from .._uncertain._recipe import Recipe
from ._response import SplitPoint, solved

# Fast sampling cancels some five digits for each order of a polynomial.
_DIGITS = 200
# A sum under this share of its terms is their rounding, and counts as zero.
_CANCELLED = 1e-13


def evaluated(recipe: Recipe, points: Sequence[SplitPoint], values: dict[str, Any]) -> Complexes:
    """A matrix for each point, with these values for the uncertainties. Batch axes come first."""
    made: list[Any] = []
    for operation, places, data in recipe.steps():
        operands = [made[k] for k in places]
        if operation == "element":
            made.append((operands[0] if operands else values[data[0]]) + np.zeros(data[1]))
        elif operation in _WITH_DYNAMICS:
            made.append(_WITH_DYNAMICS[operation](points, *operands, *data))
        else:
            made.append(_STATIC[operation](*operands, *data))
    return np.asarray(made[-1] + np.zeros((len(points), 1, 1)), complex)


def _polynomial(coefficients: Sequence[complex], point: SplitPoint) -> complex:
    with localcontext(prec=_DIGITS):
        x, y = Decimal(point[0]) + Decimal(point[1].real), Decimal(point[1].imag)
        re = im = Decimal(0)
        for c in coefficients:
            re, im = re * x - im * y + Decimal(c.real), re * y + im * x + Decimal(c.imag)
        return np.complex128(float(re), float(im))


def _polynomials(points: Sequence[SplitPoint], entries: Any) -> Any:
    return np.array(
        [
            [[_polynomial(num, x) / _polynomial(den, x) for num, den in row] for row in entries]
            for x in points
        ]
    )


def _factors(points: Sequence[SplitPoint], zeros: Any, poles: Any, gain: Any) -> Any:
    def logarithm(roots: Any, x: SplitPoint) -> Any:
        return np.log((x[0] - roots) + complex(x[1])).sum(axis=-1)

    rows = [gain * np.exp(logarithm(zeros, x) - logarithm(poles, x)) for x in points]
    return np.reshape(rows, (len(points), -1, 1))


def _matrices(points: Sequence[SplitPoint], a: Any, b: Any, c: Any, d: Any) -> Any:
    return np.array([solved(a, b, c, d, x) for x in points])


def _ss(points: Sequence[SplitPoint], table: Any, n: int) -> Any:
    table = table + np.zeros((len(points), 1, 1))
    found = np.empty((*table.shape[:-2], *np.subtract(table.shape[-2:], n)), complex)
    for index in np.ndindex(table.shape[:-2]):
        t = table[index].real
        found[index] = solved(t[:n, :n], t[:n, n:], t[n:, :n], t[n:, n:], points[index[-1]])
    return found


def _tf(points: Sequence[SplitPoint], *arguments: Any) -> Any:
    *coefficients, count = arguments
    table = np.stack(np.broadcast_arrays(*coefficients, np.zeros((len(points), 1, 1)))[:-1], -1)
    ratios = np.empty(table.shape[:-1], complex)
    for index in np.ndindex(ratios.shape):
        both, x = table[index].tolist(), points[index[-3]]
        ratios[index] = _polynomial(both[:count], x) / _polynomial(both[count:], x)
    return ratios


def _tustin(points: Sequence[SplitPoint], *arguments: Any) -> Any:
    *values, names, continuous, rate = arguments
    images = [(0, rate * (whole - 1 + rest) / (whole + 1 + rest)) for whole, rest in points]
    return evaluated(continuous, images, dict(zip(names, values, strict=True)))


def _total(*terms: Any) -> Any:
    value = sum(terms)
    return np.where(abs(value) < _CANCELLED * sum(map(abs, terms)), 0, value)


def _multiply(left: Any, right: Any, scalars: bool = True) -> Any:
    return left * right if (1, 1) in (left.shape[-2:], right.shape[-2:]) else left @ right


def _invert(m: Any) -> Any:
    return 1 / m if m.shape[-1] == 1 else np.linalg.inv(m)


def _close(upper: Any, lower: Any) -> Any:
    p, q = np.subtract(upper.shape[-2:], lower.shape[:-3:-1])
    gain = _feedback(lower, upper[..., p:, q:], 1)
    return _total(upper[..., :p, :q], upper[..., :p, q:] @ gain @ upper[..., p:, :q])


def _feedback(forward: Any, back: Any, sign: float) -> Any:
    loop = _multiply(forward, back)
    return _multiply(_invert(np.eye(loop.shape[-1]) - sign * loop), forward)


_WITH_DYNAMICS: dict[str, Any] = {
    "polynomials": _polynomials,
    "factors": _factors,
    "matrices": _matrices,
    "ss": _ss,
    "tf": _tf,
    "tustin": _tustin,
}
_STATIC: dict[str, Any] = {
    "constant": lambda gain: gain,
    "wired": lambda m, left, right: left @ m @ right,
    "total": _total,
    "multiply": _multiply,
    "invert": _invert,
    "divide": lambda top, bottom: _multiply(top, _invert(bottom)),
    "close": _close,
    "feedback": _feedback,
}
