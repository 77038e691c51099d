"""Judge anchors that the user placed, and compare them with the optimum."""

import math
import time

import numpy as np

from ...plan_format import percent
from ..results import Plan
from ..site.links import NO_WALL
from ..site.model import Points
from .anchors import Kind, Layout
from .assess import Assessment, assess
from .choose import InfeasibleError, choose, facade_starts
from .report import chosen_plan, floors_served, make_plan, objective_name
from .scene import Scene, Scope


def evaluate(scene: Scene, scope: Scope, anchors: Points) -> Plan:
    began = time.monotonic()
    if not len(scope.zone):
        reason = "No target lies straight behind this facade."
        return Plan(
            scope.facade_id, "infeasible", reason, scene.options.criterion, len(anchors), 0, 0, 0
        )
    xyz = anchors.xyz(scene.building.ground_z)
    fixed = () if scene.site.fixed is None else scene.site.fixed.labels
    kinds: list[Kind] = ["fixed" if label in fixed else "given" for label in anchors.labels]
    layout = Layout(xyz, tuple(kinds), anchors.labels)
    judged = assess(scene, scope, xyz, scope.zone)
    notes, bound_m = _shortfalls(scene, scope, judged), None
    if scene.options.compare:
        try:
            choice = choose(scene, scope, len(xyz), facade_starts(scene, scope, len(xyz)))
        except InfeasibleError as error:
            notes.append(f"There is no optimum to compare with. {error}")
        else:
            best, _ = chosen_plan(scene, scope, choice)
            judged, bound_m = assess(scene, scope, xyz, choice.optimised), best.bound_m
            notes.insert(0, _comparison(scene, judged, best, choice.selection.error_m))
    return make_plan(
        scene, scope, layout, judged, "given", notes, bound_m, time.monotonic() - began
    )


def _shortfalls(scene: Scene, scope: Scope, judged: Assessment) -> list[str]:
    notes, served = [], judged.heatmap.served
    if unserved := int((~served[scope.zone]).sum()):
        notes.append(
            f"It leaves {unserved:,} of {len(scope.zone):,} targets unserved."
            + floors_served(scene, scope.zone, served)
        )
    if scope.facade_id is not None and not np.any(judged.traced.wall != NO_WALL, axis=0).all():
        notes.append("Only links through this facade count; --scope building counts them all.")
    return notes


def _comparison(scene: Scene, judged: Assessment, best: Plan, best_m: float) -> str:
    ratio = judged.objective_m / best_m
    if math.isinf(ratio):
        own = "This layout gives some of them no fix"
    elif ratio < 1 - max(scene.options.gap, 1e-6):
        own = f"This layout, which need not keep to the candidates, has {judged.objective_m:.3g} m"
    else:
        own = f"This layout has {judged.objective_m:.3g} m, {ratio:.2f} times as much"
    return (
        f"The {'optimum' if best.proven else 'best placement found'} covers "
        f"{percent(best.coverage)}, with a {objective_name(scene)} of {best_m:.3g} m over the "
        f"{best.targets:,} targets that it serves. {own}, and covers {percent(judged.coverage)}."
    )
