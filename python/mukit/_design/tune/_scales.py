"""How large a change of each parameter would be, judged by the loop and so free of units."""

from contextlib import suppress
from typing import Any

import numpy as np

from ..._base._packed import Complexes, Floats
from ..._lti._system import System
from ._forms import ControllerForm

# Responses are taken in this direction of the s-plane, where no resonance shows.
_DIRECTION = np.exp(0.9j)
# A scale need be right only within a small factor, so few frequencies and few steps do.
_FREQUENCIES, _EVENING_STEPS = 5, 6


class Scales:
    """From the plants' responses between the controller's channels, at frequencies `omega`."""

    def __init__(self, form: ControllerForm, plants: list[System], corners: Floats) -> None:
        self._form, (ncon, nmeas), n = form, form.shape, form.order
        self.omega = np.geomspace(corners.min(), corners.max(), _FREQUENCIES)
        own = [g.picked(slice(-nmeas, None), slice(-ncon, None)) for g in plants]
        self._responses = np.array([off_axis(g, self.omega) for g in own])
        # The states whose B and C are both free, so that each has an effect only through the other.
        is_free = abs(form.jacobian(form.initial)).sum(axis=0) * form.is_affine > 0
        self._is_free = is_free[:n, n:].any(axis=1) & is_free[n:, :n].any(axis=0)

    def of_signals(self, frequency: int) -> tuple[Floats, Floats]:
        """Factors on u and y with which a controller of gain 1 has a loop gain of about 1."""
        return _evened(abs(self._responses[:, frequency]).max(axis=0).T)

    def at(self, x: Floats, frequency: int | None = None) -> Floats:
        """For each parameter, the change that alters the loop gain, or a pole, by its own size."""
        form, n = self._form, self._form.order
        chosen = slice(None) if frequency is None else [frequency]
        g, table, slopes = self._responses[:, chosen], form.table(x), form.jacobian(x)
        points = _points(self.omega[chosen], form.dt)
        resolvent = np.zeros((len(points), n, n), complex)
        with suppress(np.linalg.LinAlgError):  # A pole lies at one of the points.
            if n:
                resolvent = np.linalg.inv(points * np.eye(n) - table[:n, :n]).astype(complex)
            k = table[n:, n:] + table[n:, :n] @ resolvent @ table[:n, n:] if n else table
            g = np.linalg.solve(np.eye(g.shape[2]) - g @ k, g)
        u, y = _evened(_typical(abs(g).max(axis=0)).T)
        if n:
            effect = self._effect(table, slopes, resolvent, u, y)
        else:
            effect = np.sqrt(slopes.reshape(len(x), -1) ** 2 @ np.outer(u, y).ravel() ** -2)
        # A parameter that has no effect here, as a factor of a zero, keeps its own size.
        return np.divide(1, effect, out=np.where(x, abs(x), 1.0), where=effect > 0)

    def _effect(
        self, table: Floats, slopes: Floats, resolvent: Complexes, u: Floats, y: Floats
    ) -> Floats:
        """Of each parameter on the controller's response in the units u and y, or on a state."""
        count, n = resolvent.shape[:2]
        after = np.concatenate(
            [table[n:, :n] @ resolvent, np.tile(np.eye(len(u)), (count, 1, 1))], 2
        )
        before = np.concatenate(
            [resolvent @ table[:n, n:], np.tile(np.eye(len(y)), (count, 1, 1))], 1
        )
        after, before = after / u[:, None], before / y
        changes = after[:, None] @ slopes @ before[:, None]
        on_response = _typical(np.linalg.norm(changes, axis=(2, 3)))

        # A state that hardly shows is measured as if it did, so that it does not leap.
        sight, reach = (
            _typical(np.linalg.norm(after, axis=1)),
            _typical(np.linalg.norm(before, axis=2)),
        )
        own = _typical(np.abs(resolvent.diagonal(axis1=1, axis2=2)))
        for k in np.flatnonzero(self._is_free & (sight[:n] * reach[:n] < own)):
            if sight[k] and reach[k]:
                sight[k] = np.sqrt(own[k] * sight[k] / reach[k])
            elif not sight[k]:
                sight[k] = own[k] / reach[k] if reach[k] else np.sqrt(own[k])
            reach[k] = own[k] / sight[k]
        is_free = np.r_[self._is_free, np.zeros(len(table) + len(y), bool)]
        sizes = np.outer(sight, reach) * (is_free[: len(sight), None] | is_free[: len(reach)])
        sizes[range(n), range(n)] = own
        return np.maximum(on_response, np.linalg.norm(slopes * sizes, axis=(1, 2)))


def _typical(sizes: Floats) -> Floats:
    """The geometric mean over the frequencies, which come first."""
    return (sizes ** (1 / len(sizes))).prod(axis=0)


def _points(omega: Floats, dt: float) -> Complexes:
    s = _DIRECTION * omega[:, None, None]
    return np.exp(s * dt) if dt else s


def off_axis(g: System, omega: Floats) -> Any:
    """The response at points of these sizes in the right half plane; only D if one is a pole."""
    try:
        return g.d + g.c @ np.linalg.solve(_points(omega, g.dt) * np.eye(g.states) - g.a, g.b[None])
    except np.linalg.LinAlgError:
        return np.tile(g.d.astype(complex), (len(omega), 1, 1))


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
