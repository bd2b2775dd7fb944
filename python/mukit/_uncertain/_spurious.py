"""Rids M of poles that the model does not have: hidden ones, and those at infinity.

Δ is also F⁻¹·Δ·F for any scalar filter F, since uncertainty is linear and constant in time.
"""

import functools
from contextlib import suppress

import numpy as np

from .._base._errors import BreakdownError
from .._lti._connect import diagonal, product
from .._lti._grid import corner_frequencies
from .._lti._hidden import shown, with_states_outside
from .._lti._realise import realise_factors
from .._lti._system import System, Timebase, static, system
from ._algebra import at_random
from ._lft import Lft, polynomial


def _typical_frequency(g: System) -> float:
    return float(np.exp(np.log(corner_frequencies(g)).mean()))


def uncertain_channels(model: Lft, dt: Timebase) -> Lft:
    """The part of M that meets Δ. It keeps a mode outside every loop only if the response shows it.

    What an arbitrary Δ hides, every Δ does.
    """
    whole = shown(model.timed(dt))[0]
    inner = whole.picked(*map(slice, model.width))
    smaller, hidden = shown(inner)
    if hidden:
        with suppress(BreakdownError):
            if len(shown(at_random(model.holding(whole), model.channels).timed(dt))[1]) >= len(
                hidden
            ):
                return model.holding(smaller)
    return model.holding(inner)


def without_hidden_modes(model: Lft, dt: Timebase) -> Lft:
    """Without the modes, outside every loop and not stable, that the model's response hides.

    In S·W, the uncertainty in S sees an integrator of W, although S hides it from the output.
    A filter with a zero there, moved across the uncertainty, hides it from all of M.
    """
    g, (p, q) = shown(model.timed(dt))[0], model.width
    for pole in shown(g.picked(slice(p, None), slice(q, None)))[1] if model.channels else ():
        roots = [pole, pole.conjugate()] if pole.imag else [pole]
        corner = _typical_frequency(g)
        stable = [np.exp(-corner * g.dt) if dt else -corner] * len(roots)
        notch, peak = (
            with_states_outside(realise_factors(zeros, poles, 1, dt))
            for zeros, poles in ((roots, stable), (stable, roots))
        )
        for after, before, added in ((notch, peak, q), (peak, notch, p)):
            left = diagonal([after] * p + [static(np.eye(model.shape[0]))])
            right = diagonal([before] * q + [static(np.eye(model.shape[1]))])
            trial, hidden = shown(product(left, g, right))
            if len(hidden) > added:
                g = trial
                break
    return model.holding(g)


def made_proper(model: Lft, dt: Timebase) -> Lft:
    """A proper M for the same model, if a stable F = (s + α)ᵏ for each channel gives one.

    The powers k that leave no entry of M with more zeros than poles are the longest paths in the
    graph of the entries' degrees.
    """
    if not model.degree or not model.channels:
        return model
    n, count, table = model.states, len(model.channels), model.table
    reach = min(n, model.degree * (count + 1))
    markov = model.system.markov_parameters(reach, abs(model.system.a).max(initial=0) or 1)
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
    corner = 0.0 if dt else _typical_frequency(model.system)
    left, right = (
        diagonal([_power(k, corner) for k in ks]) for ks in (powers[rows], -powers[cols])
    )
    whole = product(left, product(model.system, right))
    return model if whole.degree else model.holding(whole)


def _power(k: int, corner: float) -> System:
    """(1 + s/corner)ᵏ, or zᵏ for a corner of 0."""
    gain = corner or 1
    factor = system([[-corner]], gain, 1, [[0]], None)
    if k > 0:
        factor = polynomial([corner / gain, 1 / gain]).system
    return functools.reduce(product, [factor] * abs(k), static([[1]]))
