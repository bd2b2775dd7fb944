"""Damped Gauss-Newton steps on a soft peak, which move the scalings and the loop together.

At one frequency the cost depends on few numbers: the values of the filters and of Q. Its Hessian
in those is found there, and then carried to the parameters. `_optimiser.py` would have to learn
that Hessian from gradients, one step at a time.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._base._packed import Complexes, Floats
from ..._lti._filters import Band, as_rows
from ._cost import SoftPeak
from ._freedom import Freedom, Tangent

# The step is braked by its effect on the filters' values, on their parameters, and on the loop.
_ON_PARAMETERS, _ON_LOOP = 0.03, 0.1
# The brake's factor, as in Levenberg and Marquardt's method. Only under the second does a small
# promise show that little is left to gain.
_FIRST_BRAKE, _LIGHT_BRAKE = 0.1, 0.02
# Relative to the diagonal; it keeps parameters that repeat each other from meeting rounding.
_RIDGE = 1e-10
# A step is shortened so often, by this factor, until it gains this share of its promise (Armijo).
_TRIES, _BACK_OFF, _SUFFICIENT = 10, 0.4, 0.2
# Each wall that a step meets costs a solve, and the next step goes on from there anyway.
_MOST_WALLS = 8
# Heights closer than this are equal, since their divided difference would be rounding.
_EQUAL = 1e-7
# The frequencies are taken in groups whose derivatives have about this many entries.
_GROUP_ENTRIES = 2**20


class Quadratic(NamedTuple):
    """The cost near a point, in the filters' parameters and then the loop's."""

    gradient: Floats
    hessian: Floats
    metric: Floats


def descended(
    peak: SoftPeak, loop: Freedom, band: Band, steps: int, tol: float
) -> tuple[SoftPeak, Freedom]:
    """Step until less than `tol` is left to gain. `peak` is that of the loop's samples."""
    brake, length = _FIRST_BRAKE, 1.0
    for _ in range(steps):
        gradient, hessian, metric = quadratic(peak, loop.tangent)
        filters = peak.scalings.filters
        cuts = np.cumsum([len(f.x) for f in filters.values()], dtype=int)
        x, limits = np.zeros(len(gradient)), np.tile([[-np.inf], [np.inf]], len(gradient))
        for f, end in zip(filters.values(), cuts, strict=True):
            x[end - len(f.x) : end], limits[:, end - len(f.x) : end] = f.x, f.limits(band)
        low, high = np.minimum(limits[0] - x, 0), np.maximum(limits[1] - x, 0)
        step = _least_in_box(hessian + brake * metric, gradient, low, high)
        promise, length = -gradient @ step, min(4 * length, 1)
        for _ in range(_TRIES if promise > tol / 100 else 0):
            *parts, own = np.split(x + length * step, cuts)
            try:
                other = loop.moved(own)
                trial = SoftPeak(
                    peak.scalings.with_parameters(parts), other.samples, peak.sharpness
                )
            except np.linalg.LinAlgError:
                trial = peak
            if trial.value < peak.value - _SUFFICIENT * length * promise:
                peak, loop = trial, other
                break
            length *= _BACK_OFF
        else:
            break
        if promise < (tol if brake < _LIGHT_BRAKE else tol / 10):
            break
        brake *= 0.25 if length == 1 else 1 if length >= _BACK_OFF else 3
    return peak, loop


def _least_in_box(matrix: Floats, gradient: Floats, low: Floats, high: Floats) -> Floats:
    """A step down a quadratic from 0. It heads for the minimum, and stays on each wall it meets."""
    free = np.where(gradient > 0, low < 0, high > 0) & (matrix.diagonal() > 0)
    step = np.zeros(len(gradient))
    for _ in range(_MOST_WALLS):
        units, way = matrix.diagonal()[free] ** -0.5, np.zeros(len(step))
        scaled = matrix[np.ix_(free, free)] * units * units[:, None] + _RIDGE * np.eye(len(units))
        way[free] = -units * np.linalg.solve(scaled, units * (gradient + matrix @ step)[free])
        room = np.where(way > 0, high, low) - step
        reach = np.divide(room, way, out=np.full(len(way), np.inf), where=way != 0)
        share = reach.min(initial=1)
        step += share * way
        if share == 1:
            break
        free &= reach > share + 0.01
    return step.clip(low, high)


