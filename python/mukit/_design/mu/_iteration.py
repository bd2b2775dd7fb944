"""D-K, μ-K and D,G-K iteration (Tøffner-Clausen and Andersen, 1995, section 3.3)."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..._base._packed import Floats
from ..._lti._filters import Band, Magnitude
from ..._lti._fitting import fit_magnitude
from ..._lti._system import System
from ._controller_step import ControllerStep, Iterate
from ._cost import Samples
from ._freedom import Freedom, nearby_loops
from ._gridded_loop import GriddedLoop, StructuredPlant
from ._scaling_step import between, fit_scalings, improved, proving_scalings, scaled_gain
from ._scalings import RationalScalings

# The sharpness of the soft peak rises from this as the gains dwindle, up to 1/tol or the limit.
_FIRST_SHARPNESS, _MOST_SHARPNESS = 30.0, 2000.0
# μ-K keeps one sharpness, since the fit of its weight is no closer than that.
_MU_K_SHARPNESS = 100.0
# How many steps together must gain less than the tolerance. μ-K does not fall at every step.
_PATIENCE, _MU_K_PATIENCE = 2, 3
# As a mere start for the mixed methods, D-K gets a tolerance this many times as large.
_ROUGH_START = 20
# The grid is made up to this many times as dense, where it has promised a gain that was not there.
_MOST_DENSITY = 4
# The share of the way to new scalings that is tried, if the whole way does not lower the level.
_SHORT_STEP = 0.4

# The rest are for μ-K. The most order of its weight γ, and the error to which that is fitted.
_WEIGHT_ORDER, _WEIGHT_TOLERANCE = 8, 0.005
# Mixed μ can be 0, but γ is fitted by its logarithm.
_LEAST_RATIO = 0.02
# Errors of the fits can make (3.33) forbid any step.
_LEAST_ALPHA = 0.5
# The shares of the longest step that are tried in turn.
_KAPPAS = (0.8, 0.4, 0.15)
# The factor by which μ may rise in a step that lowers sup |β|.
_POP_UP = 1.05
# sup |β| has stalled if it gains less than this share.
_BETA_TOLERANCE = 0.2


class Options(NamedTuple):
    """The user's choices; `omega` is in the model's frequencies."""

    iterations: int
    tol: float
    order: int | None
    omega: Floats | None


def _stalled(values: list[float], tol: float, patience: int) -> bool:
    return min(values) >= min(values[:-patience], default=np.inf) * (1 - tol)


class Iteration:
    """The methods, as generators of iterates. Each new one goes to `record`."""

    def __init__(
        self, problem: StructuredPlant, options: Options, record: Callable[[Iterate], object]
    ) -> None:
        self._problem, self._options, self._record = problem, options, record
        self._troubles: list[tuple[str, str]] = []
        self._density = 1

    def start(self, controller: System | None) -> Iterate:
        """The user's controller, or the H∞ controller of the unscaled plant."""
        identity = RationalScalings.identity(self._problem.complex_structure)
        if controller is None:
            step = ControllerStep(self._problem, "h-inf", identity)
            first = step.solve(
                None, None, _MU_K_SHARPNESS if identity.filters else self._finest(self._options.tol)
            )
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
            self._follow("D-K", self._d_k(start, tol), start)
            return self._troubles
        if start.method == "h-inf":
            start = self._follow("D-K", self._d_k(start, _ROUGH_START * tol), start)
        if not start.loop.mu:
            return self._troubles
        if method != "mu-k":
            self._follow("D,G-K", self._dg_k(start), start)
        if method == "mu-k" or (method == "auto" and "breakdown" in dict(self._troubles)):
            self._follow("μ-K", self._mu_k(start), start)
        return self._troubles

    def _follow(self, name: str, steps: Iterator[Iterate], start: Iterate) -> Iterate:
        """Take a method's steps, and return the last iterate. A settled one ends the method."""
        count, last = 0, start
        try:
            for last in islice(steps, self._options.iterations):
                count += 1
                self._record(last)
                if last.settled:
                    return last
            if count == self._options.iterations:
                story = f"{name} was stopped at iterations={count}"
                self._troubles.append(("iteration limit", story))
        except np.linalg.LinAlgError as error:
            self._troubles.append(("breakdown", f"step {count + 1} of {name} failed ({error})"))
        return last

    def _samples(self, loop: GriddedLoop) -> tuple[Samples, Band]:
        omega = self._options.omega
        if omega is None:
            return loop.samples(density=self._density), loop.band
        return loop.samples(omega), Band(omega[omega > 0][0], omega[-1], loop.band.damping)

    @staticmethod
    def _finest(tol: float) -> float:
        return float(np.clip(1 / tol, _FIRST_SHARPNESS, _MOST_SHARPNESS))

    def _improved(
        self, loop: GriddedLoop, scalings: RationalScalings, level: float, sharpness: float
    ) -> tuple[RationalScalings, float]:
        """A scaling step from a loop whose scaled peak is `level`, and the level it expects."""
        samples, band = self._samples(loop)
        nearby = nearby_loops(loop, samples, level, scalings, band)
        better, bound = improved(scalings, nearby, band, sharpness, self._options.order, rounds=1)
        return better, bound * level

    def _fitted(self, start: Iterate) -> RationalScalings:
        """D for a controller that was designed without one."""
        if start.method not in ("h-inf", "given"):
            return start.scalings
        samples, band = self._samples(start.loop)
        samples, order = samples.times(1 / start.loop.complex_mu), self._options.order
        fit = fit_scalings(start.scalings, samples, band, order)
        return improved(fit, Freedom(samples), band, _FIRST_SHARPNESS, order, rounds=1)[0]

    def _d_k(self, start: Iterate, tol: float) -> Iterator[Iterate]:
        """Procedure 3.1, with real blocks taken as complex."""
        if start.scalings.filters or not start.design:
            level = start.loop.complex_mu
            yield from self._alternate("d-k", start, self._fitted(start), level, tol)

    def _dg_k(self, start: Iterate) -> Iterator[Iterate]:
        """Section 3.3.2."""
        loop, tol = start.loop, self._options.tol
        if start.method == "d-k":
            scalings = RationalScalings(self._problem.structure, start.scalings.filters).with_g()
            yield from self._alternate("dg-k", start, scalings, loop.complex_mu, tol)
        else:
            scalings = proving_scalings(loop, *self._samples(loop), self._options.order)
            yield from self._alternate("dg-k", start, scalings, loop.mu, tol)

    def _alternate(
        self, method: str, start: Iterate, scalings: RationalScalings, level: float, tol: float
    ) -> Iterator[Iterate]:
        """After the first controller, only scalings that lower the least level are taken."""
        finest = self._finest(tol)
        sharpness = _FIRST_SHARPNESS if scalings.filters else finest
        scalings, guess = self._improved(start.loop, scalings, level, sharpness)
        step = ControllerStep(self._problem, method, scalings)
        current = step.solve(guess, start.design, sharpness)
        yield current._replace(settled=not scalings.filters)
        levels = []
        for _ in range(self._options.iterations + _MOST_DENSITY):
            last, coarser = current.design, sharpness
            assert last
            # The error of a soft peak is about 1/sharpness, which should stay under the next gain.
            gain = max(1 - last.least_level / level, 1e-9)
            sharpness = min(float(np.clip(3 / gain, sharpness, 3 * sharpness)), finest)
            level, scalings = last.least_level, current.scalings
            proposal, guess = self._improved(current.loop, scalings, last.level, sharpness)
            bolder = ControllerStep(self._problem, method, proposal)
            is_lower = bolder.allows(level, last)
            # A gain that was promised and is not there lay between the frequencies of the grid.
            is_fooled = not is_lower and guess < level * (1 - tol / 2)
            if is_fooled and self._options.omega is None and self._density < _MOST_DENSITY:
                self._density *= 2
                continue
            if not is_lower:
                bolder = ControllerStep(
                    self._problem, method, between(scalings, proposal, _SHORT_STEP)
                )
                is_lower = bolder.allows(level, last)
            if is_lower:
                step = bolder
            elif coarser == finest:
                return
            current = step.solve(min(guess, level), last, sharpness)
            assert current.design
            levels.append(level)
            stalled = _stalled([*levels, current.design.least_level], tol, _PATIENCE)
            yield current._replace(settled=stalled and sharpness == finest)

    def _mu_k(self, start: Iterate) -> Iterator[Iterate]:
        """Procedure 3.2."""
        norm, order, tol = np.inf, self._options.order, self._options.tol
        peaks, betas = [], []
        current = start._replace(scalings=self._fitted(start), weight=Magnitude(np.zeros(1)))
        for _ in range(self._options.iterations):
            assert current.weight
            samples, band = self._samples(current.loop)
            old = current.weight.gain(samples.omega)
            ratio, complex_mu = self._ratio(samples)
            beta, scalings = ratio / old - 1, current.scalings
            if current.method == "mu-k" and current.design:
                # The ratio of the bounds is that of this loop, so the loop stays as it is.
                fixed = Freedom(samples.times(old / current.design.level))
                scalings, _ = improved(scalings, fixed, band, _MU_K_SHARPNESS, order, rounds=1)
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
                    tol=_WEIGHT_TOLERANCE,
                    start=current.weight,
                )
                step = ControllerStep(self._problem, "mu-k", scalings, weight)
                trial = step.solve(current.loop.mu, current.design, _MU_K_SHARPNESS)
                after = self._samples(trial.loop)[0]
                worst = float(abs(self._ratio(after)[0] / weight.gain(after.omega) - 1).max())
                # Step 10. β alone would refuse a step that lowers μ, and pass one that ruins it.
                if trial.loop.mu <= current.loop.mu * (_POP_UP if worst <= abs(beta).max() else 1):
                    break
            # The next step's (3.33) takes the norm of the design before its own.
            if current.method == "mu-k" and current.design:
                norm = current.design.level
            current = trial._replace(beta=worst, alpha=alpha, kappa=kappa)
            # The peak may pause while γ is still closing in on the ratio of the bounds.
            peaks.append(current.loop.mu)
            betas.append(max(worst, 5 * tol))
            is_flat = _stalled(peaks, tol, _MU_K_PATIENCE)
            is_fitted = _stalled(betas, _BETA_TOLERANCE, _MU_K_PATIENCE)
            yield current._replace(settled=is_flat and is_fitted)

    def _ratio(self, samples: Samples) -> tuple[Floats, Floats]:
        """Mixed over complex μ, and complex μ."""
        problem = self._problem
        whole = problem.upper(samples.m, problem.complex_structure)
        ratio = problem.upper(samples.m, problem.structure) / whole.clip(1e-300)
        return np.where(whole > 0, ratio, 1).clip(_LEAST_RATIO, 1), whole
