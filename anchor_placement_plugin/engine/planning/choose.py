"""Turn a scope into a selection problem, and solve it."""

import math
import time
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Indices, Mask
from ..selection.criteria import objective
from ..selection.problem import Problem, Selection
from ..selection.serve import serve_most, served_by
from ..selection.solve import solve
from ..selection.swap import redraw
from .scene import Scene, Scope

_FACADE_WORK = _SETTLING_WORK = 30_000_000


class InfeasibleError(Exception):
    """No plan exists, for the reason given."""


@dataclass(frozen=True)
class Choice:
    chosen: Indices  # of the scene's anchor ends
    optimised: Indices  # targets
    selection: Selection
    seconds: float


def offered(scene: Scene, scope: Scope) -> Indices:
    """The fixed anchors, and then the candidates that a plan of this scope may choose."""
    ends, fixed = scene.anchor_ends, len(scene.fixed_xyz)
    if scene.site.candidates is None:
        free = fixed + scene.grid.facing(scope.facades)
    else:
        free = np.arange(fixed, len(ends.xyz))
        walls = [scene.shell.walls[wall] for wall in scope.walls]
        free = free[np.any([wall.to_frame(ends.xyz[free, :2])[:, 1] < 0 for wall in walls], axis=0)]
    for x, y, _ in scene.fixed_xyz:
        distance_m = np.hypot(ends.xyz[free, 0] - x, ends.xyz[free, 1] - y)
        free = free[distance_m >= scene.options.min_separation]
    return np.concatenate([np.arange(fixed), free])


def pose(scene: Scene, scope: Scope, pool: Indices, drones: int) -> Problem:
    """The problem of choosing `drones` of `pool` for the scope's whole zone."""
    options, anchors = scene.options, scene.anchor_ends

    def links(candidates: Indices, targets: Indices) -> Floats:
        chosen = pool[candidates]
        return scene.tracer.trace(anchors, chosen, scene.target_ends, targets, scope.walls).links

    goal = objective(options.criterion, options.aggregate, options.survive_loss)
    separation_m, fixed = options.min_separation, len(scene.fixed_xyz)
    return Problem(
        anchors.xyz[pool],
        scope.zone,
        links,
        drones,
        goal,
        separation_m,
        fixed,
        6 + 3 * len(scope.walls),
    )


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
    options, pool, now = scene.options, offered(scene, scope), time.monotonic()
    deadline = max((began or now) + options.time_limit, now + options.time_limit / 2)
    solver = options.solver
    if most_work < math.inf:
        solver, deadline = "tree", math.inf
    if not len(scope.zone):
        raise InfeasibleError("No target lies straight behind this facade.")
    if len(pool) < drones:
        raise InfeasibleError(f"There are too few candidates for {drones} drones.")
    problem = pose(scene, scope, pool, drones)
    generator = np.random.default_rng(0)
    filled = (redraw(problem, np.searchsorted(pool, start), generator) for start in starts)
    starts = tuple(np.sort(start) for start in filled if start is not None)
    start, served = _serve(problem, starts, scene)
    # A better selection may serve more than it was asked to. Short searches settle that first.
    posed, work = problem, min(most_work, _SETTLING_WORK)
    selection = None
    while not served.all():
        posed = replace(problem, targets=scope.zone[served])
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
        seconds = deadline - time.monotonic()
        selection = solve(posed, solver, options.gap, seconds, (start, *starts), most_work)
    return Choice(pool[list(selection.chosen)], posed.targets, selection, time.monotonic() - now)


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
        raise InfeasibleError(
            f"No {problem.count} candidates were found that are --min-separation "
            f"({options.min_separation:g} m) apart."
        )
    if not found[1].any():
        lost = " with one of them lost" * options.survive_loss
        raise InfeasibleError(
            f"No {problem.count} drones were found that give any target a PEB within --max-peb "
            f"({options.max_peb:g} m){lost}: the links are blocked, by a neighbour or the ground, "
            "or too weak."
        )
    return found
