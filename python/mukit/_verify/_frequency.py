"""The evidence over intervals of frequency. Each check yields what is wrong."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._base._adjoint import adjoint
from .._base._blocks import Full, Structure
from .._base._packed import Floats
from .._frequency._peak import Piece
from .._lti._balance import balanced
from .._lti._crossings import deciding_frequencies
from .._lti._stability import top_frequency
from .._lti._system import System
from .._lti._system import system as from_matrices
from ._matrix import NEARLY_ZERO, Inequality
from ._response import response

# A pole is on the boundary to working precision if changing each entry of A by this share of
# itself can put it there. Only poles within that share of the largest entry are tried.
_PRECISION = 1e-12
# Each costs an inverse. With too few, a true claim is refused; a false one never passes.
_MOST_SUSPECTS = 16


def stability(system: System) -> Iterator[str]:
    """All poles are inside the boundary."""
    centre = float(bool(system.dt))
    poles = np.linalg.eigvals(system.a - centre * np.eye(system.states)) + centre
    if (abs(poles) >= 1 if system.dt else poles.real >= 0).any():
        yield "the system is not stable"


def instability(system: System) -> Iterator[str]:
    """A pole is beyond the boundary, or on it to working precision."""
    if any(stability(system)):
        return
    a, eye, poles = balanced(system).a, np.eye(system.states), system.poles
    inside = 1 - abs(poles) if system.dt else -poles.real
    near = (inside <= _PRECISION * abs(system.a).max(initial=0)) & (poles.imag >= 0)
    # The slowest come first in one order, and the least damped in the other.
    orders = (np.argsort(key[near])[:_MOST_SUSPECTS] for key in (inside, inside / abs(poles)))
    for pole in poles[near][np.union1d(*orders)]:
        point = np.exp(1j * np.angle(pole)) if system.dt else 1j * pole.imag
        try:
            # The least share that makes it singular is about 1 over the eigenvalues of this.
            growth = abs(np.linalg.inv(point * eye - a)) @ (abs(a) + abs(point) * eye)
            if abs(np.linalg.eigvals(growth)).sum() * _PRECISION >= 1:
                return
        except np.linalg.LinAlgError:
            return
    yield "the norm is given as infinite, but the system is stable"


def _test_points(system: System, inequality: Inequality, low: float, high: float) -> Floats:
    """Those of the slack, as a form in the rescaled M over I."""
    rows, cols, g = inequality.rows, inequality.cols, 1j * inequality.g
    # In the given states, even the rounding of these products could move the crossings.
    apart = system.separated
    c = np.vstack([rows * apart.c, np.zeros((len(cols), system.states))])
    d = np.vstack([rows * apart.d * cols, np.eye(len(cols))])
    # With twice the allowance, the form is regular wherever the inequality holds.
    constant = (1 + 2 * inequality.allowance) * inequality.constant
    weight = np.block([[-inequality.d, -adjoint(g)], [-g, constant]])
    graph = from_matrices(apart.a, apart.b * cols, c, d, system.dt)
    return deciding_frequencies(graph, weight, low, high)


def interval(system: System, inequality: Inequality, low: float, high: float) -> Iterator[str]:
    """The inequality holds from low to high: at every possible crossing, and between them."""
    try:
        omega = _test_points(system, inequality, low, high)
        holds = inequality.holds(np.array([response(system, w) for w in omega]))
    except np.linalg.LinAlgError:
        yield f"the response or the inequality is singular between {low:.6g} and {high:.6g} rad/s"
        return
    if not holds.all():
        yield f"the upper bound is not proved at {omega[holds.argmin()]:.10g} rad/s"


def tiling(pieces: Sequence[Any], band: tuple[float, float]) -> Iterator[str]:
    """The intervals from `low` to `high` leave no hole in the band."""
    reached = band[0]
    for piece in sorted(pieces, key=lambda piece: piece.low):
        if not piece.low <= reached:
            break
        reached = max(reached, piece.high)
    if reached < band[1]:
        yield f"the cover has a hole after {reached:.10g} rad/s"


def gain(system: System, bound: float) -> Iterator[str]:
    """No singular value exceeds the bound at any frequency."""
    if not bound >= 0:
        yield f"the upper bound is {bound}"
    elif bound < np.inf:
        (p, q), top = system.shape, top_frequency(system)
        left, right = np.eye(p, dtype=complex), np.eye(q, dtype=complex)
        unscaled = Piece(0, top, left, right, np.zeros((q, p), complex))
        inequality = Inequality(Structure((Full(q, p),)), unscaled, bound or NEARLY_ZERO)
        yield from interval(system, inequality, 0, top)
