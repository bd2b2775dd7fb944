"""The commands on MATLAB's objects, and the margin."""

import json

import numpy as np
import pytest

from support import matlab_objects as m
from support.matlab_objects import save_objects
from support.saving import fails, run, save, succeeds

pytest.importorskip("matio")


def document(command, path, *words):
    succeeds(command, path, *words, "-o", path.with_name("out.json"))
    return json.loads(path.with_name("out.json").read_text())


def peak(path, *words):
    return pytest.approx(document("peak", path, *words)["lower"])


@pytest.mark.parametrize("version", m.VERSIONS)
def test_a_uss_needs_no_blocks(version, tmp_path):
    """The pole a is 0 at δ = −1.25."""
    path = save_objects(tmp_path, version, G=m.lag(), K=m.ss(-1, 1, 1, 0), a=m.ureal("a", 4, 1, 6))
    assert peak(path) == 0.8
    swept = document("sweep", path, "--omega", "0, 1")
    assert swept["upper"][0] == pytest.approx(0.8) and swept["names"] == ["a"]


def test_the_margin_of_a_model(tmp_path):
    """The pole of 1/(s + a − d), with a in (3, 5) and |d| ≤ 2, is 0 once both have grown by 4/3."""
    d = np.zeros((3, 3))
    certain = m.ssdata(-4, [1, -1, 2], [[1], [1], [1]], d)
    path = save_objects(
        tmp_path, G=m.uncertain(certain, [m.ureal("a", 4, 3, 5), m.ultidyn("d", bound=2)])
    )
    lines = succeeds(
        "margin", path, "-o", tmp_path / "a.csv", "-o", tmp_path / "a.svg"
    ).splitlines()
    assert lines[0] == "G: uncertain system in continuous time, with a, d"
    assert lines[3].startswith("robustly stable") and lines[4] == "worst case:"
    assert lines[5:] == [
        "  a = 2.666667, sensitivity 33%",
        "  d has gain 2.666667, sensitivity 67%",
    ]
    found = document("margin", path, "--evidence", "--threads", 1, "--time-limit", 60)
    assert (found["format"], found["blocks"], found["names"]) == (1, [[-1, 0], [1, 1]], ["a", "d"])
    assert 1.333 < found["lower"] <= 4 / 3 and found["upper"] == pytest.approx(4 / 3)
    assert found["worst_case"]["a"] == pytest.approx(8 / 3)
    assert found["worst_case"]["d"]["real"] == [[pytest.approx(8 / 3)]]
    a, b, c, d = (np.array(found["peak"]["system"][key]) for key in "ABCD")
    delta = np.array(found["peak"]["delta"]["real"])
    assert np.linalg.det(np.eye(2) - (d - c @ np.linalg.solve(a, b)) @ delta) == pytest.approx(
        0, abs=1e-8
    )


def test_the_margin_of_a_plain_system(tmp_path):
    path = save(tmp_path, "json", {"A": -1, "B": 1, "C": 2})
    lines = succeeds("margin", path, "-b", "-1 0").splitlines()
    assert lines[3].startswith("not robustly") and lines[5] == "  block 1 = 0.5, sensitivity 100%"
    assert "--blocks" in fails("margin", path)
    assert "time limit" in fails("margin", path, "--time-limit", 0)
    assert "not stable" in fails(
        "margin", save(tmp_path, "json", {"A": 1, "B": 1, "C": 2}), "-b", "1 0"
    )
    found = document("margin", save(tmp_path, "json", {"A": -1, "B": 1, "C": 0}), "-b", "-1 0")
    assert (found["upper"], found["worst_case"], found["omega"]) == ("inf", None, None)


def test_a_margin_in_a_band_claims_no_stability(tmp_path):
    """The gain of 2/(s + 1) is 2 at 0 rad/s, and 2/√10 at 3 rad/s."""
    given = "margin", save(tmp_path, "json", {"A": -1, "B": 1, "C": 2}), "-b", "1 0"
    found = document(*given, "--band", "3,inf")
    assert found["upper"] == pytest.approx(10**0.5 / 2) and found["band"] == [3, "inf"]
    text = succeeds(*given, "--band", "3,inf")
    assert "holds only from 3 to inf rad/s" in text and "robustly stable" not in text
    assert "not robustly stable" in succeeds(*given, "--band", "0,1")
    assert succeeds(*given, "--band", "0,inf") == succeeds(*given)
    assert "band must be" in fails(*given, "--band", "2,1")


