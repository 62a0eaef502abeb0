"""The one way in which this package starts processes."""

import multiprocessing
import os
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

import loky

from ._errors import InputError, SolverError
from ._notes import Note, collect_notes, report

_Result = TypeVar("_Result")
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def worker_count(wanted: int | None) -> int:
    """One for each core by default, and always 1 in a daemon, which may have no children."""
    return 1 if multiprocessing.current_process().daemon else wanted or loky.cpu_count()


@contextmanager
def process_pool(workers: int) -> Iterator[Executor]:
    """A pool of our own, whose workers end with the block, or with this process if it is killed.

    Unlike the standard pool, loky neither forks nor runs the user's script again.
    """
    lifeline, held = multiprocessing.Pipe(duplex=False)
    with lifeline, held:
        pool = loky.ProcessPoolExecutor(
            workers, initializer=_start_worker, initargs=(lifeline,), env=_ONE_THREAD
        )
        try:
            yield pool
        finally:
            pool.shutdown(kill_workers=True)


def _start_worker(lifeline: Any) -> None:
    from tqdm import tqdm

    tqdm.set_lock(threading.RLock())  # its own is a semaphore, which a killed worker would leak

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()  # nothing is ever sent, so this lasts until the parent's end closes
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def side_by_side(
    tasks: Sequence[Callable[[bool], _Result]], workers: int
) -> list[Callable[[], _Result]]:
    """Run tasks here, from the last, and in other processes, from the first.

    Each task is told whether it runs here, where it may show progress. For each task, a function is
    returned that raises its notes and warnings, and then gives its result or raises its error. A
    task that is left over, because it cannot be sent or there is one worker, runs in that call.
    """
    found: list[Callable[[], _Result]] = [partial(task, True) for task in tasks]
    if (others := min(worker_count(workers), len(tasks)) - 1) < 1:
        return found
    waiting = deque(range(len(tasks)))

    def work(take: Callable[[], int], run: Callable[[int], Any]) -> None:
        while waiting:
            try:
                number = take()
            except IndexError:  # another thread was faster
                return
            found[number] = partial(_replayed, *run(number))

    def feed(pool: Executor) -> None:
        with suppress(Exception):  # it could not be sent, or its process died
            work(waiting.popleft, lambda n: pool.submit(_recorded, tasks[n], False).result())

    with process_pool(others) as pool:
        feeders = [threading.Thread(target=feed, args=(pool,), daemon=True) for _ in range(others)]
        for feeder in feeders:
            feeder.start()
        work(waiting.pop, lambda number: _recorded(tasks[number], True))
        for feeder in feeders:
            feeder.join()
    return found


def _recorded(task: Callable[[bool], Any], here: bool) -> tuple[Any, list[Note], list[Any]]:
    with warnings.catch_warnings(record=True) as others, collect_notes(silence=True) as notes:
        try:
            outcome = task(here)
        except (InputError, SolverError) as error:
            outcome = error
    return outcome, notes, [each.message for each in others]


def _replayed(outcome: Any, notes: list[Note], others: list[Any]) -> Any:
    report(*notes)
    for warning in others:
        warnings.warn(warning, stacklevel=2)
    if isinstance(outcome, Exception):
        raise outcome
    return outcome
