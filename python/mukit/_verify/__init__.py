"""Rechecks of results from their evidence. NumPy and SciPy compute here, not the solvers."""

from ._entry import verify
from ._verdict import Verdict

__all__ = ["Verdict", "verify"]
