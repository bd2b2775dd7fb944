"""Substituting values into a model equals building it from those values."""

import operator
import pickle

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mukit
from mukit import RealParameter, UncertainDynamics, UncertainModel, uncertain
from mukit._uncertain._convert import let_control_defer

s = control.tf("s")
POINT = 0.3 + 0.8j


def response(system, point=POINT):
    return system(point, squeeze=False) if callable(system) else np.atleast_2d(system)


def closed_by_hand(model, deltas, point=POINT):
    """The model from its M, at normalised values."""
    m, blocks = model.decompose()
    m = response(m, point)
    counts = {name: n for name, n in model.occurrences.items() if n}
    assert blocks == [mukit.Real(n) for n in counts.values()]
    delta = np.diag([deltas[name] for name, n in counts.items() for _ in range(n)])
    n = len(delta)
    return m[n:, n:] + m[n:, :n] @ delta @ np.linalg.solve(np.eye(n) - m[:n, :n] @ delta, m[:n, n:])


class Builder:
    """Random expressions, each as a model and as plain numbers at one point and one sample.

    The model's time, parameters and second signals are in units of up to 10^±decades.
    """

    def __init__(self, seed, dt, decades):
        self.random, self.dt = np.random.default_rng(seed), dt
        self.rate, self.unit, signal = 10 ** (decades * self.random.uniform(-1, 1, 3))
        self.rate, self.signals = 1 if dt else self.rate, np.array([1, signal])
        ranges = {"a": (1.1, 1.3, 1.5), "b": (-1.0, -0.7, -0.6), "c": (1.9, 2.1, 2.6)}
        self.values = {name: self.random.uniform(x[0], x[2]) for name, x in ranges.items()}
        self.parameters = [
            RealParameter(name, x[1] * self.unit, range=np.multiply(x[::2], self.unit))
            for name, x in ranges.items()
        ]

    def units(self, shape):
        return np.outer(self.signals[: shape[0]], 1 / self.signals[: shape[1]])

    def leaf(self, shape):
        kind, gain = self.random.integers(5), self.random.standard_normal(shape)
        if kind == 0:
            (p, q), d = shape, gain * self.random.integers(2)
            a, b, c = (self.random.standard_normal(size) for size in ((2, 2), (2, q), (p, 2)))
            scaled = b * self.rate / self.signals[:q], c * self.signals[:p, None]
            system = control.ss(a * self.rate, *scaled, d * self.units(shape), self.dt)
            return UncertainModel(system), response(control.ss(a, b, c, d))
        parameter = self.parameters[self.random.integers(3)]
        model, value = parameter / self.unit, self.values[parameter.name]
        if kind == 1:
            model, value = control.tf([1, 0], self.rate, self.dt) * model + 1, POINT * value + 1
        return model * (gain * self.units(shape)), value * gain

    def build(self, shape, depth):
        if not depth:
            return self.leaf(shape)
        (p, q), kind, k = shape, self.random.integers(7), self.random.integers(1, 3)
        first = {2: (p, k), 3: (1, 1)}.get(kind, shape)
        second = {2: (k, q), 4: (min(k, q),) * 2, 5: (q, p)}.get(kind, shape)
        (a, x), (b, y) = (self.build(size, self.random.integers(depth)) for size in (first, second))
        if kind < 4:
            operation = (operator.add, operator.sub, operator.matmul, operator.mul)[kind]
            return operation(a, b), operation(x, y)
        if kind == 4:
            return a / b, x / y if y.size == 1 else x @ np.linalg.inv(y)
        if kind == 5:
            return a.feedback(b), np.linalg.solve(np.eye(p) + x @ y, x)
        return UncertainModel([[a, b]]) @ np.kron([[1], [3]], np.eye(q)), x + 3 * y


