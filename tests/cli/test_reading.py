"""Files as people save them give the result of clean ones, or a message that says how to save."""

import json
import pickle
import sys

import numpy as np
import pytest
import scipy.sparse
from scipy.sparse import csc_array

import mukit
from support.problems import gaussian, random
from support.saving import FORMATS, append_object, fails, save, succeeds

A, B = np.array([[-1.0, 2, 0], [0, -3, 1], [1, 0, -4]]), np.array([[1.0, 0], [2, 1], [0, 3]])
C, D = np.array([[1.0, 0, 2], [0, 1, 1]]), np.zeros((2, 2))
SYSTEM, ROWS = {"A": A, "B": B, "C": C, "D": D}, [[-1, 0], [1, 1]]
BLOCKS = ("--blocks", "[-1 0; 1 1]")
M = gaussian(random("reading"), 3, 2, 2)


def upper(command, path, *words):
    out = path.with_name("out.json")
    succeeds(command, path, *words, "-o", out)
    return json.loads(out.read_text())["upper"]


def swept(path, *words):
    return upper("sweep", path, "--omega", "0, 0.5, 2", *words)


def expected(dt=0):
    return mukit.mu_response((A, B, C, D, dt), ROWS, [0, 0.5, 2]).upper.tolist()


HABITS = {
    "clean": SYSTEM,
    "lower case": {name.lower(): value for name, value in SYSTEM.items()},
    "mixed case": {"A": A, "b": B, "c": C, "d": D},
    "struct": {"sys": SYSTEM | {"E": [], "Ts": 0, "InputDelay": [0, 0], "Name": "plant"}},
    "struct in a struct": {"run": {"plant": SYSTEM}, "gain": 3},
    "sparse": {name: csc_array(value) for name, value in SYSTEM.items()},
    "integers": {name: value.astype(np.int8) for name, value in SYSTEM.items()},
    "single": {name: value.astype(np.float32) for name, value in SYSTEM.items()},
    "no D": {"A": A, "B": B, "C": C},
    "scalar D": SYSTEM | {"D": 0},
    "empty D": SYSTEM | {"D": []},
    "workspace": {"a": 1, "c": 0.2, "d": 7, "m": 3, "e": "µ", "E": np.eye(3)} | SYSTEM,
}


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("habit", HABITS)
def test_systems(habit, form, tmp_path):
    assert swept(save(tmp_path, form, HABITS[habit]), *BLOCKS) == expected()


@pytest.mark.parametrize("form", [*FORMATS, "v4.mat"])
def test_what_else_a_file_can_say(form, tmp_path):
    for more, words, dt in [
        ({"blk": ROWS, "Ts": 0.1}, [], 0.1),
        ({"Blocks": "[-1,0; 1,1]", "dt": -1}, [], 1),
        ({"blk": [2, 2], "sample_time": 0.1}, ["--dt", 0, *BLOCKS], 0),
    ]:
        assert swept(save(tmp_path, form, SYSTEM | more), *words) == expected(dt)
    assert (
        upper("sweep", save(tmp_path, form, SYSTEM | {"omega": [0, 0.5, 2]}), *BLOCKS) == expected()
    )


@pytest.mark.parametrize("form", FORMATS)
def test_matrices(form, tmp_path):
    bounds = mukit.mu(M, ROWS).upper.tolist()
    for variables, wanted in [
        ({"M": M[0], "m": 2, "K": M[1]}, bounds[0]),
        ({"G": csc_array(M[0]), "m": 2}, bounds[0]),
        ({"M": {"real": M[0].real, "imag": M[0].imag}}, bounds[0]),
        ({"M": M[0].real, "M_im": M[0].imag}, bounds[0]),
        ({"re": M[0].real, "im": M[0].imag}, bounds[0]),
        ({"m": M}, bounds),
        ({"data": {"M": np.moveaxis(M, 0, -1)}}, bounds),
    ]:
        assert upper("bounds", save(tmp_path, form, variables), *BLOCKS) == wanted
    data = save(tmp_path, form, {"M": np.moveaxis(M, 0, -1), "w": [1, 2, 3]})
    assert upper("sweep", data, *BLOCKS) == bounds
    assert "one matrix for each" in fails("sweep", data, *BLOCKS, "--omega", "1 2")


