"""Models that repeat their uncertainty, as M and its blocks, for any number of repetitions."""

import runpy
from pathlib import Path

import numpy as np
from scipy.linalg import block_diag

from mukit import Full, Real
from workloads import vibrating_structure


def spacecraft(repetitions):
    """That of the examples, with four copies of the angle for each array, as a diagram has them.

    Four in all would do, so most are redundant.
    """
    arrays = repetitions // 4
    example = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "spacecraft.py"))
    # Copies under one name would be merged. These names come first among the blocks.
    m, blocks = example["attitude_loop"]([f"angle_{k}" for k in range(arrays)]).decompose()
    assert blocks[:arrays] == [Real(4)] * arrays
    return (m.A, m.B, m.C, m.D), [Real(4 * arrays), *blocks[arrays:]]


def warm_modes(repetitions):
    """A positioner under integral control, whose modes all stiffen with one temperature.

    Each obeys ẍ + 2ζω·ẋ + ω²·(1 + 0.1·δ₁)·x = ω²·u. Their signs in the position alternate, and
    u is (1 + 0.2·δ₂) times the integral of the error.
    """
    k, n = np.arange(repetitions), 2 * repetitions
    frequencies, shares = 1 + 0.7 * k, (-1.0) ** k / (1 + k)
    # The states are x and ẋ/ω of each mode, and then the integral.
    a = block_diag(np.kron(np.diag(frequencies), [[0, 1], [-1, -0.04]]), 0)
    a[1:n:2, n], a[n, :n:2] = frequencies, -0.025 * shares
    b, c = np.zeros((n + 1, repetitions + 1)), np.zeros((repetitions + 1, n + 1))
    b[2 * k + 1, k], c[k, 2 * k] = -0.1 * frequencies, 1
    b[1:n:2, -1], c[-1, n] = 0.2 * frequencies, 1
    return (a, b, c, np.zeros((len(c), len(c)))), [Real(repetitions), Real()]


def power_grid(repetitions):
    """Generators on a ring, each also tied to a stiff bus, whose governors share one gain.

    Each obeys m·θ̈ + 0.6·θ̇ + (L·θ) = p, and p follows −6·(1 + 0.5·δ)·θ̇ through two lags.
    """
    rng, eye = np.random.default_rng(repetitions), np.eye(repetitions)
    inverse_mass, lag = (np.diag(1 / rng.uniform(*ends, repetitions)) for ends in ((4, 8), (1, 2)))
    lines = eye - np.roll(eye, 1, axis=1)
    stiffness = lines.T * rng.uniform(20, 40, repetitions) @ lines + 30 * eye
    a = np.block(
        [
            [0 * eye, eye, 0 * eye, 0 * eye],
            [-inverse_mass @ stiffness, -0.6 * inverse_mass, inverse_mass, 0 * eye],
            [0 * eye, 0 * eye, -lag, lag],
            [0 * eye, -6 * 4 * eye, 0 * eye, -4 * eye],
        ]
    )
    b, c = np.kron([[0], [0], [0], [-0.5 * 6 * 4]], eye), np.kron([[0, 1, 0, 0]], eye)
    return (a, b, c, 0 * eye), [Real(repetitions)]


def shared_dynamics(repetitions):
    """A structure with like actuators of three channels, which all have the same unknown error."""
    return vibrating_structure(10, 3 * repetitions), [Full(3, 3, repeats=repetitions)]


MODELS = {
    "turning spacecraft": spacecraft,
    "modes with one temperature": warm_modes,
    "grid with one gain": power_grid,
    "repeated full block": shared_dynamics,
}
