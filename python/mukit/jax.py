"""The upper bound on μ as a function that JAX can compile, map and differentiate."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ._base._blocks import BlocksLike
from ._base._errors import missing_extra
from ._matrix._batch import as_numbers
from ._matrix._differentiable import UpperBound, checked_bound, refuse_second_derivative

try:
    import jax
    import jax.numpy as jnp
    from jax.experimental.buffer_callback import buffer_callback
except ModuleNotFoundError as error:
    raise missing_extra("jax", "JAX") from error

__all__ = ["mu"]


def mu(M: Any, blocks: BlocksLike, *, tol: float = 1e-6, threads: int | None = None) -> jax.Array:
    """Give the upper bound on μ of a matrix, or of each in a batch, as a function for JAX.

    The bound β is that of `mukit.mu`, and ``dβ = Re trace(gradᴴ·dM)`` with the `grad` of
    `mukit.mu_gradient`. For a complex M, `jax.grad` by its own convention returns the conjugate of
    that. It works under `jit` and `vmap`, and in forward and reverse mode.

    Parameters
    ----------
    M : array_like of shape (p, q) or (..., p, q)
        Real or complex. Batch axes come first. Unless ``jax_enable_x64`` is set, JAX rounds it to
        single precision, and the bound is for the rounded matrix.
    blocks : sequence
        The diagonal blocks of the q×p matrix Δ, as for `mukit.mu`. They cannot be traced.
    tol : float
        The relative accuracy of the bound.
    threads : int, optional
        By default, all cores available to the process.

    Returns
    -------
    jax.Array of the batch's shape
        Real, in M's precision but at least single. It is computed on the CPU in double precision,
        and rounded up.

    Raises
    ------
    MukitError
        If M is not finite or does not fit the blocks, or a second derivative is taken. In compiled
        or mapped code, JAX wraps the error about a value of M in one of its own.

    Warns
    -----
    ConvergenceWarning
        If any bound stopped short of `tol`.

    Examples
    --------
    >>> import jax, mukit.jax
    >>> def bound(x):
    ...     return mukit.jax.mu([[0, x], [1, 0]], [mukit.Complex()] * 2)  # √|x|
    >>> value, slope = jax.jit(jax.value_and_grad(bound))(4.0)
    >>> print(f"{value:.3f} {slope:.3f}")
    2.000 0.250
    """
    is_traced = any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(M))
    m = jnp.asarray(M if is_traced or isinstance(M, jax.Array) else as_numbers(M))
    if m.dtype not in (jnp.float32, jnp.float64, jnp.complex64, jnp.complex128):
        m = m.astype(jnp.float32 if jnp.issubdtype(m.dtype, jnp.floating) else float)
    return _value(checked_bound(m.shape, blocks, tol, threads), m)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _value(bound: UpperBound, m: Any) -> Any:
    return _on_host(bound.value, _shape_of_bound(m), m)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _with_gradient(bound: UpperBound, m: Any) -> Any:
    shapes = _shape_of_bound(m), jax.ShapeDtypeStruct(m.shape, m.dtype)
    return _on_host(bound.with_gradient, shapes, m)


@_value.defjvp
def _slope(bound: UpperBound, primals: tuple[Any], tangents: tuple[Any]) -> tuple[Any, Any]:
    # JAX transposes this for reverse mode, and so applies its own convention for complex numbers.
    upper, grad = _with_gradient(bound, *primals)
    return upper, (grad.conj() * tangents[0]).real.sum(axis=(-2, -1))


_with_gradient.defjvp(refuse_second_derivative)


def _shape_of_bound(m: Any) -> Any:
    return jax.ShapeDtypeStruct(m.shape[:-2], jnp.finfo(m.dtype).dtype)


def _on_host(solve: Callable[[Any], Any], shapes: Any, m: Any) -> Any:
    if isinstance(m, jax.core.Tracer):
        return _called_back(solve, shapes, m)
    # A direct call compiles nothing, and its errors arrive as they are.
    return jax.tree.map(jnp.asarray, solve(m))


@partial(jax.jit, static_argnums=(0, 1))
def _called_back(solve: Callable[[Any], Any], shapes: Any, m: Any) -> Any:
    def fill(_: Any, outputs: Any, buffer: Any) -> None:
        results = solve(np.asarray(buffer))
        for output, result in zip(*map(jax.tree.leaves, (outputs, results)), strict=True):
            np.asarray(output)[...] = result

    # On the CPU, `pure_callback` waits for a copy that needs a thread of the pool that it runs in,
    # and so hangs on one core. With "expand_dims", mapped axes join the batch.
    return jax.lax.platform_dependent(
        m,
        cpu=buffer_callback(fill, shapes, vmap_method="expand_dims"),
        default=partial(jax.pure_callback, solve, shapes, vmap_method="expand_dims"),
    )
