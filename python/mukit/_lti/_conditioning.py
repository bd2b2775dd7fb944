"""Better state coordinates for a system whose slow poles drown in the rounding of its fast ones.

Orthogonal methods err by about ε‖A‖. Under a high gain, as from a nearly optimal H∞ controller,
that can move a slow pole across the axis, although the entries of A fix it well. In Schur
coordinates, reached with products of twice the precision, the small entries keep their digits.
SciPy is imported on first use.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from .._base._accurate import accurate_product
from .._base._packed import Complexes, Floats
from ._balance import balancing

if TYPE_CHECKING:
    from ._system import System

# Under this condition number, ε‖A‖ is small beside the slow poles.
_STIFF = 1e9
# Products of twice the precision take too long for more states than this.
_LARGEST_BLOCK = 500
# Poles whose sizes differ by this factor belong to different groups.
_GAP = 30
# Up to this condition number, one refinement restores all the digits that a basis costs.
_WORST_BASIS = 1e8
# Errors are those of det(s·I − A) on the axis, relatively. This one needs no cure.
_HARMLESS = 1e-6
# If changing A's entries by _JITTER causes an error of _LOOSE, a pole is on the axis to working
# precision. New states would hide that.
_JITTER, _LOOSE = 10 * np.finfo(float).eps, 0.1


def conditioned(given: "System") -> "System | None":
    """The same system, with new states in each irreducible block of A that needs them, if any."""
    discrete = bool(given.dt)
    if not _is_stiff(given.a, discrete):
        return None
    return _with_new_states(given, lambda a: _needs_new_states(a, discrete))


def with_modes_apart(given: "System") -> "System | None":
    """The same system, with fast and slow modes in states of their own; None if they are already.

    Where they share states, as in a companion form, B and C can be decades larger than the response
    that they make, and a Hamiltonian matrix holds their squares. A pair of complex poles is one
    mode already.
    """
    return _with_new_states(given, lambda a: len(a) > 2 or np.isrealobj(np.linalg.eigvals(a)))


def irreducible_blocks(a: Floats) -> list[NDArray[np.intp]]:
    """The groups of states that all reach each other. The poles of A are those of these blocks."""
    from scipy.sparse.csgraph import connected_components

    count, labels = connected_components(a != 0, connection="strong")
    return [np.flatnonzero(labels == label) for label in range(count)]


def _with_new_states(given: "System", wanted: Callable[[Floats], bool]) -> "System | None":
    # Blocks are not mixed, so an input that cannot reach an output still gives exactly zero.
    blocks = []
    for states in irreducible_blocks(given.a):
        with _unless_it_breaks_down():
            if 1 < len(states) <= _LARGEST_BLOCK and wanted(given.a[np.ix_(states, states)]):
                blocks.append(states)
    with _unless_it_breaks_down():
        if blocks:
            return given.with_matrices(*_in_schur_coordinates(given.a, given.b, given.c, blocks))
    return None


@contextmanager
def _unless_it_breaks_down() -> Iterator[None]:
    with (
        suppress(FloatingPointError, np.linalg.LinAlgError),
        np.errstate(all="raise", under="ignore"),
    ):
        yield


def _is_stiff(a: Floats, discrete: bool) -> bool:
    if len(a) < 2:
        return False
    try:
        solution = np.linalg.solve(a - np.eye(len(a)) if discrete else a, _signs(len(a)))
    except np.linalg.LinAlgError:
        return True
    return not float(abs(a).max()) * float(abs(solution).max()) < _STIFF


def _signs(count: int) -> Floats:
    """Numbers between −1 and 1 with no relation to the system."""
    return np.cos(np.arange(count) ** 2.0)


def _needs_new_states(a: Floats, discrete: bool) -> bool:
    """Whether the entries fix the poles, and a plain eigenvalue routine misplaces them."""
    if not _is_stiff(a * _ratios(balancing(a, diagonal=True)), discrete):
        return False
    poles = _accurate_poles(a)
    points = (np.exp(1j * np.angle(poles)) if discrete else 1j * poles.imag)[:, None]

    def error(others: Complexes) -> float:
        logs = np.log(points - others) - np.log(points - poles)
        return float(abs(np.expm1(logs.sum(axis=1))).max())

    if error(np.linalg.eigvals(a) + 0j) < _HARMLESS:
        return False
    jitters = _JITTER * _signs(2 * a.size).reshape(2, *a.shape)
    return all(error(_accurate_poles(a + a * jitter)) < _LOOSE for jitter in jitters)


def _accurate_poles(a: Floats) -> Complexes:
    moved, _, _ = _in_schur_coordinates(a, a[:, :0], a[:0], [np.arange(len(a))])
    return np.linalg.eigvals(moved) + 0j


def _in_schur_coordinates(
    a: Floats, b: Floats, c: Floats, blocks: list[NDArray[np.intp]]
) -> tuple[Floats, Floats, Floats]:
    scale, basis = np.ones(len(a)), np.eye(len(a))
    for states in blocks:
        block = np.ix_(states, states)
        scale[states] = balancing(a[block], diagonal=True)
        basis[block] = _schur_basis(a[block] * _ratios(scale[states]))
    a, b, c = a * _ratios(scale), b / scale[:, None], c * scale
    b = _divided(basis, b, np.eye(b.shape[1]))
    return _divided(basis, a, basis), b, accurate_product(c, basis)


def _schur_basis(a: Floats) -> Floats:
    """Schur vectors for each group of poles of like size. Coupled groups would cancel in M."""
    from scipy.linalg import schur

    sizes = np.sort(abs(np.linalg.eigvals(a)))
    cuts = sizes[1:][sizes[1:] > _GAP * sizes[:-1]] / _GAP**0.5
    groups = [
        schur(a, sort=lambda re, im, ends=ends: ends[0] <= np.hypot(re, im) < ends[1])
        for ends in pairwise([0, *cuts, np.inf])
    ]
    basis = np.hstack([vectors[:, :count] for _, vectors, count in groups])
    if basis.shape != a.shape or np.linalg.cond(basis) > _WORST_BASIS:
        return np.asarray(schur(a)[1])
    return basis


def _divided(basis: Floats, left: Floats, right: Floats) -> Floats:
    """basis⁻¹·left·right, refined once with an accurate residual."""
    rough = np.linalg.solve(basis, left @ right)
    residual = accurate_product(np.hstack([left, -basis]), np.vstack([right, rough]))
    return rough + np.linalg.solve(basis, residual)


def _ratios(scale: Floats) -> Floats:
    return scale / scale[:, None]
