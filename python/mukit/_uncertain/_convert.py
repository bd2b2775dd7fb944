"""Models from the systems of other libraries."""

import functools
from contextlib import suppress
from typing import Any

from .._lti._input import as_system, checked_timebase
from .._lti._labels import labels_of
from ._algebra import as_part
from ._expression import Expression
from ._lft import certain
from ._measured import Measured
from ._recipe import element_recipe, recipe_of


@functools.cache
def let_control_defer(kind: type) -> None:
    """Make ``s / model`` and ``data * model`` reach the model.

    The other operators of python-control return NotImplemented for an operand that they do not
    know. These raise, with their own message whatever the operand does, so they are wrapped.
    Nothing changes for operands of other kinds, or under a python-control that defers by itself.
    """
    from control import FrequencyResponseData, TransferFunction

    _defer(TransferFunction(1, 1, name="probe"), "__truediv__", kind)
    for operator in ("__add__", "__mul__", "__truediv__"):
        _defer(FrequencyResponseData([1], [1], name="probe"), operator, kind)


def _defer(probe: Any, operator: str, kind: type) -> None:
    original = getattr(type(probe), operator)
    with suppress(TypeError):
        if original(probe, object()) is NotImplemented:
            return

    @functools.wraps(original)
    def deferring(self: Any, other: Any) -> Any:
        return NotImplemented if isinstance(other, kind) else original(self, other)

    setattr(type(probe), operator, deferring)


def from_system(sys: Any) -> Expression:
    """A python-control or scipy.signal system, proper or not."""
    g = as_system(sys, improper=True)
    lft = certain(g) if g.outside else as_part(certain(g), g.timebase)
    return Expression(lft, {}, g.timebase, recipe_of(sys), labels_of(sys))


def from_data(data: Any) -> Expression:
    """A python-control FrequencyResponseData."""
    element = Measured.of(data)
    recipe, timebase = element_recipe(element), checked_timebase(data.dt)
    return Expression(element.lft(), {element.name: element}, timebase, recipe, labels_of(data))
