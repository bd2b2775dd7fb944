"""Models from the systems of other libraries."""

import functools
from contextlib import suppress
from typing import Any

from .._lti._input import as_system
from ._algebra import as_part
from ._expression import Expression
from ._lft import certain
from ._recipe import recipe_of


@functools.cache
def let_transfer_functions_defer(kind: type) -> None:
    """Make ``s / model`` reach the model.

    Every other operator of python-control returns NotImplemented for an operand that it does not
    know. This one raises, with its own message whatever the operand does, so it is wrapped. Nothing
    changes for operands of other kinds, or under a python-control that defers by itself.
    """
    from control import TransferFunction

    original = TransferFunction.__truediv__
    with suppress(TypeError):
        if original(TransferFunction(1, 1, name="probe"), object()) is NotImplemented:
            return

    @functools.wraps(original)
    def divide(self: Any, other: Any) -> Any:
        return NotImplemented if isinstance(other, kind) else original(self, other)

    TransferFunction.__truediv__ = divide


def from_system(sys: Any) -> Expression:
    """A python-control or scipy.signal system, proper or not."""
    g = as_system(sys, improper=True)
    lft = certain(g) if g.outside else as_part(certain(g), g.timebase)
    return Expression(lft, {}, g.timebase, recipe_of(sys))
