"""A multiplier's frequency-domain inequalities as LMIs, by the Kalman-Yakubovich-Popov lemma."""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy.linalg import schur, solve_continuous_lyapunov

from .._base._adjoint import adjoint
from .._base._packed import Floats
from .._lti._balance import balancing
from .._lti._system import System
from . import _sdp
from ._frequency_check import coarse_grid, form
from ._multipliers import MultiplierSpan

# These are empirical. They steer the solver, whose multiplier is then checked without them.
# The share of the margin that the definite parts keep: at a full share they would slow the search.
_DEFINITE_SHARE = 0.05
# The share of the normalisation that is spread over all frequencies and channels. It limits how far
# a step can raise a multiplier where the inequality is slack.
_EVEN_SHARE = 0.01


def _whitened(a: Floats, b: Floats, c: Floats) -> tuple[Floats, Floats, Floats]:
    """States that are uncorrelated under white input, and that each have a gain near 1."""
    units = balancing(a, diagonal=True)
    a, b, c = a * units / units[:, None], b / units[:, None], c * units
    # The shift keeps the equation regular where a pole is on the axis to rounding.
    rate = abs(a).max()
    gramian = solve_continuous_lyapunov(a / rate - 1e-14 * np.eye(len(a)), -b @ b.T / rate)
    if not gramian.diagonal().max() > 0:
        return a, b, c
    sizes = np.sqrt(gramian.diagonal().clip(1e-14 * gramian.diagonal().max()))
    values, vectors = np.linalg.eigh(gramian / sizes / sizes[:, None])
    roots = np.sqrt(values.clip(1e-8))
    to, back = (vectors / roots).T / sizes, sizes[:, None] * vectors * roots
    a, turn = schur(to @ a @ back)
    speeds = np.sqrt(np.hypot(a.diagonal(), np.sqrt(abs(a * a.T).sum(1) - a.diagonal() ** 2)))
    to, back = speeds[:, None] * turn.T @ to, back @ turn / speeds
    return speeds[:, None] * a / speeds, to @ b, c @ back


