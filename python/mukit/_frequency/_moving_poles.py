"""The poles of a loop that Δ closes, and how each moves with the entries of Δ.

All products and factorisations of a loop are SciPy's, which is imported on first use. NumPy brings
a BLAS of its own, and the idle threads of one slow the other down many times over.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._base._blocks import Structure
from .._base._packed import Complexes, Floats

# Rayleigh quotient iteration triples the digits with each factorisation. If these do not find a
# pole, the step was too long. Solves with a factorisation cost far less than it does.
_FACTORISATIONS, _SOLVES = 4, 6
_ROUNDING = 4 * np.finfo(float).eps


class DeltaEntries:
    """A structured Δ as a vector: one number for a scalar block, and one copy of a full block."""

    def __init__(self, structure: Structure) -> None:
        self.shape = structure.shape[::-1]
        places, self._matrices, counts, start = [], [], [], 0
        for placed in structure:
            # Δ₁ has a row for each column of M that it meets.
            shape, copy = (placed.width, placed.height), np.arange(placed.order)
            i, j = np.indices(shape).reshape(2, -1, 1)
            places.append(
                [placed.cols.start + i + shape[0] * copy, placed.rows.start + j + shape[1] * copy]
            )
            counts.append(len(i))
            if len(i) > 1:
                self._matrices.append((slice(start, start + len(i)), shape[1], placed.order))
            start += len(i)
        self._cols, self._rows = np.hstack([np.reshape(p, (2, -1)) for p in places])
        self._copies = np.repeat([p[0].shape[1] for p in places], counts)
        self._first_copy = np.cumsum(self._copies) - self._copies
        self._first_entry = np.cumsum(counts) - counts
        # For each entry: its block, whether it is real, and whether it grows with the margin.
        self.block = np.repeat(np.arange(len(counts)), counts)
        self.real = np.array([placed.is_real for placed in structure])[self.block]
        self.free = ~np.isin(self.block, list(structure.fixed))

    def delta(self, values: Complexes) -> Any:
        """The matrix, which is real if the values are."""
        numbers = values if values.imag.any() else values.real
        delta = np.zeros(self.shape, numbers.dtype, order="F")
        delta[self._cols, self._rows] = numbers.repeat(self._copies)
        return delta

    def values(self, delta: Complexes) -> Complexes:
        """The inverse of `delta`."""
        return delta[self._cols[self._first_copy], self._rows[self._first_copy]]

    def rates(self, left: Complexes, right: Complexes) -> Complexes:
        """The derivatives of left·Δ·right."""
        return np.add.reduceat(left[self._cols] * right[self._rows], self._first_copy)

    def sums(self, terms: Any) -> Any:
        """For each entry, the sum over its block."""
        return np.add.reduceat(terms, self._first_entry)[self.block]

    def aligned(self, rates: Complexes) -> Complexes:
        """The blocks of norm 1 that maximise Re(rates·values); 0 for those with no effect."""
        values = np.sign(np.where(self.real, rates.real, rates.conj()))
        for part, width, copies in self._matrices:
            u, sizes, vh = _leading(rates[part].conj().reshape(-1, width), copies)
            values[part] = (u * np.sign(sizes) @ vh).ravel()
        return values

    def norms(self, values: Complexes) -> Floats:
        """For each entry, the norm of its block."""
        norms: Floats = np.abs(values)
        for part, width, _ in self._matrices:
            norms[part] = np.linalg.norm(values[part].reshape(-1, width), 2)
        return norms

    def clipped(self, values: Complexes) -> Complexes:
        """The nearest blocks of norm at most 1, and of the rank that a worst case needs."""
        clipped = values / np.maximum(abs(values), 1)
        for part, width, copies in self._matrices:
            u, sizes, vh = _leading(values[part].reshape(-1, width), copies)
            clipped[part] = (u * sizes.clip(max=1) @ vh).ravel()
        return clipped


def _leading(m: Complexes, rank: int) -> tuple[Complexes, Floats, Complexes]:
    """The first singular triplets of a matrix whose own rank is at most three times as high."""
    count = 3 * rank
    if 2 * count < min(m.shape):  # A few mixtures of the columns then span them all.
        basis = np.linalg.qr(m @ np.cos(np.arange(m.shape[1] * count) ** 2.0).reshape(-1, count))[0]
        u, sizes, vh = np.linalg.svd(basis.conj().T @ m, full_matrices=False)
        u = basis @ u
    else:
        u, sizes, vh = np.linalg.svd(m, full_matrices=False)
    return u[:, :rank], sizes[:rank], vh[:rank]


class Pole(NamedTuple):
    """A pole `s` of the loop closed by `values`, its eigenvectors, and its derivatives by those."""

    values: Complexes
    s: complex
    left: Complexes
    right: Complexes
    rates: Complexes

    @property
    def scale(self) -> float:
        """How far the pole can move, to first order, if Δ changes by its own size."""
        return float(abs(self.rates) @ abs(self.values))


class ClosedLoop:
    """A + B·Δ·(I − D·Δ)⁻¹·C. Raises LinAlgError where that is not well posed.

    Nothing rests on the modes of A, so its poles may be repeated.
    """

    def __init__(self, a: Any, b: Any, c: Any, d: Any, entries: DeltaEntries) -> None:
        self._a, self._b, self._c, self._d = map(np.asfortranarray, (a, b, c, d))
        self.entries = entries
        # Roughly the most that a small Δ changes A, in units of its own norm.
        self.gain = float(abs(b).max() * abs(c).max())

    def spectrum(self, values: Complexes) -> Complexes:
        """All poles."""
        from scipy.linalg import eigvals

        return np.asarray(eigvals(self._closed(values)[0], check_finite=False))

    def poles(self, values: Complexes) -> tuple[Complexes, Callable[[Any], Pole]]:
        """All poles but one of each conjugate pair, and what makes the `Pole` of an index."""
        from scipy.linalg import eig

        a, signals = self._closed(values)
        s, left, right = eig(a, left=True, check_finite=False)
        kept = s.imag >= 0 if np.isrealobj(a) else slice(None)
        s, left, right = s[kept], left.T[kept].conj() + 0j, right.T[kept] + 0j
        left /= (left * right).sum(axis=1, keepdims=True)
        y, x = (part.T for part in signals(left.T, right.T))
        return s, lambda k: Pole(values, s[k], left[k], right[k], self.entries.rates(y[k], x[k]))

    def follow(self, pole: Pole, values: Complexes, tol: float) -> Pole | None:
        """Where the pole goes with other values, to the share `tol` of its scale; None if lost.

        This is two-sided Rayleigh quotient iteration, from the prediction to first order.
        """
        from scipy.linalg.lapack import zgetrf, zgetrs

        a, signals = self._closed(values)
        left, right, s = pole.left, pole.right, pole.s + pole.rates @ (values - pole.values)
        error = tol * abs(pole.rates) @ abs(values)
        for _ in range(_FACTORISATIONS):
            shift, shifted = s, np.array(a, complex, order="F")
            shifted[np.diag_indices(len(a))] -= shift
            lu, pivots, is_singular = zgetrf(shifted, overwrite_a=True)
            if is_singular:  # The shift is the pole, and any tiny pivots give its vectors.
                zeros = np.flatnonzero(lu.diagonal() == 0)
                lu[zeros, zeros] = _ROUNDING * (abs(lu).max() or 1)
            for solve in range(_SOLVES):
                left, ahead = zgetrs(lu, pivots, left, trans=1)[0], zgetrs(lu, pivots, right)[0]
                last, s = s, shift + (left @ right) / (left @ ahead)
                right = ahead / abs(ahead).max()
                left = left / (left @ right)
                if solve and abs(s - last) <= error + _ROUNDING * abs(s):
                    y, x = signals(left[:, None], right[:, None])
                    rates = self.entries.rates(y[:, 0], x[:, 0])
                    return Pole(values, s, left, right, rates)
            if not s.imag:  # Two real poles may have met and left the real axis.
                s += 1j * abs(s - last)
        return None

    def _closed(self, values: Complexes) -> tuple[Any, Callable[[Any, Any], tuple[Any, Any]]]:
        """The closed A, and the map from columns of eigenvectors to the signals that Δ meets."""
        from scipy.linalg.lapack import get_lapack_funcs

        delta, c, has_d = self.entries.delta(values), self._c, self._d.any()
        if has_d:
            inner = np.eye(len(c), order="F") - _times(self._d, delta)
            factor, solve = get_lapack_funcs(("getrf", "getrs"), (inner, c))
            lu, pivots, _ = factor(inner, overwrite_a=True)
            c = solve(lu, pivots, c)[0]
        a = self._a + _times(_times(self._b, delta), c)
        if not np.isfinite(a).all():
            raise np.linalg.LinAlgError("the loop is not well posed")

        def signals(left: Complexes, right: Complexes) -> tuple[Any, Any]:
            y = _times(self._b, left, transposed=True)
            if has_d:
                (solve,) = get_lapack_funcs(("getrs",), (y,))
                fed = solve(lu, pivots, _times(delta, y, transposed=True), trans=1)[0]
                y += _times(self._d, fed, transposed=True)
            return y, _times(c, right)

        return a, signals


def _times(a: Any, b: Any, transposed: bool = False) -> Any:
    """a·b, or aᵀ·b."""
    from scipy.linalg.blas import dgemm, zgemm

    return (zgemm if complex in (a.dtype, b.dtype) else dgemm)(1, a, b, trans_a=transposed)
