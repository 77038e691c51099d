"""What stands beside each anchor of a stored plan, for the panel's side view."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from qgis.core import QgsGeometry, QgsPointXY

from ..common.plan_format import StoredAnchor, stored_wkb
from .plan_file import PlanFile

NEAR_M = 10.0


class Beside(NamedTuple):
    """An obstacle, a fire's heat or its smoke. Heights are above the building's ground."""

    layer: str  # "obstacles" or "fire"
    kind: str
    away_m: float  # on the map
    base_m: float
    top_m: float  # infinite where unknown


def beside(file: PlanFile, anchors: Sequence[StoredAnchor]) -> list[list[Beside]]:
    """For each anchor, the nearest of each layer that is within NEAR_M."""
    listed = {row["table_name"] for row in file.rows("SELECT table_name FROM gpkg_contents")}
    layers = [layer for layer in ("obstacles", "fire") if layer in listed]
    found = ([_nearest(file, layer, anchor) for layer in layers] for anchor in anchors)
    return [[each for each in own if each is not None] for own in found]


def _nearest(file: PlanFile, layer: str, anchor: StoredAnchor) -> Beside | None:
    rows = file.rows(
        f"SELECT * FROM {layer} WHERE fid IN (SELECT id FROM rtree_{layer}_geom"  # nosec B608
        " WHERE maxx >= ? AND maxy >= ? AND minx <= ? AND miny <= ?) ORDER BY fid",
        *(anchor.x - NEAR_M, anchor.y - NEAR_M, anchor.x + NEAR_M, anchor.y + NEAR_M),
    )
    spot = QgsGeometry.fromPointXY(QgsPointXY(anchor.x, anchor.y))
    ground_m = 0.0 if anchor.agl_m is None else anchor.height_m - anchor.agl_m
    found = []
    for row in rows:
        shape = QgsGeometry()
        shape.fromWkb(stored_wkb(row["geom"]))
        base_m, top_m = row.get("base_m") or 0.0, row.get("height_m") or math.inf
        if (away_m := shape.distance(spot)) <= NEAR_M:
            kind = row["kind"] or ""
            found.append(Beside(layer, kind, away_m, ground_m + base_m, ground_m + top_m))
    return min(found, key=lambda each: round(each.away_m, 1), default=None)
