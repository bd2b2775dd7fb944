"""`enough`, `time_limit`, and the peaks of structures that do not fit in lanes."""

import dataclasses
import pickle
import time

import numpy as np
import pytest

import mukit
from mukit import Complex, Full, Real, _core
from mukit._frequency import _effort
from mukit._matrix._resources import until
from stress.trials import judge_peak
from support.problems import matrices, random, shape_of

SMALL, LARGE = [Real(), Real(), Complex()], [Real(12), Complex()]
each_size = pytest.mark.parametrize("blocks", [SMALL, LARGE], ids=["small", "large"])


def loop(blocks, extra=0):
    rng, (p, q) = random("early", blocks), shape_of(blocks)
    a = np.kron(np.diag([1, 3]), [[-0.2, 1], [-1, -0.2]])
    b, c = 0.05 * rng.normal(size=(4, q + extra)), rng.normal(size=(p + extra, 4))
    return a, b, c, np.zeros((p + extra, q + extra))


@pytest.fixture
def proofs(monkeypatch):
    """The tolerance of each proof that is started."""
    started, peak = [], _core.peak
    monkeypatch.setattr(_core, "peak", lambda *given: started.append(given[3]) or peak(*given))
    return started


def test_a_large_structure_is_proved_exactly_and_alike_on_any_threads():
    system = (*loop(LARGE), 0.0)
    peak, alone = (mukit.peak_mu(system, LARGE, tol=1e-2, threads=n) for n in (2, 1))
    counts = judge_peak(system, LARGE, peak)
    assert peak.converged and peak.exact and not any(counts.values())
    np.testing.assert_array_equal(peak._scalings, alone._scalings)


@each_size
def test_enough_proves_or_refutes(blocks):
    system = loop(blocks)
    whole = mukit.robust_stability(system, blocks, tol=1e-2)
    proved = mukit.robust_stability(system, blocks, enough=whole.lower / 2)
    assert proved.converged and whole.lower / 2 <= proved.lower < 0.6 * whole.lower
    refuted = mukit.robust_stability(system, blocks, enough=2 * whole.upper)
    assert refuted.converged and refuted.lower <= whole.upper and refuted.upper < 2 * whole.upper
    assert mukit.verify(proved, system) and mukit.verify(refuted, system)


def test_a_large_structure_is_refuted_without_a_proof(proofs):
    margin = mukit.robust_stability(loop(LARGE), LARGE, enough=1e3)
    assert not proofs and margin.lower == 0 and margin.upper < 1e3


def test_the_other_analyses_take_enough():
    system = loop(SMALL, extra=1)
    gain = mukit.worst_case_gain(system, SMALL).upper
    assert 1.9 * gain < mukit.worst_case_gain(system, SMALL, enough=2 * gain).upper <= 2 * gain
    assert mukit.worst_case_gain(system, SMALL, enough=gain / 2).lower > gain / 2
    assert 0.5 <= mukit.robust_performance(system, SMALL, gain, enough=0.5).lower < 0.6
    assert 9 < mukit.peak_mu((-1, 1, 2, 0), [Full(1)], enough=10).upper <= 10
    assert 0.1 <= mukit.disk_margin((-1, 1, 2, 0), enough=0.1, threads=1).alpha < 0.11


def test_splitting_ends_once_it_is_enough():
    a, b = [[0, 1], [-1, -1]], 0.16 * np.array([[1, 2, 0], [-2, 2, 1]])
    c, d = [[2, 2], [1, 0], [-1, 2]], 0.16 * np.array([[0, 1, 2], [1, 1, -2], [2, -1, -2]])
    system, blocks = (a, b, c, d), [Real()] * 3
    plain, whole = (mukit.robust_stability(system, blocks, gap=gap) for gap in (None, 1e-4))
    assert plain.lower < 0.99 * whole.lower
    enough = (plain.lower + whole.lower) / 2
    early = mukit.robust_stability(system, blocks, gap=1e-4, enough=enough)
    assert early.converged and enough <= early.lower < 0.999 * whole.lower
    assert mukit.verify(early, system)


