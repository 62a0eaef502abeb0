import multiprocessing
import os
import subprocess
import sys
from functools import partial
from types import SimpleNamespace

import loky
import pytest

import pandapower_dtr as dtr
from pandapower_dtr._processes import process_pool, side_by_side
from pandapower_dtr._progress import progress_bar


def test_a_daemon_runs_every_task_itself(monkeypatch):
    monkeypatch.setattr(multiprocessing, "current_process", lambda: SimpleNamespace(daemon=True))
    found = side_by_side([lambda here: (here, os.getpid())] * 3, workers=3)
    assert [each() for each in found] == [(True, os.getpid())] * 3


def test_notes_and_errors_come_back_in_the_order_of_the_tasks():
    tasks = [partial(lambda c, _: dtr.Limits(hot_spot_c=c), c) for c in (248, float("nan"), 120)]
    warm, wrong, plain = side_by_side(tasks, workers=2)
    with pytest.warns(dtr.StudyWarning, match="248"):
        assert warm().hot_spot_c == 248
    with pytest.raises(dtr.InputError, match="hot_spot_c"):
        wrong()
    assert plain().hot_spot_c == 120


def test_the_callers_own_executor_lives_on():
    theirs = loky.get_reusable_executor(1)
    try:
        worker = theirs.submit(os.getpid).result()
        with process_pool(1) as pool:
            assert pool.submit(os.getpid).result() not in (worker, os.getpid())
        assert theirs.submit(os.getpid).result() == worker
    finally:
        theirs.shutdown()


def test_workers_end_when_their_parent_is_killed():
    script = (
        "import time; from pandapower_dtr._processes import process_pool\n"
        "with process_pool(1) as pool:\n"
        "    pool.submit(lambda: (print('busy', flush=True), time.sleep(120))).result()"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", script], text=True, **pipes) as parent:
        assert parent.stdout.readline() == "busy\n"
        parent.kill()
        # The pipe only closes once the worker, which shares it, has gone too.
        assert parent.communicate(timeout=60)[0] == ""


def test_a_log_gets_the_first_and_the_last_state_of_a_progress_bar(capsys):
    with progress_bar(True, total=5000) as bar:
        for _ in range(5000):
            bar.update()
    log = capsys.readouterr().err
    assert "\r" not in log
    assert [" 0/5000" in log, "5000/5000" in log, log.count("\n")] == [True, True, 2]
