"""The peak of μ over frequency, with a cover of the axis that proves it."""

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
from .._base._options import checked_tolerance, progress_bar
from .._base._packed import Complexes, Floats, expand_d, expand_g
from .._base._result import WithWorstCase, read_only
from .._lti._input import as_analysed
from .._lti._stability import boundary_error, growth, is_stable, pole_frequencies, top_frequency
from .._lti._system import System
from .._uncertain import accepts_model
from ._worst_frequency import Perturbation, find_attained

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Piece(NamedTuple):
    """An interval of frequencies, and scalings that prove the peak's upper bound all over it."""

    low: float
    high: float
    d_left: Complexes
    d_right: Complexes
    g: Complexes

    def __repr__(self) -> str:
        return f"Piece(low={self.low:.6g}, high={self.high:.6g})"


class Step(NamedTuple):
    """One solve of the search: its frequency and bound, and the highest bound so far."""

    omega: float
    upper: float
    level: float


@dataclass(frozen=True, eq=False, repr=False)
class PeakResult(WithWorstCase):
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
    cover : tuple of pieces
        Each has an interval from `low` to `high`, and the scalings `d_left`, `d_right` and `g` that
        prove `upper` on it. Together they cover `band`.
    band : tuple of two floats
        The frequencies that were searched.
    history : tuple of steps
        Each solve's `omega` and `upper` bound, and the highest `level` so far. Bounds well under
        the level are not made tight.
    converged : bool
        False if `upper` may be looser than the tolerance: the level had to be raised to finish the
        cover, or the solve at the peak stopped short.
    stable : bool
        Whether the system is. If not, the peak says nothing about robust stability.
    """

    upper: float
    lower: float
    omega: float
    delta: Complexes
    upper_omega: float
    band: tuple[float, float]
    converged: bool
    stable: bool
    _system: System
    _structure: Structure
    _ends: Floats
    _scalings: Floats
    _history: Floats

    @cached_property
    def cover(self) -> tuple[Piece, ...]:
        """The intervals and their scalings, rising."""
        left = read_only(expand_d(self._structure, self._scalings, "left"))
        right = read_only(expand_d(self._structure, self._scalings, "right"))
        g = read_only(expand_g(self._structure, self._scalings))
        return tuple(map(Piece, *self._ends.T.tolist(), left, right, g))

    @cached_property
    def history(self) -> tuple[Step, ...]:
        """The solves, in order."""
        omega, upper = self._history.T[:2].tolist()
        return tuple(map(Step, omega, upper, accumulate(upper, max)))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw both bounds over frequency, with the certified peak and its cover.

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
        notes = ", not converged" * (not self.converged) + ", NOT STABLE" * (not self.stable)
        return (
            f"PeakResult(lower={self.lower:.6g} at {self.omega:.6g} rad/s, upper={self.upper:.6g}, "
            f"{len(self._ends)} piece{'s' * (len(self._ends) != 1)}{notes})"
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
) -> PeakResult:
    """Bound the peak of μ over all frequencies, without a grid.

    The upper bound is ``sup β(M(jω))``, with β the bound of `mu`. Scalings found at one frequency
    hold on whole intervals, whose ends are eigenvalues of a Hamiltonian matrix, and the search ends
    when such intervals cover the axis (Lawrence, Tits and Van Dooren, 2000).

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
        Count the eigenproblems on a progress bar.

    Returns
    -------
    PeakResult
        `upper` with its `cover`, and `lower` with its `omega` and `delta`.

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
    peak = solve_peak(
        system, structure, tol=tol, band=band, lower=lower, hints=hints, progress=progress
    )
    return warned(peak)


def warned(peak: PeakResult) -> PeakResult:
    """The peak, after a warning if it did not converge."""
    if not peak.converged:
        warn_unconverged(
            f"the upper bound {peak.upper:.10g} holds, but may be looser than tol: the level was "
            f"raised from {peak.history[-1].level:.10g} to finish the cover, or the solve at the "
            "peak stopped short. A larger tol or a better-conditioned realisation can help"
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
) -> PeakResult:
    """As `peak_mu`, without the warning. No bound under `level` has to be proved."""
    tol, (low, high) = checked_tolerance(tol, least=1e-9), checked_band(band, system)
    distance, resonances = growth(system), pole_frequencies(system)
    for omega in resonances[(distance == 0) & (low <= resonances) & (resonances <= high)]:
        raise boundary_error(system, omega)
    with progress_bar(progress, None, "eigenproblems") as advance:
        count = (lambda: advance(1)) if progress else None
        found = _core.peak(
            system, structure.table, tol, low, high, level, np.array(hints, float), count
        )
    if isinstance(found, float):
        raise boundary_error(system, found)
    upper, top, converged, ends, scalings, history = found
    attained = Perturbation(0.0, top, np.zeros(structure.shape[::-1], complex))
    if lower and upper:
        omega, bounds = history[:, 0], history[:, 1]
        attained = find_attained(system, structure, (low, high), tol, upper, omega, bounds)
    return PeakResult(
        upper,
        *attained,
        upper_omega=top,
        band=(low, high),
        converged=converged or upper <= attained.lower * (1 + tol),
        stable=is_stable(system),
        _system=system,
        _structure=structure,
        _ends=ends,
        _scalings=scalings,
        _history=history,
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
