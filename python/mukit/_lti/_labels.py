"""The names of signals: how they are read, written and handed to python-control."""

import re
from collections.abc import Sequence
from typing import Any, TypeAlias

from .._base._errors import InputError, InputTypeError

# One name for each signal, which is empty if it has none. None if no signal has one.
Names: TypeAlias = tuple[str, ...] | None
# Those of the outputs and of the inputs.
Labels: TypeAlias = tuple[Names, Names]
UNNAMED: Labels = None, None
SIDES = "output", "input"

_PREFIXES = "y", "u"
# An attribute for python-control's systems: vectors that are named y and u look like its defaults.
_CHOSEN = "_mukit_labels"
_ENTRY = re.compile(r"(.+)\[(\d{1,9})\]")
_RANGE = re.compile(r"(.+)\[(\d{0,4}):(\d{1,4})\]")


def tidied(names: Sequence[str]) -> Names:
    """The names, unless all are empty."""
    return tuple(names) if any(names) else None


def labels_of(sys: Any) -> Labels:
    """Those of any system or model. The ones that python-control makes up do not count."""
    if hasattr(held := getattr(sys, "_expression", sys), "labels"):
        return held.labels or UNNAMED

    def names(side: int) -> Names:
        given = list(getattr(sys, f"{SIDES[side]}_labels", ()))
        # python-control keeps one copy of a name that is used twice.
        if not given or len(given) != sys.shape[side]:
            return None
        is_default = given == with_defaults(None, len(given), side)
        is_chosen = tuple(given) == getattr(sys, _CHOSEN, UNNAMED)[side]
        return tuple(given) if is_chosen or not is_default else None

    return names(0), names(1)


def with_defaults(names: Names, count: int, side: int) -> list[str]:
    """With python-control's y[k] or u[k] for a signal that has no name."""
    taken = set(names or ())

    def made_up(k: int) -> str:
        choices = (f"{_PREFIXES[side]}{'_' * n}[{k}]" for n in range(count + 1))
        return next(name for name in choices if name not in taken)

    return [name or made_up(k) for k, name in enumerate(names or [""] * count)]


def with_labels(sys: Any, labels: Labels) -> Any:
    """Name a new python-control system. It takes each name once, so the last use has it."""
    found = {}
    for side, names in enumerate(labels):
        if names:
            last = {name: k for k, name in enumerate(names)}
            once = tuple(name if last[name] == k else "" for k, name in enumerate(names))
            found[f"{SIDES[side]}s"] = with_defaults(once, len(once), side)
    if found:
        sys.update_names(**found)
        setattr(sys, _CHOSEN, labels)
    return sys


def merged(all_labels: Sequence[Labels]) -> Labels:
    """Of signals that several systems share. One on which they disagree has no name."""

    def names(side: int) -> Names:
        columns = zip(*filter(None, (labels[side] for labels in all_labels)), strict=True)
        choices = [set(column) - {""} for column in columns]
        return tidied([each.pop() if len(each) == 1 else "" for each in choices])

    return names(0), names(1)


def of_loop(plant: Labels, nmeas: int, ncon: int) -> tuple[Labels, Labels]:
    """Those of a controller on the plant's last signals, and of the loop that it closes."""
    measurements, controls = picked(plant, slice(-nmeas, None), slice(-ncon, None))
    return (controls, measurements), picked(plant, slice(-nmeas), slice(-ncon))


def picked(labels: Labels, outputs: slice, inputs: slice) -> Labels:
    """Those of some of the signals."""
    return tidied((labels[0] or ())[outputs]), tidied((labels[1] or ())[inputs])


def after_unnamed(labels: Labels, outputs: int, inputs: int) -> Labels:
    """With so many signals in front that have no names."""
    return labels[0] and ("",) * outputs + labels[0], labels[1] and ("",) * inputs + labels[1]


def entry_of(name: str) -> tuple[str, int] | None:
    """The vector and the index, for a name such as y[2]."""
    found = _ENTRY.fullmatch(name)
    return found and (found[1], int(found[2]))


def entries(vector: str, count: int) -> list[str]:
    """The names of a vector's signals."""
    return [f"{vector}[{k}]" for k in range(count)]


def listed(value: Any, what: str) -> list[str]:
    """One name or several, checked, and with a range such as y[0:2] written out."""
    given = [value] if isinstance(value, str) else getattr(value, "tolist", lambda: value)()
    if not isinstance(given, list | tuple) or not all(isinstance(name, str) for name in given):
        raise InputTypeError(f"{what} must be a name or a list of names; got {value!r:.60}")
    found = []
    for name in given:
        if "." in name:
            raise InputError(f"python-control allows no full stop in a name; rename {name!r}")
        if span := _RANGE.fullmatch(name):
            found += entries(span[1], int(span[3]))[int(span[2] or 0) :]
        else:
            found.append(name)
    return found


def checked_names(value: Any, count: int, side: int) -> Names:
    """A name for each of so many signals. One name for several makes them a vector."""
    names = listed(value, f"{SIDES[side]}s")
    if len(names) == 1 < count and names[0] and not entry_of(names[0]):
        names = entries(names[0], count)
    if len(names) != count:
        raise InputError(
            f"the system has {count} {SIDES[side]}{'s' * (count > 1)}, and {value!r:.80} names "
            f"{len(names)}; name each, or write a vector among others as 'u[0:2]'"
        )
    return tidied(names)


def places(name: str, among: Sequence[str], side: int) -> list[int]:
    """Where a signal is, or the signals of a vector or a range."""
    last = {each: k for k, each in enumerate(among)}
    if name in last:
        return [last[name]]
    members = sorted(
        (e[1], k) for each, k in last.items() if (e := entry_of(each)) and e[0] == name
    )
    if members:
        return [k for _, k in members]
    wanted = listed(name, "an index")
    if wanted and all(each in last for each in wanted):
        return [last[each] for each in wanted]
    raise InputError(f"there is no {SIDES[side]} {name!r}; the {SIDES[side]}s are {among!r:.200}")
