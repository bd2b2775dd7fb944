"""Blocks that stay at unit size while the others scale."""

import numpy as np
import pytest

import mukit
from mukit import Complex, Full, Real
from mukit._base._blocks import Structure
from support.evidence import check_upper, check_upper_exactly
from support.problems import STRUCTURES, matrices, shape_of


def problem(name, kind, fixed_mu):
    """A performance block, first, around fixed blocks whose own bound is `fixed_mu`."""
    inner = STRUCTURES[name]
    blocks = [Full(2), *inner]
    m = matrices(blocks, 8, kind)
    own = mukit.mu(m[:, 2:, 2:], inner, lower=False).upper
    m, own = m[own > 0.01], own[own > 0.01]
    m[:, :, 2:] *= (fixed_mu / own)[:, None, None]
    assert m.shape[1:] == shape_of(blocks) and len(m)
    return m, blocks, frozenset(range(1, len(blocks)))


@pytest.mark.filterwarnings("ignore::mukit.ConvergenceWarning")
@pytest.mark.parametrize("fixed_mu", [0.1, 0.9])
@pytest.mark.parametrize("kind", ["dense", "scaled"])
@pytest.mark.parametrize("name", STRUCTURES)
def test_dividing_the_scaled_columns_by_the_bound_gives_mu_one(name, kind, fixed_mu):
    m, blocks, fixed = problem(name, kind, fixed_mu)
    result = mukit.mu(m, Structure(tuple(blocks), fixed), lower=False)
    assert result.converged.all()
    check_upper_exactly(m[0], blocks, result[0], fixed)
    for i in range(len(m)):
        check_upper(m[i], blocks, result[i], fixed)
    m[:, :, :2] /= result.upper[:, None, None] * (1 - 1e-4)
    assert (mukit.mu(m, blocks, lower=False, tol=1e-8).upper > 1).all()


@pytest.mark.parametrize("name", STRUCTURES)
def test_the_bound_is_infinite_when_the_fixed_blocks_alone_are_too_large(name):
    m, blocks, fixed = problem(name, "dense", 1.01)
    assert np.isinf(mukit.mu(m, Structure(tuple(blocks), fixed), lower=False).upper).all()


@pytest.mark.parametrize(
    ("m", "exact"),
    [
        ([[0.5, 2], [3, 4]], 4 + 6 / 0.5),
        ([[0.5, 2e6], [3, 0]], 12e6),
        ([[0.999, 7], [0, 2]], 2),
        ([[0.3, 0], [9, 2]], 2),
        ([[1.5, 0], [9, 2]], np.inf),
    ],
)
def test_the_worst_gain_of_a_scalar_loop(m, exact):
    blocks = (Complex(), Complex())
    result = mukit.mu(m, Structure(blocks, frozenset({0})), lower=False)
    assert result.upper == pytest.approx(exact, rel=2e-6)
    if np.isfinite(exact):
        check_upper_exactly(m, blocks, result, {0})


@pytest.mark.parametrize(
    "m",
    [
        [[15j, 15j], [-50j, -50j]],
        [[300j, 300j], [-1e3j, -1e3j]],
        [[-1.8 + 1e-3j, 6], [1e-5j, 0.5]],
    ],
)
def test_a_large_gain_round_a_fixed_real_block_is_bounded_by_g(m):
    blocks = (Real(), Full(1))
    result = mukit.mu(m, Structure(blocks, frozenset({0})), lower=False)
    values = np.linspace(-1, 1, 400_001)
    attained = abs(m[1][1] + m[1][0] * m[0][1] * values / (1 - m[0][0] * values)).max()
    assert result.upper == pytest.approx(attained, rel=1e-3)
    check_upper_exactly(m, blocks, result, {0})
