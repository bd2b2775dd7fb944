"""The response at many points of the axis at once, by linear solves.

The axis is measured by u: ω in continuous time, and tan(ω·dt/2) in discrete time. A point x stands
for u = x, or if it is `far` for u = 1/x. Either way s or z is a ratio whose parts are exact.
"""

from typing import Any, NamedTuple

import numpy as np

from .._base._accurate import accurate_product
from .._base._packed import Complexes, Floats
from .._lti._balance import balanced
from .._lti._system import System

_EPS = np.finfo(float).eps
# From here on, one Schur form and triangular solves are faster than a factorisation at each point.
_MANY_STATES = 24
# Rows of a triangular solve that go to BLAS together.
_PANEL = 32
# Of refinement. A point that has not settled by then gets NaN, which fails every check.
_ROUNDS = 12
# Entries of the arrays of one batch of solves.
_MOST_ENTRIES = 1 << 20


class _Points(NamedTuple):
    """Columns, for s or z = (top + d_top)/(bottom + d_bottom). The added parts are under an ulp."""

    top: Complexes
    bottom: Complexes
    d_top: Complexes
    d_bottom: Complexes


class Sampler:
    """Solves top·X = bottom·(A·X + B), for s or z = top/bottom. X is (states, points, inputs)."""

    def __init__(self, system: System) -> None:
        g = balanced(system)
        self._a, self._b, self._c, self._d = g.a, g.b[:, None], g.c, g.d
        self.shape = g.shape
        self._n, self._centre = g.states, float(bool(g.dt))
        # Fast sampling leaves all the digits in A − I.
        self._moved = g.a - self._centre * np.eye(g.states)
        self._schur = None
        if g.states >= _MANY_STATES:
            from scipy.linalg import rsf2csf, schur

            self._schur = rsf2csf(*schur(self._moved))
            self._turned = _times(self._schur[1].conj().T, self._b), g.c @ self._schur[1]

    def rough(self, x: Floats, far: Any) -> Complexes:
        """M in working precision."""
        return self._in_batches(self._rough, x, 0, far, not self._schur)

    def error(self, x: Floats, far: Any) -> Floats:
        """An estimate of the error in each entry of `rough`, with that from rounding x."""
        return self._in_batches(self._error, x, np.spacing(x) / 2, far, not self._schur).real

    def accurate(self, x: Floats, dx: Floats, far: Any) -> Complexes:
        """M at x + dx to about a rounding error, or NaN where refinement does not converge."""
        m = self._in_batches(self._accurate, x, dx, far, not self._schur)
        lost = np.isnan(m).any(axis=(-2, -1))
        if self._schur and lost.any():  # A Schur form loses the slow poles of a stiff system.
            far = np.broadcast_to(far, x.shape)[lost]
            m[lost] = self._in_batches(self._accurate, x[lost], dx[lost], far, True)
        return m

    def _ratio(self, x: Any, other: float, far: Any) -> tuple[Complexes, Complexes]:
        up, down = (np.where(far, *pair).reshape(-1, 1) for pair in ((other, x), (x, other)))
        return (down + 1j * up, down - 1j * up) if self._centre else (1j * up, down + 0j)

    def _in_batches(self, function: Any, x: Floats, dx: Any, far: Any, dense: bool) -> Complexes:
        columns = *self._ratio(x, 1, far), *self._ratio(np.broadcast_to(dx, x.shape), 0, far)
        width = 8 * self.shape[1] + dense * self._n
        count = _MOST_ENTRIES // (self._n * width + 1) + 1
        parts = [
            function(_Points(*(column[k : k + count] for column in columns)), dense)
            for k in range(0, x.size, count)
        ]
        return np.concatenate(parts).reshape(x.shape + self.shape)

    def _solve(self, top: Complexes, bottom: Complexes, right: Any, dense: bool) -> Any:
        shift = top - self._centre * bottom
        if dense or not self._schur:
            pencil = shift[..., None] * np.eye(self._n) - bottom[..., None] * self._moved
            return np.linalg.solve(pencil, right.swapaxes(0, 1)).swapaxes(0, 1)
        t, turn = self._schur
        return _times(turn, _substituted(t, shift, bottom, _times(turn.conj().T, right)))

    def _rough(self, at: _Points, dense: bool) -> Complexes:
        top, bottom = at[:2]
        if dense or not self._schur:
            c, x = self._c, self._solve(top, bottom, bottom * self._b, dense)
        else:
            (b, c), shift = self._turned, top - self._centre * bottom
            x = _substituted(self._schur[0], shift, bottom, bottom * b)
        return _times(c, x).swapaxes(0, 1) + self._d

    def _error(self, at: _Points, dense: bool) -> Floats:
        top, bottom, d_top, d_bottom = at
        x = self._solve(top, bottom, bottom * self._b, dense)
        rate = _times(self._moved, x) + self._b
        residual = bottom * rate - (top - self._centre * bottom) * x
        residual += d_bottom * rate - (d_top - self._centre * d_bottom) * x
        step = self._solve(top, bottom, residual, dense)
        error = abs(_times(self._c, step)) + _EPS * _times(abs(self._c), abs(x))
        return error.swapaxes(0, 1)

    def _accurate(self, at: _Points, dense: bool) -> Complexes:
        top, bottom, d_top, d_bottom = at
        x, eye = self._solve(top, bottom, bottom * self._b, dense), np.eye(self._n)
        b = np.broadcast_to(self._b, x.shape)
        inputs = np.broadcast_to(np.eye(x.shape[2])[:, None], (x.shape[2], *x.shape[1:]))
        m, change = _times(self._c, x) + self._d[:, None], np.inf
        for _ in range(_ROUNDS if self._n else 0):
            high = _accurately([self._a, self._b[:, 0]], [x, inputs])
            low = _accurately([self._a, eye, -eye], [x, b, high])
            residual = _difference(bottom, high, top, x) + bottom * low
            residual += d_bottom * high - d_top * x
            step = self._solve(top, bottom, residual, dense)
            last, m = m, _accurately([self._c, self._d], [x, inputs]) + _times(self._c, step)
            x, change = x + step, abs(m - last)
            # What is left after a step is far smaller than the step.
            if not (change > 1e3 * _EPS * abs(m) + _EPS**1.5 * abs(m).max(axis=0)).any():
                return m.swapaxes(0, 1)
        if self._n:
            size = abs(m) + _EPS * _times(abs(self._c), abs(x))
            m = np.where(change > 1e-10 * size.max(axis=0), np.nan, m)
        return m.swapaxes(0, 1)


