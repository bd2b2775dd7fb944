"""Where a plot goes, in which colour and in which units."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base._errors import InputError, InputTypeError
from .._base._packed import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.legend import Legend

# Inches for each column and each row of a grid that would not fit the usual figure.
_CELL = 3.2, 1.6
# Beyond this many axes, a figure takes minutes to lay out and cannot be read.
_MOST_AXES = 128
# The length of Matplotlib's usual cycle.
_COLOURS_TRIED = 10


def setting(name: str, given: Any = None) -> Any:
    """The value of a keyword, or else python-control's default of this name."""
    import control

    return control.config.defaults[name] if given is None else given


def frequency_unit(hz: bool) -> tuple[float, str]:
    """The rad/s in one unit of a frequency axis, and the unit's name."""
    return (2 * np.pi, "Hz") if hz else (1.0, "rad/s")


def on_gain_axis(gain: Any, db: bool) -> Floats:
    """Gains for a logarithmic axis, or in dB. Neither has a place for 0, which becomes a gap."""
    gain = np.where(np.greater(gain, 0), gain, np.nan)
    return 20 * np.log10(gain) if db else gain


def find_axes(
    ax: Any, shape: tuple[int, int], is_alike: Callable[["Axes"], bool], sharey: Any = False
) -> Any:
    """An array of axes: the user's, the current figure's if they suit, or those of a new figure.

    python-control draws over any figure with the right number of axes. Here the last of them must
    also be blank or `is_alike`, so that a step response does not land on a plot of gains.
    """
    from matplotlib.axes import Axes

    count = math.prod(shape)
    if ax is not None:
        given = np.array(ax, object).ravel()
        if len(given) != count or not all(isinstance(each, Axes) for each in given):
            wanted = "one matplotlib Axes" if count == 1 else "{}×{} matplotlib Axes".format(*shape)
            raise InputTypeError(f"ax must be {wanted}, or None; got {ax!r:.60}")
        return given.reshape(shape)
    if count > _MOST_AXES:
        raise InputError(
            f"the plot would have {count} axes; pick some signals, as in model[:2, :2], or use "
            "plot_sigma"
        )
    import matplotlib.pyplot as plt

    figure = plt.gcf()
    if len(figure.axes) == count:
        last = figure.axes[-1]
        place = last.get_subplotspec()
        if (count == 1 or (place and place.get_geometry()[1] == shape[1])) and (
            is_alike(last) or not last.has_data()
        ):
            return np.array(figure.axes, object).reshape(shape)
    if figure.axes:
        figure = plt.figure()
    if count > 2:
        figure.set_size_inches(np.maximum(figure.get_size_inches(), np.array(shape[::-1]) * _CELL))
    figure.set_layout_engine("tight")  # python-control warns if it draws over any other layout
    return figure.subplots(*shape, sharex=True, sharey=sharey, squeeze=False)


def one_axes(ax: Any, ylabel: str, xlabel: str) -> "Axes":
    """As `find_axes`, for a single plot with these labels, which it gets."""

    def is_alike(old: "Axes") -> bool:
        return (old.get_ylabel(), old.get_xlabel()) == (ylabel, xlabel)

    found: Axes = find_axes(ax, (1, 1), is_alike).item()
    found.set(xlabel=xlabel, ylabel=ylabel)
    return found


def next_colour(ax: "Axes") -> Any:
    """The next colour of the axes' cycle that no curve has. python-control bypasses the cycle."""
    from matplotlib.colors import to_hex

    used = {to_hex(line.get_color()) for line in ax.lines}
    for _ in range(_COLOURS_TRIED):
        (probe,) = ax.plot([], [], scalex=False, scaley=False)
        probe.remove()
        if to_hex(probe.get_color()) not in used:
            break
    return probe.get_color()


def show_legend(ax: "Axes") -> "Legend | None":
    """List the labelled curves, if there are any. Faint ones get a key that can be seen."""
    if not ax.get_legend_handles_labels()[0]:
        return None
    legend = ax.legend(loc="best", fontsize="small")
    for key in legend.get_lines():
        key.set_alpha(max(key.get_alpha() or 1, 0.5))
    return legend
