"""`matlab.load` gives the systems that the file holds, or says by name why not."""

import pickle
import re
import subprocess
import sys
from pathlib import Path

import control
import numpy as np
import pytest
import scipy.linalg

import mukit
from mukit.matlab import load
from support import matlab_objects as m
from support.matlab_objects import VERSIONS, save_objects
from support.problems import random
from support.saving import append_object, save

pytest.importorskip("matio")
S = 0.3 + 0.7j


@pytest.fixture
def read(tmp_path):
    return lambda value, version="v7": load(save_objects(tmp_path, version, G=value))["G"]


@pytest.mark.parametrize("version", VERSIONS)
def test_each_class_of_system(version, tmp_path):
    response = np.arange(12.0).reshape(2, 3, 2) + 1j
    path = save_objects(
        tmp_path,
        version,
        a=m.ss(-2, [1, 3], 5, [0, 1]),
        b=m.tf([[[0, 1], 2], [[1, 0], 0]], [[[1, 3], 1], [[1, 4], 1]]),
        c=m.zpk([[-1]], [[[-1 + 2j, -1 - 2j]]], [[3]]),
        d=m.frd(response, [1, 2]),
        e=m.pid(Kp=2, Ki=3, Kd=4, Tf=0.5),
        gain=m.ss(m.EMPTY, m.EMPTY, m.EMPTY, [7, 8]),
    )
    data = load(path)
    assert type(data) is dict
    assert data["a"](S) == pytest.approx(np.array([[5 / (S + 2), 15 / (S + 2) + 1]]))
    assert data["b"](S) == pytest.approx(np.array([[1 / (S + 3), 2], [S / (S + 4), 0]]))
    assert data["c"](S) == pytest.approx(3 * (S + 1) / ((S + 1) ** 2 + 4))
    assert (data["d"].frdata == response).all() and data["d"].omega.tolist() == [1, 2]
    assert data["e"](S) == pytest.approx(2 + 3 / S + 4 * S / (0.5 * S + 1))
    assert data["gain"].D.tolist() == [[7, 8]] and not data["gain"].nstates
    assert [data[name].dt for name in "abcde"] == [0] * 5


def test_zeros_and_poles_keep_their_places(read):
    poles = 1 - 1e-3 * np.arange(1, 9)
    system = read(m.zpk([[m.EMPTY]], [[poles.tolist()]], [[1e-24]], Ts=0.1))
    assert system.dt == 0.1 and system(1) == pytest.approx(1 / 40320, rel=1e-9)
    column = read(m.zpk([[-1], [m.EMPTY]], [[[2, -3]], [2]], [[1], [5]]))
    assert column(S)[:, 0] == pytest.approx([(S + 1) / (S - 2) / (S + 3), 5 / (S - 2)])
    assert (column.poles().real > 0).sum() == 1  # A second copy could not be stabilised.
    assert read(m.zpk([[[-1, -2]]], [[-3]], [[2]]))(S) == pytest.approx(
        2 * (S + 1) * (S + 2) / (S + 3)
    )


@pytest.mark.parametrize(("unit", "seconds"), [("minutes", 60), ("milliseconds", 1e-3)])
def test_units_of_time(unit, seconds, read):
    s = S * seconds
    for system, value in [
        (m.ss(-2, 3, 1, 1, TimeUnit_=unit), 3 / (s + 2) + 1),
        (m.tf([[[1, 5]]], [[[1, 2, 3]]], TimeUnit_=unit), (s + 5) / (s**2 + 2 * s + 3)),
        (m.zpk([[-5]], [[[-1, -2]]], [[3]], TimeUnit_=unit), 3 * (s + 5) / (s + 1) / (s + 2)),
        (m.pid(Kp=1, Ki=2, Kd=3, Tf=4, TimeUnit_=unit), 1 + 2 / s + 3 * s / (4 * s + 1)),
    ]:
        assert read(system)(S) == pytest.approx(value)
    assert read(m.lag(TimeUnit_=unit)).at(a=2)(S) == pytest.approx(1 / (s + 2))
    sampled = read(m.ss(0.5, 1, 1, 0, Ts=2, TimeUnit_=unit))
    assert sampled.dt == 2 * seconds and sampled(S) == pytest.approx(1 / (S - 0.5))
    assert read(m.frd(np.ones((1, 1, 1)), [3], TimeUnit_=unit)).omega == pytest.approx(
        [3 / seconds]
    )


