"""The multiplier of an IQC margin. Each check yields what is wrong."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from .._base._adjoint import adjoint
from .._base._blocks import Real, Structure
from .._base._errors import InputError
from .._base._packed import Complexes, Floats
from .._lti._grid import corner_frequencies
from .._lti._input import as_analysed
from .._lti._system import System
from . import _faithful, _frequency
from ._interpolation import Intervals, definite, spans
from ._matrix import ALLOWANCE, commuting
from ._response import response


def of_result(result: Any, problem: Any, uncertainty: Any) -> Iterator[str]:
    """`uncertainty` is a structure, a MultiplierClass, or None for real scalars."""
    whole, multiplier = as_analysed(problem, quiet=True), result.multiplier
    (p, q), w = multiplier.popov.shape, multiplier._filter
    if uncertainty is None and whole.shape == (p, p) == (q, q):
        uncertainty = Structure((Real(),) * p)
    if uncertainty is None or getattr(uncertainty, "shape", (p, q)) != (p, q):
        raise InputError(
            f"the multiplier is for {p} outputs and {q} inputs; give the blocks, or the "
            "MultiplierClass, that iqc_margin was given"
        )
    if whole.shape[0] < p or whole.shape[1] < q:
        raise InputError(f"the multiplier needs a system with at least {p} outputs and {q} inputs")
    h = whole.picked(slice(p), slice(q))
    yield from _faithful.of_system(problem, whole, ())
    yield from _frequency.stability(h)
    if not result.margin >= 0:
        yield f"the margin is {result.margin}"
    elif w.states and (w.dt != h.dt or any(_frequency.stability(w))):
        yield "the multiplier's filter is not stable in the system's time base"
    elif multiplier.popov.any() and (h.dt or h.d.any()):
        yield "a Popov multiplier needs continuous time and no feedthrough"
    else:
        is_structure = isinstance(uncertainty, Structure)
        yield from (_suits_blocks if is_structure else _is_in_class)(multiplier, uncertainty)
        # With these signs, what holds for the margin holds for every smaller gain.
        yield from _positive(w.picked(slice(None), slice(p)), multiplier.r, "Π₁₁ ≻ 0")
        yield from _positive(w.picked(slice(None), slice(p, None)), -multiplier.r, "Π₂₂ ≺ 0")
        gain = 1e150 if result.margin == np.inf else result.margin * (1 - ALLOWANCE)
        yield from _positive(*_graph(h, gain, multiplier), "the margin")


def _responses(*filters: System) -> list[Complexes]:
    """Each at more frequencies than a form in them has zeros, unless it vanishes."""
    corners, dt = corner_frequencies(*filters), max(w.dt for w in filters)
    count = 2 * sum(w.states for w in filters) + 1
    u = np.geomspace(corners.min() / 3, corners.max() * 3, count)
    omega = 2 / dt * np.arctan(u * dt / 2) if dt else u
    return [np.array([response(w, at) for at in omega]) for w in filters]


def _suits_blocks(multiplier: Any, structure: Structure) -> Iterator[str]:
    """Π is [[D, −jGᴴ], [jG, −D]], with scalings that commute with the blocks."""
    (w,), (p, q) = _responses(multiplier._filter), structure.shape
    pi = adjoint(w) @ multiplier.r @ w
    left, right, g = commuting(structure, pi[:, :p, :p], -1j * pi[:, p:, :p])
    expected = np.block([[left, adjoint(1j * g)], [1j * g, -right]])
    size = np.sqrt(abs(pi.diagonal(axis1=1, axis2=2)))
    popov = np.zeros((p, q))
    for placed in structure:
        _, rows, cols = placed
        if placed.height == placed.width == 1:
            popov[rows, cols] = np.diag(multiplier.popov[rows, cols].diagonal())
    allowed = ALLOWANCE * size[:, :, None] * size[:, None]
    if not (abs(pi - expected) <= allowed).all() or not np.array_equal(popov, multiplier.popov):
        yield (
            "the multiplier does not suit the blocks; give those, or the MultiplierClass, that "
            "iqc_margin was given"
        )


def _is_in_class(multiplier: Any, given: Any) -> Iterator[str]:
    """R is in the span of the basis, and the filter is diag(W, W)."""
    both, one = _responses(multiplier._filter, given._filter)
    expected, r = np.kron(np.eye(2), one), multiplier.r.ravel()
    if both.shape == expected.shape and not multiplier.popov.any():
        basis = given.basis.reshape(len(given.basis), -1)
        basis = (basis / (abs(basis).max(axis=1, keepdims=True) + 1e-300)).T
        miss = abs(basis @ np.linalg.lstsq(basis, r)[0] - r).max() / abs(r).max()
        # Far under the allowance, since a small entry of R can matter.
        if miss <= 1e-12 and abs(both - expected).max() <= ALLOWANCE * abs(one).max():
            return
    yield "the multiplier is not in the class"


def _graph(h: System, gain: float, multiplier: Any) -> tuple[System, Floats]:
    """Ψ and a weight, for which Ψᴴ·weight·Ψ = −[gain·H; I]ᴴ·Π·[gain·H; I]."""
    w, (p, q), n = multiplier._filter, h.shape, h.states
    # Each signal is a matrix that acts on the states of H, those of the filter, and the input.
    states, own, given = np.split(np.eye(n + w.states + q), [n, n + w.states])
    rate = h.a @ states + h.b @ given
    pair = np.vstack([gain * (h.c @ states + h.d @ given), given])
    rates, signals = np.vstack([rate, w.a @ own + w.b @ pair]), w.c @ own + w.d @ pair
    weight = -multiplier.r
    if multiplier.popov.any():  # Its term is 2·Re(żᴴ·Γ·w).
        signals, weight = np.vstack([signals, gain * h.c @ rate, given]), np.pad(weight, (0, p + q))
        weight[-p - q : -q, -q:], weight[-q:, -p - q : -q] = -multiplier.popov, -multiplier.popov.T
    return System(np.vstack([rates, signals])[None], len(rates), h.timebase), weight


def _form(
    weight: Floats, now: Intervals, offsets: Floats, m: Complexes, error: Floats
) -> tuple[Complexes, Floats, Floats]:
    terms = adjoint(abs(m)) @ abs(weight)
    size, noise = np.sqrt((terms @ abs(m)).diagonal(axis1=-2, axis2=-1)), terms @ error
    return adjoint(m) @ weight @ m, size, noise + adjoint(noise)


def _positive(signals: System, weight: Floats, claim: str) -> Iterator[str]:
    """Ψᴴ·weight·Ψ ≻ 0 on the whole axis."""
    axis = spans([0, 0], [1, 1], [False, True])
    return definite(signals, axis, partial(_form, (weight + weight.T) / 2), claim)
