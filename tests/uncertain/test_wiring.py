"""Diagrams wired by names, against direct solves of their equations."""

import pickle

import control
import numpy as np
import pytest

import mukit
from mukit import Goal, MukitError, RealParameter, Tunable, UncertainDynamics, uncertain
from mukit.uncertain import connect, named

s = control.tf("s")
k = RealParameter("k", 2, percent=20)
G, K = named(k / (s + 1), "u", "y"), named(1 + 2 / s, "e", "u")
POINT = 0.4 + 1.3j


def labels(system):
    return system.output_labels, system.input_labels


@pytest.mark.parametrize("seed", range(25))
def test_a_random_diagram_solves_its_equations(seed):
    """Each signal has a unit of its own, up to 1e±8."""
    random = np.random.default_rng(seed)
    count = int(random.integers(2, 8))
    names, units = (
        [f"x{i}" for i in range(count)] + ["w"],
        10.0 ** random.integers(-8, 9, count + 1),
    )
    parts, matrix = [], np.zeros((count, count + 1), complex)
    for i in range(count):
        read = sorted({*random.integers(count, size=2), count if i == 0 else i - 1})
        weights = 0.4 * random.normal(size=len(read))
        terms = (
            f"{w * units[i] / units[j]:.17g} * {names[j]}"
            for w, j in zip(weights, read, strict=True)
        )
        parts.append(f"v{i} = " + " + ".join(terms))
        pole, kind = random.uniform(0.1, 10), random.integers(3)
        block = [k / 3, pole / (s + k * pole), (s + 1) / (s + pole)][kind]
        parts.append(named(block, f"v{i}", names[i]))
        value = [2.3 / 3, pole / (POINT + 2.3 * pole), (POINT + 1) / (POINT + pole)][kind]
        matrix[i, read] = value * weights
    random.shuffle(parts)
    model = connect([*parts, named(1 / (s + 1), "w", "lag"), named(k, "w", "k")], "w", names)
    expected = np.r_[np.linalg.solve(np.eye(count) - matrix[:, :-1], matrix[:, -1]), 1]
    found = model.at(k=2.3)(POINT)[:, 0] * units[-1] / units
    assert found == pytest.approx(expected, rel=1e-9)


def test_a_wired_loop_has_the_margin_of_the_written_one_and_verifies():
    lag = 1 + 0.3 * UncertainDynamics("lag")
    loop = connect([G * lag, K, "e = r - y"], "r", ["y", "u"])
    assert loop.occurrences == {"k": 1, "lag": 1}
    margin = mukit.robust_stability(loop)
    assert margin.lower == pytest.approx(
        mukit.robust_stability((G * lag * K).feedback()).lower, 1e-3
    )
    assert mukit.verify(margin, loop) and mukit.verify(mukit.worst_case_gain(loop), loop)
    other = connect([G * lag, K, "e = r - 1.01 * y"], "r", ["y", "u"])
    assert not mukit.verify(margin, other)


def test_vectors_take_their_lengths_from_the_parts():
    gain = np.array([[1.0, 2], [3, 4], [5, 6]])
    parts = [
        named(gain, "u", "y"),
        "m = -(n - y) / 2",
        "n = 1e-1 * in",
        "z = m[1:3] + u",
        "t = m[0]",
    ]
    model = connect(parts, ["in", "u"], ["z", "t", "u[1]"])
    assert labels(model) == (
        ["z[0]", "z[1]", "t", "u[1]"],
        ["in[0]", "in[1]", "in[2]", "u[0]", "u[1]"],
    )
    assert model["z", "u"].nominal == pytest.approx(gain[1:] / 2 + np.eye(2))
    assert model[["t", 3], "in[0:2]"].nominal == pytest.approx(np.array([[-0.05, 0], [0, 0]]))


def test_python_control_systems_bring_their_labels():
    plant = control.ss(-np.eye(2), np.eye(2), [[1, 2], [0, 1]], 0, name="plant")
    gain = control.ss(
        [], [], [], [[2, 0], [1, 3]], inputs=["e[0]", "e[1]"], outputs=["u[0]", "u[1]"]
    )
    parts = [plant, gain, control.summing_junction(["r", "-y"], "e", dimension=2)]
    expected = control.feedback(plant * gain, np.eye(2))
    assert connect(parts, "r", "y").nominal(POINT) == pytest.approx(expected(POINT))


def test_a_signal_can_be_zero_and_a_scalar_serves_a_vector():
    model = connect([named(2, ["a", "b"], "y"), "b = 0"], "a", "y")
    assert model.nominal == pytest.approx(np.array([[2], [0]]))


