"""The shipped problems are what their formulas say."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mukit
from mukit.examples import distillation_column

FLOW = str(Path(__file__).parents[2] / "examples" / "channel_flow.py")
SPACECRAFT = str(Path(FLOW).with_name("spacecraft.py"))


@pytest.mark.parametrize("delay", ["proper", "improper"])
@pytest.mark.parametrize("performance", ["S", "KS"])
def test_closing_the_column_gives_the_perturbed_loop(performance, delay):
    s, gains, delays = 0.7j, np.array([0.6, -0.9]), np.array([-0.4, 0.8])
    if delay == "proper":
        lag = (1 - (1 + delays) * s / 4) / (1 + (1 + delays) * s / 4)
    else:
        lag = (s**2 - 12 * s + 48) / (s**2 + 12 * s + 48) * (4 - delays * s) / (4 + delays * s)
    plant = np.array([[87.8, -86.4], [108.2, -109.6]]) / (75 * s + 1) * (1 + 0.2 * gains) * lag
    controller = np.array([[0.8952, -0.5802], [0.7614, -0.7449]]) * (1 + 1 / (75 * s))
    sensitivity = np.linalg.inv(np.eye(2) + plant @ controller)
    expected = sensitivity / 1.7 if performance == "S" else -controller @ sensitivity / 2

    m, delta = distillation_column(performance, delay=delay)[0](s), np.diag([*gains, *delays])
    closed = m[4:, 4:] + m[4:, :4] @ delta @ np.linalg.solve(
        np.eye(4) - m[:4, :4] @ delta, m[:4, 4:]
    )
    assert_allclose(closed, expected, rtol=1e-9)


# The peaks are those of SLICOT's AB13MD on the same grid.
@pytest.mark.parametrize(
    ("performance", "delay", "peak", "omega"),
    [
        ("S", "proper", 1.503570, 0.6579),
        ("KS", "proper", 0.817888, 0.5462),
        ("S", "improper", 1.518801, 0.7221),
        ("KS", "improper", 0.820171, 0.5995),
    ],
)
def test_peaks_of_the_column(performance, delay, peak, omega):
    problem = distillation_column(performance, delay=delay)
    result = mukit.mu_response(*problem, np.logspace(-2, 2, 100), lower=False)
    assert result.upper.max() == pytest.approx(peak, rel=1e-5)
    assert result.omega[result.upper.argmax()] == pytest.approx(omega, rel=1e-4)


def test_the_channel_has_the_unstable_wave_that_orszag_found():
    poles = np.linalg.eigvals(runpy.run_path(FLOW)["channel"](40, 1, 0, 10_000)[0])
    assert 1j * poles[poles.real.argmax()] == pytest.approx(0.23752649 + 0.00373967j, abs=1e-6)


def test_the_channel_flow_prints_what_the_manual_says(run_example):
    printed = run_example("channel_flow.py")
    bounds = np.array(re.findall(r"([\d.]+) ≤ μ ≤ ([\d.]+) at speed 0.51", printed), float)
    assert_allclose(bounds, [[205.4] * 2, [1010] * 2], rtol=2e-3)
    assert "Verified" in printed and "Saved" in printed


def test_the_spacecraft_obeys_its_equations():
    names, s, angle = runpy.run_path(SPACECRAFT), 1.3j, 0.7
    frequencies = {"flap_1": 1.8, "lag_1": 4.4, "flap_2": 2.1, "lag_2": 5.0}
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    own = np.diag(2 * names["ARRAY"]) + 0j
    for name, w in frequencies.items():
        factors = names["MODES"][name[:-2]][1]
        own -= np.outer(factors, factors) * s**2 / (s**2 + 2 * names["DAMPING"] * w * s + w**2)
    inertia = np.diag([400, 600]) + turn @ own @ turn.T
    loop = names["attitude_loop"]()
    law = (0.196 * s + 0.0196) / (s**2 / 0.81 + 1.4 * s / 0.9 + 1) * np.diag([720, 890])
    system = loop.at(roll=400, yaw=600, tan_half_angle=np.tan(angle / 2), **frequencies)
    assert_allclose(system(s), np.linalg.inv(np.eye(2) + law @ np.linalg.inv(inertia) / s**2))


def test_the_spacecraft_is_proved_stable_at_every_angle(run_example):
    printed = run_example("spacecraft.py")
    lower, upper = map(
        float, re.search(r"([\d.]+) guaranteed, ([\d.]+) attained", printed).groups()
    )
    assert 1 < lower <= upper < 1.05 * lower
    assert "Verified" in printed and "Saved" in printed


def test_the_demo(run_example):
    printed = run_example("distillation.py")
    assert "upper bound 1.50357" in printed and "Saved distillation.png" in printed


def test_the_mass_damper_spring(run_example):
    printed = run_example("mass_damper_spring.py")
    assert "0.88995" in printed and "Verified" in printed and "Saved steps.png" in printed
