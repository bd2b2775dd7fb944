"""What a controller is to achieve, as the user states it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from ..._base._blocks import BlocksLike, as_structure
from ..._base._errors import InputError
from ..._base._options import as_float
from ..._frequency._peak_search import checked_band
from ..._lti._input import as_system
from ..._lti._labels import labels_of
from ..._lti._system import System
from ..._margins._loops import checked_limit
from ..._uncertain import UncertainModel
from ..._uncertain._values import separated
from .goals._criterion import Criterion
from .goals._h2 import H2Norm
from .goals._peak import Peak
from .goals._poles import PoleRegion
from .goals._worst_case import WorstCase

# A goal is stored with the name of its kind, so these classes are free to move.
CRITERIA: dict[str, type[Criterion]] = {
    own.kind: own for own in (Peak, WorstCase, H2Norm, PoleRegion)
}


class Goal:
    """The peak of μ of one closed loop, as a cost or a constraint for `tune`.

    `worst_case`, `h2` and `poles` make the other kinds of goal.

    Parameters
    ----------
    plant : system, ndarray or UncertainModel
        The generalised plant, from (w, u) to (z, y). The controller meets its last channels, with
        u = K·y, the blocks meet the first, and those left over are performance. A constant
        matrix takes the time base of the other goals.
    blocks : sequence, optional
        The uncertainty, which a model brings with it. With none, the peak is the H∞ norm.
    limit : float
        A constraint is ``peak ≤ limit``, and a cost is ``peak/limit``. A peak of μ under 1 means a
        gain under 1 for all uncertainty. `worst_case` bounds that gain by any other number.
    band : pair of floats, optional
        The frequencies that count, in rad/s. Only the default, all, proves robust stability.
    name : str, optional
        For reports.

    Examples
    --------
    A sensitivity under 1.5 for every gain from 1.6 to 2.4:

    >>> G = mukit.uncertain.tf(mukit.RealParameter("k", 2, percent=20), [1, 1])
    >>> mukit.Goal(mukit.uncertain.mixed_sensitivity(G, ws=1 / 1.5), name="S")
    Goal('S', 1 block, limit=1)
    """

    _name: str | None
    _limit: float
    _band: tuple[float, float]
    # Stored goals that lack these are peaks.
    _kind: str = Peak.kind
    _options: tuple[float, ...] = ()

    def __init__(
        self,
        plant: Any,
        blocks: BlocksLike | None = None,
        *,
        limit: float = 1.0,
        band: Sequence[float] | None = None,
        name: str | None = None,
    ) -> None:
        none = blocks is None or (isinstance(blocks, list | tuple) and not blocks)
        self._blocks = () if none else as_structure(blocks).blocks
        self._legend = None
        if isinstance(plant, UncertainModel):
            m, self._legend = separated(plant._expression, own=True)
            plant, self._blocks = m.timed(plant.dt), (*self._legend.blocks, *self._blocks)
        if isinstance(plant, np.ndarray):
            plant = replace(as_system(([], [], [], plant)), timebase=None)
        self._plant: System = replace(as_system(plant), labels=labels_of(plant))
        self._limit, self._band = checked_limit(limit, "limit"), checked_band(band, self._plant)
        self._name = None if name is None else str(name)

    @classmethod
    def worst_case(
        cls,
        plant: Any,
        blocks: BlocksLike | None = None,
        limit: float = 1.0,
        *,
        name: str | None = None,
    ) -> Self:
        """The largest gain over the declared uncertainty: ``sup ‖T(Δ)‖∞`` for ‖Δ‖ ≤ 1.

        `tune` designs on a few scenarios of the real parameters, adds the worst that it finds, and
        then proves the value for all with `worst_case_gain`.

        Parameters
        ----------
        plant : system, ndarray or UncertainModel
            As for `Goal`. T has the channels that the blocks and the controller leave.
        blocks : sequence, optional
            The uncertainty, which a model brings with it. With none, the gain is the H∞ norm.
        limit : float
            A constraint is ``gain ≤ limit``, and a cost is ``gain/limit``.
        name : str, optional
            For reports.

        Returns
        -------
        Goal
            For the cost or the constraints of `tune`.

        Examples
        --------
        >>> G = mukit.uncertain.tf(mukit.RealParameter("k", 2, percent=20), [1, 1])
        >>> mukit.Goal.worst_case(mukit.uncertain.mixed_sensitivity(G, ws=1), limit=1.5)
        Goal.worst_case(1 block, limit=1.5)
        """
        goal = cls(plant, blocks, limit=limit, name=name)
        goal._kind = WorstCase.kind if goal._blocks else Peak.kind
        return goal

    @classmethod
    def h2(
        cls,
        plant: Any,
        limit: float = 1.0,
        *,
        blocks: BlocksLike | None = None,
        name: str | None = None,
    ) -> Self:
        """The H2 norm of the loop T: its outputs' root mean square under unit white noise.

        ``‖T‖₂² = ∫ trace(TᴴT) dω / 2π``. For a sampled loop it is the sum of the squares of the
        impulse response. In continuous time T must have no feedthrough, so the parameters that
        would give it one keep their first values.

        Parameters
        ----------
        plant : system, ndarray or UncertainModel
            As for `Goal`. For an uncertain plant the value is the largest over the scenarios of the
            real parameters, with dynamic uncertainty at zero. Only stability is proved for all.
        limit : float
            A constraint is ``‖T‖₂ ≤ limit``, and a cost is ``‖T‖₂/limit``.
        blocks : sequence, optional
            The uncertainty, which a model brings with it.
        name : str, optional
            For reports.

        Returns
        -------
        Goal
            For the cost or the constraints of `tune`.

        Examples
        --------
        The regulator of x' = u + w that minimises the variance of x and u:

        >>> plant = (0, [[1, 1]], [[1], [0], [1]], [[0, 0], [0, 1], [0, 0]])
        >>> design = mukit.tune(mukit.Tunable.gain(0), mukit.Goal.h2(plant))
        >>> print(f"{design.parameters[0]:.2f} {design.cost:.2f}")
        -1.00 1.00
        """
        goal = cls(plant, blocks, limit=limit, name=name)
        goal._kind = H2Norm.kind
        return goal

    @classmethod
    def poles(
        cls,
        plant: Any,
        decay: float = 0.0,
        damping: float = 0.0,
        fastest: float = math.inf,
        *,
        blocks: BlocksLike | None = None,
        name: str | None = None,
    ) -> Self:
        """A region for all poles s of the loop. Those of a sampled loop count as log(z)/dt.

        The value is the largest of ``decay/(−Re s)``, ``damping/(−Re s/|s|)`` and ``|s|/fastest``,
        and the limit is 1. With the defaults the goal asks only for a stable loop.

        Parameters
        ----------
        plant : system, ndarray or UncertainModel
            As for `Goal`, but the plant needs no channels beside the controller's. The poles of its
            weights count too, so leave those out. An uncertain plant is designed on scenarios of
            its real parameters, and the region is then proved for all values where that is
            possible.
        decay : float
            The least rate of decay, in 1/s.
        damping : float
            The least damping ratio, under 1.
        fastest : float
            The highest natural frequency, in rad/s.
        blocks : sequence, optional
            The uncertainty, which a model brings with it.
        name : str, optional
            For reports.

        Returns
        -------
        Goal
            For the cost or the constraints of `tune`.

        Examples
        --------
        >>> mukit.Goal.poles(([[0, 1], [0, 0]], [0, 1], np.eye(2), 0), decay=1, damping=0.7)
        Goal.poles(0 blocks, decay=1, damping=0.7, fastest=inf)
        """
        region = rate, ratio, top = as_float(decay), as_float(damping), as_float(fastest)
        if not (0 <= rate < top and 0 <= ratio < 1):
            raise InputError(
                "the region needs 0 ≤ decay < fastest and 0 ≤ damping < 1; got "
                f"decay={decay!r:.20}, damping={damping!r:.20} and fastest={fastest!r:.20}"
            )
        goal = cls(plant, blocks, name=name)
        goal._kind, goal._options = PoleRegion.kind, region
        return goal

    def __repr__(self) -> str:
        count, name = len(self._blocks), f"{self._name!r}, " if self._name else ""
        criterion = CRITERIA[self._kind]
        pairs = zip(criterion.option_names, self._options, strict=True)
        limits = ", ".join(f"{key}={value:g}" for key, value in pairs) or f"limit={self._limit:g}"
        return f"{criterion.maker}({name}{count} block{'s' * (count != 1)}, {limits})"
