"""Python threads, forks, Ctrl-C, and limits under a cap on memory."""

import _thread
import multiprocessing
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import mukit
from mukit import Complex, _core
from mukit._base._blocks import as_structure
from mukit._lti._input import as_system
from support.models import dense_system
from support.problems import STRUCTURES, matrices

MIXED, REAL = STRUCTURES["mixed"], STRUCTURES["real"]
SHARED = as_system(dense_system(6, 5, 5))


def everything(_=None):
    m = matrices(MIXED, 120)
    return np.concatenate(
        [
            mukit.mu(m, MIXED, threads=3).lower,
            mukit.mu(m, MIXED, threads=3, peak_only=True, lower=False).upper,
            mukit.mu_response(SHARED, MIXED, np.linspace(0, 9, 6000), lower=False, threads=3).upper,
            [mukit.peak_mu(SHARED, MIXED).upper, mukit.hinf_norm(SHARED).value],
            [mukit.refine_mu(matrices(REAL, 1)[0], REAL, gap=1e-3, threads=3).upper],
        ]
    )


def test_python_threads_get_the_same_results():
    with ThreadPoolExecutor(3) as pool:
        first, *others = pool.map(everything, range(3))
    for other in others:
        np.testing.assert_array_equal(other, first)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a safe fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_process_gets_the_same_results():
    before = everything()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply_async(everything).get(120), before)


def interrupted(function, *arguments):
    """Whether Ctrl-C stopped the function. Only C code runs between its call and its result."""
    returned, timer = [], threading.Timer(0.2, _thread.interrupt_main)
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        returned.extend(map(function, *([argument] for argument in arguments)))
        timer.join()
    return not returned


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_stops_the_bounds(threads):
    blocks = [Complex()] * 400
    m, table = matrices(blocks, 2), as_structure(blocks).table
    assert interrupted(_core.bounds, m, table, 1e-12, False, False, 0, False, threads)


def test_ctrl_c_stops_a_peak_inside_lapack():
    system, table = as_system(dense_system(450, 5, 5)), as_structure(MIXED).table
    assert system.core and system.poles.size and mukit.hinf_norm(SHARED).value
    options = table, 1e-9, 0, np.inf, 0, np.zeros(0), 1, None
    assert interrupted(_core.peak, system.modes(), system, *options)


def test_ctrl_c_stops_a_modal_decomposition():
    assert mukit.hinf_norm(SHARED).value
    assert interrupted(_core.Modes, *dense_system(900, 5, 5))


LIMITS = """
import resource, numpy as np, scipy.sparse, mukit
from mukit import Complex, Full, Real
mukit.hinf_norm((-1, 1, 1, 0))
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**29, -1))
huge, n = np.broadcast_to(1.0, (10**5, 10**5)), 10**5
sparse = (scipy.sparse.eye_array(n), np.ones(n), np.ones(n), 0)
for call in [
    lambda: mukit.mu(huge, [Full(n)]),
    lambda: mukit.mu(huge, [Full(2)]),
    lambda: mukit.mu(scipy.sparse.eye_array(n), [Full(2)]),
    lambda: mukit.mu(np.eye(500), [Real(500)]),
    lambda: mukit.refine_mu(huge, [Real()] * n),
    lambda: mukit.mu_response(sparse, [Real()]),
    lambda: mukit.hinf_norm((huge, huge[0], huge[0], 0)),
    lambda: mukit.hinf_norm((-1, np.ones(n), np.ones(n), 0)),
    lambda: mukit.robust_stability(sparse, [Complex()]),
    lambda: mukit.hinf_norm((-1, 1, 1, huge)),
]:
    try:
        call()
    except mukit.MukitError:
        continue
    raise SystemExit("accepted")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
def test_limits_refuse_in_a_process_with_little_memory():
    run = subprocess.run(
        [sys.executable, "-c", LIMITS], capture_output=True, text=True, timeout=120
    )
    assert run.returncode == 0, run.stderr
