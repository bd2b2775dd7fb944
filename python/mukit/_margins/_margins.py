"""Stability and performance margins, from certified peaks."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base._blocks import BlocksLike, Structure, as_structure
from .._base._packed import Complexes
from .._frequency._effort import checked_effort
from .._frequency._peak_search import checked_band, is_whole
from .._frequency._peak_solver import PeakSolver
from .._lti._input import as_analysed
from .._lti._stability import require_stable
from .._lti._system import System
from .._uncertain import accepts_model
from ._from_peak import margin_fields
from ._loops import split_performance, uncertain_part, with_limit
from ._margin_results import Margin, WorstCaseGain
from ._sensitivity import peak_shares

_NOMINAL = "the nominal loop"


@accepts_model("stability")
def robust_stability(
    sys: Any,
    blocks: BlocksLike | None = None,
    *,
    band: Sequence[float] | None = None,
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
    band : pair of floats, optional
        The frequencies to search, in rad/s; by default all. `lower` then says only that no pole
        crosses the axis in this band. A smaller Δ may destabilise the loop outside it.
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
    solver = PeakSolver(effort, gap, time_limit)
    peak = solver.with_poles(solver.peak(system, structure, checked_band(band, system)))
    return Margin(**margin_fields(peak, structure), gamma=None)


@accepts_model("performance")
def robust_performance(
    sys: Any,
    blocks: BlocksLike | None = None,
    gamma: float = 1.0,
    *,
    band: Sequence[float] | None = None,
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
    band : pair of floats, optional
        The frequencies to search, in rad/s; by default all. `lower` then says nothing of the gain
        outside this band, nor of a pole that crosses the axis there.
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
    peak = PeakSolver(effort, gap, time_limit).peak(limited, structure, checked_band(band, system))
    return Margin(**margin_fields(peak, uncertainty), gamma=float(gamma))


@accepts_model("performance")
def worst_case_gain(
    sys: Any,
    blocks: BlocksLike | None = None,
    *,
    band: Sequence[float] | None = None,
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
    band : pair of floats, optional
        The frequencies at which the gain counts, in rad/s; by default all. Stability is still
        judged at all frequencies, since an unstable loop has no finite gain in any band.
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
    ends, solver = checked_band(band, system), PeakSolver(effort, gap, time_limit)
    stability = solver.stability(uncertain_part(system, uncertainty), uncertainty)
    if stability.lower >= 1:
        fields = margin_fields(stability, uncertainty)
        fields.update(lower=np.inf, upper=np.inf, converged=True, band=ends)
        return WorstCaseGain(**fields)

    count, (p, q) = len(uncertainty.blocks), uncertainty.shape
    structure = Structure((*uncertainty.blocks, performance), frozenset(range(count)))
    peak = solver.peak(system, structure, ends, stability)
    omega, delta = peak.omega, peak.delta[:q, :p]
    if np.isfinite(peak.upper):
        shares = peak_shares(peak)
        lower = min(_gain(system, omega, delta), peak.upper)
        found = lower, peak.upper, omega, delta, shares[:count] / (shares[count] or 1)
        needed = None if is_whole(ends, system) else stability
        return WorstCaseGain(*found, peak.converged, peak, band=ends, stability=needed)
    # Neither proved stable nor shown unstable. The worst perturbation for stability, shrunk to
    # norm 1, may give a higher gain than the one that the search found.
    lower = np.inf if np.isinf(peak.lower) else _gain(system, omega, delta)
    shrunk, nearest = stability.delta * stability.lower, float(np.clip(stability.omega, *ends))
    if (gain := _gain(system, nearest, shrunk)) > lower:
        lower, omega, delta = gain, nearest, shrunk
    found = lower, np.inf, omega, delta, margin_fields(stability, uncertainty)["sensitivity"]
    return WorstCaseGain(*found, peak.converged, stability, band=ends)


def _gain(system: System, omega: float, delta: Complexes) -> float:
    """Of the performance channels at one frequency, with the loop closed by `delta`."""
    (q, p), m = delta.shape, system.response(omega)
    try:
        inner = np.linalg.solve(np.eye(p) - m[:p, :q] @ delta, m[:p, q:])
    except np.linalg.LinAlgError:
        return np.inf
    return float(np.linalg.norm(m[p:, q:] + m[p:, :q] @ delta @ inner, 2))
