"""Proves or refutes the bounds on a peak, for the doubles of a system. Nothing here is from mukit.

Along a segment, |χ|²·S is a polynomial matrix Σ Pₖ·tᵏ·(1 − t)ᵐ⁻ᵏ, so S ⪰ 0 if every Pₖ ⪰ 0. An
interval on which that fails is halved, and S at its ends is the first and the last Pₖ. χ and N are
found exactly on each interval. Their products are taken in doubles, with a bound on the rounding,
and in rationals where that bound leaves an end undecided. Only rationals refute.
"""

from itertools import pairwise
from math import inf, pi, tan
from typing import NamedTuple

import numpy as np
from flint import acb, acb_mat, arb, ctx, fmpq

from support.problems import spans

from .exact import Response, embedded, is_semidefinite, matrix, rational

EPS = np.finfo(float).eps
MOST_INTERVALS, MOST_IN_RATIONALS, BATCH = 100_000, 1000, 256
PROVED, FALSE, UNDECIDED = "proved", "false", "undecided"
ZERO, ONE = fmpq(0), fmpq(1)


class Line(NamedTuple):
    """A segment as the points (x, y) of its ends, and the scalings there."""

    first: tuple
    last: tuple
    start: tuple
    end: tuple

    def point(self, t):
        return tuple(a + t * (b - a) for a, b in zip(self.first, self.last, strict=True))


def adjoint(a):
    return a.conj().swapaxes(-1, -2)


def _lines(segments, dt):
    """Neighbours round tan alike, so no hole opens between them."""
    for s in segments:
        low, high = (abs(tan(w * dt / 2)) if dt else w for w in (s.low, s.high))
        if s.high < (pi / dt if dt else inf):
            yield Line((rational(low), ONE), (rational(high), ONE), s.start, s.end)
        elif low == inf:
            yield Line((ONE, ZERO), (ONE, ZERO), s.start, s.end)
        else:
            yield Line((rational(low), ONE), (rational(low or 1), ZERO), s.start, s.end)


def _tiles(segments, band):
    reached = band[0]
    for segment in segments:
        if not 0 <= segment.low <= min(reached, segment.high):
            return False
        reached = max(reached, segment.high)
    return reached >= band[1]


def _has_structure(blocks, left, right, g):
    rest = [left.copy(), right.copy(), g.copy()]
    for block, rows, cols in spans(blocks):
        a, b, own = left[:, rows, rows], right[:, cols, cols], g[:, cols, rows]
        if type(block).__name__ == "Full":
            fits = all((d == a[:, :1, :1].real * np.eye(d.shape[1])).all() for d in (a, b))
        else:
            fits = (a == b).all() and (a == adjoint(a)).all()
        if type(block).__name__ == "Real":
            fits, rest[2][:, cols, rows] = fits and (own == adjoint(own)).all(), 0
        if not fits:
            return False
        rest[0][:, rows, rows] = rest[1][:, cols, cols] = 0
    if any(a.any() for a in rest) or not all(np.isfinite(a).all() for a in (left, g)):
        return False
    doubtful = map(embedded, right[~_surely_definite(right, abs(right), 0)])
    return all(is_semidefinite(d) and d.det() != 0 for d in doubtful)


def _surely_definite(s, terms, length):
    """Whether each matrix is so, if it was computed by chains of `length` operations on `terms`.

    Such a chain, and Cholesky's method, err by under 2·EPS for each operation in complex numbers
    (Higham, Accuracy and Stability of Numerical Algorithms, sections 3.6 and 10.1).
    """
    q = s.shape[-1]
    # The floor is for underflow.
    terms = terms + 1e-280
    root = np.sqrt(terms.diagonal(axis1=-2, axis2=-1))
    units = root[..., None] * root[..., None, :]
    shift = 2 * EPS * ((length + 4) * np.linalg.norm(terms / units, axis=(-2, -1)) + q * (q + 2))
    s, good = s / units - shift[..., None, None] * np.eye(q), True
    with np.errstate(all="ignore"):
        for _ in range(q):
            pivot = s[..., :1, :1].real
            good, column = good & (pivot[..., 0, 0] > 0), s[..., 1:, :1] / np.sqrt(pivot)
            s = s[..., 1:, 1:] - column * adjoint(column)
    return good


def _products(chi, n, left, right, g, sign):
    """The Pₖ with sign = −1, or the sizes of their terms from sizes and sign = 1."""
    count, size, _, q = n.shape
    wide = n.transpose(0, 2, 1, 3).reshape(count, 1, -1, size * q)
    # For each end: (NᴴD + χ̄·2jG)·N − χ̄·χ·D, of which the Hermitian part counts.
    front = (
        adjoint(n)[:, None] @ left[:, :, None] + chi.conj()[:, None, :, None, None] * g[:, :, None]
    )
    pairs = (front.reshape(count, 2, size * q, -1) @ wide).reshape(count, 2, size, q, size, q)
    total, square = (
        np.zeros((count, 2, 2 * size - 1, q, q), n.dtype),
        np.zeros((count, 2 * size - 1)),
    )
    for k in range(size):
        total[:, :, k : k + size] += pairs[:, :, k].swapaxes(2, 3)
        square[:, k : k + size] += (chi[:, k, None].conj() * chi).real
    total = square[:, None, :, None, None] * right[:, :, None] + sign * (total + adjoint(total)) / 2
    found = np.zeros((count, 2 * size, q, q), n.dtype)
    found[:, :-1] += total[:, 0]
    found[:, 1:] += total[:, 1]
    return found


