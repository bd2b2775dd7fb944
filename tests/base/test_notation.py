"""Blocks as people type them."""

import pytest

from mukit import Complex, Full, MukitError, Real
from mukit._base._notation import format_blocks, structure_from
from support.problems import STRUCTURES, random

SPELLINGS = [
    "[-1 0; 2 3; 1 0]",
    "[-1,0;2,3;1,0;]",
    "-1, 0; 2, 3; 1, 0",
    "[-1 0, 2 3, 1 0]",
    "-1,0,2,3,1,0",
    "[[-1, 0], [2, 3], [1, 0]]",
    "((-1, 0), (2, 3), (1, 0))",
    "'[−1\u00a00; +2 3.0; 1. 0]'",
    "blk = [-1 1\r\n 2\t3\r\n 1 0];",
    "[Real(), mukit.Full(2, 3), complex(1)]",
]


@pytest.mark.parametrize("text", SPELLINGS)
def test_spellings(text):
    assert structure_from(text).blocks == (Real(), Full(2, 3), Complex())


@pytest.mark.parametrize("blocks", STRUCTURES.values())
def test_what_is_printed_can_be_typed(blocks):
    assert structure_from(format_blocks(structure_from(blocks))).blocks == tuple(blocks)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[]", "there are none"),
        ("[-1 0; 2 2", "bracket is missing"),
        ("[-1 0; 2]", r"row 2 is \[2\]"),
        ("[1 1 2 2]", "row 1 is"),
        ("[1 2 1; 1 2 0]", "row 1 is"),
        ("1,0,2", "row 2 is"),
        ("[1.5 0]", "'1.5' is not"),
        ("[-2 2]", r"blocks\[0\] is"),
        ("Real(1), [2 2]", "among named blocks"),
        ("Full()", "cannot take 0"),
        ("[999999999 0]", "limit is 2500"),
    ],
)
def test_mistakes(text, message):
    with pytest.raises(MukitError, match=message):
        structure_from(text)


def test_any_text_gives_blocks_or_one_line():
    rng, parsed = random("notation"), 0
    pieces = [*"[]();,.-+= \n\0e0129٣²", "9" * 5000, "Real(", "Full(", "nan", "\udcff"]
    for _ in range(5000):
        text = list(rng.choice(SPELLINGS))
        for _ in range(rng.integers(1, 4)):
            at = rng.integers(len(text))
            text[at : at + rng.integers(3)] = [pieces[rng.integers(len(pieces))]]
        try:
            structure = structure_from("".join(text))
        except MukitError as error:
            assert str(error).isprintable() and len(str(error)) < 400
        else:
            assert structure_from(format_blocks(structure)) == structure
            parsed += 1
    assert parsed > 100
