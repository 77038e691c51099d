"""The briefing's words: what the plan achieves, what it leaves, and what it assumes."""

import math

import numpy as np

from ....plan_format import percent
from ...arrays import Mask
from ...site.blind import REACH_M
from ..subject import Subject, metres, named_floors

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


def summary(subject: Subject) -> str:
    return (
        f"{subject.placement} cover {subject.coverage}: "
        f"there the position error bound (PEB) is at most {subject.goal_m:g} m. {subject.proof} "
        f"{subject.model}{_among_real_windows(subject)}"
    )


def _among_real_windows(subject: Subject) -> str:
    share = subject.plan.coverage_field
    where = ", counting all facades" * bool(subject.plan.facade_id)
    return "" if share is None else f" Among real windows, expect {percent(share)}{where}."


def _causes(subject: Subject) -> dict[str, Mask]:
    cells, goal_m = subject.cells, subject.goal_m
    if subject.scale.of_chance:
        fix, miss = f"gets a fix within {goal_m:g} m", 1 - cells.covered - 1e-9
        return {
            f"{fix} in 50 to 90% of the draws": (miss > 0.1) & (miss <= 0.5),
            f"{fix} in 10 to 50% of the draws": (miss > 0.5) & (miss <= 0.9),
            f"{fix} in under 10% of the draws": miss > 0.9,
        }
    return {
        f"gets a position, but its PEB is above {goal_m:g} m": (
            cells.served & ~cells.ambiguous & (cells.peb_m > goal_m)
        ),
        "is ambiguous: the ranges fit a second, distant point as well": (
            cells.served & cells.ambiguous
        ),
        f"is unserved: it gets no position within {subject.file.served_within_m:g} m": (
            ~cells.served
        ),
    }


def not_covered(subject: Subject) -> list[str]:
    cells = subject.cells
    found = [
        f"{percent(cells.share(which)).capitalize()} of {subject.measure}, on "
        f"{named_floors(np.unique(cells.floor[which]).tolist())}, {cause}."
        for cause, which in _causes(subject).items()
        if which.any()
    ]
    if left_out := sorted(set(range(subject.building.floors)) - set(cells.floors)):
        found.append(
            f"Nothing is known of {named_floors(left_out)}, which the plan was not asked for."
        )
    if subject.file.has_given_targets:
        found.append("Only the given targets were judged. Nothing is known of the rest of a floor.")
    if subject.plan.message:
        found.append(subject.plan.message)
    often = " in nine draws of ten or more" * subject.scale.of_chance
    return found or [f"Nothing: the whole floor area meets the goal{often}."]


def one_lost(subject: Subject) -> list[str]:
    plan = subject.plan
    if subject.scale.of_chance or not plan.targets:
        worst = ""
    elif math.isfinite(plan.worst_peb_one_lost_m):
        worst = (
            f"The worst PEB goes from {metres(plan.worst_peb_m)} to at most "
            f"{metres(plan.worst_peb_one_lost_m)}."
        )
    else:
        worst = "Some of the optimised targets then get no position at all."
    before, after = percent(plan.coverage), percent(plan.coverage_one_lost)
    change = f"stays at {after}" if before == after else f"goes from {before} to {after}"
    return [f"Coverage {change} without the anchor that is missed most. {worst}".strip()]


def assumptions(subject: Subject) -> list[str]:
    building, setting, run = subject.building, subject.file.setting, subject.file.run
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
        f"Its ground is {building.ground_z:.1f} m above sea level, by the terrain model."
        if run["has_terrain"] == "true"
        else "The ground is taken as level; its elevation is unknown."
    )
    error_m = float(run["range_error"] or 0)
    airspace = "inside the allowed airspace" if run["airspace_limited"] == "true" else "anywhere"
    return [
        f"The building has {building.floors} floor{'s' * (building.floors > 1)} and "
        f"is {building.height_m:.1f} m high."
        f"{source[building.floors_source]} {' '.join(building.notes)} {ground}",
        "Roof heights are as the footprints give them, or else worked out from floor counts.",
        f"{_windows(subject)} The firefighter's floor is known. Interior walls, smoke and echoes "
        "are not modelled.",
        *([f"Every range has an error of {error_m:g} m, beside its noise."] if error_m else []),
        "The PEB is a lower bound on the horizontal RMS error. It ranks placements; a real system "
        "will do worse.",
        f"Each anchor knows its own position to {setting('hover_error'):g} m on each axis"
        + (", which needs RTK." if setting("hover_error") < 1 else "."),
        *([f"Radio “{run['radio']}”: {', '.join(terms)}."] if terms else []),
        f"Drones may hover {airspace}, {setting('min_altitude'):g} to "
        f"{setting('max_altitude'):g} m above the ground, {setting('clearance'):g} m clear of "
        f"buildings and {setting('min_separation'):g} m apart.",
    ]


def _windows(subject: Subject) -> str:
    setting = subject.file.setting
    near = subject.building.footprint.buffer(REACH_M).intersects
    blind = " No signal enters through the walls marked as blind." * any(
        map(near, subject.file.blind_walls())
    )
    if not subject.scale.of_chance:
        return f"Signals bend at an edge level with the firefighter, on a wall of glass.{blind}"
    width_m, pitch_m = setting("window_width"), setting("window_pitch")
    windows = f"windows {width_m:g} m wide, every {pitch_m:g} m at unknown places"
    return (
        f"Signals enter through {'a glass front' if width_m >= pitch_m else windows}, from "
        f"{setting('sill'):g} to {setting('head'):g} m above each floor.{blind} The floors' "
        f"level is known to {setting('height_error'):g} m, and the firefighter stands or crawls."
    )
