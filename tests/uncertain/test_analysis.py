"""Functions take a model for a system and its blocks, and their worst cases do what they claim."""

import pickle

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mukit
from mukit import RealParameter, UncertainDynamics, UncertainModel, uncertain

s = control.tf("s")


def mixed_loop(dt=0):
    """Two channels, with an uneven parameter, a non-square block and a repeated scalar."""
    gain = RealParameter("gain", 2e-6, percent=(20, 40))
    lag = control.tf(1, [1, 1]).sample(dt) if dt else 1 / (s + 1)
    sensors = np.eye(2) + np.array([[1], [0.5]]) @ UncertainDynamics("sensor", (1, 2), bound=0.2)
    plant = lag * np.array([[1, 0.5], [-0.4, 1]]) @ uncertain.append(1e6 * gain, 1)
    drive = (1 + 0.1 * UncertainDynamics("drive")) * np.eye(2)
    return (sensors @ plant @ drive).feedback(lag)


def test_mu_of_an_uncertain_matrix():
    a, b = RealParameter("a", 4e6, percent=50), RealParameter("b", 1e6, percent=100)
    result = mukit.mu(1 / (a - b))
    assert result.lower == pytest.approx(1)
    assert result.worst_case == pytest.approx({"a": 2e6, "b": 2e6})
    assert mukit.mu(M=1 / (a - b), lower=False).upper == pytest.approx(1, rel=1e-5)
    assert mukit.mu([[1.0]], [mukit.Real()]).worst_case is None


def test_refine_mu_of_an_uncertain_matrix():
    a, b = RealParameter("a", 4, percent=50), RealParameter("b", 1, percent=50)
    matrix = UncertainModel([[a, b], [1, a]])
    result = mukit.refine_mu(matrix**-1)
    assert np.linalg.det(matrix.at(result.worst_case)) == pytest.approx(0, abs=1e-8)
    # (4 − 2δ)² = 1 + δ/2
    assert 1 / result.lower == pytest.approx(np.roots([4, -16.5, 15]).min(), rel=0.01)


@pytest.mark.parametrize("dt", [0, 0.1])
def test_the_peak_of_a_model(dt):
    model = mixed_loop(dt)
    peak = mukit.peak_mu(model)
    pole = np.exp(1j * peak.omega * dt) if dt else 1j * peak.omega
    assert abs(model.at(peak.worst_case).poles() - pole).min() < 1e-6


def test_the_lmi_methods():
    a, b = RealParameter("a", 4, percent=50), RealParameter("b", 1, percent=100)
    assert mukit.lmi.bisection(1 / (a - b)).upper == pytest.approx(1, rel=1e-3)
    moments = mukit.lmi.moment_bounds(1 / (a - b), order=1)
    assert moments.worst_case == pytest.approx({"a": 2, "b": 2}, rel=1e-3)
    lag = 1 / (s + a)
    assert mukit.lmi.bisection_response(lag, [0]).upper == pytest.approx(0.5, rel=1e-3)
    assert mukit.lmi.iqc_margin(lag, "parametric").margin == pytest.approx(2, rel=1e-3)


def test_only_a_certain_model_has_a_norm():
    assert mukit.hinf_norm(uncertain.tf(3, [1, 2])).value == pytest.approx(1.5)
    with pytest.raises(mukit.MukitError, match="nominal"):
        mukit.hinf_norm(mixed_loop())


def test_a_complex_worst_case_can_be_substituted():
    model = UncertainModel([[1, 2]]) @ UncertainDynamics("d", (2, 1), bound=3)
    result = mukit.mu(model.feedback())
    assert result.lower == pytest.approx(3 * np.sqrt(5))
    assert model.at(result.worst_case) == pytest.approx(-1)
    assert model.at(d=np.array([[1j], [1]])) == pytest.approx(2 + 1j)


@pytest.mark.parametrize("dt", [0, 0.1])
def test_the_worst_case_at_a_frequency_puts_a_pole_there(dt):
    model = mixed_loop(dt)
    sweep = pickle.loads(pickle.dumps(mukit.mu_response(model, [0.5, 2.0])))
    assert sweep.worst_case["gain"].shape == (2,)
    assert sweep.worst_case["sensor"].shape == (2, 1, 2)
    values = sweep[1].worst_case
    assert abs(model.at(values).poles() - (np.exp(2j * dt) if dt else 2j)).min() < 1e-7
    sensor = values["sensor"]
    assert (abs(sensor.poles()) < 1 if dt else sensor.poles().real < 0).all()
    for point in np.exp([0j, 1j, 3j]) if dt else [0, 1j, 30j]:
        assert np.linalg.norm(sensor(point), 2) <= 0.2 / sweep.lower[1] * (1 + 1e-9)


def test_blocks_given_with_a_model_are_for_its_own_channels():
    model, performance = mixed_loop(), [mukit.Full(2)]
    m, blocks = model.decompose()
    assert blocks == [mukit.Complex(2), mukit.Real(), mukit.Full(1, 2)]
    expected = mukit.mu_response(m, blocks + performance, [1.0]).upper
    assert_allclose(mukit.mu_response(model, performance, [1.0]).upper, expected)
    assert_allclose(mukit.mu_response(model, [1.0], blocks=performance).upper, expected)
    alone = mukit.mu_response(m[:5, :4], blocks, [1.0]).upper
    assert_allclose(mukit.mu_response(model, None, [1.0]).upper, alone)
    assert_allclose(mukit.mu_response(sys=model, omega=[1.0]).upper, alone)


