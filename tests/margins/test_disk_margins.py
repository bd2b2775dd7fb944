"""Disk margins at each place of a loop, of uncertain loops, and of measured data."""

import itertools
import pickle
from dataclasses import replace

import control
import numpy as np
import pytest

import mukit
from mukit import RealParameter, UncertainDynamics, disk_margin
from mukit._margins import _disk_loops
from support.models import dense_system

s = control.tf("s")
LOOP = 2 / (s * (s + 1) * (s + 2))
OMEGA = np.geomspace(1e-2, 1e2, 300)
SATELLITE = control.ss(
    [[0, 10], [-10, 0]],
    np.eye(2),
    [[1, 10], [-10, 1]],
    0,
    inputs=["roll", "yaw"],
    outputs=["p", "r"],
)
GAIN = np.array([[1.0, -2], [0, 1]])
k = RealParameter("k", 1, percent=30)


def random_pair(seed, p, q, dt=0):
    """Stable by the small-gain theorem."""
    g, c = (
        control.ss(*dense_system(3, *size, dt, seed + n)) for n, size in enumerate([(p, q), (q, p)])
    )
    return g, c * (0.9 / mukit.hinf_norm(g).value / mukit.hinf_norm(c).value)


def at(system, omega):
    point = np.exp(1j * omega * system.dt) if system.dt else 1j * omega
    return np.moveaxis(system(np.atleast_1d(point), squeeze=False), -1, 0)


def single_loop_margin(sensitivity, skew=0):
    return 1 / abs(sensitivity + (skew - 1) / 2).max(axis=-1)


def holds(margin, problem):
    again = pickle.loads(pickle.dumps(margin))
    assert repr(again) == repr(margin)
    verdict = mukit.verify(again, problem)
    assert verdict, verdict
    assert not mukit.verify(replace(margin, lower=1.01 * margin.lower + 1e-3), problem)
    assert not mukit.verify(replace(margin, delta=0.9 * margin.delta), problem)
    if margin.upper:
        assert not mukit.verify(replace(margin, upper=0.99 * margin.upper), problem)
        assert not mukit.verify(replace(margin, skew=margin.skew + 0.5), problem)
    return True


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize(("seed", "p", "q"), [(0, 1, 2), (1, 3, 2), (2, 2, 2)])
def test_each_place_of_a_random_loop(seed, p, q, dt):
    g, c = pair = random_pair(seed, p, q, dt)
    skew, margins = [0, 0.5, -1][seed], {}
    for place in ("input", "output", "both"):
        margins[place] = margin = disk_margin(g, c, place, skew=skew)
        assert holds(margin, pair) and margin.at == place
        # The factors of the disks put a pole on the axis.
        delta = margin.delta.diagonal()
        f = (2 + (1 - skew) * delta) / (2 - (1 + skew) * delta)
        before, after = {"input": (f, 1), "output": (1, f), "both": (f[:q], f[q:])}[place]
        if margin.omega < np.inf and abs(f).max() < 1e6:
            loop = (at(g, margin.omega)[0] * before) @ (at(c, margin.omega)[0] * after)
            assert abs(np.linalg.eigvals(loop) + 1).min() < 1e-6
    omega = np.linspace(0, np.pi / dt, 3000) if dt else np.r_[0, np.geomspace(1e-2, 1e6, 4000)]
    for place, loop in (("input", c * g), ("output", g * c)):
        whole = margins[place]
        assert whole.alpha == pytest.approx(disk_margin(loop, skew=skew).alpha, rel=2e-4)
        assert margins["both"].alpha <= whole.upper
        last = np.linalg.inv(np.eye(loop.ninputs) + at(loop, omega))[:, -1, -1]
        one = disk_margin(g, c, place, -1, skew=skew)
        assert one.alpha == pytest.approx(single_loop_margin(last, skew), rel=1e-3)
        assert one.channel == loop.ninputs - 1 and whole.alpha <= one.upper and holds(one, pair)
        assert disk_margin(loop, channel=-1, skew=skew).alpha == pytest.approx(one.alpha, rel=2e-4)


