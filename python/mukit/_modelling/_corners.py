"""The values of the uncertainty at which a converted model is compared with the given one."""

import itertools
from typing import Any

import numpy as np

from .._uncertain._lft import Lft, constant

# Each costs a sampling or an eigenproblem. Where there are more, some are drawn at random.
_MOST_CORNERS = 16


def corners(lft: Lft) -> list[dict[str, Lft]]:
    """Constant values of norm 1 for Δ, the same on every call."""
    random, count = np.random.default_rng(0), len(lft.names)
    shapes = {name: (drives, reads) for name, reads, drives in sorted(lft.channels)}
    signs: Any = itertools.product((-1, 1), repeat=count)
    if 2**count > _MOST_CORNERS:
        half = np.vstack([np.ones(count), random.choice([-1, 1], (_MOST_CORNERS // 2 - 1, count))])
        signs = np.vstack([half, -half])
    drawn = {name: random.standard_normal(shape) for name, shape in shapes.items()}
    units = [(name, value / np.linalg.norm(value, 2)) for name, value in drawn.items()]
    return [
        {name: constant(sign * unit) for (name, unit), sign in zip(units, row, strict=True)}
        for row in signs
    ]
