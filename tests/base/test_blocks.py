import itertools

import numpy as np
import pytest

import mukit
from mukit import Complex, Full, Real
from mukit._base._blocks import as_structure

ROWS = [[-2, 0], [3, 0], [1, 2], [-1, 1]]


@pytest.mark.parametrize(
    "blocks",
    [
        ROWS,
        np.array(ROWS, float),
        list(np.array(ROWS, np.int8)),
        tuple(map(tuple, ROWS)),
        [Real(2), [3, 0], Full(1, 2), Real()],
    ],
)
def test_notations_agree(blocks):
    structure = as_structure(blocks)
    assert structure.blocks == (Real(2), Complex(3), Full(1, 2), Real(1))
    assert structure.shape == (8, 7)


def test_a_lone_block_or_an_iterator_will_do():
    assert as_structure(Full(2)).blocks == (Full(2, 2),)
    assert as_structure(Real() for _ in range(2)).blocks == (Real(), Real())


@pytest.mark.parametrize(
    "block",
    [[0, 0], [0, 2], [1.5, 0], [2, -1], [-2, 2], [1], [1, 1, 1], [np.nan, 0], [np.inf, 0], 2, "11",
     None, Real, [[1, 1]], {1: 1}, ["1", "1"], [1j, 0]],
)  # fmt: skip
def test_a_malformed_block_is_named(block):
    with pytest.raises(mukit.MukitError, match=r"blocks\[1\] is .* must be Real\(n\)"):
        mukit.mu(np.eye(2), [Real(), block])


def test_a_class_is_not_a_block():
    with pytest.raises(mukit.MukitError, match="add the parentheses"):
        mukit.mu([[1]], [Real])


@pytest.mark.parametrize("blocks", [[], None, 3, "[1 1]", {Real()}, np.array(2)])
def test_what_is_no_list_of_blocks(blocks):
    with pytest.raises(mukit.MukitError, match=r"Real\(n\)"):
        mukit.mu(np.eye(2), blocks)


@pytest.mark.parametrize(
    "make", [Real, Complex, Full, lambda n: Full(1, n), lambda n: Full(2, repeats=n)]
)
@pytest.mark.parametrize("size", [0, -1, 1.5, "2", True])
def test_sizes_are_whole_and_positive(make, size):
    with pytest.raises(mukit.MukitError, match="whole number"):
        make(size)


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        ([Full(10**12)], "limit is 2500"),
        ([Full(2, 3, repeats=900)], "2700×1800 M"),
        (itertools.repeat(Real()), "limit is 2500"),
        ([Real(159)], "50562 scaling variables"),
        ([Full(2, repeats=224)], "50176 scaling variables"),
    ],
)
def test_limits(blocks, message):
    with pytest.raises(mukit.MukitError, match=message):
        mukit.mu(np.eye(2), blocks)
