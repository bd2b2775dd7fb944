"""The searches for structures that do not fit in lanes."""

import numpy as np
import pytest
from scipy.linalg import block_diag
from threadpoolctl import threadpool_info, threadpool_limits

import mukit
from mukit import Complex, Full, Real
from mukit._base._blocks import Structure
from mukit._base._packed import expand_d, expand_g
from mukit._matrix._batch import Settings, solve_slab
from support.evidence import check_bounds, check_upper, check_upper_exactly
from support.problems import KINDS, gaussian, matrices, random, shape_of, spans

HEAVY = {
    "real": [Real(12), Real(3), Full(2, 3)],
    "complex": [Complex(17), Real(), Full(2)],
    "many": [Real()] * 30 + [Complex()] * 20,
}


def upper(m, blocks, **options):
    return mukit.mu(m, blocks, lower=False, **options).upper


def with_known_bound(blocks, seed):
    """A matrix whose μ and upper bound are 1, behind scalings of condition 1e4 or so."""
    rng, (p, q) = random(blocks, seed), shape_of(blocks)
    left, right = np.zeros((p, p), complex), np.zeros((q, q), complex)
    u, v = np.zeros(p, complex), np.zeros(q, complex)
    for block, rows, cols in spans(blocks):
        height, width = rows.stop - rows.start, cols.stop - cols.start
        u[rows] = gaussian(rng, height)
        if isinstance(block, Full):
            v[cols] = gaussian(rng, width)
            v[cols] *= np.linalg.norm(u[rows]) / np.linalg.norm(v[cols])
            d = np.exp(rng.uniform(-2, 2))
            left[rows, rows], right[cols, cols] = d * np.eye(height), d * np.eye(width)
        else:
            v[cols] = u[rows]
            left[rows, rows] = right[cols, cols] = gaussian(rng, height, height)
    u, v = u / np.linalg.norm(u), v / np.linalg.norm(v)
    rest = (np.eye(p) - np.outer(u, u.conj())) @ gaussian(rng, p, q)
    rest -= np.outer(rest @ v, v.conj())
    m = np.outer(u, v.conj()) + 0.9 * rest / np.linalg.norm(rest, 2)
    return np.linalg.solve(left, m @ right)


@pytest.mark.filterwarnings("ignore::mukit.ConvergenceWarning")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", HEAVY)
def test_the_scalings_prove_the_bound(name, kind):
    m = matrices(HEAVY[name], 1, kind)
    check_bounds(m, HEAVY[name], mukit.mu(m, HEAVY[name], tol=1e-4, lower=False))


def test_the_certificate_is_exact():
    blocks = [Real(12), Full(1)]
    m = matrices(blocks, 1)[0]
    check_upper_exactly(m, blocks, mukit.mu(m, blocks, lower=False))


@pytest.mark.parametrize(
    "blocks",
    [
        *HEAVY.values(),
        [Real(55), Full(2)],  # too many variables to factor
        [Full(110, 90), Full(100, 120), Real(2), Complex()],  # compressed
    ],
    ids=[*HEAVY, "unfactored", "compressed"],
)
def test_a_known_optimum_is_reached(blocks):
    m = with_known_bound(blocks, 0)
    result = mukit.mu(m, blocks, tol=1e-4, lower=False)
    check_upper(m, blocks, result)
    assert result.converged and 1 <= result.upper <= 1 + 1e-4


def test_a_bisection_counts_its_levels_when_large_full_blocks_are_compressed():
    blocks = [Full(110), Full(110)]
    result = mukit.mu(with_known_bound(blocks, 0), blocks, lower=False, method="bisection")
    assert 1 <= result.upper <= 1 + 1e-6
    # A millionth of the width is twenty halvings.
    assert 15 <= result.halvings <= 25


