"""Models with no states, as sums of products whose order is chosen late.

Scalars commute, but the reduction cannot know: it finds the common m in (1/m)·k + (1/m)·c, and not
in k·(1/m) + (1/m)·c. So products stay lists of factors until the whole matrix is known.
"""

from collections import Counter
from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple, TypeAlias

import numpy as np

from .._lti._cancellation import Array, plus
from ._algebra import scaled
from ._lft import Lft, constant, series, summed
from ._reduction import reduced

# A sum with more factors than this is assembled at once, which keeps later operations quick.
MOST_FACTORS = 300


class Term(NamedTuple):
    """A constant matrix times scalar models with no states, of which the last acts first."""

    gain: Array
    factors: tuple[Lft, ...] = ()


Terms: TypeAlias = tuple[Term, ...]


def collected(terms: Terms) -> Terms:
    """With the gains of equal products added up."""
    gains: dict[tuple[Lft, ...], Array] = {}
    for gain, factors in terms:
        gains[factors] = plus(gains[factors], gain) if factors in gains else gain
    found = tuple(Term(gain, factors) for factors, gain in gains.items() if gain.any())
    return found or (Term(np.zeros_like(terms[0].gain)),)


def assembled(terms: Terms) -> Lft:
    """The sum, in the order of factors that repeats the least among a few likely ones."""
    forms, tried = [], []
    for ranks in _orders(terms):
        order = [_sorted(term.factors, ranks) for term in terms]
        if order in tried:
            continue
        tried.append(order)
        parts = [
            scaled(reduce(series, factors), term.gain) if factors else constant(term.gain)
            for term, factors in zip(terms, order, strict=True)
        ]
        forms.append(reduced(summed(parts)))
        if len(forms[-1].channels) == len(forms[-1].names):
            break
    return min(forms, key=lambda form: len(form.channels))


def _sorted(factors: tuple[Lft, ...], ranks: dict[str, float]) -> list[Lft]:
    """Powers of s act first: in a denominator, the parameters then read states."""

    def key(factor: Lft) -> tuple[bool, float, list[str]]:
        names = sorted(factor.names & ranks.keys())
        rank = sum(ranks[name] for name in names) / max(len(names), 1)
        return not factor.channels, rank, names

    return sorted(factors, key=key)


def _orders(terms: Terms) -> Iterator[dict[str, float]]:
    """Ranks for the names, of which the lowest goes to the outputs. The first is as written."""
    yield {}
    uses = Counter(name for term in terms for factor in term.factors for name in factor.names)
    lean = {}
    for name in uses:
        where = sum(abs(t.gain) for t in terms if any(name in f.names for f in t.factors))
        # What fills a row is best applied last, and what fills a column first.
        lean[name] = np.any(where, axis=1).sum() - np.any(where, axis=0).sum()
    for weight in (len(terms), 0):
        for sign in (-1, 1):
            yield {name: weight * lean[name] + sign * uses[name] for name in uses}
