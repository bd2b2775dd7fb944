"""Sweeps take complex A, B, C and D, and frequencies of both signs. Nothing else does."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import mukit
from mukit import Complex, Full, Real, mu_response
from mukit._lti._input import as_swept
from support.evidence import check_bounds
from support.problems import gaussian, random

BLOCKS = [Real(), Full(1, 2), Complex()]
OMEGA = np.array([-31.0, -10 * np.pi, -2, -1e-3, 0, 0.4, 2, 25])
WAVE = (-0.1 - 2j, 1, 1, 0)


def complex_system(dt=0.0, n=6):
    rng = random("complex system", dt, n)
    a = gaussian(rng, n, n)
    poles = np.linalg.eigvals(a)
    a = a / (1.1 * abs(poles).max()) if dt else a - (poles.real.max() + 0.1) * np.eye(n)
    return a, gaussian(rng, n, 3), gaussian(rng, 4, n), gaussian(rng, 4, 3), dt


def solved(system, omega):
    a, b, c, d, dt = system
    points = np.exp(1j * omega * dt) if dt else 1j * omega
    return c @ np.linalg.solve(points[:, None, None] * np.eye(len(a)) - a, b) + d


@pytest.mark.parametrize("dt", [0, 0.1])
def test_each_frequency_has_its_evidence(dt):
    system = complex_system(dt)
    result, m = mu_response(system, BLOCKS, OMEGA), as_swept(system).response(OMEGA)
    assert_allclose(m, solved(system, OMEGA), rtol=1e-11)
    check_bounds(m, BLOCKS, result)
    assert mukit.verify(pickle.loads(pickle.dumps(result)), system)
    assert not mukit.verify(result, [np.conj(part) for part in system[:4]] + [dt])
    with ThreadPoolExecutor(1) as pool:
        assert_array_equal(mu_response(system, BLOCKS, OMEGA, executor=pool).upper, result.upper)


@pytest.mark.parametrize("k", range(4))
def test_any_one_matrix_may_be_complex(k):
    whole = complex_system()
    parts = [part if i == k else part.real for i, part in enumerate(whole[:4])]
    expected = mukit.mu(solved((*parts, 0), OMEGA), BLOCKS).upper
    for system in parts, signal.StateSpace(*parts):
        result = mu_response(system, BLOCKS, OMEGA)
        assert_allclose(result.upper, expected, rtol=1e-5)
        assert mukit.verify(result, system)


def test_the_ends_of_the_axis_and_constant_matrices():
    for system in (-1j - 1, 1, 1, 3j), ([], [], [], [[3j]]):
        result = mu_response(system, [Complex()], [-np.inf, np.inf])
        assert_allclose(result.upper, 3)
        assert mukit.verify(result, system)
        assert mukit.verify(mu_response(system, [Complex()]), system)


def test_a_stiff_system_in_bad_units_keeps_its_slow_mode():
    a = np.array([[-1e-4 + 1e-3j, 1e-3, 1], [1e-3j, -1e9, 1e8j], [1e-3, 1e7, -3e9 + 1e9j]])
    system, omega = (a, np.ones((3, 1)), np.ones((1, 3)), 0, 0), np.array([-1e-3, 0, 1e-3, 1e9])
    t = np.array([1e-8, 1, 1e9])
    scaled = a * t / t[:, None], 1 / t[:, None], t[None], 0
    assert_allclose(as_swept(scaled).response(omega), solved(system, omega), rtol=1e-9)


@pytest.mark.parametrize("dt", [0, 0.1])
def test_the_default_grid_finds_the_resonances_of_each_sign(dt):
    poles = np.array([-1e-4 - 3j, -1e-3 + 7j])
    system = np.diag(np.exp(poles * dt) if dt else poles), [1, 1], [1, 1], 0, dt
    result = mu_response(system, [Complex()])
    assert (np.diff(result.omega) > 0).all() and result.omega[0] == -result.omega[-1]
    for pole in poles:
        side = result[result.omega * pole.imag > 0]
        assert side.omega[side.upper.argmax()] == pytest.approx(pole.imag, rel=1e-4)
        assert side.upper.max() == pytest.approx(-1 / pole.real / (dt or 1), rel=1e-2)
    assert mukit.verify(result, system)


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("mixed", [False, True])
def test_a_pole_on_the_axis_has_no_mirror_image(dt, mixed):
    poles = np.array([2j, -1 + 1j, -3])
    basis = gaussian(random("basis"), 3, 3) if mixed else np.eye(3)
    a = basis @ np.diag(np.exp(poles * dt) if dt else poles) @ np.linalg.inv(basis)
    system = a, np.ones((3, 1)), np.ones((1, 3)), 0, dt
    expected = abs(solved(system, np.array([-2.0]))).item()
    assert mu_response(system, [Complex()], [-2]).upper[0] == pytest.approx(expected)
    with pytest.raises(mukit.MukitError, match="not finite at omega = 2 "):
        mu_response(system, [Complex()], [-2, 2])
    assert abs(mu_response(system, [Complex()]).omega - 2).min() > 1e-5


@pytest.mark.parametrize("dt", [0, 0.1])
def test_a_complex_type_with_real_values_takes_negative_frequencies_on_request(dt):
    system = [part.real + 0j for part in complex_system(dt)[:4]] + [dt]
    result = mu_response(system, BLOCKS, OMEGA)
    assert_allclose(result.upper, mukit.mu(solved(system, OMEGA), BLOCKS).upper, rtol=1e-5)
    assert mukit.verify(result, system)
    assert mu_response(system, BLOCKS, lower=False).omega[0] == 0


@pytest.mark.parametrize("omega", [None, np.linspace(-3, 0.3, 12), [-np.inf, -2, 0, np.inf], [-2]])
def test_the_plot_shows_both_signs(omega):
    result, figure = mu_response(WAVE, [Complex()], omega), Figure()
    ax = result.plot(figure.add_subplot())
    assert_array_equal(ax.lines[0].get_xdata(), result.omega[np.isfinite(result.omega)])
    mu_response((-1, 1, 1, 0), [Complex()]).plot(ax)
    figure.draw_without_rendering()
    assert ax.get_xscale() == "symlog" and ax.get_xlim()[0] <= -2
    assert ax.xaxis.get_transform().linthresh > 1e-3


@pytest.mark.parametrize(
    "call",
    [
        lambda g: mukit.peak_mu(g, [Complex()]),
        lambda g: mukit.peak_gradient(g, [Complex()]),
        lambda g: mukit.robust_stability(g, [Complex()]),
        lambda g: mukit.worst_case_gain(g, [Complex()]),
        lambda g: mukit.hinf_synthesis(g, 1, 1),
        lambda g: mukit.mu_synthesis(g, [Complex()], 1, 1),
        lambda g: mukit.lmi.iqc_margin(g, "nonlinear"),
        lambda g: mukit.RealParameter("k", 1, percent=5) * signal.StateSpace(*g),
        lambda g: mukit.verify(mukit.hinf_norm((-1, 1, 1, 0)), g),
        lambda g: mukit.matlab.mussv(signal.StateSpace(*g), [1, 0]),
        mukit.hinf_norm,
        mukit.disk_margin,
        mukit.Goal,
    ],
)
def test_what_needs_a_real_system_says_so(call):
    with pytest.raises(mukit.MukitError, match=r"A has complex entries.*mu_response"):
        call(WAVE)


def test_bad_input_is_named():
    with pytest.raises(mukit.MukitError, match=r"omega\[1\] is nan"):
        mu_response(WAVE, [Complex()], [-1, np.nan])
    with pytest.raises(mukit.MukitError, match="B has infinity"):
        mu_response((-1, complex(0, np.inf), 1, 0), [Complex()])
    with pytest.raises(mukit.MukitError, match=r"0 or more, unless .* complex system"):
        mu_response((-1, 1, 1, 0), [Complex()], [-1])
