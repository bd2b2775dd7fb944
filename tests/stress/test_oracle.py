"""The oracle of the loops, on textbook loops whose margins are known."""

from math import inf, sqrt

import control
import numpy as np
import pytest
import scipy.signal

from stress.loops import oracle
from stress.loops.polynomials import integers, poly, positive_roots, product

s, z = control.tf("s"), control.tf([1, 0], 1, 0.1)
exact = oracle.exact


def test_three_lags_bear_a_gain_of_eight():
    truth = oracle.gain_margin(exact(1 / (s + 1) ** 3), 5, 3, 7)
    assert sorted(truth.critical) == pytest.approx([-1, 8, inf], rel=1e-14)
    assert truth.margin == pytest.approx(1.5, rel=1e-14)


def test_an_uneven_range_that_ends_at_the_critical_gain_has_a_margin_of_one():
    assert oracle.gain_margin(exact(1 / (s + 1) ** 3), 2, 1, 8).margin == pytest.approx(1)


def test_a_sampled_integrator_bears_gains_from_zero_to_two():
    truth = oracle.gain_margin(exact(1 / (z - 1)), 1.5, 1.25, 1.75)
    assert (sorted(truth.critical), truth.margin) == ([0, 2], 2)


def test_the_disk_margin_of_seiler_packard_and_gahinet():
    loop = exact(control.tf(25, [1, 10, 10, 10]))
    assert oracle.disk_margin(loop, 0).margin == pytest.approx(0.4581, abs=5e-5)


@pytest.mark.parametrize(("skew", "alpha"), [(0, 2), (1, 1), (-1, 1)])
def test_the_disk_margins_of_an_integrator(skew, alpha):
    assert oracle.disk_margin(exact(3 / s), skew).margin == pytest.approx(alpha, rel=1e-14)


@pytest.mark.parametrize("damping", [0.3, 1e-4, 1e-15])
def test_no_resonance_is_too_narrow(damping):
    truth = oracle.complex_margin(exact(1 / (s * (s + 2 * damping))), exact(control.tf(0.5, 1)))
    assert truth.margin == pytest.approx(4 * damping * sqrt(1 - damping**2), rel=1e-13, abs=0)
    assert min(damping / 100, 2.0**-oracle.CLEAR) <= truth.clearance <= damping


@pytest.mark.parametrize(
    ("plant", "controller"),
    [
        (1 / (s - 1), (s - 1) / (s + 2)),
        (1 / s, s / (s + 2)),
        (1 / (s**2 + 4), (s**2 + 4) / (s + 2) ** 2),
        (0.1 / (z - 1), (z - 1) / z),
        (0.1 / (z + 1), (z + 1) / z),
    ],
)
def test_a_cancelled_pole_counts(plant, controller):
    assert oracle.disk_margin(exact(plant) * exact(controller), 0).clearance == 0


def test_one_rounding_decides_stability():
    for pole, stable in [(np.nextafter(1, 0), True), (np.nextafter(1, 2), False)]:
        loop = exact(0.25 / (z - pole)) * exact((z - pole) / z)
        assert (0 < oracle.disk_margin(loop, 0).clearance < 2e-16) == stable


def test_every_form_gives_the_same_polynomials():
    a = [[-1, 2, 0], [-2, -1, 1], [0, 0, -0.5]]
    forms = [
        control.ss(a, [[0], [0], [1]], [[0, 0.25, 0]], 0),
        scipy.signal.lti([-1], [-1 + 2j, -0.5, -1 - 2j], 0.25),
        0.25 * (s + 1) / ((s**2 + 2 * s + 5) * (s + 0.5)),
    ]
    assert len(set(map(exact, forms))) == 1
    assert exact(control.ss(-0.5, 0.5, 3, 0.25)) == exact(1.5 / (s + 0.5) + 0.25)


def test_an_outer_integrator_is_hidden_only_by_an_exact_one():
    weight = exact((s + 1) / s)
    assert oracle.sensitivity_hides(weight, exact(1 / s))
    assert not oracle.sensitivity_hides(weight, exact(1 / (s + 1e-20)))


def test_close_repeated_and_distant_roots_are_all_found():
    roots = [1e-30, 1, 1 + 2**-50, 1.5, 3.3, 3.3, 1e20]
    p = product(poly([1, 0, 1]), *(integers([1, -root])[0] for root in [*roots, -2, 0]))
    assert [float(root) for root in positive_roots(p)] == sorted(set(roots))
