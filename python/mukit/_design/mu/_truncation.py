"""Controllers of lower order: truncation with the closed loop's weights, and then descent."""

from contextlib import suppress

import numpy as np

from ..._base._adjoint import adjoint
from ..._base._packed import Complexes, Floats
from ..._lti._connect import diagonal, star, tapped
from ..._lti._gramians import by_gramians
from ..._lti._stability import is_stable
from ..._lti._system import System, system
from ._cost import Coordinates, curvature, descend, evaluate_cost, spectrum, whitening
from ._gridded_loop import GriddedLoop, StructuredPlant
from ._scaling_step import ScalingStep, fit_scalings
from ._scalings import Scalings, Values

_SHARPNESS = (60.0, 200.0, 500.0)
_STEPS = 80
_MOST_PARAMETERS = 1500
# The levels, relative to the peak, whose distance from the scaled loop weights the errors.
_HEADROOMS = (1.03, 1.5)


def proving_scalings(loop: GriddedLoop) -> Scalings:
    """Rational scalings that come close to the loop's μ."""
    problem, samples = loop.problem, loop.samples()
    scalings = Scalings.identity(problem.complex_structure)
    if not loop.mu:
        return scalings
    scalings = fit_scalings(scalings, samples, loop.band, None)
    scalings = Scalings(problem.structure, scalings.filters).with_g()
    for sharpness in (15.0, 60.0):
        step = ScalingStep(samples.times(1 / loop.mu), loop.band, sharpness, None)
        scalings = step.improve(scalings, rounds=4)
    return scalings


def _as_gain(k: System) -> Floats:
    return np.block([[k.d, k.c], [k.b, k.a]])


def _from_gain(gain: Floats, ncon: int, nmeas: int) -> System:
    top, bottom = gain[:ncon], gain[ncon:]
    return system(bottom[:, nmeas:], bottom[:, :nmeas], top[:, nmeas:], top[:, :nmeas])


class _Ports:
    """The plant with the controller's integrators, so that the controller is the gain [D, C; B, A].

    A change δ of that gain changes M by after·δ·before, to first order.
    """

    def __init__(self, problem: StructuredPlant, order: int) -> None:
        g, (p, q), eye = problem.plant.model, problem.plant.shape, np.eye(order)
        self._open = diagonal([g, system(0 * eye, eye, eye, 0 * eye)])
        self._p, self._q = p, q

    def responses(self, gain: Floats, omega: Floats) -> tuple[Complexes, Complexes, Complexes]:
        """M, after and before. An unstable loop is a LinAlgError."""
        rows, cols = gain.shape
        loop = star(self._open, tapped(gain), cols, rows)
        if not is_stable(loop):
            raise np.linalg.LinAlgError("the controller does not stabilise the plant")
        t, p, q = loop.evaluate(omega), self._p, self._q
        return t[:, :p, :q], t[:, :p, q:], t[:, p:, :q]


def balanced_controllers(loop: GriddedLoop, scalings: Scalings) -> list[System]:
    """The controller with its states in order of their effect on the scaled loop.

    The gramians are those of the controller's states in the closed loop, so the controller need not
    be stable. They are integrated over the grid, with errors weighted by how little room is left.
    """
    k, omega = loop.controller, loop.samples().omega
    m, after, before = _Ports(loop.problem, k.states).responses(_as_gain(k), omega)
    values, points = scalings.values(omega), len(omega)
    n, g, _ = scalings.apply(values, m / (loop.mu or 1))
    after = scalings.matrices(values, points, "left") @ after[:, :, k.shape[0] :]
    before = before[:, k.shape[1] :] @ np.linalg.inv(scalings.matrices(values, points, "right"))
    squares, vectors = spectrum(n, g)
    measure, balanced = np.sqrt(np.gradient(omega))[:, None, None], []

    def root(columns: Complexes) -> Floats:
        rows = (measure * columns).transpose(0, 2, 1).reshape(-1, k.states)
        return np.transpose(np.linalg.qr(np.vstack([rows.real, rows.imag]), mode="r"))

    for headroom in _HEADROOMS:
        room = headroom**2 * max(squares.max(), 1) - squares
        right = vectors / np.sqrt(room)[:, None]
        cross = (n - g) @ right
        left = np.linalg.cholesky(np.eye(len(n[0])) + cross @ adjoint(cross))
        reach, sight = root(before @ right), root(adjoint(after) @ left)
        balanced.append(by_gramians(k, reach, sight, 1e-14))
    return balanced


