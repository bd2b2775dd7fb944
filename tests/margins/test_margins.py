import pickle

import control
import numpy as np
import pytest

import mukit
from mukit import Complex, Full, Real
from support.cover_evidence import check_peak, response_at
from support.models import dense_system, resonant_system
from support.problems import shape_of, spans

BLOCKS = {"mixed": [Real(), Full(2, 1), Complex(2)], "real": [Real(), Real(2)]}


def loop(blocks, dt=0, size=0.6, seed=0):
    """With one more input and two more outputs, and a peak of `size` for the blocks."""
    p, q = shape_of(blocks)
    a, b, c, d, _ = (
        dense_system(4, p + 2, q + 1, dt, seed)
        if dt
        else resonant_system([0.5, 4], 0.2, p + 2, q + 1, seed)
    )
    gain = size * mukit.robust_stability((a, b, c, d, dt), blocks).lower
    b[:, :q] *= gain
    d[:, :q] *= gain
    return a, b, c, d, dt


def closed(system, delta):
    """The upper linear fractional transformation."""
    whole, q, p = control.ss(*system), delta.noutputs, delta.ninputs
    rows, cols = np.r_[p : whole.noutputs, :p], np.r_[q : whole.ninputs, :q]
    a, b, c, d, dt = system
    return control.ss(a, b[:, cols], c[rows], d[rows][:, cols], dt).lft(delta, nu=q, ny=p)


def growth(system):
    return abs(system.poles()).max() - 1 if system.dt else system.poles().real.max()


each_loop = pytest.mark.parametrize(("name", "dt"), [(n, dt) for n in BLOCKS for dt in (0, 0.2)])


@each_loop
def test_the_worst_perturbation_destabilises_as_a_real_system(name, dt):
    system = loop(BLOCKS[name], dt)
    margin = mukit.robust_stability(system, BLOCKS[name])
    assert mukit.verify(margin, system)
    assert margin.lower == pytest.approx(1 / 0.6, rel=2e-4) and margin.lower <= margin.upper
    delta = margin.delta_system
    # Its gain is flat, which no eigenproblem resolves to the default tolerance.
    assert mukit.hinf_norm(delta, tol=1e-7).value == pytest.approx(margin.upper, rel=1e-6)
    assert growth(closed(system, delta * (1 + 1e-3))) > 0
    assert growth(closed(system, delta * (0.999 * margin.lower / margin.upper))) < 0


@each_loop
def test_the_worst_gain_is_attained_and_agrees_with_the_performance_margin(name, dt):
    blocks = BLOCKS[name]
    system = loop(blocks, dt)
    worst = mukit.worst_case_gain(system, blocks)
    check_peak(system, [*blocks, Full(1, 2)], worst.peak, fixed=range(len(blocks)))
    assert mukit.verify(worst, system)
    reached = mukit.hinf_norm(closed(system, worst.delta_system)).value
    assert worst.lower * (1 - 1e-5) <= reached <= worst.upper < 1.5 * worst.lower

    margin = mukit.robust_performance(system, blocks, gamma=worst.upper)
    assert mukit.verify(margin, system)
    assert margin.lower == pytest.approx(1, abs=1e-3)
    broken = mukit.hinf_norm(closed(system, margin.delta_system)).value
    assert broken >= worst.upper * (1 - 1e-5)


def test_blocks_may_include_the_performance_block():
    blocks = BLOCKS["mixed"]
    system = loop(blocks)
    implied, given = (mukit.worst_case_gain(system, b) for b in (blocks, [*blocks, Full(1, 2)]))
    assert implied.upper == given.upper and given.delta.shape == (5, 4)


@pytest.mark.parametrize("function", [mukit.robust_stability, mukit.worst_case_gain])
@pytest.mark.parametrize("blocks", [[Real(2), Full(2)], [Complex(), Full(1, 2)]])
def test_sensitivities_match_differences(blocks, function):
    a, b, c, d, _ = system = loop(blocks, seed=3)
    result = function(system, blocks, tol=1e-7)
    for (_, _, cols), expected in zip(spans(blocks), result.sensitivity, strict=True):
        scale = np.ones(b.shape[1])
        scale[cols] = 1.001
        moved = function((a, b * scale, c, d * scale), blocks, tol=1e-7)
        assert abs(np.log(moved.upper / result.upper)) / 1e-3 == pytest.approx(expected, abs=0.02)


def test_sensitivities_at_a_kink_in_frequency():
    # s³ + (3 + δ₁)·s² + (2 + δ₂)·s + 1 is stable while (3 + δ₁)·(2 + δ₂) > 1.
    a = [[0, 1, 0], [0, 0, 1], [-1, -2, -3]]
    margin = mukit.robust_stability(
        (a, [[0, 0], [0, 0], [-1, -1]], np.eye(3)[:0:-1], 0), [Real()] * 2
    )
    k = (5 - np.sqrt(5)) / 2
    assert margin.upper == pytest.approx(k, rel=1e-6) and margin.lower <= k
    assert margin.sensitivity == pytest.approx(np.array([2 - k, 3 - k]) / (5 - 2 * k), abs=1e-3)


def test_a_loop_that_is_not_robustly_stable_has_an_infinite_worst_gain():
    blocks = [Complex(), Real()]
    system = loop(blocks, size=1.5)
    worst = mukit.worst_case_gain(system, blocks)
    assert worst.lower == worst.upper == np.inf and "not robustly stable" in repr(worst)
    assert np.linalg.norm(worst.delta, 2) <= 1 and mukit.verify(worst, system)


