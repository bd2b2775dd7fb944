"""Tune a multivariable PI controller for a distillation column with uncertain gains and delays.

It rejects input disturbances as well as it can with ‖S‖∞ ≤ 1.7 and ‖KS‖∞ ≤ 2, for all gains from
0.8 to 1.2 and all delays from 0 to 1.
"""

import argparse
import itertools
import time

import control
import numpy as np
from matplotlib.figure import Figure

import mukit
from mukit import uncertain

GAIN, LAG = np.array([[87.8, -86.4], [108.2, -109.6]]), 75.0
S_LIMIT, KS_LIMIT = 1.7, 2.0
OMEGA = np.geomspace(1e-3, 1e2, 300)
s, eye = control.tf("s"), np.eye(2)


def actuator(k: int) -> mukit.UncertainModel:
    """A gain and the second-order Padé term (1 − x/2 + x²/12)/(1 + x/2 + x²/12).

    With x = θ·s it would turn unstable as θ passes 0, so that μ at infinite frequency would be 1
    under any controller. A very short lag on s moves that point just outside the range.
    """
    x = mukit.RealParameter(f"delay{k}", 0.5, plus_minus=0.5) * (s / (0.001 * s + 1))
    pade = 2 * uncertain.feedback(1, uncertain.feedback(x / 2, x / 6)) - 1
    return mukit.RealParameter(f"gain{k}", 1, percent=20) * pade


def with_true_delays(controller: control.StateSpace) -> np.ndarray:
    """‖S‖ and ‖KS‖ with no Padé term, by plant on a grid of gains and delays, and by frequency."""
    jw = 1j * OMEGA[:, None, None]
    k = np.moveaxis(controller(jw.ravel()), -1, 0)
    sizes = []
    for first, second in itertools.product(itertools.product([0.8, 1.2], [0, 0.5, 1]), repeat=2):
        gains, delays = np.transpose([first, second])
        sensitivity = np.linalg.inv(eye + GAIN * gains * np.exp(-delays * jw) / (LAG * jw + 1) @ k)
        sizes.append(np.linalg.norm([sensitivity, k @ sensitivity], 2, axis=(2, 3)))
    return np.stack(sizes, axis=1)


def draw(sizes: np.ndarray) -> Figure:
    """Both gains for each of those plants, under their limits."""
    figure = Figure(figsize=(7, 3.5), layout="constrained")
    panels = zip(figure.subplots(1, 2), ("‖S‖", "‖KS‖"), sizes, (S_LIMIT, KS_LIMIT), strict=True)
    for ax, name, curves, limit in panels:
        ax.semilogx(OMEGA, curves.T, color="C0", linewidth=0.6, alpha=0.5)
        ax.axhline(limit, color="black", linestyle="--", label=f"limit, {limit:g}")
        ax.set(title=f"{name} with true delays", xlabel="Frequency [rad/s]", ylim=(0, 2.4))
        ax.legend(loc="upper right")
    return figure


def main() -> None:
    """Tune, and check the result apart from μ."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pid", action="store_true", help="add derivative action")
    parser.add_argument("--plot", default="distillation_tuning.png", help="the file to write")
    options = parser.parse_args()

    column = GAIN * uncertain.append(actuator(1), actuator(2)) / (LAG * s + 1)
    constraints = [
        mukit.Goal(uncertain.mixed_sensitivity(column, ws=1 / S_LIMIT), name="μ for S"),
        mukit.Goal(uncertain.mixed_sensitivity(column, wks=1 / KS_LIMIT), name="μ for KS"),
    ]
    # The cost is ‖S·G/s‖∞ of the nominal loop: the outputs after a step at the inputs. No
    # controller can move a weight's pole, so that of the step lies just inside the stable side.
    parts = [
        "flows = u + load",
        uncertain.named(column.nominal, "flows", "y"),
        uncertain.named(1 / (s + 1e-5), "y[0:2]", "drift"),
        "error = -y",
    ]
    cost = mukit.Goal(uncertain.connect(parts, ["load", "u"], ["drift", "error"]))

    first = 0.1 * eye * np.sign(GAIN)
    controller = mukit.Tunable.pi(first, first / LAG)
    if options.pid:
        controller = mukit.Tunable.pid(first, first / LAG, 0, tf=0.1)
    began = time.process_time()
    design = mukit.tune(controller, cost, constraints)

    print(f"Tuned in {time.process_time() - began:.1f} s of CPU time: {design.message}")
    for name, gain in design.gains.items():
        print(f"{name} =\n{np.round(gain, 5)}")
    sizes = with_true_delays(design.controller)
    print(f"With true delays, ‖S‖ = {sizes[0].max():.3f} and ‖KS‖ = {sizes[1].max():.3f}")
    draw(sizes).savefig(options.plot, dpi=150)
    print(f"Saved {options.plot}.")


if __name__ == "__main__":
    main()
