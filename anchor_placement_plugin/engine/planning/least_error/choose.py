"""Serve as many targets as can be found, and then minimise their error."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...arrays import Indices, Mask
from ...compiled import clock
from ...selection.problem import Problem
from ...selection.serve import serve_most, served_by
from ...selection.solve import solve
from ...selection.swap import redraw
from ...selection.witnesses import check_size
from ..formulation import Choice, InfeasibleError, crowded, offered, pose, with_one_lost
from ..scene import Scene, Scope

_FACADE_WORK = _SETTLING_WORK = 30_000_000
_FIELD_WORK = 100_000_000
NO_ZONE = "No target lies straight behind this facade."


def best_choice(scene: Scene, scope: Scope, drones: int) -> Choice:
    began = clock()
    return thorough_choice(scene, scope, drones, facade_starts(scene, scope, drones), began)


def thorough_choice(
    scene: Scene, scope: Scope, drones: int, starts: tuple[Indices, ...], began: float | None = None
) -> Choice:
    """With the time limit, unless that would only buy a proof about the search's own draws."""
    brief = not scene.model.provable and scene.model.solver == "tree"
    return choose(scene, scope, drones, starts, _FIELD_WORK if brief else math.inf, began)


def check_limit(scene: Scene, scope: Scope) -> None:
    """Raises InputError if the scope has too many links."""
    if scene.options.aggregate == "total":
        check_size(pose(scene, scope, offered(scene, scope), 0))


def choose(
    scene: Scene,
    scope: Scope,
    drones: int,
    starts: tuple[Indices, ...] = (),
    most_work: float = math.inf,
    began: float | None = None,
) -> Choice:
    """Serve as much of the zone as can be found, and minimise the error over that.

    `starts` may be short of anchors. With `most_work`, `tree` searches for that long whatever the
    clock says, so the result is repeatable. The time limit counts from `began`.
    """
    options, pool, now = scene.options, offered(scene, scope), clock()
    deadline = max((began or now) + options.time_limit, now + options.time_limit / 2)
    solver = scene.model.solver
    if most_work < math.inf:
        solver, deadline = "tree", math.inf
    if not len(scope.zone):
        raise InfeasibleError(NO_ZONE)
    problem = pose(scene, scope, pool, drones)
    generator = np.random.default_rng(0)
    filled = (redraw(problem, np.searchsorted(pool, start), generator) for start in starts)
    starts = tuple(np.sort(start) for start in filled if start is not None)
    start, served = _serve(problem, starts, scene)
    # A better selection may serve more than it was asked to. Short searches settle that first.
    posed, work = problem, min(most_work, _SETTLING_WORK)
    selection = None
    while not served.all():
        posed = replace(problem, targets=problem.targets[served])
        selection = solve(posed, "tree", options.gap, math.inf, (start, *starts), work)
        start = np.array(selection.chosen)
        more = served_by(problem, start, options.max_peb)
        if more.sum() <= served.sum():
            break
        served, posed, selection = more, problem, None
    if (
        selection is None
        or solver != "tree"
        or (selection.status != "optimal" and most_work > work)
    ):
        seconds = deadline - clock()
        selection = solve(posed, solver, options.gap, seconds, (start, *starts), most_work)
    if not scene.model.provable:
        selection = replace(selection, bound_m=None, status="heuristic")
    return Choice(pool[list(selection.chosen)], scene.targets_of(posed.targets), selection)


def facade_starts(scene: Scene, scope: Scope, drones: int) -> tuple[Indices, ...]:
    """For the whole building, each facade's own choice: a plan that starts there is no worse."""
    starts = []
    for facade in scene.facade_scopes if scope.facade_id is None else ():
        with suppress(InfeasibleError):
            starts.append(choose(scene, facade, drones, most_work=_FACADE_WORK).chosen)
    return tuple(starts)


def _serve(problem: Problem, starts: tuple[Indices, ...], scene: Scene) -> tuple[Indices, Mask]:
    options = scene.options
    found = serve_most(problem, options.max_peb, starts)
    if found is None:
        raise crowded(scene, problem.count)
    if not found[1].any():
        lost = with_one_lost(scene)
        raise InfeasibleError(
            f"No {problem.count} drones were found that give a fix anywhere, even within --max-peb "
            f"({options.max_peb:g} m){lost}: the signals are blocked, by a neighbour or the "
            "ground, or too weak."
        )
    return found
