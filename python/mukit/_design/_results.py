"""What the synthesis functions return."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from .._base._packed import Floats
from .._base._result import Result
from .._base._status import WithStatus, note, status_from
from .._frequency._peak import PeakResult
from .._lti._system import System
from .._plots._bounds import plot_iterates

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class _WithController(Result):
    _controller: System
    _closed_loop: System

    @cached_property
    def controller(self) -> Any:
        """K, as a `control.StateSpace`, for u = K·y."""
        return self._controller.to_control()

    @cached_property
    def closed_loop(self) -> Any:
        """The plant closed by K, as a `control.StateSpace`."""
        return self._closed_loop.to_control()


@dataclass(frozen=True, eq=False, repr=False)
class HinfResult(_WithController, WithStatus):
    """An H∞ controller.

    Attributes
    ----------
    controller, closed_loop : control.StateSpace
        The central controller, for u = K·y, and the loop that it closes.
    gamma : float
        The H∞ norm of `closed_loop`, as measured by `hinf_norm`.
    level : float
        The bound for which the controller was designed.
    parameterisation : control.StateSpace
        J, from (y, v) to (u, r). With v = Q·r for any stable Q with ``‖Q‖∞ < level``, it is a
        stabilising controller that keeps the norm under `level`. Q = 0 gives `controller`.
    regularisation : float
        The relative weight of the channels that were added to a singular plant; else 0.
    singularities : tuple of str
        Why they were added.
    converged : bool
        False if rounding kept `gamma` over `level`, or further than `tol` from the optimum.
    status : str
        "converged" or "rounding".

    Examples
    --------
    >>> plant = ([[1]], [[1, 0, 1]], [[1], [0], [1]], [[0, 0, 0], [0, 0, 1], [0, 1, 0]])
    >>> design = mukit.hinf_synthesis(plant, 1, 1, gamma=3)
    >>> design.level, design.gamma < 3, design.status
    (3.0, True, 'converged')
    """

    gamma: float
    level: float
    regularisation: float
    singularities: tuple[str, ...]
    status: str
    _family: System

    @cached_property
    def parameterisation(self) -> Any:
        """J, as a `control.StateSpace`."""
        return self._family.to_control()

    def __repr__(self) -> str:
        end = ""
        if self.regularisation:
            end = f", regularised by {self.regularisation:g}: {'; '.join(self.singularities)}"
        end += note(self.status)
        return f"HinfResult(gamma={self.gamma:.6g}, order={self._controller.states}{end})"


@dataclass(frozen=True, eq=False, repr=False)
class Row(Result):
    """One iterate. Its peaks come from a local search; fields that do not apply are None.

    Attributes
    ----------
    method : str
        "h-inf" or "given" for the first controller, then "d-k", "mu-k" or "dg-k".
    mu, complex_mu : float
        The peak of μ's upper bound, and the same with the real blocks taken as complex.
    norm : float or None
        The level of the H∞ design for the scaled plant.
    order : int
        The controller's.
    beta, alpha, kappa : float or None
        For μ-K: ``sup |β|`` after the step, the bound on α, and the fraction of it that was used.
    omega, curve, complex_curve : ndarray
        Frequencies in rad/s, and both bounds at them.
    """

    method: str
    mu: float
    complex_mu: float
    norm: float | None
    order: int
    beta: float | None
    alpha: float | None
    kappa: float | None
    omega: Floats
    curve: Floats
    complex_curve: Floats

    def __repr__(self) -> str:
        return f"Row(method={self.method!r}, mu={self.mu:.6g}, order={self.order})"


_COLUMNS = {
    "mu": ("mu", ".4f"),
    "complex mu": ("complex_mu", ".4f"),
    "scaled norm": ("norm", ".4f"),
    "order": ("order", "d"),
    "sup|beta|": ("beta", ".3f"),
    "alpha": ("alpha", ".2f"),
    "kappa": ("kappa", ".2f"),
}


@dataclass(frozen=True, eq=False, repr=False)
class History(Result):
    """The iterates of a design: a sequence of rows that prints as a table.

    Attributes
    ----------
    best : int
        The index of the iterate that was returned.
    """

    _rows: tuple[Row, ...]
    best: int

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[Row]:
        return iter(self._rows)

    def __getitem__(self, index: Any) -> Any:
        return self._rows[index]

    def __repr__(self) -> str:
        return f"History({len(self)} iterates, best={self.best})"

    def __str__(self) -> str:
        table = [["step", *map(str, range(len(self)))], ["method", *(row.method for row in self)]]
        for title, (name, form) in _COLUMNS.items():
            values = [getattr(row, name) for row in self]
            if any(value is not None for value in values):
                table.append([title, *("" if v is None else format(v, form) for v in values)])
        padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in table]
        lines = ["  ".join(cells).rstrip() for cells in zip(*padded, strict=True)]
        lines[self.best + 1] += "  <- best"
        return "\n".join(lines)

    def plot(self, ax: "Axes | None" = None, *, label: str | None = None) -> "Axes":
        """Draw μ's upper bound for every iterate, with the first and the best named.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on, as for `MuResponse.plot`.
        label : str, optional
            Put in front of each name in the legend.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.

        Examples
        --------
        >>> plant = ([[-1]], [[1, 0, 1]], [[0], [1], [1]], [[0, 0, 0.5], [0, 1, 0], [0, 1, 0]])
        >>> ax = mukit.mu_synthesis(plant, [mukit.Complex()], 1, 1).history.plot()
        """
        prefix = f"{label}, " if label else ""
        names = [f"{prefix}step {k} ({row.method}): {row.mu:.4g}" for k, row in enumerate(self)]
        return plot_iterates([(row.omega, row.curve) for row in self], names, self.best, ax)


@dataclass(frozen=True, eq=False, repr=False)
class _CertifiedDesign(_WithController):
    peak: PeakResult

    @property
    def mu(self) -> float:
        """The certified upper bound on the closed loop's μ, over all frequencies."""
        return self.peak.upper


