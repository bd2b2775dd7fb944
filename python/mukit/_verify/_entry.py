"""The public function, which hands each kind of result to its check."""

from collections.abc import Callable, Iterator
from itertools import chain, islice
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from .._base._arrays import is_instance
from .._base._blocks import BlocksLike, as_structure
from .._base._errors import InputTypeError
from .._design._results import HinfResult, MuSynthesisResult, ReductionResult
from .._design.tune._result import TuneResult
from .._frequency._norm import NormResult
from .._frequency._sweep import MuResponse
from .._margins._margin_results import DiskMargin, WorstCaseGain
from .._uncertain import UncertainModel, accepts_model
from . import _designs, _disks, _faithful, _iqc, _moments
from ._claims import faults
from ._verdict import Verdict

if TYPE_CHECKING:
    from ..lmi import MultiplierClass

faults.register(DiskMargin, _disks.of_result)
faults.register(HinfResult, _designs.of_hinf)
faults.register(MuSynthesisResult, _designs.of_robust)
faults.register(ReductionResult, _designs.of_robust)
faults.register(TuneResult, _designs.of_tuned)
_MOST_PROBLEMS = 10
# Known by name, since importing them would load cvxpy.
_LMI_CHECKS = {"MomentResult": _moments.of_result, "IqcMargin": _iqc.of_result}


def verify(
    result: Any, problem: Any, blocks: "BlocksLike | MultiplierClass | None" = None
) -> Verdict:
    """Recheck a result from its evidence, in NumPy and SciPy, with none of mukit's solvers.

    Scalings must commute with the blocks and satisfy ``Mᴴ·D·M + j(G·M − Mᴴ·Gᴴ) ⪯ upper²·D``. A
    perturbation must have the structure and the stated size, and make ``I − M·delta`` singular. The
    analysed system must have the response of the transfer function or the model as it was written,
    to 1e-5 of its peak. The recheck allows a relative error of 1e-7 for its own rounding, and 1e-6
    in the eigenvalue. Evidence that rounding leaves undecided is refused.

    The segments of a peak must leave no hole. Their inequality is checked between frequencies too,
    by interpolation with an estimate of its error; one that takes more than some 200,000 intervals
    is refused as undecided. Norms and boxes are tested at and between all frequencies where their
    inequality can change. An infinite norm needs a pole that is unstable, or that a change of 1e-12
    in each entry of A, relatively, can make so.

    A margin is checked over its `band`, and that of measured data at each of their frequencies in
    it. A worst-case gain or disk margin in a part of the axis also needs its proof of `stability`.

    For a design, the loop is closed anew from the plant and `controller`. It must be stable, and
    have the response of the loop whose peak or norm is then checked. A moment certificate is
    multiplied out. An IQC multiplier must meet its inequality at all frequencies, and suit constant
    perturbations of the blocks; that it suits a wider `kind` is not checked.

    Parameters
    ----------
    result : result of an analysis or a design
        From `mu`, `mu_response`, `hinf_norm`, `peak_mu`, a margin, `refine_mu`, `hinf_synthesis`,
        `mu_synthesis`, `reduce_controller`, `tune`, or a function of `mukit.lmi`.
    problem : matrices, system, data, UncertainModel, Goal or sequence of Goal
        What the analysis was given, or the plant of a design. For `tune`, its goals in the order of
        `peaks`: the constraints, and then those of the cost. For the disk margin of a plant and a
        controller, the pair ``(plant, controller)``.
    blocks : sequence or MultiplierClass, optional
        The blocks to check against. By default, those that the result records. An `IqcMargin`
        records none, so give the blocks or the class that `lmi.iqc_margin` was given, if any.

    Returns
    -------
    Verdict
        True if the evidence holds; otherwise its `problems` say what does not.

    Raises
    ------
    MukitError
        If the result is of another kind, or the problem does not have its shape.

    Examples
    --------
    >>> loop = (-2, 1, 1, 0)
    >>> margin = mukit.robust_stability(loop, [mukit.Real()])
    >>> mukit.verify(margin, loop)
    Verified: the evidence holds.
    >>> bool(mukit.verify(margin, (-1.9, 1, 1, 0)))
    False
    """
    check = _check_of(result)
    as_written: Iterator[str] = iter(())
    if isinstance(problem, UncertainModel) and not isinstance(result, DiskMargin | TuneResult):
        peak = float(np.max(getattr(getattr(result, "peak", result), "upper", 1), initial=0))
        as_written = _faithful.of_model(problem, getattr(result, "omega", ()), 1 / (peak or 1))
        # A norm takes a model only as a plain system.
        if not isinstance(result, NormResult | HinfResult):
            problem, blocks = _pulled_apart(result, problem, blocks)
    is_class = check is _iqc.of_result and is_instance(blocks, "mukit.lmi", "MultiplierClass")
    structure = blocks if blocks is None or is_class else as_structure(cast(BlocksLike, blocks))
    try:
        with np.errstate(all="ignore"):
            found = chain(check(result, problem, structure), as_written)
            return Verdict(tuple(islice(found, _MOST_PROBLEMS)))
    except np.linalg.LinAlgError:
        return Verdict(("the evidence, or the response at one of its frequencies, is not finite",))


def _check_of(result: Any) -> Callable[[Any, Any, Any], Iterator[str]]:
    for name, check in _LMI_CHECKS.items():
        if is_instance(result, "mukit.lmi", name):
            return check
    if faults.dispatch(type(result)) is faults.dispatch(object):
        raise InputTypeError(
            "verify takes a result of an analysis or a design first, such as that of mu, peak_mu, "
            f"a margin or mu_synthesis, and then its problem; got {result!r:.40}"
        )
    return faults


def _pulled_apart(result: Any, model: UncertainModel, blocks: Any) -> tuple[Any, Any]:
    """M and the blocks, as the analysis had them."""
    if isinstance(result, WorstCaseGain) or getattr(result, "gamma", None) is not None:
        return accepts_model("performance")(_given)(model, blocks)
    recorded = getattr(result, "peak", getattr(result, "scaled", result))
    is_design = isinstance(result, MuSynthesisResult | ReductionResult)
    legend = getattr(recorded if is_design else result, "_legend", None)
    if blocks is None and legend:
        blocks = list(recorded._structure.blocks[len(legend.blocks) :]) or None
    is_dynamic = hasattr(result, "omega") or hasattr(result, "multiplier")
    use: Any = "design" if is_design else "stability" if is_dynamic else "matrix"
    return accepts_model("sweep" if isinstance(result, MuResponse) else use)(_given)(model, blocks)


def _given(sys: Any, blocks: Any = None) -> tuple[Any, Any]:
    return sys, blocks
