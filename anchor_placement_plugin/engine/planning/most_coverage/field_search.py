"""Field mode's search for the most coverage. It is seeded, and proves nothing.

It goes from coarse to fine, in rounds. A round draws a pool of candidates and a fresh set of
samples, climbs from several starts, judges the highest ends in full, and keeps the best few
layouts. Early rounds draw candidates from all round the building, and few samples. Late rounds
draw them near the kept layouts, with enough samples to tell such places apart.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Indices
from ...compiled import clock
from ...selection.coverage.swaps import Taste
from ...selection.problem import Problem, Selection, is_apart
from ...selection.serve import any_selection, spread_sample
from ...selection.swap import redraw, shake
from ..formulation import Choice, crowded, offered, pose
from ..pool import Pool, near
from ..scene import Scene, Scope


class _Round(NamedTuple):
    samples: int
    wide: int  # candidates from anywhere
    near_each: int  # candidates near each drone of the kept layouts,
    among: int  # drawn from so many of its nearest
    new_starts: int  # rings round the building, and random layouts
    shakes: int  # kept layouts with two or three drones moved at once
    kept: int
    softness: float


_GLANCE = _Round(250, 300, 1, 1, 9, 0, 1, 0.15)
_FIRST = _Round(400, 500, 1, 1, 18, 0, 5, 0.15)
_WIDE = _Round(700, 150, 18, 600, 2, 8, 3, 0.1)
_LAST = (
    _Round(1400, 0, 24, 300, 0, 2, 1, 0.06),
    _Round(3000, 0, 30, 120, 0, 0, 1, 0.03),
    _Round(4500, 0, 20, 40, 0, 0, 1, 0.02),
)
# Of so many candidates that are tried on a few samples, one joins the pool.
_RIVALS, _KEPT_OF_A_GROUP, _SECTORS, _SCREENING_SAMPLES = 4, 5, 16, 60
_MOST_SHADOWS = 200_000  # candidates times walls at once, to bound the memory
# What a likely mirror image costs, climb by climb. The guess is often too gloomy.
_DOUBTS = (0.5, 0.9, 0.15)
# Above this coverage, a smaller error is worth a little too.
_NEARLY_ALL, _MARGIN = 0.985, 0.01
# A weak radio's layouts differ by less than chance does, unless there are more samples.
_MORE_IF_WEAK = 2
# So many seconds of --time-limit buy one more wide round.
_SECONDS_FOR_A_ROUND = 5.0


def search(
    scene: Scene, scope: Scope, drones: int, starts: tuple[Indices, ...], effort_s: float
) -> Choice:
    """`starts` may be short of anchors. `effort_s` sets the work, and --time-limit stops it."""
    wide_rounds = min(int(effort_s / _SECONDS_FOR_A_ROUND), 20)
    rounds = [_FIRST, *[_WIDE] * wide_rounds, *_LAST[: 3 if wide_rounds else 2]]
    return _take_rounds(scene, scope, drones, starts, rounds)


def glance(scene: Scene, scope: Scope, drones: int) -> Indices:
    """A fair layout, from a tenth of the work."""
    return _take_rounds(scene, scope, drones, (), [_GLANCE]).chosen


def _take_rounds(
    scene: Scene, scope: Scope, drones: int, starts: tuple[Indices, ...], rounds: list[_Round]
) -> Choice:
    deadline, generator = clock() + scene.options.time_limit, np.random.default_rng(0)
    everyone = offered(scene, scope)
    problem = pose(scene, scope, everyone, drones, np.arange(1))  # for its rules: pools do the rest
    filled = [redraw(problem, np.searchsorted(everyone, start), generator) for start in starts]
    kept = [everyone[each] for each in filled if each is not None]
    if not kept:
        if (first := any_selection(problem, generator)) is None:
            raise crowded(scene, drones)
        kept = [everyone[first]]
    coverage, late = 0.0, False
    for number, plan in enumerate(rounds):
        if late := number > 0 and clock() >= deadline:
            break
        if coverage >= _NEARLY_ALL and number >= 2 and plan is not _LAST[0]:
            continue  # little is left to gain
        scene.on_progress(0.7 * number / len(rounds), "searching")
        free = everyone[problem.fixed :]
        if scene.model.is_weak and plan in _LAST:
            kept += _levelled(scene, problem, everyone, kept[0], generator)
            plan = plan._replace(samples=_MORE_IF_WEAK * plan.samples, softness=0.01)
        candidates = near(scene, free, kept, plan.near_each, plan.among, generator)
        if plan.wide:
            candidates = np.union1d(
                candidates, _well_heard(scene, scope, free, plan.wide, generator)
            )
        pool = Pool(scene, scope, candidates, plan.samples, number)
        margin = _MARGIN if coverage > _NEARLY_ALL else 0.0
        kept = _best_of(pool, replace(problem, positions=pool.xyz), kept, plan, margin, generator)
        coverage = pool.coverage(kept[0])
    chosen = np.sort(kept[0])
    places = tuple(np.searchsorted(everyone, chosen).tolist())
    selection = Selection(places, math.inf, None, "time_limit" if late else "heuristic", coverage)
    return Choice(chosen, np.arange(0), selection)


def _levelled(
    scene: Scene, problem: Problem, everyone: Indices, best: Indices, generator: np.random.Generator
) -> list[Indices]:
    """Where the drones hover at nearly one height: the layout with all at each level near that.

    A weak signal gets in only when its drone is level with the windows. Drones at one height are
    so in the same draws, and no swap of a single drone finds that all should move.
    """
    xyz, free, step_m = scene.candidate_xyz, everyone[problem.fixed :], scene.model.level_step_m
    drones = xyz[best[best >= problem.fixed]]
    if not len(drones) or np.ptp(drones[:, 2]) > step_m + 1e-6:
        return []
    levels, found = np.unique(xyz[free, 2]), []
    for z in levels[np.argsort(np.abs(levels - drones[:, 2].mean()))[:3]]:
        own = free[xyz[free, 2] == z]
        nearest = np.linalg.norm(xyz[own, :2] - drones[:, None, :2], axis=2).argmin(axis=1)
        start = np.arange(problem.fixed)
        for place in np.searchsorted(everyone, np.unique(own[nearest])).tolist():
            if is_apart(problem.positions, start, place, problem.separation_m2):
                start = np.append(start, place)
        if (layout := redraw(problem, start, generator)) is not None:
            found.append(everyone[layout])
    return found


def _well_heard(
    scene: Scene, scope: Scope, free: Indices, count: int, generator: np.random.Generator
) -> Indices:
    """Candidates from all round the building: of each few alike, the one that most samples hear."""
    if len(free) <= count * _RIVALS:
        return spread_sample(free, count, generator)
    tried = spread_sample(free, count * _RIVALS, generator)
    seed, shares = int(generator.integers(1000, 2000)), []
    for part in np.array_split(tried, math.ceil(len(tried) * len(scope.walls) / _MOST_SHADOWS)):
        pool = Pool(scene, scope, part, _SCREENING_SAMPLES, seed)
        shares.append(pool.heard[np.searchsorted(pool.candidates, part)])
    heard = np.concatenate(shares) + 1e-3 * generator.random(len(tried))
    xyz = scene.candidate_xyz[tried]
    east, north = (xyz[:, :2] - scene.building.footprint.centroid.coords[0]).T
    # Alike are those on the same side at about the same height.
    order = np.lexsort((xyz[:, 2], np.floor(np.arctan2(east, north) / (2 * np.pi) * _SECTORS)))
    groups = order.reshape(-1, _RIVALS * _KEPT_OF_A_GROUP)
    best = np.argsort(-heard[groups], axis=1)[:, :_KEPT_OF_A_GROUP]
    return tried[np.take_along_axis(groups, best, axis=1).ravel()]


def _best_of(
    pool: Pool,
    problem: Problem,
    kept: list[Indices],
    plan: _Round,
    margin: float,
    generator: np.random.Generator,
) -> list[Indices]:
    """The round's best layouts, best first, of which no two are alike."""

    def value(layout: Indices) -> float:
        coverage, below_goal = pool.judge(layout)
        return coverage + margin * below_goal

    ends: dict[float, dict[bytes, tuple[float, Indices]]] = {doubt: {} for doubt in _DOUBTS}
    starts = [layout for layout in kept for _ in range(1 if plan.wide else len(_DOUBTS))]
    starts += _new_starts(pool, problem, plan.new_starts, generator)
    for turn in range(plan.shakes):
        shaken = shake(
            problem, np.searchsorted(pool.candidates, kept[turn // 2 % len(kept)]), generator
        )
        starts += [] if shaken is None else [pool.candidates[shaken]]
    for turn, start in enumerate(starts):
        doubt = _DOUBTS[turn % len(_DOUBTS)]
        score, layout = pool.climb(start, Taste(doubt, plan.softness, margin))
        ends[doubt][np.sort(layout).tobytes()] = score, np.sort(layout)
    found = list(kept)
    for own in ends.values():
        highest = sorted(own.values(), key=lambda end: -end[0])
        found += [layout for _, layout in highest[: max(plan.kept - 1, 2)]]
    leader = max(found, key=value)
    while value(rival := max([leader, *pool.swaps(leader)], key=value)) > value(leader):
        found.append(leader := np.sort(rival))
    best: list[Indices] = []
    for layout in sorted(found, key=value, reverse=True):
        if len(best) < plan.kept and not any(_alike(pool, layout, other) for other in best):
            best.append(layout)
    return best


def _alike(pool: Pool, one: Indices, other: Indices) -> bool:
    """Whether each drone of one layout has a drone of the other within a few metres."""
    first, second = (pool.xyz[np.searchsorted(pool.candidates, each)] for each in (one, other))
    return bool(np.linalg.norm((first[:, None] - second) * (1, 1, 2), axis=2).min(axis=1).max() < 8)


def _new_starts(
    pool: Pool, problem: Problem, count: int, generator: np.random.Generator
) -> Iterator[Indices]:
    """By turns a ring, with a drone in each of equal sectors round the building, and any layout."""
    fixed, free = np.arange(problem.fixed), problem.count - problem.fixed
    if not count or not free:
        return
    heard, xy = pool.heard, pool.xyz[:, :2]
    east, north = (xy - (xy.min(axis=0) + xy.max(axis=0)) / 2).T
    bearing = np.arctan2(east, north) / (2 * np.pi)
    for turn in range(count):
        chosen = list(fixed)
        # Of a narrow sector's candidates, one that many samples hear.
        sector = (bearing - turn / count / free) % 1 * free
        liking = heard * generator.uniform(0.5, 1, len(heard))
        for own in range(free if turn % 3 < 2 else 0):
            apart = np.linalg.norm(xy[:, None] - xy[chosen], axis=2) ** 2 > problem.separation_m2
            inside = np.flatnonzero((own <= sector) & (sector < own + 0.3) & apart.all(axis=1))
            chosen += [inside[liking[inside].argmax()]] if len(inside) else []
        if (start := redraw(problem, np.array(chosen, np.int64), generator)) is not None:
            yield pool.candidates[start]
