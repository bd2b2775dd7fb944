"""Sampling behind a zero-order hold. SciPy is imported on first use."""

from dataclasses import replace

import numpy as np

from .._base._errors import BreakdownError
from ._balance import balanced
from ._cancellation import Array, paths
from ._system import System, system


def held(g: System, dt: float, width: tuple[int, int] = (0, 0), terms: int = 0) -> System:
    """A proper system at the sampling instants, with its last inputs held.

    Its first `width` outputs and inputs are not held. Each becomes the first `terms` coefficients
    of its orthonormal Legendre series over one period, and then its value at the instant.
    """
    from scipy.linalg import block_diag, expm

    g, (p, q), n = balanced(g), width, g.states
    own = g.shape[1] - q
    # The polynomials at the start of the period, and the derivative of a series.
    degrees = np.arange(terms)
    sizes, signs = np.sqrt(2.0 * degrees + 1), (-1.0) ** degrees
    start = (signs * sizes)[None]
    slope = np.triu(2 * np.outer(sizes, sizes) * ((degrees + degrees[:, None]) % 2))
    b_units, c_units = _units(g.b * dt, 0), _units(g.c[:p], 1)
    b, c = g.b * dt / b_units, g.c[:p] / c_units
    # One exponential runs the integrals of the outputs, the states, and the inputs' polynomials.
    whole = block_diag(
        np.kron(slope.T, np.eye(p)), g.a * dt, np.kron(slope, np.eye(q)), np.zeros((own, own))
    )
    read, x, driven = slice(terms * p), slice(terms * p, terms * p + n), slice(terms * p + n, None)
    whole[read, x] = np.kron(start.T, c)
    whole[x, driven] = np.hstack([np.kron(start, b[:, :q]), b[:, q:]])
    with np.errstate(all="ignore"):
        # Rounding must not link states that are apart: which poles count depends on that.
        e = np.where(paths(whole), expm(whole), 0)
        e[read] *= np.kron(signs[:, None], c_units)
        e[:, driven] *= np.hstack([np.tile(b_units[:, :q], terms), b_units[:, q:]])
    if not np.isfinite(e).all():
        raise BreakdownError(f"the states overflow within dt = {dt:g}; sample faster")
    direct = np.hstack(
        [np.kron(np.eye(terms), g.d[:p, :q]), np.kron(np.eye(terms, 1), g.d[:p, q:])]
    )
    b = np.insert(e[x, driven], [terms * q] * q, 0, axis=1)
    d = np.vstack(
        [
            np.insert(e[read, driven] + direct, [terms * q] * q, 0, axis=1),
            np.hstack([np.zeros((g.shape[0], terms * q)), g.d]),
        ]
    )
    return replace(system(e[x, x], b, np.vstack([e[read, x], g.c]), d, dt), outside=g.outside)


def _units(m: Array, axis: int) -> Array:
    """Powers of two of the size of each column or row. Large ones would cost the others digits."""
    return np.ldexp(1.0, np.frexp(abs(m).max(axis=axis, keepdims=True, initial=0))[1])
