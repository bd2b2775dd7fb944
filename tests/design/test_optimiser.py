"""The optimiser on problems with known minima, and what the search of `tune` adds to it."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import control
import numpy as np
import pytest
from scipy.optimize import linprog

import mukit
from mukit import ConvergenceWarning, Goal, Tunable, _core, tune
from mukit._design._optimiser import minimise, one_row
from mukit.uncertain import mixed_sensitivity
from support.problems import random

s = control.tf("s")


def planes(normals, offsets, shown=None):
    """The largest of some linear functions, of which a point shows the `shown` highest."""

    def objective(x):
        rows, values = _core.Rows(), normals @ x + offsets
        for k in np.argsort(-values)[:shown]:
            rows.add_cost(values[k], normals[k])
        return rows

    return objective


@pytest.mark.parametrize("shown", [None, 1])
@pytest.mark.parametrize("seed", range(8))
def test_a_linear_programme_whether_or_not_its_kinks_show(seed, shown):
    rng = random("planes", seed)
    normals, offsets = rng.standard_normal((12, 5)), 5 + rng.standard_normal(12)
    low, high = -rng.uniform(0, 1, 5), rng.uniform(0, 1, 5)
    bounds = [*zip(low, high, strict=True), (None, None)]
    best = linprog(np.eye(6)[5], np.c_[normals, -np.ones(12)], -offsets, bounds=bounds).fun
    options = {"bounds": (low, high), "tol": 1e-6, "iterations": 500, "tests": True}
    found = minimise(planes(normals, offsets, shown), np.zeros(5), **options)
    assert found.outcome == "stationary" and found.cost == pytest.approx(best, rel=1e-5)
    assert (low <= found.x).all() and (found.x <= high).all()


def test_a_curved_kink():
    """Rosenbrock's valley with a sharp floor has its minimum, 1, at (1, 1)."""

    def objective(x):
        side = 8 * np.sign(x[1] - x[0] ** 2)
        value = 1 + (1 - x[0]) ** 2 + side * (x[1] - x[0] ** 2)
        return one_row(value, np.array([2 * (x[0] - 1) - 2 * side * x[0], side]))

    found = minimise(objective, np.array([-1.2, 1]), tol=1e-6, iterations=500, tests=True)
    assert found.outcome == "stationary" and found.x == pytest.approx([1, 1], abs=3e-3)


@pytest.mark.parametrize(
    "objective",
    [
        lambda x: one_row(1 + x[0], -np.ones(1)),
        lambda x: one_row(1 + x[0], x**0) if x >= 0 else None,
    ],
    ids=["a wrong gradient", "a wall"],
)
def test_a_point_that_no_step_leaves_is_not_called_stationary(objective):
    found = minimise(objective, np.zeros(1), tol=1e-3, iterations=100, tests=True)
    assert found.outcome == "stalled" and found.cost == 1


def test_a_saddle_is_left():
    """With B = C = 0 no parameter has a gradient, and the norm is that of the open loop, 10."""
    plant = mixed_sensitivity(1 / (s + 1), ws=1 / (s + 0.1), wks=0.5)
    idle = Tunable.state_space(control.ss(-1, 0, 0, 0), strictly_proper=True)
    design = tune(idle, Goal(plant), starts=1)
    assert design.converged and design.cost < 1.5


def test_an_optimum_of_zero_is_reached():
    """The gain −2 cancels the disturbance."""
    design = tune(Tunable.gain(0), Goal((-1, [[2, 1]], [[1], [0]], [[0, 0], [1, 0]])))
    assert design.converged and design.cost < 1e-8 and len(design.start_costs) == 1


def test_a_wrong_gradient_is_noticed_and_replaced():
    goal = Goal(mixed_sensitivity(1 / (s + 1) ** 3, ws=1), limit=1.4)
    right = tune(Tunable.pi(0.1, 0.1), lambda x: (-x[1], [0, -1]), goal)
    with pytest.warns(ConvergenceWarning, match=r"by x\[0\] is given as -1") as caught:
        design = tune(Tunable.pi(0.1, 0.1), lambda x: (-x[1], [-1, 0]), goal)
    assert len(caught) == 1 and design.cost == pytest.approx(right.cost, rel=1e-3)


def test_a_fault_in_the_users_function_is_not_taken_for_a_failed_step():
    def controller(x):
        if x[0] > 2:
            raise ValueError("a fault of mine")
        return x[0]

    with pytest.raises(ValueError, match="a fault of mine"):
        tune(Tunable(controller, [1]), Goal(np.array([[1.0, -1], [1, -1]])))


def test_gains_that_run_away_are_reported():
    """‖S/(s + 1)‖ = 1/(1 + k) has no minimum."""
    with pytest.warns(ConvergenceWarning, match="run away"):
        design = tune(Tunable.gain(1), Goal(mixed_sensitivity(1 / (s + 1), wt=0, ws=1 / (s + 1))))
    assert design.feasible and design.parameters[0] > 1e4


@pytest.fixture(params=["threads", "processes", "dask"])
def executor(request):
    if request.param == "dask":
        distributed = pytest.importorskip("distributed")
        cluster = distributed.LocalCluster(
            n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
        )
        with cluster, distributed.Client(cluster) as client:
            yield client.get_executor()
    elif request.param == "threads":
        with ThreadPoolExecutor(2) as pool:
            yield pool
    else:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            yield pool


def test_an_executor_changes_no_result(executor):
    plant = mixed_sensitivity(mukit.RealParameter("k", 1, percent=20) / (s + 1) ** 3, ws=1)
    problems = [(Tunable.state_space(1), Goal(mixed_sensitivity(1 / (s - 1), 1 / (s + 1), 0.3)))]
    # Only a process pool cannot send a lambda.
    if not isinstance(executor, ProcessPoolExecutor):
        problems += [
            (Tunable.pi(1, 1), lambda x: (-x[1], [0, -1]), Goal.worst_case(plant, limit=2))
        ]
    for problem in problems:
        here, spread = tune(*problem), tune(*problem, executor=executor)
        assert len(here.start_costs) > 3 and here.iterations == spread.iterations
        np.testing.assert_array_equal(here.start_costs, spread.start_costs)
        np.testing.assert_array_equal(here.parameters, spread.parameters)


def test_a_function_that_a_process_pool_cannot_send():
    goal = Goal(mixed_sensitivity(1 / (s + 1) ** 3, ws=1), limit=1.4)
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    with pool, pytest.raises(mukit.MukitError, match="top level of a module"):
        tune(Tunable.pi(1, 1), lambda x: (-x[1], [0, -1]), goal, executor=pool)
