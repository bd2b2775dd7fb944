"""The evidence for one matrix. Each check yields what is wrong."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._base._adjoint import adjoint
from .._base._blocks import Full, Real, Structure
from .._base._packed import Complexes, Floats

# The relative error that the recheck's own arithmetic is allowed.
ALLOWANCE = 1e-7


def structure_of_scalings(structure: Structure, scalings: Any) -> Iterator[str]:
    """`scalings` has d_left, d_right and g."""
    (p, q), given = structure.shape, (scalings.d_left, scalings.d_right, scalings.g)
    if [a.shape for a in given] != [(p, p), (q, q), (q, p)]:
        yield "the scalings do not have the shape of the blocks"
        return
    left, right, g = (np.zeros_like(a) for a in given)
    for block, rows, cols in structure:
        if isinstance(block, Full):
            d = scalings.d_left[rows.start, rows.start].real
            left[rows, rows], right[cols, cols] = d * np.eye(block.cols), d * np.eye(block.rows)
        else:
            left[rows, rows] = right[cols, cols] = adjoint(scalings.d_left[rows, rows])
        if isinstance(block, Real):
            g[cols, rows] = adjoint(scalings.g[cols, rows])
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
        self.rows = np.sqrt(scalings.d_left.diagonal().real)[:, None]
        root = np.sqrt(scalings.d_right.diagonal().real)
        self.cols = 1 / root / unit
        self.d = scalings.d_left / self.rows / self.rows.T
        self.g = scalings.g * self.cols[:, None] / self.rows.T
        levels = (column_levels(structure, bound) / unit)[:, None] ** 2
        self.allowance = ALLOWANCE
        self.constant = levels * (scalings.d_right / root / root[:, None])

    def slack(self, m: Complexes) -> Complexes:
        """The right side less the left."""
        n = self.rows * m * self.cols
        gn = 1j * self.g @ n
        return self.constant - adjoint(n) @ self.d @ n - gn - adjoint(gn)

    def holds(self, m: Complexes) -> Any:
        """For each matrix of a batch."""
        n = abs(self.rows * m * self.cols)
        terms = (n * (abs(self.d) @ n)).sum(-2) + 2 * (abs(self.g).T * n).sum(-2)
        # Keeps a row that is exactly zero from counting as singular.
        floor = 1e-300 * np.eye(m.shape[-1])
        size = np.sqrt(terms + (self.constant + floor).diagonal().real)
        slack = self.slack(m) + self.allowance * self.constant + floor
        slack /= size[..., None] * size[..., None, :]
        finite = np.isfinite(slack).all(axis=(-2, -1))
        # The slack must stand clear of rounding, or a huge G would make any bound pass.
        rounding = (m.shape[-1] + 2) * np.finfo(float).eps
        return finite & (np.linalg.eigvalsh(np.nan_to_num(slack))[..., 0] > rounding)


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
    for block, rows, cols in structure:
        part = delta[cols, rows]
        if not isinstance(block, Full):
            part = (part[0, 0].real if isinstance(block, Real) else part[0, 0]) * np.eye(block.n)
        rebuilt[cols, rows] = part
    if not np.array_equal(rebuilt, delta):
        return None
    return np.array([np.linalg.norm(delta[cols, rows], 2) for _, rows, cols in structure])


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
