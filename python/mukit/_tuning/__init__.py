"""Fixed-structure design."""

from ._goal import Goal
from ._result import TuneResult
from ._tunable import Tunable
from ._tune import tune

__all__ = ["Goal", "Tunable", "TuneResult", "tune"]
