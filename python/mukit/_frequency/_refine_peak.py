"""Closes the gap between the bounds on a peak, by splitting parameters and frequency together."""

import dataclasses
import time
from functools import cached_property
from typing import Any

import numpy as np

from .. import _core
from .._base._blocks import Structure, shape_in_m
from .._base._options import bounds_bar
from .._base._packed import Complexes, expand_delta
from .._base._status import note
from .._lti._stability import boundary_error
from .._lti._system import System
from .._matrix._refine import most_boxes
from .._matrix._refine_result import STATUSES, Boxes
from .._matrix._resources import is_costly, own_threads, until
from ._effort import Effort
from ._peak import PeakResult
from ._perturbation import Perturbation
from ._worst_frequency import PerturbationSearch

# When the time for splitting is up, the box in hand gets this long to finish.
_LAST_BOX_SECONDS = 2.0


class _UnsplitBoxes(Boxes):
    """The whole range, on each piece of a plain peak's cover. They are made on first use.

    For a large structure that takes far longer than the peak, whose segments prove the same.
    """

    def __new__(cls, *values: Any, **fields: Any) -> Any:
        if len(values) == 1 and not fields:
            return super().__new__(cls)
        # `dataclasses.replace` calls the class with all fields. They may no longer be what the
        # segments prove, so they make plain boxes.
        return Boxes(*values, **fields)

    def __init__(self, peak: PeakResult) -> None:
        self.__dict__.update(_peak=peak, _structure=peak._structure)

    @cached_property
    def made(self) -> Boxes:
        """The same as plain boxes."""
        ends, scalings = self._peak._pieces
        return Boxes._whole(scalings, self._structure, ends)

    def __getattr__(self, name: str) -> Any:
        if name not in ("low", "high", "band", "_scalings"):
            raise AttributeError(name)
        return getattr(self.made, name)

    def __getitem__(self, index: Any) -> Any:
        return self.made[index]

    def __reduce__(self) -> tuple[Any, ...]:
        return _UnsplitBoxes, (self._peak,)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class RefinedPeak(PeakResult):
    """A `PeakResult` from branch and bound. Its `boxes` take the place of `segments` and `cover`.

    If a large structure needs no split, it keeps its segments, and the boxes are made on first use.

    Attributes
    ----------
    boxes : Boxes
        Boxes of real parameters, each with the `band` of frequencies on which it holds.
    status : str
        As for `RefinedMu`. `converged` says whether the gap was reached.

    Examples
    --------
    >>> peak = mukit.robust_stability((-2, 1, 1, 0), [mukit.Real()], gap=0.01).peak
    >>> print(f"{peak.lower:.2f}", peak.boxes.band.min(), peak.boxes.band.max())
    0.50 0.0 inf
    """

    boxes: Boxes

    @property
    def _is_unsplit(self) -> bool:
        return isinstance(self.boxes, _UnsplitBoxes)

    def __repr__(self) -> str:
        proof = f"segments={len(self._ends)}" if self._is_unsplit else f"boxes={len(self.boxes)}"
        return (
            f"RefinedPeak(lower={self.lower:.6g} at {self.omega:.6g} rad/s, "
            f"upper={self.upper:.6g}, {proof}{note(self.status)})"
        )


def refined(
    peak: PeakResult, gap: float, deadline: float, effort: Effort, obstacle: str | None = None
) -> RefinedPeak:
    """The peak to within the gap. An `obstacle` is a status that makes splitting useless."""
    structure = peak._structure
    fields = {field.name: getattr(peak, field.name) for field in dataclasses.fields(peak)}
    if peak.upper <= (1 + gap) * peak.lower or effort.is_decided(peak.lower, peak.upper):
        fields["status"] = "converged"
    elif obstacle or peak.status == "time limit":
        fields["status"] = obstacle or peak.status
    elif structure.real:
        fields.update(_branch_and_bound(peak, gap, deadline, effort))
    else:
        fields["status"] = "complex gap" if peak.converged else "rounding"
    if "boxes" not in fields:
        whole = _UnsplitBoxes(peak)
        fields["boxes"] = whole if is_costly(structure) else whole.made
    if not isinstance(fields["boxes"], _UnsplitBoxes):
        fields.update(_ends=peak._ends[:0], _scalings=peak._scalings[:0])
    return RefinedPeak(**fields)


def _with_last_block_first(system: System, structure: Structure) -> tuple[System, Structure]:
    *rest, last = structure.blocks
    rows, cols = shape_in_m(last)
    p, q = system.shape
    rolled = system.picked(np.arange(p) - rows, np.arange(q) - cols)
    return rolled, Structure((last, *rest), frozenset({0}))


def _branch_and_bound(
    peak: PeakResult, gap: float, deadline: float, effort: Effort
) -> dict[str, Any]:
    """The fields of the peak that change."""
    system, structure = peak._system, peak._structure
    search = PerturbationSearch(system, structure, peak.band, peak.upper)
    search.best = Perturbation(peak.lower, peak.omega, peak.delta)
    # The core wants fixed blocks first, and a fixed limit on the gain comes last.
    is_rolled = len(structure.blocks) - 1 in structure.fixed
    own, order = _with_last_block_first(system, structure) if is_rolled else (system, structure)

    def attain(omega: float, packed: Complexes, lower: float) -> float:
        if is_rolled:
            packed = np.roll(packed, -sum(shape_in_m(order.blocks[0])))
        delta, before = expand_delta(structure, packed), search.best.lower
        if lower > before:
            search.best = Perturbation(min(lower, peak.upper), omega, delta)
        search.move_onto_axis(delta, omega)
        if search.best.lower > before * (1 + gap / 4):
            search.zoom(gap / 16)
        return search.best.lower

    found = None
    # The search stops by itself between two boxes, and only then keeps what it has proved.
    cut_off = max(effort.deadline, deadline + _LAST_BOX_SECONDS)
    with bounds_bar(effort.progress, "boxes") as report, own_threads(structure), until(cut_off):
        found = _core.refine_system(
            own,
            own.modes(),
            order.table,
            *peak.band,
            peak.lower,
            peak.upper,
            peak.upper_omega,
            gap,
            effort.enough,
            deadline - time.monotonic(),
            most_boxes(structure),
            attain,
            report,
        )
    if found is None:
        return {"status": "time limit", **search.best._asdict()}
    if isinstance(found, float):
        raise boundary_error(system, found)
    upper, code, ranges, scalings, bands = found
    changes = {"upper": upper, "status": STATUSES[code], **search.best._asdict()}
    if ranges.size:
        bands = bands.reshape(-1, 2)
        ranges, scalings = ranges.reshape(len(bands), -1), scalings.reshape(len(bands), -1)
        if is_rolled:
            ranges, d = np.roll(ranges, -2, 1), slice(sum(b.order**2 for b in structure))
            scalings[:, d] = np.roll(scalings[:, d], -1, 1)
        changes["boxes"] = Boxes._from_core(ranges, scalings, structure, bands)
    return changes
