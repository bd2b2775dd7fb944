"""Which poles count: all inside a loop, and outside every loop those that show."""

import itertools
import math

import control
import numpy as np
import pytest
from scipy import signal

import mukit
from mukit import RealParameter, UncertainDynamics, UncertainModel, uncertain
from stress.loops.draws import draw_loop
from stress.loops.judging import judge
from stress.loops.spellings import spell

s = control.tf("s")
k, m = RealParameter("k", 1, percent=20), RealParameter("m", 2, percent=30)


def in_form(transfer, form):
    if form == "zpk":
        return UncertainModel(signal.lti(transfer.num[0][0], transfer.den[0][0]).to_zpk())
    if form.startswith("sampled"):
        return control.sample_system(transfer, float(form.split()[1]), "tustin")
    return control.ss(transfer) if form == "ss" else transfer


@pytest.mark.parametrize("form", ["tf", "ss", "zpk", "sampled 0.1", "sampled 0.001"])
@pytest.mark.parametrize("factor", [s - 1, s, s**2 + 4], ids=["unstable", "integrator", "undamped"])
def test_a_cancelled_pole_inside_a_loop_counts_in_any_order(factor, form):
    lag = (s + 2) ** (len(factor.num[0][0]) - 1)
    plant, controller = in_form(1 / factor, form), in_form(factor / lag, form)
    if form == "sampled 0.001" and len(factor.num[0][0]) > 2:
        plant, controller = control.ss(plant), control.ss(controller)
    for order in itertools.permutations([plant, controller, k]):
        loop = math.prod(order[1:], start=order[0])
        wiring = np.array([[1], [-1]]) @ UncertainModel(loop) @ [[0, 1]] + np.eye(2, k=-1)
        for model in (loop.feedback(), loop / (1 + loop), 1 / (1 + loop), wiring.lft(1)):
            with pytest.raises(mukit.MukitError, match="not stable"):
                mukit.robust_stability(model)
    with pytest.raises(mukit.MukitError, match="not stable"):
        mukit.disk_margin(plant * controller)


def test_the_pole_of_a_loop_counts_though_a_later_factor_cancels_it():
    unstable = (k / (s - 2)).feedback(1 / k)
    with pytest.raises(mukit.MukitError, match="pole at s = 1,"):
        mukit.worst_case_gain(m * (s - 1) / (s + 1) * unstable)


def test_a_value_that_makes_a_hidden_mode_unstable_is_seen():
    zero = RealParameter("zero", -1, percent=10)
    loop = (k * (s - zero) / (s + 2) * (1 / (s - zero))).feedback()
    with pytest.raises(mukit.MukitError, match="not stable"):
        mukit.robust_stability(loop.substitute(zero=1))


def test_a_state_that_the_user_wrote_counts():
    hidden = [[-2, 0], [0, 1]], [[1], [0]], [[1, 0]], 0
    assert mukit.hinf_norm(hidden).value == np.inf
    for model in (uncertain.ss(*hidden) * k, control.ss(*hidden) * k):
        with pytest.raises(mukit.MukitError, match="not stable"):
            mukit.worst_case_gain(model)


def test_a_design_sees_the_cancelled_pole_of_its_plant():
    plant = uncertain.mixed_sensitivity(1 / (s - 1) * ((s - 1) / (s + 2)) * k, 1 / (s + 1), 0.1)
    with pytest.raises(mukit.MukitError, match="mode at s = 1 "):
        mukit.mu_synthesis(plant, 1, 1)


def test_a_cancelled_pole_that_no_entry_of_a_matrix_shows_counts():
    loop = control.combine_tf([[(s - 1) / ((s - 1) * (s + 2)), 0 * s], [1 / (s + 1), 1 / s]])
    with pytest.raises(mukit.MukitError, match="pole at s = 1,"):
        mukit.disk_margin(loop)


def test_a_pole_that_one_entry_cancels_and_another_shows():
    hidden, shows = (s - 1) / ((s - 1) * (s + 2)), 3 / (s - 1)
    with pytest.warns(UserWarning, match="pole at s = 1,"):
        mukit.disk_margin(control.combine_tf([[hidden, 0 * s], [1 / (s + 3), shows]]))
    # Loops that nothing couples share no pole.
    for apart in (control.append(hidden, shows), uncertain.append(hidden, shows)):
        with pytest.raises(mukit.MukitError, match="pole at s = 1,"):
            mukit.disk_margin(apart)


