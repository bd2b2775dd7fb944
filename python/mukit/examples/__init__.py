"""Problems from the literature, as functions that return a system and its blocks."""

from ._distillation import distillation_column
from ._iqc_problem import balakrishnan_wang
from ._moment_problems import mass_damper_spring, packard_doyle_matrix, piga_matrix
from ._servo import cd_servo
from ._tank import water_tank

__all__ = [
    "balakrishnan_wang",
    "cd_servo",
    "distillation_column",
    "mass_damper_spring",
    "packard_doyle_matrix",
    "piga_matrix",
    "water_tank",
]
