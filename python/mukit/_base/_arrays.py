"""Arrays and objects of other libraries, as users give them."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import InputError, InputTypeError
from ._packed import Floats


def is_instance(value: Any, module: str, name: str) -> bool:
    """As isinstance, without importing the module: until someone has, there are no instances."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def number_array(value: Any, name: str) -> NDArray[Any]:
    """A copy, which may hold NaN and infinity: as float64, unless an entry is not real."""
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries; fill them")
    try:
        array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
        if array.dtype.kind == "O" and value is not None:
            array = array.astype(complex)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be a rectangular array of numbers ({error})") from None
    if array.dtype.kind not in "biufc":
        raise InputTypeError(f"{name} must be an array of real numbers, not {value!r:.40}")
    if array.dtype.kind == "c" and array.imag.any():
        return np.array(array, complex, order="C")
    return np.array(array.real, float, order="C")


def real_array(value: Any, name: str) -> Floats:
    """A copy as float64, which may hold NaN and infinity."""
    array = number_array(value, name)
    if np.iscomplexobj(array):
        raise InputError(f"{name} has complex entries, but must be real")
    return array


def finite_array(value: Any, name: str) -> Floats:
    """A copy as float64."""
    return checked_finite(real_array(value, name), name)


def checked_finite(array: NDArray[Any], name: str) -> NDArray[Any]:
    """The array, if it holds no NaN and no infinity."""
    if not np.isfinite(array).all():
        array = np.atleast_1d(array)
        index = np.argwhere(~np.isfinite(array))[0].tolist()
        what = "NaN" if np.isnan(array[tuple(index)]) else "infinity"
        raise InputError(f"{name} has {what} at index {index}; every entry must be finite")
    return array
