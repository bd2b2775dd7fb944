"""Table 1 of Balakrishnan and Wang: guaranteed stability margins, by bisection and as a GEVP."""

import time

from mukit.examples import balakrishnan_wang
from mukit.lmi import iqc_margin

PRINTED = {
    "nonlinear": 1.2896e-2,
    "dynamic": 1.2899e-2,
    "popov": 1.3264e-2,
    "parametric": 1.3278e-2,
}


def main() -> None:
    """Print each margin beside the paper's, which was computed to 1 %."""
    system, blocks = balakrishnan_wang()
    print(f"{'Uncertainty':12}{'margin':>12}{'paper':>12}{'bisection':>20}{'GEVP':>20}")
    for kind, printed in PRINTED.items():
        costs = ""
        for method in ("bisection", "gevp"):
            start = time.process_time()
            result = iqc_margin(system, kind, blocks, method=method)
            costs += f"{time.process_time() - start:9.2f} s, {result.iterations:2} SDPs"
        print(f"{kind:12}{result.margin:12.4e}{printed:12.4e}{costs}", flush=True)


if __name__ == "__main__":
    main()
