"""Stability and performance margins, from certified peaks."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._base._blocks import BlocksLike, Structure, as_structure
from .._base._packed import Complexes
from .._frequency._effort import Effort, checked_effort
from .._frequency._peak import PeakResult, solve_peak, warned
from .._frequency._peak_search import searches_poles_first
from .._frequency._refine_peak import PeakSolver
from .._frequency._worst_frequency import Perturbation, find_unstable
from .._lti._input import as_analysed, as_system
from .._lti._stability import require_stable
from .._lti._system import System
from .._uncertain import accepts_model
from ._loops import disk_problem, split_performance, uncertain_part, with_limit
from ._margin_results import DiskMargin, Margin, WorstCaseGain
from ._sensitivity import block_shares

_NOMINAL = "the nominal loop"


def _margin_fields(peak: PeakResult, uncertainty: Structure) -> dict[str, Any]:
    """The fields that margins share. The blocks of the uncertainty are the peak's first."""
    p, q = uncertainty.shape
    shares = block_shares(peak._system, peak._structure, peak.omega, peak.delta)
    shares = shares[: len(uncertainty.blocks)]
    return {
        # Rounded down, so that the guarantee survives the division.
        "lower": float(np.nextafter(1 / peak.upper, 0)) if peak.upper else np.inf,
        "upper": 1 / peak.lower if peak.lower else np.inf,
        "omega": peak.omega,
        "delta": peak.delta[:q, :p],
        "sensitivity": shares / (shares.sum() or 1),
        "converged": peak.converged,
        "peak": peak,
    }


def _with_poles(peak: PeakResult, effort: Effort) -> PeakResult:
    """If the peak leaves robust stability open, a search among the poles may settle it."""
    if not peak.lower < 1 <= peak.upper or searches_poles_first(peak._structure, effort):
        return peak
    known = Perturbation(peak.lower, peak.omega, peak.delta)
    found = find_unstable(peak._system, peak._structure, peak.upper, known)
    return replace(peak, **found._asdict())


@accepts_model("stability")
def robust_stability(
    sys: Any,
    blocks: BlocksLike | None = None,
    *,
    gap: float | None = None,
    time_limit: float | None = None,
    tol: float = 1e-4,
    progress: bool = False,
    enough: float | None = None,
    threads: int | None = None,
) -> Margin:
    """Find by what factor the uncertainty can grow before the loop goes unstable.

    The margin is ``1 / sup μ(M₁₁(jω))``, where M₁₁ is the part of the system that the blocks meet.

    Parameters
    ----------
    sys : system or UncertainModel
        Stable, and as for `peak_mu`. Its first channels meet the blocks; others are ignored.
    blocks : sequence
        The diagonal blocks of Δ, as for `mu`. A model brings its own.
    gap : float, optional
        Split the real parameters and frequency until ``upper ≤ (1 + gap)·lower``, as `refine_mu`
        does for a matrix. The evidence is then in ``peak.boxes``.
    time_limit : float, optional
        The seconds after which to warn and return the best bounds so far. `lower` is 0 if nothing
        is proved by then. Without it, only the splitting for a `gap` is limited, to 60 seconds.
    enough : float, optional
        Stop as soon as ``lower ≥ enough`` or ``upper < enough``, so that 1 asks only whether the
        loop is robustly stable. The other bound may then be loose, and `lower` may be 0.
    tol, progress, threads
        As for `peak_mu`. With a `gap`, that takes the place of `tol`.

    Returns
    -------
    Margin
        The guaranteed margin `lower`, and the norm `upper` of a destabilising `delta`.

    Raises
    ------
    MukitError
        If the nominal loop is not stable, or the system does not fit the blocks.

    Examples
    --------
    The pole of ``1/(s + 2 − δ)`` reaches the axis at δ = 2:

    >>> mukit.robust_stability((-2, 1, 1, 0), [mukit.Real()])
    Robustly stable.
    Margin: 1.9998... guaranteed, 2 attained
    Critical frequency: 0 rad/s
    Sensitivity: block 0 100%
    """
    effort = checked_effort(tol, enough, time_limit, threads, progress, is_margin=True)
    structure = as_structure(blocks)
    system = uncertain_part(as_analysed(sys, for_stability=True), structure)
    require_stable(system, _NOMINAL)
    peak = _with_poles(PeakSolver(effort, gap, time_limit).peak(system, structure), effort)
    return Margin(**_margin_fields(peak, structure), gamma=None)


