"""The form in which models are held: a system M with named channels for the uncertainty."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._base._errors import InputError
from .._base._result import Stored
from .._lti import _connect
from .._lti._cancellation import Array, paths
from .._lti._system import System, Timebase, static

# The time of a reduction grows as the cube of their number.
MAX_OCCURRENCES = 1000


class Channel(NamedTuple):
    """One occurrence of an uncertainty: it reads some outputs of M and drives some inputs."""

    name: str
    reads: int = 1
    drives: int = 1


def check_occurrences(count: int) -> None:
    """Refuse what would take too long to reduce."""
    if count > MAX_OCCURRENCES:
        raise InputError(
            f"the model holds {count} occurrences of its uncertainty before any are merged, and "
            f"the limit is {MAX_OCCURRENCES}; factor it, or use lower powers and smaller matrices"
        )


@dataclass(frozen=True, eq=False)
class Lft(Stored):
    """The signals of `system` are those of the channels, and then the model's own.

    The timebase is kept by the expression that holds the model.
    """

    system: System
    channels: tuple[Channel, ...] = ()

    def __post_init__(self) -> None:
        check_occurrences(len(self.channels))

    @property
    def table(self) -> Array:
        """Rows and columns are in the order: states, channels, the model's own signals."""
        return self.system.table

    @property
    def states(self) -> int:
        """The order of M."""
        return self.system.states

    @property
    def degree(self) -> int:
        """The highest power of s, which is 0 if M is proper."""
        return self.system.degree

    @cached_property
    def width(self) -> tuple[int, int]:
        """The outputs and the inputs of M that meet the uncertainty."""
        return sum(c.reads for c in self.channels), sum(c.drives for c in self.channels)

    @property
    def inner(self) -> tuple[int, int]:
        """The rows and the columns of the table that come before the model's own."""
        return self.states + self.width[0], self.states + self.width[1]

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of the model's own outputs and inputs."""
        return self.system.shape[0] - self.width[0], self.system.shape[1] - self.width[1]

    @property
    def is_static(self) -> bool:
        """Whether M is a constant matrix."""
        return not self.states and not self.degree

    @property
    def is_constant(self) -> bool:
        """Whether the model is a matrix of numbers."""
        return self.is_static and not self.channels

    @cached_property
    def names(self) -> frozenset[str]:
        """The uncertainties that occur."""
        return frozenset(channel.name for channel in self.channels)

    def timed(self, dt: Timebase) -> System:
        """M in a timebase."""
        return replace(self.system, timebase=dt)

    def holding(self, m: System) -> "Lft":
        """These channels on another M."""
        return Lft(replace(m, timebase=None), self.channels)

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
        return Lft(self.system.transposed(), channels)

    def wired(self, left: Array | None = None, right: Array | None = None) -> "Lft":
        """``left @ model @ right``."""
        return Lft(self.system.wired(left, right), self.channels)

    def rearranged(self, kept: Sequence[int], opened: Sequence[int] = ()) -> "Lft":
        """With these channels in this order; the opened ones become its last own signals."""
        places, n = self.places(), self.states
        outputs, inputs = (
            [
                *(i - n for k in kept for i in places[k][side]),
                *range(self.width[side], self.system.shape[side]),
                *(i - n for k in opened for i in places[k][side]),
            ]
            for side in (0, 1)
        )
        return Lft(self.system.picked(outputs, inputs), tuple(self.channels[k] for k in kept))

    def enclosed(self, outputs: int | None = None, inputs: int | None = None) -> "Lft":
        """About to have a loop closed round so many of its last signals, by default all.

        Weights stay outside: states that only the other inputs reach, or only the other outputs
        see. All the rest are in the loop, even those that a gain of zero cuts off.
        """
        beside = frozenset[int]()
        if outputs and inputs and self.system.outside:
            # The nodes: states, channels, other outputs, the loop's, other inputs, the loop's.
            n, own = self.states, self.states + len(self.channels)
            reads = [c.reads for c in self.channels] + [self.shape[0] - outputs, outputs, 0, 0]
            drives = [c.drives for c in self.channels] + [0, 0, self.shape[1] - inputs, inputs]
            rows, cols = (np.repeat(np.arange(own + 4), [1] * n + x) for x in (reads, drives))
            links, (i, j) = np.zeros((own + 4,) * 2), np.nonzero(self.table.any(axis=0))
            links[rows[i], cols[j]] = 1
            reach = paths(links)
            weights = (reach[own] & ~reach[own + 1]) | (reach[:, own + 2] & ~reach[:, own + 3])
            beside = self.system.outside.intersection(np.flatnonzero(weights).tolist())
        return Lft(replace(self.system, outside=beside), self.channels)


def constant(matrix: Array) -> Lft:
    """A gain."""
    return Lft(static(matrix))


def certain(g: System) -> Lft:
    """A system with no uncertainty."""
    return Lft(g).holding(g)


def polynomial(coefficients: Sequence[float]) -> Lft:
    """A scalar polynomial in s, lowest power first."""
    return Lft(System(np.array(coefficients, float).reshape(-1, 1, 1)))


def appended(parts: Sequence[Lft]) -> Lft:
    """The block-diagonal model."""
    channels = tuple(channel for part in parts for channel in part.channels)
    check_occurrences(len(channels))
    is_own = (
        np.repeat([0, 1] * len(parts), [n for p in parts for n in (p.width[side], p.shape[side])])
        for side in (0, 1)
    )
    whole = _connect.diagonal([part.system for part in parts])
    return Lft(whole.picked(*(np.argsort(flags, kind="stable") for flags in is_own)), channels)


def summed(parts: Sequence[Lft]) -> Lft:
    """The parallel connection, with nothing merged."""
    p, q = parts[0].shape
    return appended(parts).wired(np.tile(np.eye(p), len(parts)), np.tile(np.eye(q), len(parts)).T)


def series(second: Lft, first: Lft) -> Lft:
    """``second @ first``."""
    if first.is_constant:
        return second.wired(right=first.table[0])
    if second.is_constant:
        return first.wired(left=second.table[0])
    both, (k, q) = appended([second, first]), first.shape
    return Lft(_connect.tied(both.system, np.arange(-k, 0), np.arange(-k, 0) - q), both.channels)


def closed(upper: Lft, lower: Lft) -> Lft:
    """The last outputs of `upper` drive `lower`, which drives its last inputs."""
    both, (drives, reads) = appended([upper, lower]), lower.shape
    last = np.arange(-drives - reads, 0)
    return Lft(_connect.tied(both.system, np.roll(last, drives), last), both.channels)
