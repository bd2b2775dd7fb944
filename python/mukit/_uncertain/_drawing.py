"""The pictures of a model."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._base._errors import InputError, InputTypeError, MisusedAttributeError
from .._base._options import as_float, checked_count
from .._lti._balance import balanced
from .._lti._hidden import shown
from .._lti._system import System
from .._plots import _family
from .._plots._axes import setting
from .._plots._family import Data, Ensemble, Style
from ._values import at_values, random_values

if TYPE_CHECKING:
    from control import ControlPlot

# What python-control's plots and simulations first ask of an object that they take for a system.
_ASKED_BY_CONTROL = {
    *("plot", "plot_phase", "frdata", "frequency_response", "isctime", "isdtime", "poles"),
    *("ninputs", "noutputs", "nstates", "issiso", "response", "dcgain"),
}


def missing_attribute(owner: Any, name: str, plain: str) -> AttributeError:
    """The error for an attribute that `owner` lacks. `plain` says how to get a plain system."""
    message = f"{type(owner).__name__!r} object has no attribute {name!r}"
    if name not in _ASKED_BY_CONTROL:
        return AttributeError(message, name=name, obj=owner)
    return MisusedAttributeError(
        f"{message}, as it is not one python-control system. To draw samples, use "
        "model.plot_step(), model.plot_bode() or model.plot_sigma(); for python-control's "
        f"functions, take {plain}"
    )


class ModelPlots:
    """The plots of `UncertainModel`."""

    if not TYPE_CHECKING:  # where it would hide misspelt names

        def __getattr__(self, name):
            raise missing_attribute(self, name, "model.nominal or model.at(values)")

    def plot_step(
        self,
        timepts: ArrayLike | None = None,
        *,
        T: ArrayLike | None = None,
        samples: int = 20,
        seed: Any = 0,
        worst_case: Any = None,
        ax: Any = None,
        label: str | None = None,
        color: Any = None,
        title: str | None = None,
    ) -> "ControlPlot":
        """Draw the step responses of the nominal model, of random samples and of a worst case.

        There is a row of axes for each output and a column for each input. A response that grows
        much faster than the nominal one runs off the picture, and the legend counts the unstable
        samples. Samples prove nothing: the worst case is seldom among them.

        Parameters
        ----------
        timepts, T : float or array_like, optional
            The final time in seconds, or evenly spaced times. By default, until most responses
            have settled.
        samples : int
            How many to draw. They are those of ``sample(samples, seed=seed)``.
        seed : int, numpy.random.Generator or None
            With None, each call draws other samples.
        worst_case : result or dict, optional
            A result for this model or for one that shares its uncertainty, or values by name as for
            `at`. Uncertainty that it does not name stays nominal.
        ax : array of matplotlib.axes.Axes, optional
            Where to draw. By default, the current figure if it is empty or holds a plot of this
            kind and shape, and otherwise a new one.
        label : str, optional
            The model's name in the legend.
        color : Matplotlib colour, optional
            By default, the next one that is not in use.
        title : str, optional
            The title of the figure.

        Returns
        -------
        control.ControlPlot
            The `figure`, its `axes` as a 2-D array, and for each of those the list of its new
            `lines`: the nominal, the samples, and last the worst case.

        Raises
        ------
        MukitError
            If the model is improper or holds frequency data, or the worst case does not belong to
            it.

        Examples
        --------
        >>> import control
        >>> lag = 1 / (mukit.RealParameter("tau", 2, percent=25) * control.tf("s") + 1)
        >>> plot = lag.plot_step(10, samples=5, worst_case={"tau": 2.5})
        >>> len(plot.lines[0, 0])
        7
        """
        family = _members(self, samples, seed, worst_case)
        return _family.plot_step(
            family, timepts if T is None else T, Style(ax, label, color, title)
        )

    def plot_bode(
        self,
        omega: ArrayLike | None = None,
        *,
        samples: int = 20,
        seed: Any = 0,
        worst_case: Any = None,
        dB: bool | None = None,
        Hz: bool | None = None,
        deg: bool | None = None,
        plot_phase: bool = True,
        wrap_phase: bool | None = None,
        initial_phase: float | None = None,
        ax: Any = None,
        label: str | None = None,
        color: Any = None,
        title: str | None = None,
    ) -> "ControlPlot":
        """Draw the Bode plots of the nominal model, of random samples and of a worst case.

        Each output has a row of axes for its magnitude and one for its phase, and each input has a
        column. All phases start on the branch of the nominal one.

        Parameters
        ----------
        omega : array_like, optional
            The frequencies in rad/s, even if the axis is in Hz. Two are taken as limits. Between
            limits, and by default, each curve gets the points that its resonances need. A model
            that holds frequency data is drawn at its own frequencies, within the range of these.
        samples, seed, worst_case, ax, label, color, title
            As for `plot_step`.
        dB, Hz, deg : bool, optional
            The units of the axes. The defaults are python-control's, in `control.config.defaults`.
        plot_phase : bool
            If False, only the magnitudes are drawn.
        wrap_phase : bool, optional
            Keep the phase within ±180°. The default is python-control's.
        initial_phase : float, optional
            The phase starts within half a turn of this, in the unit of its axis.

        Returns
        -------
        control.ControlPlot
            As from `plot_step`.

        Examples
        --------
        >>> import control
        >>> lag = 1 / (mukit.RealParameter("tau", 2, percent=25) * control.tf("s") + 1)
        >>> [ax.get_ylabel() for ax in lag.plot_bode(dB=True).axes.flat]
        ['Magnitude [dB]', 'Phase [deg]']
        """
        if initial_phase is not None and not np.isfinite(as_float(initial_phase)):
            raise InputError(f"initial_phase must be a number; got {initial_phase!r:.40}")
        return _family.plot_bode(
            _members(self, samples, seed, worst_case),
            omega,
            Style(ax, label, color, title),
            db=bool(setting("freqplot.dB", dB)),
            hz=bool(setting("freqplot.Hz", Hz)),
            deg=bool(setting("freqplot.deg", deg)),
            wrap=bool(setting("freqplot.wrap_phase", wrap_phase)),
            initial_phase=initial_phase,
            has_phase=bool(plot_phase),
        )

    def plot_sigma(
        self,
        omega: ArrayLike | None = None,
        *,
        samples: int = 20,
        seed: Any = 0,
        worst_case: Any = None,
        dB: bool | None = None,
        Hz: bool | None = None,
        ax: Any = None,
        label: str | None = None,
        color: Any = None,
        title: str | None = None,
    ) -> "ControlPlot":
        """Draw the singular values of the nominal model, of random samples and of a worst case.

        Parameters
        ----------
        omega, dB, Hz
            As for `plot_bode`.
        samples, seed, worst_case, ax, label, color, title
            As for `plot_step`.

        Returns
        -------
        control.ControlPlot
            As from `plot_step`, with one axes. Each system has a line for each singular value.

        Examples
        --------
        >>> import control
        >>> loop = mukit.RealParameter("k", 2, percent=50) * control.tf(1, [1, 2, 2, 0])
        >>> closed = loop.feedback()
        >>> plot = closed.plot_sigma(worst_case=mukit.worst_case_gain(closed))
        >>> [text.get_text() for text in plot.legend[0, 0].get_texts()]
        ['nominal', '20 samples', 'worst case']
        """
        db, hz = bool(setting("freqplot.dB", dB)), bool(setting("freqplot.Hz", Hz))
        family = _members(self, samples, seed, worst_case)
        return _family.plot_sigma(family, omega, Style(ax, label, color, title), db, hz)


def _members(model: Any, count: Any, seed: Any, worst_case: Any) -> Ensemble:
    """The systems to draw. A model with no uncertainty has no samples."""
    inside, count = model._expression, checked_count(count, "samples", 0)
    drawn = random_values(inside, count if any(model.occurrences.values()) else 0, seed)
    worst = [] if worst_case is None else [_own_values(worst_case, set(inside.uncertain))]
    return Ensemble(
        _system_at(model, {}),
        [_system_at(model, values) for values in drawn],
        [_system_at(model, values) for values in worst],
        inside.lft.timed(model.dt),
        model.output_labels,
        model.input_labels,
    )


def _system_at(model: Any, values: dict[str, Any]) -> System | Data:
    """As `at`, less the hidden modes outside every loop, which rounding would let grow."""
    if model._expression.data:
        data = model.at(values)
        return Data(data.omega, data.frdata)
    found = at_values(model._expression, model._checked(values, {}))
    if found.lft.channels:
        raise InputError("worst_case must hold values with no uncertainty")
    g = found.lft.timed(found.dt)
    if not g.is_complex:
        return balanced(shown(g)[0], ())
    if not found.lft.is_static:
        raise InputError("a complex value fits only a model with no dynamics; give a real system")
    return g


def _own_values(worst_case: Any, names: set[str]) -> dict[str, Any]:
    """The values for these names. The worst case of a loop also names those of its other parts."""
    is_result = not isinstance(worst_case, Mapping)
    if is_result and not hasattr(worst_case, "worst_case"):
        raise InputTypeError(
            "worst_case must be a result, such as that of worst_case_gain, or a dict from names to "
            f"values; got {type(worst_case).__name__}"
        )
    if is_result and np.ndim(worst_case.lower) == 1:  # a sweep
        if not worst_case.lower.size:
            raise InputError("worst_case is a sweep of no frequencies; give one that has some")
        worst_case = worst_case[int(worst_case.lower.argmax())]
    values = worst_case.worst_case if is_result else worst_case
    if values is None:
        raise InputError(
            "this result has no worst case by name; analyse the uncertain model itself, not M and "
            "its blocks, and ask for the lower bound"
        )
    foreign, left = values.keys() - names, names - values.keys()
    # In a dict, an unknown name beside a missing one is more likely misspelt.
    if foreign and left and (left == names or not is_result):
        raise InputError(
            f"worst_case names {sorted(foreign, key=str)}, which the model lacks; its names are "
            f"{sorted(names)}"
        )
    return {name: value for name, value in values.items() if name in names}
