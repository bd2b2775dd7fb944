"""A worst case from the poles of the closed loop, before any bound is known.

Each round closes the loop with one sample of Δ, a little smaller than the best so far, and climbs
from the poles that have the most to lose. `docs/worst-case.md` describes the method.
"""

import math
import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import count, product

import numpy as np

from .._base._blocks import Structure
from .._base._packed import Complexes
from .._lti._stability import top_frequency
from .._lti._system import System
from .._lti._system import system as from_matrices
from .._lti._tustin import to_continuous
from ._moving_poles import ClosedLoop, Entries, Pole
from ._perturbation import Perturbation, is_singular, no_perturbation
from ._pole_climb import Climber, Point

# The climbs from one sample, which together cost a few times as much as its eigenproblem.
_CLIMBS = 10
# The search ends after this many rounds without a gain, and one more for every few blocks.
_PATIENCE, _BLOCKS_PER_ROUND, _MOST_ROUNDS = 4, 3, 100
# The first radius and the tolerance of a climb from a sample, and of the last one from the best.
_BOLD, _FINE = (0.5, 1e-3), (0.05, 1e-7)
# A climb may pass through sizes this much above the best. A gain under the other share is none.
_DETOUR, _GAIN = 1.1, 1e-3
# Until a crossing is known, the samples grow by this factor.
_WIDENING = 4
# Poles within this share of their size mostly fare alike, so one that failed counts against all.
_ALIKE = 0.1
# Halvings of the size of an unstable sample, which leave few poles near the axis to choose from.
_HALVINGS = 8
# Up to this many vertices are drawn without repeats.
_LISTED = 128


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
    search = _Search(system, structure, band, deadline, enough, least)
    # A pole that is defective or at an ill-posed point has no finite derivatives, and is skipped.
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        search.run()
    return search.best


def _fixed_alone(
    system: System, structure: Structure, band: tuple[float, float], deadline: float
) -> Perturbation | None:
    """If the fixed blocks need no others to make I − M·Δ singular, the bound is infinite."""
    placed = [b for k, b in enumerate(structure) if k in structure.fixed]
    rows, cols = np.r_[*(b.rows for b in placed)], np.r_[*(b.cols for b in placed)]
    part = system.picked(rows, cols), Structure(tuple(b.block for b in placed))
    found = find_worst_first(*part, band, deadline=deadline, enough=1.0, least=1.0)
    if found.lower < 1:
        return None
    delta = np.zeros(structure.shape[::-1], complex)
    delta[np.ix_(cols, rows)] = found.delta
    return Perturbation(math.inf, found.omega, delta)


