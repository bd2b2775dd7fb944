"""`verify` notices a fault on the way from the user's object to the core."""

import control
import numpy as np
import pytest
from scipy import signal

import mukit
from mukit import RealParameter, UncertainDynamics, UncertainModel, uncertain
from mukit._lti import _connect, _realise

s = control.tf("s")
k = RealParameter("k", 2, percent=(20, 30))
LAG = control.c2d(1 / ((s + 1) * (s + 2)), 1e-3)
ANALYSES = {
    "norm": lambda: (mukit.hinf_norm(LAG), LAG),
    "factors": lambda: (mukit.hinf_norm(g := signal.lti([-1], [-2, -3, -4], 5)), g),
    "sweep": lambda: (mukit.mu_response(g := s**2 / (s + 1), [[1, 1]], [1.0]), g),
    "peak": lambda: (mukit.peak_mu(LAG, [mukit.Real()]), LAG),
    "margin": lambda: (mukit.robust_stability(LAG, [mukit.Complex()]), LAG),
    "disk": lambda: (mukit.disk_margin(g := 2 / (s * (s + 1))), g),
    "model": lambda: (mukit.robust_stability(g := (k * LAG).feedback()), g),
    "gain": lambda: (mukit.worst_case_gain(g := k / (s + 1)), g),
}


def spoilt(function):
    """With the last output of its result a thousandth too small."""
    return lambda *args: function(*args).wired(left=np.array([[0.999]]))


@pytest.mark.parametrize("name", ANALYSES)
def test_a_wrong_realisation(name, monkeypatch):
    assert mukit.verify(*ANALYSES[name]())
    monkeypatch.setattr(_realise.Column, "realised", spoilt(_realise.Column.realised))
    assert "differs from the one that was given" in repr(mukit.verify(*ANALYSES[name]()))


def test_a_wrong_connection(monkeypatch):
    loop = [[-1.0]], [[1.0]], [[2.0]], [[0.0]]
    monkeypatch.setattr(_connect, "constrained", spoilt(_connect.constrained))
    assert "differs" in repr(mukit.verify(mukit.disk_margin(loop), loop))
    model = uncertain.ss(-k, 1, 1).feedback(3)
    assert "differs" in repr(mukit.verify(mukit.robust_stability(model), model))
    matrix = 1 / (1 + k)
    assert "differs" in repr(mukit.verify(mukit.mu(matrix), matrix))


@pytest.mark.parametrize(
    "build",
    [
        lambda d: uncertain.unstructured(np.eye(2) / (s + k), "inverse input", 0.1, name="e")[1, :],
        lambda d: uncertain.mixed_sensitivity(k / (s + 1), 1 / (s + 2), 0.1).lft(2 + d),
        lambda d: uncertain.tf([k, 1], [1, k, 3]) ** 2 * k**0 - d,
        lambda d: (
            uncertain.delay(k / 9) * (k * d + k).substitute(k=RealParameter("j", 1, percent=9))
        ),
        lambda d: (
            UncertainModel([[k, d], [0, 1]]) / (UncertainModel(s) * np.eye(2) + [[2, 1], [0, 3]])
        ).feedback(),
        lambda d: (k / (s + 1) + UncertainDynamics("e", (1, 2)) @ [1, 2]).substitute(e=0),
        lambda d: UncertainModel([[k - k, 1 / (s + k)]]),
    ],
)
def test_every_way_to_write_a_model_is_evaluated(build):
    model = build(UncertainDynamics("d", bound=0.1))
    assert model._expression.recipe and mukit.verify(mukit.mu_response(model, [1.0]), model)


def test_a_zero_at_the_origin_is_zero():
    g = control.tf([1, 1, 0], [1, 10, 3, 0.1])
    assert mukit.verify(mukit.mu_response(g, [mukit.Real()], [0]), g)
