"""The design problem, as the rows that the optimiser sees at each stage."""

import math
from typing import Any, Literal, NamedTuple

import numpy as np

from ... import _core
from ..._base._arrays import finite_array
from ..._base._packed import Floats
from ..._lti._balance import balanced
from ..._lti._connect import close
from ..._lti._grid import corner_frequencies
from ..._lti._stability import is_stable
from ..._lti._system import System, static
from .._closed_loop import Reading, trial_of, widened
from .._optimiser import Objective
from ._forms import ControllerForm
from ._own_cost import OwnCost
from ._scales import Scales, off_axis
from .goals._criterion import Criterion

# What is minimised on stable loops, in the order of the search. "stable" has no cost, and only
# tells whether the others have rows.
Stage = Literal["stable", "guards", "constraints", "cost"]

# The cases may grow this many times, and the search goes on after each.
MOST_ROUNDS = 30
# A norm under this share of the open loop's is an optimum of zero, which no tolerance fits.
_NEGLIGIBLE = 1e-9


class Rank(NamedTuple):
    """The better design is the less. `excess` is the worst value/limit, or 0 if all are met."""

    excess: float
    cost: float

    def gain(self, other: "Rank") -> float:
        """By what share this is better than the other."""
        if self.excess != other.excess:
            return 1 - self.excess / other.excess if other.excess else -math.inf
        if self.cost == other.cost or self.excess == math.inf:
            return 0.0
        size = max(abs(self.cost), abs(other.cost))
        return (other.cost - self.cost) / size if size < math.inf else other.cost - self.cost


