"""The `scip` solver: the paper's MISOCP, stated in cvxpy and solved by SCIP.

With S, u and v the sums of λ, λ·cos 2ψ and λ·sin 2ψ over the chosen, a merit of at least t is

    A          ‖(u, v, 2t)‖ ≤ S − 2t
    D (58–64)  ‖(u, v, 2t)‖ ≤ S
    E (52–57)  ‖(u, v)‖ ≤ S − 2t

Only targets that have been the worst of a selection get a cone, so each round is a relaxation and
its bound holds for the whole problem. Every selection is judged again outside SCIP. A mean over
the targets would need all their cones, so its tangents stand in for them.
"""

import math
import time

import cvxpy as cp
import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..arrays import Floats, Indices
from .criteria import SINGULAR, A, D, judge, tangent_row
from .problem import Problem, Selection, conclude, merit_to_beat
from .swap import improve, shake
from .tree import root_ceiling
from .witnesses import Witnesses

_STARTS, _CLIMB_WORK = 30, 5_000_000
# Merging variables hides from SCIP that a cone is convex, and its NLP heuristics only cost time.
_SETTINGS = {
    "presolving/donotaggr": True,
    "presolving/donotmultaggr": True,
    "presolving/maxrestarts": 0,
    "nlp/disable": True,
    "constraints/nonlinear/tightenlpfeastol": False,
}
_MOST_PAIRS = 20_000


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


def merit_cone(column: Floats, x: cp.Variable, t: cp.Expression, criterion: int) -> cp.Constraint:
    """The merit of the links in `column` that `x` chooses is at least `t`."""
    east, north = column.T
    total, u, v = (east**2 + north**2) @ x, (east**2 - north**2) @ x, (2 * east * north) @ x
    if criterion == A:
        return cp.SOC(total - 2 * t, cp.hstack([u, v, 2 * t]))
    if criterion == D:
        return cp.SOC(total, cp.hstack([u, v, 2 * t]))
    return cp.SOC(total - 2 * t, cp.hstack([u, v]))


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
        self._tried: list[Indices] = []
        self._tangents: list[Floats] = []
        self._free = KDTree(self._problem.positions[self._problem.fixed :, :2])
        self._crowds: set[tuple[int, ...]] = set()
        self._keep_apart(np.unique(self._free.data, axis=0))
        if witnesses.best is not None:
            self.rule_out(witnesses.best)

    def rule_out(self, chosen: Indices) -> None:
        """Add what `chosen` shows to be missing."""
        problem, columns = self._problem, self._witnesses.columns
        self._tried.append(chosen)
        self._keep_apart(problem.positions[chosen[problem.fixed :], :2])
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
        model = cp.Problem(cp.Maximize(t), [*self._rules(x), *merits])
        data, chain, inverse = model.get_problem_data(cp.SCIP)
        seconds = min(max(deadline - time.monotonic(), 0.01), 1e9)
        limits = {"limits/time": seconds, "limits/gap": gap, **_SETTINGS}
        # Not model.solve: with no selection it raises an error, and the bound would be lost.
        answer = chain.solve_via_data(model, data, solver_opts={"scip_params": limits})
        status, scip = answer["scip_status"], answer["model"]
        if status == "infeasible":
            return None, -math.inf, True
        if status == "userinterrupt":
            raise KeyboardInterrupt
        finished = status in ("optimal", "gaplimit")
        trusted = wanted > 0 and (finished or status == "timelimit")
        bound = -scip.getDualbound() * scale if trusted else math.inf
        if "primal" not in answer:
            return None, bound, False
        values = chain.invert(answer, inverse).primal_vars[x.id]
        chosen = np.sort(np.argsort(-values, kind="stable")[: self._problem.count])
        return chosen, bound, finished

    def _rules(self, x: cp.Variable) -> list[cp.Constraint]:
        problem = self._problem
        rules = [cp.sum(x) == problem.count, *(x[index] == 1 for index in range(problem.fixed))]
        for spot in problem.positions[: problem.fixed, :2] if problem.separation_m2 else ():
            if near := self._free.query_ball_point(spot, math.sqrt(problem.separation_m2)):
                rules.append(x[problem.fixed + np.array(near)] == 0)
        if self._tried:
            rules.append(_incidence(self._tried, x.size) @ x <= problem.count - 1)
        if self._crowds:
            rules.append(_incidence(sorted(self._crowds), x.size) @ x <= 1)
        return rules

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
            for link in np.unique(np.concatenate(self._tried)):
                across = np.square(column @ (column[link, 1], -column[link, 0]))
                if weights[link]:  # some other link has to cross it
                    fixes.append((across > SINGULAR * weights * weights[link]) @ x >= 1 + spare)
        return fixes

    def _keep_apart(self, spots: Floats) -> None:
        """At most one anchor stands in a disc as wide as the separation, round any close pair."""
        width_m = math.sqrt(self._problem.separation_m2) * (1 - 1e-12)
        if not width_m or not len(spots):
            return
        tree = KDTree(spots)
        if tree.count_neighbors(tree, width_m) <= 2 * _MOST_PAIRS:
            spots = np.vstack(
                [spots, spots[tree.query_pairs(width_m, output_type="ndarray")].mean(1)]
            )
        discs = self._free.query_ball_point(
            np.unique(spots, axis=0), width_m / 2, return_sorted=True
        )
        fixed = self._problem.fixed
        self._crowds |= {tuple(fixed + m for m in disc) for disc in discs if len(disc) > 1}


def _incidence(sets: list[Indices] | list[tuple[int, ...]], size: int) -> sparse.csr_array:
    starts = np.cumsum([0, *map(len, sets)])
    return sparse.csr_array((np.ones(starts[-1]), np.concatenate(sets), starts), (len(sets), size))
