"""Local search that moves one anchor at a time, to lift the targets below a wanted merit.

Swap search stops wherever no single move helps the worst target. Here a move may hurt some targets
to help others, and those that stay short gain weight until a move favours them.
"""

import numpy as np

from ..arrays import Floats, Indices
from ..compiled import inner_kernel, kernel
from .criteria import D, E, Objective, det_terms, det_with, fim_of, judge, merit_of
from .problem import is_apart
from .swap import leave_out, shake
from .witnesses import Witnesses

_LEAST_MARGIN, _MOST_MARGIN = 0.004, 1.0
_MOVES_FOR_EACH_ANCHOR = 25


class Repair:
    """Improves the worst target. The best selection so far must give every target a fix."""

    def __init__(self, witnesses: Witnesses, generator: np.random.Generator) -> None:
        self._witnesses, self._generator = witnesses, generator
        self._chosen = witnesses.best
        self._weights = np.ones(0)
        # How far above the record to aim. It grows while records come easily.
        self._margin = 0.05

    def attempt(self) -> int:
        """Make a limited number of moves, to beat the best selection. Returns the work done."""
        witnesses, problem = self._witnesses, self._witnesses.problem
        if self._chosen is None:
            self._chosen = shake(problem, witnesses.best, self._generator)
            return 8_000
        chosen, record, before = self._chosen.copy(), witnesses.best_merit, witnesses.work
        self._weights = np.append(
            self._weights, np.ones(len(witnesses.columns) - len(self._weights))
        )
        rules = problem.fixed, problem.positions, problem.separation_m2
        merit, spent = _repair(
            witnesses.columns,
            self._weights,
            chosen,
            problem.objective,
            record * (1 + self._margin),
            rules,
        )
        if merit > record * (1 + _LEAST_MARGIN / 4):
            witnesses.offer(chosen)
            self._chosen = chosen
        else:
            self._chosen = witnesses.best if self._margin > _LEAST_MARGIN else None
        growth = 1.5 if witnesses.best_merit > record else 1 if merit > record else 0.5
        self._margin = min(max(self._margin * growth, _LEAST_MARGIN), _MOST_MARGIN)
        return 8_000 + spent + witnesses.work - before


@kernel
def _repair(
    columns: np.ndarray,
    weights: Floats,
    best: Indices,
    objective: Objective,
    wanted: float,
    rules: tuple[int, Floats, float],
) -> tuple[float, int]:
    """Walk from `best`, and leave in it the best selection met. Returns its merit, and the work."""
    fixed, positions, separation_m2 = rules
    chosen, free = best.copy(), len(best) - fixed
    costs, others = np.empty(len(positions), np.float32), np.empty(len(chosen) - 1, np.int64)
    highest, work = -1.0, 0
    for move in range(_MOVES_FOR_EACH_ANCHOR * free):
        place = fixed + move % free
        leave_out(chosen, place, others)
        work += _shortfalls(costs, columns, weights, others, objective, wanted)
        least = costs[chosen[place]] * np.float32(0.9999)
        for candidate in range(len(costs)):
            if costs[candidate] < least and is_apart(positions, others, candidate, separation_m2):
                chosen[place], least = candidate, costs[candidate]
        merit = judge(columns, chosen, objective)[0]
        if merit > highest:
            highest = merit
            for index in range(len(best)):
                best[index] = chosen[index]
        if merit >= wanted:
            break
        for target in range(len(columns)):
            if judge(columns[target : target + 1], chosen, objective)[0] < wanted:
                weights[target] = min(1.3 * weights[target] + 1, 1e9)
            else:
                weights[target] = 1 + 0.97 * (weights[target] - 1)
    return highest, work


@kernel
def _shortfalls(
    costs: np.ndarray,
    columns: np.ndarray,
    weights: Floats,
    others: Indices,
    objective: Objective,
    wanted: float,
) -> int:
    """For each candidate added to `others`, the weighted shortfall. Returns the work done."""
    for m in range(len(costs)):
        costs[m] = 0
    work = len(costs) // 8 + 6 * len(columns)
    first, stop = (0, len(others)) if objective.survive_loss else (-1, 0)
    for target in range(len(columns)):
        for lost in range(first, stop):
            fim = fim_of(columns[target], others, lost)
            if merit_of(*fim, objective.criterion) < wanted:
                _add_shortfall(
                    costs,
                    columns[target].ravel(),
                    fim,
                    objective.criterion,
                    wanted,
                    weights[target],
                )
                work += len(costs) // 12
    return work


@inner_kernel
def _add_shortfall(
    costs: np.ndarray,
    column: np.ndarray,
    fim: tuple[float, float, float],
    criterion: int,
    wanted: float,
    weight: float,
) -> None:
    """Add one target's shortfall to `costs`: in float32 and units of `wanted`, for SIMD."""
    xx, xy, yy = fim[0] / wanted, fim[1] / wanted, fim[2] / wanted
    single = np.float32
    terms, trace = det_terms(xx, xy, yy, wanted), single(xx + yy + 1e-20)
    unit, share = single(1 / wanted), single(weight)
    # Each quotient below is 1 exactly where the criterion's merit is, and grows with it.
    slope, offset = single(criterion != D), single((criterion == D) - (criterion == E))
    floor = single(0.5 * (criterion == E))
    for m in range(len(costs)):
        x, y = column[2 * m], column[2 * m + 1]
        new_det, new_trace = det_with(terms, x, y), trace + (x * x + y * y) * unit
        reached = new_det / max(slope * new_trace + offset, floor * new_trace)
        costs[m] += share * (single(1.1) - reached) * single(reached < single(1))
