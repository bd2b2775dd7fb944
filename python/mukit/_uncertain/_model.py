"""Uncertain models as users hold them."""

import numbers
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from .._base._blocks import Block
from .._base._errors import InputError, InputTypeError, MisusedAttributeError
from .._base._options import checked_count
from .._lti._labels import checked_names, places, with_defaults
from .._lti._system import System, Timebase
from . import _expression as algebra
from ._convert import let_control_defer
from ._drawing import ModelPlots, missing_attribute
from ._elements import Dynamics, off_centre
from ._expression import Expression
from ._operands import checked_gain, expression, is_complex, is_operand
from ._recipe import from_steps
from ._values import at_values, certain_part, decomposed, random_values, substituted


class Sample(NamedTuple):
    """A model at random values, and those values by name."""

    system: Any
    values: dict[str, Any]

    def __getattr__(self, name: str) -> Any:
        raise missing_attribute(self, name, "[x.system for x in model.sample(count)]")


def wrapped(inside: Expression) -> "UncertainModel":
    """The model that holds an expression."""
    model = UncertainModel.__new__(UncertainModel)
    model._expression = inside
    return model


def _operators(operation: Callable[..., Expression], column: bool = False) -> tuple[Any, Any]:
    def forward(self: "UncertainModel", other: Any) -> Any:
        if not is_operand(other):
            return NotImplemented
        upright = column and self.shape[1] > 1
        return wrapped(operation(self._expression, expression(other, upright)))

    def reflected(self: "UncertainModel", other: Any) -> Any:
        if not is_operand(other):
            return NotImplemented
        return wrapped(operation(expression(other), self._expression))

    return forward, reflected


