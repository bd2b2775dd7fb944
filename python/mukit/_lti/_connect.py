"""Connections of systems. None drops a state, so a pole that a zero cancels is still there."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from .._base._errors import BreakdownError, InputError
from ._cancellation import inverse, plus, times
from ._descriptor import eliminated
from ._system import System, common_timebase, static

# A quarter of a gigabyte.
_MOST_ENTRIES = 2**25


def diagonal(parts: Sequence[System]) -> System:
    """The block-diagonal system."""
    return _side_by_side(parts, apart=True)


def parallel(parts: Sequence[System]) -> System:
    """The sum of systems of one shape."""
    return _side_by_side(parts, apart=False)


def _side_by_side(parts: Sequence[System], apart: bool) -> System:
    n, depth = sum(g.states for g in parts), max(len(g.table) for g in parts)
    p, q = (sum(g.shape[side] for g in parts) for side in (0, 1)) if apart else parts[0].shape
    if depth * (n + p) * (n + q) > _MOST_ENTRIES:
        raise InputError(
            f"a connection with {n} states, {p} outputs and {q} inputs is past the limit of "
            f"{_MOST_ENTRIES} coefficients; build a smaller model"
        )
    table = np.zeros((depth, n + p, n + q), np.result_type(*{g.table.dtype for g in parts}))
    first, row, col, outside = 0, n, n, set[int]()
    for g in parts:
        k, (p, q), part = g.states, g.shape, table[: len(g.table)]
        states, rows, cols = slice(first, first + k), slice(row, row + p), slice(col, col + q)
        part[0, states, states], part[0, states, cols], part[0, rows, states] = g.a, g.b, g.c
        part[:, rows, cols] += g.table[:, k:, k:]
        outside.update(first + state for state in g.outside)
        first, row, col = first + k, row + p * apart, col + q * apart
    timebase = reduce(common_timebase, [g.timebase for g in parts])
    return System(table, n, timebase, frozenset(outside))


def constrained(g: System, k: int) -> System:
    """The last k inputs take the values that make the last k outputs zero."""
    t = g.table
    solver = None if t[1:, -k:].any() or t[1:, :, -k:].any() else inverse(t[0, -k:, -k:])
    if solver is None:
        return eliminated(g, k)
    table = t[:, :-k, :-k].copy()
    with np.errstate(all="ignore"):  # A system refuses what has overflowed.
        table[0] = times(t[0, :-k, -k:], times(-solver, t[0, -k:, :-k]), table[0])
    return System(table, g.states, g.timebase, g.outside)


def tied(g: System, outputs: Any, inputs: Any) -> System:
    """Each of these inputs equals the output in the same place, and both leave the system."""
    (p, q), k = g.shape, len(outputs)
    g = g.picked(_moved_last(outputs, p), _moved_last(inputs, q))
    table = g.table.copy()
    table[0, -k:, -k:] = plus(table[0, -k:, -k:], -np.eye(k))
    return constrained(System(table, g.states, g.timebase, g.outside), k)


def _moved_last(chosen: Any, count: int) -> Any:
    others = np.ones(count, bool)
    others[chosen] = False
    return np.concatenate([np.flatnonzero(others), chosen])


def product(*factors: System) -> System:
    """The product of transfer matrices, with the states in the order of the factors."""

    def series(second: System, first: System) -> System:
        p, k = second.shape
        return tied(diagonal([second, first]), np.arange(p, p + k), np.arange(k))

    return reduce(series, factors)


def star(g: System, k: System, nmeas: int, ncon: int) -> System:
    """Join g's last `nmeas` outputs and `ncon` inputs to k's first inputs and outputs.

    The channels of k that are left follow those of g, and so do its states, which are all in the
    loop.
    """
    p, q = g.shape
    outputs, inputs = np.arange(p - nmeas, p + ncon), np.arange(q - ncon, q + nmeas)
    return _well_posed(tied(diagonal([g, k]), outputs, np.roll(inputs, nmeas)))


def close(plant: System, controller: System) -> System:
    """The closed loop under u = K·y."""
    return star(plant, controller, controller.shape[1], controller.shape[0])


def tapped(gain: Any) -> System:
    """For `star`: u = gain·y + v, with the input v and the output y left open."""
    ncon, nmeas = gain.shape
    table = np.zeros((ncon + nmeas,) * 2)
    table[:ncon], table[ncon:, :nmeas] = np.hstack([gain, np.eye(ncon)]), np.eye(nmeas)
    return static(table)


def quotient(stack: System, k: int) -> System:
    """N·D⁻¹ from [N; D], where the last k outputs and inputs are those of D."""
    eye = np.eye(k)
    wide = diagonal([stack, static(eye)]).wired(
        np.hstack([eye, -eye]), np.roll(np.eye(2 * k), k, 0)
    )
    return constrained(wide, k)


def ratio(top: System, bottom: System) -> System:
    """top·bottom⁻¹ for square systems, with the states of both. It may be improper."""
    eye = np.eye(top.shape[0])
    return quotient(diagonal([top, bottom]).wired(right=np.vstack([eye, eye])), len(eye))


def inverted(g: System) -> System:
    """The inverse of a square system whose D is invertible."""
    return _well_posed(ratio(static(np.eye(g.shape[0])), g))


def _well_posed(loop: System) -> System:
    if loop.degree:
        raise BreakdownError("the loop is not well posed: the closed loop is improper")
    return replace(loop, outside=frozenset()) if loop.outside else loop
