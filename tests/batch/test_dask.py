"""A real Dask cluster on loopback gives the serial result, also when it loses a worker."""

import os
import pickle
import time
from concurrent.futures import Executor, Future

import numpy as np
import pandas as pd
import psutil
import pytest

import pandapower_dtr as dtr

distributed = pytest.importorskip("distributed")

TIMES = pd.date_range("2025-01-01", periods=96, freq="h")
TABLE = pd.DataFrame({"name": [f"T{number}" for number in range(12)], "preset": "ONAF"})
LOADS = pd.DataFrame(np.random.default_rng(0).uniform(0, 1.5, (96, 12)), TIMES, TABLE.name)


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            worker_dashboard_address="127.0.0.1:0",
            local_directory=str(tmp_path_factory.mktemp("dask")),
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


class Watched(Executor):
    """Counts the tasks. With a ``mark``, kills the worker that holds task ``fatal``."""

    def __init__(self, client, mark=None, fatal=3, **options):
        self.fatal = fatal
        self.inner, self.mark, self.count = client.get_executor(**options), mark, 0

    def submit(self, work, task):
        self.count += 1
        if self.mark is None or self.count != self.fatal:
            return self.inner.submit(work, task)
        mark = self.mark

        def stall_once(packed):
            if not mark.exists():
                mark.with_suffix(".new").write_text(str(os.getpid()))
                mark.with_suffix(".new").replace(mark)
                time.sleep(600)
            work, task = pickle.loads(packed)
            return work(task)

        # Packed, so that the worker does not spend seconds on imports before it dies.
        future = self.inner.submit(stall_once, pickle.dumps((work, task)))
        deadline = time.monotonic() + 300
        while not mark.exists() and time.monotonic() < deadline:
            time.sleep(0.05)
        psutil.Process(int(mark.read_text())).kill()
        return future


@pytest.mark.slow
def test_a_fleet_survives_a_killed_worker_and_a_rerun_sends_nothing(client, tmp_path):
    serial = dtr.screen_fleet(TABLE, LOADS, 20, chunk_size=2, workers=1).ranking
    killing, counting = Watched(client, tmp_path / "pid"), Watched(client)
    for executor in (killing, counting):
        found = dtr.screen_fleet(
            TABLE, LOADS, 20, chunk_size=2, executor=executor, checkpoint=tmp_path / "done"
        )
        pd.testing.assert_frame_equal(found.ranking, serial, check_exact=True)
    assert (killing.count, counting.count) == (6, 0)


@pytest.mark.parametrize("cancelled", [False, True])
def test_a_task_that_dask_gives_up_is_a_solver_error(cancelled):
    class Hopeless(Executor):
        def submit(self, *_):
            future = Future()
            if cancelled:
                future.cancel()
                future.set_running_or_notify_cancel()
            else:
                future.set_exception(distributed.KilledWorker("task", None, 3))
            return future

    with pytest.raises(dtr.SolverError, match="worker process died"):
        dtr.screen_fleet(TABLE, LOADS, 20, executor=Hopeless())


@pytest.mark.slow
def test_a_sweep_survives_a_killed_worker_and_a_rerun_sends_only_what_is_new(
    client, import_case, tmp_path
):
    def sweep(growth, **options):
        return dtr.sweep(
            *import_case[:2], 15, load_growth=growth, forecast_errors=[-2], losses=False, **options
        )

    serial = sweep([0, 0.1], workers=1)
    # Only the survivor gets to work, since each takes seconds to import pandapower.
    client.wait_for_workers(2)
    doomed, survivor = client.nthreads()
    killing = Watched(client, tmp_path / "pid", 1, workers=[doomed], allow_other_workers=True)
    counting = Watched(client, workers=[survivor])
    for executor, growth in ((killing, [0]), (counting, [0, 0.1])):
        found = sweep(growth, executor=executor, checkpoint=tmp_path / "done")
        pd.testing.assert_frame_equal(found, serial[: len(growth)], check_exact=True)
    assert (killing.count, counting.count) == (1, 1)
