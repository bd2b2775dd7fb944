"""MATLAB's objects, laid out as its files hold them, and written by mat-io."""

import numpy as np
import pytest

VERSIONS = ["v7", "v7.3"]
EMPTY = np.zeros((0, 0))


def stored(value):
    """Numbers as a matrix of doubles, and anything else as it is."""
    if isinstance(value, dict):
        return {name: stored(item) for name, item in value.items()}
    if isinstance(value, int | float | list):
        return np.atleast_2d(np.array(value) + 0.0)
    return value


def instance(kind, **properties):
    from matio.utils.matclass import MatlabOpaque

    return MatlabOpaque(stored(properties), kind)


def cell(rows):
    array = np.empty((len(rows), len(rows[0])), object)
    for i, j in np.ndindex(array.shape):
        array[i, j] = stored(rows[i][j])
    return array


def instances(rows):
    from matio.utils.matclass import MatlabOpaqueArray

    class Disguised(MatlabOpaqueArray):
        """mat-io would take an array of objects in a property for a cell array, and fail."""

        def ravel(self, order):
            return cell(rows).ravel(order)

    if len(rows) == len(rows[0]) == 1:
        return rows[0][0]
    return Disguised(np.zeros((len(rows), len(rows[0]))), rows[0][0].classname)


def strings(*texts):
    if not texts:  # which mat-io cannot write by itself
        return instance("string", any=np.array([[1, 2, 0, 1]], np.uint64))
    return np.array(texts, np.dtypes.StringDType()).reshape(-1, 1)


def model(kind, data, shape, **more):
    empty = dict.fromkeys(["TimeUnit_", "SamplingGrid_", "UserData"], EMPTY)
    usual = {"InputName_": strings(), "OutputName_": strings(), "InputGroup_": {}, "Version_": 29}
    return instance(kind, **empty | usual | {"IOSize_": list(shape), "Data_": data} | more)


def _data(kind, shape, Ts=0, delay=None, **fields):
    delays = {"Input": np.zeros((shape[1], 1)), "Output": np.zeros((shape[0], 1))}
    delays |= {"Internal": np.zeros((0, 1))} if kind == "ssdata" else {"IO": np.zeros(shape)}
    return instance(f"ltipack.{kind}", **fields, Delay=delays | (delay or {}), Ts=Ts)


def _split(options):
    """The properties of the object end in an underscore, unlike those of its data."""
    outer = {name: value for name, value in options.items() if name.endswith("_")}
    return outer, {name: options[name] for name in options if name not in outer}


def ssdata(a, b, c, d, **more):
    return _data(
        "ssdata", np.shape(stored(d)), **{"a": a, "b": b, "c": c, "d": d, "e": EMPTY} | more
    )


def ss(a, b, c, d, **options):
    outer, inner = _split(options)
    return model("ss", ssdata(a, b, c, d, **inner), np.shape(stored(d)), **outer)


def tf(num, den, **options):
    """From rows of polynomials."""
    (outer, inner), shape = _split(options), (len(num), len(num[0]))
    return model(
        "tf", _data("tfdata", shape, num=cell(num), den=cell(den), **inner), shape, **outer
    )


def zpk(z, p, k, **options):
    (outer, inner), shape = _split(options), np.shape(k)
    return model("zpk", _data("zpkdata", shape, z=cell(z), p=cell(p), k=k, **inner), shape, **outer)


def frd(response, frequencies, **options):
    (outer, inner), shape = _split(options), response.shape[:2]
    data = _data("frddata", shape, Response=response, Frequency=np.c_[frequencies] + 0.0, **inner)
    return model("frd", data, shape, **outer)


def pid(kind="pid", **options):
    (outer, inner), shape = _split(options), (1, 1 + kind.endswith("2"))
    return model(kind, _data("piddata", shape, **inner), shape, **outer)


def ureal(name, nominal, low, high):
    spread = [low - nominal, high - nominal]
    return instance(
        "ureal", Name_=name, NominalValue_=nominal, PlusMinus_=spread, IOSize_=[1, 1], Mode_="Range"
    )


def ultidyn(name, shape=(1, 1), bound=1, kind="GainBounded"):
    return instance("ultidyn", Name_=name, IOSize_=list(shape), Bound_=bound, Type_=kind)


def wrapper(block, **changes):
    """A block with the maps between its value and the unit ball."""
    own = block.properties
    p, q = own["IOSize_"].astype(int).flat
    if block.classname == "ureal":
        offset, (down, up) = own["NominalValue_"].item(), own["PlusMinus_"].flat
        root, bend = (2 * up * down / (down - up)) ** 0.5, (up + down) / (up - down)
        forward, back = [[0, 1 / root], [1 / root, -bend / root**2]], [[offset, root], [root, bend]]
    else:
        root, offset = own.get("Bound_", np.ones(1)).item() ** 0.5, np.zeros((p, q))
        swap = np.block([[np.zeros((p, q)), np.eye(p)], [np.eye(q), np.zeros((q, p))]])
        forward, back = swap / root, swap * root
    maps = {"Offset_": offset, "Transform_": forward, "iTransform_": back}
    return instance("ltipack.LFTBlockWrapper", Data_=block, Size_=[p, q], **maps | changes)


def uncertain(certain, blocks, shape=(1, 1), **outer):
    """A uss if `certain` is from `ssdata`, or else a umat. The blocks close its last signals."""
    wrappers = [[b if b.classname.startswith("ltipack") else wrapper(b)] for b in blocks]
    is_system = hasattr(certain, "classname")
    data = instance(
        "ltipack.lftdataSS" if is_system else "ltipack.lftdataM",
        IC=certain,
        Blocks=instances(wrappers) if blocks else EMPTY,
    )
    return model("uss" if is_system else "umat", data, shape, **outer)


def lag(pole=(4, 1, 6), **outer):
    """1/(s + a), where a = 4 + 2.4δ/(1 + 0.2δ) runs from 1 to 6."""
    block = ureal("a", *pole)
    (nominal, root), (_, bend) = wrapper(block).properties["iTransform_"].tolist()
    certain = ssdata(-nominal, [1, -root], [[1], [root]], [[0, 0], [0, bend]])
    return uncertain(certain, [block], **outer)


def save_objects(folder, version="v7", **variables):
    path = folder / "objects.mat"
    path.unlink(missing_ok=True)
    matio = pytest.importorskip("matio")
    matio.save_to_mat(path, stored(variables), version=version, do_compression=False)
    return path
