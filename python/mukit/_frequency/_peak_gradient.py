"""The gradient of the certified peak with respect to a realisation."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base._arrays import is_instance
from .._base._blocks import BlocksLike, as_structure
from .._base._errors import InputTypeError
from .._base._packed import Floats
from .._base._result import Result
from .._lti._input import as_system
from .._lti._stability import boundary_error, smoothness
from .._lti._system import System, axis_point
from ._maxima import find_maxima
from ._peak import PeakResult, peak_mu

# The top is sought within this share of the way from the proved peak to the nearest pole.
_REACH = 0.1


@dataclass(frozen=True, eq=False, repr=False)
class PeakGradient(Result):
    """The derivatives of a peak by the entries of a realisation. It unpacks as ``A, B, C, D``.

    Attributes
    ----------
    A, B, C, D : ndarray
        Real, and of the shapes of the system's matrices.
    peak : PeakResult
        The peak, with its segments and without a lower bound. See its `stable`.
    status : str
        That of `peak`.

    Examples
    --------
    >>> upper, grad = mukit.peak_gradient((-2, 1, 3, 0), [mukit.Complex()])
    >>> by_a, by_b, by_c, by_d = grad
    >>> print(by_c.round(3), grad.peak.stable)
    [[0.5]] True
    """

    A: Floats
    B: Floats
    C: Floats
    D: Floats
    peak: PeakResult

    @property
    def status(self) -> str:
        """Why the search for the peak stopped."""
        return self.peak.status

    def __iter__(self) -> Iterator[Floats]:
        return iter((self.A, self.B, self.C, self.D))

    def __repr__(self) -> str:
        return f"PeakGradient(of {self.peak.upper:.6g} at {self.peak.upper_omega:.6g} rad/s)"


def peak_gradient(
    sys: Any,
    blocks: BlocksLike | None = None,
    *,
    tol: float = 1e-6,
    band: Sequence[float] | None = None,
    start: PeakGradient | PeakResult | None = None,
) -> tuple[float, PeakGradient]:
    """Give the certified peak of μ's upper bound, and its gradient with respect to (A, B, C, D).

    With G the gradient of `mu_gradient` at the critical frequency, and ``R = (sI − A)⁻¹`` there::

        grad.A = Re (C·R)ᴴ·G·(R·B)ᴴ,   grad.B = Re (C·R)ᴴ·G,
        grad.C = Re G·(R·B)ᴴ,          grad.D = Re G.

    A peak at a kink or a spike of the curve is followed as it moves. Of several equal peaks one is
    taken, which gives a subgradient.

    Parameters
    ----------
    sys : system in state-space form
        A python-control or `scipy.signal` `StateSpace`, or a tuple ``(A, B, C, D)`` or
        ``(A, B, C, D, dt)``.
    blocks : sequence
        The diagonal blocks of Δ, as for `peak_mu`.
    tol : float
        The relative accuracy of the peak, which a line search sees as noise.
    band : pair of floats, optional
        The frequencies to search, in rad/s. By default all.
    start : PeakGradient or PeakResult, optional
        The result for a similar system, whose critical frequency is tried first.

    Returns
    -------
    upper : float
        The bound of `peak_mu`. Like it, it is finite for an unstable system, where it proves no
        robustness: see ``grad.peak.stable``.
    grad : PeakGradient
        The derivatives `A`, `B`, `C` and `D`, and the `peak` with its evidence.

    Raises
    ------
    MukitError
        If the system is not in state-space form, or for the causes that `peak_mu` has.

    Warns
    -----
    ConvergenceWarning
        If the upper bound may be looser than `tol`.

    Examples
    --------
    The peak of 3/(s + 2) is −C·B/A:

    >>> upper, grad = mukit.peak_gradient((-2, 1, 3, 0), [mukit.Complex()])
    >>> print(f"{upper:.3f}", *(f"{part.item():.3f}" for part in grad))
    1.500 0.750 1.500 0.500 1.000
    """
    forms = [is_instance(sys, module, "StateSpace") for module in ("control", "scipy.signal")]
    if not any(forms) and not isinstance(sys, tuple | list | System):
        raise InputTypeError(
            f"the gradient is by the entries of (A, B, C, D), which a {type(sys).__name__} does "
            "not have; give a StateSpace or that tuple (an uncertain model has decompose())"
        )
    structure, system = as_structure(blocks), as_system(sys)
    earlier = start.peak if isinstance(start, PeakGradient) else start
    peak = peak_mu(system, structure.blocks, tol=tol, band=band, lower=False, start=earlier)

    top, n = peak.upper_omega, system.states
    edges = top, top
    if 0 < top < np.inf:
        reach = _REACH * min(smoothness(system, top), top)
        edges = max(top - reach, peak.band[0]), min(top + reach, peak.band[1])
    try:
        found = max(find_maxima(system, structure, edges, tol, [top]), key=lambda one: one.upper)
    except np.linalg.LinAlgError:
        raise boundary_error(system, top) from None

    whole = np.zeros(np.add(system.shape, n))
    for omega, gradient in found.parts:
        if np.isinf(omega):
            whole[n:, n:] += gradient.real
            continue
        shifted = axis_point(system, omega) * np.eye(n) - system.a
        left = np.vstack([np.linalg.solve(shifted.T, system.c.T), np.eye(len(system.c))])
        right = np.hstack([np.linalg.solve(shifted, system.b).T, np.eye(system.shape[1])])
        whole += (left @ gradient.conj() @ right).real
    a, b, c, d = (part.copy() for rows in np.vsplit(whole, [n]) for part in np.hsplit(rows, [n]))
    return peak.upper, PeakGradient(a, b, c, d, peak)
