"""The `tree` solver: swap search finds good selections, and a tree search proves the best.

The *record* is the best selection so far, and the *ceiling* a merit that none exceeds.
The solver's steps are counted in work, not in seconds. The clock only stops it, so a proven
answer is the same on any machine.
"""

import math
from dataclasses import replace

import numpy as np

from ..arrays import Indices
from ..compiled import clock
from .criteria import tangent_cut
from .problem import Problem, Selection, conclude, merit_to_beat
from .repair import Repair
from .search import Search
from .swap import improve, shake
from .witnesses import Witnesses

# A unit of work is one candidate looked at: some ten nanoseconds.
_FIRST_TURN, _LONGEST_TURN = 300_000, 6_000_000
_QUICK_PROOF = 40_000_000
_SEEKING_SHARE = 0.2
_SAMPLE = 6_000
_RUNG_GROWTH = 3.5
_SHORTEST_STEP, _LONGEST_STEP = 0.03, 0.2


def solve_tree(
    problem: Problem,
    gap: float,
    deadline: float = math.inf,
    starts: tuple[Indices, ...] = (),
    most_work: float = math.inf,
) -> Selection:
    """Solve to within `gap`, or until `clock()` passes `deadline`."""
    solver = _Solver(problem, gap, starts, deadline)
    turn = _FIRST_TURN
    while not solver.finished and solver.work < most_work:
        solver.take_turn(turn)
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
    """A merit that no selection exceeds: the K highest scores of the best selection's cut."""
    problem = witnesses.problem
    chosen = np.arange(problem.count) if witnesses.best is None else witnesses.best
    cut = np.empty(len(problem.positions))
    tangent_cut(cut, witnesses.columns, chosen, problem.objective, max(witnesses.best_merit, 1e-9))
    free = np.sort(cut[problem.fixed :])[::-1][: problem.count - problem.fixed]
    return float(cut[: problem.fixed].sum() + free.sum())


