"""Tells a file's format from its first bytes, since names mislead, and reads it."""

from functools import partial
from importlib.util import find_spec
from pathlib import Path

from .._base._errors import InputError
from ._classes import DECODED
from ._isolation import read_isolated
from ._json import as_unicode, read_json
from ._variables import Cells, Object, Unreadable, Value, Variables, objects_in

# Enough for every signature, and for the white space before a JSON value.
_HEAD_BYTES = 4096
_HDF5 = b"\x89HDF\r\n\x1a\n"
_SAVE_AS_MAT = "in MATLAB or Octave, save it with: save -v7 FILE.mat"


def read_file(path: Path) -> Variables:
    """The variables of a .mat, .npz, .npy or .json file."""
    try:
        if path.exists() and not path.is_file():
            raise InputError("this is a folder or a device; name a file")
        return _with_objects(_read(path), path)
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}") from None
    except MemoryError:
        raise InputError("the file is too large for the memory; save only what is needed") from None


def _with_objects(variables: Variables, path: Path) -> Variables:
    """Decodes the objects in a second pass, so that no fault in them costs the other variables."""
    wanted = [n for n, v in variables.items() if any(o.kind in DECODED for o in objects_in(v))]
    if not wanted or not find_spec("matio"):
        return variables
    try:
        from ._decoding import read_objects

        return variables | read_isolated(partial(read_objects, names=wanted), path)
    except (InputError, ImportError) as error:
        why = Unreadable(f"could not be decoded: {error}")
        return {name: _undecoded(value, why) for name, value in variables.items()}


def _undecoded(value: Value, why: Unreadable) -> Value:
    if isinstance(value, dict):
        return {name: _undecoded(item, why) for name, item in value.items()}
    if isinstance(value, Cells):
        return Cells(value.shape, [_undecoded(item, why) for item in value.items])
    return Object(value.kind, why) if isinstance(value, Object) else value


def _read(path: Path) -> Variables:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06", b"\x93NUMPY")):
        from ._npz import read_numpy

        return read_isolated(read_numpy, path)
    if head[512:520] == _HDF5:
        if not find_spec("h5py"):
            raise InputError(
                "a version 7.3 MAT-file needs h5py; run pip install h5py, or save the file with -v7"
            )
        from ._mat73 import read_mat73

        return read_isolated(read_mat73, path)
    text, suffix = as_unicode(head).lstrip(), path.suffix.lower()
    has_header = head[124:128] in (b"\0\x01IM", b"\x01\0MI") or head.startswith(b"MATLAB")
    if not has_header and text.startswith(("{", "[")):
        return read_json(path.read_bytes())
    # Version 4 has no signature, but starts with a small integer.
    if has_header or (suffix == ".mat" and head[:4].count(0) >= 2):
        from ._mat import read_mat

        return read_isolated(read_mat, path)
    if not text and len(head) < _HEAD_BYTES:
        raise InputError("the file is empty")
    if head.startswith(b"\x80"):
        raise InputError("a pickle is not loaded, since it could run code; save it with np.savez")
    if suffix == ".json":
        return read_json(path.read_bytes())
    if text.startswith(("# Created by Octave", "# name:")):
        raise InputError(f"this is Octave's text format, not a MAT-file; {_SAVE_AS_MAT}")
    if head.startswith(_HDF5):
        raise InputError(f"this is plain HDF5, not a MAT-file; {_SAVE_AS_MAT}")
    raise InputError(f"this is not a .mat, .npz or .json file; {_SAVE_AS_MAT}, or use np.savez")