class UncertainModel(ModelPlots):
    """A matrix or a linear system that depends on named uncertainty.

    Models come from arithmetic on `RealParameter` and `UncertainDynamics` with numbers, arrays and
    python-control systems, and from the functions of `mukit.uncertain`. They never change. As in
    python-control, ``G * K`` is the series connection (so is ``G @ K``), ``G + K`` the parallel
    one, and ``G / K`` is G·K⁻¹. ``G[i, j]`` picks outputs and inputs, by place or by name.

    A model that holds a python-control `FrequencyResponseData` exists at those frequencies only. It
    can be swept by `mu_response`, and its `nominal`, `at` and `decompose` give such data.

    Parameters
    ----------
    value : number, array_like, system or model
        Nested lists are rows of entries or of blocks.

    Examples
    --------
    >>> import control
    >>> s, tau = control.tf("s"), mukit.RealParameter("tau", 2, percent=25)
    >>> lag = 1 / (tau * s + 1)
    >>> lag
    UncertainModel(1×1, 1 state, tau)
    >>> print(lag.at(tau=2.5).poles().real)
    [-0.4]
    """

    _expression: Expression
    __array_ufunc__ = None  # so that an array on the left leaves the operator to the model
    __iter__ = None  # so that NumPy takes a model as one entry

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        let_control_defer(UncertainModel)  # Here, since unpickling skips __init__.
        return super().__new__(cls)

    def __init__(self, value: Any) -> None:
        self._expression = expression(value)

    def __setattr__(self, name: str, value: Any) -> None:
        # A name that was set and then ignored would give a result for another system.
        if not name.startswith("_"):
            raise MisusedAttributeError(
                f"{name!r} cannot be set, since a model never changes; name its signals with "
                "mukit.uncertain.named(model, inputs, outputs), or build a new one"
            )
        super().__setattr__(name, value)

    __add__, __radd__ = _operators(algebra.add)
    __sub__, __rsub__ = _operators(lambda a, b: algebra.add(a, algebra.negate(b)))
    __mul__, __rmul__ = _operators(algebra.multiply, column=True)
    __matmul__, __rmatmul__ = _operators(lambda a, b: algebra.multiply(a, b, False), column=True)
    __truediv__, __rtruediv__ = _operators(algebra.divide)

    def __neg__(self) -> "UncertainModel":
        return wrapped(algebra.negate(self._expression))

    def __pos__(self) -> Self:
        return self

    def __pow__(self, exponent: int) -> "UncertainModel":
        return wrapped(algebra.power(self._expression, exponent))

    def __getitem__(self, index: Any) -> "UncertainModel":
        if not isinstance(index, tuple) or len(index) != 2:
            raise InputTypeError("a model takes two indices, as in model[outputs, inputs]")
        chosen = [self._numbered(k, side) for side, k in enumerate(index)]
        try:
            left, right = (
                np.atleast_2d(np.eye(n)[k]) for n, k in zip(self.shape, chosen, strict=True)
            )
        except (IndexError, TypeError) as error:
            raise InputError(f"the model is {self._expression.size}: {error}") from None
        if not all(part.size and part.ndim == 2 for part in (left, right)):
            raise InputError(f"the index {index!r:.60} must pick at least one output and one input")
        # A signal that is called y[1] must not come back as y[0].
        outputs, inputs = (
            self._expression.labels[side] if k is index[side] else tuple(self._labels(side))
            for side, k in enumerate(chosen)
        )
        labelled = replace(self._expression, labels=(outputs, inputs))
        return wrapped(algebra.wired(labelled, left, right.T))

    def _numbered(self, index: Any, side: int) -> Any:
        """An index with places for any names in it."""
        given = [index] if isinstance(index, str) else index
        if not isinstance(given, list | tuple) or not any(isinstance(k, str) for k in given):
            return index
        among = self._labels(side)
        return [j for k in given for j in (places(k, among, side) if isinstance(k, str) else [k])]

    def _labels(self, side: int) -> list[str]:
        return with_defaults(self._expression.labels[side], self.shape[side], side)

    def __float__(self) -> float:
        raise InputTypeError(
            "an uncertain model is not a number; build systems from it with mukit.uncertain.ss or "
            "mukit.uncertain.tf and arithmetic, or take .nominal"
        )

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of outputs and of inputs."""
        return self._expression.shape

    @property
    def dt(self) -> Timebase:
        """The timebase as in python-control: 0 if continuous, and None for a matrix."""
        return self._expression.dt

    @property
    def input_labels(self) -> list[str]:
        """The names of the inputs. As in python-control, u[k] stands for one that has none."""
        return self._labels(1)

    @property
    def output_labels(self) -> list[str]:
        """The names of the outputs, with y[k] for one that has none."""
        return self._labels(0)

    @property
    def uncertainties(self) -> dict[str, Any]:
        """The `RealParameter` and `UncertainDynamics` objects by name, in alphabetical order."""
        from ._named import from_element  # Its classes derive from this one.

        return {name: from_element(e) for name, e in self._expression.uncertain.items()}

    @property
    def occurrences(self) -> dict[str, int]:
        """How often each uncertainty occurs in Δ. One that has cancelled has no block."""
        counts = Counter(channel.name for channel in self._expression.lft.channels)
        return {name: counts[name] for name in self._expression.uncertain}

    @property
    def nominal(self) -> Any:
        """The model at its nominal values: a number, an array or a system, as from `at`."""
        if off_centre(self._expression.elements.values()):
            return self.at()
        return certain_part(self._expression)

    def at(self, values: Mapping[str, Any] | None = None, /, **named: Any) -> Any:
        """The model at given values, with the other uncertainties nominal.

        Parameters
        ----------
        values, **named
            Physical values by name, such as a result's `worst_case`; they may be out of range.
            Dynamic uncertainty takes a system or a matrix.

        Returns
        -------
        float, ndarray or python-control system
            A `StateSpace` if the model is a system, or a `TransferFunction` if that is improper.
            A model that holds frequency data gives such data. All have the model's labels.

        Examples
        --------
        >>> k = mukit.RealParameter("k", 2, plus_minus=1)
        >>> print(round((k / (1 + k)).at(k=3), 12))
        0.75
        """
        given = self._checked(values, named)
        if any(value.lft.names & value.uncertain.keys() for value in given.values()):
            raise InputError("`at` takes values with no uncertainty; for others, use `substitute`")
        return certain_part(at_values(self._expression, given))

    def substitute(
        self, values: Mapping[str, Any] | None = None, /, **named: Any
    ) -> "UncertainModel":
        """The model with some uncertainties replaced, and the others still uncertain.

        Parameters
        ----------
        values, **named
            As for `at`. A value may itself be uncertain.

        Returns
        -------
        UncertainModel
            The model in the uncertainties that are left, and in those of the values.

        Examples
        --------
        >>> a, b = (mukit.RealParameter(name, 1, percent=10) for name in "ab")
        >>> (a * b).substitute(a=3)
        UncertainModel(1×1, b)
        """
        given = self._checked(values, named)
        result, recipe = substituted(self._expression, given), self._expression.recipe
        if np.iscomplexobj(result.lft.table):
            raise InputError("a model is real, so only `at` takes complex values")
        known = {name: value.recipe for name, value in given.items() if value.recipe}
        if recipe and len(known) == len(given):
            result = replace(result, recipe=from_steps(recipe.steps(), known))
        return wrapped(result)

    def _checked(self, values: Any, named: dict[str, Any]) -> dict[str, Expression]:
        if values is not None and not isinstance(values, Mapping):
            raise InputTypeError(f"values must be a dict from names to values; got {values!r:.40}")
        elements, found = self._expression.uncertain, {}
        for name, value in {**(values or {}), **named}.items():
            if name not in elements:
                raise InputError(f"the model has no {name!r}; its names are {sorted(elements)}")
            if isinstance(elements[name], Dynamics) and is_complex(value):
                real, imag = checked_gain(np.real(value)), checked_gain(np.imag(value))
                found[name] = algebra.fixed(real + 1j * imag if imag.any() else real)
            else:
                found[name] = expression(value)
        return found

    def sample(self, count: int, *, seed: Any = None) -> list[Sample]:
        """The model at random values.

        Parameters are uniform over their ranges. Dynamic uncertainty is a random gain within its
        bound, times first-order all-pass filters with corners around the model's poles.

        Parameters
        ----------
        count : int
            The number of samples.
        seed : int or numpy.random.Generator, optional
            Makes the samples repeatable.

        Returns
        -------
        list of (system, values)
            Named pairs, with ``system = model.at(values)``.

        Examples
        --------
        >>> k = mukit.RealParameter("k", 2, plus_minus=1)
        >>> all(1 <= square <= 9 for square, values in (k**2).sample(5, seed=0))
        True
        """
        count = checked_count(count, "count", 0)
        drawn = random_values(self._expression, count, seed)
        return [Sample(self.at(values), values) for values in drawn]

    def decompose(self) -> tuple[Any, list[Block]]:
        """Pull the uncertainty out: the model is ``M₂₂ + M₂₁·Δ·(I − M₁₁·Δ)⁻¹·M₁₂`` with ‖Δ‖ ≤ 1.

        Returns
        -------
        M : ndarray or python-control system
            The channels of Δ come first, and the model's own inputs and outputs last.
        blocks : list
            The blocks of Δ, in the order of `occurrences`.

        Examples
        --------
        >>> k = mukit.RealParameter("k", 2, plus_minus=1)
        >>> M, blocks = (k * np.ones((3, 3))).decompose()
        >>> M.shape, blocks
        ((4, 4), [Real(n=1)])
        """
        m, legend = decomposed(self._expression)
        return m, legend.blocks

    def feedback(self, other: Any = 1, sign: float = -1) -> "UncertainModel":
        """The loop ``(I − sign·G·other)⁻¹·G`` around this model G, with every state of both.

        Parameters
        ----------
        other : model, system or array_like
            The feedback path. A scalar stands for that multiple of the identity.
        sign : {-1, 1}
            Negative or positive feedback.

        Returns
        -------
        UncertainModel
            The closed loop, which has the shape of G.

        Examples
        --------
        >>> k = mukit.RealParameter("k", 3, plus_minus=1)
        >>> print(f"{k.feedback().nominal:.2f}")
        0.75
        """
        if not isinstance(sign, numbers.Real) or sign not in (-1, 1):
            raise InputError(f"sign must be -1 or 1, not {sign!r:.40}")
        return wrapped(algebra.feedback(self._expression, expression(other), float(sign)))

    def lft(self, other: Any, *, upper: bool = False) -> "UncertainModel":
        """Close the last outputs and inputs through a controller, with u = K·y, or the first.

        The result is ``P₁₁ + P₁₂·K·(I − P₂₂·K)⁻¹·P₂₁``, or ``P₂₂ + P₂₁·K·(I − P₁₁·K)⁻¹·P₁₂``.

        Parameters
        ----------
        other : system, array_like or model
            K, whose shape says how many channels it meets.
        upper : bool
            Whether it meets the first channels, as Δ does.

        Returns
        -------
        UncertainModel
            The closed loop, with the inputs and outputs that K does not meet.

        Examples
        --------
        >>> k = mukit.RealParameter("k", 2, plus_minus=1)
        >>> print(mukit.UncertainModel([[0, 1], [k, 0]]).lft(5).nominal)
        10.0
        >>> print(mukit.UncertainModel([[0, 1], [3, 1]]).lft(k, upper=True).nominal)
        7.0
        """
        close = algebra.close_first if upper else algebra.close
        return wrapped(close(self._expression, expression(other)))

    def update_names(self, **names: Any) -> None:
        """Name the `inputs` and `outputs` in place, for `control.series` and `control.parallel`.

        This is the one change that a model allows. `mukit.uncertain.named` makes a new one instead.

        Parameters
        ----------
        **names : str or sequence of str
            `inputs`, `outputs` or both, as for `mukit.uncertain.named`.

        Examples
        --------
        >>> gain = 2 * mukit.RealParameter("k", 3, plus_minus=1)
        >>> gain.update_names(inputs="error")
        >>> gain.input_labels
        ['error']
        """
        if others := names.keys() - {"inputs", "outputs"}:
            raise InputError(
                f"a model has names for its inputs and outputs only, not {min(others)}"
            )
        outputs, inputs = (
            checked_names(names[key], self.shape[side], side)
            if key in names
            else self._expression.labels[side]
            for side, key in enumerate(("outputs", "inputs"))
        )
        if names:
            self._expression = replace(self._expression, labels=(outputs, inputs))

    def _as_certain(self) -> System:
        """The system, for a function that has no use for uncertainty."""
        if self._expression.lft.channels or self._expression.data:
            raise InputTypeError(
                f"a system with no uncertainty is needed here, not {self!r}; take its .nominal "
                "or .at(values)"
            )
        return self._expression.lft.timed(self.dt)

    def __repr__(self) -> str:
        states = self._expression.lft.states
        parts = [self._expression.size]
        parts += [f"{states} state{'s' * (states > 1)}"] if states else []
        parts += [f"dt={self.dt}"] if self.dt else []
        parts += [repr(each) for each in self._expression.data.values()][:1]
        parts += [name if n == 1 else f"{name}×{n}" for name, n in self.occurrences.items() if n]
        return f"UncertainModel({', '.join(parts)})"
