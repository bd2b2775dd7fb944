"""The classes that users receive but cannot import, found from the annotations."""

import inspect
import typing
from collections.abc import Iterable, Iterator
from typing import Any


def classes_in(annotation: Any) -> Iterator[type]:
    """The package's classes that an annotation names, at any depth."""
    if inspect.isclass(annotation) and annotation.__module__.startswith("mukit."):
        yield annotation
    for part in typing.get_args(annotation):
        yield from classes_in(part)


def handed_out(thing: Any) -> Iterator[type]:
    """The classes that a function returns, or that a class gives by its members or by indexing."""
    if not inspect.isclass(thing):
        yield from classes_in(getattr(thing, "__annotations__", {}).get("return"))
        return
    for base in thing.__mro__:
        for name, annotation in inspect.get_annotations(base).items():
            if not name.startswith("_"):
                yield from classes_in(annotation)
        for name, member in vars(base).items():
            if not name.startswith("_") or name in ("__getitem__", "__iter__"):
                yield from handed_out(getattr(member, "fget", getattr(member, "func", member)))


def parts_of(public: Iterable[Any]) -> dict[str, type]:
    """By name, the other classes that can be reached from these functions and classes."""
    reached = list(public)
    count = len(reached)
    for thing in reached:
        reached += set(handed_out(thing)) - set(reached)
    return {cls.__name__: cls for cls in reached[count:]}
