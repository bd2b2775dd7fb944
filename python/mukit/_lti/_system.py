"""The one type in which mukit holds a linear system."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base._errors import BreakdownError, InputError
from .._base._packed import Complexes, Floats
from .._base._result import Result, read_only
from . import _conditioning
from ._cancellation import Array, times
from ._complex import ComplexResponse
from ._labels import UNNAMED, Labels, with_labels

# Systems are dense, and their work grows as the cube of this.
MAX_STATES = 2000
# An angle this near to π, which is a few roundings of (π/dt)·dt, is the Nyquist frequency.
AT_NYQUIST = 4e-15
# Sampling periods that differ by this share are one period, computed in two ways.
_SAME_PERIOD = 1e-9

# As in python-control: 0 is continuous, True has an unknown period, and None fits anything.
Timebase: TypeAlias = float | None
# The matrices of cpp/frequency/partial_fractions.hpp, if a sweep has them.
Fractions: TypeAlias = tuple[Floats, ...] | None


@dataclass(frozen=True, eq=False, repr=False)
class System(Result):
    """G(s) = C·(sI − A)⁻¹·B + D₀ + D₁·s + D₂·s² + …, so that it may be improper.

    ``table[0]`` is [[A, B], [C, D₀]] and ``table[k]`` is [[0, 0], [0, Dₖ]]. In discrete time, read
    z for s. The states in `outside` are known to lie outside every loop; see `_hidden.py`.
    `labels` are the names of the outputs and of the inputs, if they have any. A complex system
    has poles and a response, but the algebra, the proofs and the designs need a real one.
    """

    table: Array
    states: int = 0
    timebase: Timebase = None
    outside: frozenset[int] = frozenset()
    labels: Labels | None = None

    def __post_init__(self) -> None:
        if not np.isfinite(self.table).all():
            raise BreakdownError("the coefficients of a system overflow; choose other units")
        if len(self.table) > 1:
            used = np.flatnonzero(self.table.any(axis=(1, 2)))
            object.__setattr__(self, "table", self.table[: used.max(initial=0) + 1])
        self.table.setflags(write=False)

    @property
    def a(self) -> Floats:
        """A."""
        return self.table[0, : self.states, : self.states]

    @property
    def b(self) -> Floats:
        """B."""
        return self.table[0, : self.states, self.states :]

    @property
    def c(self) -> Floats:
        """C."""
        return self.table[0, self.states :, : self.states]

    @property
    def d(self) -> Floats:
        """D₀."""
        return self.table[0, self.states :, self.states :]

    @property
    def dt(self) -> float:
        """The sampling period for frequencies: 0 in continuous time, and 1 if it is unknown."""
        return float(self.timebase or 0)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of outputs and of inputs."""
        return self.table.shape[1] - self.states, self.table.shape[2] - self.states

    @property
    def degree(self) -> int:
        """The highest power of s, which is 0 if the system is proper."""
        return len(self.table) - 1

    @property
    def is_complex(self) -> bool:
        """Whether the response at −ω can differ from the conjugate of that at ω."""
        return self.table.dtype.kind == "c"

    def with_matrices(self, a: Any, b: Any, c: Any) -> "System":
        """The same system in other states, or with fewer."""
        table = np.zeros((len(self.table), *np.add(self.shape, len(a))))
        table[:, len(a) :, len(a) :] = self.table[:, self.states :, self.states :]
        table[0, : len(a)], table[0, len(a) :, : len(a)] = np.hstack([a, b]), c
        return replace(self, table=table, states=len(a), outside=frozenset())

    def shifted(self, amount: float) -> "System":
        """With A + amount·I. Fast sampling leaves all the digits of a system in A − I."""
        if not amount:
            return self
        table, states = self.table.copy(), np.arange(self.states)
        table[0, states, states] += amount
        return replace(self, table=table)

    def transposed(self) -> "System":
        """The dual, in which all signals flow the other way."""
        return System(self.table.transpose(0, 2, 1), self.states, self.timebase, self.outside)

    def picked(self, outputs: Any, inputs: Any) -> "System":
        """Some signals, by slices or indices, with all states."""
        n, (_, p, q) = self.states, self.table.shape
        rows = np.concatenate([np.arange(n), np.arange(n, p)[outputs]])
        cols = np.concatenate([np.arange(n), np.arange(n, q)[inputs]])
        return System(self.table[:, rows][..., cols], n, self.timebase, self.outside)

    def wired(self, left: Array | None = None, right: Array | None = None) -> "System":
        """``left @ G @ right``, where each matrix meets as many of the last signals as it fits."""
        table = self.table
        if left is not None:
            k = table.shape[1] - left.shape[1]
            table = np.concatenate([table[:, :k], times(left, table[:, k:])], axis=1)
        if right is not None:
            k = table.shape[2] - len(right)
            table = np.concatenate([table[..., :k], times(table[..., k:], right)], axis=2)
        return System(table, self.states, self.timebase, self.outside)

    @cached_property
    def _conditioned(self) -> "System | None":
        return None if self.is_complex else _conditioning.conditioned(self)

    @property
    def working(self) -> "System":
        """The realisation from which poles and responses are computed. Mostly it is this one."""
        return self._conditioned or self

    @cached_property
    def _separated(self) -> "System | None":
        return _conditioning.with_modes_apart(self.working)

    @property
    def separated(self) -> "System":
        """A realisation that is costly to find, and makes Hamiltonian matrices more accurate."""
        return self._separated or self.working

    @cached_property
    def poles(self) -> Complexes:
        """The eigenvalues of A."""
        centre = rest_point(self.dt)
        return read_only(np.linalg.eigvals(self.working.shifted(-centre).a) + complex(centre))

    @cached_property
    def core(self) -> _core.FrequencyResponse:
        """The proper part as the core holds it."""
        g = self.working
        return _core.FrequencyResponse(g.a, g.b, g.c, g.d, g.dt)

    @cached_property
    def _complex_response(self) -> ComplexResponse:
        g = self.shifted(-rest_point(self.dt))
        return ComplexResponse(*(np.asarray(m, complex) for m in (g.a, g.b, g.c, g.d)))

    def modes(self) -> _core.Modes:
        """The modal form on which proofs rest. A proof may refine it, so each gets its own."""
        return _core.Modes(self.a, self.b, self.c, self.d, self.dt)

    def fractions(self) -> Fractions:
        """The partial fractions of a real system, unless some poles cannot be parted."""
        return _core.partial_fractions(self.working.modes())

    def evaluate(self, omega: Floats, threads: int = 1, fractions: Fractions = None) -> Complexes:
        """G at a vector of frequencies in rad/s, with NaN at a pole.

        Its `fractions`, if given, replace the solves at frequencies where they are as accurate.
        """
        if self.is_complex:
            m, finite = np.tile(self.d + 0j, (len(omega), 1, 1)), np.isfinite(omega)
            if self.states:
                s: Any = 1j * omega[finite]
                m[finite] = self._complex_response.at(np.expm1(s * self.dt) if self.dt else s)
            return m
        m = self.core.sweep(omega, threads, fractions)
        if self.degree:
            n = self.states
            with np.errstate(all="ignore"):
                point = axis_point(self, omega)[:, None, None]
                m += point * np.polyval(self.table[:0:-1, None, n:, n:], point)
            m[~np.isfinite(m).all(axis=(1, 2))] = np.nan
        return m

    def response(
        self, omega: ArrayLike, threads: int = 1, fractions: Fractions = None
    ) -> Complexes:
        """G at frequencies of any shape, which comes first. A pole among them is an error."""
        points = np.asarray(omega, float)
        m = self.evaluate(points.ravel(), threads, fractions)
        missing = points.ravel()[np.isnan(m[:, 0, 0])]
        if not missing.size:
            return m.reshape(points.shape + self.shape)
        if np.isinf(missing[0]):
            raise InputError("the system is improper, so it has no response at omega = inf")
        raise InputError(
            f"the response is not finite at omega = {missing[0]:.10g} rad/s: to working precision "
            f"the system has a pole there, on the {'unit circle' if self.dt else 'imaginary axis'}"
            "; leave that frequency out, or omit omega for a grid that avoids such poles"
        )

    def markov_parameters(self, count: int, unit: float = 1) -> Array:
        """C·B, C·(A/unit)·B, …, with exact zeros."""
        found, a, b = np.zeros((count, *self.shape)), self.a / unit, self.b
        for k in range(count):
            found[k], b = times(self.c, b), times(a, b)
        return found

    def to_control(self) -> Any:
        """A python-control StateSpace, or a TransferFunction if the system is improper.

        Every option is spelt out, so that python-control's configuration changes nothing.
        """
        import control

        labels = self.labels or UNNAMED
        if not self.degree:
            matrices = (np.array(m) for m in (self.a, self.b, self.c, self.d))
            sys = control.ss(*matrices, self.timebase, remove_useless_states=False)
            return with_labels(sys, labels)
        n, (p, q) = self.states, self.shape
        den = np.atleast_1d(np.poly(np.linalg.eigvals(self.a))).real
        # The strictly proper part's numerator is the denominator times the Markov parameters.
        series = np.concatenate([self.table[::-1, n:, n:], self.markov_parameters(n)])
        nums = [
            [np.convolve(series[:, i, j], den)[: len(series)] for j in range(q)] for i in range(p)
        ]
        return with_labels(control.tf(nums, [[den] * q] * p, self.timebase), labels)

    def __repr__(self) -> str:
        return f"System(shape={self.shape}, states={self.states}, dt={self.dt:g})"


