"""Sampled models against python-control's sampling of each member."""

import pickle

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mukit
from mukit import RealParameter, UncertainDynamics, uncertain

s = control.tf("s")


def points(dt):
    return np.exp(1j * np.geomspace(0.02 * dt, 3.1, 40))


def miss(sampled, model, values, method="zoh"):
    """The largest error as a share of the peak."""
    z = points(sampled.dt)
    wanted = control.c2d(model.at(values), sampled.dt, method)(z)
    return abs(sampled.at(values)(z) - wanted).max() / abs(wanted).max()


def random_model(seed):
    """Parameters in all four matrices, with an uneven range and a nominal value at an end."""
    random = np.random.default_rng(seed)
    parameters = [
        RealParameter("a", 0, plus_minus=1),
        RealParameter("b", 0, range=(-0.4, 1)),
        RealParameter("c", 0, range=(0, 1)),
    ]
    t = random.standard_normal((5, 5)) - np.diag([4, 4, 4, 0, 0])
    for p in parameters:
        t = t + p * np.outer(*random.standard_normal((2, 5))) / 4
    return uncertain.ss(t[:3, :3], t[:3, 3:], t[3:, :3], t[3:, 3:])


def spring():
    mass, stiffness = RealParameter("m", 3, percent=40), RealParameter("k", 2, percent=30)
    return 1 / (mass * s**2 + s + stiffness)


@pytest.mark.parametrize("seed", range(4))
def test_tustin_is_exact_and_repeats_nothing(seed):
    model = random_model(seed)
    sampled = uncertain.c2d(model, 0.3, "tustin")
    assert sampled.occurrences == model.occurrences and sampled.dt == 0.3
    assert all(miss(sampled, model, x.values, "tustin") < 1e-12 for x in model.sample(3, seed=0))


@pytest.mark.parametrize(("seed", "tol"), [(0, 1e-2), (1, 1e-3), (2, 1e-5), (3, 1e-8)])
def test_a_hold_meets_its_tolerance_inside_the_ranges_too(seed, tol):
    model = random_model(seed)
    sampled = uncertain.c2d(model, 0.1, tol=tol)
    assert miss(sampled, model, {}) < 1e-12
    for system, values in model.sample(3, seed=0):
        assert miss(sampled, model, values) < tol
        assert_allclose(sampled.at(values).dcgain(), system.dcgain(), rtol=1e-9)


def test_one_copy_is_of_second_order():
    model, values = spring(), {"m": 2, "k": 2.5}
    coarse, fine = (uncertain.c2d(model, dt, tol=0.5) for dt in (0.1, 0.05))
    assert coarse.occurrences == {"k": 1, "m": 1}
    assert miss(coarse, model, values) / miss(fine, model, values) == pytest.approx(4, rel=0.2)


def test_uncertainty_at_the_inputs_or_outputs_is_exact_with_one_copy():
    b, c = RealParameter("b", 2, percent=50), RealParameter("c", 1, range=(0.5, 3))
    model = uncertain.ss([[0, 1], [-50, -1]], [0, b], [c, 0]) * UncertainDynamics("d", bound=2)
    sampled = uncertain.c2d(model, 0.5, tol=1e-10)
    assert sampled.occurrences == {"b": 1, "c": 1, "d": 1}
    assert miss(sampled, model, {"b": 3, "c": 0.5, "d": -1.5}) < 1e-12


def test_a_fast_uncertain_resonance_is_warned_of():
    w = RealParameter("w", 1e4, percent=50)
    with pytest.warns(UserWarning, match=r"errs by .* %"):
        uncertain.c2d(w / (s**2 + 0.1 * s + w), 1.0)


@pytest.mark.parametrize("method", ["zoh", "tustin"])
def test_results_verify_also_after_substitution_and_storing(method):
    plant = uncertain.unstructured(spring(), "output", uncertain.weight(0.1, 20, 2), name="d")
    sampled = pickle.loads(pickle.dumps(uncertain.c2d(plant, 0.1, method)))
    lag = control.tf(0.2, [1, -0.5], 0.1) * UncertainDynamics("e")
    for model in (sampled, sampled.substitute(k=RealParameter("j", 2, percent=10), d=lag)):
        loop = (0.5 * model).feedback()
        assert mukit.verify(mukit.robust_stability(loop, tol=1e-2), loop)


