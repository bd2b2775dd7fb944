"""Linear systems as users give them, checked and brought to one form."""

import math
import sys as _interpreter
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base._errors import InputError, InputTypeError
from .._base._options import as_float
from .._base._packed import Complexes, Floats
from .._base._result import Result, read_only
from ._conditioning import Realisation, conditioned, separated
from ._realise import realise, realise_factors
from ._transfer import TransferMatrix

MAX_STATES = 2000

_KINDS = (
    "a python-control StateSpace or TransferFunction, a scipy.signal system, "
    "or a tuple (A, B, C, D) or (A, B, C, D, dt)"
)


@dataclass(frozen=True, eq=False, repr=False)
class System(Result):
    """A checked state-space model with real matrices. `dt` is 0 in continuous time."""

    a: Floats
    b: Floats
    c: Floats
    d: Floats
    dt: float

    @property
    def states(self) -> int:
        """The order."""
        return len(self.a)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of outputs and of inputs."""
        return self.d.shape[0], self.d.shape[1]

    @cached_property
    def working(self) -> Realisation:
        """The realisation from which poles and responses are computed. Mostly it is this one."""
        return conditioned(Realisation(self.a, self.b, self.c, self.d), bool(self.dt))

    @cached_property
    def separated(self) -> Realisation:
        """A realisation that is costly to find, and makes Hamiltonian matrices more accurate."""
        return separated(self.working)

    @cached_property
    def poles(self) -> Complexes:
        """The eigenvalues of A."""
        return read_only(np.linalg.eigvals(self.working.a).astype(complex))

    @cached_property
    def core(self) -> _core.FrequencyResponse:
        """The system as the core holds it."""
        return _core.FrequencyResponse(*self.working, self.dt)

    def evaluate(self, omega: Floats, threads: int = 1) -> Complexes:
        """M at a vector of frequencies in rad/s, with NaN at a pole."""
        return self.core.sweep(omega, threads)

    def response(self, omega: ArrayLike, threads: int = 1) -> Complexes:
        """M at frequencies of any shape, which comes first. A pole among them is an error."""
        points = np.asarray(omega, float)
        return finite_response(self, points.ravel(), threads).reshape(points.shape + self.shape)

    def __repr__(self) -> str:
        return f"System(shape={self.shape}, states={self.states}, dt={self.dt:g})"


def finite_response(model: System | TransferMatrix, omega: Floats, threads: int) -> Complexes:
    """The model's response, or an error that names the first frequency at which it has none."""
    m = model.evaluate(omega, threads)
    missing = omega[np.isnan(m[:, 0, 0])]
    if not missing.size:
        return m
    if np.isinf(missing[0]):
        raise InputError("the system is improper, so it has no response at omega = inf")
    raise InputError(
        f"the response is not finite at omega = {missing[0]:.10g} rad/s: to working precision the "
        f"system has a pole there, on the {'unit circle' if model.dt else 'imaginary axis'}; "
        "leave that frequency out, or omit omega for a grid that avoids such poles"
    )


def is_instance(value: Any, module: str, name: str) -> bool:
    """As isinstance, without importing the module: until someone has, there are no instances."""
    return isinstance(value, getattr(_interpreter.modules.get(module), name, ()))


def as_system(sys: Any) -> System:
    """Check the user's system, and realise it if it is a transfer function."""
    model = as_model(sys, reduce=True)
    if isinstance(model, TransferMatrix):
        raise InputError(
            f"the system is improper: entry {model.improper_entry} has more zeros than poles, so "
            "it has no state-space form; add fast poles to it, or sweep a grid with mu_response"
        )
    return model


def as_model(sys: Any, reduce: bool = False) -> System | TransferMatrix:
    """As `as_system`, for work on a grid: an improper transfer function is returned as it is.

    Hidden modes do not show on a grid, and removing them rounds, so it is done only on request.
    """
    if isinstance(sys, System):
        return sys
    if is_instance(sys, "mukit._uncertain", "UncertainModel"):
        sys = sys._as_certain()
    if isinstance(sys, tuple | list) and len(sys) in (4, 5):
        return _from_matrices(*sys)
    if any(is_instance(sys, module, "StateSpace") for module in ("control", "scipy.signal")):
        return _from_matrices(sys.A, sys.B, sys.C, sys.D, sys.dt)
    if is_instance(sys, "control", "TransferFunction"):
        return _from_polynomials(sys.num_list, sys.den_list, sys.dt, reduce)
    if is_instance(sys, "scipy.signal", "TransferFunction"):
        rows = np.atleast_2d(sys.num)
        return _from_polynomials([[row] for row in rows], [[sys.den]] * len(rows), sys.dt, reduce)
    if is_instance(sys, "scipy.signal", "ZerosPolesGain"):
        return _from_factors(sys, reduce)
    if is_instance(sys, "control", "FrequencyResponseData"):
        raise InputTypeError(
            "frequency-response data say nothing between their frequencies; give a model, or "
            "sweep the data with mu_response"
        )
    got = type(sys).__name__
    if isinstance(sys, tuple | list):
        got += f" of length {len(sys)}"
    hint = "; for constant matrices, use mu" if isinstance(sys, np.ndarray | list) else ""
    raise InputTypeError(f"sys must be {_KINDS}; got {got}{hint}")


def checked_period(dt: Any) -> float:
    """The sampling period, which is 0 in continuous time."""
    if dt is None:
        return 0.0
    if isinstance(dt, np.ndarray | np.generic) and dt.size == 1:
        dt = dt.item()
    if not 0 <= as_float(dt) < math.inf:
        raise InputError(
            "dt must be 0 or None for continuous time, the sampling period in seconds, or True "
            f"for a period of 1; got {dt!r:.40}"
        )
    return float(dt)


