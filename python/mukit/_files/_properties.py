"""The stored properties of an object. One that nothing has asked for is an error.

MATLAB does not document how it stores its objects, and changes that from release to release. A
property that mukit does not know may be part of the dynamics, so it is never passed over.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base._errors import InputError
from ._variables import Cells, Object, Unreadable, Value, some_of

# These describe a model, or tell MATLAB how to work on it, and do not change its response.
_REMARKS = """
    AutoSimplify CrossValidation DisplayFormat InputGroup InputUnit Mode Name Notes OutputGroup
    OutputUnit SampleMaxFrequency SampleStateDim SampleStateDimension SamplingGrid Scaled StateName
    StatePath StateUnit TuningInfo Version
"""


def unfamiliar(detail: str) -> InputError:
    """The error for data that contradict what is known of a class."""
    return InputError(
        f"it is not stored as mukit expects ({detail}); save its numbers as plain arrays instead"
    )


def is_empty(value: Value) -> bool:
    """Whether a value is one of MATLAB's ways to say nothing."""
    if isinstance(value, np.ndarray):
        return not value.size
    return not (value.items if isinstance(value, Cells) else value)


def stored_numbers(value: Value, name: str, finite: bool = True) -> NDArray[Any]:
    """Doubles, real if they can be."""
    if isinstance(value, Unreadable):
        raise InputError(f"its {name} {value.why}")
    if not isinstance(value, np.ndarray):
        raise unfamiliar(f"{name} does not hold numbers")
    if finite and not np.isfinite(value).all():
        raise InputError(f"its {name} holds NaN or infinity")
    return value.astype(complex) if value.imag.any() else value.real.astype(float)


def stored_reals(value: Value, name: str, finite: bool = True) -> NDArray[Any]:
    """Real doubles."""
    array = stored_numbers(value, name, finite)
    if array.dtype.kind == "c":
        raise InputError(
            f"its {name} is complex, and python-control's systems and mukit's models are real; "
            "save its frequency response as an frd, or its matrices as plain arrays"
        )
    return array


class Properties:
    """By name, without the class in front or the underscore behind that MATLAB stores."""

    def __init__(self, value: Value, name: str) -> None:
        fields = value.fields if isinstance(value, Object) else value
        if isinstance(fields, Unreadable):
            raise InputError(f"it {fields.why}")
        if not isinstance(fields, dict):
            raise unfamiliar(f"{name} has no properties")
        self._left: dict[str, Value] = {}
        for stored, field in fields.items():
            key = stored.rpartition(".")[2].removesuffix("_")
            if not is_empty(field):
                self._left[stored + " (twice)" if key in self._left else key] = field
            elif isinstance(field, np.ndarray):
                self._left.setdefault(key, field)

    def take(self, name: str) -> Value:
        """A property, or an empty array if there is none."""
        return self._left.pop(name, np.zeros((0, 0)))

    def items(self, name: str) -> list[Value]:
        """The items of a property that may hold none, one or several."""
        value = self.take(name)
        return [] if is_empty(value) else value.items if isinstance(value, Cells) else [value]

    def table(self, name: str, shape: tuple[int, int]) -> list[list[Value]]:
        """The rows of a cell array."""
        value = self.take(name)
        if not isinstance(value, Cells) or value.shape != shape:
            raise unfamiliar(f"{name} is not a cell array of size {shape}")
        return [value.items[i :: shape[0]] for i in range(shape[0])]

    def text(self, name: str, default: str = "") -> str:
        """Text. An empty property stands for its default."""
        value = self.take(name)
        if is_empty(value):
            return default
        if not isinstance(value, str):
            raise unfamiliar(f"{name} is not text")
        return value

    def real(self, name: str) -> NDArray[Any]:
        """A finite real array."""
        return stored_reals(self.take(name), name)

    def number(self, name: str, default: float | None = None, finite: bool = True) -> float:
        """One real number."""
        value = stored_reals(self.take(name), name, finite)
        if not value.size and default is not None:
            return default
        if value.size != 1 or np.isnan(value).any():
            raise unfamiliar(f"{name} is not one number")
        return value.item()

    def size(self, name: str) -> tuple[int, int]:
        """The numbers of outputs and of inputs."""
        value = self.real(name).ravel()
        if value.size != 2 or (value % 1).any():
            raise unfamiliar(f"{name} is not a size")
        if value.min() < 1:
            raise InputError("it has no inputs or no outputs")
        return int(value[0]), int(value[1])

    def check_all_known(self) -> None:
        """Refuse whatever is left and says something."""
        remarks = _REMARKS.split()
        if left := [
            n for n, value in self._left.items() if n not in remarks and not is_empty(value)
        ]:
            raise unfamiliar(f"it also has {some_of(left)}")


@contextmanager
def opened(value: Value, name: str) -> Iterator[Properties]:
    """The properties of an object or a struct, all of which must be used by the end."""
    properties = Properties(value, name)
    yield properties
    properties.check_all_known()
