"""The lower bound: its evidence, and its value where that is known by other means."""

import itertools

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

import mukit
from mukit import Complex, Full, Real
from mukit._base._blocks import Structure
from support.evidence import check_lower
from support.problems import KINDS, STRUCTURES, gaussian, matrices, random

# These tests concern the lower bound, which must hold however early the upper bound stops.
pytestmark = pytest.mark.filterwarnings("ignore::mukit.ConvergenceWarning")


def checked_mu(ms, blocks, fixed=(), **options):
    result = mukit.mu(ms, Structure(tuple(blocks), frozenset(fixed)), **options)
    for i, m in enumerate(ms):
        check_lower(m, blocks, result[i], fixed)
    assert (result.lower <= result.upper).all()
    return result


def largest_real_eigenvalue(m):
    eigenvalues = np.linalg.eigvals(m)
    return abs(eigenvalues[eigenvalues.imag == 0]).max(initial=0)


def closed_gain(m, delta):
    """The gain of the other channels once delta·I closes all but the last two."""
    inner = np.linalg.solve(np.eye(len(m) - 2) - delta * m[:-2, :-2], m[:-2, -2:])
    return np.linalg.norm(m[-2:, -2:] + delta * m[-2:, :-2] @ inner, 2)


def maximum(function, low, high):
    grid = np.linspace(low, high, 401)
    values = [function(x) for x in grid]
    k = np.argmax(values)
    around = grid[max(k - 1, 0)], grid[min(k + 1, len(grid) - 1)]
    return max(values[k], -minimize_scalar(lambda x: -function(x), bounds=around).fun)


def two_real_sizes(m):
    """The larger of |x| and |y| wherever the real diag(x, y) makes I − m·diag(x, y) singular."""
    # 1 − a·x − d·y + det·x·y = 0 gives y = (1 − a·x)/(d − det·x), which must be real.
    a, d, det = m[0, 0], m[1, 1], np.linalg.det(m)
    roots = np.roots(np.polymul([-a, 1], np.conj([-det, d])).imag)
    return [max(abs(x), abs((1 - a * x) / (d - det * x))) for x in roots[roots.imag == 0]]


def damped_chain(n, omega):
    """M for the relative changes of n springs and then n masses in a row, from a wall.

    A lagging force on the first mass holds the last in place. At low frequencies each spring gives
    M an eigenvalue near −1, whose phase is that of its damper.
    """
    s, stretch = 1j * omega, np.eye(n) - np.eye(n, k=-1)
    stiffness = (1 + 0.2 * s) * stretch.T @ stretch + s**2 * np.eye(n)
    stiffness[0, -1] += 0.3 / (1 + 3 * s)
    forces, motions = np.hstack([stretch.T, np.eye(n)]), np.vstack([stretch, s**2 * np.eye(n)])
    return -motions @ np.linalg.solve(stiffness, forces)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", STRUCTURES)
def test_perturbation_attains_the_bound(name, kind):
    blocks = STRUCTURES[name]
    result = checked_mu(matrices(blocks, 10, kind), blocks)
    if kind in ("dense", "scaled", "real"):
        assert (result.lower >= 0.3 * result.upper).all()


@pytest.mark.parametrize("kind", ["dense", "real", "graded"])
@pytest.mark.parametrize(
    "blocks",
    [
        [Full(2, 3)],
        [Complex(4)],
        [Full(2), Full(1, 3)],
        [Complex()] * 3,
        [Full(2), Full(3, 1), Full(2)],
        [Complex(3), Full(2)],
        [Real(), Full(2)],
    ],
    ids=str,
)
def test_bounds_meet_for_few_blocks(blocks, kind):
    result = checked_mu(matrices(blocks, 50, kind), blocks)
    np.testing.assert_allclose(result.lower, result.upper, rtol=2e-5)


@pytest.mark.parametrize("name", ["scalars", "mixed", "real"])
def test_bounds_meet_for_rank_one(name):
    result = checked_mu(matrices(STRUCTURES[name], 30, "rank one"), STRUCTURES[name])
    np.testing.assert_allclose(result.lower, result.upper, rtol=1e-4)


def test_real_matrix_has_its_worst_case_at_a_vertex():
    blocks = [Real()] * 6
    ms = matrices(blocks, 20, "real").real
    vertices = np.array(list(itertools.product([-1, 1], repeat=6)))
    exact = [max(largest_real_eigenvalue(m * signs) for signs in vertices) for m in ms]
    np.testing.assert_allclose(checked_mu(ms, blocks).lower, exact, rtol=1e-5)


def test_one_repeated_real_block_gives_the_largest_real_eigenvalue():
    ms = matrices([Real(5)], 20, "real").real
    exact = [largest_real_eigenvalue(m) for m in ms]
    np.testing.assert_allclose(checked_mu(ms, [Real(5)]).lower, exact, rtol=1e-9)


