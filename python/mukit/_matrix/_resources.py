"""Limits on the time and the threads that calls of the core may use."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from typing import Any

from .. import _core
from .._base._blocks import Structure


@contextmanager
def until(deadline: float) -> Iterator[None]:
    """Ends the block, quietly, if the core is still at work at this `time.monotonic`."""
    before = time.monotonic() + _core.set_deadline(math.inf)
    _core.set_deadline(min(before, deadline) - time.monotonic())
    try:
        yield
    except _core.TimeUp:
        pass
    finally:
        _core.set_deadline(before - time.monotonic())


@cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401  Its BLAS has to be loaded to be found.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class _OneBlasThread:
    """The limit is the whole process's, so the last call to end lifts it."""

    def __init__(self) -> None:
        self._lock, self._calls = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._calls:
                self._limit = _controller().limit(limits=1, user_api="blas")
            self._calls += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._calls -= 1
            if not self._calls:
                self._limit.restore_original_limits()


ONE_BLAS_THREAD = _OneBlasThread()
_NO_LIMIT = nullcontext()


def own_threads(structure: Structure) -> AbstractContextManager[None]:
    """Threads of BLAS would fight those of the core, and make results depend on their number."""
    return ONE_BLAS_THREAD if is_costly(structure) else _NO_LIMIT


def is_costly(structure: Structure) -> bool:
    """Whether matrices are too large for lanes, so that each solve takes milliseconds or more."""
    p, q = structure.shape
    return p + q > _core.small_size or structure.variables > _core.small_variables
