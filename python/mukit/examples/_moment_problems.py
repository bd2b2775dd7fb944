"""Problems on which moment relaxations have been published."""

from typing import Any

import numpy as np

from .._base._blocks import Block, Complex, Full, Real
from .._base._packed import Complexes
from .._lti._system import system


def piga_matrix() -> tuple[Complexes, list[Block]]:
    """Example 1 of Piga, "Computation of the structured singular value via moment LMI relaxations".

    Its μ is 2.101114. The paper prints 2.1007, which is too low.

    Returns
    -------
    M : ndarray of shape (5, 5)
        The complex matrix.
    blocks : list
        A real scalar repeated three times, and a full 2×2 block.

    Examples
    --------
    >>> from mukit.examples import piga_matrix
    >>> print(f"{mukit.mu(*piga_matrix()).upper:.4f}")
    2.1011
    """
    real = [[0, 1, 2, 2, 1], [1, -1, 0, 0, 1], [0, 2, 2, 1, 0], [-1, 1, -1, 2, 1], [1, 1, 0, -1, 1]]
    imag = [
        [2, -1, 0, 0, 0],
        [0, 0, 2, 2, -1],
        [2, -1, 0, 0, 0],
        [0, 2, 1, 1, -1],
        [2, 1, 0, -1, -1],
    ]
    return (np.array(real) + 1j * np.array(imag)) / 2, [Real(3), Full(2)]


def mass_damper_spring() -> tuple[Any, list[Block]]:
    """The robust-stability problem of Piga's Example 2.

    The plant 1/(m·s² + c·s + k) has m = 3 + 1.8·δ₁, c = 1 + 0.3·δ₂ and k = 2 + 0.9·δ₃, under
    negative feedback through the paper's H∞ controller K. Then

        M(s) = −[1.8·s², 0.3·s, 0.9]ᵀ·[1, 1, 1] / (3s² + s + 2 + K(s)).

    μ is 1.11779 at the paper's 0.8182 rad/s, and peaks at 1.12365 at 0.820686 rad/s.

    Returns
    -------
    sys : control.StateSpace
        M, 3×3.
    blocks : list
        Three real scalars.

    Examples
    --------
    >>> from mukit.examples import mass_damper_spring
    >>> print(f"{mukit.mu_response(*mass_damper_spring(), [0.8182]).upper[0]:.5f}")
    1.11779
    """
    from scipy.signal import tf2ss

    numerator = -9.0229 * np.polymul([1, -141.4], [1, 0.3333, 0.6667])
    denominator = np.polymul(np.poly([-7.997, -0.002501]), [1, 7.263, 26.54])
    characteristic = np.polyadd(np.polymul([3, 1, 2], denominator), numerator)
    outputs = [np.convolve(row, denominator) for row in -np.diag([1.8, 0.3, 0.9])]
    a, b, c, d = tf2ss(outputs, characteristic)
    return system(a, np.tile(b, 3), c, np.tile(d, 3)).to_control(), [Real()] * 3


def packard_doyle_matrix() -> tuple[Complexes, list[Block]]:
    """A matrix whose μ is 0.87236, though no scaling D proves less than 1.

    It is from Packard and Doyle, "The complex structured singular value" (1993).

    Returns
    -------
    M : ndarray of shape (4, 4)
        The complex matrix, of rank two.
    blocks : list
        Four complex scalars.

    Examples
    --------
    >>> from mukit.examples import packard_doyle_matrix
    >>> result = mukit.mu(*packard_doyle_matrix())
    >>> print(f"{result.lower:.4f} {result.upper:.4f}")
    0.8724 1.0000
    """
    gamma, beta = 3 + np.sqrt(3), np.sqrt(3) - 1
    a, b, d, f = np.array([np.sqrt(2), 1, -np.sqrt(beta), (1 + 1j) / np.sqrt(beta)]) / gamma**0.5
    u = np.array([[a, 0], [b, b], [b, 1j * b], [d, f]])
    v = np.array([[0, a], [b, -b], [b, -1j * b], [-1j * f, -d]])
    return u @ v.conj().T, [Complex()] * 4
