"""Turn a scope into a selection problem. Plans for the least error and for coverage start here."""

from dataclasses import dataclass

import numpy as np

from ...common.options import MOST_AUTO_DRONES
from ..arrays import Floats, Indices
from ..selection.criteria import LINKS_FOR_A_FIX, objective
from ..selection.problem import Problem, Selection
from .scene import Scene, Scope


class InfeasibleError(Exception):
    """No plan exists, for the reason given."""


@dataclass(frozen=True)
class Choice:
    chosen: Indices  # of the scene's candidate_xyz
    optimised: Indices  # targets
    selection: Selection


def offered(scene: Scene, scope: Scope) -> Indices:
    """The fixed anchors, and then the candidates that a plan of this scope may choose."""
    xyz, fixed = scene.candidate_xyz, len(scene.fixed_xyz)
    if scene.site.candidates is None:
        free = fixed + scene.grid.facing(scope.facades)
    else:
        free = fixed + np.flatnonzero(~np.any(list(scene.barred.values()), axis=0))
        walls = [scene.shell.walls[wall] for wall in scope.walls]
        free = free[np.any([wall.to_frame(xyz[free, :2])[:, 1] < 0 for wall in walls], axis=0)]
    for x, y, _ in scene.fixed_xyz:
        distance_m = np.hypot(xyz[free, 0] - x, xyz[free, 1] - y)
        free = free[distance_m >= scene.options.min_separation]
    return np.concatenate([np.arange(fixed), free])


def pose(
    scene: Scene, scope: Scope, pool: Indices, drones: int, samples: Indices | None = None
) -> Problem:
    """The problem of choosing `drones` of `pool` for `samples`, or for the scope's whole zone."""
    options = scene.options
    if scope.facade_id is None and options.scope == "facade" and scene.site.candidates is None:
        raise ValueError("A scene that was made for facades lacks the whole building's links.")
    if len(pool) < drones:
        raise InfeasibleError(f"There are too few candidates for {drones} drones.")

    def links(candidates: Indices, targets: Indices) -> Floats:
        anchors, chosen = scene.anchor_ends, pool[candidates]
        return scene.tracer.trace(anchors, chosen, scene.samples.ends, targets, scope.walls).links

    goal = objective(options.criterion, options.aggregate, options.survive_loss)
    separation_m, fixed = options.min_separation, len(scene.fixed_xyz)
    return Problem(
        scene.candidate_xyz[pool],
        scene.samples_of(scope.zone) if samples is None else samples,
        links,
        drones,
        goal,
        separation_m,
        fixed,
        6 + 3 * len(scope.walls),
    )


def fleet_sizes(scene: Scene) -> list[int]:
    """What `--drones auto` chooses from."""
    least = max(LINKS_FOR_A_FIX + scene.options.survive_loss, len(scene.fixed_xyz))
    return list(range(least, MOST_AUTO_DRONES + 1))


def with_one_lost(scene: Scene) -> str:
    """The words that follow a figure which counts on losing an anchor."""
    return " with one anchor lost" if scene.options.survive_loss else ""


def crowded(scene: Scene, drones: int) -> InfeasibleError:
    return InfeasibleError(
        f"No {drones} candidates were found that are --min-separation "
        f"({scene.options.min_separation:g} m) apart."
    )
