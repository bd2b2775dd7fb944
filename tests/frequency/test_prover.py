"""The segments of a peak: tight on hard curves, true in exact arithmetic, and honest otherwise."""

import pickle
from types import SimpleNamespace

import control
import numpy as np
import pytest

import mukit
from mukit import Complex, Full, Real, RealParameter, _core
from mukit._base._blocks import as_structure
from mukit._frequency import _segments
from mukit._lti._input import as_system
from stress import proof
from stress.draws import draw_system
from support.models import dense_system, resonant_system
from support.problems import STRUCTURES

MIXED = STRUCTURES["mixed"]
s = control.tf("s")


def matrices_of(system):
    g = as_system(system)
    return g.a, g.b, g.c, g.d, g.dt


def assert_proved(system, blocks, peak):
    assert peak.exact and peak.status == "converged"
    verdict = proof.judge_upper(matrices_of(system), blocks, peak.upper, peak.segments, peak.band)
    assert verdict not in (proof.FALSE, proof.UNDECIDED)


def turning_all_pass():
    """μ is 1 everywhere, and the best scalings change by twelve decades."""
    lag = control.ss(control.tf([1, 1e-3], [1, 1e3]))
    return control.append(lag, lag**-1) * np.array([[0, 1], [1, 0]])


@pytest.mark.parametrize("method", ["auto", "hamiltonian"])
def test_a_flat_curve_with_turning_scalings(method):
    system, blocks = turning_all_pass(), [Complex(), Complex()]
    peak = mukit.peak_mu(system, blocks, method=method)
    assert 1 <= peak.upper <= 1.0001 and len(peak.segments) < 3000
    assert_proved(system, blocks, peak)


def test_the_level_is_raised_when_the_segments_run_out():
    with pytest.warns(mukit.ConvergenceWarning, match="too many segments were needed near"):
        peak = mukit.peak_mu(turning_all_pass(), [Complex(), Complex()], tol=1e-9)
    assert peak.status == "segment limit" and peak.exact and 1 < peak.upper < 1.0001


def test_a_cover_that_would_be_too_long_is_refused(monkeypatch):
    monkeypatch.setattr(_segments, "_MOST_PIECES", 1000)
    peak = mukit.peak_mu(turning_all_pass(), [Complex(), Complex()])
    with pytest.raises(mukit.MukitError, match="Use `segments`"):
        len(peak.cover)


@pytest.mark.parametrize("dt", [0, 0.1])
def test_the_cover_and_every_frequency_of_a_segment_prove_the_bound(dt):
    system = dense_system(6, 5, 5, dt=dt)
    peak = mukit.peak_mu(system, MIXED)
    pieces = [SimpleNamespace(low=p.low, high=p.high, start=p[2:], end=p[2:]) for p in peak.cover]
    verdict = proof.judge_upper(matrices_of(system), MIXED, peak.upper, pieces, peak.band)
    assert verdict not in (proof.FALSE, proof.UNDECIDED)
    assert any(not np.array_equal(each.start.d_left, each.end.d_left) for each in peak.segments)
    for segment in pickle.loads(pickle.dumps(peak.segments)):
        for omega in np.linspace(segment.low, min(segment.high, 100 * segment.low + 1), 5):
            (left, right, g), m = segment.at(omega), as_system(system).response(omega)
            gm = 1j * g @ m
            slack = peak.upper**2 * right - m.conj().T @ left @ m - gm - gm.conj().T
            assert np.linalg.eigvalsh(slack)[0] > 0
    with pytest.raises(mukit.MukitError, match="ends of this segment"):
        peak.segments[-1].at(0)


@pytest.mark.parametrize("order", [2, 5, 8])
@pytest.mark.parametrize("dt", [0, 1])
def test_a_jordan_block_in_dense_coordinates(order, dt):
    rng = np.random.default_rng(order)
    turn = np.linalg.qr(rng.normal(size=(order, order)))[0]
    a = turn @ (-0.5 * np.eye(order) + 0.3 * np.eye(order, k=1)) @ turn.T
    system = a, rng.normal(size=(order, 2)), rng.normal(size=(2, order)), np.zeros((2, 2)), dt
    peak = mukit.peak_mu(system, [Full(2)])
    assert_proved(system, [Full(2)], peak)
    assert 1 <= peak.upper / mukit.hinf_norm(system).value <= 1.0001


@pytest.mark.parametrize("seed", range(6))
def test_the_prover_refuses_a_level_just_under_the_norm(seed):
    system = as_system(resonant_system([0.3, 2.0, 9.0], 10.0**-seed / 2, 2, 2, seed))
    norm, table = mukit.hinf_norm(system).value, as_structure([Full(2)]).table
    whole = np.array([[0, np.inf]]), np.ones((1, 2, 1))
    assert _core.constant_cover(system.modes(), table, norm * (1 + 1e-6), *whole, 10**4)
    assert not _core.constant_cover(system.modes(), table, norm * (1 - 1e-9), *whole, 10**4)


def test_threads_change_nothing():
    system = resonant_system(np.geomspace(0.1, 100, 60), 0.01, 5, 5)
    one, three = (mukit.peak_mu(system, MIXED, lower=False, threads=count) for count in (1, 3))
    assert one.upper == three.upper and one.history == three.history
    np.testing.assert_array_equal(one._scalings, three._scalings)


def test_a_response_that_vanishes_at_infinity_does_not_loosen_the_other_solves():
    system = control.ss([[-1, 0], [1, -2]], [[1, 1e-4], [0, 1e-4]], [[1, 0], [1e4, 1e4]], 0)
    peak = mukit.peak_mu(system, [Real(), Complex()], tol=1e-6)
    assert peak.converged and peak.upper <= peak.lower * (1 + 2e-6)


def test_scalings_do_not_magnify_entries_that_are_all_rounding():
    # At ω = 0 the channels of the accelerations cancel to nothing, from terms of 1e8.
    m1, m2, k = (RealParameter(name, 1, percent=20) for name in ("m1", "m2", "k"))
    carts = k / (m1 * m2 * s**4 + k * (m1 + m2) * s**2)
    worst = mukit.worst_case_gain(
        (carts * 100 * control.ss((s + 1) / (s / 1e3 + 1)) ** 3).feedback()
    )
    assert worst.converged and worst.upper == pytest.approx(1.0475, rel=1e-3)


@pytest.mark.parametrize("seed", [50968, 51179, 400138, 404539])
def test_a_spike_on_a_resonance_that_doubles_hardly_resolve_is_tight(seed):
    _, blocks, system = draw_system(seed)
    peak = mukit.peak_mu(system, blocks, tol=1e-3)
    assert peak.upper <= 1.001 * peak.lower
    assert_proved(system, blocks, peak)


def test_rounding_is_named_with_its_frequency():
    _, blocks, system = draw_system(50308)
    with pytest.warns(mukit.ConvergenceWarning, match="rounding hides the response near 9.4756"):
        peak = mukit.peak_mu(system, blocks, tol=1e-7)
    assert peak.status == "rounding" and peak.exact and peak.upper < 1.01 * peak.lower
