"""Uncertain models from the data of MATLAB's uss, umat, ureal and ultidyn.

A model is stored as a certain part IC, whose last channels are closed through a list of blocks.
Each block B enters as lft(Transform, B − Offset), which must map its range onto the unit ball.
"""

from typing import Any

import numpy as np

from .._base._errors import InputError
from .._lti._input import check_side
from .._uncertain import RealParameter, UncertainDynamics, UncertainModel
from .._uncertain._expression import Expression, joined, written
from .._uncertain._lft import appended, check_occurrences
from .._uncertain._model import expression, wrapped
from ._classes import ELEMENTS
from ._properties import Properties, opened, unfamiliar
from ._systems import Header, state_space
from ._variables import Object, Value

# A misread block misses the unit ball by its own size, and rounding by far less than this.
_MISS = 1e-6
_IDENTITY = np.array([[0.0, 1.0], [1.0, 0.0]])


def element(value: Value) -> Any:
    """A RealParameter or UncertainDynamics."""
    if not isinstance(value, Object):
        raise unfamiliar("a block is not an object")
    with opened(value, "a block") as stored:
        name = stored.text("Name")
        if value.kind not in ELEMENTS:
            raise InputError(
                f"its block {name:.40} is a {value.kind:.30}, which mukit cannot keep; in MATLAB, "
                "replace it by ureal or ultidyn blocks or by a value, with usubs or replaceBlock"
            )
        shape = stored.size("IOSize")
        if value.kind == "ureal":
            nominal, spread = stored.number("NominalValue"), stored.real("PlusMinus").ravel()
            if shape != (1, 1) or spread.size != 2:
                raise unfamiliar(f"{name:.40} is not a scalar with a range")
            return RealParameter(name, nominal, range=nominal + spread)
        if (kind := stored.text("Type", "GainBounded")) != "GainBounded":
            raise InputError(
                f"the ultidyn {name:.40} is {kind:.30}, which mukit cannot keep; in MATLAB, write "
                "it in terms of a GainBounded one"
            )
        # A bound on the gain means the same in any timebase, and the model has the signals' names.
        for remark in ("Ts", "TimeUnit", "InputName", "OutputName"):
            stored.take(remark)
        return UncertainDynamics(name, shape, bound=stored.number("Bound", 1.0))


def _mapped(transform: Any, values: Any) -> Any:
    (a, b), (c, d) = transform
    return a + b * c * values / (1 - d * values)


def _scalar_form(transform: Any, shape: tuple[int, int]) -> Any:
    """The 2×2 transform of which this is the expansion to a block's size, or NaN."""
    p, q = shape
    if not transform.size:
        return _IDENTITY
    if transform.shape == (2, 2):
        return transform
    if transform.shape == (p + q, p + q):
        left, right = transform[0, q], transform[p, 0]
        expanded = np.roll(np.diag([left] * p + [right] * q), q, axis=1)
        if np.array_equal(transform, expanded):
            return np.array([[0, left], [right, 0]])
    return np.full((2, 2), np.nan)


def _block(wrapper: Value) -> tuple[Any, tuple[float, ...]]:
    """The element, and its offset followed by the four numbers of its transform."""
    with opened(wrapper, "a block") as stored:
        found = element(stored.take("Data"))
        shape, offset = stored.size("Size"), stored.real("Offset")
        forward, back = stored.real("Transform"), stored.real("iTransform")
    if isinstance(found, RealParameter):
        points = np.array([found.range[0], found._element.nominal, found.range[1]])
    else:
        points = np.array([-found.bound, 0, found.bound])
    unit, transform = np.array([-1, 0, 1]), _scalar_form(forward, found.shape)
    misses = [_mapped(transform, points - points[1]) - unit]
    misses.append(((offset.ravel() if offset.size else np.zeros(1)) - points[1]) / np.ptp(points))
    if back.size:
        misses.append((_mapped(_scalar_form(back, found.shape), unit) - points) / np.ptp(points))
    if shape != found.shape or not (abs(np.concatenate(misses)) <= _MISS).all():
        raise unfamiliar(f"the block {found.name:.40} is not normalised to its size and range")
    if isinstance(found, UncertainDynamics):
        return found, ()
    return found, (offset.flat[0] if offset.size else 0.0, *transform.flat)


def _normalised(found: Any, mapping: tuple[float, ...]) -> UncertainModel:
    if not mapping:
        return found / found.bound
    return UncertainModel(np.reshape(mapping[1:], (2, 2))).lft(found - mapping[0])


def _diagonal(parts: list[Expression]) -> Expression:
    """Side by side, by halves. As a sum, each of hundreds of blocks would take the whole size."""
    if len(parts) == 1:
        return parts[0]
    halves = [_diagonal(parts[: len(parts) // 2]), _diagonal(parts[len(parts) // 2 :])]
    whole = Expression(appended([half.lft for half in halves]), *joined(halves))
    rows, cols = (
        np.split(np.eye(n), [k]) for n, k in zip(whole.shape, halves[0].shape, strict=True)
    )
    placed = [written(whole, "wired", [half], rows[k].T, cols[k]) for k, half in enumerate(halves)]
    return written(whole, "total", placed)


def model(data: Properties, header: Header) -> UncertainModel:
    """The model of a uss or a umat."""
    wrappers = data.items("Blocks")
    check_occurrences(len(wrappers))
    blocks = list(map(_block, wrappers))
    drives, reads = (sum(found.shape[side] for found, _ in blocks) for side in (0, 1))
    shape = header.shape[0] + reads, header.shape[1] + drives
    check_side(max(shape))
    if header.kind == "uss":
        with opened(data.take("IC"), "IC") as stored:
            certain = state_space(stored, header._replace(shape=shape))
    elif (certain := data.real("IC")).shape != shape:
        raise unfamiliar(f"IC has size {certain.shape}, not {shape}")
    if not blocks:
        return UncertainModel(certain)
    # The copies of a block share one expression.
    distinct = {(found._element, mapping): (found, mapping) for found, mapping in blocks}
    deltas = {key: expression(_normalised(*block)) for key, block in distinct.items()}
    delta = _diagonal([deltas[found._element, mapping] for found, mapping in blocks])
    return UncertainModel(certain).lft(wrapped(delta))
