"""Rational scalings D(s) and G(s) for a structure, and their values on a grid.

On a block, D = diag(dᵢ)·U·L, where the dᵢ are minimum-phase and U and L are stable and unit
triangular, so D⁻¹ is stable too. Only repeated blocks have U and L. On a real block,
jG = (H(s) − H(−s)ᵀ)/2 with H stable, which makes G Hermitian on the axis. With N = D·M·D⁻¹/β they
prove μ ≤ β wherever NᴴN + j(GN − NᴴG) ⪯ I.
"""

import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Literal, NamedTuple, Self

import numpy as np

from ..._base._adjoint import adjoint
from ..._base._blocks import Placed, Structure
from ..._base._packed import Complexes, Floats
from ..._lti._filters import Expansion, Filter, Magnitude

# The scaled plant lies within 1/G² of being all-pass, which the Riccati equations must resolve.
_MOST_G = 300.0


class Key(NamedTuple):
    """The place of a filter. `channel` counts along the diagonal of a repeated block."""

    block: int
    role: Literal["diagonal", "upper", "lower", "g"]
    channel: int = 0


Values = Mapping[Key, Complexes]


def reference_block(structure: Structure) -> int:
    """The block whose first dᵢ is 1: scalings are relative, and this one would cost most states."""
    sizes = [placed.height + placed.width for placed in structure]
    return len(sizes) - 1 - int(np.argmax(sizes[::-1]))


