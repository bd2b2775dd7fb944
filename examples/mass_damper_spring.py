"""Piga's mass-damper-spring loop: find its margin, and plot the step response that breaks it."""

import argparse

import control
import numpy as np
from matplotlib.figure import Figure

import mukit


def main() -> None:
    """Analyse the loop, and simulate samples of it and its worst case."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plot", nargs="?", default="steps.png", help="the file to write")
    path = parser.parse_args().plot

    s = control.tf("s")
    m = mukit.RealParameter("m", 3, percent=60)
    c = mukit.RealParameter("c", 1, percent=30)
    k = mukit.RealParameter("k", 2, percent=45)
    controller = -9.0229 * (s - 141.4) * (s**2 + 0.3333 * s + 0.6667)
    controller /= (s + 7.997) * (s + 0.002501) * (s**2 + 7.263 * s + 26.54)
    loop = (controller / (m * s**2 + c * s + k)).feedback()

    margin = mukit.robust_stability(loop)
    print(margin)
    print(mukit.verify(margin, loop))

    figure = Figure(figsize=(7, 4), layout="constrained")
    ax, time = figure.add_subplot(), np.linspace(0, 40, 800)
    for system, _ in loop.sample(12, seed=0):
        ax.plot(time, control.step_response(system, time).outputs, color="0.8")
    for label, system in (("nominal", loop.nominal), ("worst case", loop.at(margin.worst_case))):
        ax.plot(time, control.step_response(system, time).outputs, label=label)
    ax.set(xlabel="Time [s]", ylabel="Position", ylim=(0, 2))
    ax.legend()
    figure.savefig(path, dpi=150)
    print(f"Saved {path}.")


if __name__ == "__main__":
    main()
