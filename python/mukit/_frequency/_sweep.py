"""Bounds on μ over a grid of frequencies."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._base._blocks import BlocksLike, Structure, as_structure, check_fit
from .._base._packed import Floats
from .._base._status import batch_note
from .._lti._data import data_at, is_data
from .._lti._grid import candidate_grid, checked_grid, without_poles
from .._lti._input import as_swept, has_complex_type
from .._lti._system import Fractions, System
from .._matrix._batch import Slab, checked_settings, solve_batch
from .._matrix._bounds import MuResult
from .._matrix._resources import ONE_BLAS_THREAD
from .._plots._bounds import plot_bounds
from .._uncertain import accepts_model

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from matplotlib.axes import Axes

# The frequencies, and a function that gives M for those from start to stop.
_Samples = tuple[Floats, Callable[[int, int], Slab]]

# Past these sizes, the modal form or its residues would take too much memory.
_MOST_MODES, _MOST_RESIDUES = 1000, 2**20


@dataclass(frozen=True, eq=False, repr=False)
class MuResponse(MuResult):
    """Bounds on μ at each frequency of a grid: a `MuResult` whose batch axis is frequency.

    Attributes
    ----------
    omega : ndarray of shape (frequencies,)
        The frequencies in rad/s.

    Examples
    --------
    >>> sweep = mukit.mu_response((-1, 1, 2, 0), [mukit.Complex()], [0, 1])
    >>> print(sweep.omega, sweep.upper.round(3))
    [0. 1.] [2.    1.414]
    """

    omega: Any

    def plot(self, ax: "Axes | None" = None, *, label: str | None = None) -> "Axes":
        """Draw both bounds over a logarithmic frequency axis, and mark the largest upper bound.

        A line marks μ = 1. With negative frequencies, the axis is logarithmic on both sides and
        linear around 0.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, the current figure if it is empty or holds a plot of this
            kind, and otherwise a new one.
        label : str, optional
            The result's name in the legend.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.

        Examples
        --------
        >>> ax = mukit.mu_response((-1, 1, 2, 0), [mukit.Complex()]).plot()
        >>> ax.get_xlabel()
        'Frequency [rad/s]'
        """
        omega, lower, upper = map(np.ravel, (self.omega, self.lower, self.upper))
        return plot_bounds(omega, lower, upper, ax, label)

    def __repr__(self) -> str:
        omega, upper = np.atleast_1d(self.omega, self.upper)
        if not omega.size:
            return "MuResponse(0 frequencies)"
        return (
            f"MuResponse({omega.size} {'frequency' if omega.size == 1 else 'frequencies'}, "
            f"largest lower={np.max(self.lower):.6g}, largest upper={upper.max():.6g} at "
            f"{omega.flat[upper.argmax()]:.6g} rad/s{batch_note(self._codes)})"
        )


@accepts_model("sweep")
def mu_response(
    sys: Any,
    blocks: BlocksLike | None = None,
    omega: ArrayLike | None = None,
    *,
    lower: bool = True,
    tol: float = 1e-6,
    method: str = "interior",
    peak_only: bool = False,
    threads: int | None = None,
    progress: bool = False,
    executor: "Executor | None" = None,
) -> MuResponse:
    """Bound the structured singular value of a system at each frequency of a grid.

    The matrix at ω is ``M = C·(s·I − A)⁻¹·B + D`` with ``s = jω``, or ``s = exp(jω·dt)`` in
    discrete time. Nothing is proved between the frequencies, and stability is not checked.

    Parameters
    ----------
    sys : system with p outputs and q inputs
        A python-control `StateSpace`, `TransferFunction` (proper or not) or
        `FrequencyResponseData`, a `scipy.signal` system, or a tuple ``(A, B, C, D)`` or
        ``(A, B, C, D, dt)``. At most 2000 states. The matrices may be complex. Or an
        `UncertainModel`, in place of the system and the blocks.
    blocks : sequence
        The diagonal blocks of the q×p matrix Δ, as for `mu`. A model brings its own.
    omega : array_like of shape (frequencies,), optional
        In rad/s, from 0 up, in any order; ``inf`` gives D in continuous time. By default: 0,
        logarithmic points from a decade under the slowest pole to a decade over the fastest (or
        to the Nyquist frequency), and more across each resonance. For frequency-response data,
        some of its own frequencies, and by default all. A complex system also takes negative
        frequencies, and its default grid has both signs.
    lower, tol, method, peak_only, threads, progress, executor
        As for `mu`.

    Returns
    -------
    MuResponse
        The bounds and their evidence as from `mu`, one for each frequency of `omega`, and `plot`.

    Raises
    ------
    MukitError
        If the system is malformed or does not fit the blocks, or a pole lies on the grid.

    Warns
    -----
    ConvergenceWarning
        Once, if any upper bound stopped short of `tol`.

    Examples
    --------
    The default grid finds a resonance with a damping ratio of 0.0001:

    >>> import control
    >>> result = mukit.mu_response(control.tf(9, [1, 0.0006, 9]), [mukit.Complex()])
    >>> peak = result[result.upper.argmax()]
    >>> print(f"{peak.upper:.0f} at {peak.omega:.3f} rad/s")
    5000 at 3.000 rad/s

    A complex system can resonate at a negative frequency alone:

    >>> result = mukit.mu_response((-0.1 - 2j, 1, 1, 0), [mukit.Complex()])
    >>> peak = result[result.upper.argmax()]
    >>> print(f"{peak.upper:.0f} at {peak.omega:.3f} rad/s")
    10 at -2.000 rad/s
    """
    structure = as_structure(blocks)
    settings = checked_settings(lower, tol, method, peak_only, threads, progress, executor)
    grid, slab = sample(sys, structure, omega, settings.threads)
    packed = solve_batch(slab, len(grid), structure, settings._replace(is_sweep=True))
    return MuResponse._from_packed(packed, structure, grid.shape, omega=grid)


def sample(sys: Any, structure: Structure, omega: Any, threads: int) -> _Samples:
    """Check the user's system, or data, and grid."""
    if is_data(sys):
        check_fit(sys.frdata.shape[:2], structure)
        return data_at(sys, omega)
    return _sample_model(sys, structure, omega, threads)


def _sample_model(sys: Any, structure: Structure, omega: Any, threads: int) -> _Samples:
    model = as_swept(sys)
    check_fit(model.shape, structure)
    if omega is None:
        grid = candidate_grid(model, threads)
    else:
        # One member of a family of complex systems may happen to be real.
        grid = checked_grid(omega, model.dt, signed=model.is_complex or has_complex_type(sys))
    fractions = _fractions_if_worthwhile(model, len(grid))
    if omega is None:
        grid, known = without_poles(model, grid, threads, fractions)
        if known is not None:
            return grid, lambda start, stop: known[start:stop]
    return grid, lambda start, stop: partial(model.response, grid[start:stop], threads, fractions)


def _fractions_if_worthwhile(model: System, count: int) -> Fractions:
    """Found once for a whole sweep, so that M depends on neither its slabs nor where they run."""
    n, (p, q) = model.states, model.shape
    if model.is_complex or n > _MOST_MODES or n * p * q > _MOST_RESIDUES:
        return None
    # Both in multiply-adds. The fractions may not serve, so they must promise twice their cost.
    saving, cost = count * (model.core.solve_work() - 2 * n * p * q), 100 * (n + 20) ** 3
    if saving < 2 * cost:
        return None
    with ONE_BLAS_THREAD:
        return model.fractions()
