"""Perturbations from moments, in the paper's two ways, and their polish."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import minimize

from .._base._adjoint import adjoint
from .._base._blocks import Structure
from .._base._packed import Complexes, Floats

# Newton's method converges in a few steps or not at all.
_NEWTON_STEPS = 12
# An eigenvalue more sensitive than this could not be confirmed by another eigenvalue solver.
_MAX_CONDITION = 1e5
# An eigenvalue is real if its imaginary part is under this share. The lower bound rests on that.
_RESIDUAL = 1e-13
# A second eigenvalue of the covariance over this share of the first shows a tie (empirical).
_TIE = 1e-2
# The climb's end is settled and checked afterwards, so these affect only how high it gets.
_CLIMB = {"maxiter": 60, "ftol": 1e-12}


def from_moments(m: Complexes, structure: Structure, covariance: Complexes) -> Complexes:
    """Method 1: the mean of Δ, as each block's L(w·zᴴ) / L(|z|²)."""
    cross = covariance @ adjoint(m)
    power = (m @ cross).diagonal().real
    delta = np.zeros_like(cross)
    for placed in structure:
        _, rows, cols = placed
        if (weight := power[rows].sum()) > 0:
            part = cross[cols, rows] / weight
            if not placed.is_full:
                part = (part.real if placed.is_real else part).trace() * np.eye(placed.order)
            delta[cols, rows] = part
    return delta


def from_vectors(
    m: Complexes, structure: Structure, covariance: Complexes, weights: Any
) -> Iterator[Complexes]:
    """Method 2: fix w, and take the least Δ with Δ·M·w = w, which is Method 1 for that w alone.

    Where several worst cases tie, the moments mix them, so a mixture of eigenvectors follows for
    each row of `weights`.
    """
    values, vectors = np.linalg.eigh(covariance)
    candidates = [vectors[:, -1]]
    if len(values) > 1 and values[-2] > _TIE * values[-1]:
        candidates += list((weights * np.sqrt(values.clip(0))) @ vectors.T)
    for w in candidates:
        yield from_moments(m, structure, np.outer(w, w.conj()))


class Polisher:
    """Raises a real eigenvalue λ of M·Q over structured Q of norm at most 1. Then Δ = Q/λ.

    A full block needs only rank one, so its Frobenius norm serves, and every block is a ball.
    """

    def __init__(self, m: Complexes, structure: Structure) -> None:
        self._m = m
        basis, owners = [], []
        for k, placed in enumerate(structure):
            entries = np.eye(placed.width * placed.height).reshape(-1, placed.width, placed.height)
            parts = [np.kron(np.eye(placed.order), entry) for entry in entries]
            for part in parts if placed.is_real else parts + [1j * x for x in parts]:
                basis.append(np.zeros(m.shape[::-1], complex))
                basis[-1][placed.cols, placed.rows] = part
                owners.append(k)
        self._basis = np.array(basis)
        self._members = np.equal.outer(range(len(structure.blocks)), owners).astype(float)
        self._followed = 0j
        self._phase_is_free = not structure.real

    def polish(self, delta: Complexes) -> tuple[float, Complexes]:
        """The lower bound and the Δ that a local search reaches from this one, or zeros."""
        if self._phase_is_free and (top := max(np.linalg.eigvals(self._m @ delta), key=abs)):
            delta = delta / top
        sizes = (abs(self._basis) ** 2).sum(axis=(1, 2))
        x = np.einsum("kij,ij->k", self._basis.conj(), delta).real / sizes
        best = 0.0, np.zeros_like(delta)
        if not (size := np.sqrt((self._members @ x**2).max())) > 0:
            return best
        # Far trial steps may overflow or meet a defective eigenvalue; only checked ends are kept.
        with np.errstate(all="ignore"):
            for climb in (False, True):
                try:
                    self._followed = 1 / size
                    found = self._settle(self._climb(x / size) if climb else x / size)
                except np.linalg.LinAlgError:
                    continue
                best = found if found and found[0] > best[0] else best
        return best

    def _eigenvalue(self, x: Floats) -> tuple[complex, Complexes, float]:
        """The eigenvalue nearest the last, its gradient and its condition number."""
        values, right = np.linalg.eig(self._m @ np.tensordot(x, self._basis, 1))
        k = abs(values - self._followed).argmin()
        left = np.linalg.solve(right.T, np.eye(len(values))[k])
        self._followed = values[k]
        return values[k], (left @ self._m) @ self._basis @ right[:, k], float(np.linalg.norm(left))

    def _climb(self, x: Floats) -> Floats:
        start, gradient, _ = self._eigenvalue(x)
        cache: dict[bytes, Any] = {}

        def at(x: Floats) -> Any:
            if x.tobytes() not in cache:
                value, gradient, _ = self._eigenvalue(x)
                cache[x.tobytes()] = value / abs(start), gradient / abs(start)
            return cache[x.tobytes()]

        members = self._members
        inside = {"fun": lambda x: 1 - members @ x**2, "jac": lambda x: -2 * members * x}
        real = {"fun": lambda x: at(x)[0].imag, "jac": lambda x: at(x)[1].imag}
        # With real M and real blocks a real eigenvalue stays real, and the equality is singular.
        stays_real = abs(gradient.imag).max() <= 1e-9 * abs(gradient).max()
        constraints = [{"type": "ineq", **inside}] + [{"type": "eq", **real}] * (not stays_real)
        return minimize(
            lambda x: (-at(x)[0].real, -at(x)[1].real),
            x,
            jac=True,
            method="SLSQP",
            constraints=constraints,
            options=_CLIMB,
        ).x

    def _settle(self, x: Floats) -> tuple[float, Complexes] | None:
        """Newton steps of least size to a real eigenvalue."""
        for _ in range(_NEWTON_STEPS):
            value, gradient, condition = self._eigenvalue(x)
            if abs(value.imag) < _RESIDUAL * abs(value):
                delta: Any = np.tensordot(x / value.real, self._basis, 1)
                if not condition * np.linalg.norm(abs(self._m) @ abs(delta)) < _MAX_CONDITION:
                    return None
                return 1 / float(np.linalg.norm(delta, 2)), delta
            x = x - value.imag * gradient.imag / (gradient.imag @ gradient.imag)
        return None
