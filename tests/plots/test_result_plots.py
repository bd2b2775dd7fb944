"""The plots of sweeps, peaks and margins."""

import dataclasses

import control
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import mukit
from mukit import Complex, Real, RealParameter, mu_response

s = control.tf("s")
LAG = (-1, 1, 1, 0)
# 1/(s + 2 − δ), with the channel of δ first.
POLE = (-2, [1, 1], [1, 1], 0)
LOOP = control.tf(25, [1, 10, 10, 10])


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_sweep_has_both_bounds_the_peak_and_the_line_at_1():
    omega = np.geomspace(0.1, 10, 21)
    result = mu_response(0.1 / (s**2 + 0.2 * s + 1), [Complex()], omega[::-1])
    result = dataclasses.replace(result, lower=result.upper / 2)
    _, given = plt.subplots()
    assert result.plot(ax=given) is given and given.get_xscale() == "log"
    upper, lower, peak, one = given.lines
    assert_array_equal(upper.get_data(), [omega, result.upper[::-1]])
    assert_array_equal(lower.get_ydata(), result.lower[::-1])
    assert peak.get_ydata() == result.upper.max()
    assert list(one.get_ydata()) == [1, 1] and given.get_ylim()[1] > 1
    assert len(legend(given)) == 3


def test_the_line_at_1_does_not_flatten_a_small_mu():
    assert 1e-3 < mu_response((-1, 1e-3, 1, 0), [Complex()]).plot().get_ylim()[1] < 2e-3


def test_mu_plots_share_axes_but_leave_other_plots_alone():
    _, other = plt.subplots()
    other.plot([1, 2])
    ax = mu_response((-1, 5, 1, 0), [Complex()]).plot(label="sweep")
    assert ax is not other
    assert mukit.peak_mu(LAG, [Complex()]).plot(label="peak") is ax
    assert mukit.robust_stability((-4, 1, 1, 0), [Complex()]).plot(label="margin") is ax
    plant = ([[-1]], [[1, 0, 1]], [[0], [1], [1]], [[0, 0, 0.5], [0, 1, 0], [0, 1, 0]])
    assert mukit.mu_synthesis(plant, [Complex()], 1, 1).history.plot(label="design") is ax
    assert {"sweep", "peak", "margin"} < set(legend(ax)) and legend(ax)[-1].startswith("design")
    named = [line for line in ax.lines if line.get_label() in legend(ax)]
    assert len({line.get_color() for line in named}) == 4
    assert sum(list(line.get_ydata()) == [1, 1] for line in ax.lines) == 1
    assert ax.get_ylim()[0] == 0 and ax.get_ylim()[1] > 5


@pytest.mark.parametrize("omega", [[0], [1], [np.inf], [0, 1, 2, np.inf]])
def test_the_ends_of_the_axis(omega):
    result = mu_response((-1, 1, 1, 1), [Real()], omega)
    ax = result.plot()
    ax.figure.canvas.draw()
    assert ax.get_ylim()[1] > result.upper.max()


def test_the_cover_is_drawn_on_request_between_mu_and_the_peak():
    system = 1 / (s**2 + 0.2 * s + 1) + 9 / (s**2 + 0.1 * s + 9)
    peak = mukit.peak_mu(system, [Complex()])
    plain, ax = (peak.plot(Figure().add_subplot(), cover=cover) for cover in (False, True))
    assert any("certified" in text for text in legend(plain))
    assert ["proof" in "".join(legend(each)) for each in (plain, ax)] == [False, True]
    arcs = [line.get_ydata() for line in ax.lines if line.get_color() == "0.45"]
    assert peak.lower * (1 - 1e-6) <= max(map(max, arcs)) <= peak.upper * (1 + 1e-6)


@pytest.mark.parametrize(
    ("band", "shown"), [((2, 3), (2, 3)), ((1e5, np.inf), (1e5, 1e7)), ((0, 1e-5), (1e-7, 1e-5))]
)
def test_a_peak_is_drawn_over_its_band(band, shown):
    ax = mukit.peak_mu(LAG, [Complex()], band=band).plot(cover=True)
    omega, upper = ax.lines[0].get_data()
    assert_allclose(ax.get_xlim(), shown)
    assert_allclose(upper, abs(1 / (1j * omega + 1)), rtol=1e-3)


