"""What was given, and the result in the same kind: a model or a python-control system."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._lti._labels import labels_of
from .._lti._system import System, Timebase
from .._uncertain._elements import Element, Parameter
from .._uncertain._expression import Expression
from .._uncertain._lft import Lft
from .._uncertain._model import UncertainModel, wrapped
from .._uncertain._recipe import Recipe, element_recipe, recipe_of


def named_like(given: Any, g: System) -> Any:
    """The python-control system, with the names of the signals that the given one has."""
    return replace(g, labels=labels_of(given)).to_control()


def model_like(given: Expression, lft: Lft, dt: Timebase, recipe: Recipe | None) -> UncertainModel:
    """The given model in a new form. With no recipe, it counts as written in that form."""
    recipe = recipe or _spelt_out(lft, given.elements)
    return wrapped(replace(given, form=lft, dt=dt, recipe=recipe))


def _spelt_out(lft: Lft, elements: dict[str, Element]) -> Recipe:
    """M closed by Δ. An approximation is no longer the model that the user wrote."""
    g = lft.rearranged([], range(len(lft.channels))).system
    m = recipe_of(g)
    if g.degree:
        powers = g.table[:0:-1, g.states :, g.states :].transpose(1, 2, 0).tolist()
        entries = [[([*entry, 0.0], [1.0]) for entry in row] for row in powers]
        m = Recipe("total", (m, Recipe("polynomials", (), (entries,))))
    if not lft.channels:
        return m
    deltas = {name: _normalised(elements[name]) for name in lft.names}
    reads, drives = (np.eye(lft.states + size)[lft.states :] for size in lft.width)
    blocks = tuple(
        Recipe("wired", (deltas[channel.name],), (drives[:, cols], reads[:, rows].T))
        for channel, (rows, cols) in zip(lft.channels, lft.places(), strict=True)
    )
    return Recipe("close", (m, Recipe("total", blocks)))


def _normalised(element: Element) -> Recipe:
    def number(value: float) -> Recipe:
        return Recipe("constant", (), (np.array([[value]]),))

    if not isinstance(element, Parameter):
        return Recipe("divide", (element_recipe(element), number(element.bound)))
    slope, bend = element.curve
    offset = Recipe("total", (element_recipe(element), number(-element.centre)))
    below = Recipe("total", (number(slope), Recipe("multiply", (number(bend), offset))))
    return Recipe("divide", (offset, below))
