"""Decodes the properties of MATLAB's objects, through the optional mat-io."""

import warnings
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas

from ._classes import DECODED
from ._mat import OLD_OBJECT, plain_value, texts
from ._mat73 import refuse_links
from ._variables import MAX_DEPTH, TOO_DEEP, Cells, Object, Unreadable, Value, Variables

# On import, mat-io sets an option of pandas for the whole program, and pandas warns of that.
_OPTION = "future.infer_string"
with (
    warnings.catch_warnings(action="ignore"),
    pandas.option_context(_OPTION, pandas.get_option(_OPTION)),
):
    from matio import load_from_mat
    from matio.utils import matclass
    from matio.utils.converters.matstring import mat_to_string

# The first word of a handle to an object, which mat-io leaves in place of one that it cannot find.
_HANDLE = 0xDD000000
_LOST = Unreadable("could not be decoded; the file is damaged, or newer than mat-io")


def read_objects(path: Path, names: list[str]) -> Variables:
    """These variables, with the properties of the objects in them."""
    if h5py.is_hdf5(path):
        refuse_links(path)
    # What mat-io warns of either shows in the values, or is about other objects.
    with warnings.catch_warnings(action="ignore"):
        loaded = load_from_mat(path, variable_names=list(names), raw_data=True)
        return {name: _value(loaded[name], 0) for name in names}


def _value(value: Any, depth: int) -> Value:
    if isinstance(value, matclass.MatlabOpaque):
        return _object(str(value.classname), value.properties, depth)
    if isinstance(value, matclass.MatlabObject):
        return Object(str(value.classname), OLD_OBJECT)
    if isinstance(value, matclass.MatlabFunction):
        return Object("function_handle", {})
    if isinstance(value, matclass.EmptyMatStruct):
        return {}
    if isinstance(value, matclass.MatlabCanonicalEmpty):
        return np.zeros((0, 0))
    if getattr(value, "dtype", None) == np.uint32 and value.size > 2 and value.flat[0] == _HANDLE:
        return _LOST
    return plain_value(value, depth, _value)


def _object(kind: str, properties: Any, depth: int) -> Value:
    if isinstance(properties, tuple):  # the shape of an empty array of objects
        return Cells((0, 0), [])
    if not isinstance(properties, dict):
        return Object(kind, _LOST)
    if depth > MAX_DEPTH:
        return TOO_DEEP
    if kind == "string":
        return texts(mat_to_string(properties, "<"))
    # Another class may be a figure, with no end of references. Its name serves to refuse it.
    is_known = kind in DECODED or kind.startswith("ltipack.")
    kept = [n for n in properties if (n != "UserData" if is_known else n in ("Name", "Name_"))]
    return Object(kind, {name: _value(properties[name], depth + 1) for name in kept})