def test_a_limit_that_the_nominal_loop_breaks():
    ax = mukit.robust_performance(POLE, [Complex()], gamma=0.25).plot()
    omega, upper = ax.lines[0].get_data()
    assert_array_equal(np.isinf(upper), omega**2 + 4 < 16)
    assert "no finite bound" in legend(ax) and ax.get_ylim()[1] < 5


@pytest.mark.parametrize("db", [False, True])
def test_a_worst_case_gain_is_drawn_as_a_gain(db):
    given = Figure().add_subplot()
    assert mukit.worst_case_gain(POLE, [Real()]).plot(given, dB=db, Hz=True) is given
    assert given.get_ylabel().startswith("Gain") and "nominal" in legend(given)
    for line, pole in zip(given.lines, (1, 1, 2), strict=False):
        hz, gain = line.get_data()
        assert_allclose(10 ** (gain / 20) if db else gain, abs(1 / (2j * np.pi * hz + pole)), 1e-3)


def test_an_infinite_gain_shows_robust_stability():
    ax = mukit.worst_case_gain((-0.5, [1, 1], [1, 1], 0), [Complex()]).plot()
    assert "μ" in ax.get_ylabel() and "No gain is guaranteed" in ax.get_title()
    assert ax.lines[0].get_ydata().max() == pytest.approx(2, rel=0.01)


@pytest.mark.parametrize("is_data", [False, True])
def test_a_disk_margin_is_drawn_in_db_and_degrees(is_data):
    margin = mukit.disk_margin(LOOP)
    if is_data:
        data = control.frd(1 / (1 + LOOP) - 0.5, np.geomspace(1.2, 10, 30))
        margin = dataclasses.replace(margin, peak=mu_response(data, [Complex()]))
    gain, phase = margin.plot().figure.axes
    assert "dB" in gain.get_ylabel() and "deg" in phase.get_ylabel()
    assert ("measured" in legend(gain)[0]) == is_data
    omega, db = gain.lines[0].get_data()
    half = 0.5 / abs(1 / (1 + LOOP(1j * omega)) - 0.5)
    assert_allclose(phase.lines[0].get_ydata(), np.degrees(2 * np.arctan(half)), rtol=1e-3)
    assert_allclose(np.tanh(db * np.log(10) / 40), np.minimum(half, 1), rtol=1e-3)


def test_a_disk_margin_of_0_says_that_nothing_is_guaranteed():
    margin = mukit.disk_margin(LOOP)
    assert not margin.plot(Figure().add_subplot()).get_title()
    ax = dataclasses.replace(margin, lower=0.0).plot()
    assert "No margin is guaranteed" in ax.get_title() and legend(ax)[2].startswith("±0 dB")


def test_a_skewed_disk_shows_the_lesser_gain_margin():
    margin = mukit.disk_margin(LOOP, skew=1)
    least = margin.plot().lines[0].get_ydata().min()
    assert least == pytest.approx(20 * np.log10(1 + margin.alpha), rel=1e-3)


@pytest.mark.parametrize("make", [Figure.add_subplot, lambda f: f.add_axes((0.1, 0.1, 0.8, 0.8))])
def test_one_axes_is_split_for_disk_margins_once(make):
    ax = make(Figure())
    for k in (1, 2):
        assert mukit.disk_margin(LOOP / k).plot(ax, label=str(k)) is ax
    gain, phase = ax.figure.axes
    assert phase.get_position().y1 < gain.get_position().y0 and len(legend(phase)) == 2


def test_the_bars_of_sensitivities_meet_by_name():
    a, b, c = (RealParameter(n, 1, percent=p) for n, p in zip("abc", (10, 40, 30), strict=True))
    ax = mukit.robust_stability(1 / (s + a + b)).plot_sensitivity(label="one")
    assert mukit.robust_stability(1 / (s + a + c)).plot_sensitivity(label="two") is ax
    names = [text.get_text() for text in ax.get_yticklabels()]
    assert names == ["b", "a", "c"] and legend(ax) == ["one", "two"]
    shares = [
        {names[round(bar.get_center()[1])]: round(bar.get_width()) for bar in bars}
        for bars in ax.containers
    ]
    assert shares == [{"a": 20, "b": 80}, {"a": 25, "c": 75}]


def test_there_are_no_sensitivities_without_a_perturbation():
    with pytest.raises(mukit.MukitError, match="no worst perturbation"):
        mukit.robust_stability((-1, 0, 1, 0), [Real()]).plot_sensitivity()
