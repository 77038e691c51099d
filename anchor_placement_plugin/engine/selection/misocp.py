"""What the cone programs share: the merit's cone, the rules of a selection, and the call to SCIP.

With S, u and v the sums of λ, λ·cos 2ψ and λ·sin 2ψ over the chosen, a merit of at least t is

    A          ‖(u, v, 2t)‖ ≤ S − 2t
    D (58–64)  ‖(u, v, 2t)‖ ≤ S
    E (52–57)  ‖(u, v)‖ ≤ S − 2t
"""

import math
import time
from collections.abc import Mapping
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..arrays import Floats, Indices
from .criteria import A, D
from .problem import Problem

# Merging variables hides from SCIP that a cone is convex, and its NLP heuristics only cost time.
_SETTINGS = {
    "presolving/donotaggr": True,
    "presolving/donotmultaggr": True,
    "presolving/maxrestarts": 0,
    "nlp/disable": True,
    "constraints/nonlinear/tightenlpfeastol": False,
}
_MOST_PAIRS = 20_000


class Answer(NamedTuple):
    chosen: Indices | None
    bound: float  # on what is maximised; −∞ if nothing is feasible, and ∞ if nothing is known
    finished: bool


def merit_cone(column: Floats, x: cp.Variable, t: cp.Expression, criterion: int) -> cp.Constraint:
    """The merit of the links in `column` that `x` chooses is at least `t`."""
    east, north = column.T
    total, u, v = (east**2 + north**2) @ x, (east**2 - north**2) @ x, (2 * east * north) @ x
    if criterion == A:
        return cp.SOC(total - 2 * t, cp.hstack([u, v, 2 * t]))
    if criterion == D:
        return cp.SOC(total, cp.hstack([u, v, 2 * t]))
    return cp.SOC(total - 2 * t, cp.hstack([u, v]))


def maximise(
    value: cp.Variable,
    x: cp.Variable,
    constraints: list[cp.Constraint],
    gap: float,
    deadline: float,
    settings: Mapping[str, int] | None = None,
) -> Answer:
    """`x` has a 1 for each chosen candidate."""
    model = cp.Problem(cp.Maximize(value), constraints)
    data, chain, inverse = model.get_problem_data(cp.SCIP)
    seconds = min(max(deadline - time.monotonic(), 0.01), 1e9)
    limits = {"limits/time": seconds, "limits/gap": gap, **_SETTINGS, **(settings or {})}
    # Not Problem.solve: with no selection it raises an error, and the bound would be lost.
    answer = chain.solve_via_data(model, data, solver_opts={"scip_params": limits})
    status, scip = answer["scip_status"], answer["model"]
    if status == "infeasible":
        return Answer(None, -math.inf, True)
    if status == "userinterrupt":
        raise KeyboardInterrupt
    finished = status in ("optimal", "gaplimit")
    bound = -scip.getDualbound() if finished or status == "timelimit" else math.inf
    if "primal" not in answer:
        return Answer(None, bound, False)
    values = chain.invert(answer, inverse).primal_vars[x.id]
    return Answer(np.flatnonzero(values > 0.5), bound, finished)


class Rules:
    """K are chosen, the fixed among them, and those that were found too close are not again."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._free = KDTree(problem.positions[problem.fixed :, :2])
        self._crowds: set[tuple[int, ...]] = set()
        self.tried: list[Indices] = []
        self._keep_apart(np.unique(self._free.data, axis=0))

    def rule_out(self, chosen: Indices) -> None:
        self.tried.append(chosen)
        self._keep_apart(self._problem.positions[chosen[self._problem.fixed :], :2])

    def on(self, x: cp.Variable) -> list[cp.Constraint]:
        problem = self._problem
        rules = [cp.sum(x) == problem.count, *(x[index] == 1 for index in range(problem.fixed))]
        for spot in problem.positions[: problem.fixed, :2] if problem.separation_m2 else ():
            if near := self._free.query_ball_point(spot, math.sqrt(problem.separation_m2)):
                rules.append(x[problem.fixed + np.array(near)] == 0)
        if self.tried:
            rules.append(_incidence(self.tried, x.size) @ x <= problem.count - 1)
        if self._crowds:
            rules.append(_incidence(sorted(self._crowds), x.size) @ x <= 1)
        return rules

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
