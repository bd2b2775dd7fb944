"""Designs whose optimum is known by other means, each rechecked from its controller alone."""

import pickle

import control
import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

import mukit
from mukit import ConvergenceWarning, Full, Goal, Real, Tunable, _core, tune
from mukit.uncertain import mixed_sensitivity
from support.models import dense_system, resonant_system

s = control.tf("s")
LAGS = 1 / (s + 1) ** 3
SENSITIVITY = Goal(mixed_sensitivity(LAGS, ws=1), limit=1.4, name="S")


def most(k):
    """The cost that makes parameter k as large as it can be."""
    return lambda x: (-x[k], -np.eye(len(x))[k])


def best_integral_gain(plant, points, integrator):
    """Under ‖S‖∞ ≤ 1.4, by a search on a fine grid."""
    g = plant(points)

    def largest(kp):
        return brentq(lambda ki: abs(1 + g * (kp + ki * integrator)).min() - 1 / 1.4, 0.01, 0.6)

    return -minimize_scalar(lambda kp: -largest(kp), bounds=(0.3, 0.7)).fun


JW = 1j * np.geomspace(0.05, 10, 3000)
BEST = best_integral_gain(LAGS, JW, 1 / JW)


def check(design, plants, limits=()):
    """The evidence holds for loops that python-control closes round the controller."""
    k = design.controller
    assert len(design.peaks) == len(design.closed_loops) == len(plants)
    for plant, peak in zip(plants, design.peaks, strict=True):
        loop = plant.lft(k, nu=k.noutputs, ny=k.ninputs)
        poles = loop.poles()
        assert (abs(poles) < 1).all() if loop.dt else (poles.real < 0).all()
        assert mukit.verify(peak, loop)
    assert design.constraints.tolist() == [peak.upper for peak in design.peaks[: len(limits)]]
    assert design.feasible == (design.constraints <= limits).all()


@pytest.mark.parametrize("start", [(0, 0), (0.1, 0.01), (30, 50), (-3, -5)])
def test_pi_from_stable_marginal_and_unstable_starts(start):
    design = tune(Tunable.pi(*start), most(1), SENSITIVITY)
    check(design, [mixed_sensitivity(LAGS, ws=1).nominal], [1.4])
    assert design.converged and 1.4 * 0.999 < design.constraints[0] <= 1.4
    assert design.gains["ki"].item() == -design.cost == pytest.approx(BEST, rel=3e-3)


@pytest.mark.parametrize(("rate", "gain"), [(1e4, 1e-5), (1e-4, 1e5)])
def test_units_do_not_matter(rate, gain):
    goal = Goal(mixed_sensitivity(gain / (s / rate + 1) ** 3, ws=1), limit=1.4)
    design = tune(Tunable.pi(0, 0), most(1), goal)
    assert -design.cost * gain / rate == pytest.approx(BEST, rel=3e-3)


@pytest.mark.parametrize("lag", [1e-6, 3600])
def test_the_unit_of_time_does_not_matter_to_a_derivative(lag):
    def integral_gain(lag):
        goal = Goal(mixed_sensitivity(1 / (lag * s + 1) ** 3, ws=1), limit=1.4)
        return -lag * tune(Tunable.pid(0, 0, 0, lag / 20), most(1), goal).cost

    assert integral_gain(lag) == pytest.approx(integral_gain(1), rel=5e-3)


@pytest.mark.parametrize("bounds", [None, (0, None)])
def test_a_cost_that_is_defined_for_positive_gains_only(bounds):
    def cost(x):
        return -np.log(x) @ [0.01, 1], -np.array([0.01, 1]) / x

    design = tune(Tunable.pi(0.1, 0.1, bounds=bounds), cost, SENSITIVITY)
    assert design.parameters[1] == pytest.approx(BEST, rel=3e-3)


def test_discrete_time():
    plant, z = LAGS.sample(0.25), np.exp(0.25 * JW)
    design = tune(Tunable.pi(5, 5), most(1), Goal(mixed_sensitivity(plant, ws=1), limit=1.4))
    check(design, [mixed_sensitivity(plant, ws=1).nominal], [1.4])
    assert design.controller.dt == 0.25
    assert -design.cost == pytest.approx(best_integral_gain(plant, z, 0.25 / (z - 1)), rel=3e-3)


