"""Controllers, and the loops that they close. Each check yields what is wrong."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._base._blocks import Structure
from .._base._errors import InputError, InputTypeError
from .._design._results import HinfResult, MuSynthesisResult, ReductionResult
from .._design.tune._goal import Goal
from .._design.tune._result import GoalOutcome, TuneResult
from .._frequency._peak_search import checked_band
from .._lti._input import as_system
from .._lti._stability import top_frequency
from .._lti._system import System, in_timebase
from .._margins._loops import with_performance
from . import _faithful, _frequency, _goals
from ._claims import of_peak

# A design's norm is measured in continuous time, before its controller is mapped and rounded.
_NORM_ALLOWANCE = 1e-6


def _closed(plant: System, k: Any) -> System:
    """The loop u = K·y. Raises LinAlgError if it is not well posed."""
    (ncon, nmeas), n, order = k.D.shape, plant.states, len(k.A)
    p, q = plant.shape[0] - nmeas, plant.shape[1] - ncon
    # Each signal is a matrix that acts on the plant's states, the controller's, and w.
    states, own, w = np.split(np.eye(n + order + q), [n, n + order])
    free, direct = plant.c[p:] @ states + plant.d[p:, :q] @ w, plant.d[p:, q:]
    u = np.linalg.solve(np.eye(ncon) - k.D @ direct, k.C @ own + k.D @ free)
    inputs = np.vstack([w, u])
    rates = np.vstack([plant.a @ states + plant.b @ inputs, k.A @ own + k.B @ (free + direct @ u)])
    z = plant.c[:p] @ states + plant.d[:p] @ inputs
    return System(np.vstack([rates, z])[None], n + order, plant.timebase)


def _loop(plant: System, controller: Any, certified: System, critical: Any) -> Iterator[str]:
    """The controller makes the plant stable, with the response of the certified loop."""
    shape = tuple(np.add(certified.shape, controller.D.shape[::-1]).tolist())
    if plant.shape != shape:
        raise InputError(
            f"the design is for a plant with {shape[0]} outputs and {shape[1]} inputs, not "
            f"{plant.shape[0]} and {plant.shape[1]}"
        )
    if not np.allclose([float(controller.dt or 0), certified.dt], plant.dt, rtol=1e-9, atol=0):
        yield "the design does not have the plant's sampling period"
        return
    try:
        loop = _closed(plant, controller)
    except np.linalg.LinAlgError:
        yield "the loop is not well posed"
        return
    if any(_frequency.stability(loop)):
        yield "the controller does not make the loop stable"
    elif all(loop.shape):
        yield from _faithful.of_closed_loop(loop, certified, plant, critical)


def _given_plant(problem: Any, result: Any, critical: Any) -> Iterator[str]:
    plant = as_system(problem, quiet=True)
    yield from _loop(plant, result.controller, result._closed_loop, critical)
    yield from _faithful.of_system(problem, plant, critical)


def of_hinf(result: HinfResult, problem: Any, structure: Structure | None) -> Iterator[str]:
    """`gamma` is the norm of the stable loop."""
    yield from _given_plant(problem, result, ())
    loop, gamma = result._closed_loop, result.gamma
    yield from _frequency.gain(loop, gamma * (1 + _NORM_ALLOWANCE))
    if gamma and not any(_frequency.gain(loop, min(gamma, 1e300) * (1 - 10 * _NORM_ALLOWANCE))):
        yield f"the norm of the loop is under {gamma:.10g}"


def of_robust(
    result: MuSynthesisResult | ReductionResult, problem: Any, structure: Structure | None
) -> Iterator[str]:
    """The peak is that of the stable loop."""
    peak, loop = result.peak, result._closed_loop
    yield from _given_plant(problem, result, peak.omega)
    whole = with_performance((structure or peak._structure).blocks, loop.shape, "the closed loop")
    yield from of_peak(peak, loop, whole, (0, top_frequency(loop)))


def _goal(result: TuneResult, goal: Goal, outcome: GoalOutcome, index: int) -> Iterator[str]:
    plant = in_timebase(goal._plant, result._controller.timebase, "the plant of a goal")
    peak, loop, value = result.peaks[index], outcome._loop, outcome.value
    if outcome.kind != goal._kind:
        raise InputError(
            f"goal {index} of the design is of the kind {outcome.kind!r}, not {goal._kind!r}; list "
            "its constraints and then the goals of its cost"
        )
    if outcome.kind != "peak":
        yield from _loop(plant, result.controller, loop, peak.omega if peak else ())
        yield from _goals.of_outcome(outcome, goal, _closed(plant, result.controller))
    elif peak is None:
        yield "there is no peak"
    else:
        loop, value = peak._system, max(peak.upper, value)
        yield from _loop(plant, result.controller, loop, peak.omega)
        structure = with_performance(goal._blocks, loop.shape, "the closed loop")
        yield from of_peak(peak, loop, structure, checked_band(goal._band, plant))
    if index >= len(result.constraints):
        if not value / goal._limit <= result.cost:
            yield f"the cost {result.cost:.6g} is under the {outcome.kind} over its limit"
    elif not value <= result.constraints[index]:
        yield f"the constraint's value {result.constraints[index]:.6g} is under its {outcome.kind}"
    elif result.feasible and not value / goal._limit <= 1:
        yield f"the design is given as feasible, but the value is over the limit {goal._limit:g}"


def of_tuned(result: TuneResult, problem: Any, structure: Structure | None) -> Iterator[str]:
    """Each goal has a stable loop, whose evidence bears out the cost and the constraints."""
    goals = list(problem) if isinstance(problem, list | tuple) else [problem]
    if structure or not goals or not all(isinstance(goal, Goal) for goal in goals):
        raise InputTypeError(
            "a result of tune is verified against its Goal, or a list of its constraints and then "
            "the goals of its cost; they bring their own blocks"
        )
    if not result.peaks:
        bounds = np.append(result.constraints, result.cost)
        if result.stable or result.feasible or (bounds != np.inf).any():
            yield "the design has no peaks to prove what it states"
        return
    if not len(goals) == len(result.peaks) == len(result.goals):
        raise InputError(
            f"the design has {len(result.peaks)} goals, but {len(goals)} were given; list its "
            "constraints and then the goals of its cost"
        )
    if len(result.constraints) > len(goals):
        yield "a constraint has no peak"
    for index, (goal, outcome) in enumerate(zip(goals, result.goals, strict=True)):
        for fault in _goal(result, goal, outcome, index):
            yield f"for goal {goal._name or index!r}, {fault}"
