"""mussv and mussvextract: MATLAB's shapes, and evidence that holds in both of its forms."""

import pickle
import subprocess
import sys
from types import SimpleNamespace

import control
import numpy as np
import pytest
import scipy.signal

import mukit
from mukit.matlab import mussv, mussvextract
from support.evidence import check_lower, check_upper
from support.models import dense_system, resonant_system, response
from support.problems import STRUCTURES, matrices, random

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


def check_peak(system, blocks, options="s"):
    """The evidence holds, and the bounds show the certified peak."""
    bounds, info = mussv(system, blocks, options)
    (upper, lower), omega = bounds[0], info.result.omega
    assert bounds.shape == (1, 2, len(omega)) and (np.diff(omega) > 0).all()
    assert mukit.verify(info.result, system) and mukit.verify(info.peak, system)
    assert upper.max() >= info.peak.upper and lower.max() >= info.peak.lower
    assert (lower <= upper).all()
    return bounds, info


@pytest.mark.parametrize("options", ["s", "fs", "Us"])
@pytest.mark.parametrize(
    ("system", "blocks", "height", "omega"),
    [
        (control.ss(control.tf([3, 0], [1, 3, 2])), [-1, 0], 1, np.sqrt(2)),
        (scipy.signal.lti([3, 0], [1, 3, 2]), [-1, 0], 1, np.sqrt(2)),
        (control.tf(1, [1, 1.5, 2, 2.5]), [-1, 0], 2, np.sqrt(2)),
        (control.tf(2, [1, 1]), [-1, 0], 2, 0),
        (control.tf(2, [1, -1]), [1, 0], 2, 0),
        (control.tf([3, 1], [1, 1]), [-1, 0], 3, np.inf),
        (control.tf([3, 1], [1, 1]), [1, 1], 3, np.inf),
        (control.tf(1, [1, 0.5], 0.1), [-1, 0], 2, np.pi / 0.1),
        (control.tf(1, [1, 0.5], 0.1), [1, 1], 2, np.pi / 0.1),
        (control.tf(1, [1, 0.7, 1]), [1, 0], 1 / (0.7 * np.sqrt(0.8775)), np.sqrt(0.755)),
        (control.ss([], [], [], 0), [-1, 0], 0, 0),
    ],
)
def test_known_peaks(system, blocks, height, omega, options):
    bounds, info = check_peak(system, blocks, options)
    k, tol = bounds[0, 0].argmax(), 1e-2 if "f" in options else 1e-6
    assert height <= bounds[0, 0, k] <= height * (1 + 2 * tol) + 1e-100
    assert info.result.omega[k] == pytest.approx(omega, rel=np.sqrt(tol))
    assert bounds[0, 1, k] == pytest.approx(0 if "U" in options else height, rel=2 * tol)
    assert "U" not in options or not bounds[0, 1].any()


@pytest.mark.parametrize("seed", range(20))
def test_spikes_of_a_real_scalar(seed):
    """μ is |G| where G is real, which is at the roots of a polynomial, and 0 elsewhere."""
    rng = random("spikes", seed)
    den = np.polymul(*([1, rng.uniform(0.05, 1) * w, w**2] for w in rng.uniform(0.2, 5, 2)))
    num = rng.standard_normal(4) * [1, 1, 1, 0]  # so that the peak is seldom at 0
    n, d = (p * 1j ** np.arange(len(p))[::-1] for p in (num, den))
    roots = np.roots(np.polymul(n, d.conj()).imag)
    omega = roots[roots.imag == 0].real
    height = abs(np.polyval(n, omega) / np.polyval(d, omega)).max()
    bounds, _ = check_peak(control.tf(num, den), [-1, 0])
    assert bounds[0, 0].max() >= height * (1 - 1e-12)
    np.testing.assert_allclose(bounds[0].max(axis=1), height, rtol=3e-6)


