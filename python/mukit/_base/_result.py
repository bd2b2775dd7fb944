"""What all results share: they are frozen, and their pickles carry a format version."""

import dataclasses
from collections.abc import Callable
from typing import Any, TypeVar

from numpy import ndarray

from ._errors import InputError

# Of pickles. `_stored.py` says when to raise it.
_FORMAT = 2
T = TypeVar("T")
Fields = dict[str, Any]

# By format and name of the class, what brings the fields to the next format. `_stored.py` fills it.
MIGRATIONS: dict[tuple[int, str], Callable[[Fields], Fields]] = {}


def read_only(value: T) -> T:
    """The value, which can no longer be written to if it is an array."""
    if isinstance(value, ndarray):
        value.setflags(write=False)
    return value


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Stored:
    """The base of dataclasses that users may pickle. Only fields are kept, not what is cached."""

    def __getstate__(self) -> Fields:
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return {"format": _FORMAT, "fields": fields}

    def __setstate__(self, state: Fields) -> None:
        # In format 1, the parts of a model were bare fields.
        version, fields = state.get("format", 1), state.get("fields", state)
        if version > _FORMAT:
            raise InputError(
                f"this result was stored in format {version}, and this mukit reads up to "
                f"format {_FORMAT}; upgrade mukit"
            )
        for step in range(version, _FORMAT):
            fields = MIGRATIONS.get((step, type(self).__name__), dict)(fields)
        self.__dict__.update({name: read_only(value) for name, value in fields.items()})


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Result(Stored):
    """The base of result dataclasses, whose arrays cannot be written to."""

    def __post_init__(self) -> None:
        for value in self.__dict__.values():
            if isinstance(value, ndarray):
                value.setflags(write=False)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class WithWorstCase(Result):
    """The base of results with a perturbation `delta`, and perhaps its frequency `omega`."""

    _legend: Any = dataclasses.field(default=None, kw_only=True)

    @property
    def worst_case(self) -> dict[str, Any] | None:
        """`delta` by name and in physical units, if the input was an uncertain model, else None.

        A parameter is a number. Dynamic uncertainty is a stable system that has the critical value
        at `omega`; for a matrix or a batch, it is that complex value. Where `delta` is zero, all
        have their values at δ = 0.
        """
        delta = self._legend and getattr(self, "delta", None)
        return None if delta is None else self._legend.values(delta, getattr(self, "omega", None))