@pytest.mark.parametrize("block", [Real(150), Complex(60)], ids=str)
@pytest.mark.parametrize("kind", ["dense", "real"])
def test_one_repeated_scalar_gives_its_largest_eigenvalue(block, kind):
    m = matrices([block], 1, kind)[0]
    values = np.linalg.eigvals(m.real if kind == "real" else m)
    values = values[values.imag == 0] if isinstance(block, Real) else values
    result = mukit.mu(m, [block], lower=False, tol=1e-4)
    check_upper(m, [block], result)
    assert result.converged and result.upper == pytest.approx(abs(values).max(initial=0), rel=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_needless_copies_do_no_harm(seed):
    rng, blocks = random("copies", seed), [Real(2), Real(), Full(2)]
    m = matrices(blocks, 1, seed=seed)[0]
    # Five new copies are never driven, and five more never seen.
    wide = block_diag(np.zeros((10, 10)), m)
    wide[10:, :5], wide[5:10, 10:] = gaussian(rng, 5, 5), gaussian(rng, 5, 5)
    mix = block_diag(np.linalg.qr(gaussian(rng, 12, 12))[0], np.eye(3))
    found = upper(mix @ wide @ mix.conj().T, [Real(12), *blocks[1:]], tol=1e-4)
    assert found == pytest.approx(upper(m, blocks), rel=2e-4)


@pytest.mark.filterwarnings("ignore::mukit.ConvergenceWarning")
@pytest.mark.parametrize("blocks", [[Real(6), Real(3)], [Real(12), Real(2), Real()]], ids=str)
@pytest.mark.parametrize("seed", range(3))
def test_a_smaller_tolerance_never_gives_a_looser_bound(blocks, seed):
    rng, (p, q) = random("tolerance", seed), shape_of(blocks)
    m = gaussian(rng, p, 4) @ gaussian(rng, 4, q)
    bounds = np.array([upper(m, blocks, tol=tol) for tol in (1e-2, 1e-4, 1e-6, 1e-9, 1e-12)])
    assert (bounds[1:] <= bounds[:-1] * (1 + 1e-7)).all()


@pytest.mark.parametrize("fixed", [{0}, {1, 2}])
def test_fixed_blocks_keep_their_size(fixed):
    blocks = HEAVY["real"]
    structure, m = Structure(tuple(blocks), frozenset(fixed)), 0.1 * matrices(blocks, 1)
    found = solve_slab(m, structure, Settings(lower=False))
    assert found.converged.all()
    # At the skewed bound, the plain bound of the matrix with its other columns shrunk is 1.
    shrunk = m[0].copy()
    for k, (_, _, cols) in enumerate(spans(blocks)):
        shrunk[:, cols] /= 1 if k in fixed else found.upper[0]
    assert upper(shrunk, blocks) == pytest.approx(1, rel=1e-5)
    sides = (expand_d(structure, found.scalings[0], side) for side in ("left", "right"))
    names, values = ("d_left", "d_right", "g"), (*sides, expand_g(structure, found.scalings[0]))
    result = type("Result", (), {"upper": found.upper[0], **dict(zip(names, values, strict=True))})
    check_upper(m[0], blocks, result, fixed)


def test_fixed_blocks_that_cannot_be_covered_give_infinity():
    structure, m = Structure(tuple(HEAVY["real"]), frozenset({2})), matrices(HEAVY["real"], 1)
    found = solve_slab(10 * m, structure, Settings())
    assert found.converged.all() and np.isinf(found.upper).all() and np.isinf(found.lower).all()


@pytest.mark.parametrize(
    "blocks", [HEAVY["real"], [Full(60, 80, repeats=2), Full(70)]], ids=["dense", "compressed"]
)
def test_the_gradient_matches_a_difference(blocks):
    m, change = matrices(blocks, 2)
    slope = np.vdot(mukit.mu_gradient(m, blocks)[1], change).real
    ahead, behind = (upper(m + step * change, blocks, tol=1e-8) for step in (1e-3, -1e-3))
    assert slope == pytest.approx((ahead - behind) / 2e-3, rel=0.02, abs=2e-3)


def test_threads_change_nothing_and_those_of_blas_are_given_back():
    m = matrices(HEAVY["real"], 3)
    alone = [upper(one, HEAVY["real"], threads=1) for one in m]
    with threadpool_limits(2):
        before = [pool["num_threads"] for pool in threadpool_info()]
        np.testing.assert_array_equal(upper(m, HEAVY["real"], threads=2), alone)
        assert [pool["num_threads"] for pool in threadpool_info()] == before
