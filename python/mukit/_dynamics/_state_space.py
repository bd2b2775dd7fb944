"""Systems from computed matrices, and Tustin's map between the time bases."""

from typing import Any

import numpy as np

from ._systems import System


def system(a: Any, b: Any, c: Any, d: Any, dt: float = 0.0) -> System:
    """A system from computed matrices. Overflow is reported as any other numerical failure."""
    matrices = [np.array(m, float, order="C") for m in (a, b, c, d)]
    if not all(np.isfinite(m).all() for m in matrices):
        raise np.linalg.LinAlgError("a realisation overflowed")
    return System(matrices[0], matrices[1], matrices[2], matrices[3], dt)


def static(d: Any) -> System:
    """A constant matrix."""
    p, q = np.shape(d)
    return system(np.zeros((0, 0)), np.zeros((0, q)), np.zeros((p, 0)), d)


def to_continuous(g: System) -> System:
    """Tustin's map s = (2/dt)·(z − 1)/(z + 1), which keeps stability, norms and μ."""
    rate, eye = 2 / g.dt, np.eye(g.states)
    inner, root = np.linalg.inv(g.a + eye), np.sqrt(2 * rate)
    b = inner @ g.b
    return system(rate * inner @ (g.a - eye), root * b, root * g.c @ inner, g.d - g.c @ b)


def to_discrete(g: System, dt: float) -> System:
    """The inverse of `to_continuous`."""
    rate, eye = 2 / dt, np.eye(g.states)
    inner, root = np.linalg.inv(rate * eye - g.a), np.sqrt(2 * rate)
    b = inner @ g.b
    return system(2 * rate * inner - eye, root * b, root * g.c @ inner, g.d + g.c @ b, dt)