def test_verify_minds_the_place_and_the_parts():
    g, c = pair = random_pair(2, 2, 2)
    margin = disk_margin(g, c, channel=0)
    assert not mukit.verify(replace(margin, channel=1), pair)
    assert not mukit.verify(replace(margin, at="output"), pair)
    assert not mukit.verify(margin, (c, g)) and not mukit.verify(margin, (g, 1.05 * c))
    for result, problem in ((margin, c * g), (disk_margin(c * g), pair)):
        with pytest.raises(mukit.MukitError, match="verify needs"):
            mukit.verify(result, problem)


def test_both_ends_of_one_loop_share_its_margin():
    # Two equal factors f give the loop f², and with a skew of 1 the gain is 1/(1 − δ)².
    margin = disk_margin(control.ss([], [], [], 0.25), -1, "both", 0, skew=1)
    assert margin.alpha == pytest.approx(0.5, rel=2e-4) and margin.channel == (0, 0)


def test_channels_by_name():
    controller = control.ss([], [], [], GAIN, inputs=["e1", "e2"], outputs=["y[0]", "y[1]"])
    for place, name, index in [
        ("input", "yaw", 1),
        ("output", "p", 0),
        ("output", "e2", 1),
        ("both", "r", (1, 1)),
        ("both", ("yaw", "p"), (1, 0)),
    ]:
        margin = disk_margin(SATELLITE, controller, place, name)
        assert margin.channel == index and holds(margin, (SATELLITE, controller))
        assert margin.alpha == disk_margin(SATELLITE, GAIN, place, index).alpha
    assert "at input yaw and output p alone" in repr(margin)
    assert disk_margin(SATELLITE, channel="yaw").alpha == pytest.approx(2, rel=2e-4)


def test_the_ways_to_give_the_parts():
    expected = pytest.approx(disk_margin(loop=LOOP).alpha, rel=2e-4)
    g = control.ss(LOOP)
    for pair in [
        (LOOP / 2, 2),
        (2, LOOP / 2),
        ((g.A, g.B, g.C, g.D), [[1]]),
        (LOOP / (s + 3), s + 3),
    ]:
        margin = disk_margin(plant=pair[0], controller=pair[1])
        assert margin.alpha == expected and holds(margin, pair)
    assert disk_margin(SATELLITE, 1).alpha == pytest.approx(disk_margin(SATELLITE).alpha)
    wide = SATELLITE[0, :]
    assert disk_margin(wide, [1, 1]).alpha == disk_margin(wide, [[1], [1]]).alpha


@pytest.mark.parametrize("place", ["input", "output", "both"])
@pytest.mark.parametrize("factor", [s - 1, s, s**2 + 4])
def test_a_pole_that_the_other_part_cancels_counts(factor, place):
    pole, zero = 1 / factor / (s + 1), factor / (s + 2) ** 2
    for pair in ((pole, zero), (zero, pole), (k * pole, zero), (pole, factor)):
        with pytest.raises(mukit.MukitError, match=r"not stable|improper"):
            disk_margin(*pair, at=place)


def test_verify_sees_a_cancelled_pole_that_the_analysis_lost(monkeypatch):
    pair = 1 / (s - 1), (s - 1) / (s + 2)
    lost = mukit.UncertainModel(1 / (s + 2))._expression.lft
    monkeypatch.setattr(_disk_loops, "_open_loop", lambda *_: lost)
    assert mukit.verify(disk_margin(*pair), pair).problems == ("the system is not stable",)


def test_verify_sees_a_loop_that_was_wired_wrongly(monkeypatch):
    g, c = random_pair(2, 2, 2)
    opened = _disk_loops._open_loop
    monkeypatch.setattr(_disk_loops, "_open_loop", lambda parts, at: opened(parts[::-1], at))
    for pair in ((g, c), (g * (k / 2), c), (control.frd(g, [1, 2]), c)):
        assert "differs" in repr(mukit.verify(disk_margin(*pair), pair))


