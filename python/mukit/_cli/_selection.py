"""Variables under flat names such as `run.plant` or `c{2}.A`, and the choice among them."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base._errors import InputError
from .._files._objects import item_name, spread
from .._files._variables import (
    Cells,
    Object,
    Unreadable,
    Value,
    Variables,
    join,
    parse_number,
    some_of,
)

# How the names of real and imaginary parts end.
_REAL = ("re", "real", "Re", "Real", "RE", "REAL")
_IMAGINARY = re.compile(r"(.*?)(?:^|[._]|(?=I))(?i:im|imag|imaginary)")
# c{2}, s(1,3) or sys(:,:,2). Either bracket will do, since shells treat them differently.
_INDEX = re.compile(r"[{(](?:\s*:\s*,\s*:\s*,)?((?:\s*[0-9]{1,9}\s*,)*\s*[0-9]{1,9}\s*)[})]")


def scope_of(name: str) -> str:
    """The struct that holds a variable, or "" for the file itself."""
    return name.rpartition(".")[0]


def numbers(variables: Variables, name: str) -> NDArray[Any]:
    """A variable that has to be numeric."""
    if name not in variables:
        raise InputError(f"the file has no variable {name}; it holds {some_of(variables)}")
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


def flattened(variables: Variables, chosen: str | None) -> Variables:
    """Of the items of cells and arrays, only the one on the way to `chosen` is taken out."""
    return _with_complex_parts_joined(dict(_members("", variables, chosen or "")))


def _with_complex_parts_joined(variables: Variables) -> Variables:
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


def _members(name: str, value: Value, chosen: str) -> Iterator[tuple[str, Value]]:
    if isinstance(value, dict):
        for key, field in value.items():
            yield from _members(join(name, key), field, chosen)
    elif not isinstance(parts := spread(value), Cells):
        yield name, value
    elif chosen.lower().startswith(name.lower()) and (index := _INDEX.match(chosen, len(name))):
        yield from _members(name + index[0], _item(name, parts, index[1]), chosen)
    elif parts is not value and parts.items:
        yield name, value
    else:
        yield name, Unreadable(holds_several(name, value, parts))


def holds_several(name: str, value: Value, parts: Cells) -> str:
    """Why cells or an array of models will not do, to follow the name in a sentence."""
    if not parts.items:
        return "is empty"
    first = item_name(name, value, parts, 0)
    why = f'is a cell or an array; choose an item, as in --variable "{first:.60}"'
    if all(isinstance(item, np.ndarray) for item in parts.items):
        why += ", or save its matrices as one array, made by cat(3, c{:})"
    return why


def _item(name: str, parts: Cells, index: str) -> Value:
    places = [int(word) - 1 for word in index.split(",")]
    shape = (len(parts.items),) if len(places) == 1 else parts.shape
    try:
        return parts.items[np.ravel_multi_index(tuple(places), shape, order="F")]
    except ValueError:
        size = "×".join(map(str, parts.shape))
        raise InputError(
            f"{name:.40} is {size}, and has no item {index:.40}; count from 1, as MATLAB does"
        ) from None


def within(variables: Variables, chosen: str | None) -> list[str]:
    """The names that --variable leaves."""
    if chosen is None:
        return list(variables)
    for fold in (str, str.lower):
        if names := [n for n in variables if fold(f"{n}.").startswith(fold(f"{chosen}."))]:
            return names
    raise InputError(f"the file has no variable {chosen!r:.40}; it holds {some_of(variables)}")
