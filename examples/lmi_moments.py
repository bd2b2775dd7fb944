"""Moment relaxations on Piga's two examples, and on a matrix where the D-G bound has a gap."""

import time

import numpy as np

from mukit.examples import mass_damper_spring, packard_doyle_matrix, piga_matrix
from mukit.lmi import moment_bounds


def main() -> None:
    """Print the bounds of order 2, and the worst parameters of the second example."""
    loop, parameters = mass_damper_spring()
    problems = {
        "Example 1": piga_matrix(),
        "Example 2, 0.8182 rad/s": (loop(0.8182j), parameters),
        "Packard-Doyle": packard_doyle_matrix(),
    }
    columns = ["Method 1", "Method 2", "moments", "D-G", "upper", "CPU [s]"]
    print(f"{'':24}{'lower bounds':^20}{'upper bounds':^30}")
    print(f"{'':24}" + "".join(f"{column:>10}" for column in columns))
    results = []
    for name, problem in problems.items():
        start = time.process_time()
        results.append(result := moment_bounds(*problem))
        bounds = [*result.extracted, result.certificate.upper, result.scaled.upper, result.upper]
        cells = "".join(f"{bound:10.5f}" for bound in bounds)
        print(f"{name:24}{cells}{time.process_time() - start:10.2f}", flush=True)

    worst = results[1].delta.diagonal().real
    poles = loop.feedback(np.diag(worst), sign=1).poles()
    print(f"\nIn Example 2 the parameters {worst.round(4)}, all within ±1,")
    print(f"put a pole of the loop at {abs(poles[abs(poles.real).argmin()].imag):.4f}j.")


if __name__ == "__main__":
    main()
