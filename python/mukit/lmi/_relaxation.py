"""The moment relaxation of "some Δ of norm at most 1/β has w = Δ·M·w", and the proof from its dual.

With z = M·w, such a w ≠ 0 exists exactly if, on each block,

    |z|² − β²·|w|² ≥ 0       for a full block,
    z·zᴴ − β²·w·wᴴ ⪰ 0       for a scalar block, and also
    j(w·zᴴ − z·wᴴ) = 0       if it is real.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy.sparse import kron

from .._base._adjoint import adjoint
from .._base._blocks import Placed, Structure
from .._base._packed import Complexes
from .._base._result import Result
from . import _sdp
from ._balancing import Integers
from ._monomials import Moments, hermitian_basis, monomial_count, realiser

_EPSILON = np.finfo(float).eps
# Past four scalars at order 2, SCS is many times faster than Clarabel.
_MOST_INTERIOR_ORDER = 20
# Multipliers that just miss their level are tried at these factors on it, from rounding up to 2.
_RAISES = 1 + np.append(0, 4.0 ** np.arange(-15, 1))
# The level that they prove is then lowered by bisection, to about 12 digits.
_HALVINGS = 40


@dataclass(frozen=True, eq=False, repr=False)
class MomentTerm(Result):
    """One term, trace(gram·(F ⊗ v·vᴴ)), of the polynomial that proves a moment bound.

    Attributes
    ----------
    kind : {"square", "size", "real"}
        F is 1; or the block's ``z·zᴴ − β²·w·wᴴ`` (``|z|² − β²·|w|²`` if it is full); or the block's
        ``j(w·zᴴ − z·wᴴ)``. Here z = M·w.
    block : int or None
        The block's index.
    plain, conjugate : ndarray of int
        They give ``v = w[plain].prod(axis=1) * w[conjugate].conj().prod(axis=1)``.
    gram : ndarray
        Hermitian, and positive semidefinite unless the kind is "real".
    """

    kind: str
    block: int | None
    plain: Integers
    conjugate: Integers
    gram: Complexes

    def __repr__(self) -> str:
        return f"MomentTerm({self.kind!r}, block={self.block}, order={len(self.gram)})"


class _Condition(NamedTuple):
    """A matrix (fixed − β²·scaled)·vec(Y). `bulk` bounds the sum of the sizes of F's terms."""

    kind: str
    block: int | None
    degrees: tuple[int, int]
    fixed: Any
    scaled: Any
    bulk: float

    @property
    def order(self) -> int:
        return math.isqrt(self.fixed.shape[0])


