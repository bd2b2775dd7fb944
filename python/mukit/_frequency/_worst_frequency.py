"""The lower bound of a peak: a perturbation, and the frequency at which it singularises."""

import math
import time
from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np

from .. import _core
from .._base._blocks import Complex, Placed, Structure
from .._base._errors import InputError
from .._base._packed import Complexes, Floats, expand_delta
from .._lti._grid import default_grid
from .._lti._stability import smoothness
from .._lti._system import System
from .._matrix._batch import Settings, solve_slab
from .._matrix._resources import ONE_BLAS_THREAD, is_costly
from ._climb import climb
from ._perturbation import Perturbation, is_singular, no_perturbation
from ._worst_poles import PoleSearch, find_worst_first

# These are empirical, and steer only the search: whatever it finds is checked.
# The frequencies at which a lower bound is sought, and those of them that are also regularised.
_CANDIDATES, _REGULARISED = 12, 3
# The tolerance of the upper bounds that rank them.
_RANKING_TOL = 1e-4
# Each step of a climb costs three solves.
_CLIMBING_STEPS = 5
# One solve for a costly structure takes as long as a search among the poles.
_COSTLY_SOLVES = 3
# The amounts of complex uncertainty that are added to a real block, as shares of its own.
_SHARES = np.array([1e-2, 1e-6])
# Distances from a frequency, in units of its distance to the nearest pole: under which another
# counts as the same candidate, at which a climb starts, and between which spikes are sought.
_APART = 0.1
_SLOPES = np.array([-0.75, -0.4, -0.1, 0.1, 0.4, 0.75])
_FLANKS = np.array([-3, -1, -0.3, -0.03, -1e-4, 0, 1e-4, 0.03, 0.3, 1, 3])
# An eigenvalue under this share of the bound to beat is not followed to where it is real.
_WORTH = 0.7


