"""Named uncertainty: the models from which all others are built."""

from typing import Any

import numpy as np

from .._base._blocks import Full
from .._base._errors import InputError, InputTypeError
from .._base._options import checked_number, checked_pair
from .._lti._input import check_side
from ._elements import Dynamics, Element, Parameter
from ._expression import Expression
from ._model import UncertainModel
from ._recipe import element_recipe


class _Named(UncertainModel):
    _element: Any

    def _define(self, element: Element) -> None:
        if not isinstance(element.name, str) or not element.name:
            raise InputTypeError(
                f"name must be a string that is not empty; got {element.name!r:.40}"
            )
        self._element = element
        recipe = element_recipe(element)
        self._expression = Expression(element.lft(), {element.name: element}, None, recipe)

    @property
    def name(self) -> str:
        """The name by which values are given and reported."""
        return self._element.name

    def __repr__(self) -> str:
        return repr(self._element)


class RealParameter(_Named):
    """A real constant that is known only to lie in a range.

    The normalised δ is −1, 0 and 1 at the low end, the nominal value and the high end. The value is
    ``nominal + slope·δ/(1 − bend·δ)``, with a bend of 0 if the range is even. For a nominal value
    within 1 % of the range from an end, δ = 0 lies that far inside instead.

    Parameters
    ----------
    name : str
        Parameters of one name are one parameter.
    nominal : float
        The nominal value, inside the range or at one of its ends.
    range : (float, float), optional
        The low and the high end. Give this or one of the next two.
    plus_minus : float or (float, float), optional
        The distance to both ends, or the distances down and up.
    percent : float or (float, float), optional
        The same, in per cent of the nominal value's size.

    Examples
    --------
    >>> mukit.RealParameter("mass", 4, percent=(25, 50))
    RealParameter('mass', 4, range=(3, 6))
    """

    def __init__(
        self,
        name: str,
        nominal: float,
        *,
        range: tuple[float, float] | None = None,
        plus_minus: float | tuple[float, float] | None = None,
        percent: float | tuple[float, float] | None = None,
    ) -> None:
        nominal = checked_number(nominal, f"the nominal value of {name!r}")
        if sum(spread is not None for spread in (range, plus_minus, percent)) != 1:
            raise InputError(f"give {name!r} exactly one of range, plus_minus and percent")
        if range is not None:
            low, high = checked_pair(range, f"the range of {name!r}")
        else:
            spread: Any = percent if plus_minus is None else plus_minus
            if not isinstance(spread, list | tuple) and not np.ndim(spread):
                spread = spread, spread
            down, up = checked_pair(spread, f"the spread of {name!r}")
            if plus_minus is None and not nominal:
                raise InputError(f"{name!r} is nominally 0, so give plus_minus or range for it")
            unit = abs(nominal) / 100 if plus_minus is None else 1
            low, high = nominal - abs(down) * unit, nominal + up * unit
        element = Parameter.about(name, nominal, low, high)
        if not (low <= nominal <= high and low < element.centre < high):
            raise InputError(
                f"the range ({low:g}, {high:g}) of {name!r} must have some width, and hold the "
                f"nominal value {nominal:g}; widen the range, or move the nominal value into it"
            )
        self._define(element)

    @property
    def range(self) -> tuple[float, float]:
        """The low and the high end."""
        return self._element.low, self._element.high


class UncertainDynamics(_Named):
    """Any stable linear system Δ with ``‖Δ‖∞ ≤ bound``. It is nominally zero.

    Parameters
    ----------
    name : str
        Uncertainties of one name are one system.
    shape : int or (int, int)
        The numbers of outputs and of inputs.
    bound : float
        The largest gain. Multiply by a weight for one that depends on frequency.

    Examples
    --------
    >>> import control
    >>> weight = control.tf([1, 0.2], [0.5, 1])
    >>> 1 + weight * mukit.UncertainDynamics("actuator")
    UncertainModel(1×1, 1 state, actuator)
    """

    def __init__(self, name: str, shape: int | tuple[int, int] = 1, *, bound: float = 1.0) -> None:
        try:
            is_pair = isinstance(shape, tuple | list) and len(shape) in (1, 2)
            sizes: Any = shape if is_pair else [shape]
            block = Full(*sizes)
        except InputError:
            raise InputError(
                f"the shape of {name!r} must be a whole number from 1 up, or a pair of them; "
                f"got {shape!r:.40}"
            ) from None
        check_side(max(block.rows, block.cols))
        bound = checked_number(bound, f"the bound of {name!r}", positive=True)
        self._define(Dynamics(name, (block.rows, block.cols), bound))

    @property
    def bound(self) -> float:
        """The largest gain."""
        return self._element.bound


def from_element(element: Element) -> UncertainModel:
    """The object that defines an element."""
    kind = RealParameter if isinstance(element, Parameter) else UncertainDynamics
    named = kind.__new__(kind)
    named._define(element)
    return named
