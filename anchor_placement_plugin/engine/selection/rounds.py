"""One round of a cone program, built and solved in a process of its own.

Neither cvxpy nor SCIP can be stopped while it builds a model, and both would keep Python's lock
from other threads, such as a Dask worker's heartbeat. So the process is killed when time is up.
"""

import math
import os
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import cvxpy as cp
import numpy as np
import pyscipopt

from ..arrays import Indices
from .child import Child

# Merging variables hides from SCIP that a cone is convex, and its NLP heuristics only cost time.
_SETTINGS = {
    "presolving/donotaggr": True,
    "presolving/donotmultaggr": True,
    "presolving/maxrestarts": 0,
    "nlp/disable": True,
    "constraints/nonlinear/tightenlpfeastol": False,
    "misc/catchctrlc": False,
}
_GRACE_S = 1.0  # past the deadline, for SCIP to stop by itself and hand over what it has
_LONGEST_S = 1e6


class Program(NamedTuple):
    value: cp.Variable  # what is maximised
    x: cp.Variable  # a 1 for each chosen candidate
    constraints: list[cp.Constraint]


class Answer(NamedTuple):
    chosen: Indices | None
    bound: float  # on what is maximised; −∞ if nothing is feasible, and ∞ if nothing is known
    finished: bool


_NOTHING_KNOWN = Answer(None, math.inf, False)


class _Solver(Child):
    def __init__(self) -> None:
        super().__init__(_answer)
        self.tasks.send(None)  # the answer shows that the process has imported its libraries
        self._ready = False

    def is_ready_by(self, deadline: float) -> bool:
        if not self._ready and self.results.poll(_seconds_until(deadline)):
            self.results.recv()
            self._ready = True
        return self._ready


# Processes are reused, by one thread at a time: a start takes seconds, a round often milliseconds.
_idle: list[_Solver] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


def maximise(
    state: Callable[[], Program],
    gap: float,
    deadline: float,
    settings: Mapping[str, int] | None = None,
) -> Answer:
    """`state` builds the program. It is sent to another process, so may hold only plain data."""
    if not _seconds_until(deadline):
        return _NOTHING_KNOWN
    solver, answer = _take_solver(), _NOTHING_KNOWN
    try:
        if solver.is_ready_by(deadline):
            limits = {"limits/gap": gap, **_SETTINGS, **(settings or {})}
            solver.tasks.send(partial(_solve, state, _seconds_until(deadline), limits))
            if not solver.results.poll(_seconds_until(deadline + _GRACE_S)):
                solver.end()
                return answer
            answer = solver.results.recv()
    except (EOFError, OSError) as error:
        solver.end()
        raise RuntimeError(
            f"SCIP's process ended with code {solver.process.exitcode}, perhaps for lack of memory"
        ) from error
    except BaseException:
        solver.end()
        raise
    _idle.append(solver)
    if isinstance(answer, Exception):
        raise answer
    return answer


def _take_solver() -> _Solver:
    with suppress(IndexError):
        while not (solver := _idle.pop()).process.is_alive():
            solver.end()
        return solver
    return _Solver()


def _seconds_until(deadline: float) -> float:
    return min(max(deadline - time.monotonic(), 0.0), _LONGEST_S)


def _answer(task: Callable[[], Answer] | None) -> Answer | Exception:
    try:
        return _NOTHING_KNOWN if task is None else task()
    except MemoryError:
        return MemoryError()
    except Exception as error:
        return RuntimeError(f"{type(error).__name__} in SCIP's process: {error}")


class _Model(pyscipopt.Model):
    """Stands in for SCIP's model in that process: cvxpy has no hook before it solves one."""

    deadline = math.inf

    def optimize(self) -> None:
        self.setParam("limits/time", max(_seconds_until(self.deadline), 0.01))
        self.optimizeNogil()  # or the process could not notice that its parent has gone

    def redirectOutput(self) -> None:
        """Do nothing: redirected output would call into Python without holding its lock."""


def _solve(state: Callable[[], Program], seconds: float, settings: dict[str, float]) -> Answer:
    _Model.deadline = time.monotonic() + seconds
    pyscipopt.scip.Model = _Model  # type: ignore[misc]
    value, x, constraints = state()
    model = cp.Problem(cp.Maximize(value), constraints)
    data, chain, inverse = model.get_problem_data(cp.SCIP)
    # Not Problem.solve: with no selection it raises an error, and the bound would be lost.
    answer = chain.solve_via_data(model, data, solver_opts={"scip_params": settings})
    status, scip = answer["scip_status"], answer["model"]
    if status == "infeasible":
        return Answer(None, -math.inf, True)
    finished = status in ("optimal", "gaplimit")
    bound = -scip.getDualbound() if finished or status == "timelimit" else math.inf
    if "primal" not in answer:
        return Answer(None, bound, False)
    values = chain.invert(answer, inverse).primal_vars[x.id]
    return Answer(np.flatnonzero(values > 0.5), bound, finished)
