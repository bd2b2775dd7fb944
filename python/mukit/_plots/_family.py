"""Step, Bode and singular-value plots of a family of systems.

They have python-control's layout, labels and defaults, so that its plots and these can share axes.
Its functions treat each system alone: the phases of two samples can end up a turn apart, and one
unstable sample sets the scale for all. So the curves are drawn here.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._base._errors import InputError
from .._base._packed import Complexes, Floats
from .._lti._grid import checked_grid
from .._lti._stability import growth, top_frequency
from .._lti._system import System
from . import _responses as responses
from ._axes import find_axes, frequency_unit, next_colour, on_gain_axis, setting, show_legend

if TYPE_CHECKING:
    from control import ControlPlot

# python-control starts a phase within 180° of −180°, which puts a slight lead at −359°. This keeps
# its choice for every multiple of 90°, and leaves a slight lead above 0.
_NOMINAL_START = np.radians(-135)
# A sample starts near the nominal. If its sign is the opposite, rounding must not pick the side.
_SAMPLE_LAG = np.radians(45)
# The most on one axis.
_PHASE_TICKS = 5


class Data(NamedTuple):
    """A system that is known only at some rising frequencies, as (outputs, inputs, omega)."""

    omega: Floats
    response: Complexes


class Ensemble(NamedTuple):
    """The members of one plot, which are all systems or all `Data`, and their signals' names."""

    nominal: Any
    samples: Sequence[Any]
    worst: Sequence[Any]  # one or none
    frame: System  # has the poles of the weights, too
    outputs: Sequence[str]
    inputs: Sequence[str]

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of outputs and of inputs."""
        return len(self.outputs), len(self.inputs)

    @property
    def members(self) -> list[Any]:
        """All systems, in the order of their lines."""
        return [self.nominal, *self.samples, *self.worst]


class Style(NamedTuple):
    """The keywords that all three plots take."""

    ax: Any
    label: str | None
    color: Any
    title: str | None


class _Picture:
    """A grid of axes, on which each member of a family has its style."""

    def __init__(self, family: Ensemble, style: Style, axes: Any) -> None:
        from matplotlib.colors import is_color_like, to_rgb

        if style.color is not None and not is_color_like(style.color):
            raise InputError(f"color must be one of Matplotlib's colours; got {style.color!r:.40}")
        self.axes, self._style, self.is_new = axes, style, not axes.flat[0].has_data()
        colour = style.color
        if colour is None:
            colour = [next_colour(ax) for ax in axes.flat][-1]
        # In an overlay, the colour has to say whose worst case it is.
        is_alone = self.is_new and not style.label and style.color is None
        worst = "tab:red" if is_alone else tuple(0.6 * np.array(to_rgb(colour)))
        count, prefix = len(family.samples), f"{style.label}, " if style.label else ""
        unstable = sum((growth(g) > 0).any() for g in family.samples if isinstance(g, System))
        many = f"{count} sample{'s' * (count > 1)}" + f" ({unstable} unstable)" * bool(unstable)
        faint = {"color": colour, "lw": 0.7, "alpha": np.clip(1.5 / (count + 1) ** 0.5, 0.1, 0.6)}
        self._lines_of: list[dict[str, Any]] = [
            {"color": colour, "lw": 2, "zorder": 2.2, "label": style.label or "nominal"},
            *[faint | {"label": None if k else prefix + many} for k in range(count)],
            *[{"color": worst, "ls": "--", "zorder": 2.3, "label": prefix + "worst case"}]
            * len(family.worst),
        ]
        self._lines = np.empty(axes.shape, object)
        for place in np.ndindex(axes.shape):
            self._lines[place] = []

    def draw(
        self, place: Any, member: int, x: Floats, y: Floats, runs_off: bool = False, **options: Any
    ) -> None:
        """Add one curve. With `runs_off`, the limits of the axes take no notice of it."""
        from matplotlib.lines import Line2D

        ax, line = self.axes[place], Line2D(x, y, **self._lines_of[member] | options)
        (ax.add_artist if runs_off else ax.add_line)(line)
        ax.update_datalim([(x[0], 1), (x[-1], 1)], updatey=False)
        self._lines[place].append(line)

    def finish(self, title: str, xlabel: str, ylabels: Sequence[str], grid: bool) -> "ControlPlot":
        """Scale the axes, and label those that nobody has."""
        from control import ControlPlot

        for ax in self.axes.flat:
            ax.margins(x=0)
            ax.autoscale_view()
            if grid:
                ax.grid(True, which="both", alpha=0.3)
        for ax in self.axes[-1]:
            ax.set_xlabel(ax.get_xlabel() or xlabel)
        for ax, ylabel in zip(self.axes[:, 0], ylabels, strict=True):
            ax.set_ylabel(ax.get_ylabel() or ylabel)
        figure, legends = self.axes[0, 0].figure, np.full(self.axes.shape, None)
        if self._style.title is not None or (self._style.ax is None and self.is_new):
            figure.suptitle(title if self._style.title is None else self._style.title)
        if len(self._lines_of) > 1 or self._style.label or not self.is_new:
            legends[0, -1] = show_legend(self.axes[0, -1])
        return ControlPlot(self._lines, self.axes, figure, legend=legends)

    def name_inputs(self, family: Ensemble) -> None:
        """Head each column with its input, if there is more than one entry."""
        if family.shape != (1, 1):
            for ax, name in zip(self.axes[0], family.inputs, strict=True):
                ax.set_title(ax.get_title() or f"From {name}", fontsize="medium")


def plot_step(family: Ensemble, timepts: Any, style: Style) -> "ControlPlot":
    """See `UncertainModel.plot_step`."""
    members, xlabel = family.members, setting("timeplot.time_label")
    if isinstance(family.nominal, Data):
        raise InputError(
            "a model that holds frequency data has no step response; use plot_bode or plot_sigma"
        )
    for k, g in enumerate(members):
        if g.degree or g.is_complex:
            which = "the worst case" if family.worst and k == len(members) - 1 else "the model"
            raise InputError(
                f"{which} is {'improper' if g.degree else 'complex'}, so it has no step response; "
                + "add a fast lag, or " * bool(g.degree)
                + "use plot_bode or plot_sigma"
            )
    times, shape = responses.step_times(timepts, members), family.shape
    axes = find_axes(
        style.ax, shape, lambda old: old.get_xlabel() == xlabel, setting("timeplot.sharey")
    )
    picture = _Picture(family, style, axes)
    if timepts is None and axes[0, 0].dataLim.x1 > times[-1]:  # as long as the earlier curves
        times = responses.step_times(axes[0, 0].dataLim.x1, members)
    y = np.array([responses.step_response(g, times) for g in members])
    # A response that outgrows the nominal one by more than a factor of e would flatten it.
    rates = np.array([responses.growth_rate(g) for g in members])
    runs_off = (rates - rates[0]) * (times[-1] - times[0]) > 1
    y[runs_off] = _until_gone(y[runs_off], y[~runs_off])
    for k, g in enumerate(members):
        steps = "steps-post" if g.dt else "default"
        for i, j in np.ndindex(shape):
            picture.draw((i, j), k, times, y[k, i, j], runs_off=runs_off[k], drawstyle=steps)
    picture.name_inputs(family)
    return picture.finish("Step response", xlabel, family.outputs, grid=True)


def _until_gone(y: Floats, others: Floats) -> Floats:
    """Responses end once they are far from the others: an oscillation would hatch the picture."""
    low, high = (f.reduce(others, axis=(0, 3))[..., None] for f in (np.fmin, np.fmax))
    is_far = (abs(y - (low + high) / 2) > high - low) & (high > low)
    return np.where(is_far.cumsum(axis=-1) > is_far, np.nan, y)


def plot_bode(
    family: Ensemble,
    omega: Any,
    style: Style,
    db: bool,
    hz: bool,
    deg: bool,
    wrap: bool,
    initial_phase: float | None,
    has_phase: bool,
) -> "ControlPlot":
    """See `UncertainModel.plot_bode`."""
    (p, q), (step, unit), rows = family.shape, frequency_unit(hz), 1 + has_phase
    xlabel = setting("freqplot.freq_label").format(units=unit)
    kinds = [setting("freqplot.magnitude_label") + " [dB]" * db]
    kinds += ["Phase [deg]" if deg else "Phase [rad]"] * has_phase

    def is_alike(old: Any) -> bool:
        labels = [ax.get_ylabel() for ax in old.figure.axes[::q]]
        return old.get_xlabel() == xlabel and all(map(str.endswith, labels, kinds))

    curves = _frequency_responses(family, omega)
    axes = find_axes(style.ax, (rows * p, q), is_alike, sharey="row")
    picture, scale = _Picture(family, style, axes), 180 / np.pi if deg else 1
    _frequency_axes(axes, axes[::rows], db, top_frequency(family.frame) / step)
    for i, j in np.ndindex(p, q):
        start = _NOMINAL_START if initial_phase is None else initial_phase / scale
        for k, (w, m, shown) in enumerate(curves):
            x = w[shown] / step
            picture.draw((rows * i, j), k, x, on_gain_axis(abs(m[i, j, shown]), db))
            if has_phase:
                phase = responses.unwrapped_phase(m[i, j], start)
                if k == 0 and np.isfinite(phase).any():
                    start = phase[np.isfinite(phase)][0] - _SAMPLE_LAG
                phase = np.pi - (np.pi - phase) % (2 * np.pi) if wrap else phase
                picture.draw((2 * i + 1, j), k, x, scale * phase[shown])
    if has_phase and deg:
        for row in axes[1::2]:
            _degree_ticks(row)
    picture.name_inputs(family)
    ylabels = [f"To {name}\n" * (p * q > 1) + kind for name in family.outputs for kind in kinds]
    return picture.finish("Bode plot", xlabel, ylabels, setting("freqplot.grid"))


def _degree_ticks(row: Any) -> None:
    """Put the ticks at simple fractions or multiples of a turn."""
    from matplotlib.ticker import MultipleLocator

    span = max(ax.dataLim.y1 for ax in row) - min(ax.dataLim.y0 for ax in row)
    least = max(span, 0) / _PHASE_TICKS
    step = next((step for step in (15, 30, 45, 90, 180) if step >= least), 0)
    for ax in row if span > 30 else ():
        ax.yaxis.set_major_locator(MultipleLocator(step or 360 * np.ceil(least / 360)))


def plot_sigma(family: Ensemble, omega: Any, style: Style, db: bool, hz: bool) -> "ControlPlot":
    """See `UncertainModel.plot_sigma`."""
    (step, unit), ylabel = frequency_unit(hz), "Singular Values" + " [dB]" * db

    def is_alike(old: Any) -> bool:
        return bool(old.get_ylabel() == ylabel and ("Hz" in old.get_xlabel()) == hz)

    curves = _frequency_responses(family, omega)
    axes = find_axes(style.ax, (1, 1), is_alike)
    picture = _Picture(family, style, axes)
    _frequency_axes(axes, axes, db, top_frequency(family.frame) / step)
    for k, (w, m, shown) in enumerate(curves):
        sigma = np.linalg.svd(np.moveaxis(m[..., shown], -1, 0), compute_uv=False).T
        for n, values in enumerate(np.where(sigma > responses.NOISE * sigma[0], sigma, 0)):
            unnamed: dict[str, Any] = {"label": None} if n else {}
            picture.draw((0, 0), k, w[shown] / step, on_gain_axis(values, db), **unnamed)
    xlabel = setting("freqplot.freq_label").format(units=unit)
    return picture.finish("Singular values", xlabel, [ylabel], setting("freqplot.grid"))


def _frequency_responses(family: Ensemble, omega: Any) -> list[tuple[Floats, Complexes, Any]]:
    """For each member: frequencies close enough to follow its phase, G, and which are drawn."""
    if isinstance(family.nominal, Data):
        known, limits = (
            family.nominal.omega,
            checked_grid([0, np.inf] if omega is None else omega, 0),
        )
        shown = (limits.min() <= known) & (known <= limits.max()) & (known > 0) & np.isfinite(known)
        if np.count_nonzero(shown) < 2:
            raise InputError(
                f"the data reach from {known[0]:.6g} to {known[-1]:.6g} rad/s, and the plot needs "
                "two or more of their frequencies over 0; widen omega, or leave it out"
            )
        return [(known, data.response, shown) for data in family.members]
    decades = setting("freqplot.feature_periphery_decades")
    wanted = responses.frequencies(omega, family.nominal, family.frame, decades)
    found = [responses.frequency_response(g, wanted) for g in family.members]
    return [(w, m, np.isin(w, wanted) | (len(wanted) == 2)) for w, m in found]


def _frequency_axes(axes: Any, gains: Any, db: bool, nyquist: float) -> None:
    for ax in axes.flat:
        ax.set_xscale("log")
        if np.isfinite(nyquist):
            ax.axvline(nyquist, color="0.3", ls="--", lw=0.8)
    for ax in gains.flat:
        ax.set_yscale("linear" if db else "log")
