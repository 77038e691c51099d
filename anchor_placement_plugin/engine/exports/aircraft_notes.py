"""What the launch sheet says about each make of aircraft."""

import math
from collections.abc import Iterator

from ..flight.launch import Launch
from ..flight.timetable import clock
from . import parameters, wpml
from .advice import named_by_breach

# Nearer to home than this, some DJI aircraft return without climbing.
_DJI_NEAR_HOME_M = 50.0
_LANDED_WITH_PERCENT = 10
_RESTORE = (
    "Save each drone's parameters before you load the file, and restore them afterwards: the "
    "file holds for this site only."
)


def px4(launch: Launch) -> list[str]:
    return [
        "These missions are for PX4: ArduPilot would ignore their heading.",
        f"{_RESTORE} It is for system id 1; for another, change its first column.",
        "After a pause, a return rejoins the mission at the nearest waypoint. The way out and the "
        "way back share theirs, so a drone that was nearly home may fly the whole route again. "
        "PX4 1.15 always does, by its source code. Land it by hand if it turns away.",
        "In a simulator PX4 stalled for up to 17 s at some waypoints. These missions give it a "
        "wider radius there, which should help (unverified). The timetable allows for no "
        "stall: one makes that drone late, and uses up some of its reserve.",
        "The timetable counts on the defaults of MPC_Z_V_AUTO_UP, MPC_Z_V_AUTO_DN, MPC_TKO_SPEED "
        "and MPC_LAND_SPEED.",
        "A return that starts after you have left the mission flies straight, at least to the "
        "nearest waypoint. Load no rally points.",
        *_default_return_caution(launch, "PX4", 30),
    ]


def px4_cautions(launch: Launch) -> list[str]:
    share, most = parameters.critical_share(launch), parameters.MOST_CRITICAL_SHARE
    caution = (
        f"Flying a route out and back can take {share:.0%} of a battery, more than the {most:.0%} "
        "at which the file has PX4 return. Watch the batteries, and bring a low one back yourself."
    )
    return [caution] if share > most else []


def arducopter(launch: Launch) -> list[str]:
    back_s = max(flight.slot.back_s[1] for flight in launch.flights)
    share = math.ceil(100 * back_s / 60 / launch.options.endurance) + _LANDED_WITH_PERCENT
    return [
        "These missions are for ArduCopter. The format has no fence: draw one yourself.",
        f"{_RESTORE} Load the one for your version.",
        f"The file sets no battery threshold, as only you know the pack. The way back takes up to "
        f"{clock(back_s)} min: set BATT_LOW_MAH to {share}% of the pack's capacity or more.",
        "By default the height comes from the barometer, which drifts by more than a plan allows. "
        "With RTK, and only then, set EK3_SRC1_POSZ to 3 to take it from GNSS.",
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
        "that its hover time is the wait in the timetable: that DJI accepts so long a hover is "
        "unverified.",
        "By its documentation, DJI interrupts a route for an obstacle, poor GNSS or strong wind. "
        "That drone then falls behind the timetable, and its battery runs on: bring it back.",
        "If the link is lost, the mission goes on by the timetable, and lands.",
        "DJI's low-battery return leaves the route, and no mission can change that. After a "
        "countdown, the drone climbs to its return height and flies straight home; with less "
        "charge still, it lands on the spot. Choose the preset return, as an “optimal” one finds "
        "a way of its own, which is not checked.",
        f"The missions set these return heights: {heights}. Set the same in the app. {verdict}",
        "The missions hold no fence. Set the greatest altitude in the app: the lowest limit over "
        f"the routes is {math.floor(launch.limit_m + 0.01)} m above take-off.",
    ]


def dji_cautions(launch: Launch, aircraft: wpml.Aircraft) -> list[str]:
    crowded = [flight.label for flight in launch.flights if wpml.has_crowded_waypoints(flight)]
    found = list(_dji_returns(launch))
    if not aircraft.documented:
        found.append(
            f"The codes for the {aircraft.name} come from third parties, and are unverified. Check "
            "that the app names your aircraft when it imports a mission."
        )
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


def _default_return_caution(launch: Launch, firmware: str, height_m: int) -> list[str]:
    breaches = named_by_breach({f: f.direct.breach(height_m) for f in launch.flights})
    unsafe = f"Without the file, {firmware} returns straight at {height_m} m, and {breaches}."
    return [unsafe] if breaches else []
