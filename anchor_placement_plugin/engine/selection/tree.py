"""The `tree` solver: swap search finds records, and a tree search proves that none is left.

Its steps are counted in work, not in seconds. The clock only stops it, so a proven answer is the
same on any machine.
"""

import math
import time

import numpy as np

from ..arrays import Indices
from .criteria import tangent_row
from .problem import Problem, Selection, conclude, merit_to_beat
from .search import Search
from .swap import improve, shake
from .witnesses import Witnesses

# A unit of work is one candidate looked at: some ten nanoseconds.
_FIRST_TURN, _LONGEST_TURN = 300_000, 6_000_000


def solve_tree(
    problem: Problem,
    gap: float,
    deadline: float = math.inf,
    starts: tuple[Indices, ...] = (),
    most_work: float = math.inf,
) -> Selection:
    """Solve to within `gap`, or until `time.monotonic()` passes `deadline`."""
    solver = _Solver(problem, gap, starts)
    turn = _FIRST_TURN
    while not solver.proven and solver.work < most_work and time.monotonic() < deadline:
        solver.take_turn(turn, deadline)
        turn = min(2 * turn, _LONGEST_TURN)
    return conclude(problem, solver.witnesses.best, solver.ceiling, gap)


def reach(
    problem: Problem, merit: float, most_work: int, start: Indices | None = None
) -> tuple[Indices | None, bool]:
    """A selection of at least `merit` or None, and whether `most_work` sufficed to settle that."""
    witnesses = Witnesses(problem)
    if start is None:
        witnesses.add(int(problem.targets[0]))
    else:
        witnesses.offer(start)
    search = Search(witnesses, merit)
    while witnesses.best_merit < merit and not search.exhausted and most_work > 0:
        most_work -= search.run(most_work)
    if witnesses.best_merit >= merit:
        return witnesses.best, True
    return None, search.exhausted


def root_ceiling(witnesses: Witnesses) -> float:
    """A merit that no selection exceeds: the K highest scores of the best selection's row."""
    problem = witnesses.problem
    chosen = np.arange(problem.count) if witnesses.best is None else witnesses.best
    row = np.empty(len(problem.positions))
    tangent_row(row, witnesses.columns, chosen, problem.objective, max(witnesses.best_merit, 1e-9))
    free = np.sort(row[problem.fixed :])[::-1][: problem.count - problem.fixed]
    return float(row[: problem.fixed].sum() + free.sum())


class _Solver:
    def __init__(self, problem: Problem, gap: float, starts: tuple[Indices, ...]) -> None:
        self._problem, self._gap = problem, gap
        self._random = np.random.default_rng(0)
        self.witnesses = witnesses = Witnesses(problem)
        self.work = 0
        for start in starts:
            witnesses.offer(start)
        for start in starts:
            self.work += improve(witnesses, start)
        self._swap(_FIRST_TURN // 3)
        if witnesses.best is None:
            witnesses.add(int(problem.targets[0]))
        self.ceiling = root_ceiling(witnesses)
        self._proof = Search(witnesses, self._wanted)
        self._rung: Search | None = None

    @property
    def _wanted(self) -> float:
        if self.witnesses.best is None:
            return 0.0
        # Without a fix so far, want any at all.
        return merit_to_beat(self.witnesses.best_merit, self._gap) or 1e-30

    @property
    def proven(self) -> bool:
        return self.ceiling < 0 or (
            self.witnesses.best is not None and self.ceiling <= self._wanted
        )

    def take_turn(self, work: int, deadline: float) -> None:
        self._advance(self._proof, work, deadline)
        if not self.proven and time.monotonic() < deadline:
            self._swap(work // 4)
        if not self.proven and work == _LONGEST_TURN:
            self._lower_ceiling(work // 2, deadline)

    def _swap(self, work: int) -> None:
        stop = self.work + work
        while self.work < stop:
            near_best = self._random.random() < 0.7
            start = shake(self._problem, self.witnesses.best if near_best else None, self._random)
            self.work += 5_000 + (
                improve(self.witnesses, start) // 3 if start is not None else work
            )

    def _advance(self, search: Search, work: int, deadline: float) -> None:
        witnesses, stop = self.witnesses, self.work + work
        while self.work < stop and not self.proven and time.monotonic() < deadline:
            record = witnesses.best_merit
            search.want(self._wanted)
            self.work += search.run(stop - self.work)
            if witnesses.best is not None and witnesses.best_merit > record:
                self.work += improve(witnesses, witnesses.best)
            if search.exhausted:
                self.ceiling = self._proven_by(search)
                return

    def _proven_by(self, search: Search) -> float:
        if self.witnesses.best is None:
            return -1.0
        return min(self.ceiling, search.wanted) if self.witnesses.best_merit > 0 else 0.0

    def _lower_ceiling(self, work: int, deadline: float) -> None:
        """Prove ever tighter bounds beside the proof, so that a time limit leaves a small gap."""
        stop = self.work + work
        while self.work < stop and not self.proven and time.monotonic() < deadline:
            if self.witnesses.best_merit <= 0:
                return
            if self._rung is None or self._rung.exhausted:
                halfway = math.sqrt(self._wanted * self.ceiling)
                self._rung = Search(self.witnesses, halfway)
            self._advance(self._rung, stop - self.work, deadline)
