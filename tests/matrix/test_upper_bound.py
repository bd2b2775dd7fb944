"""The upper bound of small structures: its proof, its value, and the ways to reach it."""

import numpy as np
import pytest
from scipy.optimize import minimize

import mukit
from mukit import Complex, Full, Real
from stress.draws import draw_matrices
from support.evidence import check_bounds, check_upper, check_upper_exactly
from support.problems import KINDS, STRUCTURES, gaussian, matrices, random, spans

MIXED = STRUCTURES["mixed"]


def upper(m, blocks, **options):
    return mukit.mu(m, blocks, lower=False, **options).upper


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", STRUCTURES)
def test_the_scalings_prove_the_bound(name, kind):
    blocks = STRUCTURES[name]
    m = matrices(blocks, 12, kind)
    result = mukit.mu(m, blocks, lower=False)
    check_bounds(m, blocks, result)
    check_upper_exactly(m[0], blocks, result[0])


@pytest.mark.filterwarnings("ignore::mukit.ConvergenceWarning")
@pytest.mark.parametrize("kind", ["dense", "rank one", "graded"])
@pytest.mark.parametrize("name", STRUCTURES)
def test_the_proof_is_exact_when_the_tolerance_leaves_no_slack(name, kind):
    blocks = STRUCTURES[name]
    m = matrices(blocks, 2, kind, seed=1)
    result = mukit.mu(m, blocks, lower=False, tol=1e-12)
    for i in range(2):
        check_upper_exactly(m[i], blocks, result[i])


def test_the_exact_check_refuses_a_bound_that_is_slightly_low():
    m = matrices(MIXED, 1)[0]
    result = mukit.mu(m, MIXED, lower=False)
    object.__setattr__(result, "upper", result.upper * (1 - 1e-5))
    with pytest.raises(AssertionError, match="do not prove"):
        check_upper_exactly(m, MIXED, result)
    with pytest.raises(AssertionError):
        check_upper(m, MIXED, result)


def is_feasible(m, blocks, level):
    """Whether an SDP solver finds scalings for this level."""
    import cvxpy as cp

    slack, traces, cones = 0, 0, []
    for block, rows, cols in spans(blocks):
        x, y = np.eye(m.shape[1])[cols], m[rows] / level
        if isinstance(block, Full) or block.n == 1:
            d, g = cp.Variable(nonneg=True), cp.Variable()
            slack, traces = slack + d * (x.T @ x - y.conj().T @ y), traces + d
            if isinstance(block, Real):
                slack -= g * 1j * (x.T @ y - y.conj().T @ x)
            continue
        d, g = (cp.Variable((block.n, block.n), hermitian=True) for _ in range(2))
        slack, traces = slack + x.T @ d @ x - y.conj().T @ d @ y, traces + cp.real(cp.trace(d))
        cones.append(d >> 0)
        if isinstance(block, Real):
            slack -= 1j * (x.T @ g @ y - y.conj().T @ g @ x)
    margin = cp.Variable()
    constraints = [*cones, traces == 1, slack >> margin * np.eye(m.shape[1])]
    return cp.Problem(cp.Maximize(margin), constraints).solve(cp.CLARABEL) > 0


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("name", STRUCTURES)
def test_no_scalings_prove_a_lower_level(name):
    blocks = STRUCTURES[name]
    for m in matrices(blocks, 2):
        bound = upper(m, blocks)
        assert is_feasible(m, blocks, bound * (1 + 1e-4))
        assert not is_feasible(m, blocks, bound * (1 - 1e-4))


@pytest.mark.parametrize("seed", range(5))
def test_rank_one_matrices_have_a_closed_form(seed):
    a, b = gaussian(random("rank one", seed), 2, 5)
    z = a * b

    def along(x):
        return abs(z[:3].real + x[0] * z[:3].imag).sum() + np.hypot(1, x[0]) * abs(z[3:]).sum()

    exact = minimize(along, [0.0], method="Nelder-Mead", tol=1e-12).fun
    assert upper(np.outer(a, b), [Real()] * 3 + [Complex()] * 2) == pytest.approx(exact, rel=1e-5)