def test_a_cube_follows_the_custom_of_its_format(tmp_path):
    bounds, last = mukit.mu(M[:2], ROWS).upper.tolist(), np.moveaxis(M[:2], 0, -1)
    assert upper("bounds", save(tmp_path, "v7.mat", {"M": last}), *BLOCKS) == bounds
    assert upper("bounds", save(tmp_path, "npz", {"M": M[:2]}), *BLOCKS) == bounds
    path = save(tmp_path, "json", {"M": last})
    assert "--batch-axes" in fails("bounds", path, *BLOCKS)
    assert upper("bounds", path, *BLOCKS, "--batch-axes", "last") == bounds


def test_numpys_other_files(tmp_path):
    np.save(tmp_path / "m.npy", M[0])
    scipy.sparse.save_npz(tmp_path / "m.npz", csc_array(M[0]))
    for name in ("m.npy", "m.npz"):
        assert upper("bounds", tmp_path / name, *BLOCKS) == mukit.mu(M[0], ROWS).upper


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(encoding, tmp_path):
    text = save(tmp_path, "json", SYSTEM).read_text().replace("{", '\r\n{"by": "Müller",', 1)
    path = tmp_path / "Modèle 1.TXT"
    path.write_bytes(text.encode(encoding))
    assert swept(path, *BLOCKS) == expected()


@pytest.mark.parametrize(
    "text", ['[["3 + 4i", 12]]', '{"M": ["(3+4j)", "12"]}', '[{"M": [{"Real": 3, "Imag": 4}, 12]}]']
)
def test_numbers_in_json(text, tmp_path):
    (tmp_path / "m.json").write_text(text)
    assert upper("bounds", tmp_path / "m.json", "-b", "2 1") == pytest.approx(13)


@pytest.mark.parametrize("form", ["v7.mat", "json"])
def test_a_choice_among_several(form, tmp_path):
    other = {"A": -np.eye(3), "B": B, "C": C, "D": D + 1}
    path = save(tmp_path, form, {"one": other, "two": SYSTEM})
    assert "(one.A, two.A); choose one, as in --variable one" in fails("sweep", path, *BLOCKS)
    assert swept(path, *BLOCKS, "--variable", "two") == expected()
    assert "no variable 'three'" in fails("sweep", path, *BLOCKS, "--variable", "three")
    path = save(tmp_path, form, other | {"a": A, "b": B, "c": C})
    assert swept(path, *BLOCKS, "--variable", "a") == expected()
    path = save(tmp_path, form, {"G": M[0], "H": M[1]})
    assert "among G, H" in fails("bounds", path, *BLOCKS)
    assert upper("bounds", path, *BLOCKS, "--variable", "H") == mukit.mu(M[1], ROWS).upper


@pytest.mark.parametrize(
    ("command", "variables", "message"),
    [
        ("sweep", SYSTEM | {"E": 2 * np.eye(3)}, "descriptor"),
        ("sweep", SYSTEM | {"InputDelay": [0, 1]}, "approximate the delay"),
        ("sweep", SYSTEM | {"InputDelay": "0.5"}, "approximate the delay"),
        ("sweep", SYSTEM | {"InputDelay": "1 s"}, "InputDelay is the text"),
        ("sweep", SYSTEM | {"E": [[2, 0, 0], [0, 1], [0, 0, 1]]}, "E is not rectangular"),
        ("sweep", {"A": -1, "B": 1, "C": 1, "E": "2"}, "descriptor"),
        ("sweep", SYSTEM | {"Ts": 0.1, "dt": 0.2}, "Ts, dt disagree"),
        ("sweep", SYSTEM | {"Ts": "0,1"}, "Ts is the text '0,1'"),
        ("sweep", {"sys": SYSTEM, "dt": 0.2}, "give --dt 0.2, or --dt 0"),
        ("sweep", {"A": -1, "B": 1, "C": 1, "d": 0.2}, "may not be the feedthrough"),
        ("sweep", {"A": A, "B": B}, "found no system"),
        ("sweep", SYSTEM | {"B": B.T}, "B must have a row"),
        ("bounds", SYSTEM, "use mukit sweep"),
        ("bounds", {"M": A}, "need a 2×2 matrix"),
        ("bounds", {"M": [[1, 2], [3]]}, "not rectangular"),
        ("bounds", {"M": [[1, 2], [3, None]]}, "null at index [1, 1]"),
        ("bounds", {"M": [[1, 2], [3, np.nan]]}, "NaN in row 1"),
        ("bounds", {"M": np.ones((2, 2, 2))}, "[real, imaginary] pairs"),
        ("bounds", {"M_re": D, "M_im": A}, "their shapes are"),
    ],
)
def test_what_would_take_a_guess(command, variables, message, tmp_path):
    assert message in fails(command, save(tmp_path, "json", variables), *BLOCKS)


