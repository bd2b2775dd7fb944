"""Full(rows, cols, repeats=): its bounds and their evidence, and the methods that refuse it."""

import dataclasses
import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mukit
from mukit import Complex, Full, Real
from mukit._base._blocks import as_structure
from mukit._base._notation import structure_from
from mukit._base._packed import expand_d, expand_delta
from support.evidence import check_bounds, check_lower, check_upper, check_upper_exactly
from support.models import dense_system, response
from support.problems import KINDS, gaussian, matrices, random, shape_of

TWICE = Full(1, 2, repeats=2)
STRUCTURES = {
    "alone": [Full(2, 3, repeats=2)],
    "tall": [Full(3, 1, repeats=3)],
    "two": [Full(2, repeats=2), Full(1, 2, repeats=3)],
    "mixed": [Real(2), TWICE, Complex(), Full(2, 1)],
}


def test_a_single_block_is_what_it_was():
    assert Full(2, 3, repeats=1) == Full(2, 3) != Full(2, 3, repeats=2)
    assert repr(Full(2, repeats=1)) == "Full(rows=2, cols=2)"
    old = object.__new__(Full)
    old.__dict__.update(rows=2, cols=3)
    old = pickle.loads(pickle.dumps(old))
    assert old.repeats == 1 and {old: 1}[Full(2, 3)] and repr(old) == repr(Full(2, 3))
    assert pickle.loads(pickle.dumps(TWICE)) == TWICE == dataclasses.replace(Full(1, 2), repeats=2)


def test_repeated_scalars_are_one_kind_of_block_for_every_method():
    m, blocks = matrices([Complex(3)], 1)[0], [Full(1, repeats=3)]
    assert_array_equal(mukit.mu(m, blocks).d_left, mukit.mu(m, [Complex(3)]).d_left)
    assert mukit.matlab.mussv(m, blocks, "s")[1].blk.tolist() == [[3, 0]]


def test_packed_forms_expand_to_kronecker_products():
    structure, rng = as_structure([Full(2, 3, repeats=2)]), random("packed")
    u, v = gaussian(rng, 2, 2), gaussian(rng, 2, 3)
    delta = expand_delta(structure, np.append(u, v))
    assert_array_equal(delta, np.kron(np.eye(2), delta[:2, :3]))
    assert_allclose(delta[:2, :3], u.T @ v)
    packed, r = np.array([5.0, 2, 1, 7]), np.array([[5, 1 - 2j], [1 + 2j, 7]])
    assert_array_equal(expand_d(structure, packed, "left"), np.kron(r, np.eye(3)))
    assert_array_equal(expand_d(structure, packed, "right"), np.kron(r, np.eye(2)))


@pytest.mark.filterwarnings("ignore::mukit.ConvergenceWarning")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", STRUCTURES)
def test_the_evidence_holds(name, kind):
    blocks = STRUCTURES[name]
    m = matrices(blocks, 5, kind)
    result = mukit.mu(m, blocks)
    check_bounds(m, blocks, result)
    check_upper_exactly(m[0], blocks, result[0])
    assert mukit.verify(result, m)


@pytest.mark.parametrize("name", STRUCTURES)
def test_the_bounds_are_near_each_other_and_under_those_of_independent_blocks(name):
    blocks = STRUCTURES[name]
    m = matrices(blocks, 8)
    apart = [
        c
        for b in blocks
        for c in ([Full(b.rows, b.cols)] * b.repeats if isinstance(b, Full) else [b])
    ]
    result = mukit.mu(m, blocks)
    assert result.converged.all() and (result.lower > 0.75 * result.upper).all()
    assert (result.upper <= mukit.mu(m, apart, lower=False).upper * (1 + 1e-5)).all()


def test_no_sampled_perturbation_beats_the_lower_bound():
    """Scalings leave a gap for this block, so sampling is the only second opinion."""
    blocks, v = [Full(3, 1, repeats=3)], gaussian(random("samples"), 3000, 3)
    v /= np.linalg.norm(v, axis=1, keepdims=True)
    for m in matrices(blocks, 4):
        sampled = abs(np.linalg.eigvals(np.einsum("ijk,nk->nij", m.reshape(3, 3, 3), v))).max()
        assert sampled <= mukit.mu(m, blocks).lower < 1.05 * sampled


def test_a_rank_one_matrix_gives_a_nuclear_norm():
    """For M = a·bᵀ, μ is the largest bᵀ·(I ⊗ Δ₁)·a = trace(Δ₁·Σ aₖ·bₖᵀ), at a Δ₁ of full rank."""
    rng = random("nuclear")
    a, b = gaussian(rng, 3, 4), gaussian(rng, 3, 3)
    result = mukit.mu(np.outer(a, b), [Full(3, 4, repeats=3)])
    assert_allclose([result.lower, result.upper], np.linalg.norm(a.T @ b, "nuc"), rtol=1e-5)


def test_a_kronecker_product_gives_a_spectral_radius_times_a_norm():
    rng = random("kronecker")
    a, b = gaussian(rng, 3, 3), gaussian(rng, 4, 2)
    result = mukit.mu(np.kron(a, b), [Full(2, 4, repeats=3)])
    expected = abs(np.linalg.eigvals(a)).max() * np.linalg.norm(b, 2)
    assert_allclose([result.lower, result.upper], expected, rtol=1e-4)


def test_verify_rejects_evidence_for_another_structure():
    blocks, apart = [Full(2, repeats=2)], [Full(2)] * 2
    m = matrices(blocks, 1)[0]
    same, loose, scalar = (mukit.mu(m, b) for b in (blocks, apart, [Complex(4)]))
    assert mukit.verify(loose, m, blocks).problems == (
        "delta does not have the structure of the blocks",
    )
    assert "do not commute" in mukit.verify(scalar, m, blocks).problems[0]
    assert "do not commute" in mukit.verify(same, m, apart).problems[0]
    assert not mukit.verify(dataclasses.replace(same, upper=0.99 * same.lower), m)
    assert not mukit.verify(dataclasses.replace(same, lower=1.01 * same.upper), m)


