"""Tustin's map s = rate·(z − 1)/(z + 1) between the timebases. It keeps stability, norms and μ."""

import math
from typing import Any

import numpy as np

from .._base._errors import InputError
from ._system import System, system


def to_continuous(g: System) -> System:
    """The image of a sampled system, with rate = 2/dt. Any other is returned as it is."""
    if not g.dt:
        return g
    rate, eye = 2 / g.dt, np.eye(g.states)
    inner, root = np.linalg.inv(g.a + eye), np.sqrt(2 * rate)
    b = inner @ g.b
    return system(rate * inner @ (g.a - eye), root * b, root * g.c @ inner, g.d - g.c @ b)


def to_discrete(g: System, dt: float, rate: float | None = None) -> System:
    """The inverse of `to_continuous`, unless another rate is given."""
    rate, eye = rate or 2 / dt, np.eye(g.states)
    inner, root = np.linalg.inv(rate * eye - g.a), np.sqrt(2 * rate)
    b = inner @ g.b
    return system(eye + 2 * inner @ g.a, root * b, root * g.c @ inner, g.d + g.c @ b, dt)


def warped(omega: Any, dt: float) -> Any:
    """The frequencies of `to_continuous` for those of a system. Nyquist's becomes huge."""
    return 2 / dt * np.tan(np.minimum(omega * dt, np.pi) / 2) if dt else omega


def rate_that_keeps(omega: float, dt: float, name: str) -> float:
    """The rate at which the map leaves the response at this frequency as it is."""
    if omega * dt >= math.pi:
        raise InputError(f"{name} must be under π/dt = {math.pi / dt:.6g} rad/s")
    return omega / math.tan(omega * dt / 2)