@pytest.mark.parametrize(
    ("name", "contents", "message"),
    [
        ("a.mat", b"", "empty"),
        ("a.mat", b"# Created by Octave 7.3.0\n# name: M\n", "save -v7"),
        ("a.mat", b"   1.0000000e+00   2.0000000e+00\n", "save -v7"),
        ("a.mat", b"MATLAB 5.0 MAT-file", "damaged"),
        ("a.npz", b"PK\x03\x04", "damaged"),
        ("a.json", b'{"M": 1,\n}', "not valid JSON at line"),
        ("a.json", '{"M": 1, "by": "表示"}'.encode("cp932"), "save the file as UTF-8"),
        ("a.json", b'{"M": 1, "M": 2}', "given twice"),
        pytest.param("a.json", b"[" * 100_000, "nested too deeply", id="deep"),
    ],
)
def test_what_is_not_such_a_file(name, contents, message, tmp_path):
    (tmp_path / name).write_bytes(contents)
    assert message in fails("bounds", tmp_path / name, *BLOCKS)


def test_matlab_objects_without_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matio", None)
    path = save(tmp_path, "v5.mat", {"gain": 2})
    append_object(path, "plant", "ss")
    for command in ("sweep", "bounds"):
        assert "plant is a MATLAB ss object" in fails(command, path, *BLOCKS)
    append_object(path, "other", "tf")
    for name in ("plant", "other"):
        assert "the extra mukit[mat]" in fails("sweep", path, *BLOCKS, "--variable", name)
    path = save(tmp_path, "v5.mat", SYSTEM)
    append_object(path, "plant", "ss")
    assert swept(path, *BLOCKS) == expected()
    cell = np.array([D, A], object)
    assert "cat(3" in fails("bounds", save(tmp_path, "v5.mat", {"M": cell}), *BLOCKS)


def test_objects_and_links_in_version_73(tmp_path, monkeypatch):
    h5py = pytest.importorskip("h5py")
    path = save(tmp_path, "v73.mat", {"plant": np.ones(6, np.uint32)})
    (tmp_path / "raw").write_bytes(D.tobytes())
    with h5py.File(path, "r+") as root:
        root["plant"].attrs["MATLAB_class"] = np.bytes_("ss")
        root["linked"] = h5py.ExternalLink(tmp_path / "other.h5", "M")
        root.create_dataset("outside", (2, 2), float, external=[(tmp_path / "raw", 0, 32)])
    assert "plant is a MATLAB ss object" in fails("sweep", path, *BLOCKS)
    for name in ("linked", "outside"):
        assert "not followed" in fails("bounds", path, *BLOCKS, "--variable", name)
    monkeypatch.setitem(sys.modules, "h5py", None)
    assert "pip install h5py" in fails("sweep", path, *BLOCKS)


def test_nothing_is_unpickled(tmp_path):
    marker = tmp_path / "unpickled"

    class Telltale:
        def __reduce__(self):
            return marker.touch, ()

    objects = np.array([Telltale()])
    np.savez(tmp_path / "a.npz", M=objects)
    np.save(tmp_path / "b.npy", objects)
    (tmp_path / "c.npz").write_bytes(pickle.dumps(objects))
    for name in ("a.npz", "b.npy", "c.npz"):
        assert "could run code" in fails("bounds", tmp_path / name, *BLOCKS)
    np.savez(tmp_path / "d.npz", notes=objects, **SYSTEM)
    assert swept(tmp_path / "d.npz", *BLOCKS) == expected()
    assert not marker.exists()
