"""What the margins return."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._base._packed import Complexes, Floats
from .._base._status import decode, is_converged
from .._frequency._peak import PeakResult
from .._frequency._sweep import MuResponse
from .._lti._stability import INSIDE
from .._lti._system import Timebase
from .._uncertain._all_pass import folded
from ._disk_shape import gain_range, phase_range
from ._drawing import DiskPlots, GainPlots, MarginPlots
from ._from_peak import WithPeak

_ONLY_IN_BAND = "This holds in that band only: outside it the loop may fail sooner."


@dataclass(frozen=True, eq=False, repr=False)
class Margin(WithPeak, MarginPlots):
    """By what factor the uncertainty can grow before stability, or performance, is lost.

    Attributes
    ----------
    lower : float
        Guaranteed: no perturbation of a smaller norm causes a failure in `band`. If that is the
        whole axis, they are all safe, and above 1 the loop is robust.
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
    band : tuple of two floats
        The frequencies that were searched, in rad/s.
    converged : bool
        False if `lower` may be looser than the tolerance, or a `gap` was asked for and missed.
    status : str
        Why the search ended: "converged", or else the status of `peak`.
    peak : PeakResult
        The evidence: the peak of μ, which is the margin's reciprocal.

    Examples
    --------
    >>> margin = mukit.robust_stability((-2, 1, 1, 0), [mukit.Real()])
    >>> print(f"{margin.lower:.2f}", margin.delta.real.round(2))
    2.00 [[2.]]
    """

    gamma: float | None

    def _verdict(self) -> str:
        band = self._in_band
        if self.gamma is None:
            if not self.lower > 1:
                return "Not robustly stable." if self.upper <= 1 else "Not proved robustly stable."
            return f"No pole reaches the axis{band}." if band else "Robustly stable."
        # A failure is one of the gain or of stability, and an unstable loop has no finite gain.
        under = f"under {self.gamma:.6g}{band}"
        if self.upper == 0:
            return f"The gain is not {under}, even without uncertainty."
        if self.upper <= 1:
            return f"The gain does not stay {under} for all of the uncertainty."
        if not self.lower > 1:
            return f"The gain is not proved to stay {under} for all of the uncertainty."
        if band:
            return f"The response stays {under}; stability is not proved."
        return f"Robustly stable with a gain {under}."

    def __repr__(self) -> str:
        attained = f"{self.upper:.6g} attained" if np.isfinite(self.upper) else "no failure found"
        margin = f"Margin{self._in_band}: {self.lower:.6g} guaranteed, {attained}"
        lines = [self._verdict(), margin]
        if self.gamma is None and np.isinf(self.omega) and self.delta.any():
            lines.append("A pole passes through infinity, as when a lag or a delay shrinks to 0.")
        return self._lines(*lines, caveat=self._in_band and _ONLY_IN_BAND)


@dataclass(frozen=True, eq=False, repr=False)
class WorstCaseGain(WithPeak, GainPlots):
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
    band : tuple of two floats
        The frequencies at which the gain counts. A `delta` that destabilises may do so at others.
    converged : bool
        False if `upper` may be looser than the tolerance, or a `gap` was asked for and missed.
    status : str
        Why the search ended: "converged", or else the status of `peak`.
    peak : PeakResult
        The evidence: the peak of skewed μ, or that of robust stability if `upper` is infinite.
    stability : PeakResult or None
        For a finite `upper` in a part of the axis, the proof of robust stability over all of it.

    Examples
    --------
    >>> lag = mukit.uncertain.tf(1, [1, mukit.RealParameter("a", 1, percent=50)])
    >>> worst = mukit.worst_case_gain(lag)
    >>> print(f"{worst.upper:.2f} at a = {worst.worst_case['a']:.2f}")
    2.00 at a = 0.50
    """

    stability: PeakResult | None = field(default=None, kw_only=True)

    def __repr__(self) -> str:
        if np.isinf(self.lower):
            return self._lines("Worst-case gain: infinite, as the loop is not robustly stable")
        limit = f"at most {self.upper:.6g} guaranteed"
        if np.isinf(self.upper) and self.peak.upper < 1:
            limit = "no bound on it is proved, although the loop is robustly stable"
        elif np.isinf(self.upper):
            limit = "no guarantee, as the loop is not proved robustly stable"
        return self._lines(f"Worst-case gain{self._in_band}: {self.lower:.6g} attained, {limit}")


