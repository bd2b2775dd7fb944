"""mu_response and its grids."""

import dataclasses
import inspect
import pickle
import tracemalloc
from concurrent.futures import Executor, Future

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import expm

import mukit
from mukit import Complex, Full, Real, mu_response
from mukit._base._blocks import as_structure
from mukit._frequency._sweep import sample
from mukit._lti import _grid
from mukit._lti._input import as_system
from mukit._lti._system import System
from support.evidence import check_bounds
from support.models import dense_system, resonant_system, response
from support.problems import STRUCTURES, random, shape_of

BLOCKS = [Real(), Full(1, 2), Complex()]
OMEGA = np.geomspace(0.01, 30, 21)
LAG = (-1, 1, 1, 0)
s = control.tf("s")


@pytest.mark.parametrize("dt", [0, 0.1])
def test_each_frequency_has_its_evidence(dt):
    system = dense_system(6, 4, 3, dt)
    result = mu_response(system, BLOCKS, OMEGA)
    check_bounds(as_system(system).response(OMEGA), BLOCKS, result)
    assert_allclose(result.upper, mukit.mu(response(system, OMEGA), BLOCKS).upper, rtol=1e-5)


def test_it_takes_the_keywords_of_mu():
    def keywords(function):
        parameters = inspect.signature(function).parameters.values()
        return {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}

    assert keywords(mu_response) == keywords(mukit.mu)
    system = dense_system(6, 4, 3)
    quick = mu_response(system, BLOCKS, OMEGA, lower=False, method="bisection", peak_only=True)
    assert not quick.lower.any()
    assert_allclose(quick.upper.max(), mu_response(system, BLOCKS, OMEGA).upper.max(), rtol=1e-5)


def test_the_result_is_frozen_and_keeps_the_order_given():
    omega = np.array([1, np.inf, 0, 1])
    result = pickle.loads(pickle.dumps(mu_response(LAG, [Complex()], omega)))
    assert isinstance(result, mukit.MuResult) and omega.flags.writeable
    assert_array_equal(result.omega, omega)
    assert_allclose(result.upper, [0.5**0.5, 0, 1, 0.5**0.5], rtol=1e-6)
    assert result[2].omega == 0
    assert all("rad/s" in repr(part) for part in (result, result[0], result[1:]))
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.omega = omega


def test_improper_transfer_functions():
    pid = 2 + 1 / s + 3 * s
    assert_allclose(mu_response(pid, [Complex()], OMEGA).upper, abs(pid(1j * OMEGA)), rtol=1e-6)
    assert mu_response(pid, [Complex()]).omega[0] > 0
    lead = control.tf([1, -3], 1, 0.1)
    assert_allclose(mu_response(lead, [Real()], [0, np.pi / 0.1]).upper, [2, 4], rtol=1e-6)
    with pytest.raises(mukit.MukitError, match="omega = 0 rad/s"):
        mu_response(pid, [Complex()], [1, 0])
    with pytest.raises(mukit.MukitError, match="improper"):
        mu_response(pid, [Complex()], [1, np.inf])


def test_transfer_functions_keep_the_relative_accuracy_of_each_entry():
    steep = 1 / (s**2 * (s + 1) ** 3 * (s + 1e4))
    omega = np.geomspace(1e-3, 1e6, 10)
    crossed = control.combine_tf([[0 * s, steep, steep], [1 / s, 0 * s, 0 * s]])
    result = mu_response(crossed, [Complex(), Full(2, 1)], omega)
    expected = abs(2**0.5 * steep(1j * omega) / omega) ** 0.5
    assert_allclose(result.upper, expected, rtol=1e-5)


def test_a_loop_closed_by_arithmetic_has_no_pole_at_zero():
    loop = 2 / s
    assert_allclose(mu_response(loop / (1 + loop), [Real()], 0).upper, 1, rtol=1e-6)


def test_frequency_response_data():
    m = response(dense_system(6, 4, 3), OMEGA)
    data = control.frd(np.moveaxis(m, 0, -1), OMEGA)
    check_bounds(m, BLOCKS, mu_response(data, BLOCKS))
    check_bounds(m[[20, 3]], BLOCKS, mu_response(data, BLOCKS, OMEGA[[20, 3]] * (1 + 1e-15)))
    with pytest.raises(mukit.MukitError, match="no point at omega = 50"):
        mu_response(data, BLOCKS, [50])
    with pytest.raises(mukit.MukitError, match="not finite at omega = 2"):
        mu_response(control.frd([1, np.nan], [1, 2]), [Complex()])


@pytest.mark.parametrize("dt", [0, 0.02])
@pytest.mark.parametrize("damping", [0.5, 0.1, 1e-3, 1e-5])
def test_the_default_grid_meets_every_resonance(damping, dt):
    modes = np.array([0.13, 1.7, 1.7 * (1 + 3 * damping), 41])
    a, b, c, d, _ = resonant_system(modes, damping, 2, 2)
    system = (expm(a * dt), b * dt, c, d, dt) if dt else (a, b, c, d, 0)
    result = mu_response(system, [Full(2)], lower=False)
    assert result.omega[0] == 0 and (np.diff(result.omega) > 0).all() and len(result.omega) < 500
    assert not dt or result.omega[-1] == np.pi / dt
    for mode in modes:
        fine = (mode * (1 + damping * np.linspace(-1, 1, 101))).clip(0)
        peak = np.linalg.norm(response(system, fine), 2, axis=(1, 2)).max()
        assert result.upper[abs(result.omega / mode - 1) < 1.5 * damping].max() > 0.99 * peak


