"""The evidence for mussv's bounds, in the two forms that MATLAB gives."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .._base._adjoint import adjoint
from .._base._errors import InputTypeError
from .._base._packed import Complexes, Floats
from .._base._result import Result
from .._matrix._bounds import MuResult
from ._mussv import MussvInfo


class _ShownByShapes(Result):
    def __repr__(self) -> str:
        shapes = (f"{field.name}: {getattr(self, field.name).shape}" for field in fields(self))
        return f"{type(self).__name__}({', '.join(shapes)})"


@dataclass(frozen=True, eq=False, repr=False)
class BalancedForm(_ShownByShapes):
    """Scalings that prove the upper bound β by a singular value. Batch axes come last.

    ``‖(I + GLeft²)^(−1/4)·(DLeft·M·DRight⁻¹/β − j·GMiddle)·(I + GRight²)^(−1/4)‖ ≤ 1``. Where β is
    0, they are those for β = 1.

    Attributes
    ----------
    DLeft, DRight : ndarray of shape (p, p, ...) and (q, q, ...)
        Invertible, and ``DRight·Δ = Δ·DLeft`` for every Δ of the structure.
    GLeft, GMiddle, GRight : ndarray of shape (p, p, ...), (p, q, ...) and (q, q, ...)
        Real and diagonal on the real blocks, where they are equal, and zero elsewhere.

    Examples
    --------
    >>> bounds, info = mukit.matlab.mussv([[0, 4], [1, 0]], [[1, 0], [1, 0]])
    >>> VSigma = mukit.matlab.mussvextract(info)[1]
    >>> print(f"{abs(VSigma.DLeft[1, 1] / VSigma.DLeft[0, 0]):.1f}")
    2.0
    """

    DLeft: Complexes
    DRight: Complexes
    GLeft: Floats
    GMiddle: Floats
    GRight: Floats


@dataclass(frozen=True, eq=False, repr=False)
class LmiForm(_ShownByShapes):
    """Scalings for which ``Mᴴ·Dr·M − β²·Dc + j(Gcr·M − Mᴴ·Grc) ⪯ 0``. Batch axes come last.

    Attributes
    ----------
    Dr, Dc : ndarray of shape (p, p, ...) and (q, q, ...)
        Positive definite: `d_left` and `d_right` of `mu`.
    Grc, Gcr : ndarray of shape (p, q, ...) and (q, p, ...)
        `Gcr` is `g` of `mu`, and `Grc` its conjugate transpose.

    Examples
    --------
    >>> bounds, info = mukit.matlab.mussv([[0, 4], [1, 0]], [[1, 0], [1, 0]])
    >>> VLmi = mukit.matlab.mussvextract(info)[2]
    >>> print(f"{abs(VLmi.Dr[1, 1] / VLmi.Dr[0, 0]):.1f}")
    4.0
    """

    Dr: Complexes
    Dc: Complexes
    Grc: Complexes
    Gcr: Complexes


def mussvextract(info: MussvInfo) -> tuple[Complexes, BalancedForm, LmiForm]:
    """Unpack the evidence for the bounds of `mussv`, as MATLAB's mussvextract does.

    Parameters
    ----------
    info : MussvInfo
        The second output of `mussv`.

    Returns
    -------
    VDelta : ndarray of shape (q, p) or (q, p, ...)
        A perturbation of norm ``1/lower`` that makes ``I − M·VDelta`` singular; zero if lower is.
    VSigma : BalancedForm
        `DLeft`, `DRight`, `GLeft`, `GMiddle` and `GRight`, which hold up to rounding.
    VLmi : LmiForm
        `Dr`, `Dc`, `Grc` and `Gcr`, which hold exactly.

    Examples
    --------
    >>> M = np.array([[1, 100], [0.01, 1j]])
    >>> bounds, info = mukit.matlab.mussv(M, [[1, 0], [1, 0]])
    >>> VDelta, VSigma, VLmi = mukit.matlab.mussvextract(info)
    >>> print(f"{np.linalg.norm(VSigma.DLeft @ M @ np.linalg.inv(VSigma.DRight), 2):.4f}")
    1.8478
    """
    if not isinstance(info, MussvInfo):
        raise InputTypeError(
            f"info must be the second output of mukit.matlab.mussv; got a {type(info).__name__}"
        )
    result = info.result
    lmi = (result.d_left, result.d_right, adjoint(result.g), result.g)
    return (
        _batch_last(result.delta),
        BalancedForm(*map(_batch_last, _balanced(result))),
        LmiForm(*map(_batch_last, lmi)),
    )


def _batch_last(matrices: Any) -> Any:
    return np.moveaxis(matrices, (-2, -1), (0, 1)).copy()


def _root(d: Complexes) -> tuple[Complexes, Complexes]:
    """R and its inverse, with RᴴR = d. Unlike Cholesky, this cannot fail on a nearly singular d."""
    scale = np.sqrt(d.diagonal(0, -2, -1).real)[..., None, :]
    values, vectors = np.linalg.eigh(d / scale / adjoint(scale))
    roots = np.sqrt(np.maximum(values, np.finfo(float).eps))[..., None, :]
    return adjoint(vectors * roots) * scale, vectors / roots / adjoint(scale)


def _balanced(result: MuResult) -> tuple[Any, ...]:
    """With N = R·M·R⁻¹/β and R⁻ᴴ·g·R⁻¹/β = Λ, the LMI is (N − jΛ)ᴴ(N − jΛ) ⪯ I + Λ².

    R is rotated to make Λ diagonal, and a factor (I + Λ²)^(1/4) in it shares that out to each side.
    """
    p, q = result._structure.shape
    batch = np.shape(result.upper)
    d_left, d_right = (np.zeros((*batch, n, n), complex) for n in (p, q))
    g_left, g_middle, g_right = (np.zeros((*batch, *shape)) for shape in [(p, p), (p, q), (q, q)])
    beta = np.where(result.upper > 0, result.upper, 1)[..., None]
    for placed in result._structure:
        _, rows, cols = placed
        if placed.is_full:
            d_left[..., rows, rows] = np.sqrt(result.d_left[..., rows, rows])
            d_right[..., cols, cols] = np.sqrt(result.d_right[..., cols, cols])
            continue
        root, inverse = _root(result.d_left[..., rows, rows])
        if placed.is_real:
            values, turn = np.linalg.eigh(adjoint(inverse) @ result.g[..., cols, rows] @ inverse)
            skew = (values / beta)[..., None]
            root = np.sqrt(np.hypot(1, skew)) * (adjoint(turn) @ root)
            diagonal = skew * np.eye(placed.order)
            g_left[..., rows, rows] = g_right[..., cols, cols] = diagonal
            g_middle[..., rows, cols] = diagonal
        d_left[..., rows, rows] = d_right[..., cols, cols] = root
    return d_left, d_right, g_left, g_middle, g_right
