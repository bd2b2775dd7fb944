"""Controller structures have the responses that their formulas give, and exact derivatives."""

import math
import pickle

import control
import numpy as np
import pytest

import mukit
from mukit import ConvergenceWarning, Goal, MukitError, Tunable, tune, uncertain
from mukit._design.tune._differences import differences, disagreement
from mukit._lti._input import as_system
from support.problems import random

s = control.tf("s")
CORNERS = np.array([0.5, 4.0])
PI, NOTCH = Tunable.pi(1, 2), Tunable.notch(3)
ENDLESS = np.full(1, np.inf)


def form_of(controller, dt=0.0):
    return controller._form(dt, CORNERS)


def point(omega, dt):
    return np.exp(1j * omega * dt) if dt else 1j * omega


def response(form, x=None, omega=0.7):
    t, n = form.table(form.initial if x is None else x), form.order
    resolvent = point(omega, form.dt) * np.eye(n) - t[:n, :n]
    return t[n:, n:] + t[n:, :n] @ np.linalg.solve(resolvent, t[:n, n:])


def lag(x):
    return -x[0], 1, x[1] ** 2, 0


def lag_slopes(x, factor=2):
    return tuple(np.reshape([[-1, 0], [0, 0], [0, factor * x[1]], [0, 0]], (4, 2, 1, 1)))


def drawn_controller(rng, p, q, dt, depth):
    """A p×q structure, and its response at 0.7 rad/s by arithmetic on matrices."""
    z, normal = point(0.7, dt), rng.standard_normal
    if not depth:
        kp, ki, kd = normal((3, p, q))
        forward, backward = ((z - 1) / dt, (z - 1) / z / dt) if dt else (z, z)
        g = control.ss(0.5 * np.diag(rng.random(2)), normal((2, q)), normal((p, 2)), kp, dt)
        return [
            (Tunable.gain(kp), kp),
            (Tunable.pid(kp, 0, kd, (0.1, 0.4), free=[1, 0, 1]), kp + kd / (0.2 + 1 / backward)),
            (Tunable.state_space(g), g(z, squeeze=False)),
            (g + Tunable.gain(ki), g(z, squeeze=False) + ki),
            (kd - Tunable.gain(kp), kd - kp),
            (Tunable.pi(1, 2) * kp, (1 + 2 / forward) * kp),
        ][rng.integers(6)]
    kind, k = rng.integers(4), max(p, q)
    shapes = [[(p, k), (k, q)], [(p, q)] * 2, [(1, 1), (p, q)], [(1, 1), (p - 1, q - 1)]]
    kind = kind if min(p, q) > 1 else kind % 3
    (a, va), (b, vb) = (drawn_controller(rng, *size, dt, depth - 1) for size in shapes[kind])
    if kind == 3:
        value = np.zeros((p, q), complex)
        value[:1, :1], value[1:, 1:] = va, vb
        return Tunable.diagonal(a, b), value
    if kind == 2:
        return (a * b if rng.random() < 0.5 else b * a), va * vb
    return (a * b, va @ vb) if kind == 0 else (a - b, va - vb)


@pytest.mark.parametrize("dt", [0.0, 0.2])
def test_combinations_have_the_response_of_their_formula_and_exact_derivatives(dt):
    rng, checked = random(f"combinations {dt}"), 0
    for _ in range(60):
        controller, value = drawn_controller(rng, *rng.integers(1, 4, 2), dt, rng.integers(3))
        try:
            form = pickle.loads(pickle.dumps(form_of(pickle.loads(pickle.dumps(controller)), dt)))
        except MukitError as error:
            assert "integrator" in str(error)
            continue
        checked += 1
        np.testing.assert_allclose(response(form), value, atol=1e-9 * abs(value).max())
        x = form.initial * rng.uniform(0.9, 1.1, len(form.initial))
        slopes, step = form.jacobian(x), 1e-6 * rng.standard_normal(len(x))
        change = (form.table(x + step) - form.table(x - step)) / 2
        np.testing.assert_allclose(
            np.tensordot(step, slopes, 1), change, atol=1e-6 * abs(change).max()
        )
        assert slopes.flags.c_contiguous
        assert form.is_affine == np.array_equal(slopes, form.jacobian(form.initial))
    assert checked > 50


