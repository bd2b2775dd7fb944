"""The responses of a family of systems, at times and frequencies that show them well."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base._arrays import real_array
from .._base._errors import InputError
from .._base._packed import Complexes, Floats
from .._lti._grid import (
    AT_ORIGIN,
    checked_grid,
    default_grid,
    logarithmic,
    resonances,
)
from .._lti._stability import in_s_plane, top_frequency
from .._lti._system import System

# Time. A response is watched for so many time constants as it decays or grows, or so many periods.
_DECAY, _GROWTH, _PERIODS = 8.0, 3.0, 25
# It has settled once it stays within this share of its range. The plot goes on for half as long.
_SETTLED = 0.01
# If that takes under a tenth of the time, it is watched again more closely, so many times at most.
_ZOOMS = 5
# Slow samples stretch the nominal's time by no more than this: a nearly unstable one never settles.
_STRETCH = 3.0
# The least and the most points of a curve, and those for each period of its fastest ringing.
_TIMES, _MOST_TIMES, _TIMES_PER_PERIOD = 500, 10_000, 24
# A response beyond this is left out, so that nothing overflows on its way to the screen.
_HUGE = 1e100

# Frequency. Intervals are halved, so many times at most, while the phase turns by more than this.
_HALVINGS, _TURN = 5, np.radians(10)
# Narrower ones hold an undamped pole or zero, whose flanks would only flatten the rest.
_NARROWEST = 3e-4
# The points before any halving, and the most after it.
_PER_DECADE, _MOST_FREQUENCIES = 40, 20_000
# Zeros widen the range only within this factor of the poles, and only the first channels' count.
_ZERO_REACH, _ZERO_CHANNELS = 1e4, 4
# A gain under this share of the largest at its frequency is rounding, and has no phase.
NOISE = 1e-14


def step_response(g: System, times: Floats) -> Floats:
    """Of shape (outputs, inputs, times), for evenly spaced times of which the first has the step.

    The state x and the held input u advance together by one matrix, whose squares double the
    known part of the response. So the cost does not grow with the number of samples in a step.
    """
    from scipy.linalg import expm

    g, n, q = g.working, g.states, g.shape[1]
    joint, step = np.vstack([g.table[0, :n], np.zeros((q, n + q))]), times[1] - times[0]
    with np.errstate(all="ignore"):
        if g.dt:
            joint[n:, n:] = np.eye(q)
            advance = np.linalg.matrix_power(joint, round(step / g.dt))
        else:
            advance = expm(joint * step)
        known = np.eye(n + q)[:, n:]
        for _ in range((len(times) - 1).bit_length()):
            known, advance = np.hstack([known, advance @ known]), advance @ advance
        y = (g.table[0, n:] @ known[:, : len(times) * q]).reshape(-1, len(times), q)
    return np.where(abs(y) < _HUGE, y, np.nan).swapaxes(1, 2)


def growth_rate(g: System) -> float:
    """The largest real part of a pole, in 1/s; 0 if none is positive."""
    return float(in_s_plane(g.poles, g.dt).real.max(initial=0))


def step_times(given: Any, family: Sequence[System]) -> Floats:
    """The user's times, checked, or times up to their last. The first system is the nominal."""
    dt = max(g.dt for g in family)
    if given is None:
        spans = [_duration(g) for g in family]
        end = float(np.quantile(spans, 0.75))
        end = min(max(end, spans[0]), _STRETCH * spans[0]) if spans[0] else end
        end = max(end or max(spans), 10 * dt) or 1.0
    else:
        times = real_array(given, "timepts").ravel()
        if times.size != 1:
            return _checked_times(times, dt)
        end = times.item()
        if not 0 < end < np.inf:
            raise InputError(f"the final time must be a positive number of seconds; got {end}")
    ringing = max(resonances(g, 0.3).imag.max(initial=0) for g in family)
    count = np.clip(_TIMES_PER_PERIOD * end * ringing / (2 * np.pi), _TIMES, _MOST_TIMES)
    return _even_times(end, int(count), dt, _MOST_TIMES)


def _checked_times(times: Floats, dt: float) -> Floats:
    steps = np.diff(times) if np.isfinite(times).all() else np.zeros(0)
    if not steps.size or steps.min() <= 0 or np.ptp(steps) > 1e-6 * steps[0]:
        raise InputError(
            "timepts must be a final time, or evenly spaced rising times as from np.linspace"
        )
    if dt and abs(steps[0] / dt - round(steps[0] / dt)) > 1e-6 * steps[0] / dt:
        raise InputError(
            f"timepts are {steps[0]:.6g} s apart, which is no multiple of the sampling period "
            f"{dt:.6g} s; give only the final time"
        )
    return times


def _even_times(end: float, count: int, dt: float, most: int) -> Floats:
    """So many times; or every sampling instant, and every few if there are more than `most`."""
    if not dt:
        return np.linspace(0, end, count + 1)
    step = dt * np.ceil(end / dt / most)
    return step * np.arange(np.ceil(end / step * (1 - 1e-12)) + 1)


