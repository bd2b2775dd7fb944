"""Connections whose equations hold derivatives, or cannot be solved all at once.

They make a descriptor system, which Gaussian elimination brings back to the form of `System`
(Luenberger's shuffle). The determinant is kept, so no pole is gained or lost.
"""

import numpy as np

from .._base._errors import BreakdownError
from ._cancellation import Array, best_pivot, plus, times
from ._system import System


def eliminated(g: System, k: int) -> System:
    """The last k inputs take the values that make the last k outputs zero."""
    table, size = _descriptor(g, k)
    unknowns = np.arange(size)
    for _ in range(size):
        if table[1, :size, :size].any(axis=1).all():
            _reduce_derivatives(table, size)
        algebraic = np.flatnonzero(~table[1, :size, :size].any(axis=1))
        if not algebraic.size:
            break
        row, col = _choose_unknown(table, algebraic, unknowns < g.states)
        table, size, unknowns = _substituted(table, row, col), size - 1, np.delete(unknowns, col)
    # A new state is in a loop only if it may stand for one that was.
    inside = set(range(g.states)) - g.outside
    if inside - set(unknowns.tolist()):
        inside.update(unknowns[unknowns >= g.states].tolist())
    outside = frozenset(i for i, unknown in enumerate(unknowns.tolist()) if unknown not in inside)
    return System(_explicit(table, size), size, g.timebase, outside)


def _descriptor(g: System, k: int) -> tuple[Array, int]:
    """[[A − sE, B(s)], [C, D(s)]] and the order of A.

    Its unknowns are the states, and the last k inputs with those of their derivatives that occur.
    """
    old, n = g.table, g.states
    _, rows, cols = old.shape
    degrees = [np.flatnonzero(old[..., j].any(axis=1)).max(initial=0) for j in range(-k, 0)]
    links = int(sum(degrees))
    size = n + links + k
    table = np.zeros((max(len(old), 2), rows + links, cols + links), old.dtype)
    place = np.r_[:n, size : rows + links, n + links : size]
    table[: len(old), place[:, None], np.r_[:n, size : cols + links]] = old[..., :-k]
    table[1, range(n), range(n)] = -1
    row = col = n
    for j, degree in enumerate(degrees, -k):
        table[0, place, col : col + degree + 1] = old[: degree + 1, :, j].T
        for step in range(degree):
            table[:2, row + step, col + step : col + step + 2] = [[0, 1], [-1, 0]]
        row, col = row + degree, col + degree + 1
    return table, size


def _reduce_derivatives(table: Array, size: int) -> None:
    """Combine the equations until E has one entry in each row and column, or a row of zeros."""
    e = table[1, :size, :size]
    present = e != 0
    waiting = (present.sum(axis=1) > 1) | present[:, present.sum(axis=0) > 1].any(axis=1)
    while waiting.any():
        rows = np.flatnonzero(waiting)
        counts = np.count_nonzero(e[rows], axis=1)
        if not counts.all():
            return
        # A state's own equation goes first, which leaves it as the user wrote it.
        i, col = best_pivot(e[rows], (counts == 1)[:, None] | (counts.min() > 1))
        row = rows[i]
        others = np.setdiff1d(np.flatnonzero(e[:, col]), row)
        factors = e[others, col] / e[row, col]
        table[:, others] = plus(table[:, others], -factors[:, None] * table[:, [row]])
        waiting[row] = False


def _choose_unknown(table: Array, algebraic: Array, is_state: Array) -> tuple[int, int]:
    """An algebraic equation and the unknown to solve it for; a state only if there is no other."""
    size = len(is_state)
    equations = table[0, algebraic, :size]
    if not equations.any(axis=1).all():
        raise BreakdownError(
            "the model divides by zero, inverts a singular matrix or closes an ill-posed loop; "
            "every divisor must be invertible at the nominal values, and at any that you substitute"
        )
    kinds = (~table[1, :size, :size].any(axis=0), ~is_state, np.ones(size, bool))
    cols = np.flatnonzero(next(kind for kind in kinds if equations[:, kind].any()))
    i, j = best_pivot(equations[:, cols], np.array(True))
    return algebraic[i], cols[j]


def _substituted(table: Array, row: int, col: int) -> Array:
    """Without an algebraic equation and the unknown that it gives."""
    value = np.delete(table[:, row], col, axis=1) / -table[0, row, col]
    table = np.delete(table, row, axis=1)
    uses, table = table[:2, :, col], np.delete(table, col, axis=2)
    if uses[1].any() and value[-1].any():
        table = np.concatenate([table, np.zeros_like(table[:1])])
    for power, use in enumerate(uses):
        rows = np.flatnonzero(use)
        part = table[power : power + len(value)]
        part[:, rows] = plus(part[:, rows], use[rows, None] * value[: len(part), None])
    return table


def _explicit(table: Array, n: int) -> Array:
    """Divide by E, and move the states so that no derivative of an input drives them."""
    cols, rows = np.nonzero(table[1, :n, :n].T)
    table[:, :n] = table[:, rows] / -table[1, rows, cols][:, None]
    table[1, :n, :n] = 0
    for power in range(len(table) - 1, 0, -1):
        lower = table[power - 1, :, n:]
        lower[:] = times(table[0, :, :n], table[power, :n, n:], lower)
        table[power, :n] = 0
    return table