@pytest.mark.parametrize("factor", [3, np.float64(3), np.array([[3]]), [[3]], 3 + 0 * s])
def test_other_libraries_leave_the_operators_to_the_tunable(factor):
    k = 1 + 2 / 0.7j
    for g in (factor, control.ss([], [], [], 3)):
        made = [g * PI, PI * g, g + PI, PI + g, g - PI, PI - g, -PI, PI / 4, sum([PI, PI])]
        expected = [3 * k, 3 * k, 3 + k, 3 + k, 3 - k, k - 3, -k, k / 4, 2 * k]
        assert [response(form_of(c)).item() for c in made] == pytest.approx(expected)


@pytest.mark.parametrize("dt", [0.0, 0.3])
def test_notch_is_its_formula(dt):
    form = form_of(Tunable.notch(3, 0.4, 0.05), dt)
    w = 3j * math.tan(0.35 * dt) / math.tan(1.5 * dt) if dt else 0.7j
    assert response(form).item() == pytest.approx((w**2 + 0.12 * w + 9) / (w**2 + 2.4 * w + 9))
    assert response(form, omega=3).item() == pytest.approx(0.05)
    slopes = differences(form.table, form.initial, form.low, form.high)
    np.testing.assert_allclose(form.jacobian(form.initial), slopes, atol=1e-7)
    assert form.high[0] == pytest.approx(0.99 * np.pi / dt if dt else 30)


def test_block_used_twice_has_one_set_of_parameters():
    form = form_of(Tunable.diagonal(PI, PI * PI))
    k = 3 + 4 / 0.7j
    np.testing.assert_allclose(response(form, np.array([3.0, 4.0])), np.diag([k, k * k]))


@pytest.mark.parametrize("dt", [0.0, 1e-3])
def test_spare_integrators_are_dropped(dt):
    outer, inner, row = Tunable.pi(3, 1e-4), Tunable.pi(1e3, 0), np.ones((1, 2))
    integrator = control.tf(dt, [1, -1], dt) if dt else 1 / s
    pole = integrator(point(0.7, dt))
    a, b = 3 + 1e-4 * pole, 1e3
    for controller, order, value in [
        (outer + inner, 1, a + b),
        (outer - integrator, 1, a - pole),
        (outer * np.ones((2, 2)), 1, np.full((2, 2), a)),
        (row * Tunable.diagonal(outer, inner), 1, [[a, b]]),
        (Tunable.diagonal(outer, inner) * row.T, 1, [[a], [b]]),
        (row * Tunable.diagonal(inner * outer, inner), 2, [[a * b, b]]),
        (outer * inner, 2, a * b),
        (Tunable.diagonal(outer, outer), 2, a * np.eye(2)),
    ]:
        form = form_of(controller, dt)
        assert form.order == order
        np.testing.assert_allclose(response(form), value, atol=1e-8)
        x = form.initial + 1
        slopes = differences(form.table, x, form.low, form.high)
        np.testing.assert_allclose(form.jacobian(x), slopes, rtol=1e-6, atol=1e-7)


def test_gains_and_bounds_follow_the_order_of_writing():
    own = Tunable(lag, [1, 2], bounds=(0, None), name="lag")
    pid = Tunable.pid(1, 2, 3, (0.1, 0.4), free=[1, 0, 1], bounds={"kd": (-1, 5)})
    form = form_of(pid * Tunable.gain(4, bounds=(0, 9)) * own * Tunable.gain(5))
    gains = {key: g.ravel().tolist() for key, g in form.gains(np.arange(7.0)).items()}
    assert gains == {
        **{"pid.kp": [0], "pid.ki": [2], "pid.kd": [1], "pid.tf": [2]},
        **{"gain1.k": [3], "lag.x": [4, 5], "gain2.k": [6]},
    }
    assert form.low.tolist() == [-np.inf, -1, 0.1, 0, 0, 0, -np.inf]
    assert form.high.tolist() == [np.inf, 5, 0.4, 9, np.inf, np.inf, np.inf]
    assert list(form_of(PI / (s + 1)).gains(np.ones(2))) == ["kp", "ki"]
    assert list(form_of(Tunable.gain(1, name="a")).gains(np.ones(1))) == ["a.k"]


