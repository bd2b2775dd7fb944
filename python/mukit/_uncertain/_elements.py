"""The two kinds of uncertainty, and how their physical values map to the unit ball."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

import numpy as np

from .._base._blocks import Block, Complex, Full, Real
from .._base._result import Stored
from .._lti._cancellation import Array
from .._lti._system import static
from ._lft import Channel, Lft

# δ = 0 lies no nearer than this share of the range to an end. The map from δ has a pole that would
# otherwise close in on the other end.
_LEAST_ROOM = 0.01


@dataclass(frozen=True)
class Parameter(Stored):
    """centre + slope·δ/(1 − bend·δ), which is low, centre and high at δ = −1, 0 and 1."""

    name: str
    nominal: float
    low: float
    high: float
    centre: float

    shape: ClassVar = 1, 1

    @classmethod
    def about(cls, name: str, nominal: float, low: float, high: float) -> "Parameter":
        """Centred on the nominal value, or as near as the range leaves room for."""
        room = _LEAST_ROOM * high - _LEAST_ROOM * low
        return cls(name, nominal, low, high, min(max(nominal, low + room), high - room))

    @property
    def curve(self) -> tuple[float, float]:
        """The slope and the bend. A range that is even but for rounding has no bend."""
        down, up = self.centre - self.low, self.high - self.centre
        if abs(up - down) <= 4 * math.ulp(max(abs(self.low), abs(self.high))):
            return (up + down) / 2, 0.0
        return 2 * up * (down / (up + down)), (up - down) / (up + down)

    def lft(self) -> Lft:
        """The parameter as a model."""
        slope, bend = self.curve
        return Lft(static([[bend, 1], [slope, self.centre]]), (Channel(self.name),))

    def block(self, count: int) -> Block:
        """The block for so many occurrences."""
        return Real(count)

    def physical(self, delta: Array) -> Any:
        """The value at δ, which is infinite at the pole of an uneven range."""
        slope, bend = self.curve
        with np.errstate(divide="ignore"):
            return self.centre + slope * delta / (1 - bend * delta)

    def normalised(self, value: float) -> float:
        """δ at a value. One value on the far side of an uneven range needs a huge δ."""
        slope, bend = self.curve
        offset = value - self.centre
        return offset / (slope + bend * offset or math.ulp(slope))

    def __repr__(self) -> str:
        ends = f"{self.low:.12g}, {self.high:.12g}"
        return f"RealParameter({self.name!r}, {self.nominal:.12g}, range=({ends}))"


@dataclass(frozen=True)
class Dynamics(Stored):
    """bound·Δ, for any stable Δ with a gain of at most 1."""

    name: str
    shape: tuple[int, int]
    bound: float

    nominal: ClassVar = 0.0

    def lft(self) -> Lft:
        """The uncertainty as a model."""
        p, q = self.shape
        table = np.block(
            [[np.zeros((q, p)), self.bound * np.eye(q)], [np.eye(p), np.zeros((p, q))]]
        )
        return Lft(static(table), (Channel(self.name, q, p),))

    def block(self, count: int) -> Block:
        """The block for so many occurrences."""
        if count > 1 and self.shape == (1, 1):
            return Complex(count)
        return Full(*self.shape, repeats=count)

    def __repr__(self) -> str:
        return f"UncertainDynamics({self.name!r}, {self.shape}, bound={self.bound:.12g})"


Element: TypeAlias = Parameter | Dynamics


def off_centre(elements: Iterable[Element]) -> list[Parameter]:
    """The parameters whose nominal value is so near an end that it is not at δ = 0."""
    return [e for e in elements if isinstance(e, Parameter) and e.centre != e.nominal]
