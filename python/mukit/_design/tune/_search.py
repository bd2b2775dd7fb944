"""The search from one start: rounds of descent, each ended by a certificate."""

import numpy as np

from ..._base._packed import Floats
from ..._lti._grid import corner_frequencies
from ._descent import Descent, cost_unit, stabilise
from ._problem import Budget, Certified, Point, Problem, Rank, certify

_ROUNDS = 60
# A round that a missed peak has made this much worse than the best is thrown away.
_MISLED = 0.2
# Poles this much faster than the first ones show a cost that has no minimum.
_RUNAWAY = 1e8


def point_at(problem: Problem, x: Floats) -> Point:
    """With the working set renewed for its loops."""
    for loop in problem.close(x):
        loop.channel.choose_edges(loop)
    return Point(problem, x)


def _fastest(point: Point) -> float:
    return max(corner_frequencies(loop.system, loop.channel.plant).max() for loop in point.loops)


def _gain(old: Rank, new: Rank, reference: Point) -> float:
    """By what share the new rank is the better."""
    if old.excess or new.excess:
        return 1 - max(new.excess, 1) / max(old.excess, 1) if new.excess else np.inf
    return (old.cost - new.cost) / cost_unit(old.cost, reference)


def _round(point: Point, reference: Point, budget: Budget, bold: bool) -> Point:
    if point.rank.excess and not budget.is_spent:
        point = Descent(point, reference, budget, bold).best
    if point.rank.excess or not point.problem.has_cost or budget.is_spent:
        return point
    run = Descent(point, reference, budget, bold)
    # SLSQP nears the limits from outside, so a run that is cut short needs a step back in.
    if run.last.rank.excess and run.last.rank.cost < run.best.rank.cost:
        repaired = Descent(run.last, reference, budget.extended(), bold).best
        return min(run.best, repaired, key=lambda p: p.rank)
    return run.best


def search(problem: Problem, x: Floats, budget: Budget) -> tuple[Certified, str]:
    """The best design found from x, and why the search ended."""
    x, growth = stabilise(problem, x, budget)
    best, idle = Certified.unstable(x, growth), 0
    try:
        point = reference = point_at(problem, x)
        for _ in range(_ROUNDS):
            point = _round(point, reference, budget, bold=idle > 0)
            found = certify(point)
            gain = _gain(best.rank, found.rank, reference) if best.peaks else np.inf
            best = min(best, found, key=lambda design: design.rank)
            if not best.rank.excess and not problem.has_cost:
                return best, "converged"
            missed = _gain(found.rank, point.rank, reference) > problem.tol / 4
            idle = 0 if missed or gain > problem.tol else idle + 1
            if not found.peaks:
                break
            if _fastest(point) > _RUNAWAY * _fastest(reference):
                return best, "unbounded"
            if limit := budget.limit:
                return best, limit
            if idle == 2:
                return best, "infeasible" if best.rank.excess else "converged"
            point = point_at(problem, best.x if gain < -_MISLED else found.x)
        else:
            return best, "iteration limit"
    except np.linalg.LinAlgError:
        pass  # There is no stable loop to go on from.
    return best, "breakdown" if best.peaks else budget.limit or "unstable"
