"""The few targets that decide the optimum, and the best selection found so far."""

import numpy as np

from ...common.errors import InputError
from ..arrays import Indices
from .criteria import judge, target_merits
from .problem import Problem

_MOST_LINKS = 100_000_000
_LINKS_AT_ONCE = 1_000_000
_MOST_AT_ONCE = 8
_WORK_FOR_CALL = 3_000


def compute_columns(problem: Problem, candidates: Indices, targets: Indices) -> np.ndarray:
    """The links from `candidates` to each of `targets`, in single precision."""
    columns = np.empty((len(targets), len(candidates), 2), np.float32)
    step = max(1, _LINKS_AT_ONCE // max(1, len(candidates)))
    for first in range(0, len(targets), step):
        columns[first : first + step] = problem.links(candidates, targets[first : first + step])
    return columns


def check_size(problem: Problem) -> None:
    size = len(problem.positions) * len(problem.targets)
    if problem.objective.total and size > _MOST_LINKS:
        raise InputError(
            f"--aggregate total needs all {size:,} links at once; the limit is "
            f"{_MOST_LINKS:,}. Raise --spacing or --target-spacing, or choose fewer --floors."
        )


class Witnesses:
    """Targets that have been the worst of a promising selection, each with its column of links.

    A selection's merit over the witnesses is at least its merit over all targets, so a search
    needs the other targets only to confirm a new best selection.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.best: Indices | None = None
        self.best_merit = -1.0
        self.work = 0  # spent on links, in the units of the search
        self._candidates = np.arange(len(problem.positions))
        self._targets: list[int] = []
        if problem.objective.total:
            check_size(problem)
            self._targets = problem.targets.tolist()
            self._store = compute_columns(problem, self._candidates, problem.targets)
        else:
            self._store = np.empty((8, len(self._candidates), 2), np.float32)

    @property
    def columns(self) -> np.ndarray:
        return self._store[: len(self._targets)]

    def offer(self, chosen: Indices) -> bool:
        """Judge a selection on all targets and keep it if best. True if it added a witness."""
        chosen = np.sort(chosen)
        # Rounded as the columns are, so that a search and this verdict never disagree.
        links = compute_columns(self.problem, chosen, self.problem.targets)
        merit, worst, _ = judge(links, np.arange(len(chosen)), self.problem.objective)
        self.work += _WORK_FOR_CALL + self.problem.link_work * links.size // 2
        if merit > self.best_merit and self._accepts(chosen):
            self.best, self.best_merit = chosen, merit
        is_new = self.add(int(self.problem.targets[worst]))
        # If judging all targets cost more links than a column has, add several poor ones at once.
        spare = links.size // 2 // len(self._candidates)
        if is_new and spare and merit < self.best_merit:
            criterion, _, survive_loss = self.problem.objective
            merits = target_merits(links.astype(float), criterion, survive_loss)
            short = self.problem.targets[merits < self.best_merit]
            for target in short[:: 1 + len(short) // min(spare, _MOST_AT_ONCE)].tolist():
                self.add(target)
        return is_new

    def add(self, target: int) -> bool:
        if target in self._targets:
            return False
        count = len(self._targets)
        if count == len(self._store):
            larger = np.empty((2 * count, *self._store.shape[1:]), np.float32)
            larger[:count] = self._store
            self._store = larger
        self._store[count] = self.problem.links(self._candidates, np.array([target]))[0]
        self._targets.append(target)
        self.work += _WORK_FOR_CALL + self.problem.link_work * len(self._candidates)
        return True

    def _accepts(self, chosen: Indices) -> bool:
        accepted, work = self.problem.accepts(chosen) if self.problem.accepts else (True, 0)
        self.work += work
        return accepted
