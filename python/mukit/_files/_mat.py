"""Reads MAT-files up to version 7, through SciPy."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.io
import scipy.sparse
from numpy.exceptions import ComplexWarning
from scipy.io.matlab import (
    MatlabFunction,
    MatlabObject,
    MatlabOpaque,
    matfile_version,
)

from ._variables import (
    MAX_DEPTH,
    TOO_DEEP,
    Object,
    Unreadable,
    Value,
    Variables,
    cells,
    from_array,
    from_sparse,
)

try:
    from scipy.io.matlab import varmats_from_mat
except ImportError:  # It is public from SciPy 1.15.
    from scipy.io.matlab._mio5 import varmats_from_mat

NEEDS_EXTRA = Unreadable(
    'needs the package mat-io; add the extra mukit[mat] by running pip install ".[mat]" in your '
    "clone of mukit"
)
OLD_OBJECT = Unreadable("is in an old format; load it into a current MATLAB, and save it again")


def read_mat(path: Path) -> Variables:
    """A file of version 4 to 7, with its objects named but not decoded."""
    variables: Variables = {}
    with path.open("rb") as file:
        # One at a time, since SciPy files every object under the same name, "None".
        is_split = matfile_version(file)[0] == 1
        for part in [part for name, part in varmats_from_mat(file) if name] if is_split else [file]:
            for name, value in _loaded(part).items():
                if isinstance(value, MatlabOpaque) and "s0" in (value.dtype.names or ()):
                    name = as_text(value["s0"][0])
                if not name.startswith("__"):
                    variables[name] = _value(value, 0)
    return variables


def _loaded(part: IO[bytes]) -> dict[str, Any]:
    """MATLAB may store a double in a byte. SciPy can undo that, but then drops imaginary parts."""
    try:
        with warnings.catch_warnings(action="error", category=ComplexWarning):
            return scipy.io.loadmat(part, mat_dtype=True)
    except ComplexWarning:
        return {name: _widened(value) for name, value in scipy.io.loadmat(part).items()}


def _widened(value: Any) -> Any:
    """With doubles for the integers of up to 32 bits, which is exact."""
    if type(value) is not np.ndarray:
        return value
    if value.dtype.hasobject:
        for part in [value[name] for name in value.dtype.names or ()] or [value]:
            for index in np.ndindex(part.shape):
                part[index] = _widened(part[index])
    return value.astype(float) if value.dtype.kind in "iu" and value.itemsize < 8 else value


def as_text(value: Any) -> str:
    """A name, which the libraries give now as bytes and now as text."""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def texts(array: Any) -> Value:
    """One text, or several as cells."""
    return "".join(map(str, array.flat)) if array.size <= 1 else cells(array, str)


def _value(value: Any, depth: int) -> Value:
    if isinstance(value, MatlabOpaque):
        kinds = [value[f][0] for f in value.dtype.names if f in ("s2", "_Class")]
        return Object(as_text(kinds[0]) if kinds else "class", NEEDS_EXTRA)
    if isinstance(value, MatlabObject):
        return Object(value.classname, OLD_OBJECT)
    if isinstance(value, MatlabFunction):
        return Object("function_handle", {})
    return plain_value(value, depth, _value)


def plain_value(value: Any, depth: int, read: Callable[[Any, int], Value]) -> Value:
    """Anything but an object, as SciPy and mat-io give it. `read` takes what is inside."""
    if depth > MAX_DEPTH:
        return TOO_DEEP
    if scipy.sparse.issparse(value):
        return from_sparse(value)
    if not isinstance(value, np.ndarray):  # SciPy leaves its complaint in the variable's place.
        return Unreadable("is damaged; save the file again")
    if names := value.dtype.names:
        structs = cells(value, lambda one: {name: read(one[name], depth + 1) for name in names})
        return structs.items[0] if value.size == 1 else structs
    if value.dtype.kind == "O":
        if value.size == 1 and value.item() is None:  # a struct with no fields
            return {}
        return cells(value, lambda item: read(item, depth + 1))
    return texts(value) if value.dtype.kind == "U" else from_array(np.asarray(value))
