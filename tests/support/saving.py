"""Files as MATLAB, NumPy and JSON writers save them, and the command line that reads them."""

import contextlib
import io
import json
import struct
from typing import NamedTuple

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from mukit._cli import main

FORMATS = ["v5.mat", "v7.mat", "v73.mat", "npz", "json"]


class Run(NamedTuple):
    status: int
    out: str
    err: str


def run(*words):
    with (
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()) as err,
    ):
        return Run(main(list(map(str, words))), out.getvalue(), err.getvalue())


def succeeds(*words):
    status, out, err = run(*words)
    assert (status, err) == (0, "")
    return out


def fails(*words):
    status, out, err = run(*words)
    assert status in (1, 2) and not out
    assert err.startswith("mukit: error: ") and err[:-1].isprintable()
    return err


def save(folder, form, variables):
    path = folder / f"file.{form}"
    if form == "json":
        path.write_text(json.dumps(variables, default=_for_json, indent=1))
    elif form == "npz":
        np.savez(path, **dict(_flat(variables)))
    elif form == "v73.mat":
        with pytest.importorskip("h5py").File(path, "w", userblock_size=512) as root:
            _write_group(root, variables)
        with path.open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")
    else:
        version = "4" if form == "v4.mat" else "5"
        scipy.io.savemat(path, variables, format=version, do_compression=form == "v7.mat")
    return path


def _dense(value):
    return value.toarray() if scipy.sparse.issparse(value) else value


def _for_json(value):
    return (
        {"re": value.real, "im": value.imag} if type(value) is complex else _dense(value).tolist()
    )


def _flat(variables, scope=""):
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{scope}{name}.")
        else:
            yield scope + name, _dense(value)


def _stored(array):
    if array.dtype.kind != "c":
        return array.T
    return np.rec.fromarrays([array.real.T, array.imag.T], names="real,imag")


def _write_group(group, variables):
    for name, value in variables.items():
        kind = "double"
        if isinstance(value, dict):
            kind = "struct"
            _write_group(group.create_group(name), value)
        elif scipy.sparse.issparse(value):
            node, columns = group.create_group(name), value.tocsc()
            node.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
            node["jc"] = columns.indptr.astype(np.uint64)
            if columns.nnz:
                node["data"], node["ir"] = _stored(columns.data), columns.indices.astype(np.uint64)
        elif isinstance(value, str):
            kind, group[name] = "char", np.frombuffer(value.encode("utf-16-le"), "<u2")[:, None]
        elif np.size(value):
            group[name] = _stored(np.atleast_2d(value))
        else:
            group[name] = np.zeros(2, np.uint64)
            group[name].attrs["MATLAB_empty"] = np.uint8(1)
        group[name].attrs["MATLAB_class"] = np.bytes_(kind)


def append_object(path, name, kind):
    """Adds to a version 5 file what MATLAB writes for an object of a class: a handle to it."""

    def element(code, data):
        return struct.pack("<II", code, len(data)) + data + bytes(-len(data) % 8)

    def matrix(class_code, *parts):
        return element(14, element(6, struct.pack("<II", class_code, 0)) + b"".join(parts))

    words = element(6, struct.pack("<6I", 0xDD000000, 2, 1, 1, 1, 1))
    handle = matrix(13, element(5, struct.pack("<ii", 6, 1)), element(1, b""), words)
    with path.open("ab") as file:
        file.write(matrix(17, *(element(1, s.encode()) for s in (name, "MCOS", kind)), handle))
