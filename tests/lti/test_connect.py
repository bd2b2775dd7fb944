"""Connections agree with the algebra of their responses, in any units."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mukit
from mukit._lti._balance import balanced
from mukit._lti._connect import close, diagonal, inverted, parallel, product
from mukit._lti._system import static, system
from support.models import dense_system, response
from support.problems import random

OMEGA = np.array([0.3, 2.0])


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("seed", range(10))
def test_connections_and_balancing(seed, dt):
    rng = random("connections", seed)
    given = [dense_system(n, p, p, dt, seed) for n, p in ((3, 3), (2, 3), (1, 2))]
    (x, y, z), units = (response(g, OMEGA) for g in given), 10 ** rng.uniform(-12, 12, 3)

    def in_units(a, b, c, d, dt):
        states, signals = 10 ** rng.uniform(-12, 12, len(a)), units[-len(d) :]
        t = np.r_[states, signals]
        whole = system(a, b, c, d, dt)
        return type(whole)(whole.table * t[:, None] / t, len(a), dt)

    g, h, k = (in_units(*part) for part in given)
    closed = (
        x[:, :1, :1] + x[:, :1, 1:] @ z @ np.linalg.inv(np.eye(2) - x[:, 1:, 1:] @ z) @ x[:, 1:, :1]
    )
    for found, expected in (
        (product(g, h), x @ y),
        (parallel([g, h]), x + y),
        (inverted(g), np.linalg.inv(x)),
        (close(g, k), closed),
        (balanced(g), x),
    ):
        t = units[: found.shape[0]]
        assert_allclose(found.response(OMEGA) / t[:, None] * t, expected, rtol=1e-7)


def test_a_path_that_does_not_exist_stays_exactly_zero():
    triangle = static([[0.3, 0, 0], [70, 0.1, 0], [1e3, -9, 0.7]])
    assert_array_equal(np.triu(inverted(triangle).d, 1), 0)


def test_timebases_meet_as_in_python_control():
    def lag(dt):
        return system([[0.5]], 1, 1, [[0]], dt)

    assert diagonal([lag(None), static([[1]])]).timebase is None
    assert product(lag(True), lag(None)).timebase is True
    assert product(lag(True), lag(0.1)).timebase == 0.1
    with pytest.raises(mukit.MukitError, match="timebase"):
        product(lag(True), lag(0))


def test_an_ill_posed_loop_is_an_error_that_a_search_can_catch():
    wiring, lead = static([[0, 1], [1, 1]]), system([[-1]], 1, 1, [[1]])
    for controller in (static([[1]]), lead):
        with pytest.raises(np.linalg.LinAlgError, match="posed") as caught:
            close(wiring, controller)
        assert isinstance(caught.value, mukit.MukitError)
