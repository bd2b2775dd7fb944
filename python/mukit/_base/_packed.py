"""Expands the core's packed scalings and perturbations; cpp/bounds/structure.hpp has the format."""

from collections.abc import Iterable
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ._blocks import Placed, Structure
from ._result import read_only

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]


def _hermitian_blocks(packed: Floats, blocks: Iterable[Placed]) -> list[Complexes]:
    matrices, start = [], 0
    for placed in blocks:
        n = placed.order
        square = packed[..., start : start + n * n].reshape(*packed.shape[:-1], n, n)
        start += n * n
        matrix = np.empty(square.shape, complex)
        matrix.real = np.tril(square) + np.tril(square, -1).swapaxes(-1, -2)
        matrix.imag = np.triu(square, 1).swapaxes(-1, -2) - np.triu(square, 1)
        matrices.append(matrix)
    return matrices


def expand_d(structure: Structure, scalings: Floats, side: Literal["left", "right"]) -> Complexes:
    """D on the side of M's rows (left) or of its columns (right)."""
    size = structure.shape[side == "right"]
    d = np.zeros((*scalings.shape[:-1], size, size), complex)
    for placed, part in zip(structure, _hermitian_blocks(scalings, structure), strict=True):
        span = placed.rows if side == "left" else placed.cols
        places = np.arange(span.start, span.stop).reshape(placed.order, -1)
        d[..., places[:, None], places] = part[..., None]  # R ⊗ I
    return d


def expand_g(structure: Structure, scalings: Floats) -> Complexes:
    """G, which has the shape of Δ."""
    g = np.zeros((*scalings.shape[:-1], *structure.shape[::-1]), complex)
    real = structure.real
    packed = scalings[..., sum(placed.order**2 for placed in structure) :]
    for placed, part in zip(real, _hermitian_blocks(packed, real), strict=True):
        g[..., placed.cols, placed.rows] = part
    return g


def expand_delta(structure: Structure, packed: Complexes) -> Complexes:
    """Δ. A packed form of no length stands for zero."""
    batch = packed.shape[:-1]
    delta = np.zeros((*batch, *structure.shape[::-1]), complex)
    if packed.shape[-1] == 0:
        return delta
    for placed in structure:
        n, (_, rows, cols) = placed.order, placed
        if placed.is_full:
            split, end = n * placed.width, n * (placed.width + placed.height)
            u = packed[..., :split].reshape(*batch, n, placed.width, 1)
            v = packed[..., split:end].reshape(*batch, n, 1, placed.height)
            one = u[..., 0, :, :] * v[..., 0, :, :]
            for k in range(1, n):
                one += u[..., k, :, :] * v[..., k, :, :]
        else:
            one, end = packed[..., :1, None], 1
        down = np.arange(cols.start, cols.stop).reshape(n, -1, 1)
        across = np.arange(rows.start, rows.stop).reshape(n, 1, -1)
        delta[..., down, across] = one[..., None, :, :]  # I ⊗ Δ₁
        packed = packed[..., end:]
    return delta


class WithScalings:
    """For results that store their scalings packed, and expand them on first use."""

    _structure: Structure
    _scalings: Floats

    @cached_property
    def d_left(self) -> Complexes:
        """The scaling D on the side of M's rows."""
        return read_only(expand_d(self._structure, self._scalings, "left"))

    @cached_property
    def d_right(self) -> Complexes:
        """The scaling D on the side of M's columns."""
        return read_only(expand_d(self._structure, self._scalings, "right"))

    @cached_property
    def g(self) -> Complexes:
        """The scaling G of the real blocks."""
        return read_only(expand_g(self._structure, self._scalings))
