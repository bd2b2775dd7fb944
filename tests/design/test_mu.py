"""μ synthesis and reduction: every result is closed and certified again from its controller."""

import pickle
from dataclasses import replace

import control
import numpy as np
import pytest
from matplotlib.figure import Figure

import mukit
from mukit import Complex, Full, Real
from mukit._design._plant import Plant
from mukit._design.mu import _gridded_loop, _iteration, _scaled_plant
from mukit._design.reduce import _reduce
from mukit._design.reduce._starts import reduced_designs
from mukit.examples import cd_servo, water_tank
from support.designs import closed_loop, random_plant
from support.evidence import check_scalings
from support.models import response
from support.problems import random

SERVO = cd_servo()
PLANT, BLOCKS = SERVO[:2]
SMALL = random_plant(2, (2, 2), 1, 1, seed=2), [Complex(), Full(1)], 1, 1


def check_design(plant, blocks, design):
    """The loop is stable, each piece of the cover proves μ, and μ is not far above a sweep's."""
    loop, reached = closed_loop(plant, design.controller), 0.0
    for piece in design.peak.cover:
        assert piece.low <= reached
        reached = piece.high
        check_scalings(blocks, piece.d_left, piece.d_right, piece.g)
        m = response(loop, [(piece.low + min(piece.high, 2 * piece.low + 1)) / 2])[0]
        gm, first = 1j * piece.g @ m, design.mu**2 * piece.d_right
        slack = 1.0001 * first - m.conj().T @ piece.d_left @ m - gm - gm.conj().T
        size = np.sqrt(first.diagonal().real)
        assert np.linalg.eigvalsh(slack / size / size[:, None])[0] >= 0
    assert reached >= (np.pi / loop[4] if loop[4] else np.inf)
    at_peak = mukit.mu_response(loop, blocks, [design.peak.upper_omega], lower=False).upper[0]
    assert at_peak == pytest.approx(design.mu, rel=2e-3)


@pytest.fixture(scope="module")
def complex_design():
    return mukit.mu_synthesis(*SERVO, method="d-k")


@pytest.fixture(scope="module")
def mixed_design(complex_design):
    return mukit.mu_synthesis(*SERVO, method="mu-k", controller=complex_design.controller)


def test_d_k_starts_as_in_the_paper_and_ends_lower(complex_design):
    check_design(PLANT, BLOCKS, complex_design)
    peaks = [row.complex_mu for row in complex_design.history]
    assert peaks[0] == pytest.approx(3.76, rel=0.01) and peaks[1] < 1.57
    assert complex_design.mu < 1.406 and complex_design.converged


def test_mu_k_trades_complex_mu_for_mixed(mixed_design):
    check_design(PLANT, BLOCKS, mixed_design)
    history = mixed_design.history
    assert mixed_design.mu < 1.04 and mixed_design.method == "mu-k"
    assert history[0].method == "given" and history[history.best].complex_mu > 2.2
    assert history[-1].beta < 0.1 * history[1].beta + 0.02
    assert all(0 < row.alpha <= 1 and 0 < row.kappa <= 1 for row in history[1:])


def test_dg_k_lowers_its_level_at_every_step():
    design = mukit.mu_synthesis(*SERVO, method="dg-k")
    check_design(PLANT, BLOCKS, design)
    rows = [row for row in design.history if row.method == "dg-k"]
    assert design.mu < 1.015 and design.converged
    assert all(row.mu <= 1.001 * row.norm for row in rows)
    assert (np.diff([row.norm for row in rows]) < 0.002).all()


def distillation_column():
    # Skogestad and Postlethwaite, Multivariable Feedback Control, section 8.12.4
    eye, zero = np.eye(2), np.zeros((2, 2))
    gain = np.array([[87.8, -86.4], [108.2, -109.6]])
    a = np.block([[-eye / 75, zero, zero], [zero, -2 * eye, zero], [gain, zero, -1e-4 * eye]])
    b = np.block([[eye / 75, zero, eye / 75], [zero, zero, eye], [zero, eye, zero]])
    c = np.block([[zero, -3.6 * eye, zero], [gain / 2, zero, 0.05 * eye], [-gain, zero, zero]])
    d = np.block([[zero, zero, 2 * eye], [zero, eye / 2, zero], [zero, -eye, zero]])
    return control.ss(a, b, c, d)


