"""Find selections that cover much. Seeded, and proves nothing.

Each round draws a pool of candidates, and of very many targets a sample. Swap search on a soft
score, which only suspects mirror images, climbs from many starts. The best of its ends are judged
in full, and where mirror images cost them area, they climb on by the true coverage.
"""

from dataclasses import replace

import numpy as np

from ...arrays import Floats, Indices
from ...compiled import inner_kernel, kernel
from ..criteria import det_terms, det_with, fim_of
from ..problem import is_apart
from ..serve import spread_sample
from ..swap import leave_out, shake
from ..witnesses import compute_columns
from .problem import CALL_WORK, WHOLE, Record, Verdict

_DRAWN, _NEAR_EACH, _FOR_THE_MISSED = 700, 80, 8
_MOST_TARGETS = 800
_STARTS, _JUDGED, _POLISHED, _TRIED_SWAPS = 24, 8, 2, 6
_IDLE_ROUNDS = 3
# What a target with just two useful links is worth, start by start: it may have a mirror image.
_TRUSTS = (1.0, 0.75, 0.4)


class Seeker:
    """Improves a record that has a selection."""

    def __init__(self, record: Record) -> None:
        self._record, self._generator, self._idle = record, np.random.default_rng(0), 0
        self._begun = False

    def may_gain(self, most_work: float) -> bool:
        record = self._record
        if record.best is None or record.value == record.covering.units.sum():
            return False
        return self._idle < _IDLE_ROUNDS and (not self._begun or record.work < most_work)

    def take_round(self) -> None:
        before = self._record.best
        if before is not None:
            _Round(self._record, before, self._generator).run()
            self._idle = 0 if self._record.value > before.value else self._idle + 1
        self._begun = True


