"""All controllers that keep the norm of a regular plant's closed loop under one level.

The formulas are those of Glover and Doyle (1988), which extend Theorem 2.6 of Tøffner-Clausen and
Andersen to any D11.
"""

from typing import NamedTuple

import numpy as np

from ..._base._packed import Complexes, Floats
from ..._lti._balance import balanced, balancing
from ..._lti._connect import star
from ..._lti._system import System, static, system

# Limits on the asymmetry of a Hamiltonian's eigenvalues; see `_ordered_schur`. Under the first a
# solution is taken as it is, and from the second an eigenvalue counts as on the axis.
_CLEAN, _ON_AXIS = 1e-3, 0.5
# The ratio of the slowest eigenvalue to the fastest under which a shifted inverse is tried too.
_STIFF = 1e-6
# A loop whose return difference at infinity is under this counts as not well posed.
_ILL_POSED = 1e-6
# The highest relative degree for which the states are ordered.
_STAIRS = 4


class _Feedback(NamedTuple):
    """A Riccati solution, with the worst disturbance and the best control as gains on the state."""

    x: Floats
    disturbance: Floats
    control: Floats

    def turned(self, basis: Floats) -> "_Feedback":
        """In the states whose directions are the columns of an orthogonal basis."""
        return _Feedback(basis.T @ self.x @ basis, self.disturbance @ basis, self.control @ basis)


class RiccatiPair(NamedTuple):
    """The solutions X and Y for a level, and Y·X/level², in the states of `plant`."""

    plant: System
    level: float
    primal: _Feedback
    dual: _Feedback
    coupling: Floats


def stabilising_solution(a: Floats, r: Floats, q: Floats) -> Floats | None:
    """The X with AᵀX + XA + XRX + Q = 0 and A + RX stable, or None."""
    n = len(a)
    if not n:
        return np.zeros((0, 0))
    h = np.block([[a, r], [-q, -a.T]])
    if not np.isfinite(h).all():
        return None
    t = balancing(h)
    h = h * t / t[:, None]
    values, vectors, error = _ordered_schur(h)
    sizes = abs(values)
    if error > _CLEAN and sizes.min() < _STIFF * sizes.max():
        # Rounding in the fast modes swamps the slow ones. In (H − σ)⁻¹, with σ between them, each
        # loses only half as many digits.
        middle = np.sqrt(max(sizes.min() / sizes.max(), 1e-16)) * sizes.max()
        shift = max(middle * np.geomspace(0.3, 3, 5), key=lambda x: abs(values / x - 1).min())
        _, other_vectors, other_error = _ordered_schur(h, shift)
        if other_error < error:
            vectors, error = other_vectors, other_error
    if error >= _ON_AXIS:
        return None
    x = np.linalg.solve(vectors[:n, :n].T, vectors[n:, :n].T).T * t[n:, None] / t[:n]
    return (x + x.T) / 2


def _ordered_schur(h: Floats, shift: float = 0.0) -> tuple[Complexes, Floats, float]:
    """A Hamiltonian's eigenvalues and Schur vectors, the stable ones first, and their asymmetry.

    Rounding moves an eigenvalue off the axis, but gives it no mirror image. So the distance from
    one, relative to the real part, tells the two kinds apart over any spread of time scales.
    """
    from scipy.linalg.lapack import dgees

    def is_stable(x: float, y: float) -> bool:
        return x + shift * (x * x + y * y) < 0

    n = len(h) // 2
    m = np.linalg.inv(h - shift * np.eye(2 * n)) if shift else h
    _, count, real, imag, vectors, _, info = dgees(is_stable, m, sort_t=1, lwork=128 * n)
    values = shift + 1 / (real + 1j * imag) if shift else real + 1j * imag
    if info or count != n:
        return values, vectors, np.inf
    distances = abs(values[:n, None] + values[n:].conj()).min(axis=1)
    return values, vectors, float((distances / abs(values[:n].real).clip(1e-300)).max())


def _staircase(a: Floats, b: Floats) -> tuple[Floats, Floats, Floats]:
    """A, B and an orthogonal basis in which B drives only the first states, and these the next.

    A cheap control puts huge terms into the Hamiltonian. Spread over all states, their rounding
    swamps A. Here they fill a corner, which balancing then scales down.
    """
    from scipy.linalg import qr

    (n, width), a, b = b.shape, a.copy(), b.copy()
    basis, block = np.eye(n), b
    for first in range(0, min(n - 1, _STAIRS * width), width):
        # With the largest rows first, states that the block does not drive are left unmixed.
        order = np.argsort(-abs(block).max(axis=1), kind="stable")
        turn, triangle, columns = qr(block[order], pivoting=True, check_finite=False)
        turn = turn[np.argsort(order)]
        a[first:] = turn.T @ a[first:]
        a[:, first:], basis[:, first:] = a[:, first:] @ turn, basis[:, first:] @ turn
        block[:, columns] = triangle
        block = a[first + width :, first : first + width]
    return a, b, basis