class _KypLmi:
    """Ψᴴ·(Σ xₖ·Rₖ − t·weight)·Ψ ⪰ 0 at all frequencies. The unknowns are x and then t."""

    def __init__(self, system: System, unknowns: Any) -> None:
        self._a, self._b, self._c, self._d = system.a, system.b, system.c, system.d
        self._units, self._passes = np.ones(system.shape[1]), 3
        n, order = system.states, system.states + system.shape[1]
        self.terms = cp.Parameter((order**2, unknowns.size))
        matrix = _sdp.square(self.terms @ unknowns, order)
        if n:
            self._dynamics = cp.Parameter((n, order))
            # P over rows of zeros. Indexing is quicker to compile than a symmetric variable.
            places = np.zeros((n, n), np.intp)
            places[np.triu_indices(n)] = np.arange(n * (n + 1) // 2)
            p = cp.Variable(n * (n + 1) // 2)[np.maximum(places, places.T)]
            matrix += np.eye(order, n) @ p @ self._dynamics
        self.constraint = cp.PSD(matrix)  # of its symmetric part

    def outputs(self, units: Floats) -> Floats:
        """Change to well-scaled states for inputs in these units, and give [C D] in them."""
        self._b = self._b * (units / self._units)
        self._units = units
        if len(self._a):
            # One pass mends scales of up to 1e7, so a new realisation gets three.
            for _ in range(self._passes):
                self._a, self._b, self._c = _whitened(self._a, self._b, self._c)
            self._passes = 1
            dynamics = np.hstack([self._a, self._b])
            rate = np.exp(np.log(np.linalg.norm(dynamics, axis=1)).mean())
            self._dynamics.value = dynamics / rate
        return np.hstack([self._c, self._d * units])


class MultiplierProblem:
    """Maximises the margin t by which a multiplier proves a level, relative to the last one.

    With the pencil κ·B(x) − A(x) of the generalised eigenvalue problem, this is the subproblem of
    Dinkelbach's method: max t subject to κ·B(x) − A(x) ⪰ t·B(last), with B(x) normalised.
    Normalising by the last dual, ⟨Z, B(x)⟩ = 1, makes it Newton's method.
    """

    def __init__(
        self, family: MultiplierSpan, signals: System, solver: str, accuracy: float
    ) -> None:
        self._family, self._solver, self._accuracy = family, solver, accuracy
        self._unknowns = unknowns = cp.Variable(len(family.basis) + 1)
        self._parts = family.definite_parts()
        self._responses = [system.response(coarse_grid(signals)) for system, _ in self._parts]
        self._main = _KypLmi(signals, unknowns)
        self._definite = [_KypLmi(system, unknowns) for system, _ in self._parts]
        self._normal, self._critical = cp.Parameter(unknowns.size), np.zeros(family.basis.shape[:1])
        lmis = [inequality.constraint for inequality in (self._main, *self._definite)]
        self._goal = cp.Minimize(-np.eye(unknowns.size)[-1] @ unknowns)
        self._problem = cp.Problem(self._goal, [*lmis, cp.Zero(self._normal @ unknowns - 1)])

    def find_admissible(self) -> Floats | None:
        """The solver's try at any multiplier whose definite parts are so."""
        terms: list[tuple[Any, Any]] = []
        for inequality, (system, basis) in zip(self._definite, self._parts, strict=True):
            outputs = inequality.outputs(np.ones(system.shape[1]))
            weight = np.diag(np.arange(outputs.shape[1]) >= system.states)
            terms.append((outputs.T @ basis @ outputs, 1.0 * weight))
        lmis = [inequality.constraint for inequality in self._definite]
        problem = cp.Problem(self._goal, [*lmis, cp.norm(self._unknowns) <= 1])
        units = _set_terms(self._definite, terms)
        if not _sdp.solve(problem, self._solver, self._accuracy).point:
            return None
        found = self._unknowns.value
        return found[:-1] * units if found[-1] > self._accuracy else None

    def improve(self, last: Floats, level: float) -> tuple[Floats, float] | None:
        """The solver's multiplier and margin for κ = level, or None if it fails."""
        try:
            with np.errstate(all="raise", under="ignore"):
                units, weights = self._pose(last, level)
        except (FloatingPointError, np.linalg.LinAlgError):
            return None
        answer = _sdp.solve(self._problem, self._solver, self._accuracy)
        dual = answer.dual(self._main.constraint) if answer.point else None
        self._critical = 0 * last if dual is None else np.tensordot(weights, dual)
        found = self._unknowns.value
        return (found[:-1] * units, float(found[-1])) if answer.point else None

    def _pose(self, last: Floats, level: float) -> tuple[Floats, Floats]:
        """Set the parameters. Returns the units of x, and the matrices of B(x)."""
        terms: list[tuple[Any, Any]] = []
        normal, input_units = np.zeros(len(last)), []
        for inequality, (_, basis), w in zip(
            self._definite, self._parts, self._responses, strict=True
        ):
            r = np.tensordot(last, basis, 1)
            values = form(w, r)
            mean = (w @ np.linalg.inv(values) @ adjoint(w)).real.mean(axis=0)
            normal += np.tensordot(basis, mean)
            input_units.append(np.exp(-np.log(values.diagonal(0, 1, 2).real).mean(axis=0) / 2))
            outputs = inequality.outputs(input_units[-1])
            terms.append((outputs.T @ basis @ outputs, _DEFINITE_SHARE * outputs.T @ r @ outputs))
        k, basis = self._family.split, self._family.basis
        outputs = self._main.outputs(input_units[0])
        outputs[:k] /= level
        top, bottom = outputs[:k], outputs[k:]
        weights: Any = top.T @ basis[:, :k, :k] @ top - bottom.T @ basis[:, k:, k:] @ bottom
        terms.append((-outputs.T @ basis @ outputs, np.tensordot(last, weights, 1)))
        units = _set_terms([*self._definite, self._main], terms)
        normal /= normal @ last
        if self._critical @ last > 0:
            normal = _EVEN_SHARE * normal + self._critical / (self._critical @ last)
        self._normal.value = np.append(normal * units, 0)
        return units, weights


def _set_terms(inequalities: list[_KypLmi], terms: list[tuple[Floats, Floats]]) -> Floats:
    """Set the matrices of x and the weights. Returns the units, in which x's terms have size 1."""
    sizes = np.sqrt(sum((part**2).sum(axis=(1, 2)) for part, _ in terms))
    units = np.divide(1, sizes, out=np.zeros_like(sizes), where=sizes > 0)
    for inequality, (part, weight) in zip(inequalities, terms, strict=True):
        inequality.terms.value = np.c_[part.reshape(len(part), -1).T * units, -weight.ravel()]
    return units
