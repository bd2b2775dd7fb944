"""Rechecks of bounds that use nothing of mukit but the block classes.

`fixed` holds the indices of blocks that stay at unit size.
"""

from fractions import Fraction

import numpy as np

from mukit import Real
from support.problems import form, spans


def check_scalings(blocks, d_left, d_right, g):
    """The scalings have the structure exactly."""
    left, right, skew = np.zeros_like(d_left), np.zeros_like(d_right), np.zeros_like(g)
    for block, rows, cols in spans(blocks):
        _, width, height = form(block)
        r = d_left[rows, rows][::height, ::height].conj().T
        left[rows, rows], right[cols, cols] = np.kron(r, np.eye(height)), np.kron(r, np.eye(width))
        if isinstance(block, Real):
            skew[cols, rows] = g[cols, rows].conj().T
    np.testing.assert_array_equal(d_left, left)
    np.testing.assert_array_equal(d_right, right)
    np.testing.assert_array_equal(g, skew)


def _as_fractions(a):
    """The real matrix that acts as a complex one does."""
    a = np.asarray(a, complex)
    real = np.kron(a.real, np.eye(2)) + np.kron(a.imag, [[0, -1], [1, 0]])
    return np.array([[Fraction(x) for x in row] for row in real.tolist()])


def _rank_if_semidefinite(s):
    """The rank of a symmetric matrix of fractions, or -1 if it has a negative eigenvalue."""
    s, rank = s.copy(), 0
    for k in range(len(s)):
        if s[k, k] < 0 or (s[k, k] == 0 and s[k, k:].any()):
            return -1
        if s[k, k] > 0:
            s[k + 1 :, k:] -= np.outer(s[k + 1 :, k] / s[k, k], s[k, k:])
            rank += 1
    return rank


def _levels(blocks, level, fixed):
    return [
        1 if k in fixed else level
        for k, (_, _, cols) in enumerate(spans(blocks))
        for _ in range(cols.stop - cols.start)
    ]


def check_upper_exactly(m, blocks, result, fixed=()):
    """The certificate holds in rational arithmetic."""
    check_scalings(blocks, result.d_left, result.d_right, result.g)
    m, left, right, jg = map(_as_fractions, (m, result.d_left, result.d_right, 1j * result.g))
    levels = np.repeat(np.array(_levels(blocks, Fraction(result.upper) ** 2, fixed), object), 2)
    assert _rank_if_semidefinite(right) == len(right), "D is not positive definite"
    gm = jg @ m
    slack = levels[:, None] * right - m.T @ left @ m - gm - gm.T
    assert _rank_if_semidefinite(slack) >= 0, "the scalings do not prove the bound"


def check_upper(m, blocks, result, fixed=()):
    """The certificate holds in floating point, up to the rounding of each term."""
    check_scalings(blocks, result.d_left, result.d_right, result.g)
    np.linalg.cholesky(result.d_right)
    m = np.asarray(m, complex)
    first = np.array(_levels(blocks, result.upper**2, fixed))[:, None] * result.d_right
    gm = 1j * result.g @ m
    slack = first - m.conj().T @ result.d_left @ m - gm - gm.conj().T
    terms = abs(first) + abs(m).T @ abs(result.d_left) @ abs(m) + abs(result.g) @ abs(m)
    size = np.sqrt(np.maximum(terms.diagonal(), 1e-300))
    assert np.linalg.eigvalsh(slack / size / size[:, None])[0] > -1e-13


def check_lower(m, blocks, result, fixed=()):
    """The perturbation has the structure and the stated size, and makes I − M·delta singular."""
    delta = result.delta
    if result.lower == 0:
        assert not delta.any()
        return
    structured, sizes = np.zeros_like(delta), []
    for k, (block, rows, cols) in enumerate(spans(blocks)):
        copies, width, height = form(block)
        part = (delta.real if isinstance(block, Real) else delta)[cols, rows][:width, :height]
        structured[cols, rows] = np.kron(np.eye(copies), part)
        if k in fixed:
            assert np.linalg.norm(part, 2) <= 1 + 1e-9
        else:
            sizes.append(np.linalg.norm(part, 2))
    np.testing.assert_array_equal(delta, structured)
    assert abs(max(sizes) - 1 / result.lower) <= 1e-9 / result.lower
    assert abs(np.linalg.eigvals(np.asarray(m) @ delta) - 1).min() < 1e-7


def check_bounds(m, blocks, result, fixed=()):
    """Both bounds, of one matrix or of each in a batch."""
    m = np.asarray(m)
    for index in np.ndindex(m.shape[:-2]):
        one = result[index] if index else result
        check_upper(m[index], blocks, one, fixed)
        check_lower(m[index], blocks, one, fixed)
        assert one.lower <= one.upper
