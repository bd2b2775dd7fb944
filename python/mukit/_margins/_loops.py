"""From the user's system and blocks to the μ problem behind each margin."""

from typing import Any

import numpy as np

from .._base._blocks import Block, Full, Structure
from .._base._errors import InputError
from .._base._options import as_float
from .._lti._system import System


def uncertain_part(system: System, structure: Structure) -> System:
    """The channels that the blocks meet, which come first."""
    p, q = structure.shape
    if p > system.shape[0] or q > system.shape[1]:
        raise InputError(
            f"the blocks need a system with at least {p} outputs and {q} inputs, but it has "
            f"{system.shape[0]} and {system.shape[1]}"
        )
    if (p, q) == system.shape:
        return system
    return system.picked(slice(p), slice(q))


def with_performance(
    blocks: tuple[Block, ...], shape: tuple[int, int], what: str, hint: str = ""
) -> Structure:
    """The blocks, and a full one for any channels that they leave over, which are performance."""
    p, q = Structure(blocks).shape if blocks else (0, 0)
    outputs, inputs = shape[0] - p, shape[1] - q
    if outputs > 0 and inputs > 0:
        return Structure((*blocks, Full(inputs, outputs)))
    if outputs or inputs or not blocks:
        raise InputError(
            f"{what} has {shape[0]} outputs and {shape[1]} inputs, and the blocks meet {p} and "
            f"{q}; they must cover all, or leave at least one of each for performance{hint}"
        )
    return Structure(blocks)


def split_performance(system: System, structure: Structure) -> tuple[Structure, Full]:
    """The uncertainty blocks, and the block that meets the performance channels."""
    *rest, last = with_performance(structure.blocks, system.shape, "the system")
    if not rest or last.is_real or last.order > 1:
        raise InputError(
            "the blocks leave no channels for performance; add those after the uncertain ones, or "
            "end the blocks with a Full block for them, which is not repeated"
        )
    return Structure(tuple(placed.block for placed in rest)), Full(last.width, last.height)


def checked_limit(value: Any, name: str) -> float:
    """A limit on a gain or a peak, whose square neither overflows nor vanishes."""
    if not 1e-150 < as_float(value) < 1e150:
        raise InputError(
            f"{name} must be a positive number from 1e-150 to 1e150; got {value!r:.40}"
        )
    return float(value)


def with_limit(system: System, uncertainty: Structure, gamma: Any) -> System:
    """With the performance inputs divided by gamma."""
    gamma = checked_limit(gamma, "gamma")
    scale = np.eye(system.shape[1] - uncertainty.shape[1]) / gamma
    return system.wired(right=scale)
