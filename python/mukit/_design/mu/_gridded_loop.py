"""A μ-synthesis problem, and the closed loop of one controller on a grid."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._base._blocks import Block, Complex, Structure, require_plain
from ..._base._errors import InputError
from ..._base._packed import Complexes, Floats
from ..._frequency._effort import checked_effort
from ..._frequency._maxima import find_maxima
from ..._frequency._peak import PeakResult, solve_peak
from ..._lti._connect import close
from ..._lti._filters import Band
from ..._lti._grid import across, corner_frequencies, logarithmic, resonances
from ..._lti._stability import is_stable
from ..._lti._system import System
from ..._margins._loops import with_performance
from ..._matrix._batch import Settings, solve_slab
from .._plant import Plant
from ._cost import Samples

# The grid is far coarser than that of a sweep, since every step of a fit pays for each point.
_POINTS_PER_DECADE, _OUTER_POINTS_PER_DECADE = 16, 4
# Resonances with less damping get points at these offsets, in half-widths.
_LIGHT_DAMPING = 0.25
_OFFSETS = np.array([-4, -2, -1, -0.4, 0, 0.4, 1, 2, 4])
# Maxima of μ over this share of the highest join the grid.
_HIGH_TOP = 0.9
# A point weighs as its step in log ω, within these, so that a resonance's close points still count.
_SHARES = 0.03, 0.3
# The band ends this factor beyond the loop's poles, which count up to the next beyond the plant's.
_BAND_BEYOND, _MOST_BEYOND = 3, 1e3
# Scalings may be as lightly damped as the first loop is, within these.
_DAMPINGS = 2e-3, 0.1
# Each is a tenth of the next, so that no step's error shows in the one that follows it.
_GRID_TOLERANCE, _TOP_TOLERANCE, CERTIFICATE_TOLERANCE = 1e-5, 1e-4, 1e-3

MARGINAL = (
    "the closed loop is too close to instability, or too badly scaled, to work with; remove states "
    "of the controller that are nearly hidden, or give the weights' slowest poles more damping"
)


class CertifiedController(NamedTuple):
    """A controller of the user's plant, its stable closed loop, and that loop's peak."""

    controller: System
    closed_loop: System
    peak: PeakResult


def certify(
    problem: "StructuredPlant", controller: System, hint: float, tol: float = CERTIFICATE_TOLERANCE
) -> CertifiedController | None:
    """The evidence for a controller of the user's plant, or None if the loop is not stable."""
    try:
        loop = close(problem.plant.given, controller)
        peak = solve_peak(loop, problem.structure, checked_effort(tol), hints=(hint,))
    except (np.linalg.LinAlgError, InputError):  # a pole on the boundary, to rounding
        return None
    return CertifiedController(controller, loop, peak) if peak.stable else None


class StructuredPlant:
    """The plant with its blocks."""

    def __init__(self, plant: Plant, blocks: tuple[Block, ...], threads: int) -> None:
        self.plant, self.threads = plant, threads
        self.structure = with_performance(
            blocks, plant.shape, "beside the controller's channels, the plant"
        )
        require_plain(self.structure, "μ synthesis or reduction", "use mukit.tune")
        relaxed = (Complex(b.order) if b.is_real else b.block for b in self.structure)
        self.complex_structure = Structure(tuple(relaxed))
        self.mixed = self.complex_structure != self.structure
        self._band: Band | None = None

    def band(self, loop: System) -> Band:
        """The range of the dynamics, fixed by the first loop so that scalings cannot widen it."""
        if self._band is None:
            model = self.plant.model
            corners, own = corner_frequencies(model, loop), corner_frequencies(model)
            if abs(model.poles).any():
                corners = corners.clip(own.min() / _MOST_BEYOND, own.max() * _MOST_BEYOND)
            damping = (-loop.poles.real / abs(loop.poles)).min(initial=1)
            low, high = corners.min() / _BAND_BEYOND, corners.max() * _BAND_BEYOND
            self._band = Band(low, high, np.clip(damping, *_DAMPINGS))
        return self._band

    def upper(self, m: Complexes, structure: Structure) -> Floats:
        """Upper bounds on μ."""
        settings = Settings(lower=False, tol=_GRID_TOLERANCE, threads=self.threads)
        return solve_slab(m, structure, settings).upper


