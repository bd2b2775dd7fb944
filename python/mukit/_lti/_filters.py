"""Rational filters of second-order sections that are stable for all values of their parameters."""

import dataclasses
from typing import NamedTuple, Self

import numpy as np

from .._base._packed import Complexes, Floats
from ._balance import balanced
from ._connect import diagonal, product
from ._gramians import by_gramians, gramian_roots
from ._system import System, static, system

# These are empirical. They shape a fit, which its user then measures or proves.
# At this damping, the two real roots of a section lie more than three decades apart.
_MOST_DAMPING = 30.0
# A state with this share of the largest Hankel singular value is left out of a realisation.
_IDLE_STATE = 1e-7
# A new section is tried with these dampings at so many points of each decade, and with this light
# one at so many of the frequencies where the cost is steepest.
_BROAD, _TRIES_PER_DECADE, _SHARP, _STEEPEST = (0.5, 1.5), 4, 0.15, 6
# Terms that are independent of the known ones by less than about this share count as repeats.
_REPEAT = 1e-3


class Band(NamedTuple):
    """Where a filter's sections may lie, and how sharp they may be."""

    low: float
    high: float
    damping: float

    def limits(self) -> Floats:
        """The least (row 0) and the greatest logarithms of a section's frequency and damping."""
        return np.log([[self.low, self.damping], [self.high, _MOST_DAMPING]])


def section_terms(sections: Floats, omega: Floats) -> tuple[Complexes, Complexes, Complexes]:
    """For rows (log ω, log ζ): q = (s/ω)² + 2ζs/ω + 1, the band-pass 2ζs/(ωq), and 1/q."""
    x = 1j * omega[:, None] * np.exp(-sections[:, 0])
    middle = 2 * np.exp(sections[:, 1]) * x
    q = x * x + middle + 1
    low = 1 / q
    return q, middle * low, low


