"""What it costs that every drone must be in the pilots' sight."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...common import plan_text
from ..arrays import Floats, Indices
from ..results import Plan
from .assess import assess
from .formulation import InfeasibleError, offered
from .least_error.choose import choose
from .most_coverage.choose import quick_choice
from .scene import Scene, Scope

# The second search gets this share of a search for coverage, or this work for the least error.
_EFFORT, _WORK = 0.25, 30_000_000


def with_sight(scene: Scene, scopes: list[Scope], plan: Plan, best: Plan | None = None) -> Plan:
    """`plan` with the coverage that --staging takes from the `best` one, by default itself."""
    if not scene.site.staging or not plan.anchors or plan.status == "given":
        return plan
    best = best or plan
    xyz = np.array([(a.x, a.y, a.height_m + scene.building.ground_z) for a in best.anchors])
    cost = _cost(scene, scopes, best, xyz)
    message = f"{plan_text.sight_cost(cost)} {plan.message}".strip()
    return replace(plan, sight_cost=cost, message=message)


def _cost(scene: Scene, scopes: list[Scope], best: Plan, xyz: Floats) -> float:
    """How much more a quick search covers without the rule. It starts from the plan's anchors."""
    free, most = scene.without_staging(), best.coverage
    scene.on_progress(0, "weighing the pilots' view")
    for scope in scopes:
        if len(offered(free, scope)) > len(offered(scene, scope)):
            starts = (_nearest(free, xyz),) if scope.facade_id == best.facade_id else ()
            with suppress(InfeasibleError):
                if scene.options.aggregate == "coverage":
                    found = quick_choice(free, scope, best.drones, starts, _EFFORT)
                else:
                    found = choose(free, scope, best.drones, starts, _WORK)
                most = max(most, assess(free, scope, free.candidate_xyz[found.chosen]).coverage)
    return most - best.coverage


def _nearest(scene: Scene, xyz: Floats) -> Indices:
    return np.sort([np.linalg.norm(scene.candidate_xyz - each, axis=1).argmin() for each in xyz])
