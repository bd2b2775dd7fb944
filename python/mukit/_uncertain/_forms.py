"""The usual forms of uncertainty, weights, and the mixed-sensitivity plant."""

import math
import numbers
from typing import Any

import numpy as np

from .._base._errors import InputError
from .._base._options import checked_choice, checked_number, checked_pair, is_several
from .._lti._connect import product
from .._lti._input import checked_timebase
from .._lti._system import system
from .._lti._tustin import rate_that_keeps, to_discrete
from ._build import append, feedback, ss
from ._model import UncertainModel
from ._named import UncertainDynamics

FORMS = ("additive", "input", "output", "inverse input", "inverse output")
# Of a delay, a weight or a cover. Their states go into every design that uses them.
HIGHEST_ORDER = 10


def _checked_order(order: Any) -> int:
    if not isinstance(order, numbers.Integral) or not 1 <= int(order) <= HIGHEST_ORDER:
        raise InputError(f"order must be a whole number from 1 to {HIGHEST_ORDER}; got {order!r}")
    return int(order)


def _weight(value: Any, size: int, side: int, name: str) -> UncertainModel:
    """A weight with `size` outputs (side 0) or inputs (side 1); a scalar acts on each signal."""
    model = UncertainModel(value)
    if model.shape == (1, 1):
        return model * np.eye(size)
    if model.shape[side] != size:
        raise InputError(
            f"{name} must be a scalar or have {size} {('outputs', 'inputs')[side]}, "
            f"but has {model.shape[side]}"
        )
    return model


def unstructured(
    plant: Any, form: str, weight: Any = 1, *, name: str, after: Any = 1
) -> UncertainModel:
    """A plant G with one full block of dynamic uncertainty, ``E = after·Δ·weight``, ‖Δ‖∞ ≤ 1.

    The forms are those of Tøffner-Clausen and Andersen's Table 2.1.

    Parameters
    ----------
    plant : system or model
        G.
    form : {"additive", "input", "output", "inverse input", "inverse output"}
        ``G + E``, ``G·(I + E)``, ``(I + E)·G``, ``G·(I + E)⁻¹`` or ``(I + E)⁻¹·G``.
    weight : number, array_like or system
        The weight before Δ. A scalar acts on each signal.
    name : str
        The name of Δ. Uncertainties of one name are one system, so independent ones need two.
    after : number, array_like or system
        The weight after Δ, likewise.

    Returns
    -------
    UncertainModel
        Of the shape of G, and equal to G at Δ = 0.

    Examples
    --------
    >>> import control
    >>> mukit.uncertain.unstructured(control.tf(1, [1, 1]), "input", 0.2, name="actuator")
    UncertainModel(1×1, 1 state, actuator)
    """
    checked_choice(form, "form", FORMS)
    plant = UncertainModel(plant)
    p, q = plant.shape
    at_input = form.endswith("input")
    rows, cols = (p, q) if form == "additive" else (q, q) if at_input else (p, p)
    left, right = _weight(after, rows, 0, "after"), _weight(weight, cols, 1, "weight")
    error = left @ UncertainDynamics(name, (left.shape[1], right.shape[0])) @ right
    if form == "additive":
        return plant + error
    factor = feedback(1, error) if form.startswith("inverse") else np.eye(rows) + error
    return plant @ factor if at_input else factor @ plant


