"""What every reader makes of a file: values by name. A struct is a dict, or `struct.field`."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base._errors import InputError

# Of structs, cells and objects. An uncertain model takes six levels by itself.
MAX_DEPTH = 16
_MAX_SPARSE_ENTRIES = 2**24
_REAL = ("re", "real", "Re", "Real", "RE", "REAL")
_IMAGINARY = re.compile(r"(.*?)(?:^|[._]|(?=I))(?i:im|imag|imaginary)")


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


def scope_of(name: str) -> str:
    """The struct that holds a variable, or "" for the file itself."""
    return name.rpartition(".")[0]


def key_of(name: str) -> str:
    """The last part of a name, without what varies from writer to writer."""
    return re.sub(r"[\s_-]", "", name.rpartition(".")[2]).lower()


def listed(names: Any) -> str:
    """Some of the names, for a message."""
    names = [f"{name:.40}" for name in names]
    return ", ".join(names[:8]) + (", ..." if len(names) > 8 else "") or "nothing"


def parse_number(text: str) -> complex:
    """A number in Python's or MATLAB's spelling. Raises ValueError for anything else."""
    text = re.sub(r"(?<!\s)\s*([-+])\s*", r"\1", text.strip().replace("−", "-"))
    return complex(re.sub(r"[iI]$", "j", text))


def numbers(variables: Variables, name: str) -> NDArray[Any]:
    """A variable that has to be numeric."""
    if name not in variables:
        raise InputError(f"the file has no variable {name}; it holds {listed(variables)}")
    value = variables[name]
    if isinstance(value, Unreadable):
        raise InputError(f"{name:.40} {value.why}")
    if isinstance(value, np.ndarray):
        return value
    if not isinstance(value, str):
        kind = (
            f"MATLAB {value.kind:.30} object" if isinstance(value, Object) else "cell or a struct"
        )
        raise InputError(f"{name:.40} is a {kind}, where numbers are needed")
    try:
        number = parse_number(value)
    except ValueError:
        raise InputError(f"{name:.40} is the text {value!r:.40}; save it as numbers") from None
    return np.array(number if number.imag else number.real)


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


def join_complex_parts(variables: Variables) -> Variables:
    """Make one variable of M.real and M.imag, of M_re and M_im, and the like."""
    joined = dict(variables)
    for name in variables:
        if name not in joined or not (match := _IMAGINARY.fullmatch(name)):
            continue
        stem = match[1]
        parts = (stem + sign + word for sign in ("", ".", "_") for word in _REAL)
        other = next((n for n in (*parts, stem) if n in joined), None)
        if other is None or (other != stem and stem in joined):
            continue
        whole: Value
        try:
            real, imag = numbers(joined, other), numbers(joined, name)
            if real.shape != imag.shape:
                raise InputError(f"their shapes are {real.shape} and {imag.shape}")
            with np.errstate(invalid="ignore"):
                whole = real + 1j * imag
        except InputError as error:
            whole = Unreadable(f"cannot be made from its real and imaginary parts: {error}")
        del joined[name], joined[other]
        joined[stem or "M"] = whole
    return joined
