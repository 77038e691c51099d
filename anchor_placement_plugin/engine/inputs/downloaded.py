"""The area that a download covers. What lies beyond is unknown, and must not count as empty.

Every feature records that area in its own fields. Unlike a second layer or the file's
metadata, those survive a selection, another CRS or format, QGIS's hand-over and a GeoDataFrame.
"""

from dataclasses import dataclass, replace

import numpy as np
import shapely

from ...common.errors import InputError
from ...common.field_names import as_text
from ...common.options import ROUTE_REACH_M, Options
from ..arrays import Floats
from ..progress import log
from ..site.model import Area, Building, Site, Volume
from .notes import Note
from .projection import EARTH, Frame
from .table import Table, counted, listed
from .values import parse_number

# Short enough for a Shapefile.
AREA_FIELDS = ("near_lat", "near_lon", "radius_m", "margin_m")
WARNINGS_FIELD = "warnings"  # what the reader said of the server's reply, a line each
ZONE_NAME = "Beyond the downloaded buildings"

_ZONE_WIDTH_M = 1000.0  # more than any hover position or route can be from its building
_REMEDY = "Get the buildings again, around it or with a larger radius."


def _circle(lat: float, lon: float, radius_m: float) -> Floats:
    """Longitudes and latitudes. The longitudes run on past ±180°."""
    bearings = np.arange(0.0, 360, 2)
    same = np.ones_like(bearings)
    east, lats, _ = EARTH.fwd(0 * same, lat * same, bearings, radius_m * same)
    return np.column_stack([lon + east, lats])


def box_around(lat: float, lon: float, radius_m: float) -> shapely.Polygon:
    """What is downloaded, in degrees."""
    return shapely.envelope(shapely.Polygon(_circle(lat, lon, radius_m)))


@dataclass(frozen=True)
class Download:
    """The areas of a download, in the site's metres."""

    asked: Area
    known: Area  # with the margin

    def wanted(self, buildings: list[Building]) -> set[str]:
        """The ids of the buildings to plan when --id is not given."""
        near = {b.building_id for b in buildings if self.asked.intersects(b.footprint)}
        if not near:
            raise InputError(
                "No building lies within the radius of this download, only in its margin. Name "
                "one with --id, or get the buildings again with a larger radius."
            )
        if beyond := len(buildings) - len(near):
            log.info(f"In the download's margin, so only obstacles: {counted(beyond, 'building')}.")
        return near

    def without_edge(self, buildings: list[Building]) -> list[Building]:
        """Skips each building that crosses the edge: its parts and neighbours may be missing."""
        reason = Note("At the edge of the download", f"its neighbours are not known. {_REMEDY}")
        return [
            building
            if building.skip_reason or self.known.covers(building.footprint)
            else replace(building, skip_reason=reason)
            for building in buildings
        ]

    def confine(self, site: Site, options: Options) -> Site:
        """Where drones could come near the unknown, it becomes a no-fly zone of the plan."""
        clear = self.known.buffer(-options.clearance)
        planned = [b for b in site.buildings if b.requested and not b.skip_reason]
        room_m = shapely.distance([b.footprint.convex_hull for b in planned], self.known.boundary)
        room_m = room_m - options.clearance - options.max_standoff
        if cramped := [b.building_id for b, m in zip(planned, room_m, strict=True) if m < 0]:
            log.warning(
                f"The download ends within --max-standoff of {listed(cramped, 3)}. Nothing is "
                f"known beyond, so no drone hovers there, and a better plan may exist. {_REMEDY}"
            )
        given = [p.xy for p in (site.candidates, site.fixed, site.anchors) if p is not None]
        outside = sum(int((~shapely.intersects_xy(clear, *xy.T)).sum()) for xy in given)
        if outside:
            log.warning(
                "Beyond the downloaded buildings, where any link may be blocked: "
                f"{counted(outside, 'given position')}. Get the buildings again, with a larger "
                "radius."
            )
        if not outside and (room_m >= ROUTE_REACH_M).all():
            return site
        log.info("Drones are kept within the download, by the no-fly zone “%s”.", ZONE_NAME)
        points = shapely.multipoints(np.vstack([np.empty((0, 2)), *given]))
        around = shapely.geometrycollections([self.known, points]).convex_hull
        unknown = Volume(around.buffer(_ZONE_WIDTH_M, quad_segs=2) - clear, name=ZONE_NAME)
        return replace(site, no_fly=(*site.no_fly, unknown))


def read_download(table: Table, frame: Frame) -> Download | None:
    """None for a layer from elsewhere. Downloads that were merged are known together."""
    asked, known = [], []
    for row in dict.fromkeys(zip(*(table.values(name) for name in AREA_FIELDS), strict=True)):
        lat, lon, radius_m, margin_m = map(parse_number, row)
        if lat is None or lon is None or radius_m is None or margin_m is None:
            continue  # a feature that the user added
        if not (abs(lat) < 90 and 0 < radius_m < 1e5 and 0 <= margin_m < 1e5):
            raise InputError(
                f"{table.title} names no area in its fields {listed(AREA_FIELDS)}. Get the "
                "buildings again, or delete those fields."
            )
        box = box_around(lat, lon, radius_m + margin_m)
        asked.append(shapely.Polygon(frame.to_xy(_circle(lat, lon, radius_m))))
        known.append(shapely.transform(box.segmentize(box.length / 32), frame.to_xy))
    if not known:
        return None
    for text in dict.fromkeys(map(as_text, table.values(WARNINGS_FIELD))):
        for line in text.splitlines():
            log.warning("%s", line)
    return Download(shapely.union_all(asked), shapely.union_all(known))
