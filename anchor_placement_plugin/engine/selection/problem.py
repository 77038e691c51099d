"""The selection problem, and what a solver returns.

    maximise  min over targets n of  f( Σ_m x_m · h_nm h_nmᵀ )
    so that   Σ_m x_m = K,  x_m in {0, 1},  x_m = 1 for the fixed,  the chosen are apart

h_nm is the link from candidate m to target n, and f a criterion's merit (52–64).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...common.plan_format import LEAST_GAP
from ..arrays import Floats, Indices
from ..compiled import inner_kernel
from .criteria import Objective, error_m, judge

# Given indices of candidates and of targets: their links, shape (targets, candidates, 2).
LinkSource = Callable[[Indices, Indices], Floats]

Status = Literal["optimal", "time_limit", "heuristic", "infeasible"]


@dataclass(frozen=True)
class Problem:
    positions: Floats  # x, y, z of each candidate
    targets: Indices
    links: LinkSource
    count: int  # K, the fixed included
    objective: Objective
    min_separation_m: float = 0.0
    fixed: int = 0  # the first `fixed` candidates are in every selection, however close together
    link_work: int = 4  # what a link costs to compute, in the search's units of work
    # A further test of the answer. It returns whether a selection passes, and the work done.
    accepts: Callable[[Indices], tuple[bool, int]] | None = None

    @property
    def separation_m2(self) -> float:
        """The least squared distance, with room for rounding on a grid."""
        return self.min_separation_m**2 * (1 - 1e-9)

    def evaluate(self, chosen: Indices) -> tuple[float, int]:
        """The merit of a selection over all targets, from K × N links, and its worst target."""
        links = self.links(chosen, self.targets)
        merit, worst, _ = judge(links, np.arange(len(chosen)), self.objective)
        return merit, int(self.targets[worst])

    def allows(self, chosen: Indices) -> bool:
        return (
            len(set(chosen.tolist())) == len(chosen) == self.count
            and chosen[: self.fixed].tolist() == list(range(self.fixed))
            and all(
                is_apart(self.positions, chosen[:place], chosen[place], self.separation_m2)
                for place in range(self.fixed, self.count)
            )
        )


@dataclass(frozen=True)
class Selection:
    """A solver's answer. Errors are metres: PEB, CER or MAD, by the criterion.

    If coverage was maximised, the errors are over the covered targets, and `status` says
    whether the coverage is proven.

    Attributes
    ----------
    chosen
        The candidates' indices, ascending; empty if none was found.
    error_m
        Recomputed from the links, outside the solver; infinite if some target has no fix.
    bound_m
        No selection has a smaller error; None if no proof was sought.
    status
        `optimal`: proven within the gap. `time_limit`: not proven in time. `heuristic`: no proof
        was sought. `infeasible`: no selection is apart and gives every target a fix.
    coverage
        The share of the targets' weight within the goal, 0 to 1; None unless it was maximised.
    coverage_bound
        No selection covers more.
    gap
        1 − `bound_m` / `error_m`; None without a bound.
    """

    chosen: tuple[int, ...]
    error_m: float
    bound_m: float | None
    status: Status
    coverage: float | None = None
    coverage_bound: float | None = None

    @property
    def gap(self) -> float | None:
        """The share of `error_m` that a better selection could still save."""
        if self.bound_m is None or not self.chosen:
            return None
        return 0.0 if self.bound_m >= self.error_m else 1 - self.bound_m / self.error_m


def conclude(
    problem: Problem, chosen: Indices | None, ceiling: float | None, gap: float
) -> Selection:
    """Recompute the error of `chosen` outside the solver, and say how much is proven.

    No selection's merit exceeds `ceiling`. It is negative if no selection exists, and None if no
    proof was sought.
    """
    criterion = problem.objective.criterion
    if chosen is None:
        if ceiling is None or ceiling < 0:
            return Selection((), np.inf, None, "heuristic" if ceiling is None else "infeasible")
        return Selection((), np.inf, float(error_m(ceiling, criterion)), "time_limit")
    chosen = np.sort(chosen)
    if not problem.allows(chosen):
        raise RuntimeError(f"A solver chose {chosen.tolist()}, which breaks the constraints")
    merit, _ = problem.evaluate(chosen)
    indices, error = tuple(chosen.tolist()), float(error_m(merit, criterion))
    if ceiling is None:
        return Selection(indices, error, None, "heuristic")
    bound = float(error_m(max(ceiling, merit), criterion))
    proven = bound >= error * (1 - max(gap, LEAST_GAP))
    return Selection(indices, error, bound, "optimal" if proven else "time_limit")


def merit_to_beat(merit: float, gap: float) -> float:
    """If no selection reaches this, `merit` is proven within `gap`."""
    # Slightly inside the gap, so that rounding cannot tip a proof over it.
    return merit * (1 + max(gap - LEAST_GAP / 2, LEAST_GAP / 2)) ** 2


@inner_kernel
def is_apart(positions: Floats, others: np.ndarray, candidate: int, separation_m2: float) -> bool:
    """Whether `candidate` may join `others`: it is none of them, and far enough from each."""
    for other in others:
        east = positions[other, 0] - positions[candidate, 0]
        north = positions[other, 1] - positions[candidate, 1]
        if other == candidate or east * east + north * north < separation_m2:
            return False
    return True
