"""Matrices with heavily repeated scalars and repeated full blocks, and their trial."""

from collections import Counter

import numpy as np
from scipy.linalg import block_diag

import mukit
from mukit import Complex, Full, Real
from support.evidence import check_lower, check_upper
from support.problems import form, gaussian, matrices, shape_of

from .exact import embedded, is_semidefinite, rational
from .trials import equivalent, quietly

BATCH = 4
TOL, ROUGH_TOL = 1e-4, 1e-2
# These kinds are a small problem in disguise, so its bounds are theirs.
PADDED = ["idle copies", "unseen copies", "unreached copies"]
KINDS = ["dense", "real", "nearly real", "graded", "low rank", *PADDED]


def draw_blocks(rng, most_copies):
    def draw_repeated():
        copies, (rows, cols) = int(rng.integers(2, most_copies + 1)), rng.integers(1, 5, 2)
        full = Full(int(rows), int(cols), repeats=min(copies, int(rng.integers(2, 5))))
        return [Real(copies), Real(copies), Complex(copies), full, full][rng.integers(5)]

    blocks = [draw_repeated() for _ in range(rng.integers(1, 4))]
    plain = [Real(), Complex(), Full(2, 1)]
    return blocks + [plain[k] for k in rng.integers(3, size=rng.integers(3))]


def padded(rng, kind, blocks, m):
    """The same problem with more copies in each repeated block, in a basis that hides them."""
    larger, bases, rows, cols = [], [], [], []
    for block in blocks:
        copies, width, height = form(block)
        is_full = isinstance(block, Full)
        total = copies + (int(rng.integers(1, 4 if is_full else 17)) if copies > 1 else 0)
        larger.append(Full(width, height, total) if is_full else type(block)(total))
        basis = np.linalg.qr(gaussian(rng, total, total))[0] * 10 ** rng.uniform(-0.5, 0.5, total)
        basis = basis @ np.linalg.qr(gaussian(rng, total, total))[0]
        bases.append((np.kron(basis, np.eye(height)), np.kron(np.linalg.inv(basis), np.eye(width))))
        rows += [True] * copies * height + [False] * (total - copies) * height
        cols += [True] * copies * width + [False] * (total - copies) * width
    rows, cols = np.array(rows), np.array(cols)
    large = np.zeros((len(m), len(rows), len(cols)), complex)
    large[:, np.outer(rows, cols)] = m.reshape(len(m), -1)
    if kind != "idle copies":
        one_way = np.outer(~rows, cols) if kind == "unseen copies" else np.outer(rows, ~cols)
        large[:, one_way] = gaussian(rng, len(m), one_way.sum())
    left, right = (block_diag(*side) for side in zip(*bases, strict=True))
    return left @ large @ right, larger


def draw(seed):
    """The kind, the matrices and their blocks, and the small problem that they hide, if any."""
    rng, kind = np.random.default_rng([4, seed]), KINDS[seed % len(KINDS)]
    blocks = draw_blocks(rng, 3 if kind in PADDED else 16)
    if kind in PADDED:
        small = matrices(blocks, BATCH, seed=seed), blocks
        return kind, *padded(rng, kind, blocks, small[0]), small
    if kind == "low rank":
        (p, q), rank = shape_of(blocks), rng.integers(1, 5)
        return kind, gaussian(rng, BATCH, p, rank) @ gaussian(rng, BATCH, rank, q), blocks, None
    return kind, matrices(blocks, BATCH, kind, seed), blocks, None


def holds_exactly(m, result):
    """The certificate, in rationals. Floating point says little where D is nearly singular."""
    m, left, right, jg = map(embedded, (m, result.d_left, result.d_right, 1j * result.g))
    gm = jg * m
    slack = rational(result.upper) ** 2 * right - m.transpose() * left * m - gm - gm.transpose()
    return is_semidefinite(right) and right.det() != 0 and is_semidefinite(slack)


def is_false(m, blocks, result, exactly):
    try:
        check_upper(m, blocks, result)
        check_lower(m, blocks, result)
    except (AssertionError, np.linalg.LinAlgError):
        return True
    return exactly and not holds_exactly(m, result)


def try_repeated(seed):
    kind, m, blocks, small = draw(seed)
    result = quietly(mukit.mu, m, blocks, tol=TOL, threads=1)
    rough = quietly(mukit.mu, m, blocks, tol=ROUGH_TOL, lower=False, threads=1)
    same = small or equivalent(m, blocks, np.random.default_rng(seed))
    other = quietly(mukit.mu, *same, tol=TOL, threads=1)
    false = [is_false(m[k], blocks, result[k], k == 0 and len(m[k]) <= 32) for k in range(BATCH)]
    floor = 1e-6 * np.linalg.norm(m, axis=(1, 2))
    crossed = np.maximum(result.lower - other.upper, other.lower - result.upper) > floor
    differ = abs(other.upper - result.upper) > 10 * TOL * result.upper + floor
    return kind, Counter(
        problems=BATCH,
        false=int((false | crossed).sum()),
        unconverged=int((~result.converged).sum()),
        variant=int((differ & result.converged & other.converged).sum()),
        looser=int((result.upper > rough.upper * (1 + 1e-6) + floor).sum()),
        lower=int((abs(result.lower - other.lower) > 0.1 * result.upper + floor).sum()),
    )
