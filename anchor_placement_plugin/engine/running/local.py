"""Plan on this machine's cores. Unlike in a process pool, a worker's death spares the others."""

import multiprocessing
import os
import queue
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from types import ModuleType

from ..planning.building import Task
from ..results import BuildingResult
from .worker import failed, serve


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        their_tasks, self.tasks = context.Pipe(duplex=False)
        self.results, their_results = context.Pipe(duplex=False)
        self.process = context.Process(target=serve, args=(their_tasks, their_results), daemon=True)
        with _plain_start(), their_tasks, their_results:
            self.process.start()


class LocalWorkers:
    def __init__(self, count: int) -> None:
        self.count = count
        self._threads = ThreadPoolExecutor(count)
        self._changing, self._closed = threading.Lock(), False
        self._workers = [_Worker() for _ in range(count)]
        self._idle: queue.SimpleQueue[int] = queue.SimpleQueue()
        for place in range(count):
            self._idle.put(place)

    def submit(self, task: Task) -> Future[BuildingResult]:
        return self._threads.submit(self._run, task)

    def collect(self, task: Task, future: Future[BuildingResult]) -> BuildingResult:
        return future.result()

    def close(self) -> None:
        with self._changing:
            self._closed = True
            for worker in self._workers:
                worker.process.kill()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._workers:
            worker.process.join()

    def _run(self, task: Task) -> BuildingResult:
        place = self._idle.get()
        with self._changing:
            if not self._closed and not self._workers[place].process.is_alive():
                self._workers[place] = _Worker()
        worker = self._workers[place]
        try:
            worker.tasks.send(task)
            result: BuildingResult = worker.results.recv()
        except (OSError, EOFError):
            worker.process.kill()
            worker.process.join()
            return failed(
                task,
                f"its worker crashed (exit code {worker.process.exitcode}), perhaps for lack of "
                "memory. Plan it again with --id",
            )
        finally:
            self._idle.put(place)
        return result


@contextmanager
def _plain_start() -> Iterator[None]:
    """Keep a new process to one core, and from running the user's script a second time."""
    script, was_set = sys.modules["__main__"], "OPENBLAS_NUM_THREADS" in os.environ
    sys.modules["__main__"] = ModuleType("__main__")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        yield
    finally:
        sys.modules["__main__"] = script
        if not was_set:
            del os.environ["OPENBLAS_NUM_THREADS"]
