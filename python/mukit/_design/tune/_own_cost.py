"""The user's own cost function."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from ..._base._arrays import finite_array, real_array
from ..._base._errors import InputError, warn_unconverged
from ..._base._packed import Floats
from ._differences import differences, disagreement, nearby
from ._forms import ControllerForm


class OwnCost:
    """Its gradient is the user's, until that is found to be wrong."""

    def __init__(self, function: Callable[[Floats], Any], form: ControllerForm) -> None:
        self._function, self._form, self._is_wrong = function, form, False
        value, _ = self._given(form.initial)
        finite_array(value, "the cost at the first values")
        self.check(form.initial)
        # First values such as 0 and 1 hide many mistakes, so another point is tried too.
        with suppress(ArithmeticError, ValueError), np.errstate(all="ignore"):
            self.check(nearby(form.initial, form.low, form.high, np.random.default_rng(0)))

    def _given(self, x: Floats) -> tuple[float, Floats]:
        with np.errstate(all="ignore"):  # The search steps back from where it is not finite.
            given = self._function(x.copy())
        if isinstance(given, tuple) and len(given) == 2:
            value, gradient = (real_array(part, "the cost") for part in given)
            if value.size == 1 and gradient.size == len(x):
                return value.item(), gradient.ravel()
        raise InputError(
            f"the cost must return (value, gradient), with {len(x)} entries in the gradient, as "
            f"for scipy.optimize with jac=True; at x = {x} it gave {given!r:.60}"
        )

    def value(self, x: Floats) -> float:
        """The cost alone."""
        return self._given(x)[0]

    def __call__(self, x: Floats) -> tuple[float, Floats]:
        """The cost and its gradient."""
        if not self._is_wrong:
            return self._given(x)
        form = self._form
        return self.value(x), differences(self.value, x, form.low, form.high, form.initial)

    def check(self, x: Floats) -> bool:
        """Whether the gradient is newly found to be wrong, at x."""
        value, gradient = self._given(x)
        if self._is_wrong or not np.isfinite(value + gradient.sum()):
            return False
        fault = disagreement(self.value, gradient, x, self._form.low, self._form.high)
        if fault:
            self._is_wrong = True
            warn_unconverged(
                f"the gradient that the cost returns is wrong: {fault}. Differences are used "
                "instead; correct the gradient"
            )
        return self._is_wrong
