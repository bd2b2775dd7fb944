"""Speed against SLICOT's AB13MD, which gives the upper bound alone and is started cold."""

from functools import cache

import numpy as np
import pytest

import mukit
from mukit._lti._input import as_system
from workloads import STRUCTURES, ab13md, random_matrices, sizes, vibrating_structure

each_structure = pytest.mark.parametrize("name", STRUCTURES)


@cache
def problem(name):
    blocks = STRUCTURES[name]
    count, sample = (1024, 32) if sum(sizes(blocks)) < 20 else (64, 2)
    matrices = random_matrices(blocks, count)
    return blocks, matrices, *ab13md(matrices[:sample], blocks)


def assert_as_tight(upper, peer):
    assert (np.asarray(upper)[: len(peer)] <= peer[: len(upper)] * (1 + 1e-5)).all()


@each_structure
@pytest.mark.parametrize("lower", [False, True], ids=["upper", "both"])
def test_batch(compare, name, lower):
    blocks, matrices, bounds, seconds = problem(name)
    result = compare(
        f"{'both bounds' if lower else 'upper bound'}, batch, one thread",
        name,
        lambda: mukit.mu(matrices, blocks, lower=lower, threads=1),
        seconds * len(matrices),
    )
    assert_as_tight(result.upper, bounds)


@each_structure
def test_bisection(compare, name):
    blocks, matrices, bounds, seconds = problem(name)
    result = compare(
        "upper bound by bisection, batch, one thread",
        name,
        lambda: mukit.mu(matrices, blocks, lower=False, method="bisection", threads=1),
        seconds * len(matrices),
    )
    assert_as_tight(result.upper, bounds)


@each_structure
def test_one_matrix_a_call(compare, name):
    blocks, matrices, bounds, seconds = problem(name)
    upper = compare(
        "upper bound, one matrix a call",
        name,
        lambda: [mukit.mu(m, blocks, lower=False, threads=1).upper for m in matrices[:16]],
        seconds * 16,
    )
    assert_as_tight(upper, bounds)


@pytest.mark.parametrize(("count", "lower"), [(20_000, False), (500, True)])
def test_sweep(compare, count, lower):
    """AB13MD is given its matrices; mukit's time includes the frequency response."""
    blocks, omega = STRUCTURES["6 mixed"], np.geomspace(0.01, 1000, count)
    step = count // 50
    a, b, c, d = system = vibrating_structure(25, 6)
    sample = [c @ np.linalg.solve(1j * w * np.eye(50) - a, b) + d for w in omega[::step]]
    bounds, seconds = ab13md(sample, blocks)
    result = compare(
        f"sweep of {count} frequencies, {'both bounds' if lower else 'upper bound'}, two threads",
        "6 mixed",
        lambda: mukit.mu_response(system, blocks, omega, lower=lower, threads=2),
        seconds * len(omega),
    )
    assert_as_tight(result.upper[::step], bounds)


@pytest.mark.parametrize("states", [10, 50, 200])
def test_frequency_response(benchmark, figures, states):
    system, omega = as_system(vibrating_structure(states // 2, 6)), np.geomspace(0.01, 1000, 2000)
    benchmark.group = "frequency response"
    benchmark.pedantic(system.response, (omega,), rounds=5, warmup_rounds=1)
    if benchmark.stats:
        each = 1e6 * benchmark.stats["min"] / len(omega)
        figures[f"6×6 response of {states} states, one thread"] = f"{each:.2f} µs a frequency"
