"""P1, P2 and P3 reach the native bound, and prove it whatever the solver says."""

import pickle
import subprocess
import sys

import numpy as np
import pytest

import mukit
from mukit import Complex, ConvergenceWarning, Full, MukitError, Real
from mukit.examples import distillation_column
from mukit.lmi import _sdp, bisection, bisection_response
from support.evidence import check_bounds, check_upper, check_upper_exactly
from support.problems import KINDS, STRUCTURES, matrices, random

FORMULATIONS = ["P1", "P2", "P3"]
SMALL = [Real(), Complex(), Full(1, 2)]


def assert_tight(m, blocks, result, tol=1e-4):
    assert result.converged
    assert result.upper == pytest.approx(mukit.mu(m, blocks, lower=False).upper, rel=2 * tol)


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize("name", STRUCTURES)
def test_structures(name, formulation):
    blocks = STRUCTURES[name]
    m = matrices(blocks, 1)[0]
    result = bisection(m, blocks, formulation=formulation)
    check_upper_exactly(m, blocks, result)
    assert_tight(m, blocks, result)


@pytest.mark.parametrize("kind", KINDS[1:])
def test_hard_matrices(kind):
    blocks = STRUCTURES["mixed"]
    m = matrices(blocks, 1, kind)[0]
    result = bisection(m, blocks, formulation=FORMULATIONS[KINDS.index(kind) % 3])
    check_upper(m, blocks, result)
    assert_tight(m, blocks, result)


@pytest.mark.parametrize("size", [1e-120, 1e120])
def test_the_bracket_is_found_at_any_size(size):
    m = size * matrices(SMALL, 1)[0]
    result = bisection(m, SMALL)
    check_upper_exactly(m, SMALL, result)
    assert result.upper / size == pytest.approx(mukit.mu(m / size, SMALL).upper, rel=2e-4)


@pytest.mark.parametrize("m", [[[0, 0], [0, 0]], [[1j, 0], [0, 2 + 1j]], [[0, 1], [0, 0]]])
def test_a_bound_of_zero(m):
    result = bisection(m, [Real()] * 2)
    check_upper_exactly(m, [Real()] * 2, result)
    assert result.converged
    assert result.upper < 1e-7


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_real_blocks_whose_d_tends_to_zero(formulation):
    system, blocks = distillation_column(delay="improper")
    assert_tight(system(100j), blocks, bisection(system(100j), blocks, formulation=formulation))


def test_the_trace_of_p2_changes_sign_at_the_bound():
    m = matrices(SMALL, 1)[0]
    result = bisection(m, SMALL, formulation="P2", tol=1e-3)
    trace, best = result.trace, mukit.mu(m, SMALL).upper ** 2
    below = trace[trace.verdict == "infeasible"]
    assert len(trace) == result.iterations
    assert (below.alpha < best * (1 + 1e-5)).all()
    assert below.alpha.max() >= (result.upper / (1 + 1e-3)) ** 2
    assert (below.gamma > 0).all()
    np.testing.assert_allclose(below.min_eigenvalue, -below.gamma, atol=1e-6 * best)
    assert (trace.gamma[trace.verdict == "feasible"] < 1e-6 * best).all()


def test_sweeps_start_warm_and_stop_early():
    system, blocks = distillation_column()
    omega = np.geomspace(0.6, 0.75, 6)
    m = np.moveaxis(system(1j * omega), -1, 0)
    sweep = bisection_response(system, blocks, omega, tol=1e-3)
    native = mukit.mu(m, blocks, lower=False).upper
    np.testing.assert_allclose(sweep.upper, native, rtol=2e-3)
    assert sweep.iterations[1:].mean() < sweep.iterations[0]
    assert len(sweep[2].trace) == sweep.iterations[2]
    assert repr(sweep).startswith("BisectionResponse(6 frequencies")
    assert sweep.plot().get_xscale() == "log"

    peak = bisection(m, blocks, tol=1e-3, peak_only=True)
    check_bounds(m, blocks, peak)
    assert peak.upper.max() == pytest.approx(native.max(), rel=2e-3)
    assert peak.iterations[-1] <= 1


def test_batches_keep_their_shape_and_pickle():
    m = matrices([Complex()], 2).reshape(2, 1, 1, 1)
    result = pickle.loads(pickle.dumps(bisection(m, [Complex()], tol=1e-2)))
    assert result.upper.shape == result.trace.shape == (2, 1)
    np.testing.assert_allclose(result.upper, abs(m[..., 0, 0]), rtol=1e-2)
    assert bisection(np.empty((0, 1, 1)), [Complex()]).upper.shape == (0,)


def test_another_solver():
    m = matrices(SMALL, 1)[0]
    result = bisection(m, SMALL, formulation="P2", solver="scs", tol=1e-3)
    check_upper_exactly(m, SMALL, result)
    assert_tight(m, SMALL, result, 1e-3)


def fail(problem, answer):
    return _sdp.Answer(False, False, {})


def make_up_a_dual(problem, answer):
    cone = problem.constraints[0]
    return _sdp.Answer(False, False, {cone.id: np.diag(np.arange(cone.shape[0]) == 0) * 1.0})


def make_up_a_point(problem, answer):
    for variable in problem.variables():
        variable.value = random("point").random(variable.shape)
    return _sdp.Answer(True, True, {})


@pytest.mark.parametrize("fault", [fail, make_up_a_dual, make_up_a_point])
def test_a_faulty_solver_is_not_believed(tamper, fault):
    tamper(fault)
    m = matrices(SMALL, 2)
    with pytest.warns(ConvergenceWarning, match="2 of 2") as caught:
        result = bisection(m, SMALL)
    assert len(caught) == 1 and set(result.status) == {"undecided"}
    check_bounds(m, SMALL, result)
    for trace, best in zip(result.trace, mukit.mu(m, SMALL).upper, strict=True):
        assert (trace.alpha[trace.verdict == "infeasible"] < best**2).all()


def test_early_stops_are_named(monkeypatch):
    m = matrices(SMALL, 1)[0]
    result = bisection([m, m / 2], SMALL, peak_only=True)
    assert result.status.tolist() == ["converged", "dropped"] and result.converged.all()
    monkeypatch.setattr("mukit.lmi._bracket._MAX_STEPS", 1)
    with pytest.warns(ConvergenceWarning, match="iteration limit"):
        assert bisection(m, SMALL).status == "iteration limit"


def test_p2_steps_in_where_a_solver_gives_no_proof_of_infeasibility(tamper):
    tamper(lambda problem, answer: answer if answer.point else fail(problem, answer))
    m = matrices(SMALL, 1)[0]
    assert_tight(m, SMALL, bisection(m, SMALL))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"formulation": "P4"}, "'P1', 'P2', 'P3'"),
        ({"tol": 1e-9}, "tol must be"),
        ({"solver": "nothing"}, "'CLARABEL'"),
        ({"solver": "SCIPY"}, "SDP solver"),
        ({"memory_limit": 10}, "GB"),
        ({"memory_limit": "all"}, "number of bytes"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(MukitError, match=message):
        bisection([[1]], [Real()], **options)


def test_the_package_loads_on_first_use():
    code = "import sys, mukit; assert 'cvxpy' not in sys.modules; mukit.lmi.bisection"
    subprocess.run([sys.executable, "-c", code], check=True)
    assert "lmi" in dir(mukit)
    assert not hasattr(mukit, "nothing")
