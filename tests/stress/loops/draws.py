"""A random feedback loop from one seed, as zeros and poles, with its uncertainty."""

from dataclasses import dataclass, replace

import numpy as np

FASTEST = 1e-5
CANCELLATIONS = {"none": 0.7, "stable": 0.16, "unstable": 0.07, "integrator": 0.07}
UNCERTAINTIES = {"even": 0.17, "uneven": 0.15, "at an end": 0.1, "complex": 0.3, "disk": 0.28}


@dataclass(frozen=True)
class Factor:
    zeros: tuple
    poles: tuple
    gain: float = 1.0

    def __mul__(self, other):
        return Factor(self.zeros + other.zeros, self.poles + other.poles, self.gain * other.gain)

    @property
    def excess(self):
        return len(self.poles) - len(self.zeros)

    def polynomials(self):
        num, den = (np.atleast_1d(np.poly(roots)).real for roots in (self.zeros, self.poles))
        return self.gain * num, den

    def size_at(self, omega):
        num, den = (np.polyval(p, 1j * omega) for p in self.polynomials())
        return float(abs(num / den))

    def moved(self, move, gain):
        return Factor(tuple(map(move, self.zeros)), tuple(map(move, self.poles)), float(gain))

    def in_units(self, time=1.0, gain=1.0):
        return self.moved(lambda root: root * time, self.gain * gain * time**self.excess)

    def matched(self, dt):
        """Sampled by matching zeros and poles, in the variable (z − 1)/dt; as it is if dt is 0."""
        if not dt:
            return self
        top, bottom = (
            np.prod([np.expm1(r * dt) / (r * dt) for r in roots if r]).real
            for roots in (self.poles, self.zeros)
        )
        result = self.moved(lambda root: np.expm1(root * dt) / dt, self.gain * top / bottom)
        # As under a hold, a steep roll-off gives a zero at z = −1.
        return result * Factor((-2 / dt,), (), dt / 2) if self.excess > 1 else result


@dataclass(frozen=True)
class Loop:
    channels: tuple  # One (plant, controller), or two that the spellings mix into a 2×2 loop.
    dt: float
    cancellation: str
    uncertainty: str
    ends: tuple  # Of a real gain that is nominally 1.
    weight: Factor  # Of a complex multiplicative uncertainty.
    skew: float  # Of a disk margin.

    @property
    def kind(self):
        return f"{'sampled' if self.dt else 'cont.'} {self.uncertainty}"


def pick(rng, options):
    """One of a list, or a key of a dict of probabilities."""
    odds = list(options.values()) if isinstance(options, dict) else None
    return list(options)[rng.choice(len(options), p=odds)]


def _between(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _pair(speed, damping):
    root = complex(-damping * speed, speed * np.sqrt(1 - damping**2))
    return root, root.conjugate()


def _plant(rng, speed):
    def near(low, high):
        return speed * _between(rng, low, high)

    mode, damping = near(1, 20), _between(rng, 1e-4, 0.3)
    lag = Factor((), (-near(0.1, 10),))
    slow = [
        lag,
        lag * lag,
        Factor((), (0.0,)),
        Factor((), (0.0, 0.0)),
        Factor((), (near(0.05, 1),)),
    ]
    slow.append(Factor((), _pair(near(0.2, 1), rng.uniform(-0.3, 0.7))))
    fast = Factor((), (-near(2, 30),))
    more = [
        fast,
        fast * fast,
        Factor((), _pair(mode, damping)),
        Factor(_pair(mode * rng.uniform(0.7, 1.1), damping), _pair(mode, damping)),
        Factor((near(2, 30),), (-near(1, 30),)),
    ]
    plant = pick(rng, slow)
    for index in rng.permutation(len(more))[: rng.integers(3)]:
        plant *= more[index]
    return plant


def _controller(rng, speed):
    pi = Factor((-speed * _between(rng, 0.02, 0.7),), (0.0,))
    lead = Factor((-speed * _between(rng, 0.2, 1),), (-speed * _between(rng, 2, 30),))
    return pick(rng, [pi, lead, pi * lead])


def _cancelled(rng, speed, cancellation):
    """The roots that one factor has as poles and the other as zeros."""
    if cancellation == "none":
        return ()
    if cancellation == "integrator":
        return (0.0,)
    size, sign = speed * _between(rng, 0.02, 3), 1 if cancellation == "stable" else -1
    return pick(rng, [(-sign * size,), _pair(size, sign * _between(rng, 1e-3, 0.7))])


def _is_stable(loop, dt):
    """Roughly. It only steers the draw: the oracle decides."""
    roots = np.roots(np.polyadd(*loop.matched(dt).polynomials()))
    return (roots.real + dt / 2 * abs(roots) ** 2 < 0).all()


def _channel(rng, speed, dt, cancellation):
    """A plant and a controller. Nine in ten are stable, but for what is cancelled."""
    careless = rng.random() < 0.1
    while True:
        factors = [_plant(rng, speed), _controller(rng, speed)]
        roots, side = _cancelled(rng, speed, cancellation), rng.integers(2)
        if cancellation == "integrator":  # So that it is cancelled between factors, not within one.
            lags = tuple(pole or -0.03 * speed for pole in factors[side].poles)
            factors[side] = replace(factors[side], poles=lags)
        # The factor with the zeros must stay proper, and the other one keeps its roll-off.
        poles, zeros = (tuple(-speed * _between(rng, 1, 5) for _ in roots) for _ in range(2))
        factors[side] *= Factor((), poles)
        factors[1 - side] *= Factor(zeros, ())
        loop = factors[0] * factors[1]
        for _ in range(4):
            gain = pick(rng, [1, -1]) / loop.size_at(speed * _between(rng, 0.3, 2))
            if careless or _is_stable(loop.in_units(gain=gain), dt):
                factors[side] *= Factor(roots, ())
                factors[1 - side] *= Factor((), roots)
                size = factors[0].size_at(speed)
                return factors[0].in_units(gain=1 / size), factors[1].in_units(gain=gain * size)


def _ends(rng, uncertainty):
    down = rng.uniform(0.05, 0.9)
    if uncertainty == "at an end":
        gap = pick(rng, [0, 0, 1e-12, 1e-9, 1e-6, 1e-3])
        return pick(rng, [(1 - down, 1 + gap), (1 - gap, 1 + _between(rng, 0.1, 10))])
    return 1 - down, 1 + down * (_between(rng, 0.2, 5) if uncertainty == "uneven" else 1)


def draw_loop(seed):
    rng = np.random.default_rng([3, seed])
    speed = _between(rng, 0.3, 300)
    dt = pick(rng, {0.0: 0.4, FASTEST: 0.1, _between(rng, FASTEST, 0.3 / speed): 0.5})
    cancellation, uncertainty = pick(rng, CANCELLATIONS), pick(rng, UNCERTAINTIES)
    channels = [_channel(rng, speed, dt, cancellation)]
    if rng.random() < 0.12:
        channels.append(_channel(rng, speed, dt, "none"))
    corner, low, high = speed * _between(rng, 0.3, 5), rng.uniform(0.05, 0.7), rng.uniform(0.8, 4)
    weight = Factor((-corner * low,), (-corner * high,), high)
    ends, skew = _ends(rng, uncertainty), pick(rng, [0.0, 0.0, 1.0, -1.0, 0.5])
    return Loop(tuple(channels), dt, cancellation, uncertainty, ends, weight, skew)
