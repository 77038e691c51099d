"""A run of many buildings at a glance: their order, their colours, and why each falls short."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from statistics import median_low
from typing import NamedTuple

from .plan_format import StoredBuilding, StoredPlan, StoredSettings
from .plan_reader import PlanReader
from .plan_text import Translate, mode_and_radio, walls_name
from .rounding import percent
from .shortfall import main_reason
from .words import NO_ROOMS


class Band(NamedTuple):
    """The buildings whose coverage is at least `least`, and below that of the band before."""

    least: float
    label: str
    colour: str


# The colours grow darker as the coverage falls, so the map also reads in black and white.
BANDS = (
    Band(0.9, "90% or more", "#c2e0ef"),
    Band(0.75, "75 to 90%", "#fdc572"),
    Band(0.5, "50 to 75%", "#e87d2a"),
    Band(0.0, "Under 50%", "#9c3208"),
)
NO_PLAN = Band(-math.inf, "No plan", "#3b2a4d")
_ROUNDING = 1e-9  # as in `percent`, so that a building that reads 90% is in that band


def band_of(building: StoredBuilding) -> Band:
    if building.coverage is None:
        return NO_PLAN
    return next((each for each in BANDS if building.coverage >= each.least - _ROUNDING), NO_PLAN)


def band_filters() -> dict[Band, str]:
    """For each of BANDS, the QGIS expression that selects its rows of the layer `buildings`."""
    limits = [2.0, *(band.least - _ROUNDING for band in BANDS)]
    return {
        band: f'"coverage" >= {least:.9f} AND "coverage" < {below:.9f}'
        for band, below, least in zip(BANDS, limits, limits[1:])
    }


def worst_first(buildings: Iterable[StoredBuilding]) -> list[StoredBuilding]:
    """Those without a plan, then the others by their coverage, and last what has no rooms."""
    return sorted(
        buildings,
        key=lambda each: (_has_no_rooms(each), -1 if each.coverage is None else each.coverage),
    )


def _has_no_rooms(building: StoredBuilding) -> bool:
    return (building.message or "").startswith(NO_ROOMS)


def tally(buildings: Sequence[StoredBuilding], tr: Translate = str) -> str:
    """How many buildings are well covered, what is typical, and how many have no plan."""
    bands = [band_of(building) for building in buildings if not _has_no_rooms(building)]
    text = tr("Covered to 90% or more: {:,} of {:,} buildings.")
    sentences = [text.format(bands.count(BANDS[0]), len(bands))]
    if shares := [each.coverage for each in buildings if each.coverage is not None]:
        sentences.append(tr("The median plan covers {}.").format(percent(median_low(shares))))
    if NO_PLAN in bands:
        sentences.append(tr("Without a plan: {:,}.").format(bands.count(NO_PLAN)))
    if others := len(buildings) - len(bands):
        sentences.append(tr("Roofs, tanks and the like, listed last: {:,}.").format(others))
    return " ".join(sentences)


def basis(settings: StoredSettings, plans: Sequence[StoredPlan], tr: Translate = str) -> str:
    """What "covered" means in this run: the fleet, the goal, the model and the radio."""
    counts = sorted({plan.drones for plan in plans}) or [settings.drones]  # type: ignore[list-item]
    drones = counts[0] if len(counts) == 1 else tr("{} to {}").format(counts[0], counts[-1])
    text = tr("Each building has {} anchors").format(drones)
    if settings.floors:
        text += tr(", and is judged only on the floors that were asked for")
    if settings.has_given_targets:
        text += tr(", and is judged only at the given points")
    walls = f" {walls_name(settings, tr)}." if any(plan.has_draws for plan in plans) else ""
    return f"{mode_and_radio(settings, tr)}{walls} {text}."


def with_plans(file: PlanReader, plans: Sequence[StoredPlan]) -> list[StoredBuilding]:
    """The buildings of `plans`, each with that plan's coverage and reason.

    If `plans` are the best of every building, those without a plan are there too.
    """
    chosen, buildings = {plan.building_id: plan for plan in plans}, file.requested_buildings()
    planned = {each.building_id for each in buildings if each.coverage is not None}
    whole = planned == set(chosen) and all(plan.rank == 1 for plan in plans)
    found = []
    for building in buildings:
        plan = chosen.get(building.building_id)
        if plan is not None and plan.rank != 1:
            words = main_reason(file.cells(plan), file.settings.goal, plan.coverage)
            found.append(replace(building, coverage=plan.coverage, reason=words))
        elif plan is not None or whole:
            found.append(replace(building, reason=reason(file, building)))
    if lost := set(chosen) - {each.building_id for each in found}:
        raise file.damaged("buildings", f"building {min(lost)} is missing")
    return found


def reason(file: PlanReader, building: StoredBuilding) -> str:
    """Why it has no plan, or else the main reason for what is not covered, if anything is not."""
    if building.coverage is None:
        return (building.message or "").partition("\n")[0]
    if building.reason or building.coverage >= 1:
        return building.reason
    # Formats 1 and 2 did not store it.
    plans = file.plans(building.building_id)
    return main_reason(file.cells(plans[0]), file.settings.goal, building.coverage) if plans else ""
