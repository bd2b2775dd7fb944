"""The plots of a model, against python-control's responses and closed forms."""

import control
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import mukit
from mukit import MukitError, RealParameter, UncertainModel, uncertain

s = control.tf("s")
K, TAU = RealParameter("k", 2, percent=50), RealParameter("tau", 1, percent=50)
LAG = K / (TAU * s + 1)


def random_model(seed, dt):
    rng = np.random.default_rng(seed)
    a, b, c, d = (rng.standard_normal(shape) for shape in [(4, 4), (4, 3), (2, 4), (2, 3)])
    a = 0.8 * a / np.linalg.norm(a, 2) - np.eye(4) * (not dt)
    dynamics = mukit.UncertainDynamics("delta")
    return K * control.ss(a, b, c, d, dt) * (1 + 0.2 * dynamics)


def legend(plot):
    return [text.get_text() for text in plot.legend[0, -1].get_texts()]


@pytest.mark.parametrize(("seed", "dt"), [(0, 0), (1, 0), (2, 0.1), (3, True)])
def test_the_curves_are_those_of_the_nominal_the_samples_and_the_worst_case(seed, dt):
    model = random_model(seed, dt)
    options = {"samples": 2, "seed": seed, "worst_case": {"k": 3}}
    systems = [model.nominal, *(x.system for x in model.sample(2, seed=seed)), model.at(k=3)]
    times, omega = 2 * float(dt or 0.1) * np.arange(21), np.geomspace(0.1, 3, 7)
    step, bode = model.plot_step(times, **options), model.plot_bode(omega, **options)
    sigma = model.plot_sigma(omega, **options)
    assert (step.axes.shape, bode.axes.shape) == ((2, 3), (4, 3))
    assert step.axes[0, 2].get_title() == "From u[2]" and step.axes[1, 0].get_ylabel() == "y[1]"
    assert legend(sigma) == ["nominal", "2 samples", "worst case"]
    for k, system in enumerate(systems):
        fine = float(dt or 0.1) * np.arange(41)
        y, g = control.step_response(system, fine).outputs, system.frequency_response(omega).frdata
        for i, j in np.ndindex(2, 3):
            assert_allclose(step.lines[i, j][k].get_ydata(), y[i, j, ::2], atol=1e-9)
            gain, phase = (bode.lines[2 * i + row, j][k].get_ydata() for row in (0, 1))
            assert_allclose(gain * np.exp(1j * np.radians(phase)), g[i, j], rtol=1e-8)
        drawn = [line.get_ydata() for line in sigma.lines[0, 0][2 * k : 2 * k + 2]]
        assert_allclose(drawn, np.linalg.svd(g.T, compute_uv=False).T, rtol=1e-8)


def test_the_samples_repeat_unless_the_seed_differs():
    first, again, other = (LAG.plot_step(5, **x).lines[0, 0][1] for x in ({}, {}, {"seed": 1}))
    assert_array_equal(first.get_ydata(), again.get_ydata())
    assert abs(first.get_ydata() - other.get_ydata()).max() > 0.01


def test_an_unstable_sample_does_not_flatten_the_picture():
    loop = (RealParameter("k", 2, range=(0.5, 12)) / (s + 1) ** 3).feedback()
    unstable = sum(x.values["k"] > 8 for x in loop.sample(20, seed=0))
    plot = loop.plot_step(300, worst_case={"k": 1e6})
    plot.figure.canvas.draw()
    assert unstable and legend(plot)[1] == f"20 samples ({unstable} unstable)"
    assert 1 < plot.axes[0, 0].get_ylim()[1] < 4


def test_an_unstable_copy_that_the_response_hides_does_not_grow():
    loop = K / (s - 1) * (3 + 1 / s)
    plot = (loop / (1 + loop)).plot_step(200, samples=3)
    assert_allclose([line.get_ydata()[-1] for line in plot.lines[0, 0]], 1, rtol=1e-6)
    assert legend(plot)[1] == "3 samples"


@pytest.mark.parametrize(
    ("model", "least", "most"),
    [
        (LAG, 4, 15),
        (K / (1e-6 * s + 1), 4e-6, 15e-6),
        (LAG * (s + 1.001e-5) / (s + 1e-5), 4, 15),
        (LAG - LAG.nominal, 4, 15),
        (K / (s - 1), 2, 6),
        (K / (s**2 + 1e-4 * s + 1), 30, 300),
        (K * control.tf(1e-6, [1, 1e-6 - 1], 1e-5), 40, 150),
        (K * control.tf(1, [1, 0, 0, 0], 0.1), 0.4, 2),
    ],
)
def test_the_default_time_shows_the_response(model, least, most):
    assert least < model.plot_step(samples=4).lines[0, 0][0].get_xdata()[-1] < most


