"""A checked way between two points in the air, for a drone that a new plan moves."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import shapely

from ...common.errors import InputError
from ..arrays import Floats
from .keep_out import KeepOut
from .legs import way_out
from .search import Trip
from .space import ROOMY_M, TIGHT_M, Space
from .steps import stepped_route

_EXIT_STEP_M = 2.0
_EXITS_TRIED = 6


def way_between(space: Space, start: Floats, end: Floats, others: Mapping[str, Floats]) -> Floats:
    """The corners of a way from `start` to `end`, both included, each as x, y and z.

    `others` are the other anchors by label, which stay still meanwhile. A drone that a new zone or
    the smoke has caught first leaves it, level and by the shortest way that is otherwise clear.
    Raises an InputError that says what is in the way.
    """
    start, end = np.asarray(start, float), np.asarray(end, float)
    traffic = [space.around(shapely.Point(xyz[:2]), [xyz[2]], name) for name, xyz in others.items()]
    if breach := space.column_breach(end[:2], (end[2], end[2]), traffic):
        raise InputError(f"At its new place it would be {breach}.")
    caught = space.column_breach(start[:2], (start[2], start[2]))
    exits = _exits(space, start, end, traffic) if caught else [start]
    trips = [Trip(space, xyz[:2], xyz[2], end[:2], end[2], airborne=True) for xyz in exits]
    for trip in trips:
        barred = [*traffic, *trip.over_fires]
        for margin_m in space.margins_m:
            if route := trip.route(barred, margin_m) or stepped_route(trip, barred, margin_m):
                corners = np.array([point.xyz for point in way_out(route) if point.role != "gate"])
                return np.vstack([start, corners]) if caught else corners
    if not trips:
        raise InputError(f"It is {caught}, and no clear way leads out of there at its height.")
    raise InputError(trips[0].obstruction([*traffic, *trips[0].over_fires], TIGHT_M))


def _exits(space: Space, start: Floats, end: Floats, traffic: list[KeepOut]) -> list[Floats]:
    """The nearest free points that a straight line reaches with no further breach."""
    spot, z = shapely.Point(start[:2]), float(start[2])
    barriers = [*space.barriers(z, 0), *(each for each in traffic if each.spans(z, z))]
    # The drone may not come nearer to what it is too near already.
    ahead = [
        replace(each, radius_m=min(each.radius_m, spot.distance(each.core)))
        for each in barriers
        if not each.core.intersects(spot)
    ]
    edge = space.free(z, 0).buffer(-2 * ROOMY_M).boundary
    points = np.unique(shapely.get_coordinates(edge.segmentize(_EXIT_STEP_M)), axis=0)
    # Of exits that are about as near, take the one towards the new place.
    away_m = np.hypot(*(points - start[:2]).T) + 0.2 * np.hypot(*(points - end[:2]).T)
    exits: list[Floats] = []
    for xy in points[np.argsort(away_m)[:300]]:
        line = shapely.LineString([start[:2], xy])
        if all(math.dist(xy, other[:2]) > 3 * _EXIT_STEP_M for other in exits) and not any(
            each.reaches(line) for each in ahead
        ):
            exits.append(np.append(xy, z))
    return exits[:_EXITS_TRIED]
