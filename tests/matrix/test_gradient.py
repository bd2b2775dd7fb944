"""Gradients of the bound and of the peak, against differences and closed forms."""

import pickle
import warnings

import control
import numpy as np
import pytest
from scipy.optimize import minimize

import mukit
from mukit import Complex, Full, Real, _core
from support.models import dense_system, resonant_system
from support.problems import STRUCTURES, gaussian, matrices, random, shape_of


def inner(a, b):
    return (a.conj() * b).real.sum(axis=(-2, -1))


@pytest.mark.parametrize("kind", ["dense", "scaled", "graded", "triangular"])
@pytest.mark.parametrize("name", STRUCTURES)
def test_matches_differences(name, kind):
    blocks = STRUCTURES[name]
    m = matrices(blocks, 12, kind)
    direction = 1e-5 * m * gaussian(random(name, kind), *m.shape)
    upper, grad = mukit.mu_gradient(m, blocks)
    np.testing.assert_array_equal(upper, mukit.mu(m, blocks, lower=False).upper)
    ahead, behind = mukit.mu([m + 10 * direction, m - 10 * direction], blocks, tol=1e-8).upper
    error = abs(inner(grad, direction) - (ahead - behind) / 20)
    assert (error <= 1e-7 * upper + 1e-12 * abs(m).max(axis=(1, 2))).all()


@pytest.mark.parametrize("scale", [1e-120, 1, 1e120])
def test_bound_is_homogeneous(scale):
    blocks = STRUCTURES["mixed"]
    m = scale * matrices(blocks, 8)
    upper, grad = mukit.mu_gradient(m, blocks)
    np.testing.assert_allclose(inner(grad, m), upper, rtol=1e-4)


def test_full_block_has_its_singular_vectors():
    m = matrices([Full(2, 3)], 1)[0]
    u, _, vh = np.linalg.svd(m)
    upper, grad = mukit.mu_gradient(m, [Full(2, 3)])
    assert isinstance(upper, float)
    np.testing.assert_allclose(grad, np.outer(u[:, 0], vh[0]), atol=1e-5)


@pytest.mark.parametrize("blocks", [[Full(3)], [Complex()] * 3, [Real(), Complex(2)]])
def test_tie_gives_a_subgradient(blocks):
    """At the identity, those are the semidefinite matrices of trace 1."""
    _, grad = mukit.mu_gradient(np.eye(3), blocks)
    np.testing.assert_allclose(grad, grad.conj().T, atol=1e-6)
    assert np.trace(grad) == pytest.approx(1, abs=1e-5)
    assert np.linalg.eigvalsh(grad)[0] > -1e-6


@pytest.mark.parametrize("m", [[[0, 0], [0, 0]], [[1j, 0], [0, 2 + 1j]]])
def test_zero_bound_has_zero_gradient(m):
    upper, grad = mukit.mu_gradient(m, [Real(), Real()])
    assert upper < 1e-6 and not grad.any()


def test_batches_of_any_shape_and_in_slabs(monkeypatch):
    blocks = STRUCTURES["oblong"]
    m = matrices(blocks, 40).reshape(5, 8, *shape_of(blocks))
    upper, grad = mukit.mu_gradient(m, blocks, threads=1)
    assert upper.shape == (5, 8) and grad.shape == m.shape
    np.testing.assert_allclose(mukit.mu_gradient(m[3, 2], blocks)[1], grad[3, 2], atol=1e-5)
    assert mukit.mu_gradient(m[:0], blocks)[1].shape == m[:0].shape
    monkeypatch.setattr("mukit._matrix._batch._SLAB_ENTRIES", 1)
    np.testing.assert_allclose(mukit.mu_gradient(m, blocks, threads=2)[1], grad, atol=1e-5)


def test_refusals():
    model = mukit.RealParameter("k", 1, percent=10) * np.ones((2, 2))
    with pytest.raises(mukit.MukitError, match="decompose"):
        mukit.mu_gradient(model, [Real()])
    with pytest.raises(ValueError, match="NaN"):
        mukit.mu_gradient([[np.nan]], [Real()])
    for sys in (model, control.tf(1, [1, 1])):
        with pytest.raises(TypeError, match="StateSpace"):
            mukit.peak_gradient(sys, [Real()])
    with pytest.raises(mukit.MukitError, match="imaginary axis"):
        mukit.peak_gradient((0, 1, 1, 0), [Complex()])
    with pytest.raises(mukit.MukitError, match="start must"):
        mukit.peak_gradient((-1, 1, 1, 0), [Complex()], start=1.0)


def check_peak_gradient(system, blocks, step=1e-4, keep_zeros=False, **options):
    """Along a random direction in each matrix. Returns the critical frequency."""
    *parts, dt = system
    parts = [np.array(part, float) for part in parts]
    upper, grad = mukit.peak_gradient(system, blocks, **options)
    assert upper == grad.peak.upper
    for k, own in enumerate(grad):
        assert own.shape == parts[k].shape
        direction = random("direction", k).standard_normal(own.shape)
        direction *= (parts[k] != 0) if keep_zeros else 1
        moved = [(*parts[:k], parts[k] + h * direction, *parts[k + 1 :], dt) for h in (step, -step)]
        # Real blocks do not always confirm this tolerance. A real miss shows in the difference.
        with warnings.catch_warnings(action="ignore", category=mukit.ConvergenceWarning):
            ahead, behind = (
                mukit.peak_mu(g, blocks, tol=1e-8, lower=False, **options).upper for g in moved
            )
        allowed = 1e-3 * np.linalg.norm(own) + 2e-8 * upper / step
        assert np.vdot(own, direction) == pytest.approx((ahead - behind) / (2 * step), abs=allowed)
    return grad.peak.upper_omega


