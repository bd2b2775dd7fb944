"""The upper bound and its gradient in the precision of M, for libraries that differentiate."""

import dataclasses
from functools import lru_cache
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from .._base._blocks import BlocksLike, Structure, as_structure
from .._base._errors import InputTypeError
from .._base._options import checked_tolerance, thread_count
from ._batch import as_numbers, check_shape
from ._bounds import mu
from ._gradient import mu_gradient


@dataclasses.dataclass(frozen=True)
class UpperBound:
    """The bound as a function of M alone."""

    structure: Structure
    tol: float
    threads: int

    def value(self, M: Any) -> NDArray[Any]:
        """The bound, with no work on the gradient."""
        m, blocks = as_numbers(M), self.structure.blocks
        upper = mu(m, blocks, lower=False, tol=self.tol, threads=self.threads).upper
        return _rounded_up(upper, m.real.dtype)

    def with_gradient(self, M: Any) -> tuple[NDArray[Any], NDArray[Any]]:
        """The bound β, and the array of M's type for which dβ = Re trace(gradᴴ·dM)."""
        m, blocks = as_numbers(M), self.structure.blocks
        upper, grad = mu_gradient(m, blocks, tol=self.tol, threads=self.threads)
        part = grad if np.iscomplexobj(m) else grad.real
        return _rounded_up(upper, m.real.dtype), part.astype(m.dtype)


# JAX compares callbacks, whose methods are equal only if their objects are the same.
_shared = lru_cache(maxsize=256)(UpperBound)


def checked_bound(shape: tuple[int, ...], blocks: BlocksLike, tol: Any, threads: Any) -> UpperBound:
    """Check all that is known before M has values."""
    structure = as_structure(blocks)
    check_shape(shape, structure)
    return _shared(structure, checked_tolerance(tol), thread_count(threads))


def refuse_second_derivative(*_: Any) -> NoReturn:
    """The rule for differentiating the gradient, which would otherwise pass for a constant."""
    raise InputTypeError(
        "the bound on μ has first derivatives only, and its gradient was differentiated; use a "
        "first-order or quasi-Newton method, such as Adam or BFGS"
    )


def _rounded_up(upper: Any, dtype: np.dtype[Any]) -> NDArray[Any]:
    """The least number of the type that is still a bound."""
    upper = np.asarray(upper)
    with np.errstate(over="ignore", under="ignore"):
        near = upper.astype(dtype)
        above = np.where(near < upper, np.nextafter(near, dtype.type(np.inf)), near)
    # JAX reads a subnormal number as zero.
    return np.where(upper > 0, np.maximum(above, np.finfo(dtype).smallest_normal), above)
