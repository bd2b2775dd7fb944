"""The K step: the H∞ controller of a scaled plant."""

from typing import NamedTuple

import numpy as np

from ..._lti._filters import Magnitude
from ..._lti._system import System
from ..hinf._search import AMOUNTS, HinfDesign, LevelSearch
from ._gridded_loop import GriddedLoop, StructuredPlant
from ._scaled_plant import scaled_plant
from ._scaling_step import scaled_gain
from ._scalings import RationalScalings

# A controller stays off its optimum by this fraction over the sharpness of the scaling step.
_MARGIN = 0.25


class Iterate(NamedTuple):
    """A controller's loop, and what it was designed for; a given controller has no design.

    It is `settled` if its method has no more to gain.
    """

    method: str
    loop: GriddedLoop
    scalings: RationalScalings
    design: HinfDesign | None = None
    weight: Magnitude | None = None
    beta: float | None = None
    alpha: float | None = None
    kappa: float | None = None
    settled: bool = False


class ControllerStep:
    """The H∞ problem of the scaled plant."""

    def __init__(
        self,
        problem: StructuredPlant,
        method: str,
        scalings: RationalScalings,
        weight: Magnitude | None = None,
    ) -> None:
        self._problem, self._method = problem, method
        self._scalings, self._weight = scalings, weight
        self._loops: dict[System, GriddedLoop] = {}
        plant = problem.plant
        scaled, slope = scaled_plant(scalings, plant.model, plant.nmeas, plant.ncon, weight)
        self._search = LevelSearch(scaled, plant, self._measure, slope)

    def _measure(self, controller: System) -> float:
        self._loops[controller] = loop = GriddedLoop(self._problem, controller)
        if self._method == "dg-k":
            return loop.mu
        samples = loop.samples()
        gain = scaled_gain(self._scalings, samples)
        return float((gain * self._weight.gain(samples.omega) if self._weight else gain).max())

    def allows(self, level: float, last: HinfDesign) -> bool:
        """Whether a level can be met, with the regularisation of the last design."""
        return self._search.allows(level, last.amount)

    def solve(self, guess: float | None, last: HinfDesign | None, sharpness: float) -> Iterate:
        """The central controller."""
        search, design, margin = self._search, None, _MARGIN / sharpness
        guess = guess or search.first_guess()
        if last and last.amount:
            # The amount that served last is tried with the next one down, before all others.
            near = tuple(a for a in AMOUNTS if last.amount / 20 < a <= last.amount)
            design = search.optimal(guess, margin, near)
        design = design or search.optimal_or_regularised(guess, margin)
        if design is None:
            raise np.linalg.LinAlgError("the Riccati equations gave no stabilising controller")
        loop = self._loops[design.controller]
        return Iterate(self._method, loop, self._scalings, design, self._weight)
