"""The helpers are what their formulas say."""

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mukit
from mukit import uncertain

POINT = 0.9j


def system(seed, p, q):
    random = np.random.default_rng(seed)
    b, c, d = (random.standard_normal(shape) for shape in ((2, q), (p, 2), (p, q)))
    return control.ss([[-1, 2], [0, -3]], b, c, d)


@pytest.mark.parametrize("form", ["additive", "input", "output", "inverse input", "inverse output"])
def test_the_five_forms_give_the_papers_loop_functions(form):
    plant, controller = system(0, 2, 3), system(1, 3, 2)
    g, k = plant(POINT), controller(POINT)
    inner, outer = np.linalg.inv(np.eye(3) + k @ g), np.linalg.inv(np.eye(2) + g @ k)
    seen = {
        "additive": k @ outer,
        "input": np.eye(3) - inner,
        "output": np.eye(2) - outer,
        "inverse input": inner,
        "inverse output": outer,
    }[form]
    before, after = system(2, 4, seen.shape[0]), system(3, seen.shape[1], 2)
    model = uncertain.unstructured(plant, form, before, name="d", after=after)
    m, blocks = model.feedback(controller).decompose()
    assert blocks == [mukit.Full(2, 4)]
    assert_allclose(m(POINT)[:4, :2], -before(POINT) @ seen @ after(POINT))


def test_two_plants_share_no_uncertainty_by_default():
    with pytest.raises(TypeError, match="name"):
        uncertain.unstructured(1, "additive")
    first, second = (uncertain.unstructured(1, "additive", name=name) for name in "ab")
    assert mukit.mu((first - 0.9 * second).feedback()).lower == pytest.approx(1.9 / 1.1)


@pytest.mark.parametrize("order", [1, 2, 5, 10])
def test_delay_is_the_pade_approximation(order):
    model = uncertain.delay(mukit.RealParameter("t", 2e-6, range=(0, 3e-6)), order)
    assert model.occurrences == {"t": order}
    expected = control.tf(*control.pade(2.5, order))(2j)
    assert model.at(t=2.5e-6)(2e6j) == pytest.approx(expected)


def test_the_delay_weight_covers_every_delay():
    omega = np.logspace(-2, 3, 200)
    errors = abs(np.exp(-1j * np.outer(np.linspace(0, 0.3, 50), omega)) - 1).max(axis=0)
    cover = abs(uncertain.delay_weight(0.3)(1j * omega))
    assert (errors <= cover * (1 + 1e-9)).all()
    assert (cover < 1.8 * errors).all()


@pytest.mark.parametrize("dt", [0, 0.2])
@pytest.mark.parametrize(("low", "high", "order"), [(100, 0.5, 1), (0.1, 20, 3), (5, 0, 2)])
def test_weights(low, high, order, dt):
    weight = uncertain.weight(low, 4, high, order=order, dt=dt)
    points = [1, np.exp(4j * dt), -1] if dt else [0, 4j, 1e12j]
    assert_allclose(abs(weight(points)), [low, 1, high], atol=1e-9)
    assert (weight.nstates, weight.dt) == (order, dt)


def test_mixed_sensitivity():
    plant, controller, ws = system(0, 2, 3), system(1, 3, 2), uncertain.weight(10, 1, 0.5)
    gain, wt = mukit.RealParameter("g", 1, percent=10), np.array([[1.0, 2]])
    model = uncertain.mixed_sensitivity(gain * plant, ws, 0.1, wt)
    assert repr(model) == "UncertainModel(8×5, 4 states, g×2)"
    k = controller(POINT)
    outer = np.linalg.inv(np.eye(2) + 1.1 * plant(POINT) @ k)
    expected = np.vstack([ws(POINT) * outer, 0.1 * k @ outer, wt @ (np.eye(2) - outer)])
    assert_allclose(model.lft(controller).at(g=1.1)(POINT), expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: uncertain.unstructured(1, "multiplicative", name="d"), "one of"),
        (lambda: uncertain.unstructured(np.eye(2), "input", np.eye(3), name="d"), "2 inputs"),
        (lambda: uncertain.delay(0), "over 0"),
        (lambda: uncertain.delay(1, 0), "order"),
        (lambda: uncertain.weight(2, 1, 3), "under 1"),
        (lambda: uncertain.weight(2, 100, 0.5, dt=1), "π/dt"),
        (lambda: uncertain.mixed_sensitivity(1), "at least one"),
    ],
)
def test_errors_name_the_cause(call, message):
    with pytest.raises(mukit.MukitError, match=message):
        call()


@pytest.mark.parametrize(("order", "dt"), [(1, 0), (3, 0), (1, 0.1), (2, 0.1)])
@pytest.mark.parametrize("gains", [(0.1, 0.4, 0.8), (100, 3.16, 0), (2, 5, 40)])
def test_a_weight_through_a_frequency_and_its_gain(gains, order, dt):
    weight = uncertain.weight(gains[0], [7, gains[1]], gains[2], order=order, dt=dt)
    points = np.exp([0, 7j * dt, np.pi * 1j]) if dt else np.array([0, 7j, 1e14j])
    assert_allclose(abs(weight(points)), gains, atol=1e-9)


@pytest.mark.parametrize("skew", [0, 1, -0.6, 2])
def test_a_margin_as_an_uncertainty_is_the_disk_margin(skew):
    loop = control.tf(25, [1, 10, 10, 10])
    disk = mukit.disk_margin(loop, skew=skew)
    factor = uncertain.margin("g", disk.gain_margin)
    closed = (loop * factor).feedback()
    result = mukit.robust_stability(closed)
    assert factor.nominal == 1 and factor.occurrences == {"g": 1} and mukit.verify(result, closed)
    assert result.lower == pytest.approx(1, rel=1e-3)
    point = 1j * result.omega
    assert factor.at(result.worst_case)(point) * loop(point) == pytest.approx(-1)


def ends(factor):
    alpha = factor.uncertainties["g"].bound
    return factor.at(g=-alpha), factor.at(g=alpha)


def test_balanced_disks():
    # A gain of 2 either way makes the disk that holds ±36.87°.
    phase = np.degrees(np.arccos(0.8))
    for gain, angle in ((2, None), (0.5, None), (None, phase), (2, 10), (1.1, phase)):
        assert ends(uncertain.margin("g", gain, angle)) == pytest.approx((0.5, 2))


@pytest.mark.parametrize("seed", range(12))
def test_a_skewed_disk_is_the_least_that_holds_the_gains_and_the_phase(seed):
    low, high, phase = np.random.default_rng(seed).uniform([0, 1, 0], [1, 3, 120])
    held = np.append([low, high], np.exp(1j * np.radians(np.linspace(0, phase, 50))))
    left, right = ends(uncertain.margin("g", (low, high), phase))
    assert abs(held - (left + right) / 2).max() <= (right - left) / 2 + 1e-12
    least = abs(held - np.linspace(-1, 3, 2001)[:, None]).max(axis=1).min()
    assert (right - left) / 2 <= least + 1e-12


@pytest.mark.parametrize(
    "options", [{}, {"gain": 1}, {"gain": -2}, {"gain": (1.5, 2)}, {"phase": 180}, {"phase": -5}]
)
def test_a_margin_that_is_no_disk(options):
    with pytest.raises(mukit.MukitError, match=r"gain|phase"):
        uncertain.margin("g", **options)
