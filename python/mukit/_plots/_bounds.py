"""Plots of bounds over frequency. Matplotlib is imported on first use."""

from typing import TYPE_CHECKING

import numpy as np

from .._base._errors import InputTypeError
from .._base._packed import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_AXES_LABEL = "mukit bounds"


def plot_bounds(
    omega: Floats, lower: Floats, upper: Floats, ax: "Axes | None", mark_peak: bool = True
) -> "Axes":
    """Draw the bounds in one colour, so that several sweeps can share the axes."""
    ax = _axes(ax)
    order = np.argsort(omega)
    omega, lower, upper = omega[order], lower[order], upper[order]
    inner = np.isfinite(omega) & ((omega > 0) | _scale_axis(ax, omega))
    marker = "." if np.count_nonzero(inner) == 1 else ""
    (line,) = ax.plot(omega[inner], upper[inner], marker=marker, label="upper bound")
    colour = line.get_color()
    if lower.any():
        ax.plot(omega[inner], lower[inner], "--", marker=marker, color=colour, label="lower bound")
        ax.fill_between(omega[inner], lower[inner], upper[inner], color=colour, alpha=0.15, lw=0)

    def mark(k: int, label: str | None = None) -> None:
        # 0 and ∞ are off a logarithmic axis, so they are drawn as arrows on its edges.
        if inner[k]:
            ax.plot(omega[k], upper[k], "o", color=colour, label=label)
            return
        edge, arrow = (1, ">") if omega[k] > 0 else (0, "<")
        on_edge = ax.get_yaxis_transform()
        ax.plot(edge, upper[k], arrow, color=colour, label=label, transform=on_edge, clip_on=False)
        ax.update_datalim([(1, upper[k])], updatex=False)

    if omega.size and mark_peak:
        peak = int(upper.argmax())
        mark(peak, f"peak {upper[peak]:.4g} at {omega[peak]:.4g} rad/s")
        for k in np.flatnonzero(~inner):
            if k != peak:
                mark(int(k))
    ax.set_xlabel("Frequency [rad/s]")
    ax.set_ylabel("Structured singular value μ")
    ax.margins(x=0, y=0.08)
    if ax.get_yscale() == "linear":
        ax.update_datalim([(1, 0)], updatex=False)
        ax.autoscale(axis="y")
        ax.set_ylim(bottom=0, auto=None)
    ax.grid(True, which="both", alpha=0.3)
    ax.legend()
    return ax


def _scale_axis(ax: "Axes", omega: Floats) -> bool:
    """Make the axis logarithmic. Returns whether it has both signs, for this plot or an earlier."""
    if ax.get_xscale() == "symlog":
        return True
    finite = omega[np.isfinite(omega)]
    if not (finite < 0).any():
        ax.set_xscale("log")
        return False
    # The nearest point may be a 0 that rounding has moved, so the next sets the linear part.
    nearest = np.unique(abs(finite[finite != 0]))[:2].max()
    ax.set_xscale("symlog", linthresh=10 ** np.ceil(np.log10(nearest)))
    return True


def plot_cover(ax: "Axes", upper: float, curves: list[tuple[Floats, Floats]]) -> None:
    """Add a proved level, and under it the bound that each segment's scalings give."""
    for k, (omega, level) in enumerate(curves):
        label = f"proof by {len(curves)} segment{'s' * (len(curves) > 1)}" if k == 0 else None
        ax.plot(omega, level, color="0.45", lw=0.8, zorder=1, label=label)
        if k > 0:
            ax.plot(omega[0], upper, "|", color="C3")
    ax.axhline(upper, color="C3", lw=1, label=f"certified peak {upper:.5g}")
    ax.set_ylim(0, 1.4 * upper)


def _axes(ax: "Axes | None") -> "Axes":
    """As in python-control: draw over the current plot if it is of this kind."""
    from matplotlib.axes import Axes

    if isinstance(ax, np.ndarray | list) and np.size(ax) == 1:
        ax = np.ravel(ax)[0]
    if isinstance(ax, Axes):
        return ax
    if ax is not None:
        raise InputTypeError(f"ax must be one matplotlib Axes, or None; got {ax!r:.60}")
    import matplotlib.pyplot as plt

    figure = plt.gcf()
    if figure.axes and figure.gca().get_label() == _AXES_LABEL:
        return figure.gca()
    if figure.axes:
        figure = plt.figure()
    figure.set_layout_engine("constrained")
    return figure.add_subplot(label=_AXES_LABEL)
