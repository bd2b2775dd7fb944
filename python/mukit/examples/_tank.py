"""Level and temperature of a water tank whose operating point is uncertain."""

from typing import Any

import numpy as np

from .._base._blocks import Block, Complex, Full, Real
from .._lti._system import System

_AREA_DENSITY = np.pi * 0.1**2 * 1000
_OUTFLOW, _LEVEL = 0.3, 0.4
_COLD_GAIN, _HOT_GAIN = 10.0 - 30.0, 60.0 - 30.0
_VALVE_LAG, _VALVE_DELAY = 0.15, 0.4
_LEVEL_SENSOR_LAG, _TEMPERATURE_SENSOR_LAG = 0.3, 15.0
_STATES, _INPUTS = 14, 10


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
    # Each signal is the row that gives it from the states and the inputs.
    rows = np.eye(_STATES + _INPUTS)
    states, inputs, rates = iter(rows[:_STATES]), rows[_STATES:], []

    def lag(signal: Any, time: float) -> Any:
        """signal/(time·s + 1)."""
        state = next(states)
        rates.append((signal - state) / time)
        return state

    def lead(signal: Any, gain: float, zero: float, pole: float) -> Any:
        """gain·signal·(s + zero)/(s + pole)."""
        return gain * (signal + (zero / pole - 1) * lag(signal, 1 / pole))

    def valve(signal: Any) -> Any:
        return lag(2 * lag(signal, _VALVE_DELAY / 2) - signal, _VALVE_LAG)

    w_cold, w_hot, w_outflow, w_level, *w_valves, outflow, noise, u_cold, u_hot = inputs
    z_valves = [lead(u, 2.0, 6.7, 268.0) for u in (u_cold, u_hot)]
    cold, hot = valve(u_cold + w_valves[0]), valve(u_hot + w_valves[1])
    level = next(states)
    rates.append((cold + hot - _OUTFLOW * outflow) / _AREA_DENSITY)
    time = _AREA_DENSITY * _LEVEL / _OUTFLOW
    heat = _COLD_GAIN * (cold + w_cold) + _HOT_GAIN * (hot + w_hot)
    temperature = lag(heat / _OUTFLOW, time) - w_outflow - w_level
    slow = lag(temperature, time)
    outputs = np.array(
        [
            *(0.75 * cold, 0.67 * hot, 0.67 * slow, 0.75 * (temperature - slow)),
            *z_valves,
            lead(level, 50.0, 1.0, 0.1),
            lead(temperature, 1.0, 0.1, 0.01),
            lag(level + lead(noise, 0.02, 0.33, 5.88), _LEVEL_SENSOR_LAG),
            lag(temperature, _TEMPERATURE_SENSOR_LAG),
        ]
    )
    plant = System(np.vstack([*rates, outputs])[None], _STATES, 0.0).to_control()
    return plant, [*[Real()] * 4, Complex(), Complex(), Full(2)], 2, 2
