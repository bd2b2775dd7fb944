"""Lightly damped loops with real parameters, and their worst poles."""

from fractions import Fraction
from itertools import product

import control
import numpy as np
from scipy.linalg import block_diag

s = control.tf("s")


def draw_modes(rng, least_damping):
    """A sum of three terms (p·s + q)/(s² + 2ζω·s + ω²), each of about unit height."""
    speed, damping = 10 ** rng.uniform(-1, 1, 3), least_damping ** rng.uniform(0.1, 1, 3)
    p, q = 2 * damping * speed * rng.normal(size=(2, 3))
    return np.array([p, q * speed, 2 * damping * speed, speed**2]).T, 0.3 * rng.normal()


def realise(modes, d):
    a = block_diag(*([[-damping, -square], [1, 0]] for _, _, damping, square in modes))
    return a, np.tile([[1.0], [0.0]], (len(modes), 1)), modes[:, :2].reshape(1, -1), np.array([[d]])


def largest_real_value(modes, d):
    """Im G(jω)/ω is a ratio of polynomials in x = ω², whose roots are refined in rationals."""
    modes = [[Fraction(v) for v in mode] for mode in modes]
    sizes = [np.array([1, z * z - 2 * w, w * w]) for _, _, z, w in modes]
    imaginary = sum(
        np.convolve([-p, p * w - q * z], np.convolve(*sizes[:k], *sizes[k + 1 :]))
        for k, (p, q, z, w) in enumerate(modes)
    )
    points = [Fraction(0)]
    for root in np.roots(imaginary.astype(float)):
        # A pair at a sharp resonance may come out complex, so start on both sides of it.
        for start in {root.real - 2 * root.imag, root.real + 2 * root.imag}:
            x = Fraction(start)
            for _ in range(60):
                step = np.polyval(imaginary, x) / np.polyval(np.polyder(imaginary), x)
                x = Fraction(round((x - step) * 2**100), 2**100)
                if abs(step) < 1e-25:
                    points += [x] * (x > 0)
                    break

    def real_part(x):
        terms = zip(modes, sizes, strict=True)
        return d + sum((q * (w - x) + p * z * x) / np.polyval(n, x) for (p, q, z, w), n in terms)

    return max(abs(d), *(abs(float(real_part(x))) for x in points))


def draw_parameter(seed, repeats, least_damping):
    """A full M whose eigenvalues are scalar systems, and the peak of its μ."""
    rng = np.random.default_rng([repeats, seed])
    parts = [draw_modes(rng, least_damping) for _ in range(repeats)]
    a, b, c, d = (block_diag(*m) for m in zip(*(realise(*p) for p in parts), strict=True))
    t = np.eye(repeats) + 0.3 * rng.normal(size=d.shape)
    back = np.linalg.inv(t)
    return (a, b @ back, t @ c, t @ d @ back), max(largest_real_value(*p) for p in parts)


def flexible(rng, size, damping, modes=4):
    speed = 10 ** rng.uniform(-1, 1, modes)
    a = np.kron(np.diag(speed), [[-damping, 1], [-1, -damping]])
    b = (damping * speed).repeat(2)[:, None] * rng.normal(size=(len(a), size))
    return a, b, rng.normal(size=(size, len(a))), 0.1 * rng.normal(size=(size, size))


def worst_pole(system, delta):
    (a, b, c, d), n = system, len(delta)
    gain = np.linalg.solve(np.eye(n) - delta @ d[:n, :n], delta)
    return np.linalg.eigvals(a + b[:, :n] @ gain @ c[:n]).real.max()


def with_unstable_vertex(seed, count):
    """A loop with one performance channel, scaled so that its worst vertex is just unstable."""
    a, b, c, d = flexible(np.random.default_rng([count, seed]), count + 1, 0.1 ** (1 + seed % 3))
    vertices = [np.diag(v) for v in product((-1.0, 1.0), repeat=count)]
    for size in np.geomspace(0.02, 20, 700):
        if any(worst_pole((a, b, c, d), size * v) > 0 for v in vertices):
            return a, size * b, c, size * d
    raise AssertionError("no vertex is unstable")
