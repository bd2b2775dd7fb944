"""Closes in on the top of a curve that has no known slope and is solved for in batches.

The lower bound over frequency is such a curve. `cpp/frequency/climb.hpp` climbs those with a slope.
"""

from collections.abc import Callable

import numpy as np

from .._base._packed import Floats

# Trials, as shares of the way from the best sample to its neighbour uphill. All are empirical, and
# steer only the search. The first two serve where the slopes show no top, and the last two keep a
# trial off the neighbour.
_NEAR, _MIDWAY, _FAR, _FARTHEST = 0.05, 0.25, 0.9, 0.95


def climb(
    measure: Callable[[Floats], Floats], omega: Floats, value: Floats, tol: float, steps: int
) -> float:
    """The frequency of the highest sample, starting from samples at finite frequencies.

    Each step calls `measure` once. It ends when it can gain no more than the share `tol`.
    """
    for remaining in range(steps, -1, -1):
        omega, order = np.unique(omega, return_index=True)
        value = value[order]
        best = int(value.argmax())
        if not remaining or len(omega) < 2:
            break
        slope = np.gradient(value, omega)
        # The neighbour uphill is no higher, so a top lies between the two.
        other = np.clip(best + int(np.sign(slope[best])), 0, len(omega) - 1)
        span = omega[other] - omega[best]
        rise, fall = slope[best] * span, -slope[other] * span
        if not (value[best] > 0 and rise > tol * value[best]):
            break
        smooth, kink = _NEAR, _MIDWAY
        if fall > 0:
            # A smooth top lies where the slope is zero, and a kink where the tangents meet.
            meet = (fall - (value[best] - value[other])) / (rise + fall)
            smooth = min(rise / (rise + fall), _FAR)
            kink = min(meet, _FAR) if meet > 0 else _MIDWAY
        trials = omega[best] + span * np.array([smooth, kink, min(2 * kink, _FARTHEST)])
        omega, value = np.append(omega, trials), np.append(value, measure(trials))
    return float(omega[best])
