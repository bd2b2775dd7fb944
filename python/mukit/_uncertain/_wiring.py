"""Block diagrams that are wired by the names of their signals."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._base._errors import BreakdownError, InputError, InputTypeError
from .._lti._cancellation import Array, inverse, paths, plus
from .._lti._conditioning import irreducible_blocks
from .._lti._labels import UNNAMED, listed, with_defaults
from . import _expression as algebra
from ._expression import Expression, written
from ._lft import Lft, appended, closed, constant
from ._model import UncertainModel, wrapped
from ._operands import expression
from ._reduction import reduced
from ._signals import Terminals, Vectors, check_wiring
from ._sums import parsed


def named(system: Any, inputs: Any = None, outputs: Any = None) -> UncertainModel:
    """A model with names for its signals, for `connect` and for ``model["y", "u"]``.

    Parameters
    ----------
    system : model, system, number or array_like
        A scalar that is given several names acts on each signal alike.
    inputs, outputs : str or sequence of str, optional
        A name for each signal. One name for several signals makes a vector, such as ``u[0]`` and
        ``u[1]``, and ``"u[0:2]"`` stands for those two in a list. None keeps the present names.

    Returns
    -------
    UncertainModel
        A new model; `system` is not changed.

    Examples
    --------
    >>> G = mukit.uncertain.named([[1, 2, 3], [4, 5, 6]], ["d", "u[0:2]"], "y")
    >>> G.input_labels, G.output_labels
    (['d', 'u[0]', 'u[1]'], ['y[0]', 'y[1]'])
    >>> print(G["y[1]", "u"].nominal)
    [[5. 6.]]
    """
    model = UncertainModel(system)
    sides = {"inputs": inputs, "outputs": outputs}
    given = {side: names for side, names in sides.items() if names is not None}
    count = max((len(listed(names, side)) for side, names in given.items()), default=1)
    if model.shape == (1, 1) and count > 1:
        model = model * np.eye(count)
    model.update_names(**given)
    return model


def connect(parts: Sequence[Any], inputs: Any, outputs: Any) -> UncertainModel:
    """The model of a block diagram, in which each output drives the inputs that have its name.

    Every state of a part in a loop is kept and decides stability, as for `feedback`. A part that
    neither an output nor a loop depends on is left out.

    Parameters
    ----------
    parts : sequence
        Models from `named`, python-control systems with labels, and sums as text, such as
        ``"e = r - y"`` or ``"y = x + 0.01 * n"``. A name stands for a whole vector, and
        ``y[0]`` or ``y[0:2]`` for some of its entries.
    inputs, outputs : str or sequence of str
        The signals of the result, in order. Any signal can be an output. For a design, the
        controls and the measurements come last.

    Returns
    -------
    UncertainModel
        With those names. Its `nominal` is a python-control system.

    Raises
    ------
    MukitError
        If a signal is driven twice or not at all, an input is read by nothing, or a loop is not
        well posed. The message names the signal.

    Examples
    --------
    >>> from mukit.uncertain import connect, named, tf
    >>> G = named(tf(mukit.RealParameter("k", 2, percent=10), [1, 0]), "u", "y")
    >>> loop = connect([G, named(3, "e", "u"), "e = r - y"], "r", ["y", "u"])
    >>> print(loop["y", "r"].nominal.poles().real)
    [-6.]
    """
    if not isinstance(parts, list | tuple) or not parts:
        raise InputTypeError(f"parts must be a list of systems and sums; got {parts!r:.60}")
    inputs, outputs = listed(inputs, "inputs"), listed(outputs, "outputs")
    if not inputs or not outputs:
        raise InputError("a diagram needs at least one input and one output")
    sums = [parsed(part) for part in parts if isinstance(part, str)]
    blocks = [_block(part, k) for k, part in enumerate(parts) if not isinstance(part, str)]
    labels = (name for ports, _ in blocks for name in (*ports.drives, *ports.reads))
    vectors = Vectors(labels, sums, inputs + outputs)
    inputs, outputs = (
        [x for name in side for x in vectors.signals(name)] for side in (inputs, outputs)
    )
    junctions = [vectors.junction(each) for each in sums]
    check_wiring([ports for ports, _ in (*blocks, *junctions)], inputs, outputs)
    for ports, gain in junctions:
        # A signal that is set to zero reads any other, with a gain of zero.
        ports = ports if ports.reads else ports._replace(reads=inputs[:1])
        blocks.append((ports, algebra.fixed(gain if gain.size else np.zeros((len(gain), 1)))))
    whole = _Diagram(blocks, inputs, outputs).model()
    return wrapped(replace(whole, labels=(tuple(outputs), tuple(inputs))))


def _block(part: Any, place: int) -> tuple[Terminals, Expression]:
    model = expression(part)
    drives, reads = (with_defaults(model.labels[side], model.shape[side], side) for side in (0, 1))
    title = f"part {place}" + " (which has no names; see uncertain.named)" * (
        model.labels == UNNAMED
    )
    return Terminals(title, drives, reads), model


class _Diagram:
    """The parts that matter, and the matrix that joins them."""

    def __init__(
        self, blocks: list[tuple[Terminals, Expression]], inputs: list[str], outputs: list[str]
    ) -> None:
        ports = [each for each, _ in blocks]
        self._elements, self._dt = algebra.joined([part for _, part in blocks])
        # The last node stands for all that is outside: it drives the inputs and reads the outputs.
        driver = {name: k for k, each in enumerate(ports) for name in each.drives}
        links = np.zeros((len(ports) + 1,) * 2, bool)
        for k, names in enumerate([*(each.reads for each in ports), outputs]):
            links[k, [driver[name] for name in names if name in driver]] = True
        reach = paths(links)
        together = reach & reach.T
        in_loop = np.count_nonzero(together & links, axis=1) > 0
        kept = np.flatnonzero((reach[-1] | reach[in_loop].any(axis=0))[:-1]).tolist()

        self._parts = [blocks[k][1] for k in kept]
        self._lfts = []
        for k in kept:
            loop = [ports[j] for j in np.flatnonzero(together[k] & in_loop)]
            self._lfts.append(_in_its_loop(blocks[k][1].lft, ports[k], loop))
        self._driven = [name for k in kept for name in ports[k].drives]
        self._looped = [name for k in kept if in_loop[k] for name in ports[k].drives]
        place = {name: k for k, name in enumerate(inputs + self._driven)}
        wanted = [*outputs, *(name for k in kept for name in ports[k].reads)]
        self._wiring = np.eye(len(place))[[place[name] for name in wanted]]
        self._feeds = self._wiring[len(outputs) :, len(inputs) :]

    def model(self) -> Expression:
        """All loops closed."""
        wiring = algebra.fixed(self._wiring)
        if not self._parts:
            return replace(wiring, elements=self._elements, dt=self._dt)
        side_by_side = appended(self._lfts)
        self._check_direct_loops(side_by_side)
        try:
            loop = reduced(closed(constant(self._wiring), side_by_side))
        except BreakdownError:
            if not (self._looped and side_by_side.degree):
                raise
            raise _ill_posed(self._looped) from None
        whole = Expression(loop, self._elements, self._dt)
        return written(whole, "close", [wiring, _recorded_diagonal(self._parts)])

    def _check_direct_loops(self, side_by_side: Lft) -> None:
        """Refuse a singular algebraic loop. One with an improper part is judged once closed."""
        nominal = side_by_side.rearranged([]).system
        direct = nominal.table[:, nominal.states :, nominal.states :]
        gains: Array = direct[0] @ self._feeds
        for block in irreducible_blocks(abs(direct).sum(axis=0) @ self._feeds):
            loop = plus(np.eye(len(block)), -gains[np.ix_(block, block)])
            if not direct[1:, block].any() and inverse(loop) is None:
                raise _ill_posed([self._driven[k] for k in block])


def _recorded_diagonal(parts: list[Expression]) -> Expression:
    """Stands for the block-diagonal model in a recipe."""
    left, right = (
        np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])
        for sizes in zip(*(part.shape for part in parts), strict=True)
    )
    placed = [written(x, "wired", [x], a.T, b) for x, a, b in zip(parts, left, right, strict=True)]
    return written(parts[0], "total", placed)


def _in_its_loop(part: Lft, ports: Terminals, loop: list[Terminals]) -> Lft:
    """The part, knowing which of its states the loop holds."""
    if not loop:
        return part
    read = {name for each in loop for name in each.reads}
    driven = {name for each in loop for name in each.drives}
    looped = [name in read for name in ports.drives], [name in driven for name in ports.reads]
    left, right = (np.eye(len(flags))[np.argsort(flags, kind="stable")] for flags in looped)
    outside = part.wired(left, right.T).enclosed(*map(sum, looped)).system.outside
    return part.holding(replace(part.system, outside=outside))


def _ill_posed(signals: list[str]) -> BreakdownError:
    return BreakdownError(
        f"the loop through {', '.join(map(repr, signals)):.200} is not well posed: its direct "
        "paths do not determine these signals. Check the signs, or add a lag to the loop"
    )
