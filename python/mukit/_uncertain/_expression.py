"""The arithmetic of models: shapes, names and timebases are checked here."""

import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce, wraps
from typing import Any

import numpy as np

from .._base._errors import InputError
from .._base._result import Stored
from .._lti._cancellation import Array, times
from .._lti._input import check_order, check_side
from .._lti._labels import UNNAMED, Labels
from .._lti._system import Timebase, common_timebase
from . import _algebra, _labelling
from ._elements import Element
from ._lft import Lft, check_occurrences, closed
from ._measured import Measured, measured_among, quotient_as_data
from ._recipe import Recipe
from ._reduction import reduced
from ._terms import MOST_FACTORS, Term, Terms, assembled, collected

# Multiplying a sum out lets its factors be reordered, but repeats the other factor for each term.
_MOST_TERMS_EXPANDED = 8
# Each power is one more copy of the model.
_HIGHEST_POWER = 32
# A gigabyte.
_MOST_COEFFICIENTS = 2**27


@dataclass(frozen=True, eq=False)
class Expression(Stored):
    """A model, as terms while their order is still open. Some elements may have cancelled."""

    form: Lft | Terms
    elements: dict[str, Element]
    dt: Timebase = None
    recipe: Recipe | None = None  # none for a model that was stored in format 1
    labels: Labels = UNNAMED

    def __post_init__(self) -> None:
        check_side(max(self.shape))
        check_order(self.form.states if isinstance(self.form, Lft) else 0)

    @cached_property
    def lft(self) -> Lft:
        """The model with its order settled."""
        return self.form if isinstance(self.form, Lft) else assembled(self.form)

    @cached_property
    def terms(self) -> Terms:
        """The model as terms, or none if it cannot be written so."""
        return _as_terms(self.form) if isinstance(self.form, Lft) else self.form

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of outputs and of inputs."""
        p, q = self.form.shape if isinstance(self.form, Lft) else self.form[0].gain.shape
        return p, q

    @property
    def gain(self) -> Array | None:
        """The matrix, if that is all there is."""
        return self.terms[0].gain if len(self.terms) == 1 and not self.terms[0].factors else None

    @property
    def data(self) -> dict[str, Measured]:
        """The elements that are measured responses."""
        return measured_among(self.elements)

    @property
    def uncertain(self) -> dict[str, Element]:
        """The other elements, in the order of their names."""
        return {name: e for name, e in sorted(self.elements.items()) if not isinstance(e, Measured)}

    @property
    def size(self) -> str:
        """The shape, for messages."""
        return "{}×{}".format(*self.shape)


def _as_terms(model: Lft) -> Terms:
    if model.is_constant:
        return (Term(model.table[0]),)
    return (Term(np.ones((1, 1)), (model,)),) if model.shape == (1, 1) and not model.states else ()


def fixed(gain: Array) -> Expression:
    """A constant matrix."""
    return Expression((Term(gain),), {}, None, Recipe("constant", (), (gain,)))


def written(
    result: Expression, operation: str, parts: Sequence[Expression], *data: Any
) -> Expression:
    """The result of an operation on these parts, with a record of that."""
    known = tuple(part.recipe for part in parts if part.recipe)
    recipe = Recipe(operation, known, data) if len(known) == len(parts) else None
    return replace(result, recipe=recipe)


_Operation = Callable[..., Expression]


def _recorded(labelling: Callable[..., Labels]) -> Callable[[_Operation], _Operation]:
    """Give the result of an operation its recipe, and its signals' names by this rule."""

    def decorate(operation: _Operation) -> _Operation:
        @wraps(operation)
        def recording(*args: Any) -> Expression:
            parts = [x for x in args if isinstance(x, Expression)]
            result = written(operation(*args), operation.__name__, parts, *args[len(parts) :])
            is_named = any(part.labels != UNNAMED for part in parts)
            return replace(result, labels=labelling(*args)) if is_named else result

        return recording

    return decorate


def joined(parts: Sequence[Expression]) -> tuple[dict[str, Element], Timebase]:
    """The elements and the timebase of anything made of these parts."""
    elements: dict[str, Element] = {}
    for part in parts:
        for name, element in part.elements.items():
            if elements.setdefault(name, element) != element:
                cure = "rename one"
                if repr(element) == repr(elements[name]):
                    cure = f"if one is from a stored model, call its substitute({name}=the other)"
                raise InputError(
                    f"two different uncertainties are named {name!r}: {elements[name]} and "
                    f"{element}; {cure}"
                )
    measured_among(elements)
    return elements, reduce(common_timebase, [part.dt for part in parts])


