"""H∞ synthesis."""

from typing import Any, NamedTuple

import numpy as np

from ..._base._errors import InputError, MukitError, warn_unconverged
from ..._base._options import checked_tolerance
from ..._lti._connect import close
from ..._lti._system import System
from ..._margins._loops import checked_limit
from .._plant import Plant
from .._results import HinfResult
from ._doubles import loop_norm, realisations, survives_rounding
from ._search import HinfDesign, LevelSearch

NO_CONTROLLER = (
    "no stabilising controller could be computed, though one should exist: to working precision "
    "the plant is not stabilisable or not detectable. Remove states that are nearly hidden, scale "
    "the inputs and outputs, or bring the weights' fastest and slowest poles closer together"
)
# How far rounding may lift the norm of a controller that works as it is returned.
_ROUNDING_SHARE = 0.003
# If the optimum is zero, rounding may keep the norm this far over what is negligible, unremarked.
_NEARLY = 100


class _Found(NamedTuple):
    """A design, with its controller for the user's plant.

    It `works` if it survives rounding, and is `measured` if the search for its norm converged.
    """

    design: HinfDesign
    controller: System
    measured: bool
    works: bool
    search: LevelSearch


def hinf_synthesis(
    plant: Any, nmeas: int, ncon: int, *, gamma: float | None = None, tol: float = 0.01
) -> HinfResult:
    """Find a stabilising controller that minimises the H∞ norm of the closed loop.

    The closed loop is ``P11 + P12·K·(I − P22·K)⁻¹·P21``. Two Riccati equations decide whether a
    level can be met (Glover and Doyle, 1988), and a bisection finds the least. A plant that breaks
    their assumptions, by a rank-deficient D12 or D21 or by zeros on the stability boundary, gets
    small extra channels, as large as the norm on the plant itself allows. A controller is kept
    only if it still works when its last digits change and the loop is closed in plain doubles.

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
        close to the optimum, the controller's gain or one of its poles grows without bound. A norm
        of a millionth of the open loop's typical gain counts as an optimum of zero.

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
        If rounding keeps the controller from its `level`, or from the optimum, or if no controller
        was found that survives rounding. `gamma` still holds.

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
    found = _designed(p, gamma, tol)
    if found is None:
        raise MukitError(NO_CONTROLLER)
    design, controller, measured, works, search = found
    if gamma is not None and design.achieved >= gamma:
        raise InputError(
            f"no controller was found that keeps the norm under gamma={gamma:.6g}: the best has "
            f"{design.achieved:.6g}. Ask for more, or leave gamma out"
        )
    promised = min(design.level * (1 + 1e-6), design.least_level * (1 + tol))
    zero = search.negligible * (_NEARLY if design.least_level <= search.negligible else 1)
    converged = works and design.achieved <= max(promised, zero)
    if not works:
        warn_unconverged(
            f"the norm of {design.achieved:.6g} holds for the controller's exact entries, but "
            "rounding them, or the closed loop, can spoil it. Bring the plant's fastest and "
            "slowest poles closer together, or choose better scaled states"
        )
    elif not converged:
        warn_unconverged(
            f"rounding has limited the design: its norm of {design.achieved:.6g} holds, but it was "
            f"made for {design.level:.6g}, and about {design.least_level:.6g} should be possible. "
            "Raise tol, or give every control a cost and every measurement some noise"
        )
    if not measured:
        warn_unconverged(
            f"the loop attains the gain {design.achieved:.10g}, but its norm may be higher: "
            "hinf_norm says why. peak_mu with one full block proves an upper bound"
        )
    return HinfResult(
        *p.labelled(controller, close(p.given, controller)),
        float(design.achieved),
        float(design.level),
        design.amount,
        tuple(search.faults),
        "converged" if converged else "rounding",
        p.to_user(design.family),
    )


def _designed(plant: Plant, gamma: float | None, tol: float) -> _Found | None:
    """The best design that survives rounding. If none does, or none meets `gamma`, the best."""
    realised: dict[System, tuple[System, bool]] = {}
    strict, refused = True, False

    def norm(of_model: System) -> float:
        nonlocal refused
        for controller in realisations(plant.to_user(of_model)):
            value, measured = loop_norm(close(plant.given, controller))
            if value < np.inf:
                bound = value + _ROUNDING_SHARE * max(value, search.negligible)
                if not strict or survives_rounding(plant.given, controller, bound):
                    realised[of_model] = controller, measured
                    return value
                refused = True
        return np.inf

    def attempt() -> HinfDesign | None:
        return (None if gamma is None else search.at_level(gamma)) or search.gentlest(tol)

    search = LevelSearch(plant.model, plant, norm)
    design = attempt()
    if refused and not (design and design.achieved < (gamma or np.inf)):
        strict = False
        design = attempt()
    return design and _Found(design, *realised[design.controller], strict, search)
