"""What the launch sheet says about each make of aircraft."""

import math
from collections.abc import Iterator

from ..flight.launch import Launch
from ..flight.timetable import clock
from . import wpml
from .advice import named_by_breach

# Nearer to home than this, some DJI aircraft return without climbing.
_DJI_NEAR_HOME_M = 50.0
_RESTORE = (
    "Save each drone's parameters before you load the file, and restore them afterwards: the "
    "file holds for this site only."
)


def px4(launch: Launch) -> list[str]:
    return [
        "These missions are for PX4: ArduPilot would ignore their heading.",
        f"{_RESTORE} It is for system id 1; for another, change its first column.",
        _battery(launch, "BAT_CRIT_THR", "BAT_EMERGEN_THR, where the drone lands on the spot"),
        "The timetable counts on the defaults of MPC_Z_V_AUTO_UP, MPC_Z_V_AUTO_DN, MPC_TKO_SPEED "
        "and MPC_LAND_SPEED.",
        "A return that starts after you have left the mission flies straight, at least to the "
        "nearest waypoint. Load no rally points.",
        *_default_return_caution(launch, "PX4", 30),
    ]


def arducopter(launch: Launch) -> list[str]:
    return [
        "These missions are for ArduCopter. The format has no fence: draw one yourself.",
        f"{_RESTORE} Load the one for your version.",
        _battery(launch, "BATT_LOW_VOLT or BATT_LOW_MAH", "the pack is empty"),
        "The timetable counts on the default speeds of climb, descent and landing.",
        "SmartRTL needs a good position when you arm: do not start after “SmartRTL deactivated”. "
        "The switch for RTL still flies straight, and so may FS_GCS_ENABLE and BATT_FS_CRT_ACT if "
        "you have set them: give those two the value of BATT_FS_LOW_ACT. Load no rally points.",
        *_default_return_caution(launch, "ArduCopter", 15),
    ]


def dji(launch: Launch, aircraft: wpml.Aircraft) -> list[str]:
    unsafe = any(_dji_returns(launch))
    verdict = "Mind the cautions about them." if unsafe else "From each hover point they are safe."
    heights = ", ".join(f"{f.label} {wpml.return_height_m(f)} m" for f in launch.flights)
    has_camera = aircraft.payload != wpml.OTHER_PAYLOAD
    payload = "" if has_camera else " They name no camera: choose yours in the app."
    return [
        f"These missions are for the DJI {aircraft.name}.{payload} After importing each, check "
        "that its hover time is the wait in the timetable.",
        "If the link is lost, the mission goes on by the timetable, and lands.",
        "DJI's low-battery return leaves the route, and no mission can change that. After a "
        "countdown, the drone climbs to its return height and flies straight home; with less "
        "charge still, it lands on the spot. Choose the preset return, as an “optimal” one finds "
        "a way of its own, which is not checked.",
        f"The missions set these return heights: {heights}. Set the same in the app. {verdict}",
        "The missions hold no fence. Set the greatest altitude in the app: the lowest limit over "
        f"the routes is {math.floor(launch.limit_m + 0.01)} m above take-off.",
    ]


def dji_cautions(launch: Launch) -> list[str]:
    crowded = [flight.label for flight in launch.flights if wpml.has_crowded_waypoints(flight)]
    found = list(_dji_returns(launch))
    if crowded:
        found.append(
            f"Two waypoints of {', '.join(crowded)} are under 0.5 m apart. Check that the app "
            "accepts them."
        )
    return found


def _dji_returns(launch: Launch) -> Iterator[str]:
    remedy = "Cancel such a return, and fly back along the route."
    at_height = {f: f.direct.breach(wpml.return_height_m(f)) for f in launch.flights}
    if breaches := named_by_breach(at_height):
        yield (
            f"DJI's low-battery return is not safe at any of its heights, which begin at "
            f"{wpml.LOWEST_RETURN_M} m: {breaches}. {remedy}"
        )
    near = [f for f in launch.flights if math.dist(*f.route.track[[0, -1]]) <= _DJI_NEAR_HOME_M]
    if breaches := named_by_breach({flight: flight.direct.level_breach for flight in near}):
        yield (
            f"Within about {_DJI_NEAR_HOME_M:g} m of home, DJI's low-battery return may not climb "
            f"at all. Then {breaches}. {remedy}"
        )


def _battery(launch: Launch, threshold: str, end: str) -> str:
    back_s = max(flight.slot.back_s[1] for flight in launch.flights)
    return (
        f"The file sets no battery threshold, as only you know the pack. The way back takes up "
        f"to {clock(back_s)} min: set {threshold} to leave more than that before {end}."
    )


def _default_return_caution(launch: Launch, firmware: str, height_m: int) -> list[str]:
    breaches = named_by_breach({f: f.direct.breach(height_m) for f in launch.flights})
    unsafe = f"Without the file, {firmware} returns straight at {height_m} m, and {breaches}."
    return [unsafe] if breaches else []
