"""What only the panel says about a plan. `common/plan_text.py` has what every front end says."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ..bridge.plan_file import Floor, PlanFile
from ..bridge.text import tr, without_flags
from ..common import plan_text
from ..common.plan_format import (
    FleetSize,
    StoredAnchor,
    StoredBuilding,
    StoredFacade,
    StoredPlan,
    StoredSettings,
)
from ..common.rounding import metres, percent
from ..common.shortfall import CAUSES, Miss, main_floors
from .remedies import FOR_COVERAGE

LONGEST_FLOOR_LIST = 23  # letters, as in "floors 0, 2, 4-7, 10-12"


def facade_name(facade: StoredFacade | None) -> str:
    if facade is None:
        return tr("Whole building")
    return (
        f"{plan_text.compass_point(facade.azimuth_deg, tr).capitalize()}, {facade.length_m:.0f} m"
    )


def in_brief(file: PlanFile) -> str:
    """Enough to tell one open file from another, such as '4 drones, 84%'."""
    plans = file.best_plans()
    if len(plans) != 1:
        return tr("{} buildings planned").format(len(plans)) if plans else tr("no plan")
    text = tr(plan_text.mode_text(file.settings).in_brief)
    return text.format(drones=plans[0].drones, share=percent(plans[0].coverage))


def no_plan(reason: str | None) -> tuple[str, str]:
    """Why there is no plan: a first sentence for the headline, and the rest for below it."""
    first, stop, rest = without_flags(reason or "").partition(". ")
    return tr("No plan. {}").format(first + stop.strip()), rest


def not_covered(
    plan: StoredPlan, misses: Sequence[Miss], floors: Sequence[Floor], settings: StoredSettings
) -> str:
    """What is not covered, and why."""
    goal = f"{settings.goal:g}"
    lines = [
        f"• {miss.points}% {tr(CAUSES[miss.cause]).format(goal=goal)}"
        for miss in misses
        if miss.points
    ]
    if not lines:
        return ""
    bare = [floor.floor for floor in floors if floor.coverage == 0]
    main = main_floors({floor.floor: floor.area_m2 * (1 - floor.coverage) for floor in floors})
    lead = tr("Not covered from this facade") if plan.facade_id else tr("Not covered")
    if 0 < len(bare) < len(floors):
        lead += tr(", with all of {}").format(plan_text.named_floors(bare, tr))
    elif len(main) < len(floors) and len(plan_text.named_floors(main)) <= LONGEST_FLOOR_LIST:
        lead += tr(", mostly on {}").format(plan_text.named_floors(main, tr))
    return "\n".join([f"{lead}:", *lines])


def fleet_table(sizes: Sequence[FleetSize]) -> str:
    """The coverage of each fleet size, as an HTML table. It holds no text of the user's."""
    rows = (
        [tr("Drones"), *(str(size.drones) for size in sizes)],
        [tr("Covered"), *(percent(size.coverage, under_one="&lt;1%") for size in sizes)],
    )
    cells = ("".join(f'<td align="right">{text}</td>' for text in row) for row in rows)
    table = "".join(f"<tr>{row}</tr>" for row in cells)
    return f'<table width="100%">{table}</table>' if sizes else ""


def next_steps(plan: StoredPlan, settings: StoredSettings) -> dict[str, dict[str, str]]:
    """Other ways to plan the building: each button's words, and the settings that it changes."""
    if settings.mode == "field":
        paper = {"mode": "paper", "scope": "facade", "aggregate": "worst"}
        return {tr("The paper's proven plans"): paper}
    steps = {tr("Plan for real windows"): {"mode": "field", **FOR_COVERAGE}}
    falls_short = plan.feasible and plan.optimised_coverage(settings) < 1 - 1e-9
    if falls_short and not settings.maximises_coverage:
        steps[tr("Cover more")] = {"aggregate": "coverage"}
    return steps


def cautions(
    building: StoredBuilding, anchors: Sequence[StoredAnchor], settings: StoredSettings
) -> list[str]:
    """Broken flight rules, and guesses about the floors and the ground."""
    found = [
        f"{anchor.label}: {without_flags(anchor.warning)}" for anchor in anchors if anchor.warning
    ]
    if building.floors_source == "default":
        text = tr("The floor count, {}, is a guess: the layer has no count or height here.")
        found.append(text.format(building.floors))
    elif building.floors_source == "height":
        found.append(tr("The floor count, {}, is guessed from the height.").format(building.floors))
    if anchors and not settings.has_terrain:
        found.append(tr("No “Terrain”: the ground is taken as level."))
    return found


def details(file: PlanFile, plan: StoredPlan, floors: Sequence[Floor]) -> str:
    """For a researcher: the proof, the worst errors, and what the figures mean."""
    building = file.building(plan.building_id)
    which = tr("Building {}, plan {}, status {}.")
    paragraphs = [which.format(plan.facade_id or building.building_id, plan.plan_id, plan.status)]
    if plan.feasible:
        paragraphs += [
            plan_text.proof(plan, file.settings, file.cells(plan), tr),
            tr("With any one anchor lost, {} is covered.").format(percent(plan.coverage_one_lost)),
        ]
    paragraphs.append(without_flags(" ".join(filter(None, [plan.message, building.message]))))
    fleets = (
        tr("{} drones: {} covered, worst PEB {}").format(
            size.drones, percent(size.coverage), metres(size.worst_peb_m)
        )
        for size in file.fleet_sizes(plan)
    )
    reaches = (
        tr("Floor {}: PEB up to {} where there is a fix").format(
            floor.floor, metres(max(cell.peb_m for cell in floor.coloured))
        )
        for floor in floors
        if floor.coloured and not plan.has_draws
    )
    meaning = tr(
        "The position error bound (PEB) is the least RMS error that a receiver could reach, "
        "without interior walls. A target is the middle of a cell of the map. Proofs and bounds "
        "hold among the candidate positions."
    )
    text = "\n\n".join(filter(None, [*paragraphs, "\n".join(fleets), meaning, "\n".join(reaches)]))
    return re.sub(r"(?<=\d) m\b", "\N{NO-BREAK SPACE}m", text)
