"""The norm of a loop, and whether it survives being closed and analysed in plain doubles."""

from collections.abc import Iterator

import numpy as np

from ... import _core
from ..._base._packed import Complexes
from ..._lti._balance import balanced
from ..._lti._stability import excess, in_s_plane, is_stable, top_frequency
from ..._lti._system import System

# How far each entry of the controller is moved, relatively, and in how many random ways.
_JITTER, _TRIALS = 4 * np.finfo(float).eps, 6
# At a drift of 1 a pole can cross the axis. Trials that stay stable near that are only lucky.
_MOST_DRIFT = 0.05
# A nearly optimal loop is so flat that crossings of a level just over it may not be resolved. The
# second tolerance is for that.
_NORM_TOLERANCES = 1e-8, 1e-5


def loop_norm(loop: System) -> tuple[float, bool]:
    """The value of `hinf_norm` and whether it has converged, without its warnings."""
    value = 0.0
    for tol in _NORM_TOLERANCES:
        found = _core.largest_gain(loop, tol) if is_stable(loop) else 0.0
        if isinstance(found, float):
            return np.inf, True
        value = max(value, float(found[0]))
        if not found[2]:
            return value, True
    return value, False


def realisations(controller: System) -> Iterator[System]:
    """The controller, and then the same with fast and slow modes in states of their own.

    A high gain gives an observer's A huge entries, whose last digits hold its slow modes.
    """
    yield controller
    if controller.separated is not controller:
        yield balanced(controller.separated)


def survives_rounding(plant: System, controller: System, bound: float) -> bool:
    """Whether the loop keeps under the bound for a user who takes no special care.

    mukit's own analysis copes with loops whose slow poles drown in the rounding of the fast ones.
    Other tools balance A and reduce it by orthogonal steps. How much that loses depends on the way
    of balancing and on the order of the states, so both vary here, as do the controller's last
    digits.
    """
    from scipy.linalg import schur

    rng, dt, first = np.random.default_rng(0), plant.dt, np.zeros(0, complex)
    for trial in range(_TRIALS):
        table = controller.table * (1 + _JITTER * rng.uniform(-1, 1, controller.table.shape))
        loop = _plainly_closed(plant, System(table, controller.states))
        if not loop.states:
            return loop_norm(loop)[0] <= bound
        order = rng.permutation(loop.states) if trial > 1 else np.arange(loop.states)
        loop = loop.with_matrices(loop.a[np.ix_(order, order)], loop.b[order], loop.c[:, order])
        loop = balanced(loop) if trial % 2 else _balanced_by_lapack(loop)
        a, basis = schur(loop.a)
        poles = np.linalg.eigvals(a) + 0j
        first = first if trial else poles
        if excess(poles, dt).max() >= 0 or _drift(first, poles, dt) > _MOST_DRIFT:
            return False
        # What rounding adds to the response is largest near a pole.
        poles = in_s_plane(poles, dt)
        omega = np.unique(np.r_[0, abs(poles), abs(poles.imag)].clip(max=top_frequency(plant)))
        response = _core.FrequencyResponse(a, basis.T @ loop.b, loop.c @ basis, loop.d, dt)
        gains = response.sweep(omega, 1, None)
        if not np.isfinite(gains).all() or np.linalg.norm(gains, 2, axis=(1, 2)).max() > bound:
            return False
    return True


def _drift(poles: Complexes, moved: Complexes, dt: float) -> float:
    """The relative change of the characteristic polynomial, on the axis beside each pole."""
    points = (np.exp(1j * np.angle(poles)) if dt else 1j * poles.imag)[:, None]
    logs = np.log(points - moved) - np.log(points - poles)
    return float(abs(np.expm1(logs.sum(axis=1))).max())


def _balanced_by_lapack(g: System) -> System:
    from scipy.linalg.lapack import dgebal

    a, _, _, t, _ = dgebal(g.a, scale=1)
    return g.with_matrices(a, g.b / t[:, None], g.c * t)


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
