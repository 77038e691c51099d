"""A plan in a commander's words, which claim no more than is known. `figures` has the rest."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

from ..bridge.plan_file import Anchor, Building, Facade, FleetSize, Floor, Plan, PlanFile
from ..bridge.text import tr, without_flags
from ..common.options import RADIO_NAMES
from ..common.plan_format import in_field, maximises_coverage, optimised_coverage, percent
from ..common.words import CAUSES, Miss, floor_list, main_floors
from .remedies import WIDEST

LONGEST_FLOOR_LIST = 16  # letters


def facade_name(facade: Facade | None) -> str:
    if facade is None:
        return tr("Whole building")
    points = tr("North,North-east,East,South-east,South,South-west,West,North-west").split(",")
    return f"{points[round(facade.azimuth_deg / 45) % 8]}, {facade.length_m:.0f} m"


def headline(plan: Plan, anchors: Sequence[Anchor], run: Mapping[str, str]) -> str:
    """How much is covered."""
    fleet = tr("{} drones")
    if any(anchor.kind == "fixed" for anchor in anchors):
        fleet = tr("{} anchors, the fixed ones included,")
    area = tr("the floor area")
    if run.get("targets"):
        area = tr("the given points")
    elif run.get("floors"):
        area = tr("the chosen floors")
    text = tr("{fleet} cover {share} of {area}, with a fix within {goal:g} m.").format(
        fleet=fleet.format(plan.drones),
        share=percent(plan.coverage),
        area=area,
        goal=float(run["goal"]),
    )
    if run.get("drones") == "auto" and optimised_coverage(plan, run) < 0.99:
        text = f"{tr('No fleet was found that covers it all.')} {text}"
    if in_field(run):
        text += " " + tr("With bad luck, {}.").format(percent(plan.coverage_low or 0))
    if run["survive_loss"] == "true":
        text += " " + tr("With one lost, {}.").format(percent(plan.coverage_one_lost))
    return text


def in_brief(file: PlanFile) -> str:
    """Enough to tell it from another."""
    plans = file.best_plans()
    if len(plans) != 1:
        return tr("{} buildings planned").format(len(plans)) if plans else tr("no plan")
    text = tr("{} drones, {}") if file.in_field else tr("{} drones, {} on the ideal wall")
    return text.format(plans[0].drones, percent(plans[0].coverage))


def no_plan(reason: str | None) -> tuple[str, str]:
    """The reason's first sentence, and the rest."""
    first, stop, rest = without_flags(reason or "").partition(". ")
    return tr("No plan. {}").format(first + stop.strip()), rest


def not_covered(
    plan: Plan, misses: Sequence[Miss], floors: Sequence[Floor], run: Mapping[str, str]
) -> str:
    """What is not covered, and why."""
    goal = f"{float(run['goal']):g}"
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
        lead += tr(", with all of {}").format(_named(bare))
    elif len(main) < len(floors) and len(floor_list(main)) <= LONGEST_FLOOR_LIST:
        lead += tr(", mostly on {}").format(_named(main))
    return "\n".join([f"{lead}:", *lines])


def _named(floors: Sequence[int]) -> str:
    return (tr("floor {}") if len(floors) == 1 else tr("floors {}")).format(floor_list(floors))


def fleet_table(sizes: Sequence[FleetSize]) -> str:
    """As rich text, which holds only numbers of ours."""
    rows = (
        [tr("Drones"), *(str(size.drones) for size in sizes)],
        [tr("Covered"), *(percent(size.coverage).replace("under ", "&lt;") for size in sizes)],
    )
    cells = ("".join(f'<td align="right">{text}</td>' for text in row) for row in rows)
    table = "".join(f"<tr>{row}</tr>" for row in cells)
    return f'<table width="100%">{table}</table>' if sizes else ""


def model(plan: Plan, run: Mapping[str, str]) -> str:
    """The mode, the radio and what they assume."""
    radio = tr(RADIO_NAMES.get(run["radio"].strip().lower(), Path(run["radio"]).name))
    if not in_field(run):
        text = tr("The paper's ideal wall · Radio: {}.").format(radio)
        if plan.coverage_field is None:
            return text
        expected = tr("Among real windows, expect {}.")
        if plan.facade_id:
            expected = tr("Among real windows, expect {}, counting all facades.")
        return f"{text} {expected.format(percent(plan.coverage_field))}"
    names = ("window_width", "window_pitch", "sill", "head", "height_error", "range_error")
    sizes = {name: f"{float(run[name]):g}" for name in names}
    windows = tr("Real windows, {window_width} m wide every {window_pitch} m")
    if float(run["window_width"]) >= float(run["window_pitch"]):
        windows = tr("A glass front")
    rest = tr(
        ", {sill} to {head} m up · Floors ±{height_error} m · Radio: {radio}, ±{range_error} m."
    )
    return (windows + rest).format(radio=radio, **sizes)


def next_steps(plan: Plan, run: Mapping[str, str]) -> dict[str, dict[str, str]]:
    """Other ways to plan the building: each button's words, and the settings that it changes."""
    if in_field(run):
        paper = {"mode": "paper", "scope": "facade", "aggregate": "worst"}
        return {tr("The paper's proven plans"): paper}
    steps = {tr("Plan for real windows"): {"mode": "field", **WIDEST}}
    if plan.feasible and not maximises_coverage(run) and optimised_coverage(plan, run) < 1 - 1e-9:
        steps[tr("Cover more")] = {"aggregate": "coverage"}
    return steps


def cautions(building: Building, anchors: Sequence[Anchor], run: Mapping[str, str]) -> list[str]:
    """What the user must not miss."""
    found = [
        f"{anchor.label}: {without_flags(anchor.warning)}" for anchor in anchors if anchor.warning
    ]
    if building.floors_source == "default":
        text = tr("The floor count, {}, is a guess: the layer has no count or height here.")
        found.append(text.format(building.floors))
    elif building.floors_source == "height":
        found.append(tr("The floor count, {}, is guessed from the height.").format(building.floors))
    if anchors and run.get("has_terrain") != "true":
        found.append(tr("No “Terrain”: the ground is taken as level."))
    return found
