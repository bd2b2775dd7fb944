"""The whole search: rough descents from many starts, and then a careful one from the best."""

import copy
import math
import time
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ..._base._packed import Floats
from ..._matrix._executor import run_in_order
from ._descent import Budget, Descent, Run
from ._finish import Finish, Judged
from ._problem import MOST_ROUNDS, Problem
from ._starts import drawn, from_full_order, varied

if TYPE_CHECKING:
    from concurrent.futures import Executor

# The tolerance of the descents that compare starts, and their iterations, with so many more for
# each parameter.
_ROUGH_TOL = 0.01
_ROUGH_ITERATIONS, _PER_PARAMETER = 100, 10
# Starts are added in waves of a fixed size, so that an executor changes no result.
_WAVE, _MOST_STARTS = 4, 48
# No wave is added once the descents have taken about this long, by the problem's own model.
_SECONDS = 3
# Runs within this share of each other have found the same minimum.
_SAME_MINIMUM = 0.01
# The best is trusted once so many have found it, and one more for every few that have not.
_AGREEING, _OTHERS_FOR_ONE_MORE = 4, 4
# It takes as many again if the first values are unstable, since the stabilising ones may lie in
# several pieces, and again if the best has this gain ratio. Minima on the way to infinite gain draw
# most starts, and are often not the best.
_HIGH_GAIN = 100
# A failure is worth this many times the effort of a gain.
_PERSISTENCE = 5


def _descend_roughly(
    problem: Problem, x: Floats, budget: Budget, seed: int, rival: float = math.inf
) -> Run:
    descent = Descent(problem, budget, max(problem.tol, _ROUGH_TOL), tests=False)
    return descent.run(x, np.random.default_rng(seed), rival)


def _ignore(count: int) -> None:
    """Stands for the progress bar, which stays in this process."""


class MultiStart:
    """`iterations` is the limit for each start, and `deadline` a time of `time.time`."""

    def __init__(
        self,
        problem: Problem,
        random: np.random.Generator,
        iterations: int,
        deadline: float,
        executor: "Executor | None",
        advance: Callable[[int], object],
    ) -> None:
        self._problem, self._random, self._executor = problem, random, executor
        self._most, self._deadline, self._advance = iterations, deadline, advance
        self.iterations = 0
        self.runs: list[Run] = []
        self.is_cut_short = False
        # To fall back on, if the scenarios cannot all be made stable.
        self._nominally_stable: Floats | None = None

    def run(self, starts: int | Floats | None) -> Judged:
        """From these vectors, from so many starts, or from as many as seem to be needed."""
        problem = self._problem
        given = list(starts) if isinstance(starts, np.ndarray) else [problem.form.initial]
        self._run_first(given[0].clip(problem.low, problem.high))
        if starts is None:
            self._add_starts_as_needed()
        elif not self._is_done():
            count = len(given) if isinstance(starts, np.ndarray) else starts
            if len(given) < count:
                given += from_full_order(problem)
            given += [drawn(problem, self._random, k) for k in range(count - len(given))]
            self._add_starts([x.clip(problem.low, problem.high) for x in given[1:count]])
        # Of the runs that are as good as the best, the one with the least gains is finished.
        least = min(run.rank for run in self.runs)
        good = [k for k, run in enumerate(self.runs) if least.gain(run.rank) < problem.tol / 2]
        best = min(good, key=lambda k: problem.gain_ratio(self.runs[k].x))
        budget = Budget(self._most - self.runs[best].iterations, self._deadline, self._advance)
        finish = Finish(problem, budget, self._random)
        design = finish.run(self.runs[best], self._nominally_stable)
        self.iterations += finish.iterations
        # The others are estimates, and one that lies under the proved value does so by its error.
        self.runs = [run._replace(rank=max(run.rank, design.rank)) for run in self.runs]
        self.runs[best] = self.runs[best]._replace(rank=design.rank)
        return design

    def _rough_budget(self, advance: Callable[[int], object]) -> Budget:
        usual = _ROUGH_ITERATIONS + _PER_PARAMETER * len(self._problem.low)
        return Budget(min(usual, self._most), self._deadline, advance)

    def _seed(self) -> int:
        return int(self._random.integers(2**62))

    def _run_first(self, x: Floats) -> None:
        """It gathers the scenarios, on which the other starts are then compared."""
        problem, spent = self._problem, 0
        for _ in range(MOST_ROUNDS):
            budget = self._rough_budget(self._advance)
            budget.left = min(budget.left, self._most - spent)
            run = _descend_roughly(problem, x, budget, self._seed())
            x, spent = run.x, spent + run.iterations
            if not problem.has_scenarios or run.rank.excess == math.inf or spent >= self._most:
                break
            rank, has_learnt = problem.examine(x)
            self._nominally_stable = x
            is_near = abs(run.rank.gain(rank)) < _ROUGH_TOL
            if not has_learnt or is_near or time.time() > self._deadline:
                break
        self.iterations += spent
        self.runs.append(run._replace(iterations=spent))

    def _is_done(self) -> bool:
        return any(self._problem.is_enough(run.rank) for run in self.runs)

    def _add_starts(self, starts: list[Floats]) -> None:
        is_here = self._executor is None
        advance = self._advance if is_here else _ignore
        rival = min((run.rank.cost for run in self.runs if not run.rank.excess), default=math.inf)
        jobs = [
            partial(
                _descend_roughly,
                self._problem if is_here else copy.copy(self._problem),
                x,
                self._rough_budget(advance),
                self._seed(),
                rival,
            )
            for x in starts
        ]
        count = len(self.runs) + len(jobs)
        results = run_in_order(self._executor, jobs, are_large=False)
        while len(self.runs) < count and not self._is_done():
            if time.time() > self._deadline:
                self.is_cut_short = True
                break
            self.runs.append(run := next(results))
            self.iterations += run.iterations
            self._advance(0 if is_here else run.iterations)
        results.close()

    def _add_starts_as_needed(self) -> None:
        problem, random = self._problem, self._random
        if not self._is_done() and time.time() <= self._deadline:
            self._add_starts(list(from_full_order(problem)))
        while self._needs_more():
            best = min(self.runs, key=lambda run: run.rank)
            starts = [drawn(problem, random, k) for k in range(_WAVE - 1)]
            self._add_starts([*starts, varied(problem, best.x, random, len(self.runs) // _WAVE)])

    def _needs_more(self) -> bool:
        """The more minima there seem to be, the more starts it takes to trust the best."""
        runs, problem = self.runs, self._problem
        if self._is_done() or len(runs) >= _MOST_STARTS or time.time() > self._deadline:
            return False
        if all(run.iterations >= self._most for run in runs):
            return False
        best = min(runs, key=lambda run: run.rank)
        if len(runs) < _WAVE and best.status in ("unstable", "infeasible", "stalled"):
            return True
        seconds = 1e-6 * problem.microseconds() * sum(run.evaluations for run in runs)
        if seconds * (1 + _WAVE / len(runs)) > _SECONDS * (_PERSISTENCE if best.rank.excess else 1):
            return False
        if best.rank.excess == math.inf:
            return True
        same = max(_SAME_MINIMUM, 3 * problem.tol)
        agreeing = sum(best.rank.gain(run.rank) < same for run in runs)
        is_unstable = problem.objective("stable")(problem.form.initial) is None
        needed = _AGREEING * (1 + is_unstable + (problem.gain_ratio(best.x) > _HIGH_GAIN))
        return agreeing < needed + (len(runs) - agreeing) / _OTHERS_FOR_ONE_MORE
