"""Removal of needless repetitions, by the Kalman decomposition for several variables.

Of the occurrences of one uncertainty, only as many are needed as the signals that they read span
dimensions, and likewise for those that they drive. The spans are found by elimination, not by
singular values, so that the occurrences that stay are the user's own and no rank depends on units.
"""

import numpy as np

from .._lti._cancellation import NEGLIGIBLE, Array, chopped, equilibrate, plus
from .._lti._system import System, Timebase, rest_point
from ._lft import Lft

# A product with more terms than this would take too much memory to add up in order.
_MOST_TERMS_IN_ORDER = 2**21


def reduced(model: Lft, states: bool = False) -> Lft:
    """With fewer channels, and the same A, B, C and D at all values; or with fewer states too."""
    for _ in range(model.inner[0]):
        before = model.inner
        model = _reached(_reached(model, states).transposed(), states).transposed()
        if model.inner == before:
            break
    return model


def with_states_merged(model: Lft, dt: Timebase) -> Lft:
    """With fewer states too. Fast sampling leaves the digits that tell them apart in A − I."""
    centre = rest_point(dt)
    merged = reduced(model.holding(model.system.shifted(-centre)), states=True)
    return merged.holding(merged.system.shifted(centre))


def _product(left: Array, right: Array) -> Array:
    """Added in order, unlike BLAS, so that two copies of a subsystem round alike and cancel."""
    if left.size * right.shape[1] > _MOST_TERMS_IN_ORDER:
        return left @ right
    return np.multiply(left.T[:, :, None], right[:, None], order="C").sum(axis=0)


class _Span:
    """What the occurrences of one uncertainty, or the states, are known to read."""

    def __init__(self, members: list[int], rows: Array, cols: Array, weights: Array) -> None:
        self.members, self.rows, self.cols = np.array(members), rows, cols
        self.weights = weights[rows].max(axis=1)[:, None]
        self.basis = np.zeros((len(rows), 0))  # basis[pivots] is the identity
        self.pivots: list[int] = []

    def extend(self, signals: Array, terms: Array) -> Array:
        """Take in columns of signals, and return the directions that are new."""
        count, new = len(self.rows), []
        if len(self.pivots) == count:
            return self.basis[:, :0]
        rest, terms = (part[self.rows].reshape(count, -1) for part in (signals, terms))
        terms = terms + abs(self.basis) @ terms[self.pivots]
        rest = chopped(rest - _product(self.basis, rest[self.pivots]), terms)
        while (alive := rest.any(axis=0)).any():
            rest, terms = rest[:, alive], terms[:, alive]
            sizes = abs(rest) * self.weights
            col = np.argmax(sizes.max(axis=0) / (terms * self.weights).max(axis=0))
            row = int(sizes[:, col].argmax())
            direction = rest[:, [col]] / rest[row, col]
            terms = terms + abs(direction) * terms[row]
            rest = chopped(rest - direction * rest[row], terms)
            self.basis = np.hstack([plus(self.basis, -direction * self.basis[row]), direction])
            self.pivots.append(row)
            new.append(direction)
        return np.hstack([self.basis[:, :0], *new])


def _reached(model: Lft, states: bool) -> Lft:
    """Only the combinations of occurrences that the inputs can excite."""
    n, (rows, cols) = model.states, model.inner
    table, places = model.table[:, :rows], model.places()
    weights = np.exp(equilibrate(abs(table).sum(axis=0))[0].clip(-300, 300))
    spans = []
    for name in sorted(model.names):
        members = [k for k, channel in enumerate(model.channels) if channel.name == name]
        reads, drives = (np.array([places[k][side] for k in members]) for side in (0, 1))
        spans.append(_Span(members, reads, drives, weights))
    own = np.arange(n)[:, None]
    state_span = [_Span([], own, own, weights)] if states and n else []
    signals = np.hstack(list(table[..., np.r_[: 0 if states else n, cols : table.shape[2]]]))
    terms = abs(signals)
    for _ in range(rows):
        found = [
            (power[:, drive], new)
            for span in state_span + spans
            if (new := span.extend(signals, terms)).size
            for drive in span.cols.T
            for power in table
        ]
        if all(len(span.pivots) == len(span.rows) for span in state_span + spans):
            return model
        if not found:
            break
        signals = np.hstack([_product(part, new) for part, new in found])
        terms = np.hstack([abs(part) @ abs(new) for part, new in found])
    return _restricted(model, state_span, spans)


def _restricted(model: Lft, state_span: list[_Span], spans: list[_Span]) -> Lft:
    """The model on the spans, if each signal that goes is their combination of those that stay."""
    _, rows, cols = model.table.shape
    left, right = np.eye(rows), np.eye(cols)
    keep_rows, keep_cols = np.ones(rows, bool), np.ones(cols, bool)
    for span in state_span + spans:
        for expand, keep, places in ((left, keep_rows, span.rows), (right, keep_cols, span.cols)):
            keep[np.delete(places, span.pivots, axis=0)] = False
            for place in places.T:
                expand[place[:, None], place[span.pivots]] = span.basis
    left, right = left[~keep_rows][:, keep_rows], right[:, keep_cols]
    terms = abs(model.table) @ abs(right)
    table = chopped(model.table @ right, terms)
    error = table[:, ~keep_rows] - left @ table[:, keep_rows]
    allowed = 10 * NEGLIGIBLE * (terms[:, ~keep_rows] + abs(left) @ terms[:, keep_rows])
    if (abs(error) > allowed).any():
        return model
    kept = sorted(k for span in spans for k in span.members[span.pivots])
    states = int(keep_rows[: model.states].sum())
    # A state that now also stands for one in a loop is in that loop.
    inside = np.ones(model.states, bool)
    inside[list(model.system.outside)] = False
    outside = np.flatnonzero(~right[: model.states, :states][inside].any(axis=0))
    m = System(table[:, keep_rows], states, None, frozenset(outside.tolist()))
    return Lft(m, tuple(model.channels[k] for k in kept))
