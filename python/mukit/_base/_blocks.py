"""The blocks of Δ as users write them, and the checked structure that they make."""

import numbers
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import islice
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._errors import InputError, InputTypeError

# Beyond these rows and columns of M, or unknowns in D and G, a solve takes too long to be of use.
MAX_SIZE = 2500
MAX_SCALING_VARIABLES = 50_000
# The same for the methods that build dense problems or filters from the blocks.
_MAX_PLAIN_SIZE, _MAX_PLAIN_VARIABLES = 512, 2500

_NOTATION = (
    "Real(n), Complex(n), Full(rows, cols), or a row [-n, 0], [n, 0] or [rows, cols] as in mussv"
)


def _is_whole(value: object) -> bool:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return False
    return isinstance(value, numbers.Integral) or float(value).is_integer()


def _set_size(block: object, name: str, value: Any) -> None:
    if not _is_whole(value) or value < 1:
        raise InputError(
            f"{type(block).__name__}: {name} must be a whole number from 1 up, not {value!r}"
        )
    object.__setattr__(block, name, int(value))


class _Layout(NamedTuple):
    """Every block is I ⊗ Δ₁, as in cpp/bounds/structure.hpp. `Placed` explains the fields."""

    kind: int  # the core's BlockKind
    order: int
    height: int = 1
    width: int = 1


_REAL, _COMPLEX, _FULL = range(3)


@dataclass(frozen=True)
class Real:
    """A real parameter that appears n times: the block δ·Iₙ with δ real.

    Parameters
    ----------
    n : int
        The number of repetitions.

    Examples
    --------
    >>> mukit.Real(2)
    Real(n=2)
    """

    n: int = 1

    def __post_init__(self) -> None:
        _set_size(self, "n", self.n)

    @property
    def _layout(self) -> _Layout:
        return _Layout(_REAL, self.n)


@dataclass(frozen=True)
class Complex:
    """A complex scalar that appears n times: the block δ·Iₙ with δ complex.

    Parameters
    ----------
    n : int
        The number of repetitions.

    Examples
    --------
    >>> mukit.Complex()
    Complex(n=1)
    """

    n: int = 1

    def __post_init__(self) -> None:
        _set_size(self, "n", self.n)

    @property
    def _layout(self) -> _Layout:
        return _Layout(_COMPLEX, self.n)


@dataclass(frozen=True, init=False, repr=False)
class Full:
    """Any complex rows×cols matrix Δ₁ that appears `repeats` times: the block I ⊗ Δ₁.

    The block meets ``repeats·cols`` rows and ``repeats·rows`` columns of M. Its scalings are R ⊗ I,
    with a Hermitian R of the order `repeats`.

    Parameters
    ----------
    rows : int
        The rows of Δ₁.
    cols : int, optional
        Its columns. By default it is square.
    repeats : int
        The number of copies along the diagonal. ``Full(1, 1, repeats=n)`` acts as ``Complex(n)``.

    Examples
    --------
    >>> mukit.Full(2)
    Full(rows=2, cols=2)
    >>> mukit.Full(2, 6, repeats=3)
    Full(rows=2, cols=6, repeats=3)
    """

    rows: int
    cols: int
    repeats: int = 1  # Blocks that were stored before this field existed read the default.

    def __init__(self, rows: int, cols: int | None = None, repeats: int = 1) -> None:
        _set_size(self, "rows", rows)
        _set_size(self, "cols", rows if cols is None else cols)
        _set_size(self, "repeats", repeats)

    @property
    def _layout(self) -> _Layout:
        return _Layout(_FULL, self.repeats, self.cols, self.rows)

    def __repr__(self) -> str:
        repeats = f", repeats={self.repeats}" if self.repeats > 1 else ""
        return f"Full(rows={self.rows}, cols={self.cols}{repeats})"


Block: TypeAlias = Real | Complex | Full
BlocksLike: TypeAlias = Block | Sequence[Block | Sequence[float]] | NDArray[Any]


