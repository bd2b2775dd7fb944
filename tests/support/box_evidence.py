"""Rechecks of boxes in rational arithmetic, with nothing of mukit but the block classes."""

import math
from fractions import Fraction

import numpy as np

from mukit import Real
from support.evidence import _as_fractions, _rank_if_semidefinite, check_scalings
from support.problems import spans


def check_tiling(low, high):
    """The boxes lie in [−1, 1]ᵏ, do not overlap, and have its volume."""
    assert np.all((low >= -1) & (low < high) & (high <= 1))
    overlap = (np.maximum(low[:, None], low) < np.minimum(high[:, None], high)).all(axis=-1)
    assert np.array_equal(overlap, np.eye(len(low), dtype=bool))
    assert sum(math.prod(map(Fraction, sides)) for sides in high - low) == 2 ** low.shape[1]


def check_box_exactly(m, blocks, level, box, fixed=()):
    """No Δ of the box makes I − M·Δ singular."""
    check_scalings(blocks, box.d_left, box.d_right, box.g)
    p, q = np.shape(m)
    centre, radius, levels = np.zeros((q, p)), np.eye(p), np.eye(q)
    ranges = zip(box.low, box.high, strict=True)
    for k, (block, rows, cols) in enumerate(spans(blocks)):
        levels[cols, cols] *= 1 if k in fixed else level
        if isinstance(block, Real):
            low, high = next(ranges)
            centre[cols, rows] = (low + high) / 2 * np.eye(block.n)
            radius[rows, rows] *= (high - low) / 2
    m, left, right, jg = map(_as_fractions, (m, box.d_left, box.d_right, 1j * box.g))
    inputs = _as_fractions(levels) - _as_fractions(centre) @ m
    outputs, gm = _as_fractions(radius) @ m, jg @ m
    slack = inputs.T @ right @ inputs - outputs.T @ left @ outputs - gm - gm.T
    assert _rank_if_semidefinite(right) == 2 * q, "D is not positive definite"
    assert _rank_if_semidefinite(slack) == 2 * q, "the scalings do not prove the box"


def check_boxes(m, blocks, result, most=3):
    """The tiling, and the smallest boxes, which are those nearest to a singularity."""
    boxes = result.boxes
    check_tiling(boxes.low, boxes.high)
    for box in boxes[np.argsort((boxes.high - boxes.low).prod(axis=1))[:most]]:
        check_box_exactly(m, blocks, result.upper, box)
