"""The generalised plant: checked, and brought to continuous time, where all design is done."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._base._errors import InputError
from .._base._options import checked_count
from .._base._packed import Floats
from .._lti._balance import balanced
from .._lti._connect import close, star, tapped
from .._lti._input import as_system
from .._lti._labels import UNNAMED, Labels, labels_of, of_loop
from .._lti._stability import is_stable, worst_pole
from .._lti._system import System, in_timebase, system
from .._lti._tustin import to_continuous, to_discrete
from ._modes import ROUNDING, require_stabilisable

# Poles this far from z = −1 cost Tustin's map at most three digits. So many gains are tried for it.
_CLEARANCE, _SHIFTS = 1e-3, 8


class Plant:
    """`given` is the user's plant, and `model` the continuous-time one that stands for it."""

    def __init__(self, sys: Any, nmeas: Any, ncon: Any) -> None:
        self.given = given = as_system(sys)
        self._labels = labels_of(sys)
        self.nmeas, self.ncon = checked_count(nmeas, "nmeas", 1), checked_count(ncon, "ncon", 1)
        p, q = given.shape
        if self.nmeas >= p or self.ncon >= q:
            raise InputError(
                f"the plant has {p} outputs and {q} inputs, so nmeas={nmeas} and ncon={ncon} leave "
                "no error output or no disturbance input; give the generalised plant, from (w, u) "
                "to (z, y), as control.augw builds it"
            )
        self.shape = p - self.nmeas, q - self.ncon
        require_stabilisable(given, self.nmeas, self.ncon)
        model = balanced(given)
        self._shift = np.zeros((self.ncon, self.nmeas))
        self.model = balanced(self._from_discrete(model)) if given.dt else model

    def _from_discrete(self, g: System) -> System:
        """Tustin's map sends z = −1 to infinity, so a static gain first moves any pole there."""
        (p, q), rng = self.shape, np.random.default_rng(0)
        size = np.linalg.norm(g.b[:, q:]) * np.linalg.norm(g.c[p:]) + np.linalg.norm(g.d[p:, q:])
        best, clearance = g, abs(g.poles + 1).min(initial=1)
        for _ in range(_SHIFTS):
            if clearance > _CLEARANCE or not size:
                break
            gain = rng.uniform(-0.5, 0.5, self._shift.shape) / size / np.sqrt(self._shift.size)
            moved = star(g, tapped(gain), self.nmeas, self.ncon)
            if (distance := abs(moved.poles + 1).min()) > 2 * clearance:
                best, clearance, self._shift = moved, distance, gain
        return to_continuous(best)

    def to_user(self, k: System) -> System:
        """A controller of the model, or a parameterisation of them, as one of the given plant."""
        if self.given.dt:
            k = self._shifted(to_discrete(k, self.given.dt), 1)
        return replace(balanced(k), timebase=self.given.timebase)

    def labelled(self, k: System, loop: System, own: Labels = UNNAMED) -> tuple[System, System]:
        """A controller and its loop with the plant's names, or else the controller's `own`."""
        (controls, measurements), rest = of_loop(self._labels, self.nmeas, self.ncon)
        labels = controls or own[0], measurements or own[1]
        return replace(k, labels=labels), replace(loop, labels=rest)

    def from_user(self, k: System) -> System:
        """A stabilising controller of the given plant, as one of the model."""
        if k.shape != (self.ncon, self.nmeas):
            raise InputError(
                f"the controller must have nmeas={self.nmeas} inputs and ncon={self.ncon} outputs, "
                f"but has {k.shape[1]} and {k.shape[0]}"
            )
        dt, k = self.given.dt, in_timebase(k, self.given.timebase, "the controller")
        try:
            loop = close(self.given, k)
        except np.linalg.LinAlgError:
            raise InputError("the loop is not well posed: I − D22·K(∞) is singular") from None
        if not is_stable(loop):
            raise InputError(
                f"the controller does not stabilise the plant: the loop has a pole at "
                f"{worst_pole(loop)}. The convention is u = K·y, "
                "with no minus sign"
            )
        if dt:
            if abs(k.poles + 1).min(initial=1) < ROUNDING:
                raise InputError("the controller has a pole at z = -1; move it inside the circle")
            k = to_continuous(self._shifted(replace(k, timebase=dt), -1))
        return balanced(replace(k, timebase=0.0))

    def _shifted(self, k: System, sign: int) -> System:
        d = k.d.copy()
        d[: self.ncon, : self.nmeas] += sign * self._shift
        return system(k.a, k.b, k.c, d, k.dt)

    def user_frequencies(self, omega: Floats) -> Floats:
        """Frequencies of the model as those of the given plant."""
        dt = self.given.dt
        return 2 / dt * np.arctan(omega * dt / 2) if dt else omega

    def model_frequencies(self, omega: Floats) -> Floats:
        """The inverse of `user_frequencies`."""
        dt = self.given.dt
        return 2 / dt * abs(np.tan(omega * dt / 2)) if dt else omega
