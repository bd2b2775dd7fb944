"""Minimal orders are known by construction, and Hankel singular values come from SciPy."""

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

import mukit
from mukit import RealParameter, UncertainDynamics, uncertain

s = control.tf("s")
POLES = {
    "stable": [-1, -2.5, -0.3 + 2j, -7],
    "unstable": [1, -1, 0.5 + 3j, -4],
    "marginal": [0, 2j, -1, -5],
    "stiff": [-1e-3, -1, -30 + 200j, -1e4],
}


def modal(poles, random, p=2, q=2):
    blocks = [[[x.real, x.imag], [-x.imag, x.real]] if x.imag else x for x in poles]
    a = linalg.block_diag(*blocks).astype(float)
    size = np.sqrt(abs(a).max(axis=1) + ~a.any(axis=1))
    b, c = random.standard_normal((len(a), q)), random.standard_normal((p, len(a)))
    return control.ss(a, b * size[:, None], c * size, np.zeros((p, q)))


def disguised(g, random, decades=0):
    """In dense coordinates, with states of very different units."""
    t = np.linalg.qr(random.standard_normal(g.A.shape))[0]
    u = 10 ** random.uniform(-decades, decades, g.nstates)
    return control.ss(
        t.T @ g.A @ t * u / u[:, None], t.T @ g.B / u[:, None], g.C @ t * u, g.D, g.dt
    )


def assert_same(first, second, rtol=1e-6):
    x = np.exp(1j * np.geomspace(1e-3, 3, 9)) if first.dt else 1j * np.geomspace(1.1e-3, 1e3, 9)
    assert_allclose(first(x), second(x), rtol=rtol)


@pytest.mark.parametrize("dt", [0, 0.01])
@pytest.mark.parametrize("kind", POLES)
@pytest.mark.parametrize("seed", range(3))
def test_copies_and_hidden_modes_go(seed, kind, dt):
    random = np.random.default_rng(seed)
    g, unseen, unreached = (modal(x, random) for x in (POLES[kind], [-3, 0.7], [-1, -1 + 1j]))
    unseen.C[:], unreached.B[:] = 0, 0
    g, whole = (control.c2d(x, dt) if dt else x for x in (2 * g, g + g + unseen + unreached))
    left, right = np.diag([1e-6, 1e5]), np.diag([1e4, 1e-3])
    least = uncertain.minreal(left * disguised(whole, random, 5) * right)
    assert (least.nstates, least.dt) == (g.nstates, dt)
    assert_same(least, left * g * right, 1e-5)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("dt", [0, 0.05])
def test_a_transfer_matrix_gets_its_mcmillan_degree(seed, dt):
    g = modal(POLES[["stable", "unstable", "marginal"][seed % 3]], np.random.default_rng(seed), 3)
    g = control.c2d(g, dt) if dt else g
    den = np.poly(g.A)
    nums = [[np.poly(g.A - np.outer(b, c)) - den for b in g.B.T] for c in g.C]
    least = uncertain.minreal(control.tf(nums, [[den] * 2] * 3, dt))
    assert least.nstates == 5
    assert_same(least, g, 1e-4)


@pytest.mark.parametrize(
    ("g", "order"),
    [
        ((s - 1) / (s * s - 1), 1),
        (s * (s + 2) ** 2 / (s**3 * (s + 2) ** 3), 3),
        ((s + 0.1) / ((s + 0.1) * (s + 1) * (s + 10) * (s + 100) * (s + 1e3) * (s + 1e4)), 5),
        ((s * s + 4) / (s * s + 4) ** 2, 2),
        ((s + 1.000001) / ((s + 1) * (s + 2)), 2),
        (1e6 / (s + 1e-6) + 1e3 / (s + 1e3) + 0 * s, 2),
        (1 / (s + 1) ** 9, 9),
        ((s + 3) / (s + 3), 0),
        (s * s * (s + 1) / (s + 1) / (s + 2), 1),
        (control.tf([[[1], [1]], [[1], [1]]], [[[1, 0, 0], [1, 0]], [[1, 0], [1]]]), 2),
        (control.tf([1, 0, 0], [1, -0.5, 0, 0, 0], 0.1), 2),
        (control.ss(-np.diag([1, 2]), np.diag([1e9, 1e-9]), np.diag([1e9, 1e-9]), 0), 2),
    ],
)
def test_known_orders(g, order):
    least = uncertain.minreal(g)
    assert len(least.poles()) == order
    assert_same(least, g)


