"""The form in which models are held: a system M(s) with named channels for the uncertainty."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._base._errors import InputError
from ._cancellation import Array, times


class Channel(NamedTuple):
    """One occurrence of an uncertainty: it reads some outputs of M and drives some inputs."""

    name: str
    reads: int = 1
    drives: int = 1


@dataclass(frozen=True, eq=False)
class Lft:
    """M(s) = C·(sI − A)⁻¹·B + D₀ + D₁·s + D₂·s² + …, so that it may be improper.

    ``table[0]`` is [[A, B], [C, D₀]] and ``table[k]`` is [[0, 0], [0, Dₖ]]. Rows and columns are
    in the order: states, channels, the model's own signals. In discrete time, read z for s.
    """

    table: Array
    states: int = 0
    channels: tuple[Channel, ...] = ()

    def __post_init__(self) -> None:
        if not np.isfinite(self.table).all():
            raise InputError("the model's coefficients overflow; choose other units")
        used = np.flatnonzero(self.table.any(axis=(1, 2)))
        object.__setattr__(self, "table", self.table[: used.max(initial=0) + 1])

    @cached_property
    def inner(self) -> tuple[int, int]:
        """The rows and the columns that come before the model's own."""
        return (
            self.states + sum(channel.reads for channel in self.channels),
            self.states + sum(channel.drives for channel in self.channels),
        )

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of the model's own outputs and inputs."""
        return self.table.shape[1] - self.inner[0], self.table.shape[2] - self.inner[1]

    @property
    def degree(self) -> int:
        """The highest power of s, which is 0 if M is proper."""
        return len(self.table) - 1

    @property
    def is_static(self) -> bool:
        """Whether M is a constant matrix."""
        return not self.states and not self.degree

    @cached_property
    def names(self) -> frozenset[str]:
        """The uncertainties that occur."""
        return frozenset(channel.name for channel in self.channels)

    def places(self) -> list[tuple[range, range]]:
        """The rows and the columns of each channel."""
        found, row, col = [], self.states, self.states
        for _, reads, drives in self.channels:
            found.append((range(row, row + reads), range(col, col + drives)))
            row, col = row + reads, col + drives
        return found

    def transposed(self) -> "Lft":
        """The dual, in which all signals flow the other way."""
        channels = tuple(Channel(name, drives, reads) for name, reads, drives in self.channels)
        return Lft(self.table.transpose(0, 2, 1), self.states, channels)

    def wired(self, left: Array | None = None, right: Array | None = None) -> "Lft":
        """``left @ model @ right``."""
        table, (rows, cols) = self.table, self.inner
        if left is not None:
            table = np.concatenate([table[:, :rows], times(left, table[:, rows:])], axis=1)
        if right is not None:
            table = np.concatenate([table[..., :cols], times(table[..., cols:], right)], axis=2)
        return replace(self, table=table)

    def rearranged(self, kept: Sequence[int], opened: Sequence[int] = ()) -> "Lft":
        """With these channels in this order; the opened ones become its last own signals."""
        places = self.places()
        rows, cols = (
            [
                *range(self.states),
                *(i for k in kept for i in places[k][side]),
                *range(self.inner[side], self.table.shape[side + 1]),
                *(i for k in opened for i in places[k][side]),
            ]
            for side in (0, 1)
        )
        channels = tuple(self.channels[k] for k in kept)
        return Lft(self.table[:, rows][..., cols], self.states, channels)


def constant(matrix: Array) -> Lft:
    """A gain."""
    return Lft(matrix[None])


def state_space(a: Array, b: Array, c: Array, d: Array) -> Lft:
    """A proper system with no uncertainty."""
    return Lft(np.block([[a, b], [c, d]])[None], len(a))


def polynomial(coefficients: Sequence[float]) -> Lft:
    """A scalar polynomial in s, lowest power first."""
    return Lft(np.array(coefficients, float).reshape(-1, 1, 1))


def appended(parts: Sequence[Lft]) -> Lft:
    """The block-diagonal model."""
    places, totals = [], []
    for side in (0, 1):
        sizes = np.array([(p.states, p.inner[side] - p.states, p.shape[side]) for p in parts])
        ends = sizes.T.cumsum().reshape(3, -1).T
        places.append(
            [
                np.concatenate([np.arange(end - n, end) for n, end in zip(*pair, strict=True)])
                for pair in zip(sizes, ends, strict=True)
            ]
        )
        totals.append(ends[-1, -1])
    kind = np.result_type(*{part.table.dtype for part in parts})
    table = np.zeros((max(part.degree for part in parts) + 1, *totals), kind)
    for part, rows, cols in zip(parts, *places, strict=True):
        table[: part.degree + 1, rows[:, None], cols] = part.table
    channels = tuple(channel for part in parts for channel in part.channels)
    return Lft(table, sum(part.states for part in parts), channels)


def summed(parts: Sequence[Lft]) -> Lft:
    """The parallel connection, with nothing merged."""
    p, q = parts[0].shape
    return appended(parts).wired(np.tile(np.eye(p), len(parts)), np.tile(np.eye(q), len(parts)).T)
