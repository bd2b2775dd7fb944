"""Checks of the arguments that many functions share."""

import math
import numbers
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from ._errors import InputError, InputTypeError

# More is taken for a mistake.
_MAX_THREADS = 1024
# The abstract types are slow to test, so the usual ones come first.
_WHOLE, _REAL = (int, numbers.Integral), (float, numbers.Real)


def thread_count(threads: Any) -> int:
    """The number of threads to use; None means the cores available to this process."""
    if threads is None:
        if hasattr(os, "sched_getaffinity"):
            return len(os.sched_getaffinity(0))
        return os.cpu_count() or 1
    if not isinstance(threads, _WHOLE) or not 1 <= int(threads) <= _MAX_THREADS:
        raise InputError(
            f"threads must be a whole number from 1 to {_MAX_THREADS}, or None for all cores; "
            f"got {threads!r}"
        )
    return int(threads)


def as_float(value: Any) -> float:
    """A real number as a float, and anything else as NaN, which lies in no range."""
    try:
        return float(value) if isinstance(value, _REAL) else math.nan
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def checked_number(value: Any, what: str, positive: bool = False) -> float:
    """A finite real number."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputTypeError(f"{what} must be a real number, not {value!r:.40}")
    if not (0 if positive else -math.inf) < as_float(value) < math.inf:
        raise InputError(f"{what} must be finite{' and over 0' * positive}, not {value!r}")
    return float(value)


def checked_pair(value: Any, what: str) -> tuple[float, float]:
    """Two finite real numbers."""
    value = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise InputError(f"{what} must be a pair of numbers, not {value!r:.40}")
    return checked_number(value[0], what), checked_number(value[1], what)


def is_several(value: Any) -> bool:
    """Whether an argument that is one number or a pair of them is meant as the pair."""
    return isinstance(value, list | tuple) or getattr(value, "size", 1) > 1


def checked_tolerance(tol: Any, name: str = "tol", least: float = 1e-12) -> float:
    """A relative tolerance."""
    if not least <= as_float(tol) < 1:
        raise InputError(
            f"{name} must be a number from {least:g} up to, but not, 1; got {tol!r:.40}"
        )
    return float(tol)


def checked_count(value: Any, name: str, least: int) -> int:
    """A whole number."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number from {least} up; got {value!r:.40}")
    return int(value)


def checked_choice(value: Any, name: str, choices: Sequence[str]) -> str:
    """One of a few words."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}")
    return value


@contextmanager
def progress_bar(show: bool, total: int | None, unit: str) -> Iterator[Callable[..., object]]:
    """Gives a function that counts finished work and may add a note, if a bar is to be shown."""
    if not show:
        yield lambda done, note=None: None
        return
    from tqdm.auto import tqdm

    with tqdm(total=total, unit=f" {unit}") as bar:

        def advance(done: int, note: str | None = None) -> None:
            if note:
                bar.set_postfix_str(note, refresh=not done)
            bar.update(done)

        yield advance


@contextmanager
def bounds_bar(show: bool, unit: str, lower: float = 0.0) -> Iterator[Callable[..., object] | None]:
    """Gives the core's reporter, if a bar is to be shown. `lower` is a bound that is known."""
    with progress_bar(show, None, unit) as advance:

        def report(done: int, found: float, upper: float) -> None:
            advance(done, f"lower {max(lower, found):.5g}, upper {upper:.5g}")

        yield report if show else None


def checked_seconds(time_limit: Any) -> float:
    """A time limit."""
    if not as_float(time_limit) >= 0:
        raise InputError(
            f"time_limit must be a number of seconds from 0 up, or math.inf; got {time_limit!r}"
        )
    return as_float(time_limit)
