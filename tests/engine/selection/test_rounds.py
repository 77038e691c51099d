"""SCIP's rounds run in a process that can be stopped, and that outlives nobody."""

import math
import multiprocessing
import os
import threading
import time
from contextlib import suppress
from functools import partial
from types import SimpleNamespace

import psutil
import pytest
from engine.selection.programs import (
    best_two,
    endless_to_build,
    endless_to_solve,
    solve_in_daemon,
)

from anchor_placement_plugin.engine.selection import rounds
from anchor_placement_plugin.engine.selection.rounds import maximise


def wait_for(condition):
    deadline = time.monotonic() + 600  # only ends a test that hangs
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def solver_pid():
    assert maximise(best_two, 0, math.inf).chosen.tolist() == [1, 3]
    return rounds._idle[-1].process.pid


def test_rounds_share_a_process_until_one_overruns(monkeypatch):
    first = solver_pid()
    assert solver_pid() == first
    # The clock stands, so that the deadline cannot pass before the round has begun.
    monkeypatch.setattr(rounds, "time", SimpleNamespace(monotonic=lambda: 0.0))
    assert maximise(endless_to_build, 0, 0.1) == (None, math.inf, False)
    assert not psutil.pid_exists(first)
    with pytest.raises(RuntimeError, match="code 7"):
        maximise(partial(os._exit, 7), 0, math.inf)


def test_another_thread_runs_while_scip_does(tmp_path):
    """Only that thread can end this round."""
    solver = psutil.Process(solver_pid())

    def end_it():
        wait_for((tmp_path / "built").exists)
        spent_s = solver.cpu_times().user
        wait_for(lambda: solver.cpu_times().user > spent_s + 0.5)
        solver.kill()

    threading.Thread(target=end_it).start()
    with pytest.raises(RuntimeError, match="ended with code"):
        maximise(partial(endless_to_solve, tmp_path / "built"), 0, time.monotonic() + 600)


def test_a_daemon_may_solve_and_takes_its_solver_with_it(tmp_path):
    context = multiprocessing.get_context("spawn")
    worker = context.Process(target=solve_in_daemon, args=(tmp_path / "built",), daemon=True)
    worker.start()
    wait_for((tmp_path / "built").exists)
    (solver,) = psutil.Process(worker.pid).children()
    try:
        spent_s = solver.cpu_times().user
        wait_for(lambda: solver.cpu_times().user > spent_s + 0.5)
        worker.kill()
        worker.join()
        with suppress(psutil.NoSuchProcess):
            wait_for(lambda: solver.status() == psutil.STATUS_ZOMBIE)
    finally:
        with suppress(psutil.NoSuchProcess):
            solver.kill()
