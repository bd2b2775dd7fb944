"""verify and the stress run's oracle each accept right segments, and refuse tampered ones."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.linalg import block_diag

import mukit
from mukit import Complex, Full, Real
from mukit._lti._input import as_system
from mukit._verify import _interpolation
from mukit._verify._samples import Sampler
from stress import proof
from stress.draws import SYSTEM_KINDS, draw_system
from stress.exact import Response, rational
from stress.sloped import Segment, constant, sloped, with_segments
from support.models import dense_system, resonant_system
from support.problems import random

BLOCKS = [Real(2), Complex(), Full(1, 2)]


def by_verify(system, blocks, peak, fault=None):
    verdict = mukit.verify(peak, system, blocks)
    assert fault in repr(verdict) if fault else verdict


def by_oracle(system, blocks, peak, fault=None):
    outcome = proof.judge_upper(system, blocks, peak.upper, peak.segments, peak.band)
    assert outcome == (proof.FALSE if fault else proof.PROVED)


@pytest.fixture(params=[by_verify, by_oracle])
def judge(request):
    return request.param


def claim(system, segments, upper, band=None):
    """A peak of one scalar, with no lower bound."""
    peak = mukit.peak_mu((0.5 if system[4] else -1, 1, 1, 0, system[4]), [Real()], band=band)
    return with_segments(peak, segments, upper=upper, lower=0.0)


def siso(a, b, c, d, dt=0.0):
    a = np.atleast_2d(a) * 1.0
    return a, np.reshape(b, (-1, 1)) * 1.0, np.reshape(c, (1, -1)) * 1.0, np.full((1, 1), d), dt


@cache
def example(dt):
    system = (*dense_system(6, 5, 4, dt)[:4], dt)
    peak = mukit.peak_mu(system, BLOCKS)
    segments = sloped(system, BLOCKS, peak.upper * 1.0001)
    return system, with_segments(peak, segments, upper=peak.upper * 1.0002)


@pytest.mark.parametrize("dt", [0, 0.1])
def test_sloped_segments_and_their_tampering(judge, dt):
    system, peak = example(dt)
    first, second, *rest = segments = peak.segments
    judge(system, BLOCKS, peak)

    def refused(fault, segments, **changes):
        judge(system, BLOCKS, with_segments(peak, segments, **changes), fault)

    refused("not proved", segments, upper=peak.upper * 0.999)
    refused("is nan", segments, upper=np.nan)
    refused("not proved", [s._replace(end=s.start) for s in segments])
    refused("not proved", [s._replace(start=s.end, end=s.start) for s in segments])
    refused("hole", [first, second._replace(low=np.nextafter(second.low, 9)), *rest])
    refused("hole", segments[:-1])
    refused("hole", [])
    refused("runs from", [first._replace(low=np.nan), second, *rest])
    refused("not positive", [first._replace(end=[-a for a in first.end]), second, *rest])
    # Off the blocks, uneven on the full one, G on a complex one, and not Hermitian.
    for which, place in [(0, (0, 2)), (0, (4, 4)), (1, (3, 3)), (2, (2, 2)), (2, (0, 1))]:
        end = [a.copy() for a in second.end]
        end[which][place] += 1e-12 * abs(end[which]).max()
        refused("commute", [first, second._replace(end=tuple(end)), *rest])


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("at_top", [False, True])
def test_the_scalings_are_linear_in_the_stated_variable(judge, dt, at_top):
    """For M = 1/(1 + ju), S·(1 + u²) = β²·(1 + u²) − 1 − 2·g·u."""
    system = siso(0, 1, 0.5, 0.5, dt) if dt else siso(-1, 1, 1, 0)
    u = np.geomspace(0.5, 1e4 if at_top else 3, 100_001)
    tau = 1 - 0.5 / u if at_top else (u - 0.5) / 2.5
    least = np.sqrt(((1 + 2 * u * (-1 + 4 * tau * (1 if at_top else 0.3))) / (1 + u**2)).max())
    band = np.array([0.5, np.inf if at_top else 3])
    band = tuple(2 * np.arctan(band) / dt if dt else band)
    segment = Segment(*band, constant(0, 0, g=-1).start, constant(0, 0, g=3 if at_top else 0.2).end)
    judge(system, [Real()], claim(system, [segment], least * (1 + 1e-5), band))
    judge(system, [Real()], claim(system, [segment], least * (1 - 1e-5), band), "not proved")


@pytest.mark.parametrize("dt", [0, 0.01])
@pytest.mark.parametrize("damping", [1e-3, 1e-10])
def test_a_narrow_resonance_inside_a_wide_segment(judge, damping, dt):
    """It adds 0.002 to a gain of 1."""
    pole = np.exp((-damping + 7j) * dt) if dt else -damping + 7j
    a, width = [[pole.real, pole.imag], [-pole.imag, pole.real]], damping * (dt or 1)
    system = siso(a, [0.004 * width, 0], [1, 0], 1.0, dt)
    whole = [constant(0, np.pi / dt if dt else np.inf)]
    judge(system, [Real()], claim(system, whole, 1.0021))
    judge(system, [Real()], claim(system, whole, 1.0019), "not proved")


def test_a_spike_of_real_mu(judge):
    """1/(s + 1)³ is −1/8 at √3, far from its poles. Nowhere else in the band is it real."""
    system, band = siso(np.eye(3, k=1) - np.eye(3), [0, 0, 1], [1, 0, 0], 0.0), (1, 50)
    low, high = np.sqrt(3) * (1 + np.array([-5e-10, 5e-10]))
    before, after = constant(1, low, g=-1e9), constant(high, 50, g=1e9)
    right = [before, Segment(low, high, before.end, after.start), after]
    judge(system, [Real()], claim(system, right, 0.125 * 1.0001, band))
    judge(system, [Real()], claim(system, right, 0.125 * 0.999, band), "not proved")
    # This middle segment passes at both its ends, at any level.
    judge(system, [Real()], claim(system, right, 0.01, band), "not proved")
    missed = [before._replace(high=high), after]
    judge(system, [Real()], claim(system, missed, 0.125 * 1.0001, band), "not proved")


def test_a_spike_between_two_doubles(judge):
    system, band = siso(np.eye(3, k=1) - np.eye(3), [0, 0, 1], [1, 0, 0], 0.0), (1, 50)
    before, after = (
        constant(1, np.sqrt(3), g=-1e16),
        constant(np.nextafter(np.sqrt(3), 2), 50, g=1e16),
    )
    segments = [before, Segment(before.high, after.low, before.end, after.start), after]
    judge(system, [Real()], claim(system, segments, 0.12, band), "not proved")
    before, after = constant(1, before.high, g=-1e10), constant(after.low, 50, g=1e10)
    segments = [before, Segment(before.high, after.low, before.end, after.start), after]
    judge(system, [Real()], claim(system, segments, 0.1251, band))


@pytest.mark.parametrize("seed", range(2 * len(SYSTEM_KINDS)))
def test_hard_systems(judge, seed):
    _, blocks, system = draw_system(seed)
    peak = mukit.peak_mu(system, blocks, tol=1e-4)
    judge(system, blocks, peak)
    judge(system, blocks, replace(peak, upper=0.999 * peak.upper), "not proved")


def test_a_fixed_block_has_the_level_one():
    system = (-2 * np.eye(1), np.ones((1, 2)), np.ones((2, 1)), np.zeros((2, 2)), 0.0)
    peak = mukit.worst_case_gain(system, [Real()]).peak
    problem = system, [Real(), Full(1)]
    evidence = peak.segments, peak.band
    assert proof.judge_upper(*problem, peak.upper, *evidence, fixed={0}) == proof.PROVED
    assert proof.judge_upper(*problem, 0.999, *evidence, fixed={0}) == proof.FALSE


def test_the_oracle_tells_one_rounding_apart():
    system, whole = siso(-1, 1, 1, 0.0), [constant(0, np.inf)]
    by_oracle(system, [Real()], claim(system, whole, 1.0))
    by_oracle(system, [Real()], claim(system, whole, np.nextafter(1, 0)), "false")


@pytest.mark.parametrize("dt", [0, 0.1])
def test_the_oracle_checks_delta(dt):
    system, peak = example(dt)
    lower, omega, delta = peak.lower, peak.omega, peak.delta
    assert proof.attains_lower(system, BLOCKS, lower, omega, delta)
    assert not proof.attains_lower(system, BLOCKS, lower * (1 + 1e-8), omega, delta)
    assert not proof.attains_lower(system, BLOCKS, lower, omega, delta * (1 - 1e-5))
    assert not proof.attains_lower(system, BLOCKS, lower, abs(omega - 0.5), delta)
    for place, change in [((0, 3), 1e-14), ((0, 0), 1e-14), (([0, 1], [0, 1]), 1e-14j)]:
        changed = delta.copy()
        changed[place] += change
        assert not proof.attains_lower(system, BLOCKS, lower, omega, changed)


def test_limits_leave_the_evidence_undecided(monkeypatch):
    system, peak = example(0)
    monkeypatch.setattr(_interpolation, "_MOST_INTERVALS", 0)
    monkeypatch.setattr(_interpolation, "_MOST_PER_SPAN", 1)
    by_verify(system, BLOCKS, peak, "undecided")
    monkeypatch.setattr(proof, "MOST_INTERVALS", 1)
    monkeypatch.setattr(proof, "BATCH", 1)
    assert proof.judge_upper(system, BLOCKS, peak.upper, peak.segments, peak.band) == "undecided"


def test_a_segment_over_the_whole_axis_is_constant():
    system = siso(-1, 1, 1, 0.0)
    whole = constant(0, np.inf)._replace(end=constant(0, 0, d=2).end)
    by_verify(system, [Real()], claim(system, [whole], 2.0), "not constant")


def test_many_states():
    system = (*resonant_system(np.geomspace(0.1, 100, 40), 1e-3, 2, 2)[:4], 0.0)
    peak = mukit.peak_mu(system, [Real(), Complex()])
    by_verify(system, None, peak)
    by_verify(system, None, replace(peak, upper=0.999 * peak.upper), "not proved")


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("modes", [2, 17])
def test_refined_responses_are_right_to_rounding(modes, dt):
    rng, poles = random("refined", modes), -1e-9 + 1j * np.linspace(0.5, 2, modes)
    poles = (1 + poles) / (1 - poles) if dt else poles
    a = block_diag(*([[p.real, p.imag], [-p.imag, p.real]] for p in poles))
    turn = np.linalg.qr(rng.normal(size=a.shape))[0]
    system = siso(turn.T @ a @ turn, *rng.normal(size=(2, len(a))), 0.5, dt)
    sampler, exact = Sampler(as_system(system)), Response(system)
    for far in (False, True):
        point = tuple(map(rational, (1, 0.5) if far else (0.5, 1)))
        chi, n = exact.rounded(exact.along(point, point))
        truth, x = n[0] / chi[0], np.array([0.5])
        assert abs(sampler.accurate(x, 0 * x, far) / truth - 1) < 1e-13
        assert 1e-10 < abs(sampler.rough(x, far) / truth - 1) < 1e-4
        assert 1e-10 < sampler.error(x, far) / abs(truth) < 1e-4
