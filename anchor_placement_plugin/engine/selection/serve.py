"""Find the selection that brings most targets within `--max-peb`: a seeded search, no proof."""

from dataclasses import replace

import numpy as np

from ..arrays import Floats, Indices, Mask
from ..compiled import kernel
from .criteria import LINKS_FOR_A_FIX, A, Objective, det_terms, det_with, fim_of, target_merits
from .problem import Problem, is_apart
from .swap import leave_out, shake
from .tree import reach, solve_tree
from .witnesses import compute_columns

_SAMPLED_CANDIDATES = 3_000
_SAMPLED_TARGETS = 48
_ROUNDS, _STARTS = 4, 4
_REACH_WORK = 3_000_000


def serve_most(
    problem: Problem, max_peb_m: float, starts: tuple[Indices, ...] = ()
) -> tuple[Indices, Mask] | None:
    """A selection and the targets that it serves; None if no K candidates are found apart."""
    problem = replace(problem, objective=Objective(A, False, problem.objective.survive_loss))
    least_merit = max_peb_m**-2
    generator = np.random.default_rng(0)
    if (first := any_selection(problem, generator)) is None:
        return None
    record = _Record(problem, least_merit)
    for start in (*starts, first):
        record.offer(start)
    if not record.served.all():
        everyone, _ = reach(problem, least_merit * (1 + 1e-5), _REACH_WORK, record.chosen)
        if everyone is None:
            _search_samples(record, generator)
        else:
            record.offer(everyone)
    return record.chosen, record.served


def any_selection(problem: Problem, generator: np.random.Generator) -> Indices | None:
    """K candidates that are apart, if any are found."""
    first = shake(problem, None, generator)
    if first is None:
        first = np.array(solve_tree(problem, 1.0, most_work=_REACH_WORK).chosen, np.int64)
    return first if len(first) else None


def served_by(problem: Problem, chosen: Indices, max_peb_m: float) -> Mask:
    links = problem.links(chosen, problem.targets)
    return target_merits(links, A, problem.objective.survive_loss) >= max_peb_m**-2


class _Record:
    """The selection that serves most so far, counted over all targets."""

    def __init__(self, problem: Problem, least_merit: float) -> None:
        self.problem, self.least_merit = problem, least_merit
        self.chosen = np.empty(0, np.int64)
        self.served = np.zeros(len(problem.targets), bool)

    def offer(self, chosen: Indices) -> Mask:
        chosen = np.sort(chosen)
        served = served_by(self.problem, chosen, self.least_merit**-0.5)
        if not len(self.chosen) or served.sum() > self.served.sum():
            self.chosen, self.served = chosen, served
        return served


