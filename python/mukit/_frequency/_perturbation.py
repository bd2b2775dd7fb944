"""What every search for a worst case over frequency returns, and the check that it must pass."""

from typing import NamedTuple

import numpy as np

from .._base._blocks import Structure
from .._base._packed import Complexes

# How far from 1 an eigenvalue of M·Δ may be: a quarter of what `verify` allows. At a resonance of
# damping ζ, the doubles next to a spike leave it an imaginary part of about ε/ζ.
SINGULAR = 2.5e-7


class Perturbation(NamedTuple):
    """`delta` has the norm 1/lower, and makes I − M·delta singular at `omega`."""

    lower: float
    omega: float
    delta: Complexes


def no_perturbation(structure: Structure, omega: float) -> Perturbation:
    """The result of a search that found nothing."""
    return Perturbation(0.0, omega, np.zeros(structure.shape[::-1], complex))


def is_singular(m: Complexes, delta: Complexes) -> bool:
    """Whether I − M·Δ is. A second, differently rounded product shows up mere noise."""
    products = (m @ delta, delta @ m)
    return all(
        np.isfinite(a).all() and abs(np.linalg.eigvals(a) - 1).min() < SINGULAR for a in products
    )