@dataclasses.dataclass(frozen=True, eq=False)
class RationalScalings:
    """The filters of all blocks."""

    structure: Structure
    filters: dict[Key, Filter]

    @classmethod
    def identity(cls, structure: Structure) -> Self:
        """D = I, and no G."""
        filters: dict[Key, Filter] = {}
        for k, placed in enumerate(structure):
            n = placed.order
            filters.update({Key(k, "diagonal", i): Magnitude(np.zeros(1)) for i in range(n)})
            if n > 1:
                mask = np.tri(n, k=-1, dtype=bool)
                filters[Key(k, "lower")] = Expansion(np.zeros(mask.sum()), mask)
                filters[Key(k, "upper")] = Expansion(np.zeros(mask.sum()), mask.T)
        del filters[Key(reference_block(structure), "diagonal")]
        return cls(structure, filters)

    def with_g(self) -> Self:
        """These scalings, with G = 0 on each real block."""
        zeros = {
            Key(k, "g"): Expansion(np.zeros(b.order**2), np.ones((b.order, b.order), bool), _MOST_G)
            for k, b in enumerate(self.structure)
            if b.is_real
        }
        return self.with_filters({**zeros, **self.filters})

    def with_filters(self, filters: Mapping[Key, Filter]) -> Self:
        """These scalings, with some filters replaced."""
        return type(self)(self.structure, {**self.filters, **filters})

    def with_parameters(self, parts: Sequence[Floats]) -> Self:
        """These scalings, with a new x for each filter."""
        pairs = zip(self.filters.items(), parts, strict=True)
        return self.with_filters({key: dataclasses.replace(f, x=x) for (key, f), x in pairs})

    def with_g_times(self, gain: float) -> Self:
        """These scalings, with G times a constant."""
        keys = (key for key in self.filters if key.role == "g")
        return self.with_filters({key: self._expansion(key).times(gain) for key in keys})

    def part(self, key: Key) -> str:
        """Which part of a filter's values has an effect."""
        if Key(key.block, "lower") in self.filters:
            return "both"
        return "imag" if key.role == "g" else "real"

    def values(self, omega: Floats) -> Values:
        """What each filter evaluates to."""
        return {key: f.evaluate(omega)[0] for key, f in self.filters.items()}

    def _expansion(self, key: Key) -> Expansion:
        found = self.filters[key]
        assert isinstance(found, Expansion)
        return found

    def _repeated(self) -> Iterator[tuple[int, Placed]]:
        return ((k, placed) for k, placed in enumerate(self.structure) if placed.order > 1)

    def _span(self, key: Key, placed: Placed) -> tuple[slice, slice]:
        """The rows and columns of M on which a dᵢ acts."""
        if placed.order == 1:
            return placed.rows, placed.cols
        row, col = placed.rows.start + key.channel, placed.cols.start + key.channel
        return slice(row, row + 1), slice(col, col + 1)

    def apply(
        self, values: Values, m: Complexes
    ) -> tuple[Complexes, Complexes, Callable[[Complexes, Complexes], Values]]:
        """D·M·D⁻¹, jG in the shape of M, and the map from their gradients to those of `values`."""
        blocks, n = list(self.structure), m.copy()
        factors: dict[int, tuple[np.ndarray, ...]] = {}
        for k, (_, rows, cols) in self._repeated():
            upper, lower = (
                np.eye(blocks[k].order) + self._expansion(key).as_matrices(values[key])
                for key in (Key(k, "upper"), Key(k, "lower"))
            )
            undo = np.linalg.inv(upper @ lower)
            n[:, rows] = upper @ lower @ n[:, rows]
            n[:, :, cols] = n[:, :, cols] @ undo
            factors[k] = upper, lower, undo
        left, right = np.ones(m.shape[:2], complex), np.ones(m.shape[::2], complex)
        g = np.zeros_like(m)
        for key, value in values.items():
            placed = blocks[key.block]
            if key.role == "diagonal":
                rows, cols = self._span(key, placed)
                left[:, rows] = right[:, cols] = np.exp(value)
            elif key.role == "g":
                h = self._expansion(key).as_matrices(value)
                g[:, placed.rows, placed.cols] = (h - adjoint(h)) / 2
        n *= left[:, :, None] / right[:, None, :]

        def pull_back(by_n: Complexes, by_g: Complexes) -> Values:
            gradients, each = {}, by_n * n.conj()
            by_row, by_col = each.sum(axis=2), each.sum(axis=1)
            for key in values:
                placed = blocks[key.block]
                if key.role == "diagonal":
                    rows, cols = self._span(key, placed)
                    gradients[key] = (by_row[:, rows].sum(1) - by_col[:, cols].sum(1))[:, None]
                elif key.role == "g":
                    h = by_g[:, placed.rows, placed.cols]
                    gradients[key] = ((h - adjoint(h)) / 2).reshape(len(m), -1)
            for k, (_, rows, cols) in self._repeated():
                upper, lower, undo = factors[k]
                # The gradient in δD·D⁻¹, and then in U·L.
                e = by_n[:, rows] @ adjoint(n[:, rows]) - adjoint(n[:, :, cols]) @ by_n[:, :, cols]
                e = (e * (left[:, rows, None] / left[:, None, rows]).conj()) @ adjoint(undo)
                for key, whole in (
                    (Key(k, "upper"), e @ adjoint(lower)),
                    (Key(k, "lower"), adjoint(upper) @ e),
                ):
                    gradients[key] = whole[:, self._expansion(key).mask]
            return gradients

        return n, g, pull_back

    def tangents(
        self, key: Key, values: Values, n: Complexes, g: Complexes
    ) -> tuple[Complexes, Complexes]:
        """How N = D·M·D⁻¹ and jG change with each number in the effective `part` of a filter.

        The shape is (points, numbers, p, q). A turn of N is given as the opposite turn of G, which
        has the same effect on the bound.
        """
        placed, part = list(self.structure)[key.block], self.part(key)
        _, rows, cols = placed
        count = values[key].shape[1] * (2 if part == "both" else 1)
        dn, dg = np.zeros((2, len(n), count, *n.shape[1:]), complex)
        if part == "real":
            dn[:, 0, rows] = n[:, rows]
            dn[:, 0, :, cols] -= n[:, :, cols]
        elif part == "imag":
            dg[:, 0, rows, cols] = 1j
        else:
            x = self._generators(key, placed.order, values)
            x = np.concatenate([x, 1j * x], axis=1)
            stretch, turn = (x + adjoint(x)) / 2, (x - adjoint(x)) / 2
            if key.role == "g":
                dg[:, :, rows, cols] = turn
            else:
                dn[:, :, rows] = stretch @ n[:, None, rows]
                dn[:, :, :, cols] -= n[:, None, :, cols] @ stretch
                own = g[:, None, rows, cols]
                dg[:, :, rows, cols] = own @ turn - turn @ own
        return dn, dg

    def _generators(self, key: Key, order: int, values: Values) -> Complexes:
        """δD·D⁻¹, or δH, on a repeated block, for a unit change of each entry of a filter."""
        eye = np.eye(order)
        if key.role == "diagonal":
            return np.diag(eye[key.channel])[None, None] + 0j
        units = self._expansion(key).as_matrices(np.eye(values[key].shape[1]) + 0j)[None]
        if key.role == "g":
            return units
        upper, lower = (
            eye + self._expansion(other).as_matrices(values[other])
            for other in (Key(key.block, "upper"), Key(key.block, "lower"))
        )
        zero = np.zeros((len(upper), 1))
        logs = np.hstack([values.get(Key(key.block, "diagonal", i), zero) for i in range(order)])
        d = np.exp(logs)[:, :, None] * eye
        before, whole = (d, d @ upper) if key.role == "upper" else (d @ upper, d @ upper @ lower)
        return before[:, None] @ units @ np.linalg.inv(whole)[:, None]

    def matrices(self, values: Values, points: int, side: Literal["left", "right"]) -> Complexes:
        """D on the side of M's rows (left) or of its columns (right)."""
        blocks, axis = list(self.structure), int(side == "right")
        d = np.tile(np.eye(self.structure.shape[axis], dtype=complex), (points, 1, 1))
        for role in ("lower", "upper", "diagonal"):
            for key in (key for key in values if key.role == role):
                placed = blocks[key.block]
                if role == "diagonal":
                    d[:, self._span(key, placed)[axis]] *= np.exp(values[key])[:, None]
                else:
                    span = placed.cols if axis else placed.rows
                    d[:, span] += self._expansion(key).as_matrices(values[key]) @ d[:, span]
        return d
