"""Solve a selection problem with the solver of a given name."""

import math
import time

from ..arrays import Indices
from ..compiled import clock
from .baseline import solve_random
from .problem import Problem, Selection, conclude
from .tree import solve_tree


def solve(
    problem: Problem,
    solver: str,
    gap: float,
    time_limit_s: float,
    starts: tuple[Indices, ...] = (),
    most_work: float = math.inf,
) -> Selection:
    """`starts` are selections that keep the constraints. `most_work` limits `tree` alone."""
    if len(problem.positions) < problem.count:
        return conclude(problem, None, -1.0, gap)
    if solver == "random":
        return solve_random(problem, fallback=starts[0] if starts else None)
    if solver == "scip":
        from .scip import solve_scip  # cvxpy takes a second to import

        return solve_scip(problem, gap, time.monotonic() + time_limit_s, starts)
    return solve_tree(problem, gap, clock() + time_limit_s, starts, most_work)
