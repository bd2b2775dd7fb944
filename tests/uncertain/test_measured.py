"""Models that hold frequency data agree with those that hold the system behind the data."""

import pickle

import control
import numpy as np
import pytest

import mukit
from mukit import Full, MukitError, RealParameter, UncertainDynamics, uncertain
from mukit.uncertain import connect, named

s, OMEGA = control.tf("s"), np.geomspace(0.01, 1000, 21)
k, lag = RealParameter("k", 2, range=(1, 4)), 1 + 0.2 * UncertainDynamics("lag")
SCALAR = 3 / ((s + 1) * (s**2 + 0.1 * s + 4))
MATRIX = control.ss([[-1, 5], [-5, -2]], [[1, 0], [1, 3]], [[1, 2], [0, 1e-4]], 0)
FORMS = {
    "series": lambda g: k * g,
    "data first": lambda g: g * k + g,
    "sum": lambda g: g + k * np.eye(g.shape[0]),
    "difference": lambda g: g - k * g,
    "loop": lambda g: (g * lag * k * (1 + 1 / s)).feedback(),
    "sensitivity": lambda g: 1 / (np.eye(g.shape[0]) + lag * g * k),
    "inverse": lambda g: (k * g) ** -1,
    "quotient": lambda g: g / (k + s),
    "diagram": lambda g: connect(
        [named(g, "u", "y"), named(k * np.eye(g.shape[0]), "e", "u"), "e = r - y"], "r", "u"
    ),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("system", [SCALAR, MATRIX], ids=["scalar", "matrix"])
def test_values_and_sweeps(form, system):
    measured, known = FORMS[form](control.frd(system, OMEGA)), FORMS[form](system)
    for values in ({}, {"k": 3.5}):
        expected = known.at(values)(1j * OMEGA, squeeze=False)
        error = abs(measured.at(values).frdata - expected).max(axis=(0, 1))
        assert (error < 1e-6 * abs(expected).max(axis=(0, 1))).all()
    blocks = [Full(*known.shape[::-1])]
    ours, theirs = mukit.mu_response(measured, blocks), mukit.mu_response(known, blocks, OMEGA)
    assert (ours.lower <= 1.0001 * theirs.upper).all() and (
        theirs.lower <= 1.0001 * ours.upper
    ).all()


def test_a_sweep_names_its_worst_case():
    data = control.frd(SCALAR, OMEGA[:15])
    loop = pickle.loads(pickle.dumps((k * data * lag).feedback()))
    assert repr(loop) == "UncertainModel(1×1, data at 15 frequencies, k, lag)"
    sweep = mukit.mu_response(loop)
    assert sweep.upper == pytest.approx(
        mukit.mu_response((k * SCALAR * lag).feedback(), OMEGA[:15]).upper, 1e-4
    )
    worst = sweep[9].worst_case
    gain = worst["k"] * SCALAR(1j * OMEGA[9]) * (1 + 0.2 * worst["lag"](1j * OMEGA[9]))
    assert gain == pytest.approx(-1)
    assert [len(system.omega) for system, _ in loop.sample(2, seed=0)] == [15, 15]


def test_sampled_data_keep_their_period():
    system, omega = control.c2d(SCALAR, 0.1), OMEGA[OMEGA < 30]
    model = uncertain.tf(k, [1, -0.5], 0.1) * control.frd(system, omega)
    z = np.exp(0.1j * omega)
    assert model.nominal.dt == 0.1
    assert model.nominal.frdata[0, 0] == pytest.approx(2 / (z - 0.5) * system(z))


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (mukit.robust_stability, "mu_response"),
        (mukit.peak_mu, "mu_response"),
        (mukit.Goal, "fit a system"),
        (lambda model: model * control.frd([1, 2], [1, 3]), "same frequencies"),
        (lambda model: model * control.frd([1, np.nan], [1, 2]), "finite"),
        (lambda model: mukit.mu_response(model, [1.5]), "not interpolated"),
        (lambda model: (k / control.frd([0, 1], [1, 2])).nominal, "pole at omega = 1 "),
    ],
)
def test_what_data_cannot_do_is_refused(use, message):
    with pytest.raises(MukitError, match=message):
        use((k * control.frd([1, 2j], [1, 2])).feedback())


@pytest.mark.parametrize("omega", [[0], [0, np.inf], [1, np.inf]])
def test_data_at_the_ends_of_the_axis_can_be_sampled(omega):
    data = control.frd(np.ones(len(omega)), omega)
    ((sample, _),) = (mukit.UncertainDynamics("d", bound=0.1) + data).sample(1, seed=0)
    assert 0 < abs(sample.frdata - 1).max() <= 0.1


@pytest.mark.parametrize("seed", ["x", -1, 0.5])
def test_a_bad_seed_is_named(seed):
    with pytest.raises(mukit.MukitError, match="seed must be"):
        mukit.UncertainDynamics("d").sample(1, seed=seed)


@pytest.mark.parametrize(
    ("form", "expected"),
    [
        (lambda g, data: k * g / data, lambda g: 3 + 0 * g),
        (lambda g, data: (k * g - data) / data, lambda g: 2 + 0 * g),
        (lambda g, data: g / (k * data), lambda g: 1 / 3 + 0 * g),
        (lambda g, data: (k * data * (s + 2)) ** -1 * (s + 2), lambda g: 1 / (3 * g)),
        (lambda g, data: 1 / (k / data), lambda g: g / 3),
        (lambda g, data: k * g / (g + k * data), lambda g: 0.75 + 0 * g),
        (lambda g, data: (np.ones((2, 2)) * k * g / (data * (k + s)) * (k + s))[1, 0], lambda g: 3),
        (lambda g, data: (k * g * np.eye(2) / (k * data * [[1, 2], [0, 1]]))[0, 1], lambda g: -2),
    ],
)
def test_a_quotient_of_data_that_span_many_decades_keeps_its_digits(form, expected):
    g = 1 / (s * (s + 1) ** 4)
    model = form(g, control.frd(g, OMEGA))
    assert model.at(k=3).frdata[0, 0] == pytest.approx(expected(g(1j * OMEGA)), rel=1e-8, abs=0)


def test_such_a_quotient_has_the_margin_of_the_system_and_verifies():
    g = 1 / (s * (s + 1) ** 4)
    loop = k * lag * g / (s + 1) / control.frd(g, OMEGA)
    margin = mukit.disk_margin(loop)
    plain = mukit.disk_margin(k * lag * control.frd(1 / (s + 1), OMEGA))
    assert margin.alpha == pytest.approx(plain.alpha, 1e-3) and mukit.verify(margin, loop)
