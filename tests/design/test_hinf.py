"""H∞ synthesis, against known optima and the closed loop's own response."""

import pickle

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mukit
from mukit._design.hinf import _search
from support.designs import closed_loop, least_level_by_lmi, random_plant
from support.models import dense_system, response

# x' = x + w₁ + u, z = (x, u), y = x + w₂. The optimum is 1 + √3.
LAG = ([[1]], [[1, 0, 1]], [[1], [0], [1]], [[0, 0, 0], [0, 0, 1], [0, 1, 0]])


def checked_gamma(plant, nmeas, ncon, **options):
    design = mukit.hinf_synthesis(plant, nmeas, ncon, **options)
    loop = closed_loop(plant, design.controller)
    assert mukit.hinf_norm(loop).value == pytest.approx(design.gamma, rel=1e-5, abs=1e-9)
    assert design.converged and design.gamma <= design.level * (1 + 1e-6)
    return design


@pytest.mark.parametrize("tol", [0.01, 1e-4])
def test_known_optimum(tol):
    design = checked_gamma(LAG, 1, 1, tol=tol)
    assert 1 <= design.gamma / (1 + np.sqrt(3)) <= 1 + tol
    assert abs(design.controller.poles()).max() < 20 / tol
    assert not design.regularisation and not design.singularities


@pytest.mark.parametrize("dt", [0.0, 0.1])
@pytest.mark.parametrize("seed", range(3))
def test_general_feedthrough_reaches_the_optimum_of_the_lmis(seed, dt):
    plant = random_plant(3, (3, 4), 2, 1 + seed % 2, dt, seed)
    design = checked_gamma(plant, 2, 1 + seed % 2)
    assert design.controller.dt == dt
    assert 0.999 <= design.gamma / least_level_by_lmi(plant, 2, 1 + seed % 2) <= 1.01


@pytest.mark.parametrize("dt", [0.0, 0.1])
def test_every_contraction_gives_a_controller(dt):
    plant = random_plant(4, (3, 3), 2, 1, dt, 7)
    gamma = 1.5 * mukit.hinf_synthesis(plant, 2, 1).gamma
    design = checked_gamma(plant, 2, 1, gamma=gamma)
    assert design.gamma < design.level == gamma
    for seed in range(4):
        q = control.ss(*dense_system(2, 1, 2, dt, seed))
        q = q * (gamma / mukit.hinf_norm(q).value)
        inside = design.parameterisation.lft(0.99 * q, nu=1, ny=2)
        assert mukit.hinf_norm(closed_loop(plant, inside)).value < gamma
        outside = design.parameterisation.lft(1.01 * q, nu=1, ny=2)
        assert mukit.hinf_norm(control.ss(*plant).lft(outside, nu=1, ny=2)).value > gamma


def test_a_level_that_cannot_be_met_names_one_that_can():
    with pytest.raises(mukit.MukitError, match=r"gamma=2\.5: the best has 2\.7"):
        mukit.hinf_synthesis(LAG, 1, 1, gamma=2.5)


@pytest.mark.parametrize(
    ("plant", "optimum", "reason"),
    [
        # With free control z can follow the estimate, whose error has the norm 1/√2.
        (([[-1]], [[1, 0, 1]], [[1], [1]], [[0, 0, 0], [0, 1, 0]]), 0.5**0.5, "D12"),
        (([[-1]], [[1, 1]], [[1], [0], [1]], [[0, 0], [0, 1], [0, 0]]), 0.5**0.5, "D21"),
        # An integrator that no disturbance excites; the error is T, and T(0) = 1.
        (([[0]], [[0, 1]], [[1], [1]], [[0, 0], [1, 0]]), 1.0, "P21 has a zero"),
        (([[0]], [[1, 1]], [[0], [1]], [[0, 1], [1, 0]]), 1.0, "P12 has a zero"),
        # z = w + s/(s + 1)·u cannot be changed at s = 0.
        (([[-1]], [[0, 1]], [[-1], [0]], [[1, 1], [1, 0]]), 1.0, "P12 has a zero"),
    ],
)
def test_singular_plants_are_regularised(plant, optimum, reason):
    design = checked_gamma(plant, 1, 1)
    assert 1 - 1e-9 <= design.gamma / optimum <= 1.01
    assert design.regularisation > 0 and reason in repr(design)
    assert checked_gamma(plant, 1, 1, gamma=1.2 * optimum).gamma < 1.2 * optimum


@pytest.mark.parametrize("poles", [[-1.0, 0.5], [-1.0, 1.0]])
def test_discrete_poles_at_nyquist(poles):
    _, b, c, d, dt = random_plant(2, (2, 2), 1, 1, 1.0, 3)
    plant = np.diag(poles), b, c, d, dt
    assert checked_gamma(plant, 1, 1).gamma <= 1.01 * least_level_by_lmi(plant, 1, 1)


