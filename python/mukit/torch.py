"""The upper bound on μ as a function that PyTorch can differentiate."""

from typing import Any

from ._base._blocks import BlocksLike
from ._base._errors import missing_extra
from ._matrix._batch import as_numbers
from ._matrix._differentiable import UpperBound, checked_bound, refuse_second_derivative

try:
    import torch
except ModuleNotFoundError as error:
    raise missing_extra("torch", "PyTorch") from error

__all__ = ["mu"]


def mu(
    M: Any, blocks: BlocksLike, *, tol: float = 1e-6, threads: int | None = None
) -> torch.Tensor:
    """Give the upper bound on μ of a matrix, or of each in a batch, as a function for PyTorch.

    The bound β is that of `mukit.mu`, and ``dβ = Re trace(gradᴴ·dM)``. Autograd returns that
    `grad`, which is the one of `mukit.mu_gradient`. Forward mode and the transforms of `torch.func`
    work too.

    Parameters
    ----------
    M : Tensor or array_like of shape (p, q) or (..., p, q)
        Real or complex. Batch axes come first.
    blocks : sequence
        The diagonal blocks of the q×p matrix Δ, as for `mukit.mu`.
    tol : float
        The relative accuracy of the bound.
    threads : int, optional
        By default, all cores available to the process.

    Returns
    -------
    Tensor of the batch's shape
        Real, on M's device, and in M's precision but at least single. It is computed on the CPU in
        double precision, and rounded up.

    Raises
    ------
    MukitError
        If M is not finite or does not fit the blocks, or a second derivative is taken.

    Warns
    -----
    ConvergenceWarning
        If any bound stopped short of `tol`.

    Examples
    --------
    >>> import torch, mukit.torch
    >>> M = torch.tensor([[0.0, 4.0], [1.0, 0.0]], requires_grad=True)
    >>> bound = mukit.torch.mu(M, [mukit.Complex()] * 2)  # √|M₁₂·M₂₁|
    >>> bound.backward()
    >>> print(f"{bound.item():.3f} {M.grad[0, 1]:.3f}")
    2.000 0.250
    """
    if torch.compiler.is_compiling():
        # The compiler would rewrite the NumPy code around the core, with its rounding.
        return torch.compiler.disable(mu)(M, blocks, tol=tol, threads=threads)
    m = M if isinstance(M, torch.Tensor) else torch.from_numpy(as_numbers(M).copy())
    if m.dtype not in (torch.float32, torch.float64, torch.complex64, torch.complex128):
        m = m.cfloat() if m.is_complex() else m.float() if m.is_floating_point() else m.double()
    bound = checked_bound(tuple(m.shape), blocks, tol, threads)
    return _Bound.apply(m, bound, _is_recorded(m))[0]


def _is_recorded(m: Any) -> bool:
    return torch.is_grad_enabled() and m.requires_grad


def _tensor(array: Any, like: Any) -> Any:
    return torch.from_numpy(array).to(like.device)


class _Bound(torch.autograd.Function):
    """The bound. If a backward pass is expected, also the gradient, from the same solve."""

    @staticmethod
    def forward(m: Any, bound: UpperBound, is_recorded: bool) -> tuple[Any, Any]:
        if not is_recorded:
            return _tensor(bound.value(m.numpy(force=True)), m), None
        upper, grad = bound.with_gradient(m.numpy(force=True))
        return _tensor(upper, m), _tensor(grad, m)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: tuple[Any, Any]) -> None:
        (m, ctx.bound, _), (_, grad) = inputs, output
        if grad is not None:
            ctx.mark_non_differentiable(grad)
        ctx.save_for_backward(m, grad)
        ctx.save_for_forward(m, grad)

    @staticmethod
    def backward(ctx: Any, weight: Any, _: Any) -> tuple[Any, None, None]:
        return weight[..., None, None] * _Gradient.apply(*ctx.saved_tensors, ctx.bound), None, None

    @staticmethod
    def jvp(ctx: Any, tangent: Any, *_: Any) -> tuple[Any, None]:
        grad = _Gradient.apply(*ctx.saved_tensors, ctx.bound)
        return (grad.conj() * tangent).real.sum(dim=(-2, -1)), None

    @staticmethod
    def vmap(info: Any, axes: Any, m: Any, bound: UpperBound, is_recorded: bool) -> Any:
        # A mapped tensor hides whether it needs a gradient, which shows only here.
        upper, grad = _Bound.apply(m.movedim(axes[0], 0), bound, is_recorded or _is_recorded(m))
        return (upper, grad), (0, None if grad is None else 0)


class _Gradient(torch.autograd.Function):
    """The gradient, tied to M so that a second derivative is noticed. Solves if it is not known."""

    @staticmethod
    def forward(m: Any, known: Any, bound: UpperBound) -> Any:
        if known is not None:
            return known.clone()
        return _tensor(bound.with_gradient(m.numpy(force=True))[1], m)

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Any) -> None:
        """Nothing is kept, since there is no derivative to compute."""

    backward = jvp = staticmethod(refuse_second_derivative)

    @staticmethod
    def vmap(info: Any, axes: Any, m: Any, known: Any, bound: UpperBound) -> tuple[Any, int]:
        known = None if known is None else known.movedim(axes[1], 0)
        return _Gradient.apply(m.movedim(axes[0], 0), known, bound), 0
