"""The evidence over intervals of frequency. Each check yields what is wrong."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._base._adjoint import adjoint
from .._base._blocks import Structure
from .._base._packed import Floats
from .._lti._crossings import deciding_frequencies
from .._lti._system import System
from .._lti._system import system as from_matrices
from ._matrix import Inequality, structure_of_scalings
from ._response import response


def stability(system: System) -> Iterator[str]:
    """All poles are inside the boundary."""
    centre = float(bool(system.dt))
    poles = np.linalg.eigvals(system.a - centre * np.eye(system.states)) + centre
    if (abs(poles) >= 1 if system.dt else poles.real >= 0).any():
        yield "the system is not stable"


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


def cover(
    system: System, structure: Structure, bound: float, pieces: Sequence[Any], band: Any
) -> Iterator[str]:
    """The pieces prove the bound over the band."""
    if bound == np.inf:
        return
    if not bound >= 0:
        yield f"the upper bound is {bound}"
        return
    yield from tiling(pieces, band)
    for piece in pieces:
        faults = list(structure_of_scalings(structure, piece))
        yield from faults or interval(
            system, Inequality(structure, piece, bound or 1e-150), piece.low, piece.high
        )
