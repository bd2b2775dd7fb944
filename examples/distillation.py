"""Robust performance of a distillation column: print the peak of μ and save the plot."""

import argparse

import numpy as np
from matplotlib.figure import Figure

import mukit
from mukit.examples import distillation_column


def main() -> None:
    """Sweep the column's sensitivity problem."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plot", nargs="?", default="distillation.png", help="the file to write")
    path = parser.parse_args().plot

    system, blocks = distillation_column()
    result = mukit.mu_response(system, blocks, np.logspace(-2, 2, 100))
    peak = result[result.upper.argmax()]
    print("Distillation column: is |S| < 1.7 for gains of 0.8 to 1.2 and delays of 0 to 1?")
    print(f"Peak of mu over {result.omega.size} frequencies, at {peak.omega:.4f} rad/s:")
    print(f"  upper bound {peak.upper:.5f}")
    print(f"  lower bound {peak.lower:.5f}")
    everywhere = mukit.peak_mu(system, blocks, lower=False)
    print(f"Over all frequencies, mu is proved to be at most {everywhere.upper:.5f}.")
    if peak.lower > 1:
        print("No: the lower bound is over 1, and its perturbation breaks the limit.")

    figure = Figure(figsize=(7, 4), layout="constrained")
    ax = result.plot(figure.add_subplot())
    ax.set_title("Robust performance of the distillation column")
    figure.savefig(path, dpi=150)
    print(f"Saved {path} (computed with the {mukit.build_info()['instruction_set']} build).")


if __name__ == "__main__":
    main()