def _layout(structure: Structure, order: int) -> Iterator[tuple[str, int | None, tuple[int, int]]]:
    """The conditions. Swapping the degrees conjugates a matrix, unless F is a matrix itself."""
    for b in range(order // 2 + 1):
        yield "square", None, (order - b, b)
    for k, placed in enumerate(structure):
        for b in range(order if placed.order > 1 else (order + 1) // 2):
            yield "size", k, (order - 1 - b, b)
        if placed.is_real:
            yield "real", k, (order - 1, 0)


def checked_size(structure: Structure, order: int, solver: str | None, limit: float) -> str:
    """The solver to use, if the relaxation fits in memory."""
    q, sides = structure.shape[1], [placed.order for placed in structure]
    orders, entries = [], 0
    for kind, block, (a, b) in _layout(structure, order):
        side = 1 if block is None else sides[block]
        n = side * monomial_count(q, a) * monomial_count(q, b)
        entries += 4 * n * n * (1 if block is None else q * q)
        if kind != "real":
            orders.append(n if a == b and side == 1 else 2 * n)
    solver = solver or _sdp.default_solver(max(orders), _MOST_INTERIOR_ORDER)
    cure = f"lower the order from {order}, or use fewer channels"
    _sdp.check_memory(solver, monomial_count(q, order) ** 2, orders, entries, limit, cure)
    return solver


class RelaxedPoint(NamedTuple):
    """The solver's answer at one level. Where `margin` is negative, it claims a proof."""

    margin: float
    accurate: bool
    # Newton's estimate of the level at which the margin is 0.
    root: float
    # L(w·wᴴ), up to a factor.
    covariance: Complexes
    grams: list[Complexes]


class Relaxation:
    """Maximises the margin by which moments of unit trace meet the size conditions."""

    def __init__(self, m: Complexes, structure: Structure, order: int) -> None:
        self._m, self._moments = m, Moments(structure.shape[1], order)
        self._hermitian = hermitian_basis(self._moments.count)
        self._y, self._margin = cp.Variable(self._moments.count**2), cp.Variable()
        self._alpha = cp.Parameter()
        blocks = list(structure)
        self._conditions = [self._condition(blocks, *row) for row in _layout(structure, order)]
        self._constraints = [self._constraint(c) for c in self._conditions]
        unit_trace = cp.sum(self._y[:: self._moments.count + 1]) == 1
        self._problem = cp.Problem(cp.Minimize(-self._margin), [*self._constraints, unit_trace])
        eye = np.eye(structure.shape[1])
        self._covariance = self._moments.localising_matrix(_outer(eye, eye), (order - 1, 0))

    def _condition(
        self, blocks: list[Placed], kind: str, block: int | None, degrees: tuple[int, int]
    ) -> _Condition:
        if block is None:
            matrix = self._moments.moment_matrix(degrees)
            return _Condition(kind, block, degrees, matrix, 0 * matrix, 1.0)
        placed = blocks[block]
        z, w = self._m[placed.rows], np.eye(self._m.shape[1])[placed.cols]
        if kind == "real":
            matrix = self._moments.localising_matrix(1j * (_outer(w, z) - _outer(z, w)), degrees)
            return _Condition(kind, block, degrees, matrix, 0 * matrix, 2 * abs(z).sum())
        forms = [_outer(z, z), _outer(w, w)]
        if placed.is_full:
            forms = [form.trace()[None, None] for form in forms]
        fixed, scaled = (self._moments.localising_matrix(form, degrees) for form in forms)
        return _Condition(kind, block, degrees, fixed, scaled, (abs(z).sum(axis=1) ** 2).sum())

    def _realiser(self, condition: _Condition) -> Any:
        """The unitary that makes a matrix real, which halves its order, if there is one."""
        (a, b), side = condition.degrees, monomial_count(self._m.shape[1], condition.degrees[0])
        return realiser(side) if a == b and condition.order == side**2 else None

    def _constraint(self, condition: _Condition) -> Any:
        n, y = condition.order, self._y
        if condition.kind == "real":
            return (hermitian_basis(n).conj().T @ condition.fixed @ self._hermitian).real @ y == 0
        u = self._realiser(condition)

        def matrix(linear: Any) -> Any:
            linear = linear @ self._hermitian
            if u is not None:
                return _sdp.square((kron(u, u.conj()) @ linear).real @ y, n)
            real, imag = _sdp.square(linear.real @ y, n), _sdp.square(linear.imag @ y, n)
            return cp.bmat([[real, -imag], [imag, real]])

        whole = matrix(condition.fixed)
        if condition.kind == "size":
            whole -= self._alpha * matrix(condition.scaled) + self._margin * np.eye(whole.shape[0])
        return whole >> 0

    def solve(self, level: float, solver: str, accuracy: float) -> RelaxedPoint | None:
        """The answer for β = level, or None if the solver fails."""
        self._alpha.value = level**2
        answer = _sdp.solve(self._problem, solver, accuracy)
        duals = [answer.dual(constraint) for constraint in self._constraints]
        if not answer.point or any(dual is None for dual in duals):
            return None
        grams = [self._gram(c, dual) for c, dual in zip(self._conditions, duals, strict=True)]
        y, margin = self._hermitian @ self._y.value, float(self._margin.value)
        slope = (self._polynomial(grams, "scaled").ravel() @ y).real
        root = math.sqrt(max(level**2 + margin / slope, 0)) if slope > 0 else 0.0
        q = self._m.shape[1]
        n = math.isqrt(self._covariance.shape[0]) // q
        covariance = (self._covariance @ y).reshape(q, n, q, n).trace(axis1=1, axis2=3)
        return RelaxedPoint(margin, answer.accurate, root, covariance, grams)

    def _gram(self, condition: _Condition, dual: Any) -> Complexes:
        n = condition.order
        if condition.kind == "real":
            return -(hermitian_basis(n) @ dual).reshape(n, n)
        u = self._realiser(condition)
        gram = _sdp.as_complex(dual) if u is None else u.conj().T @ dual @ u
        # The floor is above the rounding of the product that rebuilds the matrix.
        return _sdp.definite_part(gram, 4 * n * n * _EPSILON)

    def _polynomial(self, grams: list[Complexes], part: str) -> Complexes:
        """The coefficients of w^α·w̄^β in the sum of the terms, but for the first."""
        pairs = zip(self._conditions[1:], grams[1:], strict=True)
        total = sum(getattr(c, part).T @ gram.conj().ravel() for c, gram in pairs)
        return np.reshape(total, (self._moments.count,) * 2)

    def prove(self, grams: list[Complexes], level: float) -> tuple[float, tuple[MomentTerm, ...]]:
        """The least level near this one that the multipliers prove, or infinity; and the terms.

        No term is negative at a w that meets the conditions. Their sum has one matrix of
        coefficients, and if that is negative definite there is no such w but 0.
        """
        fixed, scaled = self._polynomial(grams, "fixed"), self._polynomial(grams, "scaled")
        pairs = list(zip(self._conditions[1:], grams[1:], strict=True))
        # The longest sum behind any coefficient, then the error of the eigenvalue.
        counts = sum(np.bincount(c.fixed.indices, minlength=fixed.size) for c, _ in pairs)
        length = np.max(counts) + sum(self._m.shape) + 4 * len(pairs) + 8 * len(fixed)
        sizes = np.array([abs(gram).sum() for _, gram in pairs]) * length * _EPSILON
        fixed_error = sizes @ [c.bulk for c, _ in pairs]
        scaled_error = sizes.sum() * self._m.shape[1]

        def holds(beta: float) -> bool:
            least = np.linalg.eigvalsh(beta**2 * scaled - fixed)[0]
            return bool(least > fixed_error + beta**2 * scaled_error)

        trials = level * _RAISES
        high, low = next(filter(holds, trials), math.inf), 0.0
        if high == math.inf:
            return high, ()
        if holds(0.0):
            high = 0.0
        for _ in range(_HALVINGS if high else 0):
            middle = (low + high) / 2
            low, high = (low, middle) if holds(middle) else (middle, high)
        # The first term is the rest, with which all add up to zero.
        rest = (high**2 * scaled - fixed).conj()
        terms = (
            MomentTerm(c.kind, c.block, *self._moments.basis(c.degrees), gram)
            for c, gram in [(self._conditions[0], (rest + adjoint(rest)) / 2), *pairs]
        )
        return float(high), tuple(terms)


def _outer(a: Any, b: Any) -> Complexes:
    """The form of (a·w)·(b·w)ᴴ."""
    return np.einsum("ik,jl->ijkl", a, b.conj())
