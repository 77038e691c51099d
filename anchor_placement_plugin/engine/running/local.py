"""Plan on this machine's cores. Unlike in a process pool, a worker's death spares the others."""

import os
import queue
import threading
from concurrent.futures import Future, ThreadPoolExecutor

from ..planning.building import Task
from ..results import BuildingResult
from ..selection.child import Child
from .worker import failed, run_task


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class LocalWorkers:
    def __init__(self, count: int) -> None:
        self.count = count
        self._threads = ThreadPoolExecutor(count)
        self._changing, self._closed = threading.Lock(), False
        self._workers = [Child(run_task) for _ in range(count)]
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
                self._workers[place] = Child(run_task)
        worker = self._workers[place]
        try:
            worker.tasks.send(task)
            return worker.results.recv()
        except (OSError, EOFError):
            worker.end()
            return failed(
                task,
                f"its worker crashed (exit code {worker.process.exitcode}), perhaps for lack of "
                "memory. Plan it again with --id",
            )
        finally:
            self._idle.put(place)
