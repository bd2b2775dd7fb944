"""Asks mukit about each spelling of one seed's loop, and holds its answers against the oracle's."""

import math
import sys
import traceback
import warnings
from collections import Counter

import numpy as np

import mukit

from . import oracle
from .draws import draw_loop
from .spellings import spell

TOL = 1e-4
FALSE, LOOSE = 1e-6, 5 * TOL
# Closing a loop in doubles moves its poles by a few roundings. A response near a pole then changes
# by that over the pole's clearance, which passes FALSE only for a clearance under 2e-9.
ROUNDINGS = 8 * sys.float_info.epsilon
# A stable loop this near the boundary is on it to working precision, and may be refused: by
# the guide to peaks that holds at 1000 roundings, and a pole's condition number may be 100. The
# reverse is never allowed: a loop that is not stable gets no margin, however slight the excess.
MARGINAL = 1e5 * sys.float_info.epsilon
# Larger margins come from numbers that are zero but for rounding, and are not told apart.
HUGE = 1e6

SHORTFALLS = ["refused", "loose", "unverified"]
FAULTS = ["false", "crashes", *SHORTFALLS]


def try_loop(seed):
    """Counts each spelling under one outcome: its worst fault, or why it has none.

    "unstable" is a loop that was rightly refused, and "marginal" a stable one that is on the
    boundary to working precision, whether refused or not.
    """
    loop, counts = draw_loop(seed), Counter()
    for spelling in spell(loop, seed):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            outcome, why = judge(loop, spelling)
        counts.update(["problems", outcome])
        if outcome in FAULTS:
            print(
                f"loop {seed} [{spelling.name}] {outcome}: {why.splitlines()[0]}", file=sys.stderr
            )
    return loop.kind, counts


def replay(seed):
    """Prints all about one seed, and tells whether it is free of faults."""
    loop, outcomes = draw_loop(seed), set()
    print(loop)
    for spelling in spell(loop, seed):
        print(f"\n[{spelling.name}]")
        with np.printoptions(floatmode="unique", linewidth=200):
            for name, system in spelling.systems.items():
                print(f"  {name} = {_numbers(system)}")
        print(f"  {spelling.truth}", flush=True)
        outcome, why = judge(loop, spelling)
        print(f"  {outcome}: {why}")
        outcomes.add(outcome)
    return outcomes.isdisjoint(FAULTS)


def _numbers(system):
    """With every digit, which the objects' own texts leave out."""
    if hasattr(system, "A"):
        return f"ss{(*(m.tolist() for m in (system.A, system.B, system.C, system.D)), system.dt)}"
    if hasattr(system, "gain"):
        return f"zpk{system.zeros.tolist(), system.poles.tolist(), system.gain, system.dt}"
    num, den = ([[p.tolist() for p in row] for row in rows] for rows in (system.num, system.den))
    return f"tf{num, den, system.dt}"


def judge(loop, spelling):
    """The outcome, and the reason for it."""
    try:
        try:
            problem = spelling.build()
            if loop.uncertainty == "disk":
                result = mukit.disk_margin(problem, skew=loop.skew, tol=TOL)
            else:
                result = mukit.robust_stability(problem, tol=TOL)
        except mukit.MukitError as error:
            return _judge_refusal(spelling.truth, str(error))
        outcome, why = judge_margin(loop, spelling, result)
        if outcome == "right" and (problems := _unverified(result, problem)):
            return "unverified", problems
        return outcome, why
    except Exception as error:
        return "crashes", f"{error!r}\n{traceback.format_exc()}"


def _unverified(result, problem):
    try:
        return "; ".join(mukit.verify(result, problem).problems)
    except mukit.MukitError as error:
        return str(error)


def _judge_refusal(truth, message):
    if truth.clearance >= MARGINAL:
        return "refused", f"the loop is stable, but: {message}"
    if "not stable" not in message and not (truth.clearance and "working precision" in message):
        return "refused", f"for another cause than its poles: {message}"
    return "marginal" if truth.clearance else "unstable", message


def judge_margin(loop, spelling, result):
    truth = spelling.truth
    said = f"{result.lower:.9g} guaranteed, {result.upper:.9g} attained"
    if not truth.clearance:
        return "false", f"{said}, but the loop is not stable"
    slack = 1 + FALSE + ROUNDINGS / truth.clearance
    if loop.uncertainty == "at an end":
        false, loose, why = _verdict_at_one(spelling, result, slack)
    else:
        lower, upper, margin = np.minimum([result.lower, result.upper, truth.margin], HUGE)
        false = not (lower <= margin * slack and margin <= upper * slack)
        loose, why = lower * (slack + LOOSE) < margin, f"the margin is {truth.margin:.9g}"
    if false:
        return "false", f"{said}, but {why}"
    if truth.critical and math.isfinite(result.upper):
        worst = float(result.worst_case["k"])
        if not _destabilises(spelling, worst, slack):
            return "false", f"{said}, but the loop is stable at the worst case, k = {worst:.9g}"
    if truth.clearance < MARGINAL:
        return "marginal", f"{said}, and {why}"
    return ("loose", f"{said}, but {why}") if loose else ("right", f"{said}, and {why}")


def _centred(spelling, gain):
    """On the scale where the range runs from −1 to 1."""
    low, high = spelling.ends
    return (2 * gain - low - high) / (high - low)


def _verdict_at_one(spelling, result, slack):
    """With the nominal value at an end, a margin means only that the range is safe, or is not."""
    nearest = min(abs(_centred(spelling, gain)) for gain in spelling.truth.critical)
    safe, unsafe = nearest > slack, nearest * slack < 1
    false = (unsafe and result.lower > 1) or (safe and result.upper < 1)
    # However the scale bends, a range that is wrong by a tenth is no close call.
    loose = (nearest > 1.1 and result.lower < 1) or (nearest < 0.9 and result.upper > 1)
    return false, loose, f"the nearest critical gain is {nearest:.9g} half-ranges from the middle"


def _destabilises(spelling, gain, slack):
    """Whether a gain is critical or unstable. Angles are compared, since a gain may be infinite."""
    angles = np.arctan(_centred(spelling, np.array([gain, *spelling.truth.critical])))
    if abs(np.sin(angles[1:] - angles[0])).min() <= 10 * (slack - 1):
        return True
    return math.isfinite(gain) and not all(oracle.is_stable_at(one, gain) for one in spelling.loops)
