"""Piga's mass-damper-spring loop: find its margin, and plot the step response that breaks it."""

import argparse

import control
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
    plant = 1 / (m * s**2 + c * s + k)
    loop = mukit.uncertain.named((plant * controller).feedback(), "reference", "position")

    margin = mukit.robust_stability(loop)
    print(margin)
    print(mukit.verify(margin, loop))

    figure = Figure(figsize=(7, 4), layout="constrained")
    ax = figure.add_subplot()
    loop.plot_step(40, worst_case=margin, ax=ax)
    ax.set_ylim(0, 2)
    figure.savefig(path, dpi=150)
    print(f"Saved {path}.")


if __name__ == "__main__":
    main()
