"""How the cost of a 1 % gap grows with the number of real parameters."""

import statistics
import time

import numpy as np
import pytest

import mukit
from mukit import Full, Real
from workloads import random_matrices


def timed(job, problems):
    """The results, and the milliseconds of CPU time that each took."""
    results, times = [], []
    for problem in problems:
        start = time.process_time()
        results.append(job(problem))
        times.append(1e3 * (time.process_time() - start))
    return results, times


def describe(gaps, times, plain_times, boxes):
    median = statistics.median(times)
    return (
        f"plain gap {statistics.mean(gaps):.0%} on average and {max(gaps):.0%} at most; "
        f"median {median:.1f} ms ({median / statistics.median(plain_times):.1f} times the plain "
        f"bounds), longest {max(times):.0f} ms; median {statistics.median(boxes):.0f} boxes, "
        f"most {max(boxes)}"
    )


@pytest.mark.parametrize(
    ("real", "full"), [(4, 0), (6, 0), (8, 0), (12, 0), (16, 0), (6, 2), (16, 2)]
)
def test_matrix(real, full, figures):
    blocks = [Real()] * real + ([Full(full)] if full else [])
    matrices = random_matrices(blocks, 25)
    plain, plain_times = timed(lambda m: mukit.mu(m, blocks), matrices)
    refined, times = timed(lambda m: mukit.refine_mu(m, blocks, threads=1), matrices)
    figures[f"refine_mu, {real} real" + f" and a {full}×{full} block" * bool(full)] = describe(
        [1 - p.lower / p.upper for p in plain], times, plain_times, [len(r.boxes) for r in refined]
    )
    assert real > 6 or statistics.median(times) < 50


def overlapping_modes(channels, seed, states=16):
    """Isolated resonances would make M nearly of rank one, and leave no gap to close."""
    rng = np.random.default_rng(seed)
    k = rng.standard_normal((states, states))
    b, c = rng.standard_normal((2, states, channels))
    return (k - k.T) / np.sqrt(2 * states) - 0.2 * np.eye(states), b, c.T, 0


@pytest.mark.parametrize("real", [4, 8, 16])
def test_stability_margin(real, figures):
    blocks, systems = [Real()] * real, [overlapping_modes(real, seed) for seed in range(9)]
    mukit.robust_stability(systems[0], blocks)  # loads SciPy
    plain, plain_times = timed(lambda s: mukit.robust_stability(s, blocks), systems)
    refined, times = timed(lambda s: mukit.robust_stability(s, blocks, gap=0.01), systems)
    boxes = [len(margin.peak.boxes) for margin in refined]
    figures[f"robust_stability to 1 %, {real} real, 16 states"] = describe(
        [1 - p.lower / p.upper for p in plain], times, plain_times, boxes
    )
