"""What the cone programs share: the merit's cone, and the rules of a selection.

With S, u and v the sums of λ, λ·cos 2ψ and λ·sin 2ψ over the chosen, a merit of at least t is

    A          ‖(u, v, 2t)‖ ≤ S − 2t
    D (58–64)  ‖(u, v, 2t)‖ ≤ S
    E (52–57)  ‖(u, v)‖ ≤ S − 2t
"""

import math
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..arrays import Floats, Indices
from .criteria import A, D
from .problem import Problem

_MOST_PAIRS = 20_000


def merit_cone(column: Floats, x: cp.Variable, t: cp.Expression, criterion: int) -> cp.Constraint:
    """The merit of the links in `column` that `x` chooses is at least `t`."""
    east, north = column.T
    total, u, v = (east**2 + north**2) @ x, (east**2 - north**2) @ x, (2 * east * north) @ x
    if criterion == A:
        return cp.SOC(total - 2 * t, cp.hstack([u, v, 2 * t]))
    if criterion == D:
        return cp.SOC(total, cp.hstack([u, v, 2 * t]))
    return cp.SOC(total - 2 * t, cp.hstack([u, v]))


@dataclass(frozen=True)
class StatedRules:
    """The constraints of one round, as plain data that can be sent to the solver's process."""

    size: int
    count: int
    fixed: int
    barred: list[int]  # too close to a fixed anchor
    tried: list[Indices]  # selections that must not be returned again
    crowds: list[tuple[int, ...]]  # candidates so close together that at most one is chosen

    def on(self, x: cp.Variable) -> list[cp.Constraint]:
        rules = [cp.sum(x) == self.count, *(x[index] == 1 for index in range(self.fixed))]
        if self.barred:
            rules.append(x[np.array(self.barred)] == 0)
        if self.tried:
            rules.append(_incidence(self.tried, self.size) @ x <= self.count - 1)
        if self.crowds:
            rules.append(_incidence(self.crowds, self.size) @ x <= 1)
        return rules


class Rules:
    """Choose K candidates, the fixed included. Separation rules are added as rounds need them."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._free = KDTree(problem.positions[problem.fixed :, :2])
        self._crowds: set[tuple[int, ...]] = set()
        self.tried: list[Indices] = []
        self._keep_apart(np.unique(self._free.data, axis=0))

    def rule_out(self, chosen: Indices) -> None:
        self.tried.append(chosen)
        self._keep_apart(self._problem.positions[chosen[self._problem.fixed :], :2])

    def stated(self) -> StatedRules:
        problem, fixed = self._problem, self._problem.fixed
        spots = problem.positions[: fixed if problem.separation_m2 else 0, :2]
        near = (
            self._free.query_ball_point(spot, math.sqrt(problem.separation_m2)) for spot in spots
        )
        barred = sorted({fixed + index for own in near for index in own})
        size, crowds = len(problem.positions), sorted(self._crowds)
        return StatedRules(size, problem.count, fixed, barred, self.tried, crowds)

    def _keep_apart(self, spots: Floats) -> None:
        """Allow one anchor in a disc as wide as the separation, at each spot and close pair."""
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
