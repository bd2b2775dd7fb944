"""Where searches begin."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..._base._packed import Floats
from ..._lti._system import System, static
from .._plant import Plant
from ..reduce._starts import reduced_designs
from ._descent import moved
from ._problem import Problem

# The loop gains of random starts, in turn. Weak ones descend quickly, but mostly to one minimum.
_STRENGTHS = (1.0, 10.0, 0.1)


def from_full_order(problem: Problem) -> Iterator[Floats]:
    """For a free state space, designs of full order for the first goal that has one, reduced."""
    form = problem.form
    if not form.order or form.parameters_of(static(np.zeros(form.shape))) is None:
        return
    for criterion in sorted(problem.criteria, key=lambda own: not own.task.is_cost):
        if found := criterion.full_order_problem():
            designs = []
            with suppress(np.linalg.LinAlgError):
                designs = reduced_designs(Plant(found[0], *form.shape[::-1]), found[1], form.order)
            for design in designs:
                if (x := form.parameters_of(design)) is not None:
                    yield x.clip(problem.low, problem.high)
            return


def drawn(problem: Problem, random: np.random.Generator, turn: int) -> Floats:
    """A random controller, whose loop gain is set at a frequency among the plant's."""
    form, scales, low, high = problem.form, problem.scales, problem.low, problem.high
    frequency = int(random.integers(len(scales.omega)))
    strength = _STRENGTHS[turn % len(_STRENGTHS)] * 10 ** random.uniform(-0.5, 0.5)
    x = form.drawn(random, scales.omega[frequency]) if form.order else None
    if x is not None:
        u, y = scales.of_signals(frequency)
        k = System(form.table(x)[None], form.order, form.dt)
        x = form.parameters_of(k.wired(np.diag(strength * u), np.diag(y)))
    if x is None:
        x, (stretch, move) = form.initial, random.standard_normal((2, len(form.initial)))
        move *= strength * scales.at(x, frequency)
        x = x * np.exp(stretch) + move * (x == 0 if problem.keeps_signs else 1)
    is_boxed = np.isfinite(high - low)
    anywhere = random.uniform(*np.where(is_boxed, [low, high], 0))
    return np.where(is_boxed, anywhere, x.clip(low, high))


def varied(problem: Problem, best: Floats, random: np.random.Generator, turn: int) -> Floats:
    """In turn, the far side of the first values from the best point, and a point near the best."""
    initial = problem.form.initial
    if turn % 2 or problem.keeps_signs:
        return moved(problem, best, random, 10 ** random.uniform(-0.7, 0.3))
    mirrored = initial - 10 ** random.uniform(-2, 0) * (best - initial)
    return mirrored.clip(problem.low, problem.high)
