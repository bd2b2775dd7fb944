"""The closed loop as a function of the controller's table [[A, B], [C, D]].

A plant that is widened by the controller's integrators takes that table as a static gain, from the
controller's state and y to the state's rate, or next value, and u.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base._packed import Floats
from .._lti._connect import diagonal, star, tapped
from .._lti._system import System, system


def widened(plant: System, shape: tuple[int, int], order: int) -> System:
    """The plant for the table of a controller of this shape, (ncon, nmeas), and order."""
    if not order:
        return plant
    (ncon, nmeas), eye = shape, np.eye(order)
    p, q = plant.shape[0] - nmeas, plant.shape[1] - ncon
    wide = diagonal([plant, system(0 * eye, eye, eye, 0 * eye, None)])
    return wide.picked(np.r_[:p, -order:0, p : p + nmeas], np.r_[:q, -order:0, q : q + ncon])


def tapped_loop(wide: System, table: Floats) -> System:
    """The loop [[M, after], [before, ·]]. A change δ of the table adds after·δ·before to M.

    Raises LinAlgError if it is not well posed.
    """
    return star(wide, tapped(table), *table.shape[::-1])


class Reading(NamedTuple):
    """A row for each term of `measure`, over `limit`, on the loop of a widened plant."""

    plant: System
    measure: _core.Measure | None = None
    limit: float = 1.0
    is_cost: bool = True


def trial_of(
    readings: Iterable[Reading],
    shape: tuple[int, ...],
    speed: float = 0.0,
    top_speed: float = np.inf,
) -> _core.Trial:
    """What turns a table of this shape into rows, in one call. It serves one thread.

    With a `speed`, which is typical of the plants' poles, there are rows only if all loops are
    stable. Poles far beyond `top_speed` are then avoided. Both are in rad/s.
    """
    trial = _core.Trial(shape[0], shape[1], speed, top_speed)
    for g, measure, limit, is_cost in readings:
        trial.add_plant(g.a, g.b, g.c, g.d, g.dt)
        if measure is not None:
            trial.add_measure(measure, limit, is_cost)
    return trial
