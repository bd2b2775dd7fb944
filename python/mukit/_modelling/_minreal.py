"""Minimal and reduced realisations of systems and models."""

from contextlib import suppress
from typing import Any

import numpy as np

from .._base._arrays import is_instance
from .._base._errors import BreakdownError, InputError, warn
from .._base._options import (
    checked_count,
    checked_number,
    checked_tolerance,
)
from .._base._packed import Floats
from .._lti._balance import balanced
from .._lti._connect import parallel
from .._lti._gramians import by_gramians, gramian_roots
from .._lti._hidden import shown, with_states_outside
from .._lti._input import as_system, checked_entries
from .._lti._minimal import first_states, stable_and_rest, without_hidden_states
from .._lti._realise import realise
from .._lti._stability import growth
from .._lti._system import System, Timebase, rest_point
from .._uncertain._algebra import as_part, filled
from .._uncertain._lft import Lft, certain
from .._uncertain._model import UncertainModel
from .._uncertain._reduction import reduced, with_states_merged
from ._corners import corners
from ._given import model_like, named_like

# The default share of the response under which a mode does not show.
_TOLERANCE = 1e-10
# Exact elimination takes long for more states, and seldom finds what the gramians do not.
_MOST_STATES_ELIMINATED = 100


def minreal(
    system: Any, order: int | None = None, *, error: float | None = None, tol: float | None = None
) -> Any:
    """A realisation without the states that do not show in the response, or with fewer still.

    With `order` or `error`, the poles that are not stable stay, and the rest is cut by balanced
    truncation. With σ₁ ≥ σ₂ ≥ … the Hankel singular values of that rest, of which r stay,
    ``σᵣ₊₁ ≤ ‖G − Gᵣ‖∞ ≤ 2·(σᵣ₊₁ + σᵣ₊₂ + …)``. For a model, G is the M of its `decompose`, and
    ``worst_case_gain(model - reduced)`` bounds the error over the ranges.

    Parameters
    ----------
    system : system or model
        It may be unstable, improper or sampled. A pole that a zero cancels goes, even if it is not
        stable, so judge the stability of a loop before this step.
    order : int, optional
        The most states that the result may have.
    error : float, optional
        The largest ``‖G − Gᵣ‖∞`` allowed, for a system with no uncertainty. Alone, it chooses the
        least order whose bound meets it.
    tol : float, optional
        A mode does not show if it is under this share of the response near its own frequency. It
        is 1e-10, or up to 1e-5 where the coefficients of a sampled transfer function say less.

    Returns
    -------
    UncertainModel or python-control system
        A model for a model. Otherwise a `StateSpace` with the same names of signals, or a
        `TransferFunction` if it is improper.

    Raises
    ------
    MukitError
        If `order` is under the number of poles that are not stable, or its bound is over `error`.

    Warns
    -----
    UserWarning
        If a model loses a mode that makes one of its loops unstable.

    Examples
    --------
    >>> import control
    >>> twice = control.tf([[[1], [2]], [[3], [6]]], [[[1, 3, 2]] * 2] * 2)
    >>> mukit.uncertain.minreal(twice).nstates, mukit.uncertain.minreal(twice, 1).nstates
    (2, 1)
    """
    order = None if order is None else checked_count(order, "order", 0)
    error = None if error is None else checked_number(error, "error", positive=True)
    tol = doubt_of(system) if tol is None else checked_tolerance(tol, least=1e-14)
    if not isinstance(system, UncertainModel):
        g = as_system(system, improper=True, quiet=True)
        least = _truncated(_checked_minimal(certain(g), g.timebase, tol), g.timebase, order, error)
        return named_like(system, least.timed(g.timebase))
    given, dt = system._expression, system.dt
    if given.data:
        raise InputError("a model that holds frequency data has no realisation; reduce its parts")
    if error and given.lft.channels:
        raise InputError(
            "error is for a system with no uncertainty; give a model an order, and bound its "
            "error with worst_case_gain(model - reduced)"
        )
    least = _checked_minimal(given.lft, dt, tol)
    cut = _truncated(least, dt, order, error)
    if cut.inner == given.lft.inner:
        return system
    if _loses_instability(given.lft, least, dt):
        warn(
            "minreal has removed a mode that is hidden inside a loop, and is not stable at the "
            "nominal values or at a corner of the ranges. Judge stability on the model as it was "
            "written, not on the result"
        )
    form = cut.enclosed() if _unstable_in_loops(given.lft.timed(dt)) else as_part(cut, dt)
    return model_like(given, form, dt, given.recipe if cut is least else None)


