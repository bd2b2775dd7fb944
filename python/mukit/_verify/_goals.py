"""The goals of a tuned design that are not peaks. Each check yields what is wrong."""

from collections.abc import Iterator

import numpy as np

from .._base._blocks import Block, Real, Structure
from .._base._packed import Floats
from .._design.tune._goal import Goal
from .._design.tune._result import GoalOutcome
from .._frequency._peak_search import is_whole
from .._lti._system import System, system
from . import _frequency
from ._claims import faults

# For norms, and for poles, which rounding moves far more where an optimum makes them meet.
_ALLOWANCE, _POLE_ALLOWANCE = 1e-6, 2e-4
# The search estimates a gain less closely than a proof does.
_OVER_ESTIMATE = 1.001
# Each doubles the length of the impulse response, so this outlasts any pole that doubles can hold.
_DOUBLINGS = 200


def of_outcome(outcome: GoalOutcome, goal: Goal, loop: System) -> Iterator[str]:
    """The value holds for each scenario, and the evidence proves what is said of all values.

    `loop` is closed anew from the plant, and is open at the blocks.
    """
    of_scenario, of_proof = _CHECKS[outcome.kind]
    structure = Structure(goal._blocks) if goal._blocks else None
    if outcome.stability is not None:
        yield from faults(outcome.stability, outcome._loop, structure)
    if outcome.value == np.inf:
        return
    scenarios = [np.zeros(0)] if outcome._normalised is None else outcome._normalised
    for scenario in scenarios:
        if any(_frequency.stability(g := _at(loop, structure, scenario))):
            yield "the loop of a scenario is not stable"
        else:
            yield from of_scenario(outcome, goal, g)
    if outcome.proved and structure:
        proofs = filter(None, [outcome.stability, *outcome.evidence])
        if not all(is_whole(proof.band, proof.peak._system) for proof in proofs):
            yield "a proof leaves some frequencies out"
        if outcome.stability is None or not outcome.stability.lower >= 1:
            yield "it is given as proved, but stability is not"
        yield from of_proof(outcome, goal, structure)


def _at(loop: System, structure: Structure | None, scenario: Floats) -> System:
    """With these values of the real blocks, and the others at zero."""
    if structure is None:
        return loop
    (p, q), n = structure.shape, loop.states
    delta = np.zeros((q, p))
    for block, value in zip(structure.real, scenario, strict=True):
        delta[block.cols, block.rows] = value * np.eye(block.order)
    t = loop.table[0]
    rows, cols = np.r_[:n, n + p : len(t)], np.r_[:n, n + q : t.shape[1]]
    z, w = slice(n, n + p), slice(n, n + q)
    inner = np.linalg.solve(np.eye(p) - t[z, w] @ delta, t[z][:, cols])
    return System((t[np.ix_(rows, cols)] + t[rows][:, w] @ delta @ inner)[None], n, loop.timebase)


def _gain_of_scenario(outcome: GoalOutcome, goal: Goal, g: System) -> Iterator[str]:
    if not outcome.proved:
        yield from _frequency.gain(g, outcome.value * _OVER_ESTIMATE)


def _gain_of_proof(outcome: GoalOutcome, goal: Goal, structure: Structure) -> Iterator[str]:
    if len(outcome.evidence) != 1 or not outcome.evidence[0].upper <= outcome.value:
        yield "the evidence does not bound the gain by its value"
    else:
        yield from faults(outcome.evidence[0], outcome._loop, structure)


def _h2_of_scenario(outcome: GoalOutcome, goal: Goal, g: System) -> Iterator[str]:
    if not (found := _h2_norm(g)) <= outcome.value * (1 + _ALLOWANCE):
        yield f"the H2 norm is {found:.6g}, which is over {outcome.value:.6g}"


def _h2_of_proof(outcome: GoalOutcome, goal: Goal, structure: Structure) -> Iterator[str]:
    yield "an H2 norm cannot be proved for all values"


