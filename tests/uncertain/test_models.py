"""Ranges, timebases and limits of models, whatever python-control's configuration."""

import pickle
import tracemalloc

import control
import numpy as np
import pytest

import mukit
from mukit import RealParameter, UncertainDynamics, UncertainModel, examples, uncertain
from support.storing import readings

s = control.tf("s")
k = RealParameter("k", 2, percent=10)


@pytest.mark.parametrize("nominal", [1, 1 + 1e-12, 1.001, 20, 40 - 1e-9, 40])
def test_the_worst_gain_depends_on_the_range_alone(nominal):
    m = RealParameter("m", nominal, range=(1, 40))
    assert [m.nominal, m.at(m=1), m.at(m=40)] == pytest.approx([nominal, 1, 40], rel=1e-11)
    worst = mukit.worst_case_gain(1 / (m * s**2 + 2 * s + 1))
    assert [worst.lower, worst.upper] == pytest.approx([20 / 39**0.5] * 2, rel=2e-4)
    assert worst.worst_case["m"] == pytest.approx(40, rel=1e-3)


@pytest.mark.parametrize("nominal", [1, 1.0001, 4])
@pytest.mark.parametrize("high", [7.5, 8.5, 20])
def test_a_margin_of_one_is_the_range(nominal, high):
    gain = RealParameter("k", nominal, range=(1, high))
    margin = mukit.robust_stability((gain / (s + 1) ** 3).feedback())
    assert (margin.lower > 1, margin.upper < 1) == (high < 8, high > 8)
    assert margin.worst_case["k"] == pytest.approx(8, rel=1e-6)


def test_a_loop_that_fails_right_next_to_its_nominal_value_says_where():
    gain = RealParameter("k", 7.9, range=(7.9, 30))
    with pytest.raises(mukit.MukitError, match=r"not stable.*taken at k = 8\.121"):
        mukit.robust_stability((gain / (s + 1) ** 3).feedback())


def test_a_range_needs_a_width():
    assert RealParameter("p", 2, percent=(0, 50)).range == (2, 3)
    with pytest.raises(mukit.MukitError, match="width"):
        RealParameter("p", 2, plus_minus=0)


@pytest.mark.parametrize(
    ("first", "second", "both"),
    [(None, 0.1, 0.1), (None, 0, 0), (None, None, None), (True, 0.1, 0.1), (None, True, True)],
)
def test_timebases_combine_as_in_python_control(first, second, both):
    lag, other = control.tf(1, [1, 0.5], first), uncertain.tf(k, [1, 0.2], second)
    for model in (lag * other, other + control.ss(lag), other.feedback(lag)):
        assert model.dt == both and (model.dt is True) == (both is True)
        assert model.nominal.dt == both and (model.nominal.dt is True) == (both is True)


def test_designs_keep_an_unknown_period():
    plant = uncertain.mixed_sensitivity(uncertain.tf(k / 4, [1, -0.5], True), 0.5, 0.1)
    design = mukit.mu_synthesis(plant, 1, 1, method="d-k", tol=0.2)
    systems = [
        design.controller,
        design.closed_loop,
        mukit.hinf_synthesis(plant.nominal, 1, 1).parameterisation,
        mukit.reduce_controller(plant, design.controller, order=0).controller,
        mukit.tune(mukit.Tunable.gain(0), mukit.Goal(plant), tol=0.1).controller,
        mukit.disk_margin(control.tf(1, [1, -0.5], True)).delta_system,
        uncertain.weight(10, 1, 0.5, dt=True),
    ]
    assert [system.dt for system in systems] == [True] * 7
    assert all(system.dt is True for system in systems)


def test_the_configuration_of_python_control_changes_nothing():
    def made():
        double = uncertain.ss([[0, 1], [0, -k]], [0, 1], [1, 0])
        with pytest.raises(mukit.MukitError, match="not stable"):
            mukit.robust_stability(double)
        things = [getattr(examples, name)() for name in examples.__all__]
        things += [double, double.nominal.nstates, uncertain.delay_weight(1), uncertain.delay(k)]
        things += [uncertain.weight(100, 2, 0.5, order=2, dt=0.1)]
        things += [mukit.robust_stability(double.feedback(1 + UncertainDynamics("d") / 9))]
        return dict(readings(things, ""))

    before = made()
    try:
        control.set_defaults("statesp", remove_useless_states=True)
        control.set_defaults("control", default_dt=0.1)
        np.testing.assert_equal(made(), before)
    finally:
        control.reset_defaults()


@pytest.mark.parametrize(
    "build",
    [
        lambda: ((k**32) ** 32) ** 32,
        lambda: ((1 / (s + k)) ** 32) ** 32,
        lambda: k * np.broadcast_to(1.0, (9000, 9000)),
        lambda: (k * np.ones((1, 1500))).decompose(),
        lambda: UncertainModel([k] * 9000),
        lambda: UncertainDynamics("d", 10**6),
        lambda: uncertain.tf(k, np.ones(9000)),
        lambda: uncertain.append(*[k] * 1500),
        lambda: UncertainModel([[k] * 200] * 200),
    ],
)
def test_a_model_past_the_limits_is_refused_in_little_memory(build):
    tracemalloc.start()
    try:
        with pytest.raises(mukit.MukitError, match="limit is"):
            build()
        assert tracemalloc.get_traced_memory()[1] < 2**25
    finally:
        tracemalloc.stop()


def test_a_long_sum_can_be_stored_and_verified():
    model = pickle.loads(pickle.dumps(1 / (s + sum([k / 1500] * 1500))))
    assert mukit.verify(mukit.robust_stability(model), model)
