"""Rechecks of results from their evidence. NumPy and SciPy compute here, never the core."""

from ._results import verify
from ._verdict import Verdict

__all__ = ["Verdict", "verify"]
