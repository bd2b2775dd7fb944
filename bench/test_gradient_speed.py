"""What a gradient costs, as a multiple of its bound alone."""

import time
import timeit

import numpy as np
import pytest

import mukit
from workloads import STRUCTURES, random_matrices, sizes, vibrating_structure


def ratio(job, peer):
    """Of the best CPU times, taken in turns so that both meet the same load."""
    rounds = [
        [timeit.timeit(work, timer=time.process_time, number=1) for work in (job, peer)]
        for _ in range(15)
    ]
    return np.divide(*np.min(rounds, axis=0))


@pytest.mark.parametrize("name", STRUCTURES)
@pytest.mark.parametrize("calls", ["batch", "single"])
def test_matrix(figures, name, calls):
    blocks = STRUCTURES[name]
    count = (1024 if sum(sizes(blocks)) < 20 else 64) // (1 if calls == "batch" else 16)
    matrices = random_matrices(blocks, count)
    parts = [matrices] if calls == "batch" else matrices
    cost = ratio(
        lambda: [mukit.mu_gradient(m, blocks, threads=1) for m in parts],
        lambda: [mukit.mu(m, blocks, lower=False, threads=1) for m in parts],
    )
    figures[f"mu_gradient over the upper bound, {name}, {calls}"] = f"{cost:.2f}"
    assert cost < 1.3


@pytest.mark.parametrize("modes", [5, 20])
def test_peak(figures, modes):
    blocks = STRUCTURES["6 mixed"]
    a, b, c, d = system = vibrating_structure(modes, 6)
    _, near = mukit.peak_gradient((1.001 * a, b, c, d), blocks)

    def cold():
        return mukit.peak_gradient(system, blocks)

    cost = ratio(cold, lambda: mukit.peak_mu(system, blocks, tol=1e-6, lower=False))
    warm = ratio(lambda: mukit.peak_gradient(system, blocks, start=near), cold)
    figures[f"peak_gradient over the peak, {2 * modes} states"] = f"{cost:.2f}"
    figures[f"peak_gradient with start= over without, {2 * modes} states"] = f"{warm:.2f}"
