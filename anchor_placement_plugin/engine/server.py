"""The engine as QGIS runs it: jobs come in and events go out, one JSON object a line.

A job is {"command", "source", "output", "values"}, and may have environment "variables". It is
answered by any number of "progress" and "log" events, then one of "done", "refused" and "failed".
The first event of all is "hello".
The process stays warm between jobs, and ends with its workers when its input closes.
"""

import dataclasses
import json
import logging
import multiprocessing
import os
import queue
import signal
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO

from ..common.errors import InputError
from ..common.version import VERSION
from .progress import log


class Events(logging.Handler):
    """Sends events to QGIS, the engine's log among them."""

    def __init__(self, stream: TextIO) -> None:
        super().__init__()
        self._stream = stream
        self._sending = threading.Lock()

    def send(self, event: str, **details: Any) -> None:
        with self._sending:
            print(json.dumps({"event": event, **details}), file=self._stream, flush=True)

    def emit(self, record: logging.LogRecord) -> None:
        self.send("log", text=record.getMessage(), warning=record.levelno >= logging.WARNING)

    def progress(self, done: int, total: int, text: str) -> None:
        self.send("progress", done=done, total=total, text=text)


def main() -> None:
    requests, replies = _take_standard_streams()
    jobs: queue.SimpleQueue[str] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, jobs), daemon=True).start()
    events = Events(replies)
    log.addHandler(events)
    log.setLevel(logging.INFO)
    events.send("hello", version=VERSION)

    from .warmup import warm_up

    warm_up()
    while True:
        _answer(jobs.get(), events)


def _take_standard_streams() -> tuple[TextIO, TextIO]:
    """Talk to QGIS on copies of stdin and stdout, so that what a solver prints is no event."""
    requests = os.fdopen(os.dup(0), encoding="utf-8")
    replies = os.fdopen(os.dup(1), "w", encoding="utf-8")
    nothing = os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, 0)
    os.close(nothing)
    os.dup2(2, 1)
    return requests, replies


def _listen(requests: TextIO, jobs: queue.SimpleQueue[str]) -> None:
    for line in requests:
        jobs.put(line)
    # QGIS has gone, even if it crashed, and nobody is waiting for the job in hand.
    if sys.platform != "win32" and os.getpgrp() == os.getpid():
        os.killpg(0, signal.SIGKILL)
    for worker in multiprocessing.active_children():
        worker.kill()
    os._exit(0)


@contextmanager
def _environment(variables: dict[str, str]) -> Iterator[None]:
    """Set variables for one job only, as QGIS's proxy may change between jobs."""
    before = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in variables:
            os.environ.pop(name, None)
        os.environ.update(before)


def _answer(line: str, events: Events) -> None:
    from .jobs import run_job

    try:
        job = json.loads(line)
        with _environment(job.get("variables", {})):
            outcome = run_job(
                job["command"], job["source"], job["output"], job["values"], events.progress
            )
    except InputError as error:
        events.send("refused", faults=error.faults)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        events.send("failed", text=cause, details=traceback.format_exc())
    else:
        events.send("done", **dataclasses.asdict(outcome))


if __name__ == "__main__":
    main()
