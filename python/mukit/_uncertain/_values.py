"""A model at given values, and as M with its blocks."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base._blocks import Block
from .._base._errors import InputError, InputTypeError
from .._base._result import Stored
from .._lti._balance import balanced
from .._lti._cancellation import Array
from .._lti._connect import diagonal
from .._lti._grid import corner_frequencies
from .._lti._labels import UNNAMED, after_unnamed
from .._lti._stability import just_inside
from .._lti._system import System, Timebase
from . import _algebra
from ._all_pass import folded, interpolant, random_dynamics
from ._elements import Dynamics, Element, Parameter
from ._expression import Expression, fixed, joined
from ._lft import Lft, closed, constant
from ._measured import as_data
from ._reduction import reduced
from ._spurious import made_proper, uncertain_channels, without_hidden_modes


def substituted(model: Expression, values: dict[str, Expression]) -> Expression:
    """With physical values, which may be models, in the place of some elements."""
    inside = {name: _normalised(model.elements[name], value) for name, value in values.items()}
    rest = {name: element for name, element in model.elements.items() if name not in values}
    elements, dt = joined([replace(model, elements=rest), *values.values()])
    return Expression(reduced(_algebra.filled(model.lft, inside)), elements, dt, None, model.labels)


def at_values(model: Expression, values: dict[str, Expression]) -> Expression:
    """As `substituted`, with the other uncertainties nominal."""
    rest = {name: fixed(np.array([[e.nominal]])) for name, e in model.uncertain.items()}
    return substituted(model, rest | values)


def _normalised(element: Element, value: Expression) -> Lft:
    shape = element.shape
    if value.shape == (1, 1) and value.gain == 0 and isinstance(element, Dynamics):
        return constant(np.zeros(shape))
    if value.shape != shape:
        raise InputError(
            f"the value of {element.name!r} must be {shape[0]}×{shape[1]}, not {value.size}"
        )
    if isinstance(element, Dynamics):
        return value.lft.wired(left=np.eye(shape[0]) / element.bound)
    if value.gain is not None:
        return constant(np.array([[element.normalised(value.gain.item())]]))
    # δ = (value − centre)·(1 − bend·δ)/slope
    slope, bend = element.curve
    offset = _algebra.add(value.lft, constant(np.array([[-element.centre]])), value.dt)
    return closed(constant(np.array([[0, 1], [1 / slope, -bend / slope]])), offset)


def certain_part(model: Expression) -> Any:
    """The model at δ = 0: a number, an array, or a python-control system or data."""
    data, channels = model.data, model.lft.channels
    lft = model.lft.rearranged([k for k, channel in enumerate(channels) if channel.name in data])
    if lft.is_static and model.dt is None and not data:
        return lft.table.item() if lft.table.size == 1 else lft.table[0].copy()
    if np.iscomplexobj(lft.table) and not (data and lft.is_static):
        raise InputError(
            "a complex value fits only a model with no dynamics; give a real system for it"
        )
    if data:
        return as_data(lft, data, model.dt, model.labels)
    return replace(balanced(lft.timed(model.dt), ()), labels=model.labels).to_control()


def _as_control(g: System, dt: Timebase) -> Any:
    return replace(g, timebase=dt or 0).to_control()


def random_values(model: Expression, count: int, seed: Any) -> list[dict[str, Any]]:
    """Values for all elements, `count` times over."""
    try:
        random = np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"seed must be a whole number from 0 up; got {seed!r:.40}") from None
    dt, sizes = float(model.dt or 0), corner_frequencies(model.lft.timed(model.dt))
    for data in model.data.values():
        inner = data.omega[(data.omega > 0) & (data.omega < np.inf)]
        sizes = inner if inner.size else sizes
    # The corners of the filters lie up to a decade past the dynamics, and short of π/dt.
    high = min(10 * sizes.max(), 3 / dt if dt else np.inf)
    band = min(sizes.min(), high) / 10, high

    def draw(element: Element) -> Any:
        if isinstance(element, Parameter):
            return random.uniform(element.low, element.high)
        return _as_control(random_dynamics(element, band, dt, random), model.dt)

    return [{name: draw(e) for name, e in model.uncertain.items()} for _ in range(count)]


def real_system(blocks: list[tuple[Array, int]], omega: float, dt: Timebase) -> Any:
    """A stable StateSpace with so many copies of each value, at a frequency inside the axis."""
    parts = [g for value, n in blocks for g in [interpolant(value, omega, float(dt or 0))] * n]
    return _as_control(diagonal([part for part in parts if part is not None]), dt)


@dataclass(frozen=True)
class Legend(Stored):
    """The elements behind the blocks of Δ, in order, and how often each occurs."""

    counts: tuple[tuple[Element, int], ...]
    dt: Timebase
    inside: tuple[float, float]  # from `just_inside`

    @property
    def blocks(self) -> list[Block]:
        """The structure of Δ."""
        return [element.block(count) for element, count in self.counts if count]

    def values(self, delta: Array, omega: Any) -> dict[str, Any]:
        """The physical values in Δ, or in a batch of them. Further blocks are ignored."""
        found, row, col, batch = {}, 0, 0, delta.shape[:-2]
        for element, count in self.counts:
            p, q = element.shape
            part = delta[..., row : row + p, col : col + q] if count else np.zeros((*batch, p, q))
            row, col = row + count * p, col + count * q
            if isinstance(element, Parameter):
                value = element.physical(part[..., 0, 0].real)
                value = value if count else np.full(batch, element.nominal)
                found[element.name] = value if batch else float(value)
                continue
            found[element.name] = value = element.bound * part
            if omega is not None and not batch:
                dt = float(self.dt or 0)
                value, at = folded(value, float(omega), dt)
                system = interpolant(value, at, dt) or interpolant(value, self.inside[bool(at)], dt)
                if system:
                    found[element.name] = _as_control(system, self.dt)
        return found

    def describe(self, delta: Array) -> str:
        """The values in one Δ, as a line of text."""
        return ", ".join(
            f"‖{name}‖ = {np.linalg.norm(value, 2):.6g}"
            if np.ndim(value)
            else f"{name} = {value:.6g}"
            for name, value in self.values(delta, None).items()
        )


def _in_order(model: Expression) -> Lft:
    channels = model.lft.channels
    return model.lft.rearranged(sorted(range(len(channels)), key=lambda k: channels[k].name))


def _legend(model: Expression, lft: Lft) -> Legend:
    counts = Counter(channel.name for channel in lft.channels)
    elements = tuple((element, counts[name]) for name, element in model.uncertain.items())
    return Legend(elements, model.dt, just_inside(lft.timed(model.dt)))


def decomposed(model: Expression, own: bool = True) -> tuple[Any, Legend]:
    """As `separated`, with M as an array, or as a python-control system or data."""
    if data := model.data:
        lft = _in_order(model)
        lft = lft if own else lft.wired(np.zeros((0, lft.shape[0])), np.zeros((lft.shape[1], 0)))
        width = lft.rearranged([k for k, c in enumerate(lft.channels) if c.name not in data]).width
        labels = after_unnamed(model.labels, *width) if own else UNNAMED
        return as_data(lft, data, model.dt, labels), _legend(model, lft)
    m, legend = separated(model, own)
    is_matrix = m.is_static and model.dt is None
    return (m.table[0] if is_matrix else m.timed(model.dt).to_control()), legend


def separated(model: Expression, own: bool, complete: bool = False) -> tuple[Lft, Legend]:
    """M with the channels in the order of their names; if `own`, the model's signals follow.

    If the model is `complete`, with no loop yet to be closed, its hidden outside modes go.
    """
    if model.data:
        raise InputTypeError(
            "the model holds frequency data, which say nothing between their frequencies; sweep it "
            "with mu_response, or fit a system to the data"
        )
    lft, dt = _in_order(model), model.dt
    if not own:
        lft = uncertain_channels(lft, dt)
    elif complete:
        lft = without_hidden_modes(lft, dt)
    legend, lft = _legend(model, lft), made_proper(lft, dt)
    labels = after_unnamed(model.labels, *lft.width) if own else UNNAMED
    real = [
        (rows[0], cols[0])
        for channel, (rows, cols) in zip(lft.channels, lft.places(), strict=True)
        if isinstance(model.elements[channel.name], Parameter)
    ]
    return lft.holding(replace(balanced(lft.system, real), labels=labels)), legend
