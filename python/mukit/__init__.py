"""The structured singular value μ, with evidence for every bound."""

from . import uncertain
from ._blocks import Complex, Full, Real
from ._bounds import MuResult, mu
from ._build_info import build_info
from ._errors import ConvergenceWarning, MukitError
from ._refine import refine_mu
from ._refine_result import Boxes, RefinedMu
from ._sweep import MuResponse, mu_response
from ._uncertain import RealParameter, UncertainDynamics, UncertainModel

__all__ = [
    "Boxes",
    "Complex",
    "ConvergenceWarning",
    "Full",
    "MuResponse",
    "MuResult",
    "MukitError",
    "Real",
    "RealParameter",
    "RefinedMu",
    "UncertainDynamics",
    "UncertainModel",
    "build_info",
    "mu",
    "mu_response",
    "refine_mu",
    "uncertain",
]