def test_a_nominal_gain_over_the_limit_leaves_no_margin():
    margin = mukit.robust_performance((-2, [1, 1], [1, 1], 0), [Real()], gamma=0.4)
    assert margin.lower == margin.upper == 0
    assert mukit.verify(margin, (-2, [1, 1], [1, 1], 0))


def test_uncertainty_that_does_nothing_leaves_an_infinite_margin():
    margin = mukit.robust_stability((-1, 0, 1, 0), [Complex()])
    assert margin.lower == margin.upper == np.inf and "no failure found" in repr(margin)
    assert not margin.delta_system.D.any()


@pytest.mark.parametrize("skew", [-1, 0, 0.5, 2])
def test_one_loop_has_the_disk_margin_of_its_sensitivity(skew):
    open_loop = control.tf([2, 1], [1, -0.5, 0]) * control.tf(10, [1, 10])
    margin = mukit.disk_margin(open_loop, skew=skew, tol=1e-7)
    norm = mukit.hinf_norm(control.feedback(1, open_loop) + (skew - 1) / 2)
    assert margin.alpha == pytest.approx(1 / norm.value, rel=1e-6)
    assert mukit.verify(margin, open_loop)
    for factor in (*margin.gain_margin, np.exp(1j * np.radians(margin.phase_margin))):
        on_the_rim = 2 * (factor - 1) / (1 - skew + (1 + skew) * factor)
        assert abs(on_the_rim) == pytest.approx(margin.alpha)


def test_the_disk_margin_of_several_loops_is_attained():
    system = ([[0, 10], [-10, 0]], np.eye(2), [[1, 10], [-10, 1]], np.zeros((2, 2)), 0)
    margin = mukit.disk_margin(system)
    assert margin.alpha == pytest.approx(margin.upper, rel=2e-4) and margin.alpha < 0.1
    factors = np.diag((2 + margin.delta.diagonal()) / (2 - margin.delta.diagonal()))
    assert abs(np.linalg.det(np.eye(2) + response_at(system, margin.omega) @ factors)) < 1e-7


def test_results_print_plainly_and_pickle():
    blocks = BLOCKS["mixed"]
    for function in (mukit.robust_stability, mukit.robust_performance, mukit.worst_case_gain):
        result = function(loop(blocks), blocks)
        assert len(str(result).splitlines()) <= 4
        assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mukit.robust_stability(control.tf(1, [1, -2, 5]), Real()), "pole at s = 1 ± 2j"),
        (lambda: mukit.robust_stability(control.tf(1, [1, 0]), Real()), "not stable.*s = 0"),
        (lambda: mukit.worst_case_gain((2, [1, 1], [1, 1], 0, 1), Real()), "pole at z = 2"),
        (lambda: mukit.robust_performance((1, [1, 1], [1, 1], 0), Real()), "not stable"),
        (lambda: mukit.disk_margin(control.tf(-2, [1, 1])), "closed loop is not stable.*s = 1"),
        (lambda: mukit.disk_margin(control.tf([-1, 0], [1, 1])), "well posed"),
        (lambda: mukit.disk_margin((-1, 1e200, 1e200, 0)), "overflows"),
        (lambda: mukit.disk_margin(dense_system(1, 2, 3)), "as many outputs as inputs"),
        (lambda: mukit.disk_margin((-1, 1, 1, 0), skew=np.nan), "skew must be"),
        (lambda: mukit.robust_stability((-1, 1, 1, 0), Full(2)), "at least 2 outputs"),
        (lambda: mukit.worst_case_gain((-1, 1, 1, 0), Full(1)), "performance"),
        (lambda: mukit.worst_case_gain(dense_system(1, 2, 2), [Real()] * 2), "performance"),
        (lambda: mukit.robust_performance(dense_system(1, 2, 2), Real(), -1), "gamma must be"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(mukit.MukitError, match=message):
        call()


def test_a_pole_through_infinity_is_named_as_the_cause():
    lag = mukit.uncertain.tf(1, [mukit.RealParameter("T", 0.05, range=(0, 0.1)), 1])
    margin = mukit.robust_stability((lag * control.tf(1, [1, 1])).feedback())
    assert margin.upper == pytest.approx(1) and "passes through infinity" in repr(margin)


@pytest.mark.parametrize(
    "call",
    [
        mukit.worst_case_gain,
        lambda g: mukit.mu_synthesis(g, 1, 1),
        lambda g: mukit.mu_synthesis(g, nmeas=1, ncon=1),
    ],
)
def test_a_system_with_no_uncertainty_is_sent_to_the_nominal_functions(call):
    with pytest.raises(mukit.MukitError, match="hinf_norm or hinf_synthesis"):
        call(control.ss(-1, [[1, 1]], [[1], [1]], 0))


@pytest.mark.parametrize("damping", [1e-2, 1e-3, 1e-4])
def test_the_worst_gain_of_a_lightly_damped_spring(damping):
    spring = mukit.uncertain.tf(1, [1, damping, mukit.RealParameter("k", 1, percent=30)])
    worst = mukit.worst_case_gain(spring)
    exact = 1 / (damping * np.sqrt(0.7 - damping**2 / 4))
    assert (
        0.999 * exact < worst.lower <= exact * (1 + 1e-9) and exact <= worst.upper < 1.001 * exact
    )
    assert mukit.verify(worst, spring)
