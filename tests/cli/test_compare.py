"""The export of the benchmark's problems, and the comparison with a recording of mussv."""

import csv
import json
import os
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
import scipy.io

import export_problems
from mukit._cli._report import Report, write_outputs
from mukit.matlab import mussv
from support.saving import fails, save, succeeds


def compared(path):
    out = path.with_name("out.json")
    text = succeeds("compare", path, "-o", out, "-o", out.with_suffix(".svg"))
    return text, json.loads(out.read_text())


def recording(**problems):
    return {"mukit_format": 1, "options": "s", "recorder": "a test", "problems": problems}


@pytest.fixture
def exported(tmp_path):
    export_problems.main([str(tmp_path / "problems.mat"), "--count", "2"])
    return tmp_path / "problems.mat"


def test_exported_problems_with_known_ratios(exported, tmp_path):
    assert "record_mussv.m" in fails("compare", exported)
    problems = scipy.io.loadmat(exported, simplify_cells=True)["problems"]
    for problem in problems.values():
        bounds, _ = mussv(problem["M"], problem["blk"])
        problem.update(bounds=bounds * [[1.25, 1.5], [0.5, 0.75]], seconds=1e6)
    text, document = compared(save(tmp_path, "v7.mat", recording(**problems)))
    assert [row["problem"] for row in document["problems"]] == list(problems)
    for row in document["problems"]:
        ratios = [row[f"{bound}_{end}"] for bound in ("upper", "lower") for end in ("min", "max")]
        assert ratios == [1.25, 1.5, 0.5, 0.75] and row["time"] > 1
    assert "No lower bound of one tool passes" in text


def test_crossings_and_failures(tmp_path):
    scalars = {"M": np.array([[[1, 2, 3, 4, 0]]]), "blk": [1, 0], "seconds": 1}
    scalars["bounds"] = [[[1.5, 1.9, 3, np.nan, 0], [1.1, 1, 3 + 1e-9, np.nan, 0]]]
    failed = {"M": 1, "blk": [1, 0], "failure": "Out of\nmemory"}
    text, document = compared(save(tmp_path, "v7.mat", recording(scalars=scalars, big=failed)))
    assert "scalars, matrix 1: mussv's lower bound 1.1 passes mukit's upper bound 1" in text
    assert "scalars, matrix 2: mukit's lower bound 2 passes mussv's upper bound 1.9" in text
    assert "big: mussv failed: Out of memory" in text
    assert len(document["crossings"]) == document["problems"][0]["crossings"] == 2


def test_recordings_that_do_not_fit(tmp_path):
    good = {"M": 2, "blk": [1, 0], "bounds": [[2, 2]], "seconds": 1}
    for contents, message in [
        (recording(p=good) | {"mukit_format": 2}, "upgrade mukit"),
        (recording(p=good | {"bounds": [[2, 2, 2]]}), "in the problem p, the bounds"),
        (recording(), "no bounds"),
    ]:
        assert message in fails("compare", save(tmp_path, "json", contents))


def test_a_blank_recorder_is_unknown(tmp_path):
    contents = recording(p={"M": 2, "blk": [1, 0], "bounds": [[2, 2]], "seconds": 1})
    _, document = compared(save(tmp_path, "json", contents | {"recorder": " "}))
    assert document["recorder"] == "an unknown program"


def named(tmp_path, names):
    problem = {"M": 2, "blk": [1, 0], "bounds": [[3, 1]], "seconds": 1}
    return save(tmp_path, "json", recording(**dict.fromkeys(names, problem)))


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def test_names_in_csv_are_no_formulas(tmp_path):
    names, out = ["=1+1", "@SUM(A1)", "a-b"], tmp_path / "out.csv"
    succeeds("compare", named(tmp_path, names), "-o", out, "-o", out.with_suffix(".json"))
    assert [row[0] for row in read_csv(out)] == ["problem", "'=1+1", "'@SUM(A1)", "a-b"]
    document = json.loads(out.with_suffix(".json").read_text())
    assert [row["problem"] for row in document["problems"]] == names


def test_csv_marks_text_and_leaves_numbers(tmp_path):
    marked = [space + start + "1" for space in ("", "  ", "\n") for start in "=+-@\t\r"]
    cells = {text: "'" + text for text in marked} | {"a;=1": "a;'=1", " a=1": " a=1", "": ""}
    columns = {"=name": list(cells), "real": [-1.5] * len(cells), "whole": [-2] * len(cells)}
    write_outputs(Report("", columns, [], {}, print), [tmp_path / "out.csv"])
    header, *rows = read_csv(tmp_path / "out.csv")
    assert header == ["'=name", "real", "whole"]
    assert rows == [[cell, "-1.5", "-2"] for cell in cells.values()]


def test_names_are_drawn_as_written(tmp_path):
    names, out = ["$x^2$", "x^2", r"$\nothing{$", r"5\$", r"C:\runs", "_first"], tmp_path / "o.svg"
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        succeeds("compare", named(tmp_path, names), "-o", out)
    drawn = [text.text for text in ElementTree.parse(out).iterfind(".//{*}text")]
    assert drawn[-len(names) :] == names


STAND_IN = """function bounds = mussv(M, blk, options)
if size(M, 1) > 30, error('too large'); end
bounds = zeros(1, 2, size(M, 3));
for k = 1:size(M, 3), bounds(1, 1, k) = norm(M(:, :, k)); end
end
"""


@pytest.mark.skipif("CI" in os.environ or not shutil.which("octave-cli"), reason="needs Octave")
@pytest.mark.parametrize(
    "call", ["record_mussv", "record_mussv('problems.mat', 'recording.mat', '')"]
)
def test_the_script_under_octave(call, exported, tmp_path):
    (tmp_path / "mussv.m").write_text(STAND_IN)
    bench = Path(export_problems.__file__).parent
    subprocess.run(["octave-cli", "-qf", "--path", bench, "--eval", call], cwd=tmp_path, check=True)
    _, document = compared(tmp_path / "recording.mat")
    assert document["recorder"].startswith("Octave") and not document["crossings"]
    assert document["failures"] == ["mixed_32: mussv failed: too large"]
    assert len(document["problems"]) == 6
    assert all(row["upper_min"] >= 1 and row["lower_max"] == 0 for row in document["problems"])
