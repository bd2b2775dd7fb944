"""Runs a binary reader in a process of its own.

On a damaged file SciPy and HDF5 can crash, spin, or ask for any amount of memory. Windows has no
fork, so there the reader runs unguarded.
"""

import faulthandler
import json
import os
import signal
import tempfile
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._base._errors import InputError, MukitError
from ._variables import Cells, Object, Unreadable, Value, Variables

if hasattr(os, "fork"):
    import resource

# What a reader gets for any file, and then by its size. Sound files need a small part of it.
_SPARE_BYTES = 2**29
_SPARE_SECONDS = 10
_BYTES_PER_SECOND = 10**5
_SLOWDOWN = 30  # of the clock against the processor, on a busy machine or a slow disk
# Compression packs at most about 1000 bytes into one, and MATLAB may store a double in a byte.
_EXPANSION = 10_000
_DAMAGED = "the file is damaged or cut short ({}); save or copy it again"
_CRASHED = _DAMAGED.format("its reader crashed or did not finish")

Reader = Callable[[Path], Variables]


def read_isolated(reader: Reader, path: Path) -> Variables:
    """What the reader gives, or an InputError however it fails."""
    with tempfile.TemporaryFile() as channel:
        serve = _serve_in_child if hasattr(os, "fork") else _serve
        serve(reader, path, channel)
        channel.seek(0)
        return _receive(channel)


def _serve_in_child(reader: Reader, path: Path, channel: IO[bytes]) -> None:
    size = path.stat().st_size
    with warnings.catch_warnings():
        # Python warns of forking beside threads. The child should take none of their locks.
        warnings.simplefilter("ignore")
        pid = os.fork()
        if pid == 0:
            try:
                _confine(size)
                _serve(reader, path, channel)
                os._exit(0)
            finally:
                os._exit(1)
    try:
        _, status = os.waitpid(pid, 0)
    except ChildProcessError:
        return  # A program that ignores SIGCHLD gets no status. `_receive` notices a crash then.
    except KeyboardInterrupt:
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)
        raise
    if os.WIFSIGNALED(status):
        raise InputError(_CRASHED)
    if status:
        raise MukitError(
            f"there is no room to unpack the file; free some in {tempfile.gettempdir()}"
        )


def _lower_limit(which: int, value: int) -> None:
    limits = [limit for limit in resource.getrlimit(which) if limit != resource.RLIM_INFINITY]
    resource.setrlimit(which, (min([value, *limits]),) * 2)


def _confine(size: int) -> None:
    faulthandler.disable()
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # The C library has last words of its own.
    _lower_limit(resource.RLIMIT_CORE, 0)
    seconds = _SPARE_SECONDS + size // _BYTES_PER_SECOND
    _lower_limit(resource.RLIMIT_CPU, seconds)
    # A lock that another thread held at the fork would be waited for without using any time.
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.alarm(_SLOWDOWN * seconds)
    with suppress(OSError):  # Only Linux says what is in use.
        in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        _lower_limit(resource.RLIMIT_AS, in_use + _SPARE_BYTES + _EXPANSION * size)


def _serve(reader: Reader, path: Path, channel: IO[bytes]) -> None:
    """Writes a line of JSON, which is an error or all but the arrays, and then those."""
    arrays: list[Any] = []
    try:
        header = _packed(reader(path), arrays)
    except MukitError as error:
        header = str(error)
    except MemoryError:
        header = "the file is damaged, or too large for the memory; save only what is needed"
    except Exception as error:
        header = _DAMAGED.format(f"{error!s:.80}")
    channel.write(json.dumps(header).encode() + b"\n")
    for array in arrays:
        np.save(channel, array, allow_pickle=False)
    channel.flush()


def _packed(value: Value, arrays: list[Any]) -> Any:
    """The value for JSON, with None for each array. A pickle would have to trust the child."""
    match value:
        case str():
            return value
        case dict():
            return {name: _packed(item, arrays) for name, item in value.items()}
        case Unreadable():
            return ["unreadable", value.why]
        case Cells():
            return ["cells", value.shape, [_packed(item, arrays) for item in value.items]]
        case Object():
            return ["object", value.kind, _packed(value.fields, arrays)]
    arrays.append(value)
    return None


def _unpacked(header: Any, channel: IO[bytes]) -> Any:
    match header:
        case None:
            return np.load(channel, allow_pickle=False)
        case dict():
            return {name: _unpacked(item, channel) for name, item in header.items()}
        case ["unreadable", why]:
            return Unreadable(why)
        case ["cells", shape, items]:
            return Cells(tuple(shape), [_unpacked(item, channel) for item in items])
        case ["object", kind, fields]:
            return Object(kind, _unpacked(fields, channel))
    return header


def _receive(channel: IO[bytes]) -> Variables:
    try:
        found = _unpacked(json.loads(channel.readline()), channel)
    except (ValueError, EOFError):
        raise InputError(_CRASHED) from None
    if isinstance(found, str):
        raise InputError(found)
    return found
