"""Reads MAT-files up to version 7, through SciPy."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse
from scipy.io.matlab import MatlabFunction, MatlabObject, MatlabOpaque

from ._variables import MAX_DEPTH, Unreadable, Value, Variables, from_array, from_sparse, join

CELL = Unreadable("is a cell array; save its matrices as one array, made by cat(3, c{:})")
STRUCTS = Unreadable("is an array of structs; save one of them")


def opaque(kind: str) -> Unreadable:
    """An object of a MATLAB class, and how to save what it holds."""
    if kind == "frd":
        cure = "[M, omega] = freqresp(sys); save data.mat M omega"
    elif kind in ("uss", "umat", "ufrd"):
        cure = "[A, B, C, D, Ts] = ssdata(lftdata(sys)); save model.mat A B C D Ts"
    else:
        cure = "[A, B, C, D, Ts] = ssdata(sys); save model.mat A B C D Ts"
    return Unreadable(
        f"is a MATLAB {kind:.30} object, which only MATLAB can read; there, run {cure}"
    )


def read_mat(path: Path) -> Variables:
    """A file of version 4 to 7."""
    with path.open("rb") as file:
        loaded = scipy.io.loadmat(file)
    variables: Variables = {}
    for name, value in loaded.items():
        if isinstance(value, MatlabOpaque) and "s0" in (value.dtype.names or ()):
            name = as_text(value["s0"][0])  # SciPy files every such object under "None".
        if not name.startswith("__"):
            variables.update(_members(name, value, 0))
    return variables


def as_text(value: Any) -> str:
    """A name, which the libraries give now as bytes and now as text."""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _members(name: str, value: Any, depth: int) -> Iterator[tuple[str, Value]]:
    if scipy.sparse.issparse(value):
        yield name, from_sparse(value)
    elif isinstance(value, MatlabOpaque):
        kinds = [value[f][0] for f in value.dtype.names if f in ("s2", "_Class")]
        yield name, opaque(as_text(kinds[0]) if kinds else "class")
    elif isinstance(value, MatlabObject):
        yield name, opaque(value.classname)
    elif isinstance(value, MatlabFunction):
        yield name, opaque("function_handle")
    elif not isinstance(value, np.ndarray):  # SciPy leaves its complaint in the variable's place.
        yield name, Unreadable("is damaged; save the file again")
    elif value.dtype.names is None:
        yield name, CELL if value.dtype.kind == "O" else from_array(value)
    elif value.size != 1:
        yield name, STRUCTS
    elif depth < MAX_DEPTH:
        for field in value.dtype.names:
            yield from _members(join(name, field), value.flat[0][field], depth + 1)