def quadratic(peak: SoftPeak, tangent: Tangent | None) -> Quadratic:
    """The gradient, the convex part of the Hessian, and the metric of the brake."""
    from scipy.linalg import block_diag

    scalings, (points, p, q) = peak.scalings, peak.n.shape
    slopes, metrics = [], []
    for key, f in scalings.filters.items():
        slopes.append(as_rows(peak.slopes[key], scalings.part(key), axis=1))
        root = np.sqrt(peak.samples.share * peak.stiffness(key))
        rows = (root[:, None, None] * slopes[-1]).reshape(-1, len(f.x))
        metrics.append(rows.T @ rows + np.diag(_ON_PARAMETERS / f.units**2))
    if tangent:
        slopes.append(tangent.slopes)
        metrics.append(_ON_LOOP * tangent.metric)
    metric = block_diag(*metrics)
    # Where each filter, and Q, lies among the numbers of one frequency and among the parameters.
    numbers, places = (_spans([s.shape[axis] for s in slopes]) for axis in (1, 2))
    hessian, gradients = np.zeros(metric.shape), np.zeros((len(metric), len(peak.parts)))
    size = max(_GROUP_ENTRIES // (numbers[-1].stop * max(p * q, q * q, len(metric))), 1)
    for group in (slice(first, first + size) for first in range(0, points, size)):
        local, rates = _at_each_frequency(peak, tangent, group)
        for i, own in enumerate(slopes):
            flat = own[group].reshape(-1, own.shape[2]).T
            gradients[places[i]] += flat @ rates[:, numbers[i]].reshape(flat.shape[1], -1)
            for j in range(i, len(slopes)):
                half = local[:, numbers[i], numbers[j]] @ slopes[j][group]
                hessian[places[i], places[j]] += flat @ half.reshape(flat.shape[1], -1)
    hessian = np.triu(hessian) + np.triu(hessian, 1).T
    hessian -= (gradients * [power / portion for portion, power, _ in peak.parts]) @ gradients.T
    return Quadratic(gradients.sum(axis=1), hessian, metric)


def _spans(sizes: list[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(np.cumsum([0, *sizes]))]


def _at_each_frequency(
    peak: SoftPeak, tangent: Tangent | None, group: slice
) -> tuple[Floats, Floats]:
    """The Hessians in the values of the filters and of Q, and the gradients of the cost's parts.

    With E half of NᴴN + j(GN − NᴴG) in the basis V of its eigenvectors, the second derivative of
    a function of the eigenvalues is Σ Γᵢⱼ·|δEᵢⱼ|² + Σ wᵢ·δ²Eᵢᵢ, where w is its gradient and Γ has
    the divided differences of w. Of δ²E, only (δN·V)ᴴ(δN·V) is kept.
    """
    scalings, n, g, v = peak.scalings, peak.n[group], peak.g[group], peak.vectors[group]
    values, (points, p, q) = {key: value[group] for key, value in peak.values.items()}, n.shape
    pairs = [scalings.tangents(key, values, n, g) for key in values]
    changes = [by_n for by_n, _ in pairs]
    if tangent:
        a = scalings.matrices(values, points, "left") @ tangent.after[group]
        b = tangent.before[group] @ np.linalg.inv(scalings.matrices(values, points, "right"))
        each = (a.swapaxes(1, 2)[:, :, None, :, None] * b[:, None, :, None]).reshape(
            points, -1, p, q
        )
        changes += [each, 1j * each]

    def turned(parts: list[Complexes], left: Complexes) -> tuple[Complexes, Complexes]:
        """Each part times V, and the transpose of (left·V)ᴴ times that."""
        y = (np.concatenate(parts, axis=1).reshape(points, -1, q) @ v).reshape(points, -1, p, q)
        z = y.swapaxes(2, 3).reshape(points, -1, p) @ (left @ v).conj()
        return y, z.reshape(points, -1, q, q)

    y, c = turned(changes, n - g)
    if any(key.role == "g" for key in values):
        by_g = turned([by_g for _, by_g in pairs], n)[1]
        c[:, : by_g.shape[1]] -= by_g
    # δE = (C + Cᴴ)/2. Its real part is symmetric and the other skew, so their sum holds both.
    e = (c.real + c.imag + (c.real - c.imag).swapaxes(2, 3)) / 2
    w, heights = peak.weights[group], peak.heights[group]
    apart = heights[:, :, None] - heights[:, None]
    equal = abs(apart) < _EQUAL
    steepness = sum(power * part[group, :, None] for _, power, part in peak.parts)
    gamma = np.where(equal, steepness, (w[:, :, None] - w[:, None]) / np.where(equal, 1, apart))
    first = (e * np.sqrt(gamma.clip(0))[:, None]).reshape(points, -1, q * q)
    second = (y * np.sqrt(w)[:, None, None]).reshape(points, -1, p * q).view(float)
    rates = e.diagonal(axis1=2, axis2=3) @ np.stack([part[group] for *_, part in peak.parts], 2)
    return first @ first.swapaxes(1, 2) + second @ second.swapaxes(1, 2), rates
