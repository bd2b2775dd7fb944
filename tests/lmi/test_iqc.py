"""IQC margins, with each multiplier rechecked on a dense grid."""

import pickle

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mukit
from mukit import Complex, ConvergenceWarning, Full, MukitError, Real
from mukit.examples import balakrishnan_wang
from mukit.lmi import MultiplierClass, _sdp, iqc_margin
from support.problems import gaussian, random, shape_of, spans

PAPER = balakrishnan_wang()[0]
LIMITS = {"nonlinear": 77.39059, "dynamic": 77.39059, "popov": 75, "parametric": 75}
GRID = np.r_[0, np.geomspace(1e-3, 1e3, 400), 0.83657, 0.7**0.5]


def stable_system(states, p, q, feedthrough=0.0, seed=0):
    normal = random(states, p, q, seed).standard_normal
    a = normal((states, states))
    a -= (np.linalg.eigvals(a).real.max() + 0.3) * np.eye(states)
    return control.ss(a, normal((states, q)), normal((p, states)), feedthrough * normal((p, q)))


def check(system, result, blocks, kind, omega=GRID):
    """The inequality holds, and sample perturbations meet the multiplier's IQC."""
    point = np.exp(1j * omega * system.dt) if system.dt else 1j * omega
    h, (p, q) = np.moveaxis(system(point, squeeze=False), -1, 0), shape_of(blocks)
    pi = result.multiplier(omega)

    def eigenvalues(top, bottom):
        parts = [np.broadcast_to(x, (len(omega), *x.shape[-2:])) for x in (top, bottom)]
        graph = np.concatenate(parts, axis=1)
        return np.linalg.eigvalsh(graph.conj().swapaxes(1, 2) @ pi @ graph)

    assert eigenvalues(result.margin * h[:, :p, :q], np.eye(q)).max() < 0
    rng, delta = random("delta"), np.zeros((q, p), complex)
    for block, rows, cols in spans(blocks):
        if isinstance(block, Full):
            part = gaussian(rng, block.rows, block.cols)
        else:
            real = kind in ("popov", "parametric") and isinstance(block, Real)
            part = np.eye(block.n) * (-1 if real else 1 + 2j)
        delta[cols, rows] = 0.999 * part / np.linalg.norm(part, 2)
    assert eigenvalues(np.eye(p), delta).min() > 0


@pytest.mark.parametrize("kind", LIMITS)
def test_the_table_of_the_paper(kind):
    gevp, bisected = (iqc_margin(PAPER, kind, method=m) for m in ("gevp", "bisection"))
    for result in (gevp, bisected):
        check(PAPER, result, [Real()] * 3, kind)
        assert result.converged
        assert 1 - 2e-4 <= result.margin * LIMITS[kind] <= 1 + 1e-6
    assert 2 * gevp.iterations <= bisected.iterations


@pytest.mark.parametrize(
    ("kind", "blocks"),
    [
        ("nonlinear", [Full(1, 2), Complex(2)]),
        ("dynamic", [Full(1, 2), Complex(2)]),
        ("parametric", [Real(2), Full(2, 1)]),
        ("parametric", [Real(), Complex()]),
    ],
)
@pytest.mark.parametrize("dt", [0, 0.3])
def test_blocks_in_both_time_bases(kind, blocks, dt):
    system = stable_system(3, 4, 4, feedthrough=0.3)
    system, omega = (system.sample(dt), GRID[GRID * dt < np.pi]) if dt else (system, GRID)
    result = iqc_margin(system, kind, blocks, poles=[-1], tol=1e-3)
    check(system, result, blocks, kind, omega)
    p, q = shape_of(blocks)
    peak = mukit.mu_response(system[:p, :q], blocks, omega, lower=False).upper.max()
    assert (0.6 if kind == "nonlinear" else 0.95) < result.margin * peak < 1 + 1e-6


def test_more_poles_give_a_larger_margin():
    system = control.ss(np.diag([-1.0, -1]), [[0, 1], [1, 0]], np.diag([1.0, -1]), [[0, 0], [1, 0]])
    margins = []
    for poles in [(), (-1,), (-1, -1, -1 + 1j, -1 - 1j)]:
        result = iqc_margin(system, "dynamic", poles=poles, tol=1e-3)
        check(system, result, [Real()] * 2, "dynamic")
        margins.append(result.margin)
    # H = [[0, 1], [s, 0]] / (s + 1): a constant scaling leaves a norm of 1, and μ peaks at √½.
    assert margins[0] == pytest.approx(1, rel=2e-3)
    assert 1.3 < margins[1] < 1.002 * margins[2]
    assert margins[2] == pytest.approx(2**0.5, rel=2e-3)


