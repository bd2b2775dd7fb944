import math
import pickle
import warnings
from dataclasses import replace

import numpy as np
import pytest

import mukit
from mukit import Complex, Full, Real
from mukit._matrix import _refine
from support.box_evidence import check_boxes
from support.evidence import check_lower
from support.problems import STRUCTURES, gaussian, matrices, random

REAL = STRUCTURES["real"]


def widest_gap(blocks, kind="dense", count=12):
    m = matrices(blocks, count, kind)
    plain = mukit.mu(m, blocks)
    return m[np.argmax(plain.upper / np.where(plain.lower > 0, plain.lower, np.inf))]


def check(m, blocks, result, gap=0.01):
    check_lower(m, blocks, result)
    check_boxes(m, blocks, result, most=1)
    assert mukit.verify(result, m)
    assert result.converged
    assert result.lower <= result.upper <= (1 + gap) * result.lower


@pytest.mark.parametrize("kind", ["dense", "scaled", "graded", "real"])
@pytest.mark.parametrize(
    "blocks",
    [REAL, [Real(2), Real(), Real(2)], [Real(), Complex(), Real(), Real()], STRUCTURES["oblong"]],
    ids=["real", "repeated", "mixed", "oblong"],
)
def test_closes_the_gap_with_evidence(blocks, kind):
    m = widest_gap(blocks, kind)
    plain, result = mukit.mu(m, blocks), mukit.refine_mu(m, blocks)
    check(m, blocks, result)
    assert plain.lower <= result.lower <= result.upper <= plain.upper


def exact_mu_of_two_reals(m):
    a, d, det = m[0, 0], m[1, 1], np.linalg.det(m)
    roots = np.roots([(a * det.conj()).imag, det.imag - (a * d.conj()).imag, -d.imag])
    sizes = [max(abs(x), abs((1 - a * x) / (d - det * x))) for x in roots if not x.imag]
    return 1 / min(sizes, default=math.inf)


@pytest.mark.parametrize("gap", [0.1, 1e-4])
def test_brackets_the_exact_value(gap):
    for m in matrices([Real()] * 2, 30):
        if exact := exact_mu_of_two_reals(m):
            result = mukit.refine_mu(m, [Real()] * 2, gap=gap)
            assert result.lower == pytest.approx(exact, rel=1e-9)
            assert exact <= result.upper <= (1 + gap) * result.lower


@pytest.mark.parametrize("blocks", [REAL, STRUCTURES["mixed"], STRUCTURES["oblong"]], ids=str)
def test_finds_the_worst_case_without_a_first_lower_bound(blocks, monkeypatch):
    cases = [(m, mukit.mu(m, blocks)) for m in matrices(blocks, 6)]
    solve = _refine.solve_slab
    monkeypatch.setattr(_refine, "solve_slab", lambda *a: solve(*a)._replace(lower=np.zeros(1)))
    for m, plain in cases:
        result = mukit.refine_mu(m, blocks)
        check_lower(m, blocks, result)
        assert result.converged
        assert plain.lower <= result.upper <= 1.01 * result.lower


@pytest.mark.parametrize("factor", [1e-150, 1e150])
def test_extreme_sizes(factor):
    grades = 10.0 ** np.array([-30, 0, 10, 40])
    m = widest_gap(REAL)
    scaled = factor * grades[:, None] * m / grades
    result = mukit.refine_mu(scaled, REAL)
    check_boxes(scaled, REAL, result, most=2)
    assert mukit.verify(result, scaled)
    assert result.upper / factor == pytest.approx(mukit.refine_mu(m, REAL).upper, rel=0.01)


def test_a_perturbation_that_would_overflow_is_left_out():
    with pytest.warns(mukit.ConvergenceWarning, match="rounding"):
        result = mukit.refine_mu(1e-310 * widest_gap(REAL), REAL)
    assert result.lower == 0 and not result.delta.any()


def test_splits_only_the_parameters_that_matter():
    m = np.triu(gaussian(random("reducible"), 7, 7))
    m[:4, :4], m[4:, 4:] = widest_gap(REAL), 0.1 * m[4:, 4:]
    result = mukit.refine_mu(m, [Real()] * 7)
    check(m, [Real()] * 7, result)
    assert np.all(result.boxes.high[:, 4:] - result.boxes.low[:, 4:] == 2)


def test_threads_and_progress_change_nothing(capsys):
    blocks = [Real()] * 10
    m = widest_gap(blocks, count=4)
    one = mukit.refine_mu(m, blocks, threads=1)
    three = mukit.refine_mu(m, blocks, threads=3, progress=True)
    assert (one.lower, one.upper, one.examined) == (three.lower, three.upper, three.examined)
    np.testing.assert_array_equal(one.boxes.g, three.boxes.g)
    assert f"{one.examined} boxes" in capsys.readouterr().err


