"""Checks a multiplier's inequalities over all frequencies, with no use of the solver's P."""

import math

import numpy as np

from .._base._adjoint import adjoint
from .._base._packed import Complexes, Floats
from .._lti._crossings import deciding_frequencies
from .._lti._grid import corner_frequencies
from .._lti._system import System
from ._multipliers import MultiplierSpan

# A level set converges in a few rounds. After these, the multiplier counts as proving nothing.
_MAX_ROUNDS = 30
# A generous estimate of an eigenvalue's relative error. The margin rests on it.
_ROUNDING = 64 * np.finfo(float).eps


def form(response: Complexes, r: Floats) -> Complexes:
    """Ψᴴ·R·Ψ at each frequency."""
    return adjoint(response) @ r @ response


def coarse_grid(system: System) -> Floats:
    """0, ∞, the poles' frequencies, and a few more across them."""
    corners = np.unique(corner_frequencies(system, slowest=0))
    spread = np.geomspace(corners[0] / 5, corners[-1] * 5, 8)
    return np.concatenate([[0, np.inf], corners, spread])


class FrequencyCheck:
    """Finds the κ = 1/γ for which a multiplier has [γH; I]ᴴ·Π·[γH; I] ≺ 0 at all frequencies."""

    def __init__(self, family: MultiplierSpan, signals: System) -> None:
        self._family, self._signals = family, signals
        self._separated = signals.separated
        self._grid = coarse_grid(signals)

    def holds(self, x: Floats, level: float) -> bool:
        """Whether the multiplier proves κ = level."""
        r = np.tensordot(x, self._family.basis, 1)
        try:
            return self._is_admissible(x) and self._worst(r, level)[0] < level
        except np.linalg.LinAlgError:
            return False

    def least_level(self, x: Floats, gap: float, floor: float = 0.0) -> float:
        """The least κ from `floor` up that it proves, to a relative gap; infinite if none."""
        r = np.tensordot(x, self._family.basis, 1)
        try:
            if not self._is_admissible(x):
                return math.inf
            peak = self._levels(r, self._grid).max()
            for count in range(_MAX_ROUNDS):
                level = max(peak * (1 + gap), floor)
                if not level:
                    return 0.0
                peak, omega = self._worst(r, level)
                if peak < level:
                    if count:  # The next multiplier is likely to peak here too.
                        self._grid = np.append(self._grid, omega)
                    return float(level)
        except np.linalg.LinAlgError:
            pass
        return math.inf

    def _is_admissible(self, x: Floats) -> bool:
        for system, basis in self._family.definite_parts():
            r = np.tensordot(x, basis, 1)
            np.linalg.cholesky(system.d.T @ r @ system.d)
            if system.states:
                omega = deciding_frequencies(system, r, 0, np.inf)
                np.linalg.cholesky(form(system.response(omega), r))
        return True

    def _worst(self, r: Floats, level: float) -> tuple[float, float]:
        """The largest κ that is needed at the test points of a level, and its frequency."""
        weights = np.where(np.arange(len(r)) < self._family.split, 1 / level, 1)
        with np.errstate(all="ignore"):  # An overflow ends in LinAlgError.
            omega = deciding_frequencies(self._separated, r * weights * weights[:, None], 0, np.inf)
        levels = self._levels(r, omega)
        return levels.max(), omega[levels.argmax()]

    def _levels(self, r: Floats, omega: Floats) -> Floats:
        """At each frequency, the largest root of det(κ²·I − κ·linear − square), rounded up."""
        k, response = self._family.split, self._signals.response(omega)
        whiten = adjoint(np.linalg.inv(np.linalg.cholesky(form(response[:, k:], -r[k:, k:]))))
        z, w = np.split(response @ whiten, [k], axis=1)
        linear = adjoint(z) @ r[:k, k:] @ w
        values, vectors = np.linalg.eigh(form(z, r[:k, :k]))
        root = vectors * np.sqrt(values.clip(0))[:, None]
        companion = np.block([[linear + adjoint(linear), root], [adjoint(root), 0 * root]])
        roots = np.linalg.eigvalsh(companion)
        return roots[:, -1] + _ROUNDING * abs(roots).max(axis=1)
