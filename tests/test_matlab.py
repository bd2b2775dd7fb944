"""mussv and mussvextract: MATLAB's shapes, and evidence that holds in both of its forms."""

import pickle
import subprocess
import sys
from types import SimpleNamespace

import control
import numpy as np
import pytest

import mukit
from evidence import check_lower, check_upper
from models import dense_system, response
from mukit.matlab import mussv, mussvextract
from problems import STRUCTURES, matrices

BLOCKS, ROWS = STRUCTURES["oblong"], [[1, 3], [-2, 0], [2, 1], [-1, 0]]


def check_evidence(m, blocks, bounds, info):
    """For one batch axis, which is last."""
    delta, sigma, lmi = mussvextract(info)
    for k in range(m.shape[-1]):
        one, (upper, lower) = m[..., k], bounds[0, :, k]
        scalings = {"d_left": lmi.Dr[..., k], "d_right": lmi.Dc[..., k], "g": lmi.Gcr[..., k]}
        check_upper(one, blocks, SimpleNamespace(upper=upper, **scalings))
        check_lower(one, blocks, SimpleNamespace(lower=lower, delta=delta[..., k]))
        np.testing.assert_array_equal(lmi.Grc[..., k], lmi.Gcr[..., k].conj().T)

        d_left, d_right = sigma.DLeft[..., k], sigma.DRight[..., k]
        g_left, g_right = sigma.GLeft[..., k], sigma.GRight[..., k]
        middle = d_left @ one @ np.linalg.inv(d_right) / (upper or 1) - 1j * sigma.GMiddle[..., k]
        left, right = (np.diag(np.hypot(1, np.diag(g)) ** -0.5) for g in (g_left, g_right))
        assert np.linalg.norm(left @ middle @ right, 2) < 1 + 1e-6
        np.testing.assert_allclose(d_right @ delta[..., k], delta[..., k] @ d_left, rtol=1e-12)
        for g in (g_left, g_right):
            np.testing.assert_array_equal(g, np.diag(np.diag(g)))
            np.testing.assert_array_equal(
                g[g != 0], sigma.GMiddle[..., k][sigma.GMiddle[..., k] != 0]
            )


@pytest.mark.filterwarnings("ignore::mukit.ConvergenceWarning")
@pytest.mark.parametrize("kind", ["dense", "scaled", "real", "rank one", "triangular"])
@pytest.mark.parametrize("name", STRUCTURES)
def test_both_forms_prove_the_bound(name, kind):
    blocks = STRUCTURES[name]
    m = np.moveaxis(matrices(blocks, 4, kind), 0, -1)
    check_evidence(m, blocks, *mussv(m, blocks))


def test_bounds_of_zero():
    m = np.array([[[0, 1j, 2]]])
    bounds, info = mussv(m, [-1, 0])
    np.testing.assert_allclose(bounds, [[[0, 0, 2], [0, 0, 2]]], atol=1e-6)
    check_evidence(m, [mukit.Real()], bounds, info)


@pytest.mark.parametrize("batch", [(), (1,), (2, 3), (0,)])
def test_batch_axes_come_last(batch):
    m = matrices(BLOCKS, int(np.prod(batch))).reshape(*batch, 7, 6)
    bounds, info = mussv(np.moveaxis(m, (-2, -1), (0, 1)), np.array(ROWS, float))
    plain = mukit.mu(m, BLOCKS)
    np.testing.assert_array_equal(bounds, np.array([[plain.upper, plain.lower]]), strict=True)
    np.testing.assert_array_equal(info.blk, ROWS)
    delta, sigma, lmi = pickle.loads(pickle.dumps(mussvextract(pickle.loads(pickle.dumps(info)))))
    assert delta.shape == lmi.Gcr.shape == (6, 7, *batch)
    assert sigma.GMiddle.shape == lmi.Grc.shape == (7, 6, *batch)
    assert len(repr(info) + repr(sigma) + repr(lmi)) < 400


def test_frequency_responses_and_systems():
    system, omega = dense_system(3, 7, 6), np.array([0.1, 1, 10])
    m = np.moveaxis(response(system, omega), 0, -1)
    bounds, info = mussv(control.frd(m, omega), ROWS)
    np.testing.assert_array_equal(info.result.omega, omega)
    check_evidence(m, BLOCKS, bounds, info)
    bounds, info = mussv(control.tf(2, [1, 1]), [1, 1])
    np.testing.assert_allclose(bounds[0, 0], 2 / np.hypot(1, info.result.omega), rtol=1e-6)


def test_option_letters():
    m = matrices(BLOCKS, 1)[0]
    plain, info = mussv(m, ROWS)
    for options in [*"aGgpmixsdoc", "an", "g12", "m3", "ansg2m9", "a s", "fa"]:
        np.testing.assert_array_equal(mussv(m, ROWS, options)[0], plain)
    np.testing.assert_array_equal(mussv(m, ROWS, "U")[0], [[plain[0, 0], 0]])
    fast, fast_info = mussv(m, ROWS, "fs")
    assert fast[0, 0] == pytest.approx(plain[0, 0], rel=1e-2)
    assert fast_info.result.iterations < info.result.iterations


def test_s_hides_the_progress_bar(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    mussv(np.ones((1, 1, 3)), [1, 0], "s")
    assert not capsys.readouterr().err
    mussv(np.ones((1, 1, 3)), [1, 0])
    assert "3/3" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mussv(1, [1, 0], "az"), "unknown letter 'z'"),
        (lambda: mussv(1, [1, 0], "n"), "unknown letter 'n'"),
        (lambda: mussv(1, [1, 0], "a3"), "unknown letter '3'"),
        (lambda: mussv(1, [1, 0], "u"), "unknown letter 'u'"),
        (lambda: mussv(1, [1, 0], 1), "must be a string"),
        (lambda: mussv(np.ones((5, 2, 2)), [2, 2]), "batch axes come last"),
        (lambda: mussvextract(mussv(1, [1, 0])), "second output"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(mukit.MukitError, match=message):
        call()


def test_matlab_is_a_lazy_attribute():
    code = (
        "import sys, mukit; assert 'mukit.matlab' not in sys.modules; mukit.matlab.mussv(1, [1, 0])"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