class Placed(NamedTuple):
    """A block and where it lies. `rows` and `cols` are those of M, so Δ[cols, rows] is its part."""

    block: Block
    rows: slice
    cols: slice

    @property
    def order(self) -> int:
        """The number of copies of Δ₁. The block's D is R ⊗ I, with an R of this order."""
        return self.block._layout.order

    @property
    def height(self) -> int:
        """The rows of M that one copy meets."""
        return self.block._layout.height

    @property
    def width(self) -> int:
        """The columns of M that one copy meets."""
        return self.block._layout.width

    @property
    def is_real(self) -> bool:
        """Whether Δ₁ is a real number, so that the block has a G."""
        return self.block._layout.kind == _REAL

    @property
    def is_full(self) -> bool:
        """Whether Δ₁ is held as a matrix, even if that is 1×1."""
        return self.block._layout.kind == _FULL

    def first_copy(self, delta: NDArray[Any]) -> NDArray[Any]:
        """Δ₁ in a whole Δ, or in a batch of them."""
        return delta[..., self.cols, self.rows][..., : self.width, : self.height]


def shape_in_m(block: Block) -> tuple[int, int]:
    """The rows and the columns of M that a block meets."""
    _, order, height, width = block._layout
    return order * height, order * width


@dataclass(frozen=True)
class Structure:
    """Checked blocks. Those whose indices are in `fixed` stay at unit size (skewed μ)."""

    blocks: tuple[Block, ...]
    fixed: frozenset[int] = field(default_factory=frozenset)

    def __post_init__(self) -> None:
        p, q = self.shape
        if max(p, q) > MAX_SIZE:
            raise InputError(
                f"the blocks need a {p}×{q} M, and the limit is {MAX_SIZE} rows and columns; "
                "analyse fewer channels at a time"
            )
        if self.variables > MAX_SCALING_VARIABLES:
            raise InputError(
                f"the blocks need {self.variables} scaling variables, and the limit is "
                f"{MAX_SCALING_VARIABLES}; n copies take 2n² if they are real and n² otherwise, so "
                "repeat each uncertainty less often, or split it into independent blocks for a "
                "looser bound"
            )

    def __reduce__(self) -> tuple[Any, ...]:
        return Structure, (self.blocks, self.fixed)

    def __iter__(self) -> Iterator[Placed]:
        row = col = 0
        for block in self.blocks:
            rows, cols = shape_in_m(block)
            yield Placed(block, slice(row, row + rows), slice(col, col + cols))
            row, col = row + rows, col + cols

    @cached_property
    def real(self) -> tuple[Placed, ...]:
        """The real blocks."""
        return tuple(placed for placed in self if placed.is_real)

    def fixed_part(self) -> "Structure":
        """The fixed blocks alone, now free to grow."""
        return Structure(tuple(self.blocks[k] for k in sorted(self.fixed)))

    @cached_property
    def variables(self) -> int:
        """The number of real unknowns in D and G."""
        return sum(placed.order**2 * (1 + placed.is_real) for placed in self)

    @cached_property
    def shape(self) -> tuple[int, int]:
        """The shape of M."""
        rows, cols = zip(*map(shape_in_m, self.blocks), strict=True)
        return sum(rows), sum(cols)

    @cached_property
    def table(self) -> NDArray[np.intp]:
        """The structure as the core takes it."""
        rows = [
            (
                b.block._layout.kind,
                *shape_in_m(b.block),
                k in self.fixed,
                b.order if b.is_full else 1,
            )
            for k, b in enumerate(self)
        ]
        return np.array(rows, np.intp)


