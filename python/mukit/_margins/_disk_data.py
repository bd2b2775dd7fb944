"""Disk margins of a loop that is known at measured frequencies only."""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from .._base._blocks import Block, Structure
from .._base._errors import InputError
from .._base._packed import Complexes, Floats, expand_delta
from .._base._result import Fields
from .._frequency._effort import Effort
from .._frequency._peak_search import checked_band
from .._frequency._sweep import MuResponse
from .._lti._grid import checked_grid
from .._lti._input import checked_timebase
from .._lti._system import Timebase, common_timebase
from .._matrix._batch import Settings, solve_batch, solve_slab
from .._uncertain._values import Legend, separated
from ._disk_loops import DiskLoop, is_data
from ._margin_results import reciprocals
from ._sensitivity import block_shares, relative

# Frequencies that differ by no more than this share are the same, as from Hz and from rad/s.
_SAME = 1e-12


class _Response(NamedTuple):
    """One part of the loop at each frequency, with the channels of its `blocks` first."""

    m: Complexes
    blocks: list[Block]
    legend: Legend | None

    def quarters(self) -> tuple[Complexes, Complexes, Complexes, Complexes]:
        """M₁₁, M₁₂, M₂₁ and M₂₂."""
        m, (p, q) = self.m, Structure(tuple(self.blocks)).shape if self.blocks else (0, 0)
        return m[:, :p, :q], m[:, :p, q:], m[:, p:, :q], m[:, p:, q:]


def measured_fields(loop: DiskLoop, band: Any, effort: Effort) -> tuple[Fields, Legend | None]:
    """The fields of the margin, and the names of any uncertainty."""
    ends = checked_band(band, None)
    dt = reduce(common_timebase, [checked_timebase(part.dt) for part in loop.parts])
    omega, *others = (_in_band(part, ends)[0] for part in loop.parts if is_data(part))
    if any(w.shape != omega.shape or not np.allclose(w, omega, _SAME, 0) for w in others):
        raise InputError(
            "the plant and the controller are measured at different frequencies, and data are not "
            "interpolated; give both at the same ones, or one of them as a model"
        )
    parts = [_response(part, omega, ends, dt) for part in loop.parts]
    structure = loop.structure([block for part in parts for block in part.blocks])
    fields = _solved(_closed(parts, loop, omega), omega, structure, effort)
    legend = next((part.legend for part in parts if part.legend), None)
    return fields | {"band": (float(omega[0]), float(omega[-1])), "_timebase": dt}, legend


def _in_band(data: Any, band: tuple[float, float]) -> tuple[Floats, Complexes]:
    """The frequencies, rising, and the response at each."""
    omega = checked_grid(data.omega, 0)
    inside = np.flatnonzero((band[0] * (1 - _SAME) <= omega) & (omega <= band[1] * (1 + _SAME)))
    if not inside.size:
        raise InputError(
            f"the data run from {omega.min():.6g} to {omega.max():.6g} rad/s, and have no point "
            "from {:.6g} to {:.6g} rad/s; widen the band".format(*band)
        )
    inside = inside[np.argsort(omega[inside], kind="stable")]
    m = np.moveaxis(np.asarray(data.frdata, complex), -1, 0)[inside]
    _require_finite(m, omega[inside], "the data are not finite", "leave that frequency out")
    return omega[inside], m


def _require_finite(m: Complexes, omega: Floats, cause: str, cure: str) -> None:
    for w in omega[~np.isfinite(m).all(axis=(1, 2))]:
        raise InputError(f"{cause} at {w:.10g} rad/s; {cure}")


def _response(part: Any, omega: Floats, band: tuple[float, float], dt: Timebase) -> _Response:
    if is_data(part):
        return _Response(_in_band(part, band)[1], [], None)
    lft, legend = separated(part, own=True) if part.lft.channels else (part.lft, None)
    m = lft.timed(dt).evaluate(checked_grid(omega, float(dt or 0)))
    cure = "leave that frequency out of the data, or out of the band"
    _require_finite(m, omega, "the part of the loop that is a model has a pole", cure)
    return _Response(m, legend.blocks if legend else [], legend)


def _blocks(first: Complexes, second: Complexes, crossed: bool = False) -> Complexes:
    """[[first, 0], [0, second]], or [[0, first], [second, 0]], at each frequency."""
    (count, p, q), (_, rows, cols) = first.shape, second.shape
    top, bottom = [first, np.zeros((count, p, cols))], [np.zeros((count, rows, q)), second]
    return np.block([top[::-1], bottom[::-1]] if crossed else [top, bottom])


def _closed(parts: list[_Response], loop: DiskLoop, omega: Floats) -> Complexes:
    """As `disk_problem`. With a controller, the loop is opened at the inputs and the outputs."""
    inner, reads, drives, own = parts[0].quarters()
    disks = np.array(loop.places.indices)
    if len(parts) == 2:
        k = parts[1].quarters()
        disks += own.shape[2] * (loop.places.at == "output")
        inner, reads = _blocks(inner, k[0]), _blocks(reads, k[1])
        drives, own = _blocks(k[2], -drives, crossed=True), _blocks(k[3], -own, crossed=True)
    difference = np.eye(own.shape[1]) + own
    with np.errstate(all="ignore"):
        regular = np.linalg.slogdet(difference).sign != 0
        s = np.full_like(difference, np.nan)
        s[regular] = np.linalg.inv(difference[regular])
        shifted = s[:, disks][..., disks] + (loop.skew - 1) / 2 * np.eye(len(disks))
        top = [inner - reads @ s @ drives, reads @ s[..., disks]]
        m = np.block([top, [-s[:, disks] @ drives, shifted]])
    cause = "the closed loop is not stable, or overflows: I + L is singular"
    _require_finite(m, omega, cause, "check the controller and the sign of the feedback")
    return np.ascontiguousarray(m)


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
        held = Structure(structure.blocks[: len(structure.fixed)])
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
