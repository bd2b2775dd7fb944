"""A weight that lies over the errors of a family of plants."""

import itertools
import zlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _core
from .._base._errors import InputError, warn
from .._base._options import checked_choice, checked_count
from .._base._packed import Floats
from .._base._result import Result
from .._lti._connect import diagonal, inverted, product
from .._lti._filters import Band, Magnitude
from .._lti._fitting import fit_over, refit_over
from .._lti._grid import (
    AT_ORIGIN,
    SAME_FREQUENCY,
    across,
    checked_grid,
    corner_frequencies,
    logarithmic,
    resonances,
)
from .._lti._stability import top_frequency
from .._lti._system import System
from .._lti._tustin import to_discrete, warped
from .._uncertain._forms import FORMS, HIGHEST_ORDER, unstructured
from .._uncertain._model import UncertainModel
from .._uncertain._named import UncertainDynamics
from ._family import AGREEMENT, ON_AXIS, Family, checked_family

# The weight need not follow an error below this share of the largest.
_FLOOR = 1e-6
# It is lifted by this share for rounding. A close fit leaves E/W flat, and then a finer tolerance
# of its norm could not be met.
_LIFT, _NORM_TOLERANCE = 1e-8, 1e-5
# A peak between the points is added to them, so many times, if it is over the weight by this share.
_EXCHANGES, _WORTH_A_POINT = 6, 1e-3
# The points across a resonance that has less damping than `_SHARP`, in its half-widths.
_ACROSS = np.array([-8, -4, -2, -1, -0.5, 0, 0.5, 1, 2, 4, 8])
_SHARP = 0.2
# Points for each decade over the dynamics, and up to this factor beyond, where they count for so
# little in the fit. These are empirical, and decide only how close the weight lies.
_PER_DECADE, _PER_DECADE_BEYOND, _BEYOND, _SHARE_BEYOND = 30, 4, 1e3, 1e-2
# For the names of covers.
_NUMBERS = itertools.count(1)


@dataclass(frozen=True, eq=False, repr=False)
class Cover(Result):
    """A weight over the errors of a family of plants, and the model that it makes.

    Attributes
    ----------
    weight : control.StateSpace
        The scalar W, which is stable and has a stable inverse.
    model : UncertainModel
        ``unstructured(nominal, form, weight, name=name)``.
    everywhere : bool
        Whether the cover holds at all frequencies. If not, it holds at `omega`.
    omega : ndarray
        The frequencies of the fit in rad/s, rising.
    error : ndarray
        The largest error of a member at each of them.
    slack : float
        The geometric mean of ``|W|/error`` over a logarithmic axis; 1 is a perfect fit.
    form, name : str
        The form of the uncertainty, and its name.

    Examples
    --------
    >>> import control
    >>> plant = control.tf(1, [1, 1])
    >>> fit = mukit.uncertain.cover([0.9 * plant, 1.2 * plant], plant, order=0)
    >>> print(f"{fit.error.max():.2f} {fit.slack:.2f}")
    0.20 1.00
    """

    _weight: System
    _nominal: UncertainModel
    everywhere: bool
    omega: Floats
    error: Floats
    slack: float
    form: str
    name: str

    @property
    def weight(self) -> Any:
        """W."""
        return self._weight.to_control()

    @property
    def model(self) -> UncertainModel:
        """The nominal plant with the weighted uncertainty."""
        return unstructured(self._nominal, self.form, self.weight, name=self.name)

    def __repr__(self) -> str:
        where = f"{len(self.omega)} frequencies from {self.omega[0]:.4g} to {self.omega[-1]:.4g}"
        return (
            f"Cover of the {self.form} error at "
            f"{'all frequencies' if self.everywhere else where + ' rad/s'}: "
            f"order {self._weight.states}, slack {self.slack:.3g}"
        )


