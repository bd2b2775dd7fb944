"""Covers against python-control's responses, on grids that the fit has not seen."""

import pickle

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mukit
from mukit import RealParameter, uncertain

s = control.tf("s")
DENSE = np.geomspace(1e-4, 1e6, 4001)


def responses(g, omega):
    x = np.exp(1j * omega * g.dt) if g.dt else 1j * omega
    return np.moveaxis(g(x, squeeze=False), -1, 0)


def excess(fit, family, nominal, omega):
    g, inv = responses(nominal, omega), np.linalg.pinv
    error = {
        "additive": lambda m: m - g,
        "input": lambda m: inv(g) @ (m - g),
        "output": lambda m: (m - g) @ inv(g),
        "inverse input": lambda m: inv(m) @ (g - m),
        "inverse output": lambda m: (g - m) @ inv(m),
    }[fit.form]
    worst = np.max([np.linalg.norm(error(responses(m, omega)), 2, (1, 2)) for m in family], 0)
    roots = np.append(fit.weight.poles(), fit.weight.zeros())
    assert (abs(roots) < 1 if nominal.dt else roots.real < 0).all()
    return abs(responses(fit.weight, omega)[:, 0, 0]) / worst


def lags(nominal):
    factors = 1.2 / (0.06 * s + 1), (1 - 0.02 * s) / (1 + 0.02 * s), 2500 / (s * s + 10 * s + 2500)
    return [nominal * factor for factor in factors]


def test_each_order_is_at_least_as_tight_as_the_last():
    nominal, omega = 2 / (s - 2), np.geomspace(0.1, 1e3, 80)
    slacks = []
    for order in range(6):
        fit = uncertain.cover(lags(nominal), nominal, order=order, omega=omega)
        ratios = excess(fit, lags(nominal), nominal, omega)
        assert 1 <= ratios.min() < 1 + 1e-6 and fit.weight.nstates == order and not fit.everywhere
        assert fit.slack == pytest.approx(np.exp(np.log(ratios).mean()))
        slacks.append(fit.slack)
    assert (np.diff(slacks) < 1e-6).all() and slacks[4] < 1.1


@pytest.mark.parametrize(
    "error", [(s + 1) / (s + 30), (s + 3) * (s + 0.1) / (s * s + 0.02 * s + 9)]
)
def test_an_error_of_the_same_order_is_found_again(error):
    fit = uncertain.cover([(1 + error) / s], 1 / s, order=len(error.poles()))
    assert fit.everywhere
    assert_allclose(abs(fit.weight(1j * DENSE)), abs(error(1j * DENSE)), rtol=5e-3)


@pytest.mark.parametrize("nominal", [1 / (s * s * (s + 1)), (1 - s) / (s * s - 4), 1 / (s * s + 2)])
def test_systems_are_covered_at_all_frequencies(nominal):
    needle = (s * s + 2e-3 * s + 49) / (s * s + 1e-3 * s + 49)
    family = [*lags(nominal), nominal * needle]
    fit = uncertain.cover(family, nominal, order=3)
    assert fit.everywhere and "all frequencies" in repr(fit)
    assert excess(fit, family, nominal, np.append(DENSE, np.linspace(6.99, 7.01, 999))).min() >= 1


@pytest.mark.parametrize(
    ("seed", "form"),
    [*enumerate(["additive", "input", "output", "inverse input", "inverse output"])],
)
@pytest.mark.parametrize("dt", [0, 0.1])
def test_random_matrices_in_each_form(seed, form, dt):
    random = np.random.default_rng(seed)
    base = random.standard_normal((5, 5)) - np.diag([4, 4, 4, 0, 0])
    tables = base + 0.02 * random.standard_normal((4, 5, 5))
    plants = [control.ss(t[:3, :3], t[:3, 3:], t[3:, :3], t[3:, 3:]) for t in tables]
    nominal, *family = (control.c2d(g, dt) if dt else g for g in plants)
    fit = uncertain.cover(family, nominal, order=2, form=form, name="e")
    ratios = excess(fit, family, nominal, DENSE[DENSE * dt < np.pi][::4])
    assert fit.everywhere and 1 <= ratios.min() < 1.01 and fit.slack < 1.3
    assert fit.model.dt == dt and fit.model.uncertainties["e"].shape == (2, 2)


@pytest.mark.parametrize("method", ["zoh", "tustin"])
def test_samples_of_a_sampled_model_with_an_integrator(method):
    plant = uncertain.c2d(1 / (RealParameter("m", 3, percent=40) * s * s + s + 2) / s, 0.1, method)
    family = [system for system, _ in plant.sample(3, seed=0)]
    fit = uncertain.cover(family, plant.nominal)
    assert fit.everywhere and excess(fit, family, plant.nominal, DENSE[DENSE < 30]).min() >= 1