@pytest.mark.parametrize("enough", [0, -1, np.nan, np.inf, "yes"])
def test_enough_must_be_a_positive_number(enough):
    with pytest.raises(mukit.MukitError, match="enough must be a positive number"):
        mukit.robust_stability(loop(SMALL), SMALL, enough=enough)


@each_size
def test_without_time_nothing_is_claimed(blocks, monkeypatch):
    monkeypatch.setattr(_effort, "_LEAST_SECONDS", 0)
    with pytest.warns(mukit.ConvergenceWarning, match="time ran out"):
        margin = mukit.robust_stability(loop(blocks), blocks, time_limit=0)
    assert margin.status == "time limit" and margin.lower == 0
    assert mukit.verify(margin, loop(blocks))


def test_without_time_no_gain_is_guaranteed(monkeypatch):
    monkeypatch.setattr(_effort, "_LEAST_SECONDS", 0)
    with pytest.warns(mukit.ConvergenceWarning, match="time ran out"):
        gain = mukit.worst_case_gain(loop(LARGE, extra=1), LARGE, time_limit=0)
    assert gain.status == "time limit" and 0 < gain.lower < gain.upper == np.inf


@each_size
def test_a_proof_that_is_cut_short_leaves_the_last_one(blocks, monkeypatch):
    peak = _core.peak

    def only_rough(*given):
        if given[3] < 0.05:
            raise _core.TimeUp
        return peak(*given)

    monkeypatch.setattr(_core, "peak", only_rough)
    with pytest.warns(mukit.ConvergenceWarning, match="time ran out"):
        margin = mukit.robust_stability(loop(blocks), blocks, time_limit=1000)
    assert margin.status == "time limit" and 0.8 * margin.upper < margin.lower < margin.upper
    assert mukit.verify(margin, loop(blocks))


def test_a_deadline_stops_the_core_and_is_then_lifted():
    blocks = [Real(40), Real(40), Full(2)]
    with until(time.monotonic()):
        mukit.mu(matrices(blocks, 100), blocks, threads=2)
        pytest.fail("the deadline was ignored")
    assert _core.set_deadline(np.inf) == np.inf


def test_a_gap_asks_for_no_tight_peak_and_makes_boxes_only_when_used(proofs):
    system = loop(LARGE)
    margin = mukit.robust_stability(system, LARGE, gap=0.4)
    assert proofs == [0.1] and margin.converged and "segments=" in repr(margin.peak)
    again = pickle.loads(pickle.dumps(margin))
    assert mukit.verify(again, system) and "made" not in vars(again.peak.boxes)
    boxes = again.peak.boxes
    assert boxes.band[0, 0] == 0 and boxes.band[-1, 1] == np.inf and boxes[0].low == -1


def test_boxes_that_are_made_when_used_are_a_dataclass_like_any_others():
    system = loop(LARGE)
    peak = mukit.robust_stability(system, LARGE, gap=0.4).peak
    names = [field.name for field in dataclasses.fields(peak.boxes)]
    assert names == [field.name for field in dataclasses.fields(mukit.Boxes)]
    assert "made" not in vars(dataclasses.replace(peak).boxes)

    halved = dataclasses.replace(peak.boxes, high=0 * peak.boxes.high)
    assert type(halved) is mukit.Boxes and not halved.high.any() and (peak.boxes.high == 1).all()
    np.testing.assert_array_equal(halved.d_left, peak.boxes.d_left)
    np.testing.assert_array_equal(dataclasses.asdict(peak)["boxes"]["band"], halved.band)
    # Changed boxes are judged themselves, and not by the segments that they came from.
    assert not mukit.verify(dataclasses.replace(peak, boxes=halved), system)


def test_the_bar_shows_both_bounds(capsys):
    margin = mukit.robust_stability(loop(LARGE), LARGE, tol=0.1, progress=True)
    assert f"lower {1 / margin.upper:.3g}"[:-1] in (bar := capsys.readouterr().err)
    assert "upper" in bar


def test_a_peak_of_too_many_channels_is_refused():
    with pytest.raises(mukit.MukitError, match=r"up to 512 rows.*mu_response"):
        mukit.peak_mu((-1, np.ones((1, 600)), 1, np.zeros((1, 600))), [Full(600, 1)])
