"""The segments of a peak, whose scalings vary linearly. Each check yields what is wrong."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._base._blocks import Structure
from .._base._packed import Complexes, Floats
from .._frequency._segments import Scalings
from .._lti._stability import top_frequency
from .._lti._system import System
from ._frequency import tiling
from ._interpolation import MIDDLE, Intervals, definite, spans
from ._matrix import NEARLY_ZERO, Inequality, structure_of_scalings

# Expanded scalings are large, so segments are taken in groups with about this many entries.
_MOST_ENTRIES = 1 << 20


def of_system(
    system: System, structure: Structure, bound: float, segments: Sequence[Any], band: Any
) -> Iterator[str]:
    """The segments prove the bound over the band."""
    if bound == np.inf:
        return
    if not bound >= 0:
        yield f"the upper bound is {bound}"
        return
    yield from tiling(segments, band)
    if faults := list(_outline(system, structure, segments)):
        yield from faults
        return
    step = _MOST_ENTRIES // max(structure.shape) ** 2 + 1
    for first in range(0, len(segments), step):
        whole, pairs = _spans(system, segments[first : first + step])
        ends = Scalings(*(np.array([[a[k], b[k]] for a, b in pairs], complex) for k in range(3)))
        form = partial(_slack, structure, bound or NEARLY_ZERO, whole, ends)
        faults = list(structure_of_scalings(structure, ends))
        if faults := faults or list(definite(system, whole, form, "the upper bound")):
            yield from faults
            return


def _outline(system: System, structure: Structure, segments: Sequence[Any]) -> Iterator[str]:
    """What is wrong before any scalings are looked at."""
    (p, q), top = structure.shape, top_frequency(system)
    for segment in segments:
        if not 0 <= segment.low <= min(segment.high, top):
            yield f"a segment runs from {segment.low:.10g} to {segment.high:.10g} rad/s"
        elif [np.shape(a) for a in (*segment.start, *segment.end)] != 2 * [(p, p), (q, q), (q, p)]:
            yield "the scalings do not have the shape of the blocks"
        elif segment.low == 0 and segment.high >= top:
            if all(map(np.array_equal, segment.start, segment.end)):
                continue
            yield "a segment over the whole axis is not constant"
        else:
            continue
        return


def _spans(system: System, segments: Sequence[Any]) -> tuple[Intervals, list[tuple[Any, Any]]]:
    """The segments in the variable in which they are linear, and the scalings at both ends."""
    rows: list[Any] = []
    top, half = top_frequency(system), system.dt / 2
    for segment in segments:
        # The product with dt can round to just over a right angle.
        low, high = (abs(np.tan(w * half)) if half else w for w in (segment.low, segment.high))
        if segment.high < top:
            rows.append((low, high, False, (segment.start, segment.end)))
            continue
        if not low:
            low = 1.0
            rows.append((0, low, False, (segment.start, segment.end)))
        rows.append((0, 1 / low, True, (segment.end, segment.start)))
    lows, highs, far, pairs = zip(*rows, strict=True)
    return spans(lows, highs, far), list(pairs)


def _slack(
    structure: Structure,
    bound: float,
    whole: Intervals,
    ends: Scalings,
    now: Intervals,
    offsets: Floats,
    m: Complexes,
    error: Floats,
) -> tuple[Complexes, Floats, Floats]:
    """The inequality as a `HermitianForm`."""
    span, start = now.span, now.low[:, None]
    low, high = whole.low[span, None], whole.high[span, None]
    # 1 − τ has its own quotient, since one end can outweigh the other by many decades.
    distances = (high - now.high[:, None]) + offsets[:, ::-1], (start - low) + offsets
    weights = np.stack(distances, axis=-1) / (high - low)[..., None]
    weights[(low == high)[:, 0]] = 0.5
    blended = (
        (weights @ a[span].reshape(len(span), 2, -1)).reshape(offsets.shape + a.shape[2:])
        for a in ends
    )
    inequality = Inequality(structure, Scalings(*blended), bound)
    slack, size = inequality.with_allowance(m)
    # Each point has its own units, which would spoil the smoothness. All take the middle's.
    ratio = inequality.cols[:, MIDDLE, None] / inequality.cols
    units = ratio[..., None] * ratio[..., None, :]
    return slack * units, size * ratio, inequality.sensitivity(m, error) * units