@pytest.mark.parametrize(
    ("name", "entry"), [("d_left", (1, 3)), ("d_right", (3, 3)), ("delta", (3, 2)), ("g", (0, 0))]
)
def test_verify_rejects_a_change_to_one_copy(name, entry):
    m = matrices([Full(2, repeats=2)], 1)[0]
    result = mukit.mu(m, [Full(2, repeats=2)])
    changed = getattr(result, name).copy()
    changed[entry] += 1e-12
    vars(result)[name] = changed
    assert not mukit.verify(result, m)


@pytest.mark.parametrize("name", STRUCTURES)
def test_the_gradient_is_that_of_the_bound(name):
    blocks = STRUCTURES[name]
    m, change = matrices(blocks, 2)
    _, grad = mukit.mu_gradient(m, blocks, tol=1e-9)
    ahead, behind = mukit.mu([m + 1e-4 * change, m - 1e-4 * change], blocks, tol=1e-9).upper
    assert np.vdot(grad, change).real == pytest.approx((ahead - behind) / 2e-4, abs=2e-3)


@pytest.mark.parametrize("method", ["auto", "hamiltonian"])
@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("name", ["alone", "mixed"])
def test_a_peak_holds_at_every_frequency(name, dt, method):
    blocks = STRUCTURES[name]
    system = dense_system(4, *shape_of(blocks), dt)
    peak = mukit.peak_mu(system, blocks, tol=1e-3, method=method)
    assert peak.converged and peak.lower > 0.9 * peak.upper and mukit.verify(peak, system)
    check_lower(response(system, np.array([peak.omega]))[0], blocks, peak)
    for segment in peak.segments:
        omega = (segment.low + min(segment.high, 3 * segment.low + 1)) / 2
        evidence = SimpleNamespace(upper=peak.upper, **segment.at(omega)._asdict())
        check_upper(response(system, np.array([omega]))[0], blocks, evidence)


@pytest.mark.parametrize("block", [TWICE, Full(3, 2, repeats=2)])
def test_splitting_real_parameters_leaves_the_block_repeated(block):
    blocks = [Real(), Real(), Real(), block]
    for m in matrices(blocks, 4):
        m[3:] *= 0.2
        refined = mukit.refine_mu(m, blocks, gap=0.02)
        assert refined.converged and mukit.verify(refined, m)
        check_lower(m, blocks, refined)


def test_refined_boxes_hold_for_copies_in_different_units():
    blocks = [Real(), Real(), Real(), Full(2, 2, repeats=2)]
    units = np.array([1, 1, 1, 1, 1, 64, 64])
    for m in matrices(blocks, 4):
        m[3:] *= 0.2
        m *= units / units[:, None]
        assert mukit.verify(mukit.refine_mu(m, blocks, gap=0.02), m)


def test_a_margin_splits_beside_the_block():
    blocks = [Real(), Real(), Real(), TWICE]
    a, b, c, d, _ = dense_system(4, *shape_of(blocks), dt=0, seed=1)
    c[3:] *= 0.1
    system = a, b, c, 0 * d
    margin = mukit.robust_stability(system, blocks, gap=0.02)
    assert margin.converged and mukit.verify(margin, system)
    assert margin.lower > mukit.robust_stability(system, blocks).lower


def test_a_repeated_block_is_never_taken_for_performance():
    blocks = [Complex(), TWICE]
    with pytest.raises(mukit.MukitError, match=r"no channels for performance.*not repeated"):
        mukit.robust_performance(dense_system(2, *shape_of(blocks)), blocks)


def loop(blocks, more=0):
    return dense_system(2, *np.add(shape_of(blocks), more))


PLAIN_METHODS = {
    "bisection": lambda b: mukit.lmi.bisection(np.zeros(shape_of(b)), b),
    "bisection_response": lambda b: mukit.lmi.bisection_response(loop(b), b),
    "moment_bounds": lambda b: mukit.lmi.moment_bounds(np.zeros(shape_of(b)), b),
    "iqc_margin": lambda b: mukit.lmi.iqc_margin(loop(b), "dynamic", b),
    "synthesis": lambda b: mukit.mu_synthesis(loop(b, 1), b, 1, 1),
    "reduction": lambda b: mukit.reduce_controller(loop(b, 1), (-1, 1, 0, 0), b),
}


@pytest.mark.parametrize("name", PLAIN_METHODS)
@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        (
            [Real(), TWICE],
            r"repeated full block, and block 1 is .*; use mukit.* 2 blocks Full\(1, 2\)",
        ),
        ([Real(36)], "2592 scaling variables.*2500 variables; use mukit"),
        ([Full(1, 513)], "513×1 M.*512 rows.*; use mukit"),
    ],
    ids=["repeated", "variables", "size"],
)
def test_a_method_that_cannot_take_the_blocks_says_so(name, blocks, message):
    with pytest.raises(mukit.MukitError, match=message) as error:
        PLAIN_METHODS[name](blocks)
    assert name in str(error.value)


@pytest.mark.parametrize("blocks", [[TWICE], "Full(1, 2, 2)", "full(1, 2, repeats=2)"])
def test_the_notation_of_mussv_has_no_such_block(blocks):
    for call in structure_from, lambda b: mukit.matlab.mussv(np.ones((4, 2)), b):
        with pytest.raises(mukit.MukitError, match=r"repeated full block.*use mukit\.mu"):
            call(blocks)