def _duration(g: System) -> float:
    """For how long the step response is worth watching; 0 if nothing in it sets a time."""
    poles = _off_origin(in_s_plane(g.poles, g.dt), g)
    if not poles.size:
        return 2 * g.states * g.dt
    with np.errstate(divide="ignore"):
        lives = np.where(poles.real > 0, _GROWTH, _DECAY) / abs(poles.real)
        spans = np.minimum(lives, _PERIODS * 2 * np.pi / abs(poles.imag))
    if (blowing := (poles.real > 0) & (lives == spans)).any():
        return float(spans[blowing].min())
    # A slow pole that a zero nearly cancels does not show, so the response has the last word.
    end = float(spans.max())
    for _ in range(_ZOOMS):
        times = _even_times(end, _TIMES, g.dt, _TIMES)
        y = step_response(g, times)
        size = np.ptp(y, axis=2, keepdims=True)
        band = _SETTLED * size + np.sqrt(NOISE) * size.max()
        moving = np.flatnonzero((abs(y - y[..., -1:]) > band).any(axis=(0, 1)))
        if not moving.size:
            break
        end = min(end, 1.5 * times[moving[-1] + 1])
        if moving[-1] > len(times) / 10:
            break
    return end


def _off_origin(roots: Complexes, g: System) -> Complexes:
    scale = abs(in_s_plane(g.poles, g.dt)).max(initial=1 / g.dt if g.dt else 0)
    return roots[abs(roots) > AT_ORIGIN * scale]


def frequencies(given: Any, nominal: System, frame: System, decades: float) -> Floats:
    """The user's frequencies, rising, or a pair of limits.

    By default these lie so many `decades` beyond the nominal's poles and zeros and the poles of the
    `frame`, which has those of the weights.
    """
    top = top_frequency(frame)
    if given is not None:
        omega = np.unique(checked_grid(given, frame.dt))
        omega = omega[(omega > 0) & np.isfinite(omega)]
        if len(omega) < 2:
            raise InputError(
                "omega must hold two or more finite frequencies over 0, for a logarithmic axis"
            )
        return np.array([omega[0], top]) if len(omega) == 2 and omega[0] < top < omega[1] else omega
    poles = np.concatenate([_off_origin(in_s_plane(g.poles, g.dt), g) for g in (nominal, frame)])
    corners, zeros = abs(poles), abs(_off_origin(_zeros(nominal), nominal))
    if corners.size:
        zeros = zeros[(zeros > corners.min() / _ZERO_REACH) & (zeros < corners.max() * _ZERO_REACH)]
    corners = np.log10(np.append(corners, zeros)) if corners.size + zeros.size else np.zeros(1)
    low, high = 10 ** np.rint([corners.min() - decades, corners.max() + decades])
    return np.array([min(low, top / 100), top] if frame.dt else [low, max(high, 10 * low)])


def _zeros(g: System) -> Complexes:
    """Those of the first diagonal entries, in the s-plane."""
    count = min(*g.shape, _ZERO_CHANNELS) if g.states or g.degree else 0
    found = [g.picked([k], [k]).to_control().zeros() for k in range(count)]
    zeros = np.concatenate([np.zeros(0, complex), *found])
    return in_s_plane(zeros[np.isfinite(zeros)], g.dt)


def frequency_response(g: System, wanted: Floats) -> tuple[Floats, Complexes]:
    """Frequencies that resolve each resonance and notch, and G there as (outputs, inputs, omega).

    They span the `wanted` ones and include them, but for any that is a pole.
    """
    low, high, own = wanted[0], wanted[-1], default_grid(g, 1)
    omega = np.union1d(logarithmic(low, high, _PER_DECADE), wanted)
    omega, m = _without_poles(g, np.union1d(omega, own[(low < own) & (own < high)]))
    for _ in range(_HALVINGS):
        turn = abs(np.angle(m[1:] / np.where(m[:-1], m[:-1], 1) * (m[:-1] != 0)))
        is_wide = np.diff(omega) > _NARROWEST * omega[1:]
        coarse = np.flatnonzero(is_wide & (turn > _TURN).any(axis=(1, 2)))
        if not coarse.size or len(omega) + len(coarse) > _MOST_FREQUENCIES:
            break
        more, values = _without_poles(g, np.sqrt(omega[coarse] * omega[coarse + 1]))
        omega, order = np.unique(np.append(omega, more), return_index=True)
        m = np.concatenate([m, values])[order]
    return omega, np.moveaxis(m, 0, -1)


def _without_poles(g: System, omega: Floats) -> tuple[Floats, Complexes]:
    m = g.evaluate(omega)
    kept = ~np.isnan(m[:, 0, 0])
    m = m[kept]
    return omega[kept], np.where(abs(m) > NOISE * abs(m).max(axis=(1, 2), keepdims=True), m, 0)


def unwrapped_phase(response: Complexes, start: float) -> Floats:
    """The continuous phase of one entry, in radians, which begins within π of `start`.

    At an undamped pole or zero, rounding would decide the way of the jump by π. It goes as under a
    little damping: down at a peak of the gain, and up at a notch.
    """
    phase, seen = np.full(len(response), np.nan), response != 0
    if seen.any():
        angle, gain = np.angle(response[seen]), np.log(abs(response[seen]))
        turns = (np.diff(angle) + np.pi) % (2 * np.pi) - np.pi
        padded = np.pad(gain, 1, "edge")
        is_peak = gain[:-1] + gain[1:] > padded[:-3] + padded[3:]
        is_wrong = (abs(turns) > np.pi - _TURN) & (is_peak == (turns > 0))
        turns[is_wrong] -= 2 * np.pi * np.sign(turns[is_wrong])
        first = angle[0] - 2 * np.pi * np.round((angle[0] - start) / (2 * np.pi))
        phase[seen] = first + np.append(0, turns.cumsum())
    return phase
