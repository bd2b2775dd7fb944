"""The peaks behind one margin: which to find, how tightly, and whether to split."""

import dataclasses
import math
import time
from typing import Any

import numpy as np

from .._base._blocks import Structure
from .._base._options import checked_seconds, checked_tolerance
from .._lti._system import System
from .._matrix._refine import LEAST_GAP
from .._matrix._refine_result import warn_if_open
from .._matrix._resources import is_costly
from ._effort import Effort
from ._peak import PeakResult, solve_peak, warned
from ._peak_search import is_whole, searches_poles_first
from ._perturbation import Perturbation
from ._refine_peak import RefinedPeak, refined
from ._worst_frequency import find_unstable

# These steer only the search.
# The tolerance of a plain peak that boxes are likely to replace.
_ROUGH_TOL = 0.05
# Each round asks for a gap of half the room that is left under 1.
_STABILITY_ROUNDS = 8
# Splitting may never end, so it has a limit even if none is given.
_SPLITTING_SECONDS = 60.0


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
            # Scalings that prove stability would give some finite bound, in exact arithmetic.
            is_due = stability and stability.upper < 1 and self._gap is None and not effort.enough
            if is_due and peak.converged and peak.upper == math.inf:
                return dataclasses.replace(peak, status="rounding", _fault=peak.upper_omega)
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
        peak = refined(peak, self._gap, self._end_of_splitting, effort, obstacle)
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
            peak = refined(peak, max(room, LEAST_GAP), self._end_of_splitting, effort)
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
