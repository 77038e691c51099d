"""What the pilot is told with a set of routes."""

import math
from collections.abc import Iterator

import shapely

from ..subject import Subject
from .fleet import Flight, Launch

BEFORE_FLIGHT = (
    "The pilot checks each mission in the ground station, and on site, before flying it. "
    "Trees, wires, cranes, balconies and people are not in the data. A plan is no permission "
    "to fly.",
    "Arm each drone on its own take-off point: its mission's heights count from there.",
    "A mission ends in a hover, and does not land. Return-to-launch flies straight at its own "
    "height, and is not checked: set it for this site, or fly back along the route.",
)
_SURPRISING_ELEVATION_M = 5.0


def launch_order(launch: Launch) -> str:
    labels = ", ".join(flight.anchor.label for flight in launch.flights)
    if not launch.in_turn:
        return f"{labels} may fly at once: their routes stay apart."
    return (
        f"Launch order: {labels}. Launch each only when the one before holds its place, and "
        "bring them back in the reverse order."
    )


def doubts(subject: Subject) -> list[str]:
    """The warnings of planning, which the pilot has not seen."""
    return [f"When this was planned: {warning}" for warning in subject.file.warnings]


def cautions(subject: Subject, launch: Launch) -> list[str]:
    """What is particular to these routes, and needs a look."""
    site, found = launch.space.site, doubts(subject)
    if site.terrain is None:
        found.append(
            "The plan has no terrain, so the ground is taken as level. Every height is wrong by "
            "as much as the take-off point lies above or below the building's ground"
            + (", and --takeoff-amsl cannot correct that" * _has_elevation(launch))
            + ". On a slope, plan with --dem."
        )
    if site.airspace is None:
        found.append("The plan has no allowed airspace, so the routes are not held to any.")
    if subject.plan.status == "given":
        found.append("Every anchor of this layout is taken to be a drone. Fly none to a mast.")
    mapped = shapely.GeometryCollection([each.footprint for each in site.buildings]).convex_hull
    beyond = [each.anchor.label for each in launch.flights if not mapped.covers(each.route.line)]
    if beyond:
        found.append(
            f"{', '.join(beyond)} will fly beyond the outermost buildings in the data. "
            "Check that nothing stands there."
        )
    outline = subject.building.footprint
    over = [each.anchor.label for each in launch.flights if outline.intersects(each.route.line)]
    if over:
        found.append(f"{', '.join(over)} will fly over the building itself. Mind smoke and heat.")
    for flight in launch.flights:
        found += _of_flight(launch, flight)
    return list(dict.fromkeys(found))


def _has_elevation(launch: Launch) -> bool:
    return launch.flights[0].takeoff.amsl_m is not None


def _of_flight(launch: Launch, flight: Flight) -> Iterator[str]:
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
            "to it is vertical: check that it is permitted."
        )
    if route.hover_z < route.takeoff_z:
        yield (
            f"{flight.anchor.label} hovers {route.takeoff_z - route.hover_z:.1f} m below its "
            "take-off point. Check that the autopilot accepts a negative height."
        )
