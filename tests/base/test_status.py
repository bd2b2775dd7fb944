"""Results say why their solver stopped. Margins, designs and LMIs are tested with their own."""

import dataclasses
import pickle
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import control
import numpy as np
import pytest

import mukit
from mukit import Complex, ConvergenceWarning, Real
from mukit._base._status import WORDS
from mukit.matlab import _peak, mussv
from stress.draws import draw_matrices
from support.problems import matrices

ROOT = Path(__file__).parents[2]
# Its μ is 0, which only singular scalings prove.
NILPOTENT = np.array([[1, 1], [-1, -1]])
MIXED = [Real(), Complex(), Complex()]


def test_rounding_is_named_for_one_matrix():
    with pytest.warns(ConvergenceWarning, match=r"1 of 1 .*\(rounding\)"):
        result = mukit.mu(NILPOTENT, [Complex(2)])
    assert type(result.status) is str and result.status == "rounding" and not result.converged
    assert repr(result).endswith(", not converged: rounding)")
    with pytest.warns(ConvergenceWarning, match=r"\(rounding\)"):
        mukit.mu_gradient([NILPOTENT], [Complex(2)], progress=True)


def test_each_member_keeps_its_status():
    m = np.array([[np.eye(2), NILPOTENT], [np.zeros((2, 2)), np.eye(2)]])
    with pytest.warns(ConvergenceWarning), ThreadPoolExecutor(1) as pool:
        result = mukit.mu(m, [Complex(2)], executor=pool)
    assert repr(result).endswith(", 1 not converged: rounding)")
    for copy in result, pickle.loads(pickle.dumps(result)):
        assert copy.status.tolist() == [["converged", "rounding"], ["converged", "converged"]]
        assert copy.converged.tolist() == [[True, False], [True, True]]
        assert not copy.status.flags.writeable and not copy.converged.flags.writeable
    assert result[0, 1].status == "rounding"
    assert result[:, 1].status.tolist() == ["rounding", "converged"]
    assert result[:0].status.shape == (0, 2)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_converged_is_a_field_wherever_it_was_released_as_one():
    release = pickle.loads((ROOT / "tests/stored/release-889858b.pickle").read_bytes())
    results = [thing for thing, _ in release["objects"].values() if hasattr(thing, "converged")]
    never = mukit.RefinedMu | mukit.ReductionResult | mukit.matlab.MussvInfo
    results = [result for result in results if not isinstance(result, never)]
    assert len({type(result) for result in results}) >= 14
    for result in results:
        assert "converged" in {field.name for field in dataclasses.fields(result)}
        missed = dataclasses.replace(result, converged=False)
        for copy in missed, dataclasses.replace(missed), pickle.loads(pickle.dumps(missed)):
            assert not np.any(copy.converged) and not np.any(copy.status == "converged")
        again = dataclasses.replace(missed, converged=True)
        assert np.all(again.converged) and np.all(again.status == "converged")


def test_status_and_converged_follow_each_other():
    peak = mukit.peak_mu(control.tf(1, [1, 0.2, 1]), [Complex()])
    assert dataclasses.asdict(peak)["converged"] is True
    stalled = dataclasses.replace(peak, status="stalled")
    assert stalled.converged is False
    assert dataclasses.replace(stalled, converged=False).status == "stalled"
    assert dataclasses.replace(stalled, status="converged").converged is True

    with pytest.warns(ConvergenceWarning):
        batch = mukit.mu([NILPOTENT, NILPOTENT, np.eye(2)], [Complex(2)])
    changed = dataclasses.replace(batch, converged=np.array([False, True, False]))
    assert changed.status.tolist() == ["rounding", "converged", "unknown"]


def test_a_batch_stores_one_byte_for_each_status():
    result = mukit.mu(matrices(MIXED, 10), MIXED)
    assert result._codes.nbytes == 10 and "status" not in vars(result)


