"""A real Dask cluster on loopback gives the serial result, also when it loses a worker."""

import os
import time
from concurrent.futures import Executor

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
    """Counts the tasks. With a ``mark``, kills the worker that holds the third, while it does."""

    def __init__(self, client, mark=None, **options):
        self.inner, self.mark, self.count = client.get_executor(**options), mark, 0

    def submit(self, work, task):
        self.count += 1
        if self.mark is None or self.count != 3:
            return self.inner.submit(work, task)
        mark = self.mark

        def stall_once(task):
            if not mark.exists():
                mark.with_suffix(".new").write_text(str(os.getpid()))
                mark.with_suffix(".new").replace(mark)
                time.sleep(600)
            return work(task)

        future, deadline = self.inner.submit(stall_once, task), time.monotonic() + 300
        while not mark.exists() and time.monotonic() < deadline:
            time.sleep(0.05)
        psutil.Process(int(mark.read_text())).kill()
        return future


def test_a_fleet_survives_a_killed_worker_and_a_rerun_sends_nothing(client, tmp_path):
    serial = dtr.screen_fleet(TABLE, LOADS, 20, chunk_size=2, workers=1).ranking
    killing, counting = Watched(client, tmp_path / "pid"), Watched(client)
    for executor in (killing, counting):
        found = dtr.screen_fleet(
            TABLE, LOADS, 20, chunk_size=2, executor=executor, checkpoint=tmp_path / "done"
        )
        pd.testing.assert_frame_equal(found.ranking, serial, check_exact=True)
    assert (killing.count, counting.count) == (6, 0)


def test_a_sweep_equals_the_serial_one_and_a_rerun_sends_only_what_is_new(
    client, import_case, tmp_path
):
    def sweep(growth, **options):
        return dtr.sweep(
            *import_case[:2], 15, load_growth=growth, forecast_errors=[-2], losses=False, **options
        )

    serial = sweep([0, 0.1], workers=1)
    # One worker, since each takes seconds to import pandapower.
    counting = Watched(client, workers=[next(iter(client.nthreads()))])
    for growth, sent in (([0], 1), ([0, 0.1], 2)):
        found = sweep(growth, executor=counting, checkpoint=tmp_path)
        pd.testing.assert_frame_equal(found, serial[:sent], check_exact=True)
        assert counting.count == sent
