"""Bounds on μ, called and shaped as in MATLAB."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base._arrays import is_instance
from .._base._blocks import Structure
from .._base._errors import InputError
from .._base._notation import rows_of, structure_from
from .._base._packed import Floats
from .._base._result import Result
from .._frequency._peak import PeakResult
from .._frequency._sweep import mu_response
from .._matrix._batch import as_numbers
from .._matrix._bounds import MuResult, mu
from ._letters import keywords_for
from ._peak import sweep_with_peak

_SYSTEMS = [("control", "LTI"), ("scipy.signal", "lti"), ("scipy.signal", "dlti")]


@dataclass(frozen=True, eq=False, repr=False)
class MussvInfo(Result):
    """The second output of `mussv`, from which `mussvextract` takes the evidence.

    Attributes
    ----------
    bnds : ndarray of shape (1, 2, ...)
        The bounds, as [upper, lower].
    blk : ndarray of shape (blocks, 2)
        The structure, as mussv's rows.
    result : MuResult or MuResponse
        The same bounds in mukit's form, with batch axes first. For a system it has `omega`
        and `plot`.
    peak : PeakResult or None
        For a system, the peak whose `cover` proves the largest upper bound at every frequency.
        None for matrices and frequency-response data, and where no peak could be certified.
    status : str, or ndarray of them
        That of `result`. For a system, the largest upper bound has the status of `peak`.

    Examples
    --------
    >>> bounds, info = mukit.matlab.mussv([[0, 4], [1, 0]], [[1, 0], [1, 0]])
    >>> info.bnds.round(3), info.status
    (array([[2., 2.]]), 'converged')
    """

    bnds: Floats
    blk: Floats
    result: MuResult
    peak: PeakResult | None = None

    @property
    def status(self) -> Any:
        """Why the search for each upper bound ended."""
        return self.result.status

    def __repr__(self) -> str:
        return f"MussvInfo({self.result!r})"


def mussv(M: Any, blk: Any = None, options: str = "") -> tuple[Floats, MussvInfo]:
    """Bound the structured singular value, with the arguments and shapes of MATLAB's mussv.

    For a system, the largest upper bound holds at every frequency from 0 to infinity, or to the
    Nyquist frequency, and the largest lower bound is at least the peak that `peak_mu` attains.
    Each other bound holds only at its own frequency: between two neighbours, μ can rise above both
    of their upper bounds, but never above the largest. Stability is not required.

    Parameters
    ----------
    M : array_like of shape (p, q) or (p, q, ...), or a system
        Batch axes come last. Frequency-response data give a bound at each of their frequencies.
        Any other python-control or scipy.signal system gives one on the default grid of
        `mu_response` and at the peak, which adds up to two frequencies and may lie at ``inf``.
    blk : array_like of shape (blocks, 2), or str, optional
        Rows ``[-n, 0]``, ``[n, 0]`` and ``[rows, cols]``, also as text: ``"[-1 0; 2 2]"``. By
        default ``ones((p, 2))``, a complex scalar for each row of a square M.
    options : str
        ``f`` loosens the tolerance from 1e-6 to 1e-2, unless ``a``, ``an`` or ``c`` is given too.
        ``U`` skips the lower bound. ``s`` hides the progress bar that a batch shows on a terminal.
        ``G``, ``gN``, ``p``, ``mN``, ``i``, ``x``, ``d`` and ``o`` are accepted and change nothing.

    Returns
    -------
    bounds : ndarray of shape (1, 2) or (1, 2, ...)
        ``bounds[0, 0]`` is the upper bound and ``bounds[0, 1]`` the lower.
    info : MussvInfo
        The evidence, for `mussvextract`.

    Raises
    ------
    MukitError
        For an unknown option letter, for an M that is not square and has no `blk`, and as `mu`
        does.

    Warns
    -----
    RuntimeWarning
        If a system has no certified peak, because it is improper or has a pole on the axis. Its
        bounds then hold only at the frequencies of the grid.
    ConvergenceWarning
        If an upper bound may be looser than the tolerance.

    Examples
    --------
    >>> bounds, info = mukit.matlab.mussv([[1, 100], [0.01, 1j]], "[1 0; 1 0]", "as")
    >>> bounds.round(4)
    array([[1.8478, 1.8478]])

    Real μ of this system is 0 at every frequency but one:

    >>> import control
    >>> bounds, info = mukit.matlab.mussv(control.tf([3, 0], [1, 3, 2]), [-1, 0], "s")
    >>> k = bounds[0, 0].argmax()
    >>> print(bounds[0, :, k].round(4), f"at {info.result.omega[k]:.4f} rad/s")
    [1. 1.] at 1.4142 rad/s
    """
    keywords = keywords_for(options)
    progress = "s" not in options and bool(sys.stderr and sys.stderr.isatty())
    is_system = any(is_instance(M, *kind) for kind in _SYSTEMS)
    M = M if is_system else np.atleast_2d(as_numbers(M))
    structure = structure_from(_default_rows(_shape(M)) if blk is None else blk)
    result: MuResult
    peak = None
    if not is_system:
        m = _batch_first(M, structure)
        result = mu(m, structure.blocks, progress=progress and m.ndim > 2, **keywords)
    elif is_instance(M, "control", "FrequencyResponseData"):
        result = mu_response(M, structure.blocks, progress=progress, **keywords)
    else:
        result, peak = sweep_with_peak(M, structure, progress=progress, **keywords)
    bounds = np.array([[result.upper, result.lower]])
    return bounds, MussvInfo(bounds.copy(), np.array(rows_of(structure), float), result, peak)


def _shape(m: Any) -> tuple[int, ...]:
    """Of an array, or the outputs and inputs of a system."""
    if isinstance(m, np.ndarray):
        return m.shape
    if is_instance(m, "control", "LTI"):
        return m.noutputs, m.ninputs
    # SciPy's other forms have one input, whatever their attribute `inputs` says.
    return m.D.shape if is_instance(m, "scipy.signal", "StateSpace") else (m.outputs, 1)


def _default_rows(shape: tuple[int, ...]) -> Floats:
    if shape[0] != shape[1] or not shape[0]:
        hint = "; batch axes come last here" if len(shape) > 2 else ""
        raise InputError(
            "without blk, M must be square and not empty, since each row gets a complex scalar, "
            f"but it has shape {shape}; give blk{hint}"
        )
    return np.ones((shape[0], 2))


def _batch_first(array: Any, structure: Structure) -> Any:
    p, q = structure.shape
    if array.shape[:2] != (p, q):
        hint = "; batch axes come last here" if array.shape[-2:] == (p, q) else ""
        raise InputError(
            f"the blocks need M of shape ({p}, {q}), or ({p}, {q}, ...) for a batch, "
            f"but it has shape {array.shape}{hint}"
        )
    return np.moveaxis(array, (0, 1), (-2, -1))
