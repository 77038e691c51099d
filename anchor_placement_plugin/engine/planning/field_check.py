"""What a plan of paper mode should be expected to cover among real windows."""

from dataclasses import replace

import numpy as np

from ...common.errors import InputError
from ..results import Plan
from .assess import coverage_of
from .scene import Scene


def checked_in_the_field(scene: Scene, plans: tuple[Plan, ...]) -> tuple[Plan, ...]:
    """As `evaluate --mode field` would judge them: links count through every facade."""
    try:
        field = Scene(scene.site, scene.building, replace(scene.options, mode="field"), scene.radio)
    except InputError as error:
        note = f"It was not judged among real windows. {error}"
        return tuple(replace(plan, message=f"{plan.message} {note}".strip()) for plan in plans)

    def checked(plan: Plan) -> Plan:
        xyz = [(each.x, each.y, each.height_m + scene.building.ground_z) for each in plan.anchors]
        return replace(plan, coverage_field=coverage_of(field, field.whole_building, np.array(xyz)))

    return tuple(checked(plan) if plan.anchors else plan for plan in plans)
