"""A MATLAB object as a python-control system or a model, or an error that says why not."""

import re
from collections import Counter
from typing import Any

import numpy as np

from .._base._errors import InputError, MukitError, warn
from .._lti._input import check_side
from .._lti._labels import Names, tidied, with_labels
from .._uncertain import UncertainModel
from .._uncertain._wiring import named
from . import _models, _systems
from ._classes import CONVERSIONS, DECODED, ELEMENTS, MODELS, PIDS
from ._properties import Properties, opened, unfamiliar
from ._systems import Header
from ._variables import Cells, Object, Value, some_of

_READERS = {
    "ss": _systems.state_space,
    "tf": _systems.transfer_function,
    "zpk": _systems.zeros_and_poles,
    "frd": _systems.frequency_data,
    **dict.fromkeys(PIDS, _systems.pid),
    **dict.fromkeys(MODELS, _models.model),
}
_ENTRY = re.compile(r"\(([1-9][0-9]{0,8})\)$")
# Months and years are left out, since their length is a convention.
_SECONDS = {
    "nanoseconds": 1e-9,
    "microseconds": 1e-6,
    "milliseconds": 1e-3,
    "seconds": 1.0,
    "minutes": 60.0,
    "hours": 3600.0,
    "days": 86400.0,
    "weeks": 604800.0,
}


def spread(value: Value) -> Value:
    """An array of models, which MATLAB stores as one object, as cells of single models."""
    if isinstance(value, Object) and value.kind in _READERS and isinstance(value.fields, dict):
        fields = value.fields
        if isinstance(data := fields.get("Data_"), Cells):
            return Cells(
                data.shape, [Object(value.kind, fields | {"Data_": d}) for d in data.items]
            )
    return value


def item_name(name: str, value: Value, parts: Cells, index: int) -> str:
    """How MATLAB would pick an item of `parts`, which is `spread(value)`."""
    axes = [index] if parts.is_vector else np.unravel_index(index, parts.shape, order="F")
    place = ",".join(str(k + 1) for k in axes)
    return f"{name}{{{place}}}" if parts is value else f"{name}(:,:,{place})"


def converted(name: str, value: Object, period: float | None = None) -> Any:
    """One system or model, in seconds. `period` is for one that is sampled at an unknown rate."""
    try:
        if value.kind not in DECODED:
            cure = CONVERSIONS.get(value.kind)
            cure = f"convert it with {cure}" if cure else "save what it holds as plain arrays"
            raise InputError(f"mukit does not read this class; in MATLAB, {cure}")
        with np.errstate(all="ignore"):  # Whatever overflows is refused as not finite.
            if value.kind in ELEMENTS:
                return _models.element(value)
            with opened(value, "the object") as stored:
                return _system(name, value.kind, stored, period)
    except MukitError as error:
        raise InputError(f"{name:.60} is a MATLAB {value.kind:.30} object, and {error}") from None


def _system(name: str, kind: str, stored: Properties, period: float | None) -> Any:
    shape, unit = stored.size("IOSize"), stored.text("TimeUnit", "seconds")
    check_side(max(shape))
    if unit not in _SECONDS:
        raise InputError(
            f"its TimeUnit is {unit:.20}; in MATLAB, convert it by chgTimeUnit(sys, 'seconds')"
        )
    variable, frequency_unit = stored.text("Variable"), stored.text("FrequencyUnit")
    header = Header(name, kind, shape, _SECONDS[unit], variable, frequency_unit, period)
    with opened(stored.take("Data"), "Data") as data:
        system = _READERS[kind](data, header)
    outputs = _names(stored.items("OutputName"), shape[0])
    inputs = _names(stored.items("InputName"), shape[1])
    if isinstance(system, UncertainModel):
        return named(system, inputs, outputs)
    counts = [Counter(filter(None, names or ())) for names in (outputs, inputs)]
    if twice := [label for side in counts for label in side if side[label] > 1]:
        warn(
            f"several signals of {name:.60} are named {some_of(twice)}; python-control needs each "
            "name once, so only the last keeps it"
        )
    return with_labels(system, (outputs, inputs))


def _names(stored: list[Value], count: int) -> Names:
    """As python-control spells them: e(1) is e[0], and a full stop is not allowed."""
    names = [item.replace(".", "_") for item in stored if isinstance(item, str)]
    if len(names) != len(stored) or (any(names) and len(names) != count):
        raise unfamiliar(f"it has {len(stored)} names for {count} signals")
    return tidied([_ENTRY.sub(lambda match: f"[{int(match[1]) - 1}]", name) for name in names])
