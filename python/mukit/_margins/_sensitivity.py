"""How much each block contributes to a worst case."""

import numpy as np

from .._base._blocks import Structure
from .._base._packed import Complexes, Floats
from .._lti._stability import smoothness, top_frequency
from .._lti._system import System


def block_shares(system: System, structure: Structure, omega: float, delta: Complexes) -> Floats:
    """The rates at which the eigenvalue 1 of M·Δ grows with the logarithm of each block's size.

    The eigenvalue has to stay real. The frequency and the phases of the complex blocks move to
    keep it so, which at an optimum costs the same, a Lagrange multiplier, whichever of them moves.
    """
    if not delta.any():
        return np.zeros(len(structure.blocks))
    m = system.response(omega)
    left, _, right = np.linalg.svd(np.eye(len(m)) - m @ delta)
    y, x = left[:, -1].conj(), right[-1].conj()
    rates = np.array([y @ m[:, cols] @ delta[cols, rows] @ x[rows] for _, rows, cols in structure])
    total = rates.sum()
    if not total:
        return np.zeros(len(structure.blocks))
    free = [1j * r for r, b in zip(rates, structure, strict=True) if not b.is_real]
    if 0 < omega < top_frequency(system):
        step = 1e-4 * min(smoothness(system, omega), omega)
        behind, ahead = system.response([omega - step, omega + step])
        free.append(y @ (ahead - behind) @ delta @ x / 2e-4)
    moves = np.array(free, complex) / total
    multiplier = moves.real @ moves.imag / (moves.imag @ moves.imag + 1e-18)
    return np.asarray(((rates / total) * (1 + 1j * multiplier)).real)
