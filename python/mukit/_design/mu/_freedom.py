"""The ways in which a closed loop may change while its scalings are sought.

An optimal H∞ controller lifts all the singular values that it can to its level, though few of them
set that level. Scalings that must suit this one closed loop then cannot move, and plain D-K stalls.
So the loop moves with them, among those that some stabilising controller attains.
"""

from typing import NamedTuple

import numpy as np

from ..._base._adjoint import adjoint
from ..._base._packed import Complexes, Floats
from ..._lti._filters import Band, section_terms
from ._cost import Samples
from ._gridded_loop import GriddedLoop
from ._ports import ControllerPorts, free_entries, ports, state_ranking
from ._scalings import RationalScalings

# The most parameters for the controller's own states, and for dynamics that it does not have yet.
_OWN, _NEW = 90, 80
# New dynamics are broad, since each section must stand for a decade.
_NEW_DAMPING = 0.8
# For `state_ranking`. It is mild, so that states count which act away from today's peak.
_HEADROOM = 1.5


class Tangent(NamedTuple):
    """Real parameters x add after·Q·before to M.

    The real and then the imaginary parts of Q's entries are slopes·x, and x is a large change
    where xᵀ·metric·x nears 1.
    """

    after: Complexes
    before: Complexes
    slopes: Floats
    metric: Floats


class Freedom(NamedTuple):
    """A closed loop that is linear in its parameters. Without a tangent it has none."""

    samples: Samples
    tangent: Tangent | None = None

    def moved(self, x: Floats) -> "Freedom":
        """The loop after a change of the parameters."""
        if self.tangent is None:
            return self
        after, before, slopes, _ = self.tangent
        q = (slopes.reshape(-1, len(x)) @ x).reshape(len(after), 2, after.shape[2], -1)
        m = self.samples.m + after @ (q[:, 0] + 1j * q[:, 1]) @ before
        return self._replace(samples=self.samples._replace(m=m))


def nearby_loops(
    loop: GriddedLoop, samples: Samples, level: float, scalings: RationalScalings, band: Band
) -> Freedom:
    """The `samples` of a loop over a level, and what controllers of any order can make of them.

    In Youla's form M + after·Q·before, Q acts as the entries of the controller's strongest states
    do, and also has a band-pass and a low-pass for each decade.
    """
    k, omega, (ncon, nmeas) = loop.controller, samples.omega, loop.controller.shape
    n = k.states
    m, after, before = ports(loop.problem.plant.model, k, omega)
    own = ControllerPorts(m / level, after / level, before)
    left, right = state_ranking(own, n, scalings, omega, 1, _HEADROOM)
    kept = min(len(left), _OWN // (ncon + nmeas + 1))
    own = own._replace(
        after=np.concatenate([own.after[:, :, :n] @ right[:, :kept], own.after[:, :, n:]], axis=2),
        before=np.concatenate([left[:kept] @ before[:, :n], before[:, n:]], axis=1),
    )
    count = min(int(np.log10(band.high / band.low)), _NEW // (2 * ncon * nmeas))
    sections = np.log([np.geomspace(band.low, band.high, count), np.full(count, _NEW_DAMPING)]).T
    terms = np.hstack(section_terms(sections, omega)[1:])
    scaled = samples.times(1 / level)
    return Freedom(scaled, _tangent(own, k.shape, scalings, scaled, terms))


def _tangent(
    own: ControllerPorts,
    shape: tuple[int, int],
    scalings: RationalScalings,
    samples: Samples,
    terms: Complexes,
) -> Tangent:
    """For the free entries of a controller's table, and for the entries of D times each term."""
    (ncon, nmeas), points = shape, len(samples.omega)
    values = scalings.values(samples.omega)
    left, right = (scalings.matrices(values, points, side) for side in ("left", "right"))
    # All ports act through the controls and the measurements, which keeps Q small.
    u, a = _factored(left @ own.after, ncon)
    v, b = _factored(adjoint(own.before @ np.linalg.inv(right)), nmeas)
    states = a.shape[2] - ncon
    rows, cols = np.nonzero(free_entries(states, shape, diagonals=1))
    slopes = (a[:, :, None, rows] * b.conj()[:, None, :, cols]).reshape(points, -1, len(rows))
    direct = slopes[:, :, (rows >= states) & (cols >= states)]
    more = (direct[..., None] * terms[:, None, None]).reshape(*direct.shape[:2], -1)
    slopes = np.concatenate([slopes, more], axis=2)
    parts = np.concatenate([slopes.real, slopes.imag], axis=1)
    flat = (np.sqrt(samples.share)[:, None, None] * parts).reshape(-1, parts.shape[2])
    after = np.linalg.inv(left) @ u
    return Tangent(after, adjoint(v) @ right, parts, flat.T @ flat)


def _factored(columns: Complexes, rank: int) -> tuple[Complexes, Complexes]:
    """An orthonormal basis of the columns at each frequency, and their coordinates in it."""
    sizes = abs(columns).max(axis=(0, 1)).clip(1e-300)
    basis = np.linalg.svd(columns / sizes, full_matrices=False)[0][:, :, :rank]
    return basis, adjoint(basis) @ columns
