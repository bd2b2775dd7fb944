"""Seeded problems for the benchmarks, and the peer that they are timed against."""

import timeit

import numpy as np

from mukit import Complex, Full, Real

# Only what AB13MD takes: square blocks, and no repeated scalars.
STRUCTURES = {
    "4 full": [Full(2), Full(2)],
    "6 mixed": [Real()] * 4 + [Full(2)],
    "8 complex": [Complex()] * 8,
    "12 mixed": [Real()] * 6 + [Complex()] * 2 + [Full(4)],
    "32 mixed": [Real()] * 16 + [Complex()] * 8 + [Full(4)] * 2,
}


def sizes(blocks):
    return [block.rows if isinstance(block, Full) else block.n for block in blocks]


def random_matrices(blocks, count):
    """Gaussian entries, drawn in place so that no temporary raises the peak of memory."""
    n = sum(sizes(blocks))
    return np.random.default_rng(n).standard_normal((count, n, 2 * n)).view(complex)


def vibrating_structure(modes, channels, damping=0.05):
    """(A, B, C, D) with resonances from 0.1 to 100 rad/s, and a dense A."""
    rng, n = np.random.default_rng(modes), 2 * modes
    frequencies = np.geomspace(0.1, 100, modes)
    modal = np.kron(np.diag(frequencies), [[-damping, 1], [-1, -damping]])
    strength = np.sqrt(damping * frequencies).repeat(2)[:, None]
    basis, _ = np.linalg.qr(rng.standard_normal((n, n)))
    b, c = basis.T @ (strength * rng.standard_normal((2, n, channels)))
    return basis.T @ modal @ basis, b, c.T, rng.standard_normal((channels, channels)) / 10


def ab13md(matrices, blocks):
    """Its bounds, and its best time for one matrix."""
    import slycot

    form = np.array(sizes(blocks)), np.array([2 - isinstance(b, Real) for b in blocks])
    bounds = np.empty(len(matrices))

    def job():
        bounds[:] = [slycot.ab13md(m, *form)[0] for m in matrices]

    return bounds, min(timeit.repeat(job, number=1, repeat=3)) / len(matrices)
