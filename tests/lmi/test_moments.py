"""Moment bounds, with each certificate rechecked as an identity between polynomials."""

import pickle

import numpy as np
import pytest

import mukit
from mukit import Complex, ConvergenceWarning, Full, MukitError, Real
from mukit.examples import mass_damper_spring, packard_doyle_matrix, piga_matrix
from mukit.lmi import _sdp, moment_bounds
from support.evidence import check_lower, check_upper
from support.problems import gaussian, matrices, random, spans


def term_at(w, term, certificate, blocks):
    v, f = w[term.plain].prod(axis=1) * w[term.conjugate].conj().prod(axis=1), np.ones((1, 1))
    if term.kind != "square":
        block, rows, cols = list(spans(blocks))[term.block]
        z, w = (certificate.m @ w)[rows, None], w[cols, None]
        if term.kind == "real":
            assert isinstance(block, Real)
            f = 1j * (w @ z.conj().T - z @ w.conj().T)
        elif isinstance(block, Full):
            f = z.conj().T @ z - certificate.level**2 * w.conj().T @ w
        else:
            f = z @ z.conj().T - certificate.level**2 * w @ w.conj().T
    return np.trace(term.gram @ np.kron(f, np.outer(v, v.conj())))


def check(m, blocks, result):
    check_lower(m, blocks, result)
    check_upper(m, blocks, result.scaled)
    proof = result.certificate
    assert result.upper >= min(result.scaled.upper, proof.upper if proof else np.inf)
    if proof is None:
        return
    np.testing.assert_array_equal(proof.m, proof.left[:, None] * m * proof.right / proof.unit)
    for block, rows, cols in spans(blocks):
        left, right = proof.left[rows], proof.right[cols]
        assert ((np.outer(left, right) if isinstance(block, Full) else left * right) == 1).all()
    for term in proof.terms:
        assert term.kind == "real" or np.linalg.eigvalsh(term.gram)[0] >= 0
    first = proof.terms[0]
    assert first.kind == "square"
    assert len(first.gram) >= m.shape[1]
    for w in gaussian(random("w"), 5, m.shape[1]):
        values = np.array([term_at(w, term, proof, blocks) for term in proof.terms])
        least = np.linalg.eigvalsh(first.gram)[0] * (abs(w[first.plain].prod(axis=1)) ** 2).sum()
        assert abs(values.sum()) < least


def assert_exact(m, blocks, result, value):
    check(m, blocks, result)
    assert result.converged
    assert value * (1 - 1e-6) <= result.certificate.upper <= value * (1 + 1e-3)
    assert result.upper == pytest.approx(value, rel=1.1e-4)
    assert max(result.extracted) == pytest.approx(value, rel=1e-5)


def test_example_1():
    result = moment_bounds(*piga_matrix())
    assert_exact(*piga_matrix(), result, 2.101114)
    assert result.extracted == pytest.approx((2.101114,) * 2, rel=1e-6)
    assert result.delta[0, 0] == pytest.approx(-0.475938, rel=1e-5)


def test_example_2():
    loop, blocks = mass_damper_spring()
    result = moment_bounds(loop(0.8182j), blocks)
    assert_exact(loop(0.8182j), blocks, result, 1.117790)
    np.testing.assert_allclose(result.delta.diagonal(), [0.8946, -0.7763, -0.8946], atol=1e-3)


def test_order_1_is_the_scaled_bound_and_order_2_closes_the_gap():
    problem = packard_doyle_matrix()
    first = moment_bounds(*problem, order=1, tol=1e-3)
    check(*problem, first)
    assert first.upper == pytest.approx(1, rel=1e-3)
    assert_exact(*problem, moment_bounds(*problem), 0.872359)