def _in_doubles(response, ends, levels, intervals, tables):
    """For each interval and each Pₖ, whether it is surely definite."""
    chi, n = map(np.array, zip(*map(response.rounded, tables), strict=True))
    index = [k for k, *_ in intervals]
    weights = np.array([[[float(1 - t), float(t)] for t in ts] for _, *ts in intervals])
    left, right, g = (a[index] for a in ends)
    scalings = left, levels[:, None] ** 2 * right, 2j * g

    def blended(a):
        return np.einsum("kte,keij->ktij", weights, a)

    s = _products(chi, n, *map(blended, scalings), -1)
    terms = _products(abs(chi), abs(n), *(blended(abs(a)) for a in scalings), 1)
    return _surely_definite(s, terms, 2 * response.shape[0] + response.degree + 16)


def _in_rationals(response, line, levels, ts, table):
    """PROVED, FALSE at an end, or UNDECIDED."""
    squares = matrix(np.diag(np.tile(np.r_[np.ones(response.shape[0]), levels], 2))) ** 2
    start, end = (
        embedded(np.block([[-left, adjoint(-1j * g)], [-1j * g, 0 * right]]))
        + squares * embedded(np.block([[0 * left, 0 * g.T], [0 * g, right]]))
        for left, right, g in (line.start, line.end)
    )
    graph = response.stacked(table)
    found = [0 * graph[0].transpose() * graph[0]] * (2 * len(graph))
    for e, t in enumerate(ts):
        weight = (start + t * (end - start)).numer_denom()
        for i, row in enumerate(graph):
            front = row.transpose() * weight[0]
            for j, column in enumerate(graph):
                found[e + i + j] = found[e + i + j] + front * column / weight[1]
    if not (is_semidefinite(found[0]) and is_semidefinite(found[-1])):
        return FALSE
    return PROVED if all(map(is_semidefinite, found[1:-1])) else UNDECIDED


def _first_cuts(system, lines):
    """Intervals that narrow towards each pole, which only saves halvings."""
    poles = np.linalg.eigvals(system[0]) + 0j
    poles = (poles - 1) / (poles + 1 + 1e-300) if system[4] else poles
    steps = abs(poles.real[:, None]) * 8.0 ** np.arange(14)
    near = steps < abs(poles)[:, None]
    centres = np.broadcast_to(abs(poles.imag[:, None]), steps.shape)[near]
    u = np.unique([centres - steps[near], centres + steps[near]])
    for k, line in enumerate(lines):
        x0, y0, x1, y1 = map(float, (*line.first, *line.last))
        with np.errstate(all="ignore"):
            t = (u * y0 - x0) / (x1 - x0 - u * (y1 - y0))
        for low, high in pairwise([ZERO, *map(rational, np.unique(t[(t > 0) & (t < 1)])), ONE]):
            yield k, low, high


def judge_upper(system, blocks, upper, segments, band, fixed=()):
    """Whether the segments prove `upper` over the band: PROVED, FALSE or UNDECIDED."""
    if upper == inf:
        return PROVED
    if not (upper >= 0 and _tiles(segments, band)):
        return FALSE
    lines, response = list(_lines(segments, system[4])), Response(system)
    ends = [np.array([[s.start[k], s.end[k]] for s in lines], complex) for k in range(3)]
    if not _has_structure(blocks, *(a.reshape(-1, *a.shape[2:]) for a in ends)):
        return FALSE
    levels = np.empty(response.shape[1])
    for k, (_, _, cols) in enumerate(spans(blocks)):
        levels[cols] = 1 if k in fixed else upper
    todo, count, slow = list(_first_cuts(system, lines)), 0, 0
    while todo and count < MOST_INTERVALS:
        now, todo = todo[-BATCH:], todo[:-BATCH]
        count += len(now)
        tables = [response.along(lines[k].point(a), lines[k].point(b)) for k, a, b in now]
        good = _in_doubles(response, ends, levels, now, tables)
        for j in np.flatnonzero(~good.all(axis=1)):
            (k, low, high), outcome = now[j], UNDECIDED
            if not (good[j, 0] and good[j, -1]):
                if (slow := slow + 1) > MOST_IN_RATIONALS:
                    return UNDECIDED
                outcome = _in_rationals(response, lines[k], levels, (low, high), tables[j])
            if outcome == FALSE:
                return FALSE
            if outcome == UNDECIDED:
                todo += [(k, low, (low + high) / 2), (k, (low + high) / 2, high)]
    return UNDECIDED if todo else PROVED


def attains_lower(system, blocks, lower, omega, delta):
    """Whether delta has the structure and the size, and M·delta an eigenvalue within 1e-6 of 1."""
    if lower == 0:
        return True
    rest = delta.copy()
    for block, rows, cols in spans(blocks):
        part, kind = delta[cols, rows], type(block).__name__
        scalar = part[0, 0].real if kind == "Real" else part[0, 0]
        if kind != "Full" and (part != scalar * np.eye(len(part))).any():
            return False
        rest[cols, rows] = 0
    if rest.any() or not 0 < np.linalg.norm(delta, 2) * lower <= 1 + 1e-9:
        return False
    a, b, c, d, delta = (acb_mat(np.asarray(m, complex).tolist()) for m in (*system[:4], delta))
    dt, before, ctx.prec = system[4], ctx.prec, 400
    try:
        if omega < inf:
            angle = acb(0, arb(omega) * (dt or 1))
            point = (-1 if omega >= pi / dt else angle.exp()) if dt else angle
            d += c * (point * acb_mat(np.eye(a.nrows()).tolist()) - a).solve(b)
        return any(abs(value - 1) < 1e-6 for value in (d * delta).eig(algorithm="approx"))
    finally:
        ctx.prec = before
