"""The frequency response, by another route than the core's."""

from typing import Any

import numpy as np

from .._base._packed import Complexes, Floats
from .._dynamics._accurate import accurate_product
from .._dynamics._crossings import characteristic_matrix, split_point
from .._dynamics._systems import System

_ROUNDS = 12
_SETTLED = 1e-11


def response(system: System, omega: float) -> Complexes:
    """M by a dense solve, refined with accurate residuals if rounding shows in it."""
    if np.isinf(omega) or not system.states:
        return system.d.astype(complex)
    shifted, b, c = characteristic_matrix(system, omega), system.b + 0j, system.c
    x: Any = np.linalg.solve(shifted, b)
    step = np.linalg.solve(shifted, b - shifted @ x)
    m: Complexes = c @ (x + step) + system.d
    change = abs(c @ step) + np.finfo(float).eps * abs(c) @ abs(x)
    whole, rest = split_point(system, omega)
    for _ in range(_ROUNDS):
        if not (change > _SETTLED * abs(m)).any():
            break
        eye, x = np.eye(system.states), x + step
        factors = [system.a, eye, -whole * eye, -rest.real * eye, -rest.imag * eye]
        step = np.linalg.solve(shifted, _sum_of_products(factors, [x, b, x, x, 1j * x]))
        last, m = m, _sum_of_products([c, system.d], [x, np.eye(b.shape[1])]) + c @ step
        change = abs(m - last)
    return m


def _sum_of_products(lefts: list[Floats], rights: list[Any]) -> Complexes:
    parts = np.ascontiguousarray(np.vstack(rights), complex).view(float)
    return accurate_product(np.hstack(lefts), parts).view(complex)
