"""The gradient of the upper bound of a matrix."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base._blocks import BlocksLike, as_structure
from .._base._errors import InputTypeError
from .._base._options import checked_tolerance, progress_bar, thread_count
from .._base._packed import Complexes
from .._uncertain import UncertainModel
from ._batch import Matrices, slab_size, slabs, warn_of_misses
from ._resources import own_threads


def mu_gradient(
    M: ArrayLike,
    blocks: BlocksLike,
    *,
    tol: float = 1e-6,
    threads: int | None = None,
    progress: bool = False,
) -> tuple[Any, Complexes]:
    """Give the upper bound on μ and its gradient, for a matrix or for each matrix in a batch.

    The bound β is that of `mu`, and ``dβ = Re trace(gradᴴ·dM)``. With the optimal scalings and the
    dual solution Z, ``grad = (d_left·M − j·gᴴ)·Z/β`` where ``⟨Z, d_right⟩ = 1``. Where β is not
    smooth, Z is one of many and `grad` is a subgradient. Where β is 0, so is `grad`.

    Parameters
    ----------
    M : array_like of shape (p, q) or (..., p, q)
        Real or complex. Batch axes come first.
    blocks : sequence
        The diagonal blocks of the q×p matrix Δ, as for `mu`.
    tol : float
        The relative accuracy of the bound.
    threads : int, optional
        By default, all cores available to the process. Results do not depend on it.
    progress : bool
        Show a progress bar.

    Returns
    -------
    upper : float, or ndarray of the batch's shape
        The bound that ``mu(M, blocks, tol=tol)`` gives with its evidence.
    grad : complex ndarray of M's shape
        Its real and imaginary parts are the derivatives by those of M.

    Raises
    ------
    MukitError
        If M is not finite or does not fit the blocks.

    Warns
    -----
    ConvergenceWarning
        Once, if any bound stopped short of `tol`.

    Examples
    --------
    The entry that makes the bound least:

    >>> from scipy.optimize import minimize
    >>> def bound(x):
    ...     upper, grad = mukit.mu_gradient([[1, 4], [0.25, x[0]]], [mukit.Complex()] * 2)
    ...     return upper, grad[1, 1].real
    >>> best = minimize(bound, [3.0], jac=True, tol=1e-4)
    >>> print(f"{best.fun:.3f} at {best.x[0]:.2f}")
    1.414 at -1.00
    """
    if isinstance(M, UncertainModel):
        raise InputTypeError(
            "the gradient is by the entries of M, which an uncertain model hides; take M and the "
            "blocks from its decompose()"
        )
    structure, tol, threads = as_structure(blocks), checked_tolerance(tol), thread_count(threads)
    matrices = Matrices(M, structure)
    count, size = matrices.count, slab_size(structure)

    def solve(start: int, stop: int) -> tuple[Any, Any, Any]:
        with own_threads(structure):
            return _core.gradients(matrices.slab(start, stop), structure.table, tol, 0.0, threads)

    if count <= size and not progress:
        upper, codes, grad = solve(0, count)
    else:
        upper, codes = np.empty(count), np.empty(count, np.uint8)
        grad = np.empty((count, *structure.shape), complex)
        with progress_bar(progress, count, "matrices") as advance:
            for start, stop in slabs(count, size):
                upper[start:stop], codes[start:stop], grad[start:stop] = solve(start, stop)
                advance(stop - start)
    warn_of_misses(codes, tol)
    shape = matrices.batch_shape
    return upper.reshape(shape)[()], grad.reshape(shape + structure.shape)
