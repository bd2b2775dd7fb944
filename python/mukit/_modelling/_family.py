"""A family of plants, and how far each member lies from the nominal plant."""

import numbers
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .._base._arrays import is_instance
from .._base._errors import BreakdownError, InputError, InputTypeError, warn
from .._base._packed import Complexes, Floats
from .._lti._connect import diagonal, parallel, product, ratio
from .._lti._data import data_at, is_data
from .._lti._grid import corner_frequencies, logarithmic, resonances
from .._lti._hidden import shown, with_states_outside
from .._lti._input import as_system, checked_timebase
from .._lti._stability import describe_pole, growth, pole_frequencies, top_frequency
from .._lti._system import (
    System,
    Timebase,
    common_timebase,
    in_timebase,
    rest_point,
    static,
    system,
)
from .._uncertain._lft import certain
from .._uncertain._model import Sample, UncertainModel
from ._minreal import doubt_of, minimal_form

# A share of a response under this is rounding.
_ROUNDING = 1e-9
# Rounding moves a double integrator by about this share of the largest pole.
ON_AXIS = 1e-7
# A realisation of an error may fall short of the plants' own responses by this share.
AGREEMENT = 1e-5
# The distances from a pole at which its growth is looked for, as shares of the nearest corner.
_APPROACH = np.array([1e-1, 1e-2])


class Family(NamedTuple):
    """The nominal plant and then the members, each a `System` or frequency data."""

    plants: list[Any]
    nominal: UncertainModel  # the first plant, as the user wrote it
    form: str
    timebase: Timebase
    doubt: float  # the share of a response that rounding leaves open

    @property
    def data(self) -> list[Any]:
        """The plants that are known only at some frequencies."""
        return [plant for plant in self.plants if not isinstance(plant, System)]

    def _pairs(self, plants: list[Any]) -> list[tuple[Any, Any]]:
        """For each member, the plant that E multiplies and the plant that results."""
        step = -1 if self.form.startswith("inverse") else 1
        return [(plants[0], member)[::step] for member in plants[1:]]

    def errors(self, omega: Floats) -> Floats:
        """The least σ̄(E) that gives each member: NaN at a pole, and infinite if no E does."""
        responses = [_response(plant, omega) for plant in self.plants]
        if self.form.endswith("output"):
            responses = [m.swapaxes(1, 2) for m in responses]
        return np.array([self._error(*pair) for pair in self._pairs(responses)])

    def _error(self, base: Any, other: Any) -> Floats:
        known = np.asarray(np.isfinite(base + other).all(axis=(1, 2)))
        base, change = (np.where(known[:, None, None], m, 0) for m in (base, other - base))
        if self.form == "additive":
            return np.where(known, np.linalg.norm(change, 2, axis=(1, 2)), np.nan)
        # E does not depend on the units of the signals on the far side.
        units = abs(base).max(axis=2, keepdims=True)
        base, change = (m / np.where(units > 0, units, 1) for m in (base, change))
        e = np.linalg.pinv(base, 1e-14) @ change
        allowed = _ROUNDING * (abs(base) @ (abs(e) + 1)).max(axis=(1, 2))
        fits = abs(base @ e - change).max(axis=(1, 2)) <= allowed
        return np.where(known, np.where(fits, np.linalg.norm(e, 2, axis=(1, 2)), np.inf), np.nan)

    def error_systems(self) -> list[System] | None:
        """E for each member, proper and with no pole on the axis; None if one is not found.

        Rounding can spoil a quotient, so the plants' own responses must bear each one out.
        """
        found = [self._error_system(*pair) for pair in self._pairs(self.plants)]
        corners, top = (
            corner_frequencies(*self.plants, slowest=ON_AXIS),
            top_frequency(self.plants[0]),
        )
        # Irrational factors keep the points off the poles, which are often at round frequencies.
        low, high = min(corners.min(), top / 10) / np.pi, min(corners.max() * np.pi, top / np.e)
        sharp = np.concatenate([[], *(resonances(e, 0.5) for e in found if e)])
        flanks = (sharp.imag + abs(sharp.real))[abs(sharp.real) > ON_AXIS * sharp.imag]
        omega = np.append(logarithmic(low, high, 4), flanks[flanks < high])
        for k, (e, direct) in enumerate(zip(found, self.errors(omega), strict=True)):
            if e is None:
                continue
            gains = np.linalg.norm(np.nan_to_num(e.evaluate(omega)), 2, axis=(1, 2))
            on_axis = growth(e) == 0
            if on_axis.any() or e.degree:
                for pole, at in zip(e.poles[on_axis], pole_frequencies(e)[on_axis], strict=True):
                    towards = at + (low if at < top / 2 else -top / np.e) * _APPROACH
                    self._require_bounded(k, towards, describe_pole(pole, e.dt))
                if e.degree:
                    self._require_bounded(k, high / _APPROACH, "high frequencies")
                found[k] = None
            elif (direct > gains * (1 + AGREEMENT) + _ROUNDING * gains.max()).any():
                found[k] = None
        return None if None in found else [e for e in found if e]

    def _error_system(self, base: System, other: System) -> System | None:
        if self.form.endswith("input"):
            base, other = base.transposed(), other.transposed()
        # Fast sampling leaves all the digits in powers of z − 1.
        (p, q), centre = base.shape, rest_point(self.timebase)
        if centre and (base.degree or other.degree):
            return None
        base, other = base.shifted(-centre), other.shifted(-centre)
        if self.form == "additive":
            e = parallel([other, base.wired(-np.eye(p))])
        elif factor := p == q and _ratio_if_any(other, base):
            e = parallel([factor, static(-np.eye(p))])
        else:
            return None
        if centre and e.degree:  # A delay changes no gain.
            delay = system([[-centre]], 1, 1, [[0]], self.timebase)
            e = product(e, *[diagonal([delay] * q)] * e.degree)
        # A quotient magnifies the rounding of the plants.
        tol = max(self.doubt, AGREEMENT / 100)
        return minimal_form(certain(e.shifted(centre)), self.timebase, tol)[0].timed(self.timebase)

    def _require_bounded(self, k: int, towards: Floats, where: str) -> None:
        """Refuse an error that grows at least as a simple pole makes it."""
        far, near = self.errors(towards)[k]
        if near > far * _APPROACH[0] / _APPROACH[1] / 2:
            raise InputError(
                f"the {self.form} error of family[{k}] grows without bound at {where}, so no "
                "stable weight covers it; choose another form or nominal plant, or give omega to "
                "cover only those frequencies"
            )

    def warn_of_unstable_poles(self) -> None:
        """The small-gain argument counts encirclements, so it needs as many in every plant."""
        is_inverse = self.form.startswith("inverse")
        counts = [_poles_to_encircle(plant, is_inverse, self.doubt) for plant in self.plants]
        for k, count in enumerate(counts[1:]):
            if None not in (count, counts[0]) and count != counts[0]:
                warn(
                    f"family[{k}] has {count} {'zeros' if is_inverse else 'poles'} that are not "
                    f"stable, and the nominal plant has {counts[0]}. The weight covers its "
                    "response, but a controller that is robustly stable for the model need not "
                    "stabilise it; choose another form or nominal plant"
                )
                return


