"""Whole margins of models that repeat their uncertainty, and their growth in the repetitions."""

import subprocess
import sys
import time

import numpy as np
import pytest

import mukit
from large_models import MODELS
from mukit import Full, Real
from mukit._base._blocks import as_structure
from mukit._frequency._worst_poles import find_worst_first
from mukit._lti._input import as_system
from mukit._margins._loops import uncertain_part
from test_memory import peak_megabytes
from workloads import ab13md

TOL = 1e-2


def problem(name, repetitions):
    system, blocks = MODELS[name](repetitions)
    return system, blocks, uncertain_part(as_system(system), as_structure(blocks))


def timed(action, *args, **options):
    """The result and its CPU time. Everything here runs on one thread."""
    start = time.process_time()
    return action(*args, **options), time.process_time() - start


@pytest.mark.parametrize("name", MODELS)
def test_margin_against_a_grid(figures, name):
    """AB13MD has no repeated blocks, so it takes the copies as independent, and proves less."""
    system, blocks, inner = problem(name, 8)
    margin, seconds = timed(mukit.robust_stability, system, blocks, tol=TOL, threads=1)
    assert margin.converged and mukit.verify(margin, system)
    copies = [
        Real() if placed.is_real else Full(placed.width)
        for placed in as_structure(blocks)
        for _ in range(placed.order)
    ]
    (bound,), peer = ab13md(inner.response([margin.omega]), copies)
    figures[f"margin of the {name}, 8 copies"] = (
        f"{margin.lower:.3f} to {margin.upper:.3f} in {seconds:.2g} s, {50 * peer / seconds:.2g}× "
        f"a 50-point grid of AB13MD, which gives at most {1 / bound:.3f}"
    )


@pytest.mark.parametrize("name", MODELS)
def test_worst_case_against_samples(figures, name):
    """The peer is what one would do without μ: the poles of 1000 samples."""
    _, blocks, inner = problem(name, 32)
    found, seconds = timed(find_worst_first, inner, as_structure(blocks), (0, np.inf))
    assert found.lower > 0
    peer = 1000 * min(timed(np.linalg.eigvals, inner.a)[1] for _ in range(5))
    figures[f"worst case of the {name}, 32 copies"] = (
        f"{1 / found.lower:.3f} in {seconds:.2g} s, {peer / seconds:.2g}× the poles of 1000 samples"
    )


@pytest.mark.parametrize("name", MODELS)
def test_growth_with_the_repetitions(figures, name):
    for repetitions in (4, 8, 16, 32):
        figure = subprocess.check_output([sys.executable, __file__, name, str(repetitions)])
        figures[f"growth of the {name}, {repetitions} copies"] = figure.decode().strip()


def time_and_memory(name, repetitions):
    """For a process of its own."""
    system, blocks, inner = problem(name, repetitions)
    mukit.robust_stability(*MODELS["grid with one gain"](2))
    before = peak_megabytes()
    margin, seconds = timed(mukit.robust_stability, system, blocks, tol=TOL, threads=1)
    assert 0 < margin.lower <= margin.upper < np.inf
    return (
        f"order {inner.shape[0]}, {seconds:.2g} s, {peak_megabytes() - before:.0f} MB, "
        f"{len(margin.peak.segments)} segments, gap {margin.upper / margin.lower - 1:.1%}"
    )


if __name__ == "__main__":
    print(time_and_memory(sys.argv[1], int(sys.argv[2])))
