"""Time and memory at ten times the usual size, and the kernel's share of the processor's peak."""

import subprocess
import sys
import time

import numpy as np
import pytest

import mukit
from test_memory import peak_megabytes
from workloads import STRUCTURES, random_matrices, sizes, vibrating_structure

MIXED = STRUCTURES["6 mixed"]


def job(what, factor):
    if what == "states":
        system, omega = vibrating_structure(25 * factor, 6), np.geomspace(0.01, 1000, 2000)
        return lambda: mukit.mu_response(system, MIXED, omega, lower=False, threads=1)
    blocks = MIXED * factor if what == "matrix size" else MIXED
    matrices = random_matrices(blocks, 64 if what == "matrix size" else 20_000 * factor)
    return lambda: mukit.mu(matrices, blocks, lower=False, threads=1)


@pytest.mark.parametrize("what", ["batch", "states", "matrix size"])
def test_ten_times(figures, what):
    (seconds, memory), (more_seconds, more_memory) = (
        map(float, subprocess.check_output([sys.executable, __file__, what, factor]).split())
        for factor in ("1", "10")
    )
    assert more_seconds > seconds
    figures[f"ten times the {what}"] = (
        f"{seconds:.3g} s to {more_seconds:.3g} s, {memory:.1f} MB to {more_memory:.1f} MB"
    )


@pytest.mark.parametrize("name", ["6 mixed", "12 mixed", "32 mixed"])
def test_floating_point_rate(benchmark, figures, name):
    """A step has about 13 complex n×n products and factorisations' worth of work, of 8n³ each."""
    blocks = STRUCTURES[name]
    matrices = random_matrices(blocks, 256)
    benchmark.group = "floating-point rate"
    options = {"lower": False, "threads": 1}
    result = benchmark.pedantic(mukit.mu, (matrices, blocks), options, rounds=5)
    assert result.converged.all()
    if benchmark.stats:
        rate = 13 * 8 * sum(sizes(blocks)) ** 3 * result.iterations.sum() / benchmark.stats["min"]
        a = np.ones((1024, 1024))
        blas = 2 * 1024**3 / min(seconds_of(lambda: a @ a) for _ in range(5))
        figures[f"rate on {name}"] = (
            f"{rate / 1e9:.1f} GFlop/s, {rate / blas:.0%} of a BLAS product"
        )


def seconds_of(action):
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


if __name__ == "__main__":
    action = job(sys.argv[1], int(sys.argv[2]))
    before = peak_megabytes()
    print(min(seconds_of(action) for _ in range(2)), peak_megabytes() - before)
