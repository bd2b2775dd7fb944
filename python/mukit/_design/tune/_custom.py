"""The form of a controller that the user's own function makes."""

import numbers
from contextlib import suppress
from typing import Any

import numpy as np

from ..._base._arrays import is_instance
from ..._base._errors import InputError, warn_unconverged
from ..._base._packed import Floats
from ..._lti._connect import parallel
from ..._lti._input import as_system, checked_entries, checked_timebase
from ..._lti._realise import columns
from ..._lti._system import System, in_timebase
from ._differences import Function, differences, disagreement, nearby
from ._forms import ControllerForm, TunedArray, table_of


class CustomForm(ControllerForm):
    """The user's function, differenced unless its derivative is given and is right."""

    def __init__(
        self,
        function: Function,
        derivative: Function | None,
        x: TunedArray,
        dt: float,
        corners: Floats,
    ) -> None:
        self._function, self._derivative, self.dt = function, derivative, dt
        self.initial, self.low, self.high = x.value, x.low, x.high
        self._x = x
        first = self._checked(function(_off_zero(x.value, x)))
        self.shape, self.order = first.shape, first.states
        if derivative is not None and (fault := self._fault()):
            self._derivative = None
            warn_unconverged(
                f"jacobian is not the derivative of the controller's [[A, B], [C, D]]: {fault}. "
                "Differences are used instead; correct jacobian, or leave it out"
            )

    def _fault(self) -> str | None:
        def at(x: Floats) -> str | None:
            return disagreement(self.table, self.jacobian(x), x, self.low, self.high)

        # First values such as 0 and 1 hide many mistakes, so another point is tried too.
        fault = at(self.initial)
        with suppress(ArithmeticError, ValueError), np.errstate(all="ignore"):
            fault = fault or at(nearby(self.initial, self.low, self.high, np.random.default_rng(0)))
        return fault

    def _checked(self, given: Any) -> System:
        k = _realised(given)
        # A tuple with no period is in the plant's time base.
        if not isinstance(given, tuple | list) or len(given) == 5:
            in_timebase(k, self.dt, "the controller")
        return k

    def table(self, x: Floats) -> Floats:
        k = self._checked(self._function(x.copy()))
        if (k.states, k.shape) != (self.order, self.shape):
            k = self._checked(self._function(_off_zero(x, self._x)))
        if (k.states, k.shape) != (self.order, self.shape):
            raise InputError(
                f"the order or the shape of the controller changes at x = {x}; return "
                "(A, B, C, D) of fixed sizes"
            )
        return k.table[0]

    def jacobian(self, x: Floats) -> Floats:
        if self._derivative is None:
            return np.ascontiguousarray(
                differences(self.table, x, self.low, self.high, self.initial)
            )
        given, (p, q), n = self._derivative(x.copy()), self.shape, self.order
        shapes = [(len(x), n, n), (len(x), n, q), (len(x), p, n), (len(x), p, q)]
        if not isinstance(given, tuple | list) or list(map(np.shape, given)) != shapes:
            raise InputError(f"jacobian must return four arrays, of the shapes {shapes}")
        rows = table_of(*given)
        if not np.isfinite(rows).all():
            raise InputError("jacobian returned NaN or infinity")
        return np.ascontiguousarray(rows, float)

    def gains(self, x: Floats) -> dict[str, Any]:
        return {self.prefix + "x": x.copy()} if self.prefix else {}


def shape_of(function: Function, x: TunedArray) -> tuple[int, int]:
    """The outputs and inputs of the function's controller."""
    return _realised(function(_off_zero(x.value, x))).shape


def _off_zero(x: Floats, first: TunedArray) -> Floats:
    """At a gain of zero, python-control drops the poles of its term."""
    nudge = np.where(first.value + 1e-9 <= first.high, 1e-9, -1e-9)
    return np.where(x, x, nudge * np.linspace(0.5, 1, len(x))).clip(first.low, first.high)


def _realised(given: Any) -> System:
    if isinstance(given, np.ndarray | numbers.Real):
        given = [], [], [], given
    is_ratio = is_instance(given, "control", "TransferFunction")
    return _controller_form(given) if is_ratio else as_system(given)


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
