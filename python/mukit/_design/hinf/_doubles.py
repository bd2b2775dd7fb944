"""The norm of a loop, and whether it survives being closed and analysed in plain doubles."""

import numpy as np

from ... import _core
from ..._lti._balance import balanced
from ..._lti._stability import excess, in_s_plane, is_stable, top_frequency
from ..._lti._system import System

# How far each entry of the controller is moved, relatively, and in how many random ways.
_JITTER, _TRIALS = 4 * np.finfo(float).eps, 3


def loop_norm(loop: System, tol: float) -> float:
    """The value of `hinf_norm`, without its warnings."""
    if not is_stable(loop):
        return np.inf
    found = _core.largest_gain(loop, tol)
    return np.inf if isinstance(found, float) else float(found[0])


def sound_realisation(plant: System, controller: System, bound: float) -> System | None:
    """The controller in states for which rounding keeps the loop under the bound, if any are found.

    A high gain spreads huge entries over the whole of an observer's A, and their last digits then
    hold its slow modes. Where that does harm, fast and slow modes get states of their own.
    """
    if _survives_rounding(plant, controller, bound):
        return controller
    other = balanced(controller.separated)
    return other if _survives_rounding(plant, other, bound) else None


def _survives_rounding(plant: System, controller: System, bound: float) -> bool:
    """Whether the loop keeps under the bound for a user who takes no special care.

    mukit's own analysis copes with loops whose slow poles drown in the rounding of the fast ones.
    Other tools begin with an orthogonal reduction of A, so that is done here too, after the last
    digits of the controller have been changed.
    """
    from scipy.linalg import schur

    rng, dt = np.random.default_rng(0), plant.dt
    for _ in range(_TRIALS):
        table = controller.table * (1 + _JITTER * rng.uniform(-1, 1, controller.table.shape))
        loop = balanced(_plainly_closed(plant, System(table, controller.states)))
        if not loop.states:
            return loop_norm(loop, 1e-4) <= bound
        a, basis = schur(loop.a)
        poles = np.linalg.eigvals(a) + 0j
        if excess(poles, dt).max() >= 0:
            return False
        # What rounding adds to the response is largest near a pole.
        poles = in_s_plane(poles, dt)
        omega = np.unique(np.r_[0, abs(poles), abs(poles.imag)].clip(max=top_frequency(plant)))
        response = _core.FrequencyResponse(a, basis.T @ loop.b, loop.c @ basis, loop.d, dt)
        gains = response.sweep(omega, 1, None)
        if not np.isfinite(gains).all() or np.linalg.norm(gains, 2, axis=(1, 2)).max() > bound:
            return False
    return True


def _plainly_closed(g: System, k: System) -> System:
    """The closed loop by the textbook's formula, which keeps what `close` would take for zero."""
    (ncon, nmeas), n, m = k.shape, g.states, k.states
    table = g.table[0]
    into, out_of, d22 = table[:-nmeas, -ncon:], table[-nmeas:, :-ncon], table[-nmeas:, -ncon:]
    # u and y, as maps of the controller's states, the plant's states and the disturbances.
    u = np.linalg.solve(np.eye(ncon) - k.d @ d22, np.hstack([k.c, k.d @ out_of]))
    y = np.hstack([np.zeros((nmeas, m)), out_of]) + d22 @ u
    loop = np.vstack([k.b @ y, into @ u])
    loop[:m, :m] += k.a
    loop[m:, m:] += table[:-nmeas, :-ncon]
    return System(loop[None], n + m, g.timebase)