def test_units_of_frequency(read):
    def omega(**units):
        return read(m.frd(np.ones((1, 1, 2)), [1, 30], **units)).omega

    assert omega(FreqUnits="kHz") == pytest.approx([2e3 * np.pi, 6e4 * np.pi])
    assert omega(FrequencyUnit_="rad/s").tolist() == [1, 30]
    with pytest.warns(UserWarning, match="G is taken to run from 1 to 30 rpm"):
        assert omega(FrequencyUnit_="rpm") == pytest.approx([np.pi / 30, np.pi])
    with pytest.warns(UserWarning, match="compare with sys.Frequency"):
        assert omega(FrequencyUnit_="cycles/TimeUnit", TimeUnit_="minutes")[1] == pytest.approx(
            np.pi
        )


def test_sampled_systems(read):
    assert read(m.ss(0.5, 1, 1, 0, Ts=-1)).dt is True
    for num in ([2], [2, 0]):
        delayed = read(m.tf([[num]], [[[1, -0.5]]], Ts=0.1, Variable_="z^-1"))
        assert delayed.dt == 0.1 and delayed(S) == pytest.approx(2 / (1 - 0.5 / S))
    assert read(m.tf([[[0, 2]]], [[[1, -0.5]]], Ts=0.1))(S) == pytest.approx(2 / (S - 0.5))


def test_forms_of_pid(read):
    standard = read(m.pid("pidstd", Kp=2, Ti=4, Td=3, N=10))
    assert standard(S) == pytest.approx(2 * (1 + 1 / (4 * S) + 3 * S / (0.3 * S + 1)))
    ideal = read(m.pid("pidstd", Kp=2, Ti=np.inf, Td=3, N=np.inf))
    assert ideal(S) == pytest.approx(2 + 6 * S) and not ideal.poles().size
    two, derivative = read(m.pid("pid2", Kp=2, Ki=3, Kd=4, Tf=1, b=0.5, c=0.1)), 4 * S / (S + 1)
    assert two(S)[0] == pytest.approx([1 + 3 / S + 0.1 * derivative, -2 - 3 / S - derivative])
    formulas = {"IFormula": "Trapezoidal", "DFormula": "B"}
    sampled = read(m.pid(Kp=2, Ki=3, Kd=4, Tf=1, Ts=0.2, TimeUnit_="hours", **formulas))
    assert sampled(S) == pytest.approx(2 + 0.3 * (S + 1) / (S - 1) + 4 / (1 + 0.2 * S / (S - 1)))
    assert read(m.pid(Kp=0, Ki=3, Kd=0, Tf=0, Ts=0.2))(S) == pytest.approx(0.6 / (S - 1))


@pytest.mark.parametrize("version", VERSIONS)
def test_names_of_signals(version, read):
    names = {"InputName_": m.strings("e(1)", "e(2)", ""), "OutputName_": m.cell([["Bus.θ"]])}
    system = read(m.ss(-1, [1, 2, 3], 1, [0, 0, 0], **names), version)
    assert (system.input_labels, system.output_labels) == (["e[0]", "e[1]", "u[2]"], ["Bus_θ"])
    with pytest.warns(UserWarning, match="several signals of G are named u;"):
        twice = read(m.ss(-1, [1, 2], 1, [0, 0], InputName_=m.strings("u", "u")), version)
    assert twice.input_labels == ["u[0]", "u"]
    model = read(m.lag(InputName_=m.strings("force"), OutputName_=m.strings("speed")), version)
    assert model["speed", "force"].nominal.input_labels == ["force"]


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("pole", [(4, 1, 6), (4, 3, 5), (4, 3.999, 9)])
def test_a_uss_keeps_its_range(pole, version, read):
    model = read(m.lag(pole), version)
    assert model.uncertainties["a"].range == pytest.approx(pole[1:])
    assert model.nominal(S) == pytest.approx(1 / (S + 4))
    for a in (*pole, 4.5):
        assert model.at(a=a)(S) == pytest.approx(1 / (S + a))


