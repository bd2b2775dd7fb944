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

MAX_SIZE = 512
MAX_SCALING_VARIABLES = 2500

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


@dataclass(frozen=True, init=False)
class Full:
    """A block of Δ that may be any complex rows×cols matrix.

    Parameters
    ----------
    rows : int
        Its rows, which meet as many columns of M.
    cols : int, optional
        Its columns, which meet as many rows of M. By default the block is square.

    Examples
    --------
    >>> mukit.Full(2)
    Full(rows=2, cols=2)
    """

    rows: int
    cols: int

    def __init__(self, rows: int, cols: int | None = None) -> None:
        _set_size(self, "rows", rows)
        _set_size(self, "cols", rows if cols is None else cols)


Block: TypeAlias = Real | Complex | Full
BlocksLike: TypeAlias = Block | Sequence[Block | Sequence[float]] | NDArray[Any]


class Placed(NamedTuple):
    """A block and where it lies. `rows` and `cols` are those of M, so Δ[cols, rows] is its part."""

    block: Block
    rows: slice
    cols: slice

    @property
    def order(self) -> int:
        """The order of the block's D, which is a scalar for a full block."""
        return 1 if isinstance(self.block, Full) else self.block.n


def shape_in_m(block: Block) -> tuple[int, int]:
    """The rows and the columns of M that a block meets."""
    return (block.cols, block.rows) if isinstance(block, Full) else (block.n, block.n)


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
        variables = sum(b.order**2 * (2 if isinstance(b.block, Real) else 1) for b in self)
        if variables > MAX_SCALING_VARIABLES:
            raise InputError(
                f"the blocks need {variables} scaling variables, and the limit is "
                f"{MAX_SCALING_VARIABLES}; Real(n) takes 2n² and Complex(n) takes n², so repeat "
                "each parameter less often, or split it into independent blocks for a looser bound"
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
    def shape(self) -> tuple[int, int]:
        """The shape of M."""
        rows, cols = zip(*map(shape_in_m, self.blocks), strict=True)
        return sum(rows), sum(cols)

    @cached_property
    def table(self) -> NDArray[np.intp]:
        """The structure as the core takes it."""
        kinds = (Real, Complex, Full)
        rows = [
            ([isinstance(block, kind) for kind in kinds].index(True), *shape_in_m(block))
            for block in self.blocks
        ]
        return np.array([(*row, k in self.fixed, 1) for k, row in enumerate(rows)], np.intp)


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
            f"blocks must be a list of {_NOTATION}; only an uncertain model can do without"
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
