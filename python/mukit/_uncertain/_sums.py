"""Sums of signals that are written as text, such as "e = r - y"."""

import ast
import math
import re
from collections import Counter
from typing import NamedTuple

from .._base._errors import InputError

_SIGNAL = re.compile(r"(?<![\w.])[^\W\d]\w*(?:\[\d*:?\d+\])?")
# The parser recurses once for each term.
_LONGEST = 2000


class Sum(NamedTuple):
    """A signal, and the weight of each of those that make it. A name may stand for a vector."""

    text: str
    result: str
    terms: dict[str, float]


def parsed(text: str) -> Sum:
    """Python's parser reads the arithmetic, and nothing is executed."""
    result, _, formula = (side.strip() for side in text.partition("="))
    # Numbered, since a signal may be called "in" or "lambda".
    names = _SIGNAL.findall(formula)
    numbers = iter(range(len(names)))
    try:
        if not _SIGNAL.fullmatch(result) or len(text) > _LONGEST:
            raise SyntaxError
        tree = ast.parse(_SIGNAL.sub(lambda _: f"_{next(numbers)}", formula), mode="eval")
        terms = _linear(tree.body, names)
        if terms.pop("", 0) or not all(map(math.isfinite, terms.values())):
            raise SyntaxError
    except (SyntaxError, ArithmeticError, RecursionError, ValueError):
        raise InputError(
            f"{text!r:.80} is not a sum of signals; write one as 'e = r - y' or "
            f"'y = x + 0.5 * n', with no constant term and at most {_LONGEST} characters"
        ) from None
    return Sum(text, result, terms)


def _linear(node: ast.expr, names: list[str]) -> dict[str, float]:
    """The weight of each signal. The empty name has the constant term."""
    match node:
        case ast.Name(name):
            return {names[int(name[1:])]: 1.0}
        case ast.Constant(int() | float() as value):
            return {"": float(value)}
        case ast.UnaryOp(ast.UAdd() | ast.USub() as sign, operand):
            return _times(_linear(operand, names), -1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left, operator, right):
            first, second = _linear(left, names), _linear(right, names)
            if isinstance(operator, ast.Add | ast.Sub):
                total = Counter(first)
                total.update(_times(second, -1 if isinstance(operator, ast.Sub) else 1))
                return dict(total)
            if isinstance(operator, ast.Mult | ast.Div) and second.keys() == {""}:
                return _times(first, second[""] ** (-1 if isinstance(operator, ast.Div) else 1))
            if isinstance(operator, ast.Mult) and first.keys() == {""}:
                return _times(second, first[""])
    raise SyntaxError


def _times(terms: dict[str, float], factor: float) -> dict[str, float]:
    return {name: factor * weight for name, weight in terms.items()}