def test_an_improper_model_can_be_swept():
    model = (1 + 0.1 * s * UncertainDynamics("d")).feedback(1 + 1 / s)
    assert mukit.mu_response(model, [2.0]).upper == pytest.approx(0.2 * abs((2j + 1) / (4j + 1)))


def test_a_parameter_that_cancels_is_reported_as_nominal():
    a, b = RealParameter("a", 3, percent=10), RealParameter("b", 1, percent=50)
    assert mukit.mu(a / b / a).worst_case == pytest.approx({"a": 3, "b": 0})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mukit.mu(mixed_loop()), "has dynamics"),
        (lambda: mukit.mu(np.eye(2)), "only an uncertain model"),
        (lambda: mukit.mu_response(UncertainModel(1 / (s + 1))), "no uncertainty"),
        (lambda: mukit.mu_response(mixed_loop(), [mukit.Real()]), "brings its own blocks"),
        (lambda: mukit.robust_stability(mixed_loop(), "[2 2]"), "blocks must be"),
    ],
)
def test_errors_name_the_cause(call, message):
    with pytest.raises(mukit.MukitError, match=message):
        call()


def test_pigas_mass_damper_spring():
    m, c, k = (
        RealParameter(n, x, plus_minus=d)
        for n, x, d in zip("mck", (3, 1, 2), (1.8, 0.3, 0.9), strict=True)
    )
    num = -9.0229 * np.polymul([1, -141.4], [1, 0.3333, 0.6667])
    den = np.polymul(np.poly([-7.997, -0.002501]), [1, 7.263, 26.54])
    loop = (1 / (m * s**2 + c * s + k)).feedback(control.tf(num, den))
    assert loop.decompose()[1] == [mukit.Real()] * 3
    margin = mukit.robust_stability(loop)
    assert margin.upper == pytest.approx(0.88996, abs=5e-6)
    assert margin.lower == pytest.approx(0.88996, rel=2e-4)
    assert mukit.verify(margin, loop)
    polynomial = np.polyadd(np.polymul([margin.worst_case[name] for name in "mck"], den), num)
    assert np.roots(polynomial).real.max() == pytest.approx(0, abs=1e-8)


def test_the_margin_does_not_depend_on_units():
    def margin(mass, rate):
        sizes = mass, 0.2 * mass * rate, mass * rate**2
        m, c, k = (RealParameter(n, x, percent=(20, 30)) for n, x in zip("mck", sizes, strict=True))
        result = mukit.robust_stability(
            (1 / (m * s**2 + c * s + k)).feedback(0.1 * mass * rate**3 / s)
        )
        return result.lower, result.upper, result.omega / rate, result.worst_case["m"] / mass

    for units in ((1e-15, 1e7), (1e9, 1e-5)):
        assert_allclose(margin(*units), margin(1, 1), rtol=3e-4)


@pytest.mark.parametrize("dt", [0, 0.1])
def test_the_worst_cases_of_performance_have_the_gains_claimed(dt):
    model = mixed_loop(dt)
    worst = mukit.worst_case_gain(model)
    assert mukit.hinf_norm(model.at(worst.worst_case)).value == pytest.approx(worst.lower, rel=1e-3)
    assert 1.6e-6 * (1 - 1e-9) <= worst.worst_case["gain"] <= 2.8e-6 * (1 + 1e-9)
    margin = mukit.robust_performance(model, 1.2 * worst.upper)
    assert margin.lower > 1
    assert mukit.hinf_norm(model.at(margin.worst_case)).value == pytest.approx(
        margin.gamma, rel=1e-3
    )


@pytest.mark.parametrize(("dt", "omega"), [(0, 0), (0, np.inf), (0.1, 0), (0.1, 10 * np.pi)])
def test_a_complex_value_at_an_end_of_the_axis_is_met_just_inside(dt, omega):
    # The eigenvalues of the rotation are imaginary, so only an imaginary value closes the loop.
    rotation = control.tf([2, 1], [1, 0.5], dt) * UncertainModel([[0, 1], [-1, 0]])
    model = (UncertainDynamics("d") * rotation).feedback()
    result = mukit.mu_response(model, omega)[0]
    poles = model.at(result.worst_case).poles()
    assert abs(np.log(abs(poles)) if dt else poles.real / abs(poles)).min() < 1e-5


def test_synthesis_for_a_model():
    plant = RealParameter("gain", 20, percent=30) / (s + 1)
    model = uncertain.mixed_sensitivity(plant, uncertain.weight(20, 1, 0.5), 2)
    design = mukit.mu_synthesis(model, 1, 1, method="d-k", tol=0.05)
    small = mukit.reduce_controller(model, design.controller, order=2)
    for result in (design, small):
        loop = model.lft(result.controller)
        assert mukit.peak_mu(loop, [mukit.Full(1, 2)]).upper == pytest.approx(result.mu, rel=1e-3)
        worst = loop.at(result.peak.worst_case)
        assert mukit.hinf_norm(worst).value == pytest.approx(result.peak.lower, rel=1e-2)
    nominal = mukit.hinf_synthesis(model.substitute(gain=20), 1, 1)
    assert nominal.gamma < design.mu


@pytest.mark.parametrize("omega", [2.0, 4.0, 7.0, 11.0])
def test_worst_dynamics_have_their_value_beyond_the_nyquist_frequency_too(omega):
    plant = control.tf(1, [1, -0.5], 1)
    found = mukit.mu_response((plant * mukit.UncertainDynamics("d")).feedback(), omega=omega)[0]
    z = np.exp(1j * omega)
    assert plant(z) * found.worst_case["d"](z) == pytest.approx(-1)
