"""Goals that are designed on scenarios: a few values of the real parameters, the worst ones found.

The method is that of Apkarian, Dao and Noll (2015). Dynamic uncertainty is not sampled, since a
controller would dodge each sample. Its μ guards every scenario instead.
"""

import math
import warnings
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .... import _core
from ...._base._blocks import Block, Structure
from ...._base._errors import ConvergenceWarning, InputError
from ...._base._packed import Complexes, Floats
from ...._lti._connect import close
from ...._lti._grid import corner_frequencies
from ...._lti._stability import top_frequency
from ...._lti._system import System, static
from ...._margins._margin_results import Margin
from ...._margins._margins import robust_stability
from ...._uncertain._accept import with_names
from ..._closed_loop import Reading
from .._result import GoalOutcome
from ._criterion import Case, Criterion, Task
from ._peak import COST_OF_MU
from ._worst_scenario import worst_scenario

# These are empirical. They decide how tight a value is, and not whether a proof of it holds.
# Points closer than this, in ranges from −1 to 1, are one scenario.
_SAME = 1e-3
# A proof splits the parameters until it is decided, or this tight.
PROOF_GAP = 2.5e-4
# It may end this far over the worst value found, since splitting is slow to close the rest.
_SLACK = 5e-3
# An estimate of zero still needs a positive level to prove.
_LEAST_LEVEL = 1e-100