def cover(
    family: Any,
    nominal: Any,
    order: int = 2,
    omega: Any = None,
    *,
    form: str = "input",
    name: str | None = None,
) -> Cover:
    """Fit a stable, minimum-phase weight W over the errors of a family of plants.

    Each member is written as the nominal plant G with an error E, such as ``G·(I + E)``. The fit
    lowers the mean of ``log|W|`` over a logarithmic axis, while ``|W| ≥ σ̄(E)`` for every member.
    A controller that is robustly stable for the model then stabilises each member that has as
    many unstable poles as G (for the inverse forms, zeros), if the cover holds at all frequencies.

    Parameters
    ----------
    family : sequence of systems, `FrequencyResponseData` or samples of a model
        The plants, all of one shape and timebase.
    nominal : system or `FrequencyResponseData`
        G. It may have integrators and unstable poles.
    order : int
        The number of states of W, from 0 to 10.
    omega : array_like, optional
        The frequencies to cover, in rad/s. By default they are those of the data, and for systems
        all frequencies. A relative error of a plant that is not square is covered on a grid.
    form : {"input", "output", "additive", "inverse input", "inverse output"}
        As for `unstructured`.
    name : str, optional
        The name of the uncertainty. By default each cover gets a new one.

    Returns
    -------
    Cover
        The `weight` and the `model`; `everywhere` and `omega` say where the cover holds.

    Raises
    ------
    MukitError
        If no error of this form gives a member, or if the error has no bound.

    Warns
    -----
    UserWarning
        If a member has another number of unstable poles than G. Data are not checked for that.

    Examples
    --------
    >>> import control
    >>> plant = control.tf(1, [1, 1, 0])
    >>> family = [gain * plant * control.tf(1, [0.1, 1]) for gain in (0.8, 1.2)]
    >>> fit = mukit.uncertain.cover(family, plant, order=1, name="lag")
    >>> print(fit.everywhere, f"{fit.weight.dcgain():.2f}")
    True 0.20
    >>> fit.model
    UncertainModel(1×1, 3 states, lag)
    """
    if checked_count(order, "order", 0) > HIGHEST_ORDER:
        raise InputError(f"order must be a whole number from 0 to {HIGHEST_ORDER}; got {order}")
    if name is not None:
        UncertainDynamics(name)  # refuses a bad name before the work
    plants = checked_family(family, nominal, checked_choice(form, "form", FORMS))
    exact = None
    if omega is None and not plants.data:
        exact = plants.error_systems()
        grid, shares = _own_grid(exact or plants.plants, bool(exact))
    else:
        grid = _given_grid(plants, omega)
        shares = _shares(grid)
    grid, shares, error = _checked_errors(plants, grid, shares, exact, omega is None)
    weight, everywhere = _fitted(grid, error, shares, int(order), plants, exact)
    p, q = plants.plants[0].shape
    if omega is None and not (plants.data or everywhere) and (p == q or form == "additive"):
        warn(
            "the error could not be bounded between frequencies, so the cover holds only at those "
            "in its `omega`; rounding, or a plant of low rank, hides what the plants share"
        )
    plants.warn_of_unstable_poles()
    excess = abs(weight.response(grid)[:, 0, 0]) / np.maximum(error, _FLOOR * error.max())
    slack = float(np.exp(np.average(np.log(excess), weights=shares)))
    # Two like actuators are not one uncertainty. The digest sets stored covers apart.
    name = name or f"cover{next(_NUMBERS)}_{zlib.crc32(weight.table.tobytes()):08x}"
    return Cover(weight, plants.nominal, everywhere, grid, error, slack, form, name)


def _given_grid(plants: Family, omega: Any) -> Floats:
    dt = float(plants.timebase or 0)
    grid = np.unique(checked_grid(plants.data[0].omega if omega is None else omega, dt))
    if dt and grid[-1] * dt > np.pi * (1 + SAME_FREQUENCY):
        raise InputError(
            f"the frequencies reach {grid[-1]:.6g} rad/s, but those of a sampled plant end at "
            f"π/dt = {np.pi / dt:.6g} rad/s; give an omega that ends there"
        )
    if omega is None and any(len(np.unique(data.omega)) != len(grid) for data in plants.data):
        raise InputError("the data have different frequencies; give an omega that all of them have")
    return grid


def _own_grid(systems: list[System], whole: bool) -> tuple[Floats, Floats]:
    """Frequencies to a decade past the dynamics, or the `whole` axis with small shares beyond."""
    corners = corner_frequencies(*systems, slowest=AT_ORIGIN if whole else ON_AXIS)
    top = top_frequency(systems[0])
    low, high = min(corners.min(), top / 10) / 10, min(10 * corners.max(), top)
    sharp = np.concatenate([resonances(g, _SHARP) for g in systems])
    sharp = sharp[whole | (abs(sharp.real) > ON_AXIS * sharp.imag)]
    parts = [
        logarithmic(low, high, _PER_DECADE),
        logarithmic(low / _BEYOND, min(_BEYOND * high, top), _PER_DECADE_BEYOND),
    ]
    grid = np.unique(np.concatenate([[0, top], *parts, across(sharp, _ACROSS)]))
    # Far out, a ratio of responses is one of roundings.
    grid = grid[grid <= top if whole else (grid >= low) & (grid <= min(high, 0.99 * top))]
    return grid, _shares(grid) * np.where((grid >= low) & (grid <= high), 1, _SHARE_BEYOND)