def test_a_resonance_between_all_grid_points_is_seen():
    resonance = control.tf([2e-6 * 3.7 * 5, 0], [1, 2e-6 * 3.7, 3.7**2])
    system = control.ss(control.tf(1, [1, 1])) + control.ss(resonance)
    peak = abs(system(3.7j * (1 + np.linspace(-1e-6, 1e-6, 2001)))).max()
    assert 1 - 2e-4 < iqc_margin(system, "nonlinear").margin * peak < 1


@pytest.mark.filterwarnings("ignore::mukit.ConvergenceWarning")
@pytest.mark.parametrize("skew", [-1e3, 1])
@pytest.mark.parametrize("seed", range(2))
def test_slow_sharp_resonances_in_companion_form_are_seen(seed, skew):
    """One Hamiltonian matrix misplaces their crossings by more than their width."""
    poles = np.array([-5e-8 + 0.13j, -1e-5 + 0.25j, -0.8 + 17j])
    residues = poles.real * gaussian(random("residues", seed), 3)
    poles, residues = np.append(poles, poles.conj()), np.append(residues, residues.conj())
    # With A·V = V·diag(poles), the system is 0.5 + Σ residue/(s − pole).
    a, v = np.eye(6, k=1), np.vander(poles, increasing=True).T
    a[-1] = -np.poly(poles)[:0:-1]
    system = a, (v @ residues).real, np.eye(6)[0], 0.5
    # One multiplier: X = 1, and Y = 2j·skew·ω/(1 + ω²).
    r = np.diag([0, 1, 0, -1]) + skew * np.fliplr(np.diag([1, -1, -1, 1]))
    margin = iqc_margin(system, MultiplierClass([r], (-1, 1, [1, 0], [0, 1]))).margin

    near = poles.imag[:3, None] + poles.real[:3, None] * np.tan(np.linspace(-1.57, 1.57, 4001))
    omega = np.append(GRID, abs(near))
    h = 0.5 + (residues / (1j * omega[:, None] - poles)).sum(axis=1)
    linear = 2 * skew * omega / (1 + omega**2) * h.imag
    # Rounding B alone moves the residue of the sharpest pole by several parts in a thousand.
    assert margin * (linear + np.hypot(linear, abs(h))).max() == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("kind", ["popov", "parametric"])
def test_units_do_not_matter(kind):
    a, b, c, units = PAPER.A, PAPER.B, PAPER.C, np.array([1e-5, 1, 1e6])
    system = 1e4 * a, 1e34 * b / units, c * units[:, None], 0
    assert iqc_margin(system, kind, poles=[-1e5]).margin * 75e30 == pytest.approx(1, rel=3e-4)


def test_systems_without_states_or_gain():
    assert iqc_margin(([], [], [], [[-4]]), "parametric").margin == pytest.approx(0.25, rel=1e-4)
    assert iqc_margin((-1, 0, 1, 0), "popov").margin == np.inf


@pytest.mark.filterwarnings("ignore::mukit.ConvergenceWarning")
def test_extreme_sizes():
    assert 1e308 < iqc_margin((-1, 1e-160, 1e-160, 0), "nonlinear").margin < np.inf
    for size in (1e-300, 1e300):
        own = MultiplierClass([np.diag([size, -size])])
        for result in (iqc_margin(LAG, own), iqc_margin(LAG, "parametric", poles=[-size])):
            assert 0.999 < result.margin <= 1


def diagonal_class(terms, channels):
    """The paper's own form of the dynamic multipliers, with every product of two terms."""
    basis = []
    for i, j, k in np.ndindex(terms, terms, channels):
        theta = np.zeros((terms * channels,) * 2)
        theta[i * channels + k, j * channels + k] = 1
        basis += [np.kron(np.diag([1, -1]), theta + theta.T)] * (i <= j)
    return basis


@pytest.mark.parametrize("method", ["gevp", "bisection"])
def test_a_class_in_the_form_of_the_paper(method):
    w = -10 * np.eye(3), np.eye(3), np.eye(6, 3), np.eye(6, 3, -3)
    own = pickle.loads(pickle.dumps(MultiplierClass(diagonal_class(2, 3), w)))
    result = iqc_margin(PAPER, own, method=method, tol=1e-3)
    check(PAPER, result, [Real()] * 3, "dynamic")
    assert result.margin * LIMITS["dynamic"] == pytest.approx(1, rel=2e-3)


