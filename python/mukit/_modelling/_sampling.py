"""Sampled models from continuous ones."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .._base._errors import BreakdownError, InputError, warn
from .._base._options import (
    checked_choice,
    checked_number,
    checked_tolerance,
)
from .._lti._balance import balanced
from .._lti._cancellation import Array, inverse, paths
from .._lti._connect import diagonal, parallel, product
from .._lti._grid import corner_frequencies, logarithmic
from .._lti._hidden import with_states_outside
from .._lti._hold import held
from .._lti._input import as_system
from .._lti._sizes import local_sizes
from .._lti._stability import in_s_plane
from .._lti._system import System, static, system
from .._lti._tustin import rate_that_keeps, to_discrete
from .._uncertain._algebra import filled
from .._uncertain._elements import Element, off_centre
from .._uncertain._lft import Channel, Lft, certain
from .._uncertain._model import UncertainModel
from .._uncertain._recipe import Recipe, element_recipe
from .._uncertain._reduction import reduced
from .._uncertain._spurious import made_proper
from ._corners import corners
from ._given import model_like, named_like

# Each term of a series is a copy of the uncertainty. Four leave an error of order dt⁸.
_MOST_TERMS = 4


def c2d(
    model: Any, dt: float, method: str = "zoh", *, tol: float = 1e-3, prewarp: float | None = None
) -> Any:
    """Sample a model, which keeps its uncertainties with their names and ranges.

    "tustin" puts ``s = (2/dt)·(z − 1)/(z + 1)``. That is exact for all values of the uncertainty,
    and repeats none of it.

    "zoh" holds the inputs between samples. It is exact at the nominal values, and for all values
    at frequency 0. Elsewhere, what an uncertainty reads during one period is replaced by the
    nearest polynomial with k terms, which repeats it k times, and once more if it acts directly on
    the outputs. Its effect then errs by a share of about ``(ω·dt)²/12`` for k = 1, and
    ``(ω·dt)⁴/720`` for k = 2, where ω is the faster of the frequency and the poles involved. Each
    uncertainty gets the least k, up to 4, that meets `tol`.

    Parameters
    ----------
    model : model or system
        In continuous time. For "zoh" it must be proper.
    dt : float
        The sampling period in seconds.
    method : {"zoh", "tustin"}
        A zero-order hold, or the bilinear map.
    tol : float
        For "zoh", the error allowed in each entry of the response up to the Nyquist frequency, as
        a share of its largest gain within a decade. The error is measured against exact sampling
        at up to 16 corners of the ranges, with constant dynamic uncertainty. It is not proved.
    prewarp : float, optional
        For "tustin", a frequency in rad/s at which the response stays as it was.

    Returns
    -------
    UncertainModel or control.StateSpace
        A model for a model. Dynamic uncertainty becomes any sampled system within the same bound.

    Raises
    ------
    MukitError
        If the model is sampled already or holds frequency data, or is improper under "zoh".

    Warns
    -----
    UserWarning
        If the error of "zoh" stays over `tol`. The warning gives its size.

    Examples
    --------
    >>> lag = mukit.uncertain.tf(1, [mukit.RealParameter("tau", 2, percent=25), 1])
    >>> sampled = mukit.uncertain.c2d(lag, 0.1)
    >>> sampled
    UncertainModel(1×1, 1 state, dt=0.1, tau)
    >>> print(f"{sampled.at(tau=2.5).poles()[0].real:.5f} {np.exp(-0.1 / 2.5):.5f}")
    0.96079 0.96079
    """
    checked_choice(method, "method", ("zoh", "tustin"))
    dt, tol = checked_number(dt, "dt", positive=True), checked_tolerance(tol)
    rate = _rate(dt, method, prewarp)
    if not isinstance(model, UncertainModel):
        g = _continuous(as_system(model, improper=True))
        return named_like(model, _bilinear(g, dt, rate) if rate else held(_proper(g), dt))
    given = model._expression
    _continuous(given.lft.timed(given.dt))
    if given.data:
        raise InputError("a model that holds frequency data cannot be sampled; fit a system first")
    lft, elements = made_proper(given.lft, 0.0), given.elements
    if not rate:
        return model_like(given, _with_hold(lft, elements, dt, tol), dt, None)
    operands = tuple(map(element_recipe, elements.values()))
    recipe = given.recipe and Recipe("tustin", operands, (tuple(elements), given.recipe, rate))
    return model_like(given, lft.holding(_bilinear(lft.timed(0.0), dt, rate)), dt, recipe)


def _rate(dt: float, method: str, prewarp: Any) -> float | None:
    """The factor in Tustin's map, or None for a hold."""
    if prewarp is None:
        return 2 / dt if method == "tustin" else None
    if method != "tustin":
        raise InputError('prewarp is for method="tustin" only')
    return rate_that_keeps(checked_number(prewarp, "prewarp", positive=True), dt, "prewarp")


def _continuous(g: System) -> System:
    if g.timebase:
        raise InputError(f"the model is sampled already, with dt = {g.timebase}")
    return replace(g, timebase=0.0)