def _shares(omega: Floats) -> Floats:
    """The stretch of a logarithmic axis that each frequency stands for."""
    inside = (omega > 0) & (omega < np.inf)
    if np.count_nonzero(inside) < 2:
        return np.ones(len(omega))
    shares = np.zeros(len(omega))
    shares[inside] = np.gradient(np.log(omega[inside]))
    return np.where(inside, shares, shares[inside].mean())


def _checked_errors(
    plants: Family, omega: Floats, shares: Floats, exact: list[System] | None, is_own: bool
) -> tuple[Floats, Floats, Floats]:
    """The frequencies that count, their shares, and the largest error at each."""
    if exact:
        errors = np.array([np.linalg.norm(e.response(omega), 2, axis=(1, 2)) for e in exact])
    else:
        errors = plants.errors(omega)
        if is_own and not plants.data:  # The grid may have met a pole.
            known = ~np.isnan(errors).any(axis=0)
            omega, shares, errors = omega[known], shares[known], errors[:, known]
    if not np.isfinite(errors).all():
        k, at = np.argwhere(~np.isfinite(errors))[0]
        if np.isnan(errors[k, at]):
            raise InputError(
                f"family[{k}] or the nominal plant has a pole at omega = {omega[at]:.6g} rad/s; "
                "leave that frequency out"
            )
        raise InputError(
            f"no {plants.form} error gives family[{k}] at omega = {omega[at]:.6g} rad/s, where "
            "the plant has too low a rank; put the error on the side with more signals, use "
            'form="additive", or leave that frequency out'
        )
    if not errors.any():
        raise InputError("every member equals the nominal plant, so there is nothing to cover")
    return omega, shares, errors.max(axis=0)


def _fitted(
    omega: Floats,
    error: Floats,
    shares: Floats,
    order: int,
    plants: Family,
    exact: list[System] | None,
) -> tuple[System, bool]:
    """The weight, and whether it covers the `exact` errors at all frequencies."""
    dt, unit = float(plants.timebase or 0), error.max()

    def realised(fit: Magnitude) -> System:
        g = fit.realise().wired(np.array([[unit]]))
        return replace(to_discrete(g, dt) if dt else g, timebase=plants.timebase)

    inner = warped(omega[(omega > 0) & (omega * dt < 0.999 * np.pi if dt else omega < np.inf)], dt)
    inner = inner if inner.size else np.array([1 / (dt or 1)])
    # A section may be as sharp as the grid resolves, and lie a decade outside it.
    sharpest = np.clip(np.diff(np.log(inner)).min(initial=1) / 2, 1e-6, 0.3)
    band = Band(inner[0] / 10, inner[-1] * 10, sharpest)
    ends = band.low / 1e4, band.high * 1e4
    points = np.array([warped(omega, dt).clip(*ends), np.maximum(error / unit, _FLOOR), shares])
    fit, peak, everywhere = fit_over(points[0], points[1], shares, band, order), 0.0, False
    for left in reversed(range(_EXCHANGES if exact else 0)):
        weight = realised(fit)
        gains, at, everywhere = _peaks(exact or [], weight)
        peak, over = gains.max() * (1 + _NORM_TOLERANCE + AGREEMENT), gains > 1 + _WORTH_A_POINT
        if not left or not over.any():
            break
        new = warped(at[over], dt).clip(*ends)
        points = np.hstack([points, [new, gains[over] * fit.gain(new), 0 * new]])
        points = points[:, points[0].argsort()]
        fit = refit_over(fit, points[0], points[1], points[2], band)
    weight = realised(fit)
    # The last word is with the weight as it is returned.
    peak = max(peak, (error / abs(weight.response(omega)[:, 0, 0])).max())
    return weight.wired(np.array([[peak * (1 + _LIFT)]])), everywhere


def _peaks(errors: list[System], weight: System) -> tuple[Floats, Floats, bool]:
    """The peak of each σ̄(E/W), where it is, and whether all are sure. E may be unstable."""
    inverse = inverted(weight)
    found = [
        _core.largest_gain(product(e, diagonal([inverse] * e.shape[1])), _NORM_TOLERANCE)
        for e in errors
    ]
    gains, omega, codes = np.transpose([(0, x, 1) if isinstance(x, float) else x for x in found])
    return gains, omega, not codes.any()
