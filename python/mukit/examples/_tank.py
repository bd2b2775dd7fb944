"""Level and temperature of a water tank whose operating point is uncertain."""

from typing import Any

import numpy as np

from .._base._blocks import Block, Complex, Full, Real
from .._uncertain import UncertainModel
from ..uncertain import connect, delay, named, tf

_AREA_DENSITY = np.pi * 0.1**2 * 1000
_OUTFLOW, _LEVEL = 0.3, 0.4
_COLD_GAIN, _HOT_GAIN = 10.0 - 30.0, 60.0 - 30.0
_VALVE_LAG, _VALVE_DELAY = 0.15, 0.4
_LEVEL_SENSOR_LAG, _TEMPERATURE_SENSOR_LAG = 0.3, 15.0


def water_tank() -> tuple[Any, list[Block], int, int]:
    """The water tank of Tøffner-Clausen and Andersen (1995), section 4.2.

    Valves for cold and hot water, each with a lag and a delay, control the level H and the
    temperature T against the outflow. The operating point gives four real parameters: the gains
    of the two flows on T (±75 % and ±67 %), the outflow (±67 %) and the level (±75 %). Each valve
    has complex multiplicative uncertainty at its input, weighted by 2(s + 6.7)/(s + 268); the
    paper's table has the two corners swapped. The temperature is measured without noise and the
    level's noise enters before the sensor's lag, so D21 = 0 and the problem is singular.

    Returns
    -------
    plant : control.StateSpace
        10×10. The channels are the four parameters, the two valves, performance (from the outflow
        and the noise to the weighted H and T), and the controller's.
    blocks : list
        Four real scalars, two complex ones, and a full 2×2 block for performance.
    nmeas, ncon : int
        Both 2.

    Examples
    --------
    >>> from mukit.examples import water_tank
    >>> plant, blocks, nmeas, ncon = water_tank()
    >>> plant.noutputs, len(blocks)
    (10, 7)
    """
    time = _AREA_DENSITY * _LEVEL / _OUTFLOW
    parts = [
        named(_lead(2.0, 6.7, 268.0), "u[0:2]", "z_valve"),
        "opening = u + w_valve",
        named(_lag(_VALVE_LAG) * delay(_VALVE_DELAY, order=1), "opening", ["cold", "hot"]),
        f"filling = cold + hot - {_OUTFLOW} * outflow",
        named(tf(1, [_AREA_DENSITY, 0]), "filling", "level"),
        f"heat = {_COLD_GAIN} * (cold + w_cold) + {_HOT_GAIN} * (hot + w_hot)",
        named(_lag(time) / _OUTFLOW, "heat", "mixed"),
        "temperature = mixed - w_outflow - w_level",
        named(_lag(time), "temperature", "slow"),
        "z_cold = 0.75 * cold",
        "z_hot = 0.67 * hot",
        "z_outflow = 0.67 * slow",
        "z_level = 0.75 * (temperature - slow)",
        named(_lead(50.0, 1.0, 0.1), "level", "e[0]"),
        named(_lead(1.0, 0.1, 0.01), "temperature", "e[1]"),
        named(_lead(0.02, 0.33, 5.88), "noise", "ripple"),
        "surface = level + ripple",
        named(_lag(_LEVEL_SENSOR_LAG), "surface", "y[0]"),
        named(_lag(_TEMPERATURE_SENSOR_LAG), "temperature", "y[1]"),
    ]
    channels = ["cold", "hot", "outflow", "level", "valve"]
    inputs = [*(f"w_{name}" for name in channels), "outflow", "noise", "u"]
    outputs = [*(f"z_{name}" for name in channels), "e", "y"]
    blocks: list[Block] = [*[Real()] * 4, Complex(), Complex(), Full(2)]
    return connect(parts, inputs, outputs).nominal, blocks, 2, 2


def _lag(time: float) -> UncertainModel:
    return tf(1, [time, 1])


def _lead(gain: float, zero: float, pole: float) -> UncertainModel:
    return gain * tf([1, zero], [1, pole])