def _from_terms(terms: Terms, parts: Sequence[Expression]) -> Expression:
    terms = collected(terms)
    if sum(len(term.factors) for term in terms) > MOST_FACTORS:
        return Expression(assembled(terms), *joined(parts))
    return Expression(terms, *joined(parts))


@_recorded(_labelling.of_wired)
def wired(model: Expression, left: Array, right: Array) -> Expression:
    """``left @ model @ right``."""
    if isinstance(model.form, Lft) and not model.terms:
        return replace(model, form=reduced(model.form.wired(left, right)))
    terms = tuple(Term(times(times(left, gain), right), factors) for gain, factors in model.terms)
    return _from_terms(terms, [model])


@_recorded(_labelling.of_total)
def total(*parts: Expression) -> Expression:
    """The sum of models of one shape."""
    elements, dt = joined(parts)
    forms = [part.lft for part in parts if not part.terms]
    if terms := tuple(term for part in parts for term in part.terms):
        plain = _from_terms(terms, parts)
        if not forms:
            return plain
        forms.append(plain.lft)
    return Expression(reduce(lambda a, b: _algebra.add(a, b, dt), forms), elements, dt)


def add(first: Expression, second: Expression) -> Expression:
    """``first + second``."""
    if first.shape == second.shape:
        return total(first, second)
    for zero, other in ((first, second), (second, first)):
        if zero.shape == (1, 1) and zero.gain is not None and not zero.gain.any():
            return other
    hint = ""
    if (1, 1) in (first.shape, second.shape):
        hint = "; multiply the scalar by np.eye or np.ones, to say which is meant"
    raise InputError(f"a {first.size} model and a {second.size} one cannot be added{hint}")


def negate(model: Expression) -> Expression:
    """``-model``."""
    return multiply(fixed(-np.ones((1, 1))), model)


@_recorded(_labelling.of_product)
def multiply(left: Expression, right: Expression, scalars: bool = True) -> Expression:
    """``left @ right``; with `scalars`, a 1×1 side multiplies each entry of the other."""
    parts = [left, right]
    by_scalar = (1, 1) in (left.shape, right.shape)
    if left.shape[1] != right.shape[0] and not (scalars and by_scalar):
        raise InputError(
            f"a {left.size} model cannot multiply a {right.size} one: the first needs as many "
            "inputs as the second has outputs"
        )
    if left.terms and right.terms and (by_scalar or any(p.gain is not None for p in parts)):
        first, second = _expandable(left, right), _expandable(right, left)
        product = np.multiply if by_scalar else times
        terms = tuple(
            Term(product(a.gain, b.gain), a.factors + b.factors) for a in first for b in second
        )
        return _from_terms(terms, parts)
    elements, dt = joined(parts)
    return Expression(_algebra.multiply(left.lft, right.lft), elements, dt)


def _expandable(model: Expression, other: Expression) -> Terms:
    """A short scalar sum is multiplied out by one product; otherwise it is one factor."""
    count = len(model.terms)
    if count == 1 or model.shape != (1, 1) or other.gain is not None:
        return model.terms
    short = count <= _MOST_TERMS_EXPANDED and len(other.terms) == 1
    return model.terms if short else _as_terms(model.lft)


@_recorded(_labelling.of_inverse)
def invert(model: Expression) -> Expression:
    """The inverse."""
    _check_square(model, "inverted")
    if found := _over_data(fixed(np.eye(model.shape[0])), model):
        return found
    if model.shape == (1, 1) and len(model.terms) == 1:
        gain, factors = model.terms[0]
        if gain.any() and all(factor.is_static for factor in factors):
            inverses = tuple(map(_algebra.invert, reversed(factors)))
            return replace(model, form=(Term(1 / gain, inverses),))
    return replace(model, form=_algebra.invert(model.lft, model.dt))


@_recorded(_labelling.of_quotient)
def divide(top: Expression, bottom: Expression) -> Expression:
    """``top @ inverse(bottom)``."""
    _check_square(bottom, "a divisor")
    if found := _over_data(top, bottom):
        return found
    if bottom.data and bottom.shape[0] != top.shape[1]:
        return multiply(top, invert(bottom))
    if bottom.lft.is_static or bottom.shape[0] not in (1, top.shape[1]):
        return multiply(top, invert(bottom))
    elements, dt = joined([top, bottom])
    return Expression(_algebra.divide(top.lft, bottom.lft, dt), elements, dt)


def _over_data(top: Expression, bottom: Expression) -> Expression | None:
    """The quotient, if the divisor holds data that have to be divided at each frequency."""
    if not bottom.data or bottom.shape[0] != top.shape[1]:
        return None
    elements, dt = joined([top, bottom])
    found = quotient_as_data(top.lft, bottom.lft, measured_among(elements), dt)
    return found and Expression(found[0], elements | found[1], dt)


