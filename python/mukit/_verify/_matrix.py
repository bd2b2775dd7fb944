"""The evidence for one matrix. Each check yields what is wrong."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._base._adjoint import adjoint
from .._base._blocks import Structure
from .._base._packed import Complexes, Floats

# The relative error that the recheck's own arithmetic is allowed.
ALLOWANCE = 1e-7
# A bound of zero over frequencies is checked at this level, whose square is still a double.
NEARLY_ZERO = 1e-150


def commuting(
    structure: Structure, d_left: Complexes, given: Complexes
) -> tuple[Complexes, Complexes, Complexes]:
    """d_left, d_right and g, rebuilt from the entries that the blocks leave free."""
    left, g = np.zeros_like(d_left), np.zeros_like(given)
    right = np.zeros_like(d_left, shape=d_left.shape[:-2] + (structure.shape[1],) * 2)
    for placed in structure:
        _, rows, cols = placed
        r = adjoint(d_left[..., rows, rows][..., :: placed.height, :: placed.height])
        left[..., rows, rows] = np.kron(r, np.eye(placed.height))
        right[..., cols, cols] = np.kron(r, np.eye(placed.width))
        if placed.is_real:
            g[..., cols, rows] = adjoint(given[..., cols, rows])
    return left, right, g


def structure_of_scalings(structure: Structure, scalings: Any) -> Iterator[str]:
    """`scalings` has d_left, d_right and g, or batches of them."""
    (p, q), given = structure.shape, (scalings.d_left, scalings.d_right, scalings.g)
    if [a.shape[-2:] for a in given] != [(p, p), (q, q), (q, p)]:
        yield "the scalings do not have the shape of the blocks"
        return
    left, right, g = commuting(structure, scalings.d_left, scalings.g)
    if not all(map(np.array_equal, given, (left, right, g))):
        yield "the scalings do not commute with the blocks"
        return
    try:
        np.linalg.cholesky(right)
    except np.linalg.LinAlgError:
        yield "D is not positive definite"


def column_levels(structure: Structure, bound: float) -> Floats:
    """The bound for each column of M; 1 where a block is fixed."""
    levels = np.empty(structure.shape[1])
    for k, placed in enumerate(structure):
        levels[placed.cols] = 1 if k in structure.fixed else bound
    return levels


class Inequality:
    """Mᴴ·D·M + j(G·M − Mᴴ·Gᴴ) ⪯ β²·D, rescaled by `rows` and `cols` so that nothing overflows."""

    def __init__(self, structure: Structure, scalings: Any, bound: float, size: float = 1) -> None:
        unit = column_levels(structure, bound or size)
        self.rows = np.sqrt(_diagonal(scalings.d_left))[..., None]
        root = np.sqrt(_diagonal(scalings.d_right))
        self.cols = 1 / root / unit
        self.d = scalings.d_left / self.rows / self.rows.mT
        self.g = scalings.g * self.cols[..., None] / self.rows.mT
        levels = (column_levels(structure, bound) / unit)[:, None] ** 2
        self.allowance = ALLOWANCE
        self.constant = levels * (scalings.d_right / root[..., None, :] / root[..., None])

    def _scaled(self, m: Any) -> Any:
        return self.rows * m * self.cols[..., None, :]

    def with_allowance(self, m: Complexes) -> tuple[Complexes, Floats]:
        """The right side less the left, and the root of the size of the terms on its diagonal."""
        n = self._scaled(m)
        gn, sizes = 1j * self.g @ n, abs(n)
        slack = self.constant - adjoint(n) @ self.d @ n - gn - adjoint(gn)
        terms = (sizes * (abs(self.d) @ sizes + 2 * abs(self.g).mT)).sum(-2)
        # Keeps a row that is exactly zero from counting as singular.
        floor = 1e-300 * np.eye(m.shape[-1])
        size = np.sqrt(terms + _diagonal(self.constant + floor))
        return slack + self.allowance * self.constant + floor, size

    def sensitivity(self, m: Complexes, error: Floats) -> Floats:
        """How far such errors in the entries of M move those of the slack, to first order."""
        half = (abs(self._scaled(m)).mT @ abs(self.d) + abs(self.g)) @ self._scaled(error)
        return half + half.mT

    def holds(self, m: Complexes) -> Any:
        """For each matrix of a batch."""
        return is_clear(*self.with_allowance(m))


def _diagonal(a: Complexes) -> Floats:
    return a.diagonal(axis1=-2, axis2=-1).real


def rounding(order: int) -> float:
    """The error of an eigenvalue of a slack whose terms have size 1."""
    return (order + 2) * float(np.finfo(float).eps)


def is_clear(slack: Complexes, size: Floats) -> Any:
    """Whether each slack stands clear of rounding. Else a huge G would make any bound pass."""
    slack = slack / (size[..., None] * size[..., None, :])
    finite = np.isfinite(slack).all(axis=(-2, -1))
    return finite & (np.linalg.eigvalsh(np.nan_to_num(slack))[..., 0] > rounding(size.shape[-1]))


def upper_bound(m: Complexes, structure: Structure, bound: float, scalings: Any) -> Iterator[str]:
    """The scalings prove the bound."""
    if faults := list(structure_of_scalings(structure, scalings)):
        yield from faults
    elif bound != np.inf and not (
        bound >= 0 and Inequality(structure, scalings, bound, abs(m).max() or 1).holds(m)
    ):
        yield f"the scalings do not prove the upper bound {bound:.6g}"


def block_sizes(structure: Structure, delta: Complexes) -> Floats | None:
    """The norms of the blocks, or None unless Δ has the structure."""
    if delta.shape != structure.shape[::-1] or not np.isfinite(delta).all():
        return None
    rebuilt = np.zeros_like(delta)
    for placed in structure:
        one = placed.first_copy(delta.real if placed.is_real else delta)
        rebuilt[placed.cols, placed.rows] = np.kron(np.eye(placed.order), one)
    if not np.array_equal(rebuilt, delta):
        return None
    return np.array([np.linalg.norm(placed.first_copy(delta), 2) for placed in structure])


def singularity(m: Complexes, delta: Complexes) -> Iterator[str]:
    """I − M·Δ is singular."""
    miss = abs(np.linalg.eigvals(m @ delta) - 1).min()
    if not miss <= 10 * ALLOWANCE:
        yield f"I − M·delta is not singular: the nearest eigenvalue misses 1 by {miss:.2g}"


def lower_bound(
    m: Complexes, structure: Structure, bound: float, delta: Complexes
) -> Iterator[str]:
    """Δ attains the bound."""
    if bound == 0:
        return
    sizes = block_sizes(structure, delta)
    if sizes is None:
        yield "delta does not have the structure of the blocks"
        return
    allowed = [1 if k in structure.fixed else 1 / bound for k in range(len(sizes))]
    if not (sizes <= np.multiply(allowed, 1 + ALLOWANCE)).all():
        yield f"delta is too large to attain the lower bound {bound:.6g}"
    yield from singularity(m, delta)
