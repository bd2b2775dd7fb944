"""Moments of a complex vector w that do not change with its phase.

At order d the unknowns are Y[α, β] = L(w^α·w̄^β) over the monomials α and β of degree d. A monomial
is the sorted row of the indices of its factors.
"""

import itertools
import math

import numpy as np
from scipy import sparse

from .._base._packed import Complexes
from ._balancing import Integers


def monomial_count(size: int, degree: int) -> int:
    """The number of monomials of one degree."""
    return math.comb(size + degree - 1, degree)


def monomials(size: int, degree: int) -> Integers:
    """All of one degree, in lexical order."""
    rows = list(itertools.combinations_with_replacement(range(size), degree))
    return np.array(rows, np.intp).reshape(len(rows), degree)


def hermitian_basis(n: int) -> sparse.csr_array:
    """Takes n² real numbers to the rows of a Hermitian matrix; its diagonal stays in place."""
    i, j = np.indices((n, n)).reshape(2, -1)
    low, high = np.minimum(i, j), np.maximum(i, j)
    values = np.concatenate([np.ones(n * n), 1j * np.sign(i - j)])
    columns = np.concatenate([high * n + low, low * n + high])
    return sparse.csr_array((values, (np.tile(i * n + j, 2), columns)), shape=(n * n, n * n))


def realiser(side: int) -> sparse.csr_array:
    """A unitary U that makes the vector of the products w^α·w̄^β, |α| = |β|, real up to a phase."""
    same = sparse.csr_array(sparse.identity(side * side))
    swapped = same[np.arange(side * side).reshape(side, side).T.ravel()]
    return ((1 + 1j) * same + (1 - 1j) * swapped) / 2


class Moments:
    """The linear maps from the rows of Y to the rows of moment and localising matrices."""

    def __init__(self, size: int, order: int) -> None:
        self._size = size
        self._weights = size ** np.arange(order)[::-1]
        self._codes = monomials(size, order) @ self._weights
        self.count = len(self._codes)

    def basis(self, degrees: tuple[int, int]) -> tuple[Integers, Integers]:
        """The factors wᵢ, and the factors w̄ᵢ, of each entry of the vector v with these degrees."""
        plain, conjugate = (monomials(self._size, degree) for degree in degrees)
        return np.repeat(plain, len(conjugate), 0), np.tile(conjugate, (len(plain), 1))

    def moment_matrix(self, degrees: tuple[int, int]) -> sparse.csr_array:
        """L(v·vᴴ), for degrees that add up to the order."""
        plain, conjugate = self.basis(degrees)
        entries = self._entry((plain[:, None], conjugate), (conjugate[:, None], plain)).ravel()
        rows = np.arange(entries.size)
        return sparse.csr_array((np.ones(rows.size), (rows, entries)), (rows.size, self.count**2))

    def localising_matrix(self, form: Complexes, degrees: tuple[int, int]) -> sparse.csr_array:
        """L(F ⊗ v·vᴴ) with F[i, j] = Σ form[i, j, k, l]·wₖ·w̄ₗ, for degrees one short of it."""
        plain, conjugate = self.basis(degrees)
        i, j, first, second = np.nonzero(form)
        n, side = len(plain), len(plain) * len(form)
        entries = self._entry(
            (plain[:, None, None], conjugate[:, None], first[:, None]),
            (conjugate[:, None, None], plain[:, None], second[:, None]),
        )
        place = np.arange(n)
        rows = (i * n + place[:, None, None]) * side + j * n + place[:, None]
        values = np.tile(form[i, j, first, second], n * n)
        return sparse.csr_array((values, (rows.ravel(), entries.ravel())), (side**2, self.count**2))

    def _entry(self, plain: tuple[Integers, ...], conjugate: tuple[Integers, ...]) -> Integers:
        return self._index(plain) * self.count + self._index(conjugate)

    def _index(self, factors: tuple[Integers, ...]) -> Integers:
        shape = np.broadcast_shapes(*(part.shape[:-1] for part in factors))
        parts = [np.broadcast_to(part, shape + part.shape[-1:]) for part in factors]
        return np.searchsorted(self._codes, np.sort(np.concatenate(parts, -1)) @ self._weights)
