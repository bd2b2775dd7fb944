"""Reads JSON, in any Unicode encoding."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._base._errors import InputError
from ._variables import MAX_DEPTH, Unreadable, Value, Variables, join, key_of, parse_number

_PARTS = [("re", "im"), ("real", "imag"), ("real", "imaginary")]


def as_unicode(data: bytes) -> str:
    """Text. Bytes of a legacy code page can stand only in strings, which seldom matter."""
    return data.decode(json.detect_encoding(data), errors="replace").lstrip("\ufeff")


def read_json(data: bytes) -> Variables:
    """The members of an object, or M if the file is one array."""
    text = as_unicode(data).rstrip("\0\x1a")
    try:
        document = json.loads(text, parse_int=float, object_pairs_hook=_object, strict=False)
        if isinstance(document, list) and len(document) == 1 and isinstance(document[0], dict):
            document = document[0]
        return dict(_members("" if isinstance(document, dict) else "M", document, 0))
    except json.JSONDecodeError as error:
        if "\ufffd" in text[max(error.pos - 2, 0) : error.pos + 1]:
            raise InputError(
                f"line {error.lineno} is not Unicode; save the file as UTF-8"
            ) from None
        raise InputError(
            f"not valid JSON at line {error.lineno}, column {error.colno}: {error.msg}; JSON takes "
            'one value, with no comments or trailing commas, and complex numbers as "1+2j"'
        ) from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply to be a problem") from None


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for name, value in pairs:
        if members.setdefault(name, value) is not value and members[name] != value:
            members[name] = Unreadable("is given twice, with different values; keep one")
    return members


def _members(name: str, value: Any, depth: int) -> Iterator[tuple[str, Value]]:
    if isinstance(value, dict):
        for key, member in value.items() if depth < MAX_DEPTH else ():
            yield from _members(join(name, key.strip()), member, depth + 1)
    elif isinstance(value, str | Unreadable):
        yield name, value
    elif value is not None:
        yield name, _array(value)


def _array(value: Any) -> Value:
    try:
        array = np.array(_entries(value, []))
    except InputError as error:
        return Unreadable(str(error))
    except ValueError:
        return Unreadable("is not rectangular; give each row the same length")
    return array if array.imag.any() else array.real


def _entries(value: Any, index: list[int]) -> Any:
    if isinstance(value, list):
        return [v if type(v) is float else _entries(v, [*index, k]) for k, v in enumerate(value)]
    if isinstance(value, float | bool):
        return float(value)
    try:
        if isinstance(value, str):
            return parse_number(value)
        if isinstance(value, dict):
            parts = {key_of(key): part for key, part in value.items()}
            for real, imag in _PARTS:
                if parts.keys() == {real, imag}:
                    return complex(float(parts[real]), float(parts[imag]))
    except (ValueError, TypeError):
        pass
    raise InputError(
        f"has {json.dumps(value):.40} at index {index}, which is not a number; write one as 1.5, "
        '"1+2j" or {"real": 1, "imag": 2}'
    )
