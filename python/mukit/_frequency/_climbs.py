"""The two local searches over frequency: for the tops of a curve, and for spikes of real μ."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base._packed import Complexes, Floats


class Curve(NamedTuple):
    """Samples at rising frequencies. Without a `slope`, that of the samples stands in for it.

    `extras` are arrays with a row for each sample, which a climb only carries along.
    """

    omega: Floats
    value: Floats
    slope: Floats | None = None
    extras: tuple[NDArray[Any], ...] = ()

    def merged(self, other: "Curve") -> "Curve":
        """The samples of both. At a shared frequency this one's counts."""
        omega, order = np.unique(np.concatenate([self.omega, other.omega]), return_index=True)

        def both(first: Any, second: Any) -> Any:
            return None if first is None else np.concatenate([first, second])[order]

        extras = tuple(map(both, self.extras, other.extras))
        return Curve(omega, both(self.value, other.value), both(self.slope, other.slope), extras)


class Tops(NamedTuple):
    """For each interval, the `best` sample of `curve` and the `other` one across the top.

    A mixture of the two, with the weight `share` on the other, has no slope.
    """

    curve: Curve
    best: NDArray[np.intp]
    other: NDArray[np.intp]
    share: Floats


def climb(
    measure: Callable[[Floats], Curve],
    known: Curve,
    edges: Floats,
    tol: float,
    steps: int,
    worth: float = 0.0,
) -> Tops:
    """Close in on a top of each interval between the rising `edges`, which are among `known`.

    Each step calls `measure` once. An interval is done when it can gain no more than the share
    `tol`, and is left alone while it is under the share `worth` of the highest.
    """
    for remaining in range(steps, -1, -1):
        omega, value = known.omega, known.value
        slope = np.gradient(value, omega) if known.slope is None else known.slope
        ends = np.searchsorted(omega, edges)
        first, last = ends[:-1], ends[1:]
        members = np.minimum(first[:, None] + np.arange((last - first).max() + 1), last[:, None])
        best = first + value[members].argmax(axis=1)
        # The neighbour uphill is no higher, so a top lies between the two.
        other = np.clip(best + np.sign(slope[best]).astype(int), first, last)
        other = np.where((omega[other] > 0) & (omega[other] < np.inf), other, best)
        finite = np.where(np.isinf(omega), 0, omega)
        span = finite[other] - finite[best]
        rise, fall = slope[best] * span, -slope[other] * span
        share = np.divide(rise, rise + fall, out=np.zeros(len(best)), where=fall > 0)
        open_ = (rise > tol * value[best]) & (value[best] > worth * value.max())
        if not remaining or not open_.any():
            break
        # A smooth top lies at `share`, and a kink where the tangents meet.
        drop = value[best] - value[other]
        meet = ((fall - drop) / np.where(fall > 0, rise + fall, 1)).clip(0, 0.9)
        meet = np.where((fall > 0) & (meet > 0), meet, 0.25)
        trials = [np.where(fall > 0, share.clip(0, 0.9), 0.05), meet, np.minimum(2 * meet, 0.95)]
        known = known.merged(measure((omega[best] + span * np.array(trials))[:, open_].ravel()))
    return Tops(known, best, other, share)


def find_spikes(
    response: Callable[[Floats], Complexes],
    omega: Floats,
    least: float = 0.0,
    known: Complexes | None = None,
) -> tuple[Floats, Complexes]:
    """The frequencies at which an eigenvalue of the square `response` is real, and its values.

    Each eigenvalue is followed between neighbours of the rising, finite `omega` if it changes sides
    there and exceeds `least` in size at either. `known` is the response at `omega`, if at hand.
    """
    known = response(omega) if known is None else known
    return _core.spikes(response, omega.tolist(), known, least)
