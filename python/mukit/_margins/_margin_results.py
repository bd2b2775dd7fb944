"""What the margins return."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._base._packed import Complexes, Floats
from .._base._result import WithWorstCase
from .._base._status import status_from
from .._frequency._peak import PeakResult
from .._lti._stability import just_inside, top_frequency
from .._uncertain import real_system
from ._drawing import DiskPlots, GainPlots, MarginPlots


@dataclass(frozen=True, eq=False, repr=False)
class _FromPeak(WithWorstCase):
    lower: float
    upper: float
    omega: float
    delta: Complexes
    sensitivity: Floats
    converged: bool
    peak: PeakResult

    @property
    def status(self) -> str:
        """Why the search ended."""
        return status_from(self.peak, self.converged)

    @cached_property
    def delta_system(self) -> Any:
        """A stable real `control.StateSpace` with the norm of `delta`, and its value at `omega`.

        Every real system is real at the ends of the axis. A complex `delta` at an end is met just
        inside it, where M differs by about a millionth.
        """
        system, top = self.peak._system, top_frequency(self.peak._system)
        low, high = just_inside(system)
        omega = {0: low, top: high}.get(self.omega, self.omega)
        parts = [(placed.first_copy(self.delta), placed.order) for placed in self.peak._structure]
        return real_system(parts[: len(self.sensitivity)], omega, system.timebase)

    def _lines(self, *first: str) -> str:
        lines = list(first)
        if self.delta.any():
            names = [f"block {k}" for k in range(len(self.sensitivity))]
            if self._legend:
                own = [element.name for element, count in self._legend.counts if count]
                names[: len(own)] = own
                lines.append("Worst case: " + self._legend.describe(self.delta))
            shares = map("{} {:.0%}".format, names, self.sensitivity.round(2) + 0)
            lines += [
                f"Critical frequency: {self.omega:.6g} rad/s",
                "Sensitivity: " + ", ".join(shares),
            ]
        if not self.converged:
            cause = "" if self.status == "unknown" else f" ({self.status})"
            lines.append(f"Not converged{cause}: the values hold, but may be loose.")
        return "\n".join(lines)


@dataclass(frozen=True, eq=False, repr=False)
class Margin(_FromPeak, MarginPlots):
    """By what factor the uncertainty can grow before stability, or performance, is lost.

    Attributes
    ----------
    lower : float
        Guaranteed: every perturbation of a smaller norm is safe. Above 1 the loop is robust.
    upper : float
        Attained: the norm of `delta`. Infinite if none was found.
    omega : float
        The critical frequency, in rad/s.
    delta : ndarray
        A perturbation that puts a pole on the axis at `omega`, or raises the gain there to `gamma`.
    delta_system : control.StateSpace
        The same as a stable real system, to simulate.
    worst_case : dict or None
        For an uncertain model, `delta` by name and in physical units.
    sensitivity : ndarray with one entry for each uncertainty block
        The percent by which `upper` falls if that block is 1 % larger.
    gamma : float or None
        The limit on the gain; None for a stability margin.
    converged : bool
        False if `lower` may be looser than the tolerance, or a `gap` was asked for and missed.
    status : str
        Why the search ended: "converged", or else the status of `peak`.
    peak : PeakResult
        The evidence: the peak of μ, which is the margin's reciprocal.
    """

    gamma: float | None

    def __repr__(self) -> str:
        goal = "stable" if self.gamma is None else f"stable with a gain under {self.gamma:.6g}"
        verdict = "Robustly" if self.lower > 1 else "Not proved robustly"
        verdict = "Not robustly" if self.upper <= 1 else verdict
        attained = f"{self.upper:.6g} attained" if np.isfinite(self.upper) else "no failure found"
        return self._lines(f"{verdict} {goal}.", f"Margin: {self.lower:.6g} guaranteed, {attained}")


@dataclass(frozen=True, eq=False, repr=False)
class WorstCaseGain(_FromPeak, GainPlots):
    """The largest gain that uncertainty of norm at most 1 can cause.

    Attributes
    ----------
    lower : float
        Attained: the gain at `omega` under `delta`. Infinite if `delta` destabilises the loop.
    upper : float
        Guaranteed. Infinite unless the loop is proved robustly stable.
    omega : float
        The critical frequency, in rad/s.
    delta : ndarray
        The worst perturbation found.
    delta_system : control.StateSpace
        The same as a stable real system, to simulate.
    worst_case : dict or None
        For an uncertain model, `delta` by name and in physical units.
    sensitivity : ndarray with one entry for each uncertainty block
        The percent by which `lower` rises if that block is 1 % larger. If the loop is not proved
        robustly stable, the sensitivity of its stability margin.
    converged : bool
        False if `upper` may be looser than the tolerance, or a `gap` was asked for and missed.
    status : str
        Why the search ended: "converged", or else the status of `peak`.
    peak : PeakResult
        The evidence: the peak of skewed μ, or that of robust stability if `upper` is infinite.
    """

    def __repr__(self) -> str:
        if np.isinf(self.lower):
            return self._lines("Worst-case gain: infinite, as the loop is not robustly stable")
        limit = f"at most {self.upper:.6g} guaranteed"
        if np.isinf(self.upper):
            limit = "no guarantee, as the loop is not proved robustly stable"
        return self._lines(f"Worst-case gain: {self.lower:.6g} attained, {limit}")


@dataclass(frozen=True, eq=False, repr=False)
class DiskMargin(_FromPeak, DiskPlots):
    """The changes of gain and phase that all channels of a loop tolerate at once.

    Attributes
    ----------
    alpha : float
        The guaranteed size of the disks; the same as `lower`.
    upper : float
        A size at which `delta` destabilises the loop.
    gain_margin : tuple of two floats
        The least and the greatest factor on the gain that the disks hold.
    phase_margin : float
        The change of phase that they hold, either way, in degrees.
    skew : float
        As given.
    omega, delta, delta_system, sensitivity, converged, status, peak
        As for `Margin`, with one block for each channel.
    """

    skew: float

    @property
    def alpha(self) -> float:
        """The guaranteed size of the disks."""
        return self.lower

    @property
    def gain_margin(self) -> tuple[float, float]:
        """The least and the greatest factor on the gain."""
        size, up, down = 2 / self.lower if self.lower else 1e300, 1 + self.skew, 1 - self.skew
        least = (size - down) / (size + up) if size + up > 0 else -np.inf
        return least, (size + down) / (size - up) if size > up else np.inf

    @property
    def phase_margin(self) -> float:
        """The change of phase, in degrees."""
        size = 2 / self.lower if self.lower else 1e150
        room = size**2 + 1 - self.skew**2
        return float(np.degrees(2 * np.arcsin(room**-0.5))) if room > 1 else 180.0

    def __repr__(self) -> str:
        least, most = self.gain_margin
        return self._lines(
            f"Disk margin: {self.lower:.6g} guaranteed, {self.upper:.6g} attained",
            f"Gain from {least:.4g} to {most:.4g}, or phase ±{self.phase_margin:.4g}°, "
            "in all channels at once",
        )
