"""Sums, products and quotients that repeat as little as they can, and never hide a pole.

A product or a loop keeps every state: a pole that a zero cancels still decides stability. A sum, a
stack or a quotient keeps one copy of the states that its two sides share.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from .._base._errors import BreakdownError
from .._lti._cancellation import Array, plus
from .._lti._connect import parallel, quotient
from .._lti._hidden import shown, with_states_outside
from .._lti._polynomials import exact
from .._lti._realise import Column
from .._lti._stability import excess
from .._lti._system import System, Timebase, rest_point
from ._lft import Channel, Lft, appended, check_occurrences, closed, constant, series, summed
from ._reduction import reduced, with_states_merged

# Looking for shared states takes a time that grows as the cube of their number.
_MOST_STATES_MERGED = 400
# Poles are compared to these shares of their size: to tell that the uncertainty does not move one,
# and that a sum still has it. The second is looser, since rounding splits a multiple pole.
_UNMOVED, _SAME_POLE = 1e-7, 1e-4
# A pole that is nearer to the boundary than this share of its size may not be stable.
_MARGINAL = 1e-9


def as_part(model: Lft, dt: Timebase) -> Lft:
    """A model whose states the user wrote down, as a part that is outside every loop.

    If it hides a mode that is not stable, it may be a loop that the user closed, and all count.
    """
    if _hides(model.rearranged([]), dt):
        return model.enclosed()
    return model.holding(with_states_outside(model.system))


def _timebases(dt: Timebase) -> list[float]:
    """Those in which a model may yet be used."""
    return [0.0, 1.0] if dt is None else [dt]


def _hides(model: Lft, dt: Timebase) -> bool:
    """Whether a mode that is not stable does not show in the response."""
    return any(shown(with_states_outside(model.timed(each)))[1] for each in _timebases(dt))


def cost(model: Lft) -> tuple[int, int, int]:
    """What decides between two forms of one model."""
    return model.degree, len(model.channels), model.states


def add(first: Lft, second: Lft, dt: Timebase) -> Lft:
    """``first + second``."""
    if first.states and (same := _on_same_states(first, second)):
        return reduced(same)
    whole = summed([first, second])
    if first.states and second.states and whole.states <= _MOST_STATES_MERGED:
        merged = with_states_merged(whole, dt)
        if merged.states < whole.states and _keeps_poles(merged, [first, second], dt):
            return merged
    return reduced(whole)


def _on_same_states(first: Lft, second: Lft) -> Lft | None:
    """The sum, if the two differ only in their own outputs, as L and 1 + L do."""
    rows, (a, b) = first.inner[0], (first.table, second.table)
    if (first.states, first.channels, a.shape) != (second.states, second.channels, b.shape):
        return None
    if not np.array_equal(a[:, :rows], b[:, :rows]):
        return None
    table = np.concatenate([a[:, :rows], plus(a[:, rows:], b[:, rows:])], axis=1)
    outside = first.system.outside & second.system.outside
    return first.holding(System(table, first.states, None, outside))


def multiply(left: Lft, right: Lft) -> Lft:
    """``left @ right``, or a product with a scalar, which may act on either side."""
    if (1, 1) not in (left.shape, right.shape):
        return reduced(series(left, right))
    scalar, other = (left, right) if left.shape == (1, 1) else (right, left)
    p, q = other.shape
    if other.is_constant:
        return scaled(scalar, other.table[0])
    after = p < q or (p == q and scalar is left)
    # A constant goes to the outputs, so that copies of a system keep equal states and merge.
    after |= scalar.is_constant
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


def invert(model: Lft, dt: Timebase = None) -> Lft:
    """The inverse of a square model."""
    return divide(constant(np.eye(model.shape[0])), model, dt)


def divide(top: Lft, bottom: Lft, dt: Timebase) -> Lft:
    """``top @ inverse(bottom)``. A scalar `bottom` may divide a matrix, and from either side."""
    p, q = top.shape
    forms, bottom = [], bottom.enclosed()
    if dt and top.states and not bottom.states:
        return multiply(top, invert(bottom, dt))
    if q == bottom.shape[0]:
        forms.append(_right_quotient(top, bottom, dt))
    if p == 1 and bottom.shape == (1, 1) and (not forms or forms[0].degree or top.channels):
        forms.append(_right_quotient(top.transposed(), bottom.transposed(), dt).transposed())
    return min(forms, key=cost) if forms else multiply(top, invert(bottom, dt))


def stacked(top: Lft, bottom: Lft, dt: Timebase) -> Lft:
    """One over the other, with one copy of what they share."""
    left = np.split(np.eye(top.shape[0] + bottom.shape[0]), [top.shape[0]], axis=1)
    return add(top.wired(left=left[0]), bottom.wired(left=left[1]), dt)


def _right_quotient(top: Lft, bottom: Lft, dt: Timebase) -> Lft:
    q, stack = top.shape[1], stacked(top, bottom, dt)
    if dt and q == 1 and not stack.states and stack.table[:, -1, -1].any():
        stack = stack.holding(_over_last_entry(stack.table))
    ratio = reduced(stack.holding(quotient(stack.system, q)))
    return ratio if top.states or bottom.states else as_part(ratio, dt)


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
    return closed(model.rearranged(kept, opened), inside.enclosed())


def at_random(model: Lft, channels: Iterable[Channel]) -> Lft:
    """At values for these channels that are nothing special, and the same on every call."""
    random = np.random.default_rng(0)
    sizes = {name: (drives, reads) for name, reads, drives in sorted(channels)}
    return filled(model, {name: constant(random.uniform(0.3, 0.7, x)) for name, x in sizes.items()})


def _keeps_poles(merged: Lft, parts: list[Lft], dt: Timebase) -> bool:
    """Whether only copies have gone, or poles that are stable whatever the uncertainty."""
    channels, centre = [channel for part in parts for channel in part.channels], rest_point(dt)

    def poles(model: Lft) -> Array:
        return np.linalg.eigvals(model.system.shifted(-centre).a)

    def count(among: Array, points: Array, tolerance: float) -> Array:
        reach = tolerance * abs(points) + 1e-14 * abs(points).max(initial=0)
        return (abs(among[:, None] - points) <= reach).sum(axis=0)

    try:
        whole, *samples = (at_random(model, channels) for model in (merged, *parts))
    except BreakdownError:
        return False
    for part, sample in zip(parts, samples, strict=True):
        moved = poles(sample)
        harmless = count(poles(part), moved, _UNMOVED) >= count(moved, moved, _UNMOVED)
        for each in _timebases(dt):
            harmless &= excess(moved + centre, each) < -_MARGINAL * np.maximum(
                abs(moved), bool(each)
            )
        lost = count(poles(whole), moved, _SAME_POLE) < count(moved, moved, _SAME_POLE)
        # A mode that one part hides is no copy, even if the other has the same pole.
        if (lost & ~harmless).any() or _hides(sample, dt):
            return False
    return True
