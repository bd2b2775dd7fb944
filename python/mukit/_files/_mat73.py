"""Reads MAT-files of version 7.3, which are HDF5, through the optional h5py."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy.sparse import csc_array

from ._mat import CELL, STRUCTS, as_text, opaque
from ._variables import MAX_DEPTH, Unreadable, Value, Variables, from_array, from_sparse, join

_INTEGERS = {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
_PLAIN = {"", "double", "single", "logical", "char", "struct", *_INTEGERS}


def read_mat73(path: Path) -> Variables:
    """A file of version 7.3."""
    with path.open("rb") as file, h5py.File(file, "r") as root:
        return dict(_members(root, "", 0))


def _child(group: Any, key: str) -> Any:
    """None for links and external storage, which could bring in the contents of any other file."""
    if not isinstance(group.get(key, getlink=True), h5py.HardLink):
        return None
    node = group[key]
    return None if isinstance(node, h5py.Dataset) and (node.external or node.is_virtual) else node


def _members(group: Any, scope: str, depth: int) -> Iterator[tuple[str, Value]]:
    for key in group:
        if key.startswith("#"):
            continue
        name, node = join(scope, key), _child(group, key)
        if node is None:
            yield name, Unreadable("is a link, which is not followed; save its value instead")
            continue
        kind = as_text(node.attrs.get("MATLAB_class", ""))
        if kind not in _PLAIN:
            yield name, CELL if kind == "cell" else opaque(kind)
        elif isinstance(node, h5py.Dataset):
            yield name, _dataset(node, kind)
        elif "MATLAB_sparse" in node.attrs:
            yield name, _sparse(node)
        elif depth < MAX_DEPTH:
            yield from _members(node, name, depth + 1)


def _sparse(group: Any) -> Value:
    starts = _dense(_child(group, "jc")).ravel()
    shape = np.asarray(group.attrs["MATLAB_sparse"]).item(), len(starts) - 1
    if "data" not in group:
        return from_sparse(csc_array(shape))
    data, rows = (_dense(_child(group, key)).ravel() for key in ("data", "ir"))
    return from_sparse(csc_array((data, rows, starts), shape))


def _dense(dataset: Any) -> Any:
    """HDF5 has MATLAB's axes in reverse."""
    array = np.asarray(dataset[()]).T
    return array["real"] + 1j * array["imag"] if array.dtype.names == ("real", "imag") else array


def _dataset(dataset: Any, kind: str) -> Value:
    if dataset.dtype.kind == "O":
        return STRUCTS
    array = _dense(dataset)
    if dataset.attrs.get("MATLAB_empty", 0):  # The data are then its sizes.
        return "" if kind == "char" else np.zeros(array.ravel() if 0 in array else (0, 0))
    if kind == "char":
        return array.astype("<u2").tobytes().decode("utf-16-le", errors="replace")
    return from_array(array)
