"""A process that works through tasks, can be killed at any time, and ends with its parent."""

import ctypes
import multiprocessing
import os
import queue
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import ModuleType
from typing import Any

_KEPT_BYTES = 2**23  # freed memory to keep for the next task: enough for an ordinary building
_starting = threading.Lock()


class Child:
    """Each task that is sent to `tasks` is answered on `results` with `work(task)`."""

    def __init__(self, work: Callable[[Any], Any]) -> None:
        context = multiprocessing.get_context("spawn")
        their_tasks, self.tasks = context.Pipe(duplex=False)
        self.results, their_results = context.Pipe(duplex=False)
        arguments = work, their_tasks, their_results
        self.process = context.Process(target=_serve, args=arguments, daemon=True)
        with _starting, _plain_start(), their_tasks, their_results:
            self.process.start()

    def end(self) -> None:
        self.process.kill()
        self.process.join()


@contextmanager
def _plain_start() -> Iterator[None]:
    """Keep a new process to one core, and from running the user's script a second time."""
    script, was_set = sys.modules["__main__"], "OPENBLAS_NUM_THREADS" in os.environ
    sys.modules["__main__"] = ModuleType("__main__")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Python forbids a daemon process, such as a worker, to start children, which might outlive
    # it. Ours end with their parent, so the rule is lifted for a moment.
    parent = multiprocessing.current_process()
    was_daemon, parent.daemon = parent.daemon, False
    try:
        yield
    finally:
        parent.daemon = was_daemon
        sys.modules["__main__"] = script
        if not was_set:
            del os.environ["OPENBLAS_NUM_THREADS"]


def _serve(work: Callable[[Any], Any], tasks: Any, results: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides when to stop
    waiting: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(tasks, waiting), daemon=True).start()
    with suppress(BrokenPipeError):
        while True:
            results.send(work(waiting.get()))
            _release_memory()


def _listen(tasks: Any, waiting: queue.SimpleQueue[Any]) -> None:
    try:
        while True:
            waiting.put(tasks.recv())
    finally:
        os._exit(0)  # the parent has gone, even if it was killed


def _release_memory() -> None:
    """glibc keeps what was freed, so a process would stay as large as its largest task."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(ctypes.c_size_t(_KEPT_BYTES))
