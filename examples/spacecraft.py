"""A spacecraft whose flexible solar arrays turn: prove its attitude control stable at every angle.

The arrays turn about the pitch axis, by up to 90° either way, and so mix roll and yaw. With the
angular acceleration a of the hub and the torque T, the hub and each array obey

    T = J·a + Σ R·(Jₐ·Rᵀ·a + Σ l·η̈),        η̈ + 2ζω·η̇ + ω²·η = −lᵀ·Rᵀ·a,

where R is the rotation, Jₐ the inertia of an array, and η a mode with the participation l.
"""

import argparse
from collections.abc import Sequence

import control
import numpy as np
from matplotlib.figure import Figure

import mukit
from mukit import RealParameter, UncertainModel, uncertain

# Inertias about roll and yaw, in kg·m².
HUB, ARRAY = np.array([420.0, 560.0]), np.array([150.0, 165.0])
# Bending out of an array's plane and in it: the frequency in rad/s, and l in √kg·m.
MODES = {"flap": (1.9, [10.5, 0.0]), "lag": (4.6, [0.0, 10.0])}
DAMPING = 0.01


def array_inertia(name: str, stiffness: float) -> UncertainModel:
    """From the acceleration of an array's root to the torque there, in the array's own axes."""
    inertia = UncertainModel(np.diag(ARRAY))
    for mode, (frequency, participation) in MODES.items():
        w = RealParameter(f"{mode}_{name}", stiffness * frequency, percent=10)
        # The states are ω·η and η̇, so that ω occurs only twice.
        row = w * np.array([[-1, -2 * DAMPING]])
        bending = uncertain.ss(UncertainModel([[w * np.array([[0, 1]])], [row]]), [0, -1], row, -1)
        column = np.array(participation)[:, None]
        inertia = inertia + column @ bending @ column.T
    return inertia


def rotations(name: str) -> tuple[UncertainModel, UncertainModel]:
    """R and Rᵀ. They are rational in t = tan(θ/2): R = 2·(I − t·S)⁻¹ − I, with S a quarter turn."""
    spin = RealParameter(name, 0, plus_minus=1) * np.array([[0, -1], [1, 0]])
    return 2 * (np.eye(2) - spin) ** -1 - np.eye(2), 2 * (np.eye(2) + spin) ** -1 - np.eye(2)


def attitude_loop(angles: Sequence[str] = ("tan_half_angle",) * 2) -> UncertainModel:
    """From a disturbing torque to the whole torque on the hub, under PD control with a roll-off.

    There is an array for each name of an angle. Those with the same name turn together.
    """
    roll, yaw = (RealParameter(n, j, percent=15) for n, j in zip(("roll", "yaw"), HUB, strict=True))
    inertia = uncertain.append(roll, yaw)
    for k, angle in enumerate(angles):
        there, back = rotations(angle)
        inertia = inertia + there @ array_inertia(str(k + 1), 1 + 0.06 * k) @ back

    s, bandwidth, roll_off = control.tf("s"), 0.14, 0.9
    law = (1.4 * bandwidth * s + bandwidth**2) / (s**2 / roll_off**2 + 1.4 * s / roll_off + 1)
    gains = np.diag(HUB + len(angles) * ARRAY) @ uncertain.append(law / s**2, law / s**2)
    return uncertain.feedback(np.eye(2), gains @ inertia**-1)


def main() -> None:
    """Find the margin, and plot where the poles go on the way to the worst case."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("plot", nargs="?", default="spacecraft.png", help="the file to write")
    path = parser.parse_args().plot

    loop = attitude_loop()
    print(loop)
    margin = mukit.robust_stability(loop, tol=1e-2)
    print(margin)
    print(mukit.verify(margin, loop))
    angle = np.degrees(2 * np.arctan(margin.worst_case["tan_half_angle"]))
    print(f"In the worst case the arrays are at {angle:.0f}°.")

    figure = Figure(figsize=(7, 4), layout="constrained")
    ax = figure.add_subplot()
    samples = np.concatenate([system.poles() for system, _ in loop.sample(100, seed=0)])
    for label, poles, style in (
        ("within the ranges", samples, {"marker": ".", "color": "0.75"}),
        ("nominal", loop.nominal.poles(), {"marker": "x"}),
        ("worst case", loop.at(margin.worst_case).poles(), {"marker": "o"}),
    ):
        poles = poles[poles.imag > 1]
        ax.scatter(poles.imag, -100 * poles.real / abs(poles), label=label, **style)
    ax.axhline(0, color="black", linewidth=0.8)
    ax.set(xlabel="Frequency [rad/s]", ylabel="Damping of the flexible modes [%]")
    ax.legend(loc="center right")
    figure.savefig(path, dpi=150)
    print(f"Saved {path}.")


if __name__ == "__main__":
    main()
