"""mukit.jax.mu under JAX's transformations, against differences and closed forms."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mukit
from mukit import Complex, Full, _core
from support.problems import STRUCTURES, gaussian, matrices, random

jax = pytest.importorskip("jax")
jnp, mu = jax.numpy, mukit.jax.mu

MIXED, PAIR = STRUCTURES["mixed"], [Complex()] * 2
EXAMPLE = str(Path(__file__).parents[2] / "examples" / "gain_scheduling.py")


@pytest.fixture
def double():
    with jax.enable_x64(True):
        yield


def root(x):
    """√|x|."""
    return mu([[0, x], [1, 0]], PAIR, tol=1e-10)


def test_the_public_names():
    assert mukit.jax.__all__ == ["mu"]


@pytest.mark.parametrize("part", [np.asarray, np.real], ids=["complex", "real"])
@pytest.mark.parametrize("name", ["full", "mixed", "oblong"])
def test_both_modes_match_differences(double, name, part):
    blocks = STRUCTURES[name]
    m = part(matrices(blocks, 4))
    step = part(gaussian(random("step", name), *m.shape))
    ahead, behind = (mukit.mu(m + t * step, blocks, tol=1e-10).upper for t in (1e-4, -1e-4))
    expected, weights = (ahead - behind) / 2e-4, np.array([1, -2, 3, 0.5])

    upper, slope = jax.jvp(lambda m: mu(m, blocks, tol=1e-10), (m,), (step,))
    assert_array_equal(upper, mukit.mu(m, blocks, tol=1e-10).upper)
    assert_allclose(slope, expected, atol=2e-3)
    grad = jax.jit(jax.grad(lambda m: weights @ mu(m, blocks, tol=1e-10)))(m)
    assert grad.dtype == m.dtype
    assert_allclose((grad * step).real.sum(axis=(1, 2)) / weights, expected, atol=2e-3)


def test_complex_gradients_follow_those_of_jax_itself():
    assert_allclose(jax.grad(root)(3 + 4j), jax.grad(lambda x: abs(x) ** 0.5)(3 + 4j), rtol=1e-4)


def test_mapped_axes_reach_the_core_as_one_batch(double, monkeypatch):
    m = matrices(MIXED, 6).reshape(2, 3, 5, 5)
    upper, grad = mukit.mu_gradient(m, MIXED)
    counts, solve = [], _core.gradients
    monkeypatch.setattr(_core, "gradients", lambda m, *a: counts.append(len(m)) or solve(m, *a))
    both = jax.vmap(jax.vmap(jax.value_and_grad(lambda m: mu(m, MIXED))), in_axes=3)
    found = jax.jit(both)(np.moveaxis(m, 0, 3))
    assert_array_equal(found[0], upper)
    assert_allclose(found[1], grad.conj())
    assert counts == [6]


@pytest.mark.skipif(sys.platform != "linux", reason="pins the process to a core")
def test_a_batch_that_jax_runs_in_the_background_on_one_core():
    code = """
import os
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
import jax, mukit, numpy as np
with jax.enable_x64(True):
    bound = jax.jit(lambda m: mukit.jax.mu(m @ m, [mukit.Full(2)]))
    upper = np.asarray(bound(np.ones((20_000, 2, 2))))
