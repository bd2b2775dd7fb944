"""D-K, μ-K and D,G-K iteration (Tøffner-Clausen and Andersen, 1995, section 3.3)."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..._base._packed import Floats
from ..._lti._system import System
from ..hinf._search import AMOUNTS, Design, Search
from ._cost import Samples
from ._filters import Band, Magnitude
from ._fitting import fit_magnitude
from ._gridded_loop import GriddedLoop, StructuredPlant
from ._scaling_step import ScalingStep, between, deflated, fit_scalings, scaled_gain
from ._scalings import Scalings

# How far each controller stays off its optimum.
_MARGIN = 0.002
_SHARPNESS = 60.0
_BOLDNESS = 0.04
# An iteration ends when this many steps together gain less than the tolerance.
_PATIENCE = 3
# Fractions of a scaling step, and by how much each must lower the level to be taken.
_TRIALS = ((1.0, _MARGIN / 2), (0.5, 0.0), (0.2, 0.0))
_WEIGHT_ORDER = 8
_LEAST_RATIO = 0.02
# Errors of the fits can make (3.33) forbid any step.
_LEAST_ALPHA = 0.5
_KAPPAS = (0.8, 0.4, 0.15)
_POP_UP = 1.05


class Iterate(NamedTuple):
    """A controller's loop, and what it was designed for; a given controller has no design."""

    method: str
    loop: GriddedLoop
    scalings: Scalings
    design: Design | None = None
    weight: Magnitude | None = None
    beta: float | None = None
    alpha: float | None = None
    kappa: float | None = None


class Options(NamedTuple):
    """The user's choices; `omega` is in the model's frequencies."""

    iterations: int
    tol: float
    order: int | None
    omega: Floats | None


class _ControllerStep:
    """The H∞ problem of the scaled plant."""

    def __init__(
        self,
        problem: StructuredPlant,
        method: str,
        scalings: Scalings,
        weight: Magnitude | None = None,
    ) -> None:
        self._problem, self._method = problem, method
        self._scalings, self._weight = scalings, weight
        self._loops: dict[System, GriddedLoop] = {}
        plant = problem.plant
        scaled, slope = scalings.scaled_plant(plant.model, plant.nmeas, plant.ncon, weight)
        self._search = Search(scaled, plant, self._measure, slope)

    def _measure(self, controller: System) -> float:
        self._loops[controller] = loop = GriddedLoop(self._problem, controller)
        if self._method == "dg-k":
            return loop.mu
        samples = loop.samples()
        gain = scaled_gain(self._scalings, samples)
        return float((gain * self._weight.gain(samples.omega) if self._weight else gain).max())

    def allows(self, level: float, last: Design) -> bool:
        """Whether a level can be met, with the regularisation of the last design."""
        return self._search.allows(level, last.amount)

    def solve(self, guess: float | None, last: Design | None) -> Iterate:
        """The central controller."""
        search, design = self._search, None
        guess = guess or search.first_guess()
        if last and last.amount:
            # The amount that served last is tried with the next one down, before all others.
            near = tuple(a for a in AMOUNTS if last.amount / 20 < a <= last.amount)
            design = search.optimal(guess, _MARGIN, near)
        design = design or search.optimal_or_regularised(guess, _MARGIN)
        if design is None:
            raise np.linalg.LinAlgError("the Riccati equations gave no stabilising controller")
        loop = self._loops[design.controller]
        return Iterate(self._method, loop, self._scalings, design, self._weight)


def _stalled(values: list[float], tol: float) -> bool:
    return min(values) >= min(values[:-_PATIENCE], default=np.inf) * (1 - tol)