def test_each_sample_meets_its_own_resonance():
    model = 1 / (s**2 + 2e-4 * s + K)
    plot = model.plot_sigma(samples=4)
    stiffness = [2, *(x.values["k"] for x in model.sample(4, seed=0))]
    peaks = [line.get_ydata().max() for line in plot.lines[0, 0]]
    assert_allclose(peaks, 1 / (2e-4 * np.sqrt(stiffness)), rtol=0.01)


@pytest.mark.parametrize(
    ("model", "omega", "first", "last"),
    [
        (uncertain.delay(TAU, 4), [1e-3, 1, 1e5], 0, -720),
        (K / s**2 / (s + 1), None, -180, -270),
        ((s + RealParameter("z", 1, range=(0.5, 2))) / (s + 1.1) / s**2, None, -180, -180),
        ((s + RealParameter("z", 1, range=(0.5, 2))) / (s + 1.1), None, 0, 0),
        (1 / (s**2 + K), None, 0, -180),
        ((s**2 + K) / (s + 1) ** 2, [1e-3, 1e3], 0, 0),
        (K * (1 + 1 / s + TAU * s), None, -90, 90),
    ],
)
def test_all_phases_lie_on_one_branch(model, omega, first, last):
    for line in model.plot_bode(omega, samples=6).lines[1, 0]:
        assert_allclose(line.get_ydata()[[0, -1]], [first, last], atol=15)


def test_units_follow_python_control_unless_they_are_given(monkeypatch):
    for name, value in {"dB": True, "Hz": True, "deg": False}.items():
        monkeypatch.setitem(control.config.defaults, f"freqplot.{name}", value)
    gain, phase = (lines[0] for lines in LAG.plot_bode([1, 2, 3], samples=0).lines.flat)
    assert_allclose(gain.get_xydata()[0], [1 / (2 * np.pi), 10 * np.log10(2)])
    assert phase.get_ydata()[0] == pytest.approx(-np.pi / 4)
    assert phase.axes.get_xlabel() == "Frequency [Hz]"
    (line,) = LAG.plot_sigma([1, 2, 3], samples=0, dB=False, Hz=False).lines[0, 0]
    assert_allclose(line.get_xydata()[0], [1, np.sqrt(2)])


def test_the_options_of_the_phase():
    model, omega = K * s / (s + 1) ** 5, [1e-4, 1, 1e4]
    for options, expected in [
        ({}, [-270, -495, -720]),
        ({"initial_phase": 90}, [90, -135, -360]),
        ({"wrap_phase": True}, [90, -135, 0]),
    ]:
        (line,) = model.plot_bode(omega, samples=0, **options).lines[1, 0]
        assert_allclose(line.get_ydata(), expected, atol=0.1)
    assert model.plot_bode(samples=0, plot_phase=False).axes.shape == (1, 1)


def test_the_default_frequencies_hold_the_zeros_and_end_at_nyquist():
    assert_allclose((K + 200 / s).plot_sigma(samples=0).axes[0, 0].get_xlim(), [10, 1000])
    (line,) = (K * control.tf(1, [1, -0.5], 0.1)).plot_sigma(samples=0).lines[0, 0]
    assert_allclose(line.get_xydata()[-1], [10 * np.pi, 2 / 1.5])


@pytest.mark.parametrize("method", ["plot_step", "plot_bode", "plot_sigma"])
@pytest.mark.parametrize(
    ("model", "count"), [(K, 3), (UncertainModel(1 / (s + 1)), 1), (UncertainModel([[0, 0]]), 1)]
)
def test_static_certain_and_zero_models(method, model, count):
    plot = getattr(model, method)(samples=2)
    plot.figure.canvas.draw()
    assert len(plot.lines[0, 0]) == count