def test_without_time_the_plain_bounds_stand():
    m = widest_gap(REAL)
    with pytest.warns(mukit.ConvergenceWarning, match="time ran out") as caught:
        result = mukit.refine_mu(m, REAL, time_limit=0)
    assert len(caught) == 1
    assert (result.upper, result.status) == (mukit.mu(m, REAL).upper, "time limit")
    check_boxes(m, REAL, result)


def test_a_search_cut_short_keeps_its_last_level(monkeypatch):
    """Where the limit bites depends on the matrix, so one is sought for which it bites midway."""
    monkeypatch.setattr(_refine, "most_boxes", lambda structure: 2000)
    candidates = matrices(REAL, 40)
    for m, share in zip(candidates, np.geomspace(1e-3, 1e-2, 8).tolist() * 5, strict=True):
        m = m.real + share * 1j * m.imag
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = mukit.refine_mu(m, REAL, gap=1e-3)
        if not result.converged and result.upper < mukit.mu(m, REAL).upper:
            break
    else:
        pytest.fail("no search that was cut short kept a level")
    assert result.status == "box limit" and "memory" in str(caught[0].message)
    check_lower(m, REAL, result)
    check_boxes(m, REAL, result)


@pytest.mark.parametrize("real", [0, 2])
def test_stops_at_a_gap_of_the_complex_blocks(real):
    blocks = [Complex(2)] * 3
    core = widest_gap(blocks, count=30)
    blocks += [Real()] * real
    m = 0.02 * gaussian(random("complex gap"), 6 + real, 6 + real)
    m[:6, :6] = core
    with pytest.warns(mukit.ConvergenceWarning, match="complex blocks"):
        result = mukit.refine_mu(m, blocks, gap=1e-3)
    assert result.status == "complex gap"
    assert result.examined < 2000
    check_lower(m, blocks, result)
    check_boxes(m, blocks, result, most=1)


def test_mu_of_zero():
    zero = mukit.refine_mu(np.zeros((2, 2)), [Real()] * 2)
    assert zero.converged
    assert mukit.verify(zero, np.zeros((2, 2)))
    with pytest.warns(mukit.ConvergenceWarning, match="no perturbation"):
        result = mukit.refine_mu(np.triu(np.ones((3, 3)), 1), [Real()] * 3)
    assert (result.lower, result.examined) == (0, 0)
    assert result.upper < 1e-6


@pytest.mark.parametrize("gap", [0.01, 1e-5])
def test_verify_refuses_tampered_boxes(gap):
    m = widest_gap(REAL)
    result = mukit.refine_mu(m, REAL, gap=gap)
    boxes = result.boxes
    assert mukit.verify(result, m, REAL)

    def refusal(blocks=None, **changes):
        return repr(mukit.verify(replace(result, **changes), m, blocks))

    assert "does not prove" in refusal(upper=result.lower * (1 - gap / 10))
    assert "does not prove" in refusal(boxes=replace(boxes, _scalings=boxes._scalings[::-1]))
    assert "upper bound is nan" in refusal(upper=math.nan)
    assert "not positive" in refusal(boxes=replace(boxes, _scalings=-boxes._scalings))
    assert "not singular" in refusal(delta=result.delta * 0.999)
    assert "a range for each" in refusal([Complex(), *REAL[1:]])
    assert "do not tile" in refusal(boxes=replace(boxes, high=boxes.high - 1e-12))
    for lost in range(len(boxes)):
        assert "do not tile" in refusal(boxes=boxes[np.arange(len(boxes)) != lost])


def test_result():
    result = pickle.loads(pickle.dumps(mukit.refine_mu(widest_gap(REAL), REAL)))
    boxes = result.boxes
    assert repr(result).endswith(f"boxes={len(boxes)})")
    assert repr(boxes) == f"Boxes(count={len(boxes)}, parameters=4)"
    np.testing.assert_array_equal([box.d_left for box in boxes], boxes.d_left)
    assert not (boxes.low.flags.writeable or result.delta.flags.writeable)
    with pytest.raises(TypeError, match="one box"):
        boxes[0][0]


@pytest.mark.parametrize(
    ("m", "options", "message"),
    [
        (np.ones((3, 2, 2)), {}, "one matrix"),
        (np.ones((3, 3)), {}, "shape"),
        ([[1, np.nan], [0, 1]], {}, "NaN"),
        (np.eye(2), {"gap": 0}, "gap must"),
        (np.eye(2), {"gap": None}, "gap must"),
        (np.eye(2), {"time_limit": -1}, "time_limit"),
        (np.eye(2), {"time_limit": math.nan}, "time_limit"),
        (np.eye(2), {"threads": 0}, "threads"),
    ],
)
def test_bad_input(m, options, message):
    with pytest.raises(mukit.MukitError, match=message):
        mukit.refine_mu(m, [Real(), Full(1)], **options)
