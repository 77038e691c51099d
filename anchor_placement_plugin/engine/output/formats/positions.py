"""The anchors' positions: CSV, and KML, which can hold the routes too."""

import csv
import html
import io
import re
from collections.abc import Iterable

from ....plan_format import tenths
from ...flight.launch import Flight, Launch
from ...flight.legs import way_out
from ...flight.timetable import clock
from ..markup import DECLARATION, Xml, element
from ..reading import StoredAnchor
from ..subject import Subject

# Where a spreadsheet may begin a cell, whichever separator it expects, and then see a formula.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@])")


def csv_table(subjects: Iterable[Subject]) -> bytes:
    rows = [_fields(subject, anchor) for subject in subjects for anchor in subject.anchors]
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(rows[0])
    writer.writerows(map(_inert, row.values()) for row in rows)
    # Excel reads UTF-8 only after a byte order mark.
    return text.getvalue().encode("utf-8-sig")


def kml_document(subjects: Iterable[Subject], launch: Launch | None) -> bytes:
    # The default balloon would show a name as HTML.
    balloon = element("BalloonStyle", element("text", "$[description]"))
    line = element("LineStyle", element("color", "ff0c59e8"), element("width", 3))
    styles = [element("Style", balloon, id="anchor"), element("Style", line, balloon, id="route")]
    folders = [
        element(
            "Folder",
            element("name", subject.plan.building_id),
            *(_placemark(subject, anchor) for anchor in subject.anchors),
            *(_takeoff(queue) for queue in (launch.queues if launch else ())),
            *(_route(subject, flight) for flight in (launch.flights if launch else ())),
        )
        for subject in subjects
    ]
    document = element("Document", element("name", "Anchor positions"), *styles, *folders)
    text = DECLARATION + element("kml", document, xmlns="http://www.opengis.net/kml/2.2")
    return text.encode()


def _fields(subject: Subject, anchor: StoredAnchor) -> dict[str, str]:
    def number(value: float | None, places: int) -> str:
        return "" if value is None else f"{value:.{places}f}"

    return {
        "building_id": subject.plan.building_id,
        "plan_id": str(subject.plan.plan_id),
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


def _inert(text: str) -> str:
    """An apostrophe makes a spreadsheet take what follows as text."""
    return text if re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", text) else _FORMULA.sub(r"\1'", text)


def description(subject: Subject, anchor: StoredAnchor) -> list[str]:
    heights = {
        "the building's ground": anchor.height_m,
        "the ground beneath": anchor.agl_m,
        "sea level": anchor.amsl_m,
    }
    return [
        f"{anchor.label} of plan {subject.plan.plan_id}, building {subject.plan.building_id}.",
        *(f"{m:.2f} m above {base}." for base, m in heights.items() if m is not None),
        f"Heading {round(anchor.heading_deg) % 360}° from true north.",
        *([f"Warning: {anchor.warning}"] if anchor.warning else []),
    ]


def _placemark(subject: Subject, anchor: StoredAnchor) -> Xml:
    mode, altitude_m = "absolute", anchor.amsl_m
    if altitude_m is None:
        mode, altitude_m = "relativeToGround", anchor.height_m
    data = [
        element("Data", element("value", value), name=name)
        for name, value in _fields(subject, anchor).items()
        if value
    ]
    return element(
        "Placemark",
        element("name", anchor.label),
        element("description", "<br>".join(map(html.escape, description(subject, anchor)))),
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


def _route(subject: Subject, flight: Flight) -> Xml:
    # Without terrain, the site's z is above the ground.
    mode = "relativeToGround" if subject.anchors[flight.anchor].amsl_m is None else "absolute"
    corners = [
        "{1:.8f},{0:.8f},{2:.2f}".format(*subject.globe.lat_lon(point.x, point.y), point.z)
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
