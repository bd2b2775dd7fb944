"""One seed's problem, solved and rechecked. Each trial returns counts of what it met."""

import warnings
from collections import Counter

import numpy as np

import mukit
from mukit import Full
from support.evidence import check_upper_exactly
from support.problems import spans

from . import proof
from .draws import ILL_CONDITIONED, draw_matrices, draw_system

BATCH = 100
TOL = 1e-3


def quietly(function, *args, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mukit.ConvergenceWarning)
        return function(*args, **options)


def _unproved(m, result):
    """The inequality, scaled to a unit diagonal of D and then of its terms."""
    left, right = (
        np.sqrt(d.diagonal(axis1=1, axis2=2).real) for d in (result.d_left, result.d_right)
    )
    unit = np.where(result.upper > 0, result.upper, abs(m).max(axis=(1, 2)) + 1e-300)[:, None, None]
    m = m / unit * (left[:, :, None] / right[:, None])
    d = result.d_left / left[:, :, None] / left[:, None]
    g = result.g / right[:, :, None] / left[:, None] / unit
    first = (result.upper > 0)[:, None, None] * result.d_right / right[:, :, None] / right[:, None]
    form = m.conj().swapaxes(1, 2) @ d @ m / 2 + 1j * g @ m
    terms = abs(m).swapaxes(1, 2) @ abs(d) @ abs(m) + abs(g) @ abs(m) + abs(first)
    size = np.sqrt(terms.diagonal(axis1=1, axis2=2) + 1e-300)
    slack = (first - form - form.conj().swapaxes(1, 2)) / size[:, :, None] / size[:, None]
    np.linalg.cholesky(d)
    return np.linalg.eigvalsh(slack)[:, 0] < -1e-13


def _false_bounds(m, result):
    false = ~(result.lower <= result.upper) | ~np.isfinite(result.upper) | _unproved(m, result)
    found = result.lower > 0
    delta = result.delta[found]
    false[found] |= abs(np.linalg.norm(delta, 2, axis=(1, 2)) * result.lower[found] - 1) > 1e-9
    false[found] |= abs(np.linalg.eigvals(m[found] @ delta) - 1).min(axis=1, initial=9) > 1e-6
    return int(false.sum())


def equivalent(m, blocks, rng):
    """Conjugated, perhaps transposed, scaled so as to commute with Δ, and in another order."""
    if rng.random() < 0.5:
        m = m.swapaxes(1, 2)
        blocks = [Full(b.cols, b.rows, b.repeats) if isinstance(b, Full) else b for b in blocks]
    m, placed = m.conj(), list(spans(blocks))
    for _, rows, cols in placed:
        factor = 10 ** rng.uniform(-3, 3)
        m[:, rows] *= factor
        m[:, :, cols] /= factor
    placed = [placed[k] for k in rng.permutation(len(placed))]
    rows, cols = (np.r_[tuple(each[side] for each in placed)] for side in (1, 2))
    return m[:, rows][:, :, cols], [each[0] for each in placed]


def try_matrices(seed):
    kind, blocks, m = draw_matrices(seed, BATCH)
    result = quietly(mukit.mu, m, blocks, threads=1)
    false = _false_bounds(m, result)
    if max(m.shape[1:]) <= 5 and seed % 2:
        try:
            check_upper_exactly(m[0], blocks, result[0])
        except AssertionError:
            false += 1
    moved = equivalent(m, blocks, np.random.default_rng(seed))
    other = quietly(mukit.mu, *moved, lower=False, threads=1)
    false += int((other.upper * (1 + 1e-6) < result.lower).sum())
    floor = 1e-6 * abs(m).max(axis=(1, 2))
    differ = abs(other.upper - result.upper) > 1e-4 * result.upper + floor
    return kind, Counter(
        problems=len(m),
        false=false,
        unconverged=int((~result.converged).sum()),
        variant=int((differ & result.converged & other.converged).sum()),
    )


def _rescaled(system, seed, exactly):
    """With the states in another order, and in other units."""
    (a, b, c, d, dt), rng = system, np.random.default_rng(seed)
    order, scale = rng.permutation(len(a)), 10 ** rng.uniform(-3, 3, len(a))
    if exactly:
        scale = np.exp2(np.log2(scale).round())
    a, b, c = a[order][:, order], b[order], c[:, order]
    return a * scale / scale[:, None], b / scale[:, None], c * scale, d, dt


def judge_peak(system, blocks, peak):
    """What the oracle and verify make of the evidence."""
    upper = proof.judge_upper(system, blocks, peak.upper, peak.segments, peak.band)
    attained = proof.attains_lower(system, blocks, peak.lower, peak.omega, peak.delta)
    return Counter(
        false=int(upper == proof.FALSE or not attained or not peak.lower <= peak.upper),
        undecided=int(upper == proof.UNDECIDED),
        unverified=int(not mukit.verify(peak, system)),
    )


def is_loose(peak):
    highest = max(peak.lower, *(step.upper for step in peak.history))
    # No bound is relatively close to 0. The systems that are drawn have gains near 1.
    limit = highest * (1 + TOL) * (1 + 1e-12) if highest else 1e-6
    return not (peak.converged and peak.upper <= limit)


def has_moved(*pair):
    return not max(pair) <= min(pair) * (1 + TOL) * (1 + 1e-12)


def try_system(seed):
    kind, blocks, system = draw_system(seed)
    # Rounding the entries of these kinds can change μ by percents.
    moved = _rescaled(system, seed, exactly=kind in ILL_CONDITIONED)
    try:
        peak, other = (quietly(mukit.peak_mu, g, blocks, tol=TOL) for g in (system, moved))
        norm = quietly(mukit.hinf_norm, system)
    except mukit.MukitError as error:
        # These kinds reach the stated limit for poles. No answer counts as one that fell short.
        if kind in ILL_CONDITIONED and "to working precision" in str(error):
            return kind, Counter(problems=1, inexact=1, loose=1)
        raise
    counts = judge_peak(system, blocks, peak)
    if seed % 3 == 0:
        counts |= judge_peak(moved, blocks, other)
    counts["false"] |= other.upper * (1 + 1e-6) < peak.lower
    counts["unverified"] |= not mukit.verify(norm, system)
    counts.update(
        problems=1,
        inexact=int(not peak.exact),
        loose=int(is_loose(peak)),
        variant=int(has_moved(peak.upper, other.upper)),
        lower=int(has_moved(peak.lower, other.lower)),
    )
    return kind, counts
