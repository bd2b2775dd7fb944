"""A region for the poles of the loop."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .... import _core
from ...._base._blocks import Block, Real, Structure
from ...._lti._stability import is_stable
from ...._lti._system import System, system
from ...._margins._margin_results import Margin
from ._scenarios import OnScenarios


def edge_problems(
    m: System, blocks: tuple[Block, ...], decay: float, damping: float, fastest: float
) -> Iterator[tuple[System, tuple[Block, ...]]]:
    """For each edge of the region, a loop that is stable just if the poles lie inside that edge.

    The blocks are real. A sampled loop has such a test for its decay only.
    """
    a, b, c, d = m.a, m.b, m.c, m.d
    if decay and m.dt:
        radius = np.exp(-decay * m.dt)
        yield system(a / radius, b / radius, c, d, m.dt), blocks
    elif decay:
        yield m.shifted(decay), blocks
    if fastest < math.inf:
        yield system(a / fastest, b / fastest, c, d, 1.0), blocks
    if damping:
        # Turning the poles both ways takes the edges of the cone to the imaginary axis.
        upright = math.sqrt(1 - damping**2)
        turn, both = np.array([[upright, damping], [-damping, upright]]), np.eye(2)
        turned = system(np.kron(a, turn), np.kron(b, turn), np.kron(c, both), np.kron(d, both))
        yield turned, tuple(Real(2 * block.order) for block in Structure(blocks))


class PoleRegion(OnScenarios):
    """The value is the factor by which the worst pole misses the region, and so under 1 inside."""

    kind, maker = "poles", "Goal.poles"
    option_names = "decay", "damping", "fastest"

    def measure(self) -> _core.Measure:
        return _core.Measure.region(*self.task.options)

    def prove(self, loop: System, seconds: float) -> tuple[float, bool, tuple[Any, ...]]:
        task, (decay, damping, fastest) = self.task, self.task.options
        if not task.blocks or not (decay or damping or fastest < math.inf):
            return self._estimate, True, ()
        # Dynamic uncertainty brings poles of its own, which may lie anywhere.
        is_curved = loop.dt and (damping or fastest < math.inf)
        if self.dynamic_blocks or is_curved:
            return self._estimate, False, ()
        level, count = self.level_to_prove(), len(self.scenarios)
        margins = self._margins(loop, level, seconds)
        # A constraint with room to spare may still be provable at its limit.
        if not (margins or task.is_cost) and level < 1 and len(self.scenarios) == count:
            level, margins = 1.0, self._margins(loop, 1.0, seconds)
        return level if margins else self._estimate, bool(margins), margins

    def _margins(self, loop: System, level: float, seconds: float) -> tuple[Margin, ...]:
        """Those that prove the value to be at most `level`. A pole outside becomes a scenario."""
        (decay, damping, fastest), margins = self.task.options, []
        m, region = loop.picked(*map(slice, self.inner)), (decay / level, damping / level)
        for edge, blocks in edge_problems(m, self.task.blocks, *region, fastest * level):
            if not is_stable(edge):
                return ()
            margins.append(margin := self.margin(edge, blocks, seconds))
            if margin.upper <= 1:
                firsts = [block.rows.start for block in Structure(blocks)]
                self.add(margin.delta.diagonal().real[firsts].clip(-1, 1))
            if margin.lower < 1:
                return ()
        return tuple(margins)

    def full_order_problem(self) -> None:
        return None

    def open_loop(self) -> None:
        return None
