"""The bisection on α for one matrix."""

import math
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base._adjoint import adjoint
from .._base._blocks import Structure
from .._base._errors import InputError
from .._base._packed import Complexes, Floats
from .._base._status import encode
from ._balancing import balancing_exponents, shifted, size_exponent
from ._formulations import DenseScalings, Formulations, Frame
from ._sdp import NEGLIGIBLE

# These steer the search only: each bound is proved from its scalings, by the core.
# Far more than a bisection to the least tolerance takes.
_MAX_STEPS = 100
# Where in the bracket to ask, by the number of undecided levels: solvers fail nearest the answer.
_FRACTIONS = (0.5, 0.75, 0.25, 0.9)
_MAX_UNDECIDED = len(_FRACTIONS)
# Until a level is refuted, the next lies this share under the best: short after a like matrix, and
# long without one. It grows fourfold with each success, up to the last.
_WARM_STRIDE, _COLD_STRIDE, _MOST_STRIDE = 0.02, 0.5, 4.0


_STEP = [("alpha", float), ("min_eigenvalue", float), ("gamma", float), ("verdict", "U10")]


class Outcome(NamedTuple):
    """A proved bound with its packed scalings, and how it was reached."""

    upper: float
    scalings: Floats
    code: np.uint8
    trace: np.recarray


class Bracket:
    """Holds low ≤ √α ≤ high for the optimal α. Scalings prove `high`, and a dual backs `low`."""

    def __init__(self, m: Complexes, structure: Structure, previous: Outcome | None) -> None:
        self._m, self._structure, self._previous = m, structure, previous
        left, right = balancing_exponents(m, structure)
        self._exponent = size_exponent(shifted(m, left[:, None] - right))
        self._unit = shifted(m, -self._exponent)
        d_left, d_right = (np.diag(np.ldexp(1.0, 2 * e.clip(-500, 500))) for e in (left, right))
        balanced = DenseScalings(d_left + 0j, d_right + 0j, np.zeros(m.shape[::-1], complex))
        # The coordinates in which the best D is I, and the eigensystem of its V in them.
        self._frame, self._room = Frame(balanced), (np.zeros(len(right)), np.eye(len(right)))
        self.low, self.high, self._best = 0.0, math.inf, balanced.pack(structure)
        self._offer(self._best)
        if not m.any():
            self.high = 0.0
        if self.high == math.inf:
            raise InputError("the entries of M span too wide a range for an SDP; use mukit.mu")
        self._negligible = NEGLIGIBLE * self.high
        if previous:
            self._offer(previous.scalings)
        self._steps: list[tuple[float, float, float, str]] = []

    def close(self, problems: Formulations, formulation: str, tol: float, enough: float) -> Outcome:
        """Narrow the bracket to `tol`, or until `high` is under `enough`."""
        enough = max(enough, self._negligible)
        guess = self._previous.upper if self._previous else 0.0
        guess = enough if enough > self._negligible else guess
        stride, undecided = (_WARM_STRIDE if guess else _COLD_STRIDE), 0

        def is_done() -> bool:
            return self.high <= max(enough, self.low * (1 + tol))

        while not is_done() and len(self._steps) < _MAX_STEPS and undecided < _MAX_UNDECIDED:
            if not self._steps and self._negligible < guess < self.high / (1 + tol):
                level = guess
            elif self.low:
                level = self.low * (self.high / self.low) ** _FRACTIONS[undecided]
            else:
                level = self.high / (1 + stride * 2 * _FRACTIONS[undecided])
            verdict = self._step(problems, formulation, level, tol)
            if verdict == "undecided" and formulation != "P2":
                verdict = self._step(problems, "P2", level, tol)
            undecided += verdict == "undecided"
            if verdict == "feasible":
                stride = min(4 * stride, _MOST_STRIDE)
        trace = np.array(self._steps, _STEP).view(np.recarray)
        trace.setflags(write=False)
        if not is_done():
            status = "undecided" if undecided == _MAX_UNDECIDED else "iteration limit"
        elif self.high > max(self._negligible, self.low * (1 + tol)):
            status = "dropped"
        else:
            status = "converged"
        return Outcome(self.high, self._best, encode(status), trace)

    def _step(self, problems: Formulations, formulation: str, level: float, tol: float) -> str:
        unit_level = math.ldexp(level, -self._exponent)
        inner = self._frame.enter(self._unit) / unit_level
        # Where G does the work of D, V is large, and would swamp the directions that matter.
        room, directions = self._room
        weight: Any = directions / np.sqrt(1 + room / unit_level**2)
        found, least, gamma, refuted = problems.ask(formulation, inner, weight)
        if found and found.right.any():
            # The largest D is brought to 1, so that no run of steps can overflow.
            left, right, g = self._frame.leave(found)
            size = abs(right).max()
            self._offer(
                DenseScalings(left / size, right / size, g / size * level).pack(self._structure)
            )
        # P3 and P2 end on a singular V, so their scalings prove the level only to rounding.
        if self.high <= level * (1 + tol / 8):
            verdict = "feasible"
        elif refuted:
            verdict, self.low = "infeasible", level
        else:
            verdict = "undecided"
        alpha = level * level
        self._steps.append((alpha, least * alpha, gamma * alpha, verdict))
        return verdict

    def _offer(self, packed: Floats) -> None:
        """Keep scalings if they prove a lower level than the best so far."""
        scalings = DenseScalings.expand(self._structure, packed)
        with np.errstate(all="ignore"):
            try:
                frame = Frame(scalings)
                m = frame.enter(self._unit)
                g = shifted(scalings.g, -self._exponent)
                g = np.linalg.solve(adjoint(frame.right), g) @ np.linalg.inv(frame.left)
                gm = 1j * g @ m
                values, vectors = np.linalg.eigh(adjoint(m) @ m + gm + adjoint(gm))
            except (np.linalg.LinAlgError, ValueError):
                return
            claim = float(np.ldexp(np.sqrt(max(values[-1], 0)), self._exponent))
        if not claim < self.high:
            return
        proved = _core.prove_scalings(self._m, self._structure.table, packed, claim)
        if proved < self.high:
            self.high, self._best = proved, packed
            self._frame, self._room = frame, (values[-1] - values, vectors)
