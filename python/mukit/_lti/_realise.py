"""State-space forms of transfer functions, with every pole and the response that was given."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from .._base._errors import InputError
from . import _polynomials as polynomials
from ._cancellation import Array
from ._connect import parallel, product
from ._copies import Summand, without_copies
from ._polynomials import rounded
from ._system import System, Timebase, rest_point, static

# Rows of (numerator, denominator), as exact polynomials.
Entries = list[list[tuple[Array, Array]]]

# A pole cancels or is a copy if it misses by less than the first share, or by less than the noise
# of the coefficients can explain, up to the second.
_LEAST_DOUBT, _MOST_DOUBT = 1e-10, 1e-5
_EPS = float(np.finfo(float).eps)


class Realised(NamedTuple):
    """A system, and what its coefficients leave in doubt."""

    system: System
    # The share by which one rounding of each coefficient moves the response.
    noise: float = 0.0
    # Poles, not stable, that an entry cancelled and that were taken for copies of another's.
    cancelled: tuple[complex, ...] = ()
    # Those that entries share, and whose copies differ too much to be merged.
    unmerged: tuple[complex, ...] = ()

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

    def plain(self, timebase: Timebase, ones: int = 0) -> System:
        """The controller form in the basis of `about_one`."""
        n, (p, q) = len(self.den) - 1, self.shape
        parts = {i: polynomials.divided(num, self.den) for i, num in self.nums.items()}
        table = np.zeros((max(len(whole) for whole, _ in parts.values()), n + p, n + q))
        for i, (whole, rest) in parts.items():
            table[: len(whole), n + i, n + self.input] = rounded(whole[::-1])
            table[0, n + i, :n] = rounded(polynomials.about_one(rest, ones))
        if n:
            table[0, :n, :n], table[0, 0, n + self.input] = np.eye(n, k=-1), 1
            table[0, 0, :n] = -rounded(polynomials.about_one(self.den, ones)[1:])
            table[0, range(n - ones, n), range(n - ones, n)] += 1
        return System(table, n, timebase)

    def pole_sizes(self, timebase: Timebase) -> tuple[int, Array]:
        """The `ones` for `plain`, and how far the slow poles lie from s = 0 or z = 1, falling.

        That is 0 for an integrator, even one that rounding has moved.
        """
        # With no timebase stated, a system may yet be sampled.
        ones = 0 if timebase == 0 else polynomials.count_near_one(rounded(self.den))
        if not (timebase or ones):
            return 0, polynomials.root_sizes(rounded(self.den))
        slow = rounded(polynomials.about_one(self.den, ones))[-ones - 1 :]
        slow[len(slow) - polynomials.roots_at_one(self.den)[0] :] = 0
        return ones, polynomials.root_sizes(slow)

    def realised(self, timebase: Timebase) -> System:
        """The controller form, in the basis and the scales that lose the fewest digits."""
        ones, sizes = self.pole_sizes(timebase)
        g = self.plain(timebase, ones)
        if not g.c.any():
            return g
        # Each link of the chain gets the size of a pole. Balancing by norms would all but cut
        # the link between two integrators that rounding has moved.
        sizes[sizes == 0] = sizes[sizes > 0].min() if sizes.any() else 1
        links = np.log2(np.append(np.ones(g.states - len(sizes)), sizes)[:-1])
        powers = np.append(0, np.round(np.cumsum(links))).astype(int)
        a, c = np.ldexp(g.a, powers[:, None] - powers), np.ldexp(g.c, -powers)
        even = np.exp2(np.round(np.log2(abs(c).max()) / 2))
        return g.with_matrices(a, g.b * even, c / even)

    def without_common(self, root: float, count: int) -> "Column":
        """With this root so many times taken out of every polynomial."""
        factor = polynomials.with_roots([complex(root)] * count)
        nums = {i: polynomials.divided(num, factor)[0] for i, num in self.nums.items()}
        return self._replace(den=polynomials.divided(self.den, factor)[0], nums=nums)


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
    found, noise = list(columns(entries)), _EPS
    if timebase:
        every = [p for column in found for p in (column.den, *column.nums.values())]
        noise = max(polynomials.roots_at_one(p)[1] for p in every)
        found = list(map(_with_exact_cancellation, found)) if noise < _MOST_DOUBT else found
    cancelled: list[complex] = []
    if not timebase and _is_padded(entries):
        found, cancelled = [column.without_common(0, _padding(column)) for column in found], [0j]
    if not merge or len(entries) * len(entries[0]) == 1:
        return Realised(parallel([column.realised(timebase) for column in found]), noise)

    def term(column: Column) -> Summand:
        sizes = column.pole_sizes(timebase)[1]
        integrators, corner = int(np.count_nonzero(sizes == 0)), min(sizes[sizes > 0], default=0.0)
        own = polynomials.roots_at_one(column.den)[1] if timebase else _EPS
        return Summand(column.realised(timebase), len(column.nums), integrators, corner, own)

    merged = [without_copies(list(map(term, group)), _doubt(noise)) for group in _coupled(found)]
    parts, doubtful, unmerged = (tuple(chain(*lists)) for lists in zip(*merged, strict=True))
    return Realised(parallel(parts), noise, (*cancelled, *doubtful), unmerged)


def _with_exact_cancellation(column: Column) -> Column:
    """A pole and a zero that both miss z = 1 by one rounding are put there.

    No loop can move such a pole, so rounding alone would decide the verdict.
    """
    every = column.den, *column.nums.values()
    count = min(polynomials.roots_at_one(p, _EPS)[0] for p in every)
    rest, factor = column.without_common(1, count), polynomials.with_roots([1 + 0j] * count)
    nums = {i: np.convolve(num, factor) for i, num in rest.nums.items()}
    return column._replace(den=np.convolve(rest.den, factor), nums=nums)


def _padding(column: Column) -> int:
    """The power of s that divides all its polynomials."""
    return min(len(p) - len(np.trim_zeros(p, "b")) for p in (column.den, *column.nums.values()))


def _is_padded(entries: Entries) -> bool:
    """Whether the rows were brought to one order by factors s/s, as python-control's `tf` does."""
    rows = [{tuple(den) for num, den in row if num.any()} for row in entries]
    powers = [_padding(column) for column in columns(entries) if len(column.den) > 1]
    is_uniform = max(map(len, rows)) == len({len(den) for row in rows for den in row}) == 1
    return is_uniform and len(entries[0]) > 1 and any(powers) and not all(powers)