@accepts_model("performance")
def robust_performance(
    sys: Any,
    blocks: BlocksLike | None = None,
    gamma: float = 1.0,
    *,
    gap: float | None = None,
    time_limit: float | None = None,
    tol: float = 1e-4,
    progress: bool = False,
    enough: float | None = None,
    threads: int | None = None,
) -> Margin:
    """Find by what factor the uncertainty can grow before the gain reaches a limit.

    The margin is the least ‖Δ‖ at which ``M₂₂ + M₂₁·Δ·(I − M₁₁·Δ)⁻¹·M₁₂`` is unstable or has an H∞
    norm of `gamma`. The limit stays as it is while Δ grows, so this is skewed μ: it is above 1
    exactly when the usual μ of robust performance is under 1, but is not its reciprocal.

    Parameters
    ----------
    sys : system or UncertainModel
        Stable, and as for `peak_mu`. Channels after those of the blocks are performance.
    blocks : sequence
        The diagonal blocks of Δ. If they cover all channels, the last is the performance block. A
        model brings its own.
    gamma : float
        The limit on the gain.
    gap, time_limit, enough
        As for `robust_stability`.
    tol, progress, threads
        As for `peak_mu`.

    Returns
    -------
    Margin
        The guaranteed margin `lower`, and the norm `upper` of a `delta` that breaks the limit. Both
        are 0 if the nominal loop breaks it.

    Raises
    ------
    MukitError
        If the nominal loop is not stable, or no channels are left for performance.

    Examples
    --------
    The gain of ``1/(s + 2 − δ)`` reaches 2 at δ = 1.5:

    >>> loop = (-2, [1, 1], [1, 1], 0)
    >>> print(f"{mukit.robust_performance(loop, [mukit.Real()], gamma=2).lower:.3f}")
    1.500
    """
    effort = checked_effort(tol, enough, time_limit, threads, progress, is_margin=True)
    system = as_analysed(sys, for_stability=True)
    uncertainty, performance = split_performance(system, as_structure(blocks))
    require_stable(system, _NOMINAL)
    structure = Structure((*uncertainty.blocks, performance), frozenset({len(uncertainty.blocks)}))
    limited = with_limit(system, uncertainty, gamma)
    peak = PeakSolver(effort, gap, time_limit).peak(limited, structure)
    return Margin(**_margin_fields(peak, uncertainty), gamma=float(gamma))


