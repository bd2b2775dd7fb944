"""`load`: the variables of a MAT-file, with its objects as systems and models."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from .._base._errors import InputError, InputTypeError, warn
from .._files._formats import read_file
from .._files._objects import converted, item_name, spread
from .._files._variables import Cells, Object, Unreadable, Value, Variables, join, some_of


class _RefusedError(InputError, KeyError):
    """A variable that is in the file, but could not be loaded."""

    __str__ = InputError.__str__  # A KeyError would put the sentence in quotes.


class _Struct(dict[str, Any]):
    """A dict that knows why a variable is not in it."""

    refused: dict[str, str]

    def __missing__(self, key: str) -> Any:
        raise _RefusedError(self.refused[key]) if key in self.refused else KeyError(key)


def load(path: str | os.PathLike[str], *names: str) -> dict[str, Any]:
    """Read a MAT-file, with MATLAB's models as python-control systems and uncertain models.

    Objects need the extra ``mat``: run ``pip install ".[mat]"`` in your clone of mukit. Times are
    converted to seconds, and frequencies to rad/s. Nothing in the file is executed.

    A variable that cannot be kept whole, such as a system with a delay, is refused. A warning names
    it, and looking it up raises an error with the cause; in a cell array, that error takes its
    place. The other variables are loaded.

    Parameters
    ----------
    path : str or path
        A MAT-file of version 4 to 7.3. ``.mat`` may be left out.
    *names : str
        The variables to load; by default, all. If anything in these is refused, it is an error.

    Returns
    -------
    dict
        By name: an ndarray of MATLAB's shape for numbers, a str for text, a dict for a struct, a
        python-control system for ``ss``, ``tf``, ``zpk``, ``frd`` and the ``pid`` classes, and an
        `UncertainModel` for ``uss``, ``umat``, ``ureal`` and ``ultidyn``. A cell array, or an array
        of structs or models, is an ndarray of these, with one axis if it is a row or a column.

    Raises
    ------
    MukitError
        If the file cannot be read, or none of its variables can, or one of `names` cannot.

    Examples
    --------
    >>> import scipy.io
    >>> scipy.io.savemat("run.mat", {"gain": 2.0, "plant": {"A": -np.eye(2)}})
    >>> data = mukit.matlab.load("run.mat")
    >>> data["gain"], data["plant"]["A"].shape
    (array([[2.]]), (2, 2))
    """
    if not isinstance(path, str | os.PathLike) or not all(isinstance(n, str) for n in names):
        raise InputTypeError('load takes a path and names, as in load("model.mat", "G", "K")')
    file, refusals = Path(path), list[str]()
    if not os.path.isfile(file) and os.path.isfile(f"{file}.mat"):
        file = Path(f"{file}.mat")
    try:
        variables = read_file(file)
        if absent := [name for name in names if name not in variables]:
            raise InputError(f"there is no variable {some_of(absent)}, only {some_of(variables)}")
        loaded = _struct("", {name: variables[name] for name in names or variables}, refusals)
        if refusals and (names or not loaded):
            raise InputError(_summary(refusals))
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    if refusals:
        warn(f"not all of {file} was loaded: {_summary(refusals)}")
    return loaded


def _summary(refusals: list[str]) -> str:
    most = 10
    more = [f"... and {len(refusals) - most} more"] if len(refusals) > most else []
    return "\n".join(refusals[:most] + more)


def _struct(scope: str, fields: Variables, refusals: list[str]) -> dict[str, Any]:
    values = {key: _loaded(join(scope, key), field, refusals) for key, field in fields.items()}
    struct = _Struct({k: v for k, v in values.items() if not isinstance(v, InputError)})
    struct.refused = {key: str(value) for key, value in values.items() if key not in struct}
    return struct if struct.refused else dict(struct)


def _loaded(name: str, value: Value, refusals: list[str]) -> Any:
    """The value for the user, or the error that refuses it, which `refusals` then has too."""
    if isinstance(value, dict):
        return _struct(name, value, refusals)
    if isinstance(parts := spread(value), Cells):
        array = np.empty(len(parts.items), object)
        for k, item in enumerate(parts.items):
            array[k] = _loaded(item_name(name, value, parts, k), item, refusals)
        return array if parts.is_vector else array.reshape(parts.shape, order="F")
    try:
        if isinstance(value, Unreadable):
            raise InputError(f"{name:.60} {value.why}")
        return converted(name, value) if isinstance(value, Object) else value
    except InputError as error:
        refusals.append(str(error))
        return InputError(str(error))
