"""Ways to build uncertain models, beyond arithmetic on `RealParameter` and `UncertainDynamics`."""

from ._uncertain._build import append, feedback, ss, tf
from ._uncertain._forms import delay, delay_weight, mixed_sensitivity, unstructured, weight

__all__ = [
    "append",
    "delay",
    "delay_weight",
    "feedback",
    "mixed_sensitivity",
    "ss",
    "tf",
    "unstructured",
    "weight",
]
