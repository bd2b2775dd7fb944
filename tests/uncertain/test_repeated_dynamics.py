"""Matrix-valued dynamic uncertainty that occurs more than once."""

import pickle

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mukit
from mukit import Full, RealParameter, UncertainDynamics, uncertain
from mukit._uncertain._all_pass import interpolant
from support.problems import gaussian, random

SENSOR = UncertainDynamics("sensor", (2, 3), bound=0.3)


def plant(dt=0, signals=1):
    """A stable system with two copies of the sensor, and a parameter, round its last channels."""
    rng = random("plant")
    a = np.array([[-0.3, 2, 0], [-2, -0.3, 1], [0, 0, -1]])
    b, c = rng.normal(size=(3, 5 + signals)), rng.normal(size=(7 + signals, 3))
    g = control.ss(a, b / 5, c / 2, 0)
    return mukit.UncertainModel(g.sample(dt) if dt else g)


def closed(sensor, k, dt=0, signals=1):
    return plant(dt, signals).lft(uncertain.append(sensor, k, sensor))


def model(dt=0, signals=1):
    return closed(SENSOR, RealParameter("k", 0.1, plus_minus=0.2), dt, signals)


def gains(system, dt):
    omega = np.geomspace(1e-3, np.pi / dt if dt else 1e4, 200)
    values = system(np.exp(1j * omega * dt) if dt else 1j * omega, squeeze=False)
    return np.linalg.norm(values, 2, axis=(0, 1))


def test_its_copies_are_one_block():
    loop = pickle.loads(pickle.dumps(model()))
    assert loop.occurrences == {"k": 1, "sensor": 2}
    assert loop.decompose()[1] == [mukit.Real(), Full(2, 3, repeats=2)]
    square = UncertainDynamics("square", 2)
    assert (square @ square).decompose()[1] == [Full(2, repeats=2)]


def test_every_copy_takes_the_value():
    loop = model()
    for system, values in loop.sample(3, seed=1):
        assert gains(values["sensor"], 0).max() <= 0.3
        assert_allclose(system(0.7j), closed(values["sensor"], values["k"]).nominal(0.7j))
    other = UncertainDynamics("other", (2, 3))
    replaced = loop.substitute(sensor=0.3 * other)
    assert replaced.occurrences == {"k": 1, "other": 2}
    assert_allclose(
        replaced.at(other=np.ones((2, 3)))(1j), loop.at(sensor=np.full((2, 3), 0.3))(1j)
    )


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("kind", ["dense", "rank two", "phases", "one real", "equal sizes"])
@pytest.mark.parametrize("shape", [(2, 2), (3, 7), (6, 4)])
def test_an_interpolant_of_any_rank_has_the_value_and_no_higher_gain(shape, kind, dt):
    rng, (p, q) = random(shape, kind), shape
    value = {
        "dense": gaussian(rng, p, q),
        "rank two": gaussian(rng, p, 2) @ gaussian(rng, 2, q),
        "phases": np.eye(p, q) * np.resize([1j, -1j, -1, 1j], q),
        "one real": np.outer(gaussian(rng, p), gaussian(rng, q)) + np.ones(shape),
        "equal sizes": np.linalg.qr(gaussian(rng, 7, 7))[0][:p, :q] * (1 + 1j),
    }[kind]
    system = interpolant(value, 1.7, dt).to_control()
    system = control.ss(system.A, system.B, system.C, system.D, dt)
    assert_allclose(system(np.exp(0.17j) if dt else 1.7j), value, atol=1e-10)
    assert (abs(system.poles()) < 1 if dt else system.poles().real < 0).all()
    assert_allclose(gains(system, dt), np.linalg.norm(value, 2), rtol=1e-9)


@pytest.mark.parametrize("dt", [0, 0.1])
def test_the_worst_case_puts_a_pole_on_the_axis(dt):
    loop = model(dt)
    margin = mukit.robust_stability(loop)
    assert margin.converged and mukit.verify(margin, loop)
    assert gains(margin.worst_case["sensor"], dt).max() <= 0.3 * margin.upper * (1 + 1e-8)
    point = np.exp(1j * margin.omega * dt) if dt else 1j * margin.omega
    assert abs(loop.at(margin.worst_case).poles() - point).min() < 1e-5
    assert_allclose(margin.delta_system(point), margin.delta, atol=1e-8)
    elsewhere = margin.delta_system(0.3j)[1:, 1:]
    assert_allclose(elsewhere, np.kron(np.eye(2), elsewhere[:2, :3]), atol=1e-12)
    assert margin.sensitivity.sum() == pytest.approx(1, abs=0.05)


def test_margins_of_performance():
    loop = model()
    gain = mukit.worst_case_gain(loop)
    assert gain.upper < 1.06 * gain.lower and mukit.verify(gain, loop)
    assert abs(loop.at(gain.worst_case)(1j * gain.omega)) == pytest.approx(gain.lower, rel=1e-5)
    margin = mukit.robust_performance(loop, gain.upper)
    assert margin.upper > 0.999 and mukit.verify(margin, loop)


def test_a_sweep_names_the_value_at_each_frequency():
    loop = model()
    sweep = mukit.mu_response(loop, [0.5, 2])
    assert mukit.verify(sweep, loop)
    assert_allclose(sweep.worst_case["sensor"], 0.3 * sweep.delta[:, 3:, 4:])


def test_tuning():
    goal = mukit.Goal(model(signals=2))
    tuned = mukit.tune(mukit.Tunable.gain(0.0), goal, tol=0.02)
    assert mukit.verify(tuned, goal)
    m, blocks = model(signals=2).lft(0).decompose()
    assert tuned.cost < mukit.peak_mu(m, [*blocks, Full(1)]).upper
