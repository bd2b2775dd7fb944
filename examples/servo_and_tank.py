"""The two designs of Tøffner-Clausen and Andersen (1995), with their tables and figures."""

import argparse

import numpy as np
from matplotlib.figure import Figure

import mukit
from mukit.examples import cd_servo, water_tank

# The plant, the paper's reduced order, and the peaks in the paper's table.
STUDIES = {
    "servo": (cd_servo, 9, "3.76 1.57 1.413 1.406", "1.23 1.12 1.11 1.10 1.05 1.03"),
    "tank": (water_tank, 25, "1.93 1.34 1.30 1.30", "1.27 1.27 1.24 1.22 1.208"),
}


def draw(figure: Figure, design, blocks, omega) -> None:
    """Figures 4.2 to 4.4 for the servo, and 4.7 to 4.9 for the tank."""
    (steps, mixed), (scalings, parts) = figure.subplots(2, 2, sharex=True)
    rows = [row for row in design.history if row.method != "mu-k"]
    for k, row in enumerate(rows):
        steps.plot(row.omega, row.complex_curve, label=f"complex, step {k}")
    steps.plot(rows[-1].omega, rows[-1].curve, "k--", label="mixed, last step")
    steps.set_title("D-K iteration")

    last = design.history[design.history.best]
    for name, row, colour in (("D-K", rows[-1], "C0"), ("μ-K", last, "C1")):
        mixed.plot(row.omega, row.curve, color=colour, label=f"{name}, mixed")
        mixed.plot(row.omega, row.complex_curve, ":", color=colour, label=f"{name}, complex")
    mixed.set_title("Before and after μ-K iteration")

    sweep = mukit.mu_response(design.closed_loop, blocks, omega, lower=False)
    g = abs(sweep.g[:, 0, 0] / sweep.d_left[:, 0, 0]) / sweep.upper
    scalings.plot(omega, g, label="|G| of the first block, for D,G-K")
    scalings.plot(last.omega, last.curve / last.complex_curve, label="γ, for μ-K")
    scalings.set(title="What each method has to fit", yscale="symlog")

    stability = mukit.mu_response(design.closed_loop[:-2, :-2], blocks[:-1], omega, lower=False)
    performance = mukit.mu_response(design.closed_loop[-2:, -2:], blocks[-1:], omega, lower=False)
    parts.plot(omega, stability.upper, label="robust stability")
    # For one real parameter alone, μ is zero at all frequencies of a grid.
    peak = mukit.peak_mu(design.closed_loop[:-2, :-2], blocks[:-1], tol=1e-3, lower=False).upper
    parts.axhline(peak, linestyle=":", label=f"its certified peak, {peak:.3f}")
    parts.plot(omega, performance.upper, "--", label="nominal performance")
    parts.set_title("The two parts of robust performance")

    for ax in figure.axes:
        ax.set(xscale="log", xlim=(omega[0], omega[-1]), ylim=(0, None), xlabel="Frequency [rad/s]")
        ax.legend(fontsize="small")
        ax.grid(alpha=0.3)


def main() -> None:
    """Run D-K and then μ-K iteration, and reduce the controller."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="?", choices=STUDIES, default="servo")
    parser.add_argument("--plot", help="the file to write; by default servo.png or tank.png")
    parser.add_argument("--tol", type=float, default=2e-3, help="a larger one stops sooner")
    parser.add_argument("--order", type=int, help="of the scalings; by default automatic")
    args = parser.parse_args()

    problem, order, complex_peaks, mixed_peaks = STUDIES[args.study]
    plant, blocks, nmeas, ncon = problem()
    design = mukit.mu_synthesis(
        plant, blocks, nmeas, ncon, method="mu-k", tol=args.tol, order=args.order, progress=True
    )
    print(design.history)
    print(f"The paper has complex mu of {complex_peaks} in D-K,")
    print(f"and mixed mu of {mixed_peaks} in mu-K.")
    print(f"Certified: mu <= {design.mu:.4f}, with {design.controller.nstates} states.")
    reduced = mukit.reduce_controller(plant, design.controller, blocks, order=order)
    print(f"With at most the paper's {order} states: mu <= {reduced.mu:.4f}.")

    figure, path = Figure(figsize=(11, 7), layout="constrained"), args.plot or f"{args.study}.png"
    draw(figure, design, blocks, np.logspace(-3, 2, 300))
    figure.savefig(path, dpi=120)
    print(f"Saved {path}.")


if __name__ == "__main__":
    main()
