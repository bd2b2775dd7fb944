"""Loops whose gain is so high that orthogonal methods misplace their slow poles."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag

import mukit
from mukit._lti._input import as_system
from stress.draws import draw_system
from support.models import dense_system, exact_response

SLOW = np.array([[-1, 3, 0, 1], [0, -2, 5, 0], [0, -5, -2, 1], [0, 0, 0, -32]]) / 32
BLOCKS = [mukit.Complex(), mukit.Complex()]


def hidden(slow, seed, fast=-(2.0**22)):
    """A system, and the same one in oblique coordinates. The change is free of rounding."""
    rng = np.random.default_rng(seed)
    a, b, c = block_diag(fast, slow), rng.integers(-3, 4, (5, 2)), rng.integers(-3, 4, (2, 5))
    lower, upper = (np.eye(5) + np.tril(rng.integers(-2, 3, (5, 5)), -1) for _ in range(2))
    basis = lower @ upper.T
    inverse = np.linalg.inv(basis).round()
    d = np.zeros((2, 2))
    return (a, 1.0 * b, 1.0 * c, d, 0), (basis @ a @ inverse, basis @ b, c @ inverse, d, 0)


@pytest.mark.parametrize("seed", range(6))
def test_poles_responses_and_peaks_are_those_of_the_plain_form(seed):
    plain, oblique = hidden(SLOW, seed)
    system = as_system(oblique)
    assert_allclose(np.sort_complex(system.poles), np.sort_complex(np.linalg.eigvals(plain[0])))
    for omega in (0, 0.15, 1e3):
        expected = exact_response(oblique, omega)
        assert_allclose(system.response(omega), expected, atol=1e-9 * abs(expected).max())
    assert mukit.hinf_norm(oblique).value == pytest.approx(mukit.hinf_norm(plain).value, rel=1e-8)
    peak, expected = mukit.peak_mu(oblique, BLOCKS), mukit.peak_mu(plain, BLOCKS)
    assert peak.stable and expected.lower <= peak.upper <= expected.upper * (1 + 1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_discrete_time(seed):
    dt = 2.0**-22
    plain, oblique = (
        (np.eye(5) + dt * a, dt * b, c, d, dt) for a, b, c, d, _ in hidden(SLOW, seed)
    )
    assert mukit.hinf_norm(oblique).value == pytest.approx(mukit.hinf_norm(plain).value, rel=1e-7)


@pytest.mark.parametrize("seed", range(6))
def test_a_slow_unstable_pole_is_seen(seed):
    _, oblique = hidden(SLOW + np.diag([3, 0, 0, 0]) / 64, seed)
    assert not mukit.peak_mu(oblique, BLOCKS).stable
    assert mukit.hinf_norm(oblique).value == np.inf


@pytest.mark.parametrize("seed", range(6))
def test_an_integrator_that_rounding_has_moved_is_still_one(seed):
    _, (a, b, c, d, _) = hidden(SLOW + np.diag([1, 0, 0, 0]) / 32, seed)
    with pytest.raises(mukit.MukitError, match="working precision"):
        mukit.peak_mu((a / 3, b, c, d), BLOCKS)


def test_a_near_integrator_behind_the_loop_keeps_its_state_and_its_zeros():
    a, b, c, *_ = hidden(SLOW, 0)[1]
    a = np.block([[a, np.zeros((5, 1))], [c[:1], -1e-6]])
    system = as_system((a, block_diag(b[:, :1], 1), np.eye(6), 0))
    assert -1e-6 in system.poles
    assert_array_equal(system.response(0)[:5, 1], 0)
    assert mukit.hinf_norm(system).value < np.inf


def test_other_systems_keep_their_states():
    companion = np.eye(5, k=-1)
    companion[0] = -np.poly([-1e-6, -1, -1, -1, -1e6])[1:]
    for given in (dense_system(6, 2, 2), (companion, np.eye(5, 1), np.eye(5)[-1], 0)):
        system = as_system(given)
        assert system.working is system


@pytest.mark.parametrize("seed", range(20))
def test_separated_modes_keep_the_response(seed):
    *_, given = draw_system(seed)
    apart = as_system(given).separated
    moved = apart.a, apart.b, apart.c, apart.d, given[4]
    for omega in (0, 0.3, 7):
        expected = exact_response(given, omega)
        assert_allclose(exact_response(moved, omega), expected, atol=1e-9 * abs(expected).max())