class _Search:
    """Keeps the `best` perturbation that passed the check."""

    def __init__(
        self,
        system: System,
        structure: Structure,
        band: tuple[float, float],
        deadline: float,
        enough: float,
        least: float,
    ) -> None:
        self._system, self._band, self._entries = system, band, Entries(structure)
        self._deadline, self._enough, self._least = deadline, enough, least
        self._patience = _PATIENCE + len(structure.blocks) // _BLOCKS_PER_ROUND
        self.best = no_perturbation(structure, band[0])
        # The climber and the point of the best.
        self._top: tuple[Climber, Point] | None = None

    def run(self) -> None:
        """Search the band, and then its end at infinity."""
        g, dt = to_continuous(self._system.working), self._system.dt
        has_top = self._band[1] >= top_frequency(self._system)
        low, high = (2 / dt * math.tan(w * dt / 2) if dt else w for w in self._band)
        if g.states:
            self._explore(g, (low, math.inf if has_top else high), self._patience)
        if has_top and g.d.any():
            # The poles of this loop are the eigenvalues of Δ·D less 1, so one at 0 is ill-posed.
            eye = np.eye(g.shape[1])
            self._explore(from_matrices(-eye, eye, g.d, 0 * g.d), (0, 0), _PATIENCE)
        if self._top and not self._is_done():
            climber, point = self._top
            self._keep(climber, climber.climb(point, _DETOUR * point.size, *_FINE))

    def _is_done(self) -> bool:
        return self.best.lower >= self._enough or time.monotonic() > self._deadline

    def _to_beat(self) -> float:
        """The size under which a Δ is of interest."""
        lower = max(self.best.lower * (1 + _GAIN), self._least)
        return 1 / lower if lower else math.inf

    def _explore(self, g: System, band: tuple[float, float], patience: int) -> None:
        loop = ClosedLoop(g, self._entries)
        zero = np.zeros(len(self._entries.free), complex)
        stable = bool((loop.spectrum(zero).real < 0).all())
        climber = Climber(loop, band, stable, self._deadline)
        size, direction, idle = 0.0, zero, 0.0
        samples = _samples(self._entries)
        tried: list[complex] = []
        for _ in range(_MOST_ROUNDS):
            if self._is_done() or idle > patience:
                return
            before = self.best.lower
            with suppress(np.linalg.LinAlgError):
                if stable and size:
                    size = self._first_crossing(climber, size, direction)
                size = self._round(climber, size, direction, tried)
            size, direction = min(size or 1, self._to_beat()), next(samples)
            # With nothing to beat, the rounds only look for the scale of the problem.
            idle = (
                0
                if self.best.lower > before * (1 + _GAIN)
                else idle + (1 if self._to_beat() < math.inf else 0.25)
            )

    def _first_crossing(self, climber: Climber, size: float, direction: Complexes) -> float:
        """The size of the sample, or if that is unstable, a smaller one at which it just is."""

        def is_unstable(size: float) -> bool:
            s = climber.loop.spectrum(climber.values(size, direction))
            omega = abs(s.imag)
            return bool(
                ((s.real > 0) & (climber.band[0] <= omega) & (omega <= climber.band[1])).any()
            )

        low = 0.0
        for _ in range(_HALVINGS if is_unstable(size) else 0):
            if self._is_done():
                break
            middle = (low + size) / 2
            low, size = (low, middle) if is_unstable(middle) else (middle, size)
        return size

    def _round(
        self, climber: Climber, size: float, direction: Complexes, tried: list[complex]
    ) -> float:
        """Climb from the best poles of one sample. Returns a size for the next."""
        poles = climber.loop.poles(climber.values(size, direction))
        s, hopes = np.array([p.s for p in poles]), np.array([climber.hope(p) for p in poles])
        nearest = hopes.min(where=hopes > 0, initial=math.inf)
        wider = _WIDENING * (max(size, nearest) if nearest < math.inf else size)
        scores = 1 + (hopes / min(wider / _WIDENING, self._to_beat())).clip(0)
        alike = _ALIKE * abs(s)
        visits = (abs(s[:, None] - np.array(tried)) < alike[:, None]).sum(axis=1)
        crossed = np.array([climber.has_crossed(p) for p in poles])
        for _ in range(_CLIMBS):
            k = np.where(crossed, 0, scores * (1 + visits)).argmin()
            if self._is_done() or not (crossed[k] or scores[k] < math.inf):
                break
            mirrored = not np.array_equal(poles[k].values, climber.values(size, direction))
            start = Point(size, direction.conj() if mirrored else direction, poles[k])
            with suppress(np.linalg.LinAlgError):
                if crossed[k]:
                    self._keep(climber, climber.settle(start))
                most = min(wider, _DETOUR * self._to_beat())
                self._keep(climber, climber.climb(start, most, *_BOLD))
            tried.append(s[k])
            visits += abs(s - s[k]) < alike
            scores[k], crossed[k] = math.inf, False
        return wider

    def _keep(self, climber: Climber, pole: Pole | None) -> None:
        """A crossing counts if the response of the system, as it was given, confirms it."""
        if pole is None:
            return
        entries, dt = self._entries, self._system.dt
        size = float(entries.norms(pole.values)[entries.free].max())
        if not 0 < size * max(self.best.lower * (1 + 1e-7), self._least, 1e-300) <= 1:
            return
        omega = pole.s.imag if pole.s.imag > 1e-11 * pole.scale else 0.0
        if not climber.band[1]:
            omega = math.inf
        omega = float(np.clip(2 / dt * math.atan(omega * dt / 2) if dt else omega, *self._band))
        delta = entries.delta(pole.values) + 0j
        if is_singular(self._system.evaluate(np.array([omega]))[0], delta):
            self.best = Perturbation(1 / size, omega, delta)
            self._top = climber, Point(size, pole.values / np.where(entries.free, size, 1), pole)


def _samples(entries: Entries) -> Iterator[Complexes]:
    """Directions without end: two vertices, and then a point inside the ranges."""
    random, length = np.random.default_rng(0), len(entries.real)
    real = int(entries.real.sum())
    is_listed = real < math.log2(2 * _LISTED)
    vertices = list(random.permutation(list(product((-1, 1), repeat=real)))) if is_listed else []
    for index in count(1):
        direction = entries.aligned(random.normal(size=length) + 1j * random.normal(size=length))
        if index % 3 == 0 or (is_listed and not vertices):
            direction[entries.real] = random.uniform(-1, 1, real)
        elif vertices:
            direction[entries.real] = vertices.pop()
        yield direction
