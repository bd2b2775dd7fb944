"""Reads MAT-files of version 7.3, which are HDF5, through the optional h5py."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy.sparse import csc_array

from .._base._errors import InputError
from ._mat import NEEDS_EXTRA, as_text, texts
from ._variables import (
    MAX_DEPTH,
    TOO_DEEP,
    Cells,
    Object,
    Unreadable,
    Value,
    Variables,
    cells,
    from_array,
    from_sparse,
)

_INTEGERS = {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
_PLAIN = {
    "",
    "double",
    "single",
    "logical",
    "char",
    "struct",
    "cell",
    "canonical empty",
    *_INTEGERS,
}


def read_mat73(path: Path) -> Variables:
    """A file of version 7.3, with its objects named but not decoded."""
    with path.open("rb") as file, h5py.File(file, "r") as root:
        return {key: _value(_child(root, key), 0) for key in root if not key.startswith("#")}


def refuse_links(path: Path) -> None:
    """For a reader that would follow them, wherever in the file they are."""
    with path.open("rb") as file, h5py.File(file, "r") as root:
        waiting, seen = [root], set()
        # Ends because no node is opened twice.
        while waiting:
            if (node := waiting.pop()) is None:
                raise InputError("the file has a link, which is not followed; save it again")
            if node.id in seen:
                continue
            seen.add(node.id)
            references = [node.attrs.get("MATLAB_fields")]
            if isinstance(node, h5py.Group):
                waiting += [_child(node, key) for key in node]
            elif node.dtype.kind == "O":
                references += np.ravel(node[()]).tolist()
            waiting += [_own(root[r]) for r in references if isinstance(r, h5py.Reference) and r]


def _child(group: Any, key: str) -> Any:
    """None for links and external storage, which could bring in the contents of any other file."""
    return _own(group[key]) if isinstance(group.get(key, getlink=True), h5py.HardLink) else None


def _own(node: Any) -> Any:
    return None if isinstance(node, h5py.Dataset) and (node.external or node.is_virtual) else node


def _value(node: Any, depth: int) -> Value:
    if node is None:
        return Unreadable("is a link, which is not followed; save its value instead")
    if depth > MAX_DEPTH:
        return TOO_DEEP
    kind = as_text(node.attrs.get("MATLAB_class", ""))
    if kind not in _PLAIN:
        return Object(kind, NEEDS_EXTRA)
    if isinstance(node, h5py.Dataset):
        return _dataset(node, kind, depth)
    if "MATLAB_sparse" in node.attrs:
        return _sparse(node)
    members = {key: _child(node, key) for key in node}
    fields = {key: _value(member, depth + 1) for key, member in members.items()}
    # In an array of structs, each field is an array of references that has no class.
    columns = {
        key: field
        for key, field in fields.items()
        if isinstance(field, Cells) and "MATLAB_class" not in members[key].attrs
    }
    if not columns:
        return fields
    (shape,) = {column.shape for column in columns.values()}
    rows = zip(*(column.items for column in columns.values()), strict=True)
    structs: list[Value] = [dict(zip(fields, row, strict=True)) for row in rows]
    return structs[0] if len(structs) == 1 else Cells(shape, structs)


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


def _dataset(dataset: Any, kind: str, depth: int) -> Value:
    array = _dense(dataset)
    if dataset.attrs.get("MATLAB_empty", 0):  # The data are then its sizes.
        empty = np.zeros(array.ravel() if 0 in array else (0, 0))
        others: Variables = {"char": "", "cell": Cells(empty.shape, []), "struct": {}}
        return others.get(kind, empty)
    if h5py.check_ref_dtype(dataset.dtype):
        return cells(array, lambda reference: _value(_own(dataset.file[reference]), depth + 1))
    if kind == "char":
        rows = np.atleast_2d(array.astype("<u2"))
        return texts(np.array([row.tobytes().decode("utf-16-le", "replace") for row in rows]))
    return from_array(array.astype(bool) if kind == "logical" else array)
