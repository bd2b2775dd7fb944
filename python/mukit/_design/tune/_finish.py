"""The careful descent from the best start, in rounds that each end with a proof."""

import math
import time
from typing import NamedTuple

import numpy as np

from ..._base._packed import Floats
from ._descent import Budget, Descent, Run, moved
from ._problem import MOST_ROUNDS, Problem, Rank
from ._result import GoalOutcome

# The move that takes the best start off a saddle, in the parameters' scales. The shorter ones are
# tried if it makes a loop unstable.
_NUDGES = 0.03 * 0.3 ** np.arange(5)
# However late it is, a proof gets this long.
_LEAST_SECONDS = 5.0


class Judged(NamedTuple):
    """A controller that has been judged. It has no outcomes if a nominal loop is not stable."""

    x: Floats
    rank: Rank
    status: str
    outcomes: tuple[GoalOutcome, ...] = ()


class Finish:
    """It counts its `iterations`."""

    def __init__(self, problem: Problem, budget: Budget, random: np.random.Generator) -> None:
        self._problem, self._budget, self._random = problem, budget, random
        self.iterations = 0

    def _judged(self, x: Floats, status: str) -> tuple[Judged, bool]:
        problem, controller = self._problem, self._problem.controller(x)
        seconds = max(self._budget.deadline - time.time(), _LEAST_SECONDS)
        found = [own.judge(controller, seconds) for own in problem.criteria]
        outcomes, learnt = zip(*found, strict=True)
        if any(learnt):
            problem.renew()
        if None in outcomes:
            return Judged(x, Rank(math.inf, math.inf), "unstable"), False
        rank = problem.rank(x, [outcome.value for outcome in outcomes])
        return Judged(x, rank, status, outcomes), any(learnt)

    def _careful(self, x: Floats) -> Run:
        run = Descent(self._problem, self._budget, self._problem.tol, tests=True).run(
            x, self._random
        )
        self.iterations += run.iterations
        return run

    def _off_saddles(self, rough: Run) -> Run:
        """A saddle passes the test of stationarity, but no descent from beside it returns there."""
        problem = self._problem
        if self._budget.limit or problem.is_enough(rough.rank):
            return self._careful(rough.x)
        is_stable = problem.objective("stable")
        for share in _NUDGES:
            if is_stable(x := moved(problem, rough.x, self._random, share)) is not None:
                run = self._careful(x)
                if run.rank.gain(rough.rank) > -problem.tol:
                    return run
                return min(self._careful(rough.x), run, key=lambda run: run.rank)
        return self._careful(rough.x)

    def run(self, rough: Run, fallback: Floats | None) -> Judged:
        """Descend to the tolerance, for as long as the proofs show what the cases have missed.

        `fallback` is nominally stable. It is judged if the scenarios cannot all be made so.
        """
        problem, budget = self._problem, self._budget
        run = self._off_saddles(rough)
        examined: list[tuple[Rank, Floats]] = []
        designs: list[Judged] = []
        for _ in range(MOST_ROUNDS):
            if not problem.is_nominally_stable(run.x):
                break
            rank, has_learnt = problem.examine(run.x)
            examined.append((rank, run.x))
            has_learnt |= bool(problem.own_cost and problem.own_cost.check(run.x))
            if not has_learnt:
                design, has_learnt = self._judged(run.x, run.status)
                if not has_learnt:
                    return self._best_of([*designs, design], design)
                # A value on too few scenarios is too low to compare.
                designs += [design] * all(outcome.proved for outcome in design.outcomes)
            if budget.limit or (run.rank.excess == math.inf and rank.excess == math.inf):
                break
            run = self._careful(run.x)
        status = budget.limit or (run.status if run.rank.excess else "iteration limit")
        if not examined and fallback is not None:
            examined.append((run.rank, fallback))
        if not examined:
            return Judged(run.x, Rank(math.inf, math.inf), budget.limit or "unstable")
        x = min(reversed(examined), key=lambda pair: pair[0])[1]
        problem.examine(x)
        designs.append(self._judged(x, status)[0])
        return min(reversed(designs), key=lambda design: design.rank)._replace(status=status)

    def _best_of(self, designs: list[Judged], last: Judged) -> Judged:
        """The last, unless an earlier one is clearly better. That has then not been tested."""
        best = min(designs, key=lambda design: design.rank)
        if best.rank.gain(last.rank) <= self._problem.tol:
            return last
        return best._replace(status="stalled")
