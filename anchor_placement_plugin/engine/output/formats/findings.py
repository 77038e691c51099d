"""The briefing's words: what the plan achieves, what it leaves, and what it assumes."""

import math

import numpy as np

from ....plan_format import percent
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
        f"there the position error bound (PEB) is at most {subject.goal_m:g} m. {subject.proof}"
    )


def not_covered(subject: Subject) -> list[str]:
    cells, goal_m = subject.cells, subject.goal_m
    causes = {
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
    found = [
        f"{percent(cells.share(which)).capitalize()} of {subject.measure}, on "
        f"{named_floors(np.unique(cells.floor[which]).tolist())}, {cause}."
        for cause, which in causes.items()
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
    return found or ["Nothing: the whole floor area meets the goal."]


def one_lost(subject: Subject) -> list[str]:
    plan = subject.plan
    if math.isfinite(plan.worst_peb_one_lost_m):
        worst = (
            f"The worst PEB goes from {metres(plan.worst_peb_m)} to at most "
            f"{metres(plan.worst_peb_one_lost_m)}."
        )
    else:
        worst = "Some of the optimised targets then get no position at all."
    before, after = percent(plan.coverage), percent(plan.coverage_one_lost)
    change = f"stays at {after}" if before == after else f"goes from {before} to {after}"
    return [f"Coverage {change} without the anchor that is missed most. {worst}"]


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
    airspace = "inside the allowed airspace" if run["airspace_limited"] == "true" else "anywhere"
    return [
        f"The building has {building.floors} floor{'s' * (building.floors > 1)} and "
        f"is {building.height_m:.1f} m high."
        f"{source[building.floors_source]} {' '.join(building.notes)} {ground}",
        "Roof heights are as the footprints give them, or else worked out from floor counts.",
        "Signals enter through a band of windows on every floor, and the firefighter's floor is "
        "known. Interior walls, smoke and echoes are not modelled.",
        "The PEB is a lower bound on the horizontal RMS error. It ranks placements; a real system "
        "will do worse.",
        f"Each anchor knows its own position to {setting('hover_error'):g} m on each axis"
        + (", which needs RTK." if setting("hover_error") < 1 else "."),
        *([f"Radio “{run['radio']}”: {', '.join(terms)}."] if terms else []),
        f"Drones may hover {airspace}, {setting('min_altitude'):g} to "
        f"{setting('max_altitude'):g} m above the ground, {setting('clearance'):g} m clear of "
        f"buildings and {setting('min_separation'):g} m apart.",
    ]
