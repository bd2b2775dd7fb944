"""A smooth measure of a scaled closed loop's peak."""

from typing import NamedTuple

import numpy as np

from ..._base._adjoint import adjoint
from ..._base._packed import Complexes, Floats
from ._scalings import Key, RationalScalings, Values

# A blunt part of the cost keeps the rest of the axis low too, and lets a step see what lies under
# the peak. Its portion is this over the sharpness, so it fades as the other errors do.
_BLUNT_PORTION, _BLUNT_SHARPNESS = 2.0, 3.0
# The curvature that a frequency keeps far under the peak, so that no change there looks free.
_LEAST_WEIGHT = 0.02


class Samples(NamedTuple):
    """The closed loop on a grid, with each point's share of the logarithmic axis."""

    omega: Floats
    m: Complexes
    share: Floats

    def times(self, gain: Floats | float) -> "Samples":
        """The loop times a gain, which may depend on frequency."""
        return self._replace(m=self.m * np.reshape(gain, (-1, 1, 1)))


def spectrum(n: Complexes, g: Complexes) -> tuple[Floats, Complexes]:
    """The eigenvalues, rising, and eigenvectors of NᴴN + j(GN − NᴴG), for g = jG."""
    cross = adjoint(g) @ n
    squares, vectors = np.linalg.eigh(adjoint(n) @ n - cross - adjoint(cross))
    return squares, vectors


class SoftPeak:
    """A soft maximum of half those eigenvalues, the `heights`, so that near 1 it changes as μ does.

    It is a mean of two terms log(Σ share·exp(power·height))/power. `parts` has the portion, the
    power and the derivatives by the heights for each, and `weights` is the sum of the derivatives.
    """

    def __init__(self, scalings: RationalScalings, samples: Samples, sharpness: float) -> None:
        self.scalings, self.samples, self.sharpness = scalings, samples, sharpness
        pairs = {key: f.evaluate(samples.omega) for key, f in scalings.filters.items()}
        self.values: Values = {key: value for key, (value, _) in pairs.items()}
        self.slopes: Values = {key: slopes for key, (_, slopes) in pairs.items()}
        self.n, self.g, self._pull_back = scalings.apply(self.values, samples.m)
        squares, self.vectors = spectrum(self.n, self.g)
        self.heights = squares / 2
        self.value = top = float(self.heights.max())
        blunt = _BLUNT_PORTION / sharpness
        self.parts: list[tuple[float, float, Floats]] = []
        for portion, power in ((1 - blunt, sharpness), (blunt, _BLUNT_SHARPNESS)):
            terms = samples.share[:, None] * np.exp((power * (self.heights - top)).clip(-100))
            self.value += portion * np.log(terms.sum()) / power
            self.parts.append((portion, power, portion * terms / terms.sum()))
        self.weights = self.parts[0][2] + self.parts[1][2]
        if not np.isfinite(self.value):
            raise np.linalg.LinAlgError("the scaled closed loop overflows")

    @property
    def bound(self) -> float:
        """The bound on μ that the scalings prove on the grid, once G is divided by it."""
        return float(np.sqrt(2 * max(self.heights.max(), 0)))

    def gradients(self) -> tuple[Values, Complexes]:
        """By the values of each filter, and by N."""
        w = (self.vectors * self.weights[:, None]) @ adjoint(self.vectors)
        by_g = -self.n @ w
        by_n = -by_g - self.g @ w
        return self._pull_back(by_n, by_g), by_n

    @property
    def curvature(self) -> Floats:
        """A rough second derivative by N, at each frequency."""
        return self.weights.sum(axis=1) + _LEAST_WEIGHT * self.samples.share

    def stiffness(self, key: Key) -> Floats:
        """One over the square of what is a large change of a filter's values, at each frequency."""
        values = self.values[key]
        if key.role == "diagonal":  # a logarithm
            return np.ones(len(values))
        sizes = abs(values.imag if self.scalings.part(key) == "imag" else values)
        return 1 / (1 + sizes.max(axis=1) ** 2)
