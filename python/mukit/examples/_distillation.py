"""The distillation column with uncertain gains and delays."""

from typing import Any

import numpy as np

from .. import uncertain
from .._base._blocks import Block, Full
from .._base._options import checked_choice
from .._uncertain import RealParameter, UncertainModel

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
    import control

    checked_choice(performance, "performance", tuple(_LIMITS))
    checked_choice(delay, "delay", ("proper", "improper"))
    s = control.tf([1, 0], 1, 0)

    def actuator(k: int) -> Any:
        gain = RealParameter(f"gain{k}", 1, plus_minus=_GAIN_RANGE)
        theta = RealParameter(f"theta{k}", _DELAY, percent=100)
        if delay == "proper":
            return gain * uncertain.delay(theta, order=1)
        half = (theta - _DELAY) * s / 2
        return uncertain.delay(_DELAY, order=2) * gain * ((1 - half) / (1 + half))

    plant = _GAIN * uncertain.append(actuator(1), actuator(2)) / (_LAG * s + 1)
    controller = UncertainModel(1 + 1 / (_LAG * s)) * _CONTROLLER_GAIN
    if performance == "S":
        loop = uncertain.feedback(1, plant * controller)
    else:
        loop = -controller.feedback(plant)
    m, blocks = (loop / _LIMITS[performance]).decompose()
    return m, [*blocks, Full(2)]
