"""The result of `tune`."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ..._base._packed import Floats
from ..._base._result import Result
from ..._base._status import WithStatus, note
from ..._frequency._peak import PeakResult
from ..._lti._system import System
from ..._margins._margin_results import Margin


@dataclass(frozen=True, eq=False, repr=False)
class GoalOutcome(Result):
    """What is known of one goal under the tuned controller. It prints as a sentence.

    Attributes
    ----------
    name : str
        The goal's name, or its place, as in "constraint 0".
    kind : str
        "peak", "worst-case gain", "H2 norm" or "poles".
    value, limit : float
        The goal is met if ``value ≤ limit``.
    proved : bool
        Whether `value` holds for all declared uncertainty, and not only for the `scenarios`.
    evidence : tuple
        For a peak its `PeakResult`, for a proved gain its `WorstCaseGain`, and for the poles of an
        uncertain plant a `Margin` for each edge of the region.
    stability : Margin or None
        For an uncertain plant in any goal but a peak. If its `lower` is 1 or more, the loop is
        stable for all declared uncertainty.
    scenarios : tuple
        The values of the real parameters that the design was made on: a dict for a model, and
        else a vector with entries from −1 to 1.
    """

    name: str
    kind: str
    value: float
    limit: float
    proved: bool
    evidence: tuple[Any, ...]
    stability: Margin | None = None
    scenarios: tuple[Any, ...] = ()
    _normalised: Floats | None = None
    _loop: System = field(kw_only=True)

    def __repr__(self) -> str:
        head = f"{self.name} is {self.value:.5g}"
        if self.kind == "peak":
            head += f" at {self.evidence[0].upper_omega:.4g} rad/s"
        else:
            head += f" ({self.kind})"
        head += f", for a limit of {self.limit:g}"
        if self.stability is None:
            return head
        if self.proved:
            return f"{head}; proved for all values"
        count = len(self.scenarios)
        scope = f"for {count} scenario{'s' * (count != 1)}" if count else "for the nominal plant"
        if self.stability.upper <= 1:
            return f"{head}; the loop is not stable for all values"
        stability = "proved" if self.stability.lower >= 1 else "not proved"
        return f"{head}; {scope} only, and stability is {stability} for all values"


@dataclass(frozen=True, eq=False, repr=False)
class TuneResult(WithStatus):
    """The best controller found, and what is proved of its own closed loops.

    Attributes
    ----------
    controller : control.StateSpace
        For u = K·y.
    parameters : ndarray
        Its parameter vector, which `tune` takes in `starts`.
    gains : dict
        The same by name, such as k, kp, depth or A. In a combination each has its block's name in
        front, as in "inner.kp". Empty for a lone function of your own that has no name.
    cost : float
        The cost; 0 if there is none. If `proved`, it is an upper bound.
    constraints : ndarray
        The same for the value of each constraint.
    feasible : bool
        Whether all loops are stable and all constraints are met.
    stable : bool
        Whether all nominal loops are. If not, `cost` and `constraints` are infinite, and there are
        no `goals`, `peaks` or `closed_loops`.
    proved : bool
        Whether all values hold for all declared uncertainty. If not, `goals` says which hold for
        some scenarios only.
    goals : tuple
        For each constraint, and then for each goal of the cost: its `name`, `kind`, `value` and
        `limit`, whether that is `proved`, its `evidence`, and for an uncertain plant the margin of
        `stability` and the `scenarios`.
    peaks : tuple of PeakResult
        The peak of each, or None for a goal that rests on none.
    closed_loops : tuple of control.StateSpace
        The loop of each, with the channels of its blocks left open.
    converged : bool
        Whether the design is feasible and has passed a test of stationarity. That makes it a local
        optimum at best.
    status : str
        Why the search that gave the design ended: "converged", "stalled", "iteration limit",
        "time limit", "unstable", "infeasible", "unbounded" or "breakdown".
    iterations : int
        Those of the optimiser, over all starts.
    start_costs : ndarray
        The cost reached from each start that was run, infinite where it was not feasible. All
        but the best are rough.
    message : str
        A report in words.

    Examples
    --------
    >>> plant = (0, [[1, 1]], [[1], [0], [1]], [[0, 0], [0, 1], [0, 0]])
    >>> design = mukit.tune(mukit.Tunable.gain(0), mukit.Goal.h2(plant))
    >>> design.feasible, design.proved, design.goals[0].kind, list(design.gains)
    (True, True, 'H2 norm', ['k'])
    """

    parameters: Floats
    gains: dict[str, Any]
    cost: float
    constraints: Floats
    feasible: bool
    stable: bool
    peaks: tuple[PeakResult | None, ...]
    status: str
    iterations: int
    start_costs: Floats
    message: str
    _controller: System
    # Results from before there were other goals than peaks are stored without them.
    _goals: tuple[GoalOutcome, ...] | None = None

    @property
    def goals(self) -> tuple[GoalOutcome, ...]:
        """What is known of each goal, in the order of `peaks`."""
        if self._goals is not None:
            return self._goals
        return tuple(
            GoalOutcome(
                f"goal {k}", "peak", peak.upper, math.nan, True, (peak,), _loop=peak._system
            )
            for k, peak in enumerate(self.peaks)
            if peak
        )

    @property
    def proved(self) -> bool:
        """Whether the values hold for all declared uncertainty."""
        return self.stable and all(goal.proved for goal in self.goals)

    @cached_property
    def controller(self) -> Any:
        """The controller."""
        return self._controller.to_control()

    @cached_property
    def closed_loops(self) -> tuple[Any, ...]:
        """The closed loop of each goal, in the order of `peaks`."""
        return tuple(goal._loop.to_control() for goal in self.goals)

    def __repr__(self) -> str:
        if not self.stable:
            return "TuneResult(NOT STABLE)"
        peaks = ", ".join(f"{value:.4g}" for value in self.constraints)
        end = note(self.status) if self.feasible else ", NOT FEASIBLE"
        end += "" if self.proved else ", on scenarios"
        return f"TuneResult(cost={self.cost:.6g}, constraints=[{peaks}]{end})"
