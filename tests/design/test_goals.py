"""The worst-case gain, the H2 norm, pole regions and a stable controller, against other means."""

import dataclasses
import itertools
import pickle

import control
import numpy as np
import pytest
from scipy.linalg import solve_discrete_are
from scipy.optimize import minimize_scalar

import mukit
from mukit import ConvergenceWarning, Goal, Real, RealParameter, Tunable, tune, uncertain
from support.problems import random

s = control.tf("s")


def regulator(a, b, dt=0):
    """State feedback, with noise on every state, and the states and the controls as errors."""
    n, m = np.shape(b)
    d = np.zeros((2 * n + m, n + m))
    d[n : n + m, n:] = np.eye(m)
    return control.ss(a, np.hstack([np.eye(n), b]), np.vstack([np.eye(n + m, n), np.eye(n)]), d, dt)


def cart(stiffness, mass=1):
    """From a force and u to the position, u, and both states."""
    a, b = [[0, 1], [-stiffness / mass, 0]], [[0, 0], [1 / mass, 1 / mass]]
    return uncertain.ss(a, b, [[1, 0], [0, 0], [1, 0], [0, 1]], [[0, 0], [0, 0.3], [0, 0], [0, 0]])


K, M = RealParameter("k", 1, range=(-0.5, 2)), RealParameter("m", 1, percent=30)
GRID = list(itertools.product(np.linspace(-0.5, 2, 6), np.linspace(0.7, 1.3, 4)))


def loops_on_grid(design):
    return [cart(K, M).at(k=k, m=m).lft(design.controller, 1, 2) for k, m in GRID]


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("seed", range(3))
def test_h2_finds_the_linear_quadratic_regulator(seed, dt):
    a, b = np.hsplit(random("regulator", seed).standard_normal((3, 5)), [3])
    eyes = np.eye(3), np.eye(2)
    cost = solve_discrete_are(a, b, *eyes) if dt else control.lqr(a, b, *eyes)[1]
    goal = Goal.h2(regulator(a, b, dt))
    design = tune(Tunable.gain(np.zeros((2, 3))), goal)
    assert design.cost == pytest.approx(np.sqrt(cost.trace()), rel=1e-3)
    assert design.converged and design.proved and design.peaks == (None,)
    assert mukit.verify(design, goal)
    assert not mukit.verify(
        dataclasses.replace(design, _goals=(dataclasses.replace(design.goals[0], value=1.0),)), goal
    )


def test_h2_holds_the_feedthrough_at_zero():
    """For x' = u + w with unit noise and weights, the filter and the regulator each cost 1."""
    plant = (0, [[1, 0, 1]], [[1], [0], [1]], [[0, 0, 0], [0, 0, 1], [0, 1, 0]])
    design = tune(Tunable.state_space(1), Goal.h2(plant))
    assert design.gains["D"] == 0 and design.cost == pytest.approx(np.sqrt(2), rel=1e-3)
    with pytest.raises(mukit.MukitError, match="norm is infinite"):
        tune(Tunable.gain(-1), Goal.h2(plant))


def test_h2_frees_a_gain_whose_feedthrough_cancels():
    """Two sensors share one noise, so their difference is the state itself."""
    plant = (-1, [[1, 0, 1]], [[1], [0], [1], [0]], [[0, 0, 0], [0, 0, 1], [0, 1, 0], [0, 1, 0]])
    design = tune(Tunable.gain(0) * np.array([[1, -1]]), Goal.h2(plant))
    assert design.parameters[0] == pytest.approx(1 - np.sqrt(2), rel=0.03)


@pytest.mark.parametrize("tol", [1e-3, 0.01, 0.1])
def test_a_gain_just_over_its_least_can_be_met_at_any_tolerance(tol):
    """The sensitivity of a strictly proper loop is at least 1."""
    plant = uncertain.mixed_sensitivity(M / (s + 1) ** 3, ws=1)
    design = tune(
        Tunable.pi(1, 1), lambda x: (-x[1], [0, -1]), Goal.worst_case(plant, limit=1.1), tol=tol
    )
    assert design.proved and 1.1 * (1 - tol) < design.constraints[0] <= 1.1


def test_a_decay_moves_the_pole_no_further_than_it_must():
    """Under u = −k·x, x' = u + w has ‖T‖₂² = (1 + k²)/2k, which rises from k = 1 on."""
    plant = regulator([[0]], [[1]])
    goals = [Goal.poles(plant, decay=3), Goal.h2(plant)]
    design = tune(Tunable.gain(0), goals[1], goals[0])
    assert -3.004 < design.parameters[0] < -3
    assert design.cost == pytest.approx(np.sqrt(10 / 6), rel=1e-3) and mukit.verify(design, goals)


@pytest.mark.parametrize("dt", [0, 0.05])
def test_poles_end_in_their_region(dt):
    plant = control.ss([[0, 1, 0], [-4, 0, 1], [0, 0, 1]], [0, 0, 1], np.eye(3), 0)
    plant = plant.sample(dt) if dt else plant
    goal = Goal.poles(plant, decay=1, damping=0.6, fastest=4)
    design = tune(Tunable.gain(np.zeros((1, 3))), constraints=goal)
    poles = np.linalg.eigvals(plant.A + plant.B @ design.controller.D).astype(complex)
    poles = np.log(poles) / dt if dt else poles
    assert poles.real.max() < -1 and abs(poles).max() < 4 and (-poles.real > 0.6 * abs(poles)).all()
    assert design.converged and mukit.verify(design, goal)
    assert not mukit.verify(design, Goal.poles(plant, decay=3.9, damping=0.6, fastest=4))


