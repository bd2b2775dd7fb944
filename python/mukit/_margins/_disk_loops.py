"""From a loop, or a plant and its controller, to the μ problem behind a disk margin."""

import numbers
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base._blocks import Block, Complex, Structure
from .._base._errors import BreakdownError, InputError
from .._base._options import as_float
from .._lti._data import is_data
from .._lti._input import as_system
from .._lti._labels import labels_of
from .._lti._system import System
from .._uncertain import UncertainModel
from .._uncertain._expression import Expression, joined
from .._uncertain._lft import Lft, appended, certain, closed, constant, series
from .._uncertain._operands import expression
from .._uncertain._recipe import recipe_of
from .._uncertain._reduction import reduced
from .._uncertain._values import Legend, decomposed, separated
from ._disk_places import Places, checked_places

_ILL_POSED = (
    "the loop is not well posed, and so not stable: I + D is singular, or the closed loop "
    "overflows; change the gain of the loop, or rescale time"
)


class DiskLoop(NamedTuple):
    """The user's arguments, checked. `parts` is the loop alone, or the plant and the controller."""

    parts: list[Expression]
    places: Places
    skew: float

    @property
    def is_measured(self) -> bool:
        """Whether the loop is known at some frequencies only."""
        return any(part.data for part in self.parts)

    def structure(self, blocks: Sequence[Block]) -> Structure:
        """These blocks, held at size 1, and then a complex scalar for each disk."""
        disks = [Complex()] * len(self.places.indices)
        return Structure((*blocks, *disks), frozenset(range(len(blocks))))


def checked_loop(
    given: Sequence[Any], at: Any, channel: Any, skew: Any, quiet: bool = False
) -> DiskLoop:
    """`given` is the loop alone, or the plant and the controller."""
    if not abs(as_float(skew)) < 1e6:
        raise InputError(f"skew must be a real number, usually from -1 to 1; got {skew!r:.40}")
    parts = [_part(given[0], quiet, is_whole_loop=len(given) == 1)]
    p, q = parts[0].shape
    for controller in given[1:]:
        if isinstance(controller, numbers.Number) and p == q:
            controller = np.diag([controller] * p)
        parts.append(_part(controller, quiet, column=p == 1))
    return DiskLoop(parts, checked_places(parts, at, channel), float(skew))


def _part(given: Any, quiet: bool, is_whole_loop: bool = False, column: bool = False) -> Expression:
    """With all its poles. A factor of the loop may be improper, or a constant."""
    is_constant = isinstance(given, numbers.Number | np.ndarray | list) and not is_whole_loop
    if is_constant or is_data(given) or isinstance(given, UncertainModel):
        return expression(given, column)
    g = as_system(given, improper=not is_whole_loop, quiet=quiet)
    recipe = recipe_of(g if isinstance(given, tuple | list) else given)
    return Expression(certain(g), {}, g.timebase, recipe, labels_of(given))


def _closed_loop(loop: DiskLoop) -> Expression:
    """S + (skew − 1)/2·I at the disks, with all other channels closed. No state is lost."""
    elements, dt = joined(loop.parts)
    try:
        opened = _open_loop([part.lft.enclosed() for part in loop.parts], loop.places.at)
        eye = np.eye(opened.shape[0])
        pick = eye[loop.places.indices]
        # From (r, y) to (e + shift·r, e), where e = r − y, and r is zero but at the disks.
        wiring = np.block([[(1 + loop.skew) / 2 * pick @ pick.T, -pick], [pick.T, -eye]])
        m = closed(constant(wiring), opened)
    except BreakdownError:
        raise InputError(_ILL_POSED) from None
    return Expression(reduced(m) if m.channels else m, elements, dt)


def measured_problem(loop: DiskLoop) -> tuple[Any, Structure, Legend]:
    """As `disk_problem`, with M as python-control frequency data."""
    data, legend = decomposed(_closed_loop(loop))
    return data, loop.structure(legend.blocks), legend


def disk_problem(loop: DiskLoop) -> tuple[System, Structure, Legend]:
    """M and its blocks: first those of any uncertainty, and then the disks."""
    model = _closed_loop(loop)
    m, legend = separated(model, own=True)
    if m.degree and any(part.lft.degree for part in loop.parts):
        raise InputError(
            "the closed loop is improper, and so has no margin; add fast poles to the part of the "
            "loop that has more zeros than poles, such as a filter to a derivative"
        )
    if m.degree:
        raise InputError(_ILL_POSED)
    return m.enclosed().timed(model.dt), loop.structure(legend.blocks), legend


def _open_loop(parts: list[Lft], at: str | None) -> Lft:
    """L for negative feedback, which is K·G, G·K, or [[0, K], [−G, 0]] for both places."""
    if at is None:
        return parts[0]
    plant, controller = parts
    if at != "both":
        return series(controller, plant) if at == "input" else series(plant, controller)
    p, q = plant.shape
    signs = np.diag(np.repeat([1.0, -1.0], [q, p]))
    return appended([controller, plant]).wired(signs, np.roll(np.eye(p + q), p, axis=0))
