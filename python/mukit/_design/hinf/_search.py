"""The search for the least level, and for the amounts of regularisation that a plant needs."""

from collections.abc import Callable
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..._base._packed import Floats
from ..._lti._system import System
from .._plant import Plant
from ._levels import Amounts, LevelRange, Levels, unless_it_breaks_down
from ._riccati import central

# Weights of the added channels, relative to the plant's own gains.
AMOUNTS = tuple(10.0**-k for k in range(1, 13))
# A level can rest for decades before it falls again. A fall after more than these is rounding.
_LEAPS = AMOUNTS[:8]
# The share of a step's gain that is given up for a rougher bisection, and for larger amounts.
_SPARED = 0.2
# The relative width of the first bracket of a singular plant, whose level will fall anyway.
_ROUGH = 0.02
# Of the tolerance, the share that is spent on staying off the optimum.
_BACK_OFF = 0.6
# A design that lies this share over its least level is not spoilt, however small the margin.
_UNSPOILT = 0.005
# How often the level is raised. Larger amounts cure rounding better, while there are any.
_FEW_TRIES, _LAST_TRIES = 2, 16


class HinfDesign(NamedTuple):
    """Controllers for `level`. `achieved` is measured for the central one, on the plant itself.

    `amount` is the smallest among the added channels, and 0 if there are none.
    """

    family: System
    controller: System
    level: float
    least_level: float
    achieved: float
    amount: float


