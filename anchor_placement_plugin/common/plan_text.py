"""A plan's coverage, model and proof in words, for the panel, terminal, picture and briefing.

No sentence claims more than is known. `tr` translates in QGIS; the engine stays in English.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Callable, NamedTuple

from .options import RADIO_NAMES, Options
from .parsing import format_floors
from .plan_format import (
    FleetSize,
    GuessedNeighbour,
    StoredAnchor,
    StoredCell,
    StoredMove,
    StoredPlan,
    StoredSettings,
)
from .plan_reader import PlanReader
from .rounding import metres, metres_down, percent, percent_up

Translate = Callable[[str], str]
_METRICS = {"a": "PEB", "d": "CER", "e": "MAD"}

WALL_NAMES = {
    "unknown": "Interior walls unknown",
    "open": "Open floors",
    "light": "Plasterboard walls",
    "brick": "Brick walls",
    "heavy": "Concrete walls",
}


class ModeText(NamedTuple):
    """The wording that differs between the modes. Braces hold a setting's name."""

    name: str  # with its main assumption
    in_brief: str  # for a list of plans
    map_title: str
    model: str  # in one line
    assumption: str  # the model at length, for the briefing


MODE_TEXTS = {
    "paper": ModeText(
        "Paper mode, which assumes ideal walls: real ones cover less",
        "{drones} drones, {share} on the ideal wall",
        "Error bound",
        "The paper's ideal wall · Radio: {radio}.",
        "Paper mode. Signals bend at an edge level with the firefighter, on a wall of glass. "
        "There are no interior walls.",
    ),
    "field": ModeText(
        "Field mode, with real windows",
        "{drones} drones, {share}",
        "Chance of a fix",
        "{windows}, {sill:g} to {head:g} m up · {walls} · Floors ±{height_error:g} m · "
        "Radio: {radio}, ±{range_error:g} m.",
        "Field mode. {windows}, from {sill:g} to {head:g} m above each floor, let the signals in. "
        "Nobody knows just where the windows are. The floors' level is known to "
        "{height_error:g} m, and the firefighter stands or crawls. {walls}.",
    ),
}


def mode_text(settings: StoredSettings) -> ModeText:
    return MODE_TEXTS[settings.mode]


def mode_and_radio(settings: StoredSettings, tr: Translate = str) -> str:
    """What every result of a run rests on."""
    rest = with_settings(tr("Radio: {radio}. Goal: {goal:g} m."), settings, tr)
    return f"{tr(mode_text(settings).name)}. {rest}"


def named_floors(floors: Sequence[int], tr: Translate = str) -> str:
    """Such as 'floor 2' or 'floors 0, 4-7'."""
    text = tr("floor {}") if len(floors) == 1 else tr("floors {}")
    return text.format(format_floors(tuple(floors)).replace(",", ", "))


def compass_point(bearing_deg: float, tr: Translate = str) -> str:
    points = tr("north,north-east,east,south-east,south,south-west,west,north-west")
    return points.split(",")[round(bearing_deg / 45) % 8]


def fleet(anchors: Sequence[StoredAnchor], tr: Translate = str) -> str:
    """Such as '4 drones', or '4 anchors (1 fixed)'."""
    fixed = sum(anchor.kind == "fixed" for anchor in anchors)
    text = tr("{} anchors ({} fixed)") if fixed else tr("{} drones")
    return text.format(len(anchors), fixed)


def judged_area(settings: StoredSettings, floors: Sequence[int] = (), tr: Translate = str) -> str:
    """What a coverage is a share of. It names the judged `floors` if --floors chose them."""
    area = tr("the given points") if settings.has_given_targets else tr("the floor area")
    if settings.floors and floors:
        return tr("{} on {}").format(area, named_floors(floors, tr))
    return area


