"""How much each block contributes to a worst case."""

import numpy as np

from .._base._blocks import Structure
from .._base._packed import Complexes, Floats
from .._frequency._peak import PeakResult
from .._lti._stability import smoothness

# The step of a central difference in frequency, as a share of the way to the nearest pole.
_STEP = 1e-4


def peak_shares(peak: PeakResult) -> Floats:
    """The `block_shares` at a peak. At an end of its band, the frequency cannot move."""
    system, omega, slope = peak._system, peak.omega, None
    if not peak.delta.any():
        return np.zeros(len(peak._structure.blocks))
    if peak.band[0] < omega < peak.band[1]:
        step = _STEP * min(smoothness(system, omega), omega)
        behind, ahead = system.response([omega - step, omega + step])
        slope = (ahead - behind) / (2 * _STEP)
    return block_shares(system.response(omega), peak._structure, peak.delta, slope)


def block_shares(
    m: Complexes, structure: Structure, delta: Complexes, slope: Complexes | None = None
) -> Floats:
    """The rates at which the eigenvalue 1 of M·Δ grows with the logarithm of each block's size.

    The eigenvalue has to stay real. The phases of the complex blocks move to keep it so, and so
    does the frequency if M has a `slope` by it. At an optimum that costs the same, a Lagrange
    multiplier, whichever of them moves.
    """
    left, _, right = np.linalg.svd(np.eye(len(m)) - m @ delta)
    y, x = left[:, -1].conj(), right[-1].conj()
    rates = np.array([y @ m[:, cols] @ delta[cols, rows] @ x[rows] for _, rows, cols in structure])
    total = rates.sum()
    if not total:
        return np.zeros(len(structure.blocks))
    free = [1j * r for r, b in zip(rates, structure, strict=True) if not b.is_real]
    if slope is not None:
        free.append(y @ slope @ delta @ x)
    moves = np.array(free, complex) / total
    multiplier = moves.real @ moves.imag / (moves.imag @ moves.imag + 1e-18)
    return np.asarray(((rates / total) * (1 + 1j * multiplier)).real)


def relative(shares: Floats, structure: Structure) -> Floats:
    """The shares over those of the blocks that grow: the percent that each costs a margin."""
    growing = np.delete(shares, list(structure.fixed)).sum()
    return shares / (growing or shares.sum() or 1)
