"""Interconnections and changes of coordinates, without python-control's cost for each call."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base._packed import Floats
from .._dynamics._stability import growth
from .._dynamics._state_space import static as static
from .._dynamics._state_space import system as system
from .._dynamics._state_space import to_continuous as to_continuous
from .._dynamics._state_space import to_discrete as to_discrete
from .._dynamics._systems import System


def transpose(g: System) -> System:
    """The dual system."""
    return system(g.a.T, g.c.T, g.b.T, g.d.T, g.dt)


def select(g: System, outputs: slice, inputs: slice) -> System:
    """Some channels, with all states."""
    return system(g.a, g.b[:, inputs], g.c[outputs], g.d[outputs, inputs], g.dt)


def inverse(g: System) -> System:
    """The inverse of a square system whose D is invertible."""
    d = np.linalg.inv(g.d)
    return system(g.a - g.b @ d @ g.c, g.b @ d, -d @ g.c, d, g.dt)


def product(first: System, *others: System) -> System:
    """The product of transfer matrices, with the states in the order of the factors."""
    g = first
    for h in others:
        a = np.block([[g.a, g.b @ h.c], [np.zeros((h.states, g.states)), h.a]])
        g = system(a, np.vstack([g.b @ h.d, h.b]), np.hstack([g.c, g.d @ h.c]), g.d @ h.d, g.dt)
    return g


def block_diagonal(parts: Sequence[Floats]) -> Floats:
    """As scipy.linalg.block_diag, whose checks took a fifth of a small design's time."""
    whole = np.zeros((sum(len(m) for m in parts), sum(m.shape[1] for m in parts)))
    row = col = 0
    for m in parts:
        whole[row : row + len(m), col : col + m.shape[1]] = m
        row, col = row + len(m), col + m.shape[1]
    return whole


def diagonal(parts: Sequence[System]) -> System:
    """The block-diagonal system."""
    a, b, c, d = (block_diagonal([getattr(g, name) for g in parts]) for name in "abcd")
    return system(a, b, c, d)


def star(g: System, k: System, nmeas: int, ncon: int) -> System:
    """Join g's last `nmeas` outputs and `ncon` inputs to k's first inputs and outputs.

    The channels of k that are left follow those of g, and so do its states.
    """
    both, (p, q) = diagonal([g, k]), g.shape
    outputs, inputs = np.arange(p - nmeas, p + ncon), np.r_[q : q + nmeas, q - ncon : q]
    n = both.states
    whole = np.block([[both.a, both.b], [both.c, both.d]])
    rows = np.delete(np.arange(len(whole)), n + outputs)
    cols = np.delete(np.arange(whole.shape[1]), n + inputs)
    loop = np.eye(nmeas + ncon) - both.d[np.ix_(outputs, inputs)]
    signals = np.linalg.solve(loop, whole[np.ix_(n + outputs, cols)])
    m = whole[np.ix_(rows, cols)] + whole[np.ix_(rows, n + inputs)] @ signals
    return system(m[:n, :n], m[:n, n:], m[n:, :n], m[n:, n:], g.dt)


def close(plant: System, controller: System) -> System:
    """The closed loop under u = K·y."""
    return star(plant, controller, controller.shape[1], controller.shape[0])


def is_stable(g: System) -> bool:
    """Whether all poles are strictly stable."""
    return bool((growth(g) < 0).all())


def balancing_scales(m: Floats) -> Floats:
    """Powers of two t for which m·t/t[:, None] has rows and columns of like size."""
    from scipy.linalg.lapack import dgebal

    # Left in, a large diagonal would hide any imbalance of the rest.
    return dgebal(m - np.diag(m.diagonal()), scale=1, permute=0)[3]


def equilibrate(g: System) -> System:
    """The same system with its states scaled by powers of two."""
    if not g.states:
        return g
    inputs, outputs = np.linalg.norm(g.b, axis=1), np.linalg.norm(g.c, axis=0)
    t = balancing_scales(np.block([[g.a, inputs[:, None]], [outputs, 0]]))
    t = t[:-1] / t[-1]
    return system(g.a * t / t[:, None], g.b / t[:, None], g.c * t, g.d, g.dt)


def balance(g: System, reach: Floats, sight: Floats, negligible: float) -> tuple[System, Floats]:
    """The realisation that balances the gramians reach·reachᵀ and sight·sightᵀ, and their values.

    States whose value is under `negligible` times the largest are dropped.
    """
    u, values, vt = np.linalg.svd(sight.T @ reach, full_matrices=False)
    keep = values > negligible * values.max(initial=0)
    left = (sight @ u[:, keep] / np.sqrt(values[keep])).T
    right = reach @ vt[keep].T / np.sqrt(values[keep])
    return system(left @ g.a @ right, left @ g.b, g.c @ right, g.d), values[keep]


def minimal(g: System) -> System:
    """A balanced realisation of a small, stable system."""
    from scipy.linalg import solve_continuous_lyapunov

    def root(a: Floats, b: Floats) -> Floats:
        values, vectors = np.linalg.eigh(solve_continuous_lyapunov(a, -b @ b.T))
        return vectors * np.sqrt(values.clip(0))

    return balance(g, root(g.a, g.b), root(g.a.T, g.c.T), 1e-7)[0] if g.states else g


def as_control(g: System) -> Any:
    """The system as users receive it."""
    import control

    return control.ss(g.a.copy(), g.b.copy(), g.c.copy(), g.d.copy(), g.dt)
