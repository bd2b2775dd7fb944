"""The lower bound of a peak: a perturbation, and the frequency at which it singularises."""

import itertools
from typing import NamedTuple

import numpy as np

from .._base._blocks import Complex, Real, Structure
from .._base._errors import InputError
from .._base._packed import Complexes, Floats, expand_delta
from .._lti._stability import smoothness
from .._lti._system import System
from .._matrix._batch import Settings, solve_slab

_CANDIDATES = 12
_ZOOMS = 5
_NEWTON_STEPS = 25


class Perturbation(NamedTuple):
    """`delta` has the norm 1/lower, and makes I − M·delta singular at `omega`."""

    lower: float
    omega: float
    delta: Complexes


class PerturbationSearch:
    """Keeps the `best` perturbation over the frequencies and directions that it is given."""

    def __init__(
        self, system: System, structure: Structure, band: tuple[float, float], upper: float
    ) -> None:
        self.system, self.structure, self.band, self.upper = system, structure, band, upper
        self.best = Perturbation(0.0, band[0], np.zeros(structure.shape[::-1], complex))

    def try_frequencies(self, omega: Floats) -> None:
        m = self.system.evaluate(omega)
        finite = np.isfinite(m[:, 0, 0])
        found = solve_slab(m[finite], self.structure, Settings(), self.best.lower)
        if found.lower.max(initial=0) > self.best.lower:
            k = found.lower.argmax()
            delta = expand_delta(self.structure, found.delta[k])
            self.best = Perturbation(float(found.lower[k]), float(omega[finite][k]), delta)

    def zoom(self, tol: float) -> None:
        """The lower bound can peak away from the upper one."""
        if not 0 < self.best.omega < np.inf or not self.best.lower:
            return
        reach = min(smoothness(self.system, self.best.omega), self.best.omega)
        idle = 0
        for _ in range(_ZOOMS):
            before = self.best.lower
            offsets = reach * np.array([-0.75, -0.5, -0.25, 0.25, 0.5, 0.75])
            self.try_frequencies(np.clip(self.best.omega + offsets, *self.band))
            idle = idle + 1 if self.best.lower <= before * (1 + tol) else 0
            if idle == 2:
                return
            reach /= 4

    def try_regularised(self, omega: float, share: float) -> None:
        """Real μ can be nonzero at single frequencies. A little complex uncertainty widens them."""
        real = [placed for placed in self.structure if isinstance(placed.block, Real)]
        try:
            wider = Structure((*self.structure.blocks, *(Complex(b.order) for b in real)))
        except InputError:  # past a size limit
            return
        (p, q), m = self.structure.shape, self.system.response(omega)
        rows, cols = np.r_[:p, *(b.rows for b in real)], np.r_[:q, *(b.cols for b in real)]
        m = m[np.ix_(rows, cols)]
        m[p:] *= share**0.5
        m[:, q:] *= share**0.5
        found = solve_slab(m[None], wider, Settings())
        if found.lower[0]:
            self.move_onto_axis(expand_delta(wider, found.delta[0])[:q, :p], omega)

    def move_onto_axis(self, delta: Complexes, omega: float) -> None:
        """With ω free, Δ needs only its direction, and the vertex near it is worth a try too."""
        size = np.linalg.norm(delta, 2)
        if not size or not 0 < omega < np.inf:
            return
        vertex = delta.copy()
        for block, rows, cols in self.structure:
            if isinstance(block, Real):
                vertex[cols, rows] = size * np.sign(delta[cols, rows].real)
        for direction in [delta] if np.array_equal(delta, vertex) else [delta, vertex]:
            self._make_eigenvalue_real(direction, omega)

    def _make_eigenvalue_real(self, delta: Complexes, omega: float) -> None:
        value = 1 + 0j
        for _ in range(_NEWTON_STEPS):
            reach = smoothness(self.system, omega)
            points = np.array([omega, omega + max(1e-5 * reach, 1e-15 * omega)])
            m = self.system.evaluate(points)
            if not np.isfinite(m).all():
                return
            here, ahead = np.linalg.eigvals(m @ delta)
            value = here[abs(here - value).argmin()]
            if abs(value.imag) < 1e-10 * value.real:
                return self._keep(delta / value.real, omega, m[0])
            rate = (ahead[abs(ahead - value).argmin()] - value) / (points[1] - points[0])
            if not rate.imag:
                return
            step = np.clip(-value.imag / rate.imag, -0.3 * reach, 0.3 * reach)
            omega, value = omega + step, value + rate * step
            if not self.band[0] <= omega <= self.band[1]:
                return

    def _keep(self, delta: Complexes, omega: float, m: Complexes) -> None:
        lower = float(1 / np.linalg.norm(delta, 2))
        # A second, differently rounded product shows up an eigenvalue that is only noise.
        singular = all(abs(np.linalg.eigvals(a) - 1).min() < 1e-9 for a in (m @ delta, delta @ m))
        if singular and self.best.lower < lower <= self.upper:
            self.best = Perturbation(lower, float(omega), delta)


def find_attained(
    system: System,
    structure: Structure,
    band: tuple[float, float],
    tol: float,
    upper: float,
    omega: Floats,
    bounds: Floats,
) -> Perturbation:
    """Search from the frequencies `omega`, at which the upper bounds are `bounds`."""
    search = PerturbationSearch(system, structure, band, upper)
    order = np.argsort(-bounds, kind="stable")
    omega, bounds = omega[order], bounds[order]

    def is_tight() -> bool:
        return search.best.lower >= upper * (1 - 2 * tol)

    search.try_frequencies(omega[:1])
    if not search.best.lower and omega.size:
        search.best = search.best._replace(omega=float(omega[0]))
    has_real = not structure.fixed and any(isinstance(b, Real) for b in structure.blocks)
    if not is_tight():
        starts = _apart(system, omega[bounds > search.best.lower])
        # M is real at the ends of the axis, so real μ there can exceed that close by.
        search.try_frequencies(np.union1d(starts[1:], band))
        if has_real and not is_tight():
            for start, share in itertools.product(starts[:3], (1e-2, 1e-6)):
                search.try_regularised(start, share)
    if not is_tight():
        search.zoom(tol)
    if has_real:
        search.move_onto_axis(search.best.delta, search.best.omega)
    return search.best


def _apart(system: System, omega: Floats) -> Floats:
    """The first few frequencies, without those that are close to an earlier one."""
    kept: list[float] = []
    for w in omega.tolist():
        reach = 0.05 * smoothness(system, w) if np.isfinite(w) else 0
        if all(other != w and abs(other - w) > reach for other in kept):
            kept.append(w)
        if len(kept) == _CANDIDATES:
            break
    return np.array(kept)
