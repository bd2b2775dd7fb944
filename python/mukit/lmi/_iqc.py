"""Guaranteed stability margins from integral quadratic constraints."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base._blocks import BlocksLike, Real, Structure, as_structure, require_plain
from .._base._errors import InputError, MukitError, warn_unconverged
from .._base._options import checked_choice, checked_tolerance, progress_bar
from .._base._packed import Floats
from .._base._status import WithStatus, note
from .._lti._input import as_analysed
from .._lti._stability import require_stable
from .._lti._system import System, system
from .._lti._tustin import to_continuous
from .._margins._loops import uncertain_part
from .._uncertain import accepts_model
from . import _multipliers, _sdp
from ._balancing import balancing_exponents, size_exponent
from ._frequency_check import FrequencyCheck, coarse_grid
from ._kyp import MultiplierProblem
from ._multipliers import Multiplier, MultiplierClass, MultiplierSpan

_KINDS = ("nonlinear", "popov", "dynamic", "parametric")
# Enough to bisect across the whole range to the least tolerance.
_MAX_STEPS = 80
# A solver that has failed at so many levels is unlikely to decide another.
_MAX_UNDECIDED = 3
# A margin this many times that of the first multiplier counts as unlimited.
_UNLIMITED = 1e6


@dataclass(frozen=True, eq=False, repr=False)
class IqcMargin(WithStatus):
    """A guaranteed stability margin, and the multiplier that proves it.

    Attributes
    ----------
    margin : float
        The loop w = γ·Δ(z), z = H·w is stable for every admissible Δ and every γ up to this.
    multiplier : Multiplier
        Π, for which ``[margin·H; I]ᴴ·Π·[margin·H; I] ≺ 0`` was checked at all frequencies.
    converged : bool
        Whether the solver found no multiplier of the class to be better by the tolerance.
    status : str
        "converged", "undecided" or "iteration limit".
    iterations : int
        The number of semidefinite programs solved.

    Examples
    --------
    >>> result = mukit.lmi.iqc_margin((-2, 1, 1, 0), "nonlinear")
    >>> print(f"{result.margin:.2f}", result.multiplier(1.0).shape)
    2.00 (2, 2)
    """

    margin: float
    multiplier: Multiplier
    status: str
    iterations: int

    def __repr__(self) -> str:
        return f"IqcMargin(margin={self.margin:.6g}{note(self.status)})"


@accepts_model("stability")
def iqc_margin(
    sys: Any,
    kind: str | MultiplierClass,
    blocks: BlocksLike | None = None,
    *,
    poles: Any = (-10.0,),
    method: str = "gevp",
    tol: float = 1e-4,
    solver: str | None = None,
    memory_limit: float = _sdp.MEMORY_LIMIT,
    progress: bool = False,
) -> IqcMargin:
    """The largest size of uncertainty for which a class of multipliers proves a loop stable.

    The loop is z = H·w and w = γ·Δ(z), with Δ of gain at most 1. It is stable if a multiplier Π
    whose integral quadratic constraint Δ satisfies has ``[γH; I]ᴴ·Π·[γH; I] ≺ 0`` at all
    frequencies. Following Balakrishnan and Wang, "Efficient computation of a guaranteed lower bound
    on the robust stability margin for a class of uncertain systems", the best γ is found from one
    generalised eigenvalue problem. The margin reported comes from a check of that inequality.

    Parameters
    ----------
    sys : system
        The stable H, in continuous or discrete time, in any form that `mukit.mu_response` takes but
        frequency-response data.
    kind : {"nonlinear", "popov", "dynamic", "parametric"} or MultiplierClass
        Each block of Δ is: any causal operator; a memoryless, time-invariant nonlinearity in the
        sector [−1, 1]; linear and time-invariant; or constant, and real where the block is `Real`.
    blocks : sequence, optional
        The blocks of Δ, as for `mukit.mu`. They meet the first channels, and others are left open.
        By default each channel has its own real scalar. Only "parametric" tells `Real` from
        `Complex`. An `UncertainModel` brings its own, and `kind` is then about the Δ of its
        `decompose`.
    poles : sequence of complex
        The poles of the "dynamic" and "parametric" multipliers, in the left half of the s-plane.
        More of them, near the system's own, can give a larger margin. In discrete time they are
        mapped by Tustin's rule.
    method : {"gevp", "bisection"}
        Solve the generalised eigenvalue problem, or bisect on γ, which is slower.
    tol : float
        The relative accuracy to which the best margin of the class is sought, from 1e-6 up.
    solver : str, optional
        Any SDP solver that cvxpy finds. By default Clarabel, or SCS for large systems.
    memory_limit : float
        In bytes. A problem that is estimated to need more is refused.
    progress : bool
        Count the semidefinite programs on a progress bar.

    Returns
    -------
    IqcMargin
        The `margin` and the `multiplier`.

    Raises
    ------
    MukitError
        If the system is unstable or does not fit the blocks; if for "popov" it has feedthrough or
        is in discrete time; if a class has no admissible member; or if the problem is too large.

    Warns
    -----
    ConvergenceWarning
        If the solver stopped short of `tol`. The margin holds all the same.

    Examples
    --------
    >>> import control
    >>> H = control.tf(1, [1, 1, 1])
    >>> for kind in ("nonlinear", "parametric"):
    ...     print(kind, f"{mukit.lmi.iqc_margin(H, kind).margin:.2f}")
    nonlinear 0.87
    parametric 1.00
    """
    system = as_analysed(sys, for_stability=True)
    checked_choice(method, "method", ("gevp", "bisection"))
    tol, solver = checked_tolerance(tol, least=1e-6), _sdp.checked_solver(solver)
    require_stable(system, "the system")
    if isinstance(kind, MultiplierClass):
        if blocks is not None:
            raise InputError(
                "a MultiplierClass holds its own structure, so leave blocks out, and give a "
                "system rather than an uncertain model"
            )
        family, h = _multipliers.own_family(kind, system), to_continuous(system)
        start, scales = None, np.ones(sum(h.shape))
        order = h.states + 2 * family.left.states + h.shape[1]
        solver = _checked_size(order, len(family.basis), 2 * family.split, solver, memory_limit)
    else:
        h, structure = _checked_loop(system, checked_choice(kind, "kind", _KINDS), blocks)
        poles = _multipliers.checked_poles(poles)[: None if kind in _KINDS[2:] else 0]
        terms, channels = 1 + len(poles) + int(np.count_nonzero(poles.imag)), sum(h.shape)
        order = h.states + (terms - 1) * channels + h.shape[1]
        count = _multipliers.member_count(kind, structure, terms)
        solver = _checked_size(order, count, terms * channels, solver, memory_limit)
        family = _multipliers.standard_family(kind, structure, poles)
        start = _multipliers.small_gain_member(family)
        h, scales = _balanced(h, structure)

    search = _MarginSearch(family, h, start, solver, tol)
    with progress_bar(progress, None, "programs") as advance:
        status = search.run(method == "bisection", advance)
    if status != "converged":
        warn_unconverged(
            f"{solver} stopped short of tol={tol:g} ({status}). The margin holds, but may be too "
            "small: try another solver, other poles or a larger tol"
        )
    multiplier = family.multiplier(search.best, system.timebase or 0, scales)
    return IqcMargin(search.margin, multiplier, status, search.steps)


def _checked_loop(system: System, kind: str, blocks: Any) -> tuple[System, Structure]:
    """The channels that the blocks meet, in continuous time."""
    outputs, inputs = system.shape
    if blocks is None and outputs != inputs:
        raise InputError(
            f"the system has {outputs} outputs and {inputs} inputs, so give the blocks of Δ"
        )
    structure = as_structure([Real()] * outputs if blocks is None else blocks)
    require_plain(structure, "lmi.iqc_margin", "use mukit.robust_stability if Δ is time-invariant")
    h = uncertain_part(system, structure)
    if kind == "popov":
        if h.dt:
            raise InputError("the Popov multiplier is for continuous time; use kind='nonlinear'")
        if h.d.any():
            raise InputError(
                "the Popov multiplier differentiates z, so the system must have no feedthrough, "
                "but D is not zero; use kind='nonlinear', or add a fast lag to the model"
            )
        if any(placed.height * placed.width > 1 for placed in structure):
            raise InputError(
                "the Popov multiplier is for scalar nonlinearities; for full blocks use "
                "kind='nonlinear'"
            )
    return to_continuous(h), structure


def _balanced(h: System, structure: Structure) -> tuple[System, Floats]:
    """H with channels of like gain, and the powers of two that multiply z and then w."""
    gains = abs(h.response(coarse_grid(h))).max(axis=0)
    left, right = (np.ldexp(1.0, e) for e in balancing_exponents(gains, structure))
    return h.wired(np.diag(left), np.diag(1 / right)), np.append(left, right)


def _checked_size(order: int, count: int, weighed: int, solver: str | None, limit: float) -> str:
    solver = solver or _sdp.default_solver(order)
    entries = 2 * order**3 + 2 * count * max(order, weighed) ** 2
    cure = "reduce the model, or use fewer poles"
    _sdp.check_memory(solver, order**2 // 2 + count, [order], entries, limit, cure)
    return solver


class _MarginSearch:
    """Holds low ≤ κ ≤ high for the best κ = 1/γ. The multiplier `best` proves `high`."""

    def __init__(
        self, family: MultiplierSpan, h: System, start: Floats | None, solver: str, tol: float
    ) -> None:
        # A power of two brings the gain near 1, and changes no multiplier.
        exponent = size_exponent(h.response(coarse_grid(h)))
        # B and C come out of like size, as those of the filters are.
        of_b = (exponent + size_exponent(h.b) - size_exponent(h.c)) // 2
        b, c = np.ldexp(h.b, -of_b), np.ldexp(h.c, of_b - exponent)
        h, self._exponent = system(h.a, b, c, np.ldexp(h.d, -exponent)), exponent
        signals, self._tol, self._accuracy = family.signals(h), tol, min(tol / 100, 1e-6)
        self._check = FrequencyCheck(family, signals)
        self._problem = MultiplierProblem(family, signals, solver, self._accuracy)
        if start is None and (start := self._problem.find_admissible()) is None:
            raise InputError(
                f"{solver} found no multiplier in the class with Π₁₁ ≻ 0 and Π₂₂ ≺ 0 at all "
                "frequencies, infinity included; check the signs in the basis, and that the "
                "filter's feedthrough has full column rank"
            )
        self.best, self.steps = start, 0
        self.low, self.high = 0.0, self._check.least_level(start, tol / 20)
        if self.high == math.inf:
            raise MukitError(
                "the first multiplier could not be checked in double precision; scale the system "
                "so that its gain and its poles are nearer to 1"
            )
        self._floor = self.high / _UNLIMITED

    @property
    def margin(self) -> float:
        """The γ that `best` proves for the system as given."""
        if not self.high:
            return math.inf
        with np.errstate(over="ignore"):
            return float(min(np.ldexp(1 / self.high, -self._exponent), np.finfo(float).max))

    def run(self, bisect: bool, advance: Callable[[int], object]) -> str:
        """Narrow the bracket, and tell why that ended."""
        undecided = 0
        while not self._is_done() and self.steps < _MAX_STEPS and undecided < _MAX_UNDECIDED:
            if bisect:
                level = self.high - (self.high - self.low) / (2 + undecided)
            else:
                # A step from just under the best level is also the test that ends the search.
                level = self.high / (1 + self._tol * 0.9 / (1 + undecided))
            undecided += not self._step(level, bisect)
            self.steps += 1
            advance(1)
        if self._is_done():
            return "converged"
        return "undecided" if undecided == _MAX_UNDECIDED else "iteration limit"

    def _is_done(self) -> bool:
        return self.high <= max(self.low * (1 + self._tol), self._floor)

    def _step(self, level: float, bisect: bool) -> bool:
        """Ask about a level, and tell whether the answer decided it."""
        answer = self._problem.improve(self.best, level)
        if answer is None:
            return False
        x, margin = answer
        if bisect:
            proved = level if self._check.holds(x, level) else math.inf
        else:
            proved = self._check.least_level(x, self._tol / 20, self._floor)
        if proved < self.high:
            self.best, self.high = x, proved
        if proved > level and margin <= self._accuracy:
            self.low = level
        return proved <= level or self.low == level