def coverage(
    plan: StoredPlan, settings: StoredSettings, who: str, floors: Sequence[int], tr: Translate = str
) -> str:
    """Such as '4 drones cover 84% of the floor area, with a fix within 1 m at best.'"""
    text = tr("{who} cover {share} of {area}, with a fix within {goal:g} m at best.")
    area = judged_area(settings, floors, tr)
    sentences = [text.format(who=who, share=percent(plan.coverage), area=area, goal=settings.goal)]
    if settings.drones == "auto" and plan.optimised_coverage(settings) < 0.99:
        sentences.insert(0, tr("No fleet was found that covers it all."))
    if plan.coverage_high is not None:
        text = tr("That is the likely figure: it may be {}.")
        sentences.append(text.format(coverage_range(plan, tr)))
    elif plan.coverage_low is not None:  # a file of format 2
        text = tr("With bad luck (one time in ten), {}.")
        sentences.append(text.format(percent(plan.coverage_low)))
    if settings.survive_loss:
        sentences.append(tr("With one lost, {}.").format(percent(plan.coverage_one_lost)))
    return " ".join(sentences)


def coverage_range(plan: StoredPlan, tr: Translate = str) -> str:
    """Such as '49% to 83%'. Eight draws in ten lie in it."""
    low, high = percent(plan.coverage_low or 0), percent(plan.coverage_high or 0)
    return low if low == high else tr("{} to {}").format(low, high)


def walls_name(settings: StoredSettings, tr: Translate = str) -> str:
    if settings.indoor_loss is not None:
        return tr("Indoor loss {:g} dB/m").format(settings.indoor_loss)
    return tr(WALL_NAMES[settings.walls])


def party_walls(share: float, tr: Translate = str) -> str:
    text = tr(
        "Neighbours touch {} of its walls, which are taken to have no windows there. If there are "
        "some above the neighbours' roofs, use --party-windows."
    )
    return text.format(percent(share))


def walls_question(plan: StoredPlan, tr: Translate = str) -> str:
    """What knowing the interior walls would tell. Empty if they are known, or hardly matter."""
    shares = plan.coverage_light, plan.coverage_brick, plan.coverage_heavy
    if (plan.coverage_light or 0) - (plan.coverage_heavy or 0) < 0.02:
        return ""
    text = tr(
        "Knowing the interior walls would narrow that range: these drones cover about {} among "
        "plasterboard, {} among brick and {} among concrete."
    )
    return text.format(*(percent(share or 0) for share in shares))


def neighbours_text(found: Sequence[GuessedNeighbour], trusted: bool, tr: Translate = str) -> str:
    """Which unknown heights a plan hangs on."""
    each = tr("{} (up to {:.0f} points)")
    names = "; ".join(each.format(n.title, 100 * n.coverage_at_stake) for n in found)
    if trusted:
        return tr("The coverage is lower if these neighbours are taller than guessed: {}.").format(
            names
        )
    text = tr(
        "No signal is sent over a neighbour of unknown height. If these are low, "
        "more can be covered: {}."
    )
    return text.format(names)


def model(plan: StoredPlan, settings: StoredSettings, tr: Translate = str) -> str:
    """The windows and the radio, which decide every figure."""
    text = with_settings(tr(mode_text(settings).model), settings, tr)
    if plan.coverage_field is None:
        return text
    expected = tr("Among real windows, expect {}.")
    if plan.facade_id:
        expected = tr("Among real windows, expect {}, counting all facades.")
    return f"{text} {expected.format(percent(plan.coverage_field))}"


def obstacles(plan: StoredPlan, settings: StoredSettings, tr: Translate = str) -> str:
    """How many obstacles the plan knew of. It never says that the air is clear."""
    if not plan.obstacles:
        known = tr("The plan knows of no obstacle within {reach:g} m of the building.")
    elif plan.obstacles == 1:
        known = tr("The plan knows of 1 obstacle within {reach:g} m of the building.")
    else:
        known = tr("The plan knows of {count:,} obstacles within {reach:g} m of the building.")
    known = known.format(count=plan.obstacles, reach=settings.max_standoff + settings.clearance)
    return f"{known} {tr('Many trees and wires are on no map: look before you fly.')}"


def sight_cost(share: float | None, tr: Translate = str) -> str:
    """Of a plan's `sight_cost`. Empty for a plan without staging points."""
    if share is None:
        return ""
    text = tr("Keeping the drones in the pilots' sight costs about {} points of coverage.")
    if share < 0.01:
        text = tr("Keeping the drones in the pilots' sight costs under 1 point of coverage.")
    elif round(100 * share) == 1:
        text = tr("Keeping the drones in the pilots' sight costs about 1 point of coverage.")
    return text.format(round(100 * share))