@pytest.mark.parametrize(
    "controller",
    [
        Tunable(lambda x: x[0] + x[1] / s, [0, 0]),
        Tunable(lambda x: (0, 1, x[1], x[0]), [1, 1]),
        Tunable(
            lambda x: control.ss(0, 1, x[1], x[0]),
            [1, 1],
            jacobian=lambda x: tuple(np.reshape([[0, 0], [0, 0], [0, 1], [1, 0]], (4, 2, 1, 1))),
        ),
    ],
)
def test_own_function(controller):
    design = tune(controller, most(1), SENSITIVITY)
    assert -design.cost == pytest.approx(BEST, rel=3e-3) and not design.gains


def test_bounds_are_never_passed():
    def controller(x):
        assert 0 <= x[0] <= 0.2 and x[1] >= 0
        return 0, 1, x[1], x[0]

    design = tune(Tunable(controller, [0, 3], bounds=(0, [0.2, np.inf])), most(1), SENSITIVITY)
    assert design.parameters[0] == pytest.approx(0.2) and design.constraints[0] > 1.398


@pytest.mark.parametrize("offset", [0.1, 0.2])
def test_cost_may_start_at_zero_or_pass_it(offset):
    design = tune(Tunable.pi(0.1, 0.1), lambda x: (offset - x[1], [0, -1]), SENSITIVITY)
    assert design.parameters[1] == pytest.approx(BEST, rel=3e-3)


def test_pid_tunes_its_filter_within_its_range():
    design = tune(Tunable.pid(1, 0.1, 0, tf=(0.2, 2)), most(1), SENSITIVITY)
    assert design.gains["tf"] == pytest.approx(0.2) and -design.cost > 2 * BEST


def test_spike_of_a_real_gain():
    """The loop is stable up to a gain of 8, and its own gain is uncertain by a half."""
    g = control.ss(LAGS)
    plant = control.ss(g.A, np.hstack([g.B / 2, g.B]), np.vstack([0 * g.C, -g.C]), [[0, 1], [0, 0]])
    design = tune(Tunable.gain(1), most(0), Goal(plant, [Real()]))
    check(design, [plant], [1])
    assert design.parameters[0] == pytest.approx(8 / 1.5, rel=1e-3)


def test_stability_alone_can_be_the_limit():
    """By Routh's test ki < (1 + kp)·(8 − kp)/9, which is most at kp = 3.5."""
    design = tune(Tunable.pi(1, 0.1), most(1), Goal(mixed_sensitivity(LAGS, ws=1), limit=1e12))
    assert design.stable and -design.cost == pytest.approx(2.25, rel=2e-3)


def test_narrow_resonances():
    plant = control.ss(*resonant_system([1, 2, 5], 1e-4, 3, 3))
    design = tune(Tunable.gain(0), Goal(plant))
    check(design, [plant])
    for factor in (0.9, 1.1):
        assert mukit.hinf_norm(plant.lft(factor * design.controller, 1, 1)).value > design.cost


def test_certificates_find_what_the_search_misses(monkeypatch):
    """The search is made blind above 1 rad/s, until a proof has shown it a frequency there."""
    plant = mixed_sensitivity(LAGS * (1 + 0.3 * s / (s**2 + 0.002 * s + 4)), ws=1)
    expected = tune(Tunable.pi(0.01, 0.01), most(1), Goal(plant, limit=1.4)).cost
    peaks, shown = _core.Measure.peaks, []

    def blinkered(table, low, high, hints, tol):
        shown.extend(hints)
        return peaks(table, low, max([1, *hints]), hints, tol)

    monkeypatch.setattr(_core.Measure, "peaks", blinkered)
    design = tune(Tunable.pi(0.01, 0.01), most(1), Goal(plant, limit=1.4))
    check(design, [plant.nominal], [1.4])
    assert shown and design.cost == pytest.approx(expected, rel=5e-3)


def test_full_order_reaches_the_optimum_of_the_riccati_equations():
    a, b, c, d, _ = dense_system(2, 4, 4, seed=1)
    d[2:, 2:] = 0
    plant = control.ss(a + 2 * np.eye(2), b, c, d)
    design = tune(Tunable.state_space(2, 2, 2), Goal(plant))
    check(design, [plant])
    assert design.cost == pytest.approx(mukit.hinf_synthesis(plant, 2, 2).gamma, rel=0.02)


