"""The pictures of margins."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class MarginPlots:
    """The plots of every margin."""

    peak: Any

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the peak of μ behind this result, as `PeakResult.plot` does."""
        return self.peak.plot(ax)


class GainPlots(MarginPlots):
    """The plots of a worst-case gain."""


class DiskPlots(MarginPlots):
    """The plots of a disk margin."""
