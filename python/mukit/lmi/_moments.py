"""What `moment_bounds` returns."""

from dataclasses import dataclass

from .._base._packed import Complexes, Floats
from .._base._result import Result, WithWorstCase
from .._base._status import WithStatus, note
from .._matrix._bounds import MuResult
from ._relaxation import MomentTerm


@dataclass(frozen=True, eq=False, repr=False)
class MomentCertificate(Result):
    """Polynomials in w that add up to zero, though their sum is positive if μ(m) ≥ level.

    Attributes
    ----------
    m : ndarray of shape (p, q)
        ``left[:, None] * M * right / unit``, which is exact, as all three are powers of two.
    left, right, unit : ndarray of shape (p,), ndarray of shape (q,), float
        A scaling that commutes with Δ, so that μ(M) = unit·μ(m).
    level : float
        The β of the terms, which bounds μ(m).
    terms : tuple of MomentTerm
        The first is a square with a positive definite `gram`, by more than the sum's rounding.
    """

    m: Complexes
    left: Floats
    right: Floats
    unit: float
    level: float
    terms: tuple[MomentTerm, ...]

    @property
    def upper(self) -> float:
        """The bound on μ(M)."""
        return self.level * self.unit

    def __repr__(self) -> str:
        return f"MomentCertificate(upper={self.upper:.6g}, {len(self.terms)} terms)"


@dataclass(frozen=True, eq=False, repr=False)
class MomentResult(WithWorstCase, WithStatus):
    """Bounds on μ from a moment relaxation, and the evidence for them.

    Attributes
    ----------
    upper, lower : float
        ``lower ≤ μ ≤ upper``: the better of the relaxation's bounds and those of `scaled`.
    delta : ndarray of shape (q, p)
        A perturbation of norm ``1/lower`` that makes ``I − M·delta`` singular; zero if lower is.
    worst_case : dict or None
        For an uncertain model, `delta` by name and in physical units.
    certificate : MomentCertificate or None
        The proof of the relaxation's own bound, ``certificate.upper``, if it gave one.
    scaled : MuResult
        The bounds of `mukit.mu`, with their evidence.
    extracted : tuple of float
        The lower bounds from Piga's Method 1, the mean of Δ, and Method 2, the least Δ for the
        likeliest w, each after a local search.
    order : int
        The order of the relaxation.
    converged : bool
        Whether `upper` is within the tolerance of the best that this order gives.
    status : str
        "converged", "undecided" or "iteration limit".
    iterations : int
        The number of levels tried.

    Examples
    --------
    >>> result = mukit.lmi.moment_bounds([[0, 4], [1, 0]], [mukit.Complex()] * 2, order=1)
    >>> print(f"{result.lower:.3f} {result.upper:.3f}", result.delta.shape)
    2.000 2.000 (2, 2)
    """

    upper: float
    lower: float
    delta: Complexes
    certificate: MomentCertificate | None
    scaled: MuResult
    extracted: tuple[float, float]
    order: int
    status: str
    iterations: int

    def __repr__(self) -> str:
        return (
            f"MomentResult(lower={self.lower:.6g}, upper={self.upper:.6g}, "
            f"order={self.order}{note(self.status)})"
        )
