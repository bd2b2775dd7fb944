"""Sums, products and quotients that repeat as little as they can, and never hide a pole.

A product or a loop keeps every state: a pole that a zero cancels still decides stability. A sum, a
stack or a quotient keeps one copy of the states that its two sides share.
"""

from collections.abc import Mapping

import numpy as np

from .._base._errors import BreakdownError
from .._lti._cancellation import Array
from .._lti._connect import parallel, quotient
from .._lti._hidden import shown, with_states_outside
from .._lti._polynomials import exact
from .._lti._realise import Column
from .._lti._stability import excess
from .._lti._system import System, Timebase
from ._lft import Channel, Lft, appended, check_occurrences, closed, constant, series, summed
from ._reduction import reduced

# Looking for shared states takes a time that grows as the cube of their number.
_MOST_STATES_MERGED = 400


def as_part(model: Lft, dt: Timebase) -> Lft:
    """A model whose states the user wrote down, as a part that is outside every loop.

    If it hides a mode that is not stable, it may be a loop that the user closed, and all count.
    """
    free = model.holding(with_states_outside(model.system))
    return model.enclosed() if shown(free.rearranged([]).timed(dt))[1] else free


def cost(model: Lft) -> tuple[int, int, int]:
    """What decides between two forms of one model."""
    return model.degree, len(model.channels), model.states


def add(first: Lft, second: Lft, discrete: bool) -> Lft:
    """``first + second``."""
    whole = summed([first, second])
    if first.states and second.states and whole.states <= _MOST_STATES_MERGED:
        merged = reduced(whole.holding(whole.system.shifted(-discrete)), states=True)
        if merged.states < whole.states:
            merged = merged.holding(merged.system.shifted(discrete))
            if _keeps_poles(merged, [first, second], discrete):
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
    check_occurrences(q)
    table = np.block([[np.zeros((q, q)), np.eye(q)], [gain, np.zeros(gain.shape)]])
    factored = reduced(Lft(System(table[None]), (Channel(""),) * q))
    rank, table = len(factored.channels), factored.table[0]
    return appended([scalar] * rank).wired(table[rank:, :rank], table[:rank, rank:])


def invert(model: Lft, discrete: bool = False) -> Lft:
    """The inverse of a square model."""
    return divide(constant(np.eye(model.shape[0])), model, discrete)


def divide(top: Lft, bottom: Lft, discrete: bool) -> Lft:
    """``top @ inverse(bottom)``. A scalar `bottom` may divide a matrix, and from either side."""
    p, q = top.shape
    forms, bottom = [], bottom.enclosed()
    if discrete and top.states and not bottom.states:
        return multiply(top, invert(bottom, discrete))
    if q == bottom.shape[0]:
        forms.append(_right_quotient(top, bottom, discrete))
    if p == 1 and bottom.shape == (1, 1) and (not forms or forms[0].degree or top.channels):
        forms.append(_right_quotient(top.transposed(), bottom.transposed(), discrete).transposed())
    return min(forms, key=cost) if forms else multiply(top, invert(bottom, discrete))


def _right_quotient(top: Lft, bottom: Lft, discrete: bool) -> Lft:
    p, q = top.shape
    rows = np.eye(p + q)
    stack = add(top.wired(left=rows[:, :p]), bottom.wired(left=rows[:, p:]), discrete)
    if discrete and q == 1 and not stack.states and stack.table[:, -1, -1].any():
        stack = stack.holding(_over_last_entry(stack.table))
    ratio = reduced(stack.holding(quotient(stack.system, q)))
    return ratio if top.states or bottom.states else as_part(ratio, discrete)


def _over_last_entry(table: Array) -> System:
    """Polynomials in z, with the last column divided by its last entry.

    That changes no quotient of the rows. Elimination would lose the poles of fast sampling.
    """
    *_, den = nums = [exact(np.trim_zeros(p, "f")) for p in table[::-1, :, -1].T]
    entries = {i: num / den[0] for i, num in enumerate(nums)}
    (_, p, q), rest = table.shape, table * (np.arange(table.shape[2]) < table.shape[2] - 1)
    return parallel([Column((p, q), q - 1, den / den[0], entries).realised(True), System(rest)])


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
        return np.linalg.eigvals(model.system.shifted(-discrete).a)

    def count(among: Array, points: Array, tolerance: float) -> Array:
        reach = tolerance * abs(points) + 1e-14 * abs(points).max(initial=0)
        return (abs(among[:, None] - points) <= reach).sum(axis=0)

    try:
        kept, *wanted = (poles(filled(model, values)) for model in (merged, *parts))
    except BreakdownError:
        return False
    for part, moved in zip(parts, wanted, strict=True):
        stable = excess(moved + discrete, discrete) < -1e-9 * np.maximum(abs(moved), discrete)
        harmless = stable & (count(poles(part), moved, 1e-7) >= count(moved, moved, 1e-7))
        if (~harmless & (count(kept, moved, 1e-4) < count(moved, moved, 1e-4))).any():
            return False
        # A copy outside every loop must not stand for a hidden mode inside one.
        if merged.system.outside and len(part.system.outside) < part.states:
            looped = np.delete(np.arange(part.states), list(part.system.outside))
            if (
                excess(np.linalg.eigvals(part.system.a[np.ix_(looped, looped)]), discrete) >= 0
            ).any():
                return False
    return True
