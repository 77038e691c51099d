"""MAVLink missions: QGroundControl plans for PX4, and waypoint lists for ArduPilot."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import shapely

from ..flight.fence import Fence
from ..flight.launch import Flight, Launch
from ..flight.legs import STOP_S
from ..pictures.plan_view import PlanView

# MAVLink's commands and frames, and QGroundControl's codes.
_WAYPOINT, _LOITER_TIME, _LAND, _TAKEOFF, _SET_YAW, _SET_SPEED = 16, 19, 21, 22, 115, 178
_ABOVE_SEA, _NO_POSITION, _ABOVE_HOME = 0, 2, 3
_GROUND_SPEED, _SAME_THROTTLE = 1, -1
_PX4, _QUADROTOR, _RELATIVE_MODE = 12, 2, 1

# How near a waypoint counts as reached. PX4 stalled at some waypoints with a radius of 0.5 m.
_ACCEPTANCE_M, _PX4_ACCEPTANCE_M = 0.5, 1.0


class Item(NamedTuple):
    command: int
    frame: int
    settings: tuple[float, float, float, float | None]  # None leaves the yaw to the autopilot
    lat: float = 0
    lon: float = 0
    altitude_m: float = 0


def qgc_plan(view: PlanView, launch: Launch, flight: Flight, fence: Fence) -> bytes:
    def polygon(shape: shapely.Polygon, inclusion: bool) -> dict[str, Any]:
        clockwise = shapely.orient_polygons(shape, exterior_cw=True).exterior.coords[:-1]
        corners = [[round(part, 8) for part in view.globe.lat_lon(*xy)] for xy in clockwise]
        return {"version": 1, "inclusion": inclusion, "polygon": corners}

    listed = []
    for number, item in enumerate(_items(view, launch, flight, for_px4=True), 1):
        entry = {
            "type": "SimpleItem",
            "doJumpId": number,
            "command": item.command,
            "frame": item.frame,
            "autoContinue": True,
            "params": [*item.settings, item.lat, item.lon, item.altitude_m],
        }
        height = {
            "Altitude": item.altitude_m,
            "AltitudeMode": _RELATIVE_MODE,
            "AMSLAltAboveTerrain": None,
        }
        listed.append(entry if item.frame == _NO_POSITION else entry | height)
    home = _home(launch, flight)
    polygons = [polygon(fence.inside, True), *(polygon(each, False) for each in fence.keep_out)]
    plan = {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "Anchor Placement",
        "anchorPlacement": {
            "building_id": view.plan.building_id,
            "plan_id": view.plan.plan_id,
            "label": view.anchors[flight.anchor].label,
            "aircraft": flight.aircraft,
            "revision": view.plan.revision,
            "planned_at": view.plan.planned_at,
        },
        "mission": {
            "version": 2,
            "firmwareType": _PX4,
            "vehicleType": _QUADROTOR,
            "cruiseSpeed": launch.speed_m_s,
            "hoverSpeed": launch.speed_m_s,
            "globalPlanAltitudeMode": _RELATIVE_MODE,
            "plannedHomePosition": [home.lat, home.lon, home.altitude_m],
            "items": listed,
        },
        "geoFence": {"version": 2, "polygons": polygons, "circles": []},
        "rallyPoints": {"version": 2, "points": []},
    }
    return (json.dumps(plan, indent=2, ensure_ascii=False, allow_nan=False) + "\n").encode()


def waypoint_list(view: PlanView, launch: Launch, flight: Flight) -> bytes:
    """An ArduPilot mission. Its row 0 is the home position.

    QGroundControl refuses a comment in this format. So that row's unused parameters hold the
    plan's revision, its date as YYMMDD and its time as HHMMSS.
    """
    digits = re.sub("[^0-9]", "", view.plan.planned_at)
    stamp = (view.plan.revision, int(digits[2:8] or 0), int(digits[8:14] or 0), 0)
    home = _home(launch, flight)._replace(settings=stamp)
    lines = ["QGC WPL 110"]
    items = [home, *_items(view, launch, flight, for_px4=False)]
    for index, item in enumerate(items):
        settings = [f"{setting or 0:g}" for setting in item.settings]
        place = [f"{item.lat:.8f}", f"{item.lon:.8f}", f"{item.altitude_m:.3f}"]
        fields = [index, int(index == 0), item.frame, item.command, *settings, *place, 1]
        lines.append("\t".join(map(str, fields)))
    return ("\n".join(lines) + "\n").encode()


def _items(view: PlanView, launch: Launch, flight: Flight, for_px4: bool) -> Iterator[Item]:
    def place(x: float, y: float, z: float) -> tuple[float, float, float]:
        lat, lon = view.globe.lat_lon(x, y)
        height_m = round(flight.height_m(z), 3)
        # ArduPilot keeps centimetres, and reads 0 as "stay at this height".
        return round(lat, 8), round(lon, 8), height_m if abs(height_m) >= 0.015 else 0.015

    ground, *aloft, _ = flight.waypoints
    over_home = place(ground.x, ground.y, float(flight.route.levels_z[0]))
    heading_deg = round(view.anchors[flight.anchor].heading_deg, 1) % 360
    # A wait begins at the radius, and the timetable allows it to begin one second early.
    radius_m = min(_PX4_ACCEPTANCE_M, launch.speed_m_s) if for_px4 else _ACCEPTANCE_M
    yield Item(_TAKEOFF, _ABOVE_HOME, (0, 0, 0, None), *over_home)
    yield Item(_SET_SPEED, _NO_POSITION, (_GROUND_SPEED, launch.speed_m_s, _SAME_THROTTLE, 0))
    for point in aloft:  # A gate needs no item: both autopilots change speed there by themselves.
        if point.role == "stop":
            yield Item(_WAYPOINT, _ABOVE_HOME, (STOP_S, radius_m, 0, None), *place(*point.xyz))
        elif point.role == "hover" and for_px4:
            hold = (flight.slot.wait_s, radius_m, 0, heading_deg)
            yield Item(_WAYPOINT, _ABOVE_HOME, hold, *place(*point.xyz))
        elif point.role == "hover":
            # ArduPilot ignores a waypoint's yaw, and PX4 refuses this command.
            yield Item(_SET_YAW, _NO_POSITION, (heading_deg, 0, 0, 0))
            yield Item(_LOITER_TIME, _ABOVE_HOME, (flight.slot.wait_s, 0, 0, 0), *place(*point.xyz))
    yield Item(_LAND, _ABOVE_HOME, (0, 0, 0, None), *over_home[:2])


def _home(launch: Launch, flight: Flight) -> Item:
    """An unknown elevation is written as 0. The autopilot sets its own home when it is armed."""
    takeoff, known = flight.takeoff, launch.space.site.terrain is not None
    amsl_m = flight.route.takeoff_z if known else takeoff.amsl_m or 0.0
    return Item(_WAYPOINT, _ABOVE_SEA, (0, 0, 0, 0), takeoff.lat, takeoff.lon, round(amsl_m, 3))