def _poles_of_scenario(outcome: GoalOutcome, goal: Goal, g: System) -> Iterator[str]:
    if not (found := _region_value(g, *goal._options)) <= outcome.value * (1 + _POLE_ALLOWANCE):
        yield f"the poles give {found:.6g}, which is over {outcome.value:.6g}"


def _poles_of_proof(outcome: GoalOutcome, goal: Goal, structure: Structure) -> Iterator[str]:
    m = outcome._loop.picked(*map(slice, structure.shape))
    edges = _edges(m, goal, structure, outcome.value or 1.0)
    if edges is None or len(edges) != len(outcome.evidence):
        yield "an edge of the region has no proof"
        return
    for (edge, blocks), margin in zip(edges, outcome.evidence, strict=True):
        if not margin.lower >= 1:
            yield "the margin of an edge of the region is under 1"
        yield from faults(margin, edge, Structure(blocks))


# For each kind of goal: the check of one scenario's stable loop, and that of a proof for all.
_CHECKS = {
    "worst-case gain": (_gain_of_scenario, _gain_of_proof),
    "H2 norm": (_h2_of_scenario, _h2_of_proof),
    "poles": (_poles_of_scenario, _poles_of_proof),
}


def _region_value(g: System, decay: float, damping: float, fastest: float) -> float:
    poles = np.linalg.eigvals(g.a).astype(complex)
    if g.dt:
        poles = np.log(np.where(abs(poles) > 1e-12, poles, 1e-12)) / g.dt
    shares = [decay / -poles.real, damping * abs(poles) / -poles.real, abs(poles) / fastest]
    return float(np.max(shares, initial=0))


def _h2_norm(g: System) -> float:
    """The sum of the squared impulse response, by doubling. Tustin's map keeps the gramian."""
    a, b, eye = g.a, g.b, np.eye(g.states)
    if not g.dt and g.states:
        sizes = abs(np.linalg.eigvals(a))
        rate = np.sqrt(sizes.min() * sizes.max())
        b = np.sqrt(2 * rate) * np.linalg.solve(rate * eye - a, b)
        a = np.linalg.solve(rate * eye - a, rate * eye + a)
    gramian = b @ b.T
    for _ in range(_DOUBLINGS):
        if not abs(a).max(initial=0) > 1e-20:
            break
        gramian, a = gramian + a @ gramian @ a.T, a @ a
    square, direct = abs(np.trace(g.c @ gramian @ g.c.T)), (g.d**2).sum()
    if not g.dt and direct > 1e-18 * max(square, (g.table**2).max()):
        return np.inf
    return float(np.sqrt(square + direct * bool(g.dt)))


def _edges(
    m: System, goal: Goal, structure: Structure, value: float
) -> list[tuple[System, tuple[Block, ...]]] | None:
    """Loops whose poles are those of M's, mapped so that an edge becomes the stability boundary."""
    decay, damping, fastest = goal._options
    decay, damping, fastest = decay / value, damping / value, fastest * value
    is_curved = damping or fastest < np.inf
    if (m.dt and is_curved) or ((decay or is_curved) and len(structure.real) < len(goal._blocks)):
        return None
    n, table, edges = m.states, m.table[0], []

    def shrunk(radius: float, dt: float) -> System:
        return System(np.vstack([table[:n] / radius, table[n:]])[None], n, dt)

    if decay:
        moved = system(m.a + decay * np.eye(n), m.b, m.c, m.d)
        edges.append((shrunk(np.exp(-decay * m.dt), m.dt) if m.dt else moved, goal._blocks))
    if fastest < np.inf:
        edges.append((shrunk(fastest, 1.0), goal._blocks))
    if damping:
        # The real form of the loop with A and B times exp(−j·arcsin ζ).
        factor = np.where(np.arange(len(table)) < n, complex(np.sqrt(1 - damping**2), -damping), 1)
        turned = factor[:, None] * table
        real = np.kron(turned.real, np.eye(2)) + np.kron(turned.imag, [[0, -1], [1, 0]])
        edges.append((System(real[None], 2 * n, 0.0), tuple(Real(2 * b.order) for b in structure)))
    return edges
