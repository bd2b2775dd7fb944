"""The result of `tune`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..._base._packed import Floats
from ..._base._status import WithStatus, note
from ..._frequency._peak import PeakResult
from ..._lti._system import System


@dataclass(frozen=True, eq=False, repr=False)
class TuneResult(WithStatus):
    """The best controller found, and the certified peaks of its own closed loops.

    Attributes
    ----------
    controller : control.StateSpace
        For u = K·y.
    parameters : ndarray
        Its parameter vector, which `tune` takes in `starts`.
    gains : dict
        The same by name: k; kp, ki, kd and tf; or A, B, C and D. Empty for your own function.
    cost : float
        An upper bound on the cost; 0 if there is none.
    constraints : ndarray
        An upper bound on the peak of each constraint.
    feasible : bool
        Whether all loops are stable and all constraints are proved to be met.
    stable : bool
        Whether all nominal loops are. If not, `cost` and `constraints` are infinite, and there are
        no `peaks` or `closed_loops`.
    peaks : tuple of PeakResult
        The evidence for each constraint, and then for each goal of the cost.
    closed_loops : tuple of control.StateSpace
        The systems that they are the peaks of.
    converged : bool
        Whether the search came to rest at a feasible design. That is a local optimum at best.
    status : str
        Why the search that gave the design ended: "converged", "iteration limit", "time limit",
        "unstable", "infeasible", "unbounded" or "breakdown".
    iterations : int
        Those of the optimiser, over all starts.
    start_costs : ndarray
        The cost reached from each start that was run, infinite where it was not feasible.
    message : str
        A report in words.
    """

    parameters: Floats
    gains: dict[str, Any]
    cost: float
    constraints: Floats
    feasible: bool
    stable: bool
    peaks: tuple[PeakResult, ...]
    status: str
    iterations: int
    start_costs: Floats
    message: str
    _controller: System

    @cached_property
    def controller(self) -> Any:
        """The controller."""
        return self._controller.to_control()

    @cached_property
    def closed_loops(self) -> tuple[Any, ...]:
        """The closed loop of each goal, in the order of `peaks`."""
        return tuple(peak._system.to_control() for peak in self.peaks)

    def __repr__(self) -> str:
        if not self.stable:
            return "TuneResult(NOT STABLE)"
        peaks = ", ".join(f"{value:.4g}" for value in self.constraints)
        end = note(self.status) if self.feasible else ", NOT FEASIBLE"
        return f"TuneResult(cost={self.cost:.6g}, constraints=[{peaks}]{end})"
