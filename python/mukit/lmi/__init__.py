"""Bounds from linear matrix inequalities, solved through cvxpy and then rechecked."""

from ._bisection import BisectionResponse, BisectionResult, bisection, bisection_response
from ._iqc import IqcMargin, iqc_margin
from ._moment_search import moment_bounds
from ._moments import MomentResult
from ._multipliers import MultiplierClass

__all__ = [
    "BisectionResponse",
    "BisectionResult",
    "IqcMargin",
    "MomentResult",
    "MultiplierClass",
    "bisection",
    "bisection_response",
    "iqc_margin",
    "moment_bounds",
]
