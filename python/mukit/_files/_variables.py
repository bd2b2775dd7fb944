"""What every reader makes of a file: values by name. A struct is a dict, or `struct.field`."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from numpy.typing import NDArray

# Of structs, cells and objects. An uncertain model takes six levels by itself.
MAX_DEPTH = 16
# A sparse matrix is expanded, and this is 128 MB of doubles.
_MAX_SPARSE_ENTRIES = 2**24


class Unreadable(NamedTuple):
    """A variable that is an error only if it is needed. `why` follows its name in a sentence."""

    why: str


TOO_DEEP = Unreadable("is nested too deeply; save it as a variable of its own")


@dataclass(frozen=True, eq=False)
class Cells:
    """A cell array, or an array of structs or objects, with its items in MATLAB's order."""

    shape: tuple[int, ...]
    items: list["Value"]

    @property
    def is_vector(self) -> bool:
        """Whether it is a row or a column."""
        return sum(size != 1 for size in self.shape) <= 1


@dataclass(frozen=True, eq=False)
class Object:
    """An instance of a MATLAB class: its stored properties, or why they are not known."""

    kind: str
    fields: "Variables | Unreadable"


Value: TypeAlias = "NDArray[Any] | str | Unreadable | Cells | Object | Variables"
Variables: TypeAlias = dict[str, Value]


def cells(array: NDArray[Any], read: Callable[[Any], Value]) -> Cells:
    """Each entry of an array, as `read` takes it."""
    return Cells(array.shape, [read(item) for item in array.ravel(order="F")])


def objects_in(value: Value) -> Iterable[Object]:
    """The value if it is an object, or else those in its cells and fields."""
    if isinstance(value, Object):
        yield value
    elif isinstance(value, Cells | dict):
        for item in value.items if isinstance(value, Cells) else value.values():
            yield from objects_in(item)


def join(scope: str, name: str) -> str:
    """The full name of a field."""
    return f"{scope}.{name}" if scope else name


def key_of(name: str) -> str:
    """The last part of a name, without what varies from writer to writer."""
    return re.sub(r"[\s_-]", "", name.rpartition(".")[2]).lower()


def some_of(names: Any) -> str:
    """Some of the names, for a message."""
    names = [f"{name:.40}" for name in names]
    return ", ".join(names[:8]) + (", ..." if len(names) > 8 else "") or "nothing"


def parse_number(text: str) -> complex:
    """A number in Python's or MATLAB's spelling. Raises ValueError for anything else."""
    text = re.sub(r"(?<!\s)\s*([-+])\s*", r"\1", text.strip().replace("−", "-"))
    return complex(re.sub(r"[iI]$", "j", text))


def from_array(array: NDArray[Any]) -> Value:
    """An array as a file held it."""
    if array.dtype.kind in "biufc":
        return array
    if array.dtype.kind in "SU" and array.size <= 1:
        return "".join(array.astype(str).flat)
    return Unreadable("does not hold numbers; save it as a numeric array")


def from_sparse(matrix: Any) -> Value:
    """A scipy.sparse matrix, expanded."""
    rows, cols = map(int, matrix.shape)
    if rows * cols > _MAX_SPARSE_ENTRIES:
        return Unreadable(f"is {rows}×{cols}, far past mukit's limits; reduce the model")
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)  # Expanding trusts the indices.
    return matrix.toarray()