class _FullInformation:
    """The control Riccati equation of a plant with D12 = [0; I], in the states of `plant`."""

    def __init__(self, g: System, nmeas: int, ncon: int, cheap: bool) -> None:
        p, q = g.shape[0] - nmeas, g.shape[1] - ncon
        self.basis = np.eye(g.states)
        if cheap:
            a, b2, self.basis = _staircase(g.a, g.b[:, q:])
            g = system(a, np.hstack([self.basis.T @ g.b[:, :q], b2]), g.c @ self.basis, g.d)
        self.plant, self._b2 = g, g.b[:, q:]
        self._free, self._reached = ((g.c[k], g.d[k, :q]) for k in np.s_[: p - ncon, p - ncon : p])
        # Taking the errors that u reaches as the new input spares Q a cancellation.
        self._a = g.a - self._b2 @ self._reached[0]
        self._b1 = g.b[:, :q] - self._b2 @ self._reached[1]

    def solve(self, level: float) -> _Feedback | None:
        """The solution, if there is one."""
        (c, d), b2 = self._free, self._b2
        root = np.linalg.inv(np.linalg.cholesky(level**2 * np.eye(d.shape[1]) - d.T @ d))
        drive, cross = self._b1 @ root.T, root @ d.T @ c
        a = self._a + drive @ cross
        x = stabilising_solution(a, drive @ drive.T - b2 @ b2.T, c.T @ c + cross.T @ cross)
        # X ⪰ 0 exactly if its feedback stabilises, which needs no tolerance.
        if x is None or (np.linalg.eigvals(a - b2 @ (b2.T @ x)).real >= 0).any():
            return None
        worst = root.T @ (cross + drive.T @ x)
        return _Feedback(x, worst, -b2.T @ x - self._reached[0] - self._reached[1] @ worst)

    def gain(self, feedback: _Feedback) -> float:
        """The size of what the control adds to A."""
        return float(abs(self._b2 @ feedback.control).max(initial=0))


def _normalise_controls(g: System, nmeas: int, ncon: int) -> tuple[System, Floats]:
    """The plant with D12 = [0; I], and the matrix that gives u from its new input."""
    p, q = g.shape[0] - nmeas, g.shape[1] - ncon
    basis, triangle = np.linalg.qr(g.d[:p, q:], mode="complete")
    scale, rotation = np.linalg.inv(triangle[:ncon]), np.roll(basis, -ncon, axis=1).T
    b, c, d = g.b.copy(), g.c.copy(), g.d.copy()
    c[:p], d[:p] = rotation @ c[:p], rotation @ d[:p]
    b[:, q:], d[:, q:] = b[:, q:] @ scale, d[:, q:] @ scale
    return system(g.a, b, c, d), scale


def _normalise(g: System, nmeas: int, ncon: int) -> tuple[System, Floats, Floats]:
    """The plant with D12 = [0; I] and D21 = [0, I], and the scalings of u and of y."""
    g, controls = _normalise_controls(g, nmeas, ncon)
    dual, measurements = _normalise_controls(g.transposed(), ncon, nmeas)
    return dual.transposed(), controls, measurements.T


class Equations:
    """The two Riccati equations of a regular plant, prepared once for all levels.

    `cheap` says that D12 or D21 may be tiny, and that the states are well scaled as they are.
    """

    def __init__(self, plant: System, nmeas: int, ncon: int, cheap: bool = False) -> None:
        g, self._controls, self._measurements = _normalise(plant, nmeas, ncon)
        g = g if cheap else balanced(g)
        self._nmeas, self._ncon = nmeas, ncon
        self._primal = _FullInformation(g, nmeas, ncon, cheap)
        self._dual = _FullInformation(g.transposed(), ncon, nmeas, cheap)
        self._turn = self._dual.basis.T @ self._primal.basis

    def solve(self, level: float) -> RiccatiPair | None:
        """Their solutions, if a controller can keep the norm under the level."""
        level = np.float64(level)  # whose square overflows without an exception
        primal = self._primal.solve(level)
        dual = primal and self._dual.solve(level)
        if not primal or not dual:
            return None
        # The controller gets the states that confine the higher gain to a few rows or columns.
        if self._primal.gain(primal) >= self._dual.gain(dual):
            g, dual = self._primal.plant, dual.turned(self._turn)
        else:
            g, primal = self._dual.plant.transposed(), primal.turned(self._turn.T)
        coupling = dual.x @ primal.x / level**2
        if abs(np.linalg.eigvals(coupling)).max(initial=0) >= 1:
            return None
        return RiccatiPair(g, level, primal, dual, coupling)

    def all_controllers(self, solution: RiccatiPair, dt: float) -> System:
        """J, such that the controllers are J closed by the stable Q with ‖Q‖∞ < level.

        With `dt`, the plant stands for a sampled one, and Q = 0 is central for that.
        """
        g, nmeas, ncon, level = solution.plant, self._nmeas, self._ncon, solution.level
        j = balanced(_without_feedthrough(solution, nmeas, ncon))
        if dt:
            j = _centred_at(2 / dt, j, g, nmeas, ncon, level)
        j = _with_feedthrough(j, g.d[-nmeas:, -ncon:], level)
        left, right = np.eye(ncon + nmeas), np.eye(nmeas + ncon)
        left[:ncon, :ncon], right[:nmeas, :nmeas] = self._controls, self._measurements
        return j.wired(left, right)


