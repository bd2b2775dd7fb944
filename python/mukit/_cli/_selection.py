"""Variables under flat names such as `run.plant` or `c{2}.A`, and the choice among them."""

import re
from collections.abc import Iterator

import numpy as np

from .._base._errors import InputError
from .._files._objects import item_name, spread
from .._files._variables import (
    Cells,
    Unreadable,
    Value,
    Variables,
    join,
    join_complex_parts,
    listed,
)

# c{2}, s(1,3) or sys(:,:,2). Either bracket will do, since shells treat them differently.
_INDEX = re.compile(r"[{(](?:\s*:\s*,\s*:\s*,)?((?:\s*[0-9]{1,9}\s*,)*\s*[0-9]{1,9}\s*)[})]")


def flattened(variables: Variables, chosen: str | None) -> Variables:
    """Of the items of cells and arrays, only the one on the way to `chosen` is taken out."""
    return join_complex_parts(dict(_members("", variables, chosen or "")))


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
    raise InputError(f"the file has no variable {chosen!r:.40}; it holds {listed(variables)}")
