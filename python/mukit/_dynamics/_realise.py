"""State-space forms of proper transfer functions.

Entries are realised apart, which is exact and keeps their zeros, but repeats the poles that they
share. Stable copies do no harm and stay. Copies that are not stable would be hidden modes that no
feedback can move, so those can be removed. SciPy is imported on first use.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base._errors import InputError
from .._base._packed import Complexes, Floats
from ._transfer import TransferMatrix

# Rounding splits a pole of multiplicity k by ε^(1/k), so poles this close are treated together.
_CLUSTER = 1e-3
# A direction counts as absent if it is this much smaller than the terms that made it.
_NEGLIGIBLE = 1e-10
_ROUNDING = 50 * np.finfo(float).eps


class _Part(NamedTuple):
    """One strictly proper term of a sum of systems."""

    a: Floats
    b: Floats
    c: Floats


def realise(transfer: TransferMatrix, reduce: bool) -> tuple[Floats, Floats, Floats, Floats]:
    """(A, B, C, D); if reduced, with no hidden mode on or beyond the stability boundary."""
    p, q = transfer.shape
    parts, poles, d = [], [], np.zeros((p, q))
    for j, den, rows in transfer.shared_denominators():
        part, direct = _companion([transfer.entries[i][j][0] for i in rows], den)
        b, c = np.zeros((len(part.a), q)), np.zeros((p, len(part.a)))
        b[:, [j]], c[rows], d[rows, j] = part.b, part.c, direct
        if c.any():
            parts.append(_Part(part.a, b, c))
            poles.append(_roots(den))
    if parts and reduce:
        parts = _without_hidden_unstable_modes(parts, np.concatenate(poles), bool(transfer.dt))
    empty = _Part(np.zeros((0, 0)), np.zeros((0, q)), np.zeros((p, 0)))
    return (*_sum([empty, *parts]), d)


def realise_factors(zeros: Any, poles: Any, gain: float) -> tuple[Floats, Floats, Floats, Floats]:
    """(A, B, C, D) as a chain of second-order sections: one polynomial would blur the poles."""
    from scipy.signal import zpk2sos

    try:
        sections = zpk2sos(zeros, poles, 1.0, pairing="minimal", analog=True)
    except ValueError:
        raise InputError("complex zeros and poles must come in conjugate pairs") from None
    a, b, c, d = np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), np.array([[gain]])
    for section in sections:
        num, den = np.trim_zeros(section[:3], "f"), np.trim_zeros(section[3:], "f")
        part, direct = _companion([num], den)
        a = np.block([[a, np.zeros((len(a), len(part.a)))], [part.b @ c, part.a]])
        b, c, d = np.vstack([b, part.b @ d]), np.hstack([direct * c, part.c]), direct * d
    return a, b, c, d


def _roots(den: Floats) -> Complexes:
    """From the largest down, with 0 for integrators that only rounding has moved."""
    roots = np.roots(den) + 0j
    roots = roots[np.argsort(-abs(roots))]
    for k in range(1, np.count_nonzero(roots)):
        with np.errstate(over="ignore"):
            natural = abs(den[k]) * abs(roots[k - 1]) ** np.arange(1, len(den) - k)
        if (abs(den[k + 1 :]) <= 100 * _ROUNDING * natural).all():
            roots[k:] = 0
            break
    return roots


def _companion(numerators: list[Floats], den: Floats) -> tuple[_Part, Floats]:
    """The balanced controller form of a column with one monic denominator, and its feedthrough."""
    n = len(den) - 1
    num = np.array([np.pad(row, (n + 1 - len(row), 0)) for row in numerators])
    a, b, c = np.eye(n, k=-1), np.eye(n, 1), num[:, 1:] - num[:, :1] * den[1:]
    a[:1] = -den[1:]
    if c.any():
        # Each link of the chain gets the size of a pole. Balancing by norms would all but cut
        # the link between two integrators that rounding has moved.
        sizes = abs(_roots(den))
        sizes[sizes == 0] = sizes[sizes > 0].min() if sizes.any() else 1
        powers = np.append(0, np.round(np.cumsum(np.log2(sizes[:-1])))).astype(int)
        a, c = np.ldexp(a, powers[:, None] - powers), np.ldexp(c, -powers)
        even = np.exp2(np.round((np.log2(abs(c).max()) - np.log2(abs(b).max())) / 2))
        b, c = b * even, c / even
    return _Part(a, b, c), num[:, 0]


def _sum(parts: list[_Part]) -> _Part:
    from scipy.linalg import block_diag

    a, b, c = zip(*parts, strict=True)
    return _Part(block_diag(*a), np.vstack(b), np.hstack(c))


def _without_hidden_unstable_modes(
    parts: list[_Part], poles: Complexes, discrete: bool
) -> list[_Part]:
    """Cluster by cluster, so that no rank is judged against poles of another size."""
    from scipy.sparse.csgraph import connected_components

    poles = poles.real + 1j * abs(poles.imag)
    reach = _CLUSTER * abs(poles)
    margin = 1 - abs(poles) if discrete else -poles.real
    _, labels = connected_components(abs(poles - poles[:, None]) <= reach, directed=False)
    finished = []
    for label in np.unique(labels[margin <= 1e-4 * reach]):
        inside = labels == label
        pairs = [_split(part, poles, inside) for part in parts]
        cluster = _sum([taken for taken, _ in pairs])
        noise = _ROUNDING * max(
            (abs(old.a).max() for old, new in zip(parts, pairs, strict=True) if new[0].a.size),
            default=0,
        )
        smaller = _minimal(cluster, noise)
        if len(smaller.a) < len(cluster.a):
            finished.append(smaller)
            parts = [rest for _, rest in pairs]
    return parts + finished


def _split(part: _Part, poles: Complexes, inside: NDArray[np.bool_]) -> tuple[_Part, _Part]:
    """Partial fractions: the term with the poles that are marked inside, and the rest."""
    from scipy.linalg import schur, solve_sylvester

    def is_inside(re: float, im: float) -> bool:
        return bool(inside[abs(poles - complex(re, abs(im))).argmin()])

    n, nothing = len(part.a), _Part(part.a[:0, :0], part.b[:0], part.c[:, :0])
    t, u, k = schur(part.a, sort=is_inside) if n else (part.a, part.a, 0)
    if k in (0, n):
        return (part, nothing) if k else (nothing, part)
    x = solve_sylvester(t[:k, :k], -t[k:, k:], -t[:k, k:])
    first, second = u[:, :k], u[:, k:]
    return (
        _Part(t[:k, :k], (first.T - x @ second.T) @ part.b, _product(part.c, first, _NEGLIGIBLE)),
        _Part(t[k:, k:], second.T @ part.b, part.c @ (first @ x + second)),
    )


def _product(left: Floats, right: Floats, negligible: float = _ROUNDING) -> Floats:
    """A product in which what has cancelled is exactly zero."""
    product = left @ right
    return np.where(abs(product) > negligible * (abs(left) @ abs(right)), product, 0.0)


def _minimal(part: _Part, noise: float) -> _Part:
    """Keep what the outputs see and the inputs reach."""
    a, b, c = part
    if not c.any():
        return _Part(a[:0, :0], b[:0], c[:, :0])
    for _ in range(2):
        basis = _reachable(a.T, c.T, noise)
        if basis.shape[1] < len(a):
            a, b, c = _product(basis.T, a @ basis), _product(basis.T, b), _product(c, basis)
        a, b, c = a.T, c.T, b.T
    return _Part(a, b, c)


def _reachable(a: Floats, b: Floats, noise: float) -> Floats:
    """An orthonormal basis of the span of B, A·B, A²·B, …, by Gram-Schmidt with pivoting."""
    n, lengths = len(a), np.linalg.norm(b, axis=0)
    basis = np.zeros((n, 0))
    candidates, floor = b[:, lengths > 0] / lengths[lengths > 0], _NEGLIGIBLE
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
        candidates, floor = a @ basis[:, known:], _NEGLIGIBLE * abs(a).max() + noise
    return basis
