"""The problem of covering most, and what counts as covered.

    maximise  Σ_n w_n · y_n
    so that   y_n = 1 only where target n's PEB meets the goal and it has no mirror image

with the selection's constraints as before. To survive a loss, the least such sum over each choice
of one missing anchor is maximised. Among equals, the least worst error over the covered wins.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from ...arrays import Floats, Indices, Mask
from ...compiled import inner_kernel, kernel
from ..criteria import A, Objective, error_m, fim_of, judge, merit_of, target_merits
from ..problem import Problem

# Weights are whole numbers that sum to about this, so that equal coverage is equal exactly.
WHOLE = 2**30
CALL_WORK = 6_000  # a call from Python, in the units of the tree's work


class Mirrors(Protocol):
    """Knows which targets have a mirror image under one selection."""

    work: int  # done so far

    def ambiguous(self, peb_m: Floats, suspects: Mask, lost: int, allowance: float) -> Mask:
        """It may stop once it has found a greater share of the area than `allowance`."""


# Given indices of the chosen candidates and of targets.
MirrorSource = Callable[[Indices, Indices], Mirrors]


@dataclass(frozen=True)
class Covering:
    problem: Problem  # its objective settles ties
    weights: Floats  # of its targets
    goal_m: float
    mirrors: MirrorSource | None = None

    @cached_property
    def units(self) -> np.ndarray:
        return np.maximum(np.rint(self.weights / self.weights.sum() * WHOLE), 1).astype(np.int32)

    @property
    def merit(self) -> float:
        return self.goal_m**-2

    @property
    def survive_loss(self) -> bool:
        return self.problem.objective.survive_loss

    @property
    def selections(self) -> int:
        """How many there are, were there no separation."""
        problem = self.problem
        free = len(problem.positions) - problem.fixed
        return math.comb(free, problem.count - problem.fixed) if free >= 0 else 0

    def part(self, targets: Indices, weights: Floats) -> "Covering":
        """The same problem on some of its targets, given by their places."""
        problem = replace(self.problem, targets=self.problem.targets[targets])
        return replace(self, problem=problem, weights=weights)


class Verdict(NamedTuple):
    """What one selection covers."""

    chosen: Indices
    cases: Mask  # (cases, targets): all anchors, or else each one lost in turn
    value: int  # in units, of the worst case
    kept: Mask  # covered in every case
    merit: float  # of the worst of those, by the problem's objective
    hoped: int  # the value, were there no mirror images

    @property
    def score(self) -> tuple[int, float]:
        return self.value, self.merit


def pebs_m(links: Floats, lost: int = -1) -> Floats:
    rest = links if lost < 0 else np.delete(links, lost, axis=1)
    return error_m(target_merits(np.ascontiguousarray(rest), A, False), A)


class Record:
    """The best selection so far, judged as the report will judge it."""

    def __init__(self, covering: Covering) -> None:
        self.covering = covering
        self.best: Verdict | None = None
        self.work = 0
        # For each selection that was judged: its verdict, or a value that it does not reach.
        self._known: dict[bytes, Verdict | int] = {}

    @property
    def value(self) -> int:
        return -1 if self.best is None else self.best.value

    def offer(self, chosen: Indices, least: int | None = None) -> Verdict | None:
        """Keep `chosen` if it is best. None if it falls short of `least`, or else of the record."""
        chosen, least = np.sort(chosen), self.value if least is None else least
        known = self._known.get(chosen.tobytes())
        if known is None or (isinstance(known, int) and least < known):
            known = self._known[chosen.tobytes()] = self._judge(chosen, least) or least
        if isinstance(known, int):
            return None
        if self.best is None or known.score > self.best.score:
            self.best = known
        return known if known.value >= least else None

    def sift(self, selections: Indices) -> None:
        """Offer those of many selections that could be best, were there no mirror images."""
        covering, problem = self.covering, self.covering.problem
        used, places = np.unique(selections, return_inverse=True)
        links, places = problem.links(used, problem.targets), places.reshape(selections.shape)
        values, merits = _hopes(links, places, covering.units, covering.merit, problem.objective)
        self.work += CALL_WORK + problem.link_work * links.size // 2
        self.work += places.size * len(links) * (1 + 3 * covering.survive_loss) // 3
        for index in np.lexsort((-merits, -values)):
            if self.best is not None and (values[index], merits[index]) <= self.best.score:
                break
            self.offer(selections[index])

    def _judge(self, chosen: Indices, least: int) -> Verdict | None:
        covering, problem, units = self.covering, self.covering.problem, self.covering.units
        links = problem.links(chosen, problem.targets)
        self.work += CALL_WORK + problem.link_work * links.size // 2
        losses = [-1, *range(len(chosen) * covering.survive_loss)]
        errors_m = [pebs_m(links, lost) for lost in losses]
        cases = np.array(errors_m) <= covering.goal_m
        hoped = int((cases @ units).min())
        if hoped < least:
            return None
        if covering.mirrors is not None and hoped:
            mirrors = covering.mirrors(chosen, problem.targets)
            for case, lost, peb_m in zip(cases, losses, errors_m, strict=True):
                case &= cases[0]
                spare = (case @ units - least + len(units)) / WHOLE
                case &= ~mirrors.ambiguous(peb_m, case, lost, spare)
                if case @ units < least:
                    break
            self.work += 3 * CALL_WORK + mirrors.work
            if (cases @ units).min() < least:
                return None
        cases = cases[int(covering.survive_loss) :]
        kept = np.logical_and.reduce(cases)
        merit = judge(links[kept], np.arange(len(chosen)), problem.objective)[0]
        value = int((cases @ units).min())
        return Verdict(chosen, cases, value, kept, merit if kept.any() else 0.0, hoped)


@kernel
def _hopes(
    links: Floats, selections: Indices, units: np.ndarray, wanted: float, goal: Objective
) -> tuple[Indices, Floats]:
    """Each selection's value and merit, were there no mirror images."""
    values, merits = np.empty(len(selections), np.int64), np.zeros(len(selections))
    first, stop = (0, selections.shape[1]) if goal.survive_loss else (-1, 0)
    sums = np.empty(stop - first, np.int64)
    for index, chosen in enumerate(selections):
        sums[:], worst = 0, math.inf
        for target in range(len(links)):
            least = _tally(sums, links[target], chosen, first, units[target], wanted, goal)
            worst = min(worst, least)
        values[index], merits[index] = sums.min(), worst if worst < math.inf else 0.0
    return values, merits


@inner_kernel
def _tally(
    sums: Indices,
    column: Floats,
    chosen: Indices,
    first: int,
    units: int,
    wanted: float,
    goal: Objective,
) -> float:
    """Add a target to each case that covers it. Returns its least merit if all do, or else ∞."""
    least, kept = math.inf, True
    for case in range(len(sums)):
        xx, xy, yy = fim_of(column, chosen, first + case)
        if merit_of(xx, xy, yy, A) >= wanted * (1 - 1e-12):
            sums[case] += units
            least = min(least, merit_of(xx, xy, yy, goal.criterion))
        else:
            kept = False
    return least if kept else math.inf