def _times(matrix: Any, x: Any) -> Any:
    flat = x.reshape(len(x), x.shape[1] * x.shape[2])
    return (matrix @ flat).reshape(len(matrix), *x.shape[1:])


def _substituted(t: Complexes, shift: Complexes, factor: Complexes, right: Complexes) -> Complexes:
    """Solves (shift·I − factor·T)·X = right for a triangular T, in panels that suit BLAS."""
    x = np.empty(right.shape, complex)
    for end in range(len(t), 0, -_PANEL):
        start = max(end - _PANEL, 0)
        known = right[start:end] + factor * _times(t[start:end, end:], x[end:])
        for k in range(end - 1, start - 1, -1):
            near = _times(t[k : k + 1, k + 1 : end], x[k + 1 : end])[0]
            x[k] = (known[k - start] + factor * near) * (1 / (shift - factor * t[k, k]))
    return x


def _accurately(lefts: list[Floats], rights: list[Any]) -> Complexes:
    """The sum of the products, rounded once."""
    right = np.ascontiguousarray(np.concatenate(rights), complex)
    total = accurate_product(np.hstack(lefts), right.reshape(len(right), -1).view(float))
    return total.view(complex).reshape(-1, *right.shape[1:])


def _halves(x: Any) -> tuple[Any, Any]:
    """Two parts of 26 bits, whose products are exact (Veltkamp)."""
    spread = (2**27 + 1) * x
    high = spread - (spread - x)
    return high, x - high


def _difference(a: Complexes, x: Complexes, b: Complexes, y: Complexes) -> Complexes:
    """a·x − b·y with twice the digits, as Dot2 of Ogita, Rump and Oishi (2005)."""
    total, error = np.zeros_like(x), np.zeros_like(x)
    for scalar, array in ((a.real, x), (a.imag, 1j * x), (-b.real, y), (-b.imag, 1j * y)):
        if scalar.any():
            (s, ds), (v, dv), term, before = _halves(scalar), _halves(array), scalar * array, total
            total = before + term
            taken = total - before
            error += (before - (total - taken)) + (term - taken)
            error += ((s * v - term) + s * dv + ds * v) + ds * dv
    return total + error
