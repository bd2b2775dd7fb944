"""The controllers are what they say, and the optimiser's gradients are those of its values."""

import control
import numpy as np
import pytest

from mukit import Complex, Goal, Real, Tunable
from mukit._design.tune._tune import _checked_problem
from mukit.uncertain import mixed_sensitivity
from support.models import dense_system, response
from support.problems import random

KP, KI, KD = random("gains").standard_normal((3, 2, 3))


def realised(controller, dt=0.0):
    """The order, and the response at 0.7 rad/s."""
    form = controller._form(dt, np.ones(1))
    table = form.table(form.initial)
    n = len(table) - form.shape[0]
    parts = table[:n, :n], table[:n, n:], table[n:, :n], table[n:, n:]
    return n, response((*parts, dt), [0.7])[0]


@pytest.mark.parametrize("dt", [0.0, 0.2])
@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_pid_is_its_formula_with_the_fewest_states(turn, dt):
    z = np.exp(0.7j * dt)
    forward, backward = ((z - 1) / dt, (z - 1) / z / dt) if dt else (0.7j, 0.7j)
    order, value = realised(Tunable.pid(turn(KP), turn(KI), turn(KD), 0.3), dt)
    assert order == 4
    np.testing.assert_allclose(value, turn(KP + KI / forward + KD / (0.3 + 1 / backward)))


def test_terms_held_at_zero_have_no_states():
    assert realised(Tunable.pid(1, 0, 1, 0.1, free=[1, 0, 1]))[0] == 1
    assert realised(Tunable.pi(np.eye(2), 0, free=[np.eye(2), np.diag([1, 0])]))[0] == 1


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_transfer_matrix_has_no_spare_integrator(turn):
    kp, ki = turn(KP), turn(KI)
    given = control.tf(np.stack([kp, ki], -1).tolist(), np.stack([kp**0, 0 * kp], -1).tolist())
    order, value = realised(Tunable(lambda x: given, [1]))
    assert order == 2
    np.testing.assert_allclose(value, kp + ki / 0.7j)


@pytest.mark.parametrize("dt", [0.0, 0.1])
@pytest.mark.parametrize(
    "controller",
    [
        Tunable.gain(KP[:, :1] / 100),
        Tunable.pid(KP[:, :1] / 100, 0, KD[:, :1] / 100, (0.1, 1), free=[1, 0, 1]),
        Tunable.state_space(2, nmeas=1, ncon=2),
        Tunable(lambda x: (-(x[0] ** 2), 1, [x[1] / 50, 0], [0, np.sin(x[1]) / 50]), [0.5, 0.3]),
    ],
    ids=repr,
)
def test_gradients_match_differences(controller, dt):
    a, b, c, d, _ = dense_system(4, 5, 6, dt)
    plant, blocks = (a, b / 9, c / 3, d / 9, dt), [Real(), Complex()]
    goals = [
        Goal(plant),
        Goal(plant, blocks, limit=2),
        Goal.worst_case(plant, blocks),
        Goal.poles(plant, decay=0.1, damping=0.5, fastest=3),
        # Without paths from w to y and z, which continuous time does not allow.
        Goal.h2((a, b / 9, c / 3, d / 9 * ((np.arange(6) > 3) | bool(dt)), dt)),
    ]
    for goal in goals:
        problem = _checked_problem(controller, goal, (), tol=1e-6)
        x = problem.form.initial
        step = 1e-5 * random("step").standard_normal(len(x))
        for rows in (problem.objective("cost"), problem.instability(0), problem.instability(5)):
            gradient = max(rows(x).costs, key=lambda row: row[0])[1]
            change = (rows(x + step).cost - rows(x - step).cost) / 2
            assert gradient @ step == pytest.approx(change, rel=2e-3, abs=1e-10), goal


@pytest.mark.parametrize("dt", [0.0, 0.1])
def test_the_barrier_has_its_gradient(dt):
    lag = control.tf(1, [1, 3, 3, 1])
    plant = mixed_sensitivity(lag.sample(dt) if dt else lag, ws=1)
    rows = _checked_problem(Tunable.pi(0, 0), Goal(plant), (), tol=1e-3).objective("cost")
    x, step = np.array([6.9 if dt else 7.9, 0.01]), np.array([1e-6, 2e-8])
    assert rows(np.array([1, 0.3])).barrier[0] == 0 and rows(np.array([9.0, 1])) is None
    change = (rows(x + step).barrier[0] - rows(x - step).barrier[0]) / 2
    assert rows(x).barrier[1] @ step == pytest.approx(change, rel=1e-4) and change