def power(model: Expression, exponent: Any) -> Expression:
    """A whole power."""
    if not isinstance(exponent, numbers.Real) or exponent not in range(
        -_HIGHEST_POWER, _HIGHEST_POWER + 1
    ):
        raise InputError(
            f"an exponent must be a whole number from -{_HIGHEST_POWER} to {_HIGHEST_POWER}, not "
            f"{exponent!r:.40}; for a root, make the root the parameter"
        )
    _check_square(model, "raised to a power")
    count = round(float(exponent))
    if not count:
        return replace(fixed(np.eye(model.shape[0])), elements=model.elements, dt=model.dt)
    check_occurrences(len(model.lft.channels) * abs(count))
    check_order(max(model.lft.states, model.lft.degree) * abs(count))
    return reduce(multiply, [invert(model) if count < 0 else model] * abs(count))


@_recorded(_labelling.of_closed)
def close(upper: Expression, lower: Expression) -> Expression:
    """The lower linear fractional transformation."""
    if not all(mine > its for mine, its in zip(upper.shape, lower.shape[::-1], strict=True)):
        raise InputError(
            f"a {lower.size} system leaves no input or no output of a {upper.size} model open; "
            "it must meet only some of them"
        )
    elements, dt = joined([upper, lower])
    loop = closed(upper.lft.enclosed(*lower.shape[::-1]), lower.lft.enclosed())
    return Expression(reduced(loop), elements, dt)


def close_first(model: Expression, other: Expression) -> Expression:
    """The upper linear fractional transformation."""
    left, right = (
        np.roll(np.eye(size), -met, axis=0)
        for size, met in zip(model.shape, other.shape[::-1], strict=True)
    )
    return close(wired(model, left, right.T), other)


@_recorded(_labelling.of_feedback)
def feedback(forward: Expression, back: Expression, sign: float) -> Expression:
    """``inverse(I − sign·forward·back) @ forward``, where a scalar stands for a multiple of I."""
    if forward.shape == (1, 1) and back.shape[0] == back.shape[1] > 1:
        forward = multiply(forward, fixed(np.eye(back.shape[0])))
    p, q = forward.shape
    if back.shape == (1, 1) and p == q > 1:
        back = multiply(back, fixed(np.eye(p)))
    if back.shape != (q, p):
        raise InputError(
            f"the feedback path of a {forward.size} model must be {q}×{p}, not {back.size}"
        )
    doubled = forward.lft.wired(np.vstack([np.eye(p)] * 2), np.kron([[1, sign]], np.eye(q)))
    return close(replace(forward, form=doubled, labels=UNNAMED), back)


def _check_square(model: Expression, what: str) -> None:
    if model.shape[0] != model.shape[1]:
        raise InputError(f"a {model.size} model cannot be {what}; it must be square")


def check_entries(count: int, rows: int, cols: int) -> None:
    """Refuse a matrix whose entries take too much memory: each is held at the full size."""
    if count * rows * cols > _MOST_COEFFICIENTS:
        raise InputError(
            f"a {rows}×{cols} matrix of {count} entries takes {count * rows * cols} coefficients, "
            f"and the limit is {_MOST_COEFFICIENTS}; write it as parameters times arrays"
        )


def block_matrix(rows: list[list[Expression]]) -> Expression:
    """Rows of blocks. A scalar zero takes the size that its row and its column need."""
    if not rows or not rows[0] or len({len(row) for row in rows}) > 1:
        raise InputError("the rows of a matrix must all have the same number of entries, from 1 up")
    blocks = {
        (i, j): entry
        for i, row in enumerate(rows)
        for j, entry in enumerate(row)
        if entry.shape != (1, 1) or entry.gain is None or entry.gain.any()
    }
    strips = []
    for side, count in enumerate((len(rows), len(rows[0]))):
        sizes: dict[int, int] = {}
        for at, entry in blocks.items():
            if sizes.setdefault(at[side], entry.shape[side]) != entry.shape[side]:
                word = ("row", "column")[side]
                raise InputError(
                    f"entry {list(at)} is {entry.size}, but the blocks before it in its {word} "
                    f"have {sizes[at[side]]} {word}s"
                )
        ends = np.cumsum([sizes.get(k, 1) for k in range(count)])
        check_side(ends[-1])
        strips.append(np.split(np.eye(ends[-1]), ends[:-1]))
    left, right = strips
    check_entries(len(blocks), left[0].shape[1], right[0].shape[1])
    elements, dt = joined([entry for row in rows for entry in row])
    zero = replace(fixed(np.zeros((left[0].shape[1], right[0].shape[1]))), elements=elements, dt=dt)
    return total(zero, *(wired(entry, left[i].T, right[j]) for (i, j), entry in blocks.items()))
