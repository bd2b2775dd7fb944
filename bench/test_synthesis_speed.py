"""μ synthesis on one thread, and D-K iteration beside dkpy's."""

import time
import warnings

import numpy as np
import pytest

import mukit
from mukit.examples import cd_servo, water_tank


@pytest.mark.parametrize("method", ["d-k", "mu-k", "auto"])
@pytest.mark.parametrize("problem", [cd_servo, water_tank])
def test_the_designs_of_the_paper(benchmark, figures, problem, method):
    start = time.process_time()
    options = {"method": method, "threads": 1}
    design = benchmark.pedantic(mukit.mu_synthesis, problem(), options, rounds=1)
    seconds = time.process_time() - start
    figures[f"{method}, {problem.__name__}"] = (
        f"mu {design.mu:.4f} in {seconds:.1f} s, with {design.controller.nstates} states"
    )
    assert design.converged


def test_d_k_iteration_on_the_distillation_column(benchmark, figures):
    dkpy = pytest.importorskip("dkpy")
    pytest.importorskip("slycot")
    # The grid, the order and the number of iterations are those of dkpy's own example.
    blocks, omega = [[1, 1], [1, 1], [2, 2]], np.logspace(-3, 3, 61)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        data = dkpy.example_skogestad2006_p325()
        plant, nmeas, ncon = data["P"], data["n_y"], data["n_u"]
        peer = dkpy.DkIterFixedOrder(
            dkpy.HinfSynSlicot(),
            dkpy.SsvLmiBisection(n_jobs=None),
            dkpy.DScaleFitSlicot(),
            n_iterations=3,
            fit_order=4,
        )
        start = time.process_time()
        controller, _, peer_mu, *_ = peer.synthesize(plant, nmeas, ncon, omega, np.array(blocks))
        peer_seconds = time.process_time() - start

    start = time.process_time()
    design = benchmark.pedantic(
        mukit.mu_synthesis, (plant, blocks, nmeas, ncon), {"threads": 1}, rounds=1
    )
    seconds = time.process_time() - start
    benchmark.extra_info.update(ratio=peer_seconds / seconds, mu=design.mu, peer=peer_mu)
    figures["D-K, distillation"] = (
        f"mu {design.mu:.4f} in {seconds:.1f} s, with {design.controller.nstates} states; "
        f"dkpy {peer_mu:.4f} on its grid in {peer_seconds:.1f} s, with {controller.nstates}"
    )
    assert design.mu < peer_mu