def test_bounds_apply_to_free_entries_and_clip_a_guess():
    form = form_of(Tunable.gain([[1, 7], [7, 2]], free=np.eye(2), bounds=(0, [[3, 0], [0, 4]])))
    assert form.high.tolist() == [3, 4]
    form = form_of(Tunable.state_space(1, bounds={"D": (1, 2)}))
    assert form.initial[-1] == 1


def test_tuned_combination_ends_on_its_bound():
    controller = Tunable.pi(0.1, 0.1, bounds={"kp": (0, 0.2)}) / (0.1 * s + 1)
    goal = Goal(uncertain.mixed_sensitivity(1 / (s + 1) ** 3, ws=1), limit=1.4)
    design = tune(controller, lambda x: (-x[1], [0, -1]), goal)
    kp, ki = design.gains["kp"].item(), design.gains["ki"].item()
    assert kp == pytest.approx(0.2) and design.constraints[0] == pytest.approx(1.4, rel=3e-3)
    assert design.controller(1j) == pytest.approx((kp + ki / 1j) / (0.1j + 1))


@pytest.mark.parametrize("dt", [0.0, 0.1])
def test_state_space_holds_a_smaller_controller(dt):
    b, c, d = random("smaller").standard_normal((3, 2, 2))
    given = control.ss([[0.5 if dt else -1]], b[:1], c[:, :1], d, dt)
    k, value = as_system(given), given(point(0.01, dt))
    for strictly_proper, order, expected, rtol in [
        (False, 3, value, 1e-12),
        (True, 4, value, 1e-2),
        (True, 1, value - d, 1e-12),
    ]:
        form = form_of(Tunable.state_space(order, 2, 2, strictly_proper=strictly_proper), dt)
        x = form.parameters_of(k)
        np.testing.assert_allclose(response(form, x, 0.01), expected, rtol=rtol)
        poles = np.linalg.eigvals(form.gains(x)["A"])
        assert (abs(poles) < 1 if dt else poles.real < 0).all()
        assert form.gains(x)["B"].any(axis=1).all()
    for unfit in (Tunable.state_space(0, 2, 2), Tunable.state_space(3), Tunable.pi(d, d)):
        assert form_of(unfit, dt).parameters_of(k) is None
    assert form_of(Tunable.state_space(3, 2, 2), 0.7).parameters_of(k) is None


@pytest.mark.parametrize("dt", [0.0, 1e-3])
@pytest.mark.parametrize("order", [0, 1, 4, 5])
def test_drawn_controllers_are_stable_with_a_gain_of_one(order, dt):
    rng = random("drawn")
    form = form_of(Tunable.state_space(order, 2, 3, strictly_proper=order == 4), dt)
    for speed in np.geomspace(1e-2, 3e3, 12):
        x = form.drawn(rng, speed)
        poles = np.linalg.eigvals(form.gains(x)["A"])
        assert (abs(poles) < 1 if dt else poles.real < 0).all()
        assert np.linalg.norm(response(form, x, speed), 2) == pytest.approx(1)
    assert form_of(PI).drawn(rng, 1) is None


def test_right_jacobian_is_used():
    form = pickle.loads(pickle.dumps(form_of(Tunable(lag, [1, 3], jacobian=lag_slopes))))
    assert form.jacobian(form.initial)[1, 1, 0] == 6


@pytest.mark.parametrize("first", [3, 0])
def test_wrong_jacobian_is_named_and_replaced(first):
    controller = Tunable(lag, [1, first], jacobian=lambda x: lag_slopes(x, 1))
    with pytest.warns(ConvergenceWarning, match=r"entry \(1, 0\) by x\[1\]") as caught:
        form = form_of(controller)
    assert len(caught) == 1
    assert form.jacobian(np.array([1.0, 3.0]))[1, 1, 0] == pytest.approx(6)


