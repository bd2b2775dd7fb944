"""Controllers as smooth maps from a parameter vector to the table [[A, B], [C, D]]."""

import numbers
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base._arrays import finite_array, is_instance
from ..._base._errors import InputError
from ..._base._packed import Floats
from ..._lti._connect import parallel
from ..._lti._input import as_system, checked_entries, checked_timebase
from ..._lti._realise import columns
from ..._lti._system import System, in_timebase

Mask = NDArray[np.bool_]


class Form:
    """A structure in the plant's time base. `shape` is (ncon, nmeas)."""

    dt: float
    shape: tuple[int, int]
    initial: Floats
    low: Floats
    high: Floats

    def table(self, x: Floats) -> Floats:
        """[[A, B], [C, D]]."""
        raise NotImplementedError

    def jacobian(self, x: Floats) -> Floats:
        """The table's derivative by each parameter."""
        raise NotImplementedError

    def gains(self, x: Floats) -> dict[str, Any]:
        """The parameters by name, if they have names."""
        return {}


class Named(Form):
    """Made by `build` from named arrays, whose free entries are the parameters."""

    def __init__(
        self,
        build: Callable[..., Any],
        parts: dict[str, tuple[Floats, Mask]],
        shape: tuple[int, int],
        dt: float,
    ) -> None:
        self._build, self._parts, self.shape, self.dt = build, parts, shape, dt
        self.initial = np.concatenate([value[free] for value, free in parts.values()])
        self.low, self.high = np.outer([-np.inf, np.inf], np.ones(len(self.initial)))

    def gains(self, x: Any) -> dict[str, Any]:
        gains, start = {}, 0
        for name, (value, free) in self._parts.items():
            gains[name] = value = value.astype(x.dtype)
            value[free] = x[start : (start := start + int(free.sum()))]
        return gains

    def table(self, x: Any) -> Floats:
        return self._build(**self.gains(x))

    def jacobian(self, x: Floats) -> Floats:
        # A step along the imaginary axis subtracts nothing, so it is exact to rounding.
        return np.array([self.table(x + 1e-100j * unit).imag for unit in np.eye(len(x))]) * 1e100


def _table(a: Any, b: Any, c: Any, d: Any) -> Any:
    return np.concatenate([np.concatenate([a, b], axis=1), np.concatenate([c, d], axis=1)])


def state_space_form(parts: list[Floats], strictly_proper: bool, dt: float) -> Named:
    """All entries of (A, B, C, D) are free, except for a D that stays zero."""
    named = {name: (m, np.ones(m.shape, bool)) for name, m in zip("ABCD", parts, strict=True)}
    p, q = parts[3].shape
    if strictly_proper:
        named["D"] = np.zeros((p, q)), np.zeros((p, q), bool)
    return Named(lambda **m: _table(*m.values()), named, (p, q), dt)


def first_guess(order: int, ncon: int, nmeas: int, corners: Floats, dt: float) -> list[Floats]:
    """A weak, stable controller with its poles among the plant's."""
    rates = np.geomspace(corners.min() / 3, corners.max() * 3, order + 2)[1:-1]
    poles, rates = (np.exp(-rates * dt), -np.expm1(-rates * dt)) if dt else (-rates, rates)
    # With B or C zero, the gradient could never bring the states into play.
    random = np.random.default_rng(0)
    b, c = (0.1 * np.sqrt(rates) * random.standard_normal((n, order)) for n in (nmeas, ncon))
    return [np.diag(poles), b.T, c, np.zeros((ncon, nmeas))]