def test_a_sector_gives_the_circle_criterion():
    # For the sector [−1, 3], (3z − w)(w + z) ≥ 0. The Nyquist plot of −1/(s + 1) reaches −1.
    sector = MultiplierClass([[[3, 1], [1, -1]]])
    assert iqc_margin((-1, 1, -1, 0), sector).margin == pytest.approx(1, rel=2e-4)
    assert iqc_margin((-1, 1, 1, 0), sector).margin == pytest.approx(1 / 3, rel=2e-4)


def test_the_multiplier_is_what_its_parts_say():
    for kind in ("popov", "parametric"):
        result = pickle.loads(pickle.dumps(iqc_margin(PAPER, kind, tol=1e-2)))
        pi, w = result.multiplier, result.multiplier.filter(2j)
        popov = 2j * np.kron([[0, -1], [1, 0]], pi.popov)
        assert_allclose(pi(2.0), w.conj().T @ pi.r @ w + popov, atol=1e-12 * abs(pi.r).max())


def test_another_solver():
    result = iqc_margin(PAPER, "nonlinear", solver="SCS", tol=1e-3)
    check(PAPER, result, [Real()] * 3, "nonlinear")
    assert result.margin * LIMITS["nonlinear"] == pytest.approx(1, rel=2e-3)


def fail(problem, answer):
    return _sdp.Answer(False, False, {})


def make_up_a_point(problem, answer):
    for variable in problem.variables():
        variable.value = random("point").random(variable.shape)
    return _sdp.Answer(True, True, {})


@pytest.mark.parametrize("method", ["gevp", "bisection"])
@pytest.mark.parametrize("fault", [fail, make_up_a_point])
def test_a_faulty_solver_is_not_believed(tamper, fault, method):
    tamper(fault)
    with pytest.warns(ConvergenceWarning):
        result = iqc_margin(PAPER, "popov", method=method)
    check(PAPER, result, [Real()] * 3, "popov")
    assert not result.converged and result.status == "undecided"


def test_the_limit_on_programs_is_named(monkeypatch):
    monkeypatch.setattr("mukit.lmi._iqc._MAX_STEPS", 1)
    with pytest.warns(ConvergenceWarning, match="iteration limit"):
        result = iqc_margin(PAPER, "popov", method="bisection")
    assert result.status == "iteration limit" and result.status in repr(result)


LAG = (-1, 1, 1, 0)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (((1, 1, 1, 0), "dynamic"), {}, "not stable"),
        (((0, 1, 1, 0), "dynamic"), {}, "not stable"),
        (((-1.5, 1, 1, 0, 0.1), "dynamic"), {}, "not stable"),
        (((-1, 1, 1, 1), "popov"), {}, "no feedthrough"),
        (((0.5, 1, 1, 0, 0.1), "popov"), {}, "continuous time"),
        ((PAPER, "popov", [Full(3)]), {}, "scalar nonlinearities"),
        ((PAPER[:2, :], "dynamic"), {}, "give the blocks"),
        ((LAG, "dynamic", [Full(2)]), {}, "has 1 and 1"),
        ((LAG, "real"), {}, "kind must be"),
        ((LAG, "dynamic"), {"method": "newton"}, "method must be"),
        ((LAG, "dynamic"), {"poles": [10]}, "negative real parts"),
        ((LAG, "dynamic"), {"poles": "fast"}, "negative real parts"),
        ((LAG, "dynamic"), {"poles": [-1 + 1j]}, "conjugates"),
        ((PAPER, "dynamic"), {"poles": [-1] * 200}, "GB"),
        ((LAG, MultiplierClass([np.eye(2)])), {}, "found no multiplier"),
        ((LAG, MultiplierClass([np.eye(2)]), [Real()]), {}, "leave blocks out"),
        ((PAPER, MultiplierClass([np.eye(2)])), {}, "is for 1 outputs"),
        (((0.5, 1, 1, 0, 0.1), MultiplierClass([np.eye(2)], LAG)), {}, "has dt"),
    ],
)
def test_bad_problems(arguments, options, message):
    with pytest.raises(MukitError, match=message):
        iqc_margin(*arguments, **options)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.eye(2),), "must have shape"),
        (([[[1, 1], [0, -1]]],), "symmetric"),
        (([[[np.nan, 0], [0, -1]]],), "finite"),
        (([np.eye(4)], LAG), "order 2, not 4"),
        (([np.eye(2)], (1, 1, 1, 1)), "not stable"),
    ],
)
def test_bad_classes(arguments, message):
    with pytest.raises(MukitError, match=message):
        MultiplierClass(*arguments)
