"""The two kinds of uncertainty, and how their physical values map to the unit ball."""

import math
import numbers
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .._base._blocks import Block, Complex, Full, Real
from .._base._errors import InputError, InputTypeError
from .._base._options import as_float
from .._base._result import Stored
from .._lti._cancellation import Array
from .._lti._connect import diagonal, parallel, product
from .._lti._system import System, static
from ._lft import Channel, Lft

# δ = 0 lies no nearer than this share of the range to an end. The map from δ has a pole that would
# otherwise close in on the other end.
_LEAST_ROOM = 0.01


def checked_number(value: Any, what: str, positive: bool = False) -> float:
    """A finite real number."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputTypeError(f"{what} must be a real number, not {value!r:.40}")
    if not (0 if positive else -math.inf) < as_float(value) < math.inf:
        raise InputError(f"{what} must be finite{' and over 0' * positive}, not {value!r}")
    return float(value)


@dataclass(frozen=True)
class Parameter(Stored):
    """centre + slope·δ/(1 − bend·δ), which is low, centre and high at δ = −1, 0 and 1."""

    name: str
    nominal: float
    low: float
    high: float
    centre: float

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

    def lft(self) -> Lft:
        """The uncertainty as a model."""
        p, q = self.shape
        table = np.block(
            [[np.zeros((q, p)), self.bound * np.eye(q)], [np.eye(p), np.zeros((p, q))]]
        )
        return Lft(static(table), (Channel(self.name, q, p),))

    def block(self, count: int) -> Block:
        """The block for so many occurrences."""
        if count == 1:
            return Full(*self.shape)
        if self.shape == (1, 1):
            return Complex(count)
        raise InputError(
            f"the matrix uncertainty {self.name!r} occurs {count} times, and μ has no repeated "
            "full blocks; connect the model so that it occurs once (with feedback or lft), or "
            "give each occurrence its own name, which is conservative"
        )

    def __repr__(self) -> str:
        return f"UncertainDynamics({self.name!r}, {self.shape}, bound={self.bound:.12g})"


Element: TypeAlias = Parameter | Dynamics


def _all_pass(corner: float, dt: float) -> System:
    """(corner − s)/(corner + s); in discrete time, with (z − 1)/(z + 1) for s."""
    if dt:
        pole = (1 - corner) / (1 + corner)
        entries = pole, 1.0, 1 - pole**2, -pole
    else:
        entries = -corner, math.sqrt(2 * corner), math.sqrt(2 * corner), -1
    return System(np.reshape(entries, (1, 2, 2)), 1)


def _warped(omega: Any, dt: float) -> Any:
    return np.tan(omega * dt / 2) if dt else omega


def random_dynamics(
    element: Dynamics, band: tuple[float, float], dt: float, random: np.random.Generator
) -> System:
    """A gain within the bound, behind all-pass filters with corners in the band."""
    gain = random.standard_normal(element.shape)
    gain *= element.bound * math.sqrt(random.uniform()) / np.linalg.norm(gain, 2)
    low, high = np.log(band)
    corners = _warped(np.exp(random.uniform(low, high, element.shape[1])), dt)
    return diagonal([_all_pass(corner, dt) for corner in corners]).wired(left=gain)


def interpolant(value: Array, omega: float, dt: float) -> System | None:
    """A stable real system with this response at omega, and no higher gain if it has rank one.

    There is none for a complex value at a frequency where every real system is real.
    """
    if abs(value.imag).max() <= 1e-9 * abs(value).max():
        return static(value.real)
    if not 0 < omega < (math.pi / dt * (1 - 1e-12) if dt else math.inf):
        return None

    def entry(number: complex) -> System:
        if abs(number.imag) <= 1e-12 * abs(number):
            return static(np.array([[number.real]]))
        sign = -math.copysign(1, number.imag)
        corner = _warped(omega, dt) / math.tan(-np.angle(sign * number) / 2)
        return _all_pass(corner, dt).wired(left=np.array([[sign * abs(number)]]))

    u, sizes, vh = np.linalg.svd(value, full_matrices=False)
    dyads = []
    for k in np.flatnonzero(sizes > 1e-12 * sizes[0]):
        turn = np.exp(1j * np.angle(u[abs(u[:, k]).argmax(), k]))
        column = diagonal([entry(x) for x in sizes[k] * u[:, k] / turn])
        row = diagonal([entry(x) for x in vh[k] * turn])
        dyads.append(
            product(column.wired(right=np.ones((len(u), 1))), row.wired(np.ones((1, vh.shape[1]))))
        )
    return parallel(dyads)
