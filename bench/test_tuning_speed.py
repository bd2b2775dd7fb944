"""Whole designs by `tune`, against the time of one H∞ norm of their loop by AB13DD."""

import time

import control
import numpy as np
import pytest

import mukit
from support.designs import random_plant


@pytest.mark.filterwarnings("ignore::mukit.ConvergenceWarning")
@pytest.mark.parametrize("states", [4, 10, 30])
def test_a_static_gain(compare, states):
    slycot = pytest.importorskip("slycot")
    a, b, c, d, _ = random_plant(states, (3, 3), 2, 2)
    a = a - (np.linalg.eigvals(a).real.max() + 0.1) * np.eye(states)
    plant = control.ss(a, b, c, d)

    def design():
        return mukit.tune(mukit.Tunable.gain(np.zeros((2, 2))), mukit.Goal(plant))

    loop = design().closed_loops[0]
    matrices = loop.A, np.eye(states), loop.B, loop.C, loop.D
    start = time.perf_counter()
    for _ in range(100):
        norm = slycot.ab13dd("C", "I", "S", "D", states, 3, 3, *matrices)[0]
    seconds = 10 * (time.perf_counter() - start)
    result = compare("tune / 1000 norms by AB13DD", f"{states} states", design, seconds)
    assert norm <= result.cost <= 1.001 * norm
