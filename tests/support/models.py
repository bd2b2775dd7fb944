"""Seeded systems for the tests, and their responses by other means than mukit's."""

from fractions import Fraction

import numpy as np

from support.problems import random


def dense_system(n, p, q, dt=0.0, seed=0):
    """Stable, with no zeros in its matrices."""
    rng = random("dense system", n, p, q, dt, seed)
    a = rng.standard_normal((n, n))
    radius = abs(np.linalg.eigvals(a)).max(initial=0)
    a = a / (1.1 * radius) if dt else a - 1.1 * radius * np.eye(n)
    return a, *(rng.standard_normal(shape) for shape in [(n, q), (p, n), (p, q)]), dt


def resonant_system(frequencies, damping, p, q, seed=0):
    """Modes of about equal height, in coordinates that hide them."""
    rng, n = random("resonant system", len(frequencies), p, q, seed), 2 * len(frequencies)
    a = np.kron(np.diag(frequencies), [[-damping, 1], [-1, -damping]])
    b = damping * np.repeat(frequencies, 2)[:, None] * rng.standard_normal((n, q))
    basis, _ = np.linalg.qr(rng.standard_normal((n, n)))
    return basis.T @ a @ basis, basis.T @ b, rng.standard_normal((p, n)), np.zeros((p, q)), 0.0


def response(system, omega):
    a, b, c, d, dt = system
    s = np.exp(1j * np.asarray(omega) * dt) if dt else 1j * np.asarray(omega)
    return np.array([c @ np.linalg.solve(x * np.eye(len(a)) - a, b) + d for x in s])


def exact_response(system, omega):
    """In rational arithmetic, for continuous time and one frequency."""
    rational = np.vectorize(Fraction, otypes=[object])
    a, b, c, d, _ = system
    n, shift = len(a), omega * np.eye(len(a))
    rows = rational(np.block([[-a, -shift, b], [shift, -a, 0 * b]]))
    for k in range(2 * n):
        pivot = k + np.flatnonzero(rows[k:, k])[0]
        rows[[k, pivot]] = rows[[pivot, k]]
        row = rows[k] / rows[k, k]
        rows -= np.outer(rows[:, k], row)
        rows[k] = row
    real, imag = (rational(c) @ x for x in np.split(rows[:, 2 * n :], 2))
    return (real + rational(d)).astype(float) + 1j * imag.astype(float)
