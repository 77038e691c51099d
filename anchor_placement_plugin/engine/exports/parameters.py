"""Parameter files that keep a failsafe on the checked route, each setting with its reason."""

import math
from typing import NamedTuple

from ..flight.direct import nearest_m
from ..flight.launch import CEILING_MARGIN_M, Launch

_INTEGER, _REAL = 6, 9  # MAVLink's INT32 and REAL32
_EMERGENCY_SHARE = 0.05  # of the battery; there PX4 by default lands on the spot
MOST_CRITICAL_SHARE = 0.25  # that every version of PX4 accepts


class Setting(NamedTuple):
    name: str
    value: int | float  # PX4 stores an integer and a real number differently
    reason: str


class ParameterFile(NamedTuple):
    firmware: str
    ending: str  # of the file's name
    settings: list[Setting]

    def content(self, revision: str) -> bytes:
        header = f"# Failsafes for one plan, {revision}. The launch sheet explains each line.\n"
        if self.ending.endswith(".param"):
            rows = [f"{name},{value:g}\n" for name, value, _ in self.settings]
        else:
            rows = [
                f"1\t1\t{name}\t{value:g}\t{_REAL if isinstance(value, float) else _INTEGER}\n"
                for name, value, _ in self.settings
            ]
        return "".join([header, *rows]).encode()


def critical_share(launch: Launch) -> float:
    """The share of a battery that brings a PX4 drone home from anywhere on its route.

    PX4 may rejoin the mission on the way out, and then flies to the hover point before it returns.
    """
    slots = [flight.slot for flight in launch.flights]
    travel_s = max(slot.aloft_s - slot.wait_s for slot in slots)
    return math.ceil(100 * (travel_s / 60 / launch.options.endurance + _EMERGENCY_SHARE)) / 100


def px4(launch: Launch) -> list[ParameterFile]:
    critical = min(max(critical_share(launch), 0.07), MOST_CRITICAL_SHARE)
    settings = [
        Setting(
            "RTL_TYPE",
            2,
            "A return follows the mission to its landing, without the hold. A drone that is on "
            "its way out goes on to its place first.",
        ),
        Setting("NAV_RCL_ACT", 2, "A lost radio link starts that return."),
        Setting(
            "COM_FAIL_ACT_T",
            0.0,
            "No pause before it, after which the drone would fly straight to the nearest waypoint.",
        ),
        Setting("COM_LOW_BAT_ACT", 3, "A critical battery starts it too; an empty one lands."),
        Setting(
            "BAT_CRIT_THR",
            critical,
            "The share of the battery that counts as critical. It is enough to fly the route out "
            f"and back, if a full one lasts {launch.options.endurance:g} min. Keep yours if it is "
            "higher.",
        ),
        Setting("BAT_LOW_THR", round(max(critical + 0.05, 0.15), 2), "The warning before that."),
        Setting("GF_MAX_VER_DIST", float(launch.ceiling_m), "The ceiling, in m above take-off."),
        Setting("GF_ACTION", 3, "At the ceiling or the fence, return instead of hovering."),
    ]
    if launch.in_turn:
        settings.insert(2, Setting("COM_RCL_EXCEPT", 1, _KEEP_TURN))
    if height_m := _return_height_m(launch):
        settings += [
            Setting("RTL_RETURN_ALT", float(height_m), f"{_STRAIGHT}, in m."),
            Setting("RTL_CONE_ANG", 0, _NO_CONE),
        ]
    return [ParameterFile("PX4", "px4.params", settings)]


def arducopter(launch: Launch) -> list[ParameterFile]:
    """Version 4.7 renamed some parameters, and changed their centimetres to metres."""
    older = _arducopter(launch, ("WPNAV_SPEED", "WPNAV_RADIUS", "RTL_ALT"), "cm")
    newer = _arducopter(launch, ("WP_SPD", "WP_RADIUS_M", "RTL_ALT_M"), "m")
    return [
        ParameterFile("ArduCopter before 4.7", "arducopter-before-4-7.param", older),
        ParameterFile("ArduCopter from 4.7", "arducopter-from-4-7.param", newer),
    ]


_KEEP_TURN = (
    "But not during the mission, which goes on by the timetable: drones that lost their links "
    "together would meet over their take-off point."
)
_STRAIGHT = "The height of a straight return, should it come to one"
_NO_CONE = "Climb to that height even near home."


def _arducopter(launch: Launch, names: tuple[str, str, str], unit: str) -> list[Setting]:
    # SmartRTL needs nothing in the mission. The alternative, a return path marked with command
    # 188, makes older firmware refuse the whole mission, or fly straight to the landing.
    speed, radius, return_height = names
    per_m, height_m = 100 if unit == "cm" else 1, _return_height_m(launch)
    radio, battery, fence = (4, 3, 3) if height_m else (5, 4, 5)
    otherwise = "flies straight home" if height_m else "lands where it is"
    settings = [
        Setting(
            "FS_THR_ENABLE",
            radio,
            "A lost radio link starts SmartRTL, which retraces the flown track. If that is not "
            f"available, the drone {otherwise}.",
        ),
        Setting("BATT_FS_LOW_ACT", battery, "A low battery starts SmartRTL too."),
        Setting("SRTL_ACCURACY", 0.5, "SmartRTL keeps within this many m of the track."),
        Setting(radius, 0.5 * per_m, f"It cuts a corner by no more than this many {unit}."),
        Setting(speed, launch.speed_m_s * per_m, f"It flies at the mission's speed, in {unit}/s."),
        Setting("FENCE_ENABLE", 1, "Turns the fence on."),
        Setting("FENCE_TYPE", 5, "The fence is a ceiling and any polygon you load; no circle."),
        Setting("FENCE_ALT_MAX", launch.ceiling_m, "The ceiling, in m above take-off."),
        Setting("FENCE_ACTION", fence, "At the fence, start SmartRTL."),
    ]
    if launch.in_turn:
        settings.insert(1, Setting("FS_OPTIONS", 19, _KEEP_TURN))  # 1 + 2, and the default of 16
    if height_m:
        settings += [
            Setting(return_height, height_m * per_m, f"{_STRAIGHT}, in {unit}."),
            Setting("RTL_CONE_SLOPE", 0, _NO_CONE),
        ]
    return settings


def _return_height_m(launch: Launch) -> int | None:
    """A height for a straight return that is safe for every drone, and under the ceiling."""
    safe_m = launch.safe_returns_m
    usable_m = range(safe_m.start, min(safe_m.stop, launch.ceiling_m - CEILING_MARGIN_M + 1))
    if len(usable_m) > 2:  # a drone holds its height only to about a metre
        usable_m = usable_m[1:-1]
    transit_m = max(flight.height_m(flight.route.transit_z) for flight in launch.flights)
    return nearest_m(usable_m, transit_m) if usable_m else None
