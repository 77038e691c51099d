"""Missions: QGroundControl plans for PX4, and waypoint lists for ArduPilot."""

import json
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import shapely

from ...progress import log
from ..globe import Globe
from ..routes import advice
from ..routes.fence import MOST_POINTS, Fence, fence_for
from ..routes.fleet import Flight, Launch
from ..subject import Subject
from .names import File, distinct_slugs, stem

# MAVLink's commands and frames, and QGroundControl's codes.
_WAYPOINT, _LOITER, _TAKEOFF, _SET_YAW = 16, 17, 22, 115
_ABOVE_SEA, _NO_POSITION, _ABOVE_HOME = 0, 2, 3
_PX4, _QUADROTOR, _RELATIVE_MODE = 12, 2, 1

_HOLD_S = 2  # without a hold, autopilots cut the corner
_ACCEPTANCE_M = 0.5
_SPEED_M_S = 3
_NEAR_FENCE_M = 1.0


class Item(NamedTuple):
    command: int
    frame: int
    settings: tuple[float, float, float, float | None]  # None leaves the yaw to the autopilot
    lat: float
    lon: float
    altitude_m: float


def mission_files(subject: Subject, launch: Launch, kind: str) -> Iterator[File]:
    """A mission for each drone, and the launch sheet. `kind` is qgc or wpl."""
    cautions = advice.cautions(subject, launch)
    slugs = distinct_slugs([flight.anchor.label for flight in launch.flights])
    suffix = "plan" if kind == "qgc" else "waypoints"
    names = [f"{stem(subject.plan)}_{slug}.{suffix}" for slug in slugs]
    for name, flight in zip(names, launch.flights, strict=True):
        items = _items(subject.globe, flight)
        home = _home(launch, flight)
        if kind == "qgc":
            fence = fence_for(launch.space, flight.route)
            cautions += _fence_cautions(launch, flight, fence)
            text = _qgc(subject, flight, home, items, fence)
        else:
            text = _wpl(home, items, flight.anchor.heading_deg)
        yield name, text.encode()
    sheet = _launch_sheet(subject, launch, names, cautions, kind)
    yield f"{stem(subject.plan)}_launch-{kind}.txt", sheet.encode()
    log.info("%s", advice.launch_order(launch))
    for caution in cautions:
        log.warning("%s", caution)


def _items(globe: Globe, flight: Flight) -> list[Item]:
    route = flight.route
    places = [
        (round(lat, 8), round(lon, 8)) for lat, lon in (globe.lat_lon(*xy) for xy in route.track)
    ]
    transit_m = round(route.transit_z - route.takeoff_z, 3)
    hover_m = round(route.hover_z - route.takeoff_z, 3)
    if abs(hover_m) < 0.015:
        hover_m = 0.015  # ArduPilot keeps centimetres, and reads 0 as "stay at this height"
    stop = (_HOLD_S, _ACCEPTANCE_M, 0, None)
    facing = (0, 0, 0, round(flight.anchor.heading_deg, 1) % 360)
    return [
        Item(_TAKEOFF, _ABOVE_HOME, (0, 0, 0, None), *places[0], transit_m),
        *(Item(_WAYPOINT, _ABOVE_HOME, stop, *place, transit_m) for place in places),
        Item(_LOITER, _ABOVE_HOME, facing, *places[-1], hover_m),
    ]


def _home(launch: Launch, flight: Flight) -> Item:
    """Its elevation is 0 where it is unknown. The autopilot sets its own when it is armed."""
    takeoff, known = flight.takeoff, launch.space.site.terrain is not None
    amsl_m = flight.route.takeoff_z if known else takeoff.amsl_m or 0.0
    return Item(_WAYPOINT, _ABOVE_SEA, (0, 0, 0, 0), takeoff.lat, takeoff.lon, round(amsl_m, 3))


