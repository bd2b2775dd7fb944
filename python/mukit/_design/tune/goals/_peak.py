"""The peak of μ's upper bound over a band, which for one full block is the H∞ norm."""

import math
from dataclasses import replace

from .... import _core
from ...._base._blocks import Block, Structure
from ...._base._errors import InputError
from ...._frequency._effort import checked_effort
from ...._frequency._peak import PeakResult, solve_peak
from ...._frequency._worst_frequency import find_attained
from ...._lti._connect import close
from ...._lti._system import System
from ...._margins._loops import with_performance
from .._result import GoalOutcome
from ._criterion import Case, Criterion, Task

# A bound on μ takes about this many times as long as a singular value.
COST_OF_MU = 30.0
# A missed maximum is looked for at these multiples of its frequency, since it moves.
_AROUND = (0.9, 0.97, 1.0, 1.03, 1.1)


def structure_of(task: Task) -> Structure:
    """The blocks, and a full one for any channels of performance."""
    ncon, nmeas = task.plant.shape[1] - task.shape[1], task.plant.shape[0] - task.shape[0]
    return with_performance(
        task.blocks,
        task.shape,
        f"beside the channels of the {ncon}×{nmeas} controller, the plant of {task.name}",
        ". Give the generalised plant, from (w, u) to (z, y), as "
        "mukit.uncertain.mixed_sensitivity does",
    )


class Peak(Criterion):
    """The search follows the maxima that a grid shows, and `peak_mu` adds those that it missed."""

    kind, maker = "peak", "Goal"

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._structure = structure_of(task)
        self._missed: list[float] = []
        self._peak: PeakResult | None = None

    def cases(self) -> list[Case]:
        task = self.task
        table, tol = self._structure.table, task.tol / 100
        return [Case(task.plant, _core.Measure.peaks(table, *task.band, self._missed, tol))]

    def examine(self, controller: System, estimate: float) -> tuple[float, bool]:
        task, effort = self.task, checked_effort(self.task.tol / 10, threads=1)
        loop = close(task.plant, controller)
        try:
            self._peak = peak = solve_peak(
                loop, self._structure, effort, band=task.band, lower=False
            )
        except InputError:  # A pole is on the boundary to working precision.
            self._peak = None
            return math.inf, False
        is_missed = peak._history[:, 1].max(initial=0) > estimate * (1 + task.tol / 8)
        is_missed &= peak.upper > estimate * (1 + task.tol / 8)
        if is_missed:
            self._missed += [peak.upper_omega * side for side in _AROUND]
        return peak.upper, is_missed

    def judge(self, controller: System, seconds: float) -> tuple[GoalOutcome | None, bool]:
        task, peak = self.task, self._peak
        if peak is None:
            return None, False
        if peak.upper:  # The search had no use for the lower bound.
            omega, bounds = peak._history.T[:2]
            found = find_attained(
                peak._system, self._structure, peak.band, task.tol / 10, peak.upper, omega, bounds
            )
            peak = replace(peak, **found._asdict())
        peak = replace(peak, _legend=task.legend)
        outcome = GoalOutcome(
            task.name, self.kind, peak.upper, task.limit, True, (peak,), _loop=peak._system
        )
        return outcome, False

    def full_order_problem(self) -> tuple[System, tuple[Block, ...]]:
        return self.task.plant, self.task.blocks

    def cost_of_measure(self) -> float:
        return COST_OF_MU if self._structure.variables > 1 else 1.0