def pid_form(parts: dict[str, tuple[Floats, Mask]], dt: float) -> Named:
    """The sum of the terms kp, ki and kd (with tf) that `parts` has."""
    p, q = parts["kp"][0].shape

    def factors(name: str) -> Callable[[Any], tuple[Any, Any]]:
        """Splits a gain into C·B with few states, since a spare integrator is never stable."""
        used = (parts[name][0] != 0) | parts[name][1]
        rows, cols = used.any(axis=1), used.any(axis=0)
        if cols.sum() <= rows.sum():
            return lambda gain: (gain[:, cols], np.eye(q)[cols])
        return lambda gain: (np.eye(p)[:, rows], gain[rows])

    split = {name: factors(name) for name in ("ki", "kd") if name in parts}

    def build(kp: Any, ki: Any = None, kd: Any = None, tf: Any = None) -> Any:
        poles, b, c, d = [], [np.zeros((0, q))], [np.zeros((p, 0))], kp
        if ki is not None:
            left, right = split["ki"](ki)
            poles += [1.0 if dt else 0.0] * len(right)
            b, c = [*b, (dt or 1) * right], [*c, left]
        if kd is not None:
            left, right = split["kd"](kd)
            rate = 1 / (tf + dt)
            poles += [tf * rate if dt else -rate] * len(right)
            b, c, d = [*b, (dt or 1) * rate * right], [*c, -rate * left], kp + rate * kd
        return _table(np.diag(poles), np.concatenate(b), np.concatenate(c, axis=1), d)

    return Named(build, parts, (p, q), dt)


class Custom(Form):
    """The user's function, differenced unless its derivative is given."""

    def __init__(
        self,
        function: Callable[[Floats], Any],
        derivative: Callable[[Floats], Any] | None,
        initial: Floats,
        bounds: tuple[Floats, Floats],
        dt: float,
    ) -> None:
        self._function, self._derivative, self.dt = function, derivative, dt
        self.low, self.high = bounds
        # At a gain of zero, python-control drops the poles of its term.
        self._nudge = np.where(initial + 1e-9 <= self.high, 1e-9, -1e-9)
        self.initial, self._floor = initial, 1e-3 * np.where(initial, abs(initial), 1)
        self.shape, table = self._call(self._off_zero(initial))
        self._size = finite_array(table, "the first controller").shape

    def _off_zero(self, x: Floats) -> Floats:
        return np.where(x, x, self._nudge * np.linspace(0.5, 1, len(x))).clip(self.low, self.high)

    def _call(self, x: Floats) -> tuple[tuple[int, int], Floats]:
        given = self._function(x.copy())
        if isinstance(given, np.ndarray | numbers.Real):
            given = [], [], [], given
        is_ratio = is_instance(given, "control", "TransferFunction")
        k = _controller_form(given) if is_ratio else as_system(given)
        # A tuple with no period is in the plant's time base.
        if not isinstance(given, tuple | list) or len(given) == 5:
            in_timebase(k, self.dt, "the controller")
        return k.shape, k.table[0]

    def table(self, x: Floats) -> Floats:
        _, table = self._call(x)
        if table.shape != self._size:
            _, table = self._call(self._off_zero(x))
        if table.shape != self._size:
            raise InputError(
                f"the order or the shape of the controller changes at x = {x}; return "
                "(A, B, C, D) of fixed sizes"
            )
        return table

    def jacobian(self, x: Floats) -> Floats:
        if self._derivative is not None:
            return self._given_jacobian(self._derivative(x.copy()), len(x))
        rows = np.zeros((len(x), *self._size))
        for k, step in enumerate(np.diag(1e-5 * np.maximum(abs(x), self._floor))):
            ahead, behind = np.clip([x + step, x - step], self.low, self.high)
            if ahead[k] > behind[k]:
                rows[k] = (self.table(ahead) - self.table(behind)) / (ahead[k] - behind[k])
        return rows

    def _given_jacobian(self, given: Any, count: int) -> Floats:
        (p, q), n = self.shape, self._size[0] - self.shape[0]
        shapes = [(count, n, n), (count, n, q), (count, p, n), (count, p, q)]
        if not isinstance(given, tuple | list) or list(map(np.shape, given)) != shapes:
            raise InputError(f"jacobian must return four arrays, of the shapes {shapes}")
        rows = np.block([list(map(np.asarray, pair)) for pair in (given[:2], given[2:])])
        if not np.isfinite(rows).all():
            raise InputError("jacobian returned NaN or infinity")
        return rows.astype(float)


def _controller_form(transfer: Any) -> System:
    """A realisation that is smooth in the coefficients, which a reduced or balanced one is not."""
    entries, timebase = checked_entries(transfer), checked_timebase(transfer.dt)
    by_columns, by_rows = (
        parallel([column.plain(timebase) for column in columns(table)])
        for table in (entries, [list(column) for column in zip(*entries, strict=True)])
    )
    if by_columns.degree:
        raise InputError("the controller is improper; add a filter to its derivative")
    return by_rows.transposed() if by_rows.states < by_columns.states else by_columns
