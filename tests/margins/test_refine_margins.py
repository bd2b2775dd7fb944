"""Margins with gap=, against the closed loops themselves."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import mukit
from mukit import Complex, Full, Real
from mukit._frequency import _peak_solver
from support.box_evidence import check_box_exactly, check_tiling
from support.models import response
from support.problems import random, shape_of

REAL = [Real()] * 4
# Blocks, sampling period and seed of loops whose plain bounds are 4 % to 19 % apart.
LOOSE = {
    "real": (REAL, 0.0, 24),
    "sampled": (REAL, 0.1, 7),
    "repeated": ([Real(2), Real(), Real(2)], 0.1, 34),
    "mixed": ([Real(), Full(1, 2), Real(), Real(), Real()], 0.0, 38),
}


def loop(name, margin=None):
    """With one output and two inputs for performance, and about this stability margin."""
    blocks, dt, seed = LOOSE[name]
    (p, q), rng = np.add(shape_of(blocks), (1, 2)), random("loop", seed)
    k = rng.standard_normal((6, 6))
    a = 0.7 * np.linalg.qr(k)[0] if dt else (k - k.T) / 3.5 - 0.2 * np.eye(6)
    b, c = rng.standard_normal((6, q)) / 3, rng.standard_normal((p, 6)) / 3
    d = 0.1 * rng.standard_normal((p, q))
    factor = mukit.robust_stability((a, b, c, d, dt), blocks).upper / margin if margin else 1
    return (a, factor * b, c, factor * d, dt), blocks


def closed(system, delta):
    a, b, c, d, dt = system
    q, p = delta.shape
    gain = np.linalg.solve(np.eye(q) - delta @ d[:p, :q], delta)
    whole = np.block([[a, b[:, q:]], [c[p:], d[p:, q:]]])
    whole = whole + np.vstack([b[:, :q], d[p:, :q]]) @ gain @ np.hstack([c[:p], d[:p, q:]])
    n = len(a)
    return whole[:n, :n], whole[:n, n:], whole[n:, :n], whole[n:, n:], dt


def growth(system):
    poles = np.linalg.eigvals(system[0])
    return (abs(poles) - 1 if system[4] else poles.real).max()


def samples(count):
    """Of four real scalars, most of them on a face or at a vertex."""
    return [np.diag(u) for u in random("samples").uniform(-3, 3, (count, 4)).clip(-1, 1)]


def check(result, system, gap=0.01):
    assert result.converged
    assert result.lower <= result.upper <= (1 + gap + 1e-12) * result.lower
    assert mukit.verify(result, system)


@pytest.mark.parametrize("name", LOOSE)
def test_stability_margin(name):
    system, blocks = loop(name)
    plain = mukit.robust_stability(system, blocks)
    margin = mukit.robust_stability(system, blocks, gap=0.01)
    check(margin, system)
    # Where both searches find the same worst case, its norms agree only to rounding.
    assert 1.01 * plain.lower < margin.lower < margin.upper <= plain.upper * (1 + 1e-14)

    (p, q), boxes = shape_of(blocks), margin.peak.boxes
    assert len(np.unique(boxes.low, axis=0)) > 1
    here = boxes[(boxes.band[:, 0] <= margin.omega) & (margin.omega <= boxes.band[:, 1])]
    check_box_exactly(
        response(system, [margin.omega])[0, :p, :q], blocks, margin.peak.upper, here[0]
    )
    corners = np.unique(np.hstack([here.low, here.high]), axis=0)
    check_tiling(*np.hsplit(corners, 2))


@pytest.mark.parametrize("name", ["real", "sampled"])
def test_no_sample_within_the_margin_is_unstable(name):
    system, blocks = loop(name)
    margin = mukit.robust_stability(system, blocks, gap=1e-3)
    check(margin, system, 1e-3)
    assert abs(growth(closed(system, margin.delta))) < 1e-7
    deltas = [*samples(300), margin.delta / margin.upper]
    assert max(growth(closed(system, margin.lower * delta)) for delta in deltas) < 0


@pytest.mark.parametrize("name", ["sampled", "mixed"])
def test_finds_the_margin_without_a_first_perturbation(name, monkeypatch):
    system, blocks = loop(name)
    plain, solve = mukit.robust_stability(system, blocks), _peak_solver.solve_peak
    monkeypatch.setattr(_peak_solver, "solve_peak", lambda *a, **k: solve(*a, **k, lower=False))
    margin = mukit.robust_stability(system, blocks, gap=0.01)
    check(margin, system)
    assert margin.lower <= plain.upper


def test_finds_a_worst_case_at_an_isolated_frequency(monkeypatch):
    """Real μ of 1/(s³ + 1.5s² + s + 1) is 2 at 1 rad/s, 1 at 0 and otherwise 0."""
    system = [[-1.5, -1, -1], [1, 0, 0], [0, 1, 0]], [1, 0, 0], [0, 0, 1], 0
    solve = _peak_solver.solve_peak
    monkeypatch.setattr(_peak_solver, "solve_peak", lambda *a, **k: solve(*a, **k, lower=False))
    margin = mukit.robust_stability(system, [Real()], gap=0.01)
    check(margin, system)
    assert (margin.upper, margin.omega) == pytest.approx((0.5, 1))


@pytest.mark.parametrize("name", LOOSE)
def test_gain_of_a_loop_that_only_splitting_proves_stable(name):
    system, blocks = loop(name, margin=1.02)
    assert mukit.robust_stability(system, blocks).lower < 1
    check(mukit.worst_case_gain(system, blocks, gap=0.01), system)


def test_no_sample_exceeds_the_gain():
    system, blocks = loop("real", margin=1.3)
    worst = mukit.worst_case_gain(system, blocks, gap=0.01)
    check(worst, system)
    gains = [mukit.hinf_norm(closed(system, d)).value for d in [worst.delta.real, *samples(100)]]
    assert worst.lower * (1 - 1e-7) <= max(gains) <= worst.upper


def test_gain_of_a_loop_that_is_not_robustly_stable(monkeypatch):
    system, blocks = loop("real", margin=0.98)
    solve = _peak_solver.solve_peak
    monkeypatch.setattr(_peak_solver, "solve_peak", lambda *a, **k: solve(*a, **k, lower=False))
    worst = mukit.worst_case_gain(system, blocks, gap=0.01)
    assert (worst.lower, worst.converged) == (np.inf, True)
    assert mukit.verify(worst, system)


@pytest.mark.parametrize("name", ["real", "mixed"])
def test_performance_margin_inverts_the_gain(name):
    system, blocks = loop(name, margin=1.05)
    gain = mukit.worst_case_gain(system, blocks, gap=0.01)
    margin = mukit.robust_performance(system, blocks, gain.lower, gap=0.01)
    check(margin, system)
    assert (margin.peak.boxes.high - margin.peak.boxes.low).min() < 2
    assert 0.98 < margin.lower <= 1


def test_a_system_without_states_is_its_matrix():
    blocks = [Real(), Real(), Complex(), Real(), Real()]
    for d in random("static").standard_normal((12, 5, 5)):
        margin = mukit.robust_stability(([], [], [], d), blocks, gap=1e-3)
        check(margin, ([], [], [], d), 1e-3)
        assert margin.lower == pytest.approx(1 / mukit.refine_mu(d, blocks, gap=1e-3).upper, 2e-3)


@pytest.mark.parametrize("analysis", [mukit.robust_stability, mukit.worst_case_gain])
def test_without_time_the_plain_bounds_stand(analysis):
    system, blocks = loop("real", margin=1.05)
    with pytest.warns(mukit.ConvergenceWarning, match="time ran out") as caught:
        result = analysis(system, blocks, gap=0.01, time_limit=0)
    assert len(caught) == 1
    assert not result.converged
    assert result.status == "time limit" and "Not converged (time limit)" in repr(result)
    assert mukit.verify(result, system)


def test_a_status_follows_converged_where_the_peak_differs():
    # A worst-case gain without a guarantee keeps the peak of stability, not the one it judged.
    system, blocks = loop("real", margin=1.05)
    plain = mukit.robust_stability(system, blocks)
    assert plain.status == "converged" and replace(plain, converged=False).status == "unknown"
    with pytest.warns(mukit.ConvergenceWarning):
        late = mukit.robust_stability(system, blocks, gap=0.01, time_limit=0)
    assert replace(late, converged=True).status == "converged"


def test_stops_at_a_gap_of_the_complex_blocks():
    blocks, rng = [Complex(2)] * 3, random("complex gap")
    plain = mukit.mu(cores := rng.standard_normal((30, 6, 6)), blocks)
    d = 0.02 * rng.standard_normal((7, 7))
    d[:6, :6] = cores[np.argmax(plain.upper / plain.lower)]
    system = -1, np.full(7, 0.1), np.full(7, 0.1), d
    with pytest.warns(mukit.ConvergenceWarning, match="complex blocks"):
        margin = mukit.robust_stability(system, [*blocks, Real()], gap=1e-3)
    assert margin.peak.status == "complex gap"
    assert mukit.verify(margin, system)


def test_a_loop_that_no_perturbation_closes():
    with pytest.warns(mukit.ConvergenceWarning, match="no perturbation"):
        margin = mukit.robust_stability((-1, [0, 1], [1, 0], 0), [Real()] * 2, gap=0.01)
    assert margin.lower > 1e6


def test_result(capsys):
    system, blocks = loop("real")
    margin = mukit.robust_stability(system, blocks, gap=0.01, progress=True)
    assert "boxes" in capsys.readouterr().err
    margin = pickle.loads(pickle.dumps(margin))
    assert repr(margin.peak).endswith(f"boxes={len(margin.peak.boxes)})")
    assert "band=" in repr(margin.peak.boxes[0])
    assert margin.peak.cover == ()


def test_verify_refuses_tampered_boxes():
    system, blocks = loop("real")
    margin = mukit.robust_stability(system, blocks, gap=0.01)
    peak, boxes = margin.peak, margin.peak.boxes

    def refusal(**changes):
        return repr(mukit.verify(replace(margin, peak=replace(peak, **changes)), system))

    at_peak = (boxes.band[:, 0] < peak.omega) & (peak.omega < boxes.band[:, 1])
    assert "not proved at" in refusal(upper=0.999 * peak.lower)
    assert "do not tile" in refusal(boxes=boxes[~at_peak])
    assert "do not tile" in refusal(boxes=boxes[np.isfinite(boxes.band[:, 1])])
    everywhere = np.tile([0, np.inf], (len(boxes), 1))
    assert "not proved at" in refusal(boxes=replace(boxes, band=everywhere))


@pytest.mark.parametrize("options", [{"gap": 0}, {"gap": "1%"}, {"gap": 0.1, "time_limit": "soon"}])
def test_bad_options(options):
    for analysis in (mukit.robust_stability, mukit.robust_performance, mukit.worst_case_gain):
        with pytest.raises(mukit.MukitError, match=list(options)[-1]):
            analysis((-2, [1, 1], [1, 1], 0), [Real()], **options)
