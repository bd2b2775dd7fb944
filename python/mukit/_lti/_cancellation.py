"""Arithmetic in which what has cancelled is exactly zero.

A number is judged only against the terms that were added to make it, never against a norm. So no
decision depends on units: a capacitance of 1e-15 counts as much as a stiffness of 1e12.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

# The share of its terms under which a sum is zero: some hundreds of roundings, as a long chain of
# connections collects. It shapes the realisation, which `verify` compares with what was given.
NEGLIGIBLE = 1e-13
# Units only have to be roughly even, and this many sweeps will do.
_SWEEPS = 12


def chopped(value: Array, terms: Array, share: float = NEGLIGIBLE) -> Array:
    """The value, with zeros where only rounding is left of terms of the given size."""
    return np.where(abs(value) < share * terms, 0.0, value)


def plus(first: Array, second: Array) -> Array:
    """A sum."""
    return chopped(first + second, abs(first) + abs(second))


def times(left: Array, right: Array, offset: Any = 0.0) -> Array:
    """``left @ right + offset``."""
    return chopped(left @ right + offset, abs(left) @ abs(right) + abs(offset))


def paths(matrix: Array) -> Array:
    """Whether a chain of entries that are not zero leads from each column to each row."""
    reached = (matrix != 0) | np.eye(len(matrix), dtype=bool)
    for _ in range(len(matrix).bit_length()):
        links = reached.astype(np.float32)
        before, reached = reached, links @ links > 0
        if (reached == before).all():
            break
    return reached


def inverse(matrix: Array) -> Array | None:
    """The inverse, or None if what keeps the matrix from being singular has nearly cancelled."""
    eye = np.eye(len(matrix))
    rest = matrix + eye
    if not (rest.any(axis=0) & rest.any(axis=1)).any():  # a series, or a loop with no direct path
        return -(rest + eye)
    with np.errstate(all="ignore"):
        try:
            found = np.linalg.inv(matrix)
        except np.linalg.LinAlgError:
            return None
        # Pivoting errs by the size of the largest row, and leaves rounding where zeros belong.
        found += found @ (eye - matrix @ found)
        missed = abs(eye - matrix @ found)
        gains, error = abs(found) @ abs(matrix), abs(found) @ missed
        # Zeros alone can make a matrix singular, with nothing to cancel. What is missed then has
        # the eigenvalue 1.
        if not (gains.trace() < 0.1 / NEGLIGIBLE and (missed * missed.T).sum() < 0.25):
            return None
        return chopped(found, NEGLIGIBLE * gains @ abs(found) + 4 * error, 1)


def equilibrate(matrix: Array) -> tuple[Array, Array]:
    """Logarithms of row and column factors that bring the non-zero entries near 1."""
    present = matrix != 0
    logs = np.log(abs(matrix), where=present, out=np.zeros(matrix.shape))
    in_row, in_col = present.sum(axis=1).clip(1), present.sum(axis=0).clip(1)
    row_sums, col_sums, cols = logs.sum(axis=1), logs.sum(axis=0), np.zeros(matrix.shape[1])
    for _ in range(_SWEEPS):
        rows = -(row_sums + present @ cols) / in_row
        cols = -(col_sums + rows @ present) / in_col
    return rows, cols


def best_pivot(matrix: Array, allowed: Array) -> tuple[int, int]:
    """The allowed entry that is largest once the units are taken out. One must be non-zero."""
    found = np.argwhere(allowed & (matrix != 0))
    if len(found) > 1:
        rows, cols = equilibrate(matrix)
        i, j = found.T
        found = found[[np.argmax(np.log(abs(matrix[i, j])) + rows[i] + cols[j])]]
    return int(found[0, 0]), int(found[0, 1])