@pytest.mark.parametrize("decades", [0, 12])
@pytest.mark.parametrize("seed", range(30))
def test_substituting_equals_building_from_the_values(seed, decades):
    builder, shape = (
        Builder(seed, 0.1 * (seed % 2), decades),
        (1 + seed % 3 // 2, 1 + seed % 5 // 3),
    )
    model, expected = builder.build(shape, depth=4)
    values = {name: builder.values[name] * builder.unit for name in model.uncertainties}
    deltas = {}
    for name, parameter in model.uncertainties.items():
        # The cross-ratio that takes the low end, the nominal value and the high end to -1, 0, 1.
        down, up, offset = (x - parameter.nominal for x in (*parameter.range, values[name]))
        deltas[name] = offset * (up - down) / (offset * (up + down) - 2 * up * down)
    point = POINT * builder.rate
    for found in (response(model.at(values), point), closed_by_hand(model, deltas, point)):
        assert_allclose(found / builder.units(shape), expected, atol=1e-7 * abs(expected).max())


def mechanics(m, c, k):
    return {
        "powers": lambda: 1 / (m * s**2 + c * s + k),
        "powers first": lambda: 1 / (s**2 * m + s * c + k),
        "mixed": lambda: 1 / (k + s * c + m * s * s),
        "Horner": lambda: ((m * s + c) * s + k) ** -1,
        "monic": lambda: (1 / m) / (s**2 + c / m * s + k / m),
        "coefficients": lambda: uncertain.tf(1, [m, c, k]),
        "matrices": lambda: uncertain.ss([[0, 1], [-k / m, -c / m]], [0, 1 / m], [1, 0]),
        "mixed matrices": lambda: uncertain.ss(
            np.array([[0, 1], [-1 / m * k, c * (-1 / m)]]), [[0], [m**-1]], [[1, 0]], 0
        ),
        "loops": lambda: ((1 / (m * s)).feedback(c) / s).feedback(k),
    }


@pytest.mark.parametrize("form", mechanics(1, 1, 1))
@pytest.mark.parametrize(
    "sizes", [(3, 1, 2), (1e-12, 1e-9, 1e3), (4e9, 1e2, 1e-7), (1e-30, 1e-30, 1e-30), (1, 1e-18, 1)]
)
def test_each_parameter_occurs_once_in_any_units(form, sizes):
    parameters = [RealParameter(n, x, percent=(30, 50)) for n, x in zip("mck", sizes, strict=True)]
    model = mechanics(*parameters)[form]()
    assert model.occurrences == {"c": 1, "k": 1, "m": 1}
    m, c, k = np.multiply(sizes, [0.8, 1.4, 1.1])
    system = model.at(m=m, c=c, k=k)
    assert system.nstates == 2
    assert np.trace(system.A) == pytest.approx(-c / m, rel=1e-10, abs=0)
    point = POINT * np.sqrt(k / m)
    assert_allclose(response(system, point), 1 / (m * point**2 + c * point + k), rtol=1e-10)
    assert isinstance(model.decompose()[0], control.StateSpace)


a, b, c = (RealParameter(name, x, percent=20) for name, x in zip("abc", (2, 3, 5), strict=True))


@pytest.mark.parametrize(
    ("build", "counts"),
    [
        (lambda a, b, c: a + a - 3 * a, [1]),
        (lambda a, b, c: a - a + b, [0, 1]),
        (lambda a, b, c: a * b / a, [0, 1]),
        (lambda a, b, c: (1 + a) / (2 + a), [1]),
        (lambda a, b, c: a * b + c * a, [1, 1, 1]),
        (lambda a, b, c: a**3 + a**2, [3]),
        (lambda a, b, c: a * np.outer([0.1, 0.7, 1e9], [1 / 3, 1e-12, 7]), [1]),
        (lambda a, b, c: a * np.array([[1, 1], [1, 1 + 1e-9]]), [2]),
        (lambda a, b, c: a * np.diag([1e20, 1e-20]), [2]),
        (lambda a, b, c: np.array([[-a / b, a / b], [a / c, -a / c]]), [1, 1, 1]),
        (lambda a, b, c: a**2 / (s**2 + 2 * b * a * s + a**2), [2, 1]),
        (lambda a, b, c: a**2 / (s**2 + 2 * a * b * s + a**2), [2, 1]),
        (lambda a, b, c: a * (b * s + 1) / ((c * s + 1) * s), [1, 1, 1]),
        (lambda a, b, c: 1 / ((a * s + 1) * (b * s + 1) * (c * s + 1)), [1, 1, 1]),
        (lambda a, b, c: (s + a) / (s + a + 1), [1]),
        (lambda a, b, c: s / (a * s + 1), [1]),
        (lambda a, b, c: a / (s + 1) + a / (s + 2), [1]),
    ],
)
def test_only_needless_repetitions_go(build, counts):
    model = UncertainModel(build(a, b, c))
    assert list(model.occurrences.values()) == counts
    values = {"a": 2.3, "b": 2.5, "c": 5.9}
    system = model.at({name: values[name] for name in model.uncertainties})
    assert_allclose(response(system), response(build(**values)), rtol=1e-12)


def test_a_second_order_matrix_equation():
    stiffness = c * np.array([[1, -1], [-1, 1]])
    model = (uncertain.append(a, b) * s**2 + 0.1 * np.eye(2) * s + stiffness) ** -1
    assert repr(model) == "UncertainModel(2×2, 4 states, a, b, c)"
    expected = np.diag([2.2, 3]) * POINT**2 + 0.1 * np.eye(2) * POINT + stiffness.nominal
    assert_allclose(response(model.at(a=2.2)), np.linalg.inv(expected))


@pytest.mark.parametrize(
    "build",
    [
        lambda a, b, c: (a / (s**2 + s + b)) * (s + 2),
        lambda a, b, c: (s + 2) * (a / (s**2 + s + b)),
        lambda a, b, c: 1 / ((a * s + 1) * (b * s + 1) + c * s**2),
        lambda a, b, c: (a * s + 1) * (b * s + 1) / ((c * s + 1) * (s + 1)),
        lambda a, b, c: (a * s + 1) / (b * s + 1) / (s + c) * (s + 3),
    ],
)
def test_a_proper_model_has_a_proper_m(build):
    model = build(a, b, c)
    m, _ = model.decompose()
    assert isinstance(m, control.StateSpace)
    assert m.poles().real.max() < 0
    expected = response(build(2 * 1.1, 3 * 0.8, 5 * 1.2))
    assert_allclose(closed_by_hand(model, {"a": 0.5, "b": -1, "c": 1}), expected)


@pytest.mark.parametrize("dt", [0, 0.1, True])
@pytest.mark.parametrize("kind", [control.tf, control.ss])
@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul, operator.truediv])
def test_a_system_on_either_side(operation, kind, dt):
    system = kind(control.tf([2, 1], [1, 0.5], dt))
    x = response(system)
    for model, expected in (
        (operation(system, a), operation(x, 2.2)),
        (operation(a, system), operation(2.2, x)),
    ):
        assert_allclose(response(model.at(a=2.2)), expected)
        assert repr(model.nominal.dt) == repr(dt or 0.0)