def doubt_of(sys: Any) -> float:
    """The share of its response under which a mode of the user's system may be rounding."""
    if is_instance(sys, "control", "TransferFunction") and sys.dt:
        return realise(checked_entries(sys), sys.dt, merge=False).doubt
    return _TOLERANCE


def _unstable(g: System) -> int:
    return int(np.count_nonzero(growth(g) >= 0))


def _loses_instability(given: Lft, least: Lft, dt: Timebase) -> bool:
    if len(given.system.outside) == given.states:
        return False
    for values in ({}, *corners(given)):
        with suppress(BreakdownError):  # The model does not exist there.
            before, after = (filled(lft, values).timed(dt) for lft in (given, least))
            if _unstable(shown(before)[0]) > _unstable(after):
                return True
    return False


def _unstable_in_loops(g: System) -> int:
    inside = sorted(set(range(g.states)) - g.outside)
    return _unstable(g.with_matrices(g.a[np.ix_(inside, inside)], g.b[inside], g.c[:, inside]))


def minimal_form(lft: Lft, dt: Timebase, tol: float) -> tuple[Lft, bool]:
    """The model with a minimal M, and whether that was reached.

    Exact elimination goes first, since it keeps the user's states and leaves integrators exact.
    """
    order = lft.states
    if lft.states <= _MOST_STATES_ELIMINATED:
        merged = with_states_merged(lft, dt)
        if merged.inner != lft.inner:
            lft = merged
    smaller = without_hidden_states(lft.timed(dt), tol)
    least = shown(with_states_outside(smaller or lft.timed(dt)))[0]
    least = balanced(least) if least.states < order else least
    return reduced(lft.holding(least)), smaller is not None


def _checked_minimal(lft: Lft, dt: Timebase, tol: float) -> Lft:
    least, is_minimal = minimal_form(lft, dt, tol)
    if not is_minimal:
        warn(
            "some states seem not to show, but are kept, because rounding would change the "
            "response without them; apply minreal to the parts before you connect them"
        )
    return least


def _truncated(lft: Lft, dt: Timebase, order: int | None, error: float | None) -> Lft:
    """The model itself if no state has to go."""
    if not lft.states or (error is None if order is None else order >= lft.states):
        return lft
    stable, rest = stable_and_rest(lft.timed(dt))
    if order is not None and order < rest.states:
        raise InputError(
            f"order must be {rest.states} or more: that many poles are not stable, and the error "
            "without one would have no bound"
        )
    if not stable.states:
        return lft
    reach, sight = _roots(lft.holding(stable), dt)
    values = np.linalg.svd(sight.T @ reach, compute_uv=False)
    bounds = 2 * np.append(np.cumsum(values[::-1])[::-1], 0)
    needed = int(np.argmax(bounds <= error)) if error else 0
    count = needed if order is None else order - rest.states
    if count < needed:
        raise InputError(
            f"at order {order} the error may be up to {bounds[count]:.4g}; error = {error:g} needs "
            f"order {needed + rest.states}"
        )
    if count == stable.states:
        return lft
    centre = rest_point(dt)
    ranked = by_gramians(stable.shifted(-centre), reach, sight).shifted(centre)
    return lft.holding(parallel([first_states(ranked, count), rest]))


def _roots(lft: Lft, dt: Timebase) -> tuple[Floats, Floats]:
    """The gramians' roots, in units that weigh the channels like the model's own signals."""
    g, n, (p, q) = lft.timed(dt), lft.states, lft.width
    reach, sight = gramian_roots(g)
    if not lft.channels:
        return reach, sight
    own_reach, own_sight = gramian_roots(g.picked(slice(p, None), slice(q, None)))
    rows, cols = np.ones(g.shape[0]), np.ones(g.shape[1])
    if size := np.linalg.norm(own_sight.T @ own_reach, 2):
        rows[p:] = cols[q:] = size**-0.5
        for reads, drives in ((np.subtract(r, n), np.subtract(d, n)) for r, d in lft.places()):
            # A channel may trade gain between what it reads and what it drives.
            read = np.linalg.norm(g.c[reads] @ own_reach) + np.linalg.norm(g.d[reads, q:])
            driven = np.linalg.norm(own_sight.T @ g.b[:, drives]) + np.linalg.norm(g.d[p:, drives])
            if read and driven:
                rows[reads], cols[drives] = np.sqrt(driven / read), np.sqrt(read / driven)
    return gramian_roots(g.wired(np.diag(rows), np.diag(cols)))
