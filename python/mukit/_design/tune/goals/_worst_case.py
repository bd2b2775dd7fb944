"""The largest gain over the declared uncertainty."""

import math
from typing import Any

from .... import _core
from ...._base._blocks import Structure
from ...._base._errors import InputError
from ...._lti._system import System
from ...._margins._margins import worst_case_gain
from ...._uncertain._accept import with_names
from ._criterion import Task
from ._peak import structure_of
from ._scenarios import PROOF_GAP, OnScenarios, quietly


class WorstCase(OnScenarios):
    """In a scenario the gain is skewed μ, with the dynamic blocks held at their size."""

    kind, maker = "worst-case gain", "Goal.worst_case"
    sees_dynamics = True

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._performance = structure_of(task).blocks[-1]
        if not all(self.own_shape):
            raise InputError(
                f"the blocks of {task.name} leave no channels whose gain could be measured; add "
                "those after the uncertain ones, or ask for robust stability by Goal(plant, blocks)"
            )

    def measure(self) -> _core.Measure:
        held = frozenset(range(len(self.dynamic_blocks)))
        table = Structure((*self.dynamic_blocks, self._performance), held).table
        return _core.Measure.peaks(table, *self.task.band, [], self.task.tol / 100)

    def prove(self, loop: System, seconds: float) -> tuple[float, bool, tuple[Any, ...]]:
        task, limit = self.task, None if seconds == math.inf else seconds
        enough = self.level_to_prove()
        with quietly():
            gain = worst_case_gain(
                loop, task.blocks, gap=PROOF_GAP, enough=enough, time_limit=limit
            )
        is_new = gain.lower > enough and self.add_perturbation(gain.delta)
        if not (is_new or task.is_cost) and self._estimate <= task.limit < gain.upper < math.inf:
            self.allowance = max(self.allowance, gain.upper / self._estimate)
        if gain.upper == math.inf:
            return max(self._estimate, gain.lower), False, ()
        return gain.upper, True, (with_names(gain, task.legend),)
