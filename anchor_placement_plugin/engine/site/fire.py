"""The air that a fire closes to drones, at every height.

The plume is our own cautious rule, and no model of how smoke spreads.
"""

import math

import numpy as np
import shapely

from ..arrays import Floats
from .model import FIRE_KINDS, Site, Volume

_SPREAD_DEG = 30.0  # to each side of the wind's direction
_DRIFT_S, _SHORTEST_PLUME_M = 60.0, 100.0
# A light wind has no steady direction, so smoke also gathers all round the fire.
_LIGHT_WIND_M_S, _GATHERS_M = 2.0, 15.0
_CORNERS = 96


def fire_zones(xy: Floats, distance_m: float, drift: Floats | None, number: str) -> list[Volume]:
    """The heat and the smoke of one fire. `drift` is the air's velocity, None if unknown."""
    heat = _circle(xy, distance_m)
    zones = [Volume(heat, name=f"Fire{number}", kind="fire")]
    if drift is not None:
        speed_m_s = round(float(np.hypot(*drift)), 6)
        parts = [_plume(xy, distance_m, drift)] if speed_m_s else []
        if speed_m_s < _LIGHT_WIND_M_S:
            parts.append(_circle(xy, distance_m + _GATHERS_M))
        zones.append(Volume(shapely.union_all(parts), name=f"Smoke{number}", kind="smoke"))
    return zones


def incident_distance_m(site: Site, spots: Floats) -> Floats:
    """From each spot to the nearest heat, smoke or pilot; infinite if there is none."""
    areas = [zone.area for zone in site.no_fly if zone.kind in FIRE_KINDS]
    distance_m = np.full(len(spots), np.inf)
    for shape in (*areas, *map(shapely.Point, site.staging)):
        distance_m = np.minimum(distance_m, shapely.distance(shape, shapely.points(spots)))
    return distance_m


def _plume(xy: Floats, distance_m: float, drift: Floats) -> shapely.Polygon:
    """All within `distance_m` of a sector that opens downwind from the fire."""
    length_m = max(_DRIFT_S * float(np.hypot(*drift)), _SHORTEST_PLUME_M)
    turns = math.atan2(drift[1], drift[0]) + np.radians(np.linspace(-_SPREAD_DEG, _SPREAD_DEG, 13))
    # The arc's chords lie outside the true arc.
    reach_m = length_m / math.cos((turns[1] - turns[0]) / 2)
    ends = xy + reach_m * np.column_stack([np.cos(turns), np.sin(turns)])
    return shapely.multipolygons([_circle(each, distance_m) for each in (xy, *ends)]).convex_hull


def _circle(xy: Floats, radius_m: float) -> shapely.Polygon:
    """A polygon round the circle, with a little to spare for a position's rounding."""
    outer_m = radius_m / math.cos(math.pi / _CORNERS) + 0.01
    return shapely.Point(xy).buffer(outer_m, quad_segs=_CORNERS // 4)
