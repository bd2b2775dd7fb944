"""The claims of a disk margin. Each check yields what is wrong."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._base._blocks import Structure
from .._base._errors import InputTypeError
from .._base._packed import Complexes
from .._lti._system import system
from .._margins._disk_loops import DiskLoop, checked_loop, disk_problem, measured_problem
from .._margins._margin_results import DiskMargin
from .._uncertain._values import Legend
from . import _faithful, _frequency, _matrix
from ._claims import each_matrix, of_margin, of_reciprocals, robustly_stable
from ._written import evaluated


def of_result(result: DiskMargin, problem: Any, _: Structure | None) -> Iterator[str]:
    """`problem` is the loop, or the pair of the plant and the controller."""
    is_pair = isinstance(problem, tuple | list) and len(problem) == 2
    if is_pair != (result.at is not None):
        wanted = "the loop alone" if is_pair else "the pair (plant, controller)"
        raise InputTypeError(f"verify needs {wanted} for this disk margin, as disk_margin had it")
    given = problem if is_pair else [problem]
    loop = checked_loop(given, result.at or "input", result.channel, result.skew, quiet=True)
    if loop.is_measured != result.assumes_stability:
        kind = "measured data" if result.assumes_stability else "a model, and not measured data"
        raise InputTypeError(f"this disk margin is for {kind}; give verify the same")
    return (_of_data if loop.is_measured else _of_model)(result, loop)


def _as_written(result: DiskMargin, loop: DiskLoop, m: Any, legend: Legend) -> Iterator[str]:
    """M is S + (skew − 1)/2 at the disks, for the parts as the user wrote them."""
    recipes = [part.recipe for part in loop.parts if part.recipe]
    if len(recipes) < len(loop.parts):  # a model that an earlier release stored
        return

    def written(points: Any, values: dict[str, Any]) -> Complexes:
        return _sensitivity([evaluated(recipe, points, values) for recipe in recipes], result)

    shift = (result.skew - 1) / 2 * np.eye(len(loop.places.indices))
    data = {name: each for part in loop.parts for name, each in part.data.items()}
    yield from _faithful.of_closed(m, legend, written, result.omega, 1, shift, data)


def _of_model(result: DiskMargin, loop: DiskLoop) -> Iterator[str]:
    m, structure, legend = disk_problem(loop)
    yield from _as_written(result, loop, m, legend)
    yield from _with_every_pole(loop, m.dt)
    # Uncertainty that destabilises the loop alone leaves no margin, wherever it does so.
    yield from of_margin(result, m, structure, anywhere=result.upper == 0)
    if structure.fixed and result.lower:
        yield from robustly_stable(result, m, Structure(structure.blocks[: len(structure.fixed)]))


def _with_every_pole(loop: DiskLoop, dt: float) -> Iterator[str]:
    """No response shows a pole that the plant and the controller cancel, so close them anew."""
    from scipy.linalg import block_diag

    parts = [part.lft.rearranged([]).system for part in loop.parts]
    if len(parts) == 1 or any(g.degree for g in parts):
        return
    (g, k), (p, q) = parts, parts[0].shape
    # From the states to (u, y), where u = −K·y.
    direct = np.block([[np.eye(q), k.d], [-g.d, np.eye(p)]])
    signals = np.linalg.solve(direct, np.roll(block_diag(g.c, -k.c), q, axis=0))
    b = block_diag(g.b, k.b)
    yield from _frequency.stability(
        system(block_diag(g.a, k.a) + b @ signals, b, signals, direct, dt)
    )


def _sensitivity(parts: list[Complexes], result: DiskMargin) -> Complexes:
    """From signals that are added at the disks to the sums there. Batch axes come first."""
    p, q = parts[0].shape[-2:]
    if len(parts) == 1:
        difference, sides = np.eye(p) + parts[0], [np.arange(p)]
    else:
        # The plant's inputs u and outputs y solve u + K·y = r₁ and y − G·u = r₂.
        batch = np.broadcast_shapes(*(m.shape[:-2] for m in parts))
        difference = np.tile(np.eye(q + p, dtype=complex), (*batch, 1, 1))
        difference[..., q:, :q], difference[..., :q, q:] = -parts[0], parts[1]
        u, y = np.arange(q), q + np.arange(p)
        sides = {"input": [u], "output": [y], "both": [u, y]}[str(result.at)]
    if result.channel is not None:
        sides = [side[[k]] for side, k in zip(sides, np.ravel(result.channel), strict=True)]
    disks = np.concatenate(sides)
    return np.asarray(np.linalg.inv(difference)[..., disks[:, None], disks], complex)


def _of_data(result: DiskMargin, loop: DiskLoop) -> Iterator[str]:
    peak, (low, high) = result.peak, result.band
    data, structure, legend = measured_problem(loop)
    yield from _as_written(result, loop, data, legend)
    inside = (low * (1 - 1e-12) <= data.omega) & (data.omega <= high * (1 + 1e-12))
    omega, m = peak.omega, np.moveaxis(data.frdata, -1, 0)[inside]
    if len(m) != len(omega) or not np.allclose(data.omega[inside], omega, rtol=1e-12, atol=0):
        yield "the frequencies of the result are not those of the data in its band"
        return
    yield from each_matrix(peak, iter(m), structure)
    # The attained margin is checked by its own perturbation, which need not be the sweep's.
    yield from of_reciprocals(result, np.inf, float(np.max(peak.upper)))
    attained = np.float64(1) / result.upper
    at_omega = [
        list(_matrix.lower_bound(one, structure, attained, result.delta))
        for one in m[omega == result.omega]
    ]
    yield from min(at_omega, key=len, default=["the critical frequency is not one of the data's"])
