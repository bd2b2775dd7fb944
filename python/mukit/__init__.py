"""The structured singular value μ, with evidence for every bound."""

from ._blocks import Complex, Full, Real
from ._bounds import MuResult, mu
from ._build_info import build_info
from ._errors import ConvergenceWarning, MukitError
from ._sweep import MuResponse, mu_response

__all__ = [
    "Complex",
    "ConvergenceWarning",
    "Full",
    "MuResponse",
    "MuResult",
    "MukitError",
    "Real",
    "build_info",
    "mu",
    "mu_response",
]
