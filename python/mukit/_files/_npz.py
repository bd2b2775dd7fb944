"""Reads NumPy's files, and never unpickles."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import load_npz

from ._variables import Unreadable, Variables, from_array, from_sparse, join

_PICKLED = Unreadable(
    "is a pickled Python object, and is not loaded since that could run code; save plain arrays, "
    "as in np.savez(file, A=sys.A, B=sys.B, C=sys.C, D=sys.D), and sparse ones by .toarray()"
)


def read_numpy(path: Path) -> Variables:
    """The arrays of np.savez, or as M that of np.save or scipy.sparse.save_npz."""
    variables: Variables = {}

    def add(name: str, load: Callable[[], Any]) -> None:
        try:
            array = load()
        except ValueError as error:
            if "allow_pickle" not in str(error):
                raise
            variables[name] = _PICKLED
            return
        if not isinstance(array, np.ndarray):  # a member of some other kind of zip file
            variables[name] = Unreadable("is not a NumPy array; write the file with np.savez")
        elif array.dtype.names:
            for field in array.dtype.names:
                part = array[field]
                variables[join(name, field)] = from_array(part[0] if array.shape == (1,) else part)
        else:
            variables[name] = from_array(array)

    with path.open("rb") as file:
        is_archive = file.read(2) == b"PK"
        file.seek(0)
        if not is_archive:
            add("M", partial(np.load, file, allow_pickle=False))
            return variables
        with np.load(file, allow_pickle=False) as archive:
            for name in archive.files:
                add(name, partial(archive.__getitem__, name))
    if {"format", "shape", "data"} <= variables.keys():
        return {"M": from_sparse(load_npz(path))}
    return variables
