"""Every build of the core that this processor can run."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

import mukit
from support.evidence import check_bounds, check_upper_exactly
from support.problems import STRUCTURES, matrices

SCRIPT = """
import pickle, sys, mukit
problems, system = pickle.load(sys.stdin.buffer)
results = [(mukit.mu(m, blocks), mukit.mu(m[5], blocks)) for m, blocks in problems]
sweep = mukit.mu_response(system, [mukit.Full(1)], [0.1 * k for k in range(21)])
pickle.dump((mukit.build_info(), results, sweep), sys.stdout.buffer)
"""


def run(variant, stdin=b""):
    environment = {**os.environ, "MUKIT_ISA": variant}
    command = [sys.executable, "-c", SCRIPT]
    return subprocess.run(command, input=stdin, env=environment, capture_output=True, timeout=120)


@pytest.mark.parametrize("variant", ["baseline", "avx2", "avx512"])
def test_a_forced_variant_gives_proved_bounds(variant):
    if variant not in mukit.build_info()["available"]:
        pytest.skip(f"{variant} cannot run here")
    problems = [
        (matrices(blocks, 11, kind), blocks)
        for blocks in STRUCTURES.values()
        for kind in ("dense", "triangular")
    ]
    system = ([[0, 1], [-1, -0.2]], [[0], [1]], [[1, 0]], [[0]])
    info, results, sweep = pickle.loads(run(variant, pickle.dumps((problems, system))).stdout)
    assert info["instruction_set"] == variant
    for (m, blocks), (batch, single) in zip(problems, results, strict=True):
        check_bounds(m, blocks, batch)
        check_upper_exactly(m[5], blocks, single)
        assert single.upper == batch.upper[5]
        assert batch.upper == pytest.approx(mukit.mu(m, blocks, lower=False).upper, rel=3e-6)
    s = 1j * sweep.omega
    assert sweep.upper == pytest.approx(np.abs(1 / (s**2 + 0.2 * s + 1)), rel=1e-6)


def test_an_unknown_variant_is_refused():
    assert b"unset MUKIT_ISA" in run("sse9").stderr