def test_one_block_gives_the_norm_the_spectral_radius_or_the_real_one():
    m = gaussian(random("one block"), 20, 3, 3)
    assert upper(m, [Full(3)]) == pytest.approx(np.linalg.norm(m, 2, axis=(1, 2)), rel=1e-6)
    assert upper(m, [Complex(3)]) == pytest.approx(abs(np.linalg.eigvals(m)).max(1), rel=2e-6)
    assert not upper(m, [Real(3)]).any()
    similar = m @ np.diag([-2, 1, 5j]) @ np.linalg.inv(m)
    assert upper(similar, [Real(3)]) == pytest.approx(2, rel=1e-5)


@pytest.mark.parametrize("name", STRUCTURES)
def test_invariances(name):
    blocks = STRUCTURES[name]
    m = matrices(blocks, 6)
    expected = pytest.approx(upper(m, blocks), rel=3e-6)
    assert upper(m.conj(), blocks) == expected
    rows, cols = (np.r_[tuple(s[k] for s in list(spans(blocks))[::-1])] for k in (1, 2))
    assert upper(m[:, rows][:, :, cols], blocks[::-1]) == expected
    for k, (_, rows, cols) in enumerate(spans(blocks)):
        m[:, rows] *= 1e40**k
        m[:, :, cols] /= 1e40**k
    if len(blocks) <= 4:  # beyond that, D would not fit in a double
        assert upper(m, blocks) == expected


@pytest.mark.parametrize("factor", [1e-300, 1e-120, 1e120, 1e300])
@pytest.mark.parametrize("kind", ["dense", "triangular"])
def test_extreme_magnitudes(factor, kind):
    m = matrices(MIXED, 3, kind)
    result = mukit.mu(m * factor, MIXED, lower=False)
    assert result.upper / factor == pytest.approx(upper(m, MIXED), rel=3e-6)
    check_upper_exactly(m[0] * factor, MIXED, result[0])


@pytest.mark.parametrize(
    ("m", "blocks", "exact"),
    [
        (np.triu(np.ones((12, 12))), [Complex()] * 12, 1),
        (np.triu(np.ones((4, 4))), [Complex(4)], 1),
        ([[2, 1e100], [0, 3]], [Real(), Complex()], 3),
        ([[1, 1e100], [1e-100, 1]], [Complex()] * 2, 2),
        ([[1j, 5], [0, 2 + 1j]], [Real()] * 2, 0),
        ([[0, 1], [0, 0]], [Complex()] * 2, 0),
        (np.zeros((3, 3)), [Real(), Full(2)], 0),
        ([[-4]], [Real()], 4),
        ([[1 + 1e-9j]], [Real()], 0),
        ([[5e-324]], [Complex()], 0),
    ],
)
def test_degenerate_matrices(m, blocks, exact):
    result = mukit.mu(m, blocks, lower=False)
    assert result.upper == pytest.approx(exact, rel=1e-6, abs=1e-15)
    check_upper_exactly(m, blocks, result)


def test_a_long_triangular_chain_keeps_finite_scalings():
    m = np.triu(gaussian(random("chain"), 120, 120))
    blocks = [Complex()] * 120
    result = mukit.mu(m, blocks, lower=False)
    assert result.upper == pytest.approx(abs(m.diagonal()).max(), rel=1e-6)
    check_upper(m, blocks, result)


@pytest.mark.parametrize(
    "blocks", [[Real()] * 2, [Real()] * 3, [Real(), Complex()], [Complex()] * 2]
)
def test_the_smallest_structures_converge_on_thousands_of_matrices(blocks):
    assert mukit.mu(matrices(blocks, 5000), blocks, lower=False).converged.all()


@pytest.mark.filterwarnings("ignore::mukit.ConvergenceWarning")
@pytest.mark.parametrize("blocks", [[Real(2), Real()], [Real(3), Real()]])
def test_a_repeated_real_block_does_not_converge_to_a_false_optimum(blocks):
    m = matrices(blocks, 1000)
    one, other = (mukit.mu(x, blocks, lower=False) for x in (m, m.swapaxes(1, 2)))
    both = one.converged & other.converged
    assert both.mean() > 0.995
    assert one.upper[both] == pytest.approx(other.upper[both], rel=1e-4, abs=1e-5)


@pytest.mark.filterwarnings("ignore::mukit.ConvergenceWarning")
def test_a_g_that_has_no_effect_stays_small():
    blocks = [Real(2), Real()]
    assert mukit.mu(matrices(blocks, 500, "rank one"), blocks, lower=False).converged.mean() > 0.98


