"""The frequency response in the core."""

import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mukit
from mukit._lti._input import as_system
from mukit._verify._response import response as dense_response
from stress.draws import ILL_CONDITIONED, SYSTEM_KINDS, draw_system
from support.models import dense_system, exact_response, resonant_system, response
from support.problems import random

OMEGA = np.geomspace(1e-2, 30, 19)


def assert_exact_to(rtol, system, omega):
    expected = [exact_response(system, w) for w in omega]
    assert_allclose(as_system(system).response(omega), expected, rtol=rtol, atol=0)


@pytest.mark.parametrize("dt", [0.0, 0.1])
@pytest.mark.parametrize("sizes", [(0, 2, 3), (1, 1, 1), (2, 3, 1), (7, 2, 5), (60, 6, 6)])
def test_agrees_with_a_dense_solve(sizes, dt):
    system = dense_system(*sizes, dt)
    assert_allclose(as_system(system).response(OMEGA), response(system, OMEGA), rtol=1e-10)


@pytest.mark.parametrize("seed", range(60))
def test_sparse_systems_in_any_units_keep_their_zeros(seed):
    rng = random("sparse", seed)
    n = rng.integers(2, 14)
    a, b, c = (
        rng.normal(size=shape) * (rng.random(shape) < 0.2) for shape in [(n, n), (n, 3), (3, n)]
    )
    a -= 3 * np.eye(n)
    units = 10 ** rng.uniform(-8, 8, n)
    m = as_system((a * units / units[:, None], b / units[:, None], c * units, 0)).response(OMEGA)
    paths = (c != 0) @ np.linalg.matrix_power(a != 0, n) @ (b != 0)
    assert_array_equal(m != 0, np.broadcast_to(paths, m.shape))
    assert_allclose(m, response((a, b, c, 0, 0), OMEGA), rtol=1e-8, atol=1e-15)


