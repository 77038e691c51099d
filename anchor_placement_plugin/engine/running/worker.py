"""A process that plans buildings: pickled tasks come in, and pickled results go out."""

import os
import pickle
import queue
import signal
import threading
import traceback
from typing import BinaryIO

from ..planning.building import Task, plan_building
from ..progress import OnProgress, log
from ..results import BuildingResult


def run_task(task: Task, threads: int = 1, on_progress: OnProgress | None = None) -> BuildingResult:
    """A fault of the program costs one building, not the run."""
    try:
        return plan_building(task, threads, on_progress)
    except MemoryError:
        return failed(task, "it ran out of memory. Raise --spacing or --target-spacing")
    except Exception as error:
        log.debug("%s", traceback.format_exc())
        return failed(task, f"{type(error).__name__}: {error}. This is a fault of the program")


def failed(task: Task, cause: str) -> BuildingResult:
    return BuildingResult(task.building.building_id, "failed", f"Planning failed: {cause}.")


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides when to stop
    # Results get a descriptor of their own, so that a solver's chatter cannot garble them.
    results = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    tasks: queue.SimpleQueue[Task] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(os.fdopen(os.dup(0), "rb"), tasks), daemon=True).start()
    while True:
        pickle.dump(run_task(tasks.get()), results)
        results.flush()


def _listen(stream: BinaryIO, tasks: queue.SimpleQueue[Task]) -> None:
    try:
        while True:
            tasks.put(pickle.load(stream))
    finally:
        os._exit(0)  # the parent has gone, even if it was killed


if __name__ == "__main__":
    main()