def test_python_controls_division_is_touched_only_where_it_fails(monkeypatch):
    assert (s / (s + 1))(1) == 0.5

    def defers(self, other):
        return NotImplemented

    monkeypatch.setattr(control.TransferFunction, "__truediv__", defers)
    let_control_defer.__wrapped__(UncertainModel)
    assert control.TransferFunction.__truediv__ is defers
    assert (s / a).nominal(1) == pytest.approx(0.5)


def test_arrays_on_either_side():
    x, model = np.array([[1.0, 2], [3, 5]]), UncertainModel([[a, 1], [0, b]])
    y = np.array([[2.0, 1], [0, 3]])
    assert_allclose((x @ model - model * x + x).nominal, x @ y - y @ x + x)
    assert_allclose((x / model).nominal, x @ np.linalg.inv(y))
    assert_allclose((model @ np.array([1, 2])).nominal, y @ [[1], [2]])
    assert_allclose((np.array([[a, b]]) @ model).nominal, [[2, 3]] @ y)
    assert_allclose((np.float64(2) * model[1, :]).nominal, [[0, 6]])
    assert sum([a, b]).nominal == 5


def test_the_connections_of_python_control():
    plant, controller = a / (s + b), control.tf([1, 1], [1, 0])
    g, k = 2 / (POINT + 3), (POINT + 1) / POINT
    assert_allclose(response(control.series(controller, plant).nominal), g * k)
    assert_allclose(response(control.parallel(controller, plant).nominal), g + k)
    assert_allclose(response(control.feedback(plant, controller).nominal), g / (1 + g * k))
    assert_allclose(response(uncertain.feedback(controller, plant, 1).nominal), k / (1 - g * k))


