"""The memory of a large batch, in a process of its own so that no earlier peak hides it."""

import resource
import subprocess
import sys
from pathlib import Path

import mukit
from workloads import STRUCTURES, random_matrices


def peak_megabytes():
    if sys.platform == "linux":  # where ru_maxrss starts from the parent's
        status = Path("/proc/self/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def test_a_million_upper_bounds(figures):
    extra = float(subprocess.check_output([sys.executable, __file__]))
    figures["memory of a million 6×6 upper bounds"] = f"{extra:.0f} MB beyond the input"
    assert extra < 300


if __name__ == "__main__":
    blocks = STRUCTURES["6 mixed"]
    matrices = random_matrices(blocks, 10**6)
    before = peak_megabytes()
    mukit.mu(matrices, blocks, lower=False)
    print(peak_megabytes() - before)
