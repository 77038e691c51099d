"""Small programs for SCIP's process, which has to import them."""

import math
import time
from functools import partial

import cvxpy as cp
import numpy as np

from anchor_placement_plugin.engine.selection.rounds import Program, maximise


def best_two():
    x, value = cp.Variable(4, boolean=True), cp.Variable()
    return Program(value, x, [cp.sum(x) == 2, value <= np.array([1, 5, 2, 7]) @ x])


def endless_to_build():
    time.sleep(600)


def endless_to_solve(mark):
    """A market split problem, which defeats branch and bound."""
    weights = np.random.default_rng(0).integers(0, 100, (7, 60))
    x, value = cp.Variable(60, boolean=True), cp.Variable()
    mark.touch()
    return Program(value, x, [value <= -cp.norm1(weights @ x - weights.sum(axis=1) // 2)])


def solve_in_daemon(mark):
    maximise(partial(endless_to_solve, mark), 0, math.inf)
