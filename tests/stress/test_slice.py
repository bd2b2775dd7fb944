"""A short slice of `make stress`."""

from collections import Counter
from dataclasses import replace
from types import SimpleNamespace

import pytest

import mukit
from stress import repeated
from stress.__main__ import LOOP_COLUMNS, report, run
from stress.loops import judging
from stress.loops.oracle import Truth
from stress.redundant import try_redundant
from stress.trials import try_matrices, try_system
from support.problems import matrices


@pytest.mark.parametrize(("trial", "seeds"), [(try_matrices, 26), (try_system, 32)])
def test_no_certificate_is_false(trial, seeds):
    total = sum((trial(seed)[1] for seed in range(seeds)), Counter())
    assert total["problems"] >= seeds and total["false"] == 0
    assert total["unconverged"] + total["variant"] <= total["problems"] / 200


@pytest.mark.parametrize("seed", range(5))
def test_many_copies_of_a_parameter_do_no_harm(seed):
    assert +try_redundant(seed)[1] == Counter(problems=1)


def test_no_bound_with_many_copies_is_false():
    total = sum((repeated.try_repeated(seed)[1] for seed in range(len(repeated.KINDS))), Counter())
    assert total["problems"] == len(repeated.KINDS) * repeated.BATCH
    assert total["false"] == total["looser"] == total["variant"] == 0


def test_the_oracle_for_many_copies_refuses_tampered_bounds():
    blocks = [mukit.Full(1, 2, repeats=2), mukit.Real(3)]
    m = matrices(blocks, 1)[0]
    result = mukit.mu(m, blocks)
    assert not repeated.is_false(m, blocks, result, exactly=True)
    assert not repeated.holds_exactly(m, replace(result, upper=0.9999 * result.upper))
    assert repeated.is_false(m, blocks, replace(result, lower=1.001 * result.lower), exactly=False)


def test_every_spelling_of_a_loop_agrees_with_the_oracle():
    total = sum((judging.try_loop(seed)[1] for seed in range(100)), Counter())
    assert total["false"] == total["crashes"] == 0
    assert sum(total[column] for column in judging.SHORTFALLS) <= total["problems"] / 200
    assert total["right"] > total["problems"] / 2 and total["unstable"] > total["problems"] / 10


@pytest.mark.parametrize(
    ("clearance", "lower", "upper", "outcome"),
    [
        (1e-8, 1.9998, 2, "right"),
        (1e-8, 2.00001, 2.0001, "false"),
        (1e-8, 1.9998, 1.99999, "false"),
        (1e-8, float("nan"), 2, "false"),
        (0, 1.9998, 2, "false"),
        (1e-8, 1.99, 2, "loose"),
        (1e-13, 2.001, 2.002, "marginal"),
        (1e-13, 2.2, 2.3, "false"),
    ],
)
def test_a_margin_is_judged_against_the_truth(clearance, lower, upper, outcome):
    loop, spelling = SimpleNamespace(uncertainty="disk"), SimpleNamespace(truth=Truth(clearance, 2))
    result = SimpleNamespace(lower=lower, upper=upper)
    assert judging.judge_margin(loop, spelling, result)[0] == outcome


@pytest.mark.parametrize(
    ("counts", "met"),
    [
        ({"refused": 1, "loose": 1, "unstable": 500, "marginal": 9}, True),
        ({"refused": 1, "loose": 1, "unverified": 1}, False),
        *(({fault: 1}, False) for fault in ["false", "crashes", "hangs"]),
    ],
)
def test_the_run_fails_on_one_fault_or_on_many_shortfalls(counts, met):
    assert report("loops", {"kind": Counter(problems=2000, **counts)}, LOOP_COLUMNS) == met


def failing(seed):
    return "kind", Counter(problems=1 // (seed != 1))


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_process_that_dies_is_counted_and_the_run_goes_on():
    assert run(failing, range(3)) == {"kind": Counter(problems=2), "lost": Counter(crashes=1)}