@pytest.mark.parametrize(
    "blocks",
    [[Real()] * 3, [Real(2), Real()], [Full(1, 2), Real(), Real()], [Complex(2), Complex(2)]],
    ids=["real", "repeated", "oblong", "complex"],
)
def test_the_widest_gap_of_a_batch_closes(blocks):
    batch = matrices(blocks, 200)
    scaled = mukit.mu(batch, blocks)
    k = (scaled.lower / scaled.upper.clip(1e-9) + (scaled.lower < 1)).argmin()
    result = moment_bounds(batch[k], blocks, tol=1e-3)
    check(batch[k], blocks, result)
    assert result.upper - result.lower < 0.2 * (scaled.upper[k] - scaled.lower[k])


@pytest.mark.parametrize("kind", ["scaled", "graded", "rank one", "real", "triangular", "sparse"])
def test_hard_matrices(kind):
    blocks = [Real(), Real(), Complex()]
    m = matrices(blocks, 1, kind)[0]
    result = moment_bounds(m, blocks)
    check(m, blocks, result)
    assert result.upper == pytest.approx(result.lower, rel=1e-3, abs=1e-9)


@pytest.mark.parametrize("size", [0, 1e-120, 1e120])
def test_any_size(size):
    blocks = [Real()] * 3
    m = matrices(blocks, 1)[0]
    result = moment_bounds(size * m, blocks)
    assert result.upper == pytest.approx(size * mukit.mu(m, blocks).lower, rel=2e-4, abs=0)


@pytest.mark.parametrize("blocks", [[Real()] * 3, [Real(2), Complex()]], ids=["real", "repeated"])
def test_order_3(blocks):
    m = matrices(blocks, 1)[0]
    result = moment_bounds(m, blocks, order=3, tol=1e-3, solver="SCS")
    check(m, blocks, result)
    assert result.certificate.upper == pytest.approx(result.lower, rel=2e-3)


def test_seven_real_parameters():
    blocks = [Real()] * 7
    m = matrices(blocks, 2)[1]
    result = moment_bounds(m, blocks, tol=1e-2)
    check(m, blocks, result)
    assert result.upper < 1.01 * result.lower
    assert result.scaled.upper > 1.1 * result.lower


def test_results_pickle():
    result = moment_bounds([[1, 2], [3j, 1]], [Real(), Complex()])
    copy = pickle.loads(pickle.dumps(result))
    assert repr(copy) == repr(result)
    assert copy.certificate.upper == result.certificate.upper
    assert not copy.certificate.terms[0].gram.flags.writeable


def fail(problem, answer):
    return _sdp.Answer(False, False, {})


def spoil_the_duals(problem, answer):
    noise = random("noise").standard_normal
    return answer._replace(duals={k: v + noise(np.shape(v)) for k, v in answer.duals.items()})


@pytest.mark.parametrize("fault", [fail, spoil_the_duals])
def test_a_faulty_solver_is_not_believed(tamper, fault):
    tamper(fault)
    blocks = [Real()] * 3
    m = matrices(blocks, 1)[0]
    with pytest.warns(ConvergenceWarning):
        result = moment_bounds(m, blocks)
    check(m, blocks, result)
    assert not result.converged and result.status == "undecided"
    assert result.upper == result.scaled.upper


def test_the_limit_on_levels_is_named(monkeypatch):
    monkeypatch.setattr("mukit.lmi._moment_search._MAX_LEVELS", 1)
    with pytest.warns(ConvergenceWarning, match="iteration limit"):
        result = moment_bounds(*mukit.examples.packard_doyle_matrix(), order=1)
    assert result.status == "iteration limit" and result.status in repr(result)


@pytest.mark.parametrize(("size", "order"), [(30, 2), (7, 4), (512, 10)])
def test_a_large_relaxation_is_refused_with_its_size(size, order):
    with pytest.raises(MukitError, match=r"has \d+ variables .* GB"):
        moment_bounds(np.eye(size), [Real()] * size, order=order)


@pytest.mark.parametrize("order", [0, 1.5, "2", 99])
def test_bad_orders(order):
    with pytest.raises(MukitError, match="order must be"):
        moment_bounds([[1]], [Real()], order=order)


def test_a_batch_is_refused():
    with pytest.raises(MukitError, match="one matrix"):
        moment_bounds(np.ones((2, 1, 1)), [Real()])
