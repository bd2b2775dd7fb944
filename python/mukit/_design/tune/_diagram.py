"""Block diagrams of tunable blocks and fixed systems, before their time base is known."""

import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._base._arrays import finite_array
from ..._base._errors import InputError
from ..._base._packed import Floats
from ..._lti._input import as_system, check_side
from ..._lti._system import System, static
from ._forms import ControllerForm


@dataclass(frozen=True, eq=False)
class TunableBlock:
    """One set of parameters, however often it is used. `make` takes dt and the plant's corners."""

    kind: str
    name: str | None
    make: Callable[[float, Floats], ControllerForm]


class ControllerDiagram(NamedTuple):
    """Parts side by side, with all their inputs v and outputs w, and wires that close no loop.

    The controller from y to u is v = between·w + into·y, u = out_of·w.
    """

    parts: tuple[TunableBlock | System, ...]
    between: Floats
    into: Floats
    out_of: Floats

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of outputs and of inputs."""
        return len(self.out_of), self.into.shape[1]

    @property
    def size(self) -> str:
        """The shape, for messages."""
        return "{}×{}".format(*self.shape)

    @property
    def blocks(self) -> list[TunableBlock]:
        """Each tunable block once, in the order of writing."""
        return list(dict.fromkeys(part for part in self.parts if isinstance(part, TunableBlock)))


def single(part: TunableBlock | System, shape: tuple[int, int]) -> ControllerDiagram:
    """The diagram of one part."""
    p, q = shape
    return ControllerDiagram((part,), np.zeros((q, p)), np.eye(q), np.eye(p))


def fixed(value: Any) -> ControllerDiagram:
    """The diagram of the user's number, matrix or system."""
    if isinstance(value, numbers.Number | np.generic | np.ndarray | list):
        gain = np.atleast_2d(finite_array(value, "a fixed gain"))
        if gain.ndim != 2 or not gain.size:
            raise InputError(f"a fixed gain must be a matrix, but has shape {gain.shape}")
        check_side(max(gain.shape))
        value = static(gain)
    g = as_system(value, improper=True)
    if g.degree:
        raise InputError(
            "a fixed part of the controller is improper; bracket it with its filter, as in "
            "k * (s / (0.1 * s + 1))"
        )
    return single(g, g.shape)


def side_by_side(diagrams: Sequence[ControllerDiagram]) -> ControllerDiagram:
    """The block-diagonal connection."""
    from scipy.linalg import block_diag

    for side in (0, 1):
        check_side(sum(diagram.between.shape[side] for diagram in diagrams))
    parts, *wires = zip(*diagrams, strict=True)
    whole = ControllerDiagram(sum(parts, ()), *(block_diag(*matrices) for matrices in wires))
    names = [block.name for block in whole.blocks if block.name]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(
            f"two different blocks are named {repeated[0]!r}; rename one, or use the same object "
            "twice to share its parameters"
        )
    return whole


def product(left: ControllerDiagram, right: ControllerDiagram) -> ControllerDiagram:
    """The matrix product. A 1×1 factor scales a matrix, by a copy on each of its fewer signals."""
    if left.shape[1] == right.shape[0]:
        return _in_series(left, right, left_is_last=True)
    if (1, 1) not in (left.shape, right.shape):
        raise InputError(
            f"a {left.size} controller cannot be multiplied by a {right.size} one: the inputs of "
            "the left factor must match the outputs of the right"
        )
    is_left = left.shape == (1, 1)
    p, q = (right if is_left else left).shape
    copies = side_by_side([left if is_left else right] * min(p, q))
    if is_left:
        return _in_series(copies, right, left_is_last=p <= q)
    return _in_series(left, copies, left_is_last=q <= p)


def _in_series(
    left: ControllerDiagram, right: ControllerDiagram, left_is_last: bool
) -> ControllerDiagram:
    """The parts keep the order of writing, whichever of the two the signal passes last."""
    parts, between, into, out_of = side_by_side([left, right])
    inputs, outputs = np.hsplit(into, [left.shape[1]]), np.vsplit(out_of, [left.shape[0]])
    last, first = (0, 1) if left_is_last else (1, 0)
    return ControllerDiagram(
        parts, between + inputs[last] @ outputs[first], inputs[first], outputs[last]
    )


def total(left: ControllerDiagram, right: ControllerDiagram) -> ControllerDiagram:
    """The sum."""
    if left.shape != right.shape:
        hint = "; multiply the 1×1 term by np.eye(n) or np.ones((p, q)), whichever is meant"
        raise InputError(
            f"a {left.size} controller and a {right.size} one cannot be added"
            + (hint if (1, 1) in (left.shape, right.shape) else ", as their sizes differ")
        )
    parts, between, into, out_of = side_by_side([left, right])
    return ControllerDiagram(
        parts, between, np.add(*np.hsplit(into, 2)), np.add(*np.vsplit(out_of, 2))
    )
