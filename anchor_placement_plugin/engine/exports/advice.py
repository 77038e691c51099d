"""What the pilot is told with a set of routes."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date

import numpy as np
import shapely

from ...common.words import one_line
from ..flight.keep_out import HEAT_M
from ..flight.launch import Flight, Launch
from ..flight.legs import way_out
from ..flight.space import ROOMY_M
from ..flight.timetable import clock
from ..pictures.plan_view import PlanView
from ..site.model import Building

BEFORE_FLIGHT = (
    "The pilot checks each mission in the ground station, and on site, before flying it. Many "
    "trees, wires, cranes and balconies are not in the data, nor are vehicles and people. A plan "
    "is no permission to fly.",
    "Be ready to take over at any moment. Beside a wall the likeliest failure is the loss of GNSS, "
    "after which simulated drones drifted 25 to 53 m in a wind of 5 m/s. Most rules ask for one "
    "pilot for each drone, with the drone in sight.",
    "Arm each drone exactly on its take-off point: its mission's heights count from there, and "
    "it lands there.",
    "No aircraft has flown a mission from this program. Single flights were tried in PX4 and "
    "ArduCopter simulators only, and none for DJI. Try yours in the open first.",
)
_SURPRISING_ELEVATION_M = 5.0
_AMPLE_ROOM_M = 10.0


def today() -> str:
    return date.today().isoformat()


def whereabouts(view: PlanView) -> list[str]:
    """The building's name and address, where the data has them and its id does not say them."""
    building = view.building
    texts = dict.fromkeys(map(one_line, (building.name, building.address)))
    return [text for text in texts if text and text != building.building_id]


def room(launch: Launch) -> str:
    """How much of a position error the routes can take."""
    least_m = min(_room_m(launch, flight, _AMPLE_ROOM_M) for flight in launch.flights)
    return (
        f"The drones stay at least {math.floor(least_m * 10 + 0.05) / 10:g} m from the buildings "
        "and obstacles in the data. Without RTK, a position can be 2 to 4 m off: fly with RTK, or "
        "plan again with your aircraft's --hover-error and a larger --clearance."
    )


def _room_m(launch: Launch, flight: Flight, most_m: float) -> float:
    return launch.space.room_m(np.array([point.xyz for point in way_out(flight.route)]), most_m)


def _position_error_cautions(launch: Launch) -> list[str]:
    limits = launch.space.limits
    wanted_m = limits.clearance + launch.space.roomy_m
    if launch.space.roomy_m == ROOMY_M:  # the error is small beside the clearance
        return []
    rooms_m = {flight.label: _room_m(launch, flight, wanted_m) for flight in launch.flights}
    near = [f"{label} ({m:.1f} m)" for label, m in rooms_m.items() if m < 0.95 * wanted_m]
    caution = (
        f"With a --hover-error of {limits.hover_error:g} m, a drone needs {wanted_m:g} m from "
        f"buildings and obstacles to be sure of the clearance. These come nearer: "
        f"{', '.join(near)}. Plan again with a --clearance of {wanted_m:g} m, or fly with RTK."
    )
    return [caution] if near else []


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
        f"The autopilot's ceiling is {launch.ceiling_m} m above take-off, but part of a route is "
        f"allowed only up to {math.floor(launch.limit_m + 0.01)} m. The autopilot will not stop a "
        "drone there."
    ]


def _without_straight_return(launch: Launch) -> list[str]:
    stuck = [flight for flight in launch.flights if not flight.direct.safe_m()]
    breaches = named_by_breach({f: f.direct.breach(f.direct.over_roofs_m) for f in stuck})
    verdict = (
        f"There is no safe height for a straight return of {', '.join(f.label for f in stuck)}: "
        f"even above the known roofs, {breaches}. Come back along the route."
    )
    return [verdict] if stuck else []


def doubts(view: PlanView) -> list[str]:
    """What has changed since planning, and the warnings that only the planner has seen."""
    seen = [f"When this was planned: {warning}" for warning in view.file.settings.warnings]
    return [view.file.change_note, *seen] if view.file.change_note else seen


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
    if better := launch.better_speed:
        found.append(
            f"A --speed of {better[0]:g} m/s would hold longer: {clock(better[1])} min. The higher "
            "the speed, the more waiting it takes to allow for a drone that is slow to reach it."
        )
    if launch.laid_out:
        found.append(
            "The take-off points were laid out from the map, which shows no vehicles, hoses, water "
            "or steps. Check each on the ground. To move one, export again: do not just carry it."
        )
    if launch.options.spares and launch.options.duration is None:
        found.append("No spare aircraft flies, as no --duration was given.")
    if launch.relief and min(period.anchors for period in launch.relief.periods) < 2:
        found.append("At times fewer than two anchors are in place, and nobody gets a position.")
    elif launch.relief:
        shares = [period.coverage for period in launch.relief.periods]
        if min(shares) < max(shares) / 2:
            found.append(
                "While drones are away, over half of the coverage is lost. Tell the commander "
                "when, from the chart, or bring more --spares."
            )
    if view.plan.coverage_before is not None:
        found.append(
            "These flights start afresh, with new aircraft numbers and take-off points. They were "
            "not checked against aircraft that still fly, or land by, an earlier revision's "
            "missions: keep those clear by hand."
        )
    found += _position_error_cautions(launch)
    found += _airspace_floor_cautions(launch)
    mapped = shapely.GeometryCollection([each.footprint for each in site.buildings]).convex_hull
    beyond = [each.label for each in launch.flights if not mapped.covers(each.route.line)]
    if beyond:
        found.append(
            f"{', '.join(beyond)} will fly beyond the outermost buildings in the data. "
            "Check that nothing stands there."
        )
    found += _roof_cautions(view, launch)
    for flight in launch.flights:
        found += _flight_cautions(launch, flight)
    found += _without_straight_return(launch)
    return list(dict.fromkeys(found))


def _roof_cautions(view: PlanView, launch: Launch) -> Iterator[str]:
    def over(building: Building) -> str:
        outline = building.footprint
        return ", ".join(
            each.label for each in launch.flights if outline.intersects(each.route.line)
        )

    burning = {each.building_id: each for each in launch.space.burning}
    for labels in filter(None, map(over, burning.values())):
        yield (
            f"{labels} must cross the burning building, {HEAT_M:g} m or more above its roof, as "
            "one end of the route lies inside its outline. Fly only if the fire has not reached "
            "the roof."
        )
    if view.building.building_id not in burning and (labels := over(view.building)):
        yield f"{labels} will fly over the building itself. Mind smoke and heat."


def _airspace_floor_cautions(launch: Launch) -> Iterator[str]:
    takeoffs = defaultdict(list)
    for route, takeoff in ((queue[0].route, queue[0].takeoff) for queue in launch.queues):
        stack = launch.space.allowed_levels(route.track[0], route.takeoff_z)
        if stack and (under_m := stack[0][0] - route.takeoff_z) > 0:
            takeoffs[math.ceil(round(under_m, 6))].append(str(takeoff))
    for under_m, points in takeoffs.items():
        where = (
            "every take-off point"
            if len(points) == len(launch.queues) > 1
            else " and ".join(points)
        )
        yield (
            f"At {where} the allowed airspace begins {under_m} m up. The climb to it and the "
            "landing are vertical: check that they are permitted."
        )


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
    if route.hover_z < route.takeoff_z:
        yield (
            f"{flight.label} hovers {route.takeoff_z - route.hover_z:.1f} m below its "
            "take-off point. Check that the autopilot accepts a negative height."
        )
