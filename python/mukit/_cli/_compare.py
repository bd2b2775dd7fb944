"""mukit compare: solves again the problems on which bench/record_mussv.m has recorded mussv."""

import math
import time
from argparse import Namespace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base._arrays import real_array
from .._base._errors import InputError, MukitError
from .._base._packed import Floats
from .._files._variables import Variables, key_of
from .._matrix._bounds import mu
from ..matlab._letters import keywords_for
from ._problem import batch_first, find_blocks
from ._report import Report
from ._selection import numbers, scope_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The one that bench/record_mussv.m writes.
_FORMAT = 1
# Bounds that meet can cross by the rounding of either tool.
_CROSSING = 1e-6
_MOST_SHOWN = 20


def compare(args: Namespace, variables: Variables) -> Report:
    """Tightness, speed and contradictions, for each problem of a recording."""
    options = _options(variables)
    threads = args.threads or 1
    keywords = keywords_for(options) | {"threads": threads}
    rows, crossings, remarks = [], [], []
    for scope in [scope_of(n) for n in variables if n.startswith("problems.") and key_of(n) == "m"]:
        name = scope.removeprefix("problems.")
        if isinstance(failure := variables.get(f"{scope}.failure"), str) and failure:
            remarks.append(f"{name}: mussv failed: {' '.join(failure.split()):.200}")
            continue
        try:
            row, crossed = _compare_one(variables, scope, keywords)
        except MukitError as error:
            raise InputError(f"in the problem {name:.40}, {error}") from None
        rows.append({"problem": name} | row)
        crossings += [{"problem": name} | crossing for crossing in crossed]
    if not rows:
        raise InputError("; ".join(["the recording has no bounds", *remarks[:1]]))
    failures = list(remarks)
    remarks.append(
        "Ratios are mussv's over mukit's. mukit is ahead where upper and time are over 1, and "
        "lower is under 1."
    )
    remarks += [
        f"{c['problem']}, matrix {c['matrix']}: {c['lower_from']}'s lower bound {c['lower']:.9g} "
        f"passes {c['upper_from']}'s upper bound {c['upper']:.9g}"
        for c in crossings[:_MOST_SHOWN]
    ] or ["No lower bound of one tool passes an upper bound of the other."]
    if len(crossings) > _MOST_SHOWN:
        remarks.append(f"... and {len(crossings) - _MOST_SHOWN} more; JSON output lists them all")
    stated = variables.get("recorder")
    recorder = " ".join(stated.split() if isinstance(stated, str) else []) or "an unknown program"
    document = {"command": "compare", "recorder": recorder, "options": options, "problems": rows}
    return Report(
        f"mussv with options {options!r} under {recorder}; mukit with {threads=}",
        {key: [row[key] for row in rows] for key in rows[0]},
        remarks,
        document | {"crossings": crossings, "failures": failures},
        partial(_draw, rows),
    )


def _options(variables: Variables) -> str:
    options = variables.get("options")
    if "mukit_format" not in variables or not isinstance(options, str):
        raise InputError(
            "this is not a recording of mussv; make one by running bench/record_mussv.m in MATLAB "
            "on the file from bench/export_problems.py"
        )
    version = numbers(variables, "mukit_format").ravel()[:2].tolist()
    if version != [_FORMAT]:
        raise InputError(
            f"the recording has format {version}, and this mukit reads format {_FORMAT}; "
            "upgrade mukit"
        )
    return options


def _ratios(theirs: Floats, ours: Floats) -> Floats:
    """Those that are known, or one NaN."""
    with np.errstate(all="ignore"):
        ratios = np.where(theirs == ours, 1, theirs / ours)
    known = ratios[~np.isnan(ratios)]
    return known if known.size else np.full(1, np.nan)


def _rounded(value: Any, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def _compare_one(
    variables: Variables, scope: str, keywords: dict[str, Any]
) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    structure = find_blocks(variables, f"{scope}.M")
    m = batch_first(numbers(variables, f"{scope}.M"), "M", structure, "last", "last")
    recorded, seconds = (
        real_array(numbers(variables, f"{scope}.{key}"), key) for key in ("bounds", "seconds")
    )
    count = math.prod(m.shape[:-2])
    if not count or recorded.shape != (1, 2, *m.shape[:-2]) or seconds.size != 1:
        raise InputError("the bounds or the time do not fit M; record it again")
    if (recorded < 0).any():
        raise InputError("a bound is negative; record it again")
    m, (upper, lower) = m.reshape(count, *structure.shape), recorded.reshape(2, count)

    mu(m[0], structure.blocks, **keywords)  # The script warms mussv up in the same way.
    start = time.perf_counter()
    ours = mu(m, structure.blocks, **keywords)
    elapsed = time.perf_counter() - start

    noise = 1e-12 * abs(m.astype(complex)).max(axis=(1, 2))
    pairs = [("mussv", lower, "mukit", ours.upper), ("mukit", ours.lower, "mussv", upper)]
    crossings = [
        {"matrix": k + 1, "lower_from": a, "lower": low[k], "upper_from": b, "upper": high[k]}
        for a, low, b, high in pairs
        for k in np.flatnonzero(low * (1 - _CROSSING) - noise > high).tolist()
    ]
    row: dict[str, Any] = {"matrices": count}
    for name, ratios in (
        ("upper", _ratios(upper, ours.upper)),
        ("lower", _ratios(lower, ours.lower) if keywords["lower"] else np.full(1, np.nan)),
    ):
        ordered = np.sort(ratios)
        for statistic, k in (("min", 0), ("median", len(ordered) // 2), ("max", -1)):
            row[f"{name}_{statistic}"] = _rounded(ordered[k], 6)
    row["time"] = _rounded(seconds.item() / elapsed, 3)
    return row | {"crossings": len(crossings)}, crossings


def _draw(rows: list[dict[str, Any]], ax: "Axes") -> None:
    places, names = range(len(rows)), [row["problem"] for row in rows]
    ax.barh(places, [row["time"] for row in rows])
    # Otherwise Matplotlib reads dollars and backslashes in a name as mathematics or TeX.
    ax.set_yticks(places, names, parse_math=False, usetex=False)
    ax.axvline(1, color="black")
    ax.set_xlabel("Time of mussv over time of mukit")
    ax.invert_yaxis()