def test_the_component_that_sets_the_bound_gives_the_status():
    m = np.zeros((2, 3, 3))
    m[:, 1:, 1:], m[:, 0, 0] = NILPOTENT, [1e-9, 1]
    with pytest.warns(ConvergenceWarning):
        result = mukit.mu(m, [Complex(), Complex(2)])
    assert result.status.tolist() == ["rounding", "converged"]


def test_stalls_and_breakdowns_are_told_apart():
    _, blocks, m = draw_matrices(174, 200)  # nearly real, with two real scalars
    with pytest.warns(ConvergenceWarning, match=r"stalled, rounding, breakdown\)"):
        result = mukit.mu(m, blocks, lower=False, tol=1e-12)
    np.testing.assert_array_equal(result.converged, result.status == "converged")
    assert result.iterations[result.status == "stalled"].min() > 25


def test_the_limit_on_iterations():
    _, blocks, m = draw_matrices(514, 20)  # sparse, with repeated real blocks
    with pytest.warns(ConvergenceWarning):
        result = mukit.mu(m, blocks, lower=False)
    # Rounding decides whether the lanes or the dense search end lower, and so give the status.
    assert result.iterations.max() <= 200 and result.converged.sum() >= 17
    at_limit = result.status == "iteration limit"
    assert (result.iterations[at_limit] == 200).all()


def test_bounds_under_the_peak_are_dropped_and_count_as_converged():
    m = matrices(MIXED, 100)
    quick, tight = mukit.mu(m, MIXED, peak_only=True), mukit.mu(m, MIXED)
    dropped = quick.status == "dropped"
    assert quick.converged.all() and "converged" not in repr(quick)
    assert dropped.sum() > 50 and not dropped[quick.upper.argmax()]
    np.testing.assert_array_equal(dropped, quick.lower == 0)
    np.testing.assert_allclose(quick.upper[~dropped], tight.upper[~dropped], rtol=2e-6)
    assert set(tight.status) == {"converged"}


def test_a_sweep_names_the_cause():
    with pytest.warns(ConvergenceWarning):
        sweep = mukit.mu_response(([], [], [], NILPOTENT), [Complex(2)], [1, 2])
    assert sweep[1].status == "rounding" and repr(sweep).endswith("2 not converged: rounding)")


def test_mussv_gives_the_largest_bound_the_status_of_the_peak(monkeypatch):
    def loose(*args, **options):
        return dataclasses.replace(mukit.peak_mu(*args, **options), status="segment limit")

    monkeypatch.setattr(_peak, "peak_mu", loose)
    bounds, info = mussv(control.tf(1, [1, 0.2, 1]), [1, 0], "s")
    top = bounds[0, 0].argmax()
    assert info.status[top] == "segment limit" and not info.result.converged[top]
    assert set(np.delete(info.status, top)) == {"converged"}


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    "name",
    ["mu", "sweep", "bisection", "bisection sweep", "hinf", "design", "tuned", "moments", "iqc"],
)
def test_format_1_did_not_record_the_cause(name):
    release = pickle.loads((ROOT / "tests/stored/release-889858b.pickle").read_bytes())
    stored = release["objects"][name][0]
    flag = release["readings"][f"{name}.converged"]
    np.testing.assert_array_equal(stored.status, np.where(flag, "converged", "unknown"))

    fields = stored.__getstate__()["fields"]
    del fields["_codes" if "_codes" in fields else "status"]
    missed = object.__new__(type(stored))
    missed.__setstate__({"format": 1, "fields": fields | {"converged": np.zeros_like(flag)}})
    assert np.all(missed.status == "unknown") and not np.any(missed.converged)
    assert repr(missed).endswith("not converged)")


def test_the_manual_defines_every_word():
    manual = (ROOT / "docs/guide/evidence.md").read_text(encoding="utf-8")
    # The core keeps "given up" for its own searches.
    assert set(re.findall(r'^\| `"(.+?)"`', manual, re.MULTILINE)) == set(WORDS) - {"given up"}
