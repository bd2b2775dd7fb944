"""H∞ synthesis."""

from typing import Any

from ..._base._errors import InputError, MukitError, warn_unconverged
from ..._base._options import checked_tolerance
from ..._frequency._norm import hinf_norm
from ..._lti._connect import close
from ..._lti._system import System
from ..._margins._loops import checked_limit
from .._plant import Plant
from .._results import HinfResult
from ._search import Design, Search

NO_CONTROLLER = (
    "no stabilising controller could be computed, though one should exist: to working precision "
    "the plant is not stabilisable or not detectable. Remove states that are nearly hidden, scale "
    "the inputs and outputs, or bring the weights' fastest and slowest poles closer together"
)
# A norm this far under the open loop's is an optimum of zero, which no relative tolerance fits.
_NEGLIGIBLE = 1e-6


def hinf_synthesis(
    plant: Any, nmeas: int, ncon: int, *, gamma: float | None = None, tol: float = 0.01
) -> HinfResult:
    """Find a stabilising controller that minimises the H∞ norm of the closed loop.

    The closed loop is ``P11 + P12·K·(I − P22·K)⁻¹·P21``. Two Riccati equations decide whether a
    level can be met (Glover and Doyle, 1988), and a bisection finds the least. A plant that breaks
    their assumptions, by a rank-deficient D12 or D21 or by zeros on the stability boundary, gets
    small extra channels, as large as the norm on the plant itself allows.

    Parameters
    ----------
    plant : system
        P, from (w, u) to (z, y), in continuous or discrete time; any system that `peak_mu` takes.
    nmeas, ncon : int
        The number of measurements y, which are the last outputs, and of controls u, the last
        inputs.
    gamma : float, optional
        Keep the norm under this level, and do not minimise it.
    tol : float
        How far, relatively, the norm may lie above the optimum. Part of this is spent on purpose:
        close to the optimum, the controller's gain or one of its poles grows without bound.

    Returns
    -------
    HinfResult
        The central `controller`, of the plant's order, the `closed_loop`, its measured norm
        `gamma`, and the `parameterisation` of the other controllers.

    Raises
    ------
    MukitError
        If the plant is not stabilisable or not detectable, or `gamma` cannot be met. The message
        names the mode, or the norm that can be had.

    Warns
    -----
    ConvergenceWarning
        If rounding keeps the controller from its `level`, or from the optimum. `gamma` still holds.

    Examples
    --------
    An unstable lag, with errors x and u, a disturbance, and noise. The optimum is 1 + √3.

    >>> plant = ([[1]], [[1, 0, 1]], [[1], [0], [1]], [[0, 0, 0], [0, 0, 1], [0, 1, 0]])
    >>> design = mukit.hinf_synthesis(plant, 1, 1)
    >>> print(f"{design.gamma:.1f}", design.controller.nstates)
    2.7 1
    """
    tol = checked_tolerance(tol, least=1e-6)
    gamma = None if gamma is None else checked_limit(gamma, "gamma")
    p = Plant(plant, nmeas, ncon)
    search = _search(p)
    design = None if gamma is None else search.at_level(gamma)
    design = design or _least(search, tol)
    if design is None:
        raise MukitError(NO_CONTROLLER)
    if gamma is not None and design.achieved >= gamma:
        raise InputError(
            f"no controller was found that keeps the norm under gamma={gamma:.6g}: the best has "
            f"{design.achieved:.6g}. Ask for more, or leave gamma out"
        )
    converged = _is_within(design, tol) or design.achieved < _NEGLIGIBLE * search.first_guess()
    if not converged:
        warn_unconverged(
            f"rounding has spoilt the design: its norm of {design.achieved:.6g} holds, but it was "
            f"made for {design.level:.6g}, and about {design.least_level:.6g} should be possible. "
            "Raise tol, or give every control a cost and every measurement some noise"
        )
    controller = p.to_user(design.controller)
    return HinfResult(
        controller,
        close(p.given, controller),
        float(design.achieved),
        float(design.level),
        design.amount,
        tuple(search.faults),
        "converged" if converged else "rounding",
        p.to_user(design.family),
    )


def least_norm_controller(plant: Plant, tol: float) -> System | None:
    """The controller that `hinf_synthesis` gives for the user's plant, without any warning."""
    design = _least(_search(plant), tol)
    return None if design is None else plant.to_user(design.controller)


def _search(plant: Plant) -> Search:
    def norm(controller: System) -> float:
        return hinf_norm(close(plant.given, plant.to_user(controller)), tol=1e-8).value

    return Search(plant.model, plant, norm)


def _is_within(design: Design, tol: float) -> bool:
    """Whether the controller meets its own level, and that of the optimum to the tolerance."""
    return bool(design.achieved <= min(design.level * (1 + 1e-6), design.least_level * (1 + tol)))


def _least(search: Search, tol: float) -> Design | None:
    """The design for a level just over the least, or further over if rounding spoils that."""
    design = search.optimal_or_regularised(search.first_guess(), 0.3 * tol)
    if design and not _is_within(design, tol):
        for share in (0.6, 0.95):
            if easier := search.at_level(design.least_level * (1 + share * tol)):
                return easier._replace(least_level=design.least_level)
    return design