def test_distillation_passes_the_best_published_value_however_it_is_written():
    plant, blocks = distillation_column(), [Complex(), Complex(), Full(2)]
    # The weight of the uncertainty moves from z to w, and then w, u, y and time get other units.
    weight, one = control.ss(control.tf([1, 0.2], [0.5, 1])), control.ss([], [], [], np.eye(4))
    inverse = control.ss(control.tf([0.5, 1], [1, 0.2]))
    moved = control.append(inverse, inverse, one) * plant * control.append(weight, weight, one)
    rows, cols = np.array([[1e3], [1e-2], [1], [1], [50], [1]]), np.array([1e-3, 1e2, 1, 1, 1, 7])
    scaled = 60 * plant.A, 60 * plant.B * cols, rows * plant.C, rows * plant.D * cols, 0.0
    peaks = []
    for spelling in (plant, moved, scaled):
        design = mukit.mu_synthesis(spelling, blocks[:2], 2, 2)
        check_design(spelling, blocks, design)
        peaks.append(design.mu)
    assert max(peaks) < min(0.945, 1.01 * min(peaks)) and design.method == "d-k"


@pytest.mark.parametrize("seed", range(2))
def test_a_restart_or_another_spelling_gains_nothing(seed):
    a, b, c, d, _ = plant = random_plant(3, (3, 3), 1, 1, seed=seed)
    rng, blocks = random("spelling", seed), [Complex(), Complex()]
    t, split = rng.standard_normal((3, 3)), np.append(10 ** rng.uniform(-2, 2, 2), [1, 1])
    inverse, rows = np.linalg.inv(t), split[:, None]
    other = t @ a @ inverse, t @ b / split, rows * c @ inverse, rows * d / split
    first = mukit.mu_synthesis(plant, blocks, 1, 1)
    again = mukit.mu_synthesis(plant, blocks, 1, 1, controller=first.controller)
    assert 0.995 * first.mu < again.mu <= 1.001 * first.mu
    assert mukit.mu_synthesis(other, blocks, 1, 1).mu == pytest.approx(first.mu, rel=0.01)


def test_singular_tank():
    plant, blocks, nmeas, ncon = water_tank()
    design = mukit.mu_synthesis(plant, blocks, nmeas, ncon, method="d-k", order=2, tol=0.5)
    check_design(plant, blocks, design)
    assert design.history[0].complex_mu == pytest.approx(1.93, rel=0.01)
    assert design.mu < 1.4


def test_a_repeated_block_gets_a_full_scaling():
    # A change of basis on δ·I leaves μ as it is, and only a full scaling can undo it.
    a, b, c, d, _ = random_plant(2, (3, 3), 1, 1, seed=1)
    mix = np.eye(4)
    mix[:2, :2] = [[1, 0.9], [0.9, 1]]
    mixed = a, b @ np.linalg.inv(mix), mix @ c, mix @ d @ np.linalg.inv(mix)
    plain = mukit.mu_synthesis((a, b, c, d), [Complex(2)], 1, 1, tol=0.03)
    design = mukit.mu_synthesis(mixed, [Complex(2)], 1, 1, tol=0.03)
    check_design(mixed, [Complex(2), Full(1)], design)
    assert design.mu == pytest.approx(plain.mu, rel=0.05)


def test_auto_with_a_repeated_real_block_in_discrete_time():
    plant, blocks = random_plant(2, (4, 3), 1, 1, 0.1, 3), [Real(2), Full(1, 2)]
    design = mukit.mu_synthesis(plant, blocks, 1, 1, tol=0.09, order=2)
    check_design(plant, blocks, design)
    assert {row.method for row in design.history} == {"h-inf", "d-k", "dg-k"}
    assert design.mu <= 1.005 * min(row.mu for row in design.history)
    assert design.controller.dt == 0.1 and design.history[0].omega.max() <= np.pi / 0.1


def test_auto_turns_to_mu_k_if_dg_k_fails(monkeypatch):
    def fail(h):
        raise np.linalg.LinAlgError("no luck")

    monkeypatch.setattr(_scaled_plant, "_coprime_factors", fail)
    with pytest.warns(mukit.ConvergenceWarning, match="step 1 of D,G-K failed"):
        design = mukit.mu_synthesis(*SERVO, iterations=3, tol=0.05)
    assert design.method == "mu-k" and design.mu < 1.2


def test_one_full_block_is_the_h_infinity_problem():
    design = mukit.mu_synthesis(SMALL[0], [Full(2)], 1, 1)
    assert design.mu == pytest.approx(mukit.hinf_synthesis(SMALL[0], 1, 1).gamma, rel=0.005)


