"""A worst case from the poles of the closed loop, before any bound is known.

Each round closes the loop with one sample of Δ, a little smaller than the best so far, and climbs
from the poles that have the most to lose. `docs/theory/worst-case.md` describes the method.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from itertools import count, product
from typing import NamedTuple

import numpy as np

from .._base._blocks import Structure
from .._base._packed import Complexes
from .._lti._balance import balanced
from .._lti._stability import top_frequency
from .._lti._system import System
from .._lti._tustin import to_continuous, warped
from ._moving_poles import ClosedLoop, DeltaEntries, Pole
from ._perturbation import Perturbation, is_singular, no_perturbation
from ._pole_climb import SETTLED, Climber, Point

# These are empirical, and steer only the search: whatever it finds is checked.
# The climbs from one sample, which together cost a few times as much as its eigenproblem. At one
# frequency only the largest eigenvalues matter, and fewer will do.
_CLIMBS, _CLIMBS_AT_AN_END = 8, 2
# A search ends after this many rounds without a gain, and one more for every few real blocks.
_PATIENCE, _REALS_PER_ROUND, _MOST_ROUNDS = 4, 3, 100
# The first radius and the tolerance of a climb from a sample, and of one from a crossing.
_BOLD, _FINE = (0.3, 1e-3), (0.05, 1e-7)
# A climb may pass through sizes this much above the one to beat.
_DETOUR = 1.1
# Until a crossing is known, the samples grow by this factor, for this many more rounds.
_WIDENING, _WIDENINGS = 4, 12
# They skip sizes that the first order rules out, but by at most this factor, since it may be noise.
_LEAP = 1e4
# Poles within this share of their size mostly fare alike, so one that was tried counts against all.
_ALIKE = 0.1
# An unstable sample is shrunk to within this share of its crossing, which leaves few poles near the
# axis to choose from. The halvings suffice to find that crossing to rounding.
_NEARLY, _HALVINGS = 0.02, 100
# The vertices of up to this many parameters are drawn without repeats.
_LISTED = 7
# The share of the blocks that a sample near the best draws anew.
_REDRAWN = 0.3


def find_worst_first(
    system: System,
    structure: Structure,
    band: tuple[float, float],
    *,
    deadline: float = math.inf,
    enough: float = math.inf,
    least: float = 0.0,
) -> Perturbation:
    """The best perturbation that moving the poles finds. It solves no μ problem.

    It returns at the `deadline` of `time.monotonic`, or once its `lower` is `enough`. One whose
    `lower` is under `least` is not looked for.
    """
    if structure.fixed and (alone := _fixed_alone(system, structure, band, deadline)):
        return alone
    search = PoleSearch(system, structure, band, deadline, enough, least)
    search.run()
    return search.best


def _fixed_alone(
    system: System, structure: Structure, band: tuple[float, float], deadline: float
) -> Perturbation | None:
    """If the fixed blocks need no others to make I − M·Δ singular, the bound is infinite."""
    placed = [b for k, b in enumerate(structure) if k in structure.fixed]
    rows, cols = np.r_[*(b.rows for b in placed)], np.r_[*(b.cols for b in placed)]
    part = system.picked(rows, cols), structure.fixed_part()
    found = find_worst_first(*part, band, deadline=deadline, enough=1.0, least=1.0)
    if found.lower < 1:
        return None
    delta = np.zeros(structure.shape[::-1], complex)
    delta[np.ix_(cols, rows)] = found.delta
    return Perturbation(math.inf, found.omega, delta)


@contextmanager
def _unless_ill_posed() -> Iterator[None]:
    """A defective pole has no derivatives and an ill-posed loop no poles: they are passed over."""
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        yield


class _Place(NamedTuple):
    """Where a search runs: at one frequency `omega`, or else among the poles of the system."""

    climber: Climber
    omega: float | None = None


class PoleSearch:
    """Keeps the `best` perturbation that passed the check. `find_worst_first` has the arguments."""

    def __init__(
        self,
        system: System,
        structure: Structure,
        band: tuple[float, float],
        deadline: float = math.inf,
        enough: float = math.inf,
        least: float = 0.0,
    ) -> None:
        self._system, self._band, self._entries = system, band, DeltaEntries(structure)
        self._deadline, self._enough, self._least = deadline, enough, least
        self._blocks = len(structure.blocks)
        # Complex blocks turn freely, so without real ones a pole has few local optima.
        self._patience = _PATIENCE if structure.real else 1
        self.best = no_perturbation(structure, band[0])
        # Where the best was found.
        self._top: tuple[_Place, Point] | None = None

    def run(self) -> None:
        """Search the band and its ends, and then improve the best."""
        top = top_frequency(self._system)
        # An end that cuts the axis comes first: a pole from outside needs a size to aim at.
        for omega in self._band:
            if 0 < omega < top:
                self._explore_at(omega)
        with _unless_ill_posed():
            if self._system.states and not self._is_done():
                self._explore(
                    self._poles, self._patience + self._entries.real.sum() // _REALS_PER_ROUND
                )
        # A pole reaches 0 only after it has met its conjugate, and no first order foresees that.
        for omega in self._band:
            if omega in (0, top):
                self._explore_at(omega)
        if self._top and not self._is_done():
            self._polish(*self._top)

    def improve(self, start: Perturbation) -> None:
        """Climb from a perturbation that was found in another way, with its frequency free."""
        if start.lower > self.best.lower:
            self.best = start
        if not 0 < start.lower < math.inf or self._is_done():
            return
        with _unless_ill_posed():
            omega = self._warped(start.omega)
            if self._system.states and omega < math.inf:
                values = self._entries.values(start.delta)
                s, pole = self._poles.climber.loop.poles(values)
                self._polish(self._poles, self._point(pole(abs(s - 1j * omega).argmin())))

    @cached_property
    def _poles(self) -> _Place:
        g = balanced(to_continuous(self._system.working))
        loop, (low, high) = ClosedLoop(g.a, g.b, g.c, g.d, self._entries), self._band
        return _Place(Climber(loop, (self._warped(low), self._warped(high)), self._deadline))

    def _warped(self, omega: float) -> float:
        """A frequency of the system, as one of its image in continuous time."""
        if omega >= top_frequency(self._system):
            return math.inf
        return float(warped(omega, self._system.dt))

    def _is_done(self) -> bool:
        return self.best.lower >= self._enough or time.monotonic() > self._deadline

    def _to_beat(self, gain: float = _BOLD[1]) -> float:
        """The size under which a Δ is of interest."""
        lower = max(self.best.lower * (1 + gain), self._least)
        return 1 / lower if lower else math.inf

    def _explore_at(self, omega: float) -> None:
        """I − M·Δ is singular at one frequency if the loop Δ·M − I has a pole at 0."""
        if self._is_done():
            return
        m = self._system.evaluate(np.array([omega]))[0]
        if m.any():
            eye = np.eye(m.shape[1])
            loop = ClosedLoop(-eye, eye, m if m.imag.any() else m.real, 0 * m.real, self._entries)
            self._explore(_Place(Climber(loop, (0, 0), self._deadline), omega), self._patience)

    def _explore(self, place: _Place, patience: int) -> None:
        size, direction = 0.0, np.zeros(len(self._entries.free), complex)
        samples, idle, ceiling = self._samples(), 0, math.inf
        tried: list[complex] = []
        for _ in range(_MOST_ROUNDS):
            before = self._to_beat()
            if self._is_done() or idle > patience + _WIDENINGS * math.isinf(before):
                return
            with _unless_ill_posed():
                low, high = size, size
                if size and place.climber.is_one_way and self._is_unstable(size, direction):
                    low, high = self._crossing(0.0, size, direction, _NEARLY)
                    ceiling = low
                size = self._round(place, high, direction, tried)
                # Climbs can fail, as where two poles meet on the axis. Bisection cannot.
                if low < high <= self._to_beat():
                    high = self._crossing(low, high, direction, 0.0)[1]
                    s, pole = place.climber.loop.poles(place.climber.values(high, direction))
                    self._keep(place, pole(s.real.argmax()))
            size, direction = min(size or 1, ceiling, self._to_beat()), next(samples)
            idle = 0 if self._to_beat() < before else idle + 1

    def _samples(self) -> Iterator[Complexes]:
        """Endless directions. Every other one is near the best, and most others are vertices."""
        entries, random = self._entries, np.random.default_rng(0)
        length, real = len(entries.real), int(entries.real.sum())
        listed = list(product((-1, 1), repeat=real)) if real <= _LISTED else []
        vertices = list(random.permutation(listed))
        for index in count():
            direction = entries.aligned(random.normal(size=2 * length).view(complex))
            is_near = index % 2 and self._top and self._blocks > 1
            if is_near or index % 3 == 2 or (listed and not vertices):
                direction[entries.real] = random.uniform(-1, 1, real)
            elif vertices:
                direction[entries.real] = vertices.pop()
            if is_near and self._top:
                kept = (random.permutation(self._blocks) >= _REDRAWN * self._blocks)[entries.block]
                direction[kept] = self._top[1].direction[kept]
            yield direction

    def _is_unstable(self, size: float, direction: Complexes) -> bool:
        climber = self._poles.climber
        try:
            return bool((climber.loop.spectrum(climber.values(size, direction)).real >= 0).any())
        except np.linalg.LinAlgError:
            return True

    def _crossing(
        self, low: float, high: float, direction: Complexes, share: float
    ) -> tuple[float, float]:
        """Bring a stable and an unstable size to within this share of each other."""
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            if self._is_done() or not low < middle < high or high - low <= share * high:
                break
            low, high = (low, middle) if self._is_unstable(middle, direction) else (middle, high)
        return low, high

    def _round(
        self, place: _Place, size: float, direction: Complexes, tried: list[complex]
    ) -> float:
        """Climb from the best poles of one sample. Returns a size for the next."""
        climber = place.climber
        s, pole = climber.loop.poles(climber.values(size, direction))
        hopes = np.array(
            [math.inf if self._is_done() else climber.hope(pole(k)) for k in range(len(s))]
        )
        nearest = hopes.min(where=hopes > 0, initial=math.inf)
        # The first order of a pole that is nearly defective says nothing about the size it needs.
        reach = max(size, abs(s.real).min() / climber.loop.gain)
        reach = float(np.clip(nearest, reach, _LEAP * reach))
        # A first order that promises much is not believed, so the scores start from 1.
        scores = 1 + (hopes / min(reach, self._to_beat())).clip(0)
        crossed, alike = climber.is_one_way & (s.real > 0), _ALIKE * abs(s)
        visits = (abs(s[:, None] - np.array(tried)) < alike[:, None]).sum(axis=1)
        for _ in range(_CLIMBS if place.omega is None else _CLIMBS_AT_AN_END):
            k = np.where(crossed, 0, scores * (1 + visits)).argmin()
            if self._is_done() or not (crossed[k] or scores[k] < math.inf):
                break
            with _unless_ill_posed():
                most = min(_WIDENING * reach, _DETOUR * self._to_beat())
                self._keep(place, climber.climb(Point(size, direction, pole(k)), most, *_BOLD))
            tried.append(s[k])
            visits += abs(s - s[k]) < alike
            scores[k], crossed[k] = math.inf, False
        return _WIDENING * reach

    def _polish(self, place: _Place, point: Point) -> None:
        with _unless_ill_posed():
            self._keep(place, place.climber.climb(point, _DETOUR * point.size, *_FINE), _FINE[1])

    def _point(self, pole: Pole) -> Point:
        free = self._entries.free
        size = float(self._entries.norms(pole.values)[free].max())
        return Point(size, pole.values / np.where(free, size, 1), pole)

    def _keep(self, place: _Place, pole: Pole | None, gain: float = _BOLD[1]) -> None:
        """A crossing counts if the response of the system, as it was given, confirms it."""
        if pole is None or not 0 < (point := self._point(pole)).size <= self._to_beat(gain):
            return
        delta, omega, dt = self._entries.delta(pole.values) + 0j, place.omega, self._system.dt
        if omega is None:
            # The mirror image of a pole belongs to the conjugate Δ.
            delta = delta.conj() if pole.s.imag < 0 else delta
            omega = abs(pole.s.imag) if abs(pole.s.imag) > SETTLED * pole.scale else 0.0
            omega = float(np.clip(2 / dt * math.atan(omega * dt / 2) if dt else omega, *self._band))
        if is_singular(self._system.evaluate(np.array([omega]))[0], delta):
            self.best, self._top = Perturbation(1 / point.size, omega, delta), (place, point)
