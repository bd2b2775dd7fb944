"""Whatever a file holds, the answer is a result or one line."""

import json
import os
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse import csc_array

import mukit
from mukit._files import _isolation
from mukit._files._formats import read_file
from mukit._files._objects import converted
from mukit._files._variables import Cells, Object, Unreadable
from support import matlab_objects as m
from support.problems import random
from support.saving import FORMATS, run, save

SAMPLE = {
    "sys": {"A": csc_array(-np.eye(2)), "B": np.eye(2), "C": [[1, 2], [3, 4]], "Ts": 0},
    "M": np.array([[1, 2j], [3, 4]]),
    "blk": [[-1, 0], [1, 1]],
    "omega": [0, 1],
    "note": "text",
}
ROUNDS = int(os.environ.get("MUKIT_FUZZ_ROUNDS", "30"))
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="limits memory through /proc")


def check(status, out, err):
    if status:
        assert status == 1 and not out, err
        assert err.startswith("mukit: error: ") and err[:-1].isprintable()
    else:
        assert "upper" in out and "nan" not in out


def damaged(data, rng):
    data = bytearray(data)
    filled = np.flatnonzero(data)  # HDF5 is mostly padding.
    for at in rng.choice(filled, rng.integers(1, 4)):
        piece = [rng.bytes(1), b"\xff\xff\xff\x7f", bytes(4), b"9"][rng.integers(4)]
        data[at : at + len(piece)] = piece
    return data[: rng.integers(len(data))] if rng.random() < 0.1 else data


@pytest.mark.parametrize("form", [*FORMATS, "v4.mat"])
def test_damaged_files(form, tmp_path, monkeypatch):
    monkeypatch.setattr(_isolation, "_SPARE_SECONDS", 1)
    flat = SAMPLE["sys"] | {name: SAMPLE[name] for name in SAMPLE if name != "sys"}
    path, rng = save(tmp_path, form, flat if form == "v4.mat" else SAMPLE), random("damage", form)
    whole = path.read_bytes()
    assert run("bounds", path).status == run("sweep", path).status == 0
    for k in range(ROUNDS):
        path.write_bytes(damaged(whole, rng))
        check(*run(["bounds", "sweep"][k % 2], path))


