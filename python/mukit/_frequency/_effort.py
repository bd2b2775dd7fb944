"""How hard one call works on its peaks, and when it may stop."""

import math
import time
from typing import Any, NamedTuple

from .._base._errors import InputError
from .._base._options import as_float, checked_seconds, checked_tolerance, thread_count

# However short the limit, the plain bounds get this long, which is enough for a small problem.
_LEAST_SECONDS = 1.0


class Effort(NamedTuple):
    """The checked keywords that peaks and margins share."""

    tol: float = 1e-4
    # The level of μ that is to be proved or refuted, or 0 for the peak itself.
    enough: float = 0.0
    # Of `time.monotonic`.
    deadline: float = math.inf
    threads: int = 1
    progress: bool = False

    def is_decided(self, lower: float, upper: float) -> bool:
        """Whether these bounds answer the question of `enough`."""
        return self.enough > 0 and not lower <= self.enough < upper


def checked_effort(
    tol: Any = 1e-4,
    enough: Any = None,
    time_limit: Any = None,
    threads: Any = None,
    progress: Any = False,
    is_margin: bool = False,
) -> Effort:
    """Starts the clock. The `enough` of a margin is the reciprocal of a level."""
    level = 0.0 if enough is None else as_float(enough)
    if enough is not None and not 1e-150 < level < 1e150:
        raise InputError(f"enough must be a positive number, or None; got {enough!r:.40}")
    seconds = math.inf if time_limit is None else max(checked_seconds(time_limit), _LEAST_SECONDS)
    return Effort(
        checked_tolerance(tol, least=1e-9),
        # A margin is rounded down from the reciprocal.
        (1 - 1e-15) / level if level and is_margin else level,
        time.monotonic() + seconds,
        thread_count(threads),
        bool(progress),
    )
