"""The frequency response of a system with complex matrices. SciPy is imported on first use.

The core takes real systems only. A real one of twice the order could stand in, but it would also
have the conjugate poles, and lose the response's digits next to each of them.
"""

import numpy as np

from .._base._packed import Complexes
from ._balance import balancing

_EPS = np.finfo(float).eps
# Of iterative refinement. Away from a pole, two are enough.
_MOST_ROUNDS = 12
# The relative size of a correction under which the states are settled, and over which the last
# one shows a pole to working precision. Both are as in cpp/frequency/response.cpp.
_SETTLED, _POLE = 1e-9, 1e-3


class ComplexResponse:
    """C·(s·I − A)⁻¹·B + D, from one Schur form of A.

    That form errs by about ε‖A‖, so each solution is refined against A itself.
    """

    def __init__(self, a: Complexes, b: Complexes, c: Complexes, d: Complexes) -> None:
        from scipy.linalg import schur

        scale = balancing(a, diagonal=True)
        self._a, self._b, self._c = a * scale / scale[:, None], b / scale[:, None], c * scale
        self._d = d
        self._triangle, self._basis = schur(self._a, output="complex")

    def at(self, points: Complexes) -> Complexes:
        """A matrix for each finite s, which is all NaN at a pole."""
        m = np.empty((len(points), *self._d.shape), complex)
        shifted, inverse = np.asfortranarray(-self._triangle), self._basis.conj().T
        with np.errstate(all="ignore"):
            for k, s in enumerate(points):
                np.fill_diagonal(shifted, s - self._triangle.diagonal())
                is_clear = _POLE * abs(shifted.diagonal()).min() > _EPS * abs(s)
                m[k] = self._c @ self._states(s, shifted, inverse) + self._d if is_clear else np.nan
        m[~np.isfinite(m).all(axis=(1, 2))] = np.nan
        return m

    def _states(self, s: complex, shifted: Complexes, inverse: Complexes) -> Complexes:
        from scipy.linalg.blas import ztrsm

        x, residual = np.zeros_like(self._b), self._b
        for _ in range(_MOST_ROUNDS):
            step = self._basis @ ztrsm(1, shifted, inverse @ residual)
            x = x + step
            change, size = abs(step).max(axis=0), abs(x).max(axis=0)
            if (change <= _SETTLED * size).all():
                break
            residual = self._b - (s * x - self._a @ x)
        return x if (change <= _POLE * size).all() else x * np.nan
