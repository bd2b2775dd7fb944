"""The structured singular value μ, with evidence for every bound."""

from ._errors import ConvergenceWarning, MukitError

__all__ = ["ConvergenceWarning", "MukitError"]
