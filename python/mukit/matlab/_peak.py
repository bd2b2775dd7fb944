"""Puts a system's certified peak among its bounds on a grid, which alone can miss it."""

from typing import Any

import numpy as np

from .._base._blocks import Structure
from .._base._errors import MukitError, warn
from .._base._packed import Complexes
from .._base._status import encode, status_from
from .._frequency._peak import PeakResult, peak_mu
from .._frequency._sweep import MuResponse, mu_response
from .._lti._input import as_system, has_complex_type

# The fields of a MuResponse that have an entry for each frequency.
_COLUMNS = ("omega", "upper", "lower", "_codes", "iterations", "_scalings", "_delta")


def sweep_with_peak(
    system: Any, structure: Structure, *, tol: float, lower: bool, progress: bool
) -> tuple[MuResponse, PeakResult | None]:
    """Bounds on the default grid and at the peak; after a warning, on the grid alone."""
    if has_complex_type(system):
        as_system(system, quiet=True)  # A sweep would take a complex system, but the peak cannot.
    blocks = structure.blocks
    grid = mu_response(system, blocks, tol=tol, lower=lower, progress=progress)
    try:
        peak = peak_mu(system, blocks, tol=tol, lower=lower, progress=progress)
        # Where the bounds meet, one frequency shows both.
        meet = peak.lower >= peak.upper * (1 - 2 * tol)
        top = peak.omega if meet else peak.upper_omega
        critical = [top, peak.omega] if peak.lower else [top]
        extra = mu_response(system, blocks, critical, tol=tol, lower=lower)
    except MukitError as error:
        warn(
            "these bounds hold only at the frequencies in info.result.omega, and μ may be larger "
            f"elsewhere. No peak could be certified: {error}",
            RuntimeWarning,
        )
        return grid, None

    _, order = np.unique(np.append(grid.omega, extra.omega), return_index=True)
    columns = {
        name: np.concatenate([getattr(grid, name), getattr(extra, name)])[order]
        for name in _COLUMNS
    }
    _take_lower(columns, peak)
    # A spike of real μ lies between two floats, and a solve at the nearer one can give 0.
    missed = (columns["omega"] == peak.omega) & (columns["upper"] < peak.lower)
    for k in np.flatnonzero(missed | (columns["omega"] == top)).tolist():
        _take_upper(columns, k, peak)
    return MuResponse(_structure=structure, **columns), peak


def _take_lower(columns: dict[str, Any], peak: PeakResult) -> None:
    """Give the critical frequency the peak's perturbation, unless it has a smaller one."""
    for k in np.flatnonzero((columns["omega"] == peak.omega) & (columns["lower"] < peak.lower)):
        columns["lower"][k], columns["_delta"][k] = peak.lower, _packed(peak._structure, peak.delta)


def _take_upper(columns: dict[str, Any], k: int, peak: PeakResult) -> None:
    """Give a frequency the peak's bound, with the scalings of the segment that covers it."""
    omega = columns["omega"][k]
    segment = next(segment for segment in peak.segments if omega <= segment.high)
    columns["upper"][k] = peak.upper
    columns["_codes"][k] = encode(status_from(peak, peak.converged))
    columns["_scalings"][k] = segment._packed_at(omega)


def _packed(structure: Structure, delta: Complexes) -> Complexes:
    """The inverse of `expand_delta`. The searches give each full block a rank of at most one."""
    parts = []
    for placed in structure:
        part = placed.first_copy(delta)
        if placed.is_full:
            left, values, right = np.linalg.svd(part)
            parts += [left[:, 0] * values[0], right[0]]
        else:
            parts.append(part[0, :1])
    return np.concatenate(parts)
