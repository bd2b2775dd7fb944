"""The design problem, and what is known of one parameter vector: estimates, or certificates."""

import math
import time
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._base._arrays import finite_array
from ..._base._errors import InputError
from ..._base._packed import Floats
from ..._frequency._effort import checked_effort
from ..._frequency._peak import PeakResult, solve_peak
from ._forms import Form
from ._loop import Channel, Loop


class Problem:
    """The first `costs` channels make the cost, with `function`; the others are constraints."""

    def __init__(
        self,
        form: Form,
        channels: list[Channel],
        costs: int,
        function: Callable[[Floats], Any] | None,
        tol: float,
    ) -> None:
        self.form, self.channels, self.costs, self.function = form, channels, costs, function
        self.tol, self.has_cost = tol, bool(costs or function)
        # Constraints aim inside their limits, to leave room for the certificate's tolerance.
        self.aim, self.met = 1 - tol / 2, 1 - tol / 4

    def close(self, x: Floats) -> list[Loop]:
        """Raises LinAlgError if a loop is not well posed."""
        table = self.form.table(x)
        return [Loop(channel, table) for channel in self.channels]

    def own_cost(self, x: Floats) -> tuple[Floats, Floats]:
        """The user's cost and its gradient, as one row or none."""
        if self.function is None:
            return np.zeros(0), np.zeros((0, len(x)))
        given = self.function(x.copy())
        if isinstance(given, tuple) and len(given) == 2:
            value, gradient = (finite_array(part, f"the cost at x = {x}") for part in given)
            if value.size == 1 and gradient.size == len(x):
                return value.reshape(1), gradient.reshape(1, -1)
        raise InputError(
            f"the cost must return (value, gradient), with {len(x)} entries in the gradient, as "
            f"for scipy.optimize with jac=True; got {given!r:.60}"
        )


class Budget:
    """Counts iterations, and says when they or the time have run out."""

    def __init__(self, seconds: float, advance: Callable[[int], object]) -> None:
        self._deadline, self._advance = time.monotonic() + seconds, advance
        self.used = self.last = 0

    def count(self) -> None:
        self.used += 1
        self._advance(1)

    def extended(self) -> "Budget":
        """A few more iterations, if this budget is spent."""
        if not self.is_spent:
            return self
        more = Budget(math.inf, self._advance)
        more.last = 10
        return more

    @property
    def is_late(self) -> bool:
        return time.monotonic() > self._deadline

    @property
    def is_spent(self) -> bool:
        return self.used >= self.last or self.is_late

    @property
    def limit(self) -> str | None:
        """The status of a search that this budget ends, if it is spent."""
        return "time limit" if self.is_late else "iteration limit" if self.is_spent else None


class Rank(NamedTuple):
    """The better design is the less. `excess` is the worst peak/limit, or 0 if all are met."""

    excess: float
    cost: float


class Point:
    """Estimates on the working set, with a row for each interval.

    Raises LinAlgError unless all loops are stable.
    """

    def __init__(self, problem: Problem, x: Floats) -> None:
        self.problem, self.x, self.loops = problem, x, problem.close(x)
        if max(loop.growth for loop in self.loops) >= 0:
            raise np.linalg.LinAlgError("a loop is not stable")
        self.maxima = [loop.maxima(problem.tol / 1000) for loop in self.loops]
        own, self._own_gradient = problem.own_cost(x)
        self.costs, self.constraints = self._sorted(own, [m.upper for m in self.maxima])
        self.worst = float(self.constraints.max(initial=0))
        cost = float(self.costs.max()) if problem.has_cost else 0.0
        self.rank = Rank(self.worst * (self.worst > problem.met), cost)
        self._energies = [loop.energy(0) for loop in self.loops]
        self.energies = np.array([value for value, _ in self._energies])

    def _sorted(self, own: Floats, rows: list[Floats]) -> tuple[Floats, Floats]:
        rows = [row / loop.channel.limit for row, loop in zip(rows, self.loops, strict=True)]
        k = self.problem.costs
        return np.concatenate([own, *rows[:k]]), np.concatenate([own[:0], *rows[k:]])

    @cached_property
    def jacobians(self) -> tuple[Floats, Floats, Floats]:
        """Of `costs`, `constraints` and `energies`."""
        chain = self.problem.form.jacobian(self.x).reshape(len(self.x), -1).T
        rows = [
            loop.through_response(found).reshape(-1, len(chain)) @ chain
            for loop, found in zip(self.loops, self.maxima, strict=True)
        ]
        energies = np.array([gradient.ravel() for _, gradient in self._energies]) @ chain
        return *self._sorted(self._own_gradient, rows), energies


class Certified(NamedTuple):
    """A design with proved peaks, of which there are none if it is not stable."""

    x: Floats
    rank: Rank
    peaks: tuple[PeakResult, ...] = ()

    @classmethod
    def unstable(cls, x: Floats, growth: float) -> "Certified":
        return cls(x, Rank(math.inf, growth))


def certify(point: Point) -> Certified:
    """Prove the peaks, and add to the working set those that it has missed."""
    problem, peaks = point.problem, []
    for loop, found in zip(point.loops, point.maxima, strict=True):
        own, hint = loop.channel, found.omega[found.upper.argmax(), 0]
        try:
            peak = solve_peak(
                loop.system,
                own.structure,
                checked_effort(problem.tol / 10),
                band=own.band,
                lower=False,
                hints=[hint],
            )
        except InputError:  # a pole is on the boundary to working precision
            return Certified.unstable(point.x, 0.0)
        peaks.append(peak)
        if peak.upper > found.upper.max() * (1 + problem.tol / 8):
            # A cell of the working set follows one maximum, so this one gets cells of its own.
            own.missed += [peak.upper_omega * side for side in (0.9, 1, 1.1)]
    ratios = [peak.upper / own.limit for peak, own in zip(peaks, problem.channels, strict=True)]
    costs = [*problem.own_cost(point.x)[0].tolist(), *ratios[: problem.costs]]
    worst = max(ratios[problem.costs :], default=0.0)
    return Certified(point.x, Rank(worst * (worst > 1), max(costs, default=0.0)), tuple(peaks))