@dataclass(frozen=True, eq=False, repr=False)
class DiskMargin(WithPeak, DiskPlots):
    """The changes of gain and phase that a loop tolerates.

    Attributes
    ----------
    alpha, lower : float
        The guaranteed size of the disks. For an uncertain loop it holds for all values in the
        ranges, and is 0 unless the loop is proved robustly stable.
    upper : float
        A size at which `delta` destabilises the loop; 0 if the model's uncertainty does so alone.
    gain_margin : tuple of two floats
        The least and the greatest factor on the gain that the disks hold.
    phase_margin : float
        The change of phase that they hold, either way, in degrees.
    skew : float
        As given.
    at : {"input", "output", "both"} or None
        Where the disks are; None if a loop was given without a controller.
    channel : int, pair of ints or None
        The index of the one channel with a disk, or for "both" those of the input and the output.
    band : tuple of two floats
        The frequencies that were searched. `alpha` says nothing of any others.
    frequencies : ndarray or None
        For measured data, the only frequencies at which `alpha` holds.
    assumes_stability : bool
        True for measured data, from which the stability of the nominal loop cannot be told.
    worst_case : dict or None
        For an uncertain loop, the values at which the margin is `upper`, by name.
    omega, delta, delta_system, sensitivity, converged, status
        As for `Margin`. The blocks of an uncertain loop come first, and then one for each disk.
    peak : PeakResult or MuResponse
        The evidence: the peak of μ, or for data μ at each frequency. The blocks of an uncertain
        loop are held at size 1 in it.
    stability : PeakResult or None
        As for `WorstCaseGain`.

    Examples
    --------
    >>> margin = mukit.disk_margin(mukit.uncertain.tf(25, [1, 10, 10, 10]))
    >>> print("{:.2f} to {:.2f}".format(*margin.gain_margin))
    0.63 to 1.59
    """

    peak: Any
    skew: float
    at: str | None = field(default=None, kw_only=True)
    channel: int | tuple[int, int] | None = field(default=None, kw_only=True)
    stability: PeakResult | None = field(default=None, kw_only=True)
    # The place of each disk, in words.
    _places: tuple[str, ...] = field(default=(), kw_only=True)
    # Of data, whose peak has no system to tell it.
    _timebase: Timebase = field(default=None, kw_only=True)

    @property
    def assumes_stability(self) -> bool:
        """Whether the stability of the nominal loop was taken on trust."""
        return isinstance(self.peak, MuResponse)

    @property
    def frequencies(self) -> Floats | None:
        """For measured data, the only frequencies at which the margin holds."""
        return self.peak.omega if self.assumes_stability else None

    @property
    def status(self) -> str:
        """Why the search ended."""
        if not self.assumes_stability:
            return super().status
        missed = decode(self.peak._codes[~is_converged(self.peak._codes)])
        return "converged" if self.converged else next(iter(missed), "unknown")

    @property
    def alpha(self) -> float:
        """The guaranteed size of the disks."""
        return self.lower

    @property
    def gain_margin(self) -> tuple[float, float]:
        """The least and the greatest factor on the gain."""
        return gain_range(self.lower, self.skew)

    @property
    def phase_margin(self) -> float:
        """The change of phase, in degrees."""
        return phase_range(self.lower, self.skew)

    def _inside_the_axis(self) -> tuple[Complexes, float, Timebase]:
        if self.frequencies is None:
            return super()._inside_the_axis()
        dt = float(self._timebase or 0)
        delta, omega = folded(self.delta, self.omega, dt)
        inner = self.frequencies[(self.frequencies > 0) & (self.frequencies < np.inf)]
        low = INSIDE * inner.min(initial=1)
        high = (1 - INSIDE) * np.pi / dt if dt else (1 / INSIDE) * inner.max(initial=1)
        return delta, float(np.clip(omega, low, high)), self._timebase

    @property
    def _block_names(self) -> list[str]:
        names = super()._block_names
        return [*names[: len(names) - len(self._places)], *self._places]

    def _where(self) -> str:
        if self.channel is not None:
            return f"at {' and '.join(self._places)} alone, with all other channels closed"
        if self.at is None:
            return "in all channels at once"
        sides = "inputs and outputs" if self.at == "both" else f"{self.at}s"
        return f"at all {sides} of the plant at once"

    def __repr__(self) -> str:
        is_uncertain = bool(self.peak._structure.fixed)
        if self.frequencies is None:
            scope, caveat = self._in_band, self._in_band and _ONLY_IN_BAND
        else:
            scope = " at the measured frequencies"
            caveat = (
                "This holds only at the frequencies of the data ({} from {:.6g} to {:.6g} rad/s), "
                "and assumes that the nominal closed loop is stable."
            ).format(len(self.frequencies), *self.band)
        title = "Worst-case disk margin" if is_uncertain else "Disk margin"
        if is_uncertain and self.upper == 0:
            first = f"{title}: 0, as the loop is not robustly stable"
            return self._lines(first, caveat=caveat * self.assumes_stability)
        least, most = self.gain_margin
        meaning = f"Gain from {least:.4g} to {most:.4g}, or phase ±{self.phase_margin:.4g}°, "
        meaning += self._where()
        if is_uncertain and self.lower == 0:
            meaning = "The loop is not proved robustly stable."
        first = f"{title}{scope}: {self.lower:.6g} guaranteed, {self.upper:.6g} attained"
        return self._lines(first, meaning, caveat=caveat)