def _proper(g: System) -> System:
    if g.degree:
        raise InputError(
            "the model is improper, so a held input gives it impulses; add fast poles to it, or "
            'use method="tustin"'
        )
    return g


def _bilinear(g: System, dt: float, rate: float) -> System:
    g, n, (p, q) = balanced(g), g.states, g.shape
    if n and inverse(rate * np.eye(n) - g.a) is None:
        raise InputError(
            f"Tustin's map sends the pole at s = {rate:.6g} to infinity; choose another dt"
        )
    sampled, reach = to_discrete(system(g.a, g.b, g.c, g.d), dt, rate), paths(g.a)
    # Rounding must not link states that are apart: which poles count depends on that.
    b, c = reach @ (g.b != 0), (g.c != 0) @ reach
    links = np.block([[reach, b], [c, (c @ b) | (g.d != 0)]])
    sampled = replace(sampled, table=sampled.table * links, outside=g.outside)
    if not g.degree:
        return sampled
    s, powers = diagonal([system([[-1]], 1, -2 * rate, [[rate]], dt)] * q), static(np.zeros((p, q)))
    for coefficient in g.table[:0:-1, n:, n:]:
        powers = product(parallel([powers, static(coefficient)]), s)
    return parallel([sampled, with_states_outside(reduced(certain(powers), states=True).system)])


def _with_hold(lft: Lft, elements: dict[str, Element], dt: float, tol: float) -> Lft:
    """The sampled model with the fewest copies that meet the tolerance."""
    whole, count = _proper(lft.timed(0.0)), len(lft.channels)
    if not count or not lft.states:
        return lft.holding(held(whole, dt))
    # The hold is exact at δ = 0, which is moved to the nominal values for the time being.
    offsets = {e.name: e.normalised(e.nominal) for e in off_centre(elements.values())}
    error_of, g = _measure(lft, dt), _moved(lft, offsets, 1)

    def with_terms(terms: dict[str, int], series: Lft) -> Lft:
        last = len(series.channels) // count - 1
        places = enumerate(series.channels)
        kept = [k for k, c in places if k // count < terms[c.name] or k // count == last]
        return _moved(series.rearranged(kept), offsets, -1)

    for most in range(1, _MOST_TERMS + 1):
        m = replace(held(g.timed(0.0), dt, g.width, most), timebase=None)
        series, terms = Lft(m, g.channels * (most + 1)), dict.fromkeys(sorted(lft.names), most)
        if (error := error_of(with_terms(terms, series))) <= tol:
            break
    else:
        warn(
            f"at dt = {dt:g} the sampled model errs by {100 * error:.2g} % at a corner of its "
            f"ranges, which is over tol = {tol:g}. The uncertainty moves dynamics that are fast "
            'beside the sampling; sample faster, leave those certain, or use method="tustin"'
        )
    for name in terms:
        while terms[name] > 1:
            if error_of(with_terms(terms | {name: terms[name] - 1}, series)) > max(tol, error):
                break
            terms[name] -= 1
    return reduced(with_terms(terms, series))


def _moved(lft: Lft, offsets: dict[str, float], sign: int) -> Lft:
    """With δ ± offset in the place of δ."""
    tables = {name: static([[0, 1], [1, sign * offset]]) for name, offset in offsets.items()}
    return filled(lft, {name: Lft(table, (Channel(name),)) for name, table in tables.items()})


def _measure(lft: Lft, dt: float) -> Callable[[Lft], float]:
    """Gives the error of a sampled model, against exact sampling at the corners."""
    nominal, cases = held(lft.rearranged([]).timed(0.0), dt), []
    for corner in corners(lft):
        with suppress(BreakdownError):  # The model does not exist there.
            if not (g := filled(lft, corner).timed(0.0)).degree:
                exact = held(g, dt)
                omega = _probes(exact)
                wanted = exact.evaluate(omega)
                gains = np.fmax(abs(wanted), abs(nominal.evaluate(omega)))
                cases.append((corner, omega, wanted, local_sizes(omega, gains, 10)))

    def error_of(sampled: Lft) -> float:
        worst = 0.0
        for corner, omega, wanted, size in cases:
            try:
                miss = abs(filled(sampled, corner).timed(dt).evaluate(omega) - wanted)
            except BreakdownError:
                return math.inf
            worst = max(worst, np.nan_to_num(miss[size > 0] / size[size > 0]).max(initial=0))
        return worst

    return error_of


def _probes(g: System) -> Array:
    """A grid that is off the poles on the unit circle, and on the flank of each resonance."""
    top, poles = 0.99 * np.pi / g.dt, in_s_plane(g.poles, g.dt)
    grid = logarithmic(min(corner_frequencies(g).min(), top / 10) / np.e, top, 8)
    flanks = abs(poles.imag) + np.maximum(abs(poles.real), 1e-3 * abs(poles))
    return np.union1d(grid, flanks[(flanks > grid[0]) & (flanks < top)])