def test_order_and_grid_can_be_given():
    design = mukit.mu_synthesis(*SERVO, method="d-k", order=3, omega=np.logspace(-3, 2, 60))
    assert {row.order for row in design.history[1:]} == {6 + 2 * 3}
    assert design.mu < 1.45


def test_a_failed_step_keeps_the_best_so_far(monkeypatch):
    def fail(*args):
        raise np.linalg.LinAlgError("no luck")

    monkeypatch.setattr(_iteration.ControllerStep, "allows", fail)
    with pytest.warns(mukit.ConvergenceWarning, match="step 2 of D-K failed") as caught:
        design = mukit.mu_synthesis(*SERVO, method="d-k")
    check_design(PLANT, BLOCKS, design)
    assert len(caught) == 1 and not design.converged and design.mu < 1.6
    assert design.status == "breakdown"


def test_a_fault_that_is_not_numerical_is_not_taken_for_a_failed_step(monkeypatch):
    def fail(*args):
        raise ValueError("shapes do not match")

    monkeypatch.setattr(_iteration.ControllerStep, "allows", fail)
    with pytest.raises(ValueError, match="shapes do not match"):
        mukit.mu_synthesis(*SERVO, method="d-k")


def test_the_limit_on_iterations_and_the_progress_bar(capsys):
    with pytest.warns(mukit.ConvergenceWarning, match="iterations=1"):
        design = mukit.mu_synthesis(*SMALL, iterations=1, progress=True)
    assert len(design.history) == 2 and "not converged: iteration limit" in repr(design)
    assert "2 steps" in capsys.readouterr().err


