"""A route that changes level once, for a take-off point and a place that share no level.

That is common on a slope, and where the place lies over a roof beyond a low ceiling.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
import shapely
from shapely import Geometry

from ..arrays import Floats
from .search import Route, Trip
from .space import KeepOut

_SHORTEST_LEG_M = 1.0


def stepped_route(trip: Trip, traffic: Sequence[KeepOut], margin_m: float) -> Route | None:
    levels = trip.levels()
    firsts = [z for z in levels if not trip.climb_breach(z, traffic, margin_m)]
    lasts = [z for z in levels if not trip.arrival_breach(z, traffic)]
    if not (firsts and lasts):
        return None
    # Try the best level at each end, then those that make the change of level smallest.
    firsts = [firsts[0], *sorted(firsts, key=lambda z: abs(z - lasts[0]))[:2]]
    lasts = [lasts[0], *sorted(lasts, key=lambda z: abs(z - firsts[0]))[:3]]
    for first_z, last_z in dict.fromkeys(product(firsts, lasts)):
        routes = _routes(trip, traffic, margin_m, first_z, last_z)
        if route := min(routes, key=lambda route: route.line.length, default=None):
            return route
    return None


def _routes(
    trip: Trip, traffic: Sequence[KeepOut], margin_m: float, first_z: float, last_z: float
) -> Iterator[Route]:
    near, far = (trip.free(z, traffic, margin_m) for z in (first_z, last_z))
    between = [each.area for each in traffic if each.spans(*sorted((first_z, last_z)))]
    both = (_part_at(near, trip.start) & _part_at(far, trip.end)) - shapely.union_all(between)
    room = both.buffer(-2 * margin_m)
    if room.is_empty:
        return
    for near_to in (trip.start, (trip.start + trip.end) / 2, trip.end):
        step = shapely.get_coordinates(shapely.shortest_line(room, shapely.Point(near_to)))[0]
        at_an_end = min(math.dist(step, trip.start), math.dist(step, trip.end)) < _SHORTEST_LEG_M
        if at_an_end or trip.space.column_breach(step, (first_z, last_z), traffic):
            continue
        before = trip.track(near, (trip.start, step), first_z, margin_m, math.inf)
        after = trip.track(far, (step, trip.end), last_z, margin_m, math.inf)
        if before is not None and after is not None:
            levels_z = np.repeat((first_z, last_z), (len(before), len(after)))
            yield trip.along(np.vstack([before, after]), levels_z)


def _part_at(area: Geometry, xy: Floats) -> Geometry:
    parts = (part for part in shapely.get_parts(area) if part.covers(shapely.Point(xy)))
    return next(parts, shapely.Polygon())