def _search_samples(record: _Record, generator: np.random.Generator) -> None:
    """Swap search on samples of the candidates and targets.

    Each round samples more of the unserved targets, and of the *disputed* ones: those that one
    selection served and another did not.
    """
    problem = record.problem
    pool = spread_sample(np.arange(len(problem.positions)), _SAMPLED_CANDIDATES, generator)
    pool = np.union1d(pool, record.chosen)
    sample = spread_sample(np.arange(len(problem.targets)), _SAMPLED_TARGETS, generator)
    columns = compute_columns(problem, pool, problem.targets[sample])
    disputed = np.zeros(len(problem.targets), bool)
    for round_ in range(_ROUNDS):
        if round_:
            unseen = np.ones(len(problem.targets), bool)
            unseen[sample] = False
            more = np.concatenate(
                [
                    spread_sample(np.flatnonzero(unseen & part), _SAMPLED_TARGETS // 3, generator)
                    for part in (~record.served, record.served & disputed)
                ]
            )
            sample = np.concatenate([sample, more])
            columns = np.concatenate(
                [columns, compute_columns(problem, pool, problem.targets[more])]
            )
        strata = np.where(record.served, disputed, 2)
        weights = np.bincount(strata, minlength=3) / np.maximum(
            np.bincount(strata[sample], minlength=3), 1
        )
        for found in _climbs(record, pool, columns, weights[strata[sample]], generator):
            before = record.served
            disputed |= record.offer(found) != before
        if record.served.all():
            return


def spread_sample(indices: Indices, count: int, generator: np.random.Generator) -> Indices:
    """At most `count` of `indices`, spread over their order."""
    if len(indices) <= count:
        return indices
    edges = np.arange(count + 1) * len(indices) // count
    return indices[generator.integers(edges[:-1], edges[1:])]


def _climbs(
    record: _Record,
    pool: Indices,
    columns: np.ndarray,
    weights: Floats,
    generator: np.random.Generator,
) -> list[Indices]:
    # Candidates that reach no sampled target, and targets out of everyone's reach, only cost time.
    heard = (columns[..., 0] != 0) | (columns[..., 1] != 0)
    useful = heard.any(axis=0) | np.isin(pool, record.chosen)
    reached = heard.sum(axis=1) >= LINKS_FOR_A_FIX
    pool, weights = pool[useful], weights[reached]
    # Scaled so that a merit of 1 is served, with x and y apart for SIMD.
    scaled = np.ascontiguousarray(columns[reached][:, useful]) / np.float32(record.least_merit**0.5)
    planes = np.ascontiguousarray(scaled.transpose(0, 2, 1))
    problem = replace(record.problem, positions=record.problem.positions[pool])
    best = np.searchsorted(pool, record.chosen)
    starts = [best] + [shake(problem, best if n % 2 else None, generator) for n in range(_STARTS)]
    rules = problem.objective.survive_loss, problem.fixed, problem.positions, problem.separation_m2
    return [
        pool[_climb(scaled, planes, weights, start, *rules)]
        for start in starts
        if start is not None
    ]


@kernel
def _climb(
    columns: np.ndarray,
    planes: np.ndarray,
    weights: Floats,
    chosen: Indices,
    survive_loss: bool,
    fixed: int,
    positions: Floats,
    separation_m2: float,
) -> Indices:
    others = np.empty(len(chosen) - 1, np.int64)
    place, idle = fixed, 0
    for _ in range(8 * len(chosen)):
        if idle >= len(chosen) - fixed:
            break
        leave_out(chosen, place, others)
        credits = _credits(columns, planes, weights, others, survive_loss)
        best, idle = chosen[place], idle + 1
        beat = credits[best] * 1.0005
        for candidate in range(len(credits)):
            if credits[candidate] > beat and is_apart(positions, others, candidate, separation_m2):
                best, beat, idle = candidate, credits[candidate], 1
        chosen[place] = best
        place = place + 1 if place + 1 < len(chosen) else fixed
    return chosen


@kernel
def _credits(
    columns: np.ndarray, planes: np.ndarray, weights: Floats, others: Indices, survive_loss: bool
) -> np.ndarray:
    """For each candidate added to `others`: the weight served, plus a little for coming close."""
    size, one = planes.shape[2], np.float32(1)
    credits, least = np.zeros(size, np.float32), np.empty(size, np.float32)
    first, stop = (0, len(others)) if survive_loss else (-1, 0)
    for target in range(len(planes)):
        xs, ys, weight = planes[target, 0], planes[target, 1], np.float32(weights[target])
        xx, xy, yy = fim_of(columns[target], others, -1)
        limit = (xx * yy - xy * xy) / (xx + yy + 1e-30) if survive_loss else 1e30
        for m in range(size):
            least[m] = limit
        for lost in range(first, stop):
            xx, xy, yy = fim_of(columns[target], others, lost)
            terms, trace = det_terms(xx, xy, yy, 1.0), np.float32(xx + yy + 1e-30)
            for m in range(size):
                x, y = xs[m], ys[m]
                merit = det_with(terms, x, y) / (trace + x * x + y * y)
                least[m] = merit if merit < least[m] else least[m]
        heard = 0
        for other in others:
            heard += columns[target, other, 0] != 0 or columns[target, other, 1] != 0
        step = np.float32(0.15 if heard < LINKS_FOR_A_FIX + survive_loss else 0)
        for m in range(size):
            merit = least[m]
            close = np.float32(0.2) * merit + (step if xs[m] != 0 or ys[m] != 0 else 0 * one)
            # A served target earns a little more, the further it is within the limit.
            margin = one + np.float32(0.05) * merit / (merit + np.float32(100))
            credits[m] += weight * (margin if merit >= one else close)
    return credits
