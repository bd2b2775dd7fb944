"""Runs of scipy's SLSQP on the working set: towards stability, feasibility, or a lower cost."""

import contextlib
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._base._packed import Floats
from ..._lti._grid import corner_frequencies
from ._problem import Budget, Point, Problem

# What the line search is told where there is no value, so that it steps back.
_WALL = 1e6
# A step that makes things this much worse than at the start is refused likewise.
_SETBACK = 1.5
# The first step changes the most sensitive row by about this share.
_FIRST_STEP = 0.3
# Steps may be this much longer in directions that have little effect.
_MOST_STRETCH = 1e3
# How far the gramians may grow, which keeps poles off the boundary if no goal does.
_MOST_ENERGY = np.log(1e6)
# At a kink the line search flounders, so a run ends after this many trials that gain nothing.
_PATIENCE = 50
_STAGES, _STAGE_ITERATIONS = 60, 20


class _Stop(Exception):
    """Ends a run from inside it."""


def _units(x: Floats, jacobian: Floats, bold: bool) -> Floats:
    """Units of the parameters in which the rows are about as sensitive to each."""
    sensitivity = abs(jacobian).max(axis=0, initial=0)
    if not sensitivity.any():
        return np.full(len(x), abs(x).max() or 1.0)
    # A parameter with little effect here may have a large one nearby.
    most = max(abs(x).max(), _FIRST_STEP / sensitivity.max()) * (_MOST_STRETCH if bold else 1)
    return 1 / np.maximum(sensitivity / _FIRST_STEP, 1 / most)


def _basis(x: Floats, jacobian: Floats, bold: bool) -> Floats:
    """Directions of a step, stretched along the valleys where parameters offset each other."""
    units = _units(x, jacobian, bold)
    scaled = jacobian * units
    values, vectors = np.linalg.eigh(scaled.T @ scaled)
    if not values[-1] > 0:
        return np.diag(units)
    stretch = np.maximum(values / values[-1], _MOST_STRETCH**-2) ** -0.5
    return units[:, None] * (vectors * stretch) @ vectors.T


def _slsqp(
    objective: Callable[[Floats], float], start: Floats, budget: Budget, **arguments: Any
) -> None:
    from scipy.optimize import minimize

    def count(_: Floats) -> None:
        budget.count()
        if budget.is_spent:
            raise _Stop

    with warnings.catch_warnings(), contextlib.suppress(_Stop):
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        minimize(objective, start, method="SLSQP", callback=count, **arguments)


def stabilise(problem: Problem, x: Floats, budget: Budget) -> tuple[Floats, float]:
    """Push the poles in from a boundary that follows them. Returns the best x and its growth."""

    def growth(x: Floats) -> float:
        try:
            return max(loop.growth for loop in problem.close(x))
        except np.linalg.LinAlgError:
            return np.inf

    worst, form = growth(x), problem.form
    if worst == np.inf:  # An algebraic loop is singular only by coincidence.
        x = (x * np.linspace(0.9, 0.95, len(x))).clip(form.low, form.high)
        worst = growth(x)
    slowest = corner_frequencies(*(own.plant for own in problem.channels)).min() * (form.dt or 1)
    room, idle = 0.5, 0
    for _ in range(_STAGES):
        # From a barely stable loop, the search would have to creep.
        if not -1e-6 * slowest <= worst < np.inf or idle == 6 or budget.is_spent:
            break
        shift = worst + room * max(worst, 0.1 * slowest)
        moved = _push(problem, x, shift, budget, bold=idle % 2 == 1)
        reached = growth(moved)
        gained = reached < worst - 0.01 * (shift - worst)
        if reached <= worst:
            x, worst = moved, reached
        room, idle = (min(2 * room, 0.5), 0) if gained else (room / 4, idle + 1)
    return x, worst


def _push(problem: Problem, x: Floats, shift: float, budget: Budget, bold: bool) -> Floats:
    form = problem.form

    def energy(x: Floats) -> tuple[float, Floats]:
        with contextlib.suppress(np.linalg.LinAlgError):
            loops = problem.close(x)
            if max(loop.growth for loop in loops) < shift:
                values, gradients = zip(*(loop.energy(shift) for loop in loops), strict=True)
                mean = np.mean(gradients, axis=0)
                return float(np.mean(values)), np.tensordot(form.jacobian(x), mean)
        return _WALL, np.zeros(len(x))

    least, gradient = energy(x)
    best, units = x, _units(x, gradient[None], bold)

    def objective(y: Floats) -> Any:
        nonlocal least, best
        trial = (x + units * y).clip(form.low, form.high)
        value, gradient = energy(trial)
        # Without a price on the step, gains would grow for as long as that moves any pole.
        value += 0.001 * float(y @ y)
        if value < least:
            least, best = value, trial
        return value, units * gradient + 0.002 * y

    bounds = np.column_stack([form.low - x, form.high - x]) / units[:, None]
    options = {"maxiter": _STAGE_ITERATIONS, "ftol": 1e-4}
    _slsqp(objective, np.zeros(len(x)), budget, jac=True, bounds=bounds, options=options)
    return best