@pytest.mark.parametrize("seed", range(4))
def test_copies_of_a_double_integrator_in_dense_coordinates(seed):
    g = control.ss((s + 3) / (s * s * (s + 1)))
    least = uncertain.minreal(disguised(g + g + control.ss(1 / s), np.random.default_rng(seed)))
    assert least.nstates == 3
    assert_same(least, 2 * g + 1 / s)


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("seed", range(3))
def test_a_reduction_lies_between_its_bounds(seed, dt):
    random = np.random.default_rng(seed)
    g, rest = modal([-1, -2, -3 + 5j, -0.2 + 1j, -9], random), modal([0, 0.4], random)
    g, rest = (control.c2d(x, dt) if dt else x for x in (g, rest))
    solve, sign = (linalg.solve_discrete_lyapunov, 1) if dt else (linalg.solve_lyapunov, -1)
    product = solve(g.A, sign * g.B @ g.B.T) @ solve(g.A.T, sign * g.C.T @ g.C)
    values = np.sort(np.sqrt(np.linalg.eigvals(product).real))[::-1]
    whole, bound = disguised(g + rest, random), 2 * values[4:].sum()
    cut, omega = uncertain.minreal(whole, 6), np.geomspace(0.01, 31, 300)
    x = np.exp(1j * omega * dt) if dt else 1j * omega
    assert cut.nstates == 6
    assert values[4] <= np.linalg.norm(whole(x) - cut(x), 2, axis=(0, 1)).max() <= bound
    assert [uncertain.minreal(whole, error=bound * k).nstates for k in (1.001, 0.999)] == [6, 7]
    with pytest.raises(mukit.MukitError, match="needs order 7"):
        uncertain.minreal(whole, 6, error=0.999 * bound)
    with pytest.raises(mukit.MukitError, match="2 or more"):
        uncertain.minreal(whole, 1)


def test_names_stay_and_a_minimal_system_keeps_its_states():
    g = control.ss([[0, 1], [-2, -3]], [0, 1], [5, 1], 0, inputs="u", outputs="y")
    assert np.array_equal(uncertain.minreal(g, 5).A, g.A)
    for given in (g, uncertain.named(g * RealParameter("k", 1, percent=5), "u", "y")):
        cut = mukit.UncertainModel(uncertain.minreal(given, 1)).nominal
        assert (cut.nstates, cut.input_labels, cut.output_labels) == (1, ["u"], ["y"])


def test_models_keep_their_uncertainty_and_verify():
    k, lag = RealParameter("k", 2, range=(1, 4)), UncertainDynamics("lag", bound=0.1)
    fast = (s + 5) / (s + 5) * 1e6 / (s / 300 + 1)
    model = (1 + lag) * fast * (1 / (s * s + s + k))
    least, cut = uncertain.minreal(model), uncertain.minreal(model, 2)
    assert (least.nominal.nstates, cut.nominal.nstates) == (3, 2)
    assert_same(least.at(k=3, lag=0.1), model.at(k=3, lag=0.1))
    for system, values in model.sample(4, seed=0):
        assert abs((system - cut.at(values))(1j * np.geomspace(0.1, 1e3, 50))).max() < 1e-3 * 1e6
    for each in (least, cut, cut.substitute(k=3)):
        loop = (1e-6 * each).feedback()
        assert mukit.verify(mukit.robust_stability(loop, tol=1e-2), loop)
    with pytest.raises(mukit.MukitError, match="worst_case_gain"):
        uncertain.minreal(model, error=0.1)


def test_a_loop_that_loses_its_unstable_mode_is_warned_of():
    k = RealParameter("k", 2, percent=20)
    loop = (k * (mukit.UncertainModel(1 / (s - 1)) * ((s - 1) / (s + 2)))).feedback()
    with pytest.warns(UserWarning, match="not stable"):
        assert uncertain.minreal(loop).nominal.poles() == pytest.approx([-4])


def test_so_is_one_whose_hidden_mode_is_unstable_only_in_a_part_of_the_range():
    pole = RealParameter("pole", 1, plus_minus=2)
    plant = uncertain.ss([[-1, 0], [1, -pole]], [1, 0], [1, 0])
    with pytest.warns(UserWarning, match="corner"):
        assert uncertain.minreal(plant.feedback()).nominal.poles() == pytest.approx([-2])
