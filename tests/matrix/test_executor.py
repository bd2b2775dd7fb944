"""An executor changes where the work is done, and not one bit of the result."""

import multiprocessing
import os
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import control
import numpy as np
import pytest

import mukit
from mukit import Complex
from mukit._matrix import _batch, _executor
from support.evidence import check_bounds
from support.models import dense_system
from support.problems import STRUCTURES, matrices

MIXED = STRUCTURES["mixed"]


def assert_identical(spread, local):
    for name in ("upper", "lower", "converged", "iterations", "d_left", "d_right", "g", "delta"):
        np.testing.assert_array_equal(getattr(spread, name), getattr(local, name), strict=True)


@pytest.fixture
def pool():
    with ThreadPoolExecutor(2) as executor:
        yield executor


class Lazy(Executor):
    """Runs a job only when its result is asked for, and counts those that wait."""

    def __init__(self, fail_at=None):
        self.futures, self.most_waiting, self.fail_at = [], 0, fail_at

    def submit(self, job):
        future, index = Future(), len(self.futures)

        def result():
            future.set_result(None)
            if index == self.fail_at:
                raise KeyboardInterrupt
            return job()

        future.result = result
        self.futures.append(future)
        self.most_waiting = max(self.most_waiting, sum(not f.done() for f in self.futures))
        return future


@pytest.mark.parametrize("name", STRUCTURES)
def test_a_batch_is_identical(name, pool):
    blocks = STRUCTURES[name]
    m = np.concatenate([matrices(blocks, 86, kind) for kind in ("dense", "scaled")])
    m = m.reshape(2, 86, *m.shape[1:])
    options = {"tol": 1e-4}
    assert_identical(mukit.mu(m, blocks, executor=pool, **options), mukit.mu(m, blocks, **options))


def test_large_matrices_are_identical_in_chunks_too_short_for_lanes(pool):
    blocks = [mukit.Real()] * 4 + [mukit.Full(14)] * 2
    m = matrices(blocks, 17)
    assert_identical(mukit.mu(m, blocks, executor=pool), mukit.mu(m, blocks))


@pytest.mark.parametrize("part", [0, slice(0), slice(1)])
def test_one_matrix_or_none(part, pool):
    m = matrices(MIXED, 1)[part]
    assert_identical(mukit.mu(m, MIXED, executor=pool), mukit.mu(m, MIXED))


@pytest.mark.parametrize("count", [16, 17, 64, 65, 200])
def test_peak_only_is_identical(count, pool, monkeypatch):
    monkeypatch.setattr(_batch, "_SLAB_ENTRIES", 1)
    m = matrices(MIXED, count)
    spread = mukit.mu(m, MIXED, peak_only=True, executor=pool)
    assert_identical(spread, mukit.mu(m, MIXED, peak_only=True))
    assert spread.upper.max() == pytest.approx(mukit.mu(m, MIXED, lower=False).upper.max(), 1e-5)
    check_bounds(m, MIXED, spread)


def test_sweeps_are_identical_in_other_processes():
    omega = np.geomspace(0.01, 3, 601)
    system = dense_system(12, 5, 5)
    cases = [
        (system, MIXED),
        (dense_system(12, 5, 5, dt=1.0), MIXED),
        (control.frd(control.ss(*system), omega), MIXED),
        (control.tf([1, 2, 3], [1, 1]), [Complex()]),
    ]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for sys, blocks in cases:
            spread = mukit.mu_response(sys, blocks, omega, executor=pool)
            assert_identical(spread, mukit.mu_response(sys, blocks, omega))
        with pytest.raises(ValueError, match="not finite at omega = 0 "):
            mukit.mu_response((0, 1, 1, 0), [Complex()], [1, 0], executor=pool)
        pool.submit(os._exit, 1)
        with pytest.raises(mukit.MukitError, match="executor failed with BrokenProcessPool"):
            mukit.mu_response(system, MIXED, omega, executor=pool)


@pytest.mark.parametrize(("limit", "value"), [("_MOST_IN_FLIGHT", 3), ("_BYTES_IN_FLIGHT", 1)])
def test_few_chunks_are_in_flight(limit, value, monkeypatch):
    monkeypatch.setattr(_executor, limit, value)
    executor = Lazy()
    mukit.mu(np.ones((300_000, 1, 1)), [Complex()], lower=False, executor=executor)
    assert 1 < executor.most_waiting <= 3 < len(executor.futures)


def test_an_interrupt_cancels_what_waits():
    executor = Lazy(fail_at=1)
    with pytest.raises(KeyboardInterrupt):
        mukit.mu(matrices(MIXED, 500), MIXED, executor=executor)
    assert len(executor.futures) > 2
    assert all(future.cancelled() for future in executor.futures[2:])


def test_progress(pool, capsys):
    mukit.mu(matrices(MIXED, 300), MIXED, lower=False, executor=pool, progress=True)
    assert "300/300" in capsys.readouterr().err


@pytest.mark.parametrize("executor", [4, "dask", ThreadPoolExecutor])
def test_what_is_no_executor(executor):
    with pytest.raises(TypeError, match="executor must be"):
        mukit.mu([[1]], [Complex()], executor=executor)


def test_a_dask_cluster_that_loses_a_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    death = tmp_path / "death"

    def fatal_once(job):
        try:
            death.touch(exist_ok=False)
        except FileExistsError:
            return job()
        os._exit(1)

    class Unlucky(Executor):
        """The fifth chunk takes down the first worker that tries it."""

        submitted = 0

        def submit(self, job):
            self.submitted += 1
            return remote.submit(fatal_once, job) if self.submitted == 5 else remote.submit(job)

    m, system, omega = matrices(MIXED, 1000), dense_system(8, 5, 5), np.linspace(0, 9, 300)
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        # Even without a dashboard the scheduler serves HTTP, by default on a fixed port.
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path,
    )
    with cluster, distributed.Client(cluster) as client:
        remote = client.get_executor()
        batch = mukit.mu(m, MIXED, executor=Unlucky())
        sweep = mukit.mu_response(system, MIXED, omega, executor=remote)
        client.wait_for_workers(2, timeout=120)  # Closing in mid-restart leaks the new process.
    assert death.exists()
    assert_identical(batch, mukit.mu(m, MIXED))
    assert_identical(sweep, mukit.mu_response(system, MIXED, omega))
