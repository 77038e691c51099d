"""Markers for ATAK, as Cursor-on-Target events. A file holds one event."""

import uuid
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from ...common.options import MOST_DRONES
from ..pictures.plan_view import PlanView
from ..store.file_names import File, distinct_slugs, stem
from ..store.markup import DECLARATION, Xml, element
from .positions import description

# A height would be above the ellipsoid, which the plan does not know.
_UNKNOWN = dict.fromkeys(("hae", "ce", "le"), "9999999.0")
_SPOT_MARKER = "b-m-p-s-m"  # not an aircraft: nothing is there yet
_DELETE = "t-x-d-d"
_LIFE = timedelta(days=7)


def cot_files(view: PlanView) -> Iterator[File]:
    """One event for each anchor, and one that deletes each marker that this plan does not need.

    A marker's id comes from the building and the anchor's number, not its label. So a new plan
    moves the markers of an earlier one on the tablet, and none of those stays behind.
    """
    now = datetime.now(UTC)
    start, stale = (f"{time:%Y-%m-%dT%H:%M:%SZ}" for time in (now, now + _LIFE))
    building = view.plan.building_id
    lat, lon = view.globe.lat_lon(*view.building.footprint.centroid.coords[0])

    def uid(number: int) -> uuid.UUID:
        return uuid.uuid5(uuid.NAMESPACE_OID, f"{lat:.4f} {lon:.4f} {building} A{number}")

    def event(number: int, kind: str, place: tuple[float, float], *details: Xml) -> bytes:
        point = element("point", lat=f"{place[0]:.8f}", lon=f"{place[1]:.8f}", **_UNKNOWN)
        times = {"time": start, "start": start, "stale": stale}
        head = {"version": "2.0", "uid": uid(number), "type": kind, "how": "m-c", **times}
        return (DECLARATION + element("event", point, element("detail", *details), **head)).encode()

    slugs = distinct_slugs([anchor.label for anchor in view.anchors])
    for number, (slug, anchor) in enumerate(zip(slugs, view.anchors, strict=True), 1):
        contact = element("contact", callsign=f"{anchor.label} {building}")
        remarks = element("remarks", " ".join(description(view, anchor)))
        marker = event(number, _SPOT_MARKER, (anchor.lat, anchor.lon), contact, remarks)
        yield f"{stem(view.plan)}_{slug}.cot", marker
    for number in range(len(view.anchors) + 1, MOST_DRONES + 1):
        link = element("link", uid=uid(number), relation="none", type=_SPOT_MARKER)
        removal = event(number, _DELETE, (lat, lon), link, element("__forcedelete"))
        yield f"{stem(view.plan)}_remove_{number}.cot", removal