def test_robust_constraints_hold_for_every_parameter():
    gain = mukit.RealParameter("k", 1, percent=30)
    goals = [Goal(mixed_sensitivity(gain * LAGS, **w)) for w in ({"ws": 1 / 1.5}, {"wks": 1 / 1.6})]
    design = tune(Tunable.pi(1, 1), most(1), goals)
    assert design.feasible and design.constraints.max() > 0.999
    k, gains = design.controller(JW), np.linspace(0.7, 1.3, 13)[:, None]
    sensitivity = 1 / abs(1 + gains * LAGS(JW) * k)
    sizes = [sensitivity.max() / 1.5, (abs(k) * sensitivity).max() / 1.6]
    assert 0.99 < max(sizes) <= 1
    active = design.peaks[design.constraints.argmax()]
    assert active.worst_case["k"] == pytest.approx(1.3, abs=0.01)


def test_cost_of_several_goals_is_the_largest():
    """With gain k on a plant of 1, S = 1/(1 + k) and KS/3 meet at k = 3."""
    goals = [
        Goal(np.array([[1.0, -1], [1, -1]])),
        Goal(np.array([[0.0, 1], [1, -1]]), [Full(1)], limit=3),
    ]
    design = tune(Tunable.gain(0.5), goals)
    assert design.parameters[0] == pytest.approx(3, rel=1e-3)
    assert design.cost == pytest.approx(0.25, rel=1e-3) and not design.constraints.size


def test_a_static_goal_takes_the_time_base_of_the_others():
    size = Goal(np.array([[0.0, 1], [1, 0]]), limit=0.5)
    loop = Goal(mixed_sensitivity(LAGS.sample(0.25), ws=1), limit=2)
    design = tune(Tunable.gain(0.1), most(0), [size, loop])
    assert design.controller.dt == 0.25 and design.peaks[0].band == (0, np.pi / 0.25)
    assert design.parameters[0] == pytest.approx(0.5, rel=1e-3)


def test_band():
    low = Goal(mixed_sensitivity(LAGS, ws=1), band=(0, 0.1))
    design = tune(Tunable.pi(0.1, 0.1), low, SENSITIVITY)
    assert design.peaks[1].band == (0, 0.1)
    assert design.cost == pytest.approx(1 / abs(1 + design.controller(0.1j) * LAGS(0.1j)), rel=1e-3)


def test_no_cost_stops_at_the_first_feasible_design():
    design = tune(Tunable.pi(3, 1), constraints=SENSITIVITY, starts=5)
    assert design.converged and design.start_costs.tolist() == [0]


def test_infeasible_gives_the_best_values():
    """Under a gain k, 1/((s − 1)(s + 3)) has the least ‖T‖∞, 2, at k = 8."""
    plant = mixed_sensitivity(1 / (s - 1) / (s + 3), wt=1)
    with pytest.warns(ConvergenceWarning, match=r"(?s)not met.*T is 2\.00") as caught:
        design = tune(Tunable.gain(0), most(0), Goal(plant, limit=1.5, name="T"), starts=2)
    check(design, [plant.nominal], [1.5])
    assert len(caught) == 1 and not design.converged and "NOT FEASIBLE" in repr(design)
    assert design.status == "infeasible"
    assert design.parameters[0] == pytest.approx(8, rel=0.02)


def test_no_stable_design():
    goal = Goal(mixed_sensitivity(1 / (s - 1) ** 2, ws=1))
    with pytest.warns(ConvergenceWarning, match="makes the loops stable"):
        design = tune(Tunable.gain(1), goal, goal)
    assert not (design.stable or design.feasible or design.peaks)
    assert design.status == "unstable"
    assert design.cost == design.constraints[0] == np.inf


def test_cost_with_no_minimum():
    goal = Goal(mixed_sensitivity(1 / (s + 1), ws=1), limit=2)
    with pytest.warns(ConvergenceWarning, match="no minimum"):
        design = tune(Tunable.gain(1), most(0), goal)
    assert design.feasible and 1e6 < design.parameters[0] < 1e12
    assert design.status == "unbounded"


def test_singular_algebraic_loop_at_the_start():
    goal = Goal(mixed_sensitivity((s + 2) / (s + 1), ws=1), limit=2)
    assert tune(Tunable.gain(-1), constraints=goal).feasible


