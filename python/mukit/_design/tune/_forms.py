"""Controllers as smooth maps from a parameter vector to the table [[A, B], [C, D]]."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base._packed import Floats
from ..._lti._system import System


class ControllerForm:
    """A structure in the plant's time base. It pickles if the user's functions do."""

    dt: float
    shape: tuple[int, int]  # (ncon, nmeas)
    order: int
    initial: Floats
    low: Floats
    high: Floats
    is_affine = False  # if true, `jacobian` returns the same array for every x
    prefix = ""  # of the keys of `gains`

    def table(self, x: Floats) -> Floats:
        """[[A, B], [C, D]]."""
        raise NotImplementedError

    def jacobian(self, x: Floats) -> Floats:
        """The table's derivative by each parameter, which the caller must not write to."""
        raise NotImplementedError

    def gains(self, x: Floats) -> dict[str, Any]:
        """The parameters by name, if they have names."""
        raise NotImplementedError

    def parameters_of(self, controller: System) -> Floats | None:
        """The x of this controller, if the form is a free state space that can hold it."""
        return None

    def drawn(self, random: np.random.Generator, speed: float) -> Floats | None:
        """The x of a stable controller with a gain of 1 at `speed` rad/s, and poles round there.

        Only a free state space has one.
        """
        return None


class TunedArray(NamedTuple):
    """A named array of a controller. All four have one shape."""

    value: Floats
    free: NDArray[np.bool_]
    low: Floats
    high: Floats


TunedArrays = dict[str, TunedArray]


class NamedForm(ControllerForm):
    """Its parameters are the free entries of named arrays."""

    def __init__(self, terms: TunedArrays, shape: tuple[int, int], order: int, dt: float) -> None:
        self.terms, self.shape, self.order, self.dt = terms, shape, order, dt
        self.initial = self.vector([term.value for term in terms.values()])
        self.low = self.vector([term.low for term in terms.values()])
        self.high = self.vector([term.high for term in terms.values()])

    def vector(self, arrays: list[Floats]) -> Floats:
        """The free entries of one array for each term."""
        pairs = zip(arrays, self.terms.values(), strict=True)
        return np.concatenate([array[term.free] for array, term in pairs])

    def arrays(self, x: Any) -> list[Any]:
        """The inverse of `vector`. It takes a complex x too."""
        arrays, start = [], 0
        for term in self.terms.values():
            arrays.append(term.value.astype(x.dtype))
            arrays[-1][term.free] = x[start : (start := start + int(term.free.sum()))]
        return arrays

    def gains(self, x: Floats) -> dict[str, Any]:
        return dict(zip((self.prefix + name for name in self.terms), self.arrays(x), strict=True))


def complex_step(function: Callable[[Any], Any], x: Floats) -> Floats:
    """The derivatives of an analytic function. Nothing is subtracted, so they are exact."""
    step = 2.0**-300
    return np.array([function(point).imag for point in x + 1j * step * np.eye(len(x))]) / step


class AffineMap:
    """The array ``base + Σ x[k]·slopes[k]``."""

    def __init__(self, base: Floats, slopes: Floats) -> None:
        self.base, self.slopes = base, np.ascontiguousarray(slopes)

    def __call__(self, x: Floats) -> Floats:
        return self.base + x.dot(self.slopes.reshape(len(x), -1)).reshape(self.base.shape)


class AffineForm(NamedForm):
    """Its table, which `build` makes from the arrays, is affine in them."""

    is_affine = True

    def __init__(
        self,
        terms: TunedArrays,
        build: Callable[..., Any],
        shape: tuple[int, int],
        order: int,
        dt: float,
    ) -> None:
        super().__init__(terms, shape, order, dt)
        zero = np.zeros_like(self.initial)
        slopes = complex_step(lambda x: build(*self.arrays(x)), zero)
        self._map = AffineMap(build(*self.arrays(zero)), slopes)

    def table(self, x: Floats) -> Floats:
        return self._map(x)

    def jacobian(self, x: Floats) -> Floats:
        return self._map.slopes


def table_of(a: Any, b: Any, c: Any, d: Any) -> Any:
    """[[A, B], [C, D]], or a stack of such tables."""
    return np.concatenate([np.concatenate([a, b], axis=-1), np.concatenate([c, d], axis=-1)], -2)
