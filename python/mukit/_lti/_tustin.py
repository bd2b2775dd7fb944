"""Tustin's map s = rate·(z − 1)/(z + 1) between the timebases. It keeps stability, norms and μ."""

import numpy as np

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
