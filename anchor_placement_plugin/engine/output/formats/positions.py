"""The anchors' positions: KML, CSV and Cursor-on-Target."""

import csv
import html
import io
import re
import uuid
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta

from ..markup import DECLARATION, Xml, element
from ..reading import StoredAnchor
from ..subject import Subject
from .names import File, distinct_slugs, stem

_COT_UNKNOWN = "9999999.0"
_COT_SPOT_MARKER = "b-m-p-s-m"  # not an aircraft: nothing is there yet
_COT_LIFE = timedelta(days=7)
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


def kml_document(subjects: Iterable[Subject]) -> bytes:
    # The default balloon would show a name as HTML.
    style = element(
        "Style", element("BalloonStyle", element("text", "$[description]")), id="anchor"
    )
    folders = [
        element(
            "Folder",
            element("name", subject.plan.building_id),
            *(_placemark(subject, anchor) for anchor in subject.anchors),
        )
        for subject in subjects
    ]
    document = element("Document", element("name", "Anchor positions"), style, *folders)
    text = DECLARATION + element("kml", document, xmlns="http://www.opengis.net/kml/2.2")
    return text.encode()


def cot_files(subject: Subject) -> Iterator[File]:
    """A file holds one event. Its height is above the ellipsoid, which the plan does not know."""
    now = datetime.now(UTC)
    start, stale = (f"{time:%Y-%m-%dT%H:%M:%SZ}" for time in (now, now + _COT_LIFE))
    building = subject.plan.building_id
    lat, lon = subject.globe.lat_lon(*subject.building.footprint.centroid.coords[0])
    slugs = distinct_slugs([anchor.label for anchor in subject.anchors])
    for slug, anchor in zip(slugs, subject.anchors, strict=True):
        unknown = dict.fromkeys(("hae", "ce", "le"), _COT_UNKNOWN)
        event = element(
            "event",
            element("point", lat=f"{anchor.lat:.8f}", lon=f"{anchor.lon:.8f}", **unknown),
            element(
                "detail",
                element("contact", callsign=f"{anchor.label} {building}"),
                element("remarks", " ".join(_description(subject, anchor))),
            ),
            version="2.0",
            # A later plan for the same building replaces these markers.
            uid=uuid.uuid5(uuid.NAMESPACE_OID, f"{lat:.4f} {lon:.4f} {building} {slug}"),
            type=_COT_SPOT_MARKER,
            how="m-c",
            time=start,
            start=start,
            stale=stale,
        )
        yield f"{stem(subject.plan)}_{slug}.cot", (DECLARATION + event).encode()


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


def _description(subject: Subject, anchor: StoredAnchor) -> list[str]:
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
        element("description", "<br>".join(map(html.escape, _description(subject, anchor)))),
        element("styleUrl", "#anchor"),
        element("ExtendedData", *data),
        element(
            "Point",
            element("extrude", 1),
            element("altitudeMode", mode),
            element("coordinates", f"{anchor.lon:.8f},{anchor.lat:.8f},{altitude_m:.2f}"),
        ),
    )
