import pickle

import control
import numpy as np
import pytest

import mukit
from mukit import Complex, Full, Real
from mukit._base._blocks import as_structure
from mukit._frequency._worst_frequency import PerturbationSearch
from mukit._lti._input import as_system
from stress.draws import draw_system
from support.cover_evidence import check_peak
from support.models import dense_system, resonant_system
from support.problems import STRUCTURES, shape_of

MIXED = STRUCTURES["mixed"]
MODES = [0.2, 1.0, 1.1, 30.0]


def matrices_of(system):
    system = control.ss(system)
    return system.A, system.B, system.C, system.D, system.dt


@pytest.mark.parametrize("kind", ["damped", "sharp", "discrete"])
@pytest.mark.parametrize("name", STRUCTURES)
def test_the_cover_proves_a_peak_that_a_frequency_reaches(name, kind):
    blocks = STRUCTURES[name]
    if kind == "discrete":
        system = dense_system(5, *shape_of(blocks), dt=0.1)
    else:
        system = resonant_system(MODES, 0.1 if kind == "damped" else 1e-5, *shape_of(blocks))
    peak = mukit.peak_mu(system, blocks)
    check_peak(system, blocks, peak)
    assert mukit.verify(peak, system)
    assert peak.lower > 0.6 * peak.upper and peak.stable
    there = mukit.mu_response(system, blocks, [peak.upper_omega], lower=False).upper[0]
    assert there <= peak.upper <= there * (1 + 1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_two_full_blocks_leave_no_gap_and_take_few_solves(seed):
    blocks = [Full(2), Full(2)]
    peak = mukit.peak_mu(
        resonant_system(MODES, 0.05, 4, 4, seed), blocks, tol=1e-6, method="hamiltonian"
    )
    assert peak.upper <= peak.lower * (1 + 3e-6)
    assert len(peak.history) <= 20
    assert peak.history[-1].level == max(step.upper for step in peak.history)


@pytest.mark.parametrize(
    ("system", "value", "omega"),
    [
        (control.tf(1, [1, 1.5, 1, 1]), 2, 1),
        (control.tf([3, 0], [1, 0.5, 49]), 6, 7),
        (control.tf([1, 0], [1, 101, 100]), 1 / 101, 10),
        (control.tf(8, np.poly([-1] * 3)) - 8 * control.tf(1e-3, [1, 1e-3]), None, None),
        (control.tf(2, [1, 1]), 2, 0),
        (control.tf([3, 1], [1, 1]), 3, np.inf),
        (control.tf(1, [1, 0.5], 1), 2, np.pi),
    ],
)
def test_real_mu_at_single_frequencies(system, value, omega):
    peak = mukit.peak_mu(system, [Real()])
    check_peak(matrices_of(system), [Real()], peak)
    assert peak.upper <= peak.lower * (1 + 1e-4)
    if value:
        assert (peak.lower, peak.omega) == pytest.approx((value, omega), rel=1e-8)


@pytest.mark.parametrize("seed", [122, 240, 342, *range(10)])
def test_a_large_g_from_one_spike_does_not_hide_another_at_a_sharp_resonance(seed):
    rng = np.random.default_rng(seed)
    modes = rng.integers(2, 5)
    speed, damping = 10 ** rng.uniform(-1, 0.5, modes), 10 ** rng.uniform(-7, 0, modes)
    a = np.kron(np.diag(speed), [[0, 1], [-1, 0]]) - np.diag((speed * damping).repeat(2))
    turn = np.linalg.qr(rng.normal(size=a.shape))[0]
    b, c = (speed * damping).repeat(2) * rng.normal(size=len(a)), rng.normal(size=len(a))
    system = turn.T @ a @ turn, turn.T @ b, c @ turn, 0.3 * rng.normal()
    assert mukit.verify(mukit.peak_mu(system, [Real()], tol=1e-3), system)


def test_a_direction_with_only_zero_eigenvalues_is_passed_over():
    system = as_system((-1, [0, 1], [1, 0], 0))
    search = PerturbationSearch(system, as_structure([Real()] * 2), (0, np.inf), 1.0)
    search.move_onto_axis(np.eye(2, dtype=complex), 1.0)
    assert search.best.lower == 0


def test_the_lower_bound_tries_the_ends_of_the_axis():
    a, b = [[0, 1], [-1, -1]], [[2, -2, 1], [0, 1, -2]]
    system = a, b, [[0, -1], [-1, -1], [-2, 1]], [[1, -1, 1], [0, 1, 1], [1, 1, 1]]
    ends = mukit.mu_response(system, [Real()] * 3, [0, np.inf]).lower
    assert mukit.peak_mu(system, [Real()] * 3).lower >= ends.max() > 6


def test_a_spike_inside_a_mixed_structure():
    spike, smooth = control.ss(control.tf(1, [1, 1.5, 1, 1])), control.ss(control.tf(1, [1, 1]))
    system = matrices_of(control.append(spike, smooth) * np.array([[1, 5], [0, 1]]))
    peak = mukit.peak_mu(system, [Real(), Complex()])
    check_peak(system, [Real(), Complex()], peak)
    assert (peak.lower, peak.upper, peak.omega) == pytest.approx((2, 2, 1), rel=1e-4)


@pytest.mark.parametrize(
    ("system", "blocks", "value"),
    [
        ((-np.eye(2), np.zeros((2, 2)), np.eye(2), np.zeros((2, 2)), 0), [Real(), Full(1)], 0),
        ((-np.eye(1), [[0, 1]], [[1], [0]], np.zeros((2, 2)), 0), [Complex(), Complex()], 0),
        ((-np.eye(2), np.eye(2), np.eye(2), -np.eye(2) / 2, 0), [Complex(), Complex()], 0.5),
        (([], [], [], [[1, 2], [3, 4]], 0), [Complex(2)], 5.3722813),
    ],
)
def test_flat_and_zero_peaks(system, blocks, value):
    peak = mukit.peak_mu(system, blocks)
    assert peak.upper == pytest.approx(value, rel=1e-4, abs=1e-7)
    assert mukit.verify(peak, system)


def test_a_band_leaves_out_higher_peaks_and_poles():
    system = matrices_of(control.tf(1, [1, 0]) + control.tf(100, [1, 0.1, 100]))
    peak = mukit.peak_mu(system, [Complex()], band=(0.5, 5))
    check_peak(system, [Complex()], peak)
    assert peak.omega == 0.5 and not peak.stable and "NOT STABLE" in repr(peak)


@pytest.mark.parametrize(
    ("system", "band", "value"),
    [
        ((-1, 1, 1, 0, 1), (0, 2), 0.5 / np.cos(1)),
        (control.tf([1, 0, 0.01], [1, 1, 0]), (0.05, np.inf), 1),
        ((0, 0, 1, 0), (1, 5), 0),
    ],
)
def test_a_pole_at_an_end_of_the_axis_is_not_touched_outside_the_band(system, band, value):
    assert mukit.peak_mu(system, [Complex()], band=band).upper == pytest.approx(value, rel=1e-4)


def test_a_solve_that_stops_short_at_the_peak_is_not_called_converged():
    # μ is 0, but the best scalings are singular, and rounding keeps the bound well above it.
    with pytest.warns(mukit.ConvergenceWarning, match="rounding hides the response near 0 rad/s"):
        peak = mukit.peak_mu(([], [], [], [[1, 1], [-1, -1]]), [Complex(2)], tol=1e-9)
    assert peak.status == "rounding" and not peak.converged and 0 < peak.upper < 0.002


def test_state_coordinates_and_time_scale_do_not_matter():
    a, b, c, d, _ = system = resonant_system(MODES, 0.01, 5, 5)
    scale = 10.0 ** np.arange(-8, 8, 2)
    other = (1e5 * a * scale / scale[:, None], 1e5 * b / scale[:, None], c * scale, d)
    expected = mukit.peak_mu(system, MIXED).upper
    assert mukit.peak_mu(other, MIXED).upper == pytest.approx(expected, rel=1e-4)


def test_a_start_is_tried_at_once():
    system = dense_system(12, 5, 5, seed=2)
    first = mukit.peak_mu(system, MIXED, lower=False)
    again = mukit.peak_mu(system, MIXED, lower=False, start=first)
    assert again.upper == pytest.approx(first.upper, rel=1e-4) and again.lower == 0
    assert first.upper_omega in [step.omega for step in again.history[:9]]


def check_tight_and_quick(seed):
    _, blocks, system = draw_system(seed)
    for method in ("auto", "hamiltonian"):
        peak = mukit.peak_mu(system, blocks, tol=1e-3, method=method)
        assert peak.upper <= 1.001 * peak.lower and len(peak.history) < 5000
        assert mukit.verify(peak, system)


@pytest.mark.parametrize("seed", [294, 5058, 7716, 8234])
def test_a_high_spike_over_a_low_curve(seed):
    check_tight_and_quick(seed)


@pytest.mark.parametrize("seed", [1029, 2809, 5709])
def test_a_companion_form_with_fast_and_slow_modes(seed):
    check_tight_and_quick(seed)


def test_a_companion_form_in_which_plain_arithmetic_has_no_digit_at_a_resonance():
    check_tight_and_quick(14069)


def test_progress_and_pickling(capsys):
    peak = mukit.peak_mu(dense_system(4, 5, 5), MIXED, progress=True)
    assert "solves" in capsys.readouterr().err
    copy = pickle.loads(pickle.dumps(peak))
    assert repr(copy) == repr(peak) and copy.history == peak.history
    np.testing.assert_array_equal(copy.cover[0].g, peak.cover[0].g)


@pytest.mark.parametrize(
    ("system", "options", "message"),
    [
        (control.tf([1, 0], 1), {}, "improper"),
        (control.tf(1, [1, 0, 4]), {}, r"pole at s = 0 ± 2j lies on the imaginary axis"),
        (control.tf(1, [1, -1], 0.1), {}, "z = 1 lies on the unit circle"),
        (dense_system(2, 2, 3), {}, r"need a 1×1 system .* is 2×3.* add Full\(2, 1\)"),
        ((-1, 1, 1, 0), {"band": (2, 1)}, "band must be"),
        ((-1, 1, 1, 0), {"band": (np.nan, 1)}, "band must be"),
        ((0.5, 1, 1, 0, 1), {"band": (4, 5)}, "Nyquist"),
        ((-1, 1, 1, 0), {"tol": 0}, "tol must be"),
        ((-1, 1, 1, 0), {"start": 1.0}, "start must be"),
        ((-1, 1, 1, 0), {"method": "grid"}, "method must be one of"),
        ((-1, 1, 1, 0), {"threads": 0}, "threads must be"),
    ],
)
def test_bad_input(system, options, message):
    with pytest.raises(mukit.MukitError, match=message):
        mukit.peak_mu(system, [Complex()], **options)


@pytest.mark.parametrize("seed", range(24))
def test_a_spike_at_a_sharp_resonance_in_skewed_coordinates(seed):
    """Here the response has an error over 1e-9, and the crossings are misplaced."""
    rng = np.random.default_rng(seed)
    poles = 10 ** rng.uniform(-1.5, 1.5, 3) * (1j - 10 ** rng.uniform(-8, -6, 3))
    a = np.kron(np.diag(poles.real), np.eye(2)) + np.kron(np.diag(poles.imag), [[0, 1], [-1, 0]])
    b, c = np.repeat(poles.real, 2) * rng.normal(size=6), rng.normal(size=6)
    first, second = np.linalg.qr(rng.normal(size=(2, 6, 6)))[0]
    t = first * 10 ** rng.uniform(-1, 1, 6) @ second
    system = np.linalg.solve(t, a @ t), np.linalg.solve(t, b), c @ t, 0
    assert mukit.verify(mukit.peak_mu(system, [Real()], tol=1e-3, lower=False), system)


def test_level_sets_use_the_whole_scaling_of_a_repeated_full_block():
    """Only the scalings that relate the two copies bring the bound down to μ."""
    m = np.kron([[1, 30], [0.01, -1]], [[1, 2], [0, 1]])
    system, blocks = (-np.eye(4), np.eye(4), m, np.zeros((4, 4)), 0), [Full(2, 2, repeats=2)]
    peak = mukit.peak_mu(system, blocks, method="hamiltonian")
    assert peak.upper == pytest.approx(np.sqrt(1.3) * (1 + np.sqrt(2)), rel=2e-4)
    assert [(s.low, s.high) for s in peak.segments] == [(0, np.inf)] and len(peak.history) <= 4
