"""mukit margin: the robust stability margin, and the worst case by name."""

from argparse import Namespace
from typing import Any

import numpy as np

from .._files._variables import Variables
from .._frequency._peak_search import is_whole
from .._margins._margin_results import Margin
from .._margins._margins import robust_stability
from ._commands import peak_evidence
from ._report import Report
from ._subject import Subject, find_subject


def margin(args: Namespace, variables: Variables) -> Report:
    """By what factor the uncertainty can grow before the loop goes unstable."""
    subject = find_subject(args, variables)
    keys = ("band", "tol", "time_limit", "threads", "progress")
    result = robust_stability(subject.system, subject.blocks, **{k: getattr(args, k) for k in keys})
    is_found = bool(np.isfinite(result.upper))
    columns = {
        "omega": result.omega if is_found else np.nan,
        **{key: getattr(result, key) for key in ("lower", "upper", "converged")},
    }
    worst = _worst_case(subject, result) if is_found else {}
    shares = dict(zip(subject.names(), result.sensitivity.tolist(), strict=True)) if worst else {}
    remarks = _verdict(result)
    remarks += ["worst case:"] if worst else ["no destabilising perturbation was found"]
    remarks += [
        f"  {_stated(name, value)}, sensitivity {round(shares[name], 2) + 0:.0%}"
        for name, value in worst.items()
    ]
    document = {"command": "margin", **subject.document(), **columns, "status": result.status}
    document |= {"band": result.band, "worst_case": worst or None, "sensitivity": shares or None}
    if args.evidence:
        document["peak"] = {key: getattr(result.peak, key) for key in ("lower", "upper")}
        document["peak"] |= peak_evidence(subject, result.peak)
    return Report(subject.title(), columns, remarks, document, result.plot)


def _verdict(result: Margin) -> list[str]:
    """A failure in a band is a failure, but a margin in a band does not prove stability."""
    if result.upper <= 1:
        verdict = "not robustly stable: the worst case is within the uncertainty"
    else:
        verdict = "not proved robustly stable: the margin may be under 1 or over it"
    if is_whole(result.band, result.peak._system):
        return ["robustly stable: the guaranteed margin is over 1" if result.lower > 1 else verdict]
    return [
        "no pole reaches the axis in this band" if result.lower > 1 else verdict,
        "the margin holds only from {:.7g} to {:.7g} rad/s; elsewhere the loop may fail "
        "sooner".format(*result.band),
    ]


def _worst_case(subject: Subject, result: Margin) -> dict[str, Any]:
    """A number for each real block, and for any other its complex value at the frequency."""
    physical = result._legend.values(result.delta, None) if subject.is_model else {}
    values = {}
    for name, block in zip(subject.names(), subject.structure(), strict=True):
        delta = block.first_copy(result.delta)
        values[name] = physical.get(name, delta.real.item() if block.is_real else delta + 0j)
    return values


def _stated(name: str, value: Any) -> str:
    if np.ndim(value):
        return f"{name} has gain {np.linalg.norm(value, 2):.7g}"
    return f"{name} = {value:.7g}"