def margin(
    name: str, gain: float | tuple[float, float] | None = None, phase: float | None = None
) -> UncertainModel:
    """A factor, nominally 1, whose gain and phase vary within a disk.

    It is ``(1 + (1 − σ)·δ/2) / (1 − (1 + σ)·δ/2)`` for dynamic uncertainty δ with ``|δ| ≤ α``, as
    in `disk_margin`, where σ is the skew. A margin of the loop is a factor on α. A worst case
    gives δ, and the factor's own `at` turns that into the change of gain and phase.

    Parameters
    ----------
    name : str
        The name of δ. Channels that vary independently need a name each.
    gain : float or (float, float), optional
        A factor g, for gains from 1/g to g; then σ = 0 and ``α = 2·(g − 1)/(g + 1)``. Or the least
        and the greatest factor, on either side of 1, which makes a skewed disk.
    phase : float, optional
        The change of phase either way, in degrees under 180; alone, ``α = 2·tan(phase/2)``. With
        `gain`, the disk is the least that holds each change alone, and is skewed only for a pair.

    Returns
    -------
    UncertainModel
        The scalar factor, by which to multiply a signal of the loop.

    Examples
    --------
    >>> factor = mukit.uncertain.margin("input", gain=2)
    >>> alpha = factor.uncertainties["input"].bound
    >>> print(f"{alpha:.3f}: from {factor.at(input=-alpha):.1f} to {factor.at(input=alpha):.1f}")
    0.667: from 0.5 to 2.0
    """
    if gain is None and phase is None:
        raise InputError(f"give {name!r} a gain, a phase or both")
    angle = 0.0 if phase is None else math.radians(checked_number(phase, "phase"))
    if not 0 <= angle < math.pi:
        raise InputError(f"phase must be from 0 to under 180 degrees; got {phase!r}")
    if is_several(gain):
        low, high = checked_pair(gain, "gain")
        if not low < 1 < high:
            raise InputError(
                f"a pair of gains must be a factor under 1 and then one over 1; got {gain!r}"
            )
        low, high = _least_disk(low, high, angle)
        down, up = 1 / (1 - low), 1 / (high - 1)
        alpha, bend = 2 / (down + up), (down - up) / 2
    else:
        factor = 1.0 if gain is None else checked_number(gain, "gain", positive=True)
        alpha, bend = 2 * max(abs(factor - 1) / (factor + 1), math.tan(angle / 2)), 0.5
    if not alpha:
        raise InputError(f"{name!r} would not vary; give a gain other than 1, or a phase over 0")
    return 1 + feedback(UncertainDynamics(name, bound=alpha), bend, sign=1)


def _least_disk(low: float, high: float, angle: float) -> tuple[float, float]:
    """The real ends of the least disk that holds two gains and the unit arc up to ±angle."""
    tip = complex(math.cos(angle), math.sin(angle))

    def radius(centre: float) -> float:
        return max(centre - low, high - centre, abs(tip - centre), abs(1 - centre))

    # Either two of the points span a diameter, or the circle passes through three.
    centres = [(low + high) / 2, tip.real]
    centres += [(x * x - 1) / (2 * (x - tip.real)) for x in (low, high) if x != tip.real]
    centre = min(centres, key=radius)
    return centre - radius(centre), centre + radius(centre)


def delay(time: Any, order: int = 2) -> UncertainModel:
    """The Padé approximation of ``exp(−time·s)``, in which an uncertain time occurs `order` times.

    The approximation is unstable for a negative time, so no margin reaches past a time of 0. For
    delays from 0 up, `delay_weight` has no such limit and no approximation.

    Parameters
    ----------
    time : float or scalar model
        The delay in seconds, nominally over 0.
    order : int
        From 1 to 10. The phase is right to 1° up to ``omega·time`` = 0.6, 1.7, 3.0 and 4.5 for
        orders 1 to 4.

    Returns
    -------
    UncertainModel
        A continuous-time all-pass filter with `order` states.

    Examples
    --------
    >>> mukit.uncertain.delay(mukit.RealParameter("lag", 0.1, percent=50))
    UncertainModel(1×1, 2 states, lag×2)
    """
    n, time = _checked_order(order), UncertainModel(time)
    checked_number(time.nominal, "the nominal delay", positive=True)
    # The approximation is (1 − Z)/(1 + Z), where Z is the continued fraction of tanh(s/2) cut off
    # after n steps. As a ladder in 1/s it is well scaled at any order.
    odd = 2.0 * np.arange(n) + 1
    links = 1 / (2 * np.sqrt(odd[:-1] * odd[1:]))
    first = np.eye(n, 1)
    a = np.linalg.inv(np.diag(links, 1) - np.diag(links, -1) - first @ first.T / 2)
    b = a @ first
    return ss(a / time, b / time, first.T @ a, (-1) ** n)


def delay_weight(longest: float) -> Any:
    """A weight W for which ``1 + W·Δ`` covers every delay from 0 to `longest` seconds.

    It is ``W = T·s/(1 + T·s/√12)``, for which ``|W(jω)| ≥ |exp(−jωθ) − 1|`` at all ω and θ ≤ T.

    Parameters
    ----------
    longest : float
        T, in seconds.

    Returns
    -------
    control.StateSpace
        The weight, with one input and one output.

    Examples
    --------
    >>> print(f"{abs(mukit.uncertain.delay_weight(0.1)(1j)):.3f}")
    0.100
    """
    longest = checked_number(longest, "longest", positive=True)
    return weight(0, math.sqrt(12 / 11) / longest, math.sqrt(12))