def test_an_error_that_is_no_system_is_covered_on_a_grid_and_says_so():
    nominal = control.ss(-1, [[1, 1]], [[1], [1]], 0)
    with pytest.warns(UserWarning, match="holds only at"):
        fit = uncertain.cover([1.5 * nominal], nominal, order=0)
    assert not fit.everywhere and fit.weight.dcgain() == pytest.approx(0.5)


def test_plants_that_are_not_square():
    nominal, member = (control.ss(-a, [[1, b]], 1, 0) for a, b in ((1, 2), (1.2, 2.5)))
    fit = uncertain.cover([member], nominal)
    assert not fit.everywhere and excess(fit, [member], nominal, fit.omega).min() >= 1
    assert uncertain.cover([member], nominal, form="additive").everywhere
    with pytest.raises(mukit.MukitError, match="rank"):
        uncertain.cover([member], nominal, form="output")


def test_noisy_data_are_covered_at_every_point():
    random, omega = np.random.default_rng(0), np.linspace(0.1, 300, 3000)
    nominal = 1 / (s + 1)
    values = [g(1j * omega) * (1 + 0.02 * random.standard_normal(3000)) for g in lags(nominal)]
    data = [control.frd(x, omega) for x in values]
    worst = abs(np.array(values) / nominal(1j * omega) - 1).max(axis=0)
    for centre in (nominal, control.frd(nominal, omega)):
        fit = uncertain.cover(data, centre, order=3)
        assert not fit.everywhere and np.array_equal(fit.omega, omega) and fit.slack < 1.5
        assert (abs(fit.weight(1j * omega)) >= worst).all()
    bounds = mukit.mu_response((2 * fit.model).feedback())
    assert_allclose(bounds.upper, abs((fit.weight * 2 / (s + 3))(1j * omega)), rtol=1e-6)


def test_a_margin_of_the_model_holds_for_the_samples():
    plant = RealParameter("k", 2, percent=20) / (s * (RealParameter("tau", 1, percent=30) * s + 1))
    samples = plant.sample(6, seed=0)
    fit = pickle.loads(pickle.dumps(uncertain.cover(samples, plant.nominal, order=1)))
    loop = fit.model.feedback()
    worst = mukit.worst_case_gain(loop)
    assert mukit.verify(worst, loop)
    assert all(mukit.hinf_norm(g.feedback()).value <= worst.upper for g, _ in samples)


def test_two_covers_of_one_family_are_independent():
    first, second = (uncertain.cover([2 / (s + 1)], 1 / (s + 1), order=0) for _ in range(2))
    assert list((first.model - second.model).occurrences.values()) == [1, 1]


def test_another_number_of_unstable_poles_is_warned_of():
    with pytest.warns(UserWarning, match=r"family\[1\] has 1 poles"):
        uncertain.cover([1 / (s + 2), 1 / (s - 0.1)], 1 / (s + 1), order=1)
    assert uncertain.cover([1 / (s - 0.1)], 1 / (s + 1), order=1, form="inverse input").everywhere


@pytest.mark.parametrize(
    ("family", "options", "words"),
    [
        ([], {}, "empty"),
        (RealParameter("k", 2, percent=5), {}, "sample"),
        ([1 / (s + 1)], {}, "nothing to cover"),
        ([(s + 2) / (s + 1)], {}, "without bound at high"),
        ([1 / s], {"form": "additive"}, "without bound at s = 0"),
        ([1 / s], {"omega": [0, 1]}, "has a pole"),
        ([control.ss(-1, [[1, 1]], 1, 0)], {}, "shape"),
        ([control.tf(1, [1, 0.5], 0.1)], {}, "dt"),
        ([control.frd([1, 2], [1, 2]), control.frd([1, 2], [1, 3])], {}, "no point"),
        ([control.frd([1, np.nan], [1, 2])], {}, "not finite"),
        ([2 / (s + 1)], {"order": 11}, "order"),
        ([2 / (s + 1)], {"form": "left"}, "form"),
        ([2 / (s + 1)], {"name": ""}, "name"),
    ],
)
def test_bad_input(family, options, words):
    with pytest.raises(mukit.MukitError, match=words):
        uncertain.cover(family, 1 / (s + 1), **options)


@pytest.mark.parametrize("kind", ["list", "tuple", "sample", "sample of data"])
def test_the_model_is_about_the_nominal_plant_however_that_is_given(kind):
    lag, omega = control.tf(1, [1, 1]), np.array([0.5, 1, 2])
    nominal = {
        "list": [-1, 1, 1, 0],
        "tuple": (-1, 1, 1, 0),
        "sample": mukit.UncertainModel(lag).sample(1)[0],
        "sample of data": mukit.UncertainModel(control.frd(lag, omega)).sample(1)[0],
    }[kind]
    model = mukit.uncertain.cover([1.2 * lag], nominal, 0, omega).model
    assert model.shape == (1, 1)
    assert model.nominal(1j) == pytest.approx(1 / (1 + 1j))