@pytest.mark.parametrize("kind", ["continuous", "sampled", "resonant"])
@pytest.mark.parametrize(
    "rows", [[[-1, 0]] * 2, [[-2, 0]], [[1, 1]] * 3, [[-1, 0], [2, 1]], [[-1, 0], [2, 0], [1, 2]]]
)
@pytest.mark.parametrize("seed", range(3))
def test_the_largest_bound_holds_everywhere(seed, rows, kind):
    blocks = [
        mukit.Full(r, c) if c else mukit.Real(-r) if r < 0 else mukit.Complex(r) for r, c in rows
    ]
    shape, dt = matrices(blocks, 1).shape[1:], 0.1 * (kind == "sampled")
    if kind == "resonant":
        parts = resonant_system([1.0, 3.0], 0.01, *shape, seed)
    else:
        parts = dense_system(4, *shape, dt, seed)
    system = control.ss(*parts)
    bounds, info = check_peak(system, rows)

    omega = info.result.omega
    m = np.array([parts[3] if np.isinf(w) else response(parts, [w])[0] for w in omega])
    check_evidence(np.moveaxis(m, 0, -1), blocks, bounds, info)
    elsewhere = mukit.mu_response(system, rows, random("omega", seed).uniform(0, 10, 300))
    assert elsewhere.lower.max() <= bounds[0, 0].max()

    # Away from the peak, the bounds are as tight as a sweep's.
    grid = mukit.mu_response(system, rows)
    assert np.isin(grid.omega, omega).all() and len(omega) <= len(grid.omega) + 2
    assert np.count_nonzero(bounds[0, 0, np.isin(omega, grid.omega)] != grid.upper) <= 2


@pytest.mark.parametrize(
    ("system", "cause"),
    [
        (control.tf([1, 1], 1), "improper"),
        (control.tf(1, [1, 0]), "imaginary axis"),
        (control.tf(1, [1, 0, 4]), "imaginary axis"),
        (control.tf(1, [1, -1], 0.1), "unit circle"),
    ],
)
def test_without_a_peak_the_grid_is_returned(system, cause):
    with pytest.warns(RuntimeWarning, match=f"hold only at the frequencies.*{cause}") as caught:
        bounds, info = mussv(system, [1, 0])
    assert [warning.filename for warning in caught] == [__file__]
    grid = mukit.mu_response(system, [[1, 0]])
    np.testing.assert_array_equal(bounds, [[grid.upper, grid.lower]])
    assert info.peak is None


def test_the_peak_is_stored_and_older_results_have_none():
    system = control.tf([3, 0], [1, 3, 2])
    info = pickle.loads(pickle.dumps(mussv(system, [-1, 0])[1]))
    assert mukit.verify(info.result, system) and info.peak.lower == pytest.approx(1)
    state, older = info.__getstate__(), object.__new__(type(info))
    del state["fields"]["peak"]
    older.__setstate__(state)
    assert pickle.loads(pickle.dumps(older)).peak is None


@pytest.mark.parametrize(
    ("m", "n"),
    [
        (3, 1),
        ([[1, 100], [0.01, 1j]], 2),
        (np.arange(36).reshape(3, 3, 4), 3),
        (control.frd(np.arange(12).reshape(2, 2, 3), [1, 2, 3]), 2),
        (control.ss(*dense_system(3, 2, 2)), 2),
        (scipy.signal.StateSpace(*dense_system(3, 2, 2)[:4]), 2),
        (scipy.signal.dlti([1, 2], [1, 0.5]), 1),
        (scipy.signal.lti([], [-1, -2], 3), 1),
    ],
)
def test_the_default_blocks_are_complex_scalars(m, n):
    bounds, info = mussv(m)
    np.testing.assert_array_equal(info.blk, np.ones((n, 2)), strict=True)
    np.testing.assert_array_equal(bounds, mussv(m, np.ones((n, 2)))[0])
    assert bounds[0, 1].any() and not mussv(m, options="U")[0][0, 1].any()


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
        (lambda: mussv(np.ones((2, 3))), r"must be square.*\(2, 3\); give blk$"),
        (lambda: mussv(np.ones((5, 2, 2))), "must be square.*batch axes come last"),
        (lambda: mussv(np.ones((0, 0))), "not empty"),
        (lambda: mussv(control.ss(*dense_system(2, 1, 3))), r"must be square.*\(1, 3\)"),
        (lambda: mussv(scipy.signal.lti([[1, 2], [3, 4]], [1, 1])), r"must be square.*\(2, 1\)"),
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
