"""The ways to write one loop for mukit. Each spelling carries the truth about its own numbers."""

import operator
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce

import control
import numpy as np

from mukit import RealParameter, UncertainDynamics, UncertainModel, uncertain

from . import forms, oracle
from .draws import Factor, pick

COUNT = 5
CLOSINGS = {
    "L.feedback()": 0.2,
    "feedback(F, B)": 0.12,
    "L/(1+L)": 0.16,
    "1/(1+L)": 0.06,
    "lft": 0.1,
    "lft of entries": 0.08,
    "K*S": 0.1,
    "S*K": 0.08,
    "W*S": 0.1,
}


@dataclass(frozen=True)
class Spelling:
    name: str
    build: Callable  # Gives what the user passes to mukit. No mukit runs before it is called.
    systems: dict  # The objects that it is made of, by their letters in the name.
    loops: tuple  # The exact open loop of each channel.
    truth: oracle.Truth
    ends: tuple  # Of the real gain, in the spelling's units.


@dataclass(frozen=True)
class _Written:
    """A loop's factors in one form and one set of units."""

    name: str
    form: str
    plants: list
    controllers: list
    weight: object
    integrator: object
    gain: tuple  # Nominal, low and high.


def spell(loop, seed):
    """COUNT spellings. Some share their numbers, which spares the oracle."""
    rng, spellings = np.random.default_rng([4, seed]), []
    with warnings.catch_warnings():
        # SciPy warns of the coefficients that fast sampling gives, which are the point here.
        warnings.simplefilter("ignore")
        while len(spellings) < COUNT:
            written = _write(loop, rng)
            spellings += filter(None, [_connect(loop, written, rng) for _ in range(2)])
    return spellings[:COUNT]


def _write(loop, rng):
    options = ["tf", *(forms.SAMPLED_FORMS if loop.dt else forms.FORMS), "zpk"]
    form = pick(rng, [each for each in options if each != "zpk" or len(loop.channels) == 1])
    units = {"time": pick(rng, [1e-3, 60, 3600]), "gain": pick(rng, [1e-6, 1e3, 1e7])}
    if loop.uncertainty not in ("complex", "disk"):
        units["k"] = pick(rng, [1e-9, 0.3, 2.5e6])
    units = {name: unit for name, unit in units.items() if rng.random() < 0.3}
    time, gain, k = (units.get(name, 1.0) for name in ("time", "gain", "k"))

    def write(factor, gain=1.0, method="tustin"):
        return forms.write(factor.in_units(time, gain), loop.dt / time, form, rng, method)

    return _Written(
        ", ".join([form, *(f"{name}×{unit:g}" for name, unit in units.items())]),
        form,
        [write(plant, gain / k, "zoh") for plant, _ in loop.channels],
        [write(controller, 1 / gain) for _, controller in loop.channels],
        write(loop.weight),
        write(Factor(loop.weight.zeros, (0.0,), 0.5)),
        (k, k * loop.ends[0], k * loop.ends[1]),
    )


