"""The filters, their fits, and the scaled plant, against the formulas that they stand for."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose

from designs import random_plant
from mukit import Complex, Full, Real
from mukit._base._blocks import Structure
from mukit._design.mu._cost import Coordinates, Samples, evaluate_cost, spectrum
from mukit._design.mu._filters import Band
from mukit._design.mu._fitting import fit_magnitude
from mukit._design.mu._scalings import Scalings
from mukit._lti._connect import inverted
from mukit._lti._stability import is_stable
from mukit._lti._system import system
from problems import gaussian, random

OMEGA = np.logspace(-3, 3, 121)
BAND = Band(1e-3, 1e3, 0.02)
STRUCTURE = Structure((Real(), Real(2), Complex(3), Full(1, 2), Full(2)))


def fit(magnitude, orders=(0, 8), tol=1e-3, weights=1.0):
    return fit_magnitude(OMEGA, magnitude, weights + 0 * OMEGA, BAND, orders=orders, tol=tol)


def random_scalings(seed):
    rng, scalings, filters = random("scalings", seed), Scalings.identity(STRUCTURE).with_g(), {}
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

    scaled, slope = scalings.scaled_plant(plant, 1, 1)
    assert np.count_nonzero(scaled.poles.real > 0) == np.count_nonzero(plant.poles.real > 0)
    c, d = np.hsplit(level * slope, [scaled.states])
    t = system(scaled.a, scaled.b, scaled.c + c, scaled.d + d).response(omega)[:, :p, :q]
    sizes, vectors = np.linalg.eigh(np.eye(q) + g.conj().swapaxes(1, 2) @ g)
    expected = np.linalg.svd((n - g) @ (vectors / np.sqrt(sizes)[:, None]), compute_uv=False)
    assert_allclose(np.linalg.svd(t / level, compute_uv=False), expected, atol=1e-5)
    assert ((spectrum(n, g)[0][:, -1] < 1) == (expected[:, 0] < 1)).all()


def test_the_gradient_of_the_cost():
    scalings, rng, omega = random_scalings(0), random("gradient"), OMEGA[::10]
    m = 0.05 * gaussian(rng, len(omega), *STRUCTURE.shape)
    samples = Samples(omega, m, np.full(len(omega), 1 / len(omega)))
    first = evaluate_cost(scalings, scalings.values(omega), samples, 5)
    coordinates = Coordinates(scalings, samples, first, BAND)

    def cost(y):
        values, finish = coordinates.evaluate(y)
        return finish(evaluate_cost(scalings, values, samples, 5))

    for step in 1e-6 * rng.standard_normal((3, coordinates.size)):
        difference = (cost(step)[0] - cost(-step)[0]) / 2
        assert difference == pytest.approx(cost(0 * step)[1] @ step, rel=1e-4)