class GriddedLoop:
    """A controller of the continuous-time model, which must stabilise it."""

    def __init__(self, problem: StructuredPlant, controller: System) -> None:
        self.problem, self.controller = problem, controller
        self.system = close(problem.plant.model, controller)
        if not is_stable(self.system):
            raise np.linalg.LinAlgError("the controller does not stabilise the plant")
        self.band = problem.band(self.system)

    def response(self, omega: Floats) -> Complexes:
        """M at some frequencies."""
        m = self.system.evaluate(omega)
        if not np.isfinite(m).all():
            raise np.linalg.LinAlgError("the closed loop has a pole on the stability boundary")
        return m

    @cached_property
    def _grid(self) -> Floats:
        """Dense over the band and across resonances, and sparse out to where M is constant."""
        low, high, _ = self.band
        corners = corner_frequencies(self.system)
        parts = [
            logarithmic(min(low / 100, corners.min() / 10), low, _OUTER_POINTS_PER_DECADE),
            logarithmic(low, high, _POINTS_PER_DECADE),
            logarithmic(high, max(high * 100, corners.max() * 10), _OUTER_POINTS_PER_DECADE),
            across(resonances(self.system, _LIGHT_DAMPING), _OFFSETS),
        ]
        return np.unique(np.concatenate([[0], *parts]))

    def _tops(self, structure: Structure) -> dict[float, float]:
        """The higher local maxima of the bound, by their frequencies."""
        found = find_maxima(self.system, structure, (0, np.inf), _TOP_TOLERANCE)
        return {top.omega: top.upper for top in sorted(found, key=lambda top: top.upper)} or {0: 0}

    @cached_property
    def _own_tops(self) -> dict[float, float]:
        return self._tops(self.problem.structure)

    @property
    def mu(self) -> float:
        """The peak of μ's upper bound, as far as a local search finds it."""
        return max(self._own_tops.values())

    @cached_property
    def complex_mu(self) -> float:
        """The same, with the real blocks taken as complex."""
        problem = self.problem
        return max(self._tops(problem.complex_structure).values()) if problem.mixed else self.mu

    @property
    def worst_frequency(self) -> float:
        """Where that peak lies, in the user's frequencies."""
        omega = max(self._own_tops, key=self._own_tops.__getitem__)
        return float(self.problem.plant.user_frequencies(np.array([omega]))[0])

    @cached_property
    def curve(self) -> tuple[Floats, Floats]:
        """The frequencies of the samples, and μ's upper bound at them."""
        omega, m, _ = self.samples()
        # At a spike of real μ, rounding in M can hide the value that the search found.
        tops = [self._own_tops.get(w, 0.0) for w in omega]
        return omega, np.maximum(self.problem.upper(m, self.problem.structure), tops)

    def certified(self, tol: float = CERTIFICATE_TOLERANCE) -> CertifiedController | None:
        """The controller as the user gets it, with its evidence."""
        controller = self.problem.plant.to_user(self.controller)
        return certify(self.problem, controller, self.worst_frequency, tol)

    def samples(self, omega: Floats | None = None, density: int = 1) -> Samples:
        """The response at the given frequencies, or on the grid with μ's higher maxima.

        Each interval of the grid is cut into `density` parts.
        """
        if omega is None:
            high = _HIGH_TOP * self.mu
            tops = [w for w, upper in self._own_tops.items() if upper >= high and w < np.inf]
            grid = self._grid
            between = grid[:-1, None] + np.diff(grid)[:, None] * np.arange(density) / density
            omega = np.union1d(np.append(between, grid[-1]), tops)
        place = np.log(omega.clip(omega[omega > 0].min() / 2))
        share = (density * np.gradient(place)).clip(*_SHARES)
        return Samples(omega, self.response(omega), share / share.sum())
