"""Calls an SDP solver through cvxpy. What it answers is a claim, which the caller must check."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from .._base._adjoint import adjoint
from .._base._errors import InputError
from .._base._options import as_float
from .._base._packed import Complexes, Floats

# In bytes: what a laptop can spare.
MEMORY_LIMIT = 2e9
# A bound this far under the size of M counts as zero, which no relative tolerance would reach.
NEGLIGIBLE = 1e-8
# Clarabel factors a dense matrix with a row for each entry of a cone, which is slow past this.
_MOST_INTERIOR_ORDER = 64
# SCS catches Ctrl-C itself, and returns this status.
_SCS_INTERRUPTED = -5


class Answer(NamedTuple):
    """What a solver says. With `point`, the problem's variables hold its solution.

    There is no verdict of infeasibility here: only the duals can show that.
    """

    point: bool
    accurate: bool
    duals: dict[int, Any]

    def dual(self, constraint: Any) -> Floats | None:
        """The multiplier of a constraint, if the solver gave a finite one."""
        value = self.duals.get(constraint.id)
        if value is None or not np.isfinite(value).all():
            return None
        return np.reshape(value, constraint.shape)


_FAILURE = Answer(False, False, {})


def checked_solver(solver: Any) -> str | None:
    """The name of an installed solver that takes semidefinite constraints, or None."""
    if solver is None:
        return None
    installed = cp.installed_solvers()
    if isinstance(solver, str) and solver.upper() in installed and _takes_cones(solver.upper()):
        return solver.upper()
    raise InputError(
        "solver must be None or an installed SDP solver, one of "
        f"{', '.join(map(repr, filter(_takes_cones, installed)))}; got {solver!r:.40}"
    )


def _takes_cones(solver: str) -> bool:
    try:
        cp.Problem(cp.Minimize(0), [cp.Variable((3, 3)) >> 0]).get_problem_data(solver)
    except cp.SolverError:
        return False
    return True


def default_solver(order: int, most: int = _MOST_INTERIOR_ORDER) -> str:
    """The solver for a problem whose largest real matrix inequality has this order."""
    return "CLARABEL" if order <= most else "SCS"


def check_memory(
    solver: str, variables: int, orders: Iterable[int], entries: int, limit: Any, what: str
) -> None:
    """Refuse a problem from its sizes: its cones' orders, and its number of coefficients."""
    if not as_float(limit) > 0:
        raise InputError(f"memory_limit must be a positive number of bytes; got {limit!r:.40}")
    orders = list(orders)
    # Bytes, by an empirical model: cvxpy's coefficients, and an interior method's dense factor.
    needed = 200 * entries + 12 * variables**2
    if solver != "SCS":
        needed += 50 * sum((n * (n + 1) // 2) ** 2 for n in orders)
    if needed > float(limit):
        raise InputError(
            f"the problem has {variables} variables and matrix inequalities of order up to "
            f"{max(orders)}, for which {solver} would need about {needed / 1e9:.3g} GB of memory, "
            f"and memory_limit is {float(limit) / 1e9:.3g} GB; {what}, or raise memory_limit"
        )


def solve(problem: Any, solver: str, accuracy: float) -> Answer:
    """Solve with the parameters' present values. Only SCS is told the accuracy."""
    options: dict[str, Any] = {
        # With less regularisation, dependent equalities stop Clarabel at its first step.
        "CLARABEL": {"static_regularization_constant": 1e-7, "accept_unknown": True},
        "SCS": {"eps_abs": accuracy, "eps_rel": accuracy, "max_iters": 5000},
    }.get(solver, {})
    # These are the steps of Problem.solve, which would warn of inaccuracy, drop the proof of
    # infeasibility, and report Ctrl-C as a failure.
    data, chain, inverse = problem.get_problem_data(solver, enforce_dpp=True, solver_opts=options)
    try:
        raw = chain.solve_via_data(problem, data, solver == "SCS", False, options)
        if solver == "SCS" and raw["info"]["status_val"] == _SCS_INTERRUPTED:
            raise KeyboardInterrupt
        solution = chain.invert(raw, inverse)
    except BaseException as error:
        # A panic in Clarabel's Rust is no Exception, and its class cannot be imported.
        if isinstance(error, cp.SolverError) or type(error).__name__ == "PanicException":
            return _FAILURE
        raise
    if solution.status not in cp.settings.SOLUTION_PRESENT:
        infeasible = solution.status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE)
        return Answer(False, False, solution.dual_vars) if infeasible else _FAILURE
    if not all(np.isfinite(value).all() for value in solution.primal_vars.values()):
        return _FAILURE
    problem.unpack(solution)
    return Answer(True, solution.status == cp.OPTIMAL, solution.dual_vars)


def square(entries: Any, order: int) -> Any:
    """The matrix of an expression that lists its rows."""
    return cp.reshape(entries, (order, order), order="C")


def as_real(a: Complexes) -> Floats:
    """Real symmetric matrices with the eigenvalues of Hermitian ones, each twice."""
    return np.block([[a.real, -a.imag], [a.imag, a.real]])


def as_complex(dual: Floats) -> Complexes:
    """The Hermitian Z with ⟨Z, A⟩ = ⟨dual, as_real(A)⟩."""
    n = len(dual) // 2
    return dual[:n, :n] + dual[n:, n:] + 1j * (dual[n:, :n] - dual[:n, n:])


def definite_part(a: Any, floor: float = 0.0) -> Any:
    """The nearest Hermitian matrix with no eigenvalue under `floor` times the largest."""
    values, vectors = np.linalg.eigh((a + adjoint(a)) / 2)
    part = vectors * values.clip(floor * abs(values).max()) @ adjoint(vectors)
    return (part + adjoint(part)) / 2
