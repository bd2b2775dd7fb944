"""Find the travelling wave that plane Poiseuille flow amplifies most through its nonlinearity.

A disturbance u = (u, v, w) of the laminar profile U = 1 − y², between walls at y = ±1, obeys

    ∂u/∂t = −U·∂u/∂x − v·U′·eₓ − ∇p + ∇²u/Re + f,    ∇·u = 0,    fᵢ = −u·∇uᵢ.

The structured input-output analysis of Liu and Gayme (2021) takes the velocity in f as an unknown
gain Δ₁ from the gradient of a component to its forcing. All three components meet the same gain,
so Δ = I₃ ⊗ Δ₁. Mushtaq, Bhattacharjee, Seiler and Hemati (2024) bound μ for that repeated block.
"""

import argparse
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.polynomial import Legendre, legendre

import mukit


def channel(modes: int, kx: float, kz: float, reynolds: float) -> tuple[Any, ...]:
    """Complex (A, B, C, D) of the wave exp(j·kx·x + j·kz·z), from f to the gradients of u, v and w.

    This is a Galerkin method on fields that have no divergence and vanish at the walls, so the
    pressure drops out. Signals are held at Gauss points, weighted so that norms measure energy.
    """
    y, weights = legendre.leggauss(modes + 4)
    wall, square = Legendre.fromroots([-1, 1]), kx**2 + kz**2
    fields = []
    for k in range(modes):
        # One field for each shape of the wall-normal velocity, and one for each of the vorticity.
        v, eta = wall**2 * Legendre.basis(k), wall * Legendre.basis(k)
        fields.append([1j * kx / square * v.deriv(), v, 1j * kz / square * v.deriv()])
        fields.append([-1j * kz / square * eta, 0 * eta, 1j * kx / square * eta])

    def sampled(derivative: int) -> Any:
        """By component, point and field."""
        values = [[part.deriv(derivative)(y) * weights**0.5 for part in f] for f in fields]
        return np.transpose(values, (1, 2, 0))

    n, u = len(fields), sampled(0)
    to_orthonormal = np.linalg.inv(np.linalg.qr(u.reshape(-1, n), mode="r"))
    u, slope = u @ to_orthonormal, sampled(1) @ to_orthonormal
    advection = 1j * kx * (1 - y**2)[:, None] * u
    advection[0] += -2 * y[:, None] * u[1]
    b = u.reshape(-1, n).conj().T
    c = np.stack([1j * kx * u, slope, 1j * kz * u], axis=1).reshape(-1, n)
    return -b @ advection.reshape(-1, n) - c.conj().T @ c / reynolds, b, c, 0


def main() -> None:
    """Sweep one oblique wave, with the same gain for all components and with independent ones."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("plot", nargs="?", default="channel_flow.png", help="the file to write")
    path = parser.parse_args().plot

    kx = 0.7
    flow = channel(modes=12, kx=kx, kz=1.5, reynolds=700)
    points = flow[1].shape[1] // 3
    # The wave travels downstream at the speed −ω/kx, so it resonates at negative frequencies.
    omega = np.linspace(-0.8, 0.2, 26)
    same = mukit.mu_response(flow, [mukit.Full(points, 3 * points, repeats=3)], omega, tol=1e-3)
    apart = mukit.mu_response(flow, [mukit.Full(points, 3 * points)] * 3, omega, tol=1e-3)

    figure = Figure(figsize=(7, 4), layout="constrained")
    ax = figure.add_subplot()
    for name, sweep in (("one repeated block", same), ("independent blocks", apart)):
        top = sweep[sweep.upper.argmax()]
        print(f"With {name}: {top.lower:.1f} ≤ μ ≤ {top.upper:.1f} at speed {-top.omega / kx:.2f}")
        ax.plot(-omega / kx, sweep.upper, label=name)
        ax.fill_between(-omega / kx, sweep.lower, sweep.upper, alpha=0.2)
    print(mukit.verify(same, flow))
    ax.set(xlabel="Speed of the wave, over that at the centre", ylabel="μ", yscale="log")
    ax.legend()
    figure.savefig(path, dpi=150)
    print(f"Saved {path}.")


if __name__ == "__main__":
    main()
