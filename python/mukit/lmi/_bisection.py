"""The D-G upper bound by bisection over semidefinite programs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base._blocks import BlocksLike, Structure, as_structure, require_plain
from .._base._errors import warn_unconverged
from .._base._options import checked_choice, checked_tolerance, progress_bar
from .._base._status import causes
from .._frequency._sweep import MuResponse, sample
from .._matrix._batch import Matrices, PackedBounds, Slab
from .._matrix._bounds import MuResult
from .._uncertain import accepts_model
from . import _sdp
from ._bracket import Bracket, Outcome
from ._formulations import Formulations


@dataclass(frozen=True, eq=False, repr=False)
class BisectionResult(MuResult):
    """An upper bound on μ with its scalings, as in `MuResult`. `lower` is 0.

    Attributes
    ----------
    status : str, or ndarray of them with the batch's shape
        "converged", "dropped" under `peak_only`, "undecided" or "iteration limit".
    iterations : int, or ndarray of the batch's shape
        The number of semidefinite programs solved.
    trace : numpy.recarray, or an object array of them with the batch's shape
        One record for each program: the level `alpha` (the square of a bound), `min_eigenvalue` of
        V at the solver's point, P2's `gamma`, and the checked `verdict`, which is "feasible",
        "infeasible" or "undecided". The eigenvalue is NaN where the solver gave no point, and γ
        where P2 was not asked. Both belong to that step's coordinates, in which D ⪰ I.

    Examples
    --------
    >>> result = mukit.lmi.bisection([[1, 100], [0.01, 1j]], [mukit.Complex()] * 2)
    >>> result.trace.dtype.names
    ('alpha', 'min_eigenvalue', 'gamma', 'verdict')
    """

    trace: Any


@dataclass(frozen=True, eq=False, repr=False)
class BisectionResponse(MuResponse, BisectionResult):
    """A `BisectionResult` whose batch axis is frequency, with `omega` and `plot`.

    Examples
    --------
    >>> result = mukit.lmi.bisection_response((-1, 1, 1, 0), [mukit.Complex()], [0, 1])
    >>> result.omega, result.upper.round(2)
    (array([0., 1.]), array([1.  , 0.71]))
    """

    def __repr__(self) -> str:
        return super().__repr__().replace("MuResponse", "BisectionResponse")


@accepts_model("matrix")
def bisection(
    M: ArrayLike,
    blocks: BlocksLike | None = None,
    *,
    formulation: str = "P1",
    tol: float = 1e-4,
    peak_only: bool = False,
    solver: str | None = None,
    memory_limit: float = _sdp.MEMORY_LIMIT,
    progress: bool = False,
) -> BisectionResult:
    """Bound μ from above by bisection, with one semidefinite program for each level.

    The bound is √α for the least α at which structured D ≻ 0 and G make
    ``V = α·D − MᴴDM − j(GM − MᴴGᴴ)`` positive semidefinite. It is the bound of `mukit.mu`, and its
    scalings pass the same proof in exact arithmetic, whatever the solver says.

    Parameters
    ----------
    M : array_like of shape (p, q) or (..., p, q)
        In a batch, each matrix starts from the level and the scalings of the one before.
    blocks : sequence
        The diagonal blocks of the q×p matrix Δ, as for `mukit.mu`.
        Left out if the first argument is an `UncertainModel`.
    formulation : {"P1", "P2", "P3"}
        Find any scalings with V ⪰ 0; minimise γ ≥ 0 with V + γI ⪰ 0; or minimise the trace of
        V ⪰ 0. Where P1 or P3 gives no answer that passes the check, P2 is asked too.
    tol : float
        The relative width of the last bracket on the bound, from 1e-7 up.
    peak_only : bool
        Make only the largest bound of the batch tight: leave a matrix as soon as its bound is
        proved to lie under the largest so far.
    solver : str, optional
        Any SDP solver that cvxpy finds. By default Clarabel, or SCS past 32 columns.
    memory_limit : float
        In bytes. A problem that is estimated to need more is refused.
    progress : bool
        Show a progress bar.

    Returns
    -------
    BisectionResult
        The bound `upper`, the scalings `d_left`, `d_right` and `g`, and the `trace` of the steps.

    Raises
    ------
    MukitError
        If M is not finite or does not fit the blocks, the solver is missing, or the problem is too
        large.

    Warns
    -----
    ConvergenceWarning
        Once, if the solver left any bracket wider than `tol`. The bounds hold all the same.

    Examples
    --------
    >>> result = mukit.lmi.bisection([[1, 100], [0.01, 1j]], [mukit.Complex()] * 2)
    >>> print(f"{result.upper:.3f}")
    1.848
    """
    structure = as_structure(blocks)
    require_plain(structure, "lmi.bisection", "use mukit.mu")
    matrices = Matrices(M, structure)
    options = formulation, tol, peak_only, solver, memory_limit, progress
    packed, traces = _solve_in_turn(matrices.slab, matrices.count, structure, *options)
    shape = matrices.batch_shape
    return BisectionResult._from_packed(packed, structure, shape, trace=traces.reshape(shape)[()])


@accepts_model("stability")
def bisection_response(
    sys: Any,
    blocks: BlocksLike | None = None,
    omega: ArrayLike | None = None,
    *,
    formulation: str = "P1",
    tol: float = 1e-4,
    peak_only: bool = False,
    solver: str | None = None,
    memory_limit: float = _sdp.MEMORY_LIMIT,
    progress: bool = False,
) -> BisectionResponse:
    """Run `bisection` on M(jω) at each frequency of a grid, starting from the frequency before.

    Nothing is proved between the frequencies, and stability is not checked.

    Parameters
    ----------
    sys : system or UncertainModel
        M, as for `mukit.mu_response`.
    blocks : sequence, optional
        The diagonal blocks of Δ, as for `mukit.mu`. A model brings its own.
    omega : array_like, optional
        The frequencies in rad/s. By default, a grid that follows the dynamics.
    formulation : {"P1", "P2", "P3"}
        The semidefinite program for each level, as for `bisection`.
    tol : float
        The relative width of the last bracket on each bound, from 1e-7 up.
    peak_only : bool
        Make only the largest bound tight: leave a frequency as soon as its bound is proved to lie
        under the largest so far.
    solver : str, optional
        Any SDP solver that cvxpy finds. By default Clarabel, or SCS past 32 columns.
    memory_limit : float
        In bytes. A problem that is estimated to need more is refused.
    progress : bool
        Show a progress bar.

    Returns
    -------
    BisectionResponse
        The bound, its scalings and its trace for each frequency of `omega`, and `plot`.

    Raises
    ------
    MukitError
        As `bisection` does, and if a frequency of `omega` is a pole.

    Warns
    -----
    ConvergenceWarning
        Once, if the solver left any bracket wider than `tol`. The bounds hold all the same.

    Examples
    --------
    >>> from mukit.examples import distillation_column
    >>> omega = [0.1, 0.6579, 10]
    >>> result = mukit.lmi.bisection_response(*distillation_column(), omega, peak_only=True)
    >>> print(f"{result.upper.max():.2f} at {result.omega[result.upper.argmax()]} rad/s")
    1.50 at 0.6579 rad/s
    """
    structure = as_structure(blocks)
    require_plain(structure, "lmi.bisection_response", "use mukit.mu_response")
    grid, slab = sample(sys, structure, omega, 1)
    options = formulation, tol, peak_only, solver, memory_limit, progress
    packed, traces = _solve_in_turn(slab, len(grid), structure, *options)
    return BisectionResponse._from_packed(packed, structure, grid.shape, omega=grid, trace=traces)


def _solve_in_turn(
    slab: Callable[[int, int], Slab],
    count: int,
    structure: Structure,
    formulation: str,
    tol: float,
    peak_only: bool,
    solver: str | None,
    memory_limit: float,
    progress: bool,
) -> tuple[PackedBounds, Any]:
    checked_choice(formulation, "formulation", ("P1", "P2", "P3"))
    tol = checked_tolerance(tol, least=1e-7)
    variables, order = structure.variables, 2 * structure.shape[1]
    solver = _sdp.checked_solver(solver) or _sdp.default_solver(order)
    entries = 3 * variables * (2 * max(structure.shape)) ** 2
    _sdp.check_memory(solver, variables, [order], entries, memory_limit, "use mukit.mu")
    problems = Formulations(structure, solver, tol)

    packed = PackedBounds(
        np.empty(count),
        np.empty(count, np.uint8),
        np.empty(count, np.intc),
        np.empty((count, variables)),
        np.zeros(count),
        np.empty((count, 0), complex),
        np.zeros(count, np.intc),
    )
    traces, peak = np.empty(count, object), 0.0
    last: Outcome | None = None
    with progress_bar(progress, count, "matrices") as advance:
        for k in range(count):
            m = slab(k, k + 1)
            bracket = Bracket((m() if callable(m) else m)[0], structure, last)
            last = bracket.close(problems, formulation, tol, peak if peak_only else 0.0)
            packed.upper[k], packed.scalings[k], packed.codes[k], traces[k] = last
            packed.iterations[k], peak = len(last.trace), max(peak, last.upper)
            advance(1)
    if missed := count - np.count_nonzero(packed.converged):
        warn_unconverged(
            f"{solver} left {missed} of {count} brackets wider than tol={tol:g} "
            f"({causes(packed.codes)}). The upper bounds hold, but may be loose: see .status and "
            ".trace, or try another solver or tol"
        )
    return packed, traces
