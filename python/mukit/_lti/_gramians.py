"""Realisations whose states are ordered by their effect. SciPy is imported on first use."""

import numpy as np

from .._base._packed import Floats
from ._system import System
from ._tustin import to_continuous


def by_gramians(g: System, reach: Floats, sight: Floats, negligible: float = 1e-15) -> System:
    """The realisation that balances the gramians reach·reachᵀ and sight·sightᵀ.

    States whose Hankel singular value is under `negligible` times the largest are dropped. By
    default those are the ones that rounding made. This is the square-root method of Tombs and
    Postlethwaite (1987).
    """
    u, values, vt = np.linalg.svd(sight.T @ reach, full_matrices=False)
    keep = values > negligible * values.max(initial=0)
    left = (sight @ u[:, keep] / np.sqrt(values[keep])).T
    right = reach @ vt[keep].T / np.sqrt(values[keep])
    return g.with_matrices(left @ g.a @ right, left @ g.b, g.c @ right)


def gramian_roots(g: System) -> tuple[Floats, Floats]:
    """The `reach` and the `sight` of a stable system. Tustin's map changes neither."""
    g = to_continuous(g)
    return _root(g.a, g.b), _root(g.a.T, g.c.T)


def _root(a: Floats, b: Floats) -> Floats:
    """R with A·R·Rᵀ + R·Rᵀ·Aᵀ + B·Bᵀ = 0, by the method of Hammarling (1982).

    The root of a computed gramian would have only half the digits.
    """
    from scipy.linalg import rsf2csf, schur, solve_triangular

    t, basis = rsf2csf(*schur(a))
    rest, root, eye = basis.conj().T @ b, np.zeros(a.shape, complex), np.eye(len(a))
    for j in reversed(range(len(a))):
        if size := np.linalg.norm(rest[j]):
            root[j, j] = size / np.sqrt(2 * abs(t[j, j].real))
            row, shifted = rest[j] / root[j, j], t[:j, :j] + t[j, j].conj() * eye[:j, :j]
            if j:
                drive = rest[:j] @ row.conj() + t[:j, j] * root[j, j]
                root[:j, j] = -solve_triangular(shifted, drive, check_finite=False)
                rest[:j] -= np.outer(root[:j, j], row)
    root = basis @ root
    return np.transpose(np.linalg.qr(np.hstack([root.real, root.imag]).T, mode="r"))
