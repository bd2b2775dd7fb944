"""The changes of gain and phase that a disk holds (Seiler, Packard and Gahinet, 2020).

The disk is the set of f = (1 + (1 − skew)·δ/2) / (1 − (1 + skew)·δ/2) with |δ| < α.
"""

import numpy as np


def gain_range(alpha: float, skew: float) -> tuple[float, float]:
    """The least and the greatest real f, which δ = −α and δ = α give unless they pass its pole."""
    size, up, down = 2 / alpha if alpha else 1e300, 1 + skew, 1 - skew
    least = (size - down) / (size + up) if size + up > 0 else -np.inf
    return least, (size + down) / (size - up) if size > up else np.inf


def phase_range(alpha: float, skew: float) -> float:
    """The angle φ in degrees at which exp(jφ) leaves it: 1/sin²(φ/2) = 4/α² + 1 − skew²."""
    size = 2 / alpha if alpha else np.inf
    room = size * size + 1 - skew**2
    return float(np.degrees(2 * np.arcsin(room**-0.5))) if room > 1 else 180.0
