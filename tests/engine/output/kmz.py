"""Read a DJI mission, and check it against what DJI's WPML reference requires."""

import zipfile

from lxml import etree

NAMES = {"k": "http://www.opengis.net/kml/2.2", "w": "http://www.dji.com/wpmz/1.0.2"}
STOP = "toPointAndStopWithDiscontinuityCurvature"


def within(low, high):
    return lambda text: low <= float(text) <= high


ANY_NUMBER, SPEED = within(-1500, 1500), within(0.1, 15)
CONFIG = {
    "flyToWaylineMode": "safely",
    "finishAction": "autoLand",
    "exitOnRCLost": "goContinue",
    "takeOffSecurityHeight": within(1.2, 1500),
    "globalTransitionalSpeed": SPEED,
    "globalRTHHeight": within(20, 500),
    "droneInfo/droneEnumValue": str.isdigit,
    "droneInfo/droneSubEnumValue": str.isdigit,
    "payloadInfo/payloadEnumValue": str.isdigit,
    "payloadInfo/payloadPositionIndex": "0",
}
TEMPLATE = {
    "templateType": "waypoint",
    "templateId": "0",
    "waylineCoordinateSysParam/coordinateMode": "WGS84",
    "waylineCoordinateSysParam/heightMode": "relativeToStartPoint",
    "autoFlightSpeed": SPEED,
    "globalHeight": ANY_NUMBER,
    "gimbalPitchMode": "manual",
    "globalWaypointHeadingParam/waypointHeadingMode": "fixed",
    "globalWaypointHeadingParam/waypointHeadingPathMode": "followBadArc",
    "globalWaypointTurnMode": STOP,
}
TEMPLATE_POINT = {
    "useGlobalHeight": "0",
    "height": ANY_NUMBER,
    "ellipsoidHeight": ANY_NUMBER,
    "useGlobalSpeed": lambda text: text in ("0", "1"),
    "useGlobalHeadingParam": "1",
    "useGlobalTurnParam": "1",
}
WAYLINE = {
    "templateId": "0",
    "waylineId": "0",
    "executeHeightMode": "relativeToStartPoint",
    "autoFlightSpeed": SPEED,
}
WAYLINE_POINT = {
    "executeHeight": ANY_NUMBER,
    "waypointSpeed": SPEED,
    "waypointHeadingParam/waypointHeadingMode": "fixed",
    "waypointHeadingParam/waypointHeadingPathMode": "followBadArc",
    "waypointTurnParam/waypointTurnMode": STOP,
    "waypointTurnParam/waypointTurnDampingDist": "0",
}
ACTIONS = {
    "rotateYaw": {"aircraftHeading": within(-180, 180), "aircraftPathMode": "clockwise"},
    "hover": {"hoverTime": within(0.1, 1e5)},
}


def value(parent, path):
    (found,) = parent.findall("/".join(f"w:{step}" for step in path.split("/")), NAMES)
    return found.text


def require(parent, rules):
    for path, rule in rules.items():
        text = value(parent, path)
        assert rule(text) if callable(rule) else text == rule, (path, text)


def documents(path):
    """The template, and the waylines."""
    with zipfile.ZipFile(path) as archive:
        assert archive.namelist() == ["wpmz/template.kml", "wpmz/waylines.wpml"]
        roots = [etree.fromstring(archive.read(name)) for name in archive.namelist()]
    assert {root.tag for root in roots} == {f"{{{NAMES['k']}}}kml"}
    return [root.find("k:Document", NAMES) for root in roots]


def read_kmz(path):
    """Each waypoint's latitude, longitude, height, wait and onward speed; and the heading."""
    template, waylines = documents(path)
    flown = _route(waylines, WAYLINE, WAYLINE_POINT, "executeHeight")
    assert _route(template, TEMPLATE, TEMPLATE_POINT, "height") == flown
    assert float(value(waylines, "missionConfig/takeOffSecurityHeight")) <= flown[0][0][2]
    return flown


def _route(document, folder_rules, point_rules, height):
    require(document.find("w:missionConfig", NAMES), CONFIG)
    (folder,) = document.findall("k:Folder", NAMES)
    require(folder, folder_rules)
    points, heading, groups = [], None, 0
    for index, mark in enumerate(folder.findall("k:Placemark", NAMES)):
        require(mark, point_rules | {"index": str(index)})
        lon, lat = map(float, mark.findtext("k:Point/k:coordinates", None, NAMES).split(","))
        wait_s = 0
        for group in mark.findall("w:actionGroup", NAMES):
            span = dict.fromkeys(("actionGroupStartIndex", "actionGroupEndIndex"), str(index))
            require(group, span | {"actionGroupId": str(groups), "actionGroupMode": "sequence"})
            require(group, {"actionTrigger/actionTriggerType": "reachPoint"})
            groups += 1
            for number, action in enumerate(group.findall("w:action", NAMES)):
                require(action, {"actionId": str(number)})
                kind = value(action, "actionActuatorFunc")
                settings = action.find("w:actionActuatorFuncParam", NAMES)
                require(settings, ACTIONS[kind])
                if kind == "hover":
                    wait_s += float(value(settings, "hoverTime"))
                else:
                    assert wait_s == 0, "it turns before it waits"
                    heading = float(value(settings, "aircraftHeading")) % 360
        own_speed = mark.findtext("w:useGlobalSpeed", "0", NAMES) == "0"
        speed = value(mark, "waypointSpeed") if own_speed else value(folder, "autoFlightSpeed")
        points.append((lat, lon, float(value(mark, height)), wait_s, float(speed)))
    assert len(points) >= 2
    return points, heading
