"""The system that was analysed has the response of the user's own object.

Each check yields what is wrong. The two are compared on a grid over the dynamics, at the sharpest
resonances, and at a result's critical frequencies.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from .._base._packed import Complexes, Floats
from .._lti._crossings import split_point
from .._lti._grid import corner_frequencies, logarithmic
from .._lti._stability import in_s_plane, top_frequency
from .._lti._system import System
from .._uncertain import UncertainModel
from .._uncertain._elements import Parameter
from .._uncertain._measured import Measured
from .._uncertain._recipe import recipe_of
from .._uncertain._values import Legend, decomposed, separated
from ._response import SplitPoint, response
from ._written import evaluated

# Of each entry's largest value: a tenth of the room that a default peak leaves.
_ALLOWANCE = 1e-5
# A difference under this share of the open loop is rounding.
_CANCELLED = 1e-12
# A wrong realisation is wrong over whole bands, so few points show it.
_MOST_POINTS, _MOST_RESONANCES = 24, 8


def of_system(given: Any, analysed: System, critical: Any) -> Iterator[str]:
    """The user's M was realised faithfully. A model is checked by `of_model`."""
    is_matrices = isinstance(given, UncertainModel | tuple | list | System)
    recipe = None if is_matrices else recipe_of(given)
    if recipe and recipe.operation != "matrices":
        yield from _compare(analysed, critical, lambda m, at: (m, evaluated(recipe, at, {})))


def of_model(model: UncertainModel, critical: Any, margin: float) -> Iterator[str]:
    """M, closed by Δ, is the model as it was written."""
    inside = model._expression
    if inside.recipe is None:
        return
    written = partial(evaluated, inside.recipe)
    if inside.data:
        yield from of_closed(*decomposed(inside), written, critical, margin, data=inside.data)
    else:
        lft, legend = separated(inside, own=True, complete=True)
        yield from of_closed(lft.timed(model.dt), legend, written, critical, margin)


def of_closed(
    g: Any,
    legend: Legend,
    written: Callable[[Any, dict[str, Any]], Complexes],
    critical: Any,
    margin: float,
    less: Any = 0,
    data: dict[str, Measured] | None = None,
) -> Iterator[str]:
    """Closed by Δ, and `less` a constant, g is as `written`: for Δ = 0, and two that are arbitrary.

    Δ is up to half as large as the `margin`. If the model holds `data`, g is frequency data too,
    and is compared at all of its frequencies.
    """
    counts = legend.counts
    shapes = [(1, 1) if isinstance(e, Parameter) else e.shape for e, _ in counts]
    q, p = np.array([n for _, n in counts], int) @ np.array(shapes, int).reshape(-1, 2)
    random = np.random.default_rng(0)
    sizes = np.reshape([0, 0.5, np.clip(margin / 2, 1e-3, 1e3)], (-1, 1, 1, 1))
    delta, values, row, col = np.zeros((len(sizes), 1, q, p)), {}, 0, 0
    for (element, count), shape in zip(counts, shapes, strict=True):
        part = sizes * random.uniform(0.5, 1, shape) * random.choice([-1, 1], shape) / max(shape)
        if isinstance(element, Parameter):
            values[element.name] = element.physical(part)
        else:
            values[element.name] = element.bound * part
        for _ in range(count):
            delta[..., row : (row := row + shape[0]), col : (col := col + shape[1])] = part

    def pair(m: Complexes, points: Any) -> tuple[Complexes, Complexes]:
        inner = np.linalg.solve(np.eye(p) - m[:, :p, :q] @ delta, m[None, :, :p, q:])
        return m[:, p:, q:] - less + m[:, p:, :q] @ delta @ inner, written(points, values)

    if not data:
        yield from _compare(g, critical, pair)
        return
    values.update({name: each.response for name, each in data.items()})
    yield from _as_given(g.omega, *pair(np.moveaxis(g.frdata, -1, 0), _next_to(g)))


def _next_to(data: Any) -> list[SplitPoint]:
    """The points of the data's frequencies, moved by rounding off any pole of a factor."""
    inner = data.omega[(data.omega > 0) & (data.omega < np.inf)]
    omega = data.omega.clip(1e-13 * inner.min(initial=1), 1e13 * inner.max(initial=1))
    axis = System(np.zeros((1, 1, 1)), timebase=data.dt)
    return [split_point(axis, w) for w in omega * (1 - 1e-13)]


def of_closed_loop(loop: System, certified: System, plant: System, critical: Any) -> Iterator[str]:
    """The loop that a design certified is the one that its controller closes round the plant."""
    omega, (p, q) = np.union1d(_probes(loop, critical), _probes(certified, critical)), loop.shape
    ours, theirs = (np.array([response(g, w) for w in omega]) for g in (certified, loop))
    if found := _difference(omega, ours, theirs):
        # Where the controller cancels a path, the rounding of that path is all that is left.
        noise = _CANCELLED * abs(np.array([response(plant, w)[:p, :q] for w in omega]))
        found = _difference(omega, np.where(abs(ours - theirs) <= noise, theirs, ours), theirs)
    if found:
        yield f"the certified loop differs from the one that the controller closes, {found}"


def _probes(g: System, critical: Any) -> Floats:
    # Irrational factors keep the grid off the poles of a factor.
    corners, top = corner_frequencies(g), top_frequency(g)
    high = min(corners.max() * np.pi**2, top * np.e / 3)
    poles = in_s_plane(g.poles, g.dt)
    poles = poles[(poles.imag > -poles.real) & (poles.real < 0)]
    sharpest = poles[np.argsort(-poles.real / abs(poles))[:_MOST_RESONANCES]]
    critical = np.ravel(critical)[:: np.size(critical) // _MOST_POINTS + 1]
    grid = logarithmic(min(corners.min(), high) / np.e**2, high, 2, _MOST_POINTS)
    omega = np.concatenate([grid, sharpest.imag + sharpest.real / np.e, critical * (1 - 1e-12)])
    return omega[(omega > 0) & (omega < top)] if g.states or g.degree else grid[:1]


def _compare(
    g: System, critical: Any, pair: Callable[[Complexes, Any], tuple[Complexes, Complexes]]
) -> Iterator[str]:
    omega = _probes(g, critical)
    ours, theirs = pair(
        np.array([response(g, w) for w in omega]), [split_point(g, w) for w in omega]
    )
    yield from _as_given(omega, ours, theirs)


def _as_given(omega: Floats, ours: Complexes, theirs: Complexes) -> Iterator[str]:
    if found := _difference(omega, ours, theirs):
        yield f"the system that was analysed differs from the one that was given, {found}"


def _difference(omega: Floats, ours: Complexes, theirs: Complexes) -> str:
    """The largest, in words, or nothing if it is allowed."""
    error, size = abs(ours - theirs), abs(np.where(np.isfinite(theirs), theirs, 0))
    size = size.max(axis=-3, keepdims=True)
    # An entry that has cancelled is judged by its row and its column.
    size = size + 1e-6 * np.sqrt(size.max(-1, keepdims=True)) * np.sqrt(size.max(-2, keepdims=True))
    wrong = np.isfinite(theirs) & ~(error <= _ALLOWANCE * size)
    if not wrong.any():
        return ""
    shares = np.where(wrong, error / size, 0)
    where = omega[np.unravel_index(shares.argmax(), shares.shape)[-3]]
    return f"by {shares.max():.2g} of its size at {where:.6g} rad/s"
