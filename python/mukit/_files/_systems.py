"""python-control systems from the data of MATLAB's ss, tf, zpk, frd and pid, in seconds."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._base._errors import InputError, warn
from .._lti._input import as_system, check_order
from .._lti._system import Timebase
from .._uncertain import UncertainModel
from ._properties import Properties, opened, stored_numbers, stored_reals, unfamiliar
from ._variables import some_of

_RADIANS_PER_SECOND = {
    "rad/s": 1.0,
    "rpm": math.tau / 60,
    **{f"{prefix}Hz": math.tau * 1000**k for k, prefix in enumerate(["", "k", "M", "G"])},
}
_DELAYS = {"Input": "InputDelay", "Output": "OutputDelay", "IO": "IODelay"}
_OFFSETS = ("dx0", "x0", "u0", "y0")
# The numerator of the sampled integrator Ts·(…)/(z − 1), by the first letter of the formula's name.
_FORMULAS = {"F": [0.0, 1.0], "B": [1.0, 0.0], "T": [0.5, 0.5]}


class Header(NamedTuple):
    """What an object says of all the systems in it."""

    name: str
    kind: str
    shape: tuple[int, int]
    seconds: float  # in its unit of time
    variable: str
    frequency_unit: str
    period: float | None  # in seconds, for a system that leaves it unspecified


def _timebase(data: Properties, header: Header) -> Timebase:
    period = data.number("Ts")
    if period == -1:
        return header.period or True
    if period < 0:
        raise unfamiliar(f"Ts is {period:g}")
    return period * header.seconds


def _refuse_delays(data: Properties) -> None:
    for stored in data.items("Delay"):
        with opened(stored, "Delay") as delay:
            found = [name for key, name in _DELAYS.items() if delay.real(key).any()]
            if found := found + ["InternalDelay"] * bool(delay.real("Internal").size):
                raise InputError(
                    f"it has a delay ({', '.join(found)}), which no finite model can keep; in "
                    "MATLAB, approximate it by pade, or by absorbDelay if the system is sampled"
                )


def state_space(data: Properties, header: Header) -> Any:
    """A StateSpace."""
    _refuse_delays(data)
    a, b, c, d, e = map(data.real, "abcde")
    n, (p, q), dt = len(np.atleast_2d(a)), header.shape, _timebase(data, header)
    check_order(n)
    if e.size and not np.array_equal(e, np.eye(n)):
        raise InputError(
            "it has a descriptor matrix E; in MATLAB, make it explicit by ss(sys, 'explicit')"
        )
    if offsets := [name for name in _OFFSETS if data.real(name).any()]:
        raise InputError(
            f"it has offsets ({', '.join(offsets)}), so it is not linear; in MATLAB, clear them by "
            "sys.Offsets = []"
        )
    for name, matrix, shape in zip(
        "abcd", (a, b, c, d), ((n, n), (n, q), (p, n), (p, q)), strict=True
    ):
        if matrix.shape != shape and (matrix.size or 0 not in shape):
            raise unfamiliar(f"{name} has size {matrix.shape}, not {shape}")
    unit = 1 if dt else header.seconds
    return replace(as_system((a / unit, b / unit, c, d)), timebase=dt).to_control()


def _from_polynomials(entries: list[list[Any]], dt: Timebase, header: Header) -> Any:
    """From rows of (numerator, denominator), with the highest power first."""
    import control

    def in_seconds(coefficients: Any) -> Any:
        check_order(len(coefficients) - 1)
        powers = np.arange(len(coefficients))[::-1]
        return stored_reals(coefficients * (1.0 if dt else header.seconds) ** powers, "polynomial")

    nums, dens = ([[in_seconds(entry[k]) for entry in row] for row in entries] for k in (0, 1))
    if not all(num.size and den.any() for row in entries for num, den in row):
        raise unfamiliar("a numerator is empty or a denominator is zero")
    return control.tf(nums, dens, dt)


def transfer_function(data: Properties, header: Header) -> Any:
    """A TransferFunction in s or z."""
    _refuse_delays(data)
    dt = _timebase(data, header)
    if header.variable not in (("", "z", "q", "z^-1", "q^-1") if dt else ("", "s", "p")):
        raise unfamiliar(f"the variable is {header.variable:.10}, and Ts is {dt:g}")

    def entry(num: Any, den: Any) -> list[Any]:
        pair = [stored_reals(num, "numerator").ravel(), stored_reals(den, "denominator").ravel()]
        if not header.variable.endswith("^-1"):
            return pair
        # At equal lengths, rising powers of 1/z are falling powers of z.
        return [np.pad(part, (0, max(map(len, pair)) - len(part))) for part in pair]

    rows = zip(data.table("num", header.shape), data.table("den", header.shape), strict=True)
    return _from_polynomials([list(map(entry, *row)) for row in rows], dt, header)


def zeros_and_poles(data: Properties, header: Header) -> Any:
    """A StateSpace, since polynomials would blur the poles; a TransferFunction if improper."""
    from scipy.signal import ZerosPolesGain

    _refuse_delays(data)
    dt, gains = _timebase(data, header), data.real("k")
    zeros, poles = data.table("z", header.shape), data.table("p", header.shape)
    if gains.shape != header.shape:
        raise unfamiliar(f"k has size {gains.shape}, not {header.shape}")
    unit = np.float64(1 if dt else header.seconds)

    def entry(z: Any, p: Any, k: float) -> Any:
        z, p = stored_numbers(z, "z").ravel() / unit, stored_numbers(p, "p").ravel() / unit
        return ZerosPolesGain(z, p, k * unit ** (z.size - p.size), **({"dt": dt} if dt else {}))

    entries = [list(map(entry, *row)) for row in zip(zeros, poles, gains, strict=True)]
    check_order(sum(entry.poles.size for row in entries for entry in row))
    if header.shape == (1, 1):
        return as_system(entries[0][0], improper=True).to_control()
    return UncertainModel(entries).nominal  # which merges the poles that entries share


def frequency_data(data: Properties, header: Header) -> Any:
    """A FrequencyResponseData, in rad/s."""
    import control

    _refuse_delays(data)
    frequencies = stored_reals(data.take("Frequency"), "Frequency", finite=False).ravel()
    response = stored_numbers(data.take("Response"), "Response", finite=False)
    shape = (*header.shape, frequencies.size)
    if np.atleast_3d(response).shape != shape or not response.size or np.isnan(frequencies).any():
        raise unfamiliar(f"Response has size {response.shape}, for {frequencies.size} frequencies")
    usual = 1 / header.seconds
    units = _RADIANS_PER_SECOND | {"rad/TimeUnit": usual, "cycles/TimeUnit": math.tau * usual}
    own = data.text("FreqUnits")
    unit = own or header.frequency_unit or "rad/TimeUnit"
    if unit not in units or header.frequency_unit not in ("", unit):
        raise unfamiliar(
            f"the unit of frequency is {some_of(filter(None, [own, header.frequency_unit]))}"
        )
    if not own and units[unit] != usual:
        warn(
            f"{header.name:.40} is taken to run from {frequencies.min():.6g} to "
            f"{frequencies.max():.6g} {unit}. No file from MATLAB has confirmed how it stores that "
            "unit, so compare with sys.Frequency, or save chgFreqUnit(sys, 'rad/TimeUnit')"
        )
    return control.frd(
        response.reshape(shape), frequencies * units[unit], dt=_timebase(data, header)
    )


def pid(data: Properties, header: Header) -> Any:
    """The TransferFunction Kp + Ki·I + Kd/(Tf + D), where I and D are integrators.

    With two degrees of freedom the inputs are r and y, and the terms act on b·r − y, r − y and
    c·r − y.
    """
    _refuse_delays(data)
    dt, kp = _timebase(data, header._replace(period=None)), data.number("Kp")
    if "std" in header.kind:
        ti, td, n = (data.number(name, finite=name == "Td") for name in ("Ti", "Td", "N"))
        if min(ti, n) <= 0:
            raise unfamiliar("Ti or N is not positive")
        ki, kd, tf = kp / ti, kp * td, td / n
    else:
        ki, kd, tf = map(data.number, ("Ki", "Kd", "Tf"))
    weights = [(1.0, 1.0, 1.0)]
    if header.kind.endswith("2"):
        weights = [(data.number("b"), 1.0, data.number("c")), (-1.0, -1.0, -1.0)]
    formulas = [data.text(name, "F")[0] for name in ("IFormula", "DFormula")]
    if dt is True or header.shape != (1, len(weights)) or not set(formulas) <= _FORMULAS.keys():
        raise unfamiliar("its sampling time, size or formulas are not those of a PID controller")
    step = (dt or 0) / header.seconds
    bottom = np.array([1.0, -1.0 if dt else 0.0])
    first, second = (step * np.array(_FORMULAS[f]) if dt else np.array([0, 1.0]) for f in formulas)
    terms = [(kp, np.ones(1), np.ones(1)), (ki, first, bottom), (kd, bottom, tf * bottom + second)]

    def entry(factors: tuple[float, ...]) -> tuple[Any, Any]:
        num, den = np.zeros(1), np.ones(1)
        for factor, (gain, top, under) in zip(factors, terms, strict=True):
            if factor * gain:  # A term that is absent must not bring its pole.
                num = np.polyadd(np.convolve(num, under), factor * gain * np.convolve(top, den))
                den = np.convolve(den, under)
        return num, den

    return _from_polynomials([list(map(entry, weights))], dt, header)