def test_the_history_prints_plots_and_pickles(mixed_design):
    copy = pickle.loads(pickle.dumps(mixed_design))
    lines = str(copy.history).splitlines()
    assert len(lines) == len(mixed_design.history) + 1 and "kappa" in lines[0]
    assert lines[copy.history.best + 1].endswith("best")
    assert len(copy.history.plot(Figure().add_subplot()).lines) == len(copy.history) + 1
    np.testing.assert_array_equal(copy.controller.A, mixed_design.controller.A)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"blocks": [Full(4)]}, "the blocks meet 4 and 4"),
        ({"blocks": [Full(3, 2)]}, "at least one of each for performance"),
        ({"method": "dk"}, "method must be one of"),
        ({"order": -1}, "order must be a whole number"),
        ({"order": 50}, "order is that of each scaling"),
        ({"iterations": 0}, "iterations must be"),
        ({"omega": [0, 1]}, "two different frequencies"),
        ({"omega": [1e-300, 1e300]}, "omega must lie between"),
        ({"controller": control.tf(-1, [1, 1])}, "does not stabilise"),
        ({"controller": control.tf(1, [1, 0.5], 0.1)}, "dt=0.1"),
        ({"controller": ([], [], [], [[1, 1]])}, "nmeas=1 inputs"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(mukit.MukitError, match=message):
        mukit.mu_synthesis(PLANT, **{"blocks": BLOCKS, "nmeas": 1, "ncon": 1, **options})


def test_reduction_to_ninth_order(mixed_design):
    padded = mixed_design.controller * control.ss(control.tf([1, 3, 4.01], [1, 3, 4])) ** 2
    reduced = mukit.reduce_controller(PLANT, padded, BLOCKS, order=9)
    check_design(PLANT, BLOCKS, reduced)
    assert reduced.controller.nstates <= 9 and reduced.mu < 1.02 * mixed_design.mu


def test_reduction_has_a_way_out_if_no_stage_gives_a_stable_loop(complex_design, monkeypatch):
    monkeypatch.setattr(_reduce._Reduction, "_step", lambda *args: None)
    reduced = mukit.reduce_controller(PLANT, complex_design.controller, BLOCKS, order=3)
    check_design(PLANT, BLOCKS, reduced)
    assert reduced.controller.nstates <= 3 and reduced.mu < complex_design.mu


def test_reduction_to_a_tolerance(complex_design):
    reduced = mukit.reduce_controller(PLANT, complex_design.controller, BLOCKS, tol=0.05)
    check_design(PLANT, BLOCKS, reduced)
    assert reduced.controller.nstates <= 4 and reduced.mu <= 1.05 * complex_design.mu


def test_idle_states_go_under_a_tolerance_finer_than_the_usual_certificate():
    # M = diag(1/(s + 2), 1) has μ = 1, and the controller's state does not reach its output.
    plant = [[-1]], [[1, 0, 1]], [[1], [0], [1]], [[0, 0, 0], [0, 1, 0], [0, 0, 0]]
    reduced = mukit.reduce_controller(plant, (-3, 1, 0, -1), [Complex()], tol=1e-4)
    assert reduced.controller.nstates == 0 and 1 <= reduced.mu <= 1.0001


def test_reduction_warns_of_a_loose_certificate(monkeypatch):
    def loose(*args, **options):
        return replace(solve(*args, **options), status="stalled")

    solve = _gridded_loop.solve_peak
    monkeypatch.setattr(_gridded_loop, "solve_peak", loose)
    controller = mukit.hinf_synthesis(SMALL[0], 1, 1).controller
    with pytest.warns(mukit.ConvergenceWarning, match="may be loose") as caught:
        reduced = mukit.reduce_controller(SMALL[0], controller, SMALL[1], order=2)
    assert len(caught) == 1 and "not converged" in repr(reduced)
    assert reduced.status == "stalled"


def test_reduction_of_an_unstable_controller_in_discrete_time():
    # A zero between an unstable pole and infinity: no stable controller will do.
    g = control.c2d(control.ss(control.tf([1, -1], [1, -1, -6])), 0.05)
    plant = g.A, g.B @ [[1, 0, 1]], np.vstack([g.C, 0 * g.C, g.C]), np.eye(3)[[0, 2, 1]], 0.05
    blocks = [Complex(), Complex()]
    controller = mukit.hinf_synthesis(plant, 1, 1).controller
    padded = controller * control.ss(0.5, 1, 1e-5, 1, 0.05)
    assert abs(padded.poles()).max() > 1
    reduced = mukit.reduce_controller(plant, padded, blocks, order=2)
    check_design(plant, blocks, reduced)
    assert reduced.controller.nstates <= 2 and reduced.converged
    assert reduced.mu <= 1.01 * mukit.peak_mu(closed_loop(plant, padded), blocks).upper
    with pytest.raises(mukit.MukitError, match=r"no controller of order 0 .* has order [12]"):
        mukit.reduce_controller(plant, padded, blocks, order=0)


def test_a_controller_that_is_small_enough_is_kept(complex_design):
    reduced = mukit.reduce_controller(PLANT, complex_design.controller, BLOCKS, order=99)
    np.testing.assert_array_equal(reduced.controller.A, complex_design.controller.A)
    assert reduced.mu == pytest.approx(complex_design.mu, rel=2e-3)


def test_units_of_time_and_of_the_uncertainty_do_not_matter():
    # The scaled plants have poles ten decades apart.
    t = np.array([1e5, 1, 1, 1])
    plant = 1e3 * PLANT.A, 1e3 * PLANT.B / t, t[:, None] * PLANT.C, t[:, None] * PLANT.D / t
    assert mukit.mu_synthesis(plant, [Complex()], 1, 1, tol=0.01).mu < 1.55


@pytest.mark.parametrize("fault", ["static", "no errors", "no control"])
def test_degenerate_plants(fault):
    a, b, c, d, _ = random_plant(0 if fault == "static" else 2, (2, 2), 1, 1)
    if fault == "no errors":
        c[:2] = d[:2] = 0
    if fault == "no control":
        a, b[:, 2], d[:, 2] = a - 3 * np.eye(2), 0, 0
    design = mukit.mu_synthesis((a, b, c, d), [Real()], 1, 1, tol=0.1)
    reduced = mukit.reduce_controller((a, b, c, d), design.controller, [Real()])
    assert design.mu <= 1.005 * design.history[0].mu
    assert reduced.controller.nstates == 0 and reduced.mu <= 1.01 * design.mu


@pytest.mark.parametrize("dt", [0.0, 0.1])
@pytest.mark.parametrize("blocks", [(), (Real(),)], ids=["h-inf", "mixed"])
def test_starts_for_tuning_are_small_stabilising_and_sorted(blocks, dt):
    plant = random_plant(4, (3, 3), 2, 2, dt)
    starts = reduced_designs(Plant(plant, 2, 2), blocks, 3)
    assert 1 <= len(starts) <= 4 and all(k.states <= 3 for k in starts)
    whole = [*blocks, Full(3 - len(blocks))]
    peaks = [mukit.peak_mu(closed_loop(plant, k.to_control()), whole).upper for k in starts]
    assert peaks[0] <= 1.01 * min(peaks)


def test_there_are_no_starts_for_a_repeated_full_block():
    plant = Plant(random_plant(2, (5, 5), 1, 1), 1, 1)
    assert reduced_designs(plant, (Full(2, repeats=2),), 2) == []
