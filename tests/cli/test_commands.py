"""What the commands print and write."""

import csv
import json
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import matplotlib.image
import numpy as np
import pytest

import mukit
from mukit._cli import _commands
from support.evidence import check_bounds, check_upper
from support.models import response
from support.problems import STRUCTURES, matrices
from support.saving import fails, run, save, succeeds

MIXED, TYPED = STRUCTURES["mixed"], "[-1 0; 2 2; -1 0; 1 0]"


@pytest.fixture
def lag(tmp_path):
    """3/(s + 1), with one complex block."""
    return save(tmp_path, "json", {"A": -1, "B": 1, "C": 3, "blocks": [1, 0]})


def evidence_in(document):
    """Complex matrices from their parts."""
    return SimpleNamespace(
        **{
            name: np.array(v["real"]) + 1j * np.array(v["imag"]) if isinstance(v, dict) else v
            for name, v in document.items()
        }
    )


def test_the_table(lag):
    assert succeeds("sweep", lag, "--omega", "[0 1 inf]", "--tol", "1e-10").splitlines() == [
        "system of order 1 in continuous time, 1x1, blocks [1 0]",
        "omega    lower    upper  converged",
        "    0        3        3        yes",
        "    1  2.12132  2.12132        yes",
        "  inf        0        0        yes",
        "largest upper bound on this grid: 3 at 0 rad/s",
    ]


def test_csv_keeps_every_digit(tmp_path):
    m, out = matrices(MIXED, 6).reshape(2, 3, 5, 5), tmp_path / "out.csv"
    assert not succeeds("bounds", save(tmp_path, "npz", {"M": m}), "-b", TYPED, "-qo", out)
    result, rows = mukit.mu(m, MIXED), list(csv.DictReader(out.read_text().splitlines()))
    assert len(rows) == 6
    for row in rows:
        one = result[int(row["axis1"]) - 1, int(row["axis2"]) - 1]
        assert (float(row["lower"]), float(row["upper"])) == (one.lower, one.upper)


def test_json_carries_the_evidence(tmp_path):
    m, out = matrices(MIXED, 1)[0], tmp_path / "out.json"
    succeeds("bounds", save(tmp_path, "npz", {"M": m}), "-b", TYPED, "-o", out, "--evidence")
    result = evidence_in(json.loads(out.read_text()))
    assert result.format == 1 and result.lower > 0
    check_bounds(m, MIXED, result)


def test_a_peak_that_a_grid_would_miss(tmp_path):
    """1/(s³ + 1.5s² + s + 1) is real only at 0 and at 1 rad/s, where it is −2."""
    system = [[-1.5, -1, -1], [1, 0, 0], [0, 1, 0]], [[1], [0], [0]], [[0, 0, 1]], 0
    path = save(tmp_path, "v7.mat", dict(zip("ABCD", system, strict=True)))
    out, plot = tmp_path / "out.json", tmp_path / "out.svg"
    text = succeeds("peak", path, "-b", "-1 0", "-o", out, "-o", plot, "--evidence")
    assert "every frequency from 0 to inf" in text and "attained 2" in plot.read_text()
    peak = evidence_in(json.loads(out.read_text()))
    assert (peak.lower, peak.upper, peak.omega) == pytest.approx((2, 2, 1), rel=1e-3)
    assert peak.delta == pytest.approx(-0.5)
    assert (peak.cover[0]["low"], peak.cover[-1]["high"]) == (0, "inf")
    for piece in map(evidence_in, peak.cover):
        omega = np.linspace(piece.low, min(float(piece.high), piece.low + 9), 7)
        for m in response((*system, 0), omega):
            check_upper(m, [mukit.Real()], SimpleNamespace(upper=peak.upper, **vars(piece)))


def test_a_band_and_an_unstable_system(tmp_path):
    path = save(tmp_path, "json", {"A": 1, "B": 1, "C": 5, "blk": [1, 0]})
    lines = succeeds("peak", path, "--band", "0.75,inf").splitlines()
    assert lines[2].split()[:2] == ["0.75", "4"] and "not stable" in lines[-1]
    assert "not stable" in succeeds("sweep", path).splitlines()[-1]
    assert "band must be" in fails("peak", path, "--band", "2,1")
    assert "two frequencies" in fails("peak", path, "--band", "1:2")


