"""Controller reduction."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._base._blocks import BlocksLike, as_structure
from ..._base._errors import InputError, MukitError
from ..._base._options import checked_count, checked_tolerance, progress_bar, thread_count
from ..._frequency._peak import warned
from ..._lti._input import as_system
from ..._lti._labels import labels_of
from ..._lti._system import System, in_timebase
from ..._uncertain import accepts_model
from .._plant import Plant
from .._results import ReductionResult
from ..mu._gridded_loop import (
    CERTIFICATE_TOLERANCE,
    MARGINAL,
    CertifiedController,
    GriddedLoop,
    StructuredPlant,
    certify,
)
from ..mu._scaling_step import proving_scalings
from ..mu._scalings import RationalScalings
from ..mu._truncation import (
    balanced_controllers,
    shortest_truncation,
    truncations,
    truncations_within,
)
from ._polish import polished

# For a given order, as factors on μ: what ends a polish; how much more calls for a reduction in
# stages; and how much more the truncation that starts those may have.
_AS_GOOD, _SUFFERS, _EASY = 1.001, 1.005, 1.02
_MOST_STAGES = 4


@accepts_model("design")
def reduce_controller(
    plant: Any,
    controller: Any,
    blocks: BlocksLike | None = None,
    *,
    order: int | None = None,
    tol: float = 0.01,
    threads: int | None = None,
    progress: bool = False,
) -> ReductionResult:
    """Lower the order of a controller, with as little rise in μ as possible.

    The controller's states are balanced by their effect on the scaled closed loop ``D·M·D⁻¹``, and
    the weakest are removed. A local search on μ's upper bound then adjusts what is left. The
    controller need not be stable.

    Parameters
    ----------
    plant : system or UncertainModel
        As for `mu_synthesis`.
    controller : system
        K, which stabilises the plant by u = K·y. Its shape gives the numbers of measurements and
        of controls.
    blocks : sequence, optional
        As for `mu_synthesis`. Left out for an `UncertainModel`.
    order : int, optional
        The most states to keep. By default, the fewest found that keep μ within `tol`.
    tol : float
        Without `order`, the relative rise in μ that is allowed.
    threads : int, optional
        For the bounds on the grid. By default, all cores available to the process.
    progress : bool
        Count the orders that are tried on a progress bar.

    Returns
    -------
    ReductionResult
        The `controller`, its `closed_loop`, and its certified `mu`. If no state can be spared,
        the controller is the given one.

    Raises
    ------
    MukitError
        If the controller does not stabilise the plant, or none of the given order was found that
        does.

    Warns
    -----
    ConvergenceWarning
        If the certificate is looser than usual.

    Examples
    --------
    >>> from mukit.examples import cd_servo
    >>> plant, blocks, nmeas, ncon = cd_servo()
    >>> design = mukit.hinf_synthesis(plant, nmeas, ncon)
    >>> mukit.reduce_controller(plant, design.controller, blocks, order=4).controller.nstates
    4
    """
    given, tol = as_system(controller), checked_tolerance(tol, least=1e-5)
    order = None if order is None else checked_count(order, "order", 0)
    p = Plant(plant, given.shape[1], given.shape[0])
    problem = StructuredPlant(p, as_structure(blocks).blocks, thread_count(threads))
    model, found = p.from_user(given), None
    try:
        with progress_bar(progress, None, "orders") as advance, np.errstate(all="ignore"):
            full = GriddedLoop(problem, model)
            if given.states > (order or 0):
                descent = _Reduction(full, advance)
                found = descent.within(tol) if order is None else descent.to_order(order)
    except np.linalg.LinAlgError as error:
        raise MukitError(f"{MARGINAL} ({error})") from None
    same = in_timebase(given, p.given.timebase, "the controller")
    found = found or certify(problem, same, full.worst_frequency)
    if found is None:
        raise MukitError(MARGINAL)
    warned(found.peak)
    named = p.labelled(found.controller, found.closed_loop, labels_of(controller))
    return ReductionResult(*named, found.peak)


class _Reduction:
    """Ways down from the order of one controller."""

    def __init__(self, full: GriddedLoop, advance: Callable[..., object]) -> None:
        self._full, self._advance = full, advance
        self._scalings = proving_scalings(full, full.samples(), full.band, None)
        self._balanced = balanced_controllers(full, self._scalings)

    def _cut(
        self, order: int, source: tuple[GriddedLoop, RationalScalings] | None = None
    ) -> list[GriddedLoop]:
        if source and source[0].controller.states <= order:
            return [source[0]]
        balanced = balanced_controllers(*source) if source else self._balanced
        return truncations(self._full.problem, balanced, order)

    def _step(
        self, order: int, source: tuple[GriddedLoop, RationalScalings] | None, goal: float
    ) -> tuple[GriddedLoop, RationalScalings] | None:
        """The best truncation of the source, or by default of the full controller, polished."""
        loops = self._cut(order, source)
        found = polished(loops[0], source[1] if source else self._scalings, goal) if loops else None
        self._advance(1, f"order {order}")
        return found

    def _last_resort(
        self, order: int, sources: list[tuple[GriddedLoop, RationalScalings]], goal: float
    ) -> tuple[GriddedLoop, RationalScalings] | None:
        """The best stable truncation of any stage, polished.

        The ranking of the states has failed, so each kept one is also exchanged for the next.
        """
        found, problem = [], self._full.problem
        for source, scalings in dict.fromkeys(sources):
            balanced = balanced_controllers(source, scalings)
            others = [_exchanged(k, j, order) for k in balanced for j in range(order)]
            loops = truncations_within(problem, balanced + others, order)
            found += [(loop, scalings) for loop in loops]
        return polished(*min(found, key=lambda pair: pair[0].mu), goal) if found else None

    def _easy(self, goal: float) -> GriddedLoop:
        return shortest_truncation(self._full, self._balanced, goal)

    def to_order(self, order: int) -> CertifiedController:
        """Truncate at once, and if μ suffers, also in stages."""
        goal = _AS_GOOD * self._full.mu
        direct = self._step(order, None, goal)
        candidates, lowest = [direct[0]] if direct else [], self._full.controller.states
        if not direct or direct[0].mu > _SUFFERS * goal:
            source = self._easy(_EASY * goal), self._scalings
            sources = [source]
            top = max(source[0].controller.states, order)
            stages = {order + (top - order) * k**2 // _MOST_STAGES**2 for k in range(_MOST_STAGES)}
            for stage in sorted(stages, reverse=True):
                source = self._step(stage, source, goal) or source
                sources.append(source)
            if source[0].controller.states > order:
                source = self._last_resort(order, sources, goal) or source
            lowest = source[0].controller.states
            candidates += [source[0]] * (lowest <= order)
        for loop in sorted(candidates, key=lambda loop: loop.mu):
            if certified := loop.certified():
                return certified
        raise InputError(
            f"no controller of order {order} was found that stabilises the plant; the lowest "
            f"that does has order {lowest}. Ask for that, or leave order out"
        )

    def within(self, tol: float) -> CertifiedController | None:
        """Go down in strides that halve when they fail, and certify from the lowest order up."""
        limit = (1 + tol) * self._full.mu
        # The certificate lies a little above the grid's peak.
        slack = min(CERTIFICATE_TOLERANCE, tol / 4)
        goal = limit / (1 + 2 * slack)
        source = self._easy(goal), self._scalings
        passed = [source[0]]
        stride, odd_try = max(source[0].controller.states // 4, 1), False
        for _ in range(2 * self._full.controller.states):
            order = source[0].controller.states - stride
            if order < 0:
                break
            found = self._step(order, source, goal)
            if found and found[0].mu <= goal:
                source, odd_try = found, False
                passed.append(found[0])
                stride = max(min(stride, order // 2), 1)
            elif odd_try:
                break
            else:
                # Dropping one state may split a complex pair, where dropping two would not.
                stride, odd_try = (stride // 2, False) if stride > 1 else (2, True)
        for loop in reversed(passed):
            done = None if loop is self._full else loop.certified(slack)
            if done and done.peak.upper <= limit:
                return done
        return None


def _exchanged(k: System, first: int, second: int) -> System:
    """The controller with two states in each other's places, if it has both."""
    places = np.arange(k.states)
    if second < k.states:
        places[[first, second]] = second, first
    return k.with_matrices(k.a[np.ix_(places, places)], k.b[places], k.c[:, places])