def cost_unit(cost: float, reference: Point) -> float:
    """What changes of the cost are measured against, even where it passes through zero."""
    return max(abs(cost), 1e-6 * abs(reference.rank.cost)) or 1.0


class Descent:
    """Minimises t over (y, t), with x = start + basis·y and t above every row of the objective.

    The objective is the worst constraint if the start is not feasible, and otherwise the cost.
    `reference` is the first stable point of the search. `best` is the best point met, and `last`
    the one at which the run ended. A `bold` run, which follows one that gained little, takes longer
    steps and waits longer for a gain.
    """

    def __init__(self, start: Point, reference: Point, budget: Budget, bold: bool) -> None:
        self.best = self.last = self._start = start
        self._problem, self._energies = start.problem, reference.energies
        self._repair = start.rank.excess > 0
        self._size = start.worst if self._repair else cost_unit(start.rank.cost, reference)
        self._level = (start.worst if self._repair else start.rank.cost) / self._size
        self._basis = _basis(start.x, np.vstack(self._split(*start.jacobians[:2])), bold)
        self._known: tuple[bytes, Point | None] = np.zeros(len(start.x)).tobytes(), start
        self._merit, self._idle = self._level, 0
        self._patience = (_PATIENCE + len(start.x)) * (3 if bold else 1)

        # The bounds on x, as rows in y.
        problem, n = self._problem, len(start.x)
        sides = np.vstack([self._basis, -self._basis])
        slack = np.r_[start.x - problem.form.low, problem.form.high - start.x]
        bounded, norms = np.isfinite(slack), np.linalg.norm(sides, axis=1)
        self._sides, self._slack = (sides / norms[:, None])[bounded], (slack / norms)[bounded]
        floor = (1 - problem.tol) / self._size if self._repair else -np.inf
        # A run ends once its units are out of date. The user's own cost may pass through zero.
        floor = max(floor, self._level - (10 if problem.function and not self._repair else 0.9))
        self._count = len(self._rows(np.r_[np.zeros(n), self._level]))
        _slsqp(
            lambda v: v[-1] if self._at(v) else _WALL,
            np.r_[np.zeros(n), self._level],
            budget,
            jac=lambda v: np.eye(n + 1)[-1],
            bounds=[(None, None)] * n + [(floor, None)],
            constraints={"type": "ineq", "fun": self._rows, "jac": self._jacobian},
            options={"maxiter": min(40 + 5 * n, 200), "ftol": problem.tol / 1000},
        )

    def _split(self, costs: Floats, constraints: Floats) -> tuple[Floats, Floats]:
        """The rows of the objective, and those that have a limit."""
        if self._repair:
            return constraints / self._size, constraints[:0]
        return costs / self._size, constraints

    def _at(self, v: Floats) -> Point | None:
        y, form = v[:-1], self._problem.form
        if y.tobytes() != self._known[0]:
            self._idle += 1
            if self._idle > self._patience or not np.isfinite(y).all():
                raise _Stop
            self._known = y.tobytes(), None
            with contextlib.suppress(np.linalg.LinAlgError):
                x = (self._start.x + self._basis @ y).clip(form.low, form.high)
                point = Point(self._problem, x)
                objective, limited = self._split(point.costs, point.constraints)
                if max(objective.max() - self._level + 1, limited.max(initial=0)) < _SETBACK:
                    self._known = y.tobytes(), point
                    self.best = min(self.best, point, key=lambda p: p.rank)
                    merit = objective.max() + 3 * max(limited.max(initial=0) - 1, 0)
                    if merit < self._merit - self._problem.tol / 4:
                        self._merit, self._idle = merit, 0
        return self._known[1]

    def _room(self, point: Point) -> Floats:
        """About in proportion to the distance of the poles from the boundary."""
        return np.exp(np.minimum(self._energies - point.energies, _MOST_ENERGY))

    def _rows(self, v: Floats) -> Floats:
        point = self._at(v)
        if point is None:
            return np.full(self._count, -1.0)
        objective, limited = self._split(point.costs, point.constraints)
        room = self._room(point) - np.exp(-_MOST_ENERGY)
        room /= self._room(self._start)
        inside = self._slack + self._sides @ v[:-1]
        return np.concatenate([v[-1] - objective, self._problem.aim - limited, room, inside])

    def _jacobian(self, v: Floats) -> Floats:
        point = self._at(v)
        if point is None:
            raise _Stop
        self.last, (*rows, energies) = point, point.jacobians
        objective, limited = self._split(*rows)
        room = (self._room(point) / self._room(self._start))[:, None] * energies
        by_y = np.vstack([-np.vstack([objective, limited, room]) @ self._basis, self._sides])
        return np.column_stack([by_y, np.arange(len(by_y)) < len(objective)])
