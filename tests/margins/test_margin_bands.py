"""Margins within a band of frequencies, and the words of their verdicts."""

import pickle
from dataclasses import replace

import control
import numpy as np
import pytest

import mukit
from mukit import Complex, Real, RealParameter
from mukit._base._blocks import Structure
from mukit._frequency import _peak_solver
from mukit._frequency._effort import Effort
from mukit._frequency._peak import solve_peak
from mukit._lti._input import as_system
from support.models import dense_system

s = control.tf("s")
# Resonances at 1 and 10 rad/s, with peaks near 0.5 and 2.
TWO_PEAKS = 0.05 / (s**2 + 0.1 * s + 1) + 20 / (s**2 + s + 100)
# The gain 1/(s + 2 − δ).
LAG = (-2, [1, 1], [1, 1], 0)


def on_grid(system, band, count=2001):
    g, omega = control.ss(*system), np.linspace(*band, count)
    return np.moveaxis(g(np.exp(1j * omega * g.dt) if g.dt else 1j * omega, squeeze=False), -1, 0)


def gains(m, deltas):
    """Of a 2×2 M whose first channel is closed by each δ."""
    d = np.asarray(deltas)[:, None]
    return abs(m[:, 1, 1] + m[:, 1, 0] * d * m[:, 0, 1] / (1 - m[:, 0, 0] * d))


def robust_system(seed, dt):
    a, b, c, d, _ = dense_system(4, 2, 2, dt, seed)
    scale = [0.7 / mukit.hinf_norm((a, b[:, :1], c[:1], d[:1, :1], dt)).value, 1]
    return a, b * scale, c, d * scale, dt


@pytest.mark.parametrize("options", [{}, {"gap": 1e-3}, {"time_limit": 30}, {"enough": 1}])
def test_a_margin_in_a_band_does_not_call_the_loop_robustly_stable(options):
    margin = mukit.robust_stability(TWO_PEAKS, [Complex()], band=(0.5, 2), **options)
    exact = 1 / abs(TWO_PEAKS(1j * np.linspace(0.5, 2, 5001))).max()
    assert 1 <= margin.lower <= exact <= margin.upper * (1 + 1e-5)
    assert "enough" in options or margin.lower == pytest.approx(exact, rel=1e-3)
    assert margin.band == (0.5, 2) and 0.5 <= margin.omega <= 2
    assert "Robustly stable" not in repr(margin) and "from 0.5 to 2 rad/s" in repr(margin)
    assert repr(pickle.loads(pickle.dumps(margin))) == repr(margin)
    assert mukit.verify(margin, TWO_PEAKS)
    for band in ((0, np.inf), (0.5, 20), (3, 4), (2, 0.5), (np.nan, 2)):
        assert not mukit.verify(replace(margin, band=band), TWO_PEAKS)


def test_a_failure_in_a_band_is_a_failure():
    assert "Not robustly stable" in repr(
        mukit.robust_stability(TWO_PEAKS, [Complex()], band=(5, 20))
    )


def test_the_whole_axis_is_no_band():
    sampled = (0.5, 1, 0.25, 0, 0.1)
    margin = mukit.robust_stability(sampled, [Real()], band=(0, np.inf))
    assert margin.band == (0, np.pi / 0.1)
    assert repr(margin) == repr(mukit.robust_stability(sampled, [Real()]))


@pytest.mark.parametrize("dt", [0, 0.2])
@pytest.mark.parametrize("seed", range(4))
def test_gains_in_a_band_match_a_grid(seed, dt):
    system = robust_system(seed, dt)
    band = tuple(np.sort(np.random.default_rng(seed).uniform(0.1, 6, 2)))
    m, deltas = on_grid(system, band, 801), np.linspace(-1, 1, 201)
    exact = gains(m, deltas).max()
    worst = mukit.worst_case_gain(system, [Real()], band=band, gap=1e-3)
    assert exact <= worst.upper <= 1.002 * exact and worst.band == band
    assert mukit.verify(worst, system)

    gamma = (exact + abs(m[:, 1, 1]).max()) / 2
    margin = mukit.robust_performance(system, [Real()], gamma, band=band, gap=1e-3)
    assert gains(m, margin.lower * deltas).max() <= gamma
    assert gains(m, 1.003 * margin.lower * deltas).max() > gamma
    assert mukit.verify(margin, system)


@pytest.mark.parametrize("dt", [0, 0.2])
@pytest.mark.parametrize("seed", range(3))
def test_splitting_keeps_to_the_band(seed, dt, monkeypatch):
    # Without a first lower bound, the splitting has to find its own.
    solve = _peak_solver.solve_peak
    monkeypatch.setattr(_peak_solver, "solve_peak", lambda *a, **k: solve(*a, **k, lower=False))
    system, blocks, band = dense_system(4, 3, 3, dt, seed), [Real()] * 3, (1.0, 3.0)
    margin = mukit.robust_stability(system, blocks, band=band, gap=0.01)
    assert margin.upper <= 1.0101 * margin.lower and 1 <= margin.omega <= 3
    assert (margin.peak.boxes.band.min(), margin.peak.boxes.band.max()) == band
    assert mukit.verify(margin, system)
    assert not mukit.verify(replace(margin, band=(0.9, 3.0)), system)


