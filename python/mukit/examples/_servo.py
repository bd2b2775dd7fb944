"""The servo arm of a compact disc player, whose gain is uncertain by a factor of 100."""

from typing import Any

import numpy as np

from .._base._blocks import Block, Full, Real
from .._lti._system import System

_NOMINAL_GAIN, _GAIN_RANGE = 5.05, 4.95


def cd_servo() -> tuple[Any, list[Block], int, int]:
    """The CD servo of Tøffner-Clausen and Andersen (1995), section 4.1, after P. M. Young.

    The arm is k/s² with k = 5.05 + 4.95·δ, from 0.1 to 10. The weights are Wp = 0.03/(s + 0.05) on
    the sensitivity and Wu = 5(s + 0.001)/(s + 5) on its complement. The paper's diagram is
    reconstructed as the one that gives its table:

        v = u + Wp·d,   z = v,   x = (5.05·v + 4.95·w)/s²,
        e₁ = Wp·v,   e₂ = Wu·x,   y = −(x + Wu·n).

    Returns
    -------
    plant : control.StateSpace
        From (w, d, n, u) to (z, e₁, e₂, y), with six states.
    blocks : list
        One real scalar, and a full 2×2 block for performance.
    nmeas, ncon : int
        Both 1.

    Examples
    --------
    >>> from mukit.examples import cd_servo
    >>> plant, blocks, nmeas, ncon = cd_servo()
    >>> plant.nstates, blocks
    (6, [Real(n=1), Full(rows=2, cols=2)])
    """
    # Each signal is the row that gives it from the states and the inputs.
    x, speed, disturbance, error, slow_x, slow_n, w, d, n, u = np.eye(10)
    v = u + disturbance
    rates = np.array(
        [
            speed,
            _NOMINAL_GAIN * v + _GAIN_RANGE * w,
            0.03 * d - 0.05 * disturbance,
            0.03 * v - 0.05 * error,
            5 * (x - slow_x),
            5 * (n - slow_n),
        ]
    )
    # Wu = 5 − 4.999·5/(s + 5)
    outputs = np.array([v, error, 5 * x - 4.999 * slow_x, -(x + 5 * n - 4.999 * slow_n)])
    labels = ("z", "e1", "e2", "y"), ("w", "d", "n", "u")
    plant = System(np.vstack([rates, outputs])[None], len(rates), 0.0, labels=labels).to_control()
    return plant, [Real(), Full(2)], 1, 1
