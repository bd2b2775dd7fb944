"""H∞ controllers of singular plants work as they are returned, however the plant is spelt."""

import control
import numpy as np
import pytest

import mukit
from mukit import uncertain
from mukit._design._modes import require_stabilisable
from mukit._design._plant import Plant
from mukit._design.hinf import _synthesis
from mukit._design.hinf._doubles import survives_rounding
from mukit._design.hinf._search import LevelSearch
from mukit._lti._input import as_system
from support.designs import least_level_by_lmi, random_plant
from support.problems import random

s = control.tf("s")
# x' = −x + w + u, z = (x, u), y = x. The optimum is 1/√2.
NOISELESS = ([[-1]], [[1, 1]], [[1], [0], [1]], [[0, 0], [0, 1], [0, 0]])


def plain_gain(plant, k, rng):
    """The peak on a grid, by NumPy alone, with the controller's last digits changed. D22 is 0."""
    ka, kb, kc, kd = (m * (1 + 2e-16 * rng.integers(-1, 2, m.shape)) for m in (k.A, k.B, k.C, k.D))
    (ncon, nmeas), n = kd.shape, len(ka) + plant.nstates
    table = np.block([[plant.A, plant.B], [plant.C, plant.D]])
    u, y = table[:-nmeas, -ncon:], table[-nmeas:, :-ncon]
    loop = np.block([[ka, kb @ y], [u @ kc, table[:-nmeas, :-ncon] + u @ kd @ y]])
    poles = np.linalg.eigvals(loop[:n, :n])
    assert (abs(poles) < 1).all() if plant.dt else (poles.real < 0).all()
    if plant.dt:
        points = np.exp(1j * np.geomspace(1e-7, np.pi, 200))
    else:
        points = 1j * np.geomspace(abs(poles).min() / 10, abs(poles).max() * 10, 200)
    states = np.linalg.solve(points[:, None, None] * np.eye(n) - loop[:n, :n], loop[None, :n, n:])
    return np.linalg.norm(loop[n:, :n] @ states + loop[n:, n:], 2, axis=(1, 2)).max()


def working_design(plant, nmeas, ncon):
    design = mukit.hinf_synthesis(plant, nmeas, ncon)
    gain = plain_gain(plant, design.controller, random("last digits"))
    assert gain <= 1.01 * design.gamma + 1e-7
    return design


def respelt(g, nmeas, ncon, rng):
    """With other states, other units of u and y, and another unit of time."""
    t = np.linalg.qr(rng.standard_normal(g.A.shape))[0] * 10 ** rng.uniform(-2, 2, g.nstates)
    u = np.r_[np.ones(g.ninputs - ncon), 10 ** rng.uniform(-3, 3, ncon)]
    y = np.r_[np.ones(g.noutputs - nmeas), 10 ** rng.uniform(-3, 3, nmeas)][:, None]
    rate = 10 ** rng.uniform(-3, 3)
    back = np.linalg.inv(t) * (1 if g.dt else rate)
    return control.ss(back @ g.A @ t, back @ g.B * u, y * g.C @ t, y * g.D * u, g.dt / rate)


@pytest.mark.parametrize("dt", [0, 0.02])
@pytest.mark.parametrize("fault", ["D12", "D21", "both", "integrators"])
@pytest.mark.parametrize("seed", range(2))
def test_spellings_of_a_plant_end_alike(seed, fault, dt):
    a, b, c, d, _ = random_plant(4, (2, 2), 1, 1, 0.0, seed)
    d[2, 2] = 0
    d[:2, 2] *= fault not in ("D12", "both")
    d[2, :2] *= fault not in ("D21", "both")
    if fault == "integrators":
        a[:2], b[:2, :2] = np.eye(2, 4, 1) * [[1], [0]], 0
    plant = control.c2d(control.ss(a, b, c, d), dt) if dt else control.ss(a, b, c, d)
    other = respelt(plant, 1, 1, random("spelling", seed, fault, dt))
    first, second = (working_design(g, 1, 1).gamma for g in (plant, other))
    assert second == pytest.approx(first, rel=0.01)