@pytest.mark.parametrize("dt", [0.0, 0.1])
@pytest.mark.parametrize("name", ["full", "mixed", "oblong"])
def test_peak_matches_differences(name, dt):
    blocks = STRUCTURES[name]
    check_peak_gradient(dense_system(6, *shape_of(blocks), dt), blocks)


@pytest.mark.parametrize("damping", [0.1, 1e-3])
@pytest.mark.parametrize(
    "blocks", [[Real(), Complex(), Real()], [Real()] * 3, [Complex(2), Full(1)]]
)
def test_peak_of_a_resonance(blocks, damping):
    system = resonant_system([0.5, 1, 3], damping, 3, 3)
    assert 0 < check_peak_gradient(system, blocks, step=1e-3 * damping) < np.inf


def test_peak_at_the_ends():
    blocks, one = [Real(), Complex()], np.eye(2)
    gain = np.array([[1.0, 2], [0.5, -3]])
    assert check_peak_gradient((-one, one, gain, 0 * one, 0), blocks) == 0
    assert check_peak_gradient((-one, one, -gain, gain, 0), blocks) == np.inf
    assert check_peak_gradient((-one / 2, one, gain, 0 * one, 1), blocks) == np.pi
    assert check_peak_gradient((-one, one, gain, 0 * one, 0), blocks, band=(2, 5)) == 2
    upper, grad = mukit.peak_gradient(([], [], [], [[3, 4]]), [Full(2, 1)])
    assert upper == pytest.approx(5, rel=1e-5) and grad.A.shape == (0, 0)
    np.testing.assert_allclose(grad.D, [[0.6, 0.8]], atol=1e-5)


def test_spike_has_the_gradient_of_the_gain_margin():
    """1/(s³ + a·s² + b·s + c) is real at ω² = b, where its size is 1/(a·b − c)."""
    a, b, c = 1.5, 1.0, 1.0
    system = [[-a, -b, -c], [1, 0, 0], [0, 1, 0]], np.eye(3, 1), [[0, 0, 1]], [[0]], 0
    upper, grad = mukit.peak_gradient(system, [Real()])
    assert upper == pytest.approx(2, rel=1e-5)
    np.testing.assert_allclose(grad.A[0], np.array([b, a, -1]) / (a * b - c) ** 2, rtol=1e-6)


@pytest.mark.parametrize("dt", [0.0, 0.2])
@pytest.mark.parametrize("blocks", [[Real()], [Real(2)]])
def test_spikes_match_differences(blocks, dt):
    n = blocks[0].n
    g = control.ss(*resonant_system([1, 2], 0.1, n, n, seed=1))
    g = g.sample(dt) if dt else g
    assert 0 < check_peak_gradient((g.A, g.B, g.C, g.D, dt), blocks, step=1e-5) < 10


def test_kink_mixes_the_gradients_of_both_sides():
    """Two real parameters of a rank-one M have a kink where an entry is real."""
    a, b, c, _, _ = resonant_system([1, 1.5], 0.2, 2, 1, seed=2)
    blocks = [Real(), Real()]

    def system(c):
        return a, np.hstack([b, b]), c, np.zeros((2, 2))

    upper, grad = mukit.peak_gradient(system(c), blocks)
    near = grad.peak.upper_omega + np.array([-1e-3, 1e-3])
    assert (mukit.mu_response(system(c), blocks, near).upper < upper * (1 - 1e-4)).all()
    direction = 1e-4 * random("kink").standard_normal(c.shape)
    ahead, behind = (
        mukit.peak_mu(system(c + h), blocks, tol=1e-8) for h in (direction, -direction)
    )
    assert 2 * np.vdot(grad.C, direction) == pytest.approx(ahead.upper - behind.upper, rel=3e-3)


def test_peak_in_an_optimiser():
    """The feedthrough that brings 1/(s + 1) nearest to zero is the centre of its circle."""
    last = [None]

    def peak(x):
        upper, last[0] = mukit.peak_gradient((-1, 1, 1, x[0]), [Complex()], start=last[0])
        return upper, last[0].D.ravel()

    best = minimize(peak, [1.0], jac=True, method="SLSQP", tol=1e-5)
    assert best.x[0] == pytest.approx(-0.5, abs=1e-3) and best.fun == pytest.approx(0.5, abs=1e-3)
    copy = pickle.loads(pickle.dumps(last[0]))
    assert copy.peak.stable and repr(copy).startswith("PeakGradient(of 0.5")


def test_blas_has_one_thread_while_a_large_gradient_is_solved(monkeypatch):
    import scipy.linalg  # noqa: F401  Its BLAS has to be loaded to be found.
    from threadpoolctl import ThreadpoolController

    blas, seen, solve = ThreadpoolController().select(user_api="blas"), [], _core.gradients

    def spy(*given):
        seen.extend(library["num_threads"] for library in blas.info())
        return solve(*given)

    monkeypatch.setattr(_core, "gradients", spy)
    with blas.limit(limits=2):
        mukit.mu_gradient(np.eye(_core.small_size), [mukit.Full(_core.small_size)])
    assert set(seen) <= {1}