def test_a_quotient_shares_the_states_of_its_sides():
    controller = control.tf(np.poly([-0.3, -2, -7, -11]), np.poly([0, -1, -20, -50, -90]))
    loop = a / (s**2 - b * s + c) * controller
    for model in (loop / (1 + loop), 3 * loop / (3 + 3 * loop), 1 / (1 + loop)):
        assert repr(model) == "UncertainModel(1×1, 7 states, a, b, c)"
        assert_allclose(np.poly(model.nominal.A), np.poly(loop.feedback().nominal.A), rtol=1e-9)


@pytest.mark.parametrize(
    ("plant", "controller", "pole"),
    [
        (a / (s - 1), (s - 1) / (s + 1), 1),
        (a / s**2, s / (s + 1), 0),
        (a / (s - 1), s - 1, 1),
        (a / s, 0, 0),
    ],
)
def test_a_cancelled_unstable_pole_stays(plant, controller, pole):
    for loop in (plant * controller, controller * plant):
        for model in (loop.feedback(), loop / (1 + loop), loop + 1 / (s + 3)):
            assert abs(model.nominal.poles() - pole).min() < 1e-7


def test_a_hidden_pole_keeps_its_parameter():
    model = uncertain.ss([[-1, 0], [0, a - 2.1]], [1, 0], [1, 0]) + 1 / (s + 1)
    assert model.at(a=2.4).poles().real.max() == pytest.approx(0.3)


def test_uneven_ranges():
    parameter = RealParameter("p", 1e-9, range=(5e-10, 4e-9))
    ends = [closed_by_hand(parameter, {"p": delta}).item() for delta in (-1, 0, 1)]
    assert_allclose(ends, [5e-10, 1e-9, 4e-9], rtol=1e-14)
    assert RealParameter("p", -10, percent=(-10, 20)).range == (-11, -8)
    assert RealParameter("p", 1, range=(0.5, 2)).at(p=-1) == pytest.approx(-1)


def test_substituting_some_values_and_models():
    model = a * RealParameter("p", 1, range=(0.5, 3)) + b
    assert model.substitute(a=4).at(p=2) == pytest.approx(11)
    assert model.substitute(p=b * c / 10).at(b=2, c=6) == pytest.approx(4.4)
    assert model.substitute(a=RealParameter("a", 7, percent=1)).nominal == pytest.approx(10)
    assert (1 / (a * s**2 + s + 1)).at(a=0).nstates == 1


@pytest.mark.parametrize("dt", [0, 0.05])
def test_samples(dt):
    dynamics = UncertainDynamics("d", (2, 3), bound=0.4)
    model = control.tf(1, [1, 0.5], dt) * (a * np.ones((2, 3)) + dynamics)
    samples = model.sample(4, seed=1)
    assert (
        samples[3].values["a"] == model.sample(4, seed=1)[3].values["a"] != samples[0].values["a"]
    )
    for system, values in samples:
        poles, points = values["d"].poles(), np.exp(2j * np.arange(5)) if dt else 1j * np.arange(5)
        assert 1.6 <= values["a"] <= 2.4
        assert (abs(poles) < 1 if dt else poles.real < 0).all()
        assert max(np.linalg.norm(values["d"](x), 2) for x in points) <= 0.4
        assert_allclose(response(system), (values["a"] + values["d"](POINT)) / (POINT + 0.5))