def test_an_ideal_derivative_may_be_in_a_loop():
    loop = connect([named(k / s**2, "u", "y"), named(1 + s, "e", "u"), "e = r - y"], "r", "y")
    assert loop.nominal(POINT) == pytest.approx(2 * (1 + POINT) / (POINT**2 + 2 * POINT + 2))


def test_a_cancelled_pole_counts_inside_a_loop_only():
    parts = [named(k / (s - 1), "u", "y"), named((s - 1) / (s + 2), "e", "u"), "e = r - y"]
    with pytest.raises(MukitError, match="not stable"):
        mukit.robust_stability(connect(parts, "r", "y"))
    weights = [named(1 / s, "e", "z"), named(1 / (s - 1), "y", "unused")]
    weighted = connect([G, K, "e = r - y", *weights], "r", "z")
    assert weighted.nominal.nstates == 3
    assert mukit.worst_case_gain(weighted).upper == pytest.approx(0.5, abs=0.2)


def test_a_weight_inside_a_part_stays_outside_the_loop():
    plant = named(uncertain.mixed_sensitivity(k / (s + 1), 1 / s), ["r", "u"], ["z", "e"])
    wired, closed = connect([plant, K], "r", "z"), plant.lft(K)
    assert mukit.worst_case_gain(wired).upper == pytest.approx(
        mukit.worst_case_gain(closed).upper, 1e-3
    )


@pytest.mark.parametrize(
    ("parts", "inputs", "outputs", "message"),
    [
        ([G, K, "e = ref - y"], "reff", "y", "nothing reads the input 'reff' .is 'ref' meant"),
        (
            [G, K, "e = r - yy"],
            "r",
            "y",
            "nothing drives the signal 'yy', which 'e = r - yy' reads",
        ),
        ([G, K, "e = r - y + d", "d = 0"], ["n", "r"], "y", "nothing reads the input 'n'"),
        ([G, K, "e = r - y + d"], "r", "y", "'d'.*among the inputs"),
        ([G, K, "e = r - y"], "r", "z", "'z', which the list of outputs"),
        ([G, K, K, "e = r - y"], "r", "y", "'u' is driven twice, by part 1 and by part 2"),
        ([G, K, "e = r - y"], ["r", "u"], "y", "'u' is driven twice, by the list of inputs"),
        ([G, 1 / (s + 1)], "u", "y", "part 1 .which has no names"),
        (["a = r + b", named(0.5, "a", "c"), "b = 2 * c"], "r", "a", "'c', 'a', 'b' is not well"),
        ([named((s + 1) / (s + 2), "e", "y"), "e = r + y"], "r", "y", "'y', 'e' is not well posed"),
        ([named(s, "e", "v"), named(1 / s, "v", "y"), "e = r + y"], "r", "y", "'v', 'y', 'e'"),
        ([named(np.eye(2), "u", "v"), G, "z = v + y"], "u", "z", "'z' has 2 signals and 'y' has 1"),
        (["y = r * r"], "r", "y", "not a sum"),
        (["y = r + 1"], "r", "y", "no constant term"),
        (["y = r / 0"], "r", "y", "not a sum"),
        (["y = sin(r)"], "r", "y", "not a sum"),
        (["r - y"], "r", "y", "not a sum"),
        (["y = " + "(" * 500 + "r" + ")" * 500], "r", "y", "not a sum"),
        (["y = r[99999999]"], "r", "y", "limit is 2000"),
        ([], "r", "y", "list of systems"),
        (["y = r"], 1, "y", "name or a list"),
        (["y = r"], "r", [], "at least one"),
    ],
)
def test_a_faulty_diagram_is_refused_by_name(parts, inputs, outputs, message):
    with pytest.raises(MukitError, match=message):
        connect(parts, inputs, outputs)


def test_labels_survive_the_algebra():
    same = [2 * G, G / 2, -G, G + 1, G * (1 + UncertainDynamics("d")), G / (s + 3), G.feedback(K)]
    same += [G.substitute(k=3), G.nominal, G.at(k=1), G.sample(1)[0].system, G["y", "u"]]
    for system in [*same, pickle.loads(pickle.dumps(G))]:
        assert labels(system) == (["y"], ["u"])
    assert labels(G * K) == labels(control.series(K, G)) == (["y"], ["e"])
    assert labels(1 / G) == labels(G**-1) == (["u"], ["y"])
    assert labels(G + K) == labels(k / (s + 1))
    assert labels(uncertain.append(G, K, 3)) == (["y", "u", "y[2]"], ["u", "e", "u[2]"])
    assert labels(control.series(K, G, inputs="error")) == (["y"], ["error"])
    assert labels(G.decompose()[0]) == (["y[0]", "y"], ["u[0]", "u"])


