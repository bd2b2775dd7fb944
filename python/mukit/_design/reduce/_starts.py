"""Starts for tuning: quick designs of full order, cut down to a few states."""

from contextlib import suppress
from itertools import zip_longest

import numpy as np

from ..._base._blocks import Block
from ..._base._errors import InputError
from ..._lti._system import System
from .._plant import Plant
from ..hinf._search import AMOUNTS, LevelSearch
from ..mu._controller_step import Iterate
from ..mu._gridded_loop import GriddedLoop, StructuredPlant
from ..mu._iteration import Iteration, Options
from ..mu._scalings import RationalScalings
from ..mu._truncation import balanced_controllers, truncations_within

# Each start costs a descent, and truncations of one design lie close together.
_MOST = 4
# How far over the least level the H∞ designs lie. A gentler one often survives truncation better.
_MILD, _CLEAR = 0.05, 0.5
# Tuning moves the design anyway, so μ synthesis takes two steps of each method.
_QUICK = Options(iterations=2, tol=0.02, order=None, omega=None)


def reduced_designs(plant: Plant, blocks: tuple[Block, ...], order: int) -> list[System]:
    """Up to four stabilising controllers of the user's plant, with at most `order` states.

    The best on a grid comes first, and none is certified. The list is empty if none was found, or
    if μ synthesis does not take the blocks.
    """
    try:
        problem = StructuredPlant(plant, blocks, threads=1)
    except InputError:
        return []
    families = []
    with np.errstate(all="ignore"):
        for loop, scalings in _full_designs(problem):
            with suppress(np.linalg.LinAlgError):
                families.append(_cut(loop, scalings, order))
        # Each design's best goes before any design's second, since those lie close together.
        chosen = [loop for rank in zip_longest(*families) for loop in rank if loop][:_MOST]
        controllers = []
        for loop in sorted(chosen, key=lambda loop: loop.mu):
            with suppress(np.linalg.LinAlgError):
                controllers.append(plant.to_user(loop.controller))
    return controllers


def _full_designs(problem: StructuredPlant) -> list[tuple[GriddedLoop, RationalScalings]]:
    identity = RationalScalings.identity(problem.complex_structure)
    with suppress(np.linalg.LinAlgError):
        if not identity.filters:
            return [(loop, identity) for loop in _suboptimal(problem)]
        iterates: list[Iterate] = []
        iteration = Iteration(problem, _QUICK, iterates.append)
        iteration.run("dg-k", iteration.start(None))
        # The best of each method, as the later entries replace the earlier.
        best = {i.method: i for i in sorted(iterates, key=lambda i: -i.loop.mu)}
        return [(i.loop, i.scalings) for i in sorted(best.values(), key=lambda i: i.loop.mu)]
    return []


def _suboptimal(problem: StructuredPlant) -> list[GriddedLoop]:
    loops: dict[System, GriddedLoop] = {}

    def measure(controller: System) -> float:
        loops[controller] = GriddedLoop(problem, controller)
        return loops[controller].mu

    search = LevelSearch(problem.plant.model, problem.plant, measure)
    # The least regularisations of a singular plant give gains that are too high for a start.
    guess = search.first_guess()
    mild = search.optimal(guess, _MILD, AMOUNTS[:3]) or search.optimal_or_regularised(guess, _MILD)
    clear = mild and search.at_level((1 + _CLEAR) * mild.achieved)
    return [loops[design.controller] for design in (mild, clear) if design]


def _cut(loop: GriddedLoop, scalings: RationalScalings, order: int) -> list[GriddedLoop]:
    if loop.controller.states <= order:
        return [loop]
    return truncations_within(loop.problem, balanced_controllers(loop, scalings)[-1:], order)
