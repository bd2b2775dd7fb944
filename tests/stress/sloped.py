"""Segments made by hand, to test those who judge them apart from the prover."""

from dataclasses import fields
from typing import NamedTuple

import numpy as np

import mukit


class Segment(NamedTuple):
    low: float
    high: float
    start: tuple
    end: tuple


def with_segments(peak, segments, **changes):
    """The peak with other evidence."""
    other = object.__new__(type("Peak", (type(peak),), {"segments": tuple(segments)}))
    values = {f.name: getattr(peak, f.name) for f in fields(peak) if f.name != "segments"}
    other.__dict__.update(values | changes)
    return other


def constant(low, high, d=1.0, g=0.0):
    """For one scalar block."""
    scalings = tuple(np.array([[value]], complex) for value in (d, d, g))
    return Segment(low, high, scalings, scalings)


def _response(system, u):
    a, b, c, d, dt = system
    if u == np.inf and not dt:
        return d + 0j
    point = -1 if u == np.inf else (1 + 1j * u) / (1 - 1j * u) if dt else 1j * u
    return c @ np.linalg.solve(point * np.eye(len(a)) - a, b) + d + 0j


def _node(system, blocks, level, u):
    """Scalings that are only as good as the level asks, since those vary gently."""
    m = _response(system, u)
    for tol in 10.0 ** -np.arange(0.5, 8):
        found = mukit.mu(m, blocks, lower=False, tol=tol, threads=1)
        if found.upper * (1 + 3 * tol) < level:
            break
    unit = np.exp(np.log(found.d_right.diagonal().real).mean())
    return tuple(a / unit for a in (found.d_left, found.d_right, found.g))


def _seems_to_hold(system, level, low, high, start, end):
    for t in np.linspace(0, 1, 17)[1:-1]:
        m = _response(system, low / (1 - t) if high == np.inf else low + t * (high - low))
        left, right, g = ((1 - t) * a + t * b for a, b in zip(start, end, strict=True))
        half = (level**2 * right - m.conj().T @ left @ m) / 2 - 1j * g @ m
        if np.linalg.eigvalsh(half + half.conj().T)[0] <= 0:
            return False
    return True


def sloped(system, blocks, level, nodes=(), most=5000):
    """Segments that prove the level at 15 points each, with nodes at these frequencies too."""
    dt, poles = system[4], np.linalg.eigvals(system[0]) + 0j
    poles = (poles - 1) / (poles + 1) if dt else poles
    nodes = np.tan(np.multiply(nodes, dt / 2)) if dt else nodes
    first = np.unique([0, *abs(poles.imag), *nodes, 3 * abs(poles).max(), np.inf])
    at = {u: _node(system, blocks, level, u) for u in first}
    todo, done = [(first[k - 1], first[k]) for k in range(len(first) - 1, 0, -1)], []
    for _ in range(most):
        low, high = todo.pop()
        if _seems_to_hold(system, level, low, high, at[low], at[high]):
            ends = (2 * np.arctan(u) / dt if dt else u for u in (low, high))
            done.append(Segment(*map(float, ends), at[low], at[high]))
        else:
            middle = 2 * low if high == np.inf else (low + high) / 2
            at[middle] = _node(system, blocks, level, middle)
            todo += [(middle, high), (low, middle)]
        if not todo:
            return done
    raise RuntimeError("the level needs too many segments")
