"""The certified peak against a grid of AB13MD, the H∞ norm against AB13DD, and their growth."""

import timeit

import numpy as np
import pytest
import slycot

import mukit
from mukit._lti._input import as_system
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


@pytest.mark.parametrize(
    ("states", "pairs"), [(20, 1), (70, 1), (200, 1), (270, 1), (20, 2), (20, 4), (20, 8)]
)
def test_growth(benchmark, figures, states, pairs):
    blocks = [mukit.Real(), mukit.Complex()] * pairs + [mukit.Full(1)]
    system = vibrating_structure(states // 2, len(blocks))
    benchmark.group = "growth of the peak"
    peak = benchmark.pedantic(mukit.peak_mu, (system, blocks), rounds=2)
    assert peak.converged
    if benchmark.stats:
        figure = f"{benchmark.stats['min']:.3f} s, {len(peak.cover)} pieces"
        figures[f"peak of {states} states and {len(blocks)} blocks"] = figure