def with_settings(text: str, settings: StoredSettings, tr: Translate = str) -> str:
    """Fill in the braces of a ModeText."""
    windows = tr("Real windows, {:g} m wide every {:g} m")
    if settings.window_width >= settings.window_pitch:
        windows = tr("Glass fronts")
    derived = {
        "windows": windows.format(settings.window_width, settings.window_pitch),
        "radio": tr(RADIO_NAMES.get(settings.radio.strip().lower(), Path(settings.radio).name)),
        "walls": walls_name(settings, tr),
        "range_error": settings.range_error or 0,
    }
    return text.format_map(vars(settings) | derived)


def proof(
    plan: StoredPlan, settings: StoredSettings, cells: Sequence[StoredCell], tr: Translate = str
) -> str:
    """What was optimised, and how far that is proven."""
    covered = tr("PEB under {:g} m on {}.").format(settings.goal, percent(plan.coverage))
    if plan.coverage_low is not None:
        claim = tr(
            "That is the mean over random draws of what nobody knows; nine draws in ten give "
            "{} or more. Nothing is proven."
        ).format(percent(plan.coverage_low))
    elif settings.maximises_coverage:
        claim = _coverage_proof(plan, settings, tr)
    else:
        claim = _error_proof(plan, settings, not all(cell.optimised for cell in cells), tr)
    return f"{covered} {claim}".strip()


def _coverage_proof(plan: StoredPlan, settings: StoredSettings, tr: Translate) -> str:
    share, bound = plan.optimised_coverage(settings), plan.coverage_bound
    worst = tr("The worst PEB of the covered part is {}.").format(metres(plan.worst_peb_m))
    if share >= 1 - 1e-9 or plan.status == "given":
        claim = ""
    elif plan.proven and share >= 0.999 * (bound or 1):
        claim = tr("No placement covers more{lost}.")
    elif bound is None or percent_up(bound) == "100%":
        claim = tr("Another placement may cover more{lost}.")
    else:
        claim = tr("No placement covers over {}{{lost}}.").format(percent_up(bound))
    return f"{worst if plan.targets else ''} {claim.format(lost=_lost(settings, tr))}".strip()


def _error_proof(plan: StoredPlan, settings: StoredSettings, partly: bool, tr: Translate) -> str:
    error = tr("The {}").format(minimised_error(settings, tr))
    if partly:
        in_zone = plan.facade_id is not None and plan.status != "partial"
        error += tr(" behind this facade") if in_zone else tr(" in the part that it serves")
    if plan.objective_m is None or not math.isfinite(plan.objective_m):
        return tr("{} has no bound, as some targets get no fix.").format(error)
    if plan.status == "given":
        text = tr("{error} is {value}.")
    elif plan.gap is None:
        text = tr("{error} is {value}. A better placement may exist.")
    elif plan.proven and plan.gap <= 0.001 + 1e-12:
        text = tr("{error} is {value}: proven least, to within 0.1%.")
    else:
        text = tr("{error} is {value}. A better placement may exist, but none is below {bound}.")
    return text.format(error=error, value=metres(plan.objective_m), bound=metres_down(plan.bound_m))


def minimised_error(options: Options, tr: Translate = str) -> str:
    """Such as 'worst PEB', or 'mean CER with one anchor lost'."""
    of_mean = options.aggregate == "total" and options.criterion != "e"
    text = tr("mean {}") if of_mean else tr("worst {}")
    return text.format(_METRICS[options.criterion]) + _lost(options, tr)


def _lost(settings: Options, tr: Translate) -> str:
    return tr(" with one anchor lost") if settings.survive_loss else ""


def table_row(plan: StoredPlan, settings: StoredSettings) -> dict[str, str]:
    """The coverage and the proof as the columns of a table, by their headings."""
    row = {f"Within {settings.goal:g} m": percent(plan.coverage)}
    if settings.maximises_coverage and settings.survive_loss:
        row["One lost"] = percent(plan.coverage_one_lost)
    if plan.coverage_high is not None:
        row["Range"] = coverage_range(plan)
    elif plan.coverage_low is not None:
        row["In 9 draws of 10"] = percent(plan.coverage_low)
    elif settings.maximises_coverage:
        row["At most"] = "" if plan.coverage_bound is None else percent_up(plan.coverage_bound)
    else:
        row["Worst PEB"] = worst_peb(plan)
        row["Gap"] = "" if plan.gap is None else f"{plan.gap:.1%}"
    if plan.coverage_field is not None:
        row["Real windows"] = percent(plan.coverage_field)
    return row