SLOPES = {
    "smooth": (np.exp, 1, np.e),
    "offset": (lambda x: 1e9 + x, 1, 1),
    "cancelling": (lambda x: (1e8 + x) - 1e8, 0.3, 1),
    "tiny": (lambda x: 1 / x, 1e-9, -1e18),
    "all but zero": (lambda x: (1 + x) - 1, 1e-20, 1),
    "fine at zero": (lambda x: np.tanh(1e9 * x), 0, 1e9),
    "fine far out": (np.sin, 1e6, math.cos(1e6)),
    "beside a kink": (lambda x: abs(x - 1), 1 + 1e-7, 1),
    "single precision": (lambda x: np.float32(x) ** 2, 1.3, 2.6),
    "noisy": (lambda x: x * x + 1e-7 * np.sin(1e13 * x), 1.3, 2.6),
    "end of the domain": (lambda x: math.sqrt(x) ** 2 + 1, 0, 1),
}


@pytest.mark.parametrize("case", SLOPES)
def test_disagreement_tells_right_from_wrong(case):
    function, at, slope = SLOPES[case]

    def verdict(claim):
        x = np.array([at], float)
        return disagreement(lambda x: function(x[0]), [claim], x, -ENDLESS, ENDLESS)

    assert verdict(slope) is None
    assert all("x[0]" in (verdict(factor * slope) or "") for factor in (-2, 0.5, 2))


@pytest.mark.parametrize(
    "function",
    [abs, lambda x: x**3, lambda x: 1 + x * x, lambda x: np.maximum(x, 0), np.zeros_like],
)
def test_zero_slope_passes_at_kinks_and_flat_points(function):
    assert disagreement(function, [[0]], np.zeros(1), -ENDLESS, ENDLESS) is None
    assert disagreement(function, [[9]], np.zeros(1), -ENDLESS, ENDLESS)


def test_differences_stay_within_bounds():
    low, high = np.array([1.0, 0, 2]), np.array([2.0, 3, 2])

    def function(x):
        assert (low <= x).all() and (x <= high).all()
        return x @ x

    x = np.array([1.0, 3, 2])
    assert differences(function, x, low, high) == pytest.approx([2, 6, 0], rel=1e-4)
    assert disagreement(function, 2 * x, x, low, high) is None
    sentence = disagreement(function, [2.5, 0, 4], x, low, high)
    assert "x[1] is given as 0, but differences give 6" in sentence


WIDE = Tunable.gain(np.ones((2, 3)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: WIDE * WIDE, "2×3 controller cannot be multiplied by a 2×3"),
        (lambda: WIDE + np.eye(2), "2×3 controller and a 2×2"),
        (lambda: 1 + WIDE, "np.eye"),
        (lambda: PI * s, "improper"),
        (lambda: PI * np.nan, "NaN"),
        (lambda: PI * 1j, "real"),
        (lambda: PI * "k", "got str"),
        (lambda: PI / 0, "divided"),
        (lambda: PI / PI, "divided"),
        (lambda: mukit.RealParameter("k", 1, percent=5) * PI, "uncertain"),
        (lambda: uncertain.append(PI, PI), "Tunable.diagonal"),
        (lambda: Tunable.diagonal([PI, PI]), "one by one"),
        (lambda: Tunable.gain(1, name="a") * Tunable.gain(1, name="a"), "named 'a'"),
        (lambda: Tunable.gain(1, name=3), "name must"),
        (lambda: form_of(PI / (s + 1), 0.1), "dt=0.0, but must have dt=0.1"),
        (lambda: form_of([[1, 1]] * Tunable.diagonal(Tunable.gain(1) / s, 1 / s)), "integrator"),
        (lambda: form_of(NOTCH, 2), "Nyquist"),
        (lambda: form_of(Tunable.state_space(25) + Tunable.state_space(25)), "1352 free"),
        (lambda: Tunable.notch(0), "frequency and a damping over 0"),
        (lambda: Tunable.notch(1, bounds={"frequency": (2, 3)}), "frequency is 1"),
        (lambda: Tunable.pi(1, 1, bounds={"kd": (0, 1)}), "takes only kp, ki"),
        (lambda: Tunable.pid(1, 1, 1, 1, bounds={"tf": (0, 1)}), r"tf=\(low, high\)"),
        (lambda: Tunable.gain([[1, 5]], bounds=(0, 2)), r"k\[0, 1\] is 5"),
        (lambda: Tunable.gain(1, bounds=2), "low, high"),
        (lambda: Tunable.state_space(1, bounds=(1, np.nan)), "low ≤ high"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(MukitError, match=message):
        call()
