"""Where the disks of a margin sit: the user's `at` and `channel`, checked."""

import numbers
from collections.abc import Sequence
from typing import Any, NamedTuple

from .._base._errors import InputError, InputTypeError
from .._base._options import checked_choice


class Places(NamedTuple):
    """`at` and `channel` as a result records them, and the disks that they mean.

    The `indices` count the signals of the open loop. For "both", those are the plant's inputs and
    then its outputs.
    """

    at: str | None
    channel: int | tuple[int, int] | None
    indices: list[int]
    words: tuple[str, ...]


class _Side(NamedTuple):
    """The signals at one place of the loop. Each has a name for each system that labels it."""

    word: str
    size: int
    labels: list[Sequence[str]]

    def find(self, name: str) -> list[int]:
        """The signals of this name, by the first system that knows it."""
        found = ([k for k, label in enumerate(labels) if label == name] for labels in self.labels)
        return next(filter(None, found), [])

    def describe(self, index: int) -> str:
        """A signal, by name unless it has only python-control's default."""
        names = [labels[index] for labels in self.labels if not _is_default(labels)]
        return f"{self.word} {names[0] if names else index}"


def checked_places(
    given: Sequence[Any], shapes: Sequence[tuple[int, int]], at: Any, channel: Any
) -> Places:
    """`given` is the user's loop, or the plant and the controller, and `shapes` are theirs."""
    at = checked_choice(at, "at", ("input", "output", "both"))
    sides = _sides(given, shapes, at)
    used = sides if at == "both" or len(given) == 1 else [sides[at == "output"]]
    if channel is None:
        chosen = [list(range(side.size)) for side in used]
    elif at != "both":
        chosen = [[_index(channel, used, sides)]]
    elif isinstance(channel, tuple | list) and len(channel) == 2:
        chosen = [[_index(one, [side], sides)] for one, side in zip(channel, used, strict=True)]
    elif sides[0].size == sides[1].size:
        chosen = [[_index(channel, used, sides)]] * 2
    else:
        raise InputError(
            f"the plant has {sides[0].size} inputs and {sides[1].size} outputs, which do not pair "
            "off into loops; for at='both', give channel=(input, output)"
        )
    indices = [k + n * used[0].size for n, ks in enumerate(chosen) for k in ks]
    words = tuple(side.describe(k) for side, ks in zip(used, chosen, strict=True) for k in ks)
    if channel is not None:
        channel = (chosen[0][0], chosen[1][0]) if at == "both" else chosen[0][0]
    return Places(at if len(given) == 2 else None, channel, indices, words)


def _sides(given: Sequence[Any], shapes: Sequence[tuple[int, int]], at: str) -> list[_Side]:
    (p, q), plant = shapes[0], given[0]
    inputs, outputs = _labels(plant, "input"), _labels(plant, "output")
    if len(given) == 1:
        if p != q:
            raise InputError(
                f"a loop needs as many outputs as inputs, but this has {p} and {q}; for a plant, "
                "give its controller too"
            )
        if at == "both":
            raise InputError("at='both' needs the plant and the controller as two arguments")
        return [_Side("channel", p, inputs + outputs)]
    if shapes[1] != (q, p):
        raise InputError(
            f"the plant has {p} outputs and {q} inputs, so the controller needs {q} outputs and "
            "{} inputs, but it has {} and {}".format(p, *shapes[1])
        )
    # By default the controller's outputs are y[0], y[1], …, which would pass for the plant's.
    drives, reads = (
        [labels for labels in _labels(given[1], side) if not _is_default(labels)]
        for side in ("output", "input")
    )
    return [_Side("input", q, inputs + drives), _Side("output", p, outputs + reads)]


def _labels(part: Any, side: str) -> list[Sequence[str]]:
    labels = getattr(part, f"{side}_labels", None)
    return [labels] if labels else []


def _is_default(labels: Sequence[str]) -> bool:
    return all(label in (f"u[{k}]", f"y[{k}]") for k, label in enumerate(labels))


def _index(channel: Any, among: list[_Side], sides: list[_Side]) -> int:
    """Of one signal, on any of the sides `among`, which are of one size."""
    word, size, _ = among[0]
    if isinstance(channel, numbers.Integral) and not isinstance(channel, bool):
        if not -size <= int(channel) < size:
            raise InputError(f"there is no {word} {channel}; they count from 0 to {size - 1}")
        return int(channel) % size
    if not isinstance(channel, str):
        raise InputTypeError(
            "channel must be an index or a signal's name, or for at='both' a pair of them; got "
            f"{channel!r:.40}"
        )
    found = {k for side in among for k in side.find(channel)}
    if len(found) == 1:
        return found.pop()
    if found:
        raise InputError(f"several signals are named {channel!r}; give an index instead")
    for side in sides:
        if side.find(channel):
            raise InputError(
                f"{channel!r} is an {side.word} of the plant, not an {word}; use at={side.word!r}"
            )
    names = list(dict.fromkeys(x for side in among for labels in side.labels for x in labels))
    known = f"the names are {names!r:.200}" if names else "the signals have none, so give an index"
    raise InputError(f"no signal is named {channel!r}; {known}")