@pytest.mark.filterwarnings("ignore::mukit.ConvergenceWarning")
def test_entries_over_twelve_decades_converge_with_repeated_blocks():
    blocks = [Real(2), Real(2), Complex()]
    m = matrices(blocks, 1500)
    m *= 10 ** random("decades").uniform(-6, 6, m.shape)
    result = mukit.mu(m, blocks, lower=False)
    assert result.converged.mean() > 0.99
    for i in np.argsort(result.iterations)[-5:]:
        check_upper_exactly(m[i], blocks, result[i])
        assert upper(m[i], blocks) == result.upper[i]


def test_a_large_matrix():
    blocks = [Real()] * 60 + [Real(4)] * 5 + [Complex()] * 60 + [Full(20)] * 3
    m = matrices(blocks, 1)[0]
    result = mukit.mu(m, blocks, lower=False, tol=1e-3)
    check_upper(m, blocks, result)
    assert result.upper < 0.99 * np.linalg.norm(m, 2)


def test_a_solve_that_stops_short_warns_once_and_still_holds():
    # A Jordan block that no permutation shows needs a D beyond double precision.
    turn = np.linalg.qr(gaussian(random("jordan"), 5, 5))[0]
    m = turn @ (np.eye(5) + np.eye(5, k=1)) @ turn.conj().T
    with pytest.warns(mukit.ConvergenceWarning, match="2 of 2") as caught:
        result = mukit.mu([m, m], [Complex(5)], lower=False)
    assert [warning.filename for warning in caught] == [__file__]
    assert not result.converged.any() and (result.upper < 1.1).all()
    check_upper_exactly(m, [Complex(5)], result[0])


@pytest.mark.parametrize("name", STRUCTURES)
def test_bisection_finds_the_same_bound(name):
    blocks = STRUCTURES[name]
    m = matrices(blocks, 20)
    result = mukit.mu(m, blocks, lower=False, method="bisection", tol=1e-5)
    check_bounds(m, blocks, result)
    assert result.upper == pytest.approx(upper(m, blocks), rel=2e-5)


@pytest.mark.parametrize("method", ["interior", "bisection"])
def test_peak_only_drops_what_lies_under_the_maximum(method):
    m = matrices(MIXED, 700)
    full = mukit.mu(m, MIXED, lower=False, method=method)
    one, two = (mukit.mu(m, MIXED, method=method, peak_only=True, threads=n) for n in (1, 2))
    assert one.upper.max() == pytest.approx(full.upper.max(), rel=1e-6)
    assert one.upper.argmax() == full.upper.argmax()
    assert one.iterations.sum() < full.iterations.sum() / 3
    np.testing.assert_array_equal(one.upper, two.upper)
    check_bounds(m[::20], MIXED, one[::20])


def test_scalings_that_do_not_fit_in_doubles_give_way_to_none():
    m, blocks = [[0, 1e300], [1e-300, 0]], [Complex()] * 2
    with pytest.warns(mukit.ConvergenceWarning):
        result = mukit.mu(m, blocks, lower=False)
    assert result.status == "rounding" and result.upper == pytest.approx(1e300)
    np.testing.assert_array_equal(result.d_left, np.eye(2))
    check_upper_exactly(m, blocks, result)


@pytest.mark.filterwarnings("ignore::mukit.ConvergenceWarning")
def test_entries_near_zero_never_give_a_bound_over_the_norm():
    _, blocks, m = draw_matrices(1050, 100)
    assert (upper(m, blocks) <= np.linalg.norm(m, axis=(1, 2)) * (1 + 1e-9)).all()


@pytest.mark.parametrize("name", STRUCTURES)
def test_bisection_decides_levels_of_its_own(name):
    blocks = STRUCTURES[name]
    m = matrices(blocks, 20)
    best = mukit.mu(m, blocks, lower=False)
    rough, fine = (
        mukit.mu(m, blocks, lower=False, method="bisection", tol=tol) for tol in (1e-3, 1e-6)
    )
    check_bounds(m, blocks, fine)
    np.testing.assert_allclose(fine.upper, best.upper, rtol=1e-6)
    assert (fine.upper != best.upper).mean() > 0.8 and not best.halvings.any()
    # A thousandth of the width is ten halvings.
    assert 8 < np.median(fine.halvings - rough.halvings) < 12
    one = mukit.mu(m[3], blocks, lower=False, method="bisection")
    assert (one.upper, one.halvings) == (fine.upper[3], fine[3].halvings)
