"""The search for a worst case among the poles, against closed forms, vertices and proved bounds."""

import time
from itertools import product

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.signal import cont2discrete

import mukit
from mukit import Complex, Full, Real, _core
from mukit._base._blocks import Structure, as_structure
from mukit._frequency._effort import Effort
from mukit._frequency._moving_poles import ClosedLoop, DeltaEntries
from mukit._frequency._peak import solve_peak
from mukit._frequency._worst_frequency import find_attained
from mukit._frequency._worst_poles import find_worst_first
from mukit._lti._input import as_system
from mukit._lti._stability import top_frequency
from mukit._matrix._resources import is_costly
from support.flexible import draw_parameter, flexible, with_unstable_vertex, worst_pole

MIXED = [Real(2), Complex(2), Full(2, 1), Real()]


def search(matrices, blocks, band=None, fixed=(), **options):
    """The result, after a check of all that it claims."""
    system, structure = as_system(matrices), Structure(tuple(blocks), frozenset(fixed))
    band = band or (0, top_frequency(system))
    lower, omega, delta = found = find_worst_first(system, structure, band, **options)
    parts = [placed.first_copy(delta) for placed in structure]
    copies = (np.kron(np.eye(b.order), part) for b, part in zip(structure, parts, strict=True))
    assert np.array_equal(delta, block_diag(*copies)) and band[0] <= omega <= band[1]
    assert not any(placed.first_copy(delta).imag.any() for placed in structure.real)
    norms = np.array([np.linalg.norm(part, 2) for part in parts])
    assert (norms[list(fixed)] <= 1 + 1e-12).all()
    assert np.delete(norms, list(fixed)).max() == pytest.approx(1 / lower if lower else 0)
    if lower:
        assert abs(np.linalg.eigvals(system.response(omega) @ delta) - 1).min() < 1e-6
    return found


def draw(seed, blocks, damping=0.05):
    p, q = Structure(tuple(blocks)).shape
    a, b, c, d = flexible(np.random.default_rng(seed), max(p, q), damping)
    return a, b[:, :q], c[:p], d[:p, :q]


def test_a_pole_moves_as_its_derivatives_say():
    blocks = [*MIXED, Full(1, 2, repeats=2)]
    entries, rng = DeltaEntries(Structure(tuple(blocks))), np.random.default_rng(0)
    loop = ClosedLoop(*draw(0, blocks), entries)
    values, change = 0.3 * rng.normal(size=(2, 2 * len(entries.real))).view(complex)
    poles, make = loop.poles(values)
    for pole in map(make, range(len(poles))):
        moved = loop.follow(pole, values + 1e-6 * change, 1e-12)
        assert abs(loop.spectrum(moved.values) - moved.s).min() < 1e-12
        assert (moved.s - pole.s) / 1e-6 == pytest.approx(pole.rates @ change, rel=1e-4)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("least_damping", "dt"), [(0.1, 0), (1e-6, 0), (1e-3, 0.3)])
def test_one_repeated_parameter_gets_its_exact_margin(seed, least_damping, dt):
    system, expected = draw_parameter(seed, 3, least_damping)
    system = cont2discrete(system, dt, method="bilinear") if dt else system
    assert search(system, [Real(3)]).lower == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("blocks", [[Real()] * 5, [Real(3), Real(2)], MIXED], ids=repr)
def test_it_is_as_good_as_the_search_from_the_bounds(seed, blocks):
    system = draw(seed, blocks)
    peak = mukit.peak_mu(system, blocks, tol=1e-3)
    assert 0.998 * peak.lower <= search(system, blocks).lower <= peak.upper


def test_a_full_block_finds_the_norm():
    system = draw(1, [Full(2, 3)])
    assert search(system, [Full(2, 3)]).lower == pytest.approx(mukit.hinf_norm(system).value, 1e-5)


def test_a_repeated_full_block_can_need_a_rank_above_one():
    """With M = x·xᵀ and x = vec(I), the eigenvalue of M·(I ⊗ Δ₁) is the trace of Δ₁."""
    x = np.eye(2).reshape(4, 1)
    found = search((-np.eye(1), x.T, x, np.zeros((4, 4))), [Full(2, 2, repeats=2)])
    assert found.lower == pytest.approx(2, rel=1e-5)


def test_a_worst_parameter_can_lie_inside_its_range():
    """The pole is −1 + δ₁·(1 + δ₂ − δ₂²), with a first order that points to δ₂ = 1."""
    d = np.array([[0, 1, -1], [0, 0, 0], [0, 1, 0.0]])
    found = search((-1, [[1, 0, 0]], [[1], [1], [0]], d), [Real(), Real(2)])
    assert found.delta.diagonal() == pytest.approx([0.8, 0.5, 0.5], abs=1e-3)
    assert found.omega == 0 and found.lower == pytest.approx(1.25, rel=1e-6)


