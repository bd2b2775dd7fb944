"""A realisation has the response of what was given, and all its poles, at any sampling rate."""

import control
import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import mukit
from mukit import RealParameter, UncertainDynamics, uncertain
from mukit._lti._input import as_system
from support.problems import random

s = control.tf("s")


def in_60_digits(num, den, dt, omega):
    with mpmath.workdps(60):
        points = np.array([mpmath.expj(mpmath.mpf(w) * dt) for w in omega])
        return [complex(x) for x in np.polyval(num, points) / np.polyval(den, points)]


def assert_faithful(transfer, rtol=1e-8):
    omega = np.geomspace(1e-2, 3 / transfer.dt, 12)
    num, den = transfer.num[0][0].tolist(), transfer.den[0][0].tolist()
    system = as_system(transfer, quiet=True)
    assert system.states == len(den) - 1
    expected = in_60_digits(num, den, transfer.dt, omega)
    assert_allclose(system.response(omega).ravel(), expected, rtol=rtol)


@pytest.mark.parametrize("dt", [0.3, 1e-2, 1e-3, 1e-5])
@pytest.mark.parametrize("seed", range(8))
def test_sampled_polynomials(seed, dt):
    rng = random("sampled polynomials", seed)
    poles = np.r_[[0] * (seed % 3), -rng.uniform(0.2, 5, 1 + seed % 2), -0.1 + 2j, -0.1 - 2j]
    num = 3.7 * np.poly(np.exp(-rng.uniform(0.2, 5, 2) * dt))
    assert_faithful(control.tf(num, 0.3 * np.poly(np.exp(poles * dt)).real, dt))


@pytest.mark.parametrize(
    "den",
    [
        np.r_[np.poly([1, 0.9999, 0.9995]), np.zeros(40)],
        np.r_[1, np.zeros(199), -0.9],
        np.r_[1, np.zeros(60)],
    ],
    ids=["a delay behind slow poles", "a comb", "a finite response"],
)
def test_roots_far_from_one_are_not_shifted_to_it(den):
    assert_faithful(control.tf(np.ones(min(len(den), 31)), den, 1e-3))


@pytest.mark.parametrize("dt", [None, 1e-5])
@pytest.mark.parametrize("seed", range(24))
def test_zeros_and_poles_of_every_order(seed, dt):
    rng = random("factors", seed)

    def roots(count):
        pairs = -rng.uniform(0.1, 3, k := rng.integers(count // 2 + 1)) + 1j * rng.uniform(1, 9, k)
        found = np.r_[pairs, pairs.conj(), -rng.uniform(0.1, 9, count - 2 * k)]
        return rng.permutation(np.exp(found * dt) if dt else found)

    poles = roots(1 + seed % 6)
    zeros, omega = roots(rng.integers(len(poles) + 1)), np.geomspace(1e-2, 1e3, 9)
    given = signal.dlti(zeros, poles, 2.5, dt=dt) if dt else signal.lti(zeros, poles, 2.5)
    w, centre = (np.expm1(1j * omega * dt), 1) if dt else (1j * omega, 0)
    above, below = ((w[:, None] - (r - centre)).prod(axis=1) for r in (zeros, poles))
    assert_allclose(as_system(given).response(omega).ravel(), 2.5 * above / below, rtol=1e-8)


def test_more_zeros_than_poles_can_be_swept():
    lead = signal.lti([-1 + 1j, -1 - 1j, -2], [-3], 2)
    assert mukit.mu_response(lead, [[1, 1]], 1).upper == pytest.approx(2 * 5 / 10**0.5)


def sampled_loop(dt):
    return control.c2d(1 / (s * (s + 1)), dt), control.c2d((s + 0.3) / s, dt, "tustin")


@pytest.mark.parametrize("spelling", ["product", "factors", "coefficients", "polynomials"])
def test_a_sampled_loop_keeps_its_three_states(spelling):
    g, c = sampled_loop(1e-3)
    num, den = (c * g).num[0][0], (c * g).den[0][0]
    loop = {
        "product": lambda: c * g,
        "factors": lambda: mukit.UncertainModel(c) * g,
        "coefficients": lambda: uncertain.tf(list(num), list(den), 1e-3),
        "polynomials": lambda: (
            mukit.UncertainModel(control.tf(num, 1, 1e-3)) / control.tf(den, 1, 1e-3)
        ),
    }[spelling]()
    model = (loop * (1 + 0.55 * UncertainDynamics("d"))).feedback()
    margin = mukit.robust_stability(model)
    assert margin.lower == pytest.approx(0.9432, rel=2e-4) and mukit.verify(margin, model)


def test_uncertain_coefficients_at_a_high_rate():
    dt, k = 2.0**-14, RealParameter("k", 2.0**-42, percent=50)
    model = uncertain.tf(k, list(np.poly([1 - dt] * 3)), dt).feedback()
    margin = mukit.robust_stability(model)
    # The pole of k/(s + 1)³ reaches s = 0 at k = −1, exactly as in continuous time.
    assert margin.upper == pytest.approx(4, rel=1e-8) and mukit.verify(margin, model)


def test_coefficients_that_rounding_has_spoilt_are_named():
    g, c = sampled_loop(1e-5)
    with pytest.warns(UserWarning, match="rounding its coefficients.*state space"):
        assert mukit.hinf_norm(c * g).value > 1e3
    in_state_space = control.ss(c) * control.ss(1 / (s * (s + 1))).sample(1e-5)
    expected = mukit.disk_margin((s + 0.3) / (s**2 * (s + 1))).alpha
    assert mukit.disk_margin(in_state_space).alpha == pytest.approx(expected, rel=1e-4)


def test_shared_integrators_stay_at_the_origin():
    mix = np.array([[1.0, 3], [-2, 7]])
    g = control.combine_tf([[(s + 1 + x) * x / (s**2 * (s + 5)) for x in row] for row in mix])
    system = as_system(g)
    assert np.count_nonzero(system.poles == 0) == 4
    assert_allclose(system.response(1e-9), g(1e-9j), rtol=1e-9)
    one = as_system(control.combine_tf([[1 / s**3, (s + 2) / (s**3 * (s + 5))]]))
    assert np.count_nonzero(one.poles == 0) == 3 and one.states == 4


def test_a_sampled_transfer_matrix_shares_its_poles():
    plant = control.ss([[0, 10], [-10, 0]], np.eye(2), [[1, 10], [-10, 1]], 0).sample(1e-3)
    expected = mukit.disk_margin(plant).alpha
    assert mukit.disk_margin(control.tf(plant)).alpha == pytest.approx(expected, rel=1e-4)


def test_one_noisy_entry_does_not_blur_the_poles_of_the_others():
    dt = 1e-4
    noisy = np.poly(np.exp(dt * np.array([-1, -2, -3 + 9j, -3 - 9j]))).real
    for den in ([1, -2, 1], np.poly(np.exp(dt * np.array([0.3 + 1.5j, 0.3 - 1.5j]))).real):
        g = control.tf([[[1e-9], [1e-8]], [[2e-9], [-3e-8]]], [[noisy, den], [noisy, den]], dt)
        system = as_system(g, quiet=True)
        assert system.states == 6
        assert all(abs(system.poles - pole).min() < 1e-7 for pole in np.roots(den))
