"""Closes the gap between the bounds on a peak, by splitting parameters and frequency together."""

import dataclasses
import math
import time
from functools import cached_property
from typing import Any

import numpy as np

from .. import _core
from .._base._blocks import Structure, shape_in_m
from .._base._options import bounds_bar, checked_seconds, checked_tolerance
from .._base._packed import Complexes, expand_delta
from .._base._status import note
from .._lti._stability import boundary_error
from .._lti._system import System
from .._matrix._refine import LEAST_GAP, most_boxes
from .._matrix._refine_result import STATUSES, Boxes, warn_if_open
from .._matrix._resources import is_costly, own_threads, until
from ._effort import Effort
from ._peak import PeakResult, solve_peak, warned
from ._peak_search import is_whole, searches_poles_first
from ._worst_frequency import Perturbation, PerturbationSearch, find_unstable

# These steer only the search.
# The tolerance of a plain peak that boxes are likely to replace.
_ROUGH_TOL = 0.05
# Each round asks for a gap of half the room that is left under 1.
_STABILITY_ROUNDS = 8
# Splitting may never end, so it has a limit even if none is given.
_SPLITTING_SECONDS = 60.0
# The box in hand at that limit gets this long to finish.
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


class PeakSolver:
    """Finds the peaks behind one margin: plainly if `gap` is None, and else to within it."""

    def __init__(self, effort: Effort, gap: Any, time_limit: Any) -> None:
        self._gap = None if gap is None else checked_tolerance(gap, "gap", LEAST_GAP)
        self._effort = effort if self._gap is None else effort._replace(tol=self._gap / 4)
        seconds = _SPLITTING_SECONDS if time_limit is None else checked_seconds(time_limit)
        self._end_of_splitting = time.monotonic() + seconds

    def peak(
        self,
        system: System,
        structure: Structure,
        band: tuple[float, float],
        stability: PeakResult | None = None,
    ) -> PeakResult:
        """The peak, after a warning if it is looser than asked.

        `stability` is the peak of the fixed blocks alone, over the whole axis. If it is given, a
        finite upper bound also says that no value of those blocks makes the loop unstable.
        """
        effort = self._effort
        hints = [stability.omega] if stability and band[0] <= stability.omega <= band[1] else []

        def solve(effort: Effort) -> PeakResult:
            peak = solve_peak(system, structure, effort, band=band, hints=hints)
            # Over the whole axis, a finite bound proves stability by itself.
            if stability and stability.upper >= 1 and not is_whole(band, system):
                return dataclasses.replace(peak, **_unproved(structure))
            return peak

        if self._gap is None:
            return warned(solve(effort))
        # A tight plain peak is slow near instability, and is wasted where boxes will replace it.
        is_rough_first = structure.fixed and structure.real and effort.tol < _ROUGH_TOL
        peak = solve(effort._replace(tol=_ROUGH_TOL) if is_rough_first else effort)
        if is_rough_first and peak._history[:, 1].max(initial=0) <= (1 + self._gap) * peak.lower:
            peak = min(solve(effort), peak, key=lambda found: found.upper)
        obstacle = None
        if isinstance(stability, RefinedPeak) and stability.upper >= 1:
            obstacle = "rounding" if stability.converged else stability.status
        peak = self._refined(peak, self._gap, effort, obstacle)
        warn_if_open(peak.status, self._gap)
        return peak

    def stability(self, system: System, structure: Structure) -> PeakResult:
        """The peak over the whole axis, found only far enough to tell whether it is under 1."""
        # A cheap peak is worth having whole, since it is the evidence if there is no finite gain.
        effort = self._effort._replace(enough=math.nextafter(1, 0) * is_costly(structure))
        peak = solve_peak(system, structure, effort)
        for _ in range(_STABILITY_ROUNDS):
            if self._gap is None or not peak.lower < 1 <= peak.upper:
                break
            room = (1 - peak.lower) / 2
            peak = self._refined(peak, max(room, LEAST_GAP), effort)
            if not peak.converged or room < LEAST_GAP:
                break
        return self.with_poles(peak)

    def with_poles(self, peak: PeakResult) -> PeakResult:
        """If a peak leaves robust stability open, a search among the poles may settle it."""
        if not peak.lower < 1 <= peak.upper or searches_poles_first(peak._structure, self._effort):
            return peak
        known = Perturbation(peak.lower, peak.omega, peak.delta)
        found = find_unstable(peak._system, peak._structure, peak.band, peak.upper, known)
        return dataclasses.replace(peak, **found._asdict())

    def _refined(
        self, peak: PeakResult, gap: float, effort: Effort, obstacle: str | None = None
    ) -> RefinedPeak:
        structure = peak._structure
        fields = {field.name: getattr(peak, field.name) for field in dataclasses.fields(peak)}
        if peak.upper <= (1 + gap) * peak.lower or effort.is_decided(peak.lower, peak.upper):
            fields["status"] = "converged"
        elif obstacle or peak.status == "time limit":
            fields["status"] = obstacle or peak.status
        elif structure.real:
            fields.update(_branch_and_bound(peak, gap, self._end_of_splitting, effort))
        else:
            fields["status"] = "complex gap" if peak.converged else "rounding"
        if "boxes" not in fields:
            whole = _UnsplitBoxes(peak)
            fields["boxes"] = whole if is_costly(structure) else whole.made
        if not isinstance(fields["boxes"], _UnsplitBoxes):
            fields.update(_ends=peak._ends[:0], _scalings=peak._scalings[:0])
        return RefinedPeak(**fields)


def _unproved(structure: Structure) -> dict[str, Any]:
    """The fields of a peak that has no upper bound."""
    ends, scalings = np.zeros((0, 2)), np.zeros((0, 2, structure.variables))
    return {"upper": math.inf, "exact": False, "_ends": ends, "_scalings": scalings}


def infinite_peak(system: System, structure: Structure, stability: PeakResult) -> PeakResult:
    """The skewed peak, if its fixed blocks come first and `stability` shows that they suffice."""
    delta, (q, p) = np.zeros(structure.shape[::-1], complex), stability.delta.shape
    delta[:q, :p] = stability.delta
    return PeakResult(
        lower=math.inf,
        omega=stability.omega,
        delta=delta,
        upper_omega=stability.omega,
        band=stability.band,
        status="converged",
        stable=stability.stable,
        _system=system,
        _structure=structure,
        _history=np.zeros((0, 2)),
        _fault=math.nan,
        **_unproved(structure),
    )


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
