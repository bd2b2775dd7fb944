"""Plants for the tests of synthesis, and checks of designs by other means than mukit's."""

import control
import numpy as np
from scipy.linalg import null_space

from support.problems import random


def random_plant(n, shape, nmeas, ncon, dt=0.0, seed=0):
    """Usually unstable, with no zeros in its matrices. `shape` is that of the closed loop."""
    rng, p, q = random("plant", n, shape, nmeas, ncon, dt, seed), shape[0] + nmeas, shape[1] + ncon
    a, b, c, d = (rng.standard_normal(size) for size in [(n, n), (n, q), (p, n), (p, q)])
    return 0.8 * a / np.sqrt(n or 1) if dt else a - 0.5 * np.eye(n), b, c, 0.5 * d, dt


def closed_loop(plant, controller):
    """(A, B, C, D, dt) by python-control, which must be stable."""
    plant = plant if isinstance(plant, control.StateSpace) else control.ss(*plant)
    loop = plant.lft(controller, nu=controller.noutputs, ny=controller.ninputs)
    poles = np.linalg.eigvals(loop.A)
    assert (abs(poles) < 1).all() if plant.dt else (poles.real < 0).all()
    return loop.A, loop.B, loop.C, loop.D, plant.dt or 0.0


def least_level_by_lmi(plant, nmeas, ncon):
    """The H∞ optimum by the inequalities of Gahinet and Apkarian (1994)."""
    import cvxpy as cp

    a, b, c, d, dt = plant
    n, level = len(a), cp.Variable()
    r, s = cp.Variable((n, n), symmetric=True), cp.Variable((n, n), symmetric=True)
    constraints = [cp.bmat([[r, np.eye(n)], [np.eye(n), s]]) >> 0]
    for x, (f, g, h, e), k, m in (
        (r, (a, b, c, d), nmeas, ncon),
        (s, (a.T, c.T, b.T, d.T), ncon, nmeas),
    ):
        b1, c1, d11 = g[:, :-m], h[:-k], e[:-k, :-m]
        top, cross = (f @ x @ f.T - x, f @ x @ c1.T) if dt else (f @ x + x @ f.T, x @ c1.T)
        middle = (c1 @ x @ c1.T if dt else 0) - level * np.eye(len(c1))
        basis = null_space(np.vstack([g[:, -m:], e[:-k, -m:]]).T)
        side = basis.T @ np.vstack([b1, d11])
        inner = basis.T @ cp.bmat([[top, cross], [cross.T, middle]]) @ basis
        constraints.append(cp.bmat([[inner, side], [side.T, -level * np.eye(side.shape[1])]]) << 0)
    return cp.Problem(cp.Minimize(level), constraints).solve(solver="CLARABEL")
