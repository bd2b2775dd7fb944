"""How a model was written: the user's own numbers, and the operations on them.

The algebra never reads this. `verify` does, to evaluate a model without the algebra.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base._arrays import is_instance, number_array
from .._lti._system import System
from ._elements import Element

_Step = tuple[str, tuple[int, ...], tuple[Any, ...]]


@dataclass(frozen=True, eq=False, repr=False)
class Recipe:
    """One operation, with the recipes of its operands and any other arguments."""

    operation: str
    operands: tuple["Recipe", ...] = ()
    data: tuple[Any, ...] = ()

    def steps(self) -> list[_Step]:
        """Each operation once, after its operands and with their places. A sum may be deep."""
        places: dict[Recipe, int] = {}
        steps: list[_Step] = []
        waiting = [self]
        # Ends because a recipe is older than any that uses it.
        while waiting:
            if missing := [part for part in waiting[-1].operands if part not in places]:
                waiting += missing
            elif (last := waiting.pop()) not in places:
                places[last] = len(steps)
                steps.append((last.operation, tuple(places[x] for x in last.operands), last.data))
        return steps

    def __reduce__(self) -> tuple[Any, ...]:
        return from_steps, (self.steps(),)


def from_steps(steps: list[_Step], values: dict[str, Recipe] | None = None) -> Recipe:
    """The recipe with these steps, and with `values` for the elements of their names."""
    made: list[Recipe] = []
    for operation, places, data in steps:
        operands = tuple(made[k] for k in places)
        if values and operation == "element" and not operands and data[0] in values:
            operands = (values[data[0]],)
        made.append(Recipe(operation, operands, data))
    return made[-1]


def element_recipe(element: Element) -> Recipe:
    """What `verify` gives a value to, and `substitute` replaces."""
    return Recipe("element", (), (element.name, element.shape))


def recipe_of(sys: Any) -> Recipe:
    """The numbers of a python-control or SciPy system, or of the proper part of a `System`."""
    if isinstance(sys, System):
        return Recipe("matrices", (), (sys.a, sys.b, sys.c, sys.d))
    if hasattr(sys, "A"):
        return Recipe("matrices", (), tuple(number_array(getattr(sys, m), m) for m in "ABCD"))
    if is_instance(sys, "scipy.signal", "ZerosPolesGain"):
        return Recipe("factors", (), tuple(map(np.array, (sys.zeros, sys.poles, sys.gain))))
    if is_instance(sys, "control", "TransferFunction"):
        rows = [zip(*pair, strict=True) for pair in zip(sys.num_list, sys.den_list, strict=True)]
    else:
        rows = [zip([num], [sys.den], strict=True) for num in np.atleast_2d(sys.num)]
    entries = [[(np.real(num).tolist(), np.real(den).tolist()) for num, den in row] for row in rows]
    return Recipe("polynomials", (), (entries,))