@pytest.mark.parametrize(
    ("system", "lower", "omega"),
    [
        ((-2, 1, 1, 0), 0.5, 0),
        ((-2, 1, -1, 3), 3, np.inf),
        ((-0.5, 1, 1, 0, 0.1), 2, np.pi / 0.1),
        ((np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), -4), 4, 0),
    ],
)
def test_crossings_at_the_ends_of_the_axis(system, lower, omega):
    assert search(system, [Real()])[:2] == pytest.approx((lower, omega))


def test_defective_poles_have_no_derivatives_to_start_from():
    """The loop round 1/(s + 1)⁴ has a pole at 0 for δ = 1."""
    a = np.eye(4, k=1) - np.eye(4)
    assert search((a, np.eye(4, 1, -3), np.eye(1, 4), 0), [Real()]).lower == pytest.approx(1)


def test_a_resonance_can_cross_through_zero():
    """Its poles are (1 + 0.2·δ)·(−0.01 ± j), and keep their damping."""
    a = np.array([[-0.01, 1], [-1, -0.01]])
    b, c = np.array([[0.2, 0.1], [0, 0.2]]), np.array([[1, -0.5], [0, 1]]) @ a
    assert search((a, b, c, np.zeros((2, 2))), [Real(2)]).lower == pytest.approx(0.2)


def test_a_mass_can_vanish_along_three_axes_at_once():
    eye = np.eye(3)
    found = search((-eye, eye, 0.25 * eye, -0.25 * eye), [Real(3)])
    assert found[:2] == pytest.approx((0.25, np.inf))


def test_nothing_is_found_where_mu_is_zero():
    system = -np.eye(1), [[0, 1]], [[1], [0]], np.zeros((2, 2))
    assert search(system, [Real(), Real()]).lower == 0


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_units_of_time_and_gain_do_not_matter(unit):
    a, b, c, d = system = draw(2, [Real()] * 4)
    moved = search((a * unit, b * unit, c / unit, d / unit), [Real()] * 4)
    assert moved.lower * unit == pytest.approx(search(system, [Real()] * 4).lower, rel=2e-3)


@pytest.mark.parametrize("band", [(0.5, 2), (3, np.inf), (0, 0.2)])
def test_a_band_is_kept(band):
    blocks = [Real(), Real(), Full(1)]
    system = draw(3, blocks, 0.2)
    peak = mukit.peak_mu(system, blocks, band=band, tol=1e-3)
    assert 0.99 * peak.lower <= search(system, blocks, band).lower <= peak.upper


def test_an_unstable_pole_crosses_from_the_right():
    assert search((2, 1, 1, 0), [Real()])[:2] == pytest.approx((0.5, 0))


@pytest.mark.parametrize("fixed", [{2}, {0, 1}])
@pytest.mark.parametrize("seed", range(2))
def test_fixed_blocks_keep_their_size(seed, fixed):
    blocks = (Real(2), Real(), Full(2))
    a, b, c, d = system = draw(seed, blocks)
    size = 0.9 / mukit.peak_mu(system, blocks, tol=1e-2).upper
    system = a, size * b, c, size * d
    peak = solve_peak(as_system(system), Structure(blocks, frozenset(fixed)), Effort(1e-3))
    assert 0.998 * peak.lower <= search(system, blocks, fixed=fixed).lower <= peak.upper


def test_fixed_blocks_that_suffice_give_an_infinite_bound():
    system = with_unstable_vertex(0, 3)
    assert search(system, [Real()] * 3 + [Full(1)], fixed={0, 1, 2}).lower == np.inf


@pytest.mark.parametrize("seed", range(6))
def test_no_vertex_is_worse(seed):
    system = draw(seed, [Real()] * 7, 0.01)
    size = 0.995 / search(system, [Real()] * 7).lower
    assert all(worst_pole(system, size * np.diag(v)) < 0 for v in product((-1, 1), repeat=7))


def test_it_stops_when_told_and_is_otherwise_repeatable():
    system = draw(4, MIXED)
    best = search(system, MIXED)
    assert np.array_equal(search(system, MIXED).delta, best.delta)
    assert 0 < search(system, MIXED, enough=1e-9).lower < best.lower
    assert search(system, MIXED, deadline=time.monotonic() - 1).lower == 0
    assert search(system, MIXED, least=1.5 * best.lower).lower == 0


def test_a_costly_structure_gets_few_solves(monkeypatch):
    blocks, solved, bounds = [Real(11), Real(3)], [], _core.bounds
    system, structure = as_system(draw(5, blocks)), as_structure(blocks)
    assert is_costly(structure)
    monkeypatch.setattr(_core, "bounds", lambda m, *rest: solved.extend(m) or bounds(m, *rest))
    known = find_worst_first(system, structure, (0, np.inf))
    assert not solved
    omega, upper = np.geomspace(0.1, 10, 50), 2 * known.lower
    problem = system, structure, (0, np.inf), 1e-2, upper, omega, np.full(50, upper)
    assert find_attained(*problem, known=known, deadline=0) is known and not solved
    assert find_attained(*problem, known=known).lower >= known.lower and 1 <= len(solved) <= 3
