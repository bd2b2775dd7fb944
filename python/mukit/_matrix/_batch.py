"""Runs the core over a batch of matrices in slabs, so that no copy of the whole is made."""

import math
from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base._blocks import MAX_SIZE, Structure
from .._base._errors import InputError, InputTypeError, warn_unconverged
from .._base._options import checked_choice, checked_tolerance, progress_bar, thread_count
from .._base._packed import Complexes, Floats
from .._base._status import causes, count_misses, is_converged
from ._executor import checked_executor, chunk_size, run_in_order
from ._resources import is_costly, own_threads

if TYPE_CHECKING:
    from concurrent.futures import Executor

# 8 MB of matrices.
_SLAB_ENTRIES = 2**19
# Large matrices still come a few at a time, for the threads, in up to so many times that memory.
_FEW, _LARGE_SLAB = 16, 32
# Some matrices, or a picklable recipe for them, which is followed where they are solved.
Slab = Complexes | Callable[[], Complexes]


class Settings(NamedTuple):
    """The checked keywords of `mu`."""

    lower: bool = True
    tol: float = 1e-6
    bisection: bool = False
    peak_only: bool = False
    threads: int = 1
    progress: bool = False
    executor: "Executor | None" = None
    # The matrices lie along a curve, so that each can start from its neighbours.
    is_sweep: bool = False


def checked_settings(
    lower: Any,
    tol: Any,
    method: Any,
    peak_only: Any,
    threads: Any,
    progress: Any,
    executor: Any = None,
) -> Settings:
    """Check the keywords of `mu`."""
    return Settings(
        bool(lower),
        checked_tolerance(tol),
        checked_choice(method, "method", ("interior", "bisection")) == "bisection",
        bool(peak_only),
        # An executor fills the cores of its workers with chunks.
        1 if threads is None and executor is not None else thread_count(threads),
        bool(progress),
        checked_executor(executor),
    )


class PackedBounds(NamedTuple):
    """The core's results, with one row for each matrix. `delta` has no columns if not asked for."""

    upper: Floats
    codes: NDArray[np.uint8]
    iterations: NDArray[np.intc]
    scalings: Floats
    lower: Floats
    delta: Complexes
    halvings: NDArray[np.intc]

    @property
    def converged(self) -> NDArray[np.bool_]:
        """Where the upper bound is as tight as was asked."""
        return is_converged(self.codes)