def test_verify_checks_tustin_against_the_continuous_model(monkeypatch):
    exact = mukit._modelling._sampling._bilinear
    monkeypatch.setattr(
        mukit._modelling._sampling, "_bilinear", lambda g, dt, rate: exact(g, dt, 1.01 * rate)
    )
    loop = uncertain.c2d(spring(), 0.1, "tustin").feedback()
    assert not mukit.verify(mukit.robust_stability(loop), loop)


def test_tustin_keeps_the_margin():
    loop = (spring() * (1 + 0.3 * UncertainDynamics("d")) * (1 + 0.2 / s)).feedback()
    margins = [mukit.robust_stability(m).lower for m in (loop, uncertain.c2d(loop, 0.5, "tustin"))]
    assert margins[1] == pytest.approx(margins[0], rel=1e-3)


@pytest.mark.parametrize("method", ["zoh", "tustin"])
def test_hidden_modes_count_as_they_did(method):
    k = RealParameter("k", 2, percent=20)
    weighted = uncertain.feedback(1, k / s / (s + 3)) / s
    assert mukit.robust_stability(uncertain.c2d(weighted, 0.05, method)).lower > 1
    cancelled = (k / (s - 1) * ((s - 1) / (s + 2))).feedback()
    with pytest.raises(mukit.MukitError, match="not stable"):
        mukit.robust_stability(uncertain.c2d(cancelled, 0.05, method))


def test_improper_models():
    model = RealParameter("k", 2, percent=20) * s**2 + s + 1 / (s + 1)
    z = np.exp(0.3j)
    sampled = uncertain.c2d(model, 0.1, "tustin").at(k=2.2)
    assert sampled(z) == pytest.approx(model.at(k=2.2)(20 * (z - 1) / (z + 1)))
    with pytest.raises(mukit.MukitError, match="improper"):
        uncertain.c2d(model, 0.1)
    proper = (RealParameter("k", 2, percent=20) * s + 1) * (1 / (s + 1) ** 2)
    assert miss(uncertain.c2d(proper, 0.1), proper, {"k": 2.4}) < 1e-3


@pytest.mark.parametrize("method", ["zoh", "tustin"])
def test_plain_systems_and_the_names_of_signals(method):
    g = control.ss([[0, 1], [0, -2]], [0, 1e9], [1e-6, 0], 0, inputs="u", outputs="y")
    sampled, z = uncertain.c2d(g, 0.1, method), points(0.1)
    assert_allclose(sampled(z), control.c2d(g, 0.1, method)(z), rtol=1e-9)
    model = uncertain.c2d(uncertain.named(spring(), "u", "y"), 0.1, method)
    for each in (sampled, model.nominal):
        assert (each.input_labels, each.output_labels, each.dt) == (["u"], ["y"], 0.1)
    assert uncertain.c2d(RealParameter("k", 2, percent=5), 0.1, method).dt == 0.1


def test_prewarping_keeps_one_frequency():
    sampled = uncertain.c2d(spring(), 0.5, "tustin", prewarp=4)
    assert sampled.at(m=4)(np.exp(2j)) == pytest.approx(spring().at(m=4)(4j))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: uncertain.c2d(spring(), 0), "dt must be"),
        (lambda: uncertain.c2d(spring(), 0.1, "foh"), "method must be"),
        (lambda: uncertain.c2d(uncertain.c2d(spring(), 0.1), 0.1), "sampled already"),
        (lambda: uncertain.c2d(spring(), 0.1, prewarp=1), "tustin"),
        (lambda: uncertain.c2d(spring(), 1, "tustin", prewarp=4), "π/dt"),
        (lambda: uncertain.c2d(1 / (s - 20), 0.1, "tustin"), "infinity"),
        (lambda: uncertain.c2d(1 / (s - 1e4), 1), "overflow"),
        (lambda: uncertain.c2d(spring() * control.frd([1, 2], [1, 2]), 1), "frequency data"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(mukit.MukitError, match=words):
        call()
