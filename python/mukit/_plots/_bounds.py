"""Plots of bounds over frequency: on μ, on a gain, and on a disk margin."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._base._packed import Floats
from ._axes import find_axes, frequency_unit, next_colour, on_gain_axis, one_axes, show_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MU = "Structured singular value μ"
_UNIT_LINE, _PHASE_AXES = "_mukit: μ = 1", "mukit: phase margin"
# Under this peak, an axis that reached up to 1 would flatten the curves.
_FAR_UNDER_ONE = 0.05
# So much is shown of a curve that grows without limit: a gain margin in dB, and skewed μ.
_AMPLE_DB, _AMPLE_MU = 40.0, 4.0


class Bounds(NamedTuple):
    """What is proved and what is attained, over rising frequencies and at the worst of them."""

    omega: Floats
    proved: Floats
    attained: Floats
    proved_worst: float
    attained_worst: float
    worst_omega: float


def _mu_axes(ax: Any) -> "Axes":
    """The axes for a plot of μ."""
    return one_axes(ax, _MU, "Frequency [rad/s]")


def _finish_mu(ax: "Axes") -> "Axes":
    """Add the line at 1, once, and make room for all curves and their legend."""
    if not any(line.get_label() == _UNIT_LINE for line in ax.lines):
        limits = ax.dataLim.frozen()
        ax.axhline(1, color="0.2", lw=0.8, zorder=1.8, label=_UNIT_LINE)
        ax.dataLim.set(limits)
    ax.margins(x=0, y=0.08)
    if ax.get_yscale() == "linear":
        top = max(ax.dataLim.y1, 0)
        ax.update_datalim([(1, 0), (1, top if 0 < top < _FAR_UNDER_ONE else 1)], updatex=False)
        ax.autoscale(axis="y")
        ax.set_ylim(bottom=0, auto=None)
    ax.grid(True, which="both", alpha=0.3)
    show_legend(ax)
    return ax


def plot_bounds(
    omega: Floats, lower: Floats, upper: Floats, ax: "Axes | None", label: str | None = None
) -> "Axes":
    """Draw a sweep of μ in one colour, so that several can share the axes."""
    ax, order = _mu_axes(ax), np.argsort(omega)
    omega, lower, upper = omega[order], lower[order], upper[order]
    inner = np.isfinite(omega) & ((omega > 0) | _scale_axis(ax, omega))
    colour = next_colour(ax)
    shown = lower[inner] if lower.any() else None
    _band(ax, omega[inner], upper[inner], shown, colour, _names(label))
    if omega.size:
        peak = int(upper.argmax())
        text = f"peak {upper[peak]:.4g} at {omega[peak]:.4g} rad/s"
        for k in dict.fromkeys([peak, *np.flatnonzero(~inner).tolist()]):
            _mark(ax, omega[k], upper[k], colour, text if k == peak else None)
    return _finish_mu(ax)


def plot_peak_bounds(
    mu: Bounds, cover: list[tuple[Floats, Floats]], ax: Any, label: str | None, remark: str = ""
) -> "Axes":
    """Draw μ under its proved peak, with the bound that each segment of the `cover` gives."""
    ax = _mu_axes(ax)
    _scale_axis(ax, mu.omega)
    colour, held = next_colour(ax), ax.dataLim.y1
    attained = mu.attained if mu.attained.any() else None
    _band(ax, mu.omega, mu.proved, attained, colour, _names(label, remark))
    for k, (omega, level) in enumerate(cover):
        text = f"proof by {len(cover)} segment{'s' * (len(cover) > 1)}" if k == 0 else None
        ax.plot(omega, level, color="0.45", lw=0.8, zorder=1, label=text)
        if k > 0:
            ax.plot(omega[0], mu.proved_worst, "|", color=colour)
    _level(ax, mu.omega, mu.proved_worst, colour, f"certified peak {mu.proved_worst:.5g}")
    if mu.attained_worst:
        text = f"attained {mu.attained_worst:.5g} at {mu.worst_omega:.4g} rad/s"
        _mark(ax, mu.worst_omega, mu.attained_worst, colour, text)
    _shade(ax, mu.omega, np.isinf(mu.proved), colour, "no finite bound")
    if np.isinf(mu.proved).any() and ax.dataLim.y1 > _AMPLE_MU:
        ax.dataLim.y1 = max(held, _AMPLE_MU)
    return _finish_mu(ax)


def plot_iterates(
    curves: list[tuple[Floats, Floats]], names: list[str], best: int, ax: Any
) -> "Axes":
    """Draw μ for the steps of a design: the best in full, the first dashed, the others faint."""
    ax = _mu_axes(ax)
    colour = next_colour(ax)
    for k, (omega, mu) in enumerate(curves):
        style: dict[str, Any] = {"lw": 0.7, "alpha": 0.3}
        if k in (0, best):
            style = {"label": names[k], "zorder": 3} | ({"lw": 2} if k == best else {"ls": "-."})
        inner = np.isfinite(omega) & ((omega > 0) | _scale_axis(ax, omega))
        ax.plot(omega[inner], mu[inner], color=colour, **style)
    return _finish_mu(ax)


def plot_gain(
    gain: Bounds, nominal: Floats, ax: Any, label: str | None, db: bool, hz: bool
) -> "Axes":
    """Draw the bounds on a worst-case gain, over the nominal gain."""
    step, unit = frequency_unit(hz)
    ax = one_axes(ax, "Gain [dB]" if db else "Gain", f"Frequency [{unit}]")
    ax.set(xscale="log", yscale="linear" if db else "log")
    colour, x, at = next_colour(ax), gain.omega / step, gain.worst_omega / step
    proved, attained, level, top = (on_gain_axis(values, db) for values in gain[1:5])
    names = (label, None) if label else ("worst case, upper bound", "worst case, lower bound")
    _band(ax, x, proved, attained, colour, names)
    name = f"{label}, nominal" if label else "nominal"
    ax.plot(x, on_gain_axis(nominal, db), "-.", color=colour if label else "0.25", lw=1, label=name)
    suffix = " dB" * db
    _level(ax, x, float(level), colour, f"guaranteed {level:.4g}{suffix}")
    _mark(ax, at, float(top), colour, f"attained {top:.4g}{suffix} at {at:.4g} {unit}")
    ax.margins(x=0)
    ax.grid(True, which="both", alpha=0.3)
    show_legend(ax)
    return ax


def plot_disk(
    gain: Bounds, phase: Bounds, ax: Any, label: str | None, hz: bool, remark: str
) -> "Axes":
    """Draw a gain margin in dB, and under it a phase margin in degrees. Returns the upper axes."""
    step, unit = frequency_unit(hz)
    top, bottom = _stacked_axes(ax, f"Frequency [{unit}]")
    colour, x, at = next_colour(top), gain.omega / step, gain.worst_omega / step
    names = (label, None) if label else ("guaranteed" + remark, "attained")
    for axes, margin, suffix in ((top, gain, " dB"), (bottom, phase, "°")):
        axes.set_xscale("log")
        held = axes.get_ylim()[1] if axes.has_data() else 0.0
        _band(
            axes, x, margin.proved, margin.attained, colour, names if axes is top else (None,) * 2
        )
        text = f"±{margin.proved_worst:.3g}{suffix} at {at:.4g} {unit}"
        _mark(axes, at, margin.proved_worst, colour, text)
        _shade(axes, x, np.isinf(margin.proved), colour, "no limit")
        finite = np.append(margin.proved, margin.attained)
        finite = finite[np.isfinite(finite)]
        reach = finite.max(initial=1)
        if axes is top:
            reach = min(reach, max(_AMPLE_DB, 2 * finite.min(initial=reach)))
        axes.margins(x=0)
        axes.set_ylim(0, max(held, 1.08 * reach))
        axes.grid(True, which="both", alpha=0.3)
        show_legend(axes)
    top.set_ylabel("Gain margin [dB]")
    top.tick_params(which="both", labelbottom=False)
    bottom.set(xlabel=f"Frequency [{unit}]", ylabel="Phase margin [deg]", label=_PHASE_AXES)
    return top


def _stacked_axes(ax: Any, xlabel: str) -> tuple["Axes", "Axes"]:
    """Two axes, one above the other. A single one gives up its lower half, the first time."""

    def is_phase(other: "Axes") -> bool:
        return other.get_label() == _PHASE_AXES

    if ax is None or np.size(np.array(ax, object)) == 2:
        pair = find_axes(ax, (2, 1), lambda old: is_phase(old) and old.get_xlabel() == xlabel)
        return pair[0, 0], pair[1, 0]
    top = find_axes(ax, (1, 1), is_phase).item()
    made = top.figure.axes
    for other in made[made.index(top) + 1 :]:
        if is_phase(other) and top.get_shared_x_axes().joined(top, other):
            return top, other
    if place := top.get_subplotspec():
        halves = place.subgridspec(2, 1)
        top.set_subplotspec(halves[0])
        return top, top.figure.add_subplot(halves[1], sharex=top)
    lower, _, upper = top.get_position().splity(0.47, 0.53)
    top.set_position(upper)
    return top, top.figure.add_axes(lower, sharex=top)


def _names(label: str | None, remark: str = "") -> tuple[str | None, str | None]:
    """Of the two bounds. A label stands for both, which keeps the legend of an overlay short."""
    return (label, None) if label else ("upper bound" + remark, "lower bound")


def _band(
    ax: "Axes", x: Floats, proved: Floats, attained: Floats | None, colour: Any, names: Any
) -> None:
    """A solid line for what is proved, a dashed one for what is attained, and shade between."""
    marker = "." if len(x) == 1 else ""
    ax.plot(x, proved, marker=marker, color=colour, label=names[0])
    if attained is not None:
        ax.plot(x, attained, "--", marker=marker, color=colour, label=names[1])
        ax.fill_between(x, attained, proved, color=colour, alpha=0.15, lw=0)


def _level(ax: "Axes", x: Floats, level: float, colour: Any, text: str) -> None:
    """A bound that holds over all these frequencies."""
    if np.isfinite(level):
        ax.plot(x[[0, -1]], [level, level], ":", color=colour, lw=1.2, label=text)


def _mark(ax: "Axes", x: float, y: float, colour: Any, text: str | None) -> None:
    """A point. 0 and ∞ are off a logarithmic axis, so they are drawn as arrows on its edges."""
    if not np.isfinite(y):
        return
    if np.isfinite(x) and (x > 0 or ax.get_xscale() == "symlog"):
        ax.plot(x, y, "o", color=colour, label=text)
        return
    edge, arrow = (1, ">") if x > 0 else (0, "<")
    on_edge = ax.get_yaxis_transform()
    ax.plot(edge, y, arrow, color=colour, label=text, transform=on_edge, clip_on=False)
    ax.update_datalim([(1, y)], updatex=False)


def _shade(ax: "Axes", x: Floats, where: Any, colour: Any, text: str) -> None:
    """Hatch the frequencies at which a curve is infinite."""
    if where.any():
        style: dict[str, Any] = {"facecolor": "none", "edgecolor": colour, "alpha": 0.3, "lw": 0}
        full_height = ax.get_xaxis_transform()
        ax.fill_between(x, 0, 1, where, hatch="//", transform=full_height, label=text, **style)
        ax.update_datalim([(x[0], 1), (x[-1], 1)], updatey=False)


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
