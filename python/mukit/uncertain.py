"""Ways to build uncertain models, beyond arithmetic on `RealParameter` and `UncertainDynamics`."""

from ._modelling._cover import cover
from ._modelling._minreal import minreal
from ._modelling._sampling import c2d
from ._uncertain._build import append, feedback, ss, tf
from ._uncertain._forms import delay, delay_weight, margin, mixed_sensitivity, unstructured, weight
from ._uncertain._wiring import connect, named

__all__ = [
    "append",
    "c2d",
    "connect",
    "cover",
    "delay",
    "delay_weight",
    "feedback",
    "margin",
    "minreal",
    "mixed_sensitivity",
    "named",
    "ss",
    "tf",
    "unstructured",
    "weight",
]
