"""Closes the gap between the bounds on a peak, by splitting parameters and frequency together."""

import dataclasses
import time
from functools import partial
from typing import Any

import numpy as np

from .. import _core
from .._base._blocks import Structure, shape_in_m
from .._base._options import checked_tolerance, progress_bar
from .._base._packed import Complexes, expand_delta
from .._base._status import note
from .._lti._stability import boundary_error
from .._lti._system import System
from .._matrix._refine import LEAST_GAP, checked_limits, has_real, most_boxes
from .._matrix._refine_result import STATUSES, Boxes, warn_if_open
from ._peak import PeakResult, solve_peak, warned
from ._worst_frequency import Perturbation, PerturbationSearch

_ROUGH_TOL = 0.05
_STABILITY_ROUNDS = 8


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class RefinedPeak(PeakResult):
    """A `PeakResult` from branch and bound. It has no `segments` or `cover`: `boxes` are the proof.

    Attributes
    ----------
    boxes : Boxes
        Boxes of real parameters, each with the `band` of frequencies on which it holds.
    status : str
        As for `RefinedMu`. `converged` says whether the gap was reached.
    """

    boxes: Boxes

    def __repr__(self) -> str:
        return (
            f"RefinedPeak(lower={self.lower:.6g} at {self.omega:.6g} rad/s, "
            f"upper={self.upper:.6g}, boxes={len(self.boxes)}{note(self.status)})"
        )


class PeakSolver:
    """Finds the peaks behind one margin: plainly if `gap` is None, and else to within it."""

    def __init__(self, tol: Any, gap: Any, time_limit: Any, progress: bool) -> None:
        checked_gap, seconds = checked_limits(0.5 if gap is None else gap, time_limit)
        self._gap = None if gap is None else checked_gap
        self._tol = min(checked_tolerance(tol, least=1e-9), 1 if gap is None else checked_gap / 4)
        self._deadline, self._progress = time.monotonic() + seconds, progress

    def peak(
        self, system: System, structure: Structure, stability: PeakResult | None = None
    ) -> PeakResult:
        """The peak, after a warning if it is looser than asked.

        `stability` is the peak of the fixed blocks alone, if that is known.
        """
        hints = [stability.omega] if stability else []
        solve = partial(solve_peak, system, structure, hints=hints, progress=self._progress)
        if self._gap is None:
            return warned(solve(tol=self._tol))
        # A tight plain peak is slow near instability, and is wasted where boxes will replace it.
        peak = solve(tol=_ROUGH_TOL) if structure.fixed and has_real(structure) else None
        if not peak or peak._history[:, 1].max(initial=0) <= (1 + self._gap) * peak.lower:
            peak = solve(tol=self._tol)
        obstacle = None
        if isinstance(stability, RefinedPeak) and stability.upper >= 1:
            obstacle = "rounding" if stability.converged else stability.status
        peak = self._refined(peak, self._gap, obstacle)
        warn_if_open(peak.status, self._gap)
        return peak

    def stability(self, system: System, structure: Structure) -> PeakResult:
        """The peak, refined only as far as it takes to tell whether it is under 1."""
        peak = solve_peak(system, structure, tol=self._tol, progress=self._progress)
        for _ in range(_STABILITY_ROUNDS):
            if self._gap is None or not peak.lower < 1 <= peak.upper:
                break
            room = (1 - peak.lower) / 2
            peak = self._refined(peak, max(room, LEAST_GAP))
            if not peak.converged or room < LEAST_GAP:
                break
        return peak

    def _refined(self, peak: PeakResult, gap: float, obstacle: str | None = None) -> RefinedPeak:
        structure = peak._structure
        fields = {field.name: getattr(peak, field.name) for field in dataclasses.fields(peak)}
        if peak.upper <= (1 + gap) * peak.lower:
            fields["status"] = "converged"
        elif obstacle:
            fields["status"] = obstacle
        elif has_real(structure):
            fields.update(_branch_and_bound(peak, gap, self._deadline, self._progress))
        else:
            fields["status"] = "complex gap" if peak.converged else "rounding"
        if "boxes" not in fields:
            ends, scalings = peak._pieces
            fields["boxes"] = Boxes._whole(scalings, structure, ends)
        fields.update(_ends=peak._ends[:0], _scalings=peak._scalings[:0])
        return RefinedPeak(**fields)


def _with_last_block_first(system: System, structure: Structure) -> tuple[System, Structure]:
    *rest, last = structure.blocks
    rows, cols = shape_in_m(last)
    p, q = system.shape
    rolled = system.picked(np.arange(p) - rows, np.arange(q) - cols)
    return rolled, Structure((last, *rest), frozenset({0}))


def _branch_and_bound(
    peak: PeakResult, gap: float, deadline: float, progress: bool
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

    with progress_bar(progress, None, "boxes") as advance:
        found = _core.refine_system(
            own,
            own.modes(),
            order.table,
            peak.lower,
            peak.upper,
            peak.upper_omega,
            gap,
            deadline - time.monotonic(),
            most_boxes(structure),
            attain,
            advance if progress else None,
        )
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
