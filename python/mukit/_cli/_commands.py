"""mukit bounds, sweep and peak."""

from argparse import Namespace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base._errors import InputError
from .._files._variables import Variables, key_of
from .._frequency._peak import PeakResult, peak_mu
from .._frequency._sweep import mu_response
from .._lti._grid import checked_grid
from .._lti._input import as_swept
from .._lti._stability import is_stable
from .._lti._system import System
from .._matrix._bounds import MuResult, mu
from .._plots._bounds import plot_bounds
from ._problem import (
    FREQUENCIES,
    HOLDS_A_SYSTEM,
    batch_first,
    beside,
    find_blocks,
    find_matrix,
    has_matrix,
    has_system,
    without_objects,
)
from ._report import Report
from ._selection import numbers, within
from ._subject import ANY_SYSTEM, Subject, find_object, find_subject, from_object, titled

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_USUAL_BATCH_AXES = {".mat": "last", ".npz": "first", ".npy": "first"}
_SCALINGS = ("d_left", "d_right", "g")
_UNSTABLE = "the system is not stable, so this says nothing about robust stability"


def _keywords(args: Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in ("lower", "tol", "threads", "progress")}


def _matrices(args: Namespace, variables: Variables) -> Subject:
    name = find_matrix(variables, args.variable)
    m, structure = numbers(variables, name), args.blocks or find_blocks(variables, name)
    usual = _USUAL_BATCH_AXES.get(args.file.suffix.lower())
    return Subject(name, batch_first(m, name, structure, args.batch_axes, usual), structure)


def _matrix_object(args: Namespace, variables: Variables) -> Subject | None:
    """A umat, unless the file has an M of numbers."""
    if has_matrix(variables, args.variable):
        return None
    name = find_object(args, variables, ("umat",)) or find_object(args, variables, ANY_SYSTEM)
    if name is None:
        return None
    subject = from_object(args, variables, name)
    if getattr(subject.system, "dt", None) is not None:
        raise InputError(HOLDS_A_SYSTEM)
    return subject


def _bounds_of(result: Any) -> dict[str, Any]:
    return {"lower": result.lower, "upper": result.upper, "converged": result.converged}


def _document(args: Namespace, subject: Subject, result: MuResult) -> dict[str, Any]:
    evidence = {name: getattr(result, name) for name in ("delta", *_SCALINGS) if args.evidence}
    return {"command": args.command, **subject.document(), **_bounds_of(result), **evidence}


def bounds(args: Namespace, variables: Variables) -> Report:
    """Bounds for a matrix, for each of a batch, or for an uncertain matrix."""
    subject = _matrix_object(args, variables) or _matrices(args, variables)
    if 0 in np.shape(subject.system):
        raise InputError(f"{subject.name:.40} holds no matrices")
    result = mu(subject.system, subject.blocks, **_keywords(args))
    shape, count = result.upper.shape, result.upper.size
    labels = ["matrix"] if len(shape) == 1 else [f"axis{k + 1}" for k in range(len(shape))]
    columns = dict(zip(labels, np.indices(shape) + 1, strict=True)) | _bounds_of(result)
    what = "1 matrix" if count == 1 else f"{count} matrices"
    title = subject.title() if subject.is_model else titled(what, subject.structure())
    document = _document(args, subject, result)
    return Report(title, columns, [], document, partial(_draw_batch, result))


def _draw_batch(result: MuResult, ax: "Axes") -> None:
    position = np.arange(result.upper.size) + 1
    ax.plot(position, np.ravel(result.upper), "v", label="upper bound")
    ax.plot(position, np.ravel(result.lower), "^", label="lower bound")
    ax.set(xlabel="Matrix", ylabel="Structured singular value μ", ylim=(0, None))
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.legend()


def _stored_grid(variables: Variables, near: str, keys: tuple[str, ...]) -> Any:
    name = beside(without_objects(variables), near, keys, "--omega")
    return None if name is None else np.squeeze(numbers(variables, name))


def _is_response(args: Namespace, variables: Variables) -> bool:
    """Whether the problem is an array of matrices with its frequencies."""
    has_grid = args.omega is not None or any(key_of(name) in FREQUENCIES for name in variables)
    arrays = without_objects(variables)
    has_data = any(getattr(v, "ndim", 0) == 3 or key_of(n) == "m" for n, v in arrays.items())
    if not (has_grid and has_data) or has_system(variables, args.variable):
        return False
    has_objects = not arrays.keys() >= set(within(variables, args.variable))
    return has_matrix(variables, args.variable) or not has_objects


def sweep(args: Namespace, variables: Variables) -> Report:
    """Bounds over frequency, for a system or for its response M at the frequencies omega."""
    result: MuResult
    remarks = []
    if _is_response(args, variables):
        subject = _matrices(args, variables)
        name, m, _ = subject
        omega = _stored_grid(variables, name, FREQUENCIES) if args.omega is None else args.omega
        omega, m = checked_grid(omega, 0), m[None] if m.ndim == 2 else m
        if m.shape[:-2] != omega.shape:
            raise InputError(
                f"{name:.40} is a batch of shape {m.shape[:-2]}, but there are {omega.size} "
                "frequencies; it needs one matrix for each"
            )
        result = mu(m, subject.blocks, **_keywords(args))
        title = titled("frequency-response data", subject.structure())
    else:
        subject, omega = find_subject(args, variables), args.omega
        if omega is None and not subject.is_data:
            omega = _stored_grid(variables, subject.name, ("omega",))
        result = response = mu_response(subject.system, subject.blocks, omega, **_keywords(args))
        title, omega = subject.title(), response.omega
        if not subject.is_data and not _is_stable(subject):
            remarks.append(_UNSTABLE)
    top = result.upper.argmax()
    largest = f"largest upper bound on this grid: {result.upper[top]:.7g} at {omega[top]:.7g} rad/s"
    return Report(
        title,
        {"omega": omega} | _bounds_of(result),
        [largest, *remarks],
        _document(args, subject, result) | {"omega": omega},
        partial(plot_bounds, omega, result.lower, result.upper),
    )


def _is_stable(subject: Subject) -> bool:
    system = subject.system.nominal if subject.is_model else subject.system
    if isinstance(system, System):
        return is_stable(system)
    return subject.system.dt is None or is_stable(as_swept(system, quiet=True))


def peak(args: Namespace, variables: Variables) -> Report:
    """Bounds on the peak over all frequencies, or over a band."""
    subject = find_subject(args, variables)
    result = peak_mu(subject.system, subject.blocks, band=args.band, **_keywords(args))
    columns = {"omega": result.omega} | _bounds_of(result) | {"stable": result.stable}
    low, high = result.band
    remarks = [f"the upper bound holds at every frequency from {low:.7g} to {high:.7g} rad/s"]
    if not result.stable:
        remarks.append(_UNSTABLE)
    document = {"command": "peak", **subject.document(), **columns, "band": result.band}
    if args.evidence:
        document |= peak_evidence(subject, result)
    return Report(subject.title(), columns, remarks, document, result.plot)


def peak_evidence(subject: Subject, result: PeakResult) -> dict[str, Any]:
    """The perturbation and the cover. For a model, also the M that they are about."""
    evidence = {"delta": result.delta, "cover": [piece._asdict() for piece in result.cover]}
    if not subject.is_model:
        return evidence
    m = result._system
    return evidence | {"system": {"A": m.a, "B": m.b, "C": m.c, "D": m.d, "dt": m.dt}}