def system(a: Any, b: Any, c: Any, d: Any, timebase: Timebase = 0.0) -> System:
    """A proper system from its matrices."""
    n, (p, q) = len(a), np.shape(d)
    table = np.empty(
        (1, n + p, n + q), complex if any(map(np.iscomplexobj, (a, b, c, d))) else float
    )
    table[0, :n, :n], table[0, :n, n:], table[0, n:, :n], table[0, n:, n:] = a, b, c, d
    return System(table, n, timebase)


def static(gain: Any) -> System:
    """A constant matrix, which fits any timebase."""
    return System(1.0 * np.asarray(gain)[None])


def axis_point(g: System, omega: Any) -> Any:
    """jω, or exp(jω·dt), which is exactly −1 at the Nyquist frequency."""
    if not g.dt:
        return 1j * omega
    return np.where(abs(abs(omega) * g.dt - np.pi) < AT_NYQUIST, -1, np.exp(1j * omega * g.dt))


def common_timebase(first: Timebase, second: Timebase) -> Timebase:
    """The timebase of a connection."""
    if first is None or (first is True and second):
        return second
    if second is None or (second is True and first) or abs(first - second) <= _SAME_PERIOD * second:
        return first
    raise InputError(
        f"systems with dt = {first} and dt = {second} cannot be connected; bring them to one "
        "timebase first (0 is continuous time)"
    )


def in_timebase(g: System, timebase: Timebase, what: str) -> System:
    """The system in the timebase of what it joins. A constant matrix fits any."""
    try:
        common_timebase(g.timebase if g.states else None, timebase)
    except InputError:
        raise InputError(f"{what} has dt={g.timebase}, but must have dt={timebase}") from None
    return replace(g, timebase=timebase)


def rest_point(dt: Timebase) -> float:
    """Where an integrator has its pole: s = 0, or z = 1."""
    return float(bool(dt))
