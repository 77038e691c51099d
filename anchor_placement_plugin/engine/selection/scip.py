"""The `scip` solver: the paper's MISOCP, stated in cvxpy and solved by SCIP.

Only targets that have been the worst of a selection get a cone, so each round is a relaxation and
its bound holds for the whole problem. Every selection is judged again outside SCIP. A mean over
the targets would need all their cones, so its tangents stand in for them.
"""

import math
import time

import cvxpy as cp
import numpy as np

from ..arrays import Floats, Indices
from .criteria import SINGULAR, judge, tangent_row
from .misocp import Rules, maximise, merit_cone
from .problem import Problem, Selection, conclude, merit_to_beat
from .swap import improve, shake
from .tree import root_ceiling
from .witnesses import Witnesses

_STARTS, _CLIMB_WORK = 30, 5_000_000


def solve_scip(
    problem: Problem, gap: float, deadline: float = math.inf, starts: tuple[Indices, ...] = ()
) -> Selection:
    witnesses = _seed(problem, starts)
    relaxation, ceiling = _Relaxation(witnesses), root_ceiling(witnesses)
    while time.monotonic() < deadline:
        wanted = merit_to_beat(witnesses.best_merit, gap)
        if ceiling <= wanted:
            break
        chosen, bound, finished = relaxation.solve(wanted, ceiling, gap, deadline)
        ceiling = min(ceiling, max(bound, wanted))
        if chosen is not None and problem.allows(chosen):
            witnesses.offer(chosen)
            improve(witnesses, chosen, _CLIMB_WORK)
        if chosen is None or not finished:
            break
        relaxation.rule_out(chosen)
    return conclude(problem, witnesses.best, ceiling, gap)


def _seed(problem: Problem, starts: tuple[Indices, ...]) -> Witnesses:
    """Swap search gives the scale, the first targets, and a selection to fall back on."""
    witnesses, generator = Witnesses(problem), np.random.default_rng(0)
    for start in starts:
        witnesses.offer(start)
        improve(witnesses, start, _CLIMB_WORK)
    for turn in range(1 if problem.objective.total else _STARTS):
        if (shaken := shake(problem, witnesses.best if turn % 2 else None, generator)) is not None:
            improve(witnesses, shaken, _CLIMB_WORK)
    if witnesses.best is None:
        witnesses.add(int(problem.targets[0]))
    return witnesses


class _Relaxation:
    def __init__(self, witnesses: Witnesses) -> None:
        self._witnesses, self._problem = witnesses, witnesses.problem
        # Each case is a witness, and a candidate that is lost or -1.
        self._cases: set[tuple[int, int]] = set()
        self._tangents: list[Floats] = []
        self._rules = Rules(self._problem)
        if witnesses.best is not None:
            self.rule_out(witnesses.best)

    def rule_out(self, chosen: Indices) -> None:
        """Add what `chosen` shows to be missing."""
        problem, columns = self._problem, self._witnesses.columns
        self._rules.rule_out(chosen)
        _, worst, place = judge(columns, chosen, problem.objective)
        lost = int(chosen[place]) if place >= 0 else -1
        if not problem.objective.total:
            self._cases.add((worst, lost))
        row, wanted = np.empty(len(problem.positions)), max(self._witnesses.best_merit, 1e-9)
        tangent_row(row, columns, chosen, problem.objective, wanted)
        self._tangents.append(row)

    def solve(
        self, wanted: float, ceiling: float, gap: float, deadline: float
    ) -> tuple[Indices | None, float, bool]:
        """An untried selection that may reach `wanted`, a bound on all such, and if SCIP ended.

        A `wanted` of 0 asks for any fix, and a negative one for any selection.
        """
        x, scale = cp.Variable(len(self._problem.positions), boolean=True), 1.0
        if wanted > 0:
            # Weights span five orders of magnitude; SCIP needs the optimum near 1.
            scale = max(wanted, ceiling * 1e-4)
            t = cp.Variable(bounds=[wanted / scale, ceiling / scale])
            merits = self._merits(x, t, scale, ceiling)
        else:
            t = cp.Variable(bounds=[0, 1])
            merits = self._fixes(x) if wanted == 0 else []
        chosen, bound, finished = maximise(t, x, [*self._rules.on(x), *merits], gap, deadline)
        return chosen, bound * scale if wanted > 0 or bound == -math.inf else math.inf, finished

    def _merits(
        self, x: cp.Variable, t: cp.Variable, scale: float, ceiling: float
    ) -> list[cp.Constraint]:
        criterion, columns = self._problem.objective.criterion, self._witnesses.columns
        merits = []
        for row in self._tangents:
            # Capped, so that a strong link cannot count through SCIP's tolerance for "nearly 0".
            scores = cp.multiply(np.minimum(row, ceiling) / scale, x)
            missed = cp.max(scores) if self._problem.objective.survive_loss else 0
            merits.append(cp.sum(scores) - missed >= t)
        for witness, lost in sorted(self._cases):
            column = columns[witness].astype(float) / math.sqrt(scale)
            if lost >= 0:
                column[lost] = 0
            merits.append(merit_cone(column, x, t, criterion))
        return merits

    def _fixes(self, x: cp.Variable) -> list[cp.Constraint]:
        """Until some selection gives a fix, cones are too flat for SCIP: links are counted."""
        spare = int(self._problem.objective.survive_loss)
        fixes = []
        for column in self._witnesses.columns.astype(float):
            weights = np.square(column).sum(axis=1)
            fixes.append((weights > 0) @ x >= 2 + spare)
            for link in np.unique(np.concatenate(self._rules.tried)):
                across = np.square(column @ (column[link, 1], -column[link, 0]))
                if weights[link]:  # some other link has to cross it
                    fixes.append((across > SINGULAR * weights * weights[link]) @ x >= 1 + spare)
        return fixes
