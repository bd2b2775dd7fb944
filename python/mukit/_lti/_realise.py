"""State-space forms of transfer functions, with every pole and the response that was given."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from .._base._errors import InputError
from . import _polynomials as polynomials
from ._cancellation import Array
from ._connect import parallel, product
from ._copies import without_copies
from ._polynomials import rounded
from ._system import System, Timebase, static

# Rows of (numerator, denominator), as exact polynomials.
Entries = list[list[tuple[Array, Array]]]

# A pole cancels or is a copy if it misses by less than the first share, or by less than the noise
# of the coefficients can explain, up to the second.
_LEAST_DOUBT, _MOST_DOUBT = 1e-10, 1e-6


class Realised(NamedTuple):
    """A system, and what its coefficients leave in doubt."""

    system: System
    # The share by which one rounding of each coefficient moves the response.
    noise: float = 0.0
    # Poles, not stable, that an entry cancelled and that were taken for copies of another's.
    cancelled: tuple[complex, ...] = ()

    @property
    def doubt(self) -> float:
        """The share of its terms under which a mode does not show."""
        return _doubt(self.noise)


def _doubt(noise: float) -> float:
    return min(max(100 * noise, _LEAST_DOUBT), _MOST_DOUBT)


class Column(NamedTuple):
    """The entries of one column that share a monic denominator."""

    shape: tuple[int, int]
    input: int
    den: Array
    nums: dict[int, Array]

    def plain(self, timebase: Timebase, ones: int = 0, integrators: int = 0) -> System:
        """The controller form in the basis of `about_one`, with so many poles put at rest."""
        n, (p, q) = len(self.den) - 1, self.shape
        parts = {i: polynomials.divided(num, self.den) for i, num in self.nums.items()}
        table = np.zeros((max(len(whole) for whole, _ in parts.values()), n + p, n + q))
        for i, (whole, rest) in parts.items():
            table[: len(whole), n + i, n + self.input] = rounded(whole[::-1])
            table[0, n + i, :n] = rounded(polynomials.about_one(rest, ones))
        if n:
            row = -rounded(polynomials.about_one(self.den, ones)[1 : 1 + n - integrators])
            table[0, :n, :n], table[0, 0, n + self.input] = np.eye(n, k=-1), 1
            table[0, 0, : len(row)] = row
            table[0, range(n - ones, n), range(n - ones, n)] += 1
        return System(table, n, timebase)

    def realised(self, timebase: Timebase, integrators: int = 0) -> System:
        """The same, in the basis and the scales that lose the fewest digits."""
        n = len(self.den) - 1
        # With no timebase stated, a system may yet be sampled.
        ones = 0 if timebase == 0 else polynomials.count_near_one(rounded(self.den))
        g = self.plain(timebase, ones, integrators)
        if not g.c.any():
            return g
        # Each link of the chain gets the size of a pole. Balancing by norms would all but cut
        # the link between two integrators that rounding has moved.
        slow = rounded(polynomials.about_one(self.den, ones))
        slow[len(slow) - integrators :] = 0
        sizes = polynomials.root_sizes(slow[n - ones :] if timebase or ones else slow)
        sizes[sizes == 0] = sizes[sizes > 0].min() if sizes.any() else 1
        links = np.log2(np.append(np.ones(n - len(sizes)), sizes)[:-1])
        powers = np.append(0, np.round(np.cumsum(links))).astype(int)
        a, c = np.ldexp(g.a, powers[:, None] - powers), np.ldexp(g.c, -powers)
        even = np.exp2(np.round(np.log2(abs(c).max()) / 2))
        return g.with_matrices(a, g.b * even, c / even)


def columns(entries: Entries) -> Iterator[Column]:
    """Entries are realised apart, which keeps their zeros, unless they have one denominator."""
    shape = len(entries), len(entries[0])
    for j in range(shape[1]):
        shared: dict[tuple[Fraction, ...], dict[int, Array]] = {}
        for i, row in enumerate(entries):
            num, den = row[j]
            shared.setdefault(tuple(den / den[0]), {})[i] = num / den[0]
        yield from (Column(shape, j, np.array(den), nums) for den, nums in shared.items())


def realise(entries: Entries, timebase: Timebase, merge: bool) -> Realised:
    """A transfer matrix. With `merge`, entries share one copy of a pole that is not stable."""
    found = [_at_rest(column, bool(timebase)) for column in columns(entries)]
    noise = max(noise for _, _, noise in found)
    parts = [column.realised(timebase) for column, _, _ in found]
    merged = None
    if merge and len(entries) * len(entries[0]) > 1 and any(part.states for part in parts):
        # Each entry has moved the integrators by its own rounding.
        alike = [
            column.realised(timebase, count) if count else part
            for part, (column, count, _) in zip(parts, found, strict=True)
        ]
        merged = without_copies(alike, [len(column.nums) for column, _, _ in found], _doubt(noise))
    parts, cancelled = merged or (parts, [])
    return Realised(parallel(parts), noise, tuple(cancelled))


def _at_rest(column: Column, discrete: bool) -> tuple[Column, int, float]:
    """The column, how many integrators it clearly has, and the noise of its coefficients.

    An integrator that a zero cancels, but for rounding, is made exact: no loop can move it, so
    rounding alone would decide the verdict.
    """
    count, noise = polynomials.roots_at_rest(column.den, discrete)
    if not (count or discrete):
        return column, 0, noise
    zeros, noises = zip(
        *(polynomials.roots_at_rest(p, discrete) for p in column.nums.values()), strict=True
    )
    noise = max(noise, *noises)
    if noise > _MOST_DOUBT:
        return column, 0, noise
    factor = polynomials.with_roots([complex(discrete)] * min(count, *zeros))

    def multiple(p: Array) -> Array:
        return np.convolve(polynomials.divided(p, factor)[0], factor)

    nums = {i: multiple(num) for i, num in column.nums.items()}
    return column._replace(den=multiple(column.den), nums=nums), count, noise


def realise_factors(zeros: Any, poles: Any, gain: float, timebase: Timebase) -> System:
    """A chain of sections of order 1 and 2: one polynomial would blur the poles."""
    zeros, poles = _upper_half(zeros), _upper_half(poles)
    sections: list[tuple[list[complex], list[complex]]] = [([], [pole]) for pole in poles]

    def order(roots: list[complex]) -> int:
        return sum(1 + bool(root.imag) for root in roots)

    # Each zero joins the nearest poles, so that little cancels in a section. Pairs choose first.
    for zero in sorted(zeros, key=lambda zero: (not zero.imag, abs(zero - bool(timebase)))):
        free = [section for section in sections if order(section[0]) < order(section[1])]
        free.sort(key=lambda section: abs(section[1][0] - zero))
        singles = [section for section in free if order(section[1]) == 1]
        if zero.imag and singles and free[0] is singles[0]:
            if len(singles) > 1:
                singles[0][1].append(singles[1][1].pop())
            else:
                free = free[1:]
        if not free:  # The system is improper.
            sections.append(([], []))
        (free[0] if free else sections[-1])[0].append(zero)
    chain = [
        Column((1, 1), 0, polynomials.with_roots(below), {0: polynomials.with_roots(above)})
        for above, below in sections
    ]
    first = System(static([[gain]]).table, 0, timebase)
    return product(*(column.realised(timebase) for column in chain), first)


def _upper_half(roots: Any) -> list[complex]:
    """The real roots, and one of each complex pair."""
    roots = np.asarray(roots, complex)
    roots = np.where(abs(roots.imag) <= 100 * np.finfo(float).eps * abs(roots), roots.real, roots)
    upper, lower = roots[roots.imag > 0], list(roots[roots.imag < 0].conj())
    for root in upper:
        misses = abs(np.array(lower) - root)
        if misses.min(initial=np.inf) <= 100 * np.finfo(float).eps * abs(root):
            lower.pop(misses.argmin())
    if lower or 2 * len(upper) != np.count_nonzero(roots.imag):
        raise InputError("complex zeros and poles must come in conjugate pairs")
    return list(roots[roots.imag >= 0])