def _coupled(found: list[Column]) -> list[list[Column]]:
    """Groups that can share a pole: those joined by inputs, outputs or a common denominator."""
    groups: list[tuple[set[Any], list[Column]]] = []
    for column in found:
        rows = [("output", i) for i, num in column.nums.items() if num.any()]
        ties = {("input", column.input), tuple(column.den), *rows} if len(column.den) > 1 else set()
        joined = [group for group in groups if group[0] & ties]
        groups = [group for group in groups if not group[0] & ties]
        members = [member for group in joined for member in group[1]]
        groups.append((ties.union(*(group[0] for group in joined)), [*members, column]))
    return [members for _, members in groups]


def realise_factors(zeros: Any, poles: Any, gain: float, timebase: Timebase) -> System:
    """A chain of sections of order 1 and 2: one polynomial would blur the poles."""
    zeros, poles = _upper_half(zeros), _upper_half(poles)
    sections: list[tuple[list[complex], list[complex]]] = [([], [pole]) for pole in poles]

    def order(roots: list[complex]) -> int:
        return sum(1 + bool(root.imag) for root in roots)

    # Each zero joins the nearest poles, so that little cancels in a section. Pairs choose first.
    for zero in sorted(zeros, key=lambda zero: (not zero.imag, abs(zero - rest_point(timebase)))):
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
    roots = np.where(abs(roots.imag) <= 100 * _EPS * abs(roots), roots.real, roots)
    upper, lower = roots[roots.imag > 0], list(roots[roots.imag < 0].conj())
    for root in upper:
        misses = abs(np.array(lower) - root)
        if misses.min(initial=np.inf) <= 100 * _EPS * abs(root):
            lower.pop(misses.argmin())
    if lower or 2 * len(upper) != np.count_nonzero(roots.imag):
        raise InputError("complex zeros and poles must come in conjugate pairs")
    return list(roots[roots.imag >= 0])