def test_the_search_among_the_poles_keeps_to_the_band(monkeypatch):
    solve = _peak_solver.solve_peak
    monkeypatch.setattr(_peak_solver, "solve_peak", lambda *a, **k: solve(*a, **k, lower=False))
    # A real δ gives a pole at 1 rad/s if it is near 0.5, and one at 10 rad/s if it is near 0.6.
    m = 0.2 * s / (s**2 + 0.1 * s + 1) + s / (0.6 * (s**2 + s + 100))
    margin = mukit.robust_stability(m, [Real()], band=(5, 20))
    assert margin.upper == pytest.approx(0.6, rel=1e-2) and mukit.verify(margin, m)


def test_a_loop_that_goes_unstable_outside_the_band_has_no_finite_gain_in_it():
    model = 1 / (s + RealParameter("a", 1, range=(-0.5, 2.5)))
    worst = mukit.worst_case_gain(model, band=(5, 10))
    assert worst.lower == worst.upper == np.inf and worst.band == (5, 10)
    assert worst.worst_case["a"] == pytest.approx(0, abs=1e-9) and mukit.verify(worst, model)
    margin = mukit.robust_performance(model, 1, band=(5, 10))
    assert margin.lower > 1 and "stability is not proved" in repr(margin)
    assert "Robustly" not in repr(margin)

    # The bound on the response in the band is true, and must not pass for a worst-case gain.
    m, blocks = model.decompose()
    peak = solve_peak(
        as_system(m),
        Structure((*blocks, mukit.Full(1)), frozenset({0})),
        Effort(),
        band=(5, 10),
    )
    forged = replace(worst, lower=0, upper=peak.upper, omega=5, peak=peak)
    assert mukit.verify(forged, m).problems == (
        "the loop is not proved robustly stable outside the band",
    )
    assert not mukit.verify(replace(forged, stability=replace(worst.peak, upper=0.9)), m)


def test_a_gain_in_a_band_is_not_guaranteed_unless_stability_is_proved(monkeypatch):
    stability = _peak_solver.PeakSolver.stability
    monkeypatch.setattr(
        _peak_solver.PeakSolver, "stability", lambda *a: replace(stability(*a), upper=1.1)
    )
    worst = mukit.worst_case_gain(LAG, [Real()], band=(1, 2))
    assert worst.upper == np.inf and worst.lower == pytest.approx(0.5**0.5)
    assert "no guarantee" in repr(worst) and mukit.verify(worst, LAG)


def test_the_sensitivity_at_the_end_of_a_band():
    # The gain is 1/|j + 2 − δ|, whose logarithm rises with δ at the rate 1/2.
    worst = mukit.worst_case_gain(LAG, [Real()], band=(1, 2))
    assert worst.omega == 1 and worst.sensitivity == pytest.approx([0.5], abs=1e-3)


def test_a_disk_margin_in_a_band():
    loop, omega = 2 / (s * (s + 1) * (s + 2)), np.linspace(2, 5, 1001)
    margin = mukit.disk_margin(loop, band=(2, 5))
    assert margin.alpha == pytest.approx(1 / abs(1 / (1 + loop(1j * omega)) - 0.5).max(), rel=2e-4)
    assert "that band only" in repr(margin) and mukit.verify(margin, loop)
    assert not mukit.verify(replace(margin, band=(0, np.inf)), loop)


@pytest.mark.parametrize(
    ("gamma", "verdict"),
    [
        (2, "Robustly stable with a gain under 2."),
        (0.8, "The gain does not stay under 0.8 for all of the uncertainty."),
        (0.4, "The gain is not under 0.4, even without uncertainty."),
    ],
)
def test_a_loop_that_only_misses_its_gain_is_not_called_unstable(gamma, verdict):
    assert repr(mukit.robust_performance(LAG, [Real()], gamma)).splitlines()[0] == verdict


def test_an_open_question_of_performance_is_called_open():
    margin = replace(mukit.robust_performance(LAG, [Real()], 2), lower=0.9)
    assert repr(margin).startswith("The gain is not proved to stay under 2")


@pytest.mark.parametrize("band", [(2, 1), (-1, 1), (1,), (np.nan, 1), "low"])
def test_a_bad_band(band):
    for function in (mukit.robust_stability, mukit.robust_performance, mukit.worst_case_gain):
        with pytest.raises(mukit.MukitError, match="band"):
            function(LAG, [Real()], band=band)
    with pytest.raises(mukit.MukitError, match="band"):
        mukit.disk_margin(1 / s, band=band)


def test_a_gain_with_no_bound_does_not_deny_a_stability_that_is_proved():
    worst = mukit.worst_case_gain((-2, [1, 1], [1, 1], 0), [mukit.Real()])
    stability = mukit.robust_stability((-2, 1, 1, 0), [mukit.Real()]).peak
    text = repr(replace(worst, upper=np.inf, peak=stability))
    assert "although the loop is robustly stable" in text and "not proved robustly" not in text