assert upper.dtype == float and np.allclose(upper, 4)
"""
    subprocess.run([sys.executable, "-c", code], check=True, timeout=120)


def test_the_route_for_other_devices(monkeypatch):
    monkeypatch.setattr(jax.lax, "platform_dependent", lambda m, cpu, default: default(m))
    # A tolerance that no other test uses, so that nothing compiled is reused.
    both = jax.value_and_grad(lambda x: mu([[0, x], [1, 0]], PAIR, tol=3e-7))
    assert_allclose(jax.vmap(both)(jnp.array([1.0, 4.0])), [[1, 2], [0.5, 0.25]], atol=1e-3)


def test_other_transformations():
    x = jnp.array([1.0, 4.0, 16.0])
    slopes = np.array([0.5, 0.25, 0.125])
    assert_allclose(jax.jacfwd(jax.vmap(root))(x), np.diag(slopes), atol=1e-4)
    looped = jax.grad(lambda x: jax.lax.map(jax.checkpoint(root), x).sum())
    assert_allclose(looped(x), slopes, atol=1e-4)


def test_no_gradient_is_computed_unless_asked(monkeypatch):
    monkeypatch.delattr(_core, "gradients")
    assert_allclose([root(4.0), jax.jit(root)(4.0), *jax.vmap(root)(jnp.array([4.0]))], 2, 1e-6)
    assert_allclose(jax.grad(lambda x: x * root(jax.lax.stop_gradient(x)))(4.0), 2, 1e-6)


@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
def test_single_precision_is_rounded_up(dtype):
    m = matrices(MIXED, 64)
    m = (m if dtype is np.complex64 else m.real).astype(dtype)
    exact = mukit.mu(m, MIXED, lower=False).upper
    differentiated = jax.jit(jax.vmap(jax.value_and_grad(lambda m: mu(m, MIXED))))(m)
    for upper in map(np.asarray, (mu(m, MIXED), differentiated[0])):
        assert upper.dtype == np.float32
        assert (upper >= exact).all() and (np.nextafter(upper, np.float32(0)) < exact).all()
    assert differentiated[1].dtype == dtype


def test_bounds_outside_the_range_of_single_precision_still_hold():
    assert mu(np.full((2, 2), 3e38), [Full(2)]) == np.inf
    # The eigenvalues are ±2⁻¹²⁷, which compiled code would read as zero.
    tiny = 2.0**-125 * np.array([[1, 1], [-15 / 16, -1]], np.float32)
    assert jax.jit(lambda m: mu(m, [Complex(2)]) > 0)(tiny)
    assert mu(np.zeros((2, 2)), PAIR) == 0


@pytest.mark.parametrize("dtype", ["int32", "bool", "float16", "bfloat16"])
def test_other_types_are_widened(dtype):
    upper = mu(jnp.ones((2, 2), dtype), PAIR)
    assert upper.dtype == np.float32 and 2 <= upper < 2.0001


def test_an_empty_batch():
    empty = jnp.zeros((0, 2, 2))
    assert mu(empty, PAIR).shape == (0,)
    assert jax.jit(jax.grad(lambda m: mu(m, PAIR).sum()))(empty).shape == empty.shape


@pytest.mark.parametrize("outer", [jax.jacfwd, jax.jacrev])
@pytest.mark.parametrize("inner", [jax.jacfwd, jax.jacrev])
def test_second_derivatives_are_refused(outer, inner):
    for first in (inner(root), jax.jit(inner(root))):
        with pytest.raises(mukit.MukitError, match="first derivatives only"):
            outer(first)(4.0)


def test_bad_input_is_refused():
    for function in (root, jax.grad(root)):
        with pytest.raises(mukit.MukitError, match="NaN in row 0, column 1"):
            function(np.nan)
        # JAX wraps the error, in a type that depends on how it dispatched the call.
        with pytest.raises((RuntimeError, ValueError), match="NaN in row 0, column 1"):
            jax.jit(function)(np.nan).block_until_ready()
    with pytest.raises(mukit.MukitError, match=r"need M of shape \(2, 2\).*has shape \(2,\)"):
        jax.jit(jax.vmap(lambda row: mu(row, PAIR)))(jnp.eye(2))
    with pytest.raises(mukit.MukitError, match="tol must be"):
        jax.eval_shape(lambda m: mu(m, PAIR, tol=0), jnp.eye(2))
    with pytest.raises(mukit.MukitError, match="matrix of numbers"):
        mu("M", PAIR)


def test_scheduled_gains_meet_the_specification_and_fixed_ones_do_not(run_example):
    printed = run_example("gain_scheduling.py")
    found = re.findall(r"([\d.]+) on the training grid, ([\d.]+) cert", printed)
    fixed, scheduled = np.array(found, float)
    assert scheduled[0] <= scheduled[1] < 1 < fixed[0] <= fixed[1]


def test_the_example_certifies_no_unstable_loop():
    assert runpy.run_path(EXAMPLE)["certified_peak"](2, -1, -1) == np.inf