@pytest.mark.parametrize("seed", range(4))
def test_the_worst_margin_is_the_least_on_a_grid_of_parameters(seed):
    gain, slow, fast = np.random.default_rng(seed).uniform([0.5, 0.5, 2], [1.5, 1.5, 4])
    a, b = RealParameter("a", slow, percent=(20, 40)), RealParameter("b", fast, percent=30)
    # The parameter a is in both parts.
    pair = plant, controller = b / ((s + a) * (s + b)), gain * (s + a / 2) / s
    x, y = (np.linspace(*p.range, 15) for p in (a, b))
    x, y, z = x[:, None, None], y[:, None], 1j * np.geomspace(0.1, 30, 2000)
    exact = single_loop_margin(1 / (1 + y / (z + x) / (z + y) * gain * (z + x / 2) / z)).min()
    for problem, given in ((pair, pair), (loop := plant * controller, [loop])):
        margin = disk_margin(*given, gap=1e-3)
        assert exact / 1.002 <= margin.alpha <= exact and margin.converged
        assert disk_margin(loop.at(margin.worst_case)).upper == pytest.approx(
            margin.upper, rel=1e-3
        )
        assert holds(margin, problem) and "Worst-case disk margin" in repr(margin)


def test_the_worst_margin_under_dynamic_uncertainty():
    # With a skew of 1 it is the least distance from the disks of L to −1.
    loop, values = LOOP * (1 + 0.2 * UncertainDynamics("d")), LOOP(1j * np.linspace(0.3, 3, 4000))
    margin = disk_margin(loop, skew=1)
    assert margin.alpha == pytest.approx((abs(1 + values) - 0.2 * abs(values)).min(), rel=3e-4)
    assert holds(margin, loop) and margin.delta_system.ninputs == 2
    wider = disk_margin(LOOP * (1 + 0.202 * UncertainDynamics("d")), skew=1)
    assert margin.sensitivity == pytest.approx(
        [100 * (1 - wider.upper / margin.upper), 1], abs=0.01
    )


@pytest.mark.parametrize("place", ["input", "output", "both"])
def test_an_uncertain_plant_that_is_not_square(place):
    g, c = random_pair(3, 1, 2)
    plant = g * mukit.uncertain.append(k, 1) / 1.3
    margin = disk_margin(plant, c, place, gap=0.01)
    least = min(disk_margin(plant.at(k=x), c, place).upper for x in np.linspace(0.7, 1.3, 5))
    assert least / 1.02 <= margin.alpha <= least and holds(margin, (plant, c))


@pytest.mark.parametrize("options", [{}, {"gap": 0.01}, {"band": (5, 10)}, {"enough": 0.1}])
def test_a_loop_that_is_not_robustly_stable_has_no_margin(options):
    loop = RealParameter("k", 2, range=(1, 4)) * LOOP
    margin = disk_margin(loop, **options)
    assert margin.alpha == margin.upper == margin.phase_margin == 0
    assert margin.gain_margin == (1, 1) and "not robustly stable" in repr(margin)
    assert margin.worst_case["k"] == pytest.approx(3) and holds(margin, loop)


@pytest.mark.parametrize("place", ["input", "output", "both"])
def test_uncertainty_counts_though_the_disks_cannot_see_it(place):
    z = RealParameter("z", -1, range=(-3, 1))
    cancelled = 1 / (s - z), (s - z) / (s + 2)
    apart = mukit.uncertain.append(LOOP, 1 / (s - z - 1)), np.eye(2)
    for pair in (cancelled, apart):
        margin = disk_margin(*pair, place, channel=0)
        assert margin.upper == 0 and margin.worst_case["z"] == pytest.approx(0, abs=1e-6)
        assert mukit.verify(margin, pair)


@pytest.mark.parametrize("place", ["input", "both"])
def test_data_that_span_many_decades(place):
    omega = np.geomspace(1e-4, 1e4, 41)
    g = control.ss(1 / (s**2 * (s / 10 + 1) ** 2)) * np.array([[1e3, 2], [1e-1, 1e-3]])
    c = control.ss((s + 0.3) / (s / 20 + 1)) * np.diag([1e-3, 1e3])
    pair = control.frd(g, omega), c
    margin = disk_margin(*pair, place, channel=1, skew=1)
    m = np.linalg.inv(np.eye(2) + at(c, omega) @ at(g, omega))[:, 1, 1]
    if place == "input":
        assert margin.peak.upper == pytest.approx(abs(m), rel=2e-4, abs=1e-12)
    assert holds(margin, pair)