def test_a_umat_with_a_repeated_full_block(tmp_path):
    """One copy of the block is closed through the column [0.3; 0.4], and one through half of it."""
    certain, block = np.ones((5, 3)), m.ultidyn("d", (1, 2))
    certain[1:, 1:] = np.kron(np.diag([1, 0.5]), [[0.3], [0.4]])
    certain[1:, 0], certain[0, 1:] = [1, 0, 0, 1], [1, 2]
    path = save_objects(tmp_path, U=m.uncertain(certain, [block, block]), G=m.lag())
    found = document("bounds", path)
    assert found["upper"] == pytest.approx(0.5, rel=1e-5) and found["blocks"] == [[1, 2, 2]]
    assert "holds a system" in fails("bounds", path, "--variable", "G")


def test_frequency_data(tmp_path):
    data = m.frd(np.array([[[3 + 4j, 2]]]), [1, 2], FreqUnits="Hz")
    path = save_objects(tmp_path, G=data, blk=[1, 0], omega=[7, 8, 9], cube=np.ones((1, 1, 3)))
    found = document("sweep", path)
    assert found["upper"] == pytest.approx([5, 2]) and found["omega"] == [2 * np.pi, 4 * np.pi]
    assert "between their frequencies" in fails("peak", path)
    assert document("sweep", path, "--variable", "cube")["omega"] == [7, 8, 9]


def test_items_of_cells_structs_and_arrays(tmp_path):
    gains = [[m.ssdata(-1, 1, 10 * i + j + 1, 0) for j in range(2)] for i in range(2)]
    path = save_objects(
        tmp_path,
        grid=m.model("ss", m.instances(gains), (1, 1)),
        run={"c": m.cell([[{"A": -1, "B": 1, "C": 7}, {"G": m.tf([[5]], [[[1, 1]]])}]])},
        blk=[1, 0],
    )
    for name, gain in [("grid(:,:,1,2)", 2), ("grid(2)", 11), ("run.c{1}", 7), ("run.c(1,2).G", 5)]:
        assert peak(path, "--variable", name) == gain
    assert '--variable "grid(:,:,1,1)"' in fails("peak", path)
    assert '--variable "run.c{1}"' in fails("peak", path, "--variable", "run.c")
    assert "is 1×2, and has no item 0" in fails("peak", path, "--variable", "run.c{0}")


def test_the_choice_among_objects_and_arrays(tmp_path):
    path = save_objects(tmp_path, A=-1, B=1, C=3, G=m.lag(), K=m.ss(-1, 1, 1, 0))
    assert peak(path, "-b", "1 0") == 3 and peak(path) == 0.8
    path = save_objects(tmp_path, G=m.ss(-1, 1, 1, 0, delay={"Input": 1}), K=m.ss(-1, 1, 2, 0))
    assert "several systems (G, K)" in fails("peak", path, "-b", "1 0")
    assert "a delay (InputDelay)" in fails("peak", path, "-b", "1 0", "--variable", "G")
    assert peak(path, "-b", "1 0", "--variable", "K") == 2


def test_objects_may_have_the_names_of_matrices(tmp_path):
    others = {name: m.ureal(name, 4, 1, 6) for name in ("a", "b", "c", "m", "omega")}
    path = save_objects(tmp_path, M=m.ss(-1, 1, 3, 0), blk=[1, 0], **others)
    assert peak(path) == 3 and document("sweep", path)["upper"][0] == pytest.approx(3)


def test_sampling_periods(tmp_path):
    path = save_objects(
        tmp_path, G=m.ss(-0.5, 1, 1, 0, Ts=-1), K=m.ss(2, 1, 1, 0, Ts=2), blk=[1, 0]
    )
    assert document("peak", path, "--variable", "G", "--dt", 0.5)["omega"] == pytest.approx(
        2 * np.pi
    )
    assert "leave --dt out" in fails("peak", path, "--variable", "K", "--dt", 0.5)
    assert "not stable" in run("sweep", path, "--variable", "K", "--dt", 2).out
