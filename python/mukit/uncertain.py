"""Ways to build uncertain models, beyond arithmetic on `RealParameter` and `UncertainDynamics`."""

from ._uncertain._build import append, feedback, ss, tf
from ._uncertain._forms import delay, delay_weight, mixed_sensitivity, unstructured, weight
from ._uncertain._wiring import connect, named

__all__ = [
    "append",
    "connect",
    "delay",
    "delay_weight",
    "feedback",
    "mixed_sensitivity",
    "named",
    "ss",
    "tf",
    "unstructured",
    "weight",
]
