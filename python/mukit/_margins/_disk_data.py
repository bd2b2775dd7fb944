"""Disk margins of a loop that is known at measured frequencies only."""

from typing import Any

import numpy as np

from .._base._blocks import Structure
from .._base._errors import InputError
from .._base._packed import Complexes, Floats, expand_delta
from .._base._result import Fields
from .._frequency._effort import Effort
from .._frequency._peak_search import checked_band
from .._frequency._sweep import MuResponse
from .._lti._grid import SAME_FREQUENCY
from .._matrix._batch import Settings, solve_batch, solve_slab
from ._from_peak import reciprocals
from ._sensitivity import block_shares, relative


def measured_fields(data: Any, structure: Structure, band: Any, effort: Effort) -> Fields:
    """The fields of the margin, from M at rising frequencies. Any fixed blocks come first."""
    low, high = checked_band(band, None)
    first, last = low * (1 - SAME_FREQUENCY), high * (1 + SAME_FREQUENCY)
    inside = (first <= data.omega) & (data.omega <= last)
    if not inside.any():
        raise InputError(
            f"the data run from {data.omega[0]:.6g} to {data.omega[-1]:.6g} rad/s, and have no "
            f"point from {low:.6g} to {high:.6g} rad/s; widen the band"
        )
    omega, m = data.omega[inside], np.ascontiguousarray(np.moveaxis(data.frdata, -1, 0)[inside])
    for w in omega[~np.isfinite(m).all(axis=(1, 2))]:
        raise InputError(f"the closed loop overflows at {w:.10g} rad/s; choose other units")
    fields = _solved(m, omega, structure, effort)
    return fields | {"band": (float(omega[0]), float(omega[-1])), "_timebase": data.dt}


def _solved(m: Complexes, omega: Floats, structure: Structure, effort: Effort) -> Fields:
    settings = Settings(
        tol=effort.tol, threads=effort.threads, progress=effort.progress, is_sweep=True
    )
    packed = solve_batch(lambda start, stop: m[start:stop], len(m), structure, settings)
    peak = MuResponse._from_packed(packed, structure, omega.shape, omega=omega)
    worst = int(np.lexsort([peak.upper, peak.lower])[-1])
    lower, delta = float(peak.lower[worst]), peak[worst].delta
    # Where there is no bound, the model's blocks may destabilise the loop without the disks.
    if structure.fixed and (suspects := np.flatnonzero(np.isinf(peak.upper))).size:
        held = structure.fixed_part()
        (p, q), whole = held.shape, settings._replace(is_sweep=False)
        alone = solve_slab(np.ascontiguousarray(m[suspects, :p, :q]), held, whole)
        if alone.lower[k := alone.lower.argmax()] >= 1:
            worst, lower, delta = suspects[k], np.inf, np.zeros_like(delta)
            delta[:q, :p] = expand_delta(held, alone.delta[k])
    return reciprocals(lower, float(peak.upper.max())) | {
        "omega": float(omega[worst]),
        "delta": delta,
        "sensitivity": relative(block_shares(m[worst], structure, delta), structure),
        "converged": bool(peak.converged.all()),
        "peak": peak,
    }
