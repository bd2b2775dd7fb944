"""verify accepts what mukit returns, and refuses every kind of tampering."""

from dataclasses import replace

import control
import numpy as np
import pytest
from scipy.linalg import block_diag

import mukit
from mukit import Complex, Real
from mukit._verify._frequency import interval
from mukit._verify._matrix import Inequality
from stress.draws import draw_system
from stress.sloped import with_segments
from support.models import dense_system, resonant_system
from support.problems import KINDS, STRUCTURES, matrices, random

MIXED = STRUCTURES["mixed"]


def refusal(result, problem, blocks=None):
    verdict = mukit.verify(result, problem, blocks)
    assert not verdict
    return repr(verdict)


@pytest.mark.parametrize("name", STRUCTURES)
def test_bounds_of_every_kind_pass(name):
    m = np.concatenate([matrices(STRUCTURES[name], 2, kind) for kind in KINDS])
    assert mukit.verify(mukit.mu(m, STRUCTURES[name], tol=1e-4), m)


@pytest.mark.parametrize("factor", [1e-200, 1, 1e200])
def test_tampered_bounds(factor):
    m = factor * matrices(MIXED, 3)
    result = mukit.mu(m, MIXED)
    assert mukit.verify(result, m, MIXED)
    assert "index [1], the scalings do not prove" in refusal(
        replace(result, upper=result.upper * [1, 1 - 1e-5, 1]), m
    )
    assert "do not prove" in refusal(replace(result, upper=result.upper * np.nan), m)
    assert "too large" in refusal(replace(result, lower=result.lower * (1 + 1e-5)), m)
    assert "not singular" in refusal(replace(result, _delta=result._delta * 0.999), m)
    assert "not positive" in refusal(replace(result, _scalings=-result._scalings), m)
    assert "do not commute" in refusal(result, m, [Complex(), *MIXED[1:]])
    assert "structure" in refusal(result, m, [*MIXED[:-1], Real()])


@pytest.mark.parametrize("g", [1e10, 1e15, 1e20, 1e200])
def test_a_huge_g_hides_nothing(g):
    result = replace(mukit.mu([[1]], [Real()]), upper=0.1, lower=0, _scalings=np.array([1, g]))
    assert "do not prove" in refusal(result, [[1]])


def test_a_pole_at_the_frequency_of_the_evidence():
    lag, integrator = (-1, 1, 1, 0), (0, 1, 1, 0)
    for result in (mukit.mu_response(lag, [Real()], [0]), mukit.peak_mu(lag, [Real()])):
        assert "not finite" in refusal(result, integrator)


def test_sweeps():
    system = control.tf([1, 2], [1, 1, 4])
    for given in (system, control.frd(system, [1, 2, 3]), system * control.tf([1, 0, 0], 1)):
        assert mukit.verify(mukit.mu_response(given, [Complex()], [1, 3]), given)
    assert "do not prove" in refusal(mukit.mu_response(system, [Complex()]), 1.001 * system)


@pytest.mark.parametrize("dt", [0, 0.1])
def test_tampered_peaks(dt):
    system = dense_system(6, 5, 5, dt) if dt else resonant_system([0.3, 1, 20], 0.05, 5, 5)
    peak = mukit.peak_mu(system, MIXED)
    assert mukit.verify(peak, system)
    assert "not proved" in refusal(replace(peak, upper=peak.upper * (1 - 2e-4)), system)
    assert "hole" in refusal(with_segments(peak, peak.segments[1:]), system)
    assert "not singular" in refusal(replace(peak, omega=peak.omega + 0.01), system)


@pytest.mark.parametrize("dt", [0, 0.01])
def test_a_narrow_excess_away_from_all_poles_is_found(dt):
    system = control.tf([101, 0], np.poly([-0.01, -1])) * control.tf([1, 300], [1, 200])
    system = system.sample(dt, "bilinear") if dt else system
    norm = mukit.hinf_norm(system)
    assert mukit.verify(norm, system)
    assert "not proved" in refusal(replace(norm, value=norm.value * (1 - 1e-6)), system)


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("seed", range(4))
def test_an_excess_beside_a_sharp_resonance_is_found(seed, dt):
    """In these coordinates one eigenproblem misplaces the crossings by more than their distance."""
    poles = np.array([-2e-8 + 0.2j, -1 + 20j])
    poles = np.exp(poles * dt) if dt else poles
    a = block_diag(*([[p.real, p.imag], [-p.imag, p.real]] for p in poles))
    b, c = np.array([2e-8, 0, 0.1, 0]) * (dt or 1), np.array([1, 1, 1, 0])
    turn = np.linalg.qr(random("turn", seed).normal(size=(4, 4)))[0]
    system = turn.T @ a @ turn, turn.T @ b, c @ turn, 1, dt
    peak = mukit.peak_mu(system, [Complex()], tol=1e-5, lower=False)
    assert mukit.verify(peak, system)
    assert "not proved" in refusal(replace(peak, upper=peak.upper * (1 - 1e-4)), system)