def truncations(problem: StructuredPlant, balanced: list[System], order: int) -> list[GriddedLoop]:
    """The stable loops, best first, with the later states dropped or taken as steady."""
    loops = []
    for k in balanced:
        (ncon, nmeas), gain = k.shape, _as_gain(k)
        i, j = ncon + min(order, k.states), nmeas + min(order, k.states)
        for steady in (False, True) if order < k.states else (False,):
            with suppress(np.linalg.LinAlgError):
                kept = gain[:i, :j]
                if steady:
                    kept = kept - gain[:i, j:] @ np.linalg.solve(gain[i:, j:], gain[i:, :j])
                loop = GriddedLoop(problem, _from_gain(kept, ncon, nmeas))
                loops.append((loop.mu, loop))
    return [loop for _, loop in sorted(loops, key=lambda pair: pair[0])]


def shortest_truncation(full: GriddedLoop, balanced: list[System], goal: float) -> GriddedLoop:
    """A low order at which truncation alone keeps μ under the goal, by bisection."""
    low, best = -1, full
    while best.controller.states - low > 1:
        order = (low + best.controller.states) // 2
        loops = truncations(full.problem, balanced, order)
        if loops and loops[0].mu <= goal:
            best = loops[0]
        else:
            low = order
    return best


def polished(loop: GriddedLoop, scalings: Scalings, goal: float) -> tuple[GriddedLoop, Scalings]:
    """Move the controller and the scalings together, until μ reaches the goal or settles."""
    best, current = (loop, scalings), (loop, scalings)
    for sharpness in _SHARPNESS:
        if best[0].mu <= goal:
            break
        try:
            current = _descended(*current, sharpness)
            best = min(best, current, key=lambda pair: pair[0].mu)
        except np.linalg.LinAlgError:
            break
    return best


def _descended(
    loop: GriddedLoop, scalings: Scalings, sharpness: float
) -> tuple[GriddedLoop, Scalings]:
    k, level = loop.controller, loop.mu
    (ncon, nmeas), start, ports = k.shape, _as_gain(k), _Ports(loop.problem, k.states)
    # B, C, D and three diagonals of A have as many parameters as the transfer matrix.
    free = np.ones(start.shape, bool)
    free[ncon:, nmeas:] = abs(np.subtract.outer(range(k.states), range(k.states))) <= 1
    if free.sum() > _MOST_PARAMETERS:
        return loop, scalings
    samples = loop.samples().times(1 / level)
    omega, step = samples.omega, ScalingStep(samples, loop.band, sharpness, None)
    scalings = step.improve(scalings, rounds=0)
    first = step.cost(scalings)
    coordinates = Coordinates(scalings, samples, first, loop.band)

    def scaled(gain: Floats, values: Values) -> tuple[Complexes, Complexes, Complexes]:
        m, after, before = ports.responses(gain, omega)
        left = scalings.matrices(values, len(omega), "left")
        right = scalings.matrices(values, len(omega), "right")
        return m / level, left @ after / level, before @ np.linalg.inv(right)

    _, after, before = scaled(start, scalings.values(omega))
    rows, cols = np.nonzero(free)
    metric = np.zeros((len(rows), len(rows)))
    weights = curvature(scalings, None, samples, first)
    for weight, a, b in zip(weights, adjoint(after) @ after, before @ adjoint(before), strict=True):
        metric += weight * (a[np.ix_(rows, rows)] * b[np.ix_(cols, cols)].T).real
    units = 1 / np.sqrt(metric.diagonal() + 1e-300)
    basis = units[:, None] * whitening(metric * units * units[:, None], 1e-7)

    def gain_at(y: Floats) -> Floats:
        gain = start.copy()
        gain[free] += basis @ y[coordinates.size :]
        return gain

    def objective(y: Floats) -> tuple[float, Floats]:
        values, finish = coordinates.evaluate(y[: coordinates.size])
        m, after, before = scaled(gain_at(y), values)
        cost = evaluate_cost(scalings, values, samples._replace(m=m), sharpness)
        value, gradient = finish(cost)
        by_gain = (adjoint(after) @ cost.by_loop @ adjoint(before)).sum(axis=0).real
        return value, np.concatenate([gradient, basis.T @ by_gain[free]])

    y = descend(objective, coordinates.size + len(rows), _STEPS)
    moved = GriddedLoop(loop.problem, _from_gain(gain_at(y), ncon, nmeas))
    return moved, coordinates.scalings(y[: coordinates.size])