@dataclass(frozen=True, eq=False, repr=False)
class MuSynthesisResult(_CertifiedDesign, WithStatus):
    """The best controller of an iteration.

    Attributes
    ----------
    controller, closed_loop : control.StateSpace
        The controller, for u = K·y, and the stable loop that it closes.
    mu : float
        An upper bound on that loop's μ at all frequencies. Under 1, performance is robust.
    peak : PeakResult
        The evidence for `mu`, as from `peak_mu`.
    method : str
        The method that gave the controller.
    history : History
        All iterates. Print it for a table, or call its `plot`.
    converged : bool
        False if a step failed, or the limit on iterations was reached. `mu` holds either way.
    status : str
        "converged", or the first trouble: "iteration limit", "breakdown", or the status of `peak`.

    Examples
    --------
    >>> plant = ([[1]], [[1, 0, 1]], [[1], [0], [1]], [[0, 0, 0], [0, 0, 1], [0, 1, 0]])
    >>> design = mukit.mu_synthesis(plant, [mukit.Full(2)], 1, 1)
    >>> design.mu < 3, design.history[0].method
    (True, 'h-inf')
    """

    method: str
    history: History
    status: str

    def __repr__(self) -> str:
        return (
            f"MuSynthesisResult(mu={self.mu:.6g}, order={self._controller.states}, "
            f"method={self.method!r}, {len(self.history)} iterates{note(self.status)})"
        )


@dataclass(frozen=True, eq=False, repr=False)
class ReductionResult(_CertifiedDesign):
    """A controller of lower order.

    Attributes
    ----------
    controller, closed_loop : control.StateSpace
        The controller, for u = K·y, and the stable loop that it closes.
    mu : float
        An upper bound on that loop's μ at all frequencies.
    peak : PeakResult
        The evidence for `mu`, as from `peak_mu`.
    converged : bool
        False if `mu`, which holds either way, may be loose.
    status : str
        "converged", or else the status of `peak`.

    Examples
    --------
    >>> plant = ([[1]], [[1, 0, 1]], [[1], [0], [1]], [[0, 0, 0], [0, 0, 1], [0, 1, 0]])
    >>> controller = mukit.hinf_synthesis(plant, 1, 1).controller
    >>> reduced = mukit.reduce_controller(plant, controller, [mukit.Full(2)], order=0)
    >>> reduced.mu < 3, reduced.controller.nstates
    (True, 0)
    """

    @property
    def converged(self) -> bool:
        """Whether the certificate is as tight as usual."""
        return self.peak.converged

    @property
    def status(self) -> str:
        """Why the search for the certificate ended."""
        return status_from(self.peak, self.converged)

    def __repr__(self) -> str:
        return (
            f"ReductionResult(mu={self.mu:.6g}, order={self._controller.states}{note(self.status)})"
        )
