"""The briefing's words: what the plan achieves, what it leaves, and what it assumes."""

import math
from collections.abc import Sequence

from ...common.options import Options, specs
from ...common.plan_text import (
    changes,
    judged_area,
    mode_text,
    most_missed,
    named_floors,
    neighbours_text,
    walls_question,
    with_settings,
)
from ...common.radios import RADIO_TERMS
from ...common.rounding import metres, percent, tenths
from ...common.shortfall import CAUSES, shortfall
from ..pictures.plan_view import PlanView
from ..site.blind import REACH_M
from ..site.model import Site


def summary(view: PlanView) -> list[str]:
    """The first paragraphs: the coverage, and the unknowns that it hangs on."""
    neighbours = view.file.guessed_neighbours(view.plan)
    unknowns = [walls_question(view.plan)]
    if neighbours:
        unknowns.append(neighbours_text(neighbours, view.settings.trust_guessed_heights))
    paragraphs = [f"{view.coverage(view.placement)} {view.model}", " ".join(unknowns).strip()]
    return list(filter(None, paragraphs))


def not_covered(view: PlanView) -> list[str]:
    cells, goal_m, found = view.cells, view.settings.goal, []
    for miss in shortfall(cells.rows, goal_m, view.plan.coverage):
        share = miss.share
        everywhere = list(miss.floors) == cells.floors
        where = "" if everywhere else f", mostly on {named_floors(miss.floors)},"
        cause = CAUSES[miss.cause].format(goal=f"{goal_m:g}")
        found.append(f"{share} of {judged_area(view.settings)}{where} {cause}.")
    if found and view.plan.facade_id:
        found.append("Only signals through this facade count.")
    if left_out := sorted(set(range(view.building.floors)) - set(cells.floors)):
        found.append(
            f"Nothing is known of {named_floors(left_out)}, which the plan was not asked for."
        )
    if view.settings.has_given_targets:
        found.append("Only the given points were judged. Nothing is known of the rest of a floor.")
    return found or ["Nothing: the whole floor area meets the goal."]


def moves(view: PlanView) -> list[str]:
    lines = changes(view.file, view.plan)
    if view.file.change_note and view.file.moves(view.plan):
        lines.insert(0, "The scene has changed since these ways were checked. Run replan first.")
    return lines


def one_lost(view: PlanView) -> list[str]:
    if named := most_missed(view.anchors):
        return [named]
    before, after = percent(view.plan.coverage), percent(view.plan.coverage_one_lost)
    change = f"stays at {after}" if before == after else f"goes from {before} to {after}"
    return [f"Coverage {change} if the anchor that is missed most is lost."]


def details(view: PlanView, said: Sequence[str] = ()) -> list[str]:
    """For a researcher. The plan's message leaves out the sentences that are `said` elsewhere."""
    message = view.plan.message or ""
    for sentence in said:
        message = message.replace(sentence, "")
    plan, lost = view.plan, ""
    if plan.targets and not plan.has_draws:
        lost = "With one anchor lost, some of the optimised targets get no position at all."
        if math.isfinite(plan.worst_peb_one_lost_m):
            lost = (
                f"With one anchor lost, the worst PEB goes from {metres(plan.worst_peb_m)} to at "
                f"most {metres(plan.worst_peb_one_lost_m)}."
            )
    meaning = (
        "A place is covered if its position error bound (PEB) meets the goal, and its ranges fit "
        "no second place."
    )
    return list(filter(None, [f"{meaning} {view.proof}", lost, " ".join(message.split())]))


def assumptions(view: PlanView, site: Site) -> list[str]:
    building, settings = view.building, view.settings
    source = {
        "field": "",
        "height": " The floor count is worked out from the height.",
        "default": " Both are guesses: check them on site.",
    }
    terms = [
        f"{spec.label[0].lower()}{spec.label[1:]} {value:g} {spec.unit}"
        for spec in specs(Options)
        if math.isfinite(
            value := settings.radio_terms.get(RADIO_TERMS.get(spec.name, ""), math.nan)
        )
    ]
    ground = (
        f"Its ground is {tenths(building.ground_z)} m above sea level, by the terrain model."
        if settings.has_terrain
        else "The ground is taken as level; its elevation is unknown."
    )
    error_m = settings.range_error
    airspace = "anywhere,"
    if settings.airspace_limited:
        airspace = "within the allowed airspace and its height limits. In any case they stay"
    return [
        f"The building has {building.floors} {'floor' if building.floors == 1 else 'floors'} and "
        f"is {building.height_m:.1f} m high."
        f"{source[building.floors_source]} {' '.join(building.notes)} {ground}",
        "Roof heights are as the footprints give them, or else worked out from floor counts.",
        f"{_windows(view, site)} Smoke and echoes are not modelled.",
        "The ranges do not tell the floor. It must come from a barometer or the crew's report.",
        *([f"Every range has an error of {error_m:g} m, beside its noise."] if error_m else []),
        "Every error here is a lower bound on the horizontal RMS error. It ranks placements; a "
        "real system will do worse.",
        f"Each anchor knows its own position to {settings.hover_error:g} m on each axis"
        + (", which needs RTK." if settings.hover_error < 1 else "."),
        *([f"Radio “{settings.radio}”: {', '.join(terms)}."] if terms else []),
        f"Drones may hover {airspace} {settings.min_altitude:g} to "
        f"{settings.max_altitude:g} m above the ground, {settings.clearance:g} m clear of "
        f"buildings and known obstacles, and {settings.min_separation:g} m apart.",
    ]


def _windows(view: PlanView, site: Site) -> str:
    text = with_settings(mode_text(view.settings).assumption, view.settings)
    near = view.building.footprint.buffer(REACH_M)
    if any(map(near.intersects, site.blind_walls)):
        text += " No signal enters through the walls marked as blind."
    return text