def test_repeated_dynamics():
    scalar, matrix = UncertainDynamics("d"), UncertainDynamics("D", (2, 3))
    assert (scalar * np.eye(2)).decompose()[1] == [mukit.Complex(2)]
    assert (matrix + 2 * matrix).decompose()[1] == [mukit.Full(2, 3)]
    value = np.arange(6.0).reshape(2, 3)
    twice = UncertainModel([[matrix], [matrix / (s + 1)]])
    assert twice.occurrences == {"D": 1}
    assert_allclose(response(twice.at(D=value)), np.vstack([value, value / (POINT + 1)]))
    assert uncertain.append(matrix, matrix).decompose()[1] == [mukit.Full(2, 3, repeats=2)]


def test_pickling():
    model, parameter = pickle.loads(pickle.dumps((a * b + c, a)))
    assert (model / parameter).at(a=4) == pytest.approx(17 / 4)
    assert parameter.range == a.range


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: RealParameter("p", 1), "exactly one"),
        (lambda: RealParameter("p", 0, percent=10), "give plus_minus"),
        (lambda: RealParameter("p", 1, range=(2, 3)), "hold the nominal value"),
        (lambda: RealParameter("p", 1, range=2), "pair"),
        (lambda: RealParameter("p", np.nan, percent=1), "finite"),
        (lambda: RealParameter(1, 1, percent=1), "string"),
        (lambda: UncertainDynamics("d", (1, 2, 3)), "shape"),
        (lambda: UncertainDynamics("d", bound=0), "over 0"),
        (lambda: a + RealParameter("a", 1, percent=1), "two different"),
        (lambda: 1 / RealParameter("p", 0, plus_minus=1), "nominal"),
        (lambda: a / 0, "divides by zero"),
        (lambda: (1 / a).at(a=0), "divides by zero"),
        (lambda: a.feedback(0.5, 1), "ill-posed"),
        (lambda: a**0.5, "whole number"),
        (lambda: a * 1j, "complex"),
        (lambda: a * np.inf, "finite"),
        (lambda: 1 + a * np.eye(2), "np.eye"),
        (lambda: a @ np.eye(2), "cannot multiply"),
        (lambda: a * s + control.tf(1, [1, 1], 0.1), "timebase"),
        (lambda: UncertainModel([[a, 1], [1]]), "same number"),
        (lambda: UncertainModel([[a, np.eye(2)]]), "rows"),
        (lambda: UncertainModel("a"), "made of"),
        (lambda: a * (-1, 1, 1, 0), "vector or a system"),
        (lambda: a[1, 0], "1×1"),
        (lambda: a.at(b=1), "no 'b'"),
        (lambda: a.at(a=[1, 2]), "must be 1×1"),
        (lambda: (a * b).at(a=b, b=2.5), "use `substitute`"),
        (lambda: UncertainDynamics("d").at(d=np.nan * 1j), "finite"),
        (lambda: UncertainDynamics("d").at(d=np.full((1, 1, 1), 1j)), "vector or matrix"),
        (lambda: UncertainDynamics("d").at(d=[1j, [1]]), "complex"),
        (lambda: a[:0.5, 0], "1×1"),
        (lambda: a.sample(-1), "count"),
        (lambda: a.lft(1), "open"),
        (lambda: float(a), "not a number"),
        (lambda: uncertain.ss([[a, 0], [0, 1]], [1, 2, 3], [1, 0]), "B must be"),
        (lambda: uncertain.ss(a * s, 1, 1), "no dynamics"),
    ],
)
def test_errors_name_the_cause(call, message):
    with pytest.raises(mukit.MukitError, match=message):
        call()
