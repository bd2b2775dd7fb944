"""The D step, and the D,G step: rational scalings for one closed loop.

A fit to the best scalings at each frequency starts D. Those are not unique, and G is often huge, so
after that the filters are moved to lower the scaled gain itself.
"""

import dataclasses

import numpy as np

from ..._base._adjoint import adjoint
from ..._base._packed import Floats, expand_d
from ..._matrix._batch import Settings, solve_slab
from ._cost import Coordinates, Cost, Samples, curvature, descend, evaluate_cost, spectrum
from ._filters import Band, Filter, best_section
from ._fitting import fit_magnitude
from ._scalings import Key, Scalings, Values, reference_block

_FIRST_ORDER = 4
_MOST_ORDER = {"diagonal": 10, "upper": 4, "lower": 4, "g": 6}
# A section must lower the cost by this much, which is relative to μ, to be worth its states.
_WORTH = 5e-4
_STEPS = 40


def scaled_gain(scalings: Scalings, samples: Samples) -> Floats:
    """σ̄(D·M·D⁻¹) at each frequency."""
    n = scalings.apply(scalings.values(samples.omega), samples.m)[0]
    return np.linalg.norm(n, 2, axis=(1, 2))


def deflated(scalings: Scalings, samples: Samples, boldness: float) -> Samples:
    """The loop, divided by the level of its design, with its idle directions shrunk.

    The central controller lifts every direction it can to just under the level, though few of them
    set that level, and then no scaling can move. Its optimality shows which do: the multiplier of
    a direction is inversely proportional to its distance from the level.
    """
    values = scalings.values(samples.omega)
    n, g, _ = scalings.apply(values, samples.m)
    squares, vectors = spectrum(n, g)
    gaps = (1 - squares).clip(1e-9)
    shrink = (vectors * ((gaps[:, -1:] / gaps) ** boldness)[:, None]) @ adjoint(vectors)
    d = scalings.matrices(values, len(n), "right")
    return samples._replace(m=samples.m @ np.linalg.solve(d, shrink @ d))


def fit_scalings(identity: Scalings, samples: Samples, band: Band, order: int | None) -> Scalings:
    """Fit the dᵢ to the optimal D, closely where an error would raise the peak."""
    structure, omega = identity.structure, samples.omega
    best = solve_slab(samples.m, structure, Settings(lower=False, tol=1e-3))
    d = expand_d(structure, best.scalings, "left").diagonal(axis1=1, axis2=2).real ** 0.5
    starts = [placed.rows.start for placed in structure]
    d = d / d[:, starts[reference_block(structure)], None]
    targets = {
        key: np.log(d[:, starts[key.block] + key.channel, None]).clip(-30, 30) + 0j
        for key in identity.filters
        if key.role == "diagonal"
    }

    def gain(changes: Values) -> Floats:
        n = identity.apply({**identity.values(omega), **targets, **changes}, samples.m)[0]
        return np.linalg.norm(n, 2, axis=(1, 2))

    least, fits = gain({}), {}
    for key, target in targets.items():
        rise = np.maximum(gain({key: target + 0.5}), gain({key: target - 0.5})) - least
        weights = samples.share * ((rise / least.max()).clip(0) ** 2 + 1e-8)
        orders = (0, _FIRST_ORDER) if order is None else (order, order)
        magnitude = np.exp(target[:, 0].real)
        fits[key] = fit_magnitude(omega, magnitude, weights, band, orders=orders, tol=0.05)
    return identity.with_filters(fits)


class ScalingStep:
    """Improves scalings for a closed loop that is divided by its peak of μ."""

    def __init__(self, samples: Samples, band: Band, sharpness: float, order: int | None) -> None:
        self._samples, self._band, self._sharpness, self._order = samples, band, sharpness, order

    def cost(self, scalings: Scalings) -> Cost:
        """The cost of some scalings."""
        values = scalings.values(self._samples.omega)
        return evaluate_cost(scalings, values, self._samples, self._sharpness)

    def improve(self, scalings: Scalings, rounds: int) -> Scalings:
        """Move the filters, and add sections to them for as long as that pays."""
        if not scalings.filters:
            return scalings
        scalings = self._optimise(scalings)
        cost = self.cost(scalings)
        for _ in range(rounds):
            grown = self._grown(scalings, cost)
            if not grown:
                break
            larger = self._optimise(scalings.with_filters(grown))
            lower = self.cost(larger)
            if cost.value - lower.value < _WORTH * len(grown):
                break
            scalings, cost = larger, lower
        return scalings

    def _grown(self, scalings: Scalings, cost: Cost) -> dict[Key, Filter]:
        """The filters that promise most from one more section, with that section."""
        offers = {}
        for key, old in scalings.filters.items():
            most = _MOST_ORDER[key.role] if self._order is None else self._order
            if old.order + 2 <= most:
                weights, part = curvature(scalings, key, self._samples, cost), scalings.part(key)
                offers[key] = best_section(
                    old, self._samples.omega, weights, cost.gradients[key], part, self._band
                )
        bar = max([_WORTH / 4, *(0.3 * gain for _, gain in offers.values())])
        return {
            key: scalings.filters[key].with_section(section)
            for key, (section, gain) in offers.items()
            if gain >= bar
        }

    def _optimise(self, scalings: Scalings) -> Scalings:
        coordinates = Coordinates(scalings, self._samples, self.cost(scalings), self._band)

        def objective(y: Floats) -> tuple[float, Floats]:
            values, finish = coordinates.evaluate(y)
            return finish(evaluate_cost(scalings, values, self._samples, self._sharpness))

        return coordinates.scalings(descend(objective, coordinates.size, _STEPS))


def between(old: Scalings, new: Scalings, fraction: float) -> Scalings:
    """Scalings part of the way to `new`, which has grown out of `old`."""
    filters = {}
    for key, end in new.filters.items():
        start = old.filters[key]
        while start.order < end.order:
            start = start.with_section(end.sections[len(start.sections)])
        filters[key] = dataclasses.replace(end, x=start.x + fraction * (end.x - start.x))
    return new.with_filters(filters)
