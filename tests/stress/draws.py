"""Awkward problems, each from one seed."""

import numpy as np
from scipy.linalg import block_diag, expm
from scipy.signal import tf2ss

from mukit import Complex, Full, Real
from support.problems import KINDS, gaussian, matrices, shape_of, spans

MATRIX_KINDS = [*KINDS, "low rank", "near-zero blocks", "near-zero entries", "integer", "wild"]
ILL_CONDITIONED = ["skewed spikes", "companion spikes"]
SYSTEM_KINDS = [
    "dense",
    "resonant",
    "repeated poles",
    "stiff",
    "companion",
    "triangular",
    "thin",
    "spikes",
    *ILL_CONDITIONED,
]


def draw_blocks(rng, most):
    def draw():
        n = int(rng.choice([1, 1, 1, 2, 3]))
        return [Real(n), Real(n), Complex(n), Full(n, int(rng.integers(1, 4)))][rng.integers(4)]

    return [draw() for _ in range(rng.integers(1, most + 1))]


def draw_matrices(seed, count):
    rng = np.random.default_rng([1, seed])
    blocks, kind = draw_blocks(rng, 6), MATRIX_KINDS[seed % len(MATRIX_KINDS)]
    while sum(shape_of(blocks)) < 4:
        blocks = draw_blocks(rng, 6)
    m, (p, q) = matrices(blocks, count, kind if kind in KINDS else "dense", seed), shape_of(blocks)
    match kind:
        case "low rank":
            m = gaussian(rng, count, p, 2) @ gaussian(rng, count, 2, q)
        case "near-zero blocks":
            for _, rows, _ in spans(blocks):
                m[:, rows] *= 10.0 ** rng.choice([0, 0, -8, -16], (count, 1, 1))
        case "near-zero entries":
            m *= np.where(rng.random(m.shape) < 0.4, 1, 1e-17)
        case "integer":
            m = np.round(0.7 * m.real) + 0j
        case "wild":
            m *= 10 ** rng.uniform(-6, 6, m.shape)
    return kind, blocks, m * 10.0 ** rng.choice([0, 0, 0, -100, 100])


def draw_dynamics(rng, kind, modes):
    """A, and the size of B's rows that makes the modes about equally high."""
    speed = 10 ** rng.uniform(*((-4, 4) if kind == "stiff" else (-1, 1.5)), modes)
    damping = 10 ** rng.uniform(-7 if kind in ("resonant", "spikes") else -2, 0, modes)
    if kind in ILL_CONDITIONED:
        damping = 10 ** rng.uniform(-9, -1, modes)
    if kind == "repeated poles":
        speed[:], damping[:] = speed[0], max(damping[0], 0.05)
    a = block_diag(
        *(w * np.array([[-z, 1], [-1, -z]]) for w, z in zip(speed, damping, strict=True))
    )
    if kind == "repeated poles":
        a += damping[0] * speed[0] * np.eye(len(a), k=2)
    return a, np.repeat(speed * damping, 2)[:, None]


def draw_system(seed):
    rng = np.random.default_rng([2, seed])
    blocks, kind = draw_blocks(rng, 4), SYSTEM_KINDS[seed % len(SYSTEM_KINDS)]
    if "spikes" in kind:
        blocks = [[Real()], [Real(2)], [Real(), Real()]][rng.integers(3)]
    (p, q), n = shape_of(blocks), 2 * int(rng.integers(1, 5))
    a, height = draw_dynamics(rng, kind, n // 2)
    b, c = height * rng.normal(size=(n, q)), rng.normal(size=(p, n))
    d = rng.choice([0, 0.1, 0.5]) * rng.normal(size=(p, q))
    match kind:
        case "companion":
            denominator = np.poly(a)
            a, first, _, _ = tf2ss([1], denominator)
            b, c, d = first * rng.normal(size=q), c * denominator[1:], d / 10
        case "triangular":
            for k, (_, rows, cols) in enumerate(spans(blocks)):
                c[rows, : 2 * min(k, n // 2 - 1)] = 0
                b[2 * k + 2 :, cols] = 0
                d[rows, : cols.start] = 0
        case "thin":
            b, d = b[:, :1] * rng.normal(size=q), 0 * d
        case "dense" | "resonant" | "spikes":
            turn = np.linalg.qr(rng.normal(size=(n, n)))[0]
            a, b, c = turn.T @ a @ turn, turn.T @ b, c @ turn
        case "skewed spikes":
            first, second = np.linalg.qr(rng.normal(size=(2, n, n)))[0]
            t = first * 10 ** rng.uniform(-1, 1, n) @ second
            a, b, c = np.linalg.solve(t, a @ t), np.linalg.solve(t, b), c @ t
        case "companion spikes":
            t = np.array([np.linalg.matrix_power(a, k).sum(axis=0) for k in range(n)])
            a = np.vstack([np.eye(n)[1:], -np.poly(a)[:0:-1]])
            b, c = t @ b, np.linalg.solve(t.T, c.T).T
    if kind in ("stiff", "companion", "companion spikes") or rng.random() < 0.75:
        return kind, blocks, (a, b, c, d, 0.0)
    dt = 10 ** rng.uniform(-2, -0.5)
    return kind, blocks, (expm(a * dt), b * dt, c, d, dt)
