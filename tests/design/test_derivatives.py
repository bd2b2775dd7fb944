"""The controllers are what they say, and the optimiser's gradients are those of its values."""

import control
import numpy as np
import pytest

from models import dense_system, response
from mukit import Complex, Goal, Real, Tunable
from mukit._design.tune._problem import Point
from mukit._design.tune._search import point_at
from mukit._design.tune._tune import _checked_problem
from problems import random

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
def test_jacobians_match_differences(controller, dt):
    a, b, c, d, _ = dense_system(4, 5, 6, dt)
    plant = a, b / 3, c / 3, d / 3, dt
    problem = _checked_problem(
        controller, Goal(plant), Goal(plant, [Real(), Complex()], limit=2), tol=1e-5
    )
    x = problem.form.initial
    point, step = point_at(problem, x), 1e-5 * random("step").standard_normal(len(x))
    ahead, behind = Point(problem, x + step), Point(problem, x - step)
    for name, jacobian in zip(["costs", "constraints", "energies"], point.jacobians, strict=True):
        values = getattr(point, name)
        high = values >= 0.6 * values.max() if name != "energies" else slice(None)
        change = (getattr(ahead, name) - getattr(behind, name)) / 2
        allowed = 2e-3 * abs(change).max() + 1e-9
        np.testing.assert_allclose((jacobian @ step)[high], change[high], atol=allowed)
