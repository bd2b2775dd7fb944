"""Train a gain-scheduled PI controller against μ with JAX, and certify it at frozen speeds.

The plant is a vehicle's rate of turn, whose gain and bandwidth both grow with its speed. The loss
is μ for robust performance on a grid of speeds and frequencies. That grid proves nothing, and μ can
be small for an unstable loop, so each result is then certified over all frequencies.
"""

import argparse
from typing import Any

import control
import jax
import jax.numpy as jnp
import numpy as np
from jax.example_libraries.optimizers import adam
from matplotlib.figure import Figure

import mukit
import mukit.jax
from mukit import uncertain

TRAINING_SPEEDS = np.linspace(1, 4, 4)
# These include the speeds halfway between, which the training never sees.
CERTIFIED_SPEEDS = np.linspace(1, 4, 7)
OMEGA = np.logspace(-2, 2, 60)
STEPS = 200


def plant(speed: float) -> mukit.UncertainModel:
    """From the reference and the control to the weighted error and the error, at one speed."""
    grip = mukit.RealParameter("grip", 1, percent=25)
    actuator = 1 + uncertain.weight(0.1, 10, 2) * mukit.UncertainDynamics("actuator")
    vehicle = uncertain.tf(speed**2, [1, speed]) * grip * control.tf(1, [0.1, 1])
    return uncertain.mixed_sensitivity(vehicle * actuator, ws=uncertain.weight(100, 1, 0.5))


def gains(theta: Any, speed: Any) -> Any:
    """The gains kp and ki. Their logarithms are polynomials in that of the speed."""
    return jnp.exp(jnp.polyval(theta, jnp.log(speed / 2)))


def train(degree: int) -> tuple[Any, float]:
    """The coefficients of a schedule of this degree, and its largest μ on the grid."""
    systems, blocks = zip(*(plant(speed).decompose() for speed in TRAINING_SPEEDS), strict=True)
    responses = np.array([np.moveaxis(system(1j * OMEGA), -1, 0) for system in systems])
    with_performance = [*blocks[0], mukit.Full(1)]

    def bounds(theta: Any, speed: Any, p: Any) -> Any:
        kp, ki = gains(theta, speed)
        k = (kp + ki / (1j * OMEGA))[:, None, None]
        m = p[:, :-1, :-1] + p[:, :-1, -1:] * k / (1 - p[:, -1:, -1:] * k) * p[:, -1:, :-1]
        return mukit.jax.mu(m, with_performance)

    def loss(theta: Any) -> tuple[Any, Any]:
        grid = jax.vmap(bounds, (None, 0, 0))(theta, TRAINING_SPEEDS, responses)
        # A smooth maximum lowers all the high peaks at once.
        return jax.nn.logsumexp(100 * jnp.log(grid)) / 100, grid.max()

    # Low gains are stable here, and short steps are unlikely to jump the ridge of μ around them.
    start, update, parameters = adam(lambda step: 0.1 * (1 - step / STEPS), b2=0.9)
    state = start(jnp.zeros((degree + 1, 2)).at[-1].set(np.log(0.1)))

    @jax.jit
    def advance(step: int, state: Any) -> tuple[Any, Any]:
        slope, largest = jax.grad(loss, has_aux=True)(parameters(state))
        return update(step, slope, state), largest

    # The last step has length zero, so its μ is that of the result.
    for step in range(STEPS + 1):
        state, largest = advance(step, state)
    return parameters(state), float(largest)


def certified_peak(speed: float, kp: float, ki: float) -> float:
    """A proved bound on μ over all frequencies, or infinity if the nominal loop is unstable."""
    loop, blocks = plant(speed).lft(control.ss(0, 1, ki, kp)).decompose()
    peak = mukit.peak_mu(loop, [*blocks, mukit.Full(1)])
    if not (verdict := mukit.verify(peak, loop)):
        raise RuntimeError(verdict)
    return peak.upper if peak.stable else np.inf


def main() -> None:
    """Compare fixed gains with scheduled ones."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--plot", default="gain_scheduling.png", help="the file to write")
    path = parser.parse_args().plot

    figure = Figure(figsize=(7, 4), layout="constrained")
    ax = figure.add_subplot()
    for name, degree in [("Fixed", 0), ("Scheduled", 2)]:
        theta, on_grid = train(degree)
        print(f"{name} gains\nspeed     kp     ki  certified μ")
        peaks = []
        for speed in CERTIFIED_SPEEDS:
            kp, ki = gains(theta, speed).tolist()
            peaks.append(certified_peak(speed, kp, ki))
            print(f"{speed:5.1f}  {kp:5.3f}  {ki:5.3f}  {peaks[-1]:11.3f}")
        print(f"Largest μ: {on_grid:.3f} on the training grid, {max(peaks):.3f} certified\n")
        # Nothing is proved between these speeds, so no line joins them.
        ax.plot(CERTIFIED_SPEEDS, peaks, "o", label=f"{name.lower()} gains")
    print(
        "Where the certified μ is under 1, the loop at that constant speed is stable and meets\n"
        "the specification for all of the uncertainty. Nothing is proved for other speeds, or\n"
        "for a speed that changes."
    )
    ax.axhline(1, color="black", linestyle="--", label="specification")
    ax.set(xlabel="Speed", ylabel="Certified peak of μ")
    ax.legend()
    figure.savefig(path, dpi=150)
    print(f"Saved {path}.")


if __name__ == "__main__":
    main()
