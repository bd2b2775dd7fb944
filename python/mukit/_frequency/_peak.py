"""The peak of μ over frequency, with the segments of the axis that prove it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._base._blocks import BlocksLike, Structure, as_structure, check_fit
from .._base._errors import InputError, warn_unconverged
from .._base._packed import Complexes, Floats
from .._base._result import WithWorstCase
from .._base._status import WithStatus, note
from .._lti._input import as_analysed
from .._lti._system import System
from .._uncertain import accepts_model
from ._effort import Effort, checked_effort
from ._peak_search import PeakSearch
from ._segments import Piece, Segment, constant_pieces, expanded

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CAUSES = {
    "stalled": "the solve at {:.6g} rad/s stopped short. A larger tol can help",
    "rounding": "rounding hides the response near {:.6g} rad/s. A larger tol or a "
    "better-conditioned realisation can help",
    "segment limit": "too many segments were needed near {:.6g} rad/s. A larger tol can help",
    "time limit": "time ran out. Raise time_limit, or ask for a larger tol",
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
        "segment limit", "breakdown" or "time limit". With `enough`, an answer counts as converged.
    converged : bool
        Whether `status` is "converged".
    stable : bool
        Whether the system is. If not, the peak says nothing about robust stability.

    Examples
    --------
    >>> peak = mukit.peak_mu((-1, 1, 2, 0), [mukit.Complex()])
    >>> print(f"{peak.upper:.2f}", peak.segments[0].low, peak.segments[-1].high)
    2.00 0.0 inf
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

    def plot(
        self, ax: "Axes | None" = None, *, label: str | None = None, cover: bool = False
    ) -> "Axes":
        """Draw both bounds over the band, with the certified peak and the line at 1.

        The curves come from a sweep that is made for the picture. Only the peak is proved.

        Parameters
        ----------
        ax, label
            As for `MuResponse.plot`.
        cover : bool
            Also draw the proof: for each of the `segments`, the bound that its scalings give.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.

        Examples
        --------
        >>> ax = mukit.peak_mu((-1, 1, 2, 0), [mukit.Complex()]).plot()
        """
        from ._peak_plot import plot_peak

        return plot_peak(self, ax, label, cover)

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
    enough: float | None = None,
    time_limit: float | None = None,
) -> PeakResult:
    """Bound the peak of μ over all frequencies, without a grid.

    The upper bound is ``sup β(M(jω))``, with β the bound of `mu`. The axis is cut into segments,
    along which the scalings vary linearly. Each is proved from the modes of the system, with
    rigorous bounds on all rounding.

    Parameters
    ----------
    sys : system with p outputs and q inputs
        A python-control `StateSpace` or `TransferFunction`, a `scipy.signal` system, or a tuple
        ``(A, B, C, D)`` or ``(A, B, C, D, dt)``. Or an `UncertainModel`.
    blocks : sequence
        The diagonal blocks of the q×p matrix Δ, as for `mu`. A model brings its own.
    tol : float
        How far, relatively, the result may lie above the peak of β.
    band : pair of floats, optional
        The frequencies to search, in rad/s. By default from 0 to infinity, or to Nyquist.
    lower : bool
        Whether to search for a lower bound.
    start : PeakResult, optional
        The result for a similar system, whose critical frequency is tried first.
    progress : bool
        Show a bar with the count of solves, the lower bound, and the upper one being proved.
    method : {"auto", "hamiltonian"}
        How the segments are found. With "hamiltonian", the ends of the intervals on which constant
        scalings hold are eigenvalues of a Hamiltonian matrix (Lawrence, Tits and Van Dooren, 2000).
        That takes fewer solves and more time. The proof is the same.
    threads : int, optional
        By default all cores. The result does not depend on it.
    enough : float, optional
        Stop as soon as ``upper ≤ enough`` or ``lower > enough``. The other bound may then be loose,
        and `upper` may be infinite.
    time_limit : float, optional
        The seconds, at least one, after which to warn and return the best bounds so far. `upper`
        is infinite if nothing is proved by then.

    Returns
    -------
    PeakResult
        `upper` with its `segments`, and `lower` with its `omega` and `delta`.

    Raises
    ------
    MukitError
        If the system is improper, has a pole on the searched part of the axis, or does not fit the
        blocks, or if it has more than 512 inputs or outputs.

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
    effort = checked_effort(tol, enough, time_limit, threads, progress)
    structure, system = as_structure(blocks), as_analysed(sys, for_stability=True)
    check_fit(system.shape, structure)
    if start is not None and not isinstance(start, PeakResult):
        raise InputError(f"start must be an earlier result of peak_mu, not {start!r:.40}")
    hints = () if start is None else (start.upper_omega,)
    return warned(
        solve_peak(system, structure, effort, band=band, lower=lower, hints=hints, method=method)
    )


def warned(peak: PeakResult) -> PeakResult:
    """The peak, after a warning if it did not converge."""
    if not peak.converged:
        found = peak._history[:, 1].max(initial=0)
        solves = f", and the solves found {found:.10g}" if found else ""
        warn_unconverged(
            f"the upper bound {peak.upper:.10g} holds, but may be looser than tol{solves}: "
            + _CAUSES[peak.status].format(peak._fault)
        )
    return peak


def solve_peak(
    system: System,
    structure: Structure,
    effort: Effort,
    *,
    band: Sequence[float] | None = None,
    lower: bool = True,
    level: float = 0.0,
    hints: Sequence[float] = (),
    method: str = "auto",
) -> PeakResult:
    """As `peak_mu`, without the warning. No bound under `level` has to be proved."""
    search = PeakSearch(system, structure, effort, band, method)
    proof, attained, status = search.run(lower, level, hints)
    return PeakResult(
        proof.upper,
        *attained,
        upper_omega=proof.top,
        band=search.band,
        status=status,
        exact=bool(np.isfinite(proof.upper)),
        stable=search.is_stable,
        _system=system,
        _structure=structure,
        _ends=proof.ends,
        _scalings=proof.scalings,
        _history=proof.history,
        _fault=proof.fault,
    )