def _qgc(subject: Subject, flight: Flight, home: Item, items: Sequence[Item], fence: Fence) -> str:
    def polygon(shape: shapely.Polygon, inclusion: bool) -> dict[str, Any]:
        clockwise = shapely.orient_polygons(shape, exterior_cw=True).exterior.coords[:-1]
        corners = [[round(part, 8) for part in subject.globe.lat_lon(*xy)] for xy in clockwise]
        return {"version": 1, "inclusion": inclusion, "polygon": corners}

    listed = [
        {
            "type": "SimpleItem",
            "doJumpId": number,
            "command": item.command,
            "frame": item.frame,
            "autoContinue": True,
            "params": [*item.settings, item.lat, item.lon, item.altitude_m],
            "Altitude": item.altitude_m,
            "AltitudeMode": _RELATIVE_MODE,
            "AMSLAltAboveTerrain": None,
        }
        for number, item in enumerate(items, 1)
    ]
    polygons = [polygon(fence.inside, True), *(polygon(each, False) for each in fence.keep_out)]
    plan = {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "Anchor Placement",
        "anchorPlacement": {
            "building_id": subject.plan.building_id,
            "plan_id": subject.plan.plan_id,
            "label": flight.anchor.label,
        },
        "mission": {
            "version": 2,
            "firmwareType": _PX4,
            "vehicleType": _QUADROTOR,
            "cruiseSpeed": _SPEED_M_S,
            "hoverSpeed": _SPEED_M_S,
            "globalPlanAltitudeMode": _RELATIVE_MODE,
            "plannedHomePosition": [home.lat, home.lon, home.altitude_m],
            "items": listed,
        },
        "geoFence": {"version": 2, "polygons": polygons, "circles": []},
        "rallyPoints": {"version": 2, "points": []},
    }
    return json.dumps(plan, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def _wpl(home: Item, items: Sequence[Item], heading_deg: float) -> str:
    """Row 0 is home. ArduPilot ignores a loiter's yaw, and needs a command of its own."""
    turn = Item(_SET_YAW, _NO_POSITION, (round(heading_deg, 1) % 360, 0, 0, 0), 0, 0, 0)
    lines = ["QGC WPL 110"]
    for index, item in enumerate([home, *items[:-1], turn, items[-1]]):
        settings = [f"{setting or 0:g}" for setting in item.settings]
        place = [f"{item.lat:.8f}", f"{item.lon:.8f}", f"{item.altitude_m:.3f}"]
        fields = [index, int(index == 0), item.frame, item.command, *settings, *place, 1]
        lines.append("\t".join(map(str, fields)))
    return "\n".join(lines) + "\n"


def _fence_cautions(launch: Launch, flight: Flight, fence: Fence) -> Iterator[str]:
    label, line = flight.anchor.label, flight.route.line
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


def _launch_sheet(
    subject: Subject, launch: Launch, names: Sequence[str], cautions: Sequence[str], kind: str
) -> str:
    def paragraph(text: str, bullet: str = "") -> str:
        return textwrap.fill(text, 90, initial_indent=bullet, subsequent_indent=" " * len(bullet))

    lines = [
        f"Building: {subject.plan.building_id}",
        f"Plan {subject.plan.plan_id}: {subject.placement}",
        "",
        paragraph(advice.launch_order(launch)),
    ]
    for name, flight in zip(names, launch.flights, strict=True):
        anchor, route = flight.anchor, flight.route
        ground = "" if anchor.amsl_m is None else f", {route.takeoff_z:.1f} m above sea level"
        sea = "" if anchor.amsl_m is None else f", {anchor.amsl_m:.1f} m above sea level"
        lines += [
            "",
            f"{anchor.label}: {name}",
            f"  Take off at  {flight.takeoff}{ground}",
            f"  Climb to     {route.transit_z - route.takeoff_z:.1f} m above take-off",
            f"  Cross        {route.line.length:.0f} m; corners: {len(route.track) - 2}",
            f"  Hover at     {anchor.lat:.7f},{anchor.lon:.7f}",
            f"               {route.hover_z - route.takeoff_z:.1f} m above take-off{sea}",
            f"  Face         {round(anchor.heading_deg) % 360}° from true north",
        ]
    of_format = {
        "qgc": "These missions are for PX4: ArduPilot would ignore their heading. Their fence has "
        "no ceiling, so set one in the vehicle.",
        "wpl": "These missions are for ArduPilot. The format has no fence, so set one yourself.",
    }
    checks = [*cautions, of_format[kind], *advice.BEFORE_FLIGHT]
    lines += ["", "Before flight", *(paragraph(check, "- ") for check in checks)]
    return "\n".join(lines) + "\n"
