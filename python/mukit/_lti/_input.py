"""Linear systems as users give them, checked and brought to the one type."""

import math
from typing import Any

import numpy as np

from .._base._arrays import checked_finite, finite_array, is_instance, number_array, real_array
from .._base._errors import InputError, InputTypeError, warn
from .._base._options import as_float
from .._base._packed import Floats
from ._data import is_data
from ._hidden import shown, with_states_outside
from ._polynomials import exact
from ._realise import Entries, Realised, columns, realise, realise_factors
from ._stability import describe_pole
from ._system import MAX_STATES, System, Timebase, system

# Rounding that moves a response by this share is worth a warning.
_NOISY = 0.02
_KINDS = (
    "a python-control StateSpace or TransferFunction, a scipy.signal system, "
    "or a tuple (A, B, C, D) or (A, B, C, D, dt)"
)


def as_system(sys: Any, improper: bool = False, quiet: bool = False) -> System:
    """The user's system with all its poles, for a loop that is yet to be closed."""
    found = _read(sys, improper, quiet)
    if not quiet:
        _warn_of_cancelled(found.cancelled, found.system.dt)
    return found.system


def as_analysed(sys: Any, quiet: bool = False, for_stability: bool = False) -> System:
    """The user's M, without the modes that are outside every loop and do not show.

    A transfer function cannot say where its poles were. If the answer is a claim of stability, a
    warning names those that are passed over.
    """
    found = _read(sys, False, quiet)
    smaller, hidden = shown(found.system, found.doubt)
    if for_stability:
        _warn_of_cancelled((*found.cancelled, *hidden), smaller.dt)
    return smaller


def as_swept(sys: Any, quiet: bool = False) -> System:
    """The user's M for a grid. It may be improper or complex.

    It keeps its copies, since merging rounds.
    """
    return shown(_read(sys, True, quiet, swept=True).system)[0]


def has_complex_type(sys: Any) -> bool:
    """Whether one of the user's A, B, C and D has a complex type, whatever its values."""
    given = sys[:4] if isinstance(sys, tuple | list) else [getattr(sys, m, 0) for m in "ABCD"]
    return any(map(np.iscomplexobj, given))


def _warn_of_cancelled(poles: tuple[complex, ...], dt: float) -> None:
    if poles:
        names = dict.fromkeys(describe_pole(pole, dt, 1e-9 * abs(pole)) for pole in poles)
        warn(
            f"a zero of the transfer function cancels its pole at {' and '.join(names)}, which is "
            "not stable and is passed over. That is right if arithmetic on transfer functions "
            "wrote a factor twice; if the pole is real, the loop is not stable. Connect the parts "
            "in state space, or as a model, to settle which"
        )


def _read(sys: Any, improper: bool, quiet: bool, swept: bool = False) -> Realised:
    found = _realised(sys, merge=not swept)
    g = found.system
    if g.is_complex and not swept:
        name = next(m for m in "ABCD" if getattr(g, m.lower()).imag.any())
        raise InputError(
            f"{name} has complex entries, but must be real here; sweep a complex system with "
            "mu_response, or write its real and imaginary parts as separate states and signals"
        )
    if g.degree and not improper:
        entry = np.argwhere(g.table[1:, g.states :, g.states :].any(axis=0))[0].tolist()
        raise InputError(
            f"the system is improper: entry {tuple(entry)} has more zeros than poles, so "
            "it has no state-space form; add fast poles to it, or sweep a grid with mu_response"
        )
    if found.noise > _NOISY and not quiet:
        warn(
            f"at dt = {g.dt:g} the roots of the transfer function crowd so near z = 1 that "
            f"rounding its coefficients moves its response by {min(found.noise, 1):.0%}. The "
            "result is for the coefficients as they stand; sample and connect in state space"
        )
    if found.unmerged and not quiet:
        warn(
            f"entries of the transfer matrix share the pole at "
            f"{describe_pole(found.unmerged[0], g.dt)}, but rounding has made its copies differ. "
            "They are kept, and no loop can move them all; give the system in state space instead"
        )
    return found


