"""Runs chunks of a batch on a `concurrent.futures` executor, a bounded number at a time."""

import math
import pickle
from collections import deque
from collections.abc import Callable, Generator, Iterable
from typing import TYPE_CHECKING, Any, TypeVar

from .._base._errors import InputTypeError, MukitError

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

T = TypeVar("T")

# Enough jobs to keep a large cluster busy, as long as they fit in a quarter of a gigabyte.
_MOST_IN_FLIGHT = 256
_BYTES_IN_FLIGHT = 2**28
# The entries of a chunk, empirically. Under the first, sending it costs more than solving it.
_LEAST_ENTRIES, _MOST_ENTRIES = 2**11, 2**16


def checked_executor(executor: Any) -> "Executor | None":
    """None, or anything that takes jobs as an executor does."""
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise InputTypeError(
            "executor must be a concurrent.futures executor, such as ProcessPoolExecutor() or a "
            f"Dask client's get_executor(); got {executor!r:.60}"
        )
    return executor


def chunk_size(count: int, entries: int, empty_chunk: object) -> int:
    """Matrices to a chunk: few enough to feed many workers, and enough to repay the journey."""
    # Each chunk of a sweep carries the system, and reducing n states costs some n/3 frequencies.
    least = max(math.isqrt(len(pickle.dumps(empty_chunk))) // 8, _LEAST_ENTRIES // entries, 1)
    return max(min(math.ceil(count / _MOST_IN_FLIGHT), _MOST_ENTRIES // entries), least)


def run_in_order(
    executor: "Executor | None", jobs: Iterable[Callable[[], T]], are_large: bool = True
) -> Generator[T, None, None]:
    """The result of each job. Closing the generator cancels those that have not started.

    Jobs that `are_large` are measured by their pickles, to limit the memory in flight.
    """
    if executor is None:
        yield from (job() for job in jobs)
        return
    pending: deque[Future[T]] = deque()
    limit = 0 if are_large else _MOST_IN_FLIGHT
    try:
        for job in jobs:
            limit = limit or min(_BYTES_IN_FLIGHT // len(pickle.dumps(job)) + 2, _MOST_IN_FLIGHT)
            pending.append(executor.submit(job))
            if len(pending) == limit:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    except MukitError:
        raise
    except Exception as error:
        raise MukitError(
            f"the executor failed with {error!r:.200}; check that it is running, that its "
            "workers have this version of mukit and enough memory, and for a process pool that any "
            "function of yours is defined at the top level of a module"
        ) from error
    finally:
        for future in pending:
            future.cancel()
