"""What makes a plant singular, and the small channels that make it regular.

The channels are costs on u and on y, and noises on y and on u. The first of each pair gives D12 or
D21 its rank. A zero of P12 on the axis either moves u, or is a mode that y must see, so the two
costs remove it; the two noises do that for P21. Their weights come from the plant's responses, and
so follow its units and time scale, and do not depend on its states.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._base._packed import Floats
from ..._lti._balance import balanced, balancing
from ..._lti._system import System, system
from .._modes import NEAR_EDGE, ROUNDING, hidden_part

# A gain under this share of what it is compared with counts as zero. Its square, which the Riccati
# equations hold, is lost in rounding.
_RANK_TOLERANCE = 1e-9
# Only typical sizes are read from the grid, so few points do.
_POINTS = 15
# Near-integrators inflate a typical gain, so it is held to this many times the one at the top.
_MOST_INFLATION = 1e3
# No gain counts as less than this share of what it would be if no terms cancelled. A signal that
# is barely reached would else get a weight that rounding cannot tell from zero.
_LEAST_SHARE = 1e-4
# A norm this far under the open loop's is an optimum of zero, which no relative tolerance fits.
_NEGLIGIBLE = 1e-6


class _SideReport(NamedTuple):
    """The gain from each control to the errors, and the faults; by duality, the same for y."""

    gains: Floats
    deficient: bool
    axis_zero: bool


def _frequencies(g: System, size: float) -> Floats:
    """A grid over the poles, without the integrators."""
    poles = g.poles[np.argsort(abs(g.poles))]
    integrators = int(np.count_nonzero(abs(poles) <= 1e-12 * size))
    # Rounding spreads k integrators in a row evenly around a circle, whose radius is its k-th root.
    for k in range(integrators + 1, min(integrators + 4, len(poles)) + 1):
        radius = abs(poles[k - 1])
        if radius < ROUNDING ** (1 / min(k, 4)) * size and abs(poles[:k].sum()) < 1e-3 * radius:
            integrators = k
    corners = abs(poles[integrators:]) if integrators < len(poles) else np.array([size or 1.0])
    # An irrational factor keeps these frequencies off undamped poles.
    return np.geomspace(corners.min() / np.e, corners.max() * np.pi, _POINTS)


def _examine(g: System, nmeas: int, ncon: int, omega: Floats, size: float) -> _SideReport:
    n, p = g.states, g.shape[0] - nmeas
    effect = g.picked(slice(p), slice(-ncon, None))
    gains = np.linalg.norm(np.nan_to_num(effect.evaluate(omega)), axis=1)
    if n:
        states = system(effect.a, effect.b, np.eye(n), np.zeros((n, ncon))).evaluate(omega)
        terms = np.linalg.norm(effect.c) * np.linalg.norm(np.nan_to_num(states), axis=1)
        # A small cost on a control that has no effect would let the design exploit rounding.
        idle = (gains <= _RANK_TOLERANCE * terms).all(axis=0)
        gains = np.maximum(gains, np.where(idle, 1, _LEAST_SHARE) * terms)
    gains = np.where(gains > 0, gains, 1.0)
    typical = np.minimum(np.median(gains, axis=0), _MOST_INFLATION * gains[-1])
    deficient = p < ncon or np.linalg.svd(effect.d / gains[-1])[1][-1] < _RANK_TOLERANCE
    if not n:
        return _SideReport(typical, bool(deficient), False)
    a, seen = g.a, np.eye(p)
    if not deficient:
        # The zeros are the modes that stay hidden when u cancels what it can of z.
        basis, triangle = np.linalg.qr(effect.d / typical, mode="complete")
        a = a - effect.b / typical @ np.linalg.solve(triangle[:ncon], basis[:, :ncon].T @ effect.c)
        seen = basis[:, ncon:].T
    # Without all the signals, balancing would blow up the rounding that splits a double mode.
    g = balanced(g.with_matrices(a, g.b, g.c))
    return _SideReport(typical, bool(deficient), _hides_axis_mode(g.a, seen @ g.c[:p], size))


def _hides_axis_mode(a: Floats, c: Floats, size: float) -> bool:
    """Whether a change of A within rounding gives it a mode on the axis that c does not see.

    The modes themselves cannot tell: rounding moves a double one by the root of the precision.
    """
    size = max(float(np.linalg.norm(a, 1)), size)
    hidden = hidden_part(a.T, c.T, size)
    modes, eye = np.linalg.eigvals(hidden), np.eye(len(hidden))
    return any(
        np.linalg.norm(hidden - 1j * w * eye, -2) <= 1e-8 * w + ROUNDING * size
        for w in np.unique(abs(modes[abs(modes.real) <= NEAR_EDGE * size].imag))
    )


class Channels:
    """The four kinds of added channel for a plant, which stands for a sampled one if it has `dt`.

    `needed` says which kinds its `faults` call for. `open_loop` is the typical size of P11, and
    `negligible` a norm that counts as zero.
    """

    def __init__(self, g: System, nmeas: int, ncon: int, dt: float) -> None:
        self._nmeas, self._ncon = nmeas, ncon
        z, y, w, u = slice(-nmeas), slice(-nmeas, None), slice(-ncon), slice(-ncon, None)
        # Rounding a sampled A near z = 1 moves its image by the precision over dt.
        size = max(abs(g.a).sum(axis=0).max(initial=0), dt and 1 / dt)
        omega = _frequencies(g, size)
        control = _examine(g, nmeas, ncon, omega, size)
        estimation = _examine(g.transposed(), ncon, nmeas, omega, size)
        self.faults = [
            fault
            for found, fault in (
                (control.deficient, "D12 does not have full column rank"),
                (estimation.deficient, "D21 does not have full row rank"),
                (control.axis_zero, "P12 has a zero on the stability boundary"),
                (estimation.axis_zero, "P21 has a zero on the stability boundary"),
            )
            if found
        ]
        self.needed = np.array(
            [x for s in (control, estimation) for x in (s.deficient or s.axis_zero, s.axis_zero)]
        )
        response = abs(np.nan_to_num(g.evaluate(omega)))
        p11, p22 = np.linalg.norm(response[:, z, w], axis=1), np.median(response[:, y, u], axis=0)
        p12, p21 = control.gains, estimation.gains
        loop = p22 / p12 / p21[:, None]
        # If P11 is zero, the path through a loop gain of 1 gives the size.
        self.open_loop = scale = float(np.median(p11, axis=0).max() or 1 / (loop.max() or 1))
        self.negligible = _NEGLIGIBLE * float(np.quantile(p11, 0.25, axis=0).max() or scale)
        # A signal's size is the larger of those that the disturbances and the loop give it.
        y_cost = 1 / (p21 * np.maximum(1 / scale, loop.max(axis=1)))
        u_noise = 1 / (p12 * np.maximum(1 / scale, loop.max(axis=0)))
        self._weights = p12, y_cost, p21, u_noise
        # The states are balanced with signals of size 1, so that the units have no part in it.
        b = np.hstack([g.b[:, w], g.b[:, u] * u_noise])
        c = np.vstack([g.c[z], g.c[y] * y_cost[:, None]]) / scale
        ends = abs(b).sum(axis=1, keepdims=True), abs(c).sum(axis=0, keepdims=True)
        t = balancing(np.block([[g.a, ends[0]], [ends[1], np.zeros((1, 1))]]))
        self._states = t[:-1] / t[-1]

    def added(self, g: System, amounts: Sequence[float]) -> System:
        """The plant, or one like it, with each kind of channel at its amount times its weight."""
        u_cost, y_cost, y_noise, u_noise = (
            amount * weights for amount, weights in zip(amounts, self._weights, strict=True)
        )
        t = self._states
        g = system(g.a * t / t[:, None], g.b / t[:, None], g.c * t, g.d)
        g = _with_costs(g, u_cost, y_cost)
        return _with_costs(g.transposed(), y_noise, u_noise).transposed()


def _with_costs(g: System, controls: Floats, measurements: Floats) -> System:
    """The plant with weighted controls and measurements among its errors, if they weigh at all."""
    (n, q), nmeas = g.b.shape, len(measurements)
    costs = np.vstack(
        [
            np.eye(n + q)[-len(controls) :] * controls[:, None],
            np.hstack([g.c[-nmeas:] * measurements[:, None], np.zeros((nmeas, q))]),
        ]
    )
    table = g.table[0]
    return System(
        np.vstack([table[:-nmeas], costs[costs.any(axis=1)], table[-nmeas:]])[None], n, 0.0
    )