@pytest.mark.parametrize("transpose", [False, True])
@pytest.mark.parametrize("reverse", [False, True])
def test_companion_forms(transpose, reverse):
    poles = -np.geomspace(1e-4, 1e5, 10)
    a, b, c = np.eye(10, k=-1), np.eye(10, 1), np.eye(10)[[0, 4, 9]]
    a[0] = -np.poly(poles)[1:]
    omega = np.geomspace(1e-6, 1e7, 27)
    s = 1j * omega[:, None]
    expected = s ** [9, 5, 0] / np.prod(s - poles, axis=1, keepdims=True)
    if reverse:
        a, b, c = a[::-1, ::-1], b[::-1], c[:, ::-1]
    m = as_system((a.T, c.T, b.T, 0) if transpose else (a, b, c, 0)).response(omega)
    assert_allclose(m.reshape(-1, 3), expected, rtol=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_stiff_loop_keeps_its_slow_modes(seed):
    rng = random("stiff", seed)
    rates = rng.permutation(np.geomspace(1e-6, 1e6, 6))[:, None]
    a = rates * (0.3 * rng.normal(size=(6, 6)) - np.eye(6))
    system = a, rates * rng.normal(size=(6, 2)), rng.normal(size=(2, 6)), np.zeros((2, 2)), 0
    assert_exact_to(1e-10, system, [0, 1e-6, 1e-3, 1, 1e6])


def test_steep_roll_off_keeps_its_relative_accuracy():
    a = np.eye(7, k=-1) + 0.3 * np.eye(7, k=-2) + 0.2 * np.eye(7, k=1) - 2 * np.eye(7)
    assert_exact_to(1e-9, (a, np.eye(7, 1), np.eye(7)[-1:], np.zeros((1, 1)), 0), [1, 1e3, 1e6])


def test_light_damping():
    assert_exact_to(1e-8, resonant_system([0.5, 2, 7], 1e-5, 2, 2), [0.5, 2, 2.00002, 7])


def test_fast_sampling():
    step, dt = 2.0**-30, 1e-9
    m = as_system((1 - step, step, 1, 0, dt)).response(OMEGA)
    assert_allclose(m.ravel(), step / (np.expm1(1j * OMEGA * dt) + step), rtol=1e-14)


def test_the_ends_of_the_axis_are_exactly_real():
    system = as_system(dense_system(9, 3, 2))
    assert not system.response(0).imag.any()
    assert_array_equal(system.response(np.inf), system.d)
    assert_allclose(system.response(1e300), system.d)
    for dt in (1, 0.1, 0.037, 1e-3 / 3):
        assert not as_system(dense_system(9, 3, 2, dt)).response([0, np.pi / dt]).imag.any()


def test_results_depend_on_neither_lane_nor_threads():
    # Some of these frequencies need refinement, and some do not.
    system = as_system(resonant_system(np.geomspace(0.01, 100, 15), 1e-4, 3, 3))
    omega = random("lanes").permutation(np.geomspace(1e-3, 1e5, 3001))
    m = system.response(omega)
    assert_array_equal(system.response(omega, threads=3), m)
    assert_array_equal([system.response(w) for w in omega[:100]], m[:100])


@pytest.mark.parametrize("hidden", [False, True])
@pytest.mark.parametrize(
    ("a", "dt", "omega"),
    [
        ([[0, 1], [0, -1]], 0, 0),
        ([[0, 1], [0, 0]], 0, 0),
        ([[0, 1], [-2, 0]], 0, 2**0.5),
        ([[1, 1], [0, 0.5]], 0.1, 0),
        ([[-1, 1], [0, 0.5]], 0.1, 10 * np.pi),
        ([[0, 1], [-1, 0]], 0.5, np.pi),
    ],
)
def test_a_pole_on_the_grid_is_named(a, dt, omega, hidden):
    basis = np.array([[0.9, 0.37], [-0.21, 1.3]]) if hidden else np.eye(2)
    system = as_system((np.linalg.solve(basis, a @ basis), [0.3, 1], [1, 0.2], 0, dt))
    with pytest.raises(mukit.MukitError, match=f"omega = {omega:.10g} rad/s.*pole"):
        system.response([0.3, omega, 2])
    assert np.isfinite(system.response(omega + 1e-4)).all()


def test_a_very_slow_pole_is_not_taken_for_an_integrator():
    m = as_system((np.diag([-1e-12, -1e8]), [1, 1], [1, 1], 0)).response(0)
    assert_allclose(m, 1e12)


@pytest.mark.parametrize("variant", mukit.build_info()["available"])
def test_each_instruction_set(variant, tmp_path):
    system = resonant_system([0.1, 1, 30], 1e-4, 2, 3)
    omega = np.append(OMEGA, [0.1, 1, 30])
    np.savez(tmp_path / "in.npz", *system, omega)
    code = (
        "import numpy as np; from mukit._lti._input import as_system;"
        "*system, omega = np.load('in.npz').values();"
        "np.save('out.npy', as_system(system).response(omega))"
    )
    environment = os.environ | {"MUKIT_ISA": variant}
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=environment, check=True)
    assert_allclose(np.load(tmp_path / "out.npy"), response(system, omega), rtol=1e-8)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("kind", ILL_CONDITIONED)
def test_a_sharp_resonance_in_bad_coordinates_keeps_its_digits(kind, seed):
    a, b, c, d, _ = draw_system(seed * len(SYSTEM_KINDS) + SYSTEM_KINDS.index(kind))[2]
    system = as_system((a, b, c, d))
    omega = system.poles.imag[system.poles.imag > 0]
    assert_exact_to(2e-9, (a, b, c, d, 0), omega)
    for w in omega:
        assert_allclose(dense_response(system, w), exact_response((a, b, c, d, 0), w), rtol=1e-10)


def summed_and_solved(system, omega):
    """M with the partial fractions and without, and the frequencies at which they served."""
    g, omega = as_system(system), np.asarray(omega, float)
    sections, residues, scales = fractions = g.fractions()
    m = g.evaluate(omega, 1, fractions)
    # Wrong residues show wherever the sum is used.
    marked = g.evaluate(omega, 1, (sections, residues * (1 + 1e-12), scales))
    return m, g.evaluate(omega), (abs(marked - m) > 0).any(axis=(1, 2))


