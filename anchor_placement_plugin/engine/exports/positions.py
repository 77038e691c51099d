"""The anchors' positions: CSV, and KML, which can hold the routes too."""

import csv
import html
import io
import re
from collections.abc import Iterable

from ...common.plan_format import StoredAnchor
from ...common.rounding import tenths
from ..flight.launch import Flight, Launch
from ..flight.legs import way_out
from ..flight.timetable import clock
from ..pictures.plan_view import PlanView
from ..store.markup import DECLARATION, Xml, element

# Where a spreadsheet may begin a cell, whichever separator it expects, and then see a formula.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@])")


def csv_table(views: Iterable[PlanView]) -> bytes:
    rows = [_fields(view, anchor) for view in views for anchor in view.anchors]
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(rows[0])
    writer.writerows(map(inert, row.values()) for row in rows)
    # Excel reads UTF-8 only after a byte order mark.
    return text.getvalue().encode("utf-8-sig")


def kml_document(views: Iterable[PlanView], launch: Launch | None, credit: str) -> bytes:
    # The default balloon would show a name as HTML.
    balloon = element("BalloonStyle", element("text", "$[description]"))
    line = element("LineStyle", element("color", "ff0c59e8"), element("width", 3))
    styles = [element("Style", balloon, id="anchor"), element("Style", line, balloon, id="route")]
    folders = [
        element(
            "Folder",
            element("name", view.plan.building_id),
            *(_placemark(view, anchor) for anchor in view.anchors),
            *(_takeoff(queue) for queue in (launch.queues if launch else ())),
            *(_route(view, flight) for flight in (launch.flights if launch else ())),
        )
        for view in views
    ]
    about = [element("description", html.escape(credit))] if credit else []
    document = element("Document", element("name", "Anchor positions"), *about, *styles, *folders)
    text = DECLARATION + element("kml", document, xmlns="http://www.opengis.net/kml/2.2")
    return text.encode()


def _fields(view: PlanView, anchor: StoredAnchor) -> dict[str, str]:
    def number(value: float | None, places: int) -> str:
        return "" if value is None else f"{value:.{places}f}"

    return {
        "building_id": view.plan.building_id,
        "plan_id": str(view.plan.plan_id),
        "label": anchor.label,
        "kind": anchor.kind,
        "lat": number(anchor.lat, 8),
        "lon": number(anchor.lon, 8),
        "height_m": number(anchor.height_m, 2),
        "agl_m": number(anchor.agl_m, 2),
        "amsl_m": number(anchor.amsl_m, 2),
        "heading_deg": number(round(anchor.heading_deg, 1) % 360, 1),
        "warning": anchor.warning or "",
    }


def inert(text: str) -> str:
    """An apostrophe makes a spreadsheet take what follows as text."""
    return text if re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", text) else _FORMULA.sub(r"\1'", text)


def description(view: PlanView, anchor: StoredAnchor) -> list[str]:
    heights = {
        "the building's ground": anchor.height_m,
        "the ground beneath": anchor.agl_m,
        "sea level": anchor.amsl_m,
    }
    return [
        f"{anchor.label} of plan {view.plan.plan_id}, building {view.plan.building_id}.",
        *(f"{m:.2f} m above {base}." for base, m in heights.items() if m is not None),
        f"Heading {round(anchor.heading_deg) % 360}° from true north.",
        *([f"Side {anchor.side}."] if anchor.side else []),
        f"It is from {view.revision}.",
        *([f"Warning: {anchor.warning}"] if anchor.warning else []),
    ]


def _placemark(view: PlanView, anchor: StoredAnchor) -> Xml:
    mode, altitude_m = "absolute", anchor.amsl_m
    if altitude_m is None:
        mode, altitude_m = "relativeToGround", anchor.height_m
    data = [
        element("Data", element("value", value), name=name)
        for name, value in _fields(view, anchor).items()
        if value
    ]
    return element(
        "Placemark",
        element("name", anchor.label),
        element("description", "<br>".join(map(html.escape, description(view, anchor)))),
        element("styleUrl", "#anchor"),
        element("ExtendedData", *data),
        element(
            "Point",
            element("extrude", 1),
            element("altitudeMode", mode),
            element("coordinates", f"{anchor.lon:.8f},{anchor.lat:.8f},{altitude_m:.2f}"),
        ),
    )


def _takeoff(queue: list[Flight]) -> Xml:
    takeoff, labels = queue[0].takeoff, ", ".join(flight.label for flight in queue)
    return element(
        "Placemark",
        element("name", "Take-off"),
        element("description", html.escape(f"{labels} take off and land at {takeoff}.")),
        element("styleUrl", "#anchor"),
        element("Point", element("coordinates", f"{takeoff.lon:.8f},{takeoff.lat:.8f}")),
    )


def _route(view: PlanView, flight: Flight) -> Xml:
    # Without terrain, the site's z is above the ground.
    mode = "relativeToGround" if view.anchors[flight.anchor].amsl_m is None else "absolute"
    corners = [
        "{1:.8f},{0:.8f},{2:.2f}".format(*view.globe.lat_lon(point.x, point.y), point.z)
        for point in way_out(flight.route)
    ]
    words = (
        f"{flight.label} starts at {clock(flight.slot.start_s)}, crosses up to "
        f"{tenths(flight.height_m(flight.route.transit_z))} m above take-off, "
        "and comes back this way."
    )
    return element(
        "Placemark",
        element("name", f"Route of {flight.label}"),
        element("description", html.escape(words)),
        element("styleUrl", "#route"),
        element(
            "LineString", element("altitudeMode", mode), element("coordinates", " ".join(corners))
        ),
    )
