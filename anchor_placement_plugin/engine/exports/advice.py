"""What the pilot is told with a set of routes."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date

import shapely

from ...common.words import one_line
from ..flight import legs
from ..flight.launch import Flight, Launch
from ..flight.timetable import CARRY_OFF_S, LATE_S, clock
from ..pictures.plan_view import PlanView

BEFORE_FLIGHT = (
    "The pilot checks each mission in the ground station, and on site, before flying it. "
    "Trees, wires, cranes, balconies and people are not in the data. A plan is no permission "
    "to fly.",
    "Arm each drone exactly on its take-off point: its mission's heights count from there, and "
    "it lands there.",
    "These missions and failsafes have been flown in PX4 and ArduCopter simulators only, and by no "
    "aircraft. Try them in the open first.",
)
_SURPRISING_ELEVATION_M = 5.0


def today() -> str:
    return date.today().isoformat()


def whereabouts(view: PlanView) -> list[str]:
    """The building's name and address, where the data has them and its id does not say them."""
    building = view.building
    texts = dict.fromkeys(map(one_line, (building.name, building.address)))
    return [text for text in texts if text and text != building.building_id]


def overview(launch: Launch) -> str:
    hold = f"All are in place together for {clock(launch.timetable.hold_s)} min."
    orders = [", ".join(flight.label for flight in queue) for queue in launch.queues]
    if not launch.in_turn:
        return f"{', '.join(orders)} may fly at once: their routes stay apart. {hold}"
    return (
        f"Launch order: {'; from another point, '.join(orders)}. They come back in reverse. {hold}"
    )


def timetable(launch: Launch) -> list[list[str]]:
    """The heads of the columns, then a row for each drone."""

    def between(times_s: tuple[float, float]) -> str:
        return f"{clock(math.floor(times_s[0]))}-{clock(math.ceil(times_s[1]))}"

    rows = [["Drone", "Start", "Arrives", "Waits", "Leaves", "Lands", "Longest flight"]]
    for flight in launch.flights:
        slot = flight.slot
        row = [flight.label, clock(slot.start_s), between(slot.arrives_s), clock(slot.wait_s)]
        rows.append([*row, between(slot.leaves_s), between(slot.lands_s), clock(slot.aloft_s)])
    return rows


def timetable_rules(launch: Launch) -> list[str]:
    from_s = launch.timetable.together_s
    until_s = from_s + launch.timetable.hold_s
    rules = [
        f"Times are minutes and seconds on one stopwatch. Start each mission at its time or up to "
        f"{LATE_S} s later, never sooner. All are then in place from {clock(from_s)} to "
        f"{clock(until_s)}, and keep a quarter of their {launch.endurance_min:g} min in reserve.",
        "The times allow for climbing at {:g} to {:g} m/s, descending at {:g} to {:g} m/s, a "
        "slower last {:g} m, and {:.0%} of the speed. Time your aircraft.".format(
            *legs.CLIMB_RANGE_M_S[::-1],
            *legs.DESCENT_RANGE_M_S[::-1],
            legs.LOW_M,
            legs.SLOWEST_SHARE,
        ),
    ]
    if launch.in_turn:
        rules += [
            f"Carry each drone off its take-off point within {CARRY_OFF_S} s of landing: the next "
            "comes down on the same spot. Leave a drone that misses its start on the ground.",
            "A return that you or a failsafe start ignores this order, and may meet another drone: "
            "be ready to take over. A take-off point for each drone avoids that, and gives a "
            "longer hold.",
        ]
    return rules


def straight_return(launch: Launch) -> list[str]:
    """Safe heights for flying straight home, for a pilot who presses Return."""

    def heights(safe_m: range) -> str:
        return f"{safe_m[0]}-{safe_m[-1]} m" if safe_m else "none"

    each = [f"{flight.label}: {heights(flight.direct.safe_m())}" for flight in launch.flights]
    verdict = "There is no return height that is safe for all drones."
    if safe_m := launch.safe_returns_m:
        verdict = f"The lowest safe return height for all is {safe_m[0]} m (up to {safe_m[-1]} m)."
    return [
        verdict,
        f"Safe heights for {'; '.join(each)}.",
        "These heights are above take-off. They hold from the hover points, with the other drones "
        "in place, and only if the drone climbs to them even near home, which by default "
        "autopilots do not.",
    ]


