"""Choose the anchors that cover most of the building's floor area."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...arrays import Indices
from ...compiled import clock
from ...selection.coverage.problem import WHOLE, Covering
from ...selection.coverage.solve import Cover
from ..formulation import Choice, InfeasibleError, crowded, offered, pose, with_one_lost
from ..mirrors import mirror_source
from ..near_best import hazard, near_best
from ..scene import Scene, Scope
from .field_search import search

# The last stage to be stopped needs a moment to end.
_USABLE_TIME = 0.96
# Facades whose first find covers this share of the best one's may end as the best.
_LEADING, _MOST_LEADERS = 0.97, 2


class UncoveredError(InfeasibleError):
    """There is room for the drones, but they cover nothing."""


def best_choice(
    scene: Scene, scope: Scope, drones: int, starts: tuple[Indices, ...] = ()
) -> Choice:
    """It covers no less than `starts` do, or than the anchors of the best facade's plan would."""
    options, pool = scene.options, offered(scene, scope)
    if not scene.model.provable and scene.model.solver != "random":
        best = _covering(scene, drones, search(scene, scope, drones, starts, options.time_limit))
        safest = near_best(scene, scope, best.chosen, partial(hazard, scene))
        return replace(best, chosen=np.sort(safest))
    deadline = clock() + _USABLE_TIME * options.time_limit
    cover = _cover(scene, scope, drones, starts, options.time_limit, deadline)
    cover.search()
    cover.bound()
    if scope.facade_id is None and options.solver == "tree" and not cover.exact:
        cover.conclude()  # before the facades can use up the time
        for chosen in _facade_choices(scene, drones, deadline):
            cover.offer(np.searchsorted(pool, chosen))
        cover.is_late()
    return _choice(scene, scope, drones, cover)


def quick_choice(
    scene: Scene, scope: Scope, drones: int, starts: tuple[Indices, ...], effort: float
) -> Choice:
    """By `tree`, with so much of the time limit's work. `starts` may be short of anchors."""
    options = scene.options
    if not scene.model.provable:
        return _covering(
            scene, drones, search(scene, scope, drones, starts, effort * options.time_limit)
        )
    deadline = clock() + options.time_limit
    cover = _cover(scene, scope, drones, starts, effort * options.time_limit, deadline, "tree")
    cover.search()
    cover.bound()
    return _choice(scene, scope, drones, cover)


def _facade_choices(scene: Scene, drones: int, deadline: float) -> Iterator[Indices]:
    """Each facade's first find, and then the very plans of those that lead."""
    covers = []
    for facade in sorted(scene.facade_scopes, key=lambda facade: -len(facade.zone)):
        if clock() < deadline and len(pool := offered(scene, facade)) >= drones:
            cover = _cover(scene, facade, drones, (), scene.options.time_limit, deadline)
            cover.search(rounds=1)
            if cover.best is not None:
                covers.append((cover.best.value / WHOLE, pool, cover))
                yield pool[cover.best.chosen]
    covers.sort(key=lambda entry: -entry[0])
    for share, pool, cover in covers[:_MOST_LEADERS]:
        if share >= _LEADING * covers[0][0] and clock() < deadline:
            cover.search()
            cover.bound()
            yield pool[list(cover.conclude()[0].chosen)]


def _cover(
    scene: Scene,
    scope: Scope,
    drones: int,
    starts: tuple[Indices, ...],
    effort_s: float,
    deadline: float,
    solver: str = "",
) -> Cover:
    options, pool = scene.options, offered(scene, scope)
    # A facade's plan is for all the floor area too, not for its zone alone.
    problem = replace(
        pose(scene, scope, pool, drones),
        targets=np.arange(len(scene.samples.target)),
        link_work=(5 + len(scope.walls) // 4),
    )
    mirrors = mirror_source(scene, scope, pool)
    covering = Covering(problem, scene.targets.area_m2[scene.samples.target], options.goal, mirrors)
    cover = Cover(covering, solver or scene.model.solver, options.gap, effort_s, deadline)
    for start in starts:
        cover.offer(np.searchsorted(pool, start))
    return cover


def _choice(scene: Scene, scope: Scope, drones: int, cover: Cover) -> Choice:
    selection, covered = cover.conclude()
    if not selection.chosen:
        raise crowded(scene, drones)
    chosen = offered(scene, scope)[list(selection.chosen)]
    return _covering(scene, drones, Choice(chosen, scene.targets_of(covered), selection))


def _covering(scene: Scene, drones: int, choice: Choice) -> Choice:
    """Refuse a choice that covers nothing."""
    if not choice.selection.coverage:
        options, bound = scene.options, choice.selection.coverage_bound
        proof = " None can." if bound == 0 else ""
        raise UncoveredError(
            f"No {drones} drones were found that bring any floor area within --goal "
            f"({options.goal:g} m){with_one_lost(scene)}.{proof} Raise --goal or "
            "--drones, or allow more airspace: the signals are blocked, or too weak."
        )
    return choice
