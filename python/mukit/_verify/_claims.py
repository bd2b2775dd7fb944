"""What each kind of analysis claims, and the evidence that has to hold for it."""

from collections.abc import Iterator
from functools import singledispatch
from typing import Any

import numpy as np

from .._base._arrays import is_instance
from .._base._blocks import Structure, check_fit
from .._base._errors import InputError
from .._base._packed import Complexes
from .._frequency._norm import NormResult
from .._frequency._peak import PeakResult
from .._frequency._peak_search import is_whole
from .._frequency._refine_peak import RefinedPeak
from .._frequency._sweep import MuResponse
from .._lti._input import as_analysed, as_swept
from .._lti._stability import top_frequency
from .._lti._system import System
from .._margins._loops import split_performance, uncertain_part, with_limit
from .._margins._margin_results import DiskMargin, Margin, WorstCaseGain
from .._matrix._batch import Matrices
from .._matrix._bounds import MuResult
from .._matrix._refine_result import RefinedMu
from . import _boxes, _faithful, _frequency, _matrix, _segments
from ._matrix import ALLOWANCE
from ._response import response


@singledispatch
def faults(result: Any, problem: Any, structure: Structure | None) -> Iterator[str]:
    """What is wrong with a result. `structure` is the user's, if given."""
    raise NotImplementedError


def one_matrix(problem: Any, structure: Structure) -> Complexes:
    """The user's M, for a result that is not of a batch."""
    given = Matrices(problem, structure)
    if given.batch_shape:
        raise InputError(f"the result is for one matrix, not a batch of shape {given.batch_shape}")
    return given.slab(0, 1)[0]


def each_matrix(
    result: MuResult, matrices: Iterator[Complexes], structure: Structure
) -> Iterator[str]:
    """One at a time, since a whole batch of large matrices would not fit in memory."""
    for index, m in zip(np.ndindex(np.shape(result.upper)), matrices, strict=True):
        one, where = (result[index], f"at index {list(index)}, ") if index else (result, "")
        for fault in _matrix.upper_bound(m, structure, one.upper, one):
            yield where + fault
        for fault in _matrix.lower_bound(m, structure, one.lower, one.delta):
            yield where + fault


@faults.register
def _(result: MuResult, problem: Any, structure: Structure | None) -> Iterator[str]:
    structure = structure or result._structure
    given = Matrices(problem, structure)
    if given.batch_shape != (shape := np.shape(result.upper)):
        raise InputError(f"the result is for a batch of shape {shape}, not {given.batch_shape}")
    return each_matrix(result, (given.slab(k, k + 1)[0] for k in range(given.count)), structure)


@faults.register
def _(result: MuResponse, problem: Any, structure: Structure | None) -> Iterator[str]:
    structure, omega = structure or result._structure, np.ravel(result.omega)
    if is_instance(problem, "control", "FrequencyResponseData"):
        check_fit(problem.frdata.shape[:2], structure)
        matrices = (problem.frdata[..., abs(problem.omega - w).argmin()] for w in omega)
    else:
        system = as_swept(problem, quiet=True)
        check_fit(system.shape, structure)
        yield from _faithful.of_system(problem, system, omega)
        matrices = (response(system, w) for w in omega)
    yield from each_matrix(result, matrices, structure)


@faults.register
def _(result: RefinedMu, problem: Any, structure: Structure | None) -> Iterator[str]:
    structure = structure or result._structure
    m = one_matrix(problem, structure)
    yield from _boxes.of_matrix(m, structure, result.upper, result.boxes)
    yield from _matrix.lower_bound(m, structure, result.lower, result.delta)


def _upper_of_peak(
    peak: PeakResult, system: System, structure: Structure, bound: float, band: Any
) -> Iterator[str]:
    if isinstance(peak, RefinedPeak) and not peak._is_unsplit:
        return _boxes.of_system(system, structure, bound, peak.boxes, band)
    return _segments.of_system(system, structure, bound, peak.segments, band)


def of_peak(peak: PeakResult, system: System, structure: Structure, band: Any) -> Iterator[str]:
    """Both bounds hold over the band."""
    check_fit(system.shape, structure)
    yield from _upper_of_peak(peak, system, structure, peak.upper, band)
    if peak.lower:
        if not band[0] <= peak.omega <= band[1]:
            yield "the critical frequency is outside the band"
        m = response(system, peak.omega)
        yield from _matrix.lower_bound(m, structure, peak.lower, peak.delta)


@faults.register
def _(result: PeakResult, problem: Any, structure: Structure | None) -> Iterator[str]:
    system = as_analysed(problem, quiet=True)
    yield from _faithful.of_system(problem, system, result.omega)
    if result.stable:
        yield from _frequency.stability(system)
    yield from of_peak(result, system, structure or result._structure, result.band)


