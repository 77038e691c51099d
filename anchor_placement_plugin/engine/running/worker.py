"""Plan one building after another, so that no failure reaches beyond its own building."""

import ctypes
import os
import queue
import signal
import sys
import threading
import traceback
from contextlib import suppress
from typing import Any

from ..planning.building import Task, plan_building
from ..progress import OnProgress, log
from ..results import BuildingResult

_KEPT_BYTES = 2**23  # enough for an ordinary building


def run_task(task: Task, threads: int = 1, on_progress: OnProgress | None = None) -> BuildingResult:
    try:
        return plan_building(task, threads, on_progress)
    except MemoryError:
        return failed(task, "it ran out of memory. Raise --spacing or --target-spacing")
    except Exception as error:
        log.debug("%s", traceback.format_exc())
        return failed(task, f"{type(error).__name__}: {error}. This is a fault of the program")


def failed(task: Task, cause: str) -> BuildingResult:
    return BuildingResult(task.building.building_id, "failed", f"Planning failed: {cause}.")


def serve(tasks: Any, results: Any) -> None:
    """A worker's life. Its arguments are the ends of two pipes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides when to stop
    waiting: queue.SimpleQueue[Task] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(tasks, waiting), daemon=True).start()
    with suppress(BrokenPipeError):
        while True:
            results.send(run_task(waiting.get()))
            _release_memory()


def _release_memory() -> None:
    """glibc keeps what was freed, so a process would stay as large as its largest building."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(ctypes.c_size_t(_KEPT_BYTES))


def _listen(tasks: Any, waiting: queue.SimpleQueue[Task]) -> None:
    try:
        while True:
            waiting.put(tasks.recv())
    finally:
        os._exit(0)  # the parent has gone, even if it was killed
