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
from typing import IO

import numpy as np

from .._base._errors import InputError, MukitError
from ._variables import Unreadable, Variables

if hasattr(os, "fork"):
    import resource

_SPARE_BYTES = 2**29
_SPARE_SECONDS = 10
# Compression packs at most about 1000 bytes into one, and MATLAB may store a double in a byte.
_EXPANSION = 10_000
_DAMAGED = "the file is damaged or cut short ({}); save or copy it again"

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
        # Forking beside threads is safe here, since the child takes none of their locks.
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
    except KeyboardInterrupt:
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)
        raise
    if os.WIFSIGNALED(status):
        raise InputError(_DAMAGED.format("its reader crashed or did not finish"))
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
    _lower_limit(resource.RLIMIT_CPU, _SPARE_SECONDS + size // 10**5)
    with suppress(OSError):  # Only Linux says what is in use.
        in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        _lower_limit(resource.RLIMIT_AS, in_use + _SPARE_BYTES + _EXPANSION * size)


def _serve(reader: Reader, path: Path, channel: IO[bytes]) -> None:
    """Writes a line of JSON, which is an error or all but the arrays, and then those."""
    variables: Variables = {}
    header: object
    try:
        variables = reader(path)
        header = {n: None if isinstance(v, np.ndarray) else v for n, v in variables.items()}
    except MukitError as error:
        header = str(error)
    except MemoryError:
        header = "the file is damaged, or too large for the memory; save only what is needed"
    except Exception as error:
        header = _DAMAGED.format(f"{error!s:.80}")
    channel.write(json.dumps(header).encode() + b"\n")
    for value in variables.values():
        if isinstance(value, np.ndarray):
            np.save(channel, value, allow_pickle=False)
    channel.flush()


def _receive(channel: IO[bytes]) -> Variables:
    header = json.loads(channel.readline())
    if isinstance(header, str):
        raise InputError(header)
    variables: Variables = {}
    for name, value in header.items():
        if value is None:
            variables[name] = np.load(channel, allow_pickle=False)
        else:
            variables[name] = value if isinstance(value, str) else Unreadable(*value)
    return variables
