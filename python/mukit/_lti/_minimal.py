"""Realisations without the states that do not show, and balanced truncation.

The poles are parted into groups of like size, so that no mode is judged beside one that is decades
slower. Gramians rank the states of a group, and the response decides how many stay. SciPy is
imported on first use.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base._packed import Complexes, Floats
from ._balance import balanced
from ._cancellation import Array, equilibrate
from ._connect import parallel
from ._gramians import by_gramians, gramian_roots
from ._grid import logarithmic
from ._sizes import crossed, local_sizes
from ._split import split_off
from ._stability import excess, in_s_plane, top_frequency
from ._system import System, rest_point, system

# These are empirical. Whatever they lead to is compared with the response that was given.
# The relative error that the entries of a realisation may have.
_ROUNDING = 100 * np.finfo(float).eps
# Rounding can spread integrators over this share of the size of A, so such poles stay together.
_SLOW = 1e-5
# Poles whose sizes differ by this factor belong to different groups.
_GAP = 2.0
# A pole with less damping than this is treated with those that are not stable.
_UNDAMPED = 1e-7
# The partial fractions may err by this share of the response.
_FAITHFUL = 1e-6


class _Judge(NamedTuple):
    """Frequencies, with the size of the response there and what rounding can do to it."""

    omega: Floats
    size: Floats
    noise: Floats

    def between(self, low: float, high: float) -> "_Judge":
        return _Judge(*(part[(self.omega >= low) & (self.omega <= high)] for part in self))

    def accepts(self, first: System, second: System, tol: float) -> bool:
        error = abs(first.evaluate(self.omega) - second.evaluate(self.omega))
        return not (error > tol * self.size + self.noise).any()


def _frequencies(poles: Complexes, dt: float) -> Floats:
    """Where each pole shows best. One on the axis is approached, but not met."""
    if dt:
        poles = in_s_plane(np.where(abs(poles) < 1e-3, 1e-3, poles), dt)
    omega = abs(poles.imag) + np.maximum(abs(poles.real), np.e * 1e-4 * abs(poles))
    return np.minimum(omega, 0.99 * np.pi / dt) if dt else omega


def _judge(g: System, omega: Floats) -> tuple[_Judge, Floats, Floats]:
    """For the system in units that even out its entries; and those of the outputs and inputs."""
    (p, q), eye = g.shape, np.eye(g.states)
    driven, seen = (
        abs(system(g.a, b, c, np.zeros(shape), g.timebase).evaluate(omega))
        for b, c, shape in ((g.b, eye, (g.states, q)), (eye, g.c, (p, g.states)))
    )
    noise = _ROUNDING * (seen @ (abs(g.a) @ driven + abs(g.b)) + abs(g.c) @ driven + abs(g.d))
    gains, noise = np.nan_to_num(abs(g.evaluate(omega))), np.nan_to_num(noise)
    typical = np.median(np.where(gains > noise, gains, 0), axis=0)
    rows, cols = (np.exp2(np.round(logs / np.log(2))) for logs in equilibrate(typical))
    units = np.outer(rows, cols)
    return (
        _Judge(omega, crossed(local_sizes(omega, gains * units, _GAP)), noise * units),
        rows,
        cols,
    )


def _norm(g: System) -> float:
    """The size of A, or of A − I for a sampled system."""
    return float(abs(g.shifted(-rest_point(g.dt)).a).sum(axis=0).max(initial=0)) or 1.0


def _parted(g: System, labels: Array) -> list[System]:
    """The terms that have the poles of each label, in rising order. The last also has D."""
    centre = rest_point(g.dt)
    poles, rest, terms = g.poles - centre, g.shifted(-centre), []
    poles = poles.real + 1j * abs(poles.imag)
    for label in np.unique(labels)[:-1]:
        term, rest = split_off(rest, poles, labels == label, 0.0)
        terms.append(term)
    return [term.shifted(centre) for term in (*terms, rest)]


def _is_damped(g: System, floor: float) -> Array:
    sizes = abs(g.poles - rest_point(g.dt))
    return (excess(g.poles, g.dt) < -_UNDAMPED * sizes) & (sizes > floor)


def without_hidden_states(given: System, tol: float) -> System | None:
    """Without the modes that are under the share `tol` of the response near their frequencies.

    A system that has none is returned itself. It is None if rounding spoils the smaller one.
    """
    if not given.states:
        return given
    proper = system(given.a, given.b, given.c, given.d, given.timebase)
    g = balanced(proper.working)
    sizes, floor = abs(g.poles - rest_point(g.dt)), _SLOW * _norm(g)
    rising = np.sort(sizes)
    cuts = rising[1:][rising[1:] > np.maximum(_GAP * rising[:-1], floor)]
    groups = np.searchsorted(cuts, sizes, "right")
    slow = (groups == 0) & (sizes.min() <= floor)
    labels = 2 * groups + (_is_damped(g, floor) & ~slow)
    # The slow poles may all be integrators, so they are judged up to the next pole.
    beyond = sizes[~slow].min(initial=_norm(g))
    omega, edge = _frequencies(g.poles, g.dt), min(beyond / (g.dt or 1), top_frequency(g) / 2)
    lowest = omega[omega > _ROUNDING * _norm(g) / (g.dt or 1)].min(initial=edge)
    grid = logarithmic(lowest / 1.1, max(omega.max(), edge), 5)
    judge, rows, cols = _judge(proper, np.union1d(grid, omega[omega > grid[0]]))
    g = g.wired(np.diag(rows), np.diag(cols))
    terms = []
    for label, term in zip(np.unique(labels), _parted(g, labels), strict=True):
        own = omega[labels == label]
        if slow[labels == label].any():
            near = judge.between(0, max(edge, own.max()))
            distances = [beyond, max(sizes[slow].max(), floor * _SLOW)]
        else:
            near = judge.between(own.min() / _GAP, own.max() * _GAP)
            distances = [0.0 if label % 2 else sizes[labels == label].min() / 10]
        tries = (_shortest(term, distance, near, tol) for distance in distances)
        terms.append(min(tries, key=lambda each: each.states))
    smaller = parallel(terms)
    if smaller.states == g.states:
        return given
    # Far down the roll-off, the terms cancel and leave their rounding.
    left = _ROUNDING * sum(np.nan_to_num(abs(term.evaluate(judge.omega))) for term in terms)
    whole = judge._replace(noise=100 * (judge.noise + left + tol * judge.size.max(axis=0)))
    if not whole.accepts(g, smaller, _FAITHFUL):
        return None
    return given.with_matrices(smaller.a, smaller.b / cols, smaller.c / rows[:, None])


def _shortest(term: System, distance: float, judge: _Judge, tol: float) -> System:
    """The fewest states that the judge accepts, ranked with the poles at this distance inside."""
    centre = rest_point(term.dt)
    moved = term
    if distance:
        shift = centre + distance + max((term.poles.real - centre).max(), 0)
        moved = replace(term.shifted(-shift), timebase=0.0)
    ranked = by_gramians(term.shifted(-centre), *gramian_roots(moved))
    if distance:  # An integrator stays one.
        a = np.where(abs(ranked.a) < _ROUNDING * (distance + centre), 0, ranked.a)
        ranked = ranked.with_matrices(a, ranked.b, ranked.c)
    ranked, failed, best = ranked.shifted(centre), -1, term
    most = min(ranked.states + 1, term.states)
    while most - failed > 1:
        count = (failed + most) // 2
        if judge.accepts(term, trial := first_states(ranked, count), tol):
            best, most = trial, count
        else:
            failed = count
    return best


def first_states(g: System, count: int) -> System:
    """The system with its later states dropped."""
    return g.with_matrices(g.a[:count, :count], g.b[:count], g.c[:, :count])


def stable_and_rest(g: System) -> tuple[System, System]:
    """The strictly proper term with the stable poles, and what remains of a system."""
    g = balanced(g.working)
    stable = _is_damped(g, _ROUNDING * _norm(g))
    # Rounding spreads a multiple integrator round the origin, and its poles must stay together.
    sizes = abs(g.poles - rest_point(g.dt))
    stable &= sizes > _GAP * sizes[~stable & (sizes < _SLOW * _norm(g))].max(initial=0)
    if stable.all() or not stable.any():
        kept = first_states(g, g.states * int(stable.all()))
        term = system(kept.a, kept.b, kept.c, 0 * g.d, g.timebase)
        return term, first_states(g, g.states - kept.states)
    term, rest = _parted(g, ~stable)
    return term, rest
