"""A short slice of `make stress`."""

from collections import Counter

import pytest

from stress.__main__ import run
from stress.trials import try_matrices, try_system


@pytest.mark.parametrize(("trial", "seeds"), [(try_matrices, 26), (try_system, 32)])
def test_no_certificate_is_false(trial, seeds):
    total = sum((trial(seed)[1] for seed in range(seeds)), Counter())
    assert total["problems"] >= seeds and total["false"] == 0
    assert total["unconverged"] + total["variant"] <= total["problems"] / 200


def failing(seed):
    return "kind", Counter(problems=1 // (seed != 1))


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_process_that_dies_is_counted_and_the_run_goes_on():
    assert run(failing, range(3)) == {"kind": Counter(problems=2), "lost": Counter(crashes=1)}