def test_grids_and_options(lag, tmp_path):
    out = tmp_path / "out.JSON"
    for text, omega in [("logspace(-1, 1, 3)", [0.1, 1, 10]), ("2;inf", [2, "inf"])]:
        succeeds("sweep", lag, "--omega", text, "--blocks", "-1,0", "--no-lower", "-o", out)
        document = json.loads(out.read_text())
        assert document["omega"] == pytest.approx(omega) and not any(document["lower"])
        assert document["blocks"] == [[-1, 0]]


def test_plots(lag, tmp_path):
    succeeds("sweep", lag, "-o", tmp_path / "a.png", "-o", tmp_path / "a.svg")
    assert matplotlib.image.imread(tmp_path / "a.png").std() > 0
    assert "peak 3 at 0 rad/s" in (tmp_path / "a.svg").read_text()
    succeeds("bounds", lag, "--variable", "C", "-o", tmp_path / "b.pdf")
    assert (tmp_path / "b.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--blocks", "[1 0; 2]"], "row 2 is [2]"),
        (["--blocks", "[2 2]"], "need a 2×2 system"),
        (["--omega", "1:10"], "logspace(-2, 2, 200)"),
        (["--omega", "logspace(0, 1, 1e12)"], "at most"),
        (["--tol", "2"], "tol must be"),
        (["--dt", "nan"], "dt must be"),
        (["--evidence"], "--output FILE.json"),
        (["--colour"], "unrecognized"),
        (["--om", "1"], "unrecognized"),
        (["--dt", "-1"], "or 0 for continuous time"),
        (["-o", "out.xlsx"], "must end in .csv"),
        (["-o", "absent/out.csv"], "no folder absent"),
        (["-o", "file.json"], "it is the input"),
    ],
)
def test_mistakes(words, message, lag, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert message in fails("sweep", lag, "-o", "good.csv", *words)
    assert list(tmp_path.iterdir()) == [lag]


def test_files_that_are_not_there(tmp_path):
    assert "No such file" in fails("bounds", tmp_path / "a\nb.mat")
    assert "folder" in fails("bounds", tmp_path)
    assert "--blocks" in fails("bounds", save(tmp_path, "json", {"M": 1}))
    assert "required" in fails()


def test_a_full_disk_leaves_old_files_whole(lag, tmp_path, monkeypatch):
    old, write, written = tmp_path / "old.csv", Path.write_bytes, []
    old.write_text("old")

    def fill_up(path, data):
        written.append(write(path, data[:5]))
        if len(written) == 2:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    assert "new.json: No space" in fails("sweep", lag, "-o", old, "-o", tmp_path / "new.json")
    assert set(tmp_path.iterdir()) == {lag, old} and old.read_text() == "old"


def test_warnings_and_interrupts_are_one_line(lag, monkeypatch):
    def unconverged(*args, **keywords):
        mukit._base._errors.warn_unconverged("stopped short")
        return mukit.mu_response(*args, **keywords)

    def interrupted(*args, **keywords):
        raise KeyboardInterrupt

    monkeypatch.setattr(_commands, "mu_response", unconverged)
    assert run("sweep", lag, "-q") == (0, "", "mukit: warning: stopped short\n")
    monkeypatch.setattr(_commands, "mu_response", interrupted)
    assert run("sweep", lag) == (130, "", "mukit: interrupted\n")


def test_as_a_program_whose_reader_leaves_early(lag):
    command = [sys.executable, "-m", "mukit", "sweep", lag, "--omega", "linspace(0, 1, 9000)"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline().startswith(b"system of order 1")
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_on_a_system_without_fork(tmp_path):
    script = (
        "import os, runpy, sys; vars(os).pop('fork', None); sys.modules['resource'] = None; "
        "runpy.run_module('mukit', run_name='__main__')"
    )
    words = ["bounds", save(tmp_path, "npz", {"M": [[3.0]]}), "-b", "1 0"]
    done = subprocess.run([sys.executable, "-c", script, *words], capture_output=True, text=True)
    assert (done.stderr, done.stdout) == ("", succeeds(*words))
