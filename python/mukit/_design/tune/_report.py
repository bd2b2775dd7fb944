"""From the design that the search ended with to the result, and its report in words."""

import math
from dataclasses import replace

import numpy as np

from ..._base._result import read_only
from ..._frequency._peak import PeakResult
from ..._lti._grid import corner_frequencies
from ..._lti._labels import labels_of, merged, of_loop
from ..._lti._system import System
from ._finish import Judged
from ._problem import Problem
from ._result import GoalOutcome, TuneResult
from ._search import MultiStart
from .goals._peak import Peak
from .goals._worst_case import WorstCase

# Gains have run away if a pole is this much faster than those of the plants and the first
# controller, or if a parameter is this many times what changed the first loop by its own size.
_RUNAWAY_POLE, _RUNAWAY_GAIN = 1e4, 1e6

_NOT_STABLE = (
    "no controller of this structure was found that makes the loops stable{}. Check the sign "
    "(u = K·y), enrich the controller or try more starts"
)
_NOT_MET = "the constraints were not met; relax them, enrich the controller or try more starts"
_NOT_ROBUST = (
    "no controller was found that keeps the loops stable for all uncertainty; narrow the ranges, "
    "enrich the controller or try more starts"
)
_HELD = "the parameters {} keep their first values, since they would make an H2 norm infinite"
_NO_MINIMUM = (
    "the gains have run away: {}. The cost may have no minimum; add a constraint on the control "
    "effort or Goal.poles(plant, fastest=...), or bound the parameters"
)


def _labelled(problem: Problem, design: Judged) -> tuple[System, tuple[GoalOutcome, ...]]:
    """The controller and the outcomes, with the names that the plants give their signals."""
    controller = problem.controller(design.x)
    ncon, nmeas = controller.shape
    labels = [of_loop(labels_of(own.task.plant), nmeas, ncon) for own in problem.criteria]
    outcomes = tuple(
        replace(outcome, _loop=replace(outcome._loop, labels=rest))
        for outcome, (_, rest) in zip(design.outcomes, labels, strict=False)
    )
    return replace(controller, labels=merged([own for own, _ in labels])), outcomes


def result_of(problem: Problem, design: Judged, search: MultiStart) -> tuple[TuneResult, bool]:
    """The result, and whether it calls for a warning."""
    form, x, is_stable = problem.form, design.x, bool(design.outcomes)
    count = sum(own.task.is_cost for own in problem.criteria)
    controller, outcomes = _labelled(problem, design)
    goals = outcomes[count:] + outcomes[:count]
    limited = len(problem.criteria) - count
    is_feasible, status = not design.rank.excess, design.status
    runaway = _runaway(problem, design) if is_feasible else None
    if search.is_cut_short:
        status = "time limit"
    elif not is_feasible and status in ("converged", "stalled", "unstable"):
        status = "infeasible" if is_stable else "unstable"
    elif runaway and status == "stalled":
        status = "unbounded"

    lines = [_verdict(problem, design, status)]
    lines += [_NO_MINIMUM.format(runaway)] if runaway else []
    lines += [_HELD.format(problem.held)] if problem.held else []
    lines += [repr(goal) for k, goal in enumerate(goals) if k < limited or goal.stability]
    result = TuneResult(
        parameters=x.copy(),
        gains={name: read_only(g) if g.ndim else float(g) for name, g in form.gains(x).items()},
        cost=design.rank.cost if is_stable else math.inf,
        constraints=np.array([goal.value for goal in goals[:limited]] or [math.inf] * limited),
        feasible=is_feasible,
        stable=is_stable,
        peaks=tuple(map(_peak_of, goals)),
        status=status,
        iterations=search.iterations,
        start_costs=np.array([math.inf if r.rank.excess else r.rank.cost for r in search.runs]),
        message="\n".join(lines),
        _controller=controller,
        _goals=goals,
    )
    has_failed = any(map(_has_failed_proof, goals)) or len(problem.held) == len(x)
    return result, not result.converged or bool(runaway) or has_failed


def _peak_of(goal: GoalOutcome) -> PeakResult | None:
    if goal.kind == Peak.kind:
        return goal.evidence[0]
    return goal.evidence[0].peak if goal.kind == WorstCase.kind and goal.proved else None


def _has_failed_proof(goal: GoalOutcome) -> bool:
    if goal.stability is None:
        return False
    return goal.stability.lower < 1 or (goal.kind == WorstCase.kind and not goal.proved)


def _runaway(problem: Problem, design: Judged) -> str | None:
    """What shows it."""
    loops = [goal._loop for goal in design.outcomes]
    fastest = corner_frequencies(*loops).max() if any(g.states for g in loops) else 0.0
    if fastest > _RUNAWAY_POLE * problem.top_speed:
        return f"the loop has a pole at {fastest:.3g} rad/s"
    if problem.gain_ratio(design.x) > _RUNAWAY_GAIN:
        return f"the parameters reach {abs(design.x).max():.3g}"
    return None


def _verdict(problem: Problem, design: Judged, status: str) -> str:
    if design.rank.excess and status.endswith("limit"):
        return (
            f"the search was cut short ({status}) before the constraints were met by stable loops"
        )
    if not design.outcomes:
        return _NOT_STABLE.format(" and is stable itself" * problem.is_stable_controller)
    if design.rank.excess:
        return _NOT_ROBUST if design.rank.excess == math.inf else _NOT_MET
    cost = f"{design.rank.cost:.6g}"
    if status == "converged":
        return f"the cost is {cost}" if problem.has_cost else "all limits are met"
    if status in ("stalled", "unbounded"):
        return (
            f"the search stalled at a cost of {cost}, which is not shown to be a minimum; the "
            "values hold"
        )
    return (
        f"the search was cut short ({status}) at a cost of {cost}; the values hold, and "
        "starts=result.parameters goes on from there"
    )