def _realised(sys: Any, merge: bool) -> Realised:
    if isinstance(sys, System):
        return Realised(sys)
    if is_instance(sys, "mukit._uncertain", "UncertainModel"):
        return Realised(sys._as_certain())
    if isinstance(sys, tuple | list) and len(sys) in (4, 5):
        a, b, c, d, dt = [*sys, 0][:5]
        return Realised(_from_matrices(a, b, c, d, checked_timebase(dt) or 0.0))
    kinds = "StateSpace", "TransferFunction", "ZerosPolesGain"
    for module, kind in (
        (module, kind) for module in ("control", "scipy.signal") for kind in kinds
    ):
        if is_instance(sys, module, kind):
            # For SciPy, None is continuous time.
            timebase = checked_timebase(sys.dt if module == "control" else sys.dt or 0)
            if kind == "StateSpace":
                return Realised(_from_matrices(sys.A, sys.B, sys.C, sys.D, timebase))
            found = (_from_polynomials if kind == kinds[1] else _from_factors)(sys, timebase, merge)
            return found._replace(system=with_states_outside(found.system))
    if is_data(sys):
        raise InputTypeError(
            "frequency-response data say nothing between their frequencies; give a model, or "
            "sweep the data with mu_response"
        )
    got = type(sys).__name__
    if isinstance(sys, tuple | list):
        got += f" of length {len(sys)}"
    hint = "; for constant matrices, use mu" if isinstance(sys, np.ndarray | list) else ""
    raise InputTypeError(f"sys must be {_KINDS}; got {got}{hint}")


def checked_timebase(dt: Any) -> Timebase:
    """The sampling period, 0 for continuous time, True for an unknown period, or None."""
    if isinstance(dt, np.ndarray | np.generic) and dt.size == 1:
        dt = dt.item()
    if dt is None or dt is True:
        return dt
    if not 0 <= as_float(dt) < math.inf:
        raise InputError(
            "dt must be 0 or None for continuous time, the sampling period in seconds, or True "
            f"for a period of 1; got {dt!r:.40}"
        )
    return float(dt)


def check_order(states: int) -> None:
    """Refuse too many states."""
    if states > MAX_STATES:
        raise InputError(
            f"the system has {states} states, and the limit is {MAX_STATES}; reduce the model, or "
            "compute its frequency response yourself and pass that to mu"
        )


def check_side(size: int) -> None:
    """Refuse too large a matrix, before it is copied."""
    if size > MAX_STATES:
        raise InputError(
            f"a matrix of the system has {size} rows or columns, and the limit is {MAX_STATES} "
            "states, inputs or outputs; analyse fewer channels at a time"
        )


def _from_matrices(a: Any, b: Any, c: Any, d: Any, timebase: Timebase) -> System:
    check_order(min(getattr(a, "shape", ()), default=0))  # before a sparse A is expanded
    for matrix in (a, b, c, d):
        check_side(max(getattr(matrix, "shape", ()), default=0))
    a, b, c, d = (
        checked_finite(number_array(m, name), name)
        for m, name in zip((a, b, c, d), "ABCD", strict=True)
    )
    a = np.atleast_2d(a) if a.size else np.zeros((0, 0))
    n = len(a)
    if a.shape != (n, n):
        raise InputError(f"A must be a square matrix, but has shape {a.shape}")
    check_order(n)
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
    check_side(max(len(c), b.shape[1]))
    return system(a, b, c, _feedthrough(d, len(c), b.shape[1]), timebase)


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


def checked_entries(sys: Any) -> Entries:
    """The polynomials of a python-control or SciPy transfer function."""
    if is_instance(sys, "control", "TransferFunction"):
        numerators, denominators = sys.num_list, sys.den_list
    else:
        numerators = [[row] for row in np.atleast_2d(sys.num)]
        denominators = [[sys.den]] * len(numerators)

    def entry(i: int, j: int) -> tuple[Any, Any]:
        num, den = (
            np.trim_zeros(finite_array(table[i][j], f"the {name} of entry {i, j}").ravel(), "f")
            for table, name in ((numerators, "numerator"), (denominators, "denominator"))
        )
        if not den.size:
            raise InputError(f"the denominator of entry {i, j} is zero")
        check_order(max(len(num), len(den)) - 1)
        return exact(num if num.size else [0]), exact(den)

    return [[entry(i, j) for j in range(len(row))] for i, row in enumerate(numerators)]


def _from_polynomials(sys: Any, timebase: Timebase, merge: bool) -> Realised:
    entries = checked_entries(sys)
    check_order(sum(len(column.den) - 1 for column in columns(entries)))
    return realise(entries, timebase, merge)


def _from_factors(sys: Any, timebase: Timebase, merge: bool) -> Realised:
    check_order(max(len(sys.poles), sys.zeros.size))
    if not all(np.isfinite(part).all() for part in (sys.zeros, sys.poles, sys.gain)):
        raise InputError("the zeros, the poles and the gain must be finite")
    if sys.zeros.ndim > 1:
        return _from_polynomials(sys.to_tf(), timebase, merge)
    gain = real_array(sys.gain, "the gain").item()
    return Realised(realise_factors(sys.zeros, sys.poles, gain, timebase))
