"""What all results share: they are frozen, and their pickles carry a format version."""

import dataclasses
from typing import Any, TypeVar

import numpy as np

from ._errors import InputError

_FORMAT = 1
T = TypeVar("T")


def read_only(value: T) -> T:
    """The value, which can no longer be written to if it is an array."""
    if isinstance(value, np.ndarray):
        value.setflags(write=False)
    return value


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The base of result dataclasses. Only fields are pickled, not what is cached from them."""

    def __post_init__(self) -> None:
        for value in self.__dict__.values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)

    def __getstate__(self) -> dict[str, Any]:
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return {"format": _FORMAT, "fields": fields}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] > _FORMAT:
            raise InputError(
                f"this result was stored in format {state['format']}, and this mukit reads up to "
                f"format {_FORMAT}; upgrade mukit"
            )
        self.__dict__.update({name: read_only(value) for name, value in state["fields"].items()})


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class WithWorstCase(Result):
    """The base of results with a perturbation `delta`, and perhaps its frequency `omega`."""

    _legend: Any = dataclasses.field(default=None, kw_only=True)

    @property
    def worst_case(self) -> dict[str, Any] | None:
        """`delta` by name and in physical units, if the input was an uncertain model, else None.

        A parameter is a number. Dynamic uncertainty is a stable system that has the critical value
        at `omega`; for a matrix or a batch, it is that complex value. All are nominal where `delta`
        is zero.
        """
        delta = self._legend and getattr(self, "delta", None)
        return None if delta is None else self._legend.values(delta, getattr(self, "omega", None))