def weight(
    low: float,
    crossover: float | tuple[float, float],
    high: float,
    *,
    order: int = 1,
    dt: float = 0,
) -> Any:
    """A stable weight whose gain runs from `low` through 1 at `crossover` to `high`.

    It is ``((h·s + l·p)/(s + p))ⁿ`` with ``lⁿ = low``, ``hⁿ = high`` and
    ``p = ω·√((h² − m²)/(m² − l²))``, where the gain at the frequency ω is mⁿ.

    Parameters
    ----------
    low, high : float
        The gains at frequency 0 and at the highest frequency, on either side of that at ω.
    crossover : float or (float, float)
        The frequency ω in rad/s at which the gain is 1, or a frequency and the gain there.
    order : int
        n, from 1 to 10: the slope is up to 20·n dB a decade.
    dt : float
        The sampling period, or 0. The bilinear map is warped to keep the crossover.

    Returns
    -------
    control.StateSpace
        The weight, with one input and one output.

    Examples
    --------
    >>> W = mukit.uncertain.weight(100, 2.0, 0.5)
    >>> print(f"{abs(W(0)):.1f} {abs(W(2j)):.1f}")
    100.0 1.0
    >>> print(f"{abs(mukit.uncertain.weight(0.1, (30, 0.4), 10)(30j)):.1f}")
    0.4
    """
    low, high = checked_number(low, "low"), checked_number(high, "high")
    middle = 1.0
    if is_several(crossover):
        crossover, middle = checked_pair(crossover, "crossover, as a frequency and its gain,")
    crossover = checked_number(crossover, "crossover", positive=True)
    n, period = _checked_order(order), checked_timebase(dt) or 0
    if not 0 <= min(low, high) < middle < max(low, high):
        raise InputError(
            f"one of low and high must be from 0 to under {middle:g}, the gain at the crossover, "
            f"and the other over it; got {low:g} and {high:g}"
        )
    low, middle, high = (gain ** (1 / n) for gain in (low, middle, high))
    pole = crossover * math.sqrt((high**2 - middle**2) / (middle**2 - low**2))
    section = system([[-pole]], math.sqrt(pole), (low - high) * math.sqrt(pole), [[high]])
    if period:
        section = to_discrete(section, period, rate_that_keeps(crossover, period, "crossover"))
    return product(*[section] * n).to_control()


def mixed_sensitivity(
    plant: Any, ws: Any = None, wks: Any = None, wt: Any = None
) -> UncertainModel:
    """The plant for synthesis whose closed loop is ``[ws·S; wks·K·S; wt·T]``.

    Here ``S = (I + G·K)⁻¹`` and ``T = I − S``: the controller gets the error r − y, so that it is
    for negative feedback. G occurs once.

    Parameters
    ----------
    plant : system or model with p outputs and q inputs
        G.
    ws, wks, wt : number, array_like or system, optional
        The weights, of which at least one is needed. A scalar acts on each signal.

    Returns
    -------
    UncertainModel
        Its inputs are r and u, and its outputs the weighted signals and r − y; so `nmeas` is p and
        `ncon` is q.

    Examples
    --------
    >>> G = mukit.uncertain.tf(mukit.RealParameter("k", 2, percent=10), [1, 1])
    >>> mukit.uncertain.mixed_sensitivity(G, mukit.uncertain.weight(100, 1, 0.5), 0.1)
    UncertainModel(3×2, 2 states, k)
    """
    plant = UncertainModel(plant)
    p, q = plant.shape
    r, u, y = np.split(np.eye(2 * p + q), [p, p + q])
    wanted = [
        (w, x, n)
        for w, x, n in ((ws, r - y, "ws"), (wks, u, "wks"), (wt, y, "wt"))
        if w is not None
    ]
    if not wanted:
        raise InputError("give at least one of the weights ws, wks and wt")
    weights = append(*(_weight(w, len(x), 1, name) for w, x, name in wanted), np.eye(p))
    signals = np.vstack([*(x for _, x, _ in wanted), r - y])
    return weights @ (signals @ UncertainModel([[np.eye(p), 0], [0, np.eye(q)], [0, plant]]))
