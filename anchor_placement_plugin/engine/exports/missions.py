"""The files for one make of aircraft: a mission for each drone, failsafes and the launch sheet."""

from collections.abc import Iterator

from ..flight.fence import MOST_POINTS, Fence, fence_for
from ..flight.launch import Flight, Launch
from ..pictures.plan_view import PlanView
from ..progress import log
from ..store.file_names import File, distinct_slugs, stem
from . import advice, aircraft_notes, mavlink, parameters, wpml
from .launch_sheet import launch_sheet

SUFFIXES = {"qgc": "plan", "wpl": "waypoints", "dji": "kmz"}
_NEAR_FENCE_M = 1.0


def mission_files(
    view: PlanView, launch: Launch, kind: str, aircraft: str | None
) -> Iterator[File]:
    cautions, flights, start = advice.cautions(view, launch), launch.flights, stem(view.plan)
    if kind == "qgc":
        missions = []
        for flight in flights:
            fence = fence_for(launch.space, flight.route)
            cautions += _fence_cautions(launch, flight, fence)
            missions.append(mavlink.qgc_plan(view, launch, flight, fence))
        failsafes, checks = parameters.px4(launch), aircraft_notes.px4(launch)
        cautions += advice.ceiling_cautions(launch)
    elif kind == "wpl":
        missions = [mavlink.waypoint_list(view, launch, flight) for flight in flights]
        failsafes, checks = parameters.arducopter(launch), aircraft_notes.arducopter(launch)
        cautions += advice.ceiling_cautions(launch)
    else:
        model = wpml.AIRCRAFT[str(aircraft)]
        missions = [wpml.kmz(view, launch, flight, model) for flight in flights]
        failsafes, checks = [], aircraft_notes.dji(launch, model)
        cautions += aircraft_notes.dji_cautions(launch)
    slugs = distinct_slugs([flight.label for flight in flights])
    names = [f"{start}_{slug}.{SUFFIXES[kind]}" for slug in slugs]
    if kind == "dji":  # DJI's cloud service refuses an underscore in a route's name
        names = [name.replace("_", "-") for name in names]
    named = {f"{start}_{each.ending}": each for each in failsafes}
    yield from zip(names, missions, strict=True)
    yield from ((name, each.content) for name, each in named.items())
    sheet = launch_sheet(view, launch, names, named, checks, cautions)
    yield f"{start}_launch-{kind}.txt", sheet.encode()
    log.info("%s", advice.overview(launch))
    for caution in cautions:
        log.warning("%s", caution)


def _fence_cautions(launch: Launch, flight: Flight, fence: Fence) -> Iterator[str]:
    label, line = flight.label, flight.route.line
    if (room_m := fence.room_m(line)) < _NEAR_FENCE_M - 0.05:
        yield (
            f"{label} comes within {room_m:.1f} m of its fence, so a small position error may "
            "set off the fence's action."
        )
    if fence.points > MOST_POINTS:
        yield f"The fence of {label} has {fence.points} points. Check that the autopilot takes it."
    for zone in launch.space.site.no_fly:
        if zone.area.intersects(line):
            yield (
                f"{label} passes over or under {zone.name or 'a no-fly zone'}, which a fence "
                "without heights cannot keep out."
            )
