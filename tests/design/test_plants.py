"""The shipped plants are what the paper's formulas say."""

import numpy as np
from numpy.testing import assert_allclose

from mukit.examples import cd_servo, water_tank

S = 0.3j


def perturbed(m, deltas):
    k, delta = len(deltas), np.diag(deltas)
    return m[k:, k:] + m[k:, :k] @ delta @ np.linalg.solve(np.eye(k) - m[:k, :k] @ delta, m[:k, k:])


def test_servo():
    arm, wp, wu = (5.05 + 4.95 * 0.7) / S**2, 0.03 / (S + 0.05), 5 * (S + 0.001) / (S + 5)
    expected = [[wp * wp, 0, wp], [wu * arm * wp, 0, wu * arm], [-arm * wp, -wu, -arm]]
    assert_allclose(perturbed(cd_servo()[0](S), [0.7]), expected, atol=1e-12)


def test_tank():
    deltas = cold, hot, outflow, level, *valves = [0.5, -0.4, 0.3, -0.8, 0.6j, -0.2 + 0.1j]
    valve = (1 - 0.2 * S) / (1 + 0.2 * S) / (0.15 * S + 1)
    flows = valve * (1 + 2 * (S + 6.7) / (S + 268) * np.array(valves))
    mass = np.pi * 10
    h = np.array([-0.3, 0, *flows]) / (mass * S)
    gains = np.array([-20 * (1 + 0.75 * cold), 30 * (1 + 0.67 * hot)])
    lag = 0.3 * (1 + 0.67 * outflow) + S * mass * 0.4 * (1 + 0.75 * level)
    t = np.array([0, 0, *(gains * flows)]) / lag
    noise = np.array([0, 0.02 * (S + 0.33) / (S + 5.88), 0, 0])
    expected = [
        50 * (S + 1) / (S + 0.1) * h,
        (S + 0.1) / (S + 0.01) * t,
        (h + noise) / (0.3 * S + 1),
        t / (15 * S + 1),
    ]
    assert_allclose(perturbed(water_tank()[0](S), deltas), expected, atol=1e-10)
