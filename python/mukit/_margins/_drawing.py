"""The pictures of margins."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._base._errors import InputError
from .._base._packed import Floats
from .._frequency._peak_plot import bounds_behind, plot_peak
from .._frequency._sweep import MuResponse
from .._plots._axes import setting
from .._plots._bars import plot_bars
from .._plots._bounds import Bounds, plot_disk, plot_gain
from ._disk_shape import gain_range, phase_range

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class MarginPlots:
    """The plots of every margin."""

    peak: Any
    delta: Any
    sensitivity: Floats
    _block_names: Any

    def plot(
        self, ax: "Axes | None" = None, *, label: str | None = None, cover: bool = False
    ) -> "Axes":
        """Draw the peak of μ behind this result. The margin is its reciprocal.

        Parameters
        ----------
        ax, label, cover
            As for `PeakResult.plot`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.

        Examples
        --------
        >>> ax = mukit.robust_stability((-2, 1, 1, 0), [mukit.Complex()]).plot(label="first design")
        """
        return plot_peak(self.peak, ax, label, cover)

    def plot_sensitivity(self, ax: "Axes | None" = None, *, label: str | None = None) -> "Axes":
        """Draw `sensitivity` as a bar for each uncertainty, in percent, with the largest on top.

        Parameters
        ----------
        ax, label
            As for `MuResponse.plot`. On the same axes, the bars of several results stand together.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.

        Raises
        ------
        MukitError
            If no perturbation was found, since the sensitivities are taken at it.

        Examples
        --------
        >>> import control
        >>> a, b = mukit.RealParameter("a", 1, percent=10), mukit.RealParameter("b", 1, percent=40)
        >>> ax = mukit.robust_stability(1 / (control.tf("s") + a + b)).plot_sensitivity()
        >>> [text.get_text() for text in ax.get_yticklabels()]
        ['b', 'a']
        """
        if not self.delta.any():
            raise InputError(
                "this result has no worst perturbation, so no sensitivities; print it to see why"
            )
        return plot_bars(self._block_names, 100 * self.sensitivity, ax, label)


class GainPlots(MarginPlots):
    """The plots of a worst-case gain."""

    upper: float

    def plot(  # type: ignore[override]
        self,
        ax: "Axes | None" = None,
        *,
        label: str | None = None,
        dB: bool | None = None,
        Hz: bool | None = None,
    ) -> "Axes":
        """Draw both bounds on the worst gain at each frequency, over the nominal gain.

        The gain is the largest singular value. If the loop is not proved robustly stable, no gain
        is guaranteed, and the plot is that of μ for robust stability, under a title that says so.

        Parameters
        ----------
        ax, label
            As for `MuResponse.plot`.
        dB, Hz : bool, optional
            The units of the axes. The defaults are python-control's, in `control.config.defaults`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.

        Examples
        --------
        >>> worst = mukit.worst_case_gain((-2, [1, 1], [1, 1], 0), [mukit.Real()])
        >>> worst.plot(dB=True).get_ylabel()
        'Gain [dB]'
        """
        peak = self.peak
        if np.isinf(self.upper):
            ax = plot_peak(peak, ax, label, cover=False)
            ax.set_title("No gain is guaranteed: μ of robust stability", fontsize="medium")
            return ax
        gain, (_, rows, cols) = bounds_behind(peak), list(peak._structure)[-1]
        nominal = np.linalg.norm(peak._system.response(gain.omega)[:, rows, cols], 2, axis=(1, 2))
        # Δ = 0 attains the nominal gain.
        gain = gain._replace(attained=np.maximum(gain.attained, nominal))
        db, hz = bool(setting("freqplot.dB", dB)), bool(setting("freqplot.Hz", Hz))
        return plot_gain(gain, nominal, ax, label, db, hz)


class DiskPlots(MarginPlots):
    """The plots of a disk margin."""

    lower: float
    skew: float

    def plot(  # type: ignore[override]
        self, ax: Any = None, *, label: str | None = None, Hz: bool | None = None
    ) -> "Axes":
        """Draw the gain margin in dB at each frequency, and under it the phase margin in degrees.

        Both hold either way. With a `skew`, the gain margin is the lesser of the rise and the fall.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or a pair of them, optional
            Where to draw, as for `MuResponse.plot`. A single one is split in two.
        label : str, optional
            The result's name in the legend.
        Hz : bool, optional
            The unit of frequency. The default is python-control's, in `control.config.defaults`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes of the gain margin. Give them as `ax` to add another result to both.

        Examples
        --------
        >>> import control
        >>> ax = mukit.disk_margin(control.tf(25, [1, 10, 10, 10])).plot()
        >>> [each.get_ylabel() for each in ax.figure.axes]
        ['Gain margin [dB]', 'Phase margin [deg]']
        """
        mu = bounds_behind(self.peak)
        if not self.lower:  # The cause may lie outside the band.
            mu = mu._replace(proved_worst=np.inf)
        # Each has the gain margin and then the phase margin along its last axis.
        proved, attained, least, found = (_both_ways(bound, self.skew) for bound in mu[1:5])
        gain, phase = (
            Bounds(mu.omega, proved[:, k], attained[:, k], least[k], found[k], mu.worst_omega)
            for k in (0, 1)
        )
        hz, is_data = bool(setting("freqplot.Hz", Hz)), isinstance(self.peak, MuResponse)
        top = plot_disk(gain, phase, ax, label, hz, " at the measured frequencies" * is_data)
        if not self.lower:
            top.set_title("No margin is guaranteed: stability is not proved", fontsize="medium")
        return top


def _both_ways(bounds: Any, skew: float) -> Floats:
    """The gain margin in dB and the phase margin in degrees, of disks of size 1/bound."""
    found = []
    with np.errstate(divide="ignore"):
        for size in (1 / np.ravel(bounds)).clip(max=1e100).tolist():
            least, most = gain_range(size, skew)
            factor = min(1 / least if least > 0 else np.inf, most)
            found.append((20 * np.log10(factor), phase_range(size, skew)))
    return np.reshape(found, (*np.shape(bounds), 2))