def test_static_plant_whose_central_controller_is_ill_posed():
    # The loop is [[1, 0], [0, 1 + K/(1 − K)]], and only an infinite K would cancel the second.
    plant = ([], [], [], [[1, 0, 0], [0, 1, 1], [0, 1, 1]])
    assert checked_gamma(plant, 1, 1).gamma == pytest.approx(1, rel=0.01)


def test_units_do_not_matter():
    a, b, c, d, _ = random_plant(4, (2, 2), 1, 1, 0.0, 1)
    states, rate = 10.0 ** np.array([-5, 0, 3, 6]), 1e4
    inputs, outputs = np.array([1e3, 1e3, 1e-6]), np.array([1e2, 1e2, 1e7])[:, None]
    scaled = (
        rate * a * states / states[:, None],
        rate * b * inputs / states[:, None],
        c * states * outputs,
        d * inputs * outputs,
    )
    expected = 1e5 * mukit.hinf_synthesis((a, b, c, d), 1, 1).gamma
    assert mukit.hinf_synthesis(scaled, 1, 1).gamma == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize("size", [1e-30, 1e30])
@pytest.mark.parametrize("inputs", [[0, 1, 2], [1, 2]], ids=["a zero column in P11", "no P11"])
def test_the_optimum_is_found_at_any_scale(inputs, size):
    a, b, c, d = (np.array(m, float) for m in LAG)
    b, d = b[:, inputs], d[:, inputs]
    scale = np.r_[[size] * (len(inputs) - 1), 1]
    expected = size * least_level_by_lmi((a, b, c, d, 0), 1, 1)
    assert 0.999 < checked_gamma((a, b * scale, c, d * scale), 1, 1).gamma / expected < 1.01


@pytest.mark.parametrize("sizes", [(5, (2, 1), 1, 2), (2, (3, 1), 2, 1)])
@pytest.mark.parametrize("seed", [34, 64])
def test_plants_without_feedthrough_meet_their_level(seed, sizes):
    n, shape, nmeas, ncon = sizes
    a, b, c, d, _ = random_plant(n, shape, nmeas, ncon, 0.0, seed)
    checked_gamma((a, b, c, 0 * d), nmeas, ncon)


def test_a_controller_that_misses_its_level_is_reported(monkeypatch):
    def spoilt(j, nmeas, ncon):
        k = central(j, nmeas, ncon)
        return k.with_matrices(k.a, k.b, 0.8 * k.c)

    central = _search.central
    monkeypatch.setattr(_search, "central", spoilt)
    with pytest.warns(mukit.ConvergenceWarning, match=r"about 2\.7\d* should be") as caught:
        design = mukit.hinf_synthesis(LAG, 1, 1)
    assert len(caught) == 1 and not design.converged and "not converged" in repr(design)
    assert design.status == "rounding" and "rounding" in repr(design)
    assert design.gamma == pytest.approx(mukit.hinf_norm(closed_loop(LAG, design.controller)).value)


@pytest.mark.parametrize(
    ("a", "dt", "mode"),
    [
        ([[2, 0], [0, -1]], 0, "s = 2 "),
        ([[0, 0], [1, 0]], 0, "s = 0 "),
        ([[-1.5, 0], [0, 0.5]], 1, "z = -1.5 "),
    ],
)
def test_a_hidden_mode_is_named(a, dt, mode):
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    a, b, c = turn @ a @ turn.T, turn @ [[1, 0], [1, 1]], np.array([[1, 1], [1, 2]]) @ turn.T
    with pytest.raises(ValueError, match=f"not stabilisable: its mode at {mode}"):
        mukit.hinf_synthesis((a, b, c, np.ones((2, 2)), dt), 1, 1)
    with pytest.raises(ValueError, match=f"not detectable: its mode at {mode}"):
        mukit.hinf_synthesis((a.T, c.T, b.T, np.ones((2, 2)), dt), 1, 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"nmeas": 3}, "leave no error output"),
        ({"ncon": 0}, "ncon must be a whole number"),
        ({"nmeas": 1.5}, "nmeas must be a whole number"),
        ({"gamma": -1}, "gamma must be a positive number"),
        ({"gamma": np.nan}, "gamma must be a positive number"),
        ({"gamma": 1e200}, "gamma must be a positive number"),
        ({"gamma": 10**400}, "gamma must be a positive number"),
        ({"plant": ([[1]], [[1e160, 1]], [[1], [1]], 0)}, "rescale"),
        ({"tol": 0}, "tol must be"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(mukit.MukitError, match=message):
        mukit.hinf_synthesis(**{"plant": LAG, "nmeas": 1, "ncon": 1, **options})


def test_result_survives_a_pickle():
    design = mukit.hinf_synthesis(LAG, 1, 1)
    expected = response(closed_loop(LAG, design.controller), [0.7])[0]
    assert_allclose(pickle.loads(pickle.dumps(design)).closed_loop(0.7j), expected, rtol=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_a_sampled_loop_does_not_ring_at_nyquist(seed):
    design = mukit.hinf_synthesis(random_plant(3, (2, 2), 1, 1, 1.0, seed), 1, 1, tol=1e-4)
    assert abs(design.closed_loop.poles() + 1).min() > 0.01
