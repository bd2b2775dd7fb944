"""The kinds of system that are taken, and the realisation of transfer functions."""

import pickle
import subprocess
import sys

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, sparse

import mukit
from mukit._lti._input import as_analysed, as_system
from mukit._lti._system import MAX_STATES
from support.models import dense_system, response
from support.problems import random

OMEGA = np.geomspace(1e-2, 20, 12)
s = control.tf("s")


def values(transfer, omega=OMEGA):
    points = np.exp(1j * omega * transfer.dt) if transfer.dt else 1j * omega
    return np.moveaxis(transfer(points, squeeze=False), -1, 0)


def as_transfer_function(a, b, c, d, dt):
    columns = [signal.ss2tf(a, b, c, d, input=j) for j in range(b.shape[1])]
    return control.tf(
        [[num[i] for num, _ in columns] for i in range(len(c))],
        [[den for _, den in columns]] * len(c),
        dt,
    )


@pytest.mark.parametrize("dt", [0, 0.1])
def test_every_form_gives_the_same_response(dt):
    a, b, c, d, _ = system = dense_system(5, 1, 1, dt)
    scipy_form = signal.dlti(a, b, c, d, dt=dt) if dt else signal.lti(a, b, c, d)
    forms = [
        system,
        [a.tolist(), b.ravel(), c.ravel(), d.item(), dt],
        (sparse.csr_array(a), b + 0j, np.asfortranarray(c), d, np.array(dt)),
        control.ss(*system),
        as_transfer_function(*system),
        scipy_form,
        scipy_form.to_tf(),
        scipy_form.to_zpk(),
    ]
    for form in forms:
        checked = as_system(form)
        assert (checked.dt, checked.states, checked.shape) == (dt, 5, (1, 1))
        assert_allclose(checked.response(OMEGA), response(system, OMEGA), rtol=1e-9)


@pytest.mark.parametrize(("dt", "period"), [(None, 0), (0, 0), (True, 1), (2, 2)])
def test_sampling_period(dt, period):
    assert as_system((0.5, 1, 1, 0, dt)).dt == period
    assert as_system(control.tf(1, [1, 0.5], dt)).dt == period


def test_static_gains_and_a_scalar_zero():
    for form in (([], [], [], [[1, 2]]), control.ss([], [], [], [[1, 2]])):
        assert_array_equal(as_system(form).response(3), [[1, 2]])
    for form in (control.tf(4, 2), signal.lti([], [], 2), ([], [], [], 2)):
        assert_array_equal(as_system(form).response(3), [[2]])
    assert as_system(control.tf(0, [1, 1])).states == 0
    assert as_system((-np.eye(2), np.ones((2, 3)), np.eye(2), 0)).shape == (2, 3)


def test_a_system_is_a_frozen_copy_that_pickles():
    a = -np.eye(2)
    system = as_system((a, [1, 1], [1, 1], 0))
    a[:] = 0
    m = system.response(1)
    assert_array_equal(system.poles, [-1, -1])
    assert_array_equal(pickle.loads(pickle.dumps(system)).response(1), m)
    assert not system.a.flags.writeable


def test_scipy_system_with_two_outputs():
    m = as_system(signal.lti([[1, 2], [0, 3]], [1, 1])).response(1)
    assert_allclose(m, np.array([[2 + 1j], [3]]) / (1 + 1j))


def test_zeros_and_poles_are_not_multiplied_out():
    z, p, k = signal.ellip(24, 0.1, 120, 100, analog=True, output="zpk")
    omega = np.linspace(90, 110, 41)
    m = as_system(signal.lti(z, p, k)).response(omega)
    assert_allclose(m.ravel(), signal.freqs_zpk(z, p, k, omega)[1], rtol=1e-9)


