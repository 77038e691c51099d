"""The files for one make of aircraft: a mission for each drone, failsafes and the launch sheet."""

from collections import Counter
from collections.abc import Iterator

from ..flight.fence import MOST_POINTS, Fence, fence_for
from ..flight.launch import Flight, Launch
from ..pictures.plan_view import PlanView
from ..progress import log
from ..store.file_names import File, distinct_slugs, slug, stem
from . import advice, aircraft_notes, mavlink, parameters, timetable_text, wpml
from .launch_sheet import launch_sheet

SUFFIXES = {"qgc": "plan", "wpl": "waypoints", "dji": "kmz"}
_NEAR_FENCE_M = 1.0


def mission_files(
    view: PlanView, launch: Launch, kind: str, aircraft: str | None
) -> Iterator[File]:
    cautions, flights, start = advice.cautions(view, launch), launch.listed, stem(view.plan)
    if kind == "qgc":
        fences = {each.aircraft: fence_for(launch.space, each.route) for each in launch.flights}
        for flight in launch.flights:
            cautions += _fence_cautions(launch, flight, fences[flight.aircraft])
        missions = [mavlink.qgc_plan(view, launch, each, fences[each.aircraft]) for each in flights]
        cautions += aircraft_notes.px4_cautions(launch)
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
        cautions += aircraft_notes.dji_cautions(launch, model)
    names = [f"{start}_{each}.{SUFFIXES[kind]}" for each in _slugs(view, launch)]
    if kind == "dji":  # DJI's cloud service refuses an underscore in a route's name
        names = [name.replace("_", "-") for name in names]
    named = {f"{start}_{each.ending}": each for each in failsafes}
    yield from zip(names, missions, strict=True)
    yield timetable_text.CSV_NAME, timetable_text.csv_table(view, launch, names)
    yield from ((name, each.content(view.revision)) for name, each in named.items())
    sheet = launch_sheet(view, launch, names, named, checks, cautions)
    yield f"{start}_launch-{kind}.txt", sheet.encode()
    log.info("%s", timetable_text.overview(launch))
    for caution in cautions:
        log.warning("%s", caution)


def _slugs(view: PlanView, launch: Launch) -> list[str]:
    """With relief, names sort by aircraft, so that each one's missions are copied together."""
    if not launch.relief:
        return distinct_slugs([flight.label for flight in launch.listed])
    slugs, flown = [], Counter[int]()
    for flight in launch.listed:
        flown[flight.aircraft] += 1
        label = view.anchors[flight.anchor].label
        slugs.append(slug(f"aircraft {flight.aircraft} flight {flown[flight.aircraft]:02} {label}"))
    return slugs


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
