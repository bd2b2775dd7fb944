"""Derivatives of the user's functions by differences, and the check of those that are given."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._base._packed import Floats

Function = Callable[[Floats], Any]

# Near the cube root of the precision, which balances a central difference's two errors. A parameter
# counts as at least the second share of its typical size.
_STEP, _LEAST_SIZE = 1e-5, 1e-3
# The shares of a parameter's size by which it is moved when its derivative is in doubt.
_LADDER = np.logspace(-2, -14, 13)
# A derivative within this share of a slope passes.
_CLOSE = 0.01
# The share of a function's value that may be rounding.
_ROUNDING = 100 * float(np.finfo(float).eps)


def sizes(x: Floats) -> Floats:
    """|x|, with 1 for a zero."""
    return np.where(x, abs(x), 1.0)


def nearby(x: Floats, low: Floats, high: Floats, random: np.random.Generator) -> Floats:
    """A point within a tenth of x and inside the bounds, at which nothing vanishes by chance."""
    reach = 0.1 * sizes(x)
    return random.uniform(np.maximum(x - reach, low), np.minimum(x + reach, high))


def differences(
    function: Function, x: Floats, low: Floats, high: Floats, typical: Floats | None = None
) -> Floats:
    """Central differences that never leave the bounds. The first axis is by parameter.

    `typical` values of x, such as the first ones, keep the steps from vanishing as x nears zero.
    """
    floor = _LEAST_SIZE * sizes(x if typical is None else typical)
    rows = []
    for k, step in enumerate(np.diag(_STEP * np.maximum(abs(x), floor))):
        ahead, behind = np.minimum(x + step, high), np.maximum(x - step, low)
        span = ahead[k] - behind[k]
        rows.append((np.array(function(ahead), float) - function(behind)) / (span or 1.0))
    return np.array(rows)


def disagreement(
    function: Function, given: ArrayLike, x: Floats, low: Floats, high: Floats
) -> str | None:
    """A sentence on the worst entry of `given`, the derivative at x, if it is clearly wrong.

    It errs towards silence. A slope between those on the two sides of a kink passes, and points
    near x where the function is not defined are left out.
    """
    centre = np.array(function(x.copy()), float)
    claimed = np.reshape(given, (len(x), centre.size)).astype(float)
    low, high = np.broadcast_to(low, x.shape), np.broadcast_to(high, x.shape)

    def entries(point: Floats) -> Floats:
        try:
            if ((low <= point) & (point <= high)).all():
                return np.array(function(point), float).ravel()
        except (ArithmeticError, ValueError):
            pass
        return np.full(centre.size, np.nan)

    worst, sentence = 0.0, None
    with np.errstate(all="ignore"):
        error = abs(differences(entries, x, low, high) - claimed)
        for k in np.flatnonzero(~(error <= _CLOSE * abs(claimed)).all(axis=1)).tolist():
            slope, is_wrong = _judged(entries, centre.ravel(), claimed[k], x, k)
            shares = abs(slope - claimed[k]) / np.maximum(abs(slope), abs(claimed[k]))
            shares = np.where(is_wrong, shares, 0)
            if shares[j := shares.argmax()] > worst:
                entry = tuple(map(int, np.unravel_index(j, centre.shape)))
                worst, of = shares[j], f" of entry {entry}" * (centre.size > 1)
                sentence = (
                    f"at x[{k}] = {x[k]:.6g}, the derivative{of} by x[{k}] is given as "
                    f"{claimed[k, j]:.6g}, but differences give {slope[j]:.6g}"
                )
    return sentence


def _judged(
    entries: Function, centre: Floats, claimed: Floats, x: Floats, k: int
) -> tuple[Floats, Any]:
    """The best slope of each entry by x[k], and whether it refutes the one claimed.

    No one step suits every function, so slopes are taken to both sides for a ladder of steps.
    """
    unit = np.arange(len(x)) == k
    # A parameter may be too near zero for steps of its own size to show.
    for size in (sizes(x)[k], max(abs(x[k]), 1.0)):
        steps = (x[k] + size * np.outer(_LADDER, [1, -1])) - x[k]
        changes = np.array([[entries(x + h * unit) - centre for h in pair] for pair in steps])
        changes[~np.isfinite(changes)] = np.nan
        if (abs(changes) > 0).any():
            break
    slopes, lengths = changes / steps[..., None], abs(steps[:, :1])
    rounding = _ROUNDING * (abs(centre) + abs(x[k] * claimed)) / lengths

    # One step that is clear of rounding and bears the claim out is enough.
    tried = np.concatenate([slopes, slopes.mean(axis=1, keepdims=True)], axis=1)
    is_close = (abs(tried - claimed) < _CLOSE * abs(claimed)).any(axis=1)
    is_borne_out = (is_close & (rounding < _CLOSE * abs(claimed))).any(axis=0)

    # An entry that stands still for short steps is rounded to its least change, as in float32.
    least = np.where(abs(changes) > 0, abs(changes), np.inf).min(axis=(0, 1))
    grain = np.where((changes == 0).any(axis=(0, 1)) & (least < np.inf), least, 0)
    # The spread of the slopes of two successive steps covers truncation, kinks and noise.
    fours = np.concatenate([slopes[:-1], slopes[1:]], axis=1)
    spread = np.fmax.reduce(fours, axis=1) - np.fmin.reduce(fours, axis=1)
    doubt = 4 * spread + (rounding + 2 * grain / lengths)[1:]
    doubt[np.isnan(fours[:, :2]).all(axis=1) | np.isnan(doubt)] = np.inf
    best = doubt.argmin(axis=0), np.arange(len(centre))
    slope = (np.nansum(slopes, axis=1) / np.isfinite(slopes).sum(axis=1))[1:][best]
    allowed = doubt[best] + _CLOSE * abs(slope) + _ROUNDING * abs(claimed).max()
    return slope, (abs(claimed - slope) > allowed) & ~is_borne_out
