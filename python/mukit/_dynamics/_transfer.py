"""Matrices of rational functions, evaluated from their coefficients."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base._packed import Complexes, Floats

# A denominator that cancels to this share of its terms has no digits to trust.
_CANCELLED = 1e3 * np.finfo(float).eps


@dataclass(frozen=True, eq=False)
class TransferMatrix:
    """Rows of (numerator, monic denominator), highest power first. `dt` is 0 in continuous time."""

    entries: list[list[tuple[Floats, Floats]]]
    dt: float

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of outputs and of inputs."""
        return len(self.entries), len(self.entries[0])

    @property
    def improper_entry(self) -> tuple[int, int] | None:
        """The first entry with more zeros than poles."""
        for i, j in np.ndindex(self.shape):
            num, den = self.entries[i][j]
            if len(num) > len(den):
                return i, j
        return None

    @cached_property
    def poles(self) -> Complexes:
        """The roots of the denominators, some of them more than once."""
        return np.concatenate([np.roots(den) for _, den, _ in self.shared_denominators()]) + 0j

    @cached_property
    def zeros(self) -> Complexes:
        """The roots of the numerators."""
        return np.concatenate([np.roots(num) for row in self.entries for num, _ in row]) + 0j

    def shared_denominators(self) -> Iterator[tuple[int, Floats, list[int]]]:
        """Each column with each of its denominators, and the rows that have it."""
        for j in range(self.shape[1]):
            rows: dict[tuple[float, ...], list[int]] = {}
            for i, row in enumerate(self.entries):
                rows.setdefault(tuple(row[j][1]), []).append(i)
            yield from ((j, np.array(den), members) for den, members in rows.items())

    def evaluate(self, omega: Floats, threads: int = 1) -> Complexes:
        """M at a vector of frequencies in rad/s, with NaN at a pole."""
        m = np.empty((len(omega), *self.shape), complex)
        with np.errstate(all="ignore"):
            s = np.asarray(1j * omega, complex)
            if self.dt:
                at_nyquist = np.isclose(omega * self.dt, np.pi, rtol=1e-15, atol=0)
                s = np.where(at_nyquist, -1, np.exp(s * self.dt))
            for i, j in np.ndindex(self.shape):
                m[:, i, j] = _ratio(*self.entries[i][j], s)
        m[~np.isfinite(m).all(axis=(1, 2))] = np.nan
        return m


def _ratio(num: Floats, den: Floats, s: Complexes) -> Complexes:
    def direct(num: Floats, den: Floats, x: Complexes) -> Complexes:
        below = np.polyval(den, x)
        trusted = abs(below) > _CANCELLED * np.polyval(abs(den), abs(x))
        return np.where(trusted, np.polyval(num, x) / below, np.nan)

    # Outside the unit circle, powers of 1/s cannot overflow.
    outside = direct(num[::-1], den[::-1], 1 / s) * s ** (len(num) - len(den))
    return np.where(abs(s) > 1, outside, direct(num, den, s))
