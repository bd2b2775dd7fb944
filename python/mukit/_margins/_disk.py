"""The disk margin: of a loop or of a plant and its controller, certain, uncertain or measured."""

from collections.abc import Sequence
from typing import Any

from .._base._blocks import Structure
from .._base._errors import InputError, InputTypeError
from .._base._result import Fields
from .._frequency._effort import checked_effort
from .._frequency._peak_search import checked_band, is_whole
from .._frequency._peak_solver import PeakSolver, infinite_peak
from .._lti._stability import require_stable
from .._lti._system import System
from .._uncertain._accept import with_names
from ._disk_data import measured_fields
from ._disk_loops import checked_loop, disk_problem, measured_problem
from ._from_peak import margin_fields
from ._loops import uncertain_part
from ._margin_results import DiskMargin


def disk_margin(
    loop: Any = None,
    controller: Any = None,
    at: str = "input",
    channel: int | str | Sequence[int | str] | None = None,
    *,
    plant: Any = None,
    skew: float = 0.0,
    band: Sequence[float] | None = None,
    gap: float | None = None,
    tol: float = 1e-4,
    progress: bool = False,
    enough: float | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
) -> DiskMargin:
    """Find the changes of gain and phase that a loop tolerates, in all channels at once or in one.

    Each channel is multiplied by ``(1 + (1 − skew)·δ/2) / (1 − (1 + skew)·δ/2)`` with its own
    complex δ. The loop is stable for all ``|δ| < α``, where ``1/α = sup μ(S + (skew − 1)/2·I)``
    and ``S = (I + L)⁻¹``. For an uncertain loop, α is the least over the declared ranges. For
    measured data, the supremum is over their frequencies only, and the closed loop is assumed to be
    stable.

    Parameters
    ----------
    loop : system, UncertainModel or control.FrequencyResponseData
        The square open loop L, to be closed by negative feedback. It need not be stable itself.
        With a `controller`, this is the plant G, with p outputs and q inputs.
    controller : system, UncertainModel, control.FrequencyResponseData or array_like, optional
        K, with q outputs and p inputs, for ``u = −K·y``. A number is that multiple of I. The poles
        of both count, even if a zero of the other cancels them.
    at : {"input", "output", "both"}
        Put the disks at the plant's inputs (L = K·G), at its outputs (L = G·K), or at both.
    channel : int, str or pair of them, optional
        Put a disk on this signal alone, by index or by name, with all others closed. For "both",
        a pair is one input and one output, and a single channel is both ends of that loop: the
        input and the output of one index.
    plant : optional
        Another name for the first argument, for use with a `controller`.
    skew : float
        0 treats a rise and a fall of gain alike; 1 gives the margin of S, and −1 that of I − S.
    band : pair of floats, optional
        The frequencies to search, in rad/s; by default all. A smaller disk may destabilise the
        loop outside them. Stability without the disks is still judged at all frequencies.
    gap, enough, time_limit
        As for `robust_stability`. Data take no `gap`, and are always solved to the end.
    tol, progress, threads
        As for `peak_mu`.

    Returns
    -------
    DiskMargin
        `alpha`, with the `gain_margin` (a range of factors) and the `phase_margin` (in degrees)
        that it guarantees. If an uncertain loop is not robustly stable, `alpha` is 0, and
        `worst_case` has values that put a pole on the axis.

    Raises
    ------
    MukitError
        If the nominal closed loop is not stable, the shapes do not form a loop, or there is no
        such channel.

    Examples
    --------
    >>> import control
    >>> plant = control.tf(25, [1, 10, 10, 10])
    >>> margin = mukit.disk_margin(plant)
    >>> print(f"{margin.alpha:.3f}, ±{margin.phase_margin:.1f}°")
    0.458, ±25.8°

    The worst margin under a controller whose gain is known to 20 %:

    >>> margin = mukit.disk_margin(plant, mukit.RealParameter("k", 1, percent=20))
    >>> print(f"{margin.alpha:.2f} at k = {margin.worst_case['k']:.1f}")
    0.38 at k = 1.2
    """
    effort = checked_effort(tol, enough, time_limit, threads, progress, is_margin=True)
    if (loop is None) == (plant is None) or (loop is None and controller is None):
        raise InputTypeError("disk_margin takes either a loop, or a plant and its controller")
    given = [part for part in (loop, plant, controller) if part is not None]
    checked = checked_loop(given, at, channel, skew)
    if not checked.is_measured:
        solver = PeakSolver(effort, gap, time_limit)
        system, structure, legend = disk_problem(checked)
        require_stable(system, "the nominal closed loop" if structure.fixed else "the closed loop")
        fields = _proved_fields(system, structure, checked_band(band, system), solver)
    elif gap is None:
        data, structure, legend = measured_problem(checked)
        fields = measured_fields(data, structure, band, effort)
    else:
        raise InputError("measured data take no gap, since nothing is split for them; use tol")
    place, index, _, words = checked.places
    # The disks of a plain loop are its only blocks, and go by their numbers.
    words = words if place or structure.fixed or index is not None else ()
    margin = DiskMargin(**fields, skew=checked.skew, at=place, channel=index, _places=words)
    return with_names(margin, legend) if structure.fixed else margin


def _proved_fields(
    system: System, structure: Structure, band: tuple[float, float], solver: PeakSolver
) -> Fields:
    if not structure.fixed:
        return margin_fields(solver.peak(system, structure, band), structure)
    uncertainty = structure.fixed_part()
    stability = solver.stability(uncertain_part(system, uncertainty), uncertainty)
    if stability.lower >= 1:
        peak = infinite_peak(system, structure, stability)
        return margin_fields(peak, structure) | {"band": band}
    fields = margin_fields(solver.peak(system, structure, band, stability), structure)
    is_needed = fields["lower"] and not is_whole(band, system)
    return fields | {"stability": stability if is_needed else None}
