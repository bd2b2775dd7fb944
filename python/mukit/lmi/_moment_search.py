"""Bounds on μ from a hierarchy of moment relaxations."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .._base._blocks import BlocksLike, Structure, as_structure, require_plain
from .._base._errors import InputError, warn_unconverged
from .._base._options import checked_count, checked_tolerance, progress_bar
from .._base._packed import Complexes
from .._matrix._batch import Matrices, Settings, solve_slab
from .._matrix._bounds import MuResult
from .._uncertain import accepts_model
from . import _sdp
from ._balancing import balancing_exponents, shifted, size_exponent
from ._extraction import Polisher, from_moments, from_vectors
from ._moments import MomentCertificate, MomentResult
from ._relaxation import MomentTerm, Relaxation, RelaxedPoint, checked_size

# Past this, only the very smallest matrices would fit in memory.
_MAX_ORDER = 10
# These steer the search only. It gives up after so many levels, or so many undecided ones.
_MAX_LEVELS, _MAX_UNDECIDED = 40, 3
# Random starts for Method 2 at the first level, which is often the only one, and at each later one.
_FIRST_MIXTURES, _LATER_MIXTURES = 32, 2
# SCS is asked for each of these in turn, from its last point, until its answer decides the level.
_ACCURACIES = (1e-4, 1e-5, 1e-6, 1e-7, 1e-8)
# Under this, the perturbation would overflow.
_LEAST_LOWER = np.finfo(float).tiny


@accepts_model("matrix")
def moment_bounds(
    M: ArrayLike,
    blocks: BlocksLike | None = None,
    *,
    order: int = 2,
    tol: float = 1e-4,
    solver: str | None = None,
    memory_limit: float = _sdp.MEMORY_LIMIT,
    progress: bool = False,
) -> MomentResult:
    """Bound μ by a moment relaxation, which can close the gap that the D-G bound leaves.

    μ(M) ≥ β holds exactly if some unit vector w meets one quadratic condition for each block, such
    as ``|(M·w)ₖ|² ≥ β²·|wₖ|²``. The relaxation replaces w by its moments of degree 2·order. Where
    they cannot meet the conditions, its dual is a sum of squares that proves μ < β, and that proof
    is rechecked. The moments also point to a worst perturbation. The idea is Piga's, "Computation
    of the structured singular value via moment LMI relaxations"; the manual lists the departures.

    Parameters
    ----------
    M : array_like of shape (p, q)
        One matrix.
    blocks : sequence
        The diagonal blocks of the q×p matrix Δ, as for `mukit.mu`.
        Left out if the first argument is an `UncertainModel`.
    order : int
        Order 1 gives the D-G bound, and each further order a bound that is at least as tight. There
        are C(q + order − 1, order)² moments.
    tol : float
        The relative accuracy to which this order's best bound is sought, from 1e-6 up.
    solver : str, optional
        Any SDP solver that cvxpy finds. By default Clarabel for small relaxations, and else SCS.
    memory_limit : float
        In bytes. A relaxation that is estimated to need more is refused before it is built.
    progress : bool
        Count the levels tried on a progress bar.

    Returns
    -------
    MomentResult
        The bounds `upper` and `lower`, the `certificate` and the perturbation `delta`.

    Raises
    ------
    MukitError
        If M is not finite or does not fit the blocks, the solver is missing, or the relaxation is
        too large.

    Warns
    -----
    ConvergenceWarning
        If the solver's answers did not settle the bound to `tol`. The bounds hold all the same.

    Examples
    --------
    >>> from mukit.examples import packard_doyle_matrix
    >>> result = mukit.lmi.moment_bounds(*packard_doyle_matrix())
    >>> print(f"{result.lower:.3f} {result.upper:.3f} {result.scaled.upper:.3f}")
    0.872 0.872 1.000
    """
    structure = as_structure(blocks)
    require_plain(structure, "lmi.moment_bounds", "use mukit.mu")
    matrices = Matrices(M, structure)
    if matrices.batch_shape:
        raise InputError(
            f"moment_bounds takes one matrix, but M is a batch of shape {matrices.batch_shape}; "
            "call it for each"
        )
    order, tol = checked_count(order, "order", 1), checked_tolerance(tol, least=1e-6)
    if order > _MAX_ORDER:
        raise InputError(f"order must be a whole number from 1 to {_MAX_ORDER}; got {order}")
    solver = checked_size(structure, order, _sdp.checked_solver(solver), memory_limit)
    search = _MomentSearch(matrices.slab(0, 1)[0], structure, order, solver, tol)
    with progress_bar(progress, None, "levels") as advance:
        result = search.run(advance)
    if not result.converged:
        warn_unconverged(
            f"{solver} did not settle the bound of order {order} to tol={tol:g} ({result.status}). "
            "The bounds hold, but may be loose: try another solver, or a larger tol"
        )
    return result


class _MomentSearch:
    """Finds the level at which the relaxation turns infeasible. Levels refer to the scaled m."""

    def __init__(
        self, m: Complexes, structure: Structure, order: int, solver: str, tol: float
    ) -> None:
        self._structure, self._order, self._solver, self._tol = structure, order, solver, tol
        packed = solve_slab(m[None], structure, Settings(tol=tol / 1000))
        self._scaled = MuResult._from_packed(packed, structure, ())
        left, right = balancing_exponents(m, structure)
        exponent = min(size_exponent(shifted(m, left[:, None] - right)), 1023)
        self._m = shifted(m, left[:, None] - right - exponent)
        self._scaling = np.ldexp(1.0, left), np.ldexp(1.0, -right)
        self._unit = math.ldexp(1.0, exponent)
        self._relaxation = Relaxation(self._m, structure, order)
        self._polisher = Polisher(self._m, structure)
        self._lower, self._delta = self._scaled.lower / self._unit, self._scaled.delta
        self._extracted = [0.0, 0.0]
        self._random, self._mixtures = np.random.default_rng(0), _FIRST_MIXTURES
        # The relaxation is feasible at `floor`, and infeasible at `proved`.
        self._floor, self._proved = self._lower, math.inf
        self._terms: tuple[MomentTerm, ...] = ()

    @property
    def _upper(self) -> float:
        return min(self._proved, self._scaled.upper / self._unit)

    def _is_done(self) -> bool:
        return self._upper <= max(self._floor * (1 + self._tol), _sdp.NEGLIGIBLE)

    def run(self, advance: Callable[[int], object]) -> MomentResult:
        """Newton's method on the margin from the proved side, inside a bracket."""
        # The relaxation is often exact, so the first level is just over the lower bound.
        guess, levels, undecided = self._floor or self._upper / 2, 0, 0
        while self._upper > _sdp.NEGLIGIBLE and levels < _MAX_LEVELS and undecided < _MAX_UNDECIDED:
            level = max(guess, self._floor) * (1 + self._tol / 2)
            if levels:
                level = min(level, self._upper / (1 + 0.9 * self._tol))
            verdict, root = self._try(level)
            levels += 1
            advance(1)
            if self._is_done():
                break
            undecided += verdict == "undecided"
            start = level if verdict == "undecided" else self._floor
            guess = (
                root if verdict == "proved" and root > self._floor else (start + self._upper) / 2
            )
        obstacle = "undecided" if undecided == _MAX_UNDECIDED else "iteration limit"
        return self._result(levels, "converged" if self._is_done() else obstacle)

    def _try(self, level: float) -> tuple[str, float]:
        """Decide one level. Also gives an estimate of the best."""
        verdict, last = "undecided", None
        for accuracy in _ACCURACIES if self._solver == "SCS" else _ACCURACIES[-1:]:
            solution = self._relaxation.solve(level, self._solver, accuracy)
            if solution is None:
                break
            last = solution
            proved, terms = self._relaxation.prove(solution.grams, level)
            if proved < self._proved:
                self._proved, self._terms = proved, terms
            if proved <= level or proved <= self._floor * (1 + self._tol):
                verdict = "proved"
                break
            is_last = accuracy == _ACCURACIES[-1]
            if not solution.accurate:
                accuracy, is_last = 100 * accuracy, False
            if solution.margin > (-accuracy if is_last else 3 * accuracy):
                verdict, self._floor = "feasible", level
            if verdict == "feasible" or not solution.accurate:
                break
        if last is None:
            return verdict, 0.0
        self._extract(last)
        return verdict, last.root

    def _extract(self, solution: RelaxedPoint) -> None:
        problem = self._m, self._structure, solution.covariance
        weights = self._random.standard_normal((self._mixtures, self._m.shape[1], 2)) @ [1, 1j]
        self._mixtures = _LATER_MIXTURES
        methods = [from_moments(*problem)], from_vectors(*problem, weights)
        for method, starts in enumerate(methods):
            for start in starts:
                if self._extracted[method] * (1 + self._tol) >= self._upper:
                    break
                lower, delta = self._polisher.polish(start)
                self._extracted[method] = max(self._extracted[method], lower)
                if lower > self._lower and lower * self._unit > _LEAST_LOWER:
                    self._lower, self._delta = lower, delta / self._unit
        self._floor = max(self._floor, self._lower)

    def _result(self, levels: int, status: str) -> MomentResult:
        unit, certificate = self._unit, None
        if self._terms:
            certificate = MomentCertificate(
                self._m, *self._scaling, unit, self._proved, self._terms
            )
        return MomentResult(
            float(max(self._upper, self._lower) * unit),
            float(self._lower * unit),
            self._delta,
            certificate,
            self._scaled,
            (self._extracted[0] * unit, self._extracted[1] * unit),
            self._order,
            status,
            levels,
        )