class Iteration:
    """The methods, as generators of iterates. Each new one goes to `record`."""

    def __init__(
        self, problem: StructuredPlant, options: Options, record: Callable[[Iterate], object]
    ) -> None:
        self._problem, self._options, self._record = problem, options, record
        self._troubles: list[tuple[str, str]] = []
        self._wait = 0

    def start(self, controller: System | None) -> Iterate:
        """The user's controller, or the H∞ controller of the unscaled plant."""
        identity = Scalings.identity(self._problem.complex_structure)
        if controller is None:
            first = _ControllerStep(self._problem, "h-inf", identity).solve(None, None)
        else:
            first = Iterate("given", GriddedLoop(self._problem, controller), identity)
        self._record(first)
        return first

    def run(self, method: str, start: Iterate) -> list[tuple[str, str]]:
        """Iterate from the first controller, and give the status and the story of each trouble."""
        tol, mixed = self._options.tol, self._problem.mixed
        if not start.loop.complex_mu:
            return []
        if method == "d-k" or not mixed:
            self._follow("D-K", self._d_k(start), start, tol)
            return self._troubles
        if start.method == "h-inf":
            # As a mere start for the mixed methods, D-K need not converge closely.
            start = self._follow("D-K", self._d_k(start), start, 10 * tol)
        if start.loop.mu and method != "dg-k":
            self._follow("μ-K", self._mu_k(start), start, tol)
        if start.loop.mu and method != "mu-k":
            self._follow("D,G-K", self._dg_k(start), start, tol)
        return self._troubles

    def _follow(self, name: str, steps: Iterator[Iterate], start: Iterate, tol: float) -> Iterate:
        """Take a method's steps until they gain too little, and return the last iterate."""
        peaks, betas, last, self._wait = [], [], start, 0
        try:
            for iterate in islice(steps, self._options.iterations):
                if iterate is not last:
                    self._record(last := iterate)
                peaks.append(last.loop.complex_mu if name == "D-K" else last.loop.mu)
                # In μ-K the peak may pause while γ is still closing in on the ratio of the bounds.
                betas.append(max(last.beta or 0, 5 * tol))
                if _stalled(peaks, tol) and _stalled(betas, 0.2):
                    return last
            if len(peaks) == self._options.iterations:
                story = f"{name} was stopped at iterations={len(peaks)}"
                self._troubles.append(("iteration limit", story))
        except np.linalg.LinAlgError as error:
            self._troubles.append(
                ("breakdown", f"step {len(peaks) + 1} of {name} failed ({error})")
            )
        return last

    def _samples(self, loop: GriddedLoop) -> tuple[Samples, Band]:
        omega = self._options.omega
        if omega is None:
            return loop.samples(), loop.band
        return loop.samples(omega), Band(omega[omega > 0][0], omega[-1], loop.band.damping)

    def _improved(
        self, scalings: Scalings, samples: Samples, band: Band, sharpness: float = _SHARPNESS
    ) -> Scalings:
        """A scaling step. After a vain try for higher orders, the next two steps make none."""
        step = ScalingStep(samples, band, sharpness, self._options.order)
        better = step.improve(scalings, rounds=0 if self._wait else 2)
        self._wait = self._wait - 1 if self._wait else 2 * (better.size == scalings.size)
        return better

    def _first_d(self, start: Iterate) -> Scalings:
        """D for a controller that was designed without one."""
        if start.method not in ("h-inf", "given"):
            return start.scalings
        samples, band = self._samples(start.loop)
        samples = samples.times(1 / start.loop.complex_mu)
        fit = fit_scalings(start.scalings, samples, band, self._options.order)
        return self._improved(fit, samples, band)

    def _d_k(self, start: Iterate) -> Iterator[Iterate]:
        """Procedure 3.1, with real blocks taken as complex."""
        if start.scalings.filters or not start.design:
            yield from self._alternate("d-k", start, self._first_d(start), start.loop.complex_mu)

    def _dg_k(self, start: Iterate) -> Iterator[Iterate]:
        """Section 3.3.2."""
        scalings = Scalings(self._problem.structure, self._first_d(start).filters).with_g()
        samples, band = self._samples(start.loop)
        step = ScalingStep(samples.times(1 / start.loop.mu), band, _SHARPNESS, self._options.order)
        self._wait = 0
        yield from self._alternate("dg-k", start, step.improve(scalings, rounds=4), start.loop.mu)

    def _alternate(
        self, method: str, start: Iterate, scalings: Scalings, guess: float
    ) -> Iterator[Iterate]:
        """After the first controller, only scalings that lower the least level are taken."""
        current = _ControllerStep(self._problem, method, scalings).solve(guess, start.design)
        yield current
        boldness, sharpness = _BOLDNESS, _SHARPNESS
        for _ in range(self._options.iterations if scalings.filters else 0):
            last, (samples, band) = current.design, self._samples(current.loop)
            assert last
            samples = deflated(current.scalings, samples.times(1 / last.level), boldness)
            proposal = self._improved(current.scalings, samples, band, sharpness)
            for fraction, gain in _TRIALS:
                scalings = between(current.scalings, proposal, fraction)
                step = _ControllerStep(self._problem, method, scalings)
                if step.allows(level := last.least_level * (1 - gain), last):
                    current = step.solve(level, last)
                    boldness = min(boldness * (1.3 if fraction == 1 else 0.7), 2 * _BOLDNESS)
                    break
            else:
                boldness, sharpness = boldness / 4, min(3 * sharpness, 10 * _SHARPNESS)
            yield current

    def _mu_k(self, start: Iterate) -> Iterator[Iterate]:
        """Procedure 3.2."""
        norm, order = np.inf, self._options.order
        current = start._replace(scalings=self._first_d(start), weight=Magnitude(np.zeros(1)))
        for _ in range(self._options.iterations):
            assert current.weight
            samples, band = self._samples(current.loop)
            old = current.weight.gain(samples.omega)
            ratio, complex_mu = self._ratio(samples)
            beta, scalings = ratio / old - 1, current.scalings
            if current.method == "mu-k" and current.design:
                scaled = deflated(
                    scalings, samples.times(old / current.design.level), _BOLDNESS / 4
                )
                scalings = self._improved(scalings, scaled, band)
            # (3.33): the longest step that keeps the scaled norm from rising.
            room = norm / (scaled_gain(scalings, samples) * old).clip(1e-300) - 1
            alpha = float(
                np.clip((room[beta > 0] / beta[beta > 0]).min(initial=1), _LEAST_ALPHA, 1)
            )
            for kappa in _KAPPAS:
                target = old + kappa * alpha * (ratio - old)
                height = np.maximum(target, ratio) * complex_mu
                weight = fit_magnitude(
                    samples.omega,
                    target,
                    samples.share * ((height / height.max()) ** 4 + 1e-4),
                    band,
                    orders=(0, _WEIGHT_ORDER if order is None else order),
                    tol=0.005,
                    start=current.weight,
                )
                step = _ControllerStep(self._problem, "mu-k", scalings, weight)
                trial = step.solve(current.loop.mu, current.design)
                after = self._samples(trial.loop)[0]
                worst = float(abs(self._ratio(after)[0] / weight.gain(after.omega) - 1).max())
                # Step 10. β alone would refuse a step that lowers μ, and pass one that ruins it.
                if trial.loop.mu <= current.loop.mu * (_POP_UP if worst <= abs(beta).max() else 1):
                    break
            # The next step's (3.33) takes the norm of the design before its own.
            if current.method == "mu-k" and current.design:
                norm = current.design.level
            current = trial._replace(beta=worst, alpha=alpha, kappa=kappa)
            yield current

    def _ratio(self, samples: Samples) -> tuple[Floats, Floats]:
        """Mixed over complex μ, and complex μ."""
        problem = self._problem
        whole = problem.upper(samples.m, problem.complex_structure)
        ratio = problem.upper(samples.m, problem.structure) / whole.clip(1e-300)
        return np.where(whole > 0, ratio, 1).clip(_LEAST_RATIO, 1), whole