def test_the_margin_of_a_uss_is_that_of_the_model_written_here(read):
    model = read(m.lag())
    margin = mukit.robust_stability(model)
    assert margin.upper == pytest.approx(1.25) and mukit.verify(margin, model)
    assert margin.worst_case["a"] == pytest.approx(0, abs=1e-9)
    assert pickle.loads(pickle.dumps(model)).at(a=2)(0) == pytest.approx(0.5)


@pytest.mark.parametrize("seed", range(4))
def test_repeated_and_rectangular_blocks_in_any_order(seed, read):
    rng = random("stored blocks", seed)
    k, dyn = m.ureal("k", 2, 1, 5), m.ultidyn("dyn", (2, 3), bound=4)
    blocks = [k, k, k, dyn, dyn, m.ultidyn("lag"), m.ureal("c", 0, -2, 2)]
    blocks = [blocks[i] for i in rng.permutation(7)]
    values = {"k": 5, "c": -1, "dyn": rng.normal(size=(2, 3)), "lag": 0.3}
    unit = {"k": 1, "c": -0.5, "dyn": values["dyn"] / 4, "lag": 0.3}
    delta = scipy.linalg.block_diag(*(unit[block.properties["Name_"]] for block in blocks))
    ic = rng.normal(size=(2 + 11, 1 + 9)) / 5
    model = read(m.uncertain(ic, blocks, (2, 1)))
    closed = ic[:2, :1] + ic[:2, 1:] @ delta @ np.linalg.solve(
        np.eye(11) - ic[2:, 1:] @ delta, ic[2:, :1]
    )
    assert model.dt is None and model.at(values) == pytest.approx(closed)
    assert model.occurrences == {"c": 1, "dyn": 2, "k": 3, "lag": 1}
    assert mukit.verify(mukit.mu(model), model)


def test_the_guide(tmp_path, monkeypatch, capsys):
    """Its first example needs a file. With K = 0.5, the pole −a − 0.5 is 0 at δ = −15/11."""
    save_objects(tmp_path, G=m.lag(), K=m.ss(m.EMPTY, m.EMPTY, m.EMPTY, 0.5)).rename(
        tmp_path / "model.mat"
    )
    monkeypatch.chdir(tmp_path)
    page = (Path(__file__).parents[2] / "docs/guide/matlab-files.md").read_text(encoding="utf-8")
    exec(re.search(r"(?s)```py\n(.*?)```", page)[1], {})
    assert "1.36364 attained" in capsys.readouterr().out


def test_loading_leaves_pandas_as_it_was(tmp_path):
    code = """if True:
        import sys, warnings, mukit, pandas
        with warnings.catch_warnings(action="ignore"):
            pandas.options.future.infer_string = False
        mukit.matlab.load(sys.argv[1])["G"]
        warnings.simplefilter("ignore")
        assert not pandas.options.future.infer_string
    """
    path = save_objects(tmp_path, G=m.lag())
    subprocess.run(
        [sys.executable, "-W", "error:The 'future", "-c", code, path], check=True, timeout=120
    )


def test_every_mode_of_a_uss_decides_stability(read):
    """It may be a closed loop. Here only the parameter, or nothing, meets the second state."""

    def hiding(pole, reach):
        b = np.array([[1.0, 1 - reach], [0, reach]])
        certain = m.ssdata([[-1, 0], [0, pole]], b, b.T.copy(), np.zeros((2, 2)))
        return read(m.uncertain(certain, [m.ureal("k", 0, -1, 1)]))

    assert mukit.robust_stability(hiding(-0.5, 1)).upper == pytest.approx(0.5)
    with pytest.raises(mukit.MukitError, match="not stable"):
        mukit.robust_stability(hiding(2, 0))


def test_many_blocks(read):
    """The gain is the sum of the δ², since each of 60 parameters occurs twice in a row."""
    certain = np.zeros((121, 121))
    certain[0, 2::2] = certain[1::2, 0] = 1
    certain[2::2, 1::2] = np.eye(60)
    blocks = [block for k in range(60) for block in [m.ureal(f"p{k}", 0, -2, 2)] * 2]
    model = read(m.uncertain(certain, blocks))
    assert set(model.occurrences.values()) == {2} and model.at(p3=1, p59=2) == pytest.approx(1.25)


