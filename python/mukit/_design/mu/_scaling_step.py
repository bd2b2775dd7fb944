"""The D step, and the D,G step: rational scalings for a closed loop.

A fit to the best scalings at each frequency starts D. Those are not unique, and G is often huge, so
after that the filters are moved to lower the scaled gain itself.
"""

import dataclasses

import numpy as np

from ..._base._packed import Floats, expand_d
from ..._lti._filters import Band, Filter, best_section
from ..._lti._fitting import fit_magnitude
from ..._matrix._batch import Settings, solve_slab
from ._cost import Samples, SoftPeak
from ._freedom import Freedom
from ._gridded_loop import GriddedLoop
from ._newton import descended
from ._scalings import Key, RationalScalings, Values, reference_block

# The first fit is rough, since the descent moves it anyway: its most order, and its error.
_FIRST_ORDER, _FIRST_ERROR = 4, 0.05
# An error weighs by what a change of log dᵢ by this much does to the gain.
_PROBE = 0.5
# Each state of a scaling becomes several of the controller, and most so for the matrices.
_MOST_ORDER = {"diagonal": 10, "upper": 4, "lower": 4, "g": 6}
# To be worth its states, a section must lower μ by this fraction over the sharpness.
_WORTH = 0.2
# Sections are added together if they promise this share of what the best one does.
_NEAR_BEST = 0.3
# Of Gauss-Newton, in one descent.
_STEPS = 12
# For a loop that stays as it is, a blunt descent prepares a sharp one. Each has so many rounds.
_PROVING_SHARPNESS, _PROVING_ROUNDS = (20.0, 100.0), 3


def scaled_gain(scalings: RationalScalings, samples: Samples) -> Floats:
    """σ̄(D·M·D⁻¹) at each frequency."""
    n = scalings.apply(scalings.values(samples.omega), samples.m)[0]
    return np.linalg.norm(n, 2, axis=(1, 2))


def fit_scalings(
    identity: RationalScalings, samples: Samples, band: Band, order: int | None
) -> RationalScalings:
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
        rise = np.maximum(gain({key: target + _PROBE}), gain({key: target - _PROBE})) - least
        weights = samples.share * ((rise / least.max()).clip(0) ** 2 + 1e-8)
        orders = (0, _FIRST_ORDER) if order is None else (order, order)
        magnitude = np.exp(target[:, 0].real)
        fits[key] = fit_magnitude(omega, magnitude, weights, band, orders=orders, tol=_FIRST_ERROR)
    return identity.with_filters(fits)


def improved(
    scalings: RationalScalings,
    loop: Freedom,
    band: Band,
    sharpness: float,
    order: int | None,
    rounds: int,
) -> tuple[RationalScalings, float]:
    """Move the filters, and in some `rounds` add sections to them for as long as that pays.

    The loop is divided by about its peak. The second result is the peak that is then expected.
    """
    worth = _WORTH / sharpness

    def descend(scalings: RationalScalings, loop: Freedom) -> tuple[SoftPeak, Freedom]:
        peak = SoftPeak(scalings, loop.samples, sharpness)
        return descended(peak, loop, band, _STEPS, worth / 4)

    if not scalings.filters:
        return scalings, 1.0
    peak, loop = descend(scalings, loop)
    for _ in range(rounds):
        grown = _grown(peak, band, order, worth)
        if not grown:
            break
        lower, moved = descend(peak.scalings.with_filters(grown), loop)
        if peak.value - lower.value < worth * len(grown):
            break
        peak, loop = lower, moved
    bound = max(peak.bound, 1e-3)
    return peak.scalings.with_g_times(1 / bound), bound


def _grown(peak: SoftPeak, band: Band, order: int | None, worth: float) -> dict[Key, Filter]:
    """The filters that promise most from one more section, with that section."""
    scalings, samples, gradients, offers = peak.scalings, peak.samples, peak.gradients()[0], {}
    for key, old in scalings.filters.items():
        if old.order + 2 <= (_MOST_ORDER[key.role] if order is None else order):
            curvature, part = peak.curvature * peak.stiffness(key), scalings.part(key)
            offers[key] = best_section(old, samples.omega, curvature, gradients[key], part, band)
    bar = max([worth / 4, *(_NEAR_BEST * gain for _, gain in offers.values())])
    return {
        key: scalings.filters[key].with_section(section)
        for key, (section, gain) in offers.items()
        if gain >= bar
    }


def proving_scalings(
    loop: GriddedLoop, samples: Samples, band: Band, order: int | None
) -> RationalScalings:
    """Rational scalings, with G, that come close to the μ of a loop that stays as it is."""
    scalings = RationalScalings.identity(loop.problem.complex_structure)
    if not loop.mu:
        return scalings
    scalings = fit_scalings(scalings, samples, band, order)
    scalings = RationalScalings(loop.problem.structure, scalings.filters).with_g()
    for sharpness in _PROVING_SHARPNESS:
        fixed = Freedom(samples.times(1 / loop.mu))
        scalings, bound = improved(scalings, fixed, band, sharpness, order, rounds=_PROVING_ROUNDS)
        scalings = scalings.with_g_times(bound)
    return scalings


def between(old: RationalScalings, new: RationalScalings, fraction: float) -> RationalScalings:
    """Scalings part of the way to `new`, which has grown out of `old`."""
    filters = {}
    for key, end in new.filters.items():
        start = old.filters[key]
        while start.order < end.order:
            start = start.with_section(end.sections[len(start.sections)])
        filters[key] = dataclasses.replace(end, x=start.x + fraction * (end.x - start.x))
    return new.with_filters(filters)