def _connect(loop, written, rng):
    """One spelling, or None if the choices made here give a loop with no exact oracle."""
    notes, scalars = [written.name], {"G": written.plants, "K": written.controllers}
    square, disk = len(loop.channels) == 2, loop.uncertainty == "disk"
    dense = square and not loop.dt and rng.random() < 0.5
    if dense and "tf" in written.form:
        scalars = {name: list(map(forms.shortened, each)) for name, each in scalars.items()}
    controllers = scalars["K"]
    if rng.random() < (0.6 if disk else 0.25):
        first, second = rng.permutation(["G", "K"])
        pairs = zip(scalars[first], scalars[second], strict=True)
        scalars = {f"({first}{second})": [forms.multiplied(*pair) for pair in pairs]}
    channels = zip(*scalars.values(), strict=True)
    loops = tuple(reduce(operator.mul, map(oracle.exact, channel)) for channel in channels)
    if not all(any(each.num) for each in loops):
        return None  # Sampling has rounded a numerator to nothing.

    systems = {name: each[0] for name, each in scalars.items()}
    if square:
        notes.append("2×2 dense" if dense else "2×2")
        for name, each in scalars.items():
            left = np.eye(2) if name == "K" and not dense else forms.MIX
            right = np.eye(2) if name == "G" and not dense else forms.UNMIX
            systems[name] = forms.mixed(each, left, right)
        if any(system is None for system in systems.values()):
            return None
    order = list(rng.permutation([*systems, *([] if disk else ["u"])]))
    closing = "disk" if disk else pick(rng, CLOSINGS)

    outer = {"K*S": controllers, "S*K": controllers, "W*S": [written.integrator] * len(loops)}
    if closing in outer:
        # Unless the cancellation is exact, the outer pole does show in the response.
        if not all(map(oracle.sensitivity_hides, map(oracle.exact, outer[closing]), loops)):
            return None
        systems["outer"] = outer[closing][0]
        if square and closing != "W*S":
            # Matrices do not commute: K*S needs the S of G*K, and S*K that of K*G.
            if [name for name in order if name != "u"] != list("GK" if closing == "K*S" else "KG"):
                return None
            systems["outer"] = systems["K"]
    if loop.uncertainty == "complex":
        systems["weight"] = written.weight

    native = not square and written.form != "zpk" and rng.random() < 0.25
    notes += [f"by uncertain.{written.form[-2:]}"] * native + ["L = " + "*".join(order), closing]
    build = partial(_build, systems, order, closing, native, written.gain, len(loops))
    truth = _truth(loop, written, loops)
    return Spelling(", ".join(notes), build, systems, loops, truth, written.gain[1:])


def _truth(loop, written, loops):
    if loop.uncertainty == "disk":
        each = [oracle.disk_margin(one, loop.skew) for one in loops]
    elif loop.uncertainty == "complex":
        each = [oracle.complex_margin(one, oracle.exact(written.weight)) for one in loops]
    else:
        each = [oracle.gain_margin(one, *written.gain) for one in loops]
    critical = tuple(gain for truth in each for gain in truth.critical)
    return oracle.Truth(min(t.clearance for t in each), min(t.margin for t in each), critical)


def _operand(system, native):
    """For mukit's algebra; if native, made from the same numbers by mukit's own constructors."""
    if not isinstance(system, control.LTI):
        return UncertainModel(system)
    if native and isinstance(system, control.StateSpace):
        return uncertain.ss(*control.ssdata(system), system.dt)
    if native:
        return uncertain.tf(list(system.num[0][0]), list(system.den[0][0]), system.dt)
    return system


def _times(first, second):
    """By mukit, since python-control would round the product."""
    return (first if isinstance(second, UncertainModel) else UncertainModel(first)) * second


def _build(systems, order, closing, native, gain, size):
    if len(order) == 1 and not native:
        return systems[order[0]]
    parts = {name: _operand(system, native) for name, system in systems.items()}
    one = np.eye(size) if size > 1 else 1
    if "weight" in parts:
        parts["u"] = (1 + parts["weight"] * UncertainDynamics("d")) * one
    elif "u" in order:
        parts["u"] = RealParameter("k", gain[0], range=gain[1:]) * one
    factors = [parts[name] for name in order]
    if closing == "feedback(F, B)":
        return uncertain.feedback(reduce(_times, factors[:-1]), factors[-1])
    if closing.startswith("lft"):
        forward = UncertainModel(reduce(_times, factors[:-1]))
        return _open_plant(forward, closing == "lft of entries").lft(factors[-1])
    whole = reduce(_times, factors)
    match closing:
        case "disk":
            return whole
        case "L.feedback()":
            return whole.feedback()
        case "L/(1+L)":
            return whole / (one + whole)
        case "1/(1+L)":
            return one / (one + whole)
        case "S*K":
            return uncertain.feedback(one, whole) * parts["outer"]
    return parts["outer"] * (one / (one + whole))


def _open_plant(forward, by_entries):
    """From (r, u) to (y, r − y), where y = forward·u."""
    one = np.eye(forward.shape[0])
    if by_entries:
        return UncertainModel([[0 * one, forward], [one, -forward]])
    through = np.kron([[1], [-1]], one) @ forward @ np.kron([[0, 1]], one)
    return through + np.kron([[0, 0], [1, 0]], one)
