"""The evidence of a moment relaxation. Each check yields what is wrong."""

from collections.abc import Iterator
from math import comb
from typing import Any

import numpy as np

from .._base._adjoint import adjoint
from .._base._blocks import Structure
from .._base._packed import Complexes, Floats
from . import _matrix
from ._claims import one_matrix

_EPS = np.finfo(float).eps


def of_result(result: Any, problem: Any, structure: Structure | None) -> Iterator[str]:
    """The scalings or the certificate prove `upper`, and `delta` attains `lower`."""
    scaled, certificate = result.scaled, result.certificate
    structure = structure or scaled._structure
    m = one_matrix(problem, structure)
    yield from _matrix.upper_bound(m, structure, scaled.upper, scaled)
    if certificate:
        yield from _rescaling(m, structure, certificate)
        yield from _polynomial(structure, certificate)
    if not (result.upper >= scaled.upper or (certificate and result.upper >= certificate.upper)):
        yield f"neither the scalings nor a certificate give the upper bound {result.upper:.6g}"
    yield from _matrix.lower_bound(m, structure, result.lower, result.delta)


def _rescaling(m: Complexes, structure: Structure, certificate: Any) -> Iterator[str]:
    left, right, unit = certificate.left, certificate.right, certificate.unit
    for placed in structure:
        n, (_, rows, cols) = placed.order, placed
        products = left[rows].reshape(n, 1, -1) * right[cols].reshape(n, -1, 1)
        if (products != 1).any():
            yield "the certificate's scaling does not commute with the blocks"
    ours = m * (left[:, None] * right) / unit
    if not (unit > 0 and np.allclose(ours, certificate.m, rtol=4 * _EPS, atol=1e-300)):
        yield "the certificate is for another matrix"


def _condition(term: Any, structure: Structure, m: Complexes, level: float) -> Complexes | None:
    """F[i, j] = Σ f[i, j, k, l]·wₖ·w̄ₗ, or None if w = Δ·M·w does not imply the term's sign."""
    if term.block not in range(len(structure.blocks)):
        return None
    placed = list(structure)[term.block]
    z, w = m[placed.rows], np.eye(m.shape[1])[placed.cols]

    def outer(a: Any, b: Any) -> Any:
        return a[:, None, :, None] * b.conj()[:, None]

    if term.kind == "size" and placed.is_full:
        return (z.T @ z.conj() - level**2 * w.T @ w)[None, None]
    if term.kind == "size":
        return outer(z, z) - level**2 * outer(w, w)
    if term.kind == "real" and placed.is_real:
        return 1j * (outer(w, z) - outer(z, w))
    return None


def _ranks(q: int, *factors: Any) -> Any:
    """The place of each monomial among those of its degree, by the combinatorial number system."""
    shape = np.broadcast_shapes(*(part.shape[:-1] for part in factors))
    rows = np.concatenate([np.broadcast_to(f, shape + f.shape[-1:]) for f in factors], axis=-1)
    places = np.arange(rows.shape[-1])
    table = np.array([[comb(i + k, k + 1) for k in places] for i in range(q)])
    return table[np.sort(rows), places].sum(axis=-1)


def _coefficients(term: Any, f: Complexes | None, q: int, count: int) -> tuple[Complexes, Floats]:
    """Of w^α·w̄^β in trace(gram·(F ⊗ v·vᴴ)), and the sizes of what was added up for each."""
    plain, conjugate, n = term.plain, term.conjugate, len(term.plain)
    if f is None:
        values = term.gram.T[:, :, None, None]
        sizes, last = abs(values), np.zeros((1, 0), int)
    else:
        gram, last = term.gram.reshape(len(f), n, len(f), n), np.arange(q)[:, None]
        values = np.einsum("jbia,ijkl->abkl", gram, f)
        sizes = np.einsum("jbia,ijkl->abkl", abs(gram), abs(f))
    # vₐ·v̄_b·wₖ·w̄ₗ has the plain factors of a and k, and the conjugate ones of b.
    alpha = _ranks(q, plain[:, None, None], conjugate[:, None], last)
    places = alpha[..., None], alpha.swapaxes(0, 1)[:, :, None]
    total, bulk = np.zeros((count, count), complex), np.zeros((count, count))
    np.add.at(total, places, values)
    np.add.at(bulk, places, sizes)
    return total, bulk


def _polynomial(structure: Structure, certificate: Any) -> Iterator[str]:
    """No term is negative where w = Δ·M·w, the first is positive, and yet they add up to zero."""
    q, terms, parts = structure.shape[1], certificate.terms, []
    if not terms or terms[0].kind != "square" or not certificate.level >= 0:
        yield "the certificate does not start with a square, or its level is negative"
        return
    order = terms[0].plain.shape[1] + terms[0].conjugate.shape[1]
    for index, term in enumerate(terms):
        is_square, gram = term.kind == "square", term.gram
        f = None if is_square else _condition(term, structure, certificate.m, certificate.level)
        factors = np.hstack([term.plain, term.conjugate])
        if (
            (f is None) != is_square
            or factors.shape[1] != order - (not is_square)
            or not ((factors >= 0) & (factors < q)).all()
            or gram.shape != (len(factors) * (1 if f is None else len(f)),) * 2
        ):
            yield f"term {index} of the certificate does not fit the blocks"
            return
        # Only the Hermitian part counts, since only that of the sum is used.
        if term.kind != "real" and not np.linalg.eigvalsh(gram + adjoint(gram))[0] >= 0:
            yield f"term {index} of the certificate is not positive semidefinite"
        parts.append(_coefficients(term, f, q, comb(q + order - 1, order)))
    total, bulk = (sum(side) for side in zip(*parts, strict=True))
    first = parts[0][0]
    rest = np.linalg.norm(total, 2) + 4 * _EPS * np.linalg.norm(bulk, 2)
    if not np.linalg.eigvalsh(first + adjoint(first))[0] / 2 > rest:
        yield f"the certificate does not prove the upper bound {certificate.upper:.6g}"
