"""The paper's P1, P2 and P3: three ways to seek scalings that prove a level."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy.linalg import solve_triangular

from .._base._adjoint import adjoint
from .._base._blocks import Structure
from .._base._packed import Complexes, Floats, expand_d, expand_g
from . import _sdp
from ._sdp import as_real

# A term under this is rounding, as is that of G where M is real.
_LEAST_TERM = 1e-8


class DenseScalings(NamedTuple):
    """D on both sides of M, and G; or a batch of them."""

    left: Complexes
    right: Complexes
    g: Complexes

    @classmethod
    def expand(cls, structure: Structure, packed: Floats) -> "DenseScalings":
        """From the core's packed form."""
        left, right = expand_d(structure, packed, "left"), expand_d(structure, packed, "right")
        return cls(left, right, expand_g(structure, packed))

    def pack(self, structure: Structure) -> Floats:
        """The core's packed form, which reads one triangle of each block."""
        parts = [self.right[b.cols, b.cols][: b.order, : b.order] for b in structure]
        parts += [self.g[b.cols, b.rows] for b in structure.real]
        return np.concatenate([(np.tril(x.real) + np.tril(x.imag, -1).T).ravel() for x in parts])

    def slack(self, m: Complexes, alpha: float) -> Complexes:
        """V = α·D − MᴴDM − j(GM − MᴴGᴴ)."""
        gm = 1j * self.g @ m
        return alpha * self.right - adjoint(m) @ self.left @ m - gm - adjoint(gm)


class Frame:
    """Coordinates in which a given D is the identity."""

    def __init__(self, scalings: DenseScalings) -> None:
        self.left, self.right = (adjoint(np.linalg.cholesky(d)) for d in scalings[:2])

    def enter(self, m: Complexes) -> Complexes:
        """M in these coordinates."""
        return solve_triangular(self.right, (self.left @ m).T, trans="T").T

    def leave(self, inner: DenseScalings) -> DenseScalings:
        """Scalings for M, from those for `enter(M)`."""
        left, right = self.left, self.right
        return DenseScalings(
            adjoint(left) @ inner.left @ left,
            adjoint(right) @ inner.right @ right,
            adjoint(right) @ inner.g @ left,
        )


class Reply(NamedTuple):
    """What a solver found, if anything, and whether its dual rules the level out."""

    scalings: DenseScalings | None
    min_eigenvalue: float
    gamma: float
    refuted: bool


class Formulations:
    """The three problems for one structure. M enters as a parameter, divided by the level."""

    def __init__(self, structure: Structure, solver: str, tol: float) -> None:
        self._structure, self._solver, self._tol = structure, solver, tol
        count, order = structure.variables, 2 * structure.shape[1]
        self._basis = DenseScalings.expand(structure, np.eye(count))
        self._is_g = self._basis.g.any(axis=(1, 2))
        sizes = [b.order**2 for b in structure]
        sizes += [b.order**2 for b in structure.real]
        self._groups = np.repeat(np.arange(len(sizes)), sizes)
        self._x, self._gamma = x, gamma = cp.Variable(count), cp.Variable(nonneg=True)
        self._terms = cp.Parameter((order**2, count))
        v = _sdp.square(self._terms @ x, order)
        # V is homogeneous in (D, G), so D ⪰ I excludes nothing.
        floor = []
        for b in structure:
            d = self._basis.right[:, b.cols, b.cols]
            if b.order == 1:
                floor.append(d[:, 0, 0].real @ x >= 1)
            else:
                terms = as_real(d).reshape(count, -1).T
                floor.append(_sdp.square(terms @ x, 2 * b.order) >> np.eye(2 * b.order))
        self._problems = {
            "P1": cp.Problem(cp.Minimize(0), [v >> 0, *floor]),
            "P2": cp.Problem(cp.Minimize(gamma), [v + gamma * np.eye(order) >> 0, *floor]),
            "P3": cp.Problem(cp.Minimize(cp.trace(v) / order), [v >> 0, *floor]),
        }

    def ask(self, formulation: str, m: Complexes, weight: Complexes) -> Reply:
        """Seek scalings that prove the level 1 for M. The solver sees weightᴴ·V·weight."""
        terms = adjoint(weight) @ self._basis.slack(m, 1.0) @ weight
        # Each block's D, and its G, get the unit in which their largest term has size 1.
        sizes = np.zeros(self._groups.max() + 1)
        np.maximum.at(sizes, self._groups, np.linalg.norm(terms, axis=(1, 2)))
        units = 1 / sizes.clip(_LEAST_TERM)[self._groups]
        terms *= units[:, None, None]
        self._terms.value = as_real(terms).reshape(len(terms), -1).T
        problem = self._problems[formulation]
        answer = _sdp.solve(problem, self._solver, self._tol / 100)
        dual = answer.dual(problem.constraints[0])
        refuted = dual is not None and self._refutes(_sdp.as_complex(dual), terms, weight)
        if not answer.point:
            return Reply(None, np.nan, np.nan, refuted)
        x, gamma = self._x.value, self._gamma.value if formulation == "P2" else np.nan
        least = np.linalg.eigvalsh(np.tensordot(x, terms, 1))[0]
        scalings = DenseScalings.expand(self._structure, x * units)
        return Reply(scalings, float(least), float(gamma), refuted)

    def _refutes(self, z: Complexes, terms: Complexes, weight: Complexes) -> bool:
        """Whether ⟨Z, V⟩ ≤ 0 for all scalings, with Z made semidefinite, to a tenth of tol."""
        z = _sdp.definite_part(z)
        allowance = self._tol / 10 * (weight @ z @ adjoint(weight)).trace().real
        slopes = np.einsum("kij,ji->k", terms, z).real
        # An unknown off the diagonal stands for two entries.
        on_diagonal = self._basis.right.trace(axis1=1, axis2=2) != 0
        gradient = expand_d(self._structure, np.where(on_diagonal, slopes, slopes / 2), "right")
        excess = max(np.linalg.eigvalsh(gradient)[-1], abs(slopes[self._is_g]).max(initial=0))
        return bool(excess < allowance)
