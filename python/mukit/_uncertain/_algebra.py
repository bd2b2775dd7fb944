"""Sums, products and quotients that repeat as little as they can, and never hide a pole.

A product or a loop keeps every state: a pole that a zero cancels still decides stability. A sum, a
stack or a quotient keeps one copy of the states that its two sides share.
"""

from collections.abc import Mapping

import numpy as np

from ._cancellation import Array
from ._lft import Channel, Lft, appended, constant, summed
from ._loops import SingularError, closed, quotient, series
from ._reduction import reduced

# Looking for shared states takes a time that grows as the cube of their number.
_MOST_STATES_MERGED = 400


def cost(model: Lft) -> tuple[int, int, int]:
    """What decides between two forms of one model."""
    return model.degree, len(model.channels), model.states


def add(first: Lft, second: Lft, discrete: bool) -> Lft:
    """``first + second``."""
    whole = summed([first, second])
    if first.states and second.states and whole.states <= _MOST_STATES_MERGED:
        merged = reduced(whole, states=True)
        if merged.states == whole.states or _keeps_poles(merged, [first, second], discrete):
            return merged
    return reduced(whole)


def multiply(left: Lft, right: Lft) -> Lft:
    """``left @ right``, or a product with a scalar, which may act on either side."""
    if (1, 1) not in (left.shape, right.shape):
        return reduced(series(left, right))
    scalar, other = (left, right) if left.shape == (1, 1) else (right, left)
    p, q = other.shape
    if other.is_static and not other.channels:
        return scaled(scalar, other.table[0])
    after = p < q or (p == q and scalar is left)
    # A constant goes to the outputs, so that copies of a system keep equal states and merge.
    after |= scalar.is_static and not scalar.channels
    sides = [after]
    if left.degree or right.degree or left.names & right.names:
        sides.append(not after)
    forms = [
        series(appended([scalar] * p), other) if side else series(other, appended([scalar] * q))
        for side in sides
    ]
    return min(map(reduced, forms), key=cost)


def scaled(scalar: Lft, gain: Array) -> Lft:
    """A scalar model times a matrix, with as many copies of the scalar as the matrix has rank."""
    q = gain.shape[1]
    if q == 1 or not gain.any():
        return reduced(scalar.wired(gain[:, :1], np.eye(1, q)))
    table = np.block([[np.zeros((q, q)), np.eye(q)], [gain, np.zeros(gain.shape)]])
    factored = reduced(Lft(table[None], 0, (Channel(""),) * q))
    rank, table = len(factored.channels), factored.table[0]
    return appended([scalar] * rank).wired(table[rank:, :rank], table[:rank, rank:])


def invert(model: Lft) -> Lft:
    """The inverse of a square model."""
    return divide(constant(np.eye(model.shape[0])), model, False)


def divide(top: Lft, bottom: Lft, discrete: bool) -> Lft:
    """``top @ inverse(bottom)``. A scalar `bottom` may divide a matrix, and from either side."""
    p, q = top.shape
    forms = []
    if q == bottom.shape[0]:
        forms.append(_right_quotient(top, bottom, discrete))
    if p == 1 and bottom.shape == (1, 1) and (not forms or forms[0].degree or top.channels):
        forms.append(_right_quotient(top.transposed(), bottom.transposed(), discrete).transposed())
    return min(forms, key=cost) if forms else multiply(top, invert(bottom))


def _right_quotient(top: Lft, bottom: Lft, discrete: bool) -> Lft:
    p, q = top.shape
    rows = np.eye(p + q)
    stack = add(top.wired(left=rows[:, :p]), bottom.wired(left=rows[:, p:]), discrete)
    return reduced(quotient(stack))


def filled(model: Lft, values: Mapping[str, Lft]) -> Lft:
    """With the given models in the place of the normalised uncertainties of those names."""
    opened = [k for k, channel in enumerate(model.channels) if channel.name in values]
    kept = [k for k, channel in enumerate(model.channels) if channel.name not in values]
    if not opened:
        return model
    inside = appended([values[model.channels[k].name] for k in opened])
    return closed(model.rearranged(kept, opened), inside)


def _keeps_poles(merged: Lft, parts: list[Lft], discrete: bool) -> bool:
    """Whether each pole of each part is still there, or is stable whatever the uncertainty."""
    channels = sorted({channel for part in parts for channel in part.channels})
    random = np.random.default_rng(0)
    values = {name: constant(random.uniform(0.3, 0.7, (w, z))) for name, z, w in channels}

    def poles(model: Lft) -> Array:
        return np.linalg.eigvals(model.table[0, : model.states, : model.states])

    def count(among: Array, points: Array, tolerance: float) -> Array:
        reach = tolerance * abs(points) + 1e-14 * abs(points).max(initial=0)
        return (abs(among[:, None] - points) <= reach).sum(axis=0)

    try:
        kept, *wanted = (poles(filled(model, values)) for model in (merged, *parts))
    except SingularError:
        return False
    for part, moved in zip(parts, wanted, strict=True):
        stable = abs(moved) < 1 - 1e-9 if discrete else moved.real < -1e-9 * abs(moved)
        harmless = stable & (count(poles(part), moved, 1e-7) >= count(moved, moved, 1e-7))
        if (~harmless & (count(kept, moved, 1e-4) < count(moved, moved, 1e-4))).any():
            return False
    return True