class _Solver:
    """Tries to prove the record at once. If that is slow, proves a *ladder* of looser bounds.

    Each *rung* searches for a merit well above the record. Such a search ends soon, leaves a bound
    to report if time runs out, and finds the best selections early. Each rung costs a few times
    the last, so the ladder adds little to the cost of the final proof.
    """

    def __init__(
        self, problem: Problem, gap: float, starts: tuple[Indices, ...], deadline: float
    ) -> None:
        self._problem, self._gap, self._deadline = problem, gap, deadline
        self._generator = np.random.default_rng(0)
        self.witnesses = witnesses = Witnesses(problem)
        self.work = 0
        for start in starts:
            witnesses.offer(start)
        if witnesses.best is not None:
            self.work += improve(witnesses, witnesses.best, _LONGEST_TURN)
        self._swap(_FIRST_TURN // 3)
        if witnesses.best is None:
            witnesses.add(int(problem.targets[0]))
        self.ceiling = root_ceiling(witnesses)
        self._search, self._search_work = Search(witnesses, self._wanted), 0
        self._repair: Repair | None = None
        self._seeking_work = 0
        self._record = 0.0, 0  # the best merit, and the work done when it was found
        self._on_ladder = False
        self._rungs: list[tuple[float, int]] = []  # the merit ruled out, and the work that took

    @property
    def _wanted(self) -> float:
        if self.witnesses.best is None:
            return 0.0
        # Without a fix so far, want any at all.
        return merit_to_beat(self.witnesses.best_merit, self._gap) or 1e-30

    @property
    def finished(self) -> bool:
        has_best = self.witnesses.best is not None
        proven = self.ceiling < 0 or (has_best and self.ceiling <= self._wanted)
        return proven or clock() >= self._deadline

    def take_turn(self, work: int) -> None:
        if not self._on_ladder and self.work > _QUICK_PROOF and self.witnesses.best_merit > 0:
            self._on_ladder = True
            self._search_sample()
            self._next_rung()
        stop = self.work + work
        while self.work < stop and not self.finished:
            self._advance(stop - self.work)
        if self.witnesses.best_merit > self._record[0]:
            self._record = self.witnesses.best_merit, self.work
        # The longer a record stands, the less is spent on beating it.
        allowed = _SEEKING_SHARE * (
            0.2 * self.work + 0.8 * min(self.work, 3 * self._record[1] + _QUICK_PROOF)
        )
        if not self.finished and self._seeking_work < allowed:
            self._seeking_work -= self.work
            self._seek_records(int(_SEEKING_SHARE * work))
            self._seeking_work += self.work

    def _seek_records(self, work: int) -> None:
        problem, stop = self._problem, self.work + work
        if (
            self.witnesses.best_merit <= 0
            or problem.objective.total
            or problem.fixed == problem.count
        ):
            self._swap(work)
            return
        self._repair = self._repair or Repair(self.witnesses, self._generator)
        while self.work < stop and not self.finished:
            self.work += self._repair.attempt()

    def _search_sample(self) -> None:
        """With very many candidates, each witness costs many links, so search a sample first."""
        problem, best = self._problem, self.witnesses.best
        if len(problem.positions) < 3 * _SAMPLE or best is None:
            return
        pool = np.union1d(self._generator.choice(len(problem.positions), _SAMPLE, False), best)
        accepts = problem.accepts
        few = replace(
            problem,
            positions=problem.positions[pool],
            links=lambda candidates, targets: problem.links(pool[candidates], targets),
            accepts=accepts and (lambda chosen: accepts(pool[chosen])),
        )
        solver = _Solver(few, self._gap, (np.searchsorted(pool, best),), self._deadline)
        while solver.work < 2_000 * len(problem.positions) and not solver.finished:
            solver._seek_records(_LONGEST_TURN)
        self.witnesses.offer(pool[solver.witnesses.best])
        self.work += solver.work

    def _swap(self, work: int) -> None:
        stop, witnesses = self.work + work, self.witnesses
        while self.work < stop and (witnesses.best is None or clock() < self._deadline):
            near_best = self._generator.random() < 0.7
            start = shake(self._problem, witnesses.best if near_best else None, self._generator)
            self.work += work if start is None else 8_000 + improve(witnesses, start, _LONGEST_TURN)

    def _advance(self, work: int) -> None:
        witnesses, search, record = self.witnesses, self._search, self.witnesses.best_merit
        search.want(self._wanted)
        spent = search.run(work)
        self.work, self._search_work = self.work + spent, self._search_work + spent
        if witnesses.best is not None and witnesses.best_merit > record:
            self.work += improve(witnesses, witnesses.best, _LONGEST_TURN)
        if not search.exhausted:
            return
        if witnesses.best_merit <= 0:
            self.ceiling = witnesses.best_merit
            return
        self.ceiling = min(self.ceiling, search.wanted)
        if not self.finished:
            self._rungs.append((search.wanted, self._search_work))
            self._next_rung()

    def _next_rung(self) -> None:
        """Start the next search. Its height is bound ÷ error, in which log(work) is near linear."""
        wanted, step = self._wanted, _LONGEST_STEP
        if len(self._rungs) >= 2:
            (lower, earlier_work), (upper, work) = self._rungs[-2:]
            rise = math.sqrt(wanted / upper) - math.sqrt(wanted / lower)
            growth = math.log(max(work, _LONGEST_TURN) / max(earlier_work, 1))
            allowed = math.log(max(_RUNG_GROWTH, _QUICK_PROOF / max(work, 1)))
            step = min(max(rise * allowed / max(growth, 0.1), _SHORTEST_STEP), _LONGEST_STEP)
        height = math.sqrt(wanted / self.ceiling) + step
        merit = wanted if height + step / 2 >= 1 else wanted / height**2
        self._search, self._search_work = Search(self.witnesses, merit), 0