class LevelSearch:
    """The H∞ problem of `plant`, which is the model of `original`, perhaps scaled.

    `measure` gives what a controller achieves, and infinity if it does not stabilise. In D,G-K the
    plant depends on the level: its [C, D] grows by level·`slope`.
    """

    def __init__(
        self,
        plant: System,
        original: Plant,
        measure: Callable[[System], float],
        slope: Floats | None = None,
    ) -> None:
        self._nmeas, self._ncon, self._measure = original.nmeas, original.ncon, measure
        self._levels = Levels(plant, self._nmeas, self._ncon, original.given.dt, slope)
        channels = self._levels.channels
        self._needed, self.faults = channels.needed, channels.faults
        self.negligible = channels.negligible

    def first_guess(self) -> float:
        """The size of the open loop."""
        return self._levels.channels.open_loop

    def allows(self, level: float, amount: float) -> bool:
        """Whether the Riccati equations have their solutions."""
        return self._levels.allow(level, self._alike(amount))

    def at_level(self, level: float) -> HinfDesign | None:
        """A design that achieves the level, with the largest amount that allows one."""
        for amount in AMOUNTS if self.faults else (0.0,):
            design = self._design(level, level, self._alike(amount))
            if design and design.achieved < level:
                return design
        return None

    def optimal(
        self, guess: float, margin: float, amounts: tuple[float, ...] = AMOUNTS
    ) -> HinfDesign | None:
        """The best design found, with the largest amount that costs less than about `margin`."""
        levels, steps = self._levels, list[LevelRange]()
        for amount in amounts if self.faults else (0.0,):
            alike = self._alike(amount)
            if not steps:
                step = levels.narrowed(LevelRange(alike), margin / 2, guess)
            elif levels.allow(level := steps[-1].high / (1 + margin), alike):
                step = levels.narrowed(LevelRange(alike, high=level), margin / 2)
            else:
                continue
            if step.high < np.inf:
                steps.append(step)
        return self._best(steps, margin, margin)[0]

    def optimal_or_regularised(self, guess: float, margin: float) -> HinfDesign | None:
        """As `optimal`. If rounding spoils that, the plant is treated as having every fault."""
        first = self.optimal(guess, margin)
        if first and first.achieved <= first.least_level * (1 + max(3 * margin, _UNSPOILT)):
            return first
        return self._or_regularised(
            first, margin, lambda: self.optimal(first.achieved if first else guess, margin)
        )

    def gentlest(self, tol: float) -> HinfDesign | None:
        """A design within `tol` of the optimum, with each kind of channel as large as that allows.

        Its `least_level` is the lowest that any amounts allowed, even if rounding spoilt those.
        """
        margin, leasts = tol / 4, []

        def attempt() -> HinfDesign | None:
            steps = self._descent(margin)
            design, index = self._best(steps, margin, _BACK_OFF * tol)
            if design and index + 1 < len(steps) and design.achieved > self.negligible:
                # Rounding sets in somewhere between this step and the next.
                good, spoilt = steps[index : index + 2]
                middle = tuple(np.sqrt(good.amounts) * np.sqrt(spoilt.amounts))
                step = self._levels.narrowed(LevelRange(middle, spoilt.low, good.high), margin / 2)
                other = self._backed_off(step.high, middle, _BACK_OFF * tol, 1)
                design = other if other and other.achieved < design.achieved else design
            leasts.extend([s.high for s in steps] + ([design.least_level] if design else []))
            return design

        design = attempt()
        # Near a singular plant, rounding can make the equations refuse a level that can be met.
        # Added channels only raise the optimum, so if they allow a lower level, that has happened.
        lower = design.achieved / (1 + tol) if design else np.inf
        if lower > self.negligible and (
            not design
            or lower > min(leasts)
            or any(self._levels.allow(lower, (amount,) * 4) for amount in _LEAPS[1::2])
        ):
            design = self._or_regularised(design, margin, attempt)
        return design and design._replace(least_level=min(leasts))

    def _or_regularised(
        self, first: HinfDesign | None, margin: float, attempt: Callable[[], HinfDesign | None]
    ) -> HinfDesign | None:
        """The better of a design, and an attempt with every kind of channel."""
        if self._needed.all():
            return first
        found = self._needed, self.faults
        self._needed = np.ones(4, bool)
        self.faults = self.faults or ["the plant is close to a singular one"]
        second = attempt()
        if second and (not first or second.achieved < first.achieved / (1 + margin)):
            return second
        self._needed, self.faults = found
        return first

    def _descent(self, margin: float) -> list[LevelRange]:
        """Lower the amounts while the level gains, and take back those that had no part in it.

        Small costs make fast poles, or slow ones near a zero on the axis. Each one that is smaller
        than it must be would use up digits that another needs.
        """
        levels, guess = self._levels, self.first_guess()
        if not self.faults:
            step = levels.narrowed(LevelRange(self._alike(0)), margin / 2, guess, stride=2)
            return [step] if step.high < np.inf else []
        starts = (
            levels.narrowed(LevelRange(self._alike(a)), _ROUGH, guess, stride=2) for a in AMOUNTS
        )
        steps = list(islice((step for step in starts if step.high < np.inf), 1))
        drop = 1.0
        for _ in range(4 * len(AMOUNTS) if steps else 0):
            before, _, last = steps[-1]
            if last <= self.negligible:
                break
            level = last / (1 + margin)
            smaller = dict.fromkeys(
                tuple(x and max(x * factor, AMOUNTS[-1]) for x in before) for factor in _LEAPS
            )
            amounts = next((a for a in smaller if levels.allow(level, a)), None)
            if amounts is None:
                break
            step = levels.narrowed(
                LevelRange(amounts, high=level), margin / 2, stride=drop**0.3, share=_SPARED
            )
            drop = last / step.high
            spared = step.high * drop**_SPARED
            for kind in range(len(before)):
                larger = (*step.amounts[:kind], before[kind], *step.amounts[kind + 1 :])
                if larger != step.amounts and levels.allow(spared, larger):
                    step = LevelRange(larger, step.low, spared)
            if step.amounts == before:
                steps.pop()
            steps.append(step)
        return steps

    def _best(
        self, steps: list[LevelRange], margin: float, back_off: float
    ) -> tuple[HinfDesign | None, int]:
        """The design of the last step, or of an earlier one if that is as good, and its index."""
        best, chosen = None, 0
        for index, step in reversed(list(enumerate(steps))):
            if best and self.negligible < best.achieved <= step.low:
                break
            least = self._levels.narrowed(step, margin / 2).high
            tries = _FEW_TRIES if index else _LAST_TRIES
            design = self._backed_off(least, step.amounts, back_off, tries)
            if design and (not best or design.achieved <= max(best.achieved, self.negligible)):
                best, chosen = design, index
            elif best and best.achieved <= least:
                break
            if best and self.negligible < best.achieved <= least * (1 + 2 * back_off):
                break
        return best, chosen

    def _backed_off(
        self, least: float, amounts: Amounts, margin: float, tries: int
    ) -> HinfDesign | None:
        """Back off from the least level by `margin`, and further until the controller meets it."""
        best = None
        for step in range(tries):
            level = least * (1 + margin * 2.0 ** (step + step**2 // 8))
            if best and level > best.achieved:
                break
            design = self._design(level, least, amounts)
            if design and (not best or design.achieved < best.achieved):
                best = design
        return best

    def _alike(self, amount: float) -> Amounts:
        return tuple(amount if needed else 0.0 for needed in self._needed)

    def _design(self, level: float, least: float, amounts: Amounts) -> HinfDesign | None:
        with unless_it_breaks_down():
            if family := self._levels.all_controllers(level, amounts):
                controller = central(family, self._nmeas, self._ncon)
                if np.isfinite(achieved := self._measure(controller)):
                    amount = float(min(filter(None, amounts), default=0))
                    return HinfDesign(family, controller, level, least, achieved, amount)
        return None
