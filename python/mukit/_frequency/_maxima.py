"""The local maxima over frequency of the upper bound. `cpp/tuning/maxima.hpp` has the method."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base._blocks import Structure
from .._base._packed import Complexes
from .._lti._system import System


class Maximum(NamedTuple):
    """d upper = Σ Re trace(gradientᴴ·dM(omega)) over the (omega, gradient) of `parts`."""

    upper: float
    parts: list[tuple[float, Complexes]]

    @property
    def omega(self) -> float:
        """The frequency of the top."""
        return self.parts[0][0]


def find_maxima(
    system: System,
    structure: Structure,
    band: tuple[float, float],
    tol: float,
    hints: Sequence[float] = (),
) -> list[Maximum]:
    """Those over half of the highest, from a grid and the `hints`. Raises LinAlgError at a pole.

    The search is local, so the values are estimates from below.
    """
    poles = system.poles.tolist()
    found = _core.maxima(system.core, poles, system.dt, structure.table, *band, hints, tol)
    if isinstance(found, float):
        raise np.linalg.LinAlgError("a pole lies on the axis")
    return [Maximum(*top) for top in found]
