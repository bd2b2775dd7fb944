"""The checks of what users give to `Tunable`: first values, free entries and bounds."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._base._arrays import finite_array, real_array
from ..._base._errors import InputError, InputTypeError
from ..._base._packed import Floats
from ..._lti._system import System
from ._forms import TunedArray, TunedArrays

# The optimiser's matrices, and the derivative of the controller's table, are dense.
_MOST_PARAMETERS = 1000


def check_count(count: int) -> None:
    """Refuse a controller with no parameters, or too many."""
    if not 1 <= count <= _MOST_PARAMETERS:
        raise InputError(
            f"the controller has {count} free parameters, and needs from 1 to {_MOST_PARAMETERS}"
        )


def checked_name(name: Any) -> str | None:
    """A block's name, if it has one."""
    if name is not None and not (isinstance(name, str) and name):
        raise InputTypeError(f"name must be a string that is not empty, or None; got {name!r:.40}")
    return name


def unbounded(value: Floats, free: Any = True) -> TunedArray:
    """A term with no limits."""
    endless = np.full(value.shape, np.inf)
    return TunedArray(value, np.full(value.shape, free, bool), np.array(-endless), endless)


def vector_term(initial: Any, bounds: Any) -> TunedArray:
    """The argument x of the user's own function."""
    x = np.atleast_1d(finite_array(initial, "initial"))
    if x.ndim != 1:
        raise InputError(f"initial must be a vector, but has shape {x.shape}")
    check_count(len(x))
    return bounded({"x": unbounded(x)}, bounds)["x"]


def state_space_terms(
    given: System | None, order: int, shape: tuple[int, int], strictly_proper: bool, bounds: Any
) -> TunedArrays:
    """A, B, C and D. With no controller given they are zeros, which need not lie within bounds."""
    p, q = shape
    check_count((order + p) * (order + q) - p * q * strictly_proper)
    table = np.zeros((order + p, order + q)) if given is None else given.table[0]
    matrices = (m for rows in np.vsplit(table, [order]) for m in np.hsplit(rows, [order]))
    terms = dict(zip("ABCD", map(unbounded, matrices), strict=True))
    if strictly_proper:
        terms["D"] = unbounded(np.zeros(shape), False)
    return bounded(terms, bounds, is_guess=given is None)


def gain_terms(free: Any, **given: Any) -> TunedArrays:
    """Gains of one shape, each with the mask of its free entries."""
    gains = {name: np.atleast_2d(finite_array(value, name)) for name, value in given.items()}
    shapes = {gain.shape for gain in gains.values() if gain.size != 1 or gain.any()} or {(1, 1)}
    shape = shapes.pop()
    if shapes or len(shape) != 2:
        sizes = ", ".join(f"{name} {gain.shape}" for name, gain in gains.items())
        raise InputError(f"each gain must be 0 or a matrix of shape (ncon, nmeas); got {sizes}")
    masks = _masks(free, len(gains), shape)
    return {n: unbounded(gains[n] + np.zeros(shape), masks[k]) for k, n in enumerate(gains)}


def _masks(free: Any, count: int, shape: tuple[int, ...]) -> Any:
    mask = finite_array(True if free is None else free, "free") != 0
    if mask.shape == (count,):
        mask = mask.reshape(count, *[1] * len(shape))
    elif mask.shape not in ((), shape, (count, *shape)):
        raise InputError(
            f"free must have the gains' shape {shape}, or an entry for each of the "
            f"{count} terms; it has shape {mask.shape}"
        )
    masks = np.broadcast_to(mask, (count, *shape))
    check_count(int(masks.sum()))
    return masks


def filter_term(tf: Any) -> TunedArray:
    """A PID's time constant. It is tuned if it is a range, from the geometric mean."""
    times = finite_array(tf, "tf")
    if times.shape not in ((), (2,)) or not 0 < times.flat[0] <= times.flat[-1]:
        raise InputError(f"tf must be a time over 0, or a range (low, high); got {tf!r:.40}")
    if not times.ndim:
        return unbounded(times, False)
    low, high = times
    first = np.array(np.sqrt(low * high).clip(low, high))
    return TunedArray(first, np.array(True), np.array(low), np.array(high))


def notch_terms(free: Any, bounds: Any, **given: Any) -> TunedArrays:
    """Its frequency, damping and depth, in ranges that keep it a notch unless others are given."""
    values = {name: finite_array(value, name) for name, value in given.items()}
    frequency, damping, depth = values.values()
    if any(v.ndim for v in values.values()) or min(frequency, damping) <= 0 or not 0 <= depth <= 1:
        raise InputError(
            "a notch needs a frequency and a damping over 0, and a depth from 0 to 1, each one "
            "number; got " + ", ".join(f"{name} {value!r:.20}" for name, value in given.items())
        )
    ranges = (frequency / 10, frequency * 10), (damping / 10, damping * 10), (0.0, 1.0)
    masks = _masks(free, 3, ())
    terms = {
        name: TunedArray(values[name], np.array(masks[k]), *map(np.array, ranges[k]))
        for k, name in enumerate(values)
    }
    # Under zero, the frequency or the damping would make the poles unstable.
    return {
        name: term._replace(low=np.array(max(term.low, 0.0)))
        for name, term in bounded(terms, bounds).items()
    }


def bounded(terms: TunedArrays, bounds: Any, is_guess: bool = False) -> TunedArrays:
    """With the user's limits: one pair for all terms, or a dict of pairs by name."""
    if bounds is None:
        return terms
    pairs = bounds if isinstance(bounds, Mapping) else dict.fromkeys(terms, bounds)
    limited = dict(terms)
    for name, pair in pairs.items():
        if name not in terms:
            hint = "; give the range of a PID's filter as tf=(low, high)" * (name == "tf")
            raise InputError(f"bounds names {name!r:.40}, but takes only {', '.join(terms)}{hint}")
        value, free = terms[name][:2]
        low, high = _limits(pair, name, value.shape)
        outside = free & ((value < low) | (high < value))
        if outside.any() and not is_guess:
            at = tuple(np.argwhere(outside)[0].tolist())
            raise InputError(
                f"the first values must lie within bounds, but {name}"
                f"{list(at) if value.size > 1 else ''} is {value[at]:g}, for (low, high) = "
                f"({low[at]:g}, {high[at]:g})"
            )
        limited[name] = TunedArray(value, free, low, high)
    return limited


def _limits(pair: Any, name: str, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
    try:
        low, high = (
            np.broadcast_to(real_array(default if end is None else end, "bounds"), shape).copy()
            for end, default in zip(pair, (-np.inf, np.inf), strict=True)
        )
    except (TypeError, ValueError):
        arrays = f", an array of shape {shape}" * bool(shape)
        raise InputError(
            f"the bounds of {name} must be (low, high), each a number{arrays} or None for no limit"
        ) from None
    if not ((low <= high) & (low < np.inf) & (-np.inf < high)).all():
        raise InputError(
            f"no value of {name} lies within bounds; they must be (low, high) with low ≤ high, "
            f"and are {pair!r:.60}"
        )
    return low, high
