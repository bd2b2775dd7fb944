"""Systems that are known at some frequencies only: python-control's FrequencyResponseData."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._base._arrays import is_instance
from .._base._errors import InputError
from .._base._packed import Complexes, Floats
from ._grid import SAME_FREQUENCY, checked_grid


def is_data(value: Any) -> bool:
    """Whether the user gave such a system."""
    return is_instance(value, "control", "FrequencyResponseData")


def data_at(sys: Any, omega: Any) -> tuple[Floats, Callable[[int, int], Complexes]]:
    """Some of its own frequencies, by default all, and what gives G at those from start to stop."""
    data, known = np.moveaxis(sys.frdata, -1, 0), checked_grid(sys.omega, 0)
    chosen = np.arange(len(known)) if omega is None else _locate(checked_grid(omega, 0), known)
    bad = chosen[~np.isfinite(data).all(axis=(1, 2))[chosen]]
    if bad.size:
        raise InputError(
            f"the data are not finite at omega = {known[bad[0]]:.10g} rad/s; "
            "leave that frequency out"
        )
    return known[chosen], lambda start, stop: np.asarray(data[chosen[start:stop]], complex)


def _locate(wanted: Floats, known: Floats) -> Any:
    """The indices of frequencies among the known ones, up to rounding."""
    order = np.argsort(known)
    found = order[
        np.searchsorted(known[order], wanted * (1 - SAME_FREQUENCY)).clip(max=len(known) - 1)
    ]
    absent = wanted[~np.isclose(known[found], wanted, rtol=SAME_FREQUENCY, atol=0)]
    if absent.size:
        raise InputError(
            f"the data have no point at omega = {absent[0]:.10g} rad/s, and are not interpolated; "
            "omit omega to use their own frequencies"
        )
    return found
