"""Matrix products in which nothing is lost to cancellation."""

import numpy as np

from ._packed import Floats


def accurate_product(left: Floats, right: Floats) -> Floats:
    """A product with twice the digits, from slices whose products are exact, rounded once."""
    bits = (52 - len(right).bit_length()) // 2
    lefts, rights = _slices(left, bits), _slices(right.T, bits)
    total = np.zeros((len(left), right.shape[1]))
    error = np.zeros_like(total)
    for x in lefts:
        for y in rights:
            term, before = x @ y.T, total
            total = before + term
            taken = total - before
            error += (before - (total - taken)) + (term - taken)
    return total + error


def _slices(m: Floats, bits: int) -> list[Floats]:
    """Terms that add up to m. All but the last have so few bits in each row that sums are exact."""
    terms = []
    for _ in range(3):
        unit = np.frexp(abs(m).max(axis=1, keepdims=True))[1] - bits
        terms.append(np.ldexp(np.round(np.ldexp(m, -unit)), unit))
        m = m - terms[-1]
    return [*terms, m]
