"""The structured singular value μ, with evidence for every bound."""

import importlib as _importlib
import typing as _typing

from . import _build_info, uncertain
from . import _stored as _stored
from ._base._blocks import Complex, Full, Real
from ._base._errors import ConvergenceWarning, MukitError
from ._build_info import build_info
from ._design._results import HinfResult, MuSynthesisResult, ReductionResult
from ._design.hinf._synthesis import hinf_synthesis
from ._design.mu._synthesis import mu_synthesis
from ._design.reduce._reduce import reduce_controller
from ._design.tune._goal import Goal
from ._design.tune._result import TuneResult
from ._design.tune._tunable import Tunable
from ._design.tune._tune import tune
from ._frequency._norm import NormResult, hinf_norm
from ._frequency._peak import PeakResult, peak_mu
from ._frequency._peak_gradient import PeakGradient, peak_gradient
from ._frequency._refine_peak import RefinedPeak
from ._frequency._sweep import MuResponse, mu_response
from ._margins._disk import disk_margin
from ._margins._margin_results import DiskMargin, Margin, WorstCaseGain
from ._margins._margins import robust_performance, robust_stability, worst_case_gain
from ._matrix._bounds import MuResult, mu
from ._matrix._gradient import mu_gradient
from ._matrix._refine import refine_mu
from ._matrix._refine_result import Boxes, RefinedMu
from ._uncertain import RealParameter, UncertainDynamics, UncertainModel
from ._verify import Verdict, verify

__all__ = [
    "Boxes",
    "Complex",
    "ConvergenceWarning",
    "DiskMargin",
    "Full",
    "Goal",
    "HinfResult",
    "Margin",
    "MuResponse",
    "MuResult",
    "MuSynthesisResult",
    "MukitError",
    "NormResult",
    "PeakGradient",
    "PeakResult",
    "Real",
    "RealParameter",
    "ReductionResult",
    "RefinedMu",
    "RefinedPeak",
    "Tunable",
    "TuneResult",
    "UncertainDynamics",
    "UncertainModel",
    "Verdict",
    "WorstCaseGain",
    "build_info",
    "disk_margin",
    "hinf_norm",
    "hinf_synthesis",
    "mu",
    "mu_gradient",
    "mu_response",
    "mu_synthesis",
    "peak_gradient",
    "peak_mu",
    "reduce_controller",
    "refine_mu",
    "robust_performance",
    "robust_stability",
    "tune",
    "uncertain",
    "verify",
    "worst_case_gain",
]

if _typing.TYPE_CHECKING:
    from . import examples as examples
    from . import lmi as lmi
    from . import matlab as matlab

# Subpackages that few programs need, and so are loaded on first use.
_LAZY = ("examples", "lmi", "matlab")
# These need an extra. `dir` leaves them out, so that tools which visit every name import neither.
_OPTIONAL = ("jax", "torch")


def __getattr__(name: str) -> _typing.Any:
    if name in _LAZY or name in _OPTIONAL:
        return _importlib.import_module(f"{__name__}.{name}")
    if name == "__version__":
        return _build_info.version()
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *_LAZY})
