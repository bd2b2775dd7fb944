"""Tune a controller of low order for the CD servo, and compare it with μ-K iteration."""

import argparse
import time

import numpy as np
from matplotlib.figure import Figure

import mukit
from mukit.examples import cd_servo


def main() -> None:
    """Minimise the peak of mixed μ in both ways."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--order", type=int, default=4, help="of the tuned controller")
    parser.add_argument("--starts", type=int, help="of which the best is kept")
    parser.add_argument("--plot", default="servo_tuning.png", help="the file to write")
    options = parser.parse_args()
    plant, blocks, nmeas, ncon = cd_servo()

    began = time.process_time()
    controller = mukit.Tunable.state_space(options.order, nmeas, ncon)
    tuned = mukit.tune(controller, mukit.Goal(plant, blocks), starts=options.starts)
    between = time.process_time()
    iterated = mukit.mu_synthesis(plant, blocks, nmeas, ncon, method="mu-k")
    ended = time.process_time()

    print("method  order  certified μ  CPU seconds")
    for name, design, peak, seconds in [
        ("tune", tuned, tuned.cost, between - began),
        ("μ-K", iterated, iterated.mu, ended - between),
    ]:
        print(f"{name:6}  {design.controller.nstates:5}  {peak:11.4f}  {seconds:11.1f}")
    print("From each start, tune reached", tuned.start_costs.round(4))

    figure, omega = Figure(figsize=(7, 4), layout="constrained"), np.logspace(-3, 2, 300)
    ax = figure.add_subplot()
    # A design that is not stable, as with too low an order, has no closed loop.
    loops = [("tuned", loop) for loop in tuned.closed_loops]
    for name, loop in [*loops, ("μ-K iteration", iterated.closed_loop)]:
        ax.semilogx(omega, mukit.mu_response(loop, blocks, omega, lower=False).upper, label=name)
    ax.set(xlabel="Frequency [rad/s]", ylabel="Upper bound on μ", ylim=(0, 1.15 * ax.get_ylim()[1]))
    ax.legend()
    figure.savefig(options.plot, dpi=150)
    print(f"Saved {options.plot}.")


if __name__ == "__main__":
    main()