@pytest.mark.parametrize("version", m.VERSIONS)
def test_damaged_objects(version, tmp_path, monkeypatch):
    pytest.importorskip("matio")
    monkeypatch.setattr(_isolation, "_SPARE_SECONDS", 1)
    path, rng = m.save_objects(tmp_path, version, G=m.lag()), random("damaged objects", version)
    whole = path.read_bytes()
    assert run("margin", path).status == 0
    for _ in range(ROUNDS // 3):
        path.write_bytes(damaged(whole, rng))
        check(*run("margin", path))


def slots(value):
    """Every place in an object where a value stands."""
    inside = value.fields if isinstance(value, Object) else getattr(value, "items", None)
    inside = value if isinstance(value, dict) else inside
    if isinstance(inside, dict | list):
        for key in list(inside) if isinstance(inside, dict) else range(len(inside)):
            yield inside, key
            yield from slots(inside[key])


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_odd_properties(tmp_path):
    pytest.importorskip("matio")
    objects = {
        "uss": m.lag(InputName_=m.strings("u")),
        "umat": m.uncertain(
            np.ones((3, 4)) / 9, [m.ultidyn("d", (2, 1), 3), m.ureal("k", 2, 1, 5)]
        ),
        "tf": m.tf([[1, [1, 0]]], [[[1, 1], [1, 2]]], Variable_="z^-1", Ts=1),
        "lag": m.tf([[1]], [[[1, 1]]], TimeUnit_="weeks"),
        "zpk": m.zpk([[-1, -2]], [[[1j, -1j], -3]], [[1, 2]], TimeUnit_="nanoseconds"),
        "frd": m.frd(np.ones((1, 1, 2)), [1, 2], FreqUnits="Hz"),
        "pid": m.pid("pidstd2", Kp=1, Ti=2, Td=3, N=4, b=1, c=0, Ts=1, IFormula="T"),
    }
    odd = [np.array([[x]]) for x in (0, -1, 1e308, 1e-320, np.inf, np.nan, 1j, True)]
    odd += [np.ones(shape) for shape in [(), (0, 0), (1, 2), (2, 2), (2, 1, 2)]]
    odd += [
        np.full((1, 2), 1e9),
        "",
        "x",
        {},
        {"x": "y"},
        Unreadable("is odd"),
        Object("ureal", {}),
    ]
    odd += [Cells((0, 0), []), Cells((1, 2), ["x", np.ones((1, 1))])]
    rng, outcomes = random("odd properties"), set()
    for name, value in read_file(m.save_objects(tmp_path, **objects)).items():
        places = list(slots(value))
        for _ in range(2 * ROUNDS):
            inside, key = places[rng.integers(len(places))]
            kept, inside[key] = inside[key], odd[rng.integers(len(odd))]
            try:
                outcomes.add((name, converted(name, value).shape != ()))
            except mukit.MukitError:
                outcomes.add((name, False))
            inside[key] = kept
    assert len(outcomes) == 2 * len(objects)


def test_odd_contents(tmp_path):
    odd = [
        None,
        True,
        -1,
        0,
        1e308,
        1e-320,
        np.inf,
        np.nan,
        "",
        "x\n",
        "1j",
        {},
        {"re": 1},
        [],
        [[]],
    ]
    odd += [
        [1, 2],
        [[1, 2]],
        [[[1]]],
        [["1j", 0], [0, 1]],
        np.full((2, 2), 1e308),
        np.ones((2, 2, 0)),
    ]
    odd += [np.ones((2, 2, 3)), {"re": 1, "im": [1]}, [{"re": [], "im": 1}], np.ones((1,) * 30)]
    names = [
        "A",
        "a",
        "B",
        "C",
        "D",
        "E",
        "M",
        "m",
        "M_im",
        "im",
        "Ts",
        "dt",
        "blk",
        "w",
        "omega",
        "",
    ]
    problem = {"M": SAMPLE["M"], "blk": SAMPLE["blk"], "bounds": [[9, 0]], "seconds": 1}
    rng, statuses = random("odd contents"), set()
    for k in range(20 * ROUNDS):
        command = ["bounds", "sweep", "peak", "compare"][k % 4]
        inner = dict(problem if command == "compare" else SAMPLE["sys"])
        outer = {"mukit_format": 1, "options": "s", "problems": {"p": inner}}
        outer = outer if command == "compare" else SAMPLE | {"sys": inner}
        for _ in range(rng.integers(1, 4)):
            scope = [inner, outer][rng.integers(2)]
            scope[rng.choice([*names, *scope, *scope]).item()] = odd[rng.integers(len(odd))]
        outcome = run(command, save(tmp_path, "json", outer))
        check(*outcome)
        statuses.add((command, outcome.status))
    assert len(statuses) == 8


def spin(path):
    for _ in range(10**11):
        pass


@pytest.mark.parametrize(
    "reader",
    [
        lambda path: os.kill(os.getpid(), signal.SIGSEGV),
        spin,
        lambda path: signal.pause(),
        pytest.param(lambda path: {"M": np.empty(2**30, np.uint8)}, marks=linux_only),
    ],
)
def test_a_reader_that_runs_wild(reader, tmp_path, monkeypatch):
    monkeypatch.setattr(_isolation, "_SLOWDOWN", 30 if reader is spin else 1)
    monkeypatch.setattr(_isolation, "_SPARE_SECONDS", 1)
    with pytest.raises(mukit.MukitError, match="damaged"):
        _isolation.read_isolated(reader, save(tmp_path, "json", {}))


LIMITED = """
import json, resource, sys
import mukit._files._mat73, mukit._files._npz
from support import saving
in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + 2**26,) * 2)
runs = [saving.run("bounds", path, "-b", "[-1 0; 1 1]", "--threads", 1) for path in sys.argv[1:]]
print(json.dumps(runs))
"""


@linux_only
def test_under_a_memory_limit(tmp_path):
    h5py = pytest.importorskip("h5py")
    paths = [tmp_path / name for name in ("claims.npz", "packed.npz", "long.json", "hollow.mat")]
    with zipfile.ZipFile(paths[0], "w") as archive, archive.open("M.npy", "w") as member:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(member, header)
    np.savez_compressed(paths[1], M=np.zeros((4 * 10**6, 2, 2), np.int8))
    paths[2].write_text("[" + "[1]," * 2 * 10**6 + "[1]]")
    with h5py.File(save(tmp_path, "v73.mat", {}).rename(paths[3]), "r+") as root:
        root.create_dataset("M", (10**6, 10**6), float, chunks=(8, 8))
    rng = random("memory limit")
    for form in FORMATS:
        paths.append(save(tmp_path, form, SAMPLE))
        for k in range(5):
            paths.append(tmp_path / f"{k}.{form}")
            paths[-1].write_bytes(damaged(paths[-2 - k].read_bytes(), rng))
    search = os.pathsep.join([str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH", "")])
    done = subprocess.run(
        [sys.executable, "-c", LIMITED, *paths],
        capture_output=True,
        env=os.environ | {"PYTHONPATH": search},
    )
    assert done.returncode == 0, done.stderr
    runs = json.loads(done.stdout)
    for outcome in runs:
        check(*outcome)
    assert all("memory" in err for _, _, err in runs[:4])
    assert [status for status, _, _ in runs[4::6]] == [0] * len(FORMATS)
