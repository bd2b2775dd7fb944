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
from .._frequency._sweep import mu_response
from .._matrix._batch import as_numbers
from .._matrix._bounds import MuResult, mu
from ._letters import keywords_for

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
    """

    bnds: Floats
    blk: Floats
    result: MuResult

    def __repr__(self) -> str:
        return f"MussvInfo({self.result!r})"


def mussv(M: Any, blk: Any, options: str = "") -> tuple[Floats, MussvInfo]:
    """Bound the structured singular value, with the arguments and shapes of MATLAB's mussv.

    Parameters
    ----------
    M : array_like of shape (p, q) or (p, q, ...), or a system
        Batch axes come last. Frequency-response data give a bound at each of their frequencies,
        and any other python-control or scipy.signal system on the default grid of `mu_response`.
    blk : array_like of shape (blocks, 2), or str
        Rows ``[-n, 0]``, ``[n, 0]`` and ``[rows, cols]``, also as text: ``"[-1 0; 2 2]"``.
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
        For an unknown option letter, and as `mu` does.

    Examples
    --------
    >>> bounds, info = mukit.matlab.mussv([[1, 100], [0.01, 1j]], "[1 0; 1 0]", "as")
    >>> bounds.round(4)
    array([[1.8478, 1.8478]])
    """
    structure, keywords = structure_from(blk), keywords_for(options)
    progress = "s" not in options and bool(sys.stderr and sys.stderr.isatty())
    result: MuResult
    if any(is_instance(M, *kind) for kind in _SYSTEMS):
        result = mu_response(M, structure.blocks, progress=progress, **keywords)
    else:
        m = _batch_first(M, structure)
        result = mu(m, structure.blocks, progress=progress and m.ndim > 2, **keywords)
    bounds = np.array([[result.upper, result.lower]])
    return bounds, MussvInfo(bounds.copy(), np.array(rows_of(structure), float), result)


def _batch_first(m: Any, structure: Structure) -> Any:
    array, (p, q) = np.atleast_2d(as_numbers(m)), structure.shape
    if array.shape[:2] != (p, q):
        hint = "; batch axes come last here" if array.shape[-2:] == (p, q) else ""
        raise InputError(
            f"the blocks need M of shape ({p}, {q}), or ({p}, {q}, ...) for a batch, "
            f"but it has shape {array.shape}{hint}"
        )
    return np.moveaxis(array, (0, 1), (-2, -1))
