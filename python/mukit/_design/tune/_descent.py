"""The search from one start: towards stable loops, then the constraints, then a lower cost."""

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._base._packed import Floats
from .._optimiser import Objective, Optimum, minimise
from ._problem import Problem, Rank

# How far past the axis the poles are pushed at each attempt, as a share of the plants' speed. A
# wide margin smooths over local minima, and a narrow one spares poles that cannot be moved far.
_MARGINS = (0.01, 1.0, 0.1, 0.0)
# Poles that are pushed this far in, as a share of the slowest corner, are left to the other stages.
_STABLE_ENOUGH = 1e-3
# Stabilising seeks no minimum, so it gives up on an attempt early.
_GROWTH_TOLERANCE = 0.01
# A guard is pushed this far under 1, where the goal behind it is no longer steep.
_GUARDED_ENOUGH = 0.9
# The user's cost may pass through zero. It is measured against this share of its first size there.
_LEAST_SHARE = 1e-6
# The search nears the limits from outside, so one that is cut short gets these to step back in.
_REPAIR_ITERATIONS = 10


class Budget:
    """The iterations of one start, and the time of all, by a clock that processes share."""

    def __init__(self, iterations: int, deadline: float, advance: Callable[[int], object]) -> None:
        self.left, self.deadline, self._advance = iterations, deadline, advance

    def spend(self) -> bool:
        """Counts an iteration, unless the time is up."""
        self._advance(1)
        return time.time() <= self.deadline

    @property
    def limit(self) -> str | None:
        """The status of a search that this budget has ended."""
        if time.time() > self.deadline:
            return "time limit"
        return None if self.left > 0 else "iteration limit"


class Run(NamedTuple):
    """Where a search ended. An unstable loop has an infinite excess, and its growth as the cost."""

    x: Floats
    rank: Rank
    status: str
    iterations: int
    evaluations: int


class Descent:
    """Unless it `tests`, it ends where steps gain too little, and says "converged" of that."""

    def __init__(self, problem: Problem, budget: Budget, tol: float, tests: bool) -> None:
        self._problem, self._budget, self._tol, self._tests = problem, budget, tol, tests
        self._iterations = self._evaluations = 0

    def _minimise(self, objective: Objective, x: Floats, **options: Any) -> Optimum:
        problem, budget = self._problem, self._budget
        options = {"tol": self._tol, "tests": self._tests} | options
        found = minimise(
            objective,
            x,
            problem.scales.at,
            bounds=(problem.low, problem.high),
            iterations=budget.left,
            may_go_on=budget.spend,
            **options,
        )
        budget.left -= found.iterations
        self._iterations += found.iterations
        self._evaluations += found.evaluations
        return found

    def _ended(self, x: Floats, rank: Rank, status: str) -> Run:
        if status == "stopped" or (rank.excess and self._budget.limit):
            status = self._budget.limit or "iteration limit"
        return Run(x, rank, status, self._iterations, self._evaluations)

    def _stabilised(self, x: Floats, random: np.random.Generator) -> tuple[Floats, float | None]:
        """The best x, and its growth unless it is stable."""
        problem = self._problem
        is_stable, slowest = problem.objective("stable"), problem.corners.min()
        if is_stable(x) is not None:
            return x, None
        rough = {"tol": _GROWTH_TOLERANCE, "tests": False, "least_size": 0.1 * slowest}
        best, least = x, math.inf
        for attempt, share in enumerate(_MARGINS):
            if attempt:
                x = moved(problem, best, random, 0.1 * 3**attempt)
            for margin in dict.fromkeys(
                problem.speed * share * np.array([1, 0.1 * (share > 0.1), 0])
            ):
                objective = problem.instability(margin)
                # An algebraic loop is singular only by coincidence.
                if (rows := objective(x)) is None or not rows.costs:
                    break
                found = self._minimise(objective, x, target=-_STABLE_ENOUGH * slowest, **rough)
                x = found.x
                if is_stable(x) is not None:
                    return x, None
                if not margin and found.cost < least:
                    best, least = x, found.cost
            if self._budget.limit:
                break
        return best, least

    def _repaired(self, x: Floats) -> Optimum:
        return self._minimise(self._problem.objective("constraints"), x, target=1 - self._tol / 2)

    def run(self, x: Floats, random: np.random.Generator, rival: float = math.inf) -> Run:
        """From x, which need not be stable. `rival` is a cost that is known to be attainable."""
        problem, met = self._problem, 1 - self._tol / 4
        x, growth = self._stabilised(x, random)
        if growth is not None:
            return self._ended(x, Rank(math.inf, growth), "unstable")
        if problem.has("guards"):
            found = self._minimise(problem.objective("guards"), x, target=_GUARDED_ENOUGH)
            x = found.x
            if found.cost > met:
                return self._ended(x, Rank(math.inf, -1 / found.cost), "infeasible")
        if problem.has("constraints"):
            found = self._repaired(x)
            x = found.x
            if found.cost > met:
                return self._ended(x, Rank(found.cost, 0.0), "infeasible")
        if not problem.has_cost:
            return self._ended(x, Rank(0.0, 0.0), "converged")
        objective = problem.objective("cost")
        if (first := objective(x)) is None:
            return self._ended(x, Rank(math.inf, -math.inf), "breakdown")
        least = _LEAST_SHARE * abs(first.cost) if problem.own_cost else 0.0
        found = self._minimise(
            objective, x, target=problem.negligible, rival=rival, least_size=least
        )
        x, cost = found.x, found.cost
        if found.last_cost < cost - self._tol * abs(cost) / 10 and problem.has("constraints"):
            self._budget.left += _REPAIR_ITERATIONS
            repaired = self._repaired(found.last)
            rows = objective(repaired.x)
            if repaired.cost <= met and rows is not None and rows.cost < cost:
                x, cost = repaired.x, rows.cost
        is_at_rest = found.outcome in ("stationary", "at rest", "reached")
        return self._ended(x, Rank(0.0, cost), "converged" if is_at_rest else found.outcome)


def moved(problem: Problem, x: Floats, random: np.random.Generator, share: float) -> Floats:
    """A point near x, by about this share of the parameters' scales."""
    step = share * problem.scales.at(x) * random.standard_normal(len(x))
    return (x + step).clip(problem.low, problem.high)
