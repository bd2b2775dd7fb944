"""The forms of a static gain, a PI or PID controller, and a notch."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._base._errors import InputError
from ..._base._packed import Floats
from ._arguments import unbounded
from ._forms import (
    AffineForm,
    AffineMap,
    ControllerForm,
    NamedForm,
    TunedArray,
    TunedArrays,
    complex_step,
    table_of,
)

# At the Nyquist frequency itself, both poles of a sampled notch lie at z = −1.
_SHARE_OF_NYQUIST = 0.99


def gain_form(terms: TunedArrays, dt: float, corners: Floats) -> ControllerForm:
    """The matrix k."""
    p, q = terms["k"].value.shape
    return AffineForm(terms, np.asarray, (p, q), 0, dt)


def _factors(term: TunedArray) -> Callable[[Any], tuple[Any, Any]]:
    """Splits a gain into C·B with few states, since a spare integrator is never stable."""
    used = (term.value != 0) | term.free
    (p, q), rows, cols = used.shape, used.any(axis=1), used.any(axis=0)
    if cols.sum() <= rows.sum():
        return lambda gain: (gain[:, cols], np.eye(q)[cols])
    return lambda gain: (np.eye(p)[:, rows], gain[rows])


def pid_form(terms: TunedArrays, dt: float, corners: Floats) -> ControllerForm:
    """The terms kp and ki, with kd and tf if there are any."""
    p, q = terms["kp"].value.shape
    absent = unbounded(np.zeros((p, q)), False)
    integral, derivative = _factors(terms["ki"]), _factors(terms.get("kd", absent))
    step = dt or 1.0

    def halves(kp: Any, ki: Any, kd: Any = absent.value, tf: Any = None) -> Any:
        """T₀ and T₁ of the table T₀ + T₁/(tf + dt)."""
        (ci, bi), (cd, bd) = integral(ki), derivative(kd)
        in_filter = np.repeat([0.0, 1.0], [len(bi), len(bd)])
        a = [bool(dt) * np.eye(len(in_filter)), np.diag(-step * in_filter)]
        b = [np.vstack([step * bi, 0 * bd]), np.vstack([0 * bi, step * bd])]
        c = [np.hstack([ci, 0 * cd]), np.hstack([0 * ci, -cd])]
        return table_of(a, b, c, [kp, kd])

    order = halves(*(term.value for term in terms.values())).shape[1] - p
    if "tf" in terms and terms["tf"].free:
        return _PidWithFreeFilter(terms, halves, (p, q), order, dt)
    rate = 1 / (terms["tf"].value + dt) if "tf" in terms else 0.0

    def build(*gains: Any) -> Any:
        steady, filtered = halves(*gains)
        return steady + rate * filtered

    return AffineForm(terms, build, (p, q), order, dt)


class _PidWithFreeFilter(NamedForm):
    """The last parameter is tf, and the two halves of the table are affine in the others."""

    def __init__(
        self,
        terms: TunedArrays,
        halves: Callable[..., Any],
        shape: tuple[int, int],
        n: int,
        dt: float,
    ) -> None:
        super().__init__(terms, shape, n, dt)
        zero = np.zeros_like(self.initial)
        base = halves(*self.arrays(zero))
        slopes = complex_step(lambda x: halves(*self.arrays(x)), zero)
        self._steady, self._filtered = (AffineMap(base[k], slopes[:, k]) for k in (0, 1))

    def table(self, x: Floats) -> Floats:
        return self._steady(x) + self._filtered(x) / (x[-1] + self.dt)

    def jacobian(self, x: Floats) -> Floats:
        rate = 1 / (x[-1] + self.dt)
        rows = self._steady.slopes + rate * self._filtered.slopes
        rows[-1] = -rate * rate * self._filtered(x)
        return rows


class NotchForm(NamedForm):
    """(s² + 2·depth·damping·ω·s + ω²)/(s² + 2·damping·ω·s + ω²), for the frequency ω."""

    def __init__(self, terms: TunedArrays, dt: float, corners: Floats) -> None:
        frequency, top = terms["frequency"], _SHARE_OF_NYQUIST * np.pi / dt if dt else np.inf
        if frequency.value > top:
            raise InputError(
                f"the notch is at {frequency.value:g} rad/s, but with dt={dt} it must be under "
                f"{top:.4g} rad/s, just below the Nyquist frequency"
            )
        limited = frequency._replace(high=np.array(min(frequency.high, top)))
        super().__init__(terms | {"frequency": limited}, (1, 1), 2, dt)
        self._values = np.array([term.value for term in terms.values()])
        self._free = np.array([term.free for term in terms.values()])

    def table(self, x: Any) -> Floats:
        values = self._values.astype(x.dtype)
        values[self._free] = x
        omega, damping, depth = values.tolist()
        width, cut = 2 * damping, 2 * damping * (depth - 1)
        if not self.dt:
            return np.array([[0, omega, 0], [-omega, -width * omega, omega], [0, cut, 1]])
        # Tustin's map s/ω = (z − 1)/(t·(z + 1)), which leaves the notch at ω with its depth.
        t = np.tan(omega * self.dt / 2)
        g = t / (1 + width * t + t * t)
        return np.array(
            [
                [1 - 2 * g * t, 2 * g, 2 * g * t],
                [-2 * g, 1 - 2 * g * (width + t), 2 * g],
                [-cut * g, cut * (1 - g * (width + t)), 1 + cut * g],
            ]
        )

    def jacobian(self, x: Floats) -> Floats:
        return complex_step(self.table, x)
