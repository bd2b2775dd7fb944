"""IQC multipliers Π = Wᴴ·R·W: the classes that are searched, and the one that is found."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from .._base._adjoint import adjoint
from .._base._arrays import real_array
from .._base._blocks import Structure
from .._base._errors import InputError
from .._base._packed import Complexes, Floats
from .._base._result import Result
from .._lti._connect import diagonal, product
from .._lti._grid import checked_grid
from .._lti._input import as_system
from .._lti._stability import is_stable
from .._lti._system import System, in_timebase, static, system
from .._lti._tustin import to_continuous, to_discrete


@dataclass(frozen=True, eq=False, repr=False, init=False)
class MultiplierClass(Result):
    """Your own multipliers for `iqc_margin`, in the form (7) of Balakrishnan and Wang.

    They are ``Π = diag(W, W)ᴴ·R·diag(W, W)`` for R = [[R₁₁, R₁₂], [R₁₂ᵀ, −R₂₂]] in the span of a
    basis, with Wᴴ·R₁₁·W and Wᴴ·R₂₂·W positive definite at all frequencies. It is for you to know
    that your uncertainty satisfies the IQC of each such Π.

    Parameters
    ----------
    basis : array_like of shape (count, 2r, 2r)
        Real symmetric matrices that span the subspace Ω of the R.
    filter : system with r outputs and m inputs, optional
        The stable W, in the time base of the m×m system to be analysed. By default the identity.

    Examples
    --------
    A gain that varies in time between −1 and 1, and acts on both channels alike:

    >>> units = [np.outer(a, b) for a in np.eye(2) for b in np.eye(2)]
    >>> basis = [np.block([[e + e.T, 0 * e], [0 * e, -e - e.T]]) for e in units]
    >>> basis += [np.block([[0 * e, e - e.T], [e.T - e, 0 * e]]) for e in units]
    >>> sys = -np.eye(2), np.eye(2), [[1, 3], [-3, 1]], 0
    >>> result = mukit.lmi.iqc_margin(sys, mukit.lmi.MultiplierClass(basis))
    >>> print(f"{result.margin:.2f}")
    1.00
    """

    basis: Floats
    _filter: System

    def __init__(self, basis: ArrayLike, filter: Any = None) -> None:
        matrices = real_array(basis, "basis")
        shape = matrices.shape
        if len(shape) != 3 or not matrices.size or shape[1] != shape[2] or shape[1] % 2:
            raise InputError(f"basis must have shape (count, 2r, 2r), but has shape {shape}")
        if not np.isfinite(matrices).all():
            raise InputError("basis has NaN or infinity; every entry must be finite")
        if abs(matrices - adjoint(matrices)).max() > 1e-12 * abs(matrices).max():
            raise InputError("every matrix of the basis must be symmetric")
        w = static(np.eye(shape[1] // 2)) if filter is None else as_system(filter)
        if 2 * w.shape[0] != shape[1]:
            raise InputError(
                f"the filter has {w.shape[0]} outputs, so the basis needs matrices of order "
                f"{2 * w.shape[0]}, not {shape[1]}"
            )
        if not is_stable(w):
            raise InputError("the filter is not stable; mirror its poles to get a stable one")
        self.__dict__.update(basis=(matrices + adjoint(matrices)) / 2, _filter=w)
        self.__post_init__()

    def __repr__(self) -> str:
        return f"MultiplierClass({len(self.basis)} matrices, {self._filter.states} filter states)"


@dataclass(frozen=True, eq=False, repr=False)
class Multiplier(Result):
    """The multiplier ``Π(jω) = Wᴴ·R·W + jω·[[0, −Γ], [Γ, 0]]``. Call it to evaluate it.

    Attributes
    ----------
    filter : control.StateSpace
        W, which takes the system's p outputs and then its q inputs.
    r : ndarray
        R, real and symmetric.
    popov : ndarray of shape (p, q)
        Γ, which is diagonal, and zero for the other kinds.
    """

    r: Floats
    popov: Floats
    _filter: System

    @property
    def filter(self) -> Any:
        """W."""
        return self._filter.to_control()

    def __call__(self, omega: ArrayLike) -> Complexes:
        """Evaluate the multiplier.

        Parameters
        ----------
        omega : float or array_like of shape (n,)
            Frequencies in rad/s.

        Returns
        -------
        ndarray of shape (p + q, p + q) or (n, p + q, p + q)
            Π at each.
        """
        grid = checked_grid(omega, self._filter.dt)
        w, p = self._filter.response(grid), len(self.popov)
        pi = adjoint(w) @ self.r @ w
        if self.popov.any():
            if np.isinf(grid).any():
                raise InputError("a Popov multiplier is unbounded at omega = inf")
            pi[:, :p, p:] -= 1j * grid[:, None, None] * self.popov
            pi[:, p:, :p] += 1j * grid[:, None, None] * self.popov.T
        return pi if np.ndim(omega) else pi[0]

    def __repr__(self) -> str:
        return f"Multiplier({self._filter.shape[1]} channels, {self._filter.states} filter states)"


class MultiplierSpan(NamedTuple):
    """R = Σ xₖ·basis[k], on the outputs of `left` (fed by z) and then of `right` (fed by w)."""

    left: System
    right: System
    basis: Floats
    # Whether Π₁₁ is definite wherever Π₂₂ is.
    mirrored: bool
    # Whether the second half of the left outputs stands for ż.
    popov: bool = False

    @property
    def split(self) -> int:
        """The number of left outputs."""
        return self.left.shape[0]

    def definite_parts(self) -> list[tuple[System, Floats]]:
        """The filters and bases of the parts of Π that must be positive definite."""
        k = self.split
        parts = [(self.right, -self.basis[:, k:, k:]), (self.left, self.basis[:, :k, :k])]
        return parts[:1] if self.mirrored else parts

    def signals(self, h: System) -> System:
        """Ψ, which takes w to the signals that R weighs."""
        z = product(self.left, h)
        if self.popov:
            z = system(h.a, h.b, np.vstack([h.c, h.c @ h.a]), np.vstack([h.d, h.c @ h.b]))
        return diagonal([z, self.right]).wired(right=np.vstack([np.eye(h.shape[1])] * 2))

    def multiplier(self, x: Floats, dt: float, scales: Floats) -> Multiplier:
        """The member with these coordinates, for z and w that are first multiplied by `scales`."""
        r, left, right = np.tensordot(x, self.basis, 1), self.left, self.right
        p, q = left.shape[1], right.shape[1]
        if self.popov:
            kept, gamma = np.r_[:p, 2 * p : 3 * p], r[p : 2 * p, 2 * p :] * scales[:p] ** 2
            return Multiplier(r[np.ix_(kept, kept)], gamma, static(np.diag(scales)))
        w = diagonal([left, right]).wired(right=np.diag(scales))
        return Multiplier(r, np.zeros((p, q)), to_discrete(w, dt) if dt else w)


def checked_poles(poles: Any) -> Complexes:
    """The real poles, and one of each complex pair."""
    try:
        values = np.atleast_1d(np.asarray(poles, complex))
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if values.ndim != 1 or not (np.isfinite(values) & (values.real < 0)).all():
        raise InputError(
            f"poles must be a list of numbers with negative real parts; got {poles!r:.60}"
        )
    if not np.array_equal(np.sort(values), np.sort(values.conj())):
        raise InputError(f"complex poles must come with their conjugates; got {poles!r:.60}")
    return values[values.imag >= 0]


def _orthogonal_filter(poles: Complexes, channels: int) -> System:
    """The states of a chain of all-pass sections, then the input.

    They span the same functions as 1/(s − pole), but stay independent as poles meet.
    """
    blocks, inputs = [np.zeros((0, 0))], []
    for pole in poles:
        blocks.append(np.array([[0, abs(pole)], [-abs(pole), 0]] if pole.imag else [[0.0]]))
        inputs += [math.sqrt(-4 * pole.real), 0] if pole.imag else [math.sqrt(-2 * pole.real)]
    b, n = np.reshape(inputs, (-1, 1)), len(inputs)
    a = block_diag(*blocks) - np.tril(b @ b.T) + np.diag(b[:, 0] ** 2 / 2)
    gains = np.sqrt(np.repeat(abs(poles.real), 1 + (poles.imag > 0)))
    c, d = np.eye(n + 1, n) * gains, np.eye(n + 1, 1, -n)
    a, b, c, d = (np.kron(part, np.eye(channels)) for part in (a, b, c, d))
    return system(a, b, c, d)


def _members(kind: str, structure: Structure, terms: int) -> Iterator[tuple[Any, ...]]:
    """For each unknown: whether it is skew, its filter term, its block, and its place there."""
    for placed in structure:
        for term, i, j in np.ndindex(terms, placed.order, placed.order):
            constant = term == terms - 1
            # A repeated nonlinearity commutes with no scaling but a diagonal one.
            if i == j or (kind in ("dynamic", "parametric") and (i > j or not constant)):
                yield False, term, placed, i, j
            if kind == "parametric" and placed.is_real and (i > j or not constant):
                yield True, term, placed, i, j


def member_count(kind: str, structure: Structure, terms: int) -> int:
    """The size of the basis that `standard_family` would build."""
    return sum(1 for _ in _members(kind, structure, terms)) + (kind == "popov") * structure.shape[0]


def standard_family(kind: str, structure: Structure, poles: Complexes) -> MultiplierSpan:
    """Π = [[X, Y], [Yᴴ, −X]], with X = Θ + Θᴴ, Y = Φ − Φᴴ, and Θ and Φ sums of the filter's terms.

    These are the paper's multipliers without its products of two terms, which by partial fractions
    add nothing.
    """
    p, q = structure.shape
    left, right = _orthogonal_filter(poles, p), _orthogonal_filter(poles, q)
    terms = left.shape[0] // p
    if kind == "popov":
        left = static(np.eye(2 * p, p))
    split, last = left.shape[0], terms - 1
    basis = np.zeros((member_count(kind, structure, terms), *[split + right.shape[0]] * 2))
    for r, (skew, term, placed, i, j) in zip(basis, _members(kind, structure, terms), strict=False):
        z, w = np.arange(p)[placed.rows], split + np.arange(q)[placed.cols]
        (zi, zj), (wi, wj) = (x.reshape(placed.order, -1)[[i, j]] for x in (z, w))
        if skew:
            r[term * p + zi, last * q + wj], r[last * p + zj, term * q + wi] = 1, -1
        else:
            r[term * p + zi, last * p + zj], r[term * q + wi, last * q + wj] = 1, -1
    if kind == "popov":
        channels = np.arange(p)
        basis[channels - p, p + channels, 2 * p + channels] = 1
    return MultiplierSpan(left, right, basis + adjoint(basis), True, kind == "popov")


def small_gain_member(family: MultiplierSpan) -> Floats:
    """The coordinates of Π = diag(I, −I) in a standard family."""
    return np.where(family.basis.diagonal(axis1=1, axis2=2).any(axis=1), 0.5, 0.0)


def own_family(given: MultiplierClass, h: System) -> MultiplierSpan:
    """The user's class, if it fits the system."""
    w = given._filter
    if h.shape != (w.shape[1],) * 2:
        raise InputError(
            f"the multiplier class is for {w.shape[1]} outputs and as many inputs, but the system "
            f"has {h.shape[0]} and {h.shape[1]}"
        )
    w, k = to_continuous(in_timebase(w, h.timebase, "the filter")), w.shape[0]
    # Only the span matters, so a power of two brings each matrix near size 1.
    basis = np.ldexp(given.basis, -np.frexp(abs(given.basis).max(axis=(1, 2), keepdims=True))[1])
    return MultiplierSpan(w, w, basis, np.array_equal(basis[:, :k, :k], -basis[:, k:, k:]))
