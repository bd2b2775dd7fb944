"""The evidence of branch and bound. Each check yields what is wrong."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._base._blocks import Structure
from .._base._packed import Complexes, Floats
from .._lti._system import System
from .._matrix._refine_result import Boxes
from ._frequency import interval
from ._matrix import NEARLY_ZERO, Inequality, structure_of_scalings


class BoxInequality(Inequality):
    """(R·M)ᴴ·D·(R·M) + j(G·M − Mᴴ·Gᴴ) ⪯ (β − C·M)ᴴ·D·(β − C·M), multiplied out."""

    def __init__(self, structure: Structure, box: Boxes, bound: float, size: float = 1) -> None:
        super().__init__(structure, box, bound, size)
        centres, radii = (box.high + box.low) / 2, (box.high - box.low) / 2
        for (_, rows, cols), centre, radius in zip(structure.real, centres, radii, strict=True):
            self.g[cols, rows] -= 1j * centre * self.d[rows, rows]
            self.d[rows, rows] *= radius**2 - centre**2
        # The slack of a small box is small itself, and must not drown in the allowance.
        self.allowance *= radii.min(initial=1) ** 2


def _open_intervals(bands: Floats, low: float, high: float) -> Iterator[tuple[float, float]]:
    for start, end in sorted(bands.tolist()):
        if low < min(start, high):
            yield low, min(start, high)
        low = max(low, end)
    if low < high:
        yield low, high


def _tiling(boxes: Boxes, bands: Floats, band: tuple[float, float]) -> Iterator[str]:
    """At every frequency the boxes cover [−1, 1]ᵏ. This retraces the halving that made them."""
    ones = np.ones(boxes.low.shape[1])
    regions = [(-ones, ones, band, np.arange(len(boxes)))]
    # Ends because each half of a region holds fewer boxes.
    while regions:
        low, high, band, members = regions.pop()
        whole = ((boxes.low[members] <= low) & (high <= boxes.high[members])).all(axis=1)
        rest, middle = members[~whole], (low + high) / 2
        for start, end in _open_intervals(bands[members[whole]], *band):
            inside = rest[(bands[rest, 0] < end) & (start < bands[rest, 1])]
            below, above = boxes.high[inside] <= middle, boxes.low[inside] >= middle
            cuts = (below | above).all(axis=0) & below.any(axis=0) & above.any(axis=0)
            if not cuts.any():
                where = "" if boxes.band is None else f", from {start:.10g} to {end:.10g} rad/s"
                yield f"the boxes do not tile the range from {low} to {high}{where}"
                return
            k = cuts.argmax()
            cut = np.arange(len(ones)) == k
            regions.append((low, np.where(cut, middle, high), (start, end), inside[below[:, k]]))
            regions.append((np.where(cut, middle, low), high, (start, end), inside[above[:, k]]))


def _outline(structure: Structure, bound: float, boxes: Boxes, bands: Any, band: Any) -> list[str]:
    """What is wrong before any scalings are looked at."""
    if boxes.low.shape[1] != len(structure.real) or not (boxes.low < boxes.high).all():
        return ["the boxes do not have a range for each real parameter"]
    if not bound >= 0 or (bound == 0 and (boxes.low + boxes.high).any()):
        return [f"the upper bound is {bound}"]
    return list(_tiling(boxes, bands, band))


def of_matrix(m: Complexes, structure: Structure, bound: float, boxes: Boxes) -> Iterator[str]:
    """The boxes prove the bound."""
    if faults := _outline(structure, bound, boxes, np.tile([0.0, 1.0], (len(boxes), 1)), (0, 1)):
        yield from faults
        return
    size = abs(m).max() or 1
    for index, box in enumerate(boxes):
        if faults := list(structure_of_scalings(structure, box)):
            yield from faults
        elif bound < np.inf and not BoxInequality(structure, box, bound, size).holds(m):
            yield f"box {index} does not prove the upper bound {bound:.6g}"


def of_system(
    system: System, structure: Structure, bound: float, boxes: Boxes, band: tuple[float, float]
) -> Iterator[str]:
    """The boxes prove the bound over the band."""
    if bound == np.inf:
        return
    if faults := _outline(structure, bound, boxes, boxes.band, band):
        yield from faults
        return
    for box, (low, high) in zip(boxes, np.asarray(boxes.band).tolist(), strict=True):
        faults = list(structure_of_scalings(structure, box))
        yield from faults or interval(
            system, BoxInequality(structure, box, bound or NEARLY_ZERO), low, high
        )
