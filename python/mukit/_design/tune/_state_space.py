"""The form in which all entries of A, B, C and D are free, and the starts that it can offer."""

from typing import Any

import numpy as np

from ..._base._errors import InputError
from ..._base._packed import Floats
from ..._lti._connect import parallel
from ..._lti._grid import corner_frequencies
from ..._lti._system import System, in_timebase, static, system
from ._forms import AffineForm, TunedArrays, table_of

# A lag that stands in for a D is this many times as fast as the plant and the controller.
_ROLL_OFF = 100


class StateSpaceForm(AffineForm):
    """It starts from the `given` controller, whose matrices are in `terms`, or from a guess."""

    def __init__(
        self, terms: TunedArrays, given: System | None, dt: float, corners: Floats
    ) -> None:
        order, (p, q) = len(terms["A"].value), terms["D"].value.shape
        super().__init__(terms, table_of, (p, q), order, dt)
        self._corners, self._has_d = corners, bool(terms["D"].free.any())
        if given is not None:
            in_timebase(given, dt, "the controller")
            return
        # With both B and C zero, no gradient could bring the states into play.
        random = np.random.default_rng(0)
        b, c = (0.1 * random.standard_normal((n, order)) for n in (q, p))
        self.initial = self._parameters(self._lags(self._rates(order), b.T, c))

    def _rates(self, count: int) -> Floats:
        """Frequencies among the plant's."""
        return np.geomspace(self._corners.min() / 3, self._corners.max() * 3, count + 2)[1:-1]

    def _lags(self, rates: Floats, b: Floats, c: Floats) -> System:
        """c·diag(rate/(s + rate))·b, or its like in discrete time."""
        poles = np.exp(-rates * self.dt) if self.dt else -rates
        root = np.sqrt(-np.expm1(-rates * self.dt) if self.dt else rates)
        return system(np.diag(poles), root[:, None] * b, c * root, np.zeros(self.shape), self.dt)

    def _parameters(self, k: System) -> Floats:
        return self.vector([k.a, k.b, k.c, k.d]).clip(self.low, self.high)

    def _gain(self, k: System, omega: Floats) -> Floats:
        """The largest singular value at each frequency, or 1 at a pole or a zero."""
        response = k.evaluate(omega.clip(max=np.pi / self.dt) if self.dt else omega)
        sizes = np.linalg.norm(np.nan_to_num(response), 2, axis=(1, 2))
        return np.where(sizes > 0, sizes, 1.0)

    def parameters_of(self, controller: System) -> Floats | None:
        if controller.shape != self.shape or controller.states > self.order or controller.degree:
            return None
        try:
            k = in_timebase(controller, self.dt, "the controller")
        except InputError:
            return None
        if not self._has_d:
            u, sizes, vt = np.linalg.svd(k.d)
            count = min(self.order - k.states, np.linalg.matrix_rank(k.d))
            rate = _ROLL_OFF * max(self._corners.max(), corner_frequencies(k).max())
            root = np.sqrt(sizes[:count])
            lags = self._lags(np.full(count, rate), root[:, None] * vt[:count], u[:, :count] * root)
            k = parallel([k, static(-k.d), lags])
        if count := self.order - k.states:
            # The input drives the new states and no output shows them. So the response is
            # unchanged, while the gradient by their columns of C is not zero.
            rates, (p, q) = self._rates(count), self.shape
            b = np.random.default_rng(0).standard_normal((count, q))
            b *= np.sqrt(self._gain(k, rates))[:, None] / np.linalg.norm(b, axis=1, keepdims=True)
            k = parallel([k, self._lags(rates, b, np.zeros((p, count)))])
        return self._parameters(k)

    def drawn(self, random: np.random.Generator, speed: float) -> Floats:
        n, (p, q), dt = self.order, self.shape, self.dt
        top = np.pi / dt if dt else np.inf
        poles: Any = -(min(speed, top) * np.exp(random.standard_normal(n))).clip(max=top) + 0j
        pairs = 2 * np.flatnonzero(random.random(n // 2) < 0.5)
        poles[pairs] *= np.exp(1j * np.arccos(random.uniform(0.3, 0.9, len(pairs))))
        poles[pairs + 1] = poles[pairs].conj()
        poles = np.exp(poles * dt) if dt else poles
        a = np.diag(poles.real)
        a[pairs, pairs + 1], a[pairs + 1, pairs] = poles[pairs].imag, -poles[pairs].imag
        # Each mode has a gain of about 1 below its own frequency.
        root = np.sqrt(abs(poles - bool(dt)))
        b, c = root[:, None] * random.standard_normal((n, q)), root * random.standard_normal((p, n))
        d = self._has_d * random.standard_normal((p, q))
        gain = self._gain(system(a, b, c, d, dt), np.array([float(speed)]))[0]
        return self._parameters(system(a, b / np.sqrt(gain), c / np.sqrt(gain), d / gain, dt))
