"""Merges the copies of a pole that the entries of a transfer matrix share.

Stable copies do no harm and stay. The others would be hidden modes that no feedback can move.
SciPy is imported on first use.
"""

from typing import NamedTuple

import numpy as np

from .._base._packed import Floats
from ._cancellation import times
from ._connect import parallel
from ._split import split_off
from ._stability import excess
from ._system import System, rest_point

# Rounding splits a pole of multiplicity k by ε^(1/k), so poles this close are treated together.
_CLUSTER = 1e-3
# A pole within this share of a cluster's width from the boundary may be on it.
_NEAR_AXIS = 1e-4
# Copies that miss by no more than this many times the noise are probably meant as copies.
_NEARLY = 1e3
# Coefficients that went through a conversion may be off by so many roundings.
_ROUNDINGS = 50
_EPS = float(np.finfo(float).eps)


class Summand(NamedTuple):
    """A system that realises so many entries, and has so many integrators but for rounding."""

    system: System
    entries: int
    integrators: int
    # The size of its slowest other pole, and the relative error of the poles at that size.
    corner: float
    noise: float

    def blur(self, size: float) -> float:
        """How far rounding may have moved a pole of this size. No more than a cluster is wide."""
        return min(_ROUNDINGS * self.noise, _CLUSTER) * max(size, self.corner)


class Merged(NamedTuple):
    """Systems with the sum of the terms, and the poles in doubt as in `Realised`."""

    parts: list[System]
    cancelled: tuple[complex, ...] = ()
    unmerged: tuple[complex, ...] = ()


def without_copies(terms: list[Summand], share: float) -> Merged:
    """A direction counts as absent if it is under this `share` of the numbers that made it."""
    from scipy.sparse.csgraph import connected_components

    given = [term.system for term in terms]
    if sum(term.entries for term in terms) < 2 or not any(g.states for g in given):
        return Merged(given)
    centre = rest_point(given[0].dt)
    parts = [g.shifted(-centre) for g in given]
    actual = [sorted(np.linalg.eigvals(part.a), key=abs) for part in parts]
    at_rest = np.concatenate(
        [np.arange(len(x)) < t.integrators for x, t in zip(actual, terms, strict=True)]
    )
    values = np.concatenate(actual)
    poles = np.where(at_rest, 0, values.real + 1j * abs(values.imag))
    reach = _CLUSTER * abs(poles)
    _, labels = connected_components(abs(poles - poles[:, None]) <= reach, directed=False)
    finished, cancelled, unmerged = [], [], []
    # Cluster by cluster, so that no rank is judged against poles of another size.
    for label in np.unique(labels[excess(poles + centre, centre) >= -_NEAR_AXIS * reach]):
        inside = labels == label
        taken, rest = zip(*(split_off(part, poles, inside, share) for part in parts), strict=True)
        holders = [k for k, term in enumerate(taken) if term.states]
        if sum(terms[k].entries for k in holders) < 2:
            continue
        cluster, pole = parallel(taken), centre + poles[inside].mean()
        floor = max(
            terms[k].blur(abs(pole - centre)) + _ROUNDINGS * _EPS * abs(parts[k].a).max()
            for k in holders
        )
        smaller = _seen_and_reached(cluster, floor, share)
        if (
            _seen_and_reached(cluster, floor, min(_NEARLY * share, _CLUSTER * 10)).states
            < smaller.states
        ):
            unmerged.append(pole)
        # A pole that no entry shows is no copy.
        if 0 < smaller.states < cluster.states:
            finished.append(smaller if values[inside].any() else _as_integrators(smaller))
            parts = list(rest)
            own = [taken[k] for k in holders]
            if any(g.states > smaller.states or not g.c.any() for g in own):
                cancelled.append(pole)
    merged = [part.shifted(centre) for part in parts + finished] if finished else given
    return Merged(merged, tuple(cancelled), tuple(unmerged))


def _seen_and_reached(part: System, noise: float, share: float) -> System:
    """Keep what the outputs see and the inputs reach."""
    for _ in range(2):
        part = part.transposed()
        basis = _reachable(part.a, part.b, noise, share)
        if basis.shape[1] < part.states:
            a, b, c = times(basis.T, part.a @ basis), times(basis.T, part.b), times(part.c, basis)
            part = part.with_matrices(a, b, c)
    return part


def _as_integrators(part: System) -> System:
    """With a nilpotent A made strictly triangular again: rounding would split its poles by √ε."""
    for k in range(part.states):
        turn = np.eye(part.states)
        turn[k:, k:] = np.linalg.svd(part.a[k:, k:])[2][::-1].T
        a = times(turn.T, times(part.a, turn))
        a[k:, k] = 0
        part = part.with_matrices(a, times(turn.T, part.b), times(part.c, turn))
    return part


def _reachable(a: Floats, b: Floats, noise: float, share: float) -> Floats:
    """An orthonormal basis of the span of B, A·B, A²·B, …, by Gram-Schmidt with pivoting."""
    n, lengths = len(a), np.linalg.norm(b, axis=0)
    basis = np.zeros((n, 0))
    candidates, floor = b[:, lengths > 0] / lengths[lengths > 0], share
    for _ in range(n):
        known = basis.shape[1]
        for _ in range(min(candidates.shape[1], n - known)):
            for _ in range(2):  # once leaves too much behind
                candidates = candidates - basis @ (basis.T @ candidates)
            lengths = np.linalg.norm(candidates, axis=0)
            if lengths.max() <= floor:
                break
            basis = np.column_stack([basis, candidates[:, lengths.argmax()] / lengths.max()])
        if basis.shape[1] == known:
            break
        candidates, floor = a @ basis[:, known:], share * abs(a).max() + noise
    return basis
