"""The bar chart of sensitivities."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._base._packed import Floats
from ._axes import next_colour, one_axes, show_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Marks the bars and their figures, so that a later plot finds them.
_SERIES = "mukit: sensitivities"
# The share of a row that its bars fill.
_FILL = 0.8


def plot_bars(names: list[str], percent: Floats, ax: Any, label: str | None) -> "Axes":
    """One row for each name, the largest on top. Later results join the rows of the same names."""
    ax = one_axes(ax, "Uncertainty", "Sensitivity [%]")
    series = [bars for bars in ax.containers if len(bars) and bars[0].get_gid() == _SERIES]
    rows = [text.get_text() for text in ax.get_yticklabels()] if series else []
    rows += [
        names[k] for k in np.argsort(-abs(percent).round(), kind="stable") if names[k] not in rows
    ]
    places = [rows.index(name) for name in names]
    series.append(ax.barh(places, percent, color=next_colour(ax), label=label, gid=_SERIES))
    for text in [text for text in ax.texts if text.get_gid() == _SERIES]:
        text.remove()
    height = _FILL / len(series)
    for k, bars in enumerate(series):
        for bar in bars:
            bar.set(y=round(bar.get_center()[1]) - _FILL / 2 + k * height, height=height)
        figures = [f"{round(bar.get_width())} %" for bar in bars]
        ax.bar_label(bars, figures, padding=3, fontsize="small", gid=_SERIES)
    # Otherwise Matplotlib reads dollars and backslashes in a name as mathematics or TeX.
    ax.set_yticks(range(len(rows)), rows, parse_math=False, usetex=False)
    ax.set_ylim(len(rows) - 0.4, -0.6)
    ax.margins(x=0.12)
    ax.set_axisbelow(True)
    ax.grid(True, axis="x", alpha=0.3)
    show_legend(ax)
    return ax
