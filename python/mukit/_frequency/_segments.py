"""The evidence for a peak's upper bound: intervals of frequency, and scalings that hold on them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base._blocks import Structure
from .._base._errors import BreakdownError, InputError
from .._base._options import as_float
from .._base._packed import Complexes, Floats, expand_d, expand_g
from .._base._result import Stored, read_only
from .._lti._grid import SAME_FREQUENCY
from .._lti._system import System

# Pieces cost memory, as packed scalings and far more as matrices. This many entries take 1 GB.
_MOST_ENTRIES = 2e7
_MOST_PIECES = 1_000_000


class Scalings(NamedTuple):
    """D on both sides of M, and G, as in the result of `mu`."""

    d_left: Complexes
    d_right: Complexes
    g: Complexes


class Piece(NamedTuple):
    """An interval of frequencies, and scalings that prove the peak's upper bound all over it."""

    low: float
    high: float
    d_left: Complexes
    d_right: Complexes
    g: Complexes

    def __repr__(self) -> str:
        return f"Piece(low={self.low:.6g}, high={self.high:.6g})"


@dataclass(frozen=True, eq=False, repr=False)
class Segment(Stored):
    """An interval of frequencies, with scalings that vary along it and prove the upper bound.

    The scalings are ``(1 − τ)·start + τ·end``. With u = ω, or u = tan(ω·dt/2) in discrete time, τ
    is linear in u. On a segment that ends at u = ∞ it is ``1 − u(low)/u``.

    Attributes
    ----------
    low, high : float
        The ends, in rad/s.
    start, end : tuple of three matrices
        `d_left`, `d_right` and `g` at each end.

    Examples
    --------
    >>> segments = mukit.peak_mu((-1, 1, 2, 0), [mukit.Complex()]).segments
    >>> segments[0].low, segments[0].start.d_left.shape
    (0.0, (1, 1))
    """

    low: float
    high: float
    _packed: Floats
    _structure: Structure
    _dt: float

    @property
    def start(self) -> Scalings:
        """The scalings at `low`."""
        return expanded(self._structure, self._packed[0])

    @property
    def end(self) -> Scalings:
        """The scalings at `high`."""
        return expanded(self._structure, self._packed[1])

    def at(self, omega: float) -> Scalings:
        """Give the scalings at one frequency of the segment.

        Parameters
        ----------
        omega : float
            From `low` to `high`, in rad/s.

        Returns
        -------
        d_left, d_right, g : ndarray
            Of the shapes (p, p), (q, q) and (q, p).

        Examples
        --------
        >>> segment = mukit.peak_mu((-1, 1, 2, 0), [mukit.Complex()]).segments[0]
        >>> d_left, d_right, g = segment.at(0)
        """
        return expanded(self._structure, self._packed_at(omega))

    def _packed_at(self, omega: float) -> Floats:
        first, last = self.low * (1 - SAME_FREQUENCY), self.high * (1 + SAME_FREQUENCY)
        if not first <= as_float(omega) <= last:
            raise InputError(
                f"omega must be a number from {self.low:.10g} to {self.high:.10g}, the ends of "
                f"this segment; got {omega!r:.40}"
            )
        start, end = self._packed
        low, high, u = (_coordinate(w, self._dt) for w in (self.low, self.high, float(omega)))
        if u <= low or np.array_equal(start, end):
            return start
        share = 1 - low / u if math.isinf(high) else min((u - low) / (high - low), 1)
        return (1 - share) * start + share * end

    def __repr__(self) -> str:
        return f"Segment(low={self.low:.6g}, high={self.high:.6g})"


def _coordinate(omega: float, dt: float) -> float:
    if not dt:
        return omega
    return math.inf if omega >= math.pi / dt else math.tan(omega * dt / 2)


def expanded(structure: Structure, packed: Floats) -> Scalings:
    """Packed scalings as matrices, with any leading axes."""
    sides = (expand_d(structure, packed, side) for side in ("left", "right"))
    return Scalings(*map(read_only, (*sides, expand_g(structure, packed))))


def constant_pieces(
    system: System, structure: Structure, level: float, ends: Floats, scalings: Floats
) -> tuple[Floats, Floats]:
    """Cut segments into pieces on which constant scalings are proved: their ends, and those."""
    if np.array_equal(scalings[:, 0], scalings[:, 1]):
        return ends, scalings[:, 0]
    most = min(_MOST_PIECES, int(_MOST_ENTRIES / math.prod(structure.shape)))
    found = _core.constant_cover(system.modes(), structure.table, level, ends, scalings, 2 * most)
    if found is None:
        raise BreakdownError(
            f"constant scalings cannot prove this bound with {most} pieces, since they need some "
            "room under it. Use `segments`, which prove it, or ask for a larger tol"
        )
    return found[0], found[1][:, 0]
