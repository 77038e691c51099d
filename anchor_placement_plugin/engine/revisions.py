"""Tie a new plan to the one before it: its revision, its time and how far each anchor moved."""

import math
from dataclasses import replace
from datetime import UTC, datetime

from ..common.plan_reader import PlanReader
from .results import Anchor, BuildingResult, Plan
from .site.model import Building
from .store.reading import PlanFile


def stamped(result: BuildingResult, building: Building, earlier: PlanFile | None) -> BuildingResult:
    """`earlier` is the file that the site was taken from, if any."""
    before = earlier.plans(building.building_id) if earlier else []
    # The plain reader does not warn of edits, which matter no more once they are evaluated.
    layouts = [
        {each.label: (each.x, each.y, each.height_m) for each in PlanReader.anchors(earlier, plan)}
        for plan in before
        if earlier and plan.feasible
    ]
    now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    plans = (
        replace(
            plan,
            revision=1 + max((each.revision for each in before), default=0),
            planned_at=now,
            name=building.name or None,
            address=building.address or None,
            anchors=_with_distances(plan, layouts),
        )
        for plan in result.plans
    )
    return replace(result, plans=tuple(plans))


def _with_distances(
    plan: Plan, layouts: list[dict[str, tuple[float, float, float]]]
) -> tuple[Anchor, ...]:
    """A building's plans share their labels, so the anchors are taken to come from the nearest."""
    if not layouts or any(anchor.moved_m is not None for anchor in plan.anchors):
        return plan.anchors
    distances_m = [
        {
            each.label: math.dist(layout[each.label], (each.x, each.y, each.height_m))
            for each in plan.anchors
            if each.label in layout
        }
        for layout in layouts
    ]
    moved_m = min(distances_m, key=lambda found: (-len(found), sum(found.values())))
    # A position that went through degrees comes back a fraction of a millimetre away.
    return tuple(
        replace(each, moved_m=round(moved_m[each.label], 2)) if each.label in moved_m else each
        for each in plan.anchors
    )