def test_what_python_control_writes_twice_in_a_matrix_is_merged():
    plant = control.combine_tf([[1 / (s + 1), 0.2 / (s + 2)], [0.1 / (s + 3), 1 / (s + 1)]])
    pi = control.combine_tf([[1 + 1 / s, 0.1 / s], [0.2 / s, 1 + 1 / s]])
    expected = mukit.disk_margin(UncertainModel(plant) * pi).alpha
    assert mukit.disk_margin(plant * pi).alpha == pytest.approx(expected, rel=1e-4)
    padded = control.tf([[[3, 0], [0]], [[1, 2], [1, -1]]], [[[1, -1, 0], [1]], [[1, 1, -2]] * 2])
    with pytest.warns(UserWarning, match="pole at s = 0 and s = 1,"):
        assert mukit.disk_margin(padded).alpha == pytest.approx(1, rel=1e-3)


def test_copies_that_rounding_has_made_differ_are_named():
    loop = control.combine_tf([[3 / (s - 1), 3 / (s - 1)], [3 / (s - 1), (3 + 1e-8) / (s - 1)]])
    with pytest.warns(UserWarning, match="copies differ"), pytest.raises(mukit.MukitError):
        mukit.disk_margin(loop)


@pytest.mark.parametrize(
    "build",
    [
        lambda hidden, g: uncertain.append(k * hidden, 2 * g).feedback(),
        lambda hidden, g: (k * hidden + 2 * g).feedback(),
        lambda hidden, g: (k * UncertainDynamics("d")).feedback().substitute(d=hidden),
        lambda hidden, g: UncertainModel([[0, k * g], [1, -k * g * (s - 1) / (s + 3)]]).lft(0.5),
    ],
)
def test_no_other_part_stands_in_for_a_hidden_mode(build):
    with pytest.raises(mukit.MukitError, match="pole at s = 1,"):
        mukit.robust_stability(build((s - 1) / (s + 2) * (1 / (s - 1)), 1 / (s - 1)))


def test_a_part_with_no_timebase_keeps_what_either_would():
    loop = k * control.tf([1, 1.5], [1, 1.7, 0.3], None) + control.tf(0.1, [1, -0.5], None)
    with pytest.raises(mukit.MukitError, match=r"z = -1\.5"):
        mukit.robust_stability((loop * control.tf(0.3, [1, -1], 0.1)).feedback())


def test_slow_poles_are_not_taken_for_integrators():
    assert mukit.hinf_norm(s * s / ((s * s - 1) * (s / 1e6 + 1))).value == np.inf
    assert mukit.disk_margin(2 * s / ((s * s + 1) * (s / 1e6 + 1))).alpha == pytest.approx(2, 1e-3)
    lag = (s + 0.02) / (s + 0.002) * (s + 100) / (s + 150) * (s + 300) / (s + 200)
    assert mukit.hinf_norm(control.c2d(lag, 1e-5, "tustin")).value == pytest.approx(10, rel=0.03)


@pytest.mark.parametrize("dt", [0, 0.1])
def test_a_norm_passes_over_a_factor_written_twice_and_a_margin_warns(dt):
    p, c = (g.sample(dt, "tustin") if dt else g for g in (1 / (s - 1), 3 + 1 / s))
    twice, once = p * c / (1 + p * c), control.feedback(p * c)
    assert mukit.hinf_norm(twice).value == pytest.approx(mukit.hinf_norm(once).value, rel=1e-7)
    with pytest.warns(UserWarning, match="z = 1.105" if dt else "s = 1"):
        margin = mukit.robust_stability(twice, [mukit.Complex()])
    assert margin.upper == pytest.approx(1 / mukit.hinf_norm(once).value, rel=1e-4)
    assert mukit.verify(margin, twice)


@pytest.mark.parametrize("dt", [0, 1e-4])
@pytest.mark.parametrize("side", ["after", "before"])
@pytest.mark.parametrize("outer", ["controller", "weight", "plant"])
def test_a_pole_that_is_cancelled_outside_every_loop_does_not_count(outer, side, dt):
    def timed(g):
        return control.ss(g).sample(dt, "tustin") if dt else g

    plant, pi = k * timed(2 / (s - 0.5)), timed(2 + 1 / s)
    sensitivity = 1 / (1 + plant * pi)
    factor, same = {
        "controller": (pi, uncertain.feedback(pi, plant)),
        "weight": (timed(1 + 0.5 / s), uncertain.feedback(pi, plant) / 2),
        "plant": (plant, plant.feedback(pi)),
    }[outer]
    model = factor * sensitivity if side == "after" else sensitivity * factor
    worst, expected = mukit.worst_case_gain(model), mukit.worst_case_gain(same)
    assert worst.lower == pytest.approx(expected.lower, rel=1e-3)
    assert expected.lower <= worst.upper and mukit.verify(worst, model)
    assert mukit.robust_stability(model).upper == pytest.approx(mukit.robust_stability(same).upper)


@pytest.mark.parametrize("leak", [1e-3, 1e-9])
def test_a_pole_that_is_only_nearly_cancelled_shows(leak):
    sensitivity = 1 / (1 + k / (s + 1) * (1 + 1 / (s + leak)))
    for model in ((1 + 1 / s) * sensitivity, sensitivity * (1 + 1 / s)):
        with pytest.raises(mukit.MukitError, match="pole at s = 0,"):
            mukit.worst_case_gain(model)


