"""The protocol of goals: what the search measures, and how a design is then judged."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .... import _core
from ...._base._blocks import Block
from ...._lti._system import System
from ...._uncertain._values import Legend
from .._forms import ControllerForm
from .._result import GoalOutcome


class Task(NamedTuple):
    """One goal in one call of `tune`. The plant is in the controller's time base."""

    name: str
    plant: System
    blocks: tuple[Block, ...]
    legend: Legend | None
    limit: float
    band: tuple[float, float]
    # The arguments that only this kind of goal has.
    options: tuple[Any, ...]
    # The outputs and inputs that the controller leaves.
    shape: tuple[int, int]
    is_cost: bool
    tol: float


class Case(NamedTuple):
    """A plant, whose loop must be stable, and what is measured on that loop.

    A guard must stay under 1 for the goal to have a value at all.
    """

    plant: System
    measure: _core.Measure
    is_guard: bool = False


class Criterion(ABC):
    """A kind of goal. Its value is the largest measure of its cases, as far as the search knows.

    The constructor refuses a task that does not fit. An instance must pickle.
    """

    # The name under which goals are stored, and `verify` finds their check.
    kind: ClassVar[str]
    # For a goal's repr: what users call to make it, and the names of its `Task.options`.
    maker: ClassVar[str]
    option_names: ClassVar[tuple[str, ...]] = ()
    # The cases' measures are multiplied by this, to leave room for a proof that is not tight.
    allowance = 1.0
    # Whether the cases are so few at first that starts cannot be compared on them.
    has_scenarios = False

    def __init__(self, task: Task) -> None:
        self.task = task

    @abstractmethod
    def cases(self) -> list[Case]:
        """With new measures, since each serves one thread."""

    @abstractmethod
    def examine(self, controller: System, estimate: float) -> tuple[float, bool]:
        """The goal's value by a wider search, and whether that has changed the cases.

        `estimate` is what the cases gave. The nominal loop is stable.
        """

    @abstractmethod
    def judge(self, controller: System, seconds: float) -> tuple[GoalOutcome | None, bool]:
        """What can be proved of the controller that was examined last, and the same flag.

        There is no outcome if doubles cannot tell the loop from an unstable one.
        """

    def held(self, form: ControllerForm) -> NDArray[np.bool_]:
        """The parameters that must keep their first values."""
        return np.zeros(len(form.initial), bool)

    def full_order_problem(self) -> tuple[System, tuple[Block, ...]] | None:
        """A plant and blocks for which a design of full order would make a good start."""
        return None

    def open_loop(self) -> System | None:
        """If the value is a norm, the system of which it is that when there is no controller."""
        return self.task.plant.picked(*map(slice, self.task.shape))

    def cost_of_measure(self) -> float:
        """About how many times as long a case takes as the H∞ norm of its loop."""
        return 1.0
