"""The claims of a disk margin. Each check yields what is wrong."""

from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np

from .._base._blocks import Structure
from .._base._errors import InputTypeError
from .._base._packed import Complexes
from .._lti._system import common_timebase, system
from .._margins._disk_loops import DiskLoop, checked_loop, disk_problem, is_data
from .._margins._margin_results import DiskMargin
from .._uncertain._model import wrapped
from .._uncertain._values import separated
from . import _faithful, _frequency, _matrix
from ._claims import each_matrix, of_margin, reciprocals, robustly_stable
from ._response import response
from ._written import evaluated

# A part of a loop at each frequency, and how many of its first outputs and inputs meet Δ.
_Part = tuple[Complexes, tuple[int, int]]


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


def _of_model(result: DiskMargin, loop: DiskLoop) -> Iterator[str]:
    m, structure, legend = disk_problem(loop)
    shift = (result.skew - 1) / 2 * np.eye(len(loop.places.indices))

    def written(points: Any, values: dict[str, Any]) -> Complexes:
        parts = [(evaluated(part.recipe, points, values), (0, 0)) for part in loop.parts]
        return _sensitivity(parts, result)

    if all(part.recipe for part in loop.parts):
        elements = {name: e for part in loop.parts for name, e in part.elements.items()}
        counts = legend.counts if legend else [(element, 0) for element in elements.values()]
        yield from _faithful.of_closed(m, counts, written, result.omega, 1, less=shift)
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


def _sensitivity(parts: list[_Part], result: DiskMargin) -> Complexes:
    """From the inputs of Δ and signals added at the disks, to the outputs of Δ and the sums there.

    Every input and output of a part has a number, and one solve gives them all.
    """
    batch = np.broadcast_shapes(*(m.shape[:-2] for m, _ in parts))
    rows, cols = (np.cumsum([0] + [m.shape[side] for m, _ in parts]) for side in (-2, -1))
    whole = np.zeros((*batch, rows[-1], cols[-1]), complex)
    feeds, own = np.zeros((cols[-1], rows[-1])), []
    to_delta: list[int] = []
    from_delta: list[int] = []
    for k, (m, (p, q)) in enumerate(parts):
        whole[..., rows[k] : rows[k + 1], cols[k] : cols[k + 1]] = m
        to_delta += range(rows[k], rows[k] + p)
        from_delta += range(cols[k], cols[k] + q)
        own.append((np.arange(rows[k] + p, rows[k + 1]), np.arange(cols[k] + q, cols[k + 1])))
    # The last part drives the first with a minus sign, and a plant drives its controller.
    feeds[own[0][1], own[-1][0]] = -1
    if len(parts) == 2:
        feeds[own[1][1], own[0][0]] = 1
    sides = {"output": [own[-1][1]], "both": [own[0][1], own[-1][1]]}.get(
        str(result.at), [own[0][1]]
    )
    if result.channel is not None:
        sides = [side[[k]] for side, k in zip(sides, np.ravel(result.channel), strict=True)]
    disks, eye = np.concatenate(sides), np.eye(cols[-1])
    inputs = np.linalg.solve(eye - feeds @ whole, eye[:, [*from_delta, *disks]])
    return np.concatenate([(whole @ inputs)[..., to_delta, :], inputs[..., disks, :]], axis=-2)


def _of_data(result: DiskMargin, loop: DiskLoop) -> Iterator[str]:
    peak, (low, high), omega = result.peak, result.band, result.peak.omega
    dt = reduce(common_timebase, [part.dt for part in loop.parts])
    parts: list[_Part] = []
    blocks: list[Any] = []
    for part in loop.parts:
        if is_data(part):
            order = np.argsort(part.omega, kind="stable")
            known = part.omega[order]
            order = order[(low * (1 - 2e-12) <= known) & (known <= high * (1 + 2e-12))]
            if len(order) != len(omega) or not np.allclose(part.omega[order], omega, 2e-12, 0):
                yield "the frequencies of the result are not those of the data in its band"
                return
            parts.append((np.moveaxis(part.frdata[..., order], -1, 0), (0, 0)))
            continue
        yield from _faithful.of_model(wrapped(part), omega, 1, dt)
        lft, legend = separated(part, own=True)
        g = lft.timed(dt)
        parts.append((np.array([response(g, w) for w in omega]), lft.width))
        blocks += legend.blocks
    structure, m = loop.structure(blocks), _sensitivity(parts, result)
    disks = np.arange(-len(loop.places.indices), 0)
    m[:, disks, disks] += (result.skew - 1) / 2
    yield from each_matrix(peak, iter(m), structure)
    # The attained margin is checked by its own perturbation, which need not be the sweep's.
    yield from reciprocals(result, np.inf, float(np.max(peak.upper)))
    attained = np.float64(1) / result.upper
    at_omega = [
        list(_matrix.lower_bound(one, structure, attained, result.delta))
        for one in m[omega == result.omega]
    ]
    yield from min(at_omega, key=len, default=["the critical frequency is not one of the data's"])
