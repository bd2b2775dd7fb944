"""The evidence over intervals of frequency. Each check yields what is wrong."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from .._base._blocks import Structure
from .._base._packed import Complexes, Floats
from .._dynamics._systems import System
from ._matrix import Inequality, adjoint, structure_of_scalings


def _point(system: System, omega: float) -> complex:
    if not system.dt:
        return 1j * omega
    return -1 if np.isclose(omega * system.dt, np.pi, 1e-15, 0) else np.exp(1j * omega * system.dt)


def response(system: System, omega: float) -> Complexes:
    """M by a dense solve, with one step of refinement for stiff systems."""
    if np.isinf(omega) or not system.states:
        return system.d.astype(complex)
    point, a, eye = _point(system, omega), system.a, np.eye(system.states)
    if system.dt and point.real > 0:  # Fast sampling leaves all the digits in z − 1.
        point, a = np.expm1(1j * omega * system.dt), a - eye
    shifted = point * eye - a
    x = np.linalg.solve(shifted, system.b)
    return system.c @ (x + np.linalg.solve(shifted, system.b - shifted @ x)) + system.d


def stability(system: System) -> Iterator[str]:
    """All poles are inside the boundary."""
    poles = np.linalg.eigvals(system.a)
    if (abs(poles) >= 1 if system.dt else poles.real >= 0).any():
        yield "the system is not stable"


def _crossings(system: System, inequality: Inequality, anchor: float) -> Floats:
    """Frequencies among which are all where the slack is singular.

    They are eigenvalues of the pencil in the state, its adjoint and the input, which is shifted to
    the anchor and inverted.
    """
    n, a = system.states, system.a
    b, c = system.b * inequality.cols, inequality.rows * system.c
    d = inequality.rows * system.d * inequality.cols
    state = c.T @ inequality.d @ c
    cross = c.T @ (inequality.d @ d - 1j * adjoint(inequality.g))
    inputs = (
        -inequality.slack(system.d.astype(complex)) - 2 * inequality.allowance * inequality.constant
    )
    eye, zero, none = np.eye(n), np.zeros((n, n)), np.zeros(b.shape)
    last = [adjoint(cross), b.T, inputs]
    if system.dt:
        pencil = np.block([[a, zero, b], [zero, eye, none], last])
        mass = np.block([[eye, zero, none], [state, a.T, cross], [0 * part for part in last]])
    else:
        pencil = np.block([[a, zero, b], [-state, -a.T, -cross], last])
        mass = np.diag(np.arange(len(pencil)) < 2 * n).astype(float)
    point = _point(system, anchor)
    inverses = np.linalg.eigvals(np.linalg.solve(pencil - point * mass, mass))
    zeros = point + 1 / inverses[abs(inverses) > 1e-200]
    return np.asarray(np.angle(zeros) / system.dt if system.dt else zeros.imag)


def _test_points(system: System, inequality: Inequality, low: float, high: float) -> list[float]:
    poles = np.linalg.eigvals(system.a) + 0j
    poles = np.log(poles[poles != 0]) / system.dt if system.dt else poles
    corners = [*abs(poles[poles != 0]), 1.0]
    first, last = max(low, min(*corners, high) / 10), min(high, 10 * max(*corners, low))
    cuts = [low, high, *abs(poles.imag)]
    # Each anchor resolves the crossings within several decades of itself.
    edges = np.geomspace(first, last, int(np.log10(last / first) // 6) + 2)
    for below, above in pairwise(edges):
        if system.states:
            cuts.extend(_crossings(system, inequality, np.sqrt(below * above)))
    cuts = sorted({cut for cut in cuts if low <= cut <= high})
    middles = [(x + y) / 2 if y < np.inf else 2 * x + last for x, y in pairwise(cuts)]
    return [*cuts, *middles, *(np.sqrt(x * y) for x, y in pairwise(cuts) if 0 < 4 * x < y < np.inf)]


def interval(system: System, inequality: Inequality, low: float, high: float) -> Iterator[str]:
    """The inequality holds from low to high: at every possible crossing, and between them."""
    try:
        omega = _test_points(system, inequality, low, high)
        holds = inequality.holds(np.array([response(system, w) for w in omega]))
    except np.linalg.LinAlgError:
        yield f"the response or its pencil is singular between {low:.6g} and {high:.6g} rad/s"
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
