"""What a plan for the least error says of itself, and of a layout that the user placed."""

import math
from dataclasses import replace

import numpy as np

from ....common.errors import InputError
from ....common.parsing import format_floors
from ....common.plan_format import LEAST_GAP, is_within
from ....common.plan_text import minimised_error
from ....common.rounding import metres, metres_down, percent
from ...arrays import Indices
from ...results import Plan, PlanStatus
from ...selection.problem import Selection
from ..anchors import Layout
from ..assess import Assessment, assess
from ..formulation import Choice, InfeasibleError, with_one_lost
from ..report import count_candidates, layout_of, make_plan
from ..scene import Scene, Scope
from .choose import NO_ZONE, best_choice, check_limit


def plan_of(scene: Scene, scope: Scope, choice: Choice) -> Plan:
    layout, selection = layout_of(scene, choice), choice.selection
    judged = assess(scene, scope, layout.xyz, choice.optimised)
    whole = len(choice.optimised) == len(scope.zone) and judged.heatmap.served[scope.zone].all()
    notes = [] if whole else [_unserved(scene, scope, judged)]
    if selection.status == "time_limit":
        notes.append(_unproven(scene, selection))
    if (judged.coverage_one_lost if scene.options.survive_loss else judged.coverage) < 1 - 1e-9:
        notes.append("Planning for coverage (--aggregate coverage) may cover more.")
    status: PlanStatus = selection.status if whole else "partial"
    plan = make_plan(scene, scope, layout, judged, status, notes, selection.bound_m)
    return replace(plan, proven=is_within(plan.gap, scene.options.gap))


def evaluate(scene: Scene, scope: Scope, layout: Layout) -> Plan:
    drones, criterion = len(layout.xyz), scene.options.criterion
    if not len(scope.zone):
        return Plan(scope.facade_id, "infeasible", NO_ZONE, criterion, drones, 0, 0)
    judged = assess(scene, scope, layout.xyz, scope.zone)
    notes, served = [], judged.heatmap.served
    if unserved := int((~served[scope.zone]).sum()):
        notes.append(
            f"It leaves {unserved:,} of {len(scope.zone):,} targets unserved."
            + _floors_served(scene, scope.zone, served)
        )
    if not scene.options.compare:
        return make_plan(scene, scope, layout, judged, "given", notes)
    try:
        check_limit(scene, scope)
        choice = best_choice(scene, scope, drones)
    except (InfeasibleError, InputError) as error:
        notes.append(f"There is no optimum to compare with. {error}")
        return make_plan(scene, scope, layout, judged, "given", notes)
    best, judged = plan_of(scene, scope, choice), assess(scene, scope, layout.xyz, choice.optimised)
    notes.insert(0, _comparison(scene, judged, best, best.objective_m or math.inf))
    plan = make_plan(scene, scope, layout, judged, "given", notes, best.bound_m)
    return replace(plan, candidates=count_candidates(scene, scope))


def _comparison(scene: Scene, judged: Assessment, best: Plan, best_m: float) -> str:
    ratio = judged.objective_m / best_m
    if math.isinf(ratio):
        own = "This layout gives some of them no fix"
    elif ratio < 1 - max(scene.options.gap, LEAST_GAP):
        own = f"This layout, which need not keep to the candidates, has {judged.objective_m:.3g} m"
    else:
        own = f"This layout has {judged.objective_m:.3g} m, {ratio:.2f} times as much"
    return (
        f"The {'optimum' if best.proven else 'best placement found'} covers "
        f"{percent(best.coverage)}, with a {minimised_error(scene.options)} of {best_m:.3g} m "
        f"over the {best.targets:,} targets that it serves. {own}, and covers "
        f"{percent(judged.coverage)}."
    )


def _unserved(scene: Scene, scope: Scope, judged: Assessment) -> str:
    options, zone = scene.options, scope.zone
    where = "in the building" if scope.facade_id is None else "behind the facade"
    lost = with_one_lost(scene)
    served = (judged.peb_one_lost_m if lost else judged.heatmap.peb_m) <= options.served_within_m
    count, optimised = int(served[zone].sum()), int(judged.heatmap.optimised.sum())
    over = "" if optimised == count else f", and is optimised over {optimised:,}"
    floors = _floors_served(scene, zone, served)
    return f"It serves {count:,} of the {len(zone):,} targets {where}{lost}{over}.{floors}"


def _unproven(scene: Scene, selection: Selection) -> str:
    return (
        f"Not proven within --time-limit: the {minimised_error(scene.options)} is "
        f"{metres(selection.error_m)}, and none can be below {metres_down(selection.bound_m)}."
    )


def _floors_served(scene: Scene, zone: Indices, served: np.ndarray) -> str:
    """Sentences on which floors of the zone are served; none if the floors are all alike."""
    floor = scene.targets.floor[zone]
    floors = np.unique(floor)
    share = np.bincount(floor, served[zone])[floors] / np.bincount(floor)[floors]
    groups = {
        "wholly served": share == 1,
        "partly served": (share > 0) & (share < 1),
        "not served": share == 0,
    }
    if any(group.all() for group in groups.values()):
        return ""
    listed = "; ".join(
        f"{name}: {format_floors(tuple(floors[group].tolist()))}"
        for name, group in groups.items()
        if group.any()
    )
    return f" Floors {listed}."
