"""What users combine with models, in the form that the algebra takes."""

import numbers
from typing import Any

import numpy as np

from .._base._arrays import is_instance, real_array
from .._base._errors import InputError, InputTypeError
from .._lti._cancellation import Array
from .._lti._data import is_data
from .._lti._input import check_side
from . import _expression as algebra
from ._convert import from_data, from_system
from ._expression import Expression

_SYSTEMS = (
    ("control", "StateSpace"),
    ("control", "TransferFunction"),
    ("scipy.signal", "lti"),
    ("scipy.signal", "dlti"),
)


def _is_system(value: Any) -> bool:
    return any(is_instance(value, *kind) for kind in _SYSTEMS)


def _is_model(value: Any) -> bool:
    return is_instance(value, "mukit._uncertain._model", "UncertainModel")


def is_operand(value: Any) -> bool:
    """Whether arithmetic with a model takes the value."""
    if isinstance(value, numbers.Number | np.ndarray | list | tuple) or hasattr(value, "toarray"):
        return True
    return _is_model(value) or _is_system(value) or is_data(value)


def is_flat(value: Any) -> bool:
    """Whether the value is a vector, which may stand for a row or for a column."""
    if isinstance(value, list | tuple):
        return all(np.ndim(x) == 0 if isinstance(x, np.ndarray) else not _is_row(x) for x in value)
    return isinstance(value, np.ndarray) and value.ndim == 1


def _is_row(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim == 1)


def expression(value: Any, column: bool = False) -> Expression:
    """Any operand in the form that the algebra takes. A vector is a row, unless `column`."""
    if _is_model(value):
        return value._expression
    if _is_system(value):
        return from_system(value)
    if is_data(value):
        return from_data(value)
    if is_instance(value, "mukit", "Tunable"):
        raise InputTypeError(
            "a model cannot hold a Tunable; combine controllers with *, + and Tunable.diagonal, "
            "and give the result to tune"
        )
    if not is_operand(value):
        raise InputTypeError(
            "a model is made of numbers, arrays, uncertain models, and python-control systems or "
            f"frequency data; got {type(value).__name__}"
        )
    if isinstance(value, tuple) and len(value) in (4, 5):
        raise InputTypeError(
            f"a tuple of {len(value)} could be a vector or a system (A, B, C, D); write a list for "
            "the first, and mukit.uncertain.ss(A, B, C, D) for the second"
        )
    check_side(
        len(value) if isinstance(value, list) else max(getattr(value, "shape", ()), default=0)
    )
    if isinstance(value, np.ndarray) and value.dtype == object:
        return expression(value.tolist(), column)
    if isinstance(value, list | tuple):
        rows = value if value and all(map(_is_row, value)) else [value]
        check_side(max(map(len, rows)))
        if column and is_flat(value):
            rows = [[entry] for entry in value]
        if not all(isinstance(entry, numbers.Number) for row in rows for entry in row):
            return algebra.block_matrix([[expression(entry) for entry in row] for row in rows])
    return algebra.fixed(checked_gain(value, column))


def checked_gain(value: Any, column: bool = False) -> Array:
    """A finite real matrix."""
    gain = real_array(value, "a constant in a model")
    if gain.ndim > 2 or not gain.size or not np.isfinite(gain).all():
        raise InputError(
            f"a constant in a model must be a finite number, vector or matrix; got {value!r:.60}"
        )
    return gain[:, None] if column and gain.ndim == 1 else np.atleast_2d(gain)


def is_complex(value: Any) -> bool:
    """Whether the value is a complex number or array."""
    try:
        return np.iscomplexobj(value)
    except ValueError:  # rows of blocks of several sizes
        return False
