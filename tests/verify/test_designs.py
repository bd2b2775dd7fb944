"""verify accepts designs and the LMI results, and refuses them once tampered with."""

import subprocess
import sys
from dataclasses import replace

import control
import numpy as np
import pytest

import mukit
from mukit import Complex, Full, Goal, Real, Tunable, lmi
from mukit._design.tune._goal import CRITERIA
from mukit._verify._goals import _CHECKS
from mukit.examples import packard_doyle_matrix
from support.designs import random_plant
from support.problems import matrices

PLANT = ([[-1]], [[1, 0, 1]], [[0], [1], [1]], [[0, 0, 0.5], [0, 1, 0], [0, 1, 0]])


def refusal(result, problem, blocks=None):
    verdict = mukit.verify(result, problem, blocks)
    assert not verdict
    return repr(verdict)


def with_gain(design, factor):
    k = design._controller
    return replace(design, _controller=k.wired(factor * np.eye(k.shape[0])))


def uncertain_plant():
    plant = mukit.uncertain.tf(mukit.RealParameter("k", 2, percent=20), [1, -1])
    return mukit.uncertain.mixed_sensitivity(plant, ws=0.5, wks=0.1)


@pytest.mark.parametrize("dt", [0, 0.1])
def test_an_hinf_design(dt):
    plant = random_plant(4, (3, 3), 2, 1, dt)
    design = mukit.hinf_synthesis(plant, 2, 1)
    assert mukit.verify(design, plant)
    assert "not proved" in refusal(replace(design, gamma=design.gamma * 0.9999), plant)
    assert "is under" in refusal(replace(design, gamma=design.gamma * 1.0001), plant)
    assert "differs" in refusal(with_gain(design, 1.001), plant)
    assert "period" in refusal(design, random_plant(4, (3, 3), 2, 1, 0.2))
    with pytest.raises(mukit.MukitError, match="for a plant with"):
        mukit.verify(design, PLANT)


def test_an_unstable_mode_that_the_response_hides():
    design, (a, b, c, d) = mukit.hinf_synthesis(PLANT, 1, 1), PLANT
    hiding = np.diag([a[0][0], 1]), np.pad(b, ((0, 1), (0, 0))), np.pad(c, ((0, 0), (0, 1))), d
    assert "stable" in refusal(design, hiding)


@pytest.mark.parametrize("is_model", [False, True])
def test_robust_designs(is_model):
    plant, blocks = (
        (uncertain_plant(), None) if is_model else (random_plant(2, (3, 3), 1, 1), [Real()])
    )
    full = mukit.mu_synthesis(plant, blocks, 1, 1, method="d-k", tol=0.05)
    for design in (full, mukit.reduce_controller(plant, full.controller, blocks, order=1)):
        assert mukit.verify(design, plant) and mukit.verify(design, plant, blocks)
        low = replace(design.peak, upper=design.mu * 0.99)
        assert "not proved" in refusal(replace(design, peak=low), plant)
        assert "differs" in refusal(with_gain(design, 1.01), plant)
        part = mukit.peak_mu(design.closed_loop, design.peak._structure.blocks, band=(0, 1))
        assert "hole" in refusal(replace(design, peak=part), plant)


def test_a_tuned_design():
    sensitivity = mukit.uncertain.mixed_sensitivity(control.tf(1, [1, 3, 3, 1]), ws=1)
    limit, cost = Goal(sensitivity, limit=1.4, name="S"), Goal(sensitivity, limit=2, band=(0, 0.1))
    design, goals = mukit.tune(Tunable.pi(0.1, 0.1), cost, limit, tol=0.01), [limit, cost]
    assert mukit.verify(design, goals)
    assert "goal 1, the cost" in refusal(replace(design, cost=design.cost * 0.999), goals)
    assert "under its peak" in refusal(replace(design, constraints=np.array([1.3])), goals)
    assert "feasible" in refusal(design, [Goal(sensitivity, limit=1.3), cost])
    assert "goal 'S', the certified loop differs" in refusal(with_gain(design, 1.01), goals)
    assert "stable" in refusal(with_gain(design, -1), goals)
    assert "hole" in refusal(design, goals[::-1])
    assert "no peaks" in refusal(replace(design, peaks=()), goals)
    low = replace(design.peaks[0], upper=1.3)
    assert "not proved" in refusal(replace(design, peaks=(low, design.peaks[1])), goals)
    with pytest.raises(mukit.MukitError, match="has 2 goals"):
        mukit.verify(design, limit)
    with pytest.raises(mukit.MukitError, match="against its Goal"):
        mukit.verify(design, sensitivity)