@dataclasses.dataclass(frozen=True, eq=False)
class Magnitude:
    """A scalar filter that is stable, and whose inverse is stable and proper.

    `x` holds the logarithms of the gain at s = 0, of (ω, ζ) for the zeros and then the poles of
    each section, and for an odd order of one more real zero and pole.
    """

    x: Floats

    @property
    def order(self) -> int:
        """The number of states."""
        return len(self.x) // 2

    @property
    def sections(self) -> Floats:
        """Rows (log ω, log ζ), for zeros and poles in turn."""
        return self.x[1 : 1 + self.order // 2 * 4].reshape(-1, 2)

    def evaluate(self, omega: Floats) -> tuple[Complexes, Complexes]:
        """The logarithm of the response, (points, 1), and its derivatives, (points, 1, len(x))."""
        slopes = np.ones((len(omega), len(self.x)), complex)
        q, band, low = section_terms(self.sections, omega)
        end, signs = 1 + 2 * q.shape[1], np.resize([1.0, -1.0], q.shape[1])
        slopes[:, 1:end:2], slopes[:, 2:end:2] = (band + 2 * low - 2) * signs, band * signs
        ratio = (q[:, ::2] * low[:, 1::2]).prod(axis=1)
        if self.order % 2:
            first = 1 + 1j * omega[:, None] * np.exp(-self.x[-2:])
            slopes[:, -2:] = (1 / first - 1) * [1, -1]
            ratio = ratio * first[:, 0] / first[:, 1]
        return (self.x[0] + np.log(ratio))[:, None], slopes[:, None]

    @property
    def units(self) -> Floats:
        """A change of each parameter that counts as large."""
        return np.ones(len(self.x))

    def gain(self, omega: Floats) -> Floats:
        """The magnitude of the response."""
        return np.exp(self.evaluate(omega)[0][:, 0].real)

    def limits(self, band: Band) -> Floats:
        """The least (row 0) and the greatest values of x."""
        box = band.limits()
        odd = [box[:, :1]] * (self.order % 2 * 2)
        return np.hstack([[[-100.0], [100.0]], *[box] * len(self.sections), *odd])

    def with_section(self, section: Floats) -> Self:
        """The same response, with two more states that cancel for now."""
        end = 1 + self.sections.size
        return type(self)(np.concatenate([self.x[:end], section, section, self.x[end:]]))

    def with_corner(self, frequency: float) -> Self:
        """The same response, with one more real zero and pole that cancel for now."""
        new = np.log(frequency)
        if not self.order % 2:
            return type(self)(np.append(self.x, [new, new]))
        old = self.x[-2:]
        section = np.column_stack([(old + new) / 2, np.log(np.cosh((old - new) / 2))])
        return type(self)(np.append(self.x[:-2], section))

    def realise(self) -> System:
        """A chain of sections, in which the slowest zeros go with the slowest poles."""
        zeros, poles = (np.exp(r[r[:, 0].argsort()]) for r in (self.sections[k::2] for k in (0, 1)))
        parts = [static([[np.exp(self.x[0])]])]
        for (zero, zero_damping), (pole, damping) in zip(zeros, poles, strict=True):
            high = (pole / zero) ** 2
            c = [[1 - high, 2 * (zero_damping * pole / zero - damping * high)]]
            parts.append(system(*_oscillator(pole, damping), c, [[high]]))
        if self.order % 2:
            zero, pole = np.exp(self.x[-2:])
            parts.append(system([[-pole]], [[pole]], [[1 - pole / zero]], [[pole / zero]]))
        return balanced(product(*parts))


@dataclasses.dataclass(frozen=True, eq=False)
class Expansion:
    """A stable matrix filter: a constant, plus a band-pass and a low-pass for each section.

    Only the entries in `mask` are free. `x` holds their constants, and for each section log ω,
    log ζ and their two coefficients. Constants and coefficients stay under `most`.
    """

    x: Floats
    mask: np.ndarray
    most: float = 1e4

    @property
    def _entries(self) -> int:
        return int(np.count_nonzero(self.mask))

    @property
    def _rows(self) -> Floats:
        return self.x[self._entries :].reshape(-1, 2 + 2 * self._entries)

    @property
    def sections(self) -> Floats:
        """Rows (log ω, log ζ)."""
        return self._rows[:, :2]

    @property
    def order(self) -> int:
        """The degree of the common denominator."""
        return 2 * len(self._rows)

    def evaluate(self, omega: Floats) -> tuple[Complexes, Complexes]:
        """The free entries, (points, entries), and their derivatives, (points, entries, len(x))."""
        k, rows = self._entries, self._rows
        _, band, low = section_terms(self.sections, omega)
        first, second = rows[:, 2 : 2 + k], rows[:, 2 + k :]
        values = self.x[:k] + band @ first + low @ second
        slopes, entry = np.zeros((len(omega), k, len(self.x)), complex), np.arange(k)
        slopes[:, entry, entry] = 1
        for i in range(len(rows)):
            start, b, lo = k + i * (2 + 2 * k), band[:, i, None], low[:, i, None]
            term = b * first[i] + lo * second[i]
            slopes[:, :, start] = term * (2 - b - 2 * lo) - b * first[i]
            slopes[:, :, start + 1] = b * (first[i] - term)
            slopes[:, entry, start + 2 + entry], slopes[:, entry, start + 2 + k + entry] = b, lo
        return values, slopes

    @property
    def units(self) -> Floats:
        """A change of each parameter that counts as large."""
        k, units = self._entries, 3 + abs(self.x)
        units[k:].reshape(-1, 2 + 2 * k)[:, :2] = 1
        return units

    def times(self, gain: float) -> Self:
        """The filter times a constant."""
        k, x = self._entries, gain * self.x
        x[k:].reshape(-1, 2 + 2 * k)[:, :2] = self.sections
        return dataclasses.replace(self, x=x)

    def as_matrices(self, values: np.ndarray) -> np.ndarray:
        """The free entries in their places."""
        matrices = np.zeros((len(values), *self.mask.shape), values.dtype)
        matrices[:, self.mask] = values
        return matrices

    def limits(self, band: Band) -> Floats:
        """The least (row 0) and the greatest values of x."""
        free = np.tile([[-self.most], [self.most]], self._entries)
        return np.hstack([free, *[band.limits(), free, free] * len(self._rows)])

    def with_section(self, section: Floats) -> Self:
        """The same response, with a section whose coefficients are zero for now."""
        x = np.concatenate([self.x, section, np.zeros(2 * self._entries)])
        return dataclasses.replace(self, x=x)

    def realise(self) -> System:
        """A minimal realisation."""
        eye = np.eye(len(self.mask))
        parts = []
        for row in self._rows:
            frequency, damping = np.exp(row[:2])
            a, b = _oscillator(frequency, damping)
            first, second = self.as_matrices(row[2:].reshape(2, -1))
            c = np.hstack([second, 2 * damping * first])
            parts.append(system(np.kron(a, eye), np.kron(b, eye), c, 0 * eye))
        parts.append(static(self.as_matrices(self.x[None, : self._entries])[0]))
        copies = np.tile(eye, len(parts))
        whole = product(static(copies), diagonal(parts), static(copies.T))
        return by_gramians(whole, *gramian_roots(whole), _IDLE_STATE) if whole.states else whole


Filter = Magnitude | Expansion


def _oscillator(frequency: float, damping: float) -> tuple[Floats, Floats]:
    """(A, B) with the states 1/q and s/(ωq)."""
    return frequency * np.array([[0, 1], [-1, -2 * damping]]), np.array([[0], [frequency]])


def as_rows(values: Complexes, part: str, axis: int = 0) -> Floats:
    """The "real" or the "imag" part, or "both" one above the other."""
    if part == "both":
        return np.concatenate([values.real, values.imag], axis)
    return np.asarray(getattr(values, part))


def best_section(
    old: Filter, omega: Floats, weights: Floats, gradient: Complexes, part: str, band: Band
) -> tuple[Floats, float]:
    """The section that would lower a cost most, and by about how much.

    To first order a new section adds a band-pass and a low-pass to each value of a filter. The
    cost has the given `gradient` in those values, and is taken to have the curvature `weights`.
    """
    corners = np.geomspace(
        band.low, band.high, 2 + int(_TRIES_PER_DECADE * np.log10(band.high / band.low))
    )
    strongest = omega[np.argsort(abs(gradient).sum(axis=1))[-_STEEPEST:]].clip(band.low, band.high)
    sharp = [max(_SHARP, band.damping), band.damping]
    tries = [(w, z) for w in corners for z in _BROAD]
    tries += [(w, z) for w in strongest for z in sharp]
    sections, root = np.log(tries), np.sqrt(weights)[:, None]

    def basis(sections: Floats) -> list[Floats]:
        return [as_rows(root * term, part) for term in section_terms(sections, omega)[1:]]

    known = np.hstack([as_rows(root + 0j, part), *basis(old.sections)])
    u, sizes, _ = np.linalg.svd(known, full_matrices=False)
    known = u[:, sizes > _REPEAT * sizes[0]]
    whole = np.stack(basis(sections), axis=-1).transpose(1, 0, 2)
    new = whole - known @ (known.T @ whole)
    # What nearly repeats the known terms would need large coefficients, which cancel.
    ridge = _REPEAT * (whole**2).sum(axis=1)[:, None] + 1e-12 * weights.sum()
    pull = new.swapaxes(1, 2) @ as_rows(gradient / root, part)
    gains = (pull * np.linalg.solve(new.swapaxes(1, 2) @ new + ridge * np.eye(2), pull)).sum(
        axis=(1, 2)
    )
    return sections[gains.argmax()], float(gains.max()) / 2