def test_two_sampled_integrators_are_seen_though_rounding_splits_them():
    def plant(dt):
        g = control.ss((s + 0.5) / (s**2 * (s + 2)))
        weight = uncertain.weight(100, 0.2, 0.5, dt=dt)
        return uncertain.mixed_sensitivity(control.c2d(g, dt) if dt else g, weight, 0.1)

    design = mukit.hinf_synthesis(plant(0.005), 1, 1)
    assert design.singularities == ("P21 has a zero on the stability boundary",)
    assert design.gamma == pytest.approx(mukit.hinf_synthesis(plant(0), 1, 1).gamma, rel=0.01)


def test_measurements_that_the_disturbance_barely_reaches():
    # Heat enters one end of a rod, whose every cell is measured, and is controlled at both ends.
    n = 16
    a = np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n)
    b = np.eye(n)[:, [0, 0, -1]]
    c, d = np.vstack([np.eye(n), np.zeros((2, n)), np.eye(n)]), np.zeros((2 * n + 2, 3))
    d[n : n + 2, 1:] = np.eye(2)
    # A constant disturbance that is known leaves a least-squares problem, which bounds the optimum.
    steady = d[: n + 2] - c[: n + 2] @ np.linalg.solve(a, b)
    bound = np.linalg.lstsq(steady[:, 1:], steady[:, 0])[1][0] ** 0.5
    assert bound <= working_design(control.ss(a, b, c, d), n, 2).gamma <= 1.01 * bound


def test_an_optimum_of_zero_is_not_chased_with_ever_faster_poles():
    # The control enters where the disturbance does, costs nothing, and sees the error exactly.
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    a, b, c = turn @ [[-1, 1], [-1, 0]] @ turn.T, turn @ np.ones((2, 2)), [[1, 0]] * 2 @ turn.T
    design = working_design(control.ss(a, b, c, 0), 1, 1)
    assert design.converged and design.gamma < 1e-5
    assert abs(design.controller.poles()).max() < 1e9


def test_a_cheap_control_reaches_the_optimum_in_dense_states():
    a, b, c, d, dt = random_plant(4, (2, 2), 1, 1, 0.0, 5)
    d[:, 2] = 0
    design = working_design(control.ss(a, b, c, d), 1, 1)
    assert design.gamma <= 1.01 * least_level_by_lmi((a, b, c, d, dt), 1, 1)


def test_a_controller_whose_last_digits_hold_a_slow_pole_is_found_out():
    plant, turn = as_system(NOISELESS), np.array([[0.6, 0.8], [-0.8, 0.6]])
    a, b, c = np.diag([-1e-3, -1e12]), np.array([[1e-3], [1e6]]), np.array([[-0.1, -1e5]])
    assert survives_rounding(plant, as_system((a, b, c, 0)), 1.0)
    assert not survives_rounding(plant, as_system((turn @ a @ turn.T, turn @ b, c @ turn.T, 0)), 1)


def test_a_design_that_does_not_survive_rounding_says_so(monkeypatch):
    monkeypatch.setattr(_synthesis, "survives_rounding", lambda *_: False)
    with pytest.warns(mukit.ConvergenceWarning, match="exact entries"):
        design = mukit.hinf_synthesis(NOISELESS, 1, 1)
    assert design.status == "rounding" and design.gamma == pytest.approx(0.5**0.5, rel=0.01)


def test_only_a_numerical_failure_is_a_failed_step():
    def search(error):
        def measure(_):
            raise error

        plant = Plant(NOISELESS, 1, 1)
        return LevelSearch(plant.model, plant, measure).at_level(1.0)

    assert search(np.linalg.LinAlgError) is None
    with pytest.raises(ValueError, match="a bug"):
        search(ValueError("a bug"))


@pytest.mark.parametrize("size", [1e-24, 1.0, 1e24])
def test_units_do_not_hide_a_mode(size):
    a, b, c = np.array([[1, 1], [0, 2]]), np.array([[0, 0], [size, size]]), [[size, 0]] * 2
    require_stabilisable(as_system((a, b, c, np.zeros((2, 2)))), 1, 1)
    with pytest.raises(mukit.MukitError, match="not stabilisable: its mode at s = 1 "):
        require_stabilisable(as_system((a.T, b, c, np.zeros((2, 2)))), 1, 1)