class Problem:
    """A copy shares no workspace with the original, so each thread or process takes one."""

    def __init__(
        self,
        form: ControllerForm,
        criteria: list[Criterion],
        own_cost: OwnCost | None,
        is_stable_controller: bool,
        tol: float,
    ) -> None:
        self.form, self.criteria, self.own_cost, self.tol = form, criteria, own_cost, tol
        self.is_stable_controller = is_stable_controller
        self.has_cost = bool(own_cost) or any(own.task.is_cost for own in criteria)
        self.has_scenarios = any(own.has_scenarios for own in criteria)
        held = np.any([own.held(form) for own in criteria], axis=0)
        self.held = np.flatnonzero(held).tolist()
        # A function of the user's may be defined for one sign of a parameter only.
        self.keeps_signs = bool(own_cost) or not form.is_affine
        self.low, self.high = np.where(held, form.initial, [form.low, form.high])

        plants = [own.task.plant for own in criteria]
        self.corners = corner_frequencies(*plants)
        self.speed = float(np.exp(np.log(self.corners).mean()))
        self.scales = Scales(form, plants, self.corners)
        own = corner_frequencies(self.controller(form.initial), *plants)
        self.top_speed = float(own.max())
        self.negligible = -math.inf if own_cost else self._negligible_cost()
        self._first_sizes = np.maximum(abs(form.initial), self.scales.at(form.initial, -1))
        self._workspace: dict[Any, Any] = {}

    def _negligible_cost(self) -> float:
        sizes = [
            np.median(abs(off_axis(g, self.scales.omega)).max(axis=(1, 2))) / own.task.limit
            for own in self.criteria
            if own.task.is_cost and (g := own.open_loop()) is not None
        ]
        return _NEGLIGIBLE * float(min(sizes, default=0))

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_workspace": {}}

    def renew(self) -> None:
        """To be called when the cases of a criterion have changed."""
        self._workspace = {}

    def controller(self, x: Floats) -> System:
        """In the plants' time base."""
        return System(self.form.table(x)[None].copy(), self.form.order, self.form.dt)

    def _cases(self) -> list[tuple[Criterion, Reading, bool]]:
        """With their criteria, and whether they are guards."""
        if "cases" not in self._workspace:
            form, found = self.form, []
            for own in self.criteria:
                for plant, measure, is_guard in own.cases():
                    wide = widened(balanced(plant), form.shape, form.order)
                    limit = 1.0 if is_guard else own.task.limit / own.allowance
                    is_cost = own.task.is_cost and not is_guard
                    found.append((own, Reading(wide, measure, limit, is_cost), is_guard))
            self._workspace["cases"] = found
        return self._workspace["cases"]

    def has(self, stage: Literal["guards", "constraints"]) -> bool:
        """Whether this stage has anything to lower."""
        if stage == "guards":
            return any(is_guard for _, _, is_guard in self._cases())
        return any(not reading.is_cost for _, reading, _ in self._cases())

    def _readings(self, stage: Stage) -> list[Reading]:
        form, cases = self.form, self._cases()
        others = [Reading(reading.plant) for _, reading, _ in cases]
        if self.is_stable_controller:
            nothing = static(np.zeros(form.shape[::-1]))
            alone = widened(System(nothing.table, 0, form.dt), form.shape, form.order)
            others.append(Reading(alone))
        for k, (_, reading, is_guard) in enumerate(cases):
            if stage == "cost":
                others[k] = reading
            elif is_guard if stage == "guards" else stage != "stable" and not reading.is_cost:
                others[k] = reading._replace(is_cost=True)
        return others

    def _trial(self, readings: list[Reading], must_be_stable: bool = True) -> _core.Trial:
        shape = tuple(side + self.form.order for side in self.form.shape)
        return trial_of(readings, shape, self.speed * must_be_stable, self.top_speed)

    def objective(self, stage: Stage) -> Objective:
        """The rows of a stage as a function of x."""
        if stage not in self._workspace:
            self._workspace[stage] = self._trial(self._readings(stage))
        return self._by_parameters(
            self._workspace[stage], self.own_cost if stage == "cost" else None
        )

    def instability(self, margin: float) -> Objective:
        """Rows that are under 0 only if all loops are stable. They look `margin` past the axis."""
        measure = _core.Measure.instability(margin) if margin else _core.Measure.growth()
        readings = [Reading(reading.plant, measure) for reading in self._readings("stable")]
        return self._by_parameters(self._trial(readings, must_be_stable=False), None)

    def _by_parameters(self, trial: _core.Trial, own: OwnCost | None) -> Objective:
        evaluate, table, jacobian = trial.evaluate, self.form.table, self.form.jacobian

        def rows(x: Floats) -> _core.Rows | None:
            found = evaluate(table(x), jacobian(x))
            if found is not None and own is not None:
                value, gradient = own(x)
                if not math.isfinite(value + gradient.sum()):
                    return None
                found.add_cost(value, gradient)
            return found

        return rows

    def _estimate(self, criterion: Criterion, x: Floats) -> float:
        """The largest measure of its cases, which is infinite unless its guards hold."""
        readings = [
            reading._replace(limit=1.0, is_cost=not is_guard)
            for own, reading, is_guard in self._cases()
            if own is criterion
        ]
        rows = self._trial(readings).evaluate(self.form.table(x), self.form.jacobian(x))
        return math.inf if rows is None or rows.worst >= 1 else rows.cost

    def examine(self, x: Floats) -> tuple[Rank, bool]:
        """The rank by a wider search than that of the cases, and whether those have grown."""
        controller = self.controller(x)
        found = [own.examine(controller, self._estimate(own, x)) for own in self.criteria]
        values, learnt = zip(*found, strict=True)
        if any(learnt):
            self.renew()
        return self.rank(x, list(values)), any(learnt)

    def is_enough(self, rank: Rank) -> bool:
        """Whether a design meets the constraints at no cost, so that none is better."""
        return rank <= Rank(0.0, self.negligible)

    def is_nominally_stable(self, x: Floats) -> bool:
        """Whether the loops are without their uncertainty, and the controller if it must be."""
        controller = self.controller(x)
        try:
            loops = [close(own.task.plant, controller) for own in self.criteria]
        except np.linalg.LinAlgError:
            return False
        return all(map(is_stable, loops + [controller] * self.is_stable_controller))

    def gain_ratio(self, x: Floats) -> float:
        """The largest parameter, over its first value or what changes the first loop by as much."""
        return float((abs(x) / self._first_sizes).max())

    def rank(self, x: Floats, values: list[float]) -> Rank:
        """From the value of each criterion."""
        shares = [
            (own.task, value / own.task.limit)
            for own, value in zip(self.criteria, values, strict=True)
        ]
        costs = [share for task, share in shares if task.is_cost]
        if self.own_cost:
            costs.append(finite_array(self.own_cost.value(x), f"the cost at x = {x}").item())
        worst = max((share for task, share in shares if not task.is_cost), default=0.0)
        if math.inf in values:
            worst = math.inf
        return Rank(worst * (worst > 1), max(costs, default=0.0))

    def microseconds(self) -> float:
        """About how long a trial takes: an empirical model, so that no result hangs on a clock."""
        total, count = 0.0, len(self.form.initial)
        for own, reading, _ in self._cases():
            n, (p, q) = reading.plant.states, own.task.shape
            norm = 20 + 0.02 * (n + 10) * min(p, q) * (n * n / 10 + p * q + n * max(p, q)) / 10
            total += 0.3 * n**2 + 0.01 * n**3 + norm * own.cost_of_measure()
        return total + 0.02 * count**2 + (0 if self.form.is_affine else 200 * count)
