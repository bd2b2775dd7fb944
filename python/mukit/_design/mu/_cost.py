"""A smooth measure of a scaled closed loop's peak, and its descent."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._base._adjoint import adjoint
from ..._base._packed import Complexes, Floats
from ..._lti._connect import diagonal
from ..._lti._system import static
from ._filters import Band, as_rows
from ._scalings import Key, Scalings, Values

# A blunt part of the cost keeps the rest of the axis low too, which leaves the next step room.
_BLUNT_PORTION, _BLUNT_SHARPNESS = 0.1, 3.0
_LEAST_WEIGHT = 0.02


class Samples(NamedTuple):
    """The closed loop on a grid, with each point's share of the logarithmic axis."""

    omega: Floats
    m: Complexes
    share: Floats

    def times(self, gain: Floats | float) -> "Samples":
        """The loop times a gain, which may depend on frequency."""
        return self._replace(m=self.m * np.reshape(gain, (-1, 1, 1)))


class Cost(NamedTuple):
    """The cost, what each frequency weighs in it, and its gradients in the filters and D·M·D⁻¹."""

    value: float
    weights: Floats
    gradients: Values
    by_loop: Complexes


def spectrum(n: Complexes, g: Complexes) -> tuple[Floats, Complexes]:
    """The eigenvalues, rising, and eigenvectors of NᴴN + j(GN − NᴴG), for g = jG."""
    cross = adjoint(g) @ n
    squares, vectors = np.linalg.eigh(adjoint(n) @ n - cross - adjoint(cross))
    return squares, vectors


def evaluate_cost(scalings: Scalings, values: Values, samples: Samples, sharpness: float) -> Cost:
    """A soft maximum of half those eigenvalues, so that near 1 it changes as μ does."""
    n, g, pull_back = scalings.apply(values, samples.m)
    squares, vectors = spectrum(n, g)
    value, weights = squares.max() / 2, np.zeros_like(squares)
    depths = squares / 2 - value
    for portion, power in ((1 - _BLUNT_PORTION, sharpness), (_BLUNT_PORTION, _BLUNT_SHARPNESS)):
        terms = samples.share[:, None] * np.exp((power * depths).clip(-300))
        value += portion * np.log(terms.sum()) / power
        weights += portion * terms / terms.sum()
    w = (vectors * weights[:, None]) @ adjoint(vectors)
    by_g = -n @ w
    by_loop = -by_g - g @ w
    return Cost(value, weights.sum(axis=1), pull_back(by_loop, by_g), by_loop)


def curvature(scalings: Scalings, key: Key | None, samples: Samples, cost: Cost) -> Floats:
    """A rough second derivative of the cost in a filter's values, or in the scaled loop."""
    weights = cost.weights + _LEAST_WEIGHT * samples.share
    if key is None or key.role == "diagonal":
        return weights
    values = scalings.filters[key].evaluate(samples.omega)[0]
    sizes = abs(values.imag) if scalings.part(key) == "imag" else abs(values)
    return weights / (1 + sizes.max(axis=1) ** 2)


def whitening(metric: Floats, floor: float) -> Floats:
    """A basis in whose directions a unit step changes the cost by about the same, small amount."""
    sizes, vectors = np.linalg.eigh(metric)
    return 0.1 * vectors / np.sqrt(sizes.clip(0) + floor * sizes[-1] + 1e-12)


class Coordinates:
    """Coordinates round some scalings, in which their parameters act independently."""

    def __init__(self, scalings: Scalings, samples: Samples, cost: Cost, band: Band) -> None:
        self._scalings, self._omega, filters = scalings, samples.omega, scalings.filters
        bases = []
        for key, f in filters.items():
            root = np.sqrt(curvature(scalings, key, samples, cost))[:, None, None]
            rows = as_rows(root * f.evaluate(self._omega)[1], scalings.part(key)).reshape(
                -1, len(f.x)
            )
            bases.append(whitening(rows.T @ rows, 1e-4))
        self._basis = diagonal([static(np.zeros((0, 0))), *map(static, bases)]).d
        self._start = np.concatenate([[], *(f.x for f in filters.values())])
        self._limits = np.hstack([np.zeros((2, 0)), *(f.limits(band) for f in filters.values())])
        self._cuts = np.cumsum([len(f.x) for f in filters.values()], dtype=int)
        self.size = len(self._start)

    def scalings(self, y: Floats) -> Scalings:
        """The scalings at a point."""
        x = (self._start + self._basis @ y).clip(*self._limits)
        parts = zip(self._scalings.filters.items(), np.split(x, self._cuts), strict=False)
        return self._scalings.with_filters({k: dataclasses.replace(f, x=x) for (k, f), x in parts})

    def evaluate(self, y: Floats) -> tuple[Values, Callable[[Cost], tuple[float, Floats]]]:
        """The filters' values at a point, and what turns their cost into one with a gradient."""
        pairs = {key: f.evaluate(self._omega) for key, f in self.scalings(y).filters.items()}
        free = self._start + self._basis @ y
        outside = free - free.clip(*self._limits)

        def finish(cost: Cost) -> tuple[float, Floats]:
            parts = [
                (cost.gradients[key].conj().ravel() @ slopes.reshape(-1, slopes.shape[2])).real
                for key, (_, slopes) in pairs.items()
            ]
            # Beyond its limits a parameter has no effect, and a spring pulls it back.
            gradient = np.where(outside, 0.02 * outside, np.concatenate([[], *parts]))
            return cost.value + 0.01 * outside @ outside, self._basis.T @ gradient

        return {key: value for key, (value, _) in pairs.items()}, finish


def descend(objective: Callable[[Floats], tuple[float, Floats]], size: int, steps: int) -> Floats:
    """Quasi-Newton steps from the origin. The objective refuses a point by a LinAlgError."""
    from scipy.optimize import minimize

    origin = np.zeros(size)
    first = objective(origin)[0]

    def tamed(y: Floats) -> tuple[float, Floats]:
        try:
            value, gradient = objective(y)
        except np.linalg.LinAlgError:
            return first + 1, origin
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            return first + 1, origin
        # The logarithm keeps the far trial points of a line search from misleading it.
        excess = max(value - first, 0)
        return min(value, first) + np.log1p(excess), gradient / (1 + excess)

    options = {"maxiter": steps, "maxfun": 2 * steps, "maxcor": 40, "ftol": 1e-6}
    with np.errstate(all="ignore"):
        found = minimize(tamed, origin, jac=True, method="L-BFGS-B", options=options)
    return found.x if found.fun < first else origin
