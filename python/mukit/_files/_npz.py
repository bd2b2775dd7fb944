"""Reads NumPy's files, and never unpickles."""

from pathlib import Path
from typing import IO, Any
from zipfile import ZipFile

from numpy.lib import format as npy
from scipy.sparse import load_npz

from ._variables import Unreadable, Variables, from_array, from_sparse, join

# The formats that scipy.sparse.save_npz writes.
_SPARSE = ("csc", "csr", "bsr", "dia", "coo")
_PICKLED = Unreadable(
    "is a pickled Python object, and is not loaded since that could run code; save plain arrays, "
    "as in np.savez(file, A=sys.A, B=sys.B, C=sys.C, D=sys.D), and sparse ones by .toarray()"
)


def _array(stream: IO[bytes]) -> Any:
    """The array of a .npy file, or why it is not read."""
    if stream.read(len(npy.MAGIC_PREFIX)) != npy.MAGIC_PREFIX:  # in some other kind of zip file
        return Unreadable("is not a NumPy array; write the file with np.savez")
    stream.seek(0)
    is_first = npy.read_magic(stream) == (1, 0)
    _, _, dtype = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(stream)
    stream.seek(0)
    return _PICKLED if dtype.hasobject else npy.read_array(stream, allow_pickle=False)


def read_numpy(path: Path) -> Variables:
    """The arrays of np.savez, or as M that of np.save or scipy.sparse.save_npz."""
    variables: Variables = {}

    def add(name: str, stream: IO[bytes]) -> None:
        if isinstance(array := _array(stream), Unreadable):
            variables[name] = array
        elif array.dtype.names:
            for field in array.dtype.names:
                part = array[field]
                variables[join(name, field)] = from_array(part[0] if array.shape == (1,) else part)
        else:
            variables[name] = from_array(array)

    with path.open("rb") as file:
        is_archive = file.read(2) == b"PK"
        file.seek(0)
        if not is_archive:
            add("M", file)
            return variables
        with ZipFile(file) as archive:
            for name in archive.namelist():
                with archive.open(name) as member:
                    add(name.removesuffix(".npy"), member)
    kind = variables.get("format")
    if isinstance(kind, str) and kind in _SPARSE and {"shape", "data"} <= variables.keys():
        return {"M": from_sparse(load_npz(path))}
    return variables