def test_a_design_tuned_for_a_model():
    goal = Goal(uncertain_plant())
    assert mukit.verify(mukit.tune(Tunable.pi(2, 0.1), goal, tol=0.05), goal)


def test_a_moment_certificate():
    m, blocks = packard_doyle_matrix()
    result = lmi.moment_bounds(m, blocks)
    first, *rest, last = result.certificate.terms
    assert mukit.verify(result, m) and result.upper < 0.9 * result.scaled.upper

    def tampered(**changes):
        return refusal(replace(result, certificate=replace(result.certificate, **changes)), m)

    assert "neither" in refusal(replace(result, upper=result.upper * 0.9999), m)
    assert "neither" in refusal(replace(result, certificate=None), m)
    assert "not singular" in refusal(replace(result, delta=result.delta * 0.999), m)
    assert "another matrix" in refusal(result, m * 0.999)
    assert "does not prove" in tampered(level=result.certificate.level * 0.999)
    assert "does not prove" in tampered(terms=(first, *rest))
    assert "does not prove" in tampered(terms=(replace(first, gram=0 * first.gram),))
    assert "semidefinite" in tampered(terms=(first, replace(first, gram=-first.gram)))
    assert "does not fit" in tampered(terms=(first, *rest, replace(last, kind="real")))
    assert "commute" in tampered(left=2 * result.certificate.left)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(
    "blocks", [[Real(2), Complex()], [Real(), Full(2, 1)], [Complex(2), Real()]]
)
def test_moment_certificates_of_each_kind_of_block(blocks, order):
    m = matrices(blocks, 1)[0]
    result = lmi.moment_bounds(m, blocks, order=order, tol=1e-3)
    assert result.certificate and mukit.verify(result, m)


def test_moments_of_a_model():
    model = 1 / (1 + mukit.RealParameter("k", 2, percent=50))
    assert mukit.verify(lmi.moment_bounds(model), model)


@pytest.mark.parametrize(
    ("kind", "dt"),
    [("nonlinear", 0), ("popov", 0), ("dynamic", 0), ("parametric", 0), ("parametric", 0.1)],
)
def test_an_iqc_margin(kind, dt):
    h = control.ss([[-1, 2], [-2, -0.5]], [[1, 0.3], [0.2, -1]], [[1, 30], [0.1, 1]], 0)
    h = h.sample(dt) if dt else h
    result = lmi.iqc_margin(h, kind)
    pi, half = result.multiplier, len(result.multiplier.r) // 2
    assert mukit.verify(result, h)
    assert "margin is not proved" in refusal(replace(result, margin=result.margin * 1.001), h)
    assert "margin is not proved" in refusal(replace(result, margin=np.inf), h)
    assert "Π₁₁" in refusal(replace(result, multiplier=replace(pi, r=-pi.r)), h)
    # This one meets the inequality with room to spare, but no perturbation of size 1 meets its IQC.
    weights = np.repeat([0.5, 1], half)
    weaker = replace(pi, r=pi.r * weights * weights[:, None], popov=pi.popov / 2)
    assert "does not suit" in refusal(replace(result, multiplier=weaker), h)
    assert "does not suit" in refusal(result, h, [Full(2)])
    assert "not stable" in refusal(result, (3 * np.eye(2), h.B, h.C, 0, dt))


def test_iqc_margins_of_blocks_models_and_classes():
    h, blocks = (-np.eye(2), np.eye(2), [[1, 3], [-3, 1]], 0), [Real(2)]
    repeated = lmi.iqc_margin(h, "parametric", blocks)
    assert mukit.verify(repeated, h, blocks) and "does not suit" in refusal(repeated, h)
    wide = lmi.iqc_margin(h, "dynamic", [Full(2, 1)])
    assert mukit.verify(wide, h, [Full(2, 1)])
    with pytest.raises(mukit.MukitError, match="give the blocks"):
        mukit.verify(wide, h)
    model = (control.tf(1, [1, 1, 0]) * mukit.RealParameter("k", 2, percent=50)).feedback()
    assert mukit.verify(lmi.iqc_margin(model, "parametric"), model)
    own, other = (lmi.MultiplierClass([np.diag([k, k, -1, -1])]) for k in (0.5, 1))
    result = lmi.iqc_margin(h, own)
    assert mukit.verify(result, h, own) and "not in the class" in refusal(result, h, other)


def test_verify_loads_no_solver():
    code = (
        "import sys, mukit; assert mukit.verify(mukit.mu([[1]], [mukit.Real()]), [[1]]);"
        "assert not {'cvxpy', 'control'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_every_kind_of_goal_has_a_check():
    assert set(CRITERIA) == {"peak", *_CHECKS}
