"""The H2 norm: the root mean square of the outputs, when the inputs are unit white noise."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from .... import _core
from ...._base._errors import InputError
from ...._base._packed import Floats
from ...._lti._system import System
from ..._closed_loop import tapped_loop, widened
from .._differences import nearby
from .._forms import ControllerForm
from ._criterion import Task
from ._peak import structure_of
from ._scenarios import OnScenarios

# A feedthrough under this share of the terms that make it up is their rounding.
_ROUNDING = 1e-12


def norm_and_gradient(dt: float, table: Floats, n: int) -> list[tuple[float, Floats]]:
    """By the loop's table, from both gramians. In continuous time D counts as 0."""
    from scipy.linalg import solve_continuous_lyapunov, solve_discrete_lyapunov

    a, b, c, d = table[:n, :n], table[:n, n:], table[n:, :n], table[n:, n:] * bool(dt)
    if not n:
        reach = sight = a
    elif dt:
        reach, sight = solve_discrete_lyapunov(a, b @ b.T), solve_discrete_lyapunov(a.T, c.T @ c)
    else:
        reach = solve_continuous_lyapunov(a, -b @ b.T)
        sight = solve_continuous_lyapunov(a.T, -c.T @ c)
    by_c = c @ reach
    norm = np.sqrt(abs(np.vdot(by_c, c) + np.vdot(d, d)))
    by_a = sight @ a @ reach if dt else sight @ reach
    return [(norm, np.block([[by_a, sight @ b], [by_c, d]]) / (norm or 1))]


class H2Norm(OnScenarios):
    """The search keeps the feedthrough of a continuous loop at zero."""

    kind, maker = "H2 norm", "Goal.h2"

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        structure_of(task)
        if not all(self.own_shape):
            raise InputError(
                f"the blocks of {task.name} leave no channels whose H2 norm could be measured; add "
                "those after the uncertain ones"
            )

    def measure(self) -> _core.Measure:
        return _core.Measure.of_table(partial(norm_and_gradient, self.task.plant.dt))

    def held(self, form: ControllerForm) -> NDArray[np.bool_]:
        held = super().held(form)
        if form.dt:
            return held
        random = np.random.default_rng(0)
        plant = self.plant_at(random.uniform(-0.5, 0.5, len(self.scenarios[0])))
        wide, (p, q) = widened(plant, form.shape, form.order), self.own_shape
        x = nearby(form.initial, form.low, form.high, random)
        d = tapped_loop(wide, form.table(x)).d
        after, slopes, before = d[:p, q:], form.jacobian(x), d[p:, :q]
        terms = abs(after) @ abs(slopes) @ abs(before)
        held |= (abs(after @ slopes @ before) > _ROUNDING * terms).any(axis=(1, 2))
        self._require_no_feedthrough(wide, form.table(np.where(held, form.initial, x)))
        return held

    def _require_no_feedthrough(self, wide: System, table: Floats) -> None:
        (p, q), d = self.own_shape, wide.d
        terms = abs(d[:p, :q]) + abs(d[:p, q:]) @ abs(table) @ abs(d[p:, :q])
        if (abs(tapped_loop(wide, table).d[:p, :q]) > _ROUNDING * terms).any():
            raise InputError(
                f"the loop of {self.task.name} passes an input straight to an output, so its H2 "
                "norm is infinite; make the weights on that path strictly proper, or start the "
                "controller's D at zero"
            )
