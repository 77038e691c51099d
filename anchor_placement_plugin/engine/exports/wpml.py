"""DJI missions: WPML, a ZIP of a template for the editor and the waylines that are flown."""

import io
import math
import zipfile
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from ..flight.direct import nearest_m
from ..flight.launch import Flight, Launch
from ..flight.legs import STOP_S, Waypoint, leg_speed_m_s
from ..pictures.plan_view import PlanView
from ..store.markup import DECLARATION, Xml, element


class Aircraft(NamedTuple):
    name: str
    drone: int
    variant: int
    payload: int
    documented: bool = True  # whether the codes are from DJI's own reference


OTHER_PAYLOAD = 65534  # for aircraft without a camera of their own
AIRCRAFT = {
    "m30": Aircraft("Matrice 30", 67, 0, 52),
    "m30t": Aircraft("Matrice 30T", 67, 1, 53),
    "m3e": Aircraft("Mavic 3E", 77, 0, 66),
    "m3t": Aircraft("Mavic 3T", 77, 1, 67),
    "m3d": Aircraft("Matrice 3D", 91, 0, 80),
    "m3td": Aircraft("Matrice 3TD", 91, 1, 81),
    "m300": Aircraft("Matrice 300 RTK", 60, 0, OTHER_PAYLOAD),
    "m350": Aircraft("Matrice 350 RTK", 89, 0, OTHER_PAYLOAD),
    "m4e": Aircraft("Matrice 4E", 99, 0, 88, documented=False),
    "m4t": Aircraft("Matrice 4T", 99, 1, 89, documented=False),
    "m4d": Aircraft("Matrice 4D", 100, 0, 98, documented=False),
    "m4td": Aircraft("Matrice 4TD", 100, 1, 99, documented=False),
    "m400": Aircraft("Matrice 400", 103, 0, OTHER_PAYLOAD, documented=False),
}
LOWEST_RETURN_M = 20  # the lowest return height that DJI accepts
_NEAREST_WAYPOINTS_M = 0.5
_NAMESPACES = {
    "xmlns": "http://www.opengis.net/kml/2.2",
    "xmlns:wpml": "http://www.dji.com/wpmz/1.0.2",
}
_STRAIGHT_AND_STOP = "toPointAndStopWithDiscontinuityCurvature"


def kmz(view: PlanView, launch: Launch, flight: Flight, aircraft: Aircraft) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, flown in (("template.kml", False), ("waylines.wpml", True)):
            folder = element(
                "Folder",
                *_folder_settings(launch, flight, flown),
                *_placemarks(view, launch, flight, flown),
            )
            author = [] if flown else _tags(author=f"Anchor Placement, {view.revision}")
            document = element("Document", *author, _config(launch, flight, aircraft), folder)
            archive.writestr(f"wpmz/{name}", DECLARATION + element("kml", document, **_NAMESPACES))
    return content.getvalue()


def return_height_m(flight: Flight) -> int:
    """The format demands a return height. If none is safe, this at least clears the roofs."""
    safe_m = flight.direct.safe_m(LOWEST_RETURN_M)
    if safe_m:
        return nearest_m(safe_m, flight.height_m(flight.route.transit_z))
    return max(flight.direct.over_roofs_m, LOWEST_RETURN_M)


def has_crowded_waypoints(flight: Flight) -> bool:
    legs = pairwise(flight.waypoints)
    return any(math.dist(start.xyz, end.xyz) < _NEAREST_WAYPOINTS_M for start, end in legs)


def _tags(**values: object) -> list[Xml]:
    """An element for each value. A list is the element's children."""
    return [
        element(f"wpml:{name}", *(value if isinstance(value, list) else [value]))
        for name, value in values.items()
    ]


def _height(flight: Flight, z: float) -> str:
    return f"{flight.height_m(z):.3f}"


