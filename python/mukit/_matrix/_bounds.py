"""Upper and lower bounds on μ for constant matrices."""

import dataclasses
from collections.abc import Iterable
from functools import cached_property
from operator import itemgetter
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._base._blocks import BlocksLike, Structure, as_structure
from .._base._errors import InputTypeError
from .._base._packed import Complexes, Floats, WithScalings, expand_delta
from .._base._result import WithWorstCase, read_only
from .._base._status import WithCodes, batch_note, decode, note
from .._uncertain import accepts_model
from ._batch import Matrices, PackedBounds, checked_settings, solve_batch

if TYPE_CHECKING:
    from concurrent.futures import Executor

_FIRST: Any = itemgetter(0)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class MuResult(WithWorstCase, WithCodes, WithScalings):
    """Bounds on μ, and the evidence for them.

    The matrices of a large batch can take much memory, so they are made on first use. Index the
    result, as in ``result[17].d_left``, to get those of a few members.

    Attributes
    ----------
    upper, lower : float, or ndarray of the batch's shape
        ``lower ≤ μ ≤ upper``. The lower bound is 0 where none was found or asked for.
    converged : bool, or ndarray of the batch's shape
        Whether the upper bound reached the tolerance. It holds either way.
    status : str, or ndarray of them with the batch's shape
        Why its search ended: "converged", or "dropped" under `peak_only`, which counts as
        converged; else "iteration limit", "stalled", "rounding" or "breakdown".
    iterations : int, or ndarray of the batch's shape
        The interior-point steps that the upper bound took. In a sweep, 0 where the start from
        the neighbours was good enough.
    halvings : int, or ndarray of the batch's shape
        With ``method="bisection"``, the levels that were decided; else 0.
    d_left, d_right, g : ndarray of shape (..., p, p), (..., q, q) and (..., q, p)
        Scalings for which ``Mᴴ·d_left·M + j(g·M − Mᴴ·gᴴ) ⪯ upper²·d_right`` holds exactly.
    delta : ndarray of shape (..., q, p)
        A perturbation of norm ``1/lower`` that makes ``I − M·delta`` singular; zero if lower is.
    worst_case : dict or None
        For an uncertain model, `delta` by name and in physical units.

    Examples
    --------
    >>> result = mukit.mu([[[2]], [[3j]]], [mukit.Complex()])
    >>> print(result.upper.round(3), f"{abs(result[1].delta.item()):.3f}")
    [2. 3.] 0.333
    """

    upper: Any
    lower: Any
    _codes: Any
    iterations: Any
    _structure: Structure
    _scalings: Floats
    _delta: Complexes
    # Results that were stored before this field existed read the default.
    halvings: Any = dataclasses.field(default=0, kw_only=True)

    @classmethod
    def _from_packed(
        cls, packed: PackedBounds, structure: Structure, shape: tuple[int, ...], **more: Any
    ) -> Self:
        parts: Iterable[Any] = (
            [a.reshape(shape + a.shape[1:]) for a in packed] if shape else map(_FIRST, packed)
        )
        upper, codes, iterations, scalings, lower, delta, more["halvings"] = parts
        return cls(upper, lower, codes, iterations, structure, scalings, delta, **more)

    @cached_property
    def status(self) -> Any:
        """Why the search for the upper bound ended."""
        return read_only(decode(self._codes))

    @cached_property
    def delta(self) -> Complexes:
        """The perturbation that attains the lower bound."""
        return read_only(expand_delta(self._structure, self._delta))

    def __getitem__(self, index: Any) -> Self:
        """The result for some members of the batch."""
        shape = np.shape(self.upper)
        if not shape:
            raise InputTypeError("the result for one matrix has no members; use .upper and .lower")
        index = index if isinstance(index, tuple) else (index,)
        changes = {}
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if isinstance(value, np.ndarray):
                changes[field.name] = value[index + (slice(None),) * (value.ndim - len(shape))]
        return dataclasses.replace(self, **changes)

    def __repr__(self) -> str:
        name, shape = type(self).__name__, np.shape(self.upper)
        if not shape:
            end = "" if self.converged else note(self.status)
            return f"{name}(lower={self.lower:.6g}, upper={self.upper:.6g}{end})"
        lower, upper = self.lower.max(initial=0), self.upper.max(initial=0)
        end = batch_note(self._codes)
        return f"{name}(shape={shape}, largest lower={lower:.6g}, largest upper={upper:.6g}{end})"


@accepts_model("matrix")
def mu(
    M: ArrayLike,
    blocks: BlocksLike | None = None,
    *,
    lower: bool = True,
    tol: float = 1e-6,
    method: str = "interior",
    peak_only: bool = False,
    threads: int | None = None,
    progress: bool = False,
    executor: "Executor | None" = None,
) -> MuResult:
    """Bound the structured singular value of a matrix, or of each matrix in a batch.

    μ(M) is 1 / min{‖Δ‖ : Δ has the structure, det(I − MΔ) = 0}. The upper bound is the least β for
    which structured scalings satisfy ``Mᴴ·D·M + j(G·M − Mᴴ·Gᴴ) ⪯ β²·D`` (Fan, Tits and Doyle,
    1991). The lower bound is 1/‖Δ‖ for the smallest singularising Δ that a local search finds.

    Parameters
    ----------
    M : array_like of shape (p, q) or (..., p, q)
        Real or complex, with at most 2500 rows and columns. Batch axes come first. Or an
        `UncertainModel` with no dynamics, in place of M and the blocks.
    blocks : sequence
        The diagonal blocks of the q×p matrix Δ: `Real`, `Complex` and `Full`, or mussv's rows
        ``[-n, 0]``, ``[n, 0]`` and ``[rows, cols]``.
    lower : bool
        Whether to search for a lower bound, which takes most of the time.
    tol : float
        The relative accuracy to which the best scalings are sought. With real blocks, a value over
        1e-3 counts as 1e-3.
    method : {"interior", "bisection"}
        Minimise β directly, or halve a bracket around it by deciding one level after another. Both
        give proved bounds.
    peak_only : bool
        Make only the largest bound of the batch tight. A matrix is dropped as soon as its upper
        bound is proved to lie under the largest so far, and then has a lower bound of 0.
    threads : int, optional
        By default, all cores available to the process. Results do not depend on it.
    progress : bool
        Show a progress bar.
    executor : concurrent.futures.Executor, optional
        Solve the batch in chunks there, with the same results. Each chunk takes `threads` threads,
        by default one.

    Returns
    -------
    MuResult
        The bounds `upper` and `lower`, the scalings `d_left`, `d_right` and `g` that prove the
        first, and the perturbation `delta` that attains the second.

    Raises
    ------
    MukitError
        If M is not finite or does not fit the blocks, a block is malformed, or the problem is past
        a size limit.

    Warns
    -----
    ConvergenceWarning
        Once, if any upper bound stopped short of `tol`.

    Examples
    --------
    >>> M = [[1, 100], [0.01, 1j]]
    >>> result = mukit.mu(M, [mukit.Complex(), mukit.Complex()])
    >>> print(f"{result.lower:.4f} {result.upper:.4f}")
    1.8478 1.8478
    >>> bool(abs(np.linalg.det(np.eye(2) - M @ result.delta)) < 1e-9)
    True
    """
    structure = as_structure(blocks)
    settings = checked_settings(lower, tol, method, peak_only, threads, progress, executor)
    matrices = Matrices(M, structure)
    packed = solve_batch(matrices.slab, matrices.count, structure, settings)
    return MuResult._from_packed(packed, structure, matrices.batch_shape)
