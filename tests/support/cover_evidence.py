"""Rechecks of a peak by dense sampling, apart from mukit's own verify."""

from types import SimpleNamespace

import numpy as np

from support.evidence import check_lower, check_upper
from support.models import response


def response_at(system, omega):
    return np.asarray(system[3], complex) if np.isinf(omega) else response(system, [omega])[0]


def check_peak(system, blocks, peak, fixed=()):
    top = np.pi / system[4] if system[4] else np.inf
    ends = np.array([(piece.low, piece.high) for piece in peak.cover])
    assert ends[0, 0] == peak.band[0] and ends[-1, 1] == min(peak.band[1], top)
    np.testing.assert_array_equal(ends[1:, 0], ends[:-1, 1])
    poles = np.linalg.eigvals(system[0])
    resonances = abs(np.angle(poles)) / system[4] if system[4] else abs(poles.imag)
    for piece in peak.cover:
        claim = SimpleNamespace(**piece._asdict(), upper=peak.upper * (1 + 1e-9))
        high = min(piece.high, 1e4 * (piece.low + 1))
        inside = np.geomspace(piece.low or high * 1e-6, high, 7)
        for omega in [piece.low, piece.high, *inside, *resonances.clip(piece.low, piece.high)[::2]]:
            check_upper(response_at(system, omega), blocks, claim, fixed)
    check_lower(response_at(system, peak.omega), blocks, peak, fixed)
    assert peak.lower <= peak.upper
