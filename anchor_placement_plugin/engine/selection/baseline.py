"""The paper's baseline: the best of many random sets."""

import numpy as np

from ..arrays import Floats, Indices
from ..compiled import kernel
from .criteria import Objective, judge
from .problem import Problem, Selection, conclude, is_apart
from .witnesses import Witnesses

_DRAWS = 10_000
_TRIES_FOR_EACH_ANCHOR = 50


def random_sets(problem: Problem, seed: int = 0) -> Indices:
    rules = problem.count, problem.fixed, problem.positions, problem.separation_m2
    return _draw(np.random.default_rng(seed), _DRAWS, *rules)


def solve_random(problem: Problem, seed: int = 0, fallback: Indices | None = None) -> Selection:
    """The best random set, or `fallback` if none of them keeps the separation."""
    sets = random_sets(problem, seed)
    if not len(sets):
        return conclude(problem, fallback, None, 0.0)
    witnesses = Witnesses(problem)
    witnesses.offer(sets[0])
    while True:
        merits = _judge_each(witnesses.columns, sets, problem.objective)
        sets, merits = sets[merits > witnesses.best_merit], merits[merits > witnesses.best_merit]
        if not len(sets) or not witnesses.offer(sets[np.argmax(merits)]):
            return conclude(problem, witnesses.best, None, 0.0)


@kernel
def _draw(
    generator: np.random.Generator,
    draws: int,
    count: int,
    fixed: int,
    positions: Floats,
    separation_m2: float,
) -> Indices:
    sets, complete = np.empty((draws, count), np.int64), 0
    for _ in range(draws):
        chosen, size = sets[complete], fixed
        for place in range(fixed):
            chosen[place] = place
        for _ in range(_TRIES_FOR_EACH_ANCHOR * count):
            if size == count:
                break
            candidate = int(generator.random() * len(positions))
            if is_apart(positions, chosen[:size], candidate, separation_m2):
                chosen[size] = candidate
                size += 1
        complete += size == count
    return sets[:complete]


@kernel
def _judge_each(columns: np.ndarray, sets: Indices, objective: Objective) -> Floats:
    merits = np.empty(len(sets))
    for index in range(len(sets)):
        merits[index] = judge(columns, sets[index], objective)[0]
    return merits