@faults.register
def _(result: NormResult, problem: Any, structure: Structure | None) -> Iterator[str]:
    system = as_analysed(problem, quiet=True)
    yield from _faithful.of_system(problem, system, result.omega)
    if result.value == np.inf:
        yield from _frequency.instability(system)
        return
    yield from _frequency.stability(system)
    gain = np.linalg.norm(response(system, result.omega), 2)
    if not abs(gain - result.value) <= ALLOWANCE * result.value:
        yield f"the gain at {result.omega:.6g} rad/s is {gain:.10g}, not {result.value:.10g}"
    yield from _frequency.gain(system, result.value * (1 + result.tol))


def of_reciprocals(result: Margin | DiskMargin, lower: float, upper: float) -> Iterator[str]:
    """A margin claims no more than these bounds on μ allow."""
    if not result.lower >= 0 or (result.lower and upper and not result.lower * upper <= 1 + 1e-15):
        yield "the guaranteed margin is above the reciprocal of its peak"
    if not result.upper >= (1 - 1e-15) * (1 / lower if lower else np.inf):
        yield "the attained margin is under the reciprocal of its peak"


def _band(result: Margin | DiskMargin | WorstCaseGain, system: System) -> tuple[float, float]:
    """The frequencies that a result speaks of. If its band makes no sense, that is all of them."""
    (low, high), top = result.band, top_frequency(system)
    # Its text judges the band by its own system, whose axis may be shorter than the user's.
    if is_whole(result.band, result.peak._system) or not 0 <= low < min(high, top):
        return 0.0, top
    return low, min(high, top)


def of_margin(
    result: Margin | DiskMargin, system: System, structure: Structure, anywhere: bool = False
) -> Iterator[str]:
    """Both values hold in the result's band, or the attained one `anywhere`."""
    peak, (q, p) = result.peak, result.delta.shape
    yield from _frequency.stability(system)
    yield from of_reciprocals(result, peak.lower, peak.upper)
    if result.omega != peak.omega or not np.array_equal(result.delta, peak.delta[:q, :p]):
        yield "the perturbation is not that of the peak"
    band = (0, top_frequency(system)) if anywhere else _band(result, system)
    yield from of_peak(peak, system, structure, band)


def robustly_stable(
    result: DiskMargin | WorstCaseGain, system: System, uncertainty: Structure
) -> Iterator[str]:
    """A bound on skewed μ in a part of the axis needs a proof of stability over all of it."""
    if is_whole(_band(result, system), system):
        return
    proof, inner = result.stability, uncertain_part(system, uncertainty)
    if proof is None or not proof.upper < 1:
        yield "the loop is not proved robustly stable outside the band"
    else:
        yield from _upper_of_peak(proof, inner, uncertainty, proof.upper, (0, top_frequency(inner)))


@faults.register
def _(result: Margin, problem: Any, structure: Structure | None) -> Iterator[str]:
    system = as_analysed(problem, quiet=True)
    yield from _faithful.of_system(problem, system, result.omega)
    structure = structure or Structure(result.peak._structure.blocks)
    if result.gamma is None:
        yield from of_margin(result, uncertain_part(system, structure), structure)
        return
    uncertainty, performance = split_performance(system, structure)
    whole = Structure((*uncertainty.blocks, performance), frozenset({len(uncertainty.blocks)}))
    yield from of_margin(result, with_limit(system, uncertainty, result.gamma), whole)


def attained_gain(result: WorstCaseGain, system: System, uncertainty: Structure) -> Iterator[str]:
    """The perturbation is allowed, and gives the lower bound."""
    (p, q), delta = uncertainty.shape, result.delta
    sizes, m = _matrix.block_sizes(uncertainty, delta), response(system, result.omega)
    if sizes is None or sizes.max() > 1 + ALLOWANCE:
        yield "delta does not have the structure of the blocks, or a norm of at most 1"
    elif np.isinf(result.lower):
        yield from _matrix.singularity(m[:p, :q], delta)
    else:
        inner = np.linalg.lstsq(np.eye(q) - delta @ m[:p, :q], delta @ m[:p, q:], rcond=0)[0]
        gain = np.linalg.norm(m[p:, q:] + m[p:, :q] @ inner, 2)
        if not gain >= result.lower * (1 - 10 * ALLOWANCE):
            yield f"delta gives a gain of {gain:.6g}, not {result.lower:.6g}"


@faults.register
def _(result: WorstCaseGain, problem: Any, structure: Structure | None) -> Iterator[str]:
    system = as_analysed(problem, quiet=True)
    yield from _faithful.of_system(problem, system, result.omega)
    structure = structure or Structure(result.peak._structure.blocks)
    uncertainty, performance = split_performance(system, structure)
    whole = Structure((*uncertainty.blocks, performance), frozenset(range(len(uncertainty.blocks))))
    yield from _frequency.stability(system)
    band = _band(result, system)
    yield from _upper_of_peak(result.peak, system, whole, result.upper, band)
    if result.upper < np.inf:
        yield from robustly_stable(result, system, uncertainty)
    if result.lower < np.inf and not band[0] <= result.omega <= band[1]:
        yield "the critical frequency is outside the band"
    yield from attained_gain(result, system, uncertainty)
