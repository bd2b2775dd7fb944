"""Controller synthesis: H∞, μ, and the reduction of controllers."""

from ._hinf import hinf_synthesis
from ._mu import mu_synthesis
from ._reduce import reduce_controller
from ._results import HinfResult, MuSynthesisResult, ReductionResult

__all__ = [
    "HinfResult",
    "MuSynthesisResult",
    "ReductionResult",
    "hinf_synthesis",
    "mu_synthesis",
    "reduce_controller",
]