@pytest.mark.parametrize(
    "system",
    [
        1 / s,
        1 / (s**2 * (s + 1)),
        1 / (s**2 + 1),
        1 / (s**2 + 2) ** 2,
        control.tf(1, [1, 0, -1], 0.1),
        control.tf([1, 2, 3], [1, 0, 0], True),
        control.tf(2, 1),
    ],
)
def test_the_default_grid_avoids_poles(system):
    result = mu_response(system, [Complex()])
    points = np.exp(1j * result.omega * system.dt) if system.dt else 1j * result.omega
    assert len(result.omega) > 50
    assert_allclose(result.upper, abs(system(points)), rtol=1e-5)


@pytest.mark.parametrize(
    ("omega", "message"),
    [
        ([], "one or more"),
        ([[1, 2], [3, 4]], "must be a vector"),
        ([1, -2], r"omega\[1\] is -2"),
        ([np.nan], r"omega\[0\] is nan"),
        ([1j], "must be real"),
        ("auto", "real numbers"),
        ([np.inf], "π/dt"),
    ],
)
def test_bad_grids_are_refused(omega, message):
    with pytest.raises(mukit.MukitError, match=message):
        mu_response((0.5, 1, 1, 0, 0.1), [Complex()], omega)


def test_a_system_that_does_not_fit_is_refused():
    with pytest.raises(mukit.MukitError, match=r"need a 4×3 system .* but it is 1×1"):
        mu_response(LAG, BLOCKS)


def test_a_long_sweep_never_holds_all_its_matrices():
    omega = np.geomspace(0.01, 100, 40_000)
    system = (-1, np.zeros((1, 12)), np.zeros((12, 1)), 0)
    tracemalloc.start()
    try:
        mu_response(system, [Full(12)], omega, lower=False)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < omega.size * 12 * 12 * 16 / 3


class PicklingExecutor(Executor):
    def submit(self, job):
        future = Future()
        future.set_result(pickle.loads(pickle.dumps(job))())
        return future


def record_calls(monkeypatch, name):
    calls, method = [], getattr(System, name)
    monkeypatch.setattr(System, name, lambda g, *args: calls.append(args) or method(g, *args))
    return calls


def test_only_a_sweep_that_gains_by_them_seeks_partial_fractions(monkeypatch):
    calls, structure = record_calls(monkeypatch, "fractions"), as_structure([Full(4)])
    dense, omega = dense_system(40, 4, 4), np.geomspace(0.01, 100, 20_000)
    sample(dense, structure, omega[:200], 1)
    sample((np.diag(-np.arange(1.0, 41)), *dense[1:]), structure, omega, 1)
    assert not calls
    sample(dense, structure, omega, 1)
    assert len(calls) == 1


def test_a_long_sweep_is_decomposed_once_and_is_the_same_in_any_slabs(monkeypatch):
    calls = record_calls(monkeypatch, "fractions")
    system, omega = dense_system(40, 2, 2), np.geomspace(0.01, 100, 12_000)
    whole = mu_response(system, [Full(2)], omega, lower=False)
    cut = mu_response(system, [Full(2)], omega, lower=False, executor=PicklingExecutor())
    assert len(calls) == 2
    assert_array_equal(cut.upper, whole.upper)
    expected = np.linalg.norm(response(system, omega[::400]), 2, axis=(1, 2))
    assert_allclose(whole.upper[::400], expected, rtol=2e-6)


@pytest.mark.parametrize("system", [1 / (s + 1), 1 / (s * (s + 1))])
def test_the_default_grid_is_evaluated_once_if_its_responses_can_be_kept(system, monkeypatch):
    calls = record_calls(monkeypatch, "evaluate")
    kept = mu_response(system, [Complex()])
    assert sum(len(call[0]) for call in calls) <= len(kept.omega) + 1
    monkeypatch.setattr(_grid, "_KEPT_ENTRIES", 10)
    again = mu_response(system, [Complex()])
    assert_array_equal([again.omega, again.upper], [kept.omega, kept.upper])


@pytest.mark.parametrize("name", STRUCTURES)
@pytest.mark.parametrize("count", [1, 2, 130, 1500])
def test_starts_from_neighbours_give_the_bounds_of_the_matrices_alone(name, count):
    blocks, omega = STRUCTURES[name], np.geomspace(0.3, 9, count)
    system = resonant_system([1, 2.5, 4], 0.05, *shape_of(blocks))
    sweep = mukit.mu_response(system, blocks, omega, lower=False, threads=2)
    m = as_system(system).response(omega)
    alone = mukit.mu(m, blocks, lower=False)
    np.testing.assert_allclose(sweep.upper, alone.upper, rtol=2e-6, atol=1e-6)
    check_bounds(m[::37], blocks, sweep[::37])
    again = mukit.mu_response(system, blocks, omega, lower=False, threads=1, progress=True)
    np.testing.assert_array_equal(again._scalings, sweep._scalings)
    assert count < 1500 or sweep.iterations.mean() < 0.7 * alone.iterations.mean()


def test_frequencies_in_no_order_are_solved_as_well():
    blocks, omega = STRUCTURES["mixed"], random("order").choice(np.geomspace(0.3, 9, 100), 300)
    system = resonant_system([1, 2.5, 4], 0.05, *shape_of(blocks))
    alone = mukit.mu(as_system(system).response(omega), blocks, lower=False)
    sweep = mukit.mu_response(system, blocks, omega, lower=False)
    np.testing.assert_allclose(sweep.upper, alone.upper, rtol=2e-6)