@pytest.mark.parametrize(
    ("rows", "unstable"),
    [
        ([[1 / s, 2 / s], [3 / s, 6 / s]], 1),
        ([[1 / s, 2 / s], [3 / s, 4 / s]], 2),
        ([[1 / s, 1e-12 / s], [1e12 / s, 2 / s]], 2),
        ([[1e-12 / s, 0 * s], [1 / s, 1 / s]], 2),
        ([[1 / (s - 1), 1 / ((s - 1) * (s + 2))]], 1),
        ([[1 / s**2], [1 / (s * (s + 1))]], 2),
        ([[1 / s**2, (s + 3) / (s**2 * (s + 1e4)), 1 / s]], 2),
        ([[1 / (s - 1) ** 3, 1 / ((s - 1) ** 2 * (s + 5))]], 3),
        ([[1 / (s**2 + 4), s / ((s**2 + 4) * (s + 1))]], 2),
        ([[1 / (s - 1), 1 / (s - 1.00001)]], 2),
        ([[1 / ((s - 1e-4) * (s + 1e4)), 1e6 / ((s - 1e-4) * (s - 1e4))]], 2),
        ([[(s - 1) / ((s - 1) * (s + 2))]], 0),
        ([[s / (s * (s + 2)), 1 / (s + 1)]], 0),
        ([[1 / (s - 1), 1 / (s * (s - 1))], [0 * s, 1 / s]], 2),
    ],
)
def test_poles_that_are_not_stable_appear_once(rows, unstable):
    transfer = control.combine_tf(rows)
    system = as_analysed(transfer)
    assert np.count_nonzero(system.poles.real > -1e-6) == unstable
    assert_allclose(system.response(OMEGA), values(transfer), rtol=1e-8, atol=0)


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("seed", range(20))
def test_round_trip_of_an_unstable_system(seed, dt):
    rng = random("round trip", seed)
    a, b, c, d, _ = dense_system(6, *rng.integers(1, 4, 2), dt, seed)
    edge = 1 if dt else 0
    a[3:, :3] = 0
    a[:3, :3] = [
        [[edge, 1, 0], [0, edge, 1], [0, 0, 1.5]],
        [[1.2, 2, 0], [-2, 1.2, 0], [0, 0, edge]],
    ][seed % 2]
    a[3:, 3:] = dense_system(3, 1, 1, dt, seed)[0]
    basis, _ = np.linalg.qr(rng.normal(size=(6, 6)))
    original = basis.T @ a @ basis, b, c, d, dt
    system = as_analysed(as_transfer_function(*original))
    growth = abs(system.poles) - 1 if dt else system.poles.real
    assert np.count_nonzero(growth > -1e-4) == 3
    assert_allclose(system.response(OMEGA), response(original, OMEGA), rtol=1e-6)


@pytest.mark.parametrize(
    ("system", "message"),
    [
        (([[1, 2]], 1, 1, 0), "A must be a square"),
        ((np.eye(2), np.ones((3, 1)), [1, 1], 0), "B must have a row for each of A's 2"),
        ((np.eye(2), [1, 1], np.ones((2, 1)), 0), "C must have a column"),
        ((np.eye(2), np.eye(2), np.eye(2), 1), r"D must be 0 or have shape \(2, 2\)"),
        (([], [1], [1], 0), "B must have a row"),
        (([], [], [], []), "needs one of each"),
        (([], [], [], np.ones((2, 2, 2))), "D must be 0 or have shape"),
        (([[1, np.nan], [0, 1]], [1, 1], [1, 1], 0), r"A has NaN at index \[0, 1\]"),
        ((1, 1, 1, np.inf), "D has infinity"),
        ((1, 1j, 1, 0), "B has complex"),
        ((1, 1, "C", 0), "C must be an array"),
        ((1, 1, 1, None), "D must be an array"),
        (([[1, 2], [3]], 1, 1, 0), "rectangular"),
        *(((1, 1, 1, 0, dt), "dt must be") for dt in (-1, np.nan, np.inf, "1", 1j, [1, 2])),
        ((sparse.eye(10**6), 1, 1, 0), f"limit is {MAX_STATES}"),
        (control.tf(1, np.ones(MAX_STATES + 2)), f"limit is {MAX_STATES}"),
        (s + 1, r"improper: entry \(0, 0\)"),
        (signal.lti([1, 2], [3], 1), "improper"),
        (signal.lti([], [1j], 1), "conjugate pairs"),
        (signal.lti([], [np.nan], 1), "finite"),
        (control.tf([np.nan], [1, 1]), "numerator of entry"),
        (control.frd([1, 2], [1, 2]), "give a model"),
        (([1], [1, 1]), "tuple of length 2"),
        (np.eye(4), "use mu"),
        (None, "got NoneType"),
    ],
)
def test_bad_systems_are_refused(system, message):
    with pytest.raises(mukit.MukitError, match=message) as caught:
        as_system(system)
    assert isinstance(caught.value, ValueError | TypeError)


def test_a_sweep_of_a_tuple_imports_nothing_heavy():
    code = (
        "import sys, mukit, mukit.examples; mukit.mu_response((-1, 1, 1, 0), [[1, 1]]);"
        "print(*{'control', 'scipy', 'matplotlib', 'tqdm', 'cvxpy'} & set(sys.modules), end='')"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == ""
