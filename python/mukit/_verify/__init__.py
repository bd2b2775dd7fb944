"""Rechecks of results from their evidence. Only NumPy computes here, never the core."""

from ._results import verify
from ._verdict import Verdict

__all__ = ["Verdict", "verify"]