def test_the_worst_margin_in_a_band_needs_its_proof_of_stability():
    margin, z = disk_margin(k * LOOP, band=(2, 5), gap=1e-3), 1j * np.linspace(2, 5, 300)
    exact = single_loop_margin(1 / (1 + np.linspace(0.7, 1.3, 7)[:, None] * LOOP(z))).min()
    assert exact / 1.002 <= margin.alpha <= exact and holds(margin, k * LOOP)
    assert not mukit.verify(replace(margin, stability=None), k * LOOP)


def test_enough_for_the_worst_margin():
    exact = disk_margin(1.3 * LOOP).alpha
    assert disk_margin(k * LOOP, enough=0.9 * exact).alpha >= 0.9 * exact
    assert disk_margin(k * LOOP, enough=1.1 * exact).upper < 1.1 * exact


@pytest.mark.parametrize("skew", [-1, 0, 0.5])
def test_measured_data_of_one_loop(skew):
    data = control.frd(LOOP, OMEGA)
    margin = disk_margin(data, skew=skew)
    assert margin.alpha == pytest.approx(control.disk_margins(LOOP, OMEGA, skew)[0], rel=2e-4)
    assert margin.assumes_stability and np.array_equal(margin.frequencies, OMEGA)
    assert "only at the frequencies" in repr(margin) and "assumes" in repr(margin)
    assert margin.status == "converged" and holds(margin, data)
    assert margin.delta_system(1j * margin.omega) == pytest.approx(margin.delta.item())
    assert not disk_margin(LOOP).assumes_stability and disk_margin(LOOP).frequencies is None


def test_measured_data_in_a_band():
    data = control.frd(LOOP, OMEGA)
    margin, inside = disk_margin(data, band=(2, 5)), OMEGA[(OMEGA >= 2) & (OMEGA <= 5)]
    assert margin.alpha == pytest.approx(single_loop_margin(1 / (1 + LOOP(1j * inside))), rel=2e-4)
    assert margin.band == (inside[0], inside[-1]) and holds(margin, data)
    assert not mukit.verify(replace(margin, band=(0.5, 5)), data)
    assert not mukit.verify(replace(margin, peak=margin.peak[1:]), data)
    assert not mukit.verify(replace(margin, omega=3.0), data)
    lowered = replace(margin.peak, upper=margin.peak.upper / 1.01)
    assert not mukit.verify(replace(margin, peak=lowered), data)
    with pytest.raises(mukit.MukitError, match="for measured data"):
        mukit.verify(margin, LOOP)


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize(("place", "channel"), [("input", 1), ("output", None), ("both", (0, 2))])
def test_data_for_either_part_agree_with_the_model(place, channel, dt):
    g, c = random_pair(4, 3, 2, dt)
    exact = disk_margin(g, c, place, channel, band=(0.1, 30))
    omega = np.unique([0.1, 0.7, 5, exact.omega])
    for pair in itertools.product([g, control.frd(g, omega)], [c, control.frd(c, omega)]):
        margin = disk_margin(*pair, place, channel, band=(0.1, 30))
        assert margin.alpha == pytest.approx(exact.alpha, rel=5e-4) and holds(margin, pair)


def test_data_past_the_nyquist_frequency():
    data = control.frd([-0.5 + 0.2j, 0.1], [40, 50], dt=0.1)
    margin = disk_margin(data)
    assert margin.delta_system(np.exp(4j)) == pytest.approx(margin.delta.item())
    assert abs(margin.delta_system.poles()).max() < 1


