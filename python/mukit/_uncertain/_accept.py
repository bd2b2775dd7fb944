"""How a function of ``sys, blocks`` comes to take a model in their place."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any, Literal, TypeVar

import numpy as np

from .._base._blocks import Block, as_structure
from .._base._errors import InputError, InputTypeError, NotStableError
from .._base._result import WithWorstCase
from .._lti._connect import close, diagonal
from .._lti._stability import require_stable
from .._lti._system import System, static
from ._elements import Parameter, off_centre
from ._model import UncertainModel
from ._values import Legend, decomposed, separated

R = TypeVar("R")
Use = Literal["matrix", "sweep", "stability", "performance", "design"]

_KEPT_POLES = (
    "One outside every loop counts if the output or the uncertainty sees it. If the model holds a "
    "system twice, as G * S and K * G / (1 + G * K) do, write it with feedback, as G.feedback(K) "
    "or (G * K).feedback()"
)


def accepts_model(use: Use) -> Callable[[Callable[..., R]], Callable[..., R]]:
    """Let the argument named M, sys or plant be a model, with `blocks` left out.

    For "performance" and "design" the function gets the model's own channels after those of Δ. For
    "stability", and for "matrix", which refuses dynamics, it gets them only if the user gives
    `blocks` for them. A design closes a loop round the model, so it gets every state.
    "sweep" is as "stability", but also takes a model that holds frequency data.
    A result that derives from `WithWorstCase` learns the names, and so does its `peak`.
    """

    def decorate(function: Callable[..., R]) -> Callable[..., R]:
        parameters = inspect.signature(function).parameters
        names = list(parameters)
        positional = sum(p.kind is p.POSITIONAL_OR_KEYWORD for p in parameters.values())
        subject = next(name for name in names if name in ("M", "sys", "plant"))
        first, place = names.index(subject), names.index("blocks")

        @functools.wraps(function)
        def wrapper(*args: Any, **kwargs: Any) -> R:
            model = args[first] if len(args) > first else kwargs.get(subject)
            if not isinstance(model, UncertainModel):
                in_place = args[place] if len(args) > place else kwargs.get("blocks")
                if use == "design" and (in_place is None or isinstance(in_place, int)):
                    as_structure(None)  # Python would name the last argument as the missing one.
                return function(*args, **kwargs)
            given = list(args)
            may_be_blocks = len(given) > place and "blocks" not in kwargs
            if may_be_blocks and (len(given) == positional or _is_blocks(given[place])):
                kwargs["blocks"] = given.pop(place)
            m, kwargs["blocks"], legend = _problem(model, kwargs.get("blocks"), use)
            if len(given) > first:
                given[first] = m
            else:
                kwargs[subject] = m
            if len(given) >= place:
                given.insert(place, kwargs.pop("blocks"))
            try:
                result: Any = function(*given, **kwargs)
            except NotStableError as error:
                error.args = (f"{error}. {_KEPT_POLES}{_moved_centres(legend)}",)
                raise
            if use != "design" and hasattr(result, "sensitivity"):
                _require_stable_nominal(result.peak._system, legend)
            return with_names(result, legend)

        return wrapper

    return decorate


def _require_stable_nominal(m: System, legend: Legend) -> None:
    """A margin has judged the loop at δ = 0, which is not always the nominal one."""
    parts = [
        static(element.normalised(element.nominal) * np.eye(count))
        if isinstance(element, Parameter)
        else static(np.zeros(np.multiply(element.shape, count)))
        for element, count in legend.counts
    ]
    if any(part.d.any() for part in parts):
        delta = diagonal(parts)
        inner = m.picked(slice(delta.shape[1]), slice(delta.shape[0]))
        require_stable(close(inner, delta), "the nominal loop")


def _moved_centres(legend: Legend) -> str:
    """Where the loop that was judged is not quite the nominal one."""
    moved = off_centre(element for element, _ in legend.counts)
    values = " and ".join(f"{e.name} = {e.centre:.6g}" for e in moved)
    return values and f". The loop was taken at {values}, just inside the range"


def with_names(result: Any, legend: Legend | None) -> Any:
    """The result, with its perturbation and that of its peak known by name."""
    changes: dict[str, Any] = {"_legend": legend} if isinstance(result, WithWorstCase) else {}
    if isinstance(getattr(result, "peak", None), WithWorstCase):
        changes["peak"] = with_names(result.peak, legend)
    return dataclasses.replace(result, **changes) if changes else result


def _is_blocks(value: Any) -> bool:
    """Whether an argument in the place of `blocks` is meant for it, and not for the next one."""
    if isinstance(value, list | tuple):
        return any(isinstance(item, Block | list | tuple) for item in value)
    return value is None or isinstance(value, Block) or getattr(value, "ndim", 0) == 2


def _problem(model: UncertainModel, blocks: Any, use: Use) -> tuple[Any, list[Block], Legend]:
    extra = () if blocks is None else as_structure(blocks).blocks
    if not any(model.occurrences.values()) and not extra:
        raise InputError(f"{model!r} depends on no uncertainty, so there is nothing to analyse")
    own = use in ("performance", "design")
    if extra and not own and as_structure(extra).shape != model.shape:
        p, q = model.shape
        raise InputError(
            "a model brings its own blocks, so leave them out; any that you give are for its "
            f"{p} outputs and {q} inputs, such as [Full({q}, {p})] for performance"
        )
    if use == "sweep" and model._expression.data:
        data, legend = decomposed(model._expression, bool(extra))
        return data, [*legend.blocks, *extra], legend
    m, legend = separated(model._expression, own or bool(extra), complete=use != "design")
    if use != "matrix":
        return m.enclosed().timed(model.dt), [*legend.blocks, *extra], legend
    if not m.is_static:
        raise InputTypeError(
            f"{model!r} has dynamics, and a matrix is needed here; use mu_response, peak_mu or "
            "robust_stability"
        )
    return m.table[0], [*legend.blocks, *extra], legend