@pytest.mark.parametrize("limit", [{"iterations": 2}, {"time_limit": 1e-9}])
def test_stopping_early_and_going_on(limit):
    controller = Tunable.pi(0.1, 0.001)
    with pytest.warns(ConvergenceWarning, match="cut short"):
        early = tune(controller, most(1), SENSITIVITY, **limit)
    assert early.feasible and not early.converged
    assert early.status == ("iteration limit" if "iterations" in limit else "time limit")
    assert early.status in repr(early) and early.status in early.message
    design = tune(controller, most(1), SENSITIVITY, starts=early.parameters)
    assert -design.cost == pytest.approx(BEST, rel=3e-3)


def test_more_starts_find_a_better_minimum(capsys):
    """The gain has a maximum near x = 0, and a higher one near x = 4.8."""
    controller = Tunable(lambda x: 2 + x[0] / 5 + np.cos(x[0] * 4 / 3), [0], bounds=(-1, 6))
    goal = Goal(np.array([[1.0, -1], [1, -1]]))
    design = tune(controller, goal, starts=8, progress=True)
    assert design.cost == design.start_costs.min() < 0.85 * design.start_costs.max()
    assert "iterations" in capsys.readouterr().err
    copy = pickle.loads(pickle.dumps(design))
    np.testing.assert_array_equal(copy.controller.D, design.controller.D)
    np.testing.assert_array_equal(tune(controller, goal, starts=8).start_costs, copy.start_costs)


PI, PLANT = Tunable.pi(1, 0.1), mixed_sensitivity(LAGS, ws=1).nominal


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: tune(1 / s, SENSITIVITY), "must be a mukit.Tunable"),
        (lambda: tune(PI, PLANT), "mukit.Goal"),
        (lambda: tune(PI, most(1), [PLANT]), "mukit.Goal"),
        (lambda: tune(PI, most(1)), "no loop"),
        (lambda: tune(PI, Goal(LAGS)), "generalised plant"),
        (lambda: tune(PI, Goal(mixed_sensitivity(LAGS, ws=1 / s))), "belongs to a weight"),
        (lambda: tune(PI, Goal(PLANT, [Full(2)])), "the blocks meet 2 and 2"),
        (lambda: tune(PI, Goal(PLANT.sample(1)), SENSITIVITY), "has dt=0"),
        (lambda: tune(PI, lambda x: x[0], SENSITIVITY), "value, gradient"),
        (lambda: tune(PI, lambda x: (np.nan, x), SENSITIVITY), "NaN"),
        (lambda: tune(PI, SENSITIVITY, starts=0), "starts"),
        (lambda: tune(PI, SENSITIVITY, starts=[1, 2, 3]), "2 parameters"),
        (lambda: tune(PI, SENSITIVITY, time_limit=-1), "time_limit"),
        (lambda: tune(PI, SENSITIVITY, seed="a"), "seed"),
        (lambda: tune(Tunable(lambda x: x[0] * s, [1]), SENSITIVITY), "improper"),
        (lambda: tune(Tunable(lambda x: (1 / s).sample(1), [1]), SENSITIVITY), "dt=1"),
        (lambda: tune(Tunable(np.atleast_2d, [1], jacobian=abs), SENSITIVITY), "four arrays"),
        (lambda: tune(Tunable(lambda x: np.nan / (s + 1), [1]), SENSITIVITY), "NaN"),
        (lambda: Goal(PLANT, limit=0), "limit"),
        (lambda: Goal(PLANT, limit=1e-320), "limit"),
        (lambda: Goal(PLANT, band=(2, 1)), "band"),
        (lambda: Tunable(1 / s, [1]), "state_space"),
        (lambda: Tunable(abs, [1], bounds=(2, 3)), "within bounds"),
        (lambda: Tunable(abs, [1], bounds=[(0, 2)]), "low, high"),
        (lambda: Tunable.pi(np.eye(2), 1), "each gain"),
        (lambda: Tunable.pi(1, 1, free=0), "0 free"),
        (lambda: Tunable.pi(1, 1, free=np.eye(2)), "free must"),
        (lambda: Tunable.pid(1, 1, 1, 0), "tf must"),
        (lambda: Tunable.state_space(-1), "order"),
        (lambda: Tunable.state_space(100), "free parameters"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(mukit.MukitError, match=words):
        call()
