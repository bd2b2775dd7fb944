"""The filters, their fits, and the scaled plant, against the formulas that they stand for."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mukit import Complex, Full, Real
from mukit._base._blocks import Structure
from mukit._design._plant import Plant
from mukit._design.mu import _newton
from mukit._design.mu._cost import Samples, SoftPeak, spectrum
from mukit._design.mu._freedom import Freedom, Tangent
from mukit._design.mu._gridded_loop import GriddedLoop, StructuredPlant
from mukit._design.mu._ports import ports
from mukit._design.mu._scaled_plant import scaled_plant
from mukit._design.mu._scalings import RationalScalings
from mukit._design.reduce._polish import _Round
from mukit._lti._connect import close, inverted
from mukit._lti._filters import Band
from mukit._lti._fitting import fit_magnitude
from mukit._lti._stability import is_stable
from mukit._lti._system import System, static, system
from support.designs import random_plant
from support.problems import gaussian, random

OMEGA = np.logspace(-3, 3, 121)
BAND = Band(1e-3, 1e3, 0.02)
STRUCTURE = Structure((Real(), Real(2), Complex(3), Full(1, 2), Full(2)))


def fit(magnitude, orders=(0, 8), tol=1e-3, weights=1.0):
    return fit_magnitude(OMEGA, magnitude, weights + 0 * OMEGA, BAND, orders=orders, tol=tol)


def random_scalings(seed):
    rng, scalings, filters = (
        random("scalings", seed),
        RationalScalings.identity(STRUCTURE).with_g(),
        {},
    )
    for key, f in scalings.filters.items():
        for _ in range(rng.integers(3)):
            f = f.with_section(rng.uniform(-1, 1, 2))
        filters[key] = dataclasses.replace(f, x=f.x + 0.4 * rng.standard_normal(len(f.x)))
    return scalings.with_filters(filters)


@pytest.mark.parametrize(
    ("order", "function"),
    [
        (0, lambda s: 3 + 0 * s),
        (2, lambda s: (s - 0.1) * (s + 20) / (s**2 - 0.4 * s + 4)),
        (4, lambda s: (s + 0.01) ** 2 * (s**2 + s + 100) / ((s + 0.3) ** 2 * (s + 40) ** 2)),
    ],
)
def test_the_fit_finds_the_order_and_is_minimum_phase(order, function):
    magnitude = abs(function(1j * OMEGA))
    found = fit(magnitude)
    realised = found.realise()
    assert realised.states == order
    assert_allclose(abs(realised.response(OMEGA)[:, 0, 0]), magnitude, rtol=0.01)
    assert is_stable(realised) and is_stable(inverted(realised))


@pytest.mark.parametrize("order", [1, 2, 3])
def test_a_given_order_is_kept(order):
    magnitude = abs((1j * OMEGA + 0.1) / (1j * OMEGA + 5))
    realised = fit(magnitude, (order, order)).realise()
    assert realised.states == order
    assert_allclose(abs(realised.response(OMEGA)[:, 0, 0]), magnitude, rtol=0.01)


def test_the_fit_ignores_what_has_no_weight():
    found = fit(np.where(OMEGA < 1, 2, 1e6), weights=OMEGA < 1)
    assert found.order == 0 and found.gain(OMEGA[:1]) == pytest.approx(2)


@pytest.mark.parametrize("seed", range(3))
def test_the_scaled_plant_tests_the_inequality_of_the_upper_bound(seed):
    scalings, (p, q), level = random_scalings(seed), STRUCTURE.shape, 7.0
    plant, omega = system(*random_plant(3, (p, q), 1, 1, seed=seed)), OMEGA[::12]
    values, m = scalings.values(omega), plant.response(omega)[:, :p, :q]
    n, g, _ = scalings.apply(values, m / level)
    left, right = (scalings.matrices(values, len(omega), side) for side in ("left", "right"))
    assert_allclose(n @ right, left @ m / level, atol=1e-10)

    scaled, slope = scaled_plant(scalings, plant, 1, 1)
    assert np.count_nonzero(scaled.poles.real > 0) == np.count_nonzero(plant.poles.real > 0)
    c, d = np.hsplit(level * slope, [scaled.states])
    t = system(scaled.a, scaled.b, scaled.c + c, scaled.d + d).response(omega)[:, :p, :q]
    sizes, vectors = np.linalg.eigh(np.eye(q) + g.conj().swapaxes(1, 2) @ g)
    expected = np.linalg.svd((n - g) @ (vectors / np.sqrt(sizes)[:, None]), compute_uv=False)
    assert_allclose(np.linalg.svd(t / level, compute_uv=False), expected, atol=1e-5)
    assert ((spectrum(n, g)[0][:, -1] < 1) == (expected[:, 0] < 1)).all()


def test_the_gradient_and_the_hessian_of_the_soft_peak(monkeypatch):
    scalings, rng, omega = random_scalings(0), random("gradient"), OMEGA[::10]
    (p, q), points = STRUCTURE.shape, len(omega)
    samples = Samples(omega, 0.05 * gaussian(rng, points, p, q), np.full(points, 1 / points))
    after, before = 0.05 * gaussian(rng, points, p, 2), gaussian(rng, points, 3, q)
    loop = Freedom(samples, Tangent(after, before, rng.standard_normal((points, 12, 5)), np.eye(5)))
    cuts = np.cumsum([len(f.x) for f in scalings.filters.values()])
    start = np.concatenate([*(f.x for f in scalings.filters.values()), np.zeros(5)])

    def peak(step):
        *parts, own = np.split(start + step, cuts)
        return SoftPeak(scalings.with_parameters(parts), loop.moved(own).samples, 5)

    # The frequencies then come in several groups.
    monkeypatch.setattr(_newton, "_GROUP_ENTRIES", 2**17)
    gradient, hessian, _ = _newton.quadratic(peak(0), loop.tangent)
    for step in 1e-6 * rng.standard_normal((3, len(start))):
        difference = (peak(step).value - peak(-step).value) / 2
        assert difference == pytest.approx(gradient @ step, rel=1e-4)
    assert np.linalg.eigvalsh(hessian)[0] > -1e-9 * hessian.max()
    # N is linear in the loop's parameters, so in those no term is left out.
    step = np.append(0 * start[:-5], 1e-4 * rng.standard_normal(5))
    bend = peak(step).value + peak(-step).value - 2 * peak(0).value
    assert bend == pytest.approx(step @ hessian @ step, rel=1e-3)


def test_a_step_slides_along_a_limit_that_it_is_close_to():
    matrix, gradient = np.array([[1, 0.9], [0.9, 1]]), np.array([-1, -0.5])
    step = _newton._least_in_box(matrix, gradient, np.full(2, -9.0), np.array([1e-7, 9]))
    assert_allclose(step, [0, 0.5], atol=1e-6)


def stable_controller(states, seed=0):
    a, b, c, d, _ = random_plant(states, (0, 0), 2, 1, seed=seed)
    return system(a / states - 2 * np.eye(states), b, 0.01 * c, 0.01 * d).transposed()


@pytest.mark.parametrize("states", [0, 3, 25])
def test_the_ports_give_the_effect_of_a_controllers_entries(states):
    a, b, c, d, _ = random_plant(3, (3, 4), 2, 1)
    plant, omega = system(a - 3 * np.eye(3), b, c, d), OMEGA[::20]
    k = stable_controller(states) if states else static([[0.01, 0.02]])
    change = 1e-6 * random("ports").standard_normal(k.table.shape)
    _, after, before = ports(plant, k, omega)
    ahead, behind = (
        close(plant, System(k.table + sign * change, states, 0.0)).response(omega)
        for sign in (1, -1)
    )
    assert_allclose(after @ change[0] @ before, (ahead - behind) / 2, rtol=1e-5, atol=1e-13)


def test_the_gradient_of_polishing():
    a, b, c, d, _ = random_plant(3, STRUCTURE.shape, 2, 1)
    problem = StructuredPlant(Plant((a - 3 * np.eye(3), b, c, d), 2, 1), STRUCTURE.blocks, 1)
    loop = GriddedLoop(problem, stable_controller(3))
    loop.band = BAND
    polishing = _Round(loop, random_scalings(0), 5 * loop.mu, 5)
    for step in 1e-8 * random("polish").standard_normal((3, len(polishing._start))):
        difference = (polishing.objective(step)[0] - polishing.objective(-step)[0]) / 2
        assert difference == pytest.approx(polishing.objective(0 * step)[1] @ step, rel=1e-3)
