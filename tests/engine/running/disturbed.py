"""Mishaps that strike at a certain building, so that no test has to race a run to its end.

As a script it is the command, but waits for a line of input after its third building.
"""

import itertools
import os
import signal
import sys
from contextlib import suppress
from pathlib import Path

from anchor_placement_plugin.engine import cli
from anchor_placement_plugin.engine.running import cluster
from anchor_placement_plugin.engine.running.worker import run_task
from anchor_placement_plugin.engine.store.geopackage import PlanWriter

FATAL_ID, DONE_AT_THE_PAUSE = "h2", 3


def fatal_once(task):
    """The first worker that takes up that building dies, and leaves a file `died`."""
    if task.building.building_id == FATAL_ID:
        with suppress(FileExistsError):
            Path("died").touch(exist_ok=False)
            os.kill(os.getpid(), signal.SIGKILL)
    return run_task(task)


def dask_setup(_worker):
    """For `dask worker --preload`."""
    cluster.run_task = fatal_once


def main():
    add, done = PlanWriter.add, itertools.count(1)

    def add_and_pause(writer, result):
        add(writer, result)
        if next(done) == DONE_AT_THE_PAUSE:
            print("paused", flush=True)
            sys.stdin.readline()

    PlanWriter.add = add_and_pause
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    return cli.main()


if __name__ == "__main__":
    sys.exit(main())
