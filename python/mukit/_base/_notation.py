"""Blocks as text, and as MATLAB and files hold them."""

import re
from typing import Any

import numpy as np

from ._blocks import Block, Complex, Full, Real, Structure, as_structure, refuse_repeated_full
from ._errors import InputError

_CLASSES = {"real": Real, "complex": Complex, "full": Full}
_NAMED = re.compile(r"(?:mukit\.)?(real|complex|full)\s*\(([^()]*)\)", re.IGNORECASE)
_WHOLE = re.compile(r"[-+]?[0-9]{1,9}(\.0*)?")
# What word processors and PDF files put in the place of a minus sign or of quotes.
_TYPOGRAPHY = str.maketrans("−–‑", "---", "\"'“”‘’\ufeff")
# Characters. The most blocks that a structure can have fit in them as plain rows.
_LONGEST = 20_000
_EXAMPLE = 'write a row of two whole numbers for each block, as in "[-1 0; 2 2]"'
_IN_PYTHON = "use mukit.mu, mu_response or peak_mu in Python"


def structure_from(blocks: Any) -> Structure:
    """Blocks that mussv's rows can express. Text and a single row such as [2, 2] are taken too."""
    if isinstance(blocks, str):
        return as_structure(_parse(blocks))
    if isinstance(blocks, np.ndarray) and blocks.ndim == 1:
        blocks = blocks.tolist()
    if isinstance(blocks, list | tuple) and blocks and all(map(np.isscalar, blocks)):
        blocks = [blocks]
    structure = as_structure(blocks)
    refuse_repeated_full(structure, "mussv's notation", _IN_PYTHON)
    return structure


def rows_of(structure: Structure) -> list[list[int]]:
    """The blocks as mussv's rows."""
    return [
        [b.width, b.height] if b.is_full else [-b.order if b.is_real else b.order, 0]
        for b in structure
    ]


def format_blocks(structure: Structure) -> str:
    """The blocks as MATLAB would take them."""
    return "[" + "; ".join(f"{first} {second}" for first, second in rows_of(structure)) + "]"


def _parse(text: str) -> list[Any]:
    try:
        if len(text) > _LONGEST:
            raise InputError("they are too long")
        plain = text.translate(_TYPOGRAPHY)
        if any(plain.count(left) != plain.count(right) for left, right in ("[]", "()")):
            raise InputError("a bracket is missing")
        if not _NAMED.search(plain):
            return _rows(re.sub(r"^\s*\w+\s*=", "", plain))
        if rest := re.sub(r"[][,;\s]", "", _NAMED.sub("", plain)):
            raise InputError(f"{rest!r:.20} stands among named blocks")
        return [_named(*match) for match in _NAMED.findall(plain)]
    except InputError as error:
        raise InputError(f"cannot read the blocks {text!r:.60}: {error}; {_EXAMPLE}") from None


def _numbers(text: str) -> list[int]:
    words = text.replace(",", " ").split()
    for word in words:
        if not _WHOLE.fullmatch(word):
            raise InputError(f"{word!r:.20} is not the size of a block")
    return [int(float(word)) for word in words]


def _rows(text: str) -> list[list[int]]:
    groups = [group for group in re.split(r"[][();\r\n]", text) if _numbers(group)]
    rows = [_numbers(group) for group in groups]
    if len(rows) == 1 and len(rows[0]) > 2:
        # Commas may stand for semicolons, or for every separator.
        flat, rows = rows[0], [row for row in map(_numbers, groups[0].split(",")) if row]
        if len(rows) == len(flat):
            rows = [flat[k : k + 2] for k in range(0, len(flat), 2)]
    if not rows:
        raise InputError("there are none")
    for k, row in enumerate(rows, 1):
        if len(row) != 2:
            raise InputError(f"row {k} is {row!s:.40}")
    return rows


def _named(name: str, arguments: str) -> Block:
    kind = _CLASSES[name.lower()]
    if kind is Full and ("repeats" in arguments or len(_numbers(arguments)) == 3):
        raise InputError(
            f"Full cannot take 3 sizes here, since mussv's notation has no repeated full block; "
            f"{_IN_PYTHON}, or list the copies as independent blocks, which is conservative"
        )
    sizes = _numbers(arguments)
    if len(sizes) not in ((1, 2) if kind is Full else (0, 1)):
        raise InputError(f"{kind.__name__} cannot take {len(sizes)} sizes")
    return kind(*sizes)