def test_elements_are_those_of_the_models(tmp_path):
    data = load(
        save_objects(tmp_path, a=m.ureal("a", 4, 1, 6), G=m.lag(), d=m.ultidyn("d", (1, 2), 3))
    )
    assert (data["a"] * data["G"]).at(a=2)(0) == pytest.approx(1)
    assert (data["d"].shape, data["d"].bound) == ((1, 2), 3)


@pytest.mark.parametrize("version", VERSIONS)
def test_cells_structs_and_arrays(version, tmp_path):
    gains = [[m.ssdata(-1, 1, 10 * i + j, 0) for j in range(3)] for i in range(2)]
    structs = np.array([[(m.ss(-1, 1, 1, 0),), (m.ss(-2, 1, 1, 0),)]], [("G", object)])
    path = save_objects(
        tmp_path,
        version,
        grid=m.model("ss", m.instances(gains), (1, 1)),
        run={"parts": m.cell([[m.lag(), "note", [1, 2]]]), "label": m.strings("first")},
        structs=structs,
    )
    data = load(path)
    assert [[g.dcgain() for g in row] for row in data["grid"]] == [[0, 1, 2], [10, 11, 12]]
    model, note, numbers = data["run"]["parts"]
    assert (model.occurrences, note, numbers.tolist()) == ({"a": 1}, "note", [[1, 2]])
    assert data["run"]["label"] == "first"
    assert [one["G"].dcgain() for one in data["structs"]] == [1, 0.5]


@pytest.mark.parametrize("version", VERSIONS)
def test_plain_values_need_no_extra(version, tmp_path, monkeypatch):
    structs = np.array([[(m.stored(1), "a"), (m.stored(2), "b")]], [("x", object), ("y", object)])
    plain = {"c": m.cell([[1, 2], [3, "four"]]), "s": structs, "mask": np.array([[True, False]])}
    path = save_objects(tmp_path, version, G=m.lag(), K=m.ss(-1, 1, 1, 0), z=[1j, 2], **plain)
    monkeypatch.setitem(sys.modules, "matio", None)
    with pytest.warns(UserWarning, match=r"(?s)G is a MATLAB uss .*mukit\[mat\].*K is a MATLAB ss"):
        data = load(path.with_suffix(""))
    assert data["z"].tolist() == [[1j, 2]] and data["mask"].dtype == bool
    assert (data["c"][1, 0], data["c"][1, 1]) == (3, "four")
    assert [(one["x"], one["y"]) for one in data["s"]] == [(1, "a"), (2, "b")]


def test_doubles_that_are_stored_in_bytes(tmp_path):
    path = save(tmp_path, "v5.mat", {"x": np.uint8(200), "s": {"x": np.uint8(200), "z": 1j}})
    flags = np.array([6, 8, 9], "<u4").tobytes()  # The class is uint8, and becomes double.
    path.write_bytes(path.read_bytes().replace(flags, np.array([6, 8, 6], "<u4").tobytes()))
    data = load(path)
    assert (2 * data["x"], 2 * data["s"]["x"], data["s"]["z"]) == (400, 400, 1j)


def _with_block(block, **changes):
    return m.uncertain(np.ones((2, 2)) / 4, [m.wrapper(block, **changes)])