def test_a_name_follows_its_signal_through_a_matrix():
    plant = named(np.ones((2, 2)) / (s + k), ["a", "b"], ["p", "q"])
    assert labels([[0, 1], [2, 0]] @ plant) == (["q", "p"], ["a", "b"])
    assert labels(plant * np.ones((2, 2))) == (["p", "q"], ["u[0]", "u[1]"])
    assert labels(uncertain.unstructured(plant, "input", 1 / (s + 1), name="d")) == labels(plant)
    assert labels(plant[::-1, 1]) == (["q", "p"], ["b"])
    assert labels(plant.lft(1 / s)) == (["p"], ["a"])
    assert labels(plant.lft(1 / s, upper=True)) == (["q"], ["b"])
    with pytest.raises(MukitError, match=r"no output 'r'.*\['p', 'q'\]"):
        plant["r", "a"]


def test_the_upper_lft_undoes_decompose():
    model = np.array([[1, 2, 3]]) * k / (s + 1)
    m, _ = model.decompose()
    closed = mukit.UncertainModel(m).lft(0.5, upper=True)
    assert closed.nominal(POINT) == pytest.approx(model.at(k=2.2)(POINT))


def test_every_design_returns_the_names():
    weights = [named(uncertain.weight(20, 1, 0.5), "e", "z"), "effort = 0.1 * u"]
    plant = connect([G, "e = r - y", *weights], ["r", "u"], ["z", "effort", "e", "e"])[[0, 1, 3], :]
    robust = mukit.mu_synthesis(plant, 1, 1, method="d-k", tol=0.1)
    reduced = mukit.reduce_controller(plant, robust.controller, order=1)
    nominal = mukit.hinf_synthesis(plant.nominal, 1, 1)
    tuned = mukit.tune(Tunable.pi(1, 1), Goal.worst_case(plant), starts=1)
    for design in (robust, reduced, nominal, tuned):
        assert labels(design.controller) == (["u"], ["e"])
        loop = design.closed_loops[0] if design is tuned else design.closed_loop
        assert loop.output_labels[-2:] == ["z", "effort"] and loop.input_labels[-1] == "r"
    assert connect([G, tuned.controller, "e = r - y"], "r", "y").nominal.dcgain() == pytest.approx(
        1
    )


def test_a_signal_that_is_listed_twice_is_named_where_the_controller_reads_it():
    plant = connect([G, "e = r - y"], ["r", "u"], ["e", "u", "e"])
    assert plant.nominal.output_labels == ["y[0]", "u", "e"]


@pytest.mark.parametrize("name", ["InputName", "input_labels", "u", "dt", "nominal"])
def test_an_attribute_cannot_be_set(name):
    for model in (G, k):
        with pytest.raises(AttributeError, match=f"'{name}' cannot be set.*named") as error:
            setattr(model, name, "x")
        assert isinstance(error.value, MukitError)


@pytest.mark.parametrize(
    ("inputs", "message"), [(["a", "b", "c"], "2 inputs"), ("a.b", "full stop"), (3, "a name")]
)
def test_bad_names(inputs, message):
    with pytest.raises(MukitError, match=message):
        named(np.eye(2), inputs)


def test_a_signal_that_is_picked_by_its_default_name_keeps_it():
    model = mukit.UncertainModel(control.ss(-1, [[1, 2]], [[1], [3]], 0))
    assert labels(model["y[1]", "u[1]"]) == (["y[1]"], ["u[1]"])
    assert labels(model[["y[1]", "y[0]"], 1]) == (["y[1]", "y[0]"], ["u[0]"])


def test_vectors_named_u_and_y_are_not_taken_for_defaults():
    plant, pair = named(k / (s + 1), "u[0:2]", "y").nominal, named(1 / s, "e[0:2]", "u")
    assert labels(plant * pair) == (["y[0]", "y[1]"], ["e[0]", "e[1]"])
    assert labels(mukit.UncertainModel(plant)[1, 1]) == (["y[1]"], ["u[1]"])
    whole = named([[1 / (s + 1), 1 / (s + 2)], [0, 1], [1, 1 / (s + 3)]], ["w", "u[0]"], "y")
    controller = mukit.hinf_synthesis(whole.nominal, 1, 1).controller
    assert labels(controller) == (["u[0]"], ["y[2]"])
