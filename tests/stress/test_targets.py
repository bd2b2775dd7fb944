"""What the run over systems counts, and when it fails."""

from collections import Counter
from dataclasses import replace
from types import SimpleNamespace

import pytest

import mukit
from stress.__main__ import SYSTEM_COLUMNS, SYSTEM_FAULTS, report
from stress.draws import draw_system
from stress.trials import has_moved, is_loose, judge_peak, try_system


@pytest.mark.parametrize(
    ("counts", "met"),
    [
        ({"inexact": 100, "loose": 9}, True),
        ({"inexact": 101}, False),
        ({"loose": 10}, False),
        *(({fault: 1}, False) for fault in SYSTEM_FAULTS),
    ],
)
def test_the_targets(counts, met):
    assert report("systems", {"kind": Counter(problems=10_000, **counts)}, SYSTEM_COLUMNS) == met


def test_tampered_bounds_count_as_false():
    _, blocks, system = draw_system(0)
    peak = mukit.peak_mu(system, blocks)
    assert not +judge_peak(system, blocks, peak)
    for changes in ({"upper": 0.999 * peak.upper, "lower": 0.0}, {"delta": 0.999 * peak.delta}):
        assert +judge_peak(system, blocks, replace(peak, **changes)) == {
            "false": 1,
            "unverified": 1,
        }


@pytest.mark.parametrize(
    ("upper", "converged", "loose"), [(2.002, True, False), (2.0021, True, True), (2, False, True)]
)
def test_what_is_loose(upper, converged, loose):
    history = [SimpleNamespace(upper=value) for value in (1, 2, 0.5)]
    assert (
        is_loose(SimpleNamespace(lower=1, upper=upper, converged=converged, history=history))
        == loose
    )


@pytest.mark.parametrize(("bound", "moved"), [(2.001, False), (1.997, True), (2.003, True)])
def test_what_has_moved(bound, moved):
    assert has_moved(2, bound) == moved


def test_a_slice_has_no_fault():
    total = sum((try_system(seed)[1] for seed in range(100, 120)), Counter())
    assert total["problems"] == 20 and not any(total[name] for name in [*SYSTEM_FAULTS, "loose"])
