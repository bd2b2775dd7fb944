import control
import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.optimize import minimize_scalar

import mukit
from stress.draws import draw_system
from support.cover_evidence import response_at
from support.models import dense_system, resonant_system, response


def searched(system):
    """The peak by a fine grid, polished."""
    poles = np.linalg.eigvals(system[0])
    grid = np.union1d(np.geomspace(1e-3, 1e3, 600), [0, *abs(poles.imag)])
    grid = np.linspace(0, np.pi / system[4], 800) if system[4] else grid
    gains = np.linalg.norm(response(system, grid), 2, axis=(1, 2))
    k = gains.argmax()
    bounds = grid[max(k - 1, 0)], grid[min(k + 1, len(grid) - 1)]
    polished = minimize_scalar(
        lambda w: -np.linalg.norm(response_at(system, w), 2),
        bounds=bounds,
        options={"xatol": 1e-12},
    )
    return max(gains[k], -polished.fun)


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("seed", range(8))
def test_random_systems(seed, dt):
    system = dense_system(1 + 2 * seed, 1 + seed % 3, 1 + seed % 4, dt, seed)
    norm = mukit.hinf_norm(system)
    assert norm.value == pytest.approx(
        np.linalg.norm(response_at(system, norm.omega), 2), rel=1e-12
    )
    assert norm.value >= searched(system) * (1 - 1e-10)


@pytest.mark.parametrize("damping", [0.5, 1e-2, 1e-7])
@pytest.mark.parametrize("frequency", [1e-6, 1, 1e8])
def test_one_resonance(frequency, damping):
    system = control.tf(frequency**2, [1, 2 * damping * frequency, frequency**2])
    norm = mukit.hinf_norm(system)
    assert norm.value == pytest.approx(1 / (2 * damping * np.sqrt(1 - damping**2)), rel=1e-8)
    assert norm.omega == pytest.approx(frequency * np.sqrt(1 - 2 * damping**2), rel=1e-4)


def test_many_resonances():
    system = resonant_system(np.geomspace(0.1, 100, 20), 1e-3, 2, 3)
    assert mukit.hinf_norm(system).value == pytest.approx(searched(system), rel=1e-7)


@pytest.mark.parametrize("slow_is_higher", [False, True])
def test_a_peak_between_the_poles_of_a_stiff_system(slow_is_higher):
    def band_pass(w, peak):
        return control.ss(control.tf([peak * 101 * w, 0], np.poly([-w, -100 * w])))

    slow, fast = band_pass(1e-7, 1 + slow_is_higher), band_pass(1e6, 1.5)
    matrices = [block_diag(getattr(slow, name), getattr(fast, name)) for name in "ABCD"]
    assert mukit.hinf_norm(matrices).value == pytest.approx(2 if slow_is_higher else 1.5, rel=1e-9)


@pytest.mark.parametrize("highest", [0, 3, 8])
def test_a_peak_is_found_although_the_hamiltonian_overflows(highest):
    """Each band-pass peaks a decade from its poles, where the resonances are higher."""
    parts = [
        (w * np.array([[-101, -10], [10, 0]]), [[w], [0]], [[102.01 if k == highest else 101, 0]])
        for k, w in enumerate(np.logspace(-20, 20, 9))
    ]
    parts += [([[-x, -1], [1, 0]], [[x], [0]], [[1.005, 0]]) for x in (0.01, 0.02, 0.03)]
    a, b, c = (block_diag(*matrices) for matrices in zip(*parts, strict=True))
    with pytest.warns(mukit.ConvergenceWarning, match="only sampled"):
        norm = mukit.hinf_norm((a, b, 1e-200 * c, 0))
    assert norm.value * 1e200 == pytest.approx(1.01, rel=1e-9)
    assert norm.status == "sampled" and "not converged" in repr(norm)


@pytest.mark.parametrize(
    ("system", "value", "omega"),
    [
        (([], [], [], [[3, 4]]), 5, 0),
        ((-1, 0, 1, 0), 0, 0),
        (([[-1, 0], [0, -2]], [1, 0], [0, 1], 0), 0, 0),
        (control.tf([2, 1], [1, 1]), 2, np.inf),
        (control.tf([1, -3, 2], [1, 3, 2]), 1, None),
        (control.tf([1, 0, 1, 0], np.poly([-1] * 4)), 0.25, None),
        (control.tf([1, -1], [1, 0], 0.5), 2, 2 * np.pi),
        (control.tf(1e200, [1, 1]), 1e200, 0),
        (control.tf(1, [1, -2, 5]), np.inf, 2),
        (control.tf(1, [1, 0]), np.inf, 0),
        (control.tf(1, [1, 1], 1), np.inf, np.pi),
    ],
)
def test_special_systems(system, value, omega):
    norm = mukit.hinf_norm(system)
    assert norm.value == float(norm) == pytest.approx(value, rel=1e-9)
    assert omega is None or norm.omega == pytest.approx(omega, abs=1e-4)
    assert mukit.verify(norm, system)


def test_an_improper_system_is_refused():
    with pytest.raises(mukit.MukitError, match="improper"):
        mukit.hinf_norm(control.tf([1, 0], 1))


@pytest.mark.parametrize("dt", [0, 0.05])
@pytest.mark.parametrize("seed", range(4))
def test_only_the_level_set_shows_the_highest_peak_of_a_large_system(seed, dt):
    """The band-pass peaks a decade from its poles, where the other channels are higher."""
    others = control.ss(*resonant_system(np.geomspace(0.05, 30, 10 + seed), 0.02, 2, 2, seed))
    band_pass = control.ss(control.tf([10.1, 0], np.poly([-0.1, -10])))
    system = control.append(others * (0.99 / mukit.hinf_norm(others).value), band_pass)
    system = system.sample(dt, "bilinear") if dt else system
    turn = np.linalg.qr(np.random.default_rng(seed).normal(size=system.A.shape))[0]
    norm = mukit.hinf_norm(
        (turn.T @ system.A @ turn, turn.T @ system.B, system.C @ turn, system.D, dt)
    )
    assert norm.value == pytest.approx(1, rel=1e-9)


def test_a_norm_that_is_infinite_by_rounding_says_so():
    norm = mukit.hinf_norm(draw_system(600718)[2])
    assert norm.value == np.inf and norm.status == "rounding"


@pytest.mark.parametrize("share", [0.9, 0.98])
def test_a_loop_that_is_nearly_all_pass(share):
    """At low frequencies the gain is so flat that no eigenproblem places its crossings."""
    plant = mukit.examples.cd_servo()[0]
    controllers = mukit.hinf_synthesis(plant, 1, 1, gamma=5).parameterisation
    loop = plant.lft(controllers.lft(control.ss(-1, 1, 5 * share, 0), nu=1, ny=1), nu=1, ny=1)
    norm = mukit.hinf_norm(loop)
    assert norm.converged
    assert norm.value == pytest.approx(searched((loop.A, loop.B, loop.C, loop.D, 0)), rel=1e-9)
