"""Drives one pole onto a band of the imaginary axis, with as small a Δ as a local search finds.

Δ is `size` times a `direction` whose blocks have norms of at most 1; fixed blocks are not scaled.
A step moves each block of the direction by its own radius, the way that pushes the pole outwards,
and takes the size at which the pole then meets the axis to first order. A radius is halved when its
block turns back (Riedmiller and Braun's Rprop, 1993), so parameters can settle inside their ranges.
"""

import math
import time
from typing import NamedTuple

import numpy as np

from .._base._packed import Complexes, Floats
from ._moving_poles import ClosedLoop, Pole

# These are empirical, and steer only the search.
# A radius grows by less than it shrinks, so that a block which swings comes to rest.
_GROWTH = 1.2
# The factor by which one step may change the size, since a first order does not hold further.
_STRIDE = 1.5
# Steps to a crossing, shorter tries of a step that lost the pole, and Newton steps at the end.
_STEPS, _TRIES, _SETTLING_STEPS = 60, 3, 10
# The error of a pole over its scale: during a climb in units of the tolerance, and at the end.
_PRECISION, SETTLED = 1e-2, 1e-11
# Halvings of the angle at which a pole is pushed, to keep it within the band.
_HALVINGS = 12


class Point(NamedTuple):
    """A Δ and one pole of its loop."""

    size: float
    direction: Complexes
    pole: Pole


class _Move(NamedTuple):
    """A Δ, where it should put the pole, and whether its size was free to reach the axis."""

    size: float
    direction: Complexes
    s: complex
    arrives: bool


