"""How the entries and the states of a controller act on the closed loop."""

from typing import NamedTuple

import numpy as np

from ..._base._adjoint import adjoint
from ..._base._packed import Complexes, Floats
from ..._lti._gramians import by_gramians
from ..._lti._system import System, system
from .._closed_loop import tapped_loop, widened
from ._cost import spectrum
from ._scalings import RationalScalings

# A response costs a solve for each input. Past so many states, the dual system is cheaper.
_FEW_STATES = 20
# A state whose Hankel value is under this share of the largest is rounding.
_LEAST_EFFECT = 1e-14


class ControllerPorts(NamedTuple):
    """M on a grid. A change δ of the controller's table [A, B; C, D] adds after·δ·before to it.

    That holds to first order, and exactly for some stabilising controller of higher order.
    """

    m: Complexes
    after: Complexes
    before: Complexes


def ports(plant: System, k: System, omega: Floats) -> ControllerPorts:
    """Those of a stabilising controller."""
    (ncon, nmeas), n = k.shape, k.states
    p, q = plant.shape[0] - nmeas, plant.shape[1] - ncon
    loop = tapped_loop(widened(plant, k.shape, n), k.table[0])
    many = n > _FEW_STATES
    t = (loop.picked(slice(None), slice(q)) if many else loop).evaluate(omega)
    after = t[:, :p, q:]
    if many:
        after = loop.picked(slice(p), slice(q, None)).transposed().evaluate(omega).swapaxes(1, 2)
    return ControllerPorts(t[:, :p, :q], after, t[:, p:, :q])


def free_entries(states: int, shape: tuple[int, int], diagonals: int) -> np.ndarray:
    """B, C, D and some diagonals of A. With one, they can change the response in every way."""
    free = np.ones(np.add(shape, states), bool)
    free[:states, :states] = 2 * abs(np.subtract.outer(range(states), range(states))) < diagonals
    return free


def state_ranking(
    own: ControllerPorts,
    states: int,
    scalings: RationalScalings,
    omega: Floats,
    level: float,
    headroom: float,
) -> tuple[Floats, Floats]:
    """(L, R), for which L·A·R has the states in order of their effect on the scaled loop.

    The gramians are those of the controller's states in the closed loop, so the controller need not
    be stable. They are integrated over the grid, with errors weighted by how little room is left
    under `headroom` times the peak, which is about `level`.
    """
    values, points = scalings.values(omega), len(omega)
    n, g, _ = scalings.apply(values, own.m / level)
    after = scalings.matrices(values, points, "left") @ own.after[:, :, :states]
    before = own.before[:, :states] @ np.linalg.inv(scalings.matrices(values, points, "right"))
    squares, vectors = spectrum(n, g)
    measure = np.sqrt(np.gradient(omega))[:, None, None]

    def root(columns: Complexes) -> Floats:
        rows = (measure * columns).transpose(0, 2, 1).reshape(points * columns.shape[2], states)
        return np.transpose(np.linalg.qr(np.vstack([rows.real, rows.imag]), mode="r"))

    right = vectors / np.sqrt(headroom**2 * max(squares.max(), 1) - squares)[:, None]
    cross = (n - g) @ right
    left = np.linalg.cholesky(np.eye(len(n[0])) + cross @ adjoint(cross))
    reach, sight = root(before @ right), root(adjoint(after) @ left)
    # The B and C of bare integrators become the two matrices.
    eye = np.eye(states)
    ranked = by_gramians(system(0 * eye, eye, eye, 0 * eye), reach, sight, _LEAST_EFFECT)
    return ranked.b, ranked.c
