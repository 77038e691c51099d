"""What a plan for the most coverage says of itself, and of a layout that the user placed."""

from dataclasses import replace

from ....common.rounding import percent, percent_up
from ...results import Plan
from ..anchors import Layout
from ..assess import assess
from ..formulation import Choice, InfeasibleError, with_one_lost
from ..report import count_candidates, layout_of, make_plan
from ..scene import Scene, Scope
from .choose import best_choice


def plan_of(scene: Scene, scope: Scope, choice: Choice) -> Plan:
    layout, selection = layout_of(scene, choice), choice.selection
    judged, bound = assess(scene, scope, layout.xyz), selection.coverage_bound
    notes = []
    if selection.status != "optimal" and bound is not None:
        most = f"{percent_up(bound)}{with_one_lost(scene)}"
        note = f"No placement among the candidates covers over {most}."
        notes.append(note if bound <= 0.99 else "A placement that covers more is not ruled out.")
    if selection.status == "time_limit":
        notes.append("The search was stopped by --time-limit.")
    plan = make_plan(scene, scope, layout, judged, selection.status, notes, selection.bound_m)
    return _bounded(scene, replace(plan, proven=selection.status == "optimal"), bound)


def evaluate(scene: Scene, scope: Scope, layout: Layout) -> Plan:
    judged = assess(scene, scope, layout.xyz)
    if not scene.options.compare:
        return make_plan(scene, scope, layout, judged, "given", [])
    try:
        best = plan_of(scene, scope, best_choice(scene, scope, len(layout.xyz)))
    except InfeasibleError as error:
        note = f"There is no optimum to compare with. {error}"
        return make_plan(scene, scope, layout, judged, "given", [note])
    plan = make_plan(scene, scope, layout, judged, "given", [])
    own, found, bound = _maximised(scene, plan), _maximised(scene, best), best.coverage_bound
    note = f"The optimum covers {percent(found)}{with_one_lost(scene)}"
    if best.status != "optimal":
        note = f"The best placement found covers {percent(found)}{with_one_lost(scene)}"
        note += f", and none covers over {percent_up(bound)}" if bound and bound <= 0.99 else ""
    free = ", which need not keep to the candidates," if own > found + 1e-9 else ""
    message = f"{note}. This layout{free} covers {percent(own)}. {plan.message}".strip()
    plan = replace(plan, message=message, candidates=count_candidates(scene, scope))
    return _bounded(scene, plan, bound)


def _maximised(scene: Scene, plan: Plan) -> float:
    return plan.coverage_one_lost if scene.options.survive_loss else plan.coverage


def _bounded(scene: Scene, plan: Plan, bound: float | None) -> Plan:
    return (
        plan if bound is None else replace(plan, coverage_bound=max(bound, _maximised(scene, plan)))
    )
