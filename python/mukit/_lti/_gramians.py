"""Realisations whose states are ordered by their effect. SciPy is imported on first use."""

import numpy as np

from .._base._packed import Floats
from ._system import System


def by_gramians(g: System, reach: Floats, sight: Floats, negligible: float) -> System:
    """The realisation that balances the gramians reach·reachᵀ and sight·sightᵀ.

    States whose Hankel singular value is under `negligible` times the largest are dropped.
    """
    u, values, vt = np.linalg.svd(sight.T @ reach, full_matrices=False)
    keep = values > negligible * values.max(initial=0)
    left = (sight @ u[:, keep] / np.sqrt(values[keep])).T
    right = reach @ vt[keep].T / np.sqrt(values[keep])
    return g.with_matrices(left @ g.a @ right, left @ g.b, g.c @ right)


def minimal(g: System) -> System:
    """A balanced realisation of a small, stable system."""
    from scipy.linalg import solve_continuous_lyapunov

    def root(a: Floats, b: Floats) -> Floats:
        values, vectors = np.linalg.eigh(solve_continuous_lyapunov(a, -b @ b.T))
        return vectors * np.sqrt(values.clip(0))

    return by_gramians(g, root(g.a, g.b), root(g.a.T, g.c.T), 1e-7) if g.states else g