def worst_peb(result: StoredPlan | FleetSize, tr: Translate = str) -> str:
    """One corner without a fix must not read as if there were no fix at all."""
    in_places = result.coverage > 0 and not math.isfinite(result.worst_peb_m)
    return tr("no fix in places") if in_places else metres(result.worst_peb_m)


def meets_goal(size: FleetSize) -> str:
    if size.meets_goal:
        return "yes"
    return "nearly everywhere" if size.coverage >= 0.99 else "in part" if size.coverage else "no"


def most_missed(anchors: Sequence[StoredAnchor], tr: Translate = str) -> str:
    """Such as 'A2 matters most: without it, 41% is covered.' Empty for an older file."""
    shares = {a.label: a.coverage_without for a in anchors if a.coverage_without is not None}
    if not shares:
        return ""
    least = percent(min(shares.values()))
    labels = [label for label, share in shares.items() if percent(share) == least]
    if len(labels) == len(shares):
        return tr("Without any one anchor, {} is covered.").format(least)
    text = tr("{} matters most: without it, {} is covered.")
    if len(labels) > 1:
        text = tr("{} matter most: without one of them, {} is covered.")
    return text.format(", ".join(labels), least)


def changes(file: PlanReader, plan: StoredPlan, tr: Translate = str) -> list[str]:
    """What a plan from `replan` changes, in paragraphs: first in brief, then drone by drone."""
    if plan.coverage_before is None:
        return []
    anchors, moves = {each.label: each for each in file.anchors(plan)}, file.moves(plan)
    drones = [each for each in anchors.values() if each.kind != "fixed"]
    new = [each.label for each in drones if each.moved_m is None]
    still = [each.label for each in drones if each.moved_m == 0]
    # A warning of a broken rule begins so. Only a pin keeps a drone in such a place.
    pinned = [label for label in still if (anchors[label].warning or "").startswith("It is ")]
    brief = [tr("Revision {}.").format(plan.revision)]
    if plan.lost:
        brief.append(tr("Gone: {}.").format(plan.lost))
    if moves:
        brief.append(tr("To move: {}.").format(", ".join(move.label for move in moves)))
        brief += [tr("To stay: {}.").format(", ".join(still))] if still else []
    else:
        brief.append(tr("Nobody moves.") if pinned else tr("Nobody need move."))
    brief += [tr("{} is pinned, but breaks a flight rule.").format(label) for label in pinned]
    if new:
        brief.append(tr("To send up: {}.").format(", ".join(new)))
    was, now = percent(plan.coverage_before), percent(plan.coverage)
    unmoved = percent(plan.coverage_unmoved or 0)
    text = tr("Coverage was {was} and is {now}.")
    if moves or new:
        text = tr("Coverage was {was} and will be {now}.")
        if unmoved != was:
            text = tr("Coverage was {was}, is {unmoved} as they hover now, and will be {now}.")
    brief.append(text.format(was=was, now=now, unmoved=unmoved))
    if (plan.coverage_unmoved or 0) > plan.coverage and any(move.reason for move in moves):
        brief.append(tr("It falls, but they cannot all stay."))
    lines = [" ".join(brief), *(_move(move, anchors.get(move.label), tr) for move in moves)]
    if moves:
        order = [tr("Move one drone at a time, in this order.")] if moves[1:] else []
        lines.append(" ".join([*order, tr("The ways do not allow for relief aircraft.")]))
    return lines


def _move(move: StoredMove, anchor: StoredAnchor | None, tr: Translate) -> str:
    away_m, side = (anchor.moved_m or 0, anchor.side) if anchor else (0, "")
    text = tr("{turn}. {label} moves {away_m:.1f} m")
    if move.reason:
        text = tr("{turn}. {label} is {reason}. It moves {away_m:.1f} m")
    text += tr(", to side {side}") if anchor and anchor.side else ""
    if move.geom is None:
        text += tr(", but no checked way was found. {directions} Its pilot must find one.")
    else:
        if (move.length_m or 0) > away_m + 10:
            text += tr(", by a way of {length_m:.0f} m")
        text += ": {directions}."
    return text.format(away_m=away_m, side=side, **vars(move))
