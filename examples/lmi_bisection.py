"""Tables I and II of the paper on the μ upper bound by bisection, beside the native method.

The paper does not print its controller, so the peaks are those of mukit's own for the column.
"""

import argparse
import time
from functools import partial

import numpy as np

import mukit
from mukit.examples import distillation_column

METHODS = {
    **{
        f"Bisection + {name}": partial(mukit.lmi.bisection_response, formulation=name)
        for name in ("P1", "P2", "P3")
    },
    "Native": partial(mukit.mu_response, lower=False, tol=1e-4, threads=1),
}


def main() -> None:
    """Sweep M_S and M_KS by each method, in full and then for the supremum alone."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=100, help="frequencies from 0.01 to 100")
    omega = np.logspace(-2, 2, parser.parse_args().points)
    problems = {f"M_{name}": distillation_column(name, delay="improper") for name in ("S", "KS")}

    for title, peak_only in [("I: every frequency", False), ("II: the supremum", True)]:
        print(f"\nTable {title} ({omega.size} points)")
        print(f"{'Method':16}{'Matrix':8}{'CPU [s]':>9}{'SDPs':>7}{'peak':>9}{'at [rad/s]':>12}")
        for method, sweep in METHODS.items():
            for name, problem in problems.items():
                start = time.process_time()
                result = sweep(*problem, omega, peak_only=peak_only)
                seconds, peak = time.process_time() - start, result[result.upper.argmax()]
                programs = "-" if method == "Native" else result.iterations.sum()
                print(
                    f"{method:16}{name:8}{seconds:9.3f}{programs:>7}{peak.upper:9.4f}"
                    f"{peak.omega:12.4f}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
