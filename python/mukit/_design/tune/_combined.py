"""The form of a block diagram."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from ..._base._errors import InputError
from ..._base._packed import Floats
from ..._lti._connect import diagonal
from ..._lti._input import check_order
from ..._lti._system import System, in_timebase
from ._arguments import check_count
from ._diagram import ControllerDiagram, TunableBlock
from ._differences import nearby
from ._forms import AffineMap, ControllerForm

# Rows of like size are dependent if a singular value is under this share of the largest.
_DEPENDENT = 1e-13


class _Placement(NamedTuple):
    """A block's form, its share of x, and for each use its rows and columns among all parts'."""

    form: ControllerForm
    own: slice
    places: list[tuple[Any, Any]]
    is_transposed: bool

    def table(self, x: Floats) -> Floats:
        table = self.form.table(x[self.own])
        return table.T if self.is_transposed else table

    def jacobian(self, x: Floats) -> Floats:
        slopes = self.form.jacobian(x[self.own])
        return slopes.swapaxes(1, 2) if self.is_transposed else slopes


class CombinedForm(ControllerForm):
    """The table is left·Θ·(I − loop·Θ)⁻¹·right, for the table Θ of all parts side by side.

    The wires close no loop, so the inverse is a finite sum, which keeps every exact zero.
    """

    def __init__(self, diagram: ControllerDiagram, dt: float, corners: Floats) -> None:
        forms = {block: block.make(dt, corners) for block in diagram.blocks}
        self.dt, self.shape = dt, diagram.shape
        self.initial = np.concatenate([form.initial for form in forms.values()])
        self.low = np.concatenate([form.low for form in forms.values()])
        self.high = np.concatenate([form.high for form in forms.values()])
        check_count(len(self.initial))
        _name(forms)
        # A 1×1 block can have its gains after its states or, transposed, before them. Integrators
        # merge in the first way if they share an input, and in the second if they share an output.
        for transposed in (False, True):
            self._wire(diagram, forms, transposed)
            if self._drop_spare_integrators():
                break
        else:
            raise InputError(
                "for all values of its parameters, the controller has an integrator that its "
                "inputs do not reach or its outputs do not show, so no loop is stable. Write "
                "integrators in parallel as one, put them where the signals are fewest, and let "
                "no zero cancel one"
            )
        if self._has_no_products():
            zero = np.zeros_like(self.initial)
            self._map = AffineMap(self.table(zero), self.jacobian(zero))
            self.is_affine = True

    def _wire(
        self,
        diagram: ControllerDiagram,
        forms: dict[TunableBlock, ControllerForm],
        transposed: bool,
    ) -> None:
        from scipy.linalg import block_diag

        uses, start = {}, 0
        for block, form in forms.items():
            own = slice(start, start := start + len(form.initial))
            uses[block] = _Placement(form, own, [], transposed and form.shape == (1, 1))
        self._uses = list(uses.values())
        parts = [
            _blank(forms[part])
            if isinstance(part, TunableBlock)
            else in_timebase(part, self.dt, "a fixed part of the controller")
            for part in diagram.parts
        ]
        self.order = n = sum(g.states for g in parts)
        check_order(n)
        self._fixed = diagonal(parts).table[0]
        # Every entry of Θ that can be other than zero.
        self._pattern = self._fixed != 0
        state, row, col = 0, n, n
        for part, g in zip(diagram.parts, parts, strict=True):
            states = np.arange(state, state := state + g.states)
            rows = np.r_[states, row : (row := row + g.shape[0])]
            cols = np.r_[states, col : (col := col + g.shape[1])]
            if isinstance(part, TunableBlock):
                uses[part].places.append((rows[:, None], cols))
                self._pattern[rows[:, None], cols] = True
        self._left = block_diag(np.eye(n), diagram.out_of)
        self._right = block_diag(np.eye(n), diagram.into)
        self._loop = block_diag(np.zeros((n, n)), diagram.between)
        # The most wires that a signal passes in a row.
        self._depth, reached = 0, self._loop.any(axis=1)
        while reached.any():
            self._depth, reached = self._depth + 1, (self._loop != 0) @ (self._pattern @ reached)

    def _has_no_products(self) -> bool:
        """Whether the blocks are affine, and no path passes two entries that vary."""
        if not all(use.form.is_affine for use in self._uses):
            return False
        varies = np.zeros_like(self._pattern)
        for use in self._uses:
            for place in use.places:
                varies[place] = use.jacobian(self.initial).any(axis=0)
        used, signals = varies | (self._parts(self.initial) != 0), varies.any(axis=1)
        for _ in range(self._depth):
            reached = (self._loop != 0) @ signals
            if (varies @ reached).any():
                return False
            signals = used @ reached
        return True

    def _drop_spare_integrators(self) -> bool:
        """Drop those that are hidden in the same way for all x, and say if no hidden one is left.

        No loop can move a hidden integrator, such as one of the two in a sum.
        """
        random, centre = np.random.default_rng(0), float(bool(self.dt))
        points = [nearby(self.initial, self.low, self.high, random) for _ in range(3)]
        for _ in range(self.order):
            n, tables = self.order, [self.table(x) for x in points]
            for table in tables:
                table[range(n), range(n)] -= centre
            driven, seen = [t[:n] for t in tables], [t.T[:n] for t in tables]
            if found := _dependence(np.hstack(driven)):
                self._left, self._right = _without(self._left, self._right, *found)
            elif found := _dependence(np.hstack(seen)):
                right, left = _without(self._right.T, self._left.T, *found)
                self._left, self._right = left.T, right.T
            else:
                return not (all(map(_dependence, driven)) or all(map(_dependence, seen)))
            self.order -= 1
        return True

    def _parts(self, x: Floats) -> Floats:
        """Θ."""
        parts = self._fixed.copy()
        for use in self._uses:
            table = use.table(x)
            for place in use.places:
                parts[place] = table
        return parts

    def _inputs(self, parts: Floats) -> Floats:
        """(I − loop·Θ)⁻¹·right."""
        inputs, step = self._right, self._loop.dot(parts)
        for _ in range(self._depth):
            inputs = self._right + step.dot(inputs)
        return inputs

    def table(self, x: Floats) -> Floats:
        if self.is_affine:
            return self._map(x)
        parts = self._parts(x)
        return self._left.dot(parts).dot(self._inputs(parts))

    def jacobian(self, x: Floats) -> Floats:
        if self.is_affine:
            return self._map.slopes
        # A change of Θ acts as left·(I − Θ·loop)⁻¹·dΘ·(I − loop·Θ)⁻¹·right.
        parts = self._parts(x)
        inputs, outputs, step = self._inputs(parts), self._left, parts.dot(self._loop)
        for _ in range(self._depth):
            outputs = self._left + outputs.dot(step)
        slopes = np.zeros((len(x), len(outputs), inputs.shape[1]))
        for use in self._uses:
            inner = use.jacobian(x)
            for rows, cols in use.places:
                slopes[use.own] += outputs[:, rows[:, 0]] @ inner @ inputs[cols]
        return slopes

    def gains(self, x: Floats) -> dict[str, Any]:
        return {key: g for use in self._uses for key, g in use.form.gains(x[use.own]).items()}


def _blank(form: ControllerForm) -> System:
    return System(np.zeros((1, *np.add(form.shape, form.order))), form.order)


def _name(forms: dict[TunableBlock, ControllerForm]) -> None:
    """Among several blocks, one with no name goes by its kind, with a number if that is taken."""
    wanted = Counter(block.name or block.kind for block in forms)
    taken = set(wanted)
    for block, form in forms.items():
        name = block.name or (block.kind if len(forms) > 1 else "")
        if not block.name and wanted[name] > 1:
            numbered = (f"{block.kind}{k + 1}" for k in range(len(taken) + 1))
            taken.add(name := next(own for own in numbered if own not in taken))
        form.prefix = name and name + "."


def _dependence(rows: Floats) -> tuple[int, Floats] | None:
    """A row that is a combination of the others, and the weight of each of those."""
    scales = np.ones(len(rows))
    for _ in range(3):
        widths = abs(rows).max(axis=0)
        rows = rows / np.where(widths, widths, 1)
        heights = np.where(rows.any(axis=1), abs(rows).max(axis=1), 1)
        rows, scales = rows / heights[:, None], scales * heights
    u, values, _ = np.linalg.svd(rows, full_matrices=False)
    if values[-1] > _DEPENDENT * values[0]:
        return None
    null = np.where(abs(u[:, -1]) > _DEPENDENT, u[:, -1], 0)
    row, null = int(abs(null).argmax()), null / scales
    return row, np.delete(-null / null[row], row)


def _without(left: Floats, right: Floats, state: int, weights: Floats) -> tuple[Floats, Floats]:
    """The wiring in which this state, which stays a combination of the others, is written so."""
    others = np.delete(right, state, axis=1)
    others[:, : len(weights)] += np.outer(right[:, state], weights)
    return np.delete(left, state, axis=0), others
