"""The signals of a diagram: which names are vectors, and what drives each."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np

from .._base._errors import InputError
from .._lti._cancellation import Array
from .._lti._input import check_side
from .._lti._labels import entries, entry_of, listed
from ._sums import Sum


class Terminals(NamedTuple):
    """The signals that one part of a diagram drives and reads."""

    title: str
    drives: list[str]
    reads: list[str]


class Vectors:
    """The length of each vector. It is known from its entries, or from a sum with other vectors."""

    def __init__(self, labels: Iterable[str], sums: Sequence[Sum], outer: Iterable[str]) -> None:
        self._single = set(labels)
        self._lengths: dict[str, int] = {}
        written = [name for each in sums for name in (each.result, *each.terms)]
        for name in (*self._single, *outer, *listed(written, "a sum")):
            if entry := entry_of(name):
                check_side(entry[1] + 1)
                self._lengths[entry[0]] = max(self._lengths.get(entry[0], 0), entry[1] + 1)
        for _ in sums:
            if not sum(map(self._spread, sums)):
                break

    def _spread(self, each: Sum) -> bool:
        """Give the plain names in a sum the length of its longest vector. True if any grew."""
        names = (each.result, *each.terms)
        vectors = [n for n in names if ":" in n or (n in self._lengths and n not in self._single)]
        length = max((len(self.signals(name)) for name in vectors), default=0)
        plain = [name for name in names if "[" not in name and name not in self._single]
        grown = [name for name in plain if self._lengths.get(name, 0) < length]
        self._lengths.update(dict.fromkeys(grown, length))
        return bool(grown)

    def signals(self, name: str) -> list[str]:
        """Those that a name stands for."""
        if name in self._lengths and name not in self._single:
            return entries(name, self._lengths[name])
        return listed(name, "a signal")

    def junction(self, each: Sum) -> tuple[Terminals, Array]:
        """A sum as a part, and its gain."""
        drives, reads = self.signals(each.result), []
        for name in each.terms:
            reads += (signals := self.signals(name))
            if len(signals) != len(drives):
                raise InputError(
                    f"in {each.text!r}, {each.result!r} has {len(drives)} signals and {name!r} has "
                    f"{len(signals)}; pick entries, as in 'y[0]' or 'y[0:2]'"
                )
        gain = np.kron([list(each.terms.values())], np.eye(len(drives)))
        return Terminals(repr(each.text), drives, reads), gain


def check_wiring(parts: Sequence[Terminals], inputs: list[str], outputs: list[str]) -> None:
    """Refuse a signal that is driven twice or not at all, and an input that is not read."""
    drivers = [Terminals("the list of inputs", inputs, []), *parts]
    titles: dict[str, str] = {}
    for part in drivers:
        for name in part.drives:
            if name in titles:
                raise InputError(
                    f"the signal {name!r} is driven twice, by {titles[name]} and by {part.title}; "
                    "rename one, and if they are to be added, write a sum"
                )
            titles[name] = part.title
    readers = {name: part.title for part in reversed(parts) for name in part.reads}
    readers = dict.fromkeys(outputs, "the list of outputs") | readers
    undriven = [name for name in readers if name not in titles]
    for name in inputs:
        if name not in readers:
            raise InputError(
                f"nothing reads the input {name!r}{_suggestion(name, undriven)}; correct its name, "
                "or leave it out"
            )
    if undriven:
        name = undriven[0]
        unread = [each for each in titles if each not in readers]
        others = f" The same holds for {undriven[1:]!r:.200}." if undriven[1:] else ""
        raise InputError(
            f"nothing drives the signal {name!r}, which {readers[name]} reads"
            f"{_suggestion(name, unread) or _suggestion(name, list(titles))}; correct its name, "
            f"list it among the inputs, or add the sum '{name} = 0'.{others}"
        )


def _suggestion(name: str, among: list[str]) -> str:
    vectors = [entry[0] for entry in map(entry_of, among) if entry]
    close = get_close_matches(name, among + vectors, 1, 0.5)
    return f" (is {close[0]!r} meant?)" if close else ""