class PerturbationSearch:
    """Keeps the `best` perturbation over the frequencies and directions that it is given."""

    def __init__(
        self, system: System, structure: Structure, band: tuple[float, float], upper: float
    ) -> None:
        self.system, self.structure, self.band, self.upper = system, structure, band, upper
        self.best = no_perturbation(structure, band[0])

    @cached_property
    def real(self) -> list[Placed]:
        """The real blocks that grow with the bound."""
        blocks = (b for k, b in enumerate(self.structure) if k not in self.structure.fixed)
        return [b for b in blocks if b.is_real]

    def is_tight(self, tol: float) -> bool:
        """Whether both bounds may be within `tol` of μ."""
        return self.upper <= self.best.lower * (1 + 2 * tol)

    def try_frequencies(self, omega: Floats, least: float | None = None) -> Floats:
        """The lower bounds. They are 0 where μ is under `least`, by default the best so far."""
        least = self.best.lower if least is None else least
        found = solve_slab(self._response(omega), self.structure, Settings(), least)
        if omega.size and found.lower[k := found.lower.argmax()] > self.best.lower:
            delta = expand_delta(self.structure, found.delta[k])
            self.best = Perturbation(float(found.lower[k]), float(omega[k]), delta)
        return found.lower

    def candidates(self, omega: Floats, bounds: Floats) -> Floats:
        """The frequencies, some way apart, with the most to gain. The `bounds` may be loose."""
        omega = np.sort(self.apart(omega, bounds))
        rough = Settings(lower=False, tol=_RANKING_TOL)
        upper = solve_slab(self._response(omega), self.structure, rough, self.best.lower).upper
        order = np.argsort(-upper, kind="stable")[:_CANDIDATES]
        return omega[order[upper[order] > self.best.lower]]

    def apart(self, omega: Floats, bounds: Floats) -> Floats:
        """Of each group of close frequencies, that with the highest bound; the highest first."""
        omega, first = np.unique(omega, return_index=True)
        hopeful = bounds[first] > self.best.lower
        omega, bounds = omega[hopeful], bounds[first][hopeful]
        finite = omega[omega < np.inf]
        way = np.cumsum((np.diff(finite, prepend=0) / smoothness(self.system, finite)).clip(max=1))
        groups = np.append(way // _APART, -1)[: len(omega)]
        order = np.argsort(-bounds, kind="stable")
        return omega[order[np.sort(np.unique(groups[order], return_index=True)[1])]]

    def try_few(self, omega: Floats, tol: float, deadline: float) -> None:
        """Solve at one frequency after another, for as long as that gains more than `tol`."""
        poles = PoleSearch(self.system, self.structure, self.band, deadline)
        for w in omega[:_COSTLY_SOLVES].tolist():
            before = self.best.lower
            if self.is_tight(tol) or time.monotonic() > deadline:
                return
            found = solve_slab(self._response(np.array([w])), self.structure, Settings(tol=tol / 4))
            delta = expand_delta(self.structure, found.delta[0])
            # Off the top, a lower bound is far under the crossing that its direction leads to.
            poles.improve(Perturbation(float(found.lower[0]), w, delta))
            if before < poles.best.lower:
                self.best = poles.best
            if self.best.lower <= before * (1 + tol):
                return

    def zoom(self, tol: float) -> None:
        """The lower bound can peak away from the upper one."""
        lower, omega, _ = self.best
        if not 0 < omega < np.inf or not 0 < lower < np.inf:
            return

        def measure(points: Floats) -> Floats:
            found = self.try_frequencies(points, least=0.0)
            # After an infinite bound there is nothing left to climb for.
            return np.where(found < np.inf, found, 0)

        near = self.around(np.array([omega]), _SLOPES)
        values = np.append(lower, measure(near))
        climb(measure, np.append(omega, near), values, tol, _CLIMBING_STEPS)

    def around(self, omega: Floats, offsets: Floats = _FLANKS) -> Floats:
        """Rising frequencies of the band, at these offsets from each, without 0 and infinity."""
        omega = omega[(omega > 0) & (omega < np.inf)]
        reach = np.minimum(smoothness(self.system, omega), omega)
        points = np.unique((omega + reach * offsets[:, None]).clip(*self.band))
        return points[points > 0]

    def everywhere(self, omega: Floats) -> Floats:
        """A grid over the dynamics of the band, and the flanks of `omega`."""
        grid = default_grid(self.system, 1)[1:].clip(*self.band)
        return np.union1d(grid, self.around(omega))

    def try_each_parameter(self, omega: Floats, least: float) -> None:
        """A real block alone singularises where its own part of M has a real eigenvalue."""
        if not self.real:
            return
        omega = omega[(omega > 0) & (omega < np.inf)]
        whole = self._response(omega)
        for placed in self.real:
            rows, cols = placed.rows, placed.cols
            direction = np.zeros_like(self.best.delta)
            direction[cols, rows] = np.eye(placed.order)
            spikes = _core.spikes(
                partial(self._response, rows=rows, cols=cols),
                omega.tolist(),
                whole[:, rows, cols],
                _WORTH * max(least, self.best.lower),
            )
            self._keep(0 * direction, direction, *spikes)

    def try_regularised(self, omega: Floats) -> None:
        """Real μ can be nonzero at single frequencies. A little complex uncertainty widens them."""
        if not self.real:
            return
        extra = (Complex(b.order) for b in self.real)
        try:
            wider = Structure((*self.structure.blocks, *extra), self.structure.fixed)
        except InputError:  # past a size limit
            return
        p, q = self.structure.shape
        rows = np.r_[:p, *(b.rows for b in self.real)]
        cols = np.r_[:q, *(b.cols for b in self.real)]
        roots = np.tile(_SHARES**0.5, len(omega))[:, None, None]
        omega = omega.repeat(len(_SHARES))
        m = self._response(omega)[:, rows][..., cols]
        m[:, p:] *= roots
        m[..., q:] *= roots
        found = solve_slab(np.ascontiguousarray(m), wider, Settings())
        for delta, start in zip(expand_delta(wider, found.delta), omega, strict=True):
            self.move_onto_axis(delta[:q, :p], start)

    def move_onto_axis(self, delta: Complexes, omega: float) -> None:
        """With ω free, Δ needs only its direction, and the vertex near it is worth a try too."""
        size = np.linalg.norm(self._parts(delta)[1], 2)
        if not size or not 0 < omega < np.inf:
            return
        vertex, near = delta.copy(), self.around(np.array([omega]))
        for _, rows, cols in self.real:
            vertex[cols, rows] = size * np.sign(delta[cols, rows].real)
        for direction in [delta] if np.array_equal(delta, vertex) else [delta, vertex]:
            self.try_direction(direction, near)

    def try_direction(self, delta: Complexes, omega: Floats) -> None:
        """Scale `delta`, but for its fixed blocks, so that it singularises between two `omega`."""
        held, free = self._parts(delta)
        if not (size := np.linalg.norm(free, 2)):
            return
        free = free / size

        def loop(points: Floats) -> Complexes:
            m = self._response(points)
            if held.any():
                m = np.linalg.pinv(np.eye(m.shape[1]) - m @ held) @ m
            return m @ free

        spikes = _core.spikes(loop, omega.tolist(), loop(omega), _WORTH * self.best.lower)
        self._keep(held, free, *spikes)

    def _response(
        self, omega: Floats, rows: slice = slice(None), cols: slice = slice(None)
    ) -> Complexes:
        """M, or a part of it. At a pole it counts as zero, where there is nothing to find."""
        m = self.system.evaluate(omega)[:, rows, cols]
        m[np.isnan(m[:, 0, 0])] = 0
        return m

    def _parts(self, delta: Complexes) -> tuple[Complexes, Complexes]:
        """The fixed blocks of Δ, and the others."""
        held = np.zeros_like(delta)
        for k, (_, rows, cols) in enumerate(self.structure):
            if k in self.structure.fixed:
                held[cols, rows] = delta[cols, rows]
        return held, delta - held

    def _keep(self, held: Complexes, free: Complexes, omega: Floats, values: Complexes) -> None:
        """The largest real eigenvalue that passes a check. `free` has the norm 1."""
        for k in np.argsort(-abs(values.real), kind="stable"):
            lower = float(abs(values[k].real))
            if not self.best.lower < lower <= self.upper:
                continue
            delta = held + free / values[k].real
            if is_singular(self._response(omega[[k]])[0], delta):
                self.best = Perturbation(lower, float(omega[k]), delta)


def find_unstable(
    system: System,
    structure: Structure,
    band: tuple[float, float],
    upper: float,
    known: Perturbation,
) -> Perturbation:
    """Search a stable system's ranges for an unstable loop, which shows a peak of at least 1.

    Returns where one of its poles crosses the band, or else the best that is `known`.
    """
    with ONE_BLAS_THREAD:
        found = find_worst_first(system, structure, band, least=1.0)
    return found if known.lower < found.lower <= upper else known


def find_attained(
    system: System,
    structure: Structure,
    band: tuple[float, float],
    tol: float,
    upper: float,
    omega: Floats,
    bounds: Floats,
    *,
    known: Perturbation | None = None,
    deadline: float = math.inf,
) -> Perturbation:
    """Search from the frequencies `omega`, at which μ is at most `bounds`.

    The result is no worse than what is `known`. If the structure `is_costly`, that is by default
    from `find_worst_first`, and little is added. No step starts after the `deadline` of
    `time.monotonic`.
    """
    search = PerturbationSearch(system, structure, band, upper)
    top = omega[bounds.argmax(), None] if omega.size else np.array(band[:1])
    if known is None and is_costly(structure) and structure.real:
        known = find_worst_first(system, structure, band, enough=upper / (1 + tol))
    search.best = known if known and known.lower else no_perturbation(structure, float(top[0]))
    for stage in _stages(search, tol, omega, bounds, top, deadline):
        if time.monotonic() > deadline:
            break
        stage()
    return search.best


def _stages(
    search: PerturbationSearch,
    tol: float,
    omega: Floats,
    bounds: Floats,
    top: Floats,
    deadline: float,
) -> Iterator[Callable[[], object]]:
    """The searches that are still worth their cost, cheapest first."""
    structure = search.structure
    if len(structure.blocks) == 1 and structure.real:
        # μ is the largest real eigenvalue, so it is zero but at spikes and the ends of the axis.
        if not is_costly(structure):
            yield lambda: search.try_frequencies(np.append(top, search.band))
        elif search.is_tight(tol):
            return
        yield lambda: search.try_each_parameter(np.union1d(omega, search.around(top)), search.upper)
        if not search.is_tight(tol):
            yield lambda: search.try_each_parameter(search.everywhere(omega), 0)
        return
    if is_costly(structure):
        yield lambda: search.try_few(search.apart(omega, bounds), tol, deadline)
        return
    yield lambda: search.try_frequencies(top)
    if not search.is_tight(tol):
        starts = search.candidates(omega, bounds)
        further = [
            lambda: search.try_frequencies(np.setdiff1d(starts[:1], top)),
            # M is real at the ends of the axis, so real μ there can exceed that close by.
            lambda: search.try_frequencies(np.setdiff1d(np.append(starts[1:], search.band), top)),
            lambda: search.try_each_parameter(np.union1d(omega, search.around(starts)), 0),
            lambda: search.try_regularised(starts[:_REGULARISED]),
            lambda: search.zoom(tol),
        ]
        yield from (stage for stage in further if not search.is_tight(tol))
    # With real blocks alone the top is a corner, which gains to first order even when it is near.
    is_all_real = len(structure.real) == len(structure.blocks)
    if is_all_real or (structure.real and not search.is_tight(tol)):
        yield lambda: search.move_onto_axis(search.best.delta, search.best.omega)
