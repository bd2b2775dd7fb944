"""The H∞ norm."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _core
from .._base._errors import warn_unconverged
from .._base._options import checked_tolerance
from .._base._status import WithStatus, note
from .._lti._input import as_analysed
from .._lti._stability import growth, pole_frequencies

# In the order of the core's GainStatus.
_STATUSES = ("converged", "sampled", "iteration limit")
_CAUSES = {
    "sampled": "the eigenproblems could not resolve a part of the axis, which was only sampled",
    "iteration limit": "the search ran out of steps",
}


@dataclass(frozen=True, eq=False, repr=False)
class NormResult(WithStatus):
    """The H∞ norm of a system.

    Attributes
    ----------
    value : float
        The gain at `omega`, which no frequency exceeds by more than the factor ``1 + tol``.
        Infinite for a system that is not stable.
    omega : float
        In rad/s. For a system that is not stable, the frequency of its worst pole.
    tol : float
        The relative tolerance.
    status : str
        "converged", or why the norm may be higher: "sampled" or "iteration limit". It is
        "rounding" if the value is infinite because doubles cannot tell a pole from the axis.
    converged : bool
        Whether `status` is "converged".

    Examples
    --------
    >>> norm = mukit.hinf_norm((-1, 1, 2, 0))
    >>> print(f"{float(norm):.3f} at {norm.omega:.3f} rad/s")
    2.000 at 0.000 rad/s
    """

    value: float
    omega: float
    tol: float
    status: str = "converged"

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        return f"NormResult(value={self.value:.10g}, omega={self.omega:.6g}{note(self.status)})"


def hinf_norm(sys: Any, *, tol: float = 1e-10) -> NormResult:
    """Find the H∞ norm, the largest singular value of the response over all frequencies.

    ``‖M‖∞ = sup σ̄(M(jω))``, with ``exp(jω·dt)`` in discrete time. The frequencies at which a level
    is crossed are the imaginary eigenvalues of a Hamiltonian matrix, so no resonance is missed.

    Parameters
    ----------
    sys : system
        A python-control `StateSpace` or `TransferFunction`, a `scipy.signal` system, or a tuple
        ``(A, B, C, D)`` or ``(A, B, C, D, dt)``.
    tol : float
        The relative accuracy.

    Returns
    -------
    NormResult
        The `value` and its frequency `omega`. The value is infinite if any eigenvalue of A is on or
        beyond the stability boundary, even one that the inputs and outputs do not show. A transfer
        function has only the poles that no zero cancels.

    Raises
    ------
    MukitError
        If the system is malformed or improper.

    Warns
    -----
    ConvergenceWarning
        If the norm may be higher than the value.

    Examples
    --------
    >>> mukit.hinf_norm(([[0, 1], [-1, -1.2]], [0, 1], [1, 0], 0)).value
    1.04166666...
    """
    system, tol = as_analysed(sys), checked_tolerance(tol, least=1e-14)
    distance = growth(system)
    if (distance >= 0).any():
        return NormResult(np.inf, float(pole_frequencies(system)[distance.argmax()]), tol)
    found = _core.largest_gain(system, tol)
    if isinstance(found, float):  # A stable pole is on the axis to working precision.
        return NormResult(np.inf, found, tol, "rounding")
    value, omega, code = found
    if code:
        warn_unconverged(
            f"the gain {value:.10g} is attained, but the norm may be higher: "
            f"{_CAUSES[_STATUSES[code]]}. peak_mu with one full block proves an upper bound"
        )
    return NormResult(value, omega, tol, _STATUSES[code])
