"""Collects the figures of a run, and prints them as a table at its end."""

import os

# Before NumPy loads: the peer gets one thread, and idle BLAS threads take no core from mukit.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import statistics
from collections import defaultdict

import pytest

import mukit

RATIOS = defaultdict(dict)
FIGURES = {}


@pytest.fixture
def compare(benchmark):
    """Times a job, and records how many times longer the peer takes over the same work."""

    def run(row, column, job, peer_seconds):
        benchmark.group = row
        result = benchmark.pedantic(job, rounds=5, warmup_rounds=1)
        if benchmark.stats:
            ratio = peer_seconds / benchmark.stats["min"]
            RATIOS[row][column] = benchmark.extra_info["ratio"] = ratio
        return result

    return run


@pytest.fixture
def figures():
    """Figures that are not ratios, by their description."""
    return FIGURES


@pytest.hookimpl(trylast=True)
def pytest_terminal_summary(terminalreporter):
    write = terminalreporter.write_line
    terminalreporter.section(f"times faster than SLICOT ({mukit.build_info()['instruction_set']})")
    columns = list(dict.fromkeys(column for ratios in RATIOS.values() for column in ratios))
    write(" " * 34 + "".join(f"{column:>11}" for column in [*columns, "geo. mean"]))
    for row, ratios in RATIOS.items():
        cells = [*map(ratios.get, columns), statistics.geometric_mean(ratios.values())]
        write(f"{row:34}" + "".join(f"{cell:11.1f}" if cell else " " * 11 for cell in cells))
    for description, figure in FIGURES.items():
        write(f"{description}: {figure}")
