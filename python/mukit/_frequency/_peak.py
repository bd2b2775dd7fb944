"""The peak of μ over frequency, with the segments of the axis that prove it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .. import _core
from .._base._arrays import real_array
from .._base._blocks import BlocksLike, Structure, as_structure, check_fit
from .._base._errors import InputError, warn_unconverged
from .._base._options import checked_choice, checked_tolerance, progress_bar, thread_count
from .._base._packed import Complexes, Floats
from .._base._result import WithWorstCase
from .._base._status import WithStatus, note
from .._lti._input import as_analysed
from .._lti._stability import boundary_error, growth, pole_frequencies, top_frequency
from .._lti._system import System
from .._uncertain import accepts_model
from ._segments import Piece, Segment, constant_pieces, expanded
from ._worst_frequency import Perturbation, find_attained

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# In the order of the core's PeakStatus.
_STATUSES = ("converged", "stalled", "rounding", "segment limit", "breakdown")
_CAUSES = {
    "stalled": "the solve at {:.6g} rad/s stopped short. A larger tol can help",
    "rounding": "rounding hides the response near {:.6g} rad/s. A larger tol or a "
    "better-conditioned realisation can help",
    "segment limit": "too many segments were needed near {:.6g} rad/s. A larger tol can help",
    "breakdown": "the modes of the system could not be told apart. Give a better-conditioned "
    "realisation",
}


class Step(NamedTuple):
    """One solve of the search: its frequency and bound, and the highest bound so far."""

    omega: float
    upper: float
    level: float


@dataclass(frozen=True, eq=False, repr=False)
class PeakResult(WithWorstCase, WithStatus):
    """Bounds on the peak of μ over frequency, and the evidence for them.

    Attributes
    ----------
    upper, lower : float
        ``lower ≤ sup μ ≤ upper``.
    omega : float
        Where `delta` makes ``I − M·delta`` singular, in rad/s.
    delta : ndarray of shape (q, p)
        A perturbation of norm ``1/lower``; zero if lower is.
    worst_case : dict or None
        For an uncertain model, `delta` by name and in physical units.
    upper_omega : float
        Where the upper bound peaks.
    segments : tuple of segments
        Each has an interval from `low` to `high`, and `at` gives the scalings that prove `upper` at
        any frequency in it. They rise, and together they cover `band`.
    cover : tuple of pieces
        The same proof by constant scalings: each piece has `low`, `high`, `d_left`, `d_right` and
        `g`. It is made on first use, and can be thousands of times longer.
    exact : bool
        Whether `upper` is proved in exact arithmetic, for the doubles of the realisation.
    band : tuple of two floats
        The frequencies that were searched.
    history : tuple of steps
        Each solve's `omega` and `upper` bound, and the highest `level` so far. Bounds well under
        the level are not made tight.
    status : str
        "converged", or why `upper` may be looser than the tolerance: "stalled", "rounding",
        "segment limit" or "breakdown".
    converged : bool
        Whether `status` is "converged".
    stable : bool
        Whether the system is. If not, the peak says nothing about robust stability.
    """

    upper: float
    lower: float
    omega: float
    delta: Complexes
    upper_omega: float
    band: tuple[float, float]
    status: str
    exact: bool
    stable: bool
    _system: System
    _structure: Structure
    _ends: Floats
    _scalings: Floats
    _history: Floats
    # The frequency that the status is about.
    _fault: float

    @cached_property
    def segments(self) -> tuple[Segment, ...]:
        """The intervals and their varying scalings, rising."""
        return tuple(
            Segment(low, high, packed, self._structure, self._system.dt)
            for (low, high), packed in zip(self._ends.tolist(), self._scalings, strict=True)
        )

    @cached_property
    def _pieces(self) -> tuple[Floats, Floats]:
        system, structure = self._system, self._structure
        return constant_pieces(system, structure, self.upper, self._ends, self._scalings)

    @cached_property
    def cover(self) -> tuple[Piece, ...]:
        """The intervals and their constant scalings, rising."""
        ends, scalings = self._pieces
        return tuple(map(Piece, *ends.T.tolist(), *expanded(self._structure, scalings)))

    @cached_property
    def history(self) -> tuple[Step, ...]:
        """The solves, in order."""
        omega, upper = self._history.T[:2].tolist()
        return tuple(map(Step, omega, upper, accumulate(upper, max)))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw both bounds over frequency, with the certified peak and its segments.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw, as for `MuResponse.plot`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.

        Examples
        --------
        >>> ax = mukit.peak_mu((-1, 1, 2, 0), [mukit.Complex()]).plot()
        """
        from ._peak_plot import plot_peak

        return plot_peak(self, ax)

    def __repr__(self) -> str:
        notes = note(self.status) + ", NOT STABLE" * (not self.stable)
        return (
            f"PeakResult(lower={self.lower:.6g} at {self.omega:.6g} rad/s, upper={self.upper:.6g}, "
            f"{len(self._ends)} segment{'s' * (len(self._ends) != 1)}{notes})"
        )


