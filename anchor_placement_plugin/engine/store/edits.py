"""Notice what a user has edited in the GeoPackage: an anchor, or a layer that limits flight.

A row says where its anchor is several times over. The point and `height_m` are what count.
"""

import hashlib
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from ...common.input_layers import LIMITING_LAYERS
from ...common.plan_format import StoredAnchor
from ..site.terrain import Terrain
from .globe import Globe

WATCHED_LAYERS = (*LIMITING_LAYERS, "fire")
_HEIGHTS = ("floor_m", "ceiling_m", "base_m", "height_m")
_REFERENCES = ("floor_reference", "ceiling_reference")
_TOLERANCE_M = 0.02
_EDITED = (
    "Its position was edited after planning. The coverage, its heading and the checks of the "
    "flight rules are for the old one: run evaluate on the new one."
)


def reconciled(
    anchor: StoredAnchor, globe: Globe, building_ground_z: float, terrain: Terrain | None
) -> StoredAnchor:
    """`anchor` itself if its fields agree. Otherwise a copy in which they do, with a warning."""
    lat, lon = globe.lat_lon(anchor.x, anchor.y)
    agl_m, amsl_m = anchor.height_m, None
    if terrain is not None:
        amsl_m = building_ground_z + anchor.height_m
        agl_m = amsl_m - float(terrain.z_at(np.array([[anchor.x, anchor.y]]))[0])
    differences_m = [
        globe.distance_m((lat, lon), (anchor.lat, anchor.lon)),
        anchor.z - anchor.height_m,
        (anchor.amsl_m or 0) - (amsl_m or 0),
        0 if math.isnan(agl_m) else (anchor.agl_m or 0) - agl_m,
    ]
    if all(abs(difference_m) <= _TOLERANCE_M for difference_m in differences_m):
        return anchor
    anchor = replace(anchor, lat=lat, lon=lon, z=anchor.height_m, amsl_m=amsl_m)
    return with_warning(replace(anchor, agl_m=None if math.isnan(agl_m) else agl_m), _EDITED)


def with_warning(anchor: StoredAnchor, warning: str) -> StoredAnchor:
    return replace(anchor, warning=f"{warning} {anchor.warning or ''}".strip())


def digest(rows: Iterable[Mapping[str, Any]]) -> str:
    """Of the outlines and heights in one of WATCHED_LAYERS. A new name or order changes nothing."""
    contents = []
    for row in rows:
        parts = shapely.get_parts(shapely.get_parts(row["geometry"]))
        outline = shapely.get_coordinates(parts[shapely.area(parts) > 0]).tobytes()
        heights = [math.inf if row.get(name) is None else row[name] for name in _HEIGHTS]
        limits = [each if isinstance(each, str | bytes) else float(each) for each in heights]
        contents.append(outline + repr([*limits, *map(row.get, _REFERENCES)]).encode())
    return hashlib.sha256(b"".join(sorted(contents))).hexdigest()[:32]