def test_tampered_margins():
    loop = (-2, [1, 1], [1, 1], 0)
    margin, worst = mukit.robust_stability(loop, [Real()]), mukit.worst_case_gain(loop, [Real()])
    assert "guaranteed" in refusal(replace(margin, lower=2.001), loop)
    assert "attained" in refusal(replace(margin, upper=1.9), loop)
    assert "not stable" in refusal(margin, (2, [1, 1], [-1, -1], 0))
    assert "not proved" in refusal(replace(worst, upper=0.999), loop)
    assert "gives a gain" in refusal(replace(worst, lower=1.001), loop)
    assert "is stable" in refusal(replace(mukit.hinf_norm(loop), value=np.inf), loop)


@pytest.mark.parametrize(
    ("a", "dt", "is_infinite"),
    [
        (np.diag([-1e-3, -1e10]), 0, False),
        ([[-1e-3, 1e12], [0, -1]], 0, False),
        ([[0, 1], [-1e20, -1e-1]], 0, False),
        ([[0.999, 1e10], [0, 0.5]], 1, False),
        ([[0.5, 0], [0, 1 - 1e-10]], 1, False),
        (np.diag([0, -1e10]), 0, True),
        (np.diag([1e-3, -1e10]), 0, True),
        ([[-1e-15, 1], [-1, -1e-15]], 0, True),
        ([[-1, 1], [1, -1 - 1e-15]], 0, True),
        (np.diag([0.5, -1 + 1e-15]), 1, True),
        ([[0.6, 0.8 - 1e-15], [-0.8, 0.6]], 1, True),
    ],
)
def test_only_a_pole_on_or_past_the_boundary_makes_a_norm_infinite(a, dt, is_infinite):
    system = a, np.eye(2), np.eye(2), 0, dt
    norm = mukit.hinf_norm(system)
    assert (norm.value == np.inf) == is_infinite
    assert bool(mukit.verify(replace(norm, value=np.inf), system)) == is_infinite
    assert not mukit.verify(replace(norm, value=-np.inf, omega=0.3), system)


def test_models():
    model = control.tf(1, [1, 0]) * mukit.RealParameter("k", 2, percent=50)
    model = model.feedback()
    for function in (
        mukit.mu_response,
        mukit.peak_mu,
        mukit.robust_stability,
        mukit.worst_case_gain,
    ):
        assert mukit.verify(function(model), model)


def test_a_model_with_no_uncertainty():
    model = mukit.UncertainModel(control.tf(2, [1, 1, 1]))
    for function in (mukit.hinf_norm, mukit.disk_margin):
        assert mukit.verify(function(model), model)


def test_what_cannot_be_verified():
    with pytest.raises(mukit.MukitError, match="takes a result"):
        mukit.verify(np.eye(2), np.eye(2))
    with pytest.raises(mukit.MukitError, match="batch of shape"):
        mukit.verify(mukit.mu(np.eye(5), MIXED), matrices(MIXED, 2))


def test_a_sharp_resonance_that_is_sampled_fast():
    system = draw_system(2791)[2]
    assert 1 - abs(np.linalg.eigvals(system[0])).max() < 1e-8
    assert mukit.verify(mukit.hinf_norm(system), system)


def test_no_scalings_pass_under_the_lower_bound_in_a_companion_form():
    _, blocks, system = draw_system(18349)
    peak = mukit.peak_mu(system, blocks, tol=1e-3)
    for piece in peak.cover:
        claim = Inequality(peak._structure, piece, 0.995 * peak.lower)
        assert list(interval(peak._system, claim, 0.999 * peak.omega, 1.0013 * peak.omega))
