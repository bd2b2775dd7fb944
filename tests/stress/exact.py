"""The response of the doubles (A, B, C, D, dt) in integer arithmetic. Nothing here is from mukit.

A point of the axis is a pair (x, y) with x/y = ω, or tan(ω·dt/2) in discrete time. Then M = N/χ,
where χ and the entries of N are homogeneous polynomials in x and y, of the degree of the system.
"""

from functools import reduce
from math import lcm

import numpy as np
from flint import fmpq, fmpq_mat, fmpz_mat, fmpz_poly


def rational(x):
    return fmpq(*float(x).as_integer_ratio())


def matrix(a):
    return fmpq_mat(*np.shape(a), [rational(x) for x in np.ravel(a)])


def embedded(a):
    """A complex matrix as a real one of twice the order."""
    return matrix(np.block([[a.real, -a.imag], [a.imag, a.real]]))


def is_semidefinite(s):
    """A polynomial with real roots has none under 0 exactly if its coefficients alternate."""
    return all(c * (-1) ** k >= 0 for k, c in enumerate(s.charpoly().coeffs()[::-1]))


class Response:
    """Row k of `table` goes with xᵏ·yⁿ⁻ᵏ: the real parts of χ and N, then the imaginary ones."""

    def __init__(self, system):
        *matrices, dt = system
        a, b, c, d = map(matrix, matrices)
        self.degree, self.shape = n, _ = a.nrows(), np.shape(matrices[3])
        # Horner's rule for the adjugate of sI − A, from the highest power of s down.
        rows, state = [], 0 * b
        for coefficient in a.charpoly().coeffs()[::-1]:
            rows.append([coefficient, *(c * state + coefficient * d).entries()])
            state = a * state + coefficient * b
        # s = jx/y, and z = (y + jx)/(y − jx). These small integers are exact in doubles.
        assert n < 50
        top, bottom = ([1, 1j], [1, -1j]) if dt else ([0, 1j], [1, 0])
        powers = np.transpose(
            [reduce(np.convolve, [top] * (n - k) + [bottom] * k, [1 + 0j]) for k in range(n + 1)]
        )
        real, imag = ((matrix(f(powers)) * fmpq_mat(rows)).tolist() for f in (np.real, np.imag))
        self.table = fmpq_mat([x + y for x, y in zip(real, imag, strict=True)]).numer_denom()[0]

    def along(self, first, last):
        """The table on the line from one point to another, with row k for tᵏ·(1 − t)ⁿ⁻ᵏ."""
        n, unit = self.degree, lcm(*(int(v.q) for v in (*first, *last)))
        x, y = (fmpz_poly([(a * unit).p, (b * unit).p]) for a, b in zip(first, last, strict=True))
        columns = [((x**k * y ** (n - k)).coeffs() + [0] * (n + 1))[: n + 1] for k in range(n + 1)]
        return fmpz_mat(columns).transpose() * self.table

    def rounded(self, table):
        """χ and N of a table, over one positive number. Each part is rounded once."""
        entries, half = list(map(int, table.entries())), table.ncols() // 2
        unit = max(map(abs, entries[::half])) or 1
        parts = np.array([v / unit for v in entries]).reshape(-1, 2, half)
        values = parts[:, 0] + 1j * parts[:, 1]
        return values[:, 0], values[:, 1:].reshape(-1, *self.shape)

    def stacked(self, table):
        """For each row of a table, N over χ·I, embedded."""
        (p, q), found = self.shape, []
        for row in table.tolist():
            real, imag = (
                np.vstack([part[1:].reshape(p, q), np.diag([part[0]] * q)])
                for part in np.array(row, object).reshape(2, -1)
            )
            found.append(fmpq_mat(fmpz_mat(np.block([[real, -imag], [imag, real]]).tolist())))
        return found