def _check_order(states: int) -> None:
    if states > MAX_STATES:
        raise InputError(
            f"the system has {states} states, and the limit is {MAX_STATES}; reduce the model, or "
            "compute its frequency response yourself and pass that to mu"
        )


def _check_side(size: int) -> None:
    if size > MAX_STATES:
        raise InputError(
            f"a matrix of the system has {size} rows or columns, and the limit is {MAX_STATES} "
            "states, inputs or outputs; analyse fewer channels at a time"
        )


def real_array(value: Any, name: str) -> Floats:
    """A copy as float64, which may hold NaN and infinity."""
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries; fill them")
    try:
        array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
        if array.dtype.kind == "O" and value is not None:
            array = array.astype(complex)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be a rectangular array of numbers ({error})") from None
    if array.dtype.kind not in "biufc":
        raise InputTypeError(f"{name} must be an array of real numbers, not {value!r:.40}")
    if array.dtype.kind == "c" and array.imag.any():
        raise InputError(f"{name} has complex entries, but must be real")
    return np.array(array.real, float, order="C")


def finite_array(value: Any, name: str) -> Floats:
    """A copy as float64."""
    array = real_array(value, name)
    if not np.isfinite(array).all():
        array = np.atleast_1d(array)
        index = np.argwhere(~np.isfinite(array))[0].tolist()
        what = "NaN" if np.isnan(array[tuple(index)]) else "infinity"
        raise InputError(f"{name} has {what} at index {index}; every entry must be finite")
    return array


def _from_matrices(a: Any, b: Any, c: Any, d: Any, dt: Any = None) -> System:
    dt = checked_period(dt)
    _check_order(min(getattr(a, "shape", ()), default=0))  # before a sparse A is expanded
    for matrix in (a, b, c, d):
        _check_side(max(getattr(matrix, "shape", ()), default=0))
    a, b, c, d = (finite_array(m, name) for m, name in zip((a, b, c, d), "ABCD", strict=True))
    a = np.atleast_2d(a) if a.size else np.zeros((0, 0))
    n = len(a)
    if a.shape != (n, n):
        raise InputError(f"A must be a square matrix, but has shape {a.shape}")
    _check_order(n)
    if n == 0 and not b.size and not c.size:
        if d.ndim or b.ndim != 2 or c.ndim != 2 or not len(c) * b.shape[1]:
            d = np.atleast_2d(d)
            b, c = np.zeros((0, d.shape[1])), np.zeros((len(d), 0))
    else:
        # A vector is one input or one output, unless there is only one state.
        b = b if b.ndim > 1 else b.reshape((1, -1) if n == 1 else (-1, 1))
        c = c if c.ndim > 1 else c.reshape((-1, 1) if n == 1 else (1, -1))
    if b.ndim != 2 or len(b) != n:
        raise InputError(f"B must have a row for each of A's {n} states, but has shape {b.shape}")
    if c.ndim != 2 or c.shape[1] != n:
        raise InputError(
            f"C must have a column for each of A's {n} states, but has shape {c.shape}"
        )
    _check_side(max(len(c), b.shape[1]))
    return System(a, b, c, _feedthrough(d, len(c), b.shape[1]), dt)


def _feedthrough(d: Floats, p: int, q: int) -> Floats:
    if not p * q:
        raise InputError(f"the system has {p} outputs and {q} inputs, and needs one of each")
    if d.size <= 1 and not d.any():
        return np.zeros((p, q))
    if d.shape == (p, q) or (d.ndim < 2 and d.size == p * q and min(p, q) == 1):
        return d.reshape(p, q)
    raise InputError(
        f"D must be 0 or have shape ({p}, {q}), to fit the rows of C and the columns of B, "
        f"but has shape {d.shape}"
    )


def _from_polynomials(
    numerators: Any, denominators: Any, dt: Any, reduce: bool
) -> System | TransferMatrix:
    def entry(i: int, j: int) -> tuple[Floats, Floats]:
        num, den = (
            np.trim_zeros(finite_array(table[i][j], f"the {name} of entry {i, j}").ravel(), "f")
            for table, name in ((numerators, "numerator"), (denominators, "denominator"))
        )
        if not den.size:
            raise InputError(f"the denominator of entry {i, j} is zero")
        _check_order(len(den) - 1)
        if not num.size:
            return np.zeros(1), np.ones(1)
        # Closing a loop round an integrator by arithmetic leaves a factor s/s.
        common = min(np.flatnonzero(part[::-1])[0] for part in (num, den))
        with np.errstate(over="ignore"):
            num, den = (part[: len(part) - common] / den[0] for part in (num, den))
        if not (np.isfinite(num).all() and np.isfinite(den).all()):
            raise InputError(f"the coefficients of entry {i, j} overflow; rescale time or the gain")
        return num, den

    entries = [[entry(i, j) for j in range(len(row))] for i, row in enumerate(numerators)]
    transfer = TransferMatrix(entries, checked_period(dt))
    if transfer.improper_entry:
        return transfer
    _check_order(sum(len(den) - 1 for _, den, _ in transfer.shared_denominators()))
    return _from_matrices(*realise(transfer, reduce), transfer.dt)


def _from_factors(sys: Any, reduce: bool) -> System | TransferMatrix:
    _check_order(len(sys.poles))
    if not all(np.isfinite(part).all() for part in (sys.zeros, sys.poles, sys.gain)):
        raise InputError("the zeros, the poles and the gain must be finite")
    if sys.zeros.ndim > 1 or len(sys.zeros) > len(sys.poles):
        return as_model(sys.to_tf(), reduce)
    gain = real_array(sys.gain, "the gain").item()
    return _from_matrices(*realise_factors(sys.zeros, sys.poles, gain), sys.dt)
