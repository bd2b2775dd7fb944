"""Seeded problems for the tests."""

import zlib

import numpy as np

from mukit import Complex, Full, Real

STRUCTURES = {
    "full": [Full(2), Full(3)],
    "scalars": [Complex()] * 5,
    "mixed": [Real(), Full(2), Real(), Complex()],
    "real": [Real()] * 4,
    "repeated": [Complex(2), Real(3), Full(1)],
    "oblong": [Full(1, 3), Real(2), Full(2, 1), Real()],
}
KINDS = ["dense", "scaled", "graded", "rank one", "real", "nearly real", "triangular", "sparse"]


def random(*labels):
    return np.random.default_rng(zlib.crc32(repr(labels).encode()))


def form(block):
    """The number of copies in a block, and the rows and the columns of each."""
    return (block.repeats, block.rows, block.cols) if isinstance(block, Full) else (block.n, 1, 1)


def spans(blocks):
    """Each block with the rows and the columns of M that it meets."""
    row = col = 0
    for block in blocks:
        copies, *sizes = form(block)
        width, height = (copies * size for size in sizes)
        yield block, slice(row, row + height), slice(col, col + width)
        row, col = row + height, col + width


def shape_of(blocks):
    *_, (_, rows, cols) = spans(blocks)
    return rows.stop, cols.stop


def gaussian(rng, *shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


def matrices(blocks, count, kind="dense", seed=0):
    rng = random(blocks, kind, seed)
    p, q = shape_of(blocks)
    m = gaussian(rng, count, p, q)
    match kind:
        case "scaled":
            for _, rows, cols in spans(blocks):
                d = np.exp(rng.uniform(-12, 12, (count, 1, 1)))
                m[:, rows, :] *= d
                m[:, :, cols] /= d
        case "graded":
            m *= np.exp(rng.uniform(-3, 3, (count, 1, q)))
        case "rank one":
            m = gaussian(rng, count, p, 1) @ gaussian(rng, count, 1, q)
        case "real":
            m.imag = 0
        case "nearly real":
            m.imag *= 1e-4
        case "triangular":
            for _, rows, cols in spans(blocks):
                m[:, rows, cols.stop :] = 0
        case "sparse":
            m *= rng.random(m.shape) < 0.3
        case _:
            assert kind == "dense"
    return m
