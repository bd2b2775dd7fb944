"""The certified peak against a grid of AB13MD, the H∞ norm against AB13DD, and their growth."""

import subprocess
import sys
import timeit

import numpy as np
import pytest
import slycot

import mukit
from mukit import _core
from mukit._base._blocks import as_structure
from mukit._lti._input import as_system
from test_memory import peak_megabytes
from workloads import STRUCTURES, ab13md, sizes, vibrating_structure


@pytest.mark.parametrize("name", ["4 full", "6 mixed", "12 mixed"])
def test_peak(compare, name):
    blocks = STRUCTURES[name]
    system = vibrating_structure(10, sum(sizes(blocks)))
    bounds, seconds = ab13md(as_system(system).response(np.geomspace(0.01, 1000, 25)), blocks)
    row = "certified peak / 1000-point grid"
    peak = compare(row, name, lambda: mukit.peak_mu(system, blocks), 1000 * seconds)
    assert peak.converged and peak.upper >= bounds.max() * (1 - 1e-3)


@pytest.mark.parametrize("states", [48, 120, 270])
def test_norm(benchmark, figures, states):
    a, b, c, d = system = vibrating_structure(states // 2, 3)

    def peer():
        return slycot.ab13dd("C", "I", "S", "D", states, 3, 3, a, np.eye(states), b, c, d, 1e-10)[0]

    seconds = min(timeit.repeat(peer, number=1, repeat=3))
    benchmark.group = "H∞ norm"
    norm = benchmark.pedantic(mukit.hinf_norm, (system,), rounds=3, warmup_rounds=1)
    assert norm.value == pytest.approx(peer(), rel=1e-8)
    if benchmark.stats:
        figures[f"H∞ norm of {states} states"] = f"{seconds / benchmark.stats['min']:.1f}× AB13DD"


def test_peak_of_500_states(compare):
    a, b, c, d = system = vibrating_structure(250, 6)

    def peer():
        return slycot.ab13dd("C", "I", "S", "D", 500, 6, 6, a, np.eye(500), b, c, d, 1e-10)

    row, seconds = "certified peak of 500 / AB13DD", timeit.timeit(peer, number=1)
    peak = compare(row, "6 mixed", lambda: mukit.peak_mu(system, STRUCTURES["6 mixed"]), seconds)
    assert peak.converged


@pytest.mark.parametrize("states", [100, 200, 500, 1000])
def test_growth_with_the_states(figures, states):
    figure = subprocess.check_output([sys.executable, __file__, str(states)], text=True)
    assert "segments" in figure
    figures[f"peak of {states} states"] = figure.strip()


@pytest.mark.parametrize("pairs", [1, 2, 4, 8])
def test_growth_with_the_blocks(benchmark, figures, pairs):
    blocks = [mukit.Real(), mukit.Complex()] * pairs + [mukit.Full(1)]
    system = vibrating_structure(10, len(blocks))
    benchmark.group = "growth of the peak"
    peak = benchmark.pedantic(mukit.peak_mu, (system, blocks), rounds=2)
    assert peak.converged
    if benchmark.stats:
        figure = f"{benchmark.stats['min']:.3f} s, {len(peak.segments)} segments"
        figures[f"peak of 20 states and {len(blocks)} blocks"] = figure


def time_and_memory(states):
    """Of the whole call, and of the proof alone. For a process of its own."""
    blocks, system = STRUCTURES["6 mixed"], vibrating_structure(states // 2, 6)
    mukit.peak_mu(vibrating_structure(5, 6), blocks)
    before, start = peak_megabytes(), timeit.default_timer()
    peak = mukit.peak_mu(system, blocks, threads=1)
    whole, memory = timeit.default_timer() - start, peak_megabytes() - before
    assert peak.converged
    options = as_structure(blocks).table, 1e-4, 0, np.inf, 0, np.zeros(0), 1, None
    modes = as_system(system).modes()
    proof = timeit.timeit(lambda: _core.peak(modes, None, *options), number=1)
    return f"{whole:.2g} s, proof {proof:.2g} s, {len(peak.segments)} segments, {memory:.0f} MB"


if __name__ == "__main__":
    print(time_and_memory(int(sys.argv[1])))
