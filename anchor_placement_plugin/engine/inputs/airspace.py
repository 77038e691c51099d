"""Puts zones on the site. A height limit in doubt is read so that it allows the least flight."""

import math
from dataclasses import replace

import numpy as np
import shapely
from pyproj import CRS
from shapely import affinity

from ...common.errors import InputError
from ..progress import log
from ..site.model import Area, Reference, Volume
from .buildings import Town
from .projection import DEGREE_M, WGS84, layer_crs, to_lonlat
from .shapes import NOTHING, area_of, simple_parts, tidy, unwrapped
from .table import counted, listed
from .zones import GROUND, UNLIMITED, Limit, Zone, Zones

_REACH_M = 5000.0  # zones are kept this far around the buildings
_EDGE_M = 100.0  # an edge this short is straight in every CRS, to a millimetre
_MOST_STEPS = 200_000
_GEOID_M = 110.0  # sea level lies within this of the ellipsoid everywhere


def place_zones(
    stated: Zones, town: Town, given_crs: CRS | None, has_terrain: bool
) -> tuple[list[Volume], list[Volume]]:
    """The allowed and the forbidden volumes near the buildings."""
    crs = WGS84
    if stated.table is not None and len(stated.table):
        crs = layer_crs(stated.table, given_crs, town.source_crs, town.frame)
    window = _window(town)
    allowed: list[Volume] = []
    forbidden: list[Volume] = []
    unresolved, repaired = [], []
    near = 0
    for number, zone in enumerate(stated.zones, 1):
        name = zone.name or f"zone {number}"
        area = _place(zone, name, stated.title, crs, window, town)
        if area.is_empty:
            continue
        near += 1
        if not zone.shape.is_valid:
            repaired.append(name)
        volume, resolved = _volume(zone, area, has_terrain)
        if not resolved:
            unresolved.append(name)
        if volume is not None:
            (allowed if zone.allowed else forbidden).append(volume)
    _report(stated, near, unresolved, repaired, has_terrain)
    if near and any(zone.allowed for zone in stated.zones) and not allowed:
        log.warning("%s allows no flight near the buildings: see its ceilings.", stated.title)
    return allowed, forbidden


def _window(town: Town) -> Area:
    """The site's surroundings in degrees, repeated a turn to each side for the antimeridian."""
    west, south, east, north = town.bounds()
    rim = shapely.box(west, south, east, north).buffer(_REACH_M, join_style="mitre")
    lonlat = town.frame.to_lonlat(shapely.get_coordinates(shapely.segmentize(rim, 10 * _REACH_M)))
    lonlat[:, 0] = (lonlat[:, 0] - town.frame.lon + 180) % 360 - 180 + town.frame.lon
    box = shapely.box(*lonlat.min(axis=0), *lonlat.max(axis=0))
    window = shapely.union_all([affinity.translate(box, turn) for turn in (-360, 0, 360)])
    shapely.prepare(window)
    return window


def _place(zone: Zone, name: str, title: str, crs: CRS, window: Area, town: Town) -> Area:
    if zone.shape is None or zone.shape.is_empty:
        return NOTHING
    shape = shapely.force_2d(zone.shape)
    sound = np.isfinite(shapely.get_coordinates(shape)).all() and math.isfinite(shape.length)
    if sound and crs.is_projected and not (area := area_of(shape)).is_empty:
        shape = shapely.segmentize(area, max(_EDGE_M, area.length / _MOST_STEPS))
    lonlat = to_lonlat(shapely.get_coordinates(shape), crs)
    if not sound or not np.isfinite(lonlat).all():
        raise InputError(
            f"{title}: {name} has coordinates that are off the earth. Correct it, or see --crs."
        )
    parts = [unwrapped(part) for part in simple_parts(shapely.set_coordinates(shape, lonlat))]
    near = shapely.GeometryCollection([p for p in parts if window.intersects(p.envelope)])
    if near.is_empty:
        return NOTHING
    area = area_of(near)
    if area.is_empty and not zone.allowed:
        raise InputError(f"{title}: {name} encloses nothing. Draw it as a polygon, or remove it.")
    clipped = area if window.contains(area) else area_of(area.intersection(window))
    dense = shapely.segmentize(clipped, _EDGE_M / DEGREE_M)
    return tidy(town.frame.project(np.array([dense]), WGS84)[0])


def _volume(zone: Zone, area: Area, has_terrain: bool) -> tuple[Volume | None, bool]:
    """The zone's volume (None for allowed airspace in doubt), and whether its limits are exact."""
    grow = -1 if zone.allowed else 1
    floor = _resolve(zone.floor, -grow, has_terrain)
    ceiling = _resolve(zone.ceiling, grow, has_terrain)
    exact = floor == zone.floor and ceiling == zone.ceiling
    if zone.allowed and (floor is None or ceiling is None):
        return None, False
    floor, ceiling = floor or GROUND, ceiling or UNLIMITED
    if zone.allowed and ceiling.reference == "ground" and ceiling.metres <= 0:
        return None, True
    if not zone.allowed and floor.reference == ceiling.reference and floor.metres >= ceiling.metres:
        floor, ceiling, exact = GROUND, UNLIMITED, False
    references: list[Reference] = [
        "sea" if limit.reference == "sea" else "ground" for limit in (floor, ceiling)
    ]
    volume = Volume(area, floor.metres, ceiling.metres, references[0], references[1], zone.name)
    return replace(volume, kind="authorisation") if zone.needs_authorisation else volume, exact


def _resolve(limit: Limit, safe_way: int, has_terrain: bool) -> Limit | None:
    if limit.reference == "ground":
        return limit
    if limit.reference == "unknown" or not has_terrain:
        return None
    if limit.reference == "ellipsoid":
        return Limit(limit.metres + safe_way * _GEOID_M, "sea")
    return limit


def _report(
    stated: Zones, near: int, unresolved: list[str], repaired: list[str], has_terrain: bool
) -> None:
    title, reach = stated.title, f"{_REACH_M / 1000:g} km"
    if near == len(stated.zones) and near:
        log.info("%s: %s.", title, counted(near, "volume"))
    elif near:
        log.info(f"{title}: {near} of {counted(len(stated.zones), 'volume')} lie within {reach}.")
    else:
        log.warning(
            f"{title} has nothing within {reach} of the buildings. Check that it is the right file."
        )
    if repaired:
        log.warning("%s: repaired the outline of %s. Check it.", title, listed(repaired, 5))
    if unresolved:
        log.warning(
            "%s: a height limit of %s%s cannot be resolved, and was taken the safe way: a no-fly "
            "zone grows, up to all heights, and allowed airspace is not used.%s",
            title,
            listed(dict.fromkeys(unresolved), 5),
            f" (from {listed(stated.limit_fields)})" if stated.limit_fields else "",
            "" if has_terrain else " A limit above sea level needs --dem.",
        )
