"""The interface of mu: its input and its results."""

import dataclasses
import pickle

import numpy as np
import pytest
import scipy.sparse

import mukit
from mukit import Full, Real
from mukit._matrix import _batch
from support.evidence import check_bounds
from support.problems import STRUCTURES, matrices

MIXED = STRUCTURES["mixed"]
EVIDENCE = ("upper", "lower", "converged", "d_left", "d_right", "g", "delta")


def assert_same(a, b):
    for name in EVIDENCE:
        np.testing.assert_array_equal(getattr(a, name), getattr(b, name), name)


@pytest.mark.parametrize("shape", [(), (0,), (1,), (3, 2), (2, 0, 2)])
def test_shapes(shape):
    blocks = [Full(1, 3), Real()]
    result = mukit.mu(np.ones((*shape, 4, 2)), blocks)
    assert np.shape(result.upper) == np.shape(result.lower) == np.shape(result.converged) == shape
    assert result.d_left.shape == (*shape, 4, 4) and result.d_right.shape == (*shape, 2, 2)
    assert result.g.shape == result.delta.shape == (*shape, 2, 4)
    assert len(repr(result)) < 100


@pytest.mark.parametrize("kind", ["dense", "sparse"])
@pytest.mark.parametrize("name", STRUCTURES)
def test_a_result_depends_on_its_matrix_alone(name, kind):
    blocks = STRUCTURES[name]
    m = matrices(blocks, 70, kind)
    together = mukit.mu(m, blocks, threads=1)
    assert_same(mukit.mu(m, blocks, threads=3), together)
    assert_same(mukit.mu(m[::-1], blocks), together[::-1])
    for i in (0, 33):
        assert_same(mukit.mu(m[i], blocks), together[i])


def test_slabs_and_progress_change_nothing(monkeypatch, capsys):
    m = np.asfortranarray(matrices(MIXED, 60).reshape(6, 10, 5, 5))
    whole = mukit.mu(m, MIXED)
    monkeypatch.setattr(_batch, "_SLAB_ENTRIES", 1)
    assert_same(mukit.mu(m, MIXED, progress=True), whole)
    assert "60/60" in capsys.readouterr().err
    assert mukit.mu(m, MIXED, peak_only=True).upper.max() == whole.upper.max()


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        scipy.sparse.csr_array,
        lambda a: a.astype(np.int8),
        lambda a: a.astype(np.float32),
        lambda a: a.astype(">c16"),
        lambda a: a.astype(object),
        lambda a: np.broadcast_to(a, a.shape),
        lambda a: np.repeat(a, 2, axis=1)[:, ::2],
    ],
)
def test_any_array_of_numbers_works(convert):
    m = np.arange(25).reshape(5, 5) % 7 - 3
    assert_same(mukit.mu(convert(m), MIXED), mukit.mu(m.astype(complex), MIXED))


def test_without_a_lower_bound_it_is_zero():
    m = matrices(MIXED, 3)
    result = mukit.mu(m, MIXED, lower=False)
    assert not result.lower.any() and result.delta.shape == m.shape
    check_bounds(m, MIXED, result)


def test_results_are_frozen_and_picklable():
    result = mukit.mu(matrices(MIXED, 4), MIXED)
    size = len(pickle.dumps(result))
    for copy in (result, pickle.loads(pickle.dumps(result))):
        assert_same(copy, result)
        with pytest.raises(dataclasses.FrozenInstanceError):
            copy.upper = 0
        for name in EVIDENCE:
            with pytest.raises(ValueError, match="read-only"):
                getattr(copy, name)[0] = 0
    assert len(pickle.dumps(result)) == size


def test_a_result_from_a_later_format_is_refused():
    result = mukit.mu([[1]], [Real()])
    with pytest.raises(mukit.MukitError, match="upgrade"):
        result.__setstate__({**result.__getstate__(), "format": 99})


def test_indexing():
    result = mukit.mu(matrices(MIXED, 6).reshape(2, 3, 5, 5), MIXED)
    for index in [1, (1, 2), np.s_[..., 1], np.s_[:, ::2], result.upper > np.median(result.upper)]:
        np.testing.assert_array_equal(result[index].upper, result.upper[index])
        assert result[index].g.shape == (*result.upper[index].shape, 5, 5)
    np.testing.assert_array_equal(result[1, 2].delta, result.delta[1, 2])
    with pytest.raises(TypeError, match="one matrix"):
        result[0, 0][0]


def with_entry(index, value):
    m = np.ones((2, 3, 5, 5), complex)
    m[index] = value
    return m


@pytest.mark.parametrize(
    ("m", "message"),
    [
        (np.eye(4), r"need M of shape \(5, 5\).*has shape \(4, 4\)"),
        (np.ones(5), r"has shape \(5,\)"),
        (np.ones((5, 5, 9)), "batch axes come first"),
        (with_entry((1, 2, 3, 4), np.nan), r"M\[1, 2\] has NaN in row 3, column 4"),
        (with_entry((0, 1, 0, 0), complex(0, np.inf))[0, 1], "M has infinity in row 0"),
        ([[1, 2], [3]], "rectangular"),
        ([[None] * 5] * 5, "NaN|numbers"),
        (np.ma.masked_equal(np.eye(5), 1), "masked"),
        ("M", "matrix of numbers"),
        (None, "matrix of numbers"),
    ],
)
def test_bad_matrices(m, message):
    with pytest.raises(mukit.MukitError, match=message) as caught:
        mukit.mu(m, MIXED)
    assert isinstance(caught.value, ValueError | TypeError)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("tol", value) for value in (0, 1, 10**400, np.nan, "small")),
        *(("threads", value) for value in (0, 1.5, 10**9)),
        ("method", "newton"),
    ],
)
def test_bad_options(name, value):
    with pytest.raises(mukit.MukitError, match=f"{name} must be"):
        mukit.mu(np.eye(5), MIXED, **{name: value})
