"""One goal under a controller: its closed loop, its working set of frequencies, and gradients."""

from functools import cached_property

import numpy as np

from ..._base._packed import Floats
from ..._frequency._maxima import Maxima, find_maxima
from ..._frequency._peak_search import checked_band
from ..._lti._connect import diagonal, star, tapped
from ..._lti._grid import across, corner_frequencies, logarithmic, resonances
from ..._lti._stability import growth
from ..._lti._system import in_timebase, system
from ..._margins._loops import with_performance
from .._modes import require_stabilisable
from ._forms import Form
from ._goal import Goal

_POINTS_PER_DECADE = 5
_MOST_POINTS = 80
_LIGHT_DAMPING = 0.2
_WIDTHS = np.array([-2, -0.5, 0, 0.5, 2])
_CLIMBING_STEPS = 8


class Channel:
    """A goal whose plant is widened by the controller's states, to make it a static gain.

    The controller's table then maps (its state, y) to (its next state or rate, u).
    """

    def __init__(self, goal: Goal, name: str, form: Form, order: int) -> None:
        self.name, self.limit, self.legend = goal._name or name, goal._limit, goal._legend
        self.plant = g = in_timebase(goal._plant, form.dt, f"the plant of {self.name}")
        self.band = checked_band(goal._band, g)
        self.shape = p, q = g.shape[0] - form.shape[1], g.shape[1] - form.shape[0]
        self.structure = with_performance(
            goal._blocks,
            self.shape,
            f"beside the channels of the {form.shape[0]}×{form.shape[1]} controller, the plant of "
            + self.name,
            ". Give the generalised plant, from (w, u) to (z, y), as "
            "mukit.uncertain.mixed_sensitivity does",
        )
        require_stabilisable(g, *form.shape[::-1])
        eye, ncon, nmeas = np.eye(order), *form.shape
        wide = diagonal([g, system(0 * eye, eye, eye, 0 * eye, None)])
        self.wide = wide.picked(
            np.r_[:p, -order:0, p : p + nmeas], np.r_[:q, -order:0, q : q + ncon]
        )
        self.missed: list[float] = []
        self.edges = np.array(self.band)

    def choose_edges(self, loop: "Loop") -> None:
        """The working set: a sparse grid over the dynamics, and where peaks have been missed."""
        sizes, top = corner_frequencies(self.plant, loop.system), self.band[1]
        high = min(10 * sizes.max(), top)
        low = min(sizes.min(), high / 10) / 10
        points = np.r_[
            logarithmic(low, high, _POINTS_PER_DECADE, _MOST_POINTS), self.missed, self.band
        ]
        self.edges = np.unique(points.clip(*self.band))


class Loop:
    """The closed loop of a channel. Raises LinAlgError if it is not well posed."""

    def __init__(self, channel: Channel, controller: Floats) -> None:
        # The wide loop keeps the controller's inputs and outputs, through which a change acts.
        self.channel = channel
        self._wide = star(channel.wide, tapped(controller), *controller.shape[::-1])
        if not abs(self._wide.table).max() < 1e100:
            raise np.linalg.LinAlgError("the closed loop overflows")
        self.system = self._wide.picked(*map(slice, channel.shape))

    @cached_property
    def growth(self) -> float:
        """How far the worst pole lies beyond the boundary."""
        return float(growth(self.system).max(initial=-np.inf))

    def maxima(self, tol: float) -> Maxima:
        """Of the bound between the frequencies of the working set."""
        own, hints = self.channel, across(resonances(self.system, _LIGHT_DAMPING), _WIDTHS)
        return find_maxima(self.system, own.structure, own.edges, hints, tol, _CLIMBING_STEPS)

    def through_response(self, maxima: Maxima) -> Floats:
        """The gradient of each maximum by the controller's table K, from dM = left·dK·right."""
        (p, q), omega = self.channel.shape, maxima.omega
        used = maxima.gradient.any(axis=(2, 3))
        points, index = np.unique(omega[used], return_inverse=True)
        wide = np.nan_to_num(self._wide.evaluate(points))[index]
        left, right = wide[:, :p, q:], wide[:, p:, :q]
        terms = np.zeros((*omega.shape, left.shape[2], right.shape[1]))
        by_response = maxima.gradient[used].conj().swapaxes(1, 2)
        terms[used] = (right @ by_response @ left).real.swapaxes(1, 2)
        return terms.sum(axis=1)

    def through_a(self, gradient: Floats) -> Floats:
        """A gradient by the closed loop's A, as one by the controller's table."""
        p, q = self.channel.shape
        return self._wide.b[:, q:].T @ gradient @ self._wide.c[p:].T

    def energy(self, shift: float) -> tuple[float, Floats]:
        """The log of a gramian's trace, and its gradient by the controller's table.

        It is smooth, which the poles are not, and rises without bound as `growth` nears `shift`.
        """
        from scipy.linalg import schur
        from scipy.linalg.lapack import dtrsyl

        a, eye = self.system.a, np.eye(self.system.states)
        if not a.size:
            return 0.0, self.through_a(a)
        if self.system.dt:
            # Cayley's map takes the disc of radius 1 + shift to the left half plane.
            inverse = np.linalg.inv(a / (1 + shift) + eye)
            t, u = schur(eye - 2 * inverse)
        else:
            t, u = schur(a - shift * eye)
        reach, sight = (dtrsyl(t, t, -eye, *order)[0] for order in ("NT", "TN"))
        trace = reach.trace()
        if not 0 < trace < 1e100:
            raise np.linalg.LinAlgError("a pole lies on the boundary")
        gradient = 2 * u @ sight @ reach @ u.T / trace
        if self.system.dt:
            gradient = 2 * inverse.T @ gradient @ inverse.T / (1 + shift)
        return float(np.log(trace)), self.through_a(gradient)
