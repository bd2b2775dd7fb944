"""Between the form of models and that of python-control, which is imported on first use."""

import functools
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np

from .._base._errors import InputError
from .._dynamics._realise import realise
from .._dynamics._stability import in_s_plane
from .._dynamics._systems import System, as_model
from .._dynamics._transfer import TransferMatrix
from ._cancellation import Array, plus, times
from ._lft import Lft, appended, constant, polynomial, state_space, summed
from ._loops import series

# As in python-control: 0 is continuous, True has an unknown period, and None fits anything.
Timebase: TypeAlias = float | None


def common_timebase(first: Timebase, second: Timebase) -> Timebase:
    """The timebase of a connection."""
    if first is None or (first is True and second):
        return second
    if second is None or (second is True and first) or np.isclose(first, second, 1e-12, 0):
        return first
    raise InputError(
        f"systems with dt = {first} and dt = {second} cannot be connected; bring them to one "
        "timebase first (0 is continuous time)"
    )


@functools.cache
def let_transfer_functions_defer(kind: type) -> None:
    """Make ``s / model`` reach the model.

    Every other operator of python-control returns NotImplemented for an operand that it does not
    know. This one raises, with its own message whatever the operand does, so it is wrapped. Nothing
    changes for operands of other kinds, or under a python-control that defers by itself.
    """
    from control import TransferFunction

    original = TransferFunction.__truediv__
    with suppress(TypeError):
        if original(TransferFunction(1, 1, name="probe"), object()) is NotImplemented:
            return

    @functools.wraps(original)
    def divide(self: Any, other: Any) -> Any:
        return NotImplemented if isinstance(other, kind) else original(self, other)

    TransferFunction.__truediv__ = divide


def from_system(sys: Any) -> tuple[Lft, Timebase]:
    """A python-control or scipy.signal system, proper or not."""
    model = as_model(sys, reduce=True)
    if isinstance(model, System):
        lft = state_space(model.a, model.b, model.c, model.d)
    else:
        lft = _from_improper(model)
    if sys.dt is True or (sys.dt is None and lft.is_static):
        return lft, sys.dt
    return lft, model.dt


def _from_improper(model: TransferMatrix) -> Lft:
    longest = max(len(num) for row in model.entries for num, _ in row)
    powers, entries = np.zeros((longest, *model.shape)), [list(row) for row in model.entries]
    for i, j in np.ndindex(model.shape):
        num, den = entries[i][j]
        for power in range(len(num) - len(den), -1, -1):
            powers[power, i, j] = num[0]
            num = plus(num, -num[0] * np.pad(den, (0, power)))[1:]
        entries[i][j] = (num, den) if num.any() else (np.zeros(1), np.ones(1))
    return summed([state_space(*realise(TransferMatrix(entries, model.dt), True)), Lft(powers)])


def to_system(model: Lft, dt: Timebase) -> Any:
    """M as a StateSpace, or as a TransferFunction if it is improper."""
    import control

    n, table = model.states, model.table
    a, b, c, d = table[0, :n, :n], table[0, :n, n:], table[0, n:, :n], table[:, n:, n:]
    if not model.degree:
        return control.ss(a, b, c, d[0], dt)
    den = np.atleast_1d(np.poly(np.linalg.eigvals(a))).real
    # The strictly proper part's numerator is the denominator times the Markov parameters.
    expansion = np.concatenate([d[::-1], _markov(a, b, c, n)])
    p, q = d.shape[1:]
    nums = [
        [np.convolve(expansion[:, i, j], den)[: len(expansion)] for j in range(q)] for i in range(p)
    ]
    return control.tf(nums, [[den] * q] * p, dt)


def _markov(a: Array, b: Array, c: Array, count: int) -> Array:
    found = np.zeros((count, len(c), b.shape[1]))
    for k in range(count):
        found[k], b = times(c, b), times(a, b)
    return found


def nominal_poles(model: Lft) -> Array:
    """The poles with Δ = 0."""
    return np.linalg.eigvals(model.table[0, : model.states, : model.states]).astype(complex)


def natural_frequencies(model: Lft, dt: Timebase) -> Array:
    """The sizes in rad/s of the nominal poles that have one; at least one number."""
    sizes = abs(in_s_plane(nominal_poles(model), dt or 0))
    sizes = sizes[sizes > 1e-12 * sizes.max(initial=0)]
    return sizes if sizes.size else np.array([1 / (dt or 1)])


def made_proper(model: Lft, dt: Timebase) -> Lft:
    """A proper M for the same model, if moving derivatives across the uncertainty gives one.

    Δ is also F⁻¹·Δ·F for a stable F = (s + α)ᵏ. The powers k that leave no entry of M with more
    zeros than poles are the longest paths in the graph of the entries' degrees.
    """
    if not model.degree or not model.channels:
        return model
    n, count, table = model.states, len(model.channels), model.table
    reach = min(n, model.degree * (count + 1))
    size = abs(table[0, :n, :n]).max(initial=0) or 1
    markov = _markov(table[0, :n, :n] / size, table[0, :n, n:], table[0, n:, :n], reach)
    present = np.concatenate([table[::-1, n:, n:], markov]) != 0
    degrees = np.where(present.any(axis=0), model.degree - present.argmax(axis=0), -reach - 1)
    if reach == n:
        degrees[~present.any(axis=0)] = -model.degree * (count + 1)
    rows, cols = (
        np.repeat(np.arange(count + 1), [*(len(place[side]) for place in model.places()), own])
        for side, own in enumerate(model.shape)
    )
    powers = np.zeros(count + 1, int)
    for _ in range(count + 2):
        before = powers.copy()
        np.minimum.at(powers, rows, (powers[cols] - degrees).min(axis=1))
        if (powers == before).all():
            break
    else:
        return model
    powers -= powers[-1]
    corner = 0.0 if dt else np.exp(np.log(natural_frequencies(model, dt)).mean())
    left, right = (
        appended([_power(k, corner) for k in ks]) for ks in (powers[rows], -powers[cols])
    )
    whole = series(left, series(Lft(table, n), right))
    return model if whole.degree else Lft(whole.table, whole.states, model.channels)


def _power(k: int, corner: float) -> Lft:
    """(1 + s/corner)ᵏ, or zᵏ for a corner of 0."""
    one, gain = np.ones((1, 1)), corner or 1
    factor = state_space(-corner * one, gain * one, one, 0 * one)
    if k > 0:
        factor = polynomial([corner / gain, 1 / gain])
    return functools.reduce(series, [factor] * abs(k), constant(one))


def balanced(model: Lft, names: set[str]) -> Lft:
    """With the states and the named scalar channels rescaled by powers of two, as by Osborne."""
    places = zip(model.channels, model.places(), strict=True)
    pairs = [(k, k) for k in range(model.states)]
    pairs += [(rows[0], cols[0]) for channel, (rows, cols) in places if channel.name in names]
    table = model.table.copy()
    for _ in range(50):
        settled = True
        for row, col in pairs:
            loop = table[:, row, col].copy()
            table[:, row, col] = 0
            into, out = abs(table[:, row]).sum(), abs(table[..., col]).sum()
            if into and out and (shift := int((np.log2(out) - np.log2(into)) / 2)):
                table[:, row] *= 2.0**shift
                table[..., col] /= 2.0**shift
                settled = False
            table[:, row, col] = loop
        if settled:
            break
    return Lft(table, model.states, model.channels)
