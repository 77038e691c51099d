"""The most coverage as a MISOCP, stated in cvxpy and solved by SCIP.

    maximise  z
    so that   z ≤ Σ_n w_n · y_n,   y_n in {0, 1}
              ‖(u_n, v_n, 2 t_n)‖ ≤ S_n − 2 t_n,   t_n = y_n / goal²

To survive a loss, each candidate that may be lost has such a sum and cones, without its links.
Cones, losses and mirror images join the program as its answers show them to be missing, so each
round is a relaxation, and its bound holds. Every selection is judged again outside SCIP.
"""

import math
import time
from functools import partial

import cvxpy as cp
import numpy as np

from ...arrays import Floats, Indices
from ..criteria import A
from ..misocp import Rules, StatedRules, merit_cone
from ..rounds import Program, maximise
from ..serve import spread_sample
from .problem import WHOLE, Record

_LINKS_FOR_EACH_ROUND = 60_000
# SCIP's tolerances may neither cut off a target that just meets the goal, nor shave the bound.
_ROOM = 1e-5
_PER_MILLE = 1000 / WHOLE
# Branching settles the y sooner than cuts and probing do.
_SETTINGS = {
    "separating/maxroundsroot": 3,
    "separating/maxrounds": 0,
    "propagating/probing/maxprerounds": 0,
}

# The sets of links that are known to leave a target uncovered.
Failures = set[tuple[int, ...]]


def prove_by_cones(record: Record, gap: float, deadline: float) -> int:
    """Improve `record`, which has a selection. Returns a value that no selection exceeds."""
    relaxation, ceiling = _Relaxation(record), int(record.covering.units.sum())
    chosen = None if record.best is None else record.best.chosen
    while chosen is not None and ceiling * (1 - gap) > record.value and time.monotonic() < deadline:
        relaxation.rule_out(chosen)
        chosen, bound = relaxation.solve(gap, deadline)
        ceiling = math.ceil(max(min(ceiling, bound), record.value))
    if chosen is not None and record.covering.problem.allows(chosen):
        record.offer(chosen)
    return max(ceiling, record.value)


class _Relaxation:
    def __init__(self, record: Record) -> None:
        self._record, self._covering = record, record.covering
        self._problem = problem = record.covering.problem
        self._rules = Rules(problem)
        self._generator = np.random.default_rng(0)
        self._columns: dict[int, Floats] = {}  # by target, scaled so that a merit of 1 is covered
        # For each candidate that is lost, or -1: the targets that have a cone.
        self._cases: dict[int, dict[int, Failures]] = {}

    def rule_out(self, chosen: Indices) -> None:
        """Judge `chosen`, and add what it shows to be missing."""
        self._rules.rule_out(chosen)
        verdict = self._record.offer(chosen, 0) if self._problem.allows(chosen) else None
        if verdict is None:
            return
        losses = chosen.tolist() if self._covering.survive_loss else [-1]
        for lost, covered in zip(losses, verdict.cases, strict=True):
            if covered @ self._covering.units <= self._record.value:
                self._learn(self._cases.setdefault(lost, {}), chosen, np.flatnonzero(~covered))

    def _learn(self, cones: dict[int, Failures], chosen: Indices, missed: Indices) -> None:
        everyone = np.arange(len(self._problem.positions))
        room = max(_LINKS_FOR_EACH_ROUND // len(everyone), 1)
        for target in spread_sample(
            np.setdiff1d(missed, list(cones)), room, self._generator
        ).tolist():
            links = self._problem.links(everyone, self._problem.targets[[target]])
            self._columns[target], cones[target] = links[0] * self._covering.goal_m, set()
        for target in set(missed.tolist()) & set(cones):
            cones[target].add(tuple(chosen[self._columns[target][chosen].any(axis=1)].tolist()))

    def solve(self, gap: float, deadline: float) -> tuple[Indices | None, float]:
        """An untried selection that may beat the record, and a bound on all such."""
        facts = self._rules.stated(), self._covering.units, self._columns, self._cases
        program = partial(_most_covered, *facts, self._record.value)
        chosen, bound, _ = maximise(program, gap, deadline, _SETTINGS)
        return chosen, (bound + _ROOM) / _PER_MILLE


def _most_covered(
    rules: StatedRules,
    units: Indices,
    columns: dict[int, Floats],
    cases: dict[int, dict[int, Failures]],
    record: int,
) -> Program:
    x = cp.Variable(rules.size, boolean=True)
    # A hair above the record: what merely equals it is of no interest.
    z = cp.Variable(bounds=[record * _PER_MILLE + 20 * _ROOM, 1001])
    constraints = rules.on(x)
    for lost, cones in cases.items():
        y = cp.Variable(len(cones), boolean=True)
        constraints.append(z <= (units.sum() - units[list(cones)] @ (1 - y)) * _PER_MILLE)
        for place, (target, failed) in enumerate(cones.items()):
            constraints += _covers(columns[target], lost, failed, x, y[place])
    return Program(z, x, constraints)


def _covers(
    column: Floats, lost: int, failed: Failures, x: cp.Variable, y: cp.Expression
) -> list[cp.Constraint]:
    heard = column.any(axis=1)
    column = column * (np.arange(len(column)) != lost)[:, None]
    # The merit is at most the weight of all links but the strongest. A cone hardly shows that.
    second_link = np.minimum(np.square(column).sum(axis=1), 1) @ x >= (2 - _ROOM) * y
    constraints = [merit_cone(column, x, (1 - _ROOM) * y, A), second_link]
    for links in failed:
        # A mirror image depends on the links alone: one of them must go, or another come.
        signs = heard.astype(float)
        signs[list(links)] = -1
        constraints.append(y <= len(links) + signs @ x)
    return constraints
