"""A peak that a controller is to keep small."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._base._blocks import BlocksLike, as_structure
from ..._frequency._peak_search import checked_band
from ..._lti._input import as_system
from ..._lti._system import System
from ..._margins._loops import checked_limit
from ..._uncertain import UncertainModel
from ..._uncertain._values import separated


class Goal:
    """The peak of μ of one closed loop, as a cost or a constraint for `tune`.

    Parameters
    ----------
    plant : system, ndarray or UncertainModel
        The generalised plant, from (w, u) to (z, y). The controller meets its last channels, with
        u = K·y, the blocks meet the first, and those left over are performance. A constant
        matrix takes the time base of the other goals.
    blocks : sequence, optional
        The uncertainty, which a model brings with it. With none, the peak is the H∞ norm.
    limit : float
        A constraint is ``peak ≤ limit``, and a cost is ``peak/limit``. A peak of μ under 1 means a
        gain under 1 for all uncertainty, so to bound a robust gain, weight the plant by 1/bound.
    band : pair of floats, optional
        The frequencies that count, in rad/s. Only the default, all, proves robust stability.
    name : str, optional
        For reports.

    Examples
    --------
    A sensitivity under 1.5 for every gain from 1.6 to 2.4:

    >>> G = mukit.uncertain.tf(mukit.RealParameter("k", 2, percent=20), [1, 1])
    >>> mukit.Goal(mukit.uncertain.mixed_sensitivity(G, ws=1 / 1.5), name="S")
    Goal('S', 1 block, limit=1)
    """

    _name: str | None
    _limit: float
    _band: tuple[float, float]

    def __init__(
        self,
        plant: Any,
        blocks: BlocksLike | None = None,
        *,
        limit: float = 1.0,
        band: Sequence[float] | None = None,
        name: str | None = None,
    ) -> None:
        none = blocks is None or (isinstance(blocks, list | tuple) and not blocks)
        self._blocks = () if none else as_structure(blocks).blocks
        self._legend = None
        if isinstance(plant, UncertainModel):
            m, self._legend = separated(plant._expression, own=True)
            plant, self._blocks = m.timed(plant.dt), (*self._legend.blocks, *self._blocks)
        if isinstance(plant, np.ndarray):
            plant = replace(as_system(([], [], [], plant)), timebase=None)
        self._plant: System = as_system(plant)
        self._limit, self._band = checked_limit(limit, "limit"), checked_band(band, self._plant)
        self._name = None if name is None else str(name)

    def __repr__(self) -> str:
        count, name = len(self._blocks), f"{self._name!r}, " if self._name else ""
        return f"Goal({name}{count} block{'s' * (count != 1)}, limit={self._limit:g})"