def _config(launch: Launch, flight: Flight, aircraft: Aircraft) -> Xml:
    settings = _tags(
        flyToWaylineMode="safely",
        finishAction="autoLand",  # goHome would fly straight
        exitOnRCLost="goContinue",
        executeRCLostAction="landing",  # after the last waypoint, over the take-off point
        takeOffSecurityHeight=_height(flight, flight.waypoints[1].z),
        globalTransitionalSpeed=f"{launch.speed_m_s:g}",
        globalRTHHeight=return_height_m(flight),
        droneInfo=_tags(droneEnumValue=aircraft.drone, droneSubEnumValue=aircraft.variant),
        payloadInfo=_tags(payloadEnumValue=aircraft.payload, payloadPositionIndex=0),
    )
    return element("wpml:missionConfig", *settings)


def _heading() -> list[Xml]:
    return _tags(waypointHeadingMode="fixed", waypointHeadingPathMode="followBadArc")


def _folder_settings(launch: Launch, flight: Flight, flown: bool) -> list[Xml]:
    speed, heights = f"{launch.speed_m_s:g}", "relativeToStartPoint"
    if flown:
        return _tags(templateId=0, executeHeightMode=heights, waylineId=0, autoFlightSpeed=speed)
    return _tags(
        templateType="waypoint",
        templateId=0,
        waylineCoordinateSysParam=_tags(coordinateMode="WGS84", heightMode=heights),
        autoFlightSpeed=speed,
        globalHeight=_height(flight, flight.route.transit_z),
        gimbalPitchMode="manual",
        globalWaypointHeadingParam=_heading(),
        globalWaypointTurnMode=_STRAIGHT_AND_STOP,
        globalUseStraightLine=1,
    )


def _placemarks(view: PlanView, launch: Launch, flight: Flight, flown: bool) -> Iterator[Xml]:
    groups = 0
    for index, (point, following) in enumerate(pairwise(flight.waypoints[1:])):
        lat, lon = view.globe.lat_lon(point.x, point.y)
        # A waypoint's speed holds from there to the next.
        speed_m_s = leg_speed_m_s(point, following, launch.speed_m_s)
        height, speed = _height(flight, point.z), f"{speed_m_s:g}"
        if flown:
            turn = _tags(waypointTurnMode=_STRAIGHT_AND_STOP, waypointTurnDampingDist=0)
            settings = _tags(
                executeHeight=height,
                waypointSpeed=speed,
                waypointHeadingParam=_heading(),
                waypointTurnParam=turn,
            )
        else:
            settings = _tags(
                ellipsoidHeight=height,  # as in DJI's own sample with relative heights
                height=height,
                useGlobalHeight=0,
                useGlobalSpeed=int(speed_m_s == launch.speed_m_s),
                waypointSpeed=speed,
                useGlobalHeadingParam=1,
                useGlobalTurnParam=1,
            )
        settings += _tags(useStraightLine=1)
        if actions := _actions(view, flight, point):
            group = _tags(
                actionGroupId=groups,
                actionGroupStartIndex=index,
                actionGroupEndIndex=index,
                actionGroupMode="sequence",
                actionTrigger=_tags(actionTriggerType="reachPoint"),
            )
            settings += _tags(actionGroup=group + actions)
            groups += 1
        place = element("Point", element("coordinates", f"{lon:.8f},{lat:.8f}"))
        yield element("Placemark", place, *_tags(index=index), *settings)


def _actions(view: PlanView, flight: Flight, point: Waypoint) -> list[Xml]:
    steps = {}
    if point.role == "hover":
        heading_deg = (view.anchors[flight.anchor].heading_deg + 180) % 360 - 180
        steps["rotateYaw"] = _tags(
            aircraftHeading=f"{heading_deg:.1f}", aircraftPathMode="clockwise"
        )
    if point.role != "gate":
        steps["hover"] = _tags(hoverTime=flight.slot.wait_s if point.role == "hover" else STOP_S)
    return [
        element(
            "wpml:action",
            *_tags(actionId=number, actionActuatorFunc=name, actionActuatorFuncParam=settings),
        )
        for number, (name, settings) in enumerate(steps.items())
    ]