@accepts_model("performance")
def worst_case_gain(
    sys: Any,
    blocks: BlocksLike | None = None,
    *,
    gap: float | None = None,
    time_limit: float | None = None,
    tol: float = 1e-4,
    progress: bool = False,
    enough: float | None = None,
    threads: int | None = None,
) -> WorstCaseGain:
    """Find the largest gain that the uncertainty can cause.

    This is the supremum over ‖Δ‖ ≤ 1 of the H∞ norm of ``M₂₂ + M₂₁·Δ·(I − M₁₁·Δ)⁻¹·M₁₂``.

    Parameters
    ----------
    sys, blocks
        As for `robust_performance`.
    gap, time_limit
        As for `robust_stability`.
    enough : float, optional
        Stop as soon as the gain is proved to be at most this, or is found to be higher.
    tol, progress, threads
        As for `peak_mu`.

    Returns
    -------
    WorstCaseGain
        The gain `lower` that `delta` attains, and the guaranteed `upper`, which is infinite unless
        the loop is proved robustly stable. Both are infinite if an unstable loop is found.

    Raises
    ------
    MukitError
        If the nominal loop is not stable, or no channels are left for performance.

    Examples
    --------
    The gain of ``1/(s + 2 − δ)`` is largest at δ = 1:

    >>> worst = mukit.worst_case_gain((-2, [1, 1], [1, 1], 0), [mukit.Real()])
    >>> print(f"{worst.lower:.3f} {worst.upper:.3f} {worst.delta[0, 0].real:.3f}")
    1.000 1.000 1.000
    """
    effort = checked_effort(tol, enough, time_limit, threads, progress)
    system = as_analysed(sys, for_stability=True)
    uncertainty, performance = split_performance(system, as_structure(blocks))
    require_stable(system, _NOMINAL)
    inner = uncertain_part(system, uncertainty)
    solver = PeakSolver(effort, gap, time_limit)
    stability = _with_poles(solver.stability(inner, uncertainty), effort)
    if stability.lower >= 1:
        fields = _margin_fields(stability, uncertainty)
        fields.update(lower=np.inf, upper=np.inf, converged=True)
        return WorstCaseGain(**fields)

    count, (p, q) = len(uncertainty.blocks), uncertainty.shape
    structure = Structure((*uncertainty.blocks, performance), frozenset(range(count)))
    peak = solver.peak(system, structure, stability)
    if np.isfinite(peak.upper):
        shares = block_shares(system, structure, peak.omega, peak.delta)
        delta = peak.delta[:q, :p]
        lower = min(_gain(system, peak.omega, delta), peak.upper)
        sensitivity = shares[:count] / (shares[count] or 1)
        return WorstCaseGain(
            lower, peak.upper, peak.omega, delta, sensitivity, peak.converged, peak
        )
    # Neither proved stable nor shown unstable. The worst perturbation for stability, shrunk to
    # norm 1, may give a higher gain than the one that the search found.
    omega, delta = peak.omega, peak.delta[:q, :p]
    lower = np.inf if np.isinf(peak.lower) else _gain(system, omega, delta)
    shrunk = stability.delta * stability.lower
    if (gain := _gain(system, stability.omega, shrunk)) > lower:
        lower, omega, delta = gain, stability.omega, shrunk
    sensitivity = _margin_fields(stability, uncertainty)["sensitivity"]
    return WorstCaseGain(lower, np.inf, omega, delta, sensitivity, peak.converged, stability)


def _gain(system: System, omega: float, delta: Complexes) -> float:
    """Of the performance channels at one frequency, with the loop closed by `delta`."""
    (q, p), m = delta.shape, system.response(omega)
    try:
        inner = np.linalg.solve(np.eye(p) - m[:p, :q] @ delta, m[:p, q:])
    except np.linalg.LinAlgError:
        return np.inf
    return float(np.linalg.norm(m[p:, q:] + m[p:, :q] @ delta @ inner, 2))


def disk_margin(
    loop: Any,
    *,
    skew: float = 0.0,
    tol: float = 1e-4,
    progress: bool = False,
    enough: float | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
) -> DiskMargin:
    """Find the changes of gain and phase that all channels of a loop tolerate at once.

    Each channel is multiplied by ``(1 + (1 − skew)·δ/2) / (1 − (1 + skew)·δ/2)`` with its own
    complex δ. The loop is stable for all |δ| < α, where ``1/α = sup μ(S + (skew − 1)/2·I)`` and
    ``S = (I + L)⁻¹``.

    Parameters
    ----------
    loop : system
        The square open loop L, to be closed by negative feedback. It need not be stable itself.
    skew : float
        0 treats a rise and a fall of gain alike; 1 gives the margin of S, and −1 that of I − S.
    enough, time_limit
        As for `robust_stability`.
    tol, progress, threads
        As for `peak_mu`.

    Returns
    -------
    DiskMargin
        `alpha`, with the `gain_margin` (a range of factors) and the `phase_margin` (in degrees)
        that it guarantees.

    Raises
    ------
    MukitError
        If the closed loop is not stable, or the loop is not square.

    Examples
    --------
    >>> import control
    >>> margin = mukit.disk_margin(control.tf(25, [1, 10, 10, 10]))
    >>> print(f"{margin.alpha:.3f}, ±{margin.phase_margin:.1f}°")
    0.458, ±25.8°
    """
    effort = checked_effort(tol, enough, time_limit, threads, progress, is_margin=True)
    system, structure = disk_problem(as_system(loop), skew)
    require_stable(system, "the closed loop")
    peak = warned(solve_peak(system, structure, effort))
    return DiskMargin(**_margin_fields(peak, structure), skew=float(skew))
