"""Problems from the literature, as functions that return a system and its blocks."""

from ._distillation import distillation_column

__all__ = ["distillation_column"]
