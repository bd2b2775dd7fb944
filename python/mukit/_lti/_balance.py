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

# The scalings in stored results are for the channels of a model as so many sweeps leave them.
_SWEEPS = 50


def balancing(m: Array, diagonal: bool = False, movable: int | None = None) -> Floats:
    """Powers of two t for which m·t/t[:, None] has rows and columns of like size.

    If the `diagonal` counts, couplings far under it are left uneven. Only the first `movable`
    scales differ from 1.
    """
    sizes = abs(m).astype(float)
    if not diagonal:
        np.fill_diagonal(sizes, 0)
    exponents = _core.balancing(sizes, len(m) if movable is None else movable, _SWEEPS)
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
    t = balancing(sizes, movable=count + (signals is None))
    return replace(g, table=g.table * (t[cols] / t[rows, None]))
