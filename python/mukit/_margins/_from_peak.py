"""What all margins share, and how it follows from the peak of μ behind each."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .._base._blocks import Structure
from .._base._packed import Complexes, Floats
from .._base._result import Fields, WithWorstCase
from .._base._status import status_from
from .._frequency._peak import PeakResult
from .._frequency._peak_search import is_whole
from .._lti._stability import just_inside, top_frequency
from .._lti._system import Timebase
from .._uncertain import real_system
from ._sensitivity import peak_shares, relative


def reciprocals(lower: float, upper: float) -> Fields:
    """The bounds on a margin, from those on μ."""
    # Rounded down, so that the guarantee survives the division.
    guaranteed = float(np.nextafter(1 / upper, 0)) if upper else np.inf
    return {"lower": guaranteed, "upper": 1 / lower if lower else np.inf}


def margin_fields(peak: PeakResult, reported: Structure) -> Fields:
    """The fields that margins share. The blocks that are `reported` are the peak's first."""
    (p, q), shares = reported.shape, peak_shares(peak)[: len(reported.blocks)]
    return reciprocals(peak.lower, peak.upper) | {
        "omega": peak.omega,
        "delta": peak.delta[:q, :p],
        "sensitivity": relative(shares, reported),
        "converged": peak.converged,
        "peak": peak,
        "band": peak.band,
    }


@dataclass(frozen=True, eq=False, repr=False)
class WithPeak(WithWorstCase):
    """The base of margins. Each of them documents these fields in its own terms."""

    lower: float
    upper: float
    omega: float
    delta: Complexes
    sensitivity: Floats
    converged: bool
    peak: PeakResult
    band: tuple[float, float] = field(default=(0.0, np.inf), kw_only=True)

    def __setstate__(self, state: Fields) -> None:
        super().__setstate__(state)
        if "band" not in self.__dict__:  # stored before margins had one
            self.__dict__["band"] = self.peak.band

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
        delta, omega, timebase = self._inside_the_axis()
        parts = [(placed.first_copy(delta), placed.order) for placed in self.peak._structure]
        return real_system(parts[: len(self.sensitivity)], omega, timebase)

    def _inside_the_axis(self) -> tuple[Complexes, float, Timebase]:
        system, top = self.peak._system, top_frequency(self.peak._system)
        low, high = just_inside(system)
        return self.delta, {0: low, top: high}.get(self.omega, self.omega), system.timebase

    @property
    def _in_band(self) -> str:
        """The words that confine a claim to the band, if that leaves any frequency out."""
        if is_whole(self.band, self.peak._system):
            return ""
        return " from {:.6g} to {:.6g} rad/s".format(*self.band)

    @property
    def _block_names(self) -> list[str]:
        names = [f"block {k}" for k in range(len(self.sensitivity))]
        own = [element.name for element, n in self._legend.counts if n] if self._legend else []
        return own + names[len(own) :]

    def _lines(self, *first: str, caveat: str = "") -> str:
        lines, names = list(first), self._block_names
        if self.delta.any():
            if self._legend:
                lines.append("Worst case: " + self._legend.describe(self.delta))
            shares = map("{} {:.0%}".format, names, self.sensitivity.round(2) + 0)
            lines += [
                f"Critical frequency: {self.omega:.6g} rad/s",
                "Sensitivity: " + ", ".join(shares),
            ]
        if not self.converged:
            cause = "" if self.status == "unknown" else f" ({self.status})"
            lines.append(f"Not converged{cause}: the values hold, but may be loose.")
        return "\n".join(filter(None, [*lines, caveat]))
