"""The cheapest track across one level, between two points on the map.

A site may hold thousands of trees, of which a track meets a few. So the search begins with none,
adds those that its track runs into, and searches again until the track is clear. A track that was
found among some keep-outs is a lower bound wherever those apply, which spares most levels a search.
"""

import math
from collections.abc import Sequence

import numpy as np
import shapely
from shapely import Geometry

from ..arrays import Floats
from .keep_out import KeepOut
from .space import Space

_TURN_COST_M = 8.0  # the drone stops at every corner
_NEIGHBOURS_M = 8.0  # keep-outs this near to a barred track are likely to bar the next one


def cost_m(track: Floats) -> float:
    return float(np.hypot(*np.diff(track, axis=0).T).sum()) + _TURN_COST_M * (len(track) - 2)


class TrackSearch:
    """Tracks that keep `margin_m` beyond every limit, except near an end, which may lie on one."""

    def __init__(self, space: Space, start: Floats, end: Floats, margin_m: float) -> None:
        self._space, self._ends, self._margin_m = space, np.array([start, end]), margin_m
        self._near_ends = shapely.MultiPoint(self._ends).buffer(max(6.0, 3 * margin_m))
        nothing: frozenset[KeepOut] = frozenset()
        self._found = {nothing: self._among(nothing)}

    @property
    def least_cost_m(self) -> float:
        """No level has a cheaper track. Infinite if no level has one at all."""
        return _cost_or_infinity(self._found[frozenset()])

    def at(self, z: float, traffic: Sequence[KeepOut], budget_m: float = math.inf) -> Floats | None:
        """The cheapest track at level `z`, if one costs less than `budget_m`."""
        space, margin_m = self._space, self._margin_m
        others = {*space.limits_at(z, margin_m), *(each for each in traffic if each.spans(z, z))}

        def applies(each: KeepOut) -> bool:
            return each in others or (
                each in space.roofed and each.spans(z - margin_m, z + margin_m)
            )

        known = [met for met in self._found if all(map(applies, met))]
        met = max(known, key=lambda met: (_cost_or_infinity(self._found[met]), len(met)))
        while (track := self._found[met]) is not None and cost_m(track) < budget_m:
            line = shapely.LineString(track)
            near = [
                each
                for each in (*space.solids_near(line, margin_m + _NEIGHBOURS_M), *others)
                if each not in met
                and applies(each)
                and each.reaches(line, margin_m + _NEIGHBOURS_M)
            ]
            between = line - self._near_ends
            if not any(e.reaches(line) or e.reaches(between, 0.95 * margin_m) for e in near):
                # The planner's rules for hover points check the track again, at spots along it.
                return None if space.crossing_breach(line)(z) else track
            met = met.union(near)
            if met not in self._found:
                self._found[met] = self._among(met)
        return None

    def _among(self, keep_outs: frozenset[KeepOut]) -> Floats | None:
        # A set's order changes from run to run, and a route must not.
        ordered = sorted(keep_outs, key=lambda each: (each.core.bounds, each.radius_m))

        def free(margin_m: float) -> Geometry:
            barred = shapely.union_all([each.area(margin_m) for each in ordered])
            return self._space.open_area(margin_m) - barred

        by_ends = self._space.open_area(0) & self._near_ends
        by_ends -= shapely.union_all([e.area() for e in ordered if e.reaches(self._near_ends)])
        if not by_ends.covers(shapely.MultiPoint(self._ends)):
            return None
        if math.dist(*self._ends) < 0.01:
            return self._ends
        passable = part_with(free(self._margin_m) | by_ends, self._ends)
        if passable.is_empty:
            return None
        shapely.prepare(passable)
        if passable.covers(shapely.LineString(self._ends)):
            return self._ends
        # Corners lie further out than they must, so that the legs between them are passable.
        inner = free(1.5 * self._margin_m)
        linked = part_with(inner | by_ends, self._ends)
        parts = shapely.get_parts(inner)
        inner = shapely.multipolygons(parts[shapely.intersects(linked, parts)])
        if inner is None or inner.is_empty:
            return None
        inner = inner.simplify(0.4 * self._margin_m)
        entries = shapely.shortest_line(shapely.points(self._ends), inner)
        corners = np.vstack([_jutting_corners(inner), shapely.get_coordinates(entries)])
        return _a_star(passable, np.vstack([self._ends, np.unique(corners, axis=0)]))


def part_with(area: Geometry, points: Floats) -> Geometry:
    """The connected part of `area` that holds all the points. It is empty if none does."""
    spots = shapely.multipoints(np.atleast_2d(points))
    return next((part for part in shapely.get_parts(area) if part.covers(spots)), shapely.Polygon())


def _cost_or_infinity(track: Floats | None) -> float:
    return math.inf if track is None else cost_m(track)


def _jutting_corners(area: Geometry) -> Floats:
    """The corners that stick out into `area`. A shortest track turns at no others."""
    found = []
    for ring in shapely.get_rings(shapely.get_parts(shapely.orient_polygons(area))):
        corners = shapely.get_coordinates(ring)[:-1]
        before, after = corners - np.roll(corners, 1, 0), np.roll(corners, -1, 0) - corners
        found.append(corners[before[:, 0] * after[:, 1] < before[:, 1] * after[:, 0]])
    return np.vstack(found)


def _a_star(passable: Geometry, nodes: Floats) -> Floats | None:
    """The cheapest way from node 0 to node 1, by straight legs inside `passable`."""
    to_go_m = np.hypot(*(nodes - nodes[1]).T)
    to_go_m[2:] += _TURN_COST_M
    so_far_m, before = np.full(len(nodes), np.inf), np.zeros(len(nodes), int)
    so_far_m[0] = -_TURN_COST_M
    waiting = np.ones(len(nodes), bool)
    while True:
        estimate_m = np.where(waiting, so_far_m + to_go_m, np.inf)
        node = int(estimate_m.argmin())
        if estimate_m[node] == np.inf:
            return None
        if node == 1:
            break
        waiting[node] = False
        via_m = so_far_m[node] + np.hypot(*(nodes - nodes[node]).T) + _TURN_COST_M
        better = np.flatnonzero(waiting & (via_m < so_far_m) & (via_m + to_go_m <= so_far_m[1]))
        legs = np.stack(np.broadcast_arrays(nodes[node], nodes[better]), axis=1)
        seen = better[shapely.contains_properly(passable, shapely.linestrings(legs))]
        so_far_m[seen], before[seen] = via_m[seen], node
    path = [1]
    while path[-1] != 0:
        path.append(before[path[-1]])
    return nodes[path[::-1]]
