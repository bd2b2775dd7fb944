"""Writes the benchmark's problems to a MAT-file, for record_mussv.m."""

import argparse

import numpy as np
import scipy.io

from mukit import Complex, Full, Real
from workloads import STRUCTURES, random_matrices, sizes, vibrating_structure

FORMAT = 1
# mussv takes repeated scalars too, which AB13MD does not.
ALL_STRUCTURES = STRUCTURES | {"8 repeated": [Real(3), Complex(3), Full(2)]}


def problem(m, blocks):
    rows = [
        [-n if isinstance(block, Real) else n, n if isinstance(block, Full) else 0]
        for block, n in zip(blocks, sizes(blocks), strict=True)
    ]
    return {"M": np.moveaxis(m, 0, -1), "blk": np.array(rows, float)}


def problems(count):
    # MATLAB's names start with a letter.
    named = {
        "_".join(reversed(name.split())): problem(random_matrices(blocks, count), blocks)
        for name, blocks in ALL_STRUCTURES.items()
    }
    # On a smooth response mussv can start each frequency from the one before.
    a, b, c, d = vibrating_structure(25, 6)
    s = 1j * np.geomspace(0.01, 1000, count)[:, None, None]
    response = c @ np.linalg.solve(s * np.eye(len(a)) - a, b[None]) + d
    return named | {"sweep_6": problem(response, STRUCTURES["6 mixed"])}


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", default="problems.mat")
    parser.add_argument("--count", type=int, default=100, help="matrices in each problem")
    args = parser.parse_args(argv)
    if args.count < 1:
        parser.error("--count must be 1 or more")
    contents = {"mukit_format": float(FORMAT), "problems": problems(args.count)}
    scipy.io.savemat(args.file, contents, appendmat=False)
    print(f"wrote {len(contents['problems'])} problems of {args.count} matrices to {args.file}")


if __name__ == "__main__":
    main()
