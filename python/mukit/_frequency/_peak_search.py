"""The order of the work for a peak: a worst case, proofs of the upper bound, and a better case."""

import math
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base._arrays import real_array
from .._base._blocks import Structure
from .._base._errors import InputError
from .._base._options import bounds_bar, checked_choice
from .._base._packed import Floats
from .._lti._stability import boundary_error, growth, pole_frequencies, top_frequency
from .._lti._system import System
from .._matrix._resources import ONE_BLAS_THREAD, is_costly, own_threads, until
from ._effort import Effort
from ._perturbation import Perturbation, no_perturbation
from ._worst_frequency import find_attained
from ._worst_poles import find_worst_first

# In the order of the core's PeakStatus.
_STATUSES = ("converged", "stalled", "rounding", "segment limit", "breakdown")
# A proof is all or nothing, so under a time limit these rough ones come first.
_ROUGH_TOLERANCES = (0.9, 0.1)
# The prover then takes about 1 GB on each thread.
_LARGEST_ORDER = 512


class Proof(NamedTuple):
    """What the core returns. `top` is where the bound peaks, and `code` its PeakStatus."""

    upper: float
    top: float
    code: int
    fault: float
    ends: Floats
    scalings: Floats
    history: Floats


def searches_poles_first(structure: Structure, effort: Effort) -> bool:
    """Moving the poles costs more than a small peak does, but gives a first result soonest.

    Without real blocks the solves find the worst case too, so it then only serves to stop early.
    """
    is_useful = bool(structure.real) or effort.enough > 0
    return (is_costly(structure) and is_useful) or effort.deadline < math.inf


class PeakSearch:
    """Both bounds of one system's peak."""

    def __init__(
        self, system: System, structure: Structure, effort: Effort, band: Any, method: str
    ) -> None:
        if max(structure.shape) > _LARGEST_ORDER:
            raise InputError(
                "a peak is proved for up to {} rows and columns, and the blocks need a {}×{} M; "
                "use mu_response on a grid".format(_LARGEST_ORDER, *structure.shape)
            )
        self._system, self._structure, self._effort = system, structure, effort
        self.band = low, high = checked_band(band, system)
        method = checked_choice(method, "method", ("auto", "hamiltonian"))
        self._proposer = system if method == "hamiltonian" else None
        distance, resonances = growth(system), pole_frequencies(system)
        for omega in resonances[(distance == 0) & (low <= resonances) & (resonances <= high)]:
            raise boundary_error(system, omega)
        self.is_stable = bool((distance < 0).all())
        self._modes: _core.Modes | None = None
        self._attained: Perturbation | None = None

    def run(
        self, lower: bool, level: float, hints: Sequence[float]
    ) -> tuple[Proof, Perturbation, str]:
        """The bounds and their status. `hints` are frequencies to try first."""
        effort, structure = self._effort, self._structure
        nothing = np.zeros((0, 2)), np.zeros((0, 2, structure.variables)), np.zeros((0, 2))
        self._proof = Proof(math.inf, self.band[0], 0, math.nan, *nothing)
        is_finished = False
        # This search minds the deadline itself, and would lose its best case if it were cut off.
        if lower and searches_poles_first(structure, effort):
            self._find_worst_first()
        with own_threads(structure), until(effort.deadline):
            if self._prove_in_stages(level, hints):
                is_finished = True
                if lower and self._proof.upper:
                    self._improve_attained(hints)
        status = _STATUSES[self._proof.code] if is_finished else "time limit"
        if effort.is_decided(self._lower, self._proof.upper) or self._is_within(effort.tol):
            status = "converged"
        return self._proof, self._attained or no_perturbation(structure, self._proof.top), status

    @property
    def _lower(self) -> float:
        return self._attained.lower if self._attained else 0.0

    def _is_within(self, tol: float) -> bool:
        return self._proof.upper <= self._lower * (1 + tol)

    def _find_worst_first(self) -> None:
        effort = self._effort
        enough = math.nextafter(effort.enough or math.inf, math.inf)
        problem = self._system, self._structure, self.band
        with ONE_BLAS_THREAD:
            self._attained = find_worst_first(*problem, deadline=effort.deadline, enough=enough)
        self._proof = self._proof._replace(top=self._attained.omega)

    def _prove_in_stages(self, level: float, hints: Sequence[float]) -> bool:
        """False if it stops before the last."""
        effort = self._effort
        rough = [tol for tol in _ROUGH_TOLERANCES if tol > 4 * effort.tol]
        for tol in [*rough, effort.tol] if effort.deadline < math.inf else [effort.tol]:
            is_late = time.monotonic() > effort.deadline
            if is_late or effort.is_decided(self._lower, self._proof.upper):
                return False
            if self._is_within(effort.tol):
                return False
            self._proof = self._prove(tol, level, hints)
        return True

    def _prove(self, tol: float, level: float, hints: Sequence[float]) -> Proof:
        """What is attained, or enough, does not have to be proved."""
        effort, known = self._effort, self._attained
        level = max(level, effort.enough, self._lower * (1 + tol))
        first = np.array([*hints, known.omega] if known and known.lower else hints, float)
        self._modes = self._modes or self._system.modes()
        problem = self._modes, self._proposer, self._structure.table, tol, *self.band
        with bounds_bar(effort.progress, "solves", self._lower) as report:
            found = _core.peak(*problem, level, first, effort.threads, report)
        if isinstance(found, float):
            raise boundary_error(self._system, found)
        proof = Proof(*found)
        # Under a level that was given, no solve is tight enough to tell where the bound peaks.
        if known and known.lower >= proof.history[:, 1].max(initial=0):
            return proof._replace(top=known.omega)
        return proof

    def _improve_attained(self, hints: Sequence[float]) -> None:
        effort, proof = self._effort, self._proof
        if self._attained and effort.is_decided(self._lower, proof.upper):
            return
        omega, bounds = proof.history.T
        problem = self._system, self._structure, self.band, effort.tol, proof.upper, omega, bounds
        self._attained = find_attained(*problem, known=self._attained, deadline=effort.deadline)
        # No solve sees a spike that lies between two doubles, so the level was only guessed.
        if proof.code and bounds.max(initial=0) * (1 + effort.tol) < self._lower < math.inf:
            again = self._prove(effort.tol, 0.0, hints)
            if again.upper < proof.upper:
                self._proof = again


def is_whole(band: tuple[float, float], system: System) -> bool:
    """Whether a band leaves no frequency out."""
    return band[0] <= 0 and band[1] >= top_frequency(system)


def checked_band(band: Any, system: System | None) -> tuple[float, float]:
    """The ends of the user's band, by default those of the axis. Data have no system."""
    top = top_frequency(system) if system else math.inf
    if band is None:
        return 0.0, top
    ends = real_array(band, "band")
    if ends.shape != (2,) or not 0 <= ends[0] < min(ends[1], top):
        nyquist = f", and low under the Nyquist frequency {top:.6g}" if top < math.inf else ""
        raise InputError(f"band must be (low, high) with 0 ≤ low < high{nyquist}; got {band!r:.60}")
    return float(ends[0]), float(min(ends[1], top))