def test_measured_data_under_an_uncertain_controller():
    omega = np.linspace(0.5, 2, 31)
    data, values = control.frd(LOOP, omega), LOOP(1j * omega)
    margin = disk_margin(data, k)
    assert margin.alpha == pytest.approx(single_loop_margin(1 / (1 + 1.3 * values)), rel=1e-3)
    assert margin.worst_case["k"] == pytest.approx(1.3, rel=1e-3) and holds(margin, (data, k))
    wide = 1 + 3 * UncertainDynamics("d")
    margin = disk_margin(data, wide)
    assert margin.alpha == margin.upper == 0 and holds(margin, (data, wide))
    assert "not robustly stable" in repr(margin) and "assumes" in repr(margin)


def test_a_model_that_holds_data_and_shares_a_parameter_with_its_controller():
    omega = np.linspace(0.5, 2, 16)
    plant, values = k * control.frd(LOOP, omega), 1.3**2 * LOOP(1j * omega)
    for problem, given in (((plant, k), (plant, k)), (loop := plant * k, [loop])):
        margin = disk_margin(*given)
        assert margin.alpha == pytest.approx(single_loop_margin(1 / (1 + values)), rel=1e-3)
        assert holds(margin, problem)
    closed = plant.feedback()
    assert mukit.verify(sweep := mukit.mu_response(closed, [mukit.Full(1)]), closed)
    assert not mukit.verify(sweep, 1.1 * closed)


def test_data_at_a_pole_of_the_controller():
    omega = np.array([0, 0.5, 1, 2])
    pair = control.frd(1 / (1j * omega + 1) ** 2, omega), control.ss(1 / s)
    z = 1j * omega
    margin = disk_margin(*pair)
    exact = single_loop_margin(z / (z + 1 / (z + 1) ** 2))
    assert margin.alpha == pytest.approx(exact, rel=2e-4) and holds(margin, pair)


def test_the_names_of_a_model():
    plant = mukit.uncertain.named(k * SATELLITE, ["a", "b"], ["c", "d"])
    margin = disk_margin(plant, 1, channel="b")
    assert margin.channel == 1 and "at input b alone" in repr(margin)


DATA = control.frd(LOOP, [1, 2])


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        ((), {}, "either a loop"),
        ((LOOP, 1), {"plant": LOOP}, "either a loop"),
        ((LOOP, 1, "inputs"), {}, "at must be"),
        ((LOOP,), {"at": "both"}, "two arguments"),
        ((SATELLITE, LOOP), {}, "controller needs 2 outputs and 2 inputs"),
        ((SATELLITE, "gain"), {}, "must be"),
        ((SATELLITE, GAIN), {"channel": 2}, "no input 2"),
        ((SATELLITE, GAIN), {"channel": True}, "an index or"),
        ((SATELLITE, GAIN), {"channel": (0, 1)}, "an index or"),
        ((SATELLITE, GAIN), {"channel": "pitch"}, "'pitch'.*'roll', 'yaw'"),
        ((SATELLITE, GAIN), {"channel": "p"}, "use at='output'"),
        ((LOOP, 1 / (s + 9)), {"channel": "y[0]"}, "use at='output'"),
        ((SATELLITE[0, :], [1, 1], "both", 0), {}, r"channel=\(input, output\)"),
        ((LOOP, control.tf(1, [1, 0], 0.1)), {}, "timebase"),
        ((1 / (s + 1) ** 2, s + 1, "both"), {}, "improper"),
        ((control.tf([1, 0], [1, 1]), -1), {}, "well posed"),
        ((4 * k * LOOP,), {}, "nominal closed loop is not stable"),
        ((DATA,), {"gap": 0.1}, "no gap"),
        ((DATA,), {"band": (3, 4)}, "widen the band"),
        ((DATA, control.frd(LOOP, [1, 3])), {}, "same frequencies"),
        ((DATA, control.tf(1, [1, 0], 0.1)), {}, "timebase"),
        ((control.frd([1, -1], [1, 2]),), {}, "pole at omega = 2 rad/s"),
        ((control.frd([1, np.nan], [1, 2]),), {}, "must be finite"),
    ],
)
def test_bad_input(given, options, message):
    with pytest.raises(mukit.MukitError, match=message):
        disk_margin(*given, **options)
