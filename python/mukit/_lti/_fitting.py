"""Fits of stable, minimum-phase filters to magnitudes."""

import numpy as np

from .._base._packed import Floats
from ._filters import Band, Magnitude, best_section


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
    # A weak spring holds what the data leave free.
    spring = 1e-4

    def residual(x: Floats) -> Floats:
        error = root * (np.log(Magnitude(x).gain(omega)) - target)
        return np.concatenate([error, spring * (x - fit.x)])

    def jacobian(x: Floats) -> Floats:
        slopes = Magnitude(x).evaluate(omega)[1][:, 0].real
        return np.vstack([root[:, None] * slopes, spring * np.eye(len(x))])

    start = fit.x.clip(low, high)
    if not np.isfinite(residual(start)).all():
        raise np.linalg.LinAlgError("the magnitude to fit is zero or overflows")
    found = least_squares(residual, start, jacobian, bounds=(low, high), ftol=1e-3, max_nfev=40)
    return Magnitude(found.x)