@pytest.mark.parametrize("kind", ["dense", "nearly real"])
def test_two_real_parameters_match_the_closed_form(kind):
    blocks = [Real()] * 2
    ms = matrices(blocks, 40, kind)
    exact = [1 / min(two_real_sizes(m), default=np.inf) for m in ms]
    np.testing.assert_allclose(checked_mu(ms, blocks).lower, exact, rtol=1e-6)


@pytest.mark.parametrize("omega", [1e-3, 1e-2])
@pytest.mark.parametrize("fixed", [[], [0]], ids=str)
def test_eigenvalues_that_are_real_only_where_two_meet(omega, fixed):
    """A mass comes first, and then the two springs."""
    m = damped_chain(2, omega)[np.ix_([3, 0, 1], [3, 0, 1])] * [3, 1, 1]

    def bound(mass):
        springs = m[1:, 1:] + np.outer(m[1:, 0], m[0, 1:]) * mass / (1 - m[0, 0] * mass)
        size = min(two_real_sizes(springs), default=np.inf)
        return 1 / max(size, 0 if fixed else abs(mass))

    exact = maximum(bound, *((-1, 1) if fixed else (-3, 3)))
    assert exact > 0.5
    assert checked_mu([m], [Real()] * 3, fixed).lower == pytest.approx(exact, rel=5e-3)


@pytest.mark.parametrize("omega", [3e-3, 3e-2])
@pytest.mark.parametrize("n", [3, 4])
def test_two_repeated_blocks_match_a_scan_for_real_eigenvalues(n, omega):
    m = damped_chain(n, omega)

    def eigenvalues(ratio):
        """M has rank n, so the others are zero."""
        values = np.linalg.eigvals(m * np.repeat([ratio, 1], n) / max(abs(ratio), 1))
        return values[np.argsort(abs(values))[n:]]

    def height(ratio):
        return eigenvalues(ratio).imag.prod()

    ratios = np.r_[-np.geomspace(10, 1e-6, 400), np.geomspace(1e-6, 10, 400)]
    crossings = np.flatnonzero(np.diff(np.sign([height(ratio) for ratio in ratios])))
    roots = [brentq(height, *ratios[k : k + 2], xtol=1e-16) for k in crossings]
    values = np.concatenate([eigenvalues(root) for root in roots])
    exact = abs(values[abs(values.imag) < 1e-9 * abs(values)]).max()
    assert checked_mu([m], [Real(n)] * 2).lower == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize(("n", "copies"), [(3, 1), (7, 1), (12, 1), (4, 2), (6, 3)])
