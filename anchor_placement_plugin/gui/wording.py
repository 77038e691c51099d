"""What only the panel says about a plan. `common/plan_text.py` has what every front end says."""

from __future__ import annotations

import itertools
import re
import textwrap
from collections.abc import Sequence

from ..bridge.plan_file import Floor, PlanFile
from ..bridge.text import tr, without_flags
from ..common import plan_text
from ..common.plan_format import (
    FleetSize,
    GuessedNeighbour,
    StoredAnchor,
    StoredBuilding,
    StoredFacade,
    StoredPlan,
    StoredSettings,
)
from ..common.rounding import metres, percent
from ..common.shortfall import CAUSES, MANY_PARTY_WALLS, Miss, main_floors
from ..common.sides import side_name, with_side
from .remedies import FOR_COVERAGE
from .settings import SPECS

LONGEST_FLOOR_LIST = 23  # letters, as in "floors 0, 2, 4-7, 10-12"
LINE_LETTERS = 50  # in a line of the panel
# A list of things that were left out, and so are on no map. “Details” keeps it.
_OSM_IDS = re.compile(r" \((?:(?:node|way|relation)/\d+(?:, | and )?)+(?:[\d,]+ more)?\)")


def facade_name(facade: StoredFacade | None, front_deg: float | None) -> str:
    if facade is None:
        return tr("Whole building")
    facing = plan_text.compass_point(facade.azimuth_deg, tr).capitalize()
    return f"{with_side(facing, side_name(front_deg, facade.azimuth_deg))}, {facade.length_m:.0f} m"


def in_brief(file: PlanFile) -> str:
    """Enough to tell one open file from another, such as '4 drones, 84%'."""
    plans = file.best_plans()
    if len(plans) != 1:
        return tr("{} buildings planned").format(len(plans)) if plans else tr("no plan")
    text = tr(plan_text.mode_text(file.settings).in_brief)
    return text.format(drones=plans[0].drones, share=percent(plans[0].coverage))


def revision(plan: StoredPlan, settings: StoredSettings) -> str:
    """Such as 'Revision 2, 2026-03-01 14:05 UTC · Wi-Fi ranging'. An older file has no time."""
    text = tr("Revision {}").format(plan.revision)
    if plan.planned_at:
        text += f", {plan.planned_at[:16].replace('T', ' ')} UTC"
    return f"{text} · {plan_text.with_settings('{radio}', settings, tr)}"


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


def wall_kinds() -> dict[str, str]:
    return {
        "unknown": tr("Not known"),
        "open": tr("None: an open hall"),
        "light": tr("Plasterboard or timber"),
        "brick": tr("Brick or block"),
        "heavy": tr("Concrete"),
    }


def _by_walls(plan: StoredPlan) -> dict[str, float]:
    shares = {kind: getattr(plan, f"coverage_{kind}", None) for kind in wall_kinds()}
    return {kind: share for kind, share in shares.items() if share is not None}


def walls_question(plan: StoredPlan) -> str:
    """It says how much of the range an answer would settle. Empty if that is next to nothing."""
    if not plan_text.walls_question(plan):
        return ""
    shares = _by_walls(plan).values()
    text = tr("What are the walls inside made of? That decides between about {} and {}.")
    return text.format(percent(min(shares)), percent(max(shares)))


def neighbours_question(found: Sequence[GuessedNeighbour], trusted: bool) -> str:
    if not found:
        return ""
    stake = tr("A tall one may cost {} points.") if trusted else tr("A low one may add {} points.")
    most = max(neighbour.coverage_at_stake for neighbour in found)
    question = tr("How tall are the marked neighbours?")
    return f"{question} {stake.format(round(100 * most))}"


def wall_answers(plan: StoredPlan) -> dict[str, str]:
    """Each kind of wall, with what the same drones would cover among it, where that is known."""
    answers = {kind: tr("Walls: {}").format(words) for kind, words in wall_kinds().items()}
    for kind, share in _by_walls(plan).items():
        answers[kind] += " · " + tr("about {}").format(percent(share))
    return answers


def air(plan: StoredPlan, settings: StoredSettings) -> str:
    """What the pilots' sight costs, and which obstacles the plan knew of."""
    sentences = plan_text.sight_cost(plan.sight_cost, tr), plan_text.obstacles(plan, settings, tr)
    return " ".join(filter(None, sentences))


def stale(changed: Sequence[str], gone: Sequence[str]) -> str:
    """`changed` has the names of the settings that have changed since planning. May be empty."""
    labels = [tr("{} is gone").format(label) for label in gone]
    labels += [tr(SPECS[name].label) for name in changed]
    listed = ", ".join(labels)
    if len(labels) > 3:
        listed = tr("{} and {} more").format(", ".join(labels[:2]), len(labels) - 2)
    return listed and tr("Changed since this plan: {}. Press “Replan” or “Plan”.").format(listed)


def first_cautions(cautions: Sequence[str]) -> str:
    """As many as the Result tab has room for, and a pointer to the rest."""
    cautions = [_OSM_IDS.sub("", caution) for caution in cautions]
    lengths = itertools.accumulate(max(len(caution), LINE_LETTERS) for caution in cautions)
    shown = [each for each, length in zip(cautions, lengths) if length <= 3 * LINE_LETTERS]
    if len(shown) == len(cautions):
        return "\n".join(cautions)
    rest = tr("“Details” has the {} warnings.") if cautions[1:] else tr("See “Details”.")
    shown = shown[:2] or [textwrap.shorten(cautions[0], 2 * LINE_LETTERS, placeholder="…")]
    return "\n".join([*shown, rest.format(len(cautions))])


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


def anchor_warnings(anchors: Sequence[StoredAnchor]) -> list[str]:
    return [f"{each.label}: {without_flags(each.warning)}" for each in anchors if each.warning]


def cautions(
    building: StoredBuilding,
    anchors: Sequence[StoredAnchor],
    settings: StoredSettings,
    of_run: Sequence[str] = (),
    plan: StoredPlan | None = None,
) -> list[str]:
    """Broken flight rules, what was guessed, the run's own warnings, and level ground."""
    found = anchor_warnings(anchors)
    if plan and (share := plan.party_wall_share or 0) >= MANY_PARTY_WALLS:
        found.append(without_flags(plan_text.party_walls(share, tr)))
    if building.floors_source == "default":
        text = tr("The floor count, {}, is a guess: the layer has no count or height here.")
        found.append(text.format(building.floors))
    elif building.floors_source == "height":
        found.append(tr("The floor count, {}, is guessed from the height.").format(building.floors))
    found += of_run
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
        tr("{} drones: {} covered, worst PEB: {}").format(
            size.drones, percent(size.coverage), plan_text.worst_peb(size, tr)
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
        "The position error bound (PEB) is the least RMS error that a receiver could reach. "
        "A target is the middle of a cell of the map. Proofs and bounds "
        "hold among the candidate positions."
    )
    text = "\n\n".join(filter(None, [*paragraphs, "\n".join(fleets), meaning, "\n".join(reaches)]))
    return re.sub(r"(?<=\d) m\b", "\N{NO-BREAK SPACE}m", text)
