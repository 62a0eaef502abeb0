"""Running independent tasks on an executor, and remembering those that are finished."""

import json
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from importlib.metadata import version
from itertools import chain, islice
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

from .._errors import InputError, SolverError
from .._files import atomic_path
from .._hashing import content_hash
from .._processes import process_pool, worker_count
from .._progress import progress_bar
from ..io.tables._options import FilePath

Task = TypeVar("Task")
Rows: TypeAlias = list[dict[str, Any]]
"""What a task gives: plain values, so that they save as JSON."""

_FORMAT = "pandapower-dtr task 1"
# A foreign executor does not say how many workers it has.
_ASSUMED_WORKERS = 16


class _Part(NamedTuple):
    task: int
    position: int
    of: int
    path: Path | None


@dataclass(frozen=True)
class Runner(Generic[Task]):
    """How tasks are run; see ``screen_fleet`` for the options.

    Attributes:
        work: A module-level function, so that any executor can send it.
        identities: All that a task's result depends on; then the same in any earlier form.
        short_run_s: By default, a run that looks shorter than this stays in the calling process,
            since starting others takes seconds.
        split: Cuts a task into smaller ones, whose rows together are its own. They are sent one by
            one, and saved as a whole.
    """

    work: Callable[[Task], Rows]
    identities: Callable[[Task], Iterable[object]]
    executor: Executor | None
    workers: int | None
    checkpoint: FilePath | None
    progress: bool
    short_run_s: float = 0.0
    split: Callable[[Task], list[Task]] | None = None

    def __post_init__(self) -> None:
        workers = self.workers
        if workers is not None and (not isinstance(workers, int) or workers < 1):
            raise InputError(f"workers must be a whole number from 1, not {workers!r}")
        # A Dask Client has a submit too, but its futures are of another kind.
        if self.executor is not None and not isinstance(self.executor, Executor):
            raise InputError(
                "executor must be a concurrent.futures.Executor, not "
                f"{type(self.executor).__name__}; for Dask, give client.get_executor()"
            )
        if self.checkpoint is not None:
            try:
                Path(self.checkpoint).expanduser().mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise InputError(f"cannot write {self.checkpoint}: {error.strerror}") from error

    def run(self, tasks: Iterable[Task], count: int, unit: str) -> tuple[list[Rows], list[bool]]:
        """Each task's rows, and whether they came from the checkpoint.

        Tasks are drawn only as workers come free, so that they need not fit in memory together.
        """
        results: dict[int, Rows] = {}
        reused: set[int] = set()
        begun: dict[int, dict[int, Rows]] = {}
        with progress_bar(self.progress, total=count, unit=unit) as bar:

            def unfinished() -> Iterator[tuple[_Part, Task]]:
                for number, task in enumerate(tasks):
                    path = self._path(task)
                    if path is None or (rows := _load(path)) is None:
                        parts = self.split(task) if self.split else [task]
                        labels = [_Part(number, i, len(parts), path) for i in range(len(parts))]
                        yield from zip(labels, _drained(parts), strict=True)
                    else:
                        results[number] = rows
                        reused.add(number)
                        bar.update()

            for part, rows in self._finish(unfinished(), count):
                done = begun.setdefault(part.task, {})
                done[part.position] = rows
                if len(done) == part.of:
                    results[part.task] = [row for i in range(part.of) for row in done[i]]
                    if part.path is not None:
                        _save(part.path, results[part.task])
                    bar.update()
        order = sorted(results)
        return [results[number] for number in order], [number in reused for number in order]

    def _path(self, task: Task) -> Path | None:
        if self.checkpoint is None:
            return None
        # The name is the hash of the inputs, so other inputs are never taken as finished.
        common = [_FORMAT, version("pandapower-dtr"), self.work.__name__]
        names = (f"{content_hash([*common, each])}.json" for each in self.identities(task))
        paths = [Path(self.checkpoint, name).expanduser() for name in names]
        return next(filter(Path.exists, paths), paths[0])

    def _finish(
        self, pending: Iterator[tuple[_Part, Task]], count: int
    ) -> Iterator[tuple[_Part, Rows]]:
        if self.executor is not None:
            yield from self._on(self.executor, self.workers or _ASSUMED_WORKERS, pending)
            return
        workers = worker_count(self.workers)
        patience_s, each_s = 0.0 if self.workers else self.short_run_s, 0.0
        while workers == 1 or each_s * count < patience_s:
            if (entry := next(pending, None)) is None:
                return
            start = time.monotonic()
            rows = self.work(entry[1])
            each_s = (time.monotonic() - start) * entry[0].of
            yield entry[0], rows
        first = list(islice(pending, workers))
        if len(first) < 2:
            yield from ((label, self.work(task)) for label, task in first)
            return
        with process_pool(len(first)) as pool:
            yield from self._on(pool, len(first), chain(_drained(first), pending))

    def _on(
        self, executor: Executor, workers: int, pending: Iterator[tuple[_Part, Task]]
    ) -> Iterator[tuple[_Part, Rows]]:
        running: dict[Future[Rows], _Part] = {}
        try:
            while True:
                for label, task in islice(pending, 2 * workers - len(running)):
                    running[executor.submit(self.work, task)] = label
                if not running:
                    return
                done = futures.wait(running, return_when=futures.FIRST_COMPLETED).done
                # Those that succeeded are saved before one that failed ends the run.
                for future in sorted(
                    done, key=lambda f: f.cancelled() or f.exception() is not None
                ):
                    yield running.pop(future), future.result()
        except Exception as error:
            # Dask has errors of its own, such as KilledWorker, and need not be installed.
            from_dask = type(error).__module__.startswith("distributed.")
            if not (
                from_dask or isinstance(error, futures.BrokenExecutor | futures.CancelledError)
            ):
                raise
            kept = "the checkpoint holds" if self.checkpoint else "a checkpoint would keep"
            raise SolverError(
                f"a worker process died or its task was lost ({type(error).__name__}), often for "
                f"lack of memory; run again with fewer workers ({kept} what was finished)"
            ) from error
        finally:
            if executor is self.executor:
                for future in running:
                    future.cancel()


def _drained(items: list[Any]) -> Iterator[Any]:
    """The items, which leave the list as they are drawn, so that their memory can be freed."""
    while items:
        yield items.pop(0)


def _save(path: Path, rows: Rows) -> None:
    with atomic_path(path) as scratch:
        scratch.write_text(json.dumps({"inputs": path.stem, "rows": rows}), encoding="utf-8")


def _load(path: Path) -> Rows | None:
    """Saved rows; None if there are none or the file is damaged, so that the task runs again."""
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
        return list(content["rows"]) if content["inputs"] == path.stem else None
    except (OSError, ValueError, KeyError, TypeError):
        return None