class TestPartialFractions:
    @pytest.mark.parametrize("dt", [0.0, 0.1])
    @pytest.mark.parametrize("sizes", [(1, 1, 1), (2, 3, 1), (7, 2, 5), (40, 6, 6)])
    def test_they_serve_a_plain_system(self, sizes, dt):
        system = dense_system(*sizes, dt)
        m, _, served = summed_and_solved(system, OMEGA)
        assert served.all()
        assert_allclose(m, response(system, OMEGA), rtol=1e-10)

    def test_conjugate_and_repeated_poles_share_a_section(self):
        a, b, c, d, _ = resonant_system([0.5, 2, 7], 0.01, 2, 2)
        system = np.kron(np.eye(2), a), np.vstack([b, b[::-1]]), np.hstack([c, 2 * c]), d, 0
        m, solved, served = summed_and_solved(system, OMEGA)
        assert served.all() and as_system(system).fractions()[0].shape[1] == 3
        assert_allclose(m, solved, rtol=1e-10)

    @pytest.mark.parametrize("seed", range(4 * len(SYSTEM_KINDS)))
    def test_they_are_as_accurate_as_the_solves(self, seed):
        g = as_system(draw_system(seed)[2][:4])  # The exact response is for continuous time.
        peaks = abs(g.poles.imag)
        omega = np.concatenate([[0], np.geomspace(1e-6, 1e6, 200), peaks, peaks * (1 + 1e-7)])
        m, solved = g.evaluate(omega, 1, g.fractions()), g.evaluate(omega)
        assert_allclose(m, solved, rtol=1e-8)
        k = (abs(m - solved) / (abs(solved) + 1e-300)).max(axis=(1, 2)).argmax()
        assert_allclose(m[k], exact_response((g.a, g.b, g.c, g.d, 0), omega[k]), rtol=2e-9)

    def test_a_steep_roll_off_is_left_to_the_solves(self):
        a = np.eye(7, k=-1) + 0.2 * np.eye(7, k=1) - np.diag(np.arange(1.0, 8))
        system, omega = (a, np.eye(7, 1), np.eye(7)[-1:], np.zeros((1, 1)), 0), [0.1, 30, 1e3, 1e6]
        m, _, served = summed_and_solved(system, omega)
        assert served[0] and not served[-1]
        assert_allclose(m, [exact_response(system, w) for w in omega], rtol=1e-9)

    def test_a_pole_on_the_axis_is_found_even_if_no_input_reaches_it(self):
        a = np.array([[0, 1, 0], [-2, 0, 0], [0, 0, -1.0]])
        for b in ([0, 1, 1], [0, 0, 1]):
            m, solved, served = summed_and_solved((a, b, [1, 0, 1], 0), [1, 2**0.5])
            assert served.tolist() == [True, False]
            assert_allclose(m, solved, rtol=1e-12)

    def test_a_jordan_block_has_none(self):
        assert as_system(([[-1, 1], [0, -1]], [0, 1], [1, 0], 0)).fractions() is None

    def test_zeros_stay_exact(self):
        a, b, c, _, _ = dense_system(8, 2, 2)
        a[4:, :4] = b[4:, 0] = c[1, :4] = 0
        m, _, served = summed_and_solved((a, b, c, 0), OMEGA)
        assert served.all()
        assert (np.equal(m, 0) == [[False, False], [True, False]]).all()

    def test_the_ends_of_the_axis_are_exactly_real(self):
        system = dense_system(9, 3, 2)
        m, solved, served = summed_and_solved(system, [0, np.inf, 1e300])
        assert served[0] and not m[0].imag.any()
        assert_array_equal(m[1:], solved[1:])
        for dt in (1, 0.037):
            m, _, served = summed_and_solved(dense_system(9, 3, 2, dt), [0, np.pi / dt])
            assert served.all() and not m.imag.any()

    def test_fast_sampling(self):
        step, dt = 2.0**-20, 1e-6
        m, _, served = summed_and_solved((1 - step, step, 1, 0, dt), OMEGA)
        assert served.all()
        assert_allclose(m.ravel(), step / (np.expm1(1j * OMEGA * dt) + step), rtol=1e-14)

    def test_results_depend_on_neither_lane_nor_threads(self):
        system = resonant_system(np.geomspace(0.01, 100, 15), 1e-4, 3, 3)
        omega = random("lanes").permutation(np.append(np.geomspace(1e-3, 1e5, 3001), [np.inf] * 99))
        m, _, served = summed_and_solved(system, omega)
        assert served[:100].any() and not served[:100].all()
        g = as_system(system)
        fractions = g.fractions()
        assert_array_equal(g.response(omega, 3, fractions), m)
        assert_array_equal([g.response(w, 1, fractions) for w in omega[:100]], m[:100])
