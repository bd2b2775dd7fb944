"""Worst cases over frequency, against oracles from polynomial roots and from poles."""

import control
import numpy as np
import pytest
from scipy.signal import cont2discrete

import mukit
from mukit import Full, Real, RealParameter, _core
from mukit._base._blocks import as_structure
from mukit._frequency._climb import climb
from mukit._frequency._worst_frequency import Perturbation, find_attained, find_unstable
from mukit._lti._input import as_system
from support.flexible import (
    draw_parameter,
    flexible,
    with_unstable_vertex,
    worst_pole,
)

s = control.tf("s")


@pytest.mark.parametrize(("low", "high", "top"), [(0.5, 2, 1.23), (2, 4, 3.1)])
def test_a_climb_finds_a_smooth_top_and_a_corner(low, high, top):
    def measure(w):
        return np.where(w < 2, 4 - (w - 1.23) ** 2, 4 + np.where(w < 3.1, 1, -3) * (w - 3.1))

    omega = np.arange(low, high + 0.1, 0.5)
    assert climb(measure, omega, measure(omega), 1e-9, 12) == pytest.approx(top, abs=1e-3)


def test_two_eigenvalues_that_cross_in_one_interval_give_two_spikes():
    def response(w):
        return np.array([np.diag([2 + 1j * (x**3 - 2), -5 - 1j * (x - 1.7)]) for x in w])

    omega, values = _core.spikes(response, [1.0, 2.0], response([1.0, 2.0]), 0.0)
    assert omega == pytest.approx([2 ** (1 / 3), 1.7], rel=1e-9)
    assert values == pytest.approx([2, -5], rel=1e-9)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("repeats", [1, 3])
@pytest.mark.parametrize(("least_damping", "dt"), [(0.1, 0), (1e-7, 0), (0.1, 0.3), (1e-5, 0.3)])
def test_the_bounds_meet_for_one_parameter(seed, repeats, least_damping, dt):
    system, expected = draw_parameter(seed, repeats, least_damping)
    # Tustin's map keeps the values of the response.
    system = cont2discrete(system, dt, method="bilinear") if dt else system
    margin = mukit.robust_stability(system, [Real(repeats)])
    assert margin.upper == pytest.approx(1 / expected, rel=1e-6)
    assert margin.upper <= margin.lower * (1 + 2e-4)
    assert mukit.verify(margin, system)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("repeats", [1, 2])
def test_a_spike_is_found_from_frequencies_that_say_nothing(seed, repeats):
    system, expected = draw_parameter(seed, repeats, 1e-6)
    omega, upper = np.geomspace(0.01, 100, 30), 1.0001 * expected
    problem = as_system(system), as_structure([Real(repeats)]), (0, np.inf), 1e-4, upper
    assert find_attained(*problem, omega, np.full(30, upper)).lower == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("blocks", [[Full(2), Full(1)], [Real(2), Full(1)]], ids=repr)
def test_loose_bounds_elsewhere_do_not_hide_the_top(seed, blocks):
    system = flexible(np.random.default_rng(seed), 3, 0.01)
    peak = mukit.peak_mu(system, blocks, lower=False)
    omega = np.append(np.geomspace(0.01, 100, 500), peak.upper_omega)
    bounds = np.append(np.full(500, peak.upper), peak.upper / 1.0001)
    problem = as_system(system), as_structure(blocks), peak.band, 1e-4, peak.upper
    assert find_attained(*problem, omega, bounds).lower >= peak.upper / 1.0003


@pytest.mark.parametrize("nominal", [16.6, 16.8, 17.2])
def test_an_oscillation_just_inside_the_range(nominal):
    """By Routh's test the loop is stable for 9 < k < 24."""
    k = RealParameter("k", nominal, plus_minus=7.5)
    loop = (k / ((s - 1) * (s + 3) ** 2)).feedback()
    assert mukit.robust_stability(loop).worst_case["k"] == pytest.approx(24, rel=1e-8)
    assert mukit.worst_case_gain(loop).lower == np.inf


@pytest.mark.parametrize("seed", range(6))
def test_an_unstable_vertex_makes_the_gain_infinite(seed):
    system, blocks = with_unstable_vertex(seed, 3), [Real()] * 3
    worst = mukit.worst_case_gain(system, blocks, tol=1e-2)
    assert worst.lower == worst.upper == np.inf
    assert mukit.verify(worst, system)


@pytest.mark.parametrize("seed", range(12))
def test_samples_alone_find_an_unstable_vertex(seed):
    a, b, c, d = with_unstable_vertex(seed, 3)
    system, nothing = (a, b[:, :3], c[:3], d[:3, :3]), Perturbation(0.0, 0.0, np.zeros((3, 3)) + 0j)
    found = find_unstable(as_system(system), as_structure([Real()] * 3), (0, np.inf), 99, nothing)
    assert found.lower >= 1 and np.linalg.norm(found.delta, 2) == pytest.approx(1 / found.lower)
    assert worst_pole(system, found.delta.real) == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize("seed", range(12))
def test_the_bounds_on_performance_meet_for_one_parameter(seed):
    """D-G scalings are exact for one repeated real block and one full block."""
    repeats, rng = 1 + seed % 2, np.random.default_rng(seed)
    a, b, c, d = flexible(rng, repeats + 1, [0.3, 1e-2, 1e-4][seed % 3])
    blocks = [Real(repeats)]
    size = 0.999 * mukit.robust_stability((a, b, c, d), blocks).lower
    system = a, size * b, c, size * d
    worst = mukit.worst_case_gain(system, blocks)
    assert worst.upper <= worst.lower * 1.0003 < np.inf
    for gamma in worst.lower * np.array([0.9, 1e6]):
        margin = mukit.robust_performance(system, blocks, gamma)
        assert margin.upper <= margin.lower * 1.0003
        assert mukit.verify(margin, system)