@accepts_model("stability")
def peak_mu(
    sys: Any,
    blocks: BlocksLike | None = None,
    *,
    tol: float = 1e-4,
    band: Sequence[float] | None = None,
    lower: bool = True,
    start: PeakResult | None = None,
    progress: bool = False,
    method: str = "auto",
    threads: int | None = None,
) -> PeakResult:
    """Bound the peak of μ over all frequencies, without a grid.

    The upper bound is ``sup β(M(jω))``, with β the bound of `mu`. The axis is cut into segments,
    along which the scalings vary linearly. Each is proved from the modes of the system, with
    rigorous bounds on all rounding.

    Parameters
    ----------
    sys : system with p outputs and q inputs
        A python-control `StateSpace` or `TransferFunction`, a `scipy.signal` system, or a tuple
        ``(A, B, C, D)`` or ``(A, B, C, D, dt)``.
    blocks : sequence
        The diagonal blocks of the q×p matrix Δ, as for `mu`.
        Left out if the first argument is an `UncertainModel`.
    tol : float
        How far, relatively, the result may lie above the peak of β.
    band : pair of floats, optional
        The frequencies to search, in rad/s. By default from 0 to infinity, or to Nyquist.
    lower : bool
        Whether to search for a lower bound.
    start : PeakResult, optional
        The result for a similar system, whose critical frequency is tried first.
    progress : bool
        Count the solves on a progress bar.
    method : {"auto", "hamiltonian"}
        How the segments are found. With "hamiltonian", the ends of the intervals on which constant
        scalings hold are eigenvalues of a Hamiltonian matrix (Lawrence, Tits and Van Dooren, 2000).
        That takes fewer solves and more time. The proof is the same.
    threads : int, optional
        By default all cores. The result does not depend on it.

    Returns
    -------
    PeakResult
        `upper` with its `segments`, and `lower` with its `omega` and `delta`.

    Raises
    ------
    MukitError
        If the system is improper, has a pole on the searched part of the axis, or does not fit the
        blocks.

    Warns
    -----
    ConvergenceWarning
        If the upper bound may be looser than `tol`.

    Examples
    --------
    Real μ of this system is 0 at every frequency but two, so a grid would miss its peak:

    >>> import control
    >>> peak = mukit.peak_mu(control.tf(1, [1, 1.5, 1, 1]), [mukit.Real()])
    >>> print(f"{peak.lower:.3f} {peak.upper:.3f} at {peak.omega:.3f} rad/s")
    2.000 2.000 at 1.000 rad/s
    """
    structure, system = as_structure(blocks), as_analysed(sys, for_stability=True)
    check_fit(system.shape, structure)
    if start is not None and not isinstance(start, PeakResult):
        raise InputError(f"start must be an earlier result of peak_mu, not {start!r:.40}")
    hints = () if start is None else (start.upper_omega,)
    options: dict[str, Any] = {"method": method, "threads": threads, "progress": progress}
    return warned(
        solve_peak(system, structure, tol=tol, band=band, lower=lower, hints=hints, **options)
    )


def warned(peak: PeakResult) -> PeakResult:
    """The peak, after a warning if it did not converge."""
    if not peak.converged:
        found = peak._history[:, 1].max(initial=0)
        warn_unconverged(
            f"the upper bound {peak.upper:.10g} holds, but may be looser than tol, and the solves "
            f"found {found:.10g}: {_CAUSES[peak.status].format(peak._fault)}"
        )
    return peak


def solve_peak(
    system: System,
    structure: Structure,
    *,
    tol: float = 1e-4,
    band: Sequence[float] | None = None,
    lower: bool = True,
    level: float = 0.0,
    hints: Sequence[float] = (),
    progress: bool = False,
    method: str = "auto",
    threads: int | None = None,
) -> PeakResult:
    """As `peak_mu`, without the warning. No bound under `level` has to be proved."""
    tol, (low, high) = checked_tolerance(tol, least=1e-9), checked_band(band, system)
    method, threads = (
        checked_choice(method, "method", ("auto", "hamiltonian")),
        thread_count(threads),
    )
    distance, resonances = growth(system), pole_frequencies(system)
    for omega in resonances[(distance == 0) & (low <= resonances) & (resonances <= high)]:
        raise boundary_error(system, omega)
    modes, proposer = system.modes(), system if method == "hamiltonian" else None

    def prove(least: float) -> Any:
        with progress_bar(progress, None, "solves") as advance:
            options = least, np.array(hints, float), threads, advance if progress else None
            found = _core.peak(modes, proposer, structure.table, tol, low, high, *options)
        if isinstance(found, float):
            raise boundary_error(system, found)
        return found

    upper, top, code, fault, ends, scalings, history = prove(level)
    attained = Perturbation(0.0, top, np.zeros(structure.shape[::-1], complex))
    if lower and upper:
        omega, bounds = history[:, 0], history[:, 1]
        attained = find_attained(system, structure, (low, high), tol, upper, omega, bounds)
        # No solve sees a spike that lies between two doubles, so the level was only guessed.
        if code and bounds.max(initial=0) * (1 + tol) < attained.lower < np.inf:
            again = prove(attained.lower * (1 + tol))
            if again[0] < upper:
                upper, _, code, fault, ends, scalings, history = again
                top = attained.omega
    return PeakResult(
        upper,
        *attained,
        upper_omega=top,
        band=(low, high),
        status="converged" if upper <= attained.lower * (1 + tol) else _STATUSES[code],
        exact=bool(np.isfinite(upper)),
        stable=bool((distance < 0).all()),
        _system=system,
        _structure=structure,
        _ends=ends,
        _scalings=scalings,
        _history=history,
        _fault=fault,
    )


def checked_band(band: Any, system: System) -> tuple[float, float]:
    """The ends of the user's band, by default those of the axis."""
    top = top_frequency(system)
    if band is None:
        return 0.0, top
    ends = real_array(band, "band")
    if ends.shape != (2,) or not 0 <= ends[0] < min(ends[1], top):
        nyquist = f", and low under the Nyquist frequency {top:.6g}" if system.dt else ""
        raise InputError(f"band must be (low, high) with 0 ≤ low < high{nyquist}; got {band!r:.60}")
    return float(ends[0]), float(min(ends[1], top))