def test_a_chain_of_masses_has_a_good_bound_at_low_frequencies(n, copies):
    ms = np.array([damped_chain(n, omega) for omega in np.geomspace(1e-3, 0.3, 6) / n])
    result = checked_mu(ms, [Real(copies)] * (2 * n // copies), tol=1e-3)
    assert (result.lower > 0.75 * result.upper).all()


@pytest.mark.parametrize("fixed", [[], [0]], ids=str)
def test_a_weak_full_block_takes_nothing_from_the_real_ones(fixed):
    m = 1e-5 * gaussian(random("weak"), 8, 7)
    m[2:, 1:] = damped_chain(3, 3e-3)
    alone = checked_mu([m[2:, 1:]], [Real()] * 6).lower
    assert checked_mu([m], [Full(1, 2), *[Real()] * 6], fixed).lower > 0.98 * alone > 0.7


def test_repeated_real_parameter_inside_its_range():
    blocks = [Real(3), Full(2)]
    ms = matrices(blocks, 8)
    for m, lower in zip(ms, checked_mu(ms, blocks).lower, strict=True):
        worst = maximum(lambda delta, m=m: closed_gain(m, delta), -1 / lower, 1 / lower)
        assert worst <= lower * (1 + 1e-4)


@pytest.mark.parametrize("shape", [(3, 4, 2), (2, 5, 3), (5, 2, 3), (2, 2, 4), (1, 3, 3)], ids=str)
def test_a_kronecker_product_with_a_repeated_full_block(shape):
    rows, cols, repeats = shape
    rng = random("kronecker", shape)
    one, r = gaussian(rng, cols, rows), gaussian(rng, repeats, repeats)
    # The eigenvalues of Δ₁·M₁ are multiplied by those of r.
    exact = np.linalg.norm(one, 2) * abs(np.linalg.eigvals(r)).max()
    assert checked_mu([np.kron(r, one)], [Full(*shape)]).lower == pytest.approx(exact, rel=1e-5)


def test_a_repeated_full_block_can_need_full_rank():
    """The eigenvalue is half the trace of Δ₁ times a rotation, so rank one would give 1/2."""
    tensor = np.array([0, 1, -1, 0]) / np.sqrt(2)
    result = checked_mu([np.outer(tensor, np.eye(2).ravel() / np.sqrt(2))], [Full(2, repeats=2)])
    assert result.lower == pytest.approx(1, rel=1e-6)
    np.testing.assert_allclose(np.linalg.svd(result.delta[0])[1], 1, rtol=1e-6)


def test_repeated_full_blocks_of_one_entry_are_complex_scalars():
    ms = matrices([Complex(3), Real(), Complex(2)], 10)
    scalars = checked_mu(ms, [Complex(3), Real(), Complex(2)])
    full = checked_mu(ms, [Full(1, repeats=3), Real(), Full(1, repeats=2)])
    np.testing.assert_allclose(full.lower, scalars.lower, rtol=1e-4)


@pytest.mark.parametrize("fixed", [[0], [1], [0, 1], [1, 2]], ids=str)
def test_repeated_full_blocks_may_be_fixed_and_mixed_with_real_ones(fixed):
    blocks = [Full(2, 3, repeats=2), Real(2), Full(3, 2, repeats=3)]
    ms = matrices(blocks, 5)
    plain = checked_mu(ms, blocks)
    assert (plain.lower > 0.85 * plain.upper).all()
    skewed = checked_mu(ms / plain.lower[:, None, None], blocks, fixed)
    np.testing.assert_allclose(skewed.lower, 1, rtol=1e-2)


@pytest.mark.parametrize("imaginary", [1e-3, 1e-8, 1e-12])
def test_nearly_real_eigenvalue_is_not_taken_for_real(imaginary):
    basis = np.linalg.qr(random("basis").standard_normal((3, 3)))[0]
    m = basis @ np.diag([2 + 2j * imaginary, 0.5, 1j]) @ basis.T
    assert checked_mu([m], [Real(3)]).lower == pytest.approx(0.5)
    assert checked_mu([[[1 + 1j * imaginary]]], [Real()]).lower == 0


@pytest.mark.parametrize("block", [Real(3), Complex(3)], ids=str)
def test_defective_eigenvalues_give_no_false_bound(block):
    jordan, nilpotent = np.eye(3) + np.eye(3, k=1), np.eye(3, k=1)
    assert checked_mu([jordan, nilpotent], [block]).lower == pytest.approx([1, 0])
    bases = random("defective").standard_normal((20, 3, 3))
    for m in (jordan, nilpotent):
        checked_mu(bases @ m @ np.linalg.inv(bases), [block])


def test_skewed_bound_is_the_worst_case_gain():
    blocks = [Real(2), Full(2)]
    ms = matrices(blocks, 8)
    ms[:, :2, :2] *= 0.25
    exact = [maximum(lambda delta, m=m: closed_gain(m, delta), -1, 1) for m in ms]
    np.testing.assert_allclose(checked_mu(ms, blocks, fixed=[0]).lower, exact, rtol=1e-4)


@pytest.mark.parametrize("fixed", [[0], [1], [1, 3], [0, 1, 2]], ids=str)
def test_skewed_bound_agrees_with_the_plain_one_at_unit_level(fixed):
    blocks = STRUCTURES["mixed"]
    ms = matrices(blocks, 20)
    ms /= mukit.mu(ms, blocks).lower[:, None, None]
    np.testing.assert_allclose(checked_mu(ms, blocks, fixed).lower, 1, rtol=1e-2)


def test_skewed_bound_is_infinite_if_the_fixed_blocks_suffice():
    blocks = [Real(), Complex(), Full(2)]
    ms = matrices(blocks, 10)
    ms[:, 1, 1] = 1.5
    result = checked_mu(ms, blocks, fixed=[0, 1])
    assert np.isinf(result.lower).all()
    assert not result.delta[:, 2:].any()


@pytest.mark.parametrize("name", ["mixed", "real"])
def test_result_does_not_depend_on_earlier_matrices_or_threads(name):
    blocks = STRUCTURES[name]
    ms = matrices(blocks, 40)
    forwards, backwards = mukit.mu(ms, blocks, threads=1), mukit.mu(ms[::-1], blocks, threads=2)
    np.testing.assert_array_equal(forwards.lower, backwards.lower[::-1])
    np.testing.assert_array_equal(forwards.delta, backwards.delta[::-1])


def test_full_blocks_of_one_entry_are_searched_as_scalars():
    ms = gaussian(random("one entry"), 30, 8, 8)
    full, scalar = checked_mu(ms, [Full(1)] * 8), checked_mu(ms, [Complex()] * 8)
    assert (full.lower < 0.999 * full.upper).any()
    np.testing.assert_allclose(full.lower, scalar.lower, rtol=1e-3)


def test_many_blocks():
    blocks = [Real(), Complex()] * 25 + [Full(10)]
    result = checked_mu(gaussian(random("many"), 1, 60, 60), blocks)
    assert result.lower > 0.85 * result.upper
