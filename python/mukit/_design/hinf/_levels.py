"""The levels that a plant allows, with given amounts of the added channels."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._base._packed import Floats
from ..._lti._system import System, system
from ._channels import Channels
from ._riccati import Equations

# How far from its start a level is sought.
_RANGE = 1e12
# Strides are factors, and are cubed up to the first of these. The second is over what the range and
# a bisection to any tolerance take.
_MOST_STRIDE, _MOST_STEPS = 100, 100

# One amount for each kind of channel.
Amounts: TypeAlias = tuple[float, ...]


class LevelRange(NamedTuple):
    """With these amounts, the least level is over `low` and at most `high`."""

    amounts: Amounts
    low: float = 0.0
    high: float = np.inf


@contextmanager
def unless_it_breaks_down() -> Iterator[None]:
    """Leave the block on a numerical failure, as from a level that D11 alone exceeds."""
    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        yield


class Levels:
    """The Riccati equations of a plant, whose [C, D] grows by level·`slope` if there is one."""

    def __init__(
        self, plant: System, nmeas: int, ncon: int, dt: float, slope: Floats | None
    ) -> None:
        self._plant, self._nmeas, self._ncon, self._dt, self._slope = plant, nmeas, ncon, dt, slope
        self.channels = Channels(plant, nmeas, ncon, dt)
        self._latest: dict[Amounts, Equations] = {}

    def allow(self, level: float, amounts: Amounts) -> bool:
        """Whether the equations have their solutions."""
        with unless_it_breaks_down():
            return self._equations(level, amounts).solve(level) is not None
        return False

    def all_controllers(self, level: float, amounts: Amounts) -> System | None:
        """The parameterisation of the controllers that meet the level, if any do."""
        equations = self._equations(level, amounts)
        solution = equations.solve(level)
        return solution and equations.all_controllers(solution, self._dt)

    def narrowed(
        self, bracket: LevelRange, tol: float, guess: float = 0, stride: float = 1, share: float = 0
    ) -> LevelRange:
        """Step away in growing strides until the answer changes, then bisect.

        A bracket with no ends starts from the `guess`. The search ends at the relative width `tol`,
        or at that `share` of the way that it has come.
        """
        amounts, low, high = bracket
        start, stride = guess or high, max(stride, 1 + 4 * tol)
        for _ in range(_MOST_STEPS):
            width = max(1 + tol, (start / high) ** share)
            if high <= low * width or high < start / _RANGE or low > start * _RANGE:
                break
            if low and high < np.inf:
                level = np.sqrt(low) * np.sqrt(high)
            elif low or high < np.inf:
                level, stride = low * stride or high / stride, min(stride**3, _MOST_STRIDE)
            else:
                level = guess
            low, high = (low, level) if self.allow(level, amounts) else (level, high)
        return LevelRange(amounts, float(low), float(high))

    def _equations(self, level: float, amounts: Amounts) -> Equations:
        if self._slope is not None or amounts not in self._latest:
            g = self._plant
            if self._slope is not None:
                c, d = np.hsplit(level * self._slope, [g.states])
                g = system(g.a, g.b, g.c + c, g.d + d)
            g = self.channels.added(g, amounts) if any(amounts) else g
            self._latest = {amounts: Equations(g, self._nmeas, self._ncon, any(amounts))}
        return self._latest[amounts]
