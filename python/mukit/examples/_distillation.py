"""The distillation column with uncertain gains and delays."""

from typing import Any

import numpy as np

from .._blocks import Block, Full, Real
from .._options import checked_choice

_GAIN = np.array([[87.8, -86.4], [108.2, -109.6]])
_LAG = 75.0
_GAIN_RANGE = 0.2
_DELAY = 0.5
_CONTROLLER_GAIN = np.array([[0.8952, -0.5802], [0.7614, -0.7449]])
_LIMITS = {"S": 1.7, "KS": 2.0}


def distillation_column(
    performance: str = "S", *, delay: str = "proper"
) -> tuple[Any, list[Block]]:
    """The robust-performance problem of a distillation column under PI control.

    The plant is the benchmark of the 30th IEEE Conference on Decision and Control (1991),

        G(s) = [[87.8, −86.4], [108.2, −109.6]] / (75s + 1) · diag(gᵢ·exp(−θᵢ·s)),

    with gains gᵢ from 0.8 to 1.2 and delays θᵢ from 0 to 1. The loop is closed by negative
    feedback through K(s) = [[0.8952, −0.5802], [0.7614, −0.7449]] · (1 + 1/(75s)). Where μ < 1 at
    all frequencies, ‖S‖∞ < 1.7 (or ‖KS‖∞ < 2) for every such plant, with S = (I + GK)⁻¹. The
    problem is that of the paper on the mixed-μ upper bound by bisection, which does not print its
    controller, so the peaks differ from the paper's.

    Parameters
    ----------
    performance : {"S", "KS"}
        The closed-loop transfer function to be kept small.
    delay : {"proper", "improper"}
        The first is one first-order Padé term for θ = 0.5·(1 + δ). The second is the paper's: a
        second-order Padé term for 0.5, times (4 − δs)/(4 + δs), which makes M improper.

    Returns
    -------
    sys : control.StateSpace, or control.TransferFunction if improper
        M, 6×6. Its channels are the two gains, the two delays, and performance.
    blocks : list
        Four real scalars and a full 2×2 block.

    Examples
    --------
    >>> from mukit.examples import distillation_column
    >>> result = mukit.mu_response(*distillation_column(), np.logspace(-2, 2, 100))
    >>> print(f"{result.upper.max():.4f}")
    1.5036
    """
    checked_choice(performance, "performance", tuple(_LIMITS))
    proper = checked_choice(delay, "delay", ("proper", "improper")) == "proper"
    loop = _closed_loop(performance, proper)
    return loop if proper else _differentiate_delay_inputs(loop), [*[Real()] * 4, Full(2)]


def _closed_loop(performance: str, proper: bool) -> Any:
    """M; for the improper model, with v = −s·w/2 as the inputs of the delay channels."""
    import control

    # Each signal is a pair, written as the two rows that give it from the states and the inputs.
    pairs = 6 if proper else 7
    *states, w_gain, w_delay, disturbance = np.split(np.eye(2 * pairs), pairs)
    plant, integral, *pade = states
    y = _GAIN @ plant + disturbance
    u = -_CONTROLLER_GAIN @ (y + integral / _LAG)
    if proper:
        # (1 − θs/2)/(1 + θs/2) is 2x − u with (θ/2)·ẋ = u − x, and δ multiplies ẋ.
        z_delay = (u - pade[0]) / (_DELAY / 2) - w_delay
        delayed = 2 * pade[0] - u
        z_gain, pade_rates = _GAIN_RANGE * delayed, [z_delay]
        drive = delayed + w_gain
    else:
        # With v = −s·w/2, (4 − δs)/(4 + δs) is u + v, where w = δ·z and z = u + v/2.
        z_delay, shifted = u + w_delay / 2, u + w_delay
        z_gain, scaled = _GAIN_RANGE * shifted, shifted + w_gain
        first, second = 6 / _DELAY, 12 / _DELAY**2
        pade_rates = [pade[1], scaled - second * pade[0] - first * pade[1]]
        drive = scaled - 2 * first * pade[1]
    rates = np.vstack([(drive - plant) / _LAG, y, *pade_rates])
    error = (y if performance == "S" else u) / _LIMITS[performance]
    outputs, n = np.vstack([z_gain, z_delay, error]), len(rates)
    return control.ss(rates[:, :n], rates[:, n:], outputs[:, :n], outputs[:, n:])


def _differentiate_delay_inputs(loop: Any) -> Any:
    """The transfer function with the delay channels' inputs multiplied by −s/2."""
    import control
    from scipy.signal import ss2tf

    columns = [ss2tf(loop.A, loop.B, loop.C, loop.D, input=j) for j in range(6)]
    factors = [[-0.5, 0] if j in (2, 3) else [1] for j in range(6)]
    return control.tf(
        [[np.polymul(columns[j][0][i], factors[j]) for j in range(6)] for i in range(6)],
        [[den for _, den in columns]] * 6,
    )