def named_by_breach(breaches: Mapping[Flight, str | None]) -> str:
    """Such as 'A1, A2 would be inside a no-fly zone'; empty if there is no breach."""
    labels = defaultdict(list)
    for flight, breach in breaches.items():
        if breach:
            labels[breach].append(flight.label)
    return "; ".join(f"{', '.join(names)} would be {breach}" for breach, names in labels.items())


def ceiling_cautions(launch: Launch) -> list[str]:
    if launch.ceiling_m <= launch.limit_m + 0.01:
        return []
    return [
        f"The ceiling is set to {launch.ceiling_m} m above take-off, to leave the routes room. It "
        f"does not guard the lowest limit over them, at {math.floor(launch.limit_m + 0.01)} m."
    ]


def _without_straight_return(launch: Launch) -> list[str]:
    stuck = [flight for flight in launch.flights if not flight.direct.safe_m()]
    breaches = named_by_breach({f: f.direct.breach(f.direct.over_roofs_m) for f in stuck})
    verdict = (
        f"There is no safe height for a straight return of {', '.join(f.label for f in stuck)}: "
        f"even above the known roofs, {breaches}. Bring them back along the route."
    )
    return [verdict] if stuck else []


def doubts(view: PlanView) -> list[str]:
    """The warnings that the planner saw, and that the pilot has not."""
    return [f"When this was planned: {warning}" for warning in view.file.settings.warnings]


def cautions(view: PlanView, launch: Launch) -> list[str]:
    """Warnings about these particular routes."""
    site, found = launch.space.site, doubts(view)
    if site.terrain is None:
        found.append(
            "The plan has no terrain, so the ground is taken as level. Every height is wrong by "
            "as much as the take-off point lies above or below the building's ground, and a "
            "take-off elevation cannot correct that. On a slope, plan again with a terrain model."
        )
    if site.airspace is None:
        found.append("The plan has no allowed airspace, so the routes are not held to any.")
    if view.plan.status == "given":
        found.append("Every anchor of this layout is taken to be a drone. Fly none to a mast.")
    if better := launch.timetable.better_speed:
        found.append(
            f"A --speed of {better[0]:g} m/s would hold longer: {clock(better[1])} min. The higher "
            "the speed, the more waiting it takes to allow for a drone that is slow to reach it."
        )
    mapped = shapely.GeometryCollection([each.footprint for each in site.buildings]).convex_hull
    beyond = [each.label for each in launch.flights if not mapped.covers(each.route.line)]
    if beyond:
        found.append(
            f"{', '.join(beyond)} will fly beyond the outermost buildings in the data. "
            "Check that nothing stands there."
        )
    outline = view.building.footprint
    over = [each.label for each in launch.flights if outline.intersects(each.route.line)]
    if over:
        found.append(f"{', '.join(over)} will fly over the building itself. Mind smoke and heat.")
    for flight in launch.flights:
        found += _flight_cautions(launch, flight)
    found += _without_straight_return(launch)
    return list(dict.fromkeys(found))


def _flight_cautions(launch: Launch, flight: Flight) -> Iterator[str]:
    route, space = flight.route, launch.space
    start = route.track[0]
    off_m = route.takeoff_z - space.ground_z(start)
    if abs(off_m) > _SURPRISING_ELEVATION_M:
        yield (
            f"The elevation given for {flight.takeoff} is {abs(off_m):.1f} m "
            f"{'above' if off_m > 0 else 'below'} the terrain model, so the drone flies that much "
            f"{'lower' if off_m > 0 else 'higher'} than it would by the model. Check that it is in "
            "metres above sea level, not above the ellipsoid, and that the model is right at "
            "the building."
        )
    stack = space.allowed_levels(shapely.Point(start), route.takeoff_z)
    if stack and (under_m := stack[0][0] - route.takeoff_z) > 0:
        yield (
            f"At {flight.takeoff} the allowed airspace begins {math.ceil(under_m)} m up. The climb "
            "to it and the landing are vertical: check that they are permitted."
        )
    if route.hover_z < route.takeoff_z:
        yield (
            f"{flight.label} hovers {route.takeoff_z - route.hover_z:.1f} m below its "
            "take-off point. Check that the autopilot accepts a negative height."
        )
