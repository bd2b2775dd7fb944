"""Where the disks of a margin sit: the user's `at` and `channel`, checked."""

import numbers
from collections.abc import Sequence
from typing import Any, NamedTuple

from .._base._errors import InputError, InputTypeError
from .._base._options import checked_choice
from .._lti._labels import Names, with_defaults
from .._uncertain._expression import Expression


class Places(NamedTuple):
    """`at` and `channel` as a result records them, and the disks that they mean.

    The `indices` count the signals of the open loop. For "both", those are the plant's inputs and
    then its outputs.
    """

    at: str | None
    channel: int | tuple[int, int] | None
    indices: list[int]
    words: tuple[str, ...]


class _Wires(NamedTuple):
    """The signals at one place of the loop, as the two ends of each wire name them."""

    word: str
    # With python-control's u[k] or y[k] for a signal of the plant that has no name.
    known: list[str]
    given: tuple[Names, Names]

    @property
    def size(self) -> int:
        """The number of signals."""
        return len(self.known)

    @property
    def spellings(self) -> list[Sequence[str]]:
        """The lists of names, in the order in which they count."""
        return [self.known, *filter(None, self.given)]

    def find(self, name: str) -> list[int]:
        """The signals of this name."""
        found = ([k for k, x in enumerate(names) if x and x == name] for names in self.spellings)
        return next(filter(None, found), [])

    def describe(self, index: int) -> str:
        """A signal, by its name if it was given one."""
        names = (names[index] for names in self.given if names and names[index])
        return f"{self.word} {next(names, index)}"


def checked_places(parts: Sequence[Expression], at: Any, channel: Any) -> Places:
    """`parts` is the loop alone, or the plant and the controller."""
    at = checked_choice(at, "at", ("input", "output", "both"))
    sides = _sides(parts, at)
    used = sides if at == "both" or len(parts) == 1 else [sides[at == "output"]]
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
    return Places(at if len(parts) == 2 else None, channel, indices, words)


def _sides(parts: Sequence[Expression], at: str) -> list[_Wires]:
    (p, q), (outputs, inputs) = parts[0].shape, parts[0].labels
    if len(parts) == 1:
        if p != q:
            raise InputError(
                f"a loop needs as many outputs as inputs, but this has {p} and {q}; for a plant, "
                "give its controller too"
            )
        if at == "both":
            raise InputError("at='both' needs the plant and the controller as two arguments")
        return [_Wires("channel", with_defaults(inputs, q, 1), (inputs, outputs))]
    if parts[1].shape != (q, p):
        raise InputError(
            f"the plant has {p} outputs and {q} inputs, so the controller needs {q} outputs and "
            "{} inputs, but it has {} and {}".format(p, *parts[1].shape)
        )
    drives, reads = parts[1].labels
    return [
        _Wires("input", with_defaults(inputs, q, 1), (inputs, drives)),
        _Wires("output", with_defaults(outputs, p, 0), (outputs, reads)),
    ]


def _index(channel: Any, among: list[_Wires], sides: list[_Wires]) -> int:
    """Of one signal, on any of the sides `among`, which are of one size."""
    word, size = among[0].word, among[0].size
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
    names = dict.fromkeys(x for side in among for each in side.spellings for x in each if x)
    raise InputError(f"no signal is named {channel!r}; the names are {list(names)!r:.200}")
