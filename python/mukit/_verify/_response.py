"""The frequency response, by another route than the core's."""

from typing import Any, TypeAlias

import numpy as np

from .._base._accurate import accurate_product
from .._base._packed import Complexes, Floats
from .._lti._balance import balancing
from .._lti._crossings import split_point
from .._lti._system import System

# A value of s or z, as the sum of a whole number and the rest.
SplitPoint: TypeAlias = tuple[float, complex]

_EPS = np.finfo(float).eps
# Refinement ends when a step changes each entry by this share, which is far under the allowance.
_SETTLED, _ROUNDS = 1e-11, 12


def response(system: System, omega: float) -> Complexes:
    """M at one frequency."""
    if np.isinf(omega):
        return system.d.astype(complex)
    point, n = split_point(system, omega), system.states
    powers = np.polyval(system.table[:0:-1, n:, n:], sum(point)) * sum(point)
    return solved(system.a, system.b, system.c, system.d, point) + powers


def solved(a: Floats, b: Any, c: Floats, d: Floats, point: SplitPoint) -> Complexes:
    """By a dense solve, refined with accurate residuals if rounding shows in it."""
    if not len(a):
        return d.astype(complex)
    (whole, rest), eye = point, np.eye(len(a))
    # Powers of two change no digit, and keep the units of the states out of the pivoting.
    t = balancing(rest * eye - (a - whole * eye), diagonal=True)
    a, b, c = a * t / t[:, None], b / t[:, None] + 0j, c * t
    shifted = rest * eye - (a - whole * eye) + 0j
    x: Any = np.linalg.solve(shifted, b)
    step = np.linalg.solve(shifted, b - shifted @ x)
    m: Complexes = c @ (x + step) + d
    change = abs(c @ step) + _EPS * abs(c) @ abs(x)
    for _ in range(_ROUNDS):
        if not (change > _SETTLED * abs(m)).any():
            break
        x = x + step
        factors = [a, eye, -whole * eye, -rest.real * eye, -rest.imag * eye]
        step = np.linalg.solve(shifted, _sum_of_products(factors, [x, b, x, x, 1j * x]))
        last, m = m, _sum_of_products([c, d], [x, np.eye(b.shape[1])]) + c @ step
        change = abs(m - last)
    # A zero of the system at an end of the axis is 0, but twice the precision resolves only this.
    noise = 0 if rest.imag else _EPS**2 * np.outer(abs(c).sum(axis=1), abs(x).sum(axis=0))
    return np.where(abs(m) < noise, 0, m)


def _sum_of_products(lefts: list[Any], rights: list[Any]) -> Complexes:
    left, right = np.hstack(lefts), np.vstack(rights)
    if np.iscomplexobj(left):
        left, right = np.hstack([left.real, left.imag]), np.vstack([right, 1j * right])
    return accurate_product(left, np.ascontiguousarray(right, complex).view(float)).view(complex)