@contextmanager
def quietly() -> Iterator[None]:
    """For proofs whose shortfall the result reports."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        yield


class OnScenarios(Criterion):
    """A goal gives its `measure`, and what it can `prove`."""

    # Whether the measure gets the channels of the dynamic uncertainty, before the others.
    sees_dynamics = False

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        placed = list(Structure(task.blocks)) if task.blocks else []
        self._real = [block for block in placed if block.is_real]
        dynamic = [block for block in placed if not block.is_real]
        self.dynamic_blocks: tuple[Block, ...] = tuple(block.block for block in dynamic)
        self._dynamic_channels = _channels(dynamic)
        self.inner = p, q = Structure(task.blocks).shape if placed else (0, 0)
        if p > task.shape[0] or q > task.shape[1]:
            raise InputError(
                f"beside the controller's channels, the plant of {task.name} has {task.shape[0]} "
                f"outputs and {task.shape[1]} inputs, but the blocks meet {p} and {q}"
            )
        self.own_shape = task.shape[0] - p, task.shape[1] - q
        # Δ for the real channels is the product of a scenario with these.
        owners = np.repeat(np.arange(len(self._real)), [block.order for block in self._real])
        self._slopes = np.eye(len(self._real))[:, owners, None] * np.eye(len(owners))
        self.scenarios = [np.zeros(len(self._real))]
        self.has_scenarios, self._estimate = bool(self._real), math.inf

    @abstractmethod
    def measure(self) -> _core.Measure:
        """Of one scenario's loop."""

    def prove(self, loop: System, seconds: float) -> tuple[float, bool, tuple[Any, ...]]:
        """The value, whether it holds for all uncertainty, and any evidence beyond stability.

        The loop is open at the blocks, and is proved robustly stable.
        """
        return self._estimate, not self.task.blocks, ()

    def level_to_prove(self) -> float:
        """A little over the worst value found, but not past a limit that this meets."""
        level, task = max(self._estimate * (1 + _SLACK), _LEAST_LEVEL), self.task
        return level if task.is_cost or self._estimate > task.limit else min(level, task.limit)

    def _views(self) -> Iterator[tuple[tuple[Any, Any], _core.Measure, bool]]:
        """The channels that each measure gets, and whether it is a guard."""
        task, dynamic = self.task, self._dynamic_channels
        if self.dynamic_blocks:
            table, top = Structure(self.dynamic_blocks).table, top_frequency(task.plant)
            yield dynamic, _core.Measure.peaks(table, 0, top, [], task.tol / 100), True
        first = dynamic if self.sees_dynamics else _channels([])
        rows, cols = (np.r_[first[k], self.inner[k] : task.shape[k]] for k in (0, 1))
        yield (rows, cols), self.measure(), False

    def _real_last(self, g: System, rows: Any, cols: Any) -> System:
        """Those channels of g, any that the controller has, and those of the real parameters."""
        (p, q), real = self.task.shape, _channels(self._real)
        return g.picked(
            np.r_[rows, p : g.shape[0], real[0]].astype(int),
            np.r_[cols, q : g.shape[1], real[1]].astype(int),
        )

    def _delta(self, scenario: Floats) -> Floats:
        return np.tensordot(scenario, self._slopes, 1)

    def plant_at(self, scenario: Floats, channels: tuple[Any, Any] | None = None) -> System:
        """With those channels, by default the ones of performance, and then the controller's."""
        rows, cols = channels or map(np.arange, self.inner, self.task.shape)
        g = self._real_last(self.task.plant, rows, cols)
        return close(g, static(self._delta(scenario))) if self._real else g

    def cases(self) -> list[Case]:
        return [
            Case(self.plant_at(scenario, channels), measure, is_guard)
            for channels, measure, is_guard in self._views()
            for scenario in self.scenarios
        ]

    def examine(self, controller: System, estimate: float) -> tuple[float, bool]:
        self._estimate, loop = estimate, close(self.task.plant, controller)
        if not self._real:
            return estimate, False
        alone = self._real_last(loop, [], [])
        growth, worst = self._worst(alone, _core.Measure.growth(), speed=0.0)
        if growth >= 0:
            return math.inf, self.add(worst)
        speed = float(corner_frequencies(loop).min())
        for channels, measure, is_guard in self._views():
            value, worst = self._worst(self._real_last(loop, *channels), measure, speed)
            if is_guard and value >= 1:
                return math.inf, self.add(worst)
        self._estimate = max(value, estimate)
        is_worse = value > estimate * (1 + self.task.tol / 4)
        # A constraint needs no more scenarios while the worst has room.
        is_worse &= self.task.is_cost or value > self.task.limit * (1 - self.task.tol / 4)
        return self._estimate * self.allowance, is_worse and self.add(worst)

    def add(self, scenario: Floats) -> bool:
        """Whether it was new, and has a plant."""
        if any(abs(scenario - known).max(initial=0) < _SAME for known in self.scenarios):
            return False
        try:
            self.plant_at(scenario)
        except np.linalg.LinAlgError:
            raise InputError(
                f"the plant of {self.task.name} is not well posed at {self._named(scenario)}, as "
                "when it divides by a parameter that can be 0; narrow the range"
            ) from None
        self.scenarios.append(scenario)
        return True

    def add_perturbation(self, delta: Complexes) -> bool:
        """The same for the real parameters in a Δ of all blocks."""
        values = np.array([delta[block.cols, block.rows][0, 0].real for block in self._real])
        return self.add(values.clip(-1, 1))

    def _worst(self, g: System, measure: _core.Measure, speed: float) -> tuple[float, Floats]:
        return worst_scenario(
            Reading(g, measure), speed, self._slopes, self.scenarios, self.task.tol
        )

    def _named(self, scenario: Floats) -> Any:
        if self.task.legend is None:
            return scenario
        delta = np.zeros(self.inner[::-1])
        rows, cols = _channels(self._real)
        delta[np.ix_(cols, rows)] = self._delta(scenario)
        values = self.task.legend.values(delta, None)
        return {name: value for name, value in values.items() if isinstance(value, float)}

    def margin(self, loop: System, blocks: tuple[Block, ...], seconds: float) -> Margin:
        """As much of the stability margin as it takes to compare it with 1."""
        limit = None if seconds == math.inf else seconds
        with quietly():
            return robust_stability(loop, blocks, gap=PROOF_GAP, enough=1, time_limit=limit)

    def judge(self, controller: System, seconds: float) -> tuple[GoalOutcome, bool]:
        task, count, allowance = self.task, len(self.scenarios), self.allowance
        loop, stability = close(task.plant, controller), None
        if task.blocks:
            stability = with_names(self.margin(loop, task.blocks, seconds), task.legend)
            if stability.upper <= 1:
                self.add_perturbation(stability.delta)
        if stability is None or stability.lower >= 1:
            value, is_proved, evidence = self.prove(loop, seconds)
        else:
            is_refuted = stability.upper <= 1
            value, is_proved, evidence = math.inf if is_refuted else self._estimate, False, ()
        outcome = GoalOutcome(
            task.name,
            self.kind,
            value,
            task.limit,
            is_proved,
            evidence,
            stability=stability,
            scenarios=tuple(map(self._named, self.scenarios[:count])) if self._real else (),
            _normalised=np.array(self.scenarios[:count]),
            _loop=loop,
        )
        return outcome, len(self.scenarios) > count or self.allowance > allowance

    def full_order_problem(self) -> tuple[System, tuple[Block, ...]] | None:
        if not all(self.own_shape):
            return None
        return self.task.plant.picked(*(slice(first, None) for first in self.inner)), ()

    def cost_of_measure(self) -> float:
        return COST_OF_MU / 2 if self.dynamic_blocks else 1.0


def _channels(placed: list[Any]) -> tuple[Any, Any]:
    """The outputs and the inputs of M that these blocks meet."""
    empty = np.zeros(0, int)
    return np.r_[empty, *(b.rows for b in placed)], np.r_[empty, *(b.cols for b in placed)]