class Climber:
    """Climbs in one loop.

    It `is_one_way` if the nominal loop is stable and the band is the whole axis. A pole on the
    right has then crossed, with a smaller Δ.
    """

    def __init__(self, loop: ClosedLoop, band: tuple[float, float], deadline: float) -> None:
        self.loop, self.entries, self.band, self._deadline = loop, loop.entries, band, deadline
        nominal = np.zeros(len(loop.entries.free), complex)
        self.is_one_way = band == (0, np.inf) and bool((loop.spectrum(nominal).real < 0).all())

    def values(self, size: float, direction: Complexes) -> Complexes:
        """The entries of Δ."""
        return np.where(self.entries.free, size * direction, direction)

    def target(self, s: complex) -> complex:
        """The nearest point of the band, or of its mirror image."""
        return 1j * math.copysign(min(max(abs(s.imag), self.band[0]), self.band[1]), s.imag)

    def hope(self, pole: Pole, side: float | None = None) -> float:
        """The least size that takes the pole to the band, to first order."""
        side, way = side or self._side(pole), self.target(pole.s) - pole.s
        hope = self._hope(pole, self._outwards(pole.s, side), 1j * pole.s.imag)
        if way.imag:
            hope = max(hope, self._hope(pole, way, pole.s + way))
        return hope

    def climb(self, start: Point, most: float, radius: float, tol: float) -> Pole | None:
        """A pole on the band, if one is reached with a size under `most`.

        It ends when a step changes the size by less than the share `tol`.
        """
        point, side, entries = start, self._side(start.pole), self.entries
        radii, before, hope = np.full(len(start.direction), radius), 0 * start.direction, np.inf
        arrived = False
        for count in range(_STEPS):
            last, hope = hope, self.hope(point.pole, side)
            # A pole that is out of reach gets more steps only while it comes much closer.
            if count > 1 and hope > most * (1 + 1 / count) and not hope < last / _STRIDE:
                return None
            if time.monotonic() > self._deadline:
                break
            step = self._step(point, radii, side, most)
            turns = entries.sums(((step.direction - point.direction) * before.conj()).real) < 0
            if turns.any():
                radii = np.where(turns, radii / 2, radii)
                step = self._step(point, radii, side, most)
            radii = np.where(turns, radii, np.minimum(radii * _GROWTH, 1))
            if not (moved := self._take(point, step, tol * _PRECISION)):
                break
            is_still = arrived and abs(moved.size - point.size) < tol * point.size
            point, before, arrived = moved, moved.direction - point.direction, step.arrives
            if arrived and is_still and self._miss(point.pole) < tol:
                break
        return self._settle(point, radii, side) if arrived else None

    def _settle(self, point: Point, radii: Floats, side: float) -> Pole | None:
        for _ in range(_SETTLING_STEPS):
            # At an end of the band the frequency is given too, which takes more than the size.
            radii = np.minimum(radii, 10 * self._miss(point.pole))
            step = self._step(point, radii, side, np.inf)
            if not (moved := self._take(point, step, SETTLED)):
                return None
            point = moved
            if self._miss(point.pole) < SETTLED:
                break
        return point.pole

    def _side(self, pole: Pole) -> float:
        """The way in which the pole has to cross: 1 from the left, and −1 from the right."""
        # At one frequency, a smaller Δ takes all poles back to the left.
        return 1.0 if self.is_one_way or not self.band[1] or pole.s.real < 0 else -1.0

    def _miss(self, pole: Pole) -> float:
        return float(np.divide(abs(self.target(pole.s) - pole.s), pole.scale))

    @staticmethod
    def _outwards(s: complex, side: float) -> complex:
        """The way to push. A resonance has to lose damping, which slowing it down does not do."""
        return side * (1 - 1j * s.real / s.imag) if abs(s.imag) > abs(s.real) else side

    def _hope(self, pole: Pole, way: complex, target: complex) -> float:
        rates, free = pole.rates * way.conjugate(), self.entries.free
        gains = (rates * self.entries.aligned(rates)).real
        needed = ((target - pole.s) * way.conjugate() + rates @ pole.values).real
        hope = (needed - gains @ ~free) / (gains @ free)
        return np.inf if np.isnan(hope) else float(hope)

    def _push(self, point: Point, radii: Floats, way: complex, aim: complex, most: float) -> _Move:
        """Push the pole one way, as far as the line across that way through `aim`."""
        size, direction, pole = point
        entries, turn = self.entries, way.conjugate()
        direction = entries.clipped(direction + radii * entries.aligned(pole.rates * turn))
        terms = pole.rates * direction
        rest = complex(pole.s - pole.rates @ pole.values + terms @ ~entries.free)
        slope = complex(terms @ entries.free)
        needed, gain = ((aim - rest) * turn).real, (slope * turn).real
        is_short = ((aim - pole.s) * turn).real > 0
        wanted = needed / gain if gain > 0 else np.inf if is_short else 0.0
        size = min(max(wanted, size / _STRIDE), size * _STRIDE or most, most)
        return _Move(size, direction, rest + size * slope, size == wanted)

    def _step(self, point: Point, radii: Floats, side: float, most: float) -> _Move:
        """The best step to first order within the radii, that ends at a frequency of the band."""
        s = point.pole.s
        outside = self._push(point, radii, self._outwards(s, side), 1j * s.imag, most)
        end = self.target(outside.s)
        if end.imag == outside.s.imag:
            return outside
        # Turn the push towards the band, until it just gets there. The angle is the multiplier.
        inwards, low, high, inside = np.sign((end - outside.s).imag), 0.0, np.pi / 2, None
        for _ in range(_HALVINGS):
            angle = (low + high) / 2
            step = self._push(
                point, radii, side * np.cos(angle) + 1j * inwards * np.sin(angle), end, most
            )
            if inwards * (step.s - end).imag < 0:
                low, outside = angle, step
            else:
                high, inside = angle, step
        if inside is None:
            return outside._replace(arrives=False)
        # A real parameter jumps at some angle, and belongs between its two values.
        share = (end - outside.s).imag / (inside.s - outside.s).imag
        first, second = (self.values(*step[:2]) for step in (outside, inside))
        size = max(outside.size, inside.size)
        direction = (first + share * (second - first)) / np.where(self.entries.free, size, 1)
        return _Move(size, direction, end, outside.arrives or inside.arrives)

    def _take(self, point: Point, step: _Move, tol: float) -> Point | None:
        size, direction = step[:2]
        for _ in range(_TRIES):
            if pole := self.loop.follow(point.pole, self.values(size, direction), tol):
                return Point(size, direction, pole)
            size, direction = (size + point.size) / 2, (direction + point.direction) / 2
        return None
