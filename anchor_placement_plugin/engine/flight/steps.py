"""A route that changes level once, for a take-off point and a place that share no level.

That is common on a slope, and where the place lies over a roof beyond a low ceiling.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import product

import numpy as np
import shapely
from shapely import Geometry

from .keep_out import KeepOut
from .search import Route, Trip
from .tracks import TrackSearch, part_with

_SHORTEST_LEG_M = 1.0


def stepped_route(trip: Trip, traffic: Sequence[KeepOut], margin_m: float) -> Route | None:
    if math.isinf(trip.search(margin_m).least_cost_m):
        return None
    levels = trip.levels
    at_ends = trip.at_ends(traffic)
    firsts = [z for z in levels if not trip.climb_breach(z, at_ends, margin_m)]
    lasts = [z for z in levels if not trip.arrival_breach(z, at_ends)]
    if not (firsts and lasts):
        return None
    # Try the best level at each end, then those that make the change of level smallest.
    firsts = [firsts[0], *sorted(firsts, key=lambda z: abs(z - lasts[0]))[:2]]
    lasts = [lasts[0], *sorted(lasts, key=lambda z: abs(z - firsts[0]))[:3]]

    @cache
    def reach(z: float, from_start: bool) -> Geometry:
        busy = shapely.union_all([each.area() for each in traffic if each.spans(z, z)])
        return part_with(
            trip.space.free(z, margin_m) - busy, trip.start if from_start else trip.end
        )

    for first_z, last_z in dict.fromkeys(product(firsts, lasts)):
        both = reach(first_z, True) & reach(last_z, False)
        routes = _routes(trip, traffic, margin_m, (first_z, last_z), both)
        if route := min(routes, key=lambda route: route.line.length, default=None):
            return route
    return None


def _routes(
    trip: Trip,
    traffic: Sequence[KeepOut],
    margin_m: float,
    levels_z: tuple[float, float],
    both: Geometry,
) -> Iterator[Route]:
    """Routes that change level somewhere in `both`, which can be reached from either end."""
    first_z, last_z = levels_z
    if both.is_empty:
        return
    between = [each.area() for each in traffic if each.spans(*sorted(levels_z))]
    room = (both - shapely.union_all(between)).buffer(-2 * margin_m, quad_segs=4)
    if room.is_empty:
        return
    for near_to in (trip.start, (trip.start + trip.end) / 2, trip.end):
        step = shapely.get_coordinates(shapely.shortest_line(room, shapely.Point(near_to)))[0]
        at_an_end = min(math.dist(step, trip.start), math.dist(step, trip.end)) < _SHORTEST_LEG_M
        if at_an_end or trip.space.column_breach(step, (first_z, last_z), traffic):
            continue
        before = TrackSearch(trip.space, trip.start, step, margin_m).at(first_z, traffic)
        after = TrackSearch(trip.space, step, trip.end, margin_m).at(last_z, traffic)
        if before is not None and after is not None:
            each_z = np.repeat(levels_z, (len(before), len(after)))
            yield trip.along(np.vstack([before, after]), each_z)
