"""Fits of stable, minimum-phase filters to magnitudes."""

import warnings
from functools import lru_cache

import numpy as np

from .._base._packed import Floats
from ._filters import Band, Magnitude, best_section

# These are empirical, and decide only how close a fit comes.
# A fit over a magnitude is held up at about this many points, and then at those that it misses.
_MOST_POINTS, _EXCHANGES = 200, 4
# The steps and the tolerance of a fit over a magnitude, and of one through it.
_OVER, _THROUGH = {"maxiter": 80, "ftol": 1e-5}, {"max_nfev": 40, "ftol": 1e-3}
# A weak spring holds the parameters that the data leave free.
_SPRING = 1e-4
# A point that the logarithm of a fit misses by less than this is not added.
_MISS = 1e-6


def fit_magnitude(
    omega: Floats,
    magnitude: Floats,
    weights: Floats,
    band: Band,
    *,
    orders: tuple[int, int],
    tol: float,
    start: Magnitude | None = None,
) -> Magnitude:
    """Minimise the weighted mean of log(|filter|/magnitude)².

    The order rises from orders[0] until the root of that mean is under `tol`, or it reaches
    orders[1]. Poles and zeros are the unknowns, so no phase has to be found first.
    """
    target = np.log(magnitude)
    weights = np.maximum(weights / weights.sum(), 1e-12)
    least, most = orders
    if start is None:
        centre = np.log([band.low, band.high]).mean()
        start = Magnitude(np.array([weights @ target, *[centre] * (least % 2 * 2)]))
    fit = _refined(start, omega, target, weights, band)
    while fit.order + 2 <= most:
        error = np.log(fit.gain(omega)) - target
        if fit.order >= least and weights @ error**2 <= tol**2:
            break
        section, _ = best_section(
            fit, omega, weights, (weights * error)[:, None] + 0j, "real", band
        )
        fit = _refined(fit.with_section(section), omega, target, weights, band)
    return fit


def _refined(
    fit: Magnitude, omega: Floats, target: Floats, weights: Floats, band: Band
) -> Magnitude:
    from scipy.optimize import least_squares

    root, (low, high) = np.sqrt(weights), fit.limits(band)

    def residual(x: Floats) -> Floats:
        error = root * (np.log(Magnitude(x).gain(omega)) - target)
        return np.concatenate([error, _SPRING * (x - fit.x)])

    def jacobian(x: Floats) -> Floats:
        slopes = Magnitude(x).evaluate(omega)[1][:, 0].real
        return np.vstack([root[:, None] * slopes, _SPRING * np.eye(len(x))])

    start = fit.x.clip(low, high)
    if not np.isfinite(residual(start)).all():
        raise np.linalg.LinAlgError("the magnitude to fit is zero or overflows")
    found = least_squares(residual, start, jacobian, bounds=(low, high), **_THROUGH)
    return Magnitude(found.x)


def fit_over(
    omega: Floats, magnitude: Floats, weights: Floats, band: Band, order: int
) -> Magnitude:
    """Minimise the weighted mean of log|filter|, with |filter| ≥ magnitude at rising frequencies.

    Each order starts from the two before it, and from a fit through the magnitude.
    """
    target, weights = np.log(magnitude), weights / weights.sum()
    chosen, shares = _thinned(target, weights)
    few, low, best = omega[chosen], target[chosen], [Magnitude(np.array([target.max()]))]
    for n in range(1, order + 1):
        starts = [fit_magnitude(few, magnitude[chosen], shares, band, orders=(n, n), tol=0)]
        room = np.log(best[-1].gain(few)) - low
        starts.append(best[-1].with_corner(few[(shares * room).argmax()].clip(*band[:2])))
        if n > 1:
            room = np.log(best[-2].gain(few)) - low
            # The section may press the filter down where it is slack, or lift it where it touches.
            for pull in (shares * room, shares * np.exp(-3 * room)):
                pull = (pull - shares * pull.sum())[:, None] + 0j
                section, _ = best_section(best[-2], few, shares + 1e-12, pull, "real", band)
                starts.append(best[-2].with_section(section))
        fits = [_pressed(start, few, low, shares, band) for start in starts]
        best.append(min(fits, key=lambda fit: shares @ np.log(fit.gain(few))))
    return refit_over(best[-1], omega, magnitude, weights, band)


def refit_over(
    fit: Magnitude, omega: Floats, magnitude: Floats, weights: Floats, band: Band
) -> Magnitude:
    """The local minimum of `fit_over` that is near a filter."""
    target = np.log(magnitude)
    chosen, thinned = _thinned(target, weights / weights.sum())
    shares = np.zeros(len(omega))
    shares[chosen] = thinned
    for _ in range(_EXCHANGES):
        miss = np.pad(target - np.log(fit.gain(omega)), 1, constant_values=-np.inf)
        peaks = np.flatnonzero(
            (miss[1:-1] >= np.maximum(miss[:-2], miss[2:])) & (miss[1:-1] > _MISS)
        )
        if not peaks.size:
            break
        chosen = np.union1d(chosen, peaks[miss[1:][peaks].argsort()[-_MOST_POINTS:]])
        fit = _pressed(fit, omega[chosen], target[chosen], shares[chosen], band)
    return _touching(fit.x, omega, target)


def _thinned(target: Floats, weights: Floats) -> tuple[np.ndarray, Floats]:
    """The highest point of each stretch of the grid, with the weight of the whole stretch."""
    place = np.cumsum(weights) + np.arange(len(target)) / len(target)
    stretch = np.floor(place * _MOST_POINTS / 2)
    starts = np.flatnonzero(np.diff(stretch, prepend=-1))
    return np.lexsort((-target, stretch))[starts], np.add.reduceat(weights, starts)


def _touching(x: Floats, omega: Floats, target: Floats) -> Magnitude:
    """With the least gain that leaves it over the target."""
    lift = (target - np.log(Magnitude(x).gain(omega))).max()
    return Magnitude(x + lift * np.eye(len(x))[0])


def _pressed(
    start: Magnitude, omega: Floats, target: Floats, weights: Floats, band: Band
) -> Magnitude:
    from scipy.optimize import minimize

    @lru_cache(1)
    def evaluated(x: tuple[float, ...]) -> tuple[Floats, Floats]:
        values, slopes = Magnitude(np.array(x)).evaluate(omega)
        return values[:, 0].real - target, slopes[:, 0].real

    limits = start.limits(band)
    start = _touching(start.x.clip(*limits), omega, target)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # A step may pass a limit by rounding.
        found = minimize(
            lambda x: tuple(weights @ part for part in evaluated(tuple(x))),
            start.x,
            jac=True,
            method="SLSQP",
            bounds=limits.T,
            constraints={
                "type": "ineq",
                "fun": lambda x: evaluated(tuple(x))[0],
                "jac": lambda x: evaluated(tuple(x))[1],
            },
            options=_OVER,
        )
        fits = start, _touching(found.x, omega, target)
        return min(fits, key=lambda fit: weights @ np.log(fit.gain(omega)))
