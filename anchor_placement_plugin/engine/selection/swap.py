"""Swap search: move one anchor at a time to its best place. Quick, and proves nothing."""

import math

import numpy as np

from ..arrays import Floats, Indices
from ..compiled import inner_kernel, kernel
from .criteria import A, Objective, fim_of, judge, merit_of, merit_with
from .problem import Problem, is_apart
from .witnesses import Witnesses


def redraw(problem: Problem, kept: Indices, generator: np.random.Generator) -> Indices | None:
    """Fill `kept` up to K with random candidates that are apart; None if that fails."""
    positions, separation_m2 = problem.positions, problem.separation_m2
    for draws in (16 * problem.count, *[len(positions)] * 3):
        order = generator.choice(len(positions), min(draws, len(positions)), replace=False)
        chosen = _fill(kept, problem.count, order, positions, separation_m2)
        if len(chosen) == problem.count:
            return chosen
    return None


def shake(
    problem: Problem, chosen: Indices | None, generator: np.random.Generator
) -> Indices | None:
    """A new start: `chosen` with some anchors redrawn, or a wholly random selection."""
    fixed = np.arange(problem.fixed)
    if chosen is None:
        return redraw(problem, fixed, generator)
    free = generator.permutation(chosen[problem.fixed :])
    dropped = min(len(free), int(generator.integers(2, 4)))
    return redraw(problem, np.concatenate([fixed, free[dropped:]]), generator)


def improve(witnesses: Witnesses, start: Indices, most_work: float) -> int:
    """Swap from `start` while it helps, giving each new best to `witnesses`. Returns the work."""
    problem, chosen, work = witnesses.problem, start.copy(), -witnesses.work
    if witnesses.best is None:
        witnesses.offer(chosen)
    rules = problem.fixed, problem.positions, problem.separation_m2
    while True:
        merit, spent = _climb(witnesses.columns, chosen, problem.objective, *rules)
        work += spent
        settled = merit <= witnesses.best_merit or not witnesses.offer(chosen)
        if settled or work + witnesses.work > most_work:
            return work + witnesses.work


@kernel
def _fill(
    kept: Indices, count: int, order: Indices, positions: Floats, separation_m2: float
) -> Indices:
    chosen, size = np.empty(count, np.int64), len(kept)
    for place in range(size):
        chosen[place] = kept[place]
    for candidate in order:
        if size < count and is_apart(positions, chosen[:size], candidate, separation_m2):
            chosen[size] = candidate
            size += 1
    return chosen[:size]


@inner_kernel
def leave_out(chosen: Indices, place: int, others: Indices) -> None:
    for other in range(len(others)):
        others[other] = chosen[other + (other >= place)]


@kernel
def _climb(
    columns: np.ndarray,
    chosen: Indices,
    objective: Objective,
    fixed: int,
    positions: Floats,
    separation_m2: float,
) -> tuple[float, int]:
    """Change `chosen` until no single swap helps; return its merit and the links looked at."""
    merit = judge(columns, chosen, objective)[0]
    alive, merits = np.empty(len(positions), np.int64), np.empty(len(positions))
    others = np.empty(len(chosen) - 1, np.int64)
    place, idle, work = fixed, 0, 0
    while idle < len(chosen) - fixed:
        leave_out(chosen, place, others)
        count, spent = _better_swaps(columns, others, objective, merit * (1 + 1e-9), alive, merits)
        work, idle, found = work + spent, idle + 1, -1
        for index in range(count):
            if (found < 0 or merits[index] > merits[found]) and is_apart(
                positions, others, alive[index], separation_m2
            ):
                found = index
        if found >= 0:
            chosen[place], merit, idle = alive[found], merits[found], 1
        place = place + 1 if place + 1 < len(chosen) else fixed
    return merit, work


@kernel
def _better_swaps(
    columns: np.ndarray,
    others: Indices,
    objective: Objective,
    beat: float,
    alive: Indices,
    merits: Floats,
) -> tuple[int, int]:
    """List the candidates that, added to `others`, beat a merit. Returns their count, and work."""
    limit = math.inf
    if objective.survive_loss:
        limit = judge(columns, others, Objective(objective.criterion, objective.total, False))[0]
    if limit <= beat:
        return 0, len(columns)
    count, work = len(alive), 0
    for index in range(count):
        alive[index], merits[index] = index, limit
    first, stop = (0, len(others)) if objective.survive_loss else (-1, 0)
    # The worst target without the newcomer rules out most candidates, so it goes first.
    for lost in range(first, stop):
        if objective.total:
            work += count * len(columns)
            _lower_to_means(columns, others, lost, objective.criterion, alive[:count], merits)
            count = _keep_better(alive, merits, count, beat)
            continue
        without = np.empty(len(columns))
        for target in range(len(columns)):
            xx, xy, yy = fim_of(columns[target], others, lost)
            without[target] = merit_of(xx, xy, yy, objective.criterion)
        while count > 0:
            target = 0
            for rival in range(len(columns)):
                if without[rival] < without[target]:
                    target = rival
            if without[target] == math.inf:
                break
            without[target] = math.inf
            xx, xy, yy = fim_of(columns[target], others, lost)
            for index in range(count):
                merit = merit_with(xx, xy, yy, columns[target], alive[index], objective.criterion)
                merits[index] = min(merits[index], merit)
            work += count + len(columns)
            count = _keep_better(alive, merits, count, beat)
    return count, work


@kernel
def _lower_to_means(
    columns: np.ndarray, others: Indices, lost: int, criterion: int, alive: Indices, merits: Floats
) -> None:
    summed = np.zeros(len(alive))
    for column in columns:
        xx, xy, yy = fim_of(column, others, lost)
        for index in range(len(alive)):
            merit = merit_with(xx, xy, yy, column, alive[index], criterion)
            summed[index] += 1 / merit if criterion == A else np.log(merit)
    for index in range(len(alive)):
        mean = summed[index] / len(columns)
        merits[index] = min(merits[index], 1 / mean if criterion == A else math.exp(mean))


@inner_kernel
def _keep_better(alive: Indices, merits: Floats, count: int, beat: float) -> int:
    kept = 0
    for index in range(count):
        alive[kept], merits[kept] = alive[index], merits[index]
        kept += merits[index] > beat
    return kept
