"""A system as the sum of two with different poles. SciPy is imported on first use."""

import numpy as np
from numpy.typing import NDArray

from .._base._packed import Complexes
from ._cancellation import chopped
from ._system import System, system


def split_off(
    part: System, poles: Complexes, inside: NDArray[np.bool_], share: float
) -> tuple[System, System]:
    """Partial fractions: the term with the poles that are marked inside, and the rest.

    A sorted Schur form is made block diagonal by a Sylvester equation (Bavely and Stewart, 1979).
    An output that sees under this `share` of what was added up sees nothing.
    """
    from scipy.linalg import schur, solve_sylvester

    def is_inside(re: float, im: float) -> bool:
        return bool(inside[abs(poles - complex(re, abs(im))).argmin()])

    a, b, c, zero = part.a, part.b, part.c, np.zeros(part.shape)
    t, u, k = schur(a, sort=is_inside) if part.states else (a, a, 0)
    if k in (0, part.states):
        taken = system(a[:k, :k], b[:k], c[:, :k], zero, part.timebase)
        return taken, part.with_matrices(a[k:, k:], b[k:], c[:, k:])
    x = solve_sylvester(t[:k, :k], -t[k:, k:], -t[:k, k:])
    first, second = u[:, :k], u[:, k:]
    seen = chopped(c @ first, abs(c) @ abs(first), share)
    taken = system(t[:k, :k], (first.T - x @ second.T) @ b, seen, zero, part.timebase)
    return taken, part.with_matrices(t[k:, k:], second.T @ b, c @ (first @ x + second))
