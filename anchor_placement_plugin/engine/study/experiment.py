"""Table I's experiment: every method on randomly shifted grids of every spacing."""

import itertools
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd

from ...common.plan_format import LEAST_GAP
from ..progress import OnProgress
from ..selection.baseline import solve_random
from ..selection.problem import Problem, Selection
from ..selection.solve import solve
from .building import paper_candidates, paper_targets, wall_problem
from .objectives import target_objectives

SPACINGS_M = (5, 4, 3, 2, 1)
DRONES = (2, 3, 4, 5)
# The error that each criterion minimises.
METRICS = {"a": "peb_m", "d": "cer_m", "e": "mad_m"}
METHODS = ("exact", "random")
TIME_LIMIT_S = 70.0  # the paper's
FIGURE_DRONES = 4  # as in the paper's figures
_MOST_JOBS = 61  # the largest pool that Windows allows

# Processor time is the same on a busy machine, but Windows counts it in steps of 16 ms.
_clock = time.perf_counter if sys.platform == "win32" else time.thread_time


def run_experiment(trials: int, seed: int, jobs: int, on_progress: OnProgress) -> pd.DataFrame:
    """A row for each solve. With the same seed, every column but `solve_s` repeats."""
    on_progress(0, trials, "Compiling the solver")
    _warm_up()
    frames = []
    for frame in _each_trial(trials, seed, min(jobs, trials, _MOST_JOBS)):
        frames.append(frame)
        on_progress(len(frames), trials, "Solving shifted grids")
    return pd.concat(frames, ignore_index=True)


def solve_exactly(problem: Problem) -> Selection:
    return solve(problem, "tree", LEAST_GAP, TIME_LIMIT_S)


def run_trial(seed: int, trial: int) -> pd.DataFrame:
    return pd.DataFrame(row for d in SPACINGS_M for row in _solve_grid(seed, trial, d))


def _solve_grid(seed: int, trial: int, spacing_m: int) -> Iterator[dict[str, object]]:
    """The lines of study.csv for one grid. Each error is the largest over the targets."""
    generator = np.random.default_rng([seed, trial, spacing_m])
    shift_m = generator.uniform(-spacing_m / 2, spacing_m / 2, 3)
    candidates, targets = paper_candidates(spacing_m, shift_m), paper_targets()
    for drones, criterion, method in itertools.product(DRONES, METRICS, METHODS):
        problem = wall_problem(candidates, targets, drones, criterion)
        started = _clock()
        if method == "exact":
            selection = solve_exactly(problem)
        else:
            selection = solve_random(problem, seed=int(generator.integers(2**63)))
        solve_s = _clock() - started
        chosen = np.array(selection.chosen)
        errors = target_objectives(problem.links(chosen, problem.targets))
        points = ", ".join(f"({x:.6f} {y:.6f} {z:.6f})" for x, y, z in candidates[chosen].tolist())
        yield {
            "trial": trial,
            "spacing_m": spacing_m,
            **dict(zip(("shift_x_m", "shift_y_m", "shift_z_m"), shift_m, strict=True)),
            "candidates": len(candidates),
            "drones": drones,
            "criterion": criterion,
            "method": method,
            "status": selection.status,
            **{metric: getattr(errors, metric).max() for metric in METRICS.values()},
            "bound_m": selection.bound_m,
            "gap": selection.gap,
            "solve_s": solve_s,
            "anchors": f"MULTIPOINT Z ({points})",
        }


def _each_trial(trials: int, seed: int, jobs: int) -> Iterator[pd.DataFrame]:
    if jobs == 1:
        yield from map(partial(run_trial, seed), range(trials))
        return
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _start_worker)
    try:
        yield from pool.map(partial(run_trial, seed), range(trials))
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    threading.Thread(target=_end_with_parent, daemon=True).start()
    _warm_up()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _warm_up() -> None:
    """Compile or load the kernels, so that this is not counted in any solve's time."""
    run_trial(seed=0, trial=0)