def slab_size(structure: Structure) -> int:
    """The most matrices that are solved in one call of the core."""
    p, q = structure.shape
    size = _SLAB_ENTRIES // (p * q)
    return max(size, min(_FEW, _LARGE_SLAB * _SLAB_ENTRIES // (p * q)), 1)


def slabs(count: int, size: int) -> list[tuple[int, int]]:
    """The starts and stops of the parts in which a batch is solved."""
    return [(start, min(start + size, count)) for start in range(0, count or 1, size)]


def check_shape(shape: tuple[int, ...], structure: Structure) -> None:
    """Refuse an M that is neither a matrix that fits the blocks nor a batch of them."""
    if shape[-2:] != structure.shape:
        p, q = structure.shape
        hint = ""
        if len(shape) > 2 and shape[:2] == (p, q):
            hint = "; batch axes come first, so try np.moveaxis(M, (0, 1), (-2, -1))"
        elif shape[-2:] == (q, p):
            hint = "; Full(rows, cols) gives the sizes of Δ, which are those of M transposed"
        raise InputError(
            f"the blocks need M of shape ({p}, {q}), or (..., {p}, {q}) for a batch, "
            f"but it has shape {shape}{hint}"
        )


class Matrices:
    """The user's M, checked, as a flat sequence of matrices."""

    def __init__(self, m: Any, structure: Structure) -> None:
        self._array = array = as_numbers(m)
        if array.shape == structure.shape:
            self.batch_shape: tuple[int, ...] = ()
            self.count, self._array = 1, np.ascontiguousarray(array, complex)[None]
            self._check_finite(self._array, 0)
            return
        check_shape(array.shape, structure)
        self.batch_shape = array.shape[:-2]
        self.count = math.prod(self.batch_shape)
        if array.ndim <= 3 or array.flags.c_contiguous or not self.count:
            self._array = array.reshape(self.count, *structure.shape)
        size = slab_size(structure)
        for start in range(0, self.count, size):
            self._check_finite(self.slab(start, min(start + size, self.count)), start)

    def slab(self, start: int, stop: int) -> Complexes:
        """Matrices start to stop, as the core takes them."""
        if self._array.ndim == 3:
            part = self._array[start:stop]
        else:  # It could not be flattened without a copy.
            part = self._array[np.unravel_index(np.arange(start, stop), self.batch_shape)]
        return np.ascontiguousarray(part, complex)

    def _check_finite(self, slab: Complexes, start: int) -> None:
        finite = np.isfinite(slab)
        if 0 not in finite.tobytes():  # `all` takes longer than the rest of a small check
            return
        which, row, col = np.argwhere(~finite)[0]
        index = ", ".join(map(str, np.unravel_index(start + which, self.batch_shape)))
        what = "NaN" if np.isnan(slab[which, row, col]) else "infinity"
        raise InputError(
            f"{f'the matrix M[{index}]' if index else 'M'} has {what} in row {row}, column {col}; "
            "every entry must be finite"
        )


def as_numbers(m: Any) -> NDArray[Any]:
    """The user's M as an array of any shape, not copied if it is one."""
    if type(m) is np.ndarray and m.dtype.kind in "biufc":
        return m
    if np.ma.is_masked(m):
        raise InputError("M has masked entries; fill them, or leave those matrices out")
    if hasattr(m, "toarray") and max(m.shape[-2:]) > MAX_SIZE:
        raise InputError(f"M has shape {m.shape}, and the limit is {MAX_SIZE} rows and columns")
    try:
        array = np.asarray(m.toarray() if hasattr(m, "toarray") else m)
        if array.dtype.kind in "biufc":
            return array
        if array.dtype.kind == "O" and array.ndim >= 2:
            return array.astype(complex)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"M must be a rectangular array of numbers ({error})") from None
    raise InputTypeError(
        f"M must be a matrix of numbers, or a batch of them, not {m!r:.40}; "
        "for a system, use mu_response"
    )


def solve_slab(
    m: Slab, structure: Structure, settings: Settings, stop_below: float = 0.0
) -> PackedBounds:
    """The bounds of finite matrices of shape (count, p, q), in one call of the core."""
    lower, tol, bisection, peak_only, threads = settings[:5]
    m = m() if callable(m) else m
    with own_threads(structure):
        return PackedBounds._make(
            _core.bounds(
                m,
                structure.table,
                tol,
                bisection,
                lower,
                stop_below,
                peak_only,
                threads,
                settings.is_sweep,
            )
        )


def _waves(
    slab: Callable[[int, int], Slab], count: int, structure: Structure, settings: Settings
) -> list[list[tuple[int, int]]]:
    """Groups of slabs, within which none waits for another."""
    if settings.peak_only:
        # Results depend on the slabs and on the peak so far, so an executor must change neither.
        parts = slabs(count, slab_size(structure))
        return [parts[2**k // 2 : 2**k] for k in range((len(parts) - 1).bit_length() + 1)]
    size = slab_size(structure)
    if settings.executor is not None:
        size = chunk_size(count, math.prod(structure.shape), slab(0, 0))
    if settings.is_sweep and not is_costly(structure):
        # Results depend on where the core's runs begin.
        size += -size % _core.run_length
    return [slabs(count, size)]


def solve_batch(
    slab: Callable[[int, int], Slab], count: int, structure: Structure, settings: Settings
) -> PackedBounds:
    """The bounds of `count` matrices, of which slab(start, stop) gives some. Warns at most once."""
    if count <= slab_size(structure) and not settings.progress and settings.executor is None:
        whole = solve_slab(slab(0, count), structure, settings)
    else:
        peak, portable = 0.0, settings._replace(executor=None)
        with progress_bar(settings.progress, count, "matrices") as advance:
            for wave in _waves(slab, count, structure, settings):
                jobs = (partial(solve_slab, slab(*s), structure, portable, peak) for s in wave)
                with closing(run_in_order(settings.executor, jobs)) as parts:
                    for (start, stop), part in zip(wave, parts, strict=True):
                        if start == 0:
                            whole = PackedBounds._make(
                                np.empty((count, *a.shape[1:]), a.dtype) for a in part
                            )
                        for name, source in part._asdict().items():
                            getattr(whole, name)[start:stop] = source
                        advance(stop - start)
                peak = whole.upper[:stop].max(initial=0.0)
    warn_of_misses(whole.codes, settings.tol)
    return whole


def warn_of_misses(codes: NDArray[np.uint8], tol: float) -> None:
    """One warning for all bounds that stopped short."""
    if missed := count_misses(codes):
        warn_unconverged(
            f"{missed} of {codes.size} upper bounds stopped short of tol={tol:g} "
            f"({causes(codes)}). They hold, but may be loose: see .status in the result of mu, or "
            "ask for a larger tol"
        )
