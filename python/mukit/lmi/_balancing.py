"""Scalings by powers of two, which change neither μ nor any digit of M."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base._blocks import Structure
from .._base._packed import Complexes
from .._lti._balance import balancing

Integers = NDArray[np.intp]


def channel_groups(structure: Structure) -> tuple[Integers, Integers]:
    """For each row and each column of M, the diagonal entry of D that scales it."""
    heights, widths = np.array([(b.height, b.width) for b in structure for _ in range(b.order)]).T
    copies = np.arange(len(heights))
    return copies.repeat(heights), copies.repeat(widths)


def balancing_exponents(m: Any, structure: Structure) -> tuple[Integers, Integers]:
    """Exponents that commute with Δ and give 2^left·M·2^−right rows and columns of like size."""
    rows, cols = channel_groups(structure)
    sizes = np.zeros((rows[-1] + 1,) * 2)
    np.maximum.at(sizes, np.ix_(rows, cols), abs(m))
    exponents = -np.log2(balancing(sizes, diagonal=True)).round().astype(np.intp)
    exponents -= (exponents.max() + exponents.min()) // 2
    return exponents[rows], exponents[cols]


def shifted(m: Any, exponents: Any) -> Complexes:
    """M times powers of two."""
    return np.ldexp(m.real, exponents) + 1j * np.ldexp(m.imag, exponents)


def size_exponent(m: Any) -> int:
    """The power of two just above M's largest entry."""
    return int(np.frexp(abs(m).max(initial=0))[1])