def central(j: System, nmeas: int, ncon: int) -> System:
    """The controller for Q = 0."""
    return balanced(j.picked(slice(ncon), slice(nmeas)))


def _without_feedthrough(solution: RiccatiPair, nmeas: int, ncon: int) -> System:
    """J for a normalised plant, as if D22 were zero."""
    g, level, primal, dual, coupling = solution
    p, q = g.shape[0] - nmeas, g.shape[1] - ncon
    i, k = p - ncon, q - nmeas
    d11, d12, d21, d22 = g.d[:i, :k], g.d[:i, k:q], g.d[i:p, :k], g.d[i:p, k:q]
    rows = np.linalg.solve(level**2 * np.eye(i) - d11 @ d11.T, d12)
    cols = np.linalg.solve(level**2 * np.eye(k) - d11.T @ d11, d21.T)
    direct = -d21 @ d11.T @ rows - d22
    to_control = np.linalg.cholesky(np.eye(ncon) - d21 @ cols)
    from_innovation = np.linalg.cholesky(np.eye(nmeas) - d12.T @ rows).T

    injection = np.hstack([g.b[:, q:] + dual.disturbance.T[:, i:], dual.control.T])
    gains = np.linalg.solve(np.eye(g.states) - coupling, injection)
    entry = gains[:, :ncon] @ direct - gains[:, ncon:]
    predicted = g.c[p:] + primal.disturbance[k:]
    return system(
        g.a + g.b @ np.vstack([primal.disturbance, primal.control]) - entry @ predicted,
        np.hstack([entry, gains[:, :ncon] @ to_control]),
        np.vstack([primal.control - direct @ predicted, -from_innovation @ predicted]),
        np.block([[direct, to_control], [from_innovation, np.zeros((nmeas, ncon))]]),
    )


def _with_feedthrough(j: System, d22: Floats, level: float) -> System:
    """J with D22·u taken off its measurement."""
    if not d22.any():
        return j
    nmeas, ncon = d22.shape

    def posedness(j: System) -> float:
        loop = d22 @ j.d[:ncon, :nmeas]
        return abs(1 + np.linalg.eigvals(loop)).min()

    if posedness(j) < _ILL_POSED:
        # The central controller would have infinite gain, so another takes the centre.
        rng = np.random.default_rng(0)
        tries = rng.standard_normal((4, ncon, nmeas))
        j = max((_recentred(j, e / np.linalg.norm(2 * e, 2), level) for e in tries), key=posedness)
    shift = np.block([[np.zeros((ncon, nmeas)), np.eye(ncon)], [np.eye(nmeas), -d22]])
    return star(static(shift), j, nmeas, ncon)


def _centred_at(point: float, j: System, g: System, nmeas: int, ncon: int, level: float) -> System:
    """J with the controller of least entropy at a real s for its centre.

    Theorem 2.6 takes s = ∞, which Tustin's map sends to z = −1: near the optimum, that controller
    rings at the Nyquist frequency. The central one of discrete time takes z = ∞.
    """
    p22 = system(g.a, g.b[:, -ncon:], g.c[-nmeas:], np.zeros((nmeas, ncon)))
    loop = star(p22, j, nmeas, ncon)
    e = level * (loop.c @ np.linalg.solve(point * np.eye(loop.states) - loop.a, loop.b) + loop.d).T
    # Rounding may put it on the edge of the ball.
    return _recentred(j, e / max(np.linalg.norm(e, 2) * (1 + 1e-6), 1), level)


def _recentred(j: System, e: Floats, level: float) -> System:
    """J after a map of the ball of all Q onto itself, which takes 0 to level·e."""
    ncon, nmeas = e.shape
    left = np.linalg.cholesky(np.eye(ncon) - e @ e.T)
    right = np.linalg.cholesky(np.eye(nmeas) - e.T @ e).T
    back = -np.linalg.solve(right.T, e.T @ left)
    mixer = static(np.block([[level * e, left], [right, back / level]]))
    return star(j, mixer, nmeas, ncon)
