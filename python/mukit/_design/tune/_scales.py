"""How large a change of each parameter would be, judged by the loop and so free of units."""

from contextlib import suppress

import numpy as np

from ..._base._packed import Complexes, Floats
from ..._lti._system import System
from ._forms import Form

# Responses are taken in this direction of the s-plane, where no resonance shows.
_DIRECTION = np.exp(0.9j)
_FREQUENCIES = 5
_EVENING_STEPS = 6


class Scales:
    """From the plants' responses between the controller's channels, at frequencies `omega`."""

    def __init__(self, form: Form, plants: list[System], corners: Floats) -> None:
        self._form = form
        self.omega = np.geomspace(corners.min(), corners.max(), _FREQUENCIES)
        self._responses = np.array([self._seen_by_table(g) for g in plants])

    def _seen_by_table(self, g: System) -> Complexes:
        (ncon, nmeas), n = self._form.shape, self._form.order
        seen = np.zeros((len(self.omega), n + nmeas, n + ncon), complex)
        seen[:, :n, :n] = np.eye(n) / _points(self.omega, g.dt)
        seen[:, n:, n:] = off_axis(g.picked(slice(-nmeas, None), slice(-ncon, None)), self.omega)
        return seen

    def of_signals(self, frequency: int) -> tuple[Floats, Floats]:
        """Factors on u and y with which a controller of gain 1 has a loop gain of about 1."""
        n = self._form.order
        return _evened(abs(self._responses[:, frequency, n:, n:]).max(axis=0).T)

    def at(self, x: Floats, frequency: int | None = None) -> Floats:
        """For each parameter, the change that alters the loop gain by about 1."""
        table = self._form.table(x)
        g = self._responses if frequency is None else self._responses[:, [frequency]]
        with suppress(np.linalg.LinAlgError):
            g = np.linalg.solve(np.eye(g.shape[2]) - g @ table, g)
        sizes = (abs(g).max(axis=0) ** (1 / g.shape[1])).prod(axis=0)
        rows, cols = _evened(sizes.T)
        slopes = self._form.jacobian(x).reshape(len(x), -1)
        effect = np.sqrt(slopes**2 @ np.outer(rows, cols).ravel() ** -2)
        # A parameter that has no effect here, as a factor of a zero, keeps its own size.
        return np.divide(1, effect, out=np.where(x, abs(x), 1.0), where=effect > 0)


def _points(omega: Floats, dt: float) -> Complexes:
    s = _DIRECTION * omega[:, None, None]
    return np.exp(s * dt) if dt else s


def off_axis(g: System, omega: Floats) -> Complexes:
    """The response at points of these sizes in the right half plane; only D if one is a pole."""
    try:
        return g.d + g.c @ np.linalg.solve(_points(omega, g.dt) * np.eye(g.states) - g.a, g.b[None])
    except np.linalg.LinAlgError:
        return np.tile(g.d + 0j, (len(omega), 1, 1))


def _evened(sizes: Floats) -> tuple[Floats, Floats]:
    """Factors that give the rows and the columns a norm of about 1 (Sinkhorn and Knopp, 1967)."""
    top = sizes.max()
    if not 0 < top < np.inf:
        return np.ones(len(sizes)), np.ones(len(sizes.T))
    squares = (sizes / top) ** 2
    # A signal that the loop does not carry is taken to be like the strongest.
    if not squares.all():
        squares[~squares.any(axis=1)] = 1 / squares.size
        squares[:, ~squares.any(axis=0)] = 1 / squares.size
    cols = np.ones(len(squares.T))
    for _ in range(_EVENING_STEPS):
        rows = 1 / (squares @ cols)
        cols = 1 / (rows @ squares)
    return np.sqrt(rows / top), np.sqrt(cols / top)