REFUSALS = {
    "InputDelay": lambda: m.ss(-1, 1, 1, 0, delay={"Input": 0.1}),
    "OutputDelay": lambda: m.zpk([[-1]], [[-2]], [[1]], delay={"Output": 2}, Ts=1),
    "IODelay": lambda: m.tf([[1]], [[[1, 1]]], delay={"IO": 0.1}),
    r"delay \(Input": lambda: m.frd(np.ones((1, 1, 1)), [1], delay={"Input": 1}),
    "InternalDelay": lambda: m.uncertain(m.ssdata(-1, 1, 1, 0, delay={"Internal": 0}), []),
    "descriptor matrix": lambda: m.ss(-1, 1, 1, 0, e=2),
    r"offsets \(y0": lambda: m.ss(-1, 1, 1, 0, x0=0, y0=3),
    "also has f": lambda: m.ss(-1, 1, 1, 0, f=1, g=m.EMPTY),
    "also has Lead": lambda: m.ss(-1, 1, 1, 0, delay={"Lead": 1}),
    "a is complex": lambda: m.ss([-1j], 1, 1, 0),
    "b holds NaN": lambda: m.ss(-1, np.nan, 1, 0),
    "b has size": lambda: m.ss(-1, [1, 2], 1, 0),
    "denominator is zero": lambda: m.tf([[1]], [[0]]),
    "variable is z": lambda: m.tf([[1]], [[1]], Variable_="z"),
    "Ts is -3": lambda: m.ss(-1, 1, 1, 0, Ts=-3),
    "TimeUnit is months": lambda: m.ss(-1, 1, 1, 0, TimeUnit_="months"),
    "frequency is Hz, rpm": lambda: m.frd(
        np.ones((1, 1, 1)), [1], FreqUnits="Hz", FrequencyUnit_="rpm"
    ),
    "limit is 2000": lambda: m.tf([[1]], [[[1] * 2002]]),
    "2 names for 1": lambda: m.ss(-1, 1, 1, 0, InputName_=m.strings("a", "b")),
    "block z is a ucomplex": lambda: _with_block(m.instance("ucomplex", Name_="z", IOSize_=[1, 1])),
    "d is PositiveReal": lambda: _with_block(m.ultidyn("d", kind="PositiveReal")),
    "k is not normalised": lambda: _with_block(m.ureal("k", 2, 1, 5), Transform_=m.EMPTY),
    "c is not normalised": lambda: _with_block(m.ureal("c", 2, 1, 5), Offset_=0),
    "d is not normalised": lambda: _with_block(
        m.ultidyn("d", bound=2), iTransform_=np.eye(2)[::-1]
    ),
    "IC has size": lambda: m.uncertain(np.ones((3, 2)), [m.ultidyn("d")]),
    "two different .* 'd'": lambda: m.uncertain(
        np.eye(3), [m.ultidyn("d"), m.ultidyn("d", bound=2)]
    ),
    "genss .* convert it with ss": lambda: m.instance("genss", Version_=1),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_what_cannot_be_kept_is_refused_by_name(message, tmp_path):
    with pytest.raises(mukit.MukitError, match=f"objects.mat: plant is a MATLAB .*{message}"):
        load(save_objects(tmp_path, plant=REFUSALS[message]()))


def test_a_refusal_costs_no_other_variable(tmp_path):
    good, bad = m.ss(-1, 1, 1, 0, e=1), REFUSALS["InputDelay"]()
    path = save_objects(tmp_path, K=good, G=bad, c=m.cell([[good, bad]]), s={"G": bad, "x": 1})
    with pytest.warns(UserWarning, match=r"(?s)G is .*c\{2\} is .*s\.G is"):
        data = load(path)
    assert list(data) == ["K", "c", "s"] and list(data["s"]) == ["x"]
    for struct in (data, data["s"]):
        with pytest.raises(mukit.MukitError, match="G is a MATLAB ss object, and it has a delay"):
            struct["G"]
    assert isinstance(data["c"][0], control.StateSpace) and "delay" in str(data["c"][1])
    assert list(load(path, "K")) == ["K"]
    for names, message in [
        (["K", "c"], "delay"),
        (["H"], "no variable H, only K, G"),
        ([1], "names"),
    ]:
        with pytest.raises(mukit.MukitError, match=message):
            load(path, *names)


def test_objects_that_cannot_be_decoded_are_all_named(tmp_path):
    path = save(tmp_path, "v5.mat", {"gain": 2.0})
    for name in ("first", "second"):
        append_object(path, name, "ss")
    with pytest.warns(UserWarning, match="(?s)first .* not be decoded.*second .* not be decoded"):
        assert load(path) == {"gain": 2}


def test_links_inside_objects_are_not_followed(tmp_path):
    import h5py

    path = save_objects(tmp_path, "v7.3", G=m.ss(-7, 1, 1, 0), x=1)
    (tmp_path / "raw").write_bytes(np.array(-3.0).tobytes())
    with h5py.File(path, "r+") as root:
        outside = root.create_dataset(
            "#refs#/z9", (1, 1), float, external=[(tmp_path / "raw", 0, 8)]
        )
        outside.attrs["MATLAB_class"] = np.bytes_("double")
    with pytest.warns(UserWarning, match="G is .* a link, which is not followed"):
        assert load(path) == {"x": 1}
