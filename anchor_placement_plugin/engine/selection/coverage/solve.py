"""Select for the most coverage: search, bound, and then the least error among equals.

Each stage's work is counted, and is a share of what an ordinary core does in the time limit. The
clock only stops a stage, so an answer that came in time is the same on every run.
"""

import math
import time
from dataclasses import replace

import numpy as np

from ....common.plan_format import LEAST_GAP
from ...arrays import Indices
from ...compiled import clock
from ..baseline import random_sets
from ..criteria import error_m
from ..problem import Selection, Status, conclude
from ..serve import any_selection
from ..solve import solve
from ..swap import redraw
from .bound import Bound
from .climb import Seeker
from .problem import WHOLE, Covering, Record, Verdict

_WORK_FOR_EACH_SECOND = 70_000_000
# Shares of the work. Few problems need all of any.
_SEEKING, _SCORING, _BOUNDING, _TIES = 0.45, 0.45, 0.07, 0.12
_MOST_SCORED_LINKS = 100_000_000
# Up to so many selections times targets, only the clock ends the search for the exact answer.
# Tracing a link costs as much as judging some 15.
_SMALL = 300_000_000
_RANDOM_LINKS_AT_ONCE = 1_000_000


class Cover:
    """The stages, in their order. `effort_s` sets their work, and `deadline` stops them."""

    def __init__(
        self, covering: Covering, solver: str, gap: float, effort_s: float, deadline: float
    ) -> None:
        self._covering, self._solver, self._gap, self._deadline = covering, solver, gap, deadline
        size = max(covering.selections, 15 * len(covering.problem.positions)) * len(
            covering.weights
        )
        self._small = size <= _SMALL
        self._work = effort_s * _WORK_FOR_EACH_SECOND
        self._record, self._generator = Record(covering), np.random.default_rng(0)
        self._ceiling = int(covering.units.sum()) if covering.selections else -1
        self._seeker = Seeker(self._record)
        self._settled: tuple[Verdict, float | None] | None = None  # with the bound on its error
        self._stopped = False

    @property
    def best(self) -> Verdict | None:
        return self._record.best

    @property
    def exact(self) -> bool:
        """Whether no selection covers more than the best."""
        return self._record.value >= self._ceiling

    def offer(self, start: Indices) -> None:
        """A selection that the answer must not fall short of. It may be short of anchors."""
        problem = self._covering.problem
        for _ in range(1 if len(start) == problem.count else 8):
            chosen = redraw(problem, start, self._generator)
            if chosen is not None and problem.allows(np.sort(chosen)):
                self._record.offer(chosen)

    def search(self, rounds: float = math.inf) -> None:
        """It may be called again, and then goes on as if it had not paused."""
        record, problem = self._record, self._covering.problem
        if self.exact:
            return
        if self._solver == "random":
            sets = random_sets(problem)
            step = max(_RANDOM_LINKS_AT_ONCE // (problem.count * len(problem.targets)), 1)
            for first in range(0, len(sets), step):
                if record.best is None or not self.is_late():
                    record.sift(sets[first : first + step])
        if record.best is None and (start := any_selection(problem, self._generator)) is not None:
            record.offer(start)
        if self._solver != "random":
            work = _SEEKING * self._work
            while rounds and self._seeker.may_gain(work):
                self._seeker.take_round()
                rounds = 0 if not self.exact and self.is_late() else rounds - 1

    def bound(self) -> None:
        record = self._record
        if self.exact or self.is_late() or self._solver == "random":
            return
        if self._solver == "scip" and record.best is not None:
            from .cones import prove_by_cones  # cvxpy takes a second to import

            gap = 0.0 if self._small else self._gap
            self._ceiling = prove_by_cones(record, gap, time.monotonic() + self._deadline - clock())
            self.is_late()
        elif len(targets := self._targets_to_score()):
            self._ceiling = min(self._ceiling, self._branch(targets))

    def conclude(self) -> tuple[Selection, Indices]:
        """The answer, and the targets that it covers."""
        covering, problem = self._covering, self._covering.problem
        if self._record.best is None:
            nothing = conclude(problem, None, -1.0 if self._ceiling < 0 else None, self._gap)
            return nothing, problem.targets[:0]
        if self._settled is None or self._settled[0] is not self._record.best:
            self._settled = self._settle_ties(self._record.best)
        best, bound_m = self._settled
        weights = covering.weights
        coverage = min(float(weights[case].sum() / weights.sum()) for case in best.cases)
        # Each weight was rounded by up to a unit.
        bound = coverage if self.exact else min((self._ceiling + len(weights)) / WHOLE, 1.0)
        status: Status = "time_limit" if self._stopped else "heuristic"
        claims = self._solver != "random"
        if claims and coverage >= bound * (1 - max(self._gap, LEAST_GAP)):
            status = "optimal"
        chosen, error = (
            tuple(best.chosen.tolist()),
            error_m(best.merit, problem.objective.criterion),
        )
        known = bound if claims else None
        selection = Selection(chosen, float(error), bound_m, status, coverage, known)
        return selection, problem.targets[best.kept]

    def is_late(self) -> bool:
        """Ask only where there is more to do: the answer will say that the clock stopped it."""
        self._stopped |= clock() >= self._deadline
        return self._stopped

    def _targets_to_score(self) -> Indices:
        problem, best = self._covering.problem, self._record.best
        links = min(_SCORING * self._work / problem.link_work, _MOST_SCORED_LINKS)
        affordable = int(links) // len(problem.positions)
        if self._small or affordable >= len(problem.targets):
            return np.arange(len(problem.targets))
        # A bound from a small part of the targets is not worth its time.
        if best is None or affordable < len(problem.targets) // 2:
            return np.arange(0)
        return np.sort(np.argsort(best.kept, kind="stable")[:affordable])

    def _branch(self, targets: Indices) -> int:
        """A value that no selection exceeds."""
        record = self._record
        bound = Bound(record, targets, self._deadline)
        stop = math.inf if self._small else record.work + _BOUNDING * self._work
        everything = bound.value
        while record.work < stop and not self.is_late():
            if self._small:  # through the ties too, unless they all cover the same targets
                least = record.value + (record.value in (0, everything))
            else:
                least = math.floor(record.value * (1 + 0.99 * self._gap)) + 1
            if not bound.tighten(least, stop - record.work):
                break
        return max(bound.value, record.value)

    def _settle_ties(self, best: Verdict) -> tuple[Verdict, float | None]:
        """The least error over the covered targets, and its bound, at no loss of coverage."""
        record, problem = self._record, self._covering.problem
        work = math.inf if self._small else _TIES * self._work
        while best.kept.any() and self._solver != "random":

            def accepts(chosen: Indices, best: Verdict = best) -> tuple[bool, int]:
                before = record.work
                verdict = record.offer(chosen, best.value)
                return bool(verdict and verdict.kept[best.kept].all()), record.work - before

            posed = replace(problem, targets=problem.targets[best.kept], accepts=accepts)
            seconds = self._deadline - clock()
            found = solve(posed, self._solver, self._gap, seconds, (best.chosen,), work)
            late = found.status != "optimal" and self.is_late()
            earlier, best, work = best, record.best or best, work / 2
            if np.array_equal(best.kept, earlier.kept):
                return best, found.bound_m
            if late:
                break
        return best, None