def refuse_repeated_full(structure: Structure, method: str, cure: str) -> None:
    """For a method that knows only single full blocks."""
    for index, placed in enumerate(structure):
        if placed.is_full and placed.order > 1:
            raise InputError(
                f"{method} cannot take a repeated full block, and block {index} is "
                f"{placed.block}; {cure}, or make the copies independent, as {placed.order} blocks "
                f"Full({placed.width}, {placed.height}) or under {placed.order} names, which is "
                "conservative"
            )


def require_plain(structure: Structure, method: str, cure: str) -> None:
    """For a method that takes neither repeated full blocks nor the largest sizes."""
    refuse_repeated_full(structure, method, cure)
    p, q = structure.shape
    if max(p, q) > _MAX_PLAIN_SIZE or structure.variables > _MAX_PLAIN_VARIABLES:
        raise InputError(
            f"the blocks need a {p}×{q} M and {structure.variables} scaling variables, and for "
            f"{method} the limit is {_MAX_PLAIN_SIZE} rows and columns and {_MAX_PLAIN_VARIABLES} "
            f"variables; {cure}"
        )


def check_fit(shape: tuple[int, ...], structure: Structure) -> None:
    """Refuse a system whose outputs and inputs are not those that the blocks need."""
    if shape != structure.shape:
        p, q = structure.shape
        hint = ""
        if shape == (q, p):
            hint = "; Full(rows, cols) has a row for each input"
        elif shape[0] > p and shape[1] > q:
            hint = f"; if the rest are performance, add Full({shape[1] - q}, {shape[0] - p})"
        raise InputError(
            f"the blocks need a {p}×{q} system (outputs × inputs), but it is "
            f"{shape[0]}×{shape[1]}{hint}"
        )


def _as_block(index: int, item: Any) -> Block:
    if isinstance(item, Full) and item.repeats > 1 and item.rows == item.cols == 1:
        return Complex(item.repeats)
    if isinstance(item, Block):
        return item
    if isinstance(item, tuple) and len(item) == 2 and all(map(_is_whole, item)):
        first, second = item
        if first < 0 and (second == 0 or item == (-1, 1)):
            return Real(-first)
        if first > 0 and second >= 0:
            return Full(first, second) if second else Complex(first)
    shown = list(item) if isinstance(item, tuple) else item
    hint = "; add the parentheses" if isinstance(item, type) and issubclass(item, Block) else ""
    raise InputError(f"blocks[{index}] is {shown!r:.60}, but each block must be {_NOTATION}{hint}")


def _parse(items: tuple[Any, ...]) -> Structure:
    if not items:
        raise InputError(f"blocks is empty; give at least one of {_NOTATION}")
    return Structure(tuple(_as_block(index, item) for index, item in enumerate(items)))


_parse_again = lru_cache(maxsize=256)(_parse)


def as_structure(blocks: BlocksLike | Structure | None) -> Structure:
    """Check the user's blocks."""
    if isinstance(blocks, Structure):
        return blocks
    given = blocks if isinstance(blocks, list) else _as_list(blocks)
    items = tuple([tuple(b) if isinstance(b, list) else _row(b) for b in given])
    try:
        return _parse_again(items)
    except TypeError:  # something unhashable, which _parse names
        return _parse(items)


def _as_list(blocks: Any) -> list[Any]:
    if blocks is None:
        raise InputTypeError(
            f"blocks must be a list of {_NOTATION}; only an uncertain model can do without. If "
            "nothing is uncertain, use hinf_norm or hinf_synthesis"
        )
    given = blocks.tolist() if isinstance(blocks, np.ndarray) else blocks
    if isinstance(given, Block):
        return [given]
    if isinstance(given, str | bytes | set | dict) or not isinstance(given, Iterable):
        raise InputTypeError(f"blocks must be a list of {_NOTATION}; got {blocks!r:.60}")
    # An endless iterator is cut off just past the limit, which then refuses it.
    return list(islice(given, MAX_SIZE + 1))


def _row(item: Any) -> Any:
    return tuple(item.tolist()) if isinstance(item, np.ndarray) and item.ndim == 1 else item
