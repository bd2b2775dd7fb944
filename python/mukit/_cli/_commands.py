"""mukit bounds, sweep and peak."""

from argparse import Namespace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base._blocks import Structure
from .._base._errors import InputError
from .._base._notation import format_blocks, rows_of
from .._files._variables import Variables, key_of, numbers
from .._frequency._peak import peak_mu
from .._frequency._sweep import mu_response
from .._lti._grid import checked_grid
from .._lti._stability import is_stable
from .._lti._system import System
from .._matrix._bounds import MuResult, mu
from .._plots._bounds import plot_bounds
from ._problem import (
    FREQUENCIES,
    batch_first,
    beside,
    find_blocks,
    find_matrix,
    find_system,
    has_system,
)
from ._report import Report

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_USUAL_BATCH_AXES = {".mat": "last", ".npz": "first", ".npy": "first"}
_SCALINGS = ("d_left", "d_right", "g")
_UNSTABLE = "the system is not stable, so this says nothing about robust stability"


def _keywords(args: Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in ("lower", "tol", "threads", "progress")}


def _structure(args: Namespace, variables: Variables, near: str) -> Structure:
    return args.blocks or find_blocks(variables, near)


def _matrices(args: Namespace, variables: Variables) -> tuple[str, Any, Structure]:
    name = find_matrix(variables, args.variable)
    m, structure = numbers(variables, name), _structure(args, variables, name)
    usual = _USUAL_BATCH_AXES.get(args.file.suffix.lower())
    return name, batch_first(m, name, structure, args.batch_axes, usual), structure


def _title(subject: str, structure: Structure) -> str:
    p, q = structure.shape
    return f"{subject}, {p}x{q}, blocks {format_blocks(structure)}"


def _describe(system: System) -> str:
    time = f"discrete time with dt = {system.dt:g}" if system.dt else "continuous time"
    return f"system of order {system.states} in {time}"


def _bounds_of(result: Any) -> dict[str, Any]:
    return {"lower": result.lower, "upper": result.upper, "converged": result.converged}


def _document(args: Namespace, structure: Structure, result: MuResult) -> dict[str, Any]:
    evidence = {name: getattr(result, name) for name in ("delta", *_SCALINGS) if args.evidence}
    return {"command": args.command, "blocks": rows_of(structure), **_bounds_of(result), **evidence}


def bounds(args: Namespace, variables: Variables) -> Report:
    """Bounds for a matrix, or for each of a batch."""
    name, m, structure = _matrices(args, variables)
    if not m.size:
        raise InputError(f"{name:.40} holds no matrices")
    result = mu(m, structure.blocks, **_keywords(args))
    shape = m.shape[:-2]
    labels = ["matrix"] if len(shape) == 1 else [f"axis{k + 1}" for k in range(len(shape))]
    columns = dict(zip(labels, np.indices(shape) + 1, strict=True)) | _bounds_of(result)
    subject = "1 matrix" if result.upper.size == 1 else f"{result.upper.size} matrices"
    document = _document(args, structure, result)
    return Report(_title(subject, structure), columns, [], document, partial(_draw_batch, result))


def _draw_batch(result: MuResult, ax: "Axes") -> None:
    position = np.arange(result.upper.size) + 1
    ax.plot(position, np.ravel(result.upper), "v", label="upper bound")
    ax.plot(position, np.ravel(result.lower), "^", label="lower bound")
    ax.set(xlabel="Matrix", ylabel="Structured singular value μ", ylim=(0, None))
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.legend()


def _stored_grid(variables: Variables, near: str, keys: tuple[str, ...]) -> Any:
    name = beside(variables, near, keys, "--omega")
    return None if name is None else np.squeeze(numbers(variables, name))


def sweep(args: Namespace, variables: Variables) -> Report:
    """Bounds over frequency, for a system or for its response M at the frequencies omega."""
    result: MuResult
    remarks = []
    has_grid = args.omega is not None or any(key_of(name) in FREQUENCIES for name in variables)
    has_data = any(np.ndim(value) == 3 or key_of(n) == "m" for n, value in variables.items())
    if has_grid and has_data and not has_system(variables, args.variable):
        name, m, structure = _matrices(args, variables)
        omega = _stored_grid(variables, name, FREQUENCIES) if args.omega is None else args.omega
        omega, m = checked_grid(omega, 0), m[None] if m.ndim == 2 else m
        if m.shape[:-2] != omega.shape:
            raise InputError(
                f"{name:.40} is a batch of shape {m.shape[:-2]}, but there are {omega.size} "
                "frequencies; it needs one matrix for each"
            )
        result, subject = mu(m, structure.blocks, **_keywords(args)), "frequency-response data"
    else:
        name, system = find_system(variables, args.variable, args.dt)
        structure, subject = _structure(args, variables, name), _describe(system)
        omega = _stored_grid(variables, name, ("omega",)) if args.omega is None else args.omega
        result = response = mu_response(system, structure.blocks, omega, **_keywords(args))
        omega = response.omega
        if not is_stable(system):
            remarks.append(_UNSTABLE)
    top = result.upper.argmax()
    largest = f"largest upper bound on this grid: {result.upper[top]:.7g} at {omega[top]:.7g} rad/s"
    return Report(
        _title(subject, structure),
        {"omega": omega} | _bounds_of(result),
        [largest, *remarks],
        _document(args, structure, result) | {"omega": omega},
        partial(plot_bounds, omega, result.lower, result.upper),
    )


def peak(args: Namespace, variables: Variables) -> Report:
    """Bounds on the peak over all frequencies, or over a band."""
    name, system = find_system(variables, args.variable, args.dt)
    structure = _structure(args, variables, name)
    keywords = {key: getattr(args, key) for key in ("tol", "band", "lower", "progress")}
    result = peak_mu(system, structure.blocks, **keywords)
    columns = {"omega": result.omega} | _bounds_of(result) | {"stable": result.stable}
    low, high = result.band
    remarks = [f"the upper bound holds at every frequency from {low:.7g} to {high:.7g} rad/s"]
    if not result.stable:
        remarks.append(_UNSTABLE)
    document = {"command": "peak", "blocks": rows_of(structure), **columns, "band": result.band}
    if args.evidence:
        document |= {"delta": result.delta, "cover": [piece._asdict() for piece in result.cover]}
    return Report(_title(_describe(system), structure), columns, remarks, document, result.plot)
