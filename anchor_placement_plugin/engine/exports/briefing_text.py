"""The briefing's words: what the plan achieves, what it leaves, and what it assumes."""

import math

from ...common.plan_format import metres, percent, tenths
from ...common.words import CAUSES, shortfall
from ..pictures.plan_view import PlanView, named_floors
from ..site.blind import REACH_M

_RADIO_TERMS = {
    "radio_frequency_ghz": ("frequency", "GHz"),
    "radio_bandwidth_mhz": ("bandwidth", "MHz"),
    "radio_tx_power_dbm": ("transmit power", "dBm"),
    "radio_tx_gain_db": ("transmit gain", "dB"),
    "radio_rx_gain_db": ("receive gain", "dB"),
    "radio_noise_figure_db": ("noise figure", "dB"),
    "radio_entry_loss_db": ("entry loss", "dB"),
    "radio_indoor_loss_db_per_m": ("indoor loss", "dB/m"),
    "radio_processing_gain_db": ("processing gain", "dB"),
    "radio_min_snr_db": ("least SNR", "dB"),
}


def summary(view: PlanView) -> str:
    luck = ""
    if view.scale.of_chance:
        luck = f" With bad luck (one time in ten), {percent(view.plan.coverage_low or 0)}."
    return (
        f"{view.placement} cover {view.coverage}, with a fix within {view.goal_m:g} m "
        f"at best.{luck} {view.model}{_among_real_windows(view)}"
    )


def _among_real_windows(view: PlanView) -> str:
    share = view.plan.coverage_field
    where = ", counting all facades" * bool(view.plan.facade_id)
    return "" if share is None else f" Among real windows, expect {percent(share)}{where}."


def not_covered(view: PlanView) -> list[str]:
    cells, goal_m = view.cells, view.goal_m
    columns = {**vars(cells), "area_m2": cells.area_m2}
    rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    found = []
    for miss in shortfall(rows, goal_m, view.plan.coverage):
        share = f"{miss.points}%" if miss.points else "Under 1%"
        where = f", mostly on {named_floors(list(miss.floors))}," * (
            list(miss.floors) != cells.floors
        )
        cause = CAUSES[miss.cause].format(goal=f"{goal_m:g}")
        found.append(f"{share} of {view.measure}{where} {cause}.")
    if found and view.plan.facade_id:
        found.append("Only signals through this facade count.")
    if left_out := sorted(set(range(view.building.floors)) - set(cells.floors)):
        found.append(
            f"Nothing is known of {named_floors(left_out)}, which the plan was not asked for."
        )
    if view.file.has_given_targets:
        found.append("Only the given points were judged. Nothing is known of the rest of a floor.")
    return found or ["Nothing: the whole floor area meets the goal."]


def one_lost(view: PlanView) -> list[str]:
    before, after = percent(view.plan.coverage), percent(view.plan.coverage_one_lost)
    change = f"stays at {after}" if before == after else f"goes from {before} to {after}"
    return [f"Coverage {change} without the anchor that is missed most."]


def figures(view: PlanView) -> list[str]:
    """For a researcher."""
    plan, lost = view.plan, ""
    if plan.targets and not view.scale.of_chance:
        lost = "With one anchor lost, some of the optimised targets get no position at all."
        if math.isfinite(plan.worst_peb_one_lost_m):
            lost = (
                f"With one anchor lost, the worst PEB goes from {metres(plan.worst_peb_m)} to at "
                f"most {metres(plan.worst_peb_one_lost_m)}."
            )
    covered = (
        f"{view.coverage.capitalize()} has a position error bound (PEB) of at most "
        f"{view.goal_m:g} m, and no mirror image. {view.proof}"
    )
    return list(filter(None, [covered, lost, plan.message]))


def assumptions(view: PlanView) -> list[str]:
    building, setting, run = view.building, view.file.setting, view.file.run
    source = {
        "field": "",
        "height": " The floor count is worked out from the height.",
        "default": " Both are guesses: check them on site.",
    }
    terms = [
        f"{term} {float(run[key]):g} {unit}"
        for key, (term, unit) in _RADIO_TERMS.items()
        if key in run and math.isfinite(float(run[key]))
    ]
    ground = (
        f"Its ground is {tenths(building.ground_z)} m above sea level, by the terrain model."
        if run["has_terrain"] == "true"
        else "The ground is taken as level; its elevation is unknown."
    )
    error_m = float(run["range_error"] or 0)
    airspace = "inside the allowed airspace" if run["airspace_limited"] == "true" else "anywhere"
    return [
        f"The building has {building.floors} floor{'s' * (building.floors > 1)} and "
        f"is {building.height_m:.1f} m high."
        f"{source[building.floors_source]} {' '.join(building.notes)} {ground}",
        *([f"The buildings are {run['credit']}."] if "credit" in run else []),
        "Roof heights are as the footprints give them, or else worked out from floor counts.",
        f"{_windows(view)} The firefighter's floor is known. Interior walls, smoke and echoes "
        "are not modelled.",
        *([f"Every range has an error of {error_m:g} m, beside its noise."] if error_m else []),
        "Every error here is a lower bound on the horizontal RMS error. It ranks placements; a "
        "real system will do worse.",
        f"Each anchor knows its own position to {setting('hover_error'):g} m on each axis"
        + (", which needs RTK." if setting("hover_error") < 1 else "."),
        *([f"Radio “{run['radio']}”: {', '.join(terms)}."] if terms else []),
        f"Drones may hover {airspace}, {setting('min_altitude'):g} to "
        f"{setting('max_altitude'):g} m above the ground, {setting('clearance'):g} m clear of "
        f"buildings and {setting('min_separation'):g} m apart.",
    ]


def _windows(view: PlanView) -> str:
    setting = view.file.setting
    near = view.building.footprint.buffer(REACH_M).intersects
    blind = " No signal enters through the walls marked as blind." * any(
        map(near, view.file.blind_walls())
    )
    if not view.scale.of_chance:
        return f"Signals bend at an edge level with the firefighter, on a wall of glass.{blind}"
    width_m, pitch_m = setting("window_width"), setting("window_pitch")
    windows = f"windows {width_m:g} m wide, every {pitch_m:g} m at unknown places"
    return (
        f"Signals enter through {'a glass front' if width_m >= pitch_m else windows}, from "
        f"{setting('sill'):g} to {setting('head'):g} m above each floor.{blind} The floors' "
        f"level is known to {setting('height_error'):g} m, and the firefighter stands or crawls."
    )
