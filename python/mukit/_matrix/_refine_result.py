"""The results of branch and bound, and why it may have stopped early."""

import dataclasses
from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from .._base._blocks import Structure
from .._base._errors import warn_unconverged
from .._base._packed import Complexes, Floats, WithScalings
from .._base._result import Result, WithWorstCase

# In the order of the core's RefineStatus.
_ADVICE = {
    "converged": "",
    "time limit": "time ran out. Raise time_limit, or ask for a larger gap",
    "box limit": "the boxes would take too much memory. Ask for a larger gap",
    "complex gap": "the complex blocks leave a gap that splitting real parameters cannot close. "
    "Ask for a larger gap",
    "rounding": "rounding errors allow no tighter proof. Ask for a larger gap",
    "no perturbation": "no perturbation was found, and there may be none",
}
STATUSES = tuple(_ADVICE)


def warn_if_open(status: str, gap: float) -> None:
    """Say why the bounds are not within the gap, if they are not."""
    if status != "converged":
        warn_unconverged(f"the bounds hold, but are not within gap={gap:g}: {_ADVICE[status]}")


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Boxes(Result, WithScalings):
    """Boxes of real parameters that tile [−1, 1]ᵏ, each with scalings that prove a level β.

    A box stands for the parameters ``u/β`` with ``low ≤ u ≤ high``. With its centres in the q×p
    matrix C (zero on other blocks), its radii in the diagonal R (1 on other blocks) and
    ``N = β·I − C·M``, it satisfies
    ``(R·M)ᴴ·d_left·(R·M) + j(g·M − Mᴴ·gᴴ) ≺ Nᴴ·d_right·N``.

    The scalings of all boxes can take much memory. Index or iterate to get those of a few.

    Attributes
    ----------
    low, high : ndarray of shape (boxes, k)
        The corners, with one column for each `Real` block.
    d_left, d_right, g : ndarray of shape (boxes, p, p), (boxes, q, q) and (boxes, q, p)
        The scalings.
    band : ndarray of shape (boxes, 2), or None for a matrix
        For a system, the frequencies between which each box holds. The boxes that hold at any one
        frequency cover [−1, 1]ᵏ.

    Examples
    --------
    >>> M = [[2j, 1, 2], [-2, 1j, 1 + 2j], [1j, 3, 1]]
    >>> boxes = mukit.refine_mu(M, [mukit.Real()] * 3).boxes
    >>> print(f"{(boxes.high - boxes.low).prod(axis=1).sum():.3f}")  # the volume of the cube
    8.000
    """

    low: Floats
    high: Floats
    band: Floats | None
    _structure: Structure
    _scalings: Floats

    @classmethod
    def _from_core(
        cls, ranges: Floats, scalings: Floats, structure: Structure, band: Floats | None = None
    ) -> Self:
        ranges = ranges.reshape(-1, len(structure.blocks), 2)
        real = ranges[:, [placed.is_real for placed in structure]]
        return cls(
            real[..., 0],
            real[..., 1],
            band,
            structure,
            scalings.reshape(len(ranges), -1 if len(ranges) else 0),
        )

    @classmethod
    def _whole(cls, scalings: Floats, structure: Structure, band: Floats | None = None) -> Self:
        """The whole range, once for each row of packed scalings."""
        ranges = np.tile([-1.0, 1.0], len(scalings) * len(structure.blocks))
        return cls._from_core(ranges, scalings, structure, band)

    def __len__(self) -> int:
        if self.low.ndim == 1:
            raise TypeError("this is one box, not a sequence of them")
        return len(self.low)

    def __getitem__(self, index: Any) -> Self:
        """One box, or some of them."""
        len(self)
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        chosen: dict[str, Any] = {
            name: value[index] for name, value in values.items() if isinstance(value, np.ndarray)
        }
        return dataclasses.replace(self, **chosen)

    def __iter__(self) -> Iterator[Self]:
        return (self[index] for index in range(len(self)))

    def __repr__(self) -> str:
        if self.low.ndim == 1:
            band = "" if self.band is None else f", band=({self.band[0]:.6g}, {self.band[1]:.6g})"
            return f"Boxes(low={self.low.tolist()}, high={self.high.tolist()}{band})"
        return f"Boxes(count={len(self)}, parameters={self.low.shape[1]})"


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class RefinedMu(WithWorstCase):
    """Bounds on μ from branch and bound, and the evidence for them.

    Attributes
    ----------
    upper, lower : float
        ``lower ≤ μ ≤ upper``, whether or not the search converged.
    delta : ndarray of shape (q, p)
        A perturbation of norm ``1/lower`` that makes ``I − M·delta`` singular; zero if lower is.
    worst_case : dict or None
        For an uncertain model, `delta` by name and in physical units.
    boxes : Boxes
        The boxes of real parameters, which together prove `upper`.
    status : str
        "converged", or what stopped the search: "time limit", "box limit", "complex gap",
        "rounding" or "no perturbation".
    examined : int
        How many boxes the search examined.
    converged : bool
        Whether `status` is "converged", so that ``upper ≤ (1 + gap)·lower``.

    Examples
    --------
    >>> M = [[2j, 1, 2], [-2, 1j, 1 + 2j], [1j, 3, 1]]
    >>> result = mukit.refine_mu(M, [mukit.Real()] * 3, gap=0.05)
    >>> result.status, result.upper <= 1.05 * result.lower
    ('converged', True)
    """

    upper: float
    lower: float
    delta: Complexes
    boxes: Boxes
    status: str
    examined: int

    @property
    def converged(self) -> bool:
        """Whether ``upper ≤ (1 + gap)·lower``."""
        return self.status == "converged"

    @property
    def _structure(self) -> Structure:
        return self.boxes._structure

    def __repr__(self) -> str:
        note = "" if self.converged else f", not converged: {self.status}"
        return (
            f"RefinedMu(lower={self.lower:.6g}, upper={self.upper:.6g}, "
            f"boxes={len(self.boxes)}{note})"
        )