class _Round:
    def __init__(self, record: Record, best: Verdict, generator: np.random.Generator) -> None:
        self._whole, self._generator = record, generator
        covering = record.covering
        self._record = record
        if len(covering.weights) > _MOST_TARGETS:
            sample = spread_sample(np.arange(len(covering.weights)), _MOST_TARGETS, generator)
            covering = covering.part(sample, covering.weights[sample])
            self._record = Record(covering)
        problem, pool = covering.problem, self._draw_pool(best)
        columns = compute_columns(problem, pool, problem.targets) * np.float32(covering.goal_m)
        record.work += problem.link_work * columns.size // 2
        useful = (columns != 0).any(axis=(0, 2)) | np.isin(pool, best.chosen)
        useful[: problem.fixed + 4 * problem.count] = True  # an anchor to spare needs a place too
        self._pool, self._best = pool[useful], np.searchsorted(pool[useful], best.chosen)
        self._problem = replace(problem, positions=problem.positions[self._pool])
        # Scaled so that a merit of 1 meets the goal, with x and y apart for SIMD. The last
        # candidate has no links: it stands for one that is lost.
        self._planes = np.zeros((len(columns), 2, len(self._pool) + 1), np.float32)
        self._planes[..., :-1] = columns[:, useful].transpose(0, 2, 1)
        self._shares = (covering.units / WHOLE).astype(np.float32)

    def run(self) -> None:
        record, everything = self._record, int(self._record.covering.units.sum())
        judged: dict[bytes, Verdict] = {}
        for trust in _TRUSTS:
            for chosen in self._ends(trust)[: _JUDGED // len(_TRUSTS) + 1]:
                if verdict := record.offer(self._pool[chosen], record.value - WHOLE // 8):
                    judged[verdict.chosen.tobytes()] = verdict
                if record.value == everything:
                    break
            if record.value == everything:
                break
        else:
            for verdict in sorted(judged.values(), key=lambda each: -each.value)[:_POLISHED]:
                self._polish(verdict)
        if record is not self._whole and record.best is not None:
            self._whole.work += record.work
            self._whole.offer(record.best.chosen)

    def _draw_pool(self, best: Verdict) -> Indices:
        """Some at random, some near the best's anchors, and some that reach what it misses."""
        covering, generator = self._whole.covering, self._generator
        problem, everyone = covering.problem, np.arange(len(covering.problem.positions))
        if len(everyone) <= 2 * _DRAWN:
            return everyone
        parts = [best.chosen, spread_sample(everyone, _DRAWN, generator)]
        for anchor in best.chosen[problem.fixed :]:
            # Height decides more than place.
            away = np.square((problem.positions - problem.positions[anchor]) * (1, 1, 2)).sum(1)
            nearest = np.sort(np.argpartition(away, 2 * _NEAR_EACH)[: 2 * _NEAR_EACH])
            parts.append(spread_sample(nearest, _NEAR_EACH, generator))
        missed = spread_sample(np.flatnonzero(~best.kept), _FOR_THE_MISSED, generator)
        columns = compute_columns(problem, everyone, problem.targets[missed])
        self._whole.work += problem.link_work * columns.size // 2
        helps = np.square(columns).sum(axis=2) >= covering.merit
        for own in helps:
            helpers = np.flatnonzero(own)
            keenest = np.argsort(-helps[:, helpers].sum(0) - 2 * generator.random(len(helpers)))
            parts.append(helpers[keenest[: _NEAR_EACH // 2]])
        return np.unique(np.concatenate(parts))

    def _ends(self, trust: float) -> list[Indices]:
        """Where the climbs on the soft score end, the highest first."""
        problem, ends = self._problem, {}
        rules = problem.objective.survive_loss, problem.fixed, problem.positions
        top, highest = self._best, -1.0
        for turn in range(_STARTS // len(_TRUSTS)):
            start = (
                shake(problem, top if turn % 2 == 0 else None, self._generator)
                if turn
                else top.copy()
            )
            if start is not None:
                score, work = _climb(
                    self._planes, self._shares, start, trust, *rules, problem.separation_m2
                )
                self._whole.work += CALL_WORK + work
                ends[np.sort(start).tobytes()] = score, np.sort(start)
                if score > highest:
                    top, highest = np.sort(start), score
        return [chosen for _, chosen in sorted(ends.values(), key=lambda end: -end[0])]

    def _polish(self, verdict: Verdict) -> None:
        """Swap search on the true coverage, among the swaps that the soft score favours."""
        problem, pool = self._problem, self._pool
        chosen, value = np.searchsorted(pool, verdict.chosen), verdict.value
        free, idle, place = problem.count - problem.fixed, 0, 0
        survive_loss = problem.objective.survive_loss
        while idle < free:
            others = np.delete(chosen, problem.fixed + place)
            trust = self._generator.choice(_TRUSTS)
            hopes, _ = _scores(self._planes, self._shares, others, 1.0, 0.0, survive_loss)
            scores, work = _scores(self._planes, self._shares, others, trust, 1.0, survive_loss)
            self._whole.work += CALL_WORK + 2 * work
            hopeful = np.flatnonzero(hopes > value / WHOLE + 1e-5)
            idle, tried = idle + 1, 0
            for candidate in hopeful[np.argsort(-scores[hopeful], kind="stable")]:
                if candidate in chosen or not is_apart(
                    problem.positions, others, candidate, problem.separation_m2
                ):
                    continue
                if better := self._record.offer(pool[np.append(others, candidate)], value + 1):
                    chosen[problem.fixed + place], value, idle = candidate, better.value, 0
                    break
                if (tried := tried + 1) == _TRIED_SWAPS:
                    break
            place = (place + 1) % free


@kernel
def _climb(
    planes: np.ndarray,
    shares: np.ndarray,
    chosen: Indices,
    trust: float,
    survive_loss: bool,
    fixed: int,
    positions: Floats,
    separation_m2: float,
) -> tuple[float, int]:
    """Change `chosen` until no single swap raises the soft score. Returns that, and the work."""
    others = np.empty(len(chosen) - 1, np.int64)
    place, idle, work, reached = fixed, 0, 0, 0.0
    for _ in range(8 * len(chosen)):
        if idle >= len(chosen) - fixed:
            break
        leave_out(chosen, place, others)
        scores, spent = _scores(planes, shares, others, trust, 1.0, survive_loss)
        best, idle, work = chosen[place], idle + 1, work + spent
        beat = scores[best] + 2e-4
        for candidate in range(len(scores)):
            if scores[candidate] > beat and is_apart(positions, others, candidate, separation_m2):
                best, beat, idle = candidate, scores[candidate], 1
        chosen[place], reached = best, scores[best]
        place = place + 1 if place + 1 < len(chosen) else fixed
    return reached, work


@kernel
def _scores(
    planes: np.ndarray,
    shares: np.ndarray,
    others: Indices,
    trust: float,
    softness: float,
    survive_loss: bool,
) -> tuple[np.ndarray, int]:
    """The score of `others` with each candidate, and the work. Without softness, the coverage."""
    scores = np.zeros(planes.shape[2], np.float32)
    work = _add_credits(scores, planes, shares, others, -1, trust, softness)
    if survive_loss:
        least, summed = np.full_like(scores, scores[-1]), np.full_like(scores, scores[-1])
        for lost in range(len(others)):
            scores[:] = 0
            work += _add_credits(scores, planes, shares, others, lost, trust, softness)
            for m in range(len(scores)):
                least[m], summed[m] = min(least[m], scores[m]), summed[m] + scores[m]
        for m in range(len(scores)):
            scores[m] = least[m] + 0.5 * softness * (summed[m] / (len(others) + 1) - least[m])
    return scores[:-1], work


@inner_kernel
def _add_credits(
    scores: np.ndarray,
    planes: np.ndarray,
    shares: np.ndarray,
    others: Indices,
    lost: int,
    trust: float,
    softness: float,
) -> int:
    """A covered target earns its share, and one that comes close or has a first link a little."""
    single, work, settled = np.float32, 0, 0.0
    zero, one = single(0), single(1)
    for target in range(len(planes)):
        xs, ys, share = planes[target, 0], planes[target, 1], shares[target]
        xx, xy, yy = fim_of(planes[target].T, others, lost)
        useful = 0
        for place, other in enumerate(others):
            useful += place != lost and xs[other] ** 2 + ys[other] ** 2 >= 1
        if useful >= 3 and xx * yy - xy * xy >= xx + yy:
            settled += share
            continue
        terms, trace = det_terms(xx, xy, yy, 1.0), single(xx + yy + 1e-20)
        doubted = single(share * trust)
        trusted = share if useful >= 2 else doubted
        close, step = (
            single(0.15 * softness * share),
            single(0.15 * softness * share * (useful < 2)),
        )
        for m in range(len(scores)):
            x, y = xs[m], ys[m]
            weight = x * x + y * y
            merit = det_with(terms, x, y) / (trace + weight)
            short = close * merit + (step * min(weight, one) + (zero if useful == 0 else step))
            scores[m] += (trusted if weight >= one else doubted) if merit >= one else short
        work += len(scores) // 20
    for m in range(len(scores)):
        scores[m] += single(settled)
    return work + 3 * len(planes)
