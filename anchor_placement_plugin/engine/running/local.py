"""Plan on this machine's cores.

Each worker is a plain child process. Unlike a `multiprocessing` pool, the death of one leaves the
others running, and a user's script needs no `__main__` guard.
"""

import os
import pickle
import queue
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress

from ..planning.building import Task
from ..results import BuildingResult
from . import worker


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class LocalWorkers:
    def __init__(self, count: int) -> None:
        self.count = count
        self._threads = ThreadPoolExecutor(count)
        self._closing = False
        self._started: list[subprocess.Popen[bytes]] = []
        self._idle: queue.SimpleQueue[subprocess.Popen[bytes]] = queue.SimpleQueue()
        for _ in range(count):
            self._idle.put(self._start())

    def submit(self, task: Task) -> Future[BuildingResult]:
        return self._threads.submit(self._run, task)

    def collect(self, task: Task, future: Future[BuildingResult]) -> BuildingResult:
        return future.result()

    def close(self) -> None:
        self._closing = True
        self._threads.shutdown(wait=False, cancel_futures=True)
        for process in self._started:
            process.kill()
        self._threads.shutdown()
        for process in self._started:
            _end(process)

    def _start(self) -> subprocess.Popen[bytes]:
        # The children import from where this process does, and keep to one core each.
        paths = os.pathsep.join(path for path in sys.path if path)
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", worker.__name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, "PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        self._started.append(process)
        return process

    def _run(self, task: Task) -> BuildingResult:
        process = self._idle.get()
        try:
            if process.poll() is not None and not self._closing:
                process = self._start()
            assert process.stdin and process.stdout
            pickle.dump(task, process.stdin)
            process.stdin.flush()
            result: BuildingResult = pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            _end(process)
            return worker.failed(
                task,
                f"its worker crashed (exit code {process.returncode}), perhaps for lack of "
                "memory. Plan it again with --id",
            )
        finally:
            self._idle.put(process)
        return result


def _end(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.wait()
    for stream in (process.stdin, process.stdout):
        if stream:
            with suppress(OSError):
                stream.close()
