"""Closes the gap between the bounds on μ of a matrix, by branch and bound."""

import time

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base._blocks import BlocksLike, Structure, as_structure
from .._base._errors import InputError
from .._base._options import bounds_bar, checked_seconds, checked_tolerance, thread_count
from .._base._packed import expand_delta
from .._uncertain import accepts_model
from ._batch import Matrices, Settings, solve_slab
from ._refine_result import STATUSES, Boxes, RefinedMu, warn_if_open
from ._resources import own_threads

# The usual tolerance of the bounds from which a search starts.
LEAST_GAP = 1e-6
# For the boxes of one search. The evidence of the last proved level takes as much again.
_MOST_BYTES = 2**28


def most_boxes(structure: Structure) -> int:
    """How many boxes fit in the memory allowed."""
    return _MOST_BYTES // (128 + 16 * sum(1 + placed.order**2 for placed in structure))


@accepts_model("matrix")
def refine_mu(
    M: ArrayLike,
    blocks: BlocksLike | None = None,
    *,
    gap: float = 0.01,
    time_limit: float = 60.0,
    threads: int | None = None,
    progress: bool = False,
) -> RefinedMu:
    """Bound μ of one matrix to within a gap, by splitting the ranges of its real parameters.

    The search starts from the bounds of `mu`, and ends when ``upper ≤ (1 + gap)·lower``. Each box
    of parameters gets scalings of its own, which are proved against M in exact arithmetic.

    Parameters
    ----------
    M : array_like of shape (p, q)
        Real or complex. Or an `UncertainModel` with no dynamics.
    blocks : sequence
        The diagonal blocks of the q×p matrix Δ, as for `mu`. A model brings its own.
    gap : float
        The relative gap to reach, from 1e-6 up.
    time_limit : float
        Seconds after which to return the best bounds so far. Those of `mu` are always computed.
    threads : int, optional
        By default, all cores available to the process. Unless time runs out, the result does not
        depend on it.
    progress : bool
        Show a count of the boxes examined.

    Returns
    -------
    RefinedMu
        The bounds `upper` and `lower`, the `boxes` that prove the first, and the perturbation
        `delta` that attains the second.

    Raises
    ------
    MukitError
        If M is not one finite matrix that fits the blocks, or an option is out of range.

    Warns
    -----
    ConvergenceWarning
        If the gap stays open, with the reason. The bounds still hold.

    Examples
    --------
    >>> M = [[2j, 1, 2], [-2, 1j, 1 + 2j], [1j, 3, 1]]
    >>> blocks = [mukit.Real()] * 3
    >>> plain, refined = mukit.mu(M, blocks), mukit.refine_mu(M, blocks)
    >>> print(f"{refined.lower:.3f} {refined.upper:.3f} {plain.upper:.3f}")
    1.618 1.634 2.629
    """
    start = time.monotonic()
    structure = as_structure(blocks)
    gap, time_limit = checked_tolerance(gap, "gap", LEAST_GAP), checked_seconds(time_limit)
    threads = thread_count(threads)
    matrices = Matrices(M, structure)
    if matrices.batch_shape:
        raise InputError(
            f"refine_mu takes one matrix, not a batch of shape {matrices.batch_shape}; "
            "call it for each member whose bounds from mu are too far apart"
        )
    m = matrices.slab(0, 1)
    plain = solve_slab(m, structure, Settings(tol=min(1e-6, gap / 16)))
    lower, upper, delta = float(plain.lower[0]), float(plain.upper[0]), plain.delta[0]
    boxes, status, examined = Boxes._whole(plain.scalings, structure), "converged", 0

    if upper > (1 + gap) * lower:
        status = "complex gap" if plain.converged[0] else "rounding"
        if structure.real:
            with bounds_bar(progress, "boxes") as report, own_threads(structure):
                raised, upper, code, examined, better, ranges, scalings = _core.refine_matrix(
                    m[0],
                    structure.table,
                    lower,
                    upper,
                    gap,
                    time_limit - (time.monotonic() - start),
                    most_boxes(structure),
                    threads,
                    report,
                )
            status = STATUSES[code]
            if not np.isfinite(better).all():  # μ is so small that its reciprocal overflows.
                status = "rounding"
            elif better.size:
                lower, delta = raised, better
            if ranges.size:
                boxes = Boxes._from_core(ranges, scalings, structure)
    warn_if_open(status, gap)
    return RefinedMu(upper, lower, expand_delta(structure, delta), boxes, status, examined)
