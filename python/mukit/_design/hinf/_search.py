"""The search for the least level, and for the amount of regularisation that a plant needs."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._base._packed import Floats
from ..._lti._balance import balancing
from ..._lti._grid import corner_frequencies
from ..._lti._system import System, system
from .._modes import hidden_modes
from .._plant import Plant
from ._riccati import all_controllers, central

# Weights of the added channels, relative to the plant's own gains.
AMOUNTS = tuple(10.0**-k for k in range(1, 13))
# How far from its first guess the level is sought.
_RANGE = 1e12
_RANK_TOLERANCE = 1e-9


class Design(NamedTuple):
    """Controllers for `level`. `achieved` is measured for the central one, on the plant itself."""

    family: System
    controller: System
    level: float
    least_level: float
    achieved: float
    amount: float


class _Side(NamedTuple):
    """What regularises the control problem, or by duality the estimation problem."""

    gains: Floats
    state_gain: float
    deficient: bool
    axis_zero: bool


def _column_gains(g: System, omega: Floats) -> Floats:
    """The median size of each column over frequency."""
    return np.median(np.nan_to_num(np.linalg.norm(g.evaluate(omega), axis=1)), axis=0)


def _typical_gains(g: System, omega: Floats) -> Floats:
    """The same, with 1 for a column that is zero."""
    gains = _column_gains(g, omega)
    return np.where(gains > 0, gains, 1.0)


def _examine(g: System, nmeas: int, ncon: int, omega: Floats) -> _Side:
    p, q = g.shape[0] - nmeas, g.shape[1] - ncon
    effect = g.picked(slice(p), slice(q, None))
    # Near-integrators inflate the typical gain, so D12 is judged against the highest frequency.
    fastest = _typical_gains(effect, omega[-1:])
    gains = np.minimum(_typical_gains(effect, omega), 1e3 * fastest)
    a, b, c, d = g.a, g.b[:, q:] / gains, g.c[:p], g.d[:p, q:] / gains
    deficient = p < ncon or np.linalg.svd(effect.d / fastest)[1][-1] < _RANK_TOLERANCE
    if not g.states:
        return _Side(gains, 0.0, deficient, False)
    states = system(a, b, np.eye(g.states), np.zeros(b.shape))
    if not deficient:
        # The zeros are the modes that stay hidden when u cancels what it can of z.
        basis, triangle = np.linalg.qr(d, mode="complete")
        a = a - b @ np.linalg.solve(triangle[:ncon], basis[:, :ncon].T @ c)
        c = basis[:, ncon:].T @ c
    t = balancing(a)
    a, c = a * t / t[:, None], c * t
    size = float(max(np.linalg.norm(a, 1), np.linalg.norm(g.a, 1)))
    zeros = hidden_modes(a.T, c.T, size)
    on_axis = abs(zeros.real) <= 1e-8 * abs(zeros) + 1e-13 * size
    return _Side(gains, 1 / _typical_gains(states, omega).max(), deficient, bool(on_axis.any()))


def _with_errors(g: System, nmeas: int, side: _Side, amount: float) -> System:
    """The plant with small penalties on the controls and on the states, as they are needed."""
    n, q = g.b.shape
    rows = [np.zeros((0, n + q))]
    if side.deficient:
        rows.append(np.eye(n + q)[-len(side.gains) :] * side.gains[:, None])
    if side.axis_zero:
        rows.append(np.eye(n, n + q) * side.state_gain)
    outputs = np.hstack([g.c, g.d])
    outputs = np.vstack([outputs[:-nmeas], amount * np.vstack(rows), outputs[-nmeas:]])
    return system(g.a, g.b, outputs[:, :n], outputs[:, n:])


class Search:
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
        nmeas, ncon, self._dt = original.nmeas, original.ncon, original.given.dt
        self._plant, self._nmeas, self._ncon = plant, nmeas, ncon
        self._measure, self._slope = measure, slope
        corners = corner_frequencies(plant)
        # An irrational factor keeps these frequencies off undamped poles.
        self._omega = np.geomspace(corners.min() / np.e, corners.max() * np.pi, 15)
        self._control = _examine(plant, nmeas, ncon, self._omega)
        self._estimation = _examine(plant.transposed(), ncon, nmeas, self._omega)
        self.faults = [
            fault
            for found, fault in (
                (self._control.deficient, "D12 does not have full column rank"),
                (self._estimation.deficient, "D21 does not have full row rank"),
                (self._control.axis_zero, "P12 has a zero on the stability boundary"),
                (self._estimation.axis_zero, "P21 has a zero on the stability boundary"),
            )
            if found
        ]

    def first_guess(self) -> float:
        """The size of the open loop; if that is zero, of the path through a loop gain of 1."""
        p11, p12, p21, p22 = (
            _column_gains(self._plant.picked(outputs, inputs), self._omega).max()
            for outputs in (slice(-self._nmeas), slice(-self._nmeas, None))
            for inputs in (slice(-self._ncon), slice(-self._ncon, None))
        )
        return float(p11 or p12 * p21 / (p22 or 1) or 1)

    def _solve(self, level: float, amount: float) -> System | None:
        g = self._plant
        if self._slope is not None:
            c, d = np.hsplit(level * self._slope, [g.states])
            g = system(g.a, g.b, g.c + c, g.d + d)
        if amount:
            g = _with_errors(g, self._nmeas, self._control, amount)
            g = _with_errors(g.transposed(), self._ncon, self._estimation, amount)
            g = g.transposed()
        return all_controllers(g, self._nmeas, self._ncon, level, self._dt)

    def _design(self, level: float, least: float, amount: float) -> Design | None:
        family = self._solve(level, amount)
        if family is None:
            return None
        controller = central(family, self._nmeas, self._ncon)
        try:
            achieved = self._measure(controller)
        except np.linalg.LinAlgError:
            return None
        design = Design(family, controller, level, least, achieved, amount)
        return design if np.isfinite(achieved) else None

    def _least_level(self, guess: float, amount: float, tol: float) -> float | None:
        """Step away from the guess in growing strides until the answer changes, then bisect."""
        low, high, level, stride = 0.0, np.inf, guess, 1 + 4 * tol
        for _ in range(100):
            if self._solve(level, amount) is None:
                low = level
            else:
                high = level
            if high <= low * (1 + tol) or high < guess / _RANGE or low > guess * _RANGE:
                break
            if low and high < np.inf:
                level = np.sqrt(low * high)
            else:
                level, stride = low * stride or high / stride, min(stride**3, 100)
        return float(high) if high < np.inf else None

    def _optimal(self, guess: float, amount: float, margin: float) -> Design | None:
        """Back off from the least level by `margin`, and further until the controller meets it."""
        least = self._least_level(guess, amount, margin / 2)
        if least is None:
            return None
        best = None
        for step in range(16):
            level = least * (1 + margin * 2.0 ** (step + step**2 // 8))
            if best and level > best.achieved:
                break
            design = self._design(level, least, amount)
            if design and (not best or design.achieved < best.achieved):
                best = design
        return best

    def optimal(
        self, guess: float, margin: float, amounts: tuple[float, ...] = AMOUNTS
    ) -> Design | None:
        """The best design found, with the largest amount that costs less than about `margin`."""
        if not self.faults:
            return self._optimal(guess, 0.0, margin)
        best = None
        for amount in amounts:
            if best:
                guess = min(best.least_level, best.achieved) / (1 + margin)
                if self._solve(guess, amount) is None:
                    continue
            design = self._optimal(guess, amount, margin)
            if design and (not best or design.achieved < best.achieved):
                best = design
        return best

    def optimal_or_regularised(self, guess: float, margin: float) -> Design | None:
        """As `optimal`. If rounding spoils that, the plant is treated as having every fault."""
        first = self.optimal(guess, margin)
        if first and first.achieved <= first.least_level * (1 + max(3 * margin, 0.005)):
            return first
        found = self._control, self._estimation, self.faults
        self._control = self._control._replace(deficient=True, axis_zero=True)
        self._estimation = self._estimation._replace(deficient=True, axis_zero=True)
        self.faults = self.faults or ["the plant is close to a singular one"]
        second = self.optimal(first.achieved if first else guess, margin)
        if second and (not first or second.achieved < first.achieved / (1 + margin)):
            return second
        self._control, self._estimation, self.faults = found
        return first

    def allows(self, level: float, amount: float) -> bool:
        """Whether the Riccati equations have their solutions."""
        return self._solve(level, amount if self.faults else 0.0) is not None

    def at_level(self, level: float) -> Design | None:
        """A design that achieves the level, with the largest amount that allows one."""
        for amount in AMOUNTS if self.faults else (0.0,):
            design = self._design(level, level, amount)
            if design and design.achieved < level:
                return design
        return None