def _response(plant: Any, omega: Floats) -> Complexes:
    if isinstance(plant, System):
        return plant.evaluate(omega)
    return data_at(plant, omega)[1](0, len(omega))


def _ratio_if_any(top: System, bottom: System) -> System | None:
    """Their `ratio`, unless the second is singular."""
    try:
        return ratio(top, bottom)
    except BreakdownError:
        return None


def _poles_to_encircle(plant: Any, of_inverse: bool, doubt: float) -> int | None:
    """The number of poles on or beyond the axis, if it is known."""
    if not isinstance(plant, System):
        return None
    if of_inverse:
        inverse = _ratio_if_any(static(np.eye(plant.shape[0])), plant)
        if inverse is None:
            return None
        plant = shown(with_states_outside(inverse))[0]
    else:
        plant = shown(plant)[0]
    sizes, unstable = abs(plant.poles - rest_point(plant.dt)), growth(plant) >= 0
    # An integrator that rounding has moved to the stable side counts too.
    return int(np.count_nonzero(unstable | (sizes <= max(doubt, ON_AXIS) * sizes.max(initial=0))))


def checked_family(family: Any, nominal: Any, form: str) -> Family:
    """The user's plants, of one shape and in one timebase."""
    if is_instance(family, "control", "LTI") or isinstance(family, Sample):
        family = [family]
    if not isinstance(family, Iterable) or isinstance(family, str):
        raise InputTypeError(
            "family must be a list of systems or of frequency data; for an uncertain model, give "
            f"model.sample(count). Got {type(family).__name__}"
        )
    given = [x.system if isinstance(x, Sample) else x for x in (nominal, *family)]
    plants = list(map(_plant, given))
    if len(plants) == 1:
        raise InputError("the family is empty; give one plant or more")
    timebase = None
    for k, plant in enumerate(plants):
        if plant.shape != plants[0].shape:
            raise InputError(
                f"family[{k - 1}] has shape {plant.shape}, but the nominal plant {plants[0].shape}"
            )
        if not isinstance(plant, System):
            timebase = common_timebase(timebase, checked_timebase(plant.dt) or None)
        elif plant.states or plant.degree:
            timebase = common_timebase(timebase, plant.timebase)
    p, q = plants[0].shape
    if form.startswith("inverse") and p != q:
        raise InputError(f"the form {form!r} is fitted for square plants only, not {p}×{q} ones")
    timebase = timebase or 0.0
    plants = [in_timebase(g, timebase, "a plant") if isinstance(g, System) else g for g in plants]
    # To a model, a sequence is a matrix and not (A, B, C, D).
    written = plants[0].to_control() if isinstance(given[0], tuple | list) else given[0]
    return Family(plants, UncertainModel(written), form, timebase, max(map(doubt_of, given)))


def _plant(given: Any) -> Any:
    if is_data(given):
        return given
    if isinstance(given, numbers.Real | np.ndarray):
        given = ([], [], [], given)
    return as_system(given, improper=True)