def test_the_worst_case_gain_is_that_of_a_search_on_a_grid():
    """Under a gain k, x' = a·x + u + w has the norm √(1 + k²)/(k − a), at its worst for a = 0.5."""
    a = RealParameter("a", -1, range=(-2, 0.5))
    plant = uncertain.ss([[a]], [[1, 1]], [[1], [0], [1]], [[0, 0], [0, 1], [0, 0]])
    goal = Goal.worst_case(plant)
    design = tune(Tunable.gain(0, bounds=(-3, 0)), goal)
    best = minimize_scalar(lambda k: np.hypot(1, k) / (k - 0.5), bounds=(0.6, 3)).fun
    assert best <= design.cost * (1 + 1e-5) <= 1.007 * best
    assert design.converged and design.proved and "proved for all values" in design.message
    assert design.goals[0].scenarios[-1] == {"a": pytest.approx(0.5)}
    assert design.goals[0].evidence[0].worst_case["a"] == pytest.approx(0.5, abs=1e-2)
    assert mukit.verify(pickle.loads(pickle.dumps(design)), pickle.loads(pickle.dumps(goal)))


def test_the_worst_case_gain_as_a_constraint_with_dynamic_uncertainty():
    lag = 1 + mukit.UncertainDynamics("lag") * 0.5 * s / (s + 2)
    plant = uncertain.mixed_sensitivity(RealParameter("k", 1, percent=30) * lag / (s + 1) ** 2, 1)
    goal = Goal.worst_case(plant, limit=1.6)
    design = tune(Tunable.pi(5, 5), lambda x: (-x[1], [0, -1]), goal)
    worst = mukit.worst_case_gain(plant.lft(design.controller), gap=1e-3)
    assert 1.58 < worst.lower <= design.constraints[0] <= 1.6
    assert design.converged and design.proved and mukit.verify(design, goal)


def test_an_uncertain_h2_norm_holds_for_scenarios_only():
    goal = Goal.h2(cart(K, M))
    design = tune(Tunable.gain([[0, 0]]), goal)
    worst = max(control.norm(loop, 2, method="scipy") for loop in loops_on_grid(design))
    assert design.cost == pytest.approx(worst, rel=1e-3) and mukit.verify(design, goal)
    assert design.converged and not design.proved and design.goals[0].stability.lower >= 1
    assert "scenarios only, and stability is proved" in design.message
    assert "on scenarios" in repr(design)


def test_a_region_is_proved_for_all_values():
    goals = [Goal.poles(cart(K, M), decay=1, damping=0.7, fastest=8), Goal.h2(cart(1))]
    design = tune(Tunable.gain([[0, 0]]), goals[1], goals[0])
    poles = np.concatenate([loop.poles() for loop in loops_on_grid(design)])
    shares = [1 / -poles.real, 0.7 * abs(poles) / -poles.real, abs(poles) / 8]
    assert 0.998 < np.max(shares) <= 1
    assert design.proved and len(design.goals[0].evidence) == 3 and mukit.verify(design, goals)
    tighter = Goal.poles(cart(K, M), decay=1, damping=0.7, fastest=7.9)
    assert not mukit.verify(design, [tighter, goals[1]])


def test_blocks_may_be_given_and_a_plant_may_have_no_other_channels():
    """The pole is k + 2δ."""
    goal = Goal.poles((0, [[2, 1]], [[1], [1]], np.zeros((2, 2))), decay=1, blocks=[Real()])
    design = tune(Tunable.gain(0), lambda x: (-x[0], [-1]), goal)
    assert design.parameters[0] == pytest.approx(-3, rel=1e-3) and design.proved
    assert design.goals[0].scenarios[-1] == pytest.approx([1])


@pytest.mark.parametrize("kind", [Goal.worst_case, Goal.h2])
def test_no_controller_suits_a_gain_of_either_sign(kind):
    b = RealParameter("b", 1, range=(-1, 2))
    goal = kind(uncertain.ss([[1]], [[1, b]], [[1], [1]], np.zeros((2, 2))))
    with pytest.warns(ConvergenceWarning, match="stable"):
        design = tune(Tunable.gain(0), goal)
    assert not (design.feasible or design.proved) and design.cost == np.inf
    assert design.stable and "for all uncertainty" in design.message
    assert mukit.verify(design, goal)


def test_a_stable_controller():
    """Two zeros and a pole on the right make the best controller of this order unstable."""
    plant = uncertain.mixed_sensitivity(
        (s**2 - s + 4) / ((s + 1) ** 2 * (s - 0.5)), 1 / (s + 0.1), 0.1
    )
    free, held = (tune(Tunable.state_space(2), Goal(plant), stable=flag) for flag in (False, True))
    assert free.controller.poles().real.max() > 0 > held.controller.poles().real.max()
    assert held.feasible and free.cost < held.cost and mukit.verify(held, Goal(plant))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Goal.poles(cart(1), damping=1), "damping < 1"),
        (lambda: Goal.poles(cart(1), decay=2, fastest=1), "decay < fastest"),
        (lambda: Goal.poles(cart(1), decay="a"), "decay='a'"),
        (lambda: Goal.h2(cart(1), limit=0), "limit"),
        (lambda: tune(Tunable.gain(0), Goal.h2(1 / (s + 1))), "generalised plant"),
        (lambda: tune(Tunable.gain(0), Goal.worst_case(K / (s + 1))), "no channels"),
        (lambda: tune(Tunable.gain([[0, 0]]), Goal.poles(1 / (s + 1))), "outputs"),
        (lambda: tune(Tunable.pi(1, 1), Goal.poles(1 / (s + 1)), stable=True), "fixed pole"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(mukit.MukitError, match=words):
        call()
