"""The `scip` solver: the paper's MISOCP, stated in cvxpy and solved by SCIP.

Only targets that have been the worst of a selection get a cone, so each round is a relaxation and
its bound holds for the whole problem. Every selection is judged again outside SCIP. A mean over
the targets would need all their cones, so its tangents stand in for them.
"""

import math
import time
from functools import partial

import cvxpy as cp
import numpy as np

from ..arrays import Floats, Indices
from .criteria import LINKS_FOR_A_FIX, SINGULAR, Objective, judge, tangent_cut
from .misocp import Rules, StatedRules, merit_cone
from .problem import Problem, Selection, conclude, merit_to_beat
from .rounds import Program, maximise
from .swap import improve, shake
from .tree import root_ceiling
from .witnesses import Witnesses

_STARTS, _CLIMB_WORK = 30, 5_000_000


def solve_scip(
    problem: Problem, gap: float, deadline: float = math.inf, starts: tuple[Indices, ...] = ()
) -> Selection:
    witnesses = _seed(problem, starts, deadline)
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


def _seed(problem: Problem, starts: tuple[Indices, ...], deadline: float) -> Witnesses:
    """Swap search gives the scale, the first targets, and a selection to fall back on."""
    witnesses, generator = Witnesses(problem), np.random.default_rng(0)
    for start in starts:
        witnesses.offer(start)
        if time.monotonic() < deadline:
            improve(witnesses, start, _CLIMB_WORK)
    for turn in range(1 if problem.objective.total else _STARTS):
        if witnesses.best is not None and time.monotonic() >= deadline:
            break
        if (shaken := shake(problem, witnesses.best if turn % 2 else None, generator)) is not None:
            improve(witnesses, shaken, _CLIMB_WORK)
    if witnesses.best is None:
        witnesses.add(int(problem.targets[0]))
    return witnesses


class _Relaxation:
    def __init__(self, witnesses: Witnesses) -> None:
        self._witnesses, self._problem = witnesses, witnesses.problem
        # Each case gets a cone: a witness target, and the candidate taken as lost (-1 for none).
        self._cases: set[tuple[int, int]] = set()
        self._tangents: list[Floats] = []
        self._rules = Rules(self._problem)
        if witnesses.best is not None:
            self.rule_out(witnesses.best)

    def rule_out(self, chosen: Indices) -> None:
        """Exclude `chosen` from later rounds, and add the cone and cut of its worst target."""
        problem, columns = self._problem, self._witnesses.columns
        self._rules.rule_out(chosen)
        _, worst, place = judge(columns, chosen, problem.objective)
        lost = int(chosen[place]) if place >= 0 else -1
        if not problem.objective.total:
            self._cases.add((worst, lost))
        cut, wanted = np.empty(len(problem.positions)), max(self._witnesses.best_merit, 1e-9)
        tangent_cut(cut, columns, chosen, problem.objective, wanted)
        self._tangents.append(cut)

    def solve(
        self, wanted: float, ceiling: float, gap: float, deadline: float
    ) -> tuple[Indices | None, float, bool]:
        """A new selection that may reach `wanted`, a bound on the merit, and if SCIP finished.

        A `wanted` of 0 asks for any fix, and a negative one for any selection.
        """
        rules, objective = self._rules.stated(), self._problem.objective
        columns = self._witnesses.columns
        if wanted <= 0:
            fixes = partial(_any_fix, rules, objective, columns if wanted == 0 else columns[:0])
            chosen, bound, finished = maximise(fixes, gap, deadline)
            return chosen, bound if bound == -math.inf else math.inf, finished
        # Weights span five orders of magnitude; SCIP needs the optimum near 1.
        scale = max(wanted, ceiling * 1e-4)
        # Capped, so that a strong link cannot count through SCIP's tolerance for "nearly 0".
        cuts = [np.minimum(cut, ceiling) / scale for cut in self._tangents]
        cones = []
        for witness, lost in sorted(self._cases):
            cones.append(columns[witness].astype(float) / math.sqrt(scale))
            if lost >= 0:
                cones[-1][lost] = 0
        merits = partial(
            _most_merit, rules, objective, [wanted / scale, ceiling / scale], cuts, cones
        )
        chosen, bound, finished = maximise(merits, gap, deadline)
        return chosen, bound * scale, finished


def _most_merit(
    rules: StatedRules,
    objective: Objective,
    bounds: list[float],
    cuts: list[Floats],
    cones: list[Floats],
) -> Program:
    x, t = cp.Variable(rules.size, boolean=True), cp.Variable(bounds=bounds)
    constraints = rules.on(x)
    for cut in cuts:
        scores = cp.multiply(cut, x)
        missed = cp.max(scores) if objective.survive_loss else 0
        constraints.append(cp.sum(scores) - missed >= t)
    constraints += [merit_cone(cone, x, t, objective.criterion) for cone in cones]
    return Program(t, x, constraints)


def _any_fix(rules: StatedRules, objective: Objective, columns: Floats) -> Program:
    """Ask for two crossing links at each target. Near a merit of 0, SCIP cannot use cones."""
    x, spare = cp.Variable(rules.size, boolean=True), int(objective.survive_loss)
    constraints = rules.on(x)
    for column in columns.astype(float):
        weights = np.square(column).sum(axis=1)
        constraints.append((weights > 0) @ x >= LINKS_FOR_A_FIX + spare)
        for link in np.unique(np.concatenate(rules.tried)):
            across = np.square(column @ (column[link, 1], -column[link, 0]))
            if weights[link]:  # some other link has to cross it
                constraints.append((across > SINGULAR * weights * weights[link]) @ x >= 1 + spare)
    return Program(cp.Variable(bounds=[0, 1]), x, constraints)
