"""Scalings by powers of two, which change no digit of what they scale."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from .. import _core
from .._base._packed import Floats
from ._cancellation import Array

if TYPE_CHECKING:
    from ._system import System

# Sweeps and slack that leave rows and columns within a factor of 4. The scalings in stored results
# are for the channels of a model as this leaves them.
_LOOSELY = 50, 2.0


def balancing(m: Array, diagonal: bool = False) -> Floats:
    """Powers of two t for which m·t/t[:, None] has rows and columns of like size.

    If the `diagonal` counts, couplings far under it are left uneven, and the rest evened loosely.
    """
    sizes = abs(m).astype(float)
    if diagonal:
        return _scales(_core.balancing(sizes, len(m), *_LOOSELY))
    np.fill_diagonal(sizes, 0)
    return _scales(_core.balancing(sizes, len(m)))


def _scales(exponents: Array) -> Floats:
    # Their ratios must not overflow.
    return np.ldexp(1.0, exponents.clip(-500, 500))


def balanced(g: "System", signals: Sequence[tuple[int, int]] | None = None) -> "System":
    """The same system with its states rescaled.

    Each of the `signals` is a row and a column of the table, for an output and an input that a
    scalar joins. They are rescaled too, and the other signals then set the scale for all.
    """
    pairs = [(k, k) for k in range(g.states)] + list(signals or ())
    count = len(pairs)
    rows, cols = (np.full(size, count) for size in g.table.shape[1:])
    for node, (row, col) in enumerate(pairs):
        rows[row] = cols[col] = node
    sizes = np.zeros((count + 1, count + 1))
    np.add.at(sizes, (rows[:, None], cols), abs(g.table).sum(axis=0))
    np.fill_diagonal(sizes, 0)
    t = balancing(sizes) if signals is None else _scales(_core.balancing(sizes, count, *_LOOSELY))
    return replace(g, table=g.table * (t[cols] / t[rows, None]))