def test_a_weak_integrator_shows_in_any_units():
    with pytest.raises(mukit.MukitError, match="pole at s = 0,"):
        mukit.worst_case_gain(k / (s + 1) + 1e-30 / s)


def test_weights_of_a_plant_may_integrate_or_oscillate():
    plant, controller = k / (s + 1), (s + 1) / s * (s**2 + 0.4 * s + 1) / (s**2 + 1)
    weight = (s / 2 + 0.05) / s * (s**2 + 0.1 * s + 1) / (s**2 + 1)
    loop = uncertain.mixed_sensitivity(plant, weight).lft(controller)
    worst, omega = mukit.worst_case_gain(loop), np.geomspace(1e-3, 1e3, 4000)
    gains = [
        abs(weight(1j * omega) / (1 + x * controller(1j * omega) / (1j * omega + 1)))
        for x in (0.8, 1.2)
    ]
    assert worst.lower == pytest.approx(np.max(gains), rel=1e-3) and mukit.verify(worst, loop)


def test_an_uncertain_pole_that_is_held_twice_is_an_error_with_the_cure():
    plant = 1 / (s - k)
    with pytest.raises(mukit.MukitError, match=r"not stable.*G\.feedback\(K\)"):
        mukit.worst_case_gain(plant * (1 / (1 + plant * (3 + 1 / s))))


def test_entries_of_a_model_share_a_plant():
    g = 1 / (s - 1) * (1 + 0.2 * UncertainDynamics("d"))
    weight = (s / 4 + 0.6) / (s + 0.006)
    loop = UncertainModel([[weight, weight * g], [1, g]]).lft(-4)
    assert mukit.robust_stability(loop).lower == pytest.approx(3 / 4 / 0.2, rel=1e-3)


def test_a_hidden_integrator_that_rounding_has_moved_inside_is_still_one():
    for seed in range(12):
        turn = np.linalg.qr(np.random.default_rng(seed).normal(size=(3, 3)))[0]
        a = np.zeros((4, 4))
        a[0, 0], a[1:, 1:] = -1, turn @ np.diag([0, -1, -3.0]) @ turn.T
        with pytest.raises(mukit.MukitError, match="not stable"):
            mukit.robust_stability((a, np.eye(4, 1), np.eye(1, 4), 0), [mukit.Real()])


@pytest.mark.parametrize("seed", range(4))
def test_a_pole_that_the_zeros_of_a_put_at_the_origin_is_not_stable(seed):
    # Two states integrate the same signal, so their difference is constant.
    a = [
        [-1.2272, 0.1258, -1.7008, 5.378, -0.04485],
        [1, 0, 0, 0, 0],
        [0.7529, 0, 0, 0, 0],
        [0.7529, 0, 1.2469, -4.4429, 0],
        [0, 0, 0, 1, 0],
    ]
    for factors in np.random.default_rng(seed).uniform(0.999, 1.001, (50, 5, 5)):
        assert mukit.hinf_norm((a * factors, np.ones(5), np.ones(5), 0)).value == np.inf


@pytest.mark.parametrize(
    "margin", [mukit.robust_stability, mukit.robust_performance, mukit.worst_case_gain]
)
def test_a_loop_that_is_stable_only_beside_its_nominal_value_is_refused(margin):
    # By Routh, the loop is stable for k < 8.
    loop = (RealParameter("k", 8.01, range=(1, 8.01)) / (s + 1) ** 3).feedback()
    with pytest.raises(mukit.MukitError, match="nominal loop is not stable"):
        margin(loop)
    stable = (RealParameter("k", 7.9, range=(1, 7.9)) / (s + 1) ** 3).feedback()
    assert margin(stable / 1000).lower > 0


def test_a_hidden_mode_stays_if_removing_it_would_spoil_the_response():
    # Rounding has split the double integrator, and the loop has a pole near 1 − 4e-9. Under
    # another SciPy it can fall outside the circle, and the right answer is then "unstable".
    loop = draw_loop(300591)
    spelling = next(each for each in spell(loop, 300591) if "K*S" in each.name)
    assert judge(loop, spelling)[0] in ("right", "refused", "unstable")


def test_only_an_unstable_loop_gets_the_advice_on_which_poles_count():
    k, s = mukit.RealParameter("k", 2, percent=10), control.tf("s")
    for analyse, model in (mukit.robust_stability, 1 / (s - k)), (mukit.peak_mu, 1 / (s * s + k)):
        with pytest.raises(mukit.MukitError, match="write it with feedback"):
            analyse(model)
    with pytest.raises(mukit.MukitError, match=r"got 'not stable'$"):
        mukit.peak_mu(1 / (s + k), method="not stable")
