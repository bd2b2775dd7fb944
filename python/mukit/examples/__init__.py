"""Problems from the literature, as functions that return a system and its blocks."""

from ._distillation import distillation_column
from ._servo import cd_servo
from ._tank import water_tank

__all__ = ["cd_servo", "distillation_column", "water_tank"]
