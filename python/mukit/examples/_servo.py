"""The servo arm of a compact disc player, whose gain is uncertain by a factor of 100."""

from typing import Any

from .._base._blocks import Block, Full, Real
from ..uncertain import connect, named, tf

_NOMINAL_GAIN, _GAIN_RANGE = 5.05, 4.95


def cd_servo() -> tuple[Any, list[Block], int, int]:
    """The CD servo of Tøffner-Clausen and Andersen (1995), section 4.1, after P. M. Young.

    The arm is k/s² with k = 5.05 + 4.95·δ, from 0.1 to 10. The weights are Wp = 0.03/(s + 0.05) on
    the sensitivity and Wu = 5(s + 0.001)/(s + 5) on its complement. The paper's diagram is
    reconstructed as the one that gives its table:

        z = u + Wp·d,   x = (5.05·z + 4.95·w)/s²,
        e₁ = Wp·z,   e₂ = Wu·x,   y = −(x + Wu·n).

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
    performance, robustness = tf(0.03, [1, 0.05]), tf([5, 0.005], [1, 5])
    parts = [
        named(performance, "d", "disturbance"),
        "z = u + disturbance",
        f"force = {_NOMINAL_GAIN} * z + {_GAIN_RANGE} * w",
        named(tf(1, [1, 0, 0]), "force", "x"),
        named(performance, "z", "e1"),
        named(robustness, "x", "e2"),
        named(robustness, "n", "noise"),
        "y = -x - noise",
    ]
    plant = connect(parts, ["w", "d", "n", "u"], ["z", "e1", "e2", "y"])
    return plant.nominal, [Real(), Full(2)], 1, 1
