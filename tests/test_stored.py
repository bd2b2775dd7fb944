"""What users stored with a release opens, whole, and still works."""

import pickle
import pickletools
from pathlib import Path

import numpy as np
import pytest

import mukit
from mukit._base._result import Result
from support.storing import read_all

FOLDER = Path(__file__).parent / "stored"
RELEASES = sorted(FOLDER.glob("release-*.pickle"))

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def release(request):
    return pickle.loads(request.param.read_bytes())


@pytest.mark.parametrize(("name", "count"), [("format-1", 9), ("format-2-goals", 1)])
def test_results_stored_in_each_format_open_and_still_hold(name, count):
    stored = pickle.loads((FOLDER / f"{name}.pickle").read_bytes())
    assert len(stored) == count
    for result, problem in stored:
        assert mukit.verify(result, problem), repr(result)


def test_a_stored_cover_still_makes_its_model():
    fit = pickle.loads((FOLDER / "format-2-cover.pickle").read_bytes())
    assert fit.everywhere and fit.weight.dcgain() == pytest.approx(0.5, rel=1e-4)
    assert fit.model.at(gain=1)(1j) == pytest.approx(1.5 / (1 + 1j), rel=1e-4)


def test_every_class_of_result_has_been_stored():
    def leaves(kind):
        for child in kind.__subclasses__():
            yield from [child.__name__] * (not child.__name__.startswith(("_", "With")))
            yield from leaves(child)

    assert mukit.lmi and mukit.matlab  # They load on first use.
    paths = FOLDER.glob("*.pickle")
    words = {str(word) for path in paths for _, word, _ in pickletools.genops(path.read_bytes())}
    assert set(leaves(Result)) - words == set()


@pytest.mark.parametrize("again", [False, True])
def test_everything_reads_as_it_did(release, again):
    objects = pickle.loads(pickle.dumps(release["objects"])) if again else release["objects"]
    now = read_all(objects)
    assert len(release["readings"]) > 500
    for path, value in release["readings"].items():
        if np.asarray(value).dtype.kind in "fc":
            np.testing.assert_allclose(now[path], value, rtol=1e-8, atol=1e-12, err_msg=path)
        else:
            # A peak's repr counts what its proof is now made of.
            value = value.replace(" piece", " segment") if isinstance(value, str) else value
            np.testing.assert_equal(now[path], value, err_msg=path)


def test_stored_evidence_still_holds(release):
    for name, (result, problem) in release["objects"].items():
        assert problem is None or mukit.verify(result, problem), name


def test_a_stored_cover_reads_as_segments_that_are_not_called_exact(release):
    peak = release["objects"]["peak"][0]
    assert not peak.exact and peak.status == "converged"
    for piece, segment in zip(peak.cover, peak.segments, strict=True):
        np.testing.assert_array_equal(segment.at(piece.high).d_left, piece.d_left)


def test_stored_models_and_goals_can_be_worked_with(release):
    stored = {name: thing for name, (thing, _) in release["objects"].items()}
    assert (stored["terms"] * stored["parameter"]).at(edge=2) == pytest.approx(2 * (1.2 + 2))
    margin = mukit.robust_stability(stored["sampled"])
    assert margin.lower == pytest.approx(stored["stability"].lower, rel=1e-4)
    with pytest.raises(mukit.MukitError, match="not stable"):
        mukit.robust_stability(stored["hidden"])
    tuned = mukit.tune(mukit.Tunable.pi(1, 1), stored["goal"], tol=0.05)
    assert tuned.cost == pytest.approx(stored["tuned"].cost, rel=0.1)
