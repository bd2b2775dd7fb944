"""Worst cases over frequency, against oracles from polynomial roots and from poles."""

from fractions import Fraction
from itertools import product

import control
import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.signal import cont2discrete

import mukit
from mukit import Full, Real, RealParameter
from mukit._base._blocks import as_structure
from mukit._frequency._climbs import Curve, climb, find_spikes
from mukit._frequency._worst_frequency import Perturbation, find_attained, find_unstable
from mukit._lti._input import as_system

s = control.tf("s")


def draw_modes(rng, least_damping):
    """A sum of three terms (p·s + q)/(s² + 2ζω·s + ω²), each of about unit height."""
    speed, damping = 10 ** rng.uniform(-1, 1, 3), least_damping ** rng.uniform(0.1, 1, 3)
    p, q = 2 * damping * speed * rng.normal(size=(2, 3))
    return np.array([p, q * speed, 2 * damping * speed, speed**2]).T, 0.3 * rng.normal()


def realise(modes, d):
    a = block_diag(*([[-damping, -square], [1, 0]] for _, _, damping, square in modes))
    return a, np.tile([[1.0], [0.0]], (len(modes), 1)), modes[:, :2].reshape(1, -1), np.array([[d]])


def largest_real_value(modes, d):
    """Im G(jω)/ω is a ratio of polynomials in x = ω², whose roots are refined in rationals."""
    modes = [[Fraction(v) for v in mode] for mode in modes]
    sizes = [np.array([1, z * z - 2 * w, w * w]) for _, _, z, w in modes]
    imaginary = sum(
        np.convolve([-p, p * w - q * z], np.convolve(*sizes[:k], *sizes[k + 1 :]))
        for k, (p, q, z, w) in enumerate(modes)
    )
    points = [Fraction(0)]
    for root in np.roots(imaginary.astype(float)):
        # A pair at a sharp resonance may come out complex, so start on both sides of it.
        for start in {root.real - 2 * root.imag, root.real + 2 * root.imag}:
            x = Fraction(start)
            for _ in range(60):
                step = np.polyval(imaginary, x) / np.polyval(np.polyder(imaginary), x)
                x = Fraction(round((x - step) * 2**100), 2**100)
                if abs(step) < 1e-25:
                    points += [x] * (x > 0)
                    break

    def real_part(x):
        terms = zip(modes, sizes, strict=True)
        return d + sum((q * (w - x) + p * z * x) / np.polyval(n, x) for (p, q, z, w), n in terms)

    return max(abs(d), *(abs(float(real_part(x))) for x in points))


def draw_parameter(seed, repeats, least_damping):
    """A full M whose eigenvalues are scalar systems, and the peak of its μ."""
    rng = np.random.default_rng([repeats, seed])
    parts = [draw_modes(rng, least_damping) for _ in range(repeats)]
    a, b, c, d = (block_diag(*m) for m in zip(*(realise(*p) for p in parts), strict=True))
    t = np.eye(repeats) + 0.3 * rng.normal(size=d.shape)
    back = np.linalg.inv(t)
    return (a, b @ back, t @ c, t @ d @ back), max(largest_real_value(*p) for p in parts)


def flexible(rng, size, damping, modes=4):
    speed = 10 ** rng.uniform(-1, 1, modes)
    a = np.kron(np.diag(speed), [[-damping, 1], [-1, -damping]])
    b = (damping * speed).repeat(2)[:, None] * rng.normal(size=(len(a), size))
    return a, b, rng.normal(size=(size, len(a))), 0.1 * rng.normal(size=(size, size))


def worst_pole(system, delta):
    (a, b, c, d), n = system, len(delta)
    gain = np.linalg.solve(np.eye(n) - delta @ d[:n, :n], delta)
    return np.linalg.eigvals(a + b[:, :n] @ gain @ c[:n]).real.max()


@pytest.mark.parametrize("slopes", [True, False])
def test_a_climb_finds_a_smooth_top_and_a_corner(slopes):
    def measure(w):
        left = w < 2
        slope = np.where(left, -2 * (w - 1.23), np.where(w < 3.1, 1, -3))
        value = np.where(left, 4 - (w - 1.23) ** 2, 4 + slope * (w - 3.1))
        return Curve(w, value, slope if slopes else None)

    known = measure(np.arange(0.5, 4.1, 0.5))
    curve, best, _, _ = climb(measure, known, np.array([0.5, 2.0, 4.0]), 1e-9, 12)
    assert curve.omega[best] == pytest.approx([1.23, 3.1], abs=1e-3)


def test_two_eigenvalues_that_cross_in_one_interval_give_two_spikes():
    def response(w):
        return np.array([np.diag([2 + 1j * (x**3 - 2), -5 - 1j * (x - 1.7)]) for x in w])

    omega, values = find_spikes(response, np.array([1.0, 2.0]))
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


def with_unstable_vertex(seed, count):
    """A loop with one performance channel, scaled so that its worst vertex is just unstable."""
    a, b, c, d = flexible(np.random.default_rng([count, seed]), count + 1, 0.1 ** (1 + seed % 3))
    vertices = [np.diag(v) for v in product((-1.0, 1.0), repeat=count)]
    for size in np.geomspace(0.02, 20, 700):
        if any(worst_pole((a, b, c, d), size * v) > 0 for v in vertices):
            return a, size * b, c, size * d
    raise AssertionError("no vertex is unstable")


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
