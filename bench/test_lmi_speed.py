"""The LMI methods, in CPU time. Every call builds its own cvxpy problem."""

import time
import timeit

import numpy as np
import pytest

import mukit
from mukit.examples import balakrishnan_wang, distillation_column, piga_matrix
from workloads import random_matrices

pytestmark = pytest.mark.benchmark(timer=time.process_time)


def least_seconds(job, repeat):
    return min(timeit.repeat(job, timer=time.process_time, number=1, repeat=repeat))


@pytest.mark.parametrize("kind", ["nonlinear", "dynamic", "popov", "parametric"])
def test_gevp_against_bisection(benchmark, figures, kind):
    system, blocks = balakrishnan_wang()
    benchmark.group, results, seconds = "IQC margin", {}, {"gevp": np.inf, "bisection": np.inf}

    def run(method):
        results[method] = mukit.lmi.iqc_margin(system, kind, blocks, method=method)

    benchmark.pedantic(run, ("gevp",), rounds=1, warmup_rounds=1)
    # In turns, so that a change of load falls on both.
    for method in [*seconds] * 5:
        seconds[method] = min(seconds[method], least_seconds(lambda m=method: run(m), 1))
    gevp, bisected = results["gevp"], results["bisection"]
    ratio = benchmark.extra_info["ratio"] = seconds["bisection"] / seconds["gevp"]
    figures[f"IQC margin, {kind}"] = (
        f"GEVP {ratio:.1f} times faster than bisection ({seconds['gevp']:.2f} s; "
        f"{gevp.iterations} SDPs against {bisected.iterations})"
    )
    assert gevp.margin == pytest.approx(bisected.margin, rel=2e-4)


@pytest.mark.parametrize("formulation", ["P1", "P2", "P3"])
def test_bisection_against_the_native_method(benchmark, figures, formulation):
    problem = *distillation_column(), np.logspace(-2, 2, 10)
    benchmark.group = "bisection over SDPs"
    native = least_seconds(lambda: mukit.mu_response(*problem, lower=False, tol=1e-4, threads=1), 5)
    options = {"formulation": formulation}
    benchmark.pedantic(mukit.lmi.bisection_response, problem, options, rounds=1)
    if benchmark.stats:
        ratio = benchmark.stats["min"] / native
        figures[f"bisection with {formulation}"] = f"{ratio:.0f} times the native method's time"


@pytest.mark.parametrize("reals", [0, 3, 5, 7], ids=lambda n: f"{n} reals" if n else "Example 1")
def test_moments(benchmark, figures, request, reals):
    blocks = [mukit.Real()] * reals
    problems = [(m, blocks) for m in random_matrices(blocks, 5)] if reals else [piga_matrix()]
    benchmark.group, seconds = "moments of order 2", []

    def solve(problem):
        start = time.process_time()
        result = mukit.lmi.moment_bounds(*problem)
        seconds.append(time.process_time() - start)
        # With few real blocks μ can be 0, and then there is no relative gap.
        return np.array([result.scaled.upper, result.upper]) / (result.lower or np.inf) - 1

    before, after = np.max(benchmark.pedantic(lambda: [*map(solve, problems)], rounds=1), axis=0)
    figures[f"moments, {request.node.callspec.id}"] = (
        f"median {np.median(seconds):.2f} s, most {max(seconds):.2f} s; "
        f"widest gap {before:.2%} with D-G, {after:.3%} with moments"
    )
