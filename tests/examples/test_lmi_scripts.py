"""The papers' problems are what their formulas say, and their scripts run."""

import numpy as np
from numpy.testing import assert_allclose

from mukit.examples import balakrishnan_wang, mass_damper_spring


def test_the_iqc_system():
    s = 0.3 + 0.9j
    second, third = s**2 + 0.1 * s + 0.7, s**3 + 0.4 * s**2 + 0.73 * s + 0.21
    expected = [
        [0.2 / second, -1.5 / second, (-(s**2) + 0.9 * s - 0.2) / third],
        [s / second, -7.5 * s / second, (10 * s**2 + 3 * s + 3.5) / third],
        [0, 0, -2 / (s + 0.3)],
    ]
    assert_allclose(balakrishnan_wang()[0](s), expected, atol=1e-12)


def test_closing_the_spring_gives_the_perturbed_loop():
    s, delta = 0.7j, np.array([0.5, -0.3, 0.9])
    k = -9.0229 * (s - 141.4) * (s**2 + 0.3333 * s + 0.6667)
    k /= (s + 7.997) * (s + 0.002501) * (s**2 + 7.263 * s + 26.54)
    perturbed, nominal = (
        np.polyval([3, 1, 2] + x * [1.8, 0.3, 0.9], s) for x in (delta, 0 * delta)
    )
    loop = mass_damper_spring()[0]
    assert_allclose(np.linalg.det(np.eye(3) - loop(s) * delta), (perturbed + k) / (nominal + k))
    assert loop.poles().real.max() < 0


def test_bisection_script(run_example):
    lines = run_example("lmi_bisection.py", "--points", "3").splitlines()
    for matrix in (" M_S ", " M_KS "):
        peaks = [float(line.split()[-2]) for line in lines if matrix in line]
        assert len(peaks) == 8
        assert_allclose(peaks, peaks[-1], rtol=5e-4)


def test_moments_script(run_example):
    printed = run_example("lmi_moments.py")
    assert all(figure in printed for figure in ("2.10111", "1.11779", "0.87236", "0.8182j"))


def test_iqc_script(run_example):
    rows = [line.split() for line in run_example("lmi_iqc.py").splitlines()[1:]]
    assert_allclose([1 / float(row[1]) for row in rows], [77.39, 77.39, 75, 75], rtol=3e-4)