def test_plots_of_one_kind_share_a_figure_with_python_control():
    theirs = control.step_response(1 / (10 * s + 1)).plot()
    first, second = LAG.plot_step(label="a"), (3 * LAG).plot_step(label="b")
    assert theirs.figure is first.figure is second.figure
    nominals = [plot.lines[0, 0][0] for plot in (theirs, first, second)]
    assert len({to_hex(line.get_color()) for line in nominals}) == 3
    assert nominals[1].get_xdata()[-1] == pytest.approx(nominals[0].get_xdata()[-1])
    assert legend(second)[1:] == ["a", "a, 20 samples", "b", "b, 20 samples"]
    assert second.axes[0, 0].get_ylim()[1] > 6
    figures = [LAG.plot_sigma(samples=0, dB=db).figure for db in (False, False, True)]
    assert first.figure is not figures[0] is figures[1] is not figures[2]
    assert LAG.plot_bode(samples=0).figure is control.bode_plot(1 / s).figure


def test_the_axes_have_the_names_of_the_signals():
    model = uncertain.named(LAG * np.ones((2, 1)), "volts", ["speed", "angle"])
    axes = model.plot_bode(samples=0).axes
    assert axes[0, 0].get_title() == "From volts" and "To angle" in axes[2, 0].get_ylabel()
    assert model["angle", "volts"].plot_step(samples=0).axes[0, 0].get_ylabel() == "angle"


def test_a_model_with_data_is_drawn_at_their_frequencies():
    omega = np.array([0, 1, 2, 4, 8])
    model = K * control.frd(1 / (1j * omega + 1), omega)
    lines = model.plot_bode([0, 5], samples=2, worst_case={"k": 3}).lines[0, 0]
    assert len(lines) == 4
    assert_allclose(lines[-1].get_data(), [[1, 2, 4], 3 / np.sqrt([2, 5, 17])])
    assert len(model.plot_sigma().lines[0, 0][0].get_xdata()) == 4
    with pytest.raises(MukitError, match="frequency data has no step"):
        model.plot_step()


def test_given_axes_leave_pyplot_alone():
    axes = Figure().subplots(2, 1)
    assert list(LAG.plot_bode(ax=axes, samples=1).axes.flat) == list(axes)
    assert not plt.get_fignums()


def test_the_worst_case_of_a_loop_serves_for_its_parts():
    loop = 1 / (1 + LAG / (s + 1) ** 2)
    worst = mukit.worst_case_gain(loop)
    peak = loop.plot_sigma(samples=0, worst_case=worst).lines[0, 0][-1].get_ydata().max()
    assert peak == pytest.approx(worst.lower, rel=0.01)
    sweep = mukit.mu_response(loop)
    at_peak = sweep.worst_case["k"][sweep.lower.argmax()]
    for given, expected in [(worst, 3), (worst.worst_case, 3), (sweep, at_peak)]:
        line = K.plot_step(samples=0, worst_case=given).lines[0, 0][-1]
        assert_allclose(line.get_ydata(), expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: (K * s).plot_step(), "improper.*plot_bode"),
        (lambda: LAG.plot_step(-1), "positive number"),
        (lambda: LAG.plot_step([0, 1, 3]), "evenly spaced"),
        (lambda: (K * control.tf(1, [1, 0], 0.1)).plot_step([0, 0.15, 0.3]), "sampling period"),
        (lambda: LAG.plot_bode(10), "two or more"),
        (lambda: LAG.plot_bode(samples=-1), "samples must be"),
        (lambda: LAG.plot_bode(seed="a"), "seed must be"),
        (lambda: LAG.plot_bode(ax=Figure().add_subplot()), "2×1 matplotlib Axes"),
        (
            lambda: LAG.plot_sigma(worst_case={"k": 1, "tua": 1}),
            r"\['tua'\], which the model lacks",
        ),
        (lambda: LAG.plot_sigma(worst_case=3), "a result"),
        (lambda: LAG.plot_sigma(worst_case=mukit.mu([[1]], [mukit.Real()])), "no worst case by"),
        (lambda: (K * np.ones((20, 20))).plot_step(samples=0), "400 axes"),
        (lambda: control.bode_plot(LAG), r"model.plot_bode\(\)"),
        (lambda: control.singular_values_plot(LAG), r"model.plot_sigma\(\)"),
        (lambda: control.step_response(LAG, 5), r"model.plot_step\(\)"),
    ],
)
def test_errors_name_the_cure(call, message):
    with pytest.raises(MukitError, match=message):
        call()


def test_a_model_still_lacks_what_it_refuses():
    assert not hasattr(LAG, "plot_phase") and not hasattr(LAG, "anything")
