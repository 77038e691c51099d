"""One drone's route: up, across at one level, and down to its place."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from shapely import Geometry

from ..arrays import Floats
from .space import KeepOut, Space

# Trees, masts and wires are not in the data, so a crossing prefers to be above most of them.
PREFERRED_ALTITUDE_M = 25.0
_LEAST_CLIMB_M = 2.0
_LEVEL_STEP_M = 2.0
_TURN_COST_M = 8.0  # the drone stops at every corner
_END_REACH_M = 6.0  # no margin is kept this near to an end, as the end may lie on a limit


@dataclass(frozen=True)
class Route:
    track: Floats  # from the take-off point to the hover point
    levels_z: Floats  # of each point; where the level changes, the track repeats its point
    takeoff_z: float
    hover_z: float
    ground_z: float  # under the hover point

    @property
    def line(self) -> shapely.LineString:
        return shapely.LineString(self.track)

    @property
    def crossings(self) -> list[tuple[shapely.LineString, float]]:
        """Each level stretch, with its level."""
        levels_z = dict.fromkeys(self.levels_z.tolist())
        return [(shapely.LineString(self.track[self.levels_z == z]), z) for z in levels_z]

    @property
    def transit_z(self) -> float:
        """The highest level at which it crosses."""
        return float(self.levels_z.max())


@dataclass(frozen=True)
class Trip:
    space: Space
    start: Floats
    takeoff_z: float
    end: Floats
    hover_z: float

    def route(self, traffic: Sequence[KeepOut], margin_m: float) -> Route | None:
        """The cheapest route that keeps `margin_m` beyond every limit, if there is one."""
        best, least_m = None, math.inf
        preferred_z = self._preferred_z()
        for z in self.levels():
            budget_m = least_m - 2 * abs(z - preferred_z)
            if budget_m <= math.dist(self.start, self.end):
                break
            if self._column_breach(z, traffic, margin_m):
                continue
            free = self.free(z, traffic, margin_m)
            track = self.track(free, (self.start, self.end), z, margin_m, budget_m)
            if track is not None:
                best = self.along(track, np.full(len(track), z))
                least_m = _cost_m(track) + 2 * abs(z - preferred_z)
        return best

    def free(self, z: float, traffic: Sequence[KeepOut], margin_m: float) -> Geometry:
        busy = shapely.union_all([each.area for each in traffic if each.spans(z, z)])
        return self.space.free(z, margin_m) - busy

    def track(
        self, free: Geometry, ends: tuple[Floats, Floats], z: float, margin_m: float, most_m: float
    ) -> Floats | None:
        track = _cheapest_track(free, *ends, margin_m, most_m)
        # The planner's rules for hover points check the track again, at spots along it.
        barred = track is None or self.space.crossing_breach(shapely.LineString(track))(z)
        return None if barred else track

    def along(self, track: Floats, levels_z: Floats) -> Route:
        return Route(track, levels_z, self.takeoff_z, self.hover_z, self.space.ground_z(self.end))

    def obstruction(self, traffic: Sequence[KeepOut], margin_m: float) -> str:
        """Why there is no route, as a sentence."""
        levels = self.levels()
        open_levels = [z for z in levels if not self._column_breach(z, traffic, 0)]
        if not open_levels:
            nearest_z = min(levels, key=lambda z: abs(z - self.hover_z))
            return (
                "No one height can be reached both from the take-off point and from its place: "
                f"{self._column_breach(nearest_z, traffic, 0)}."
            )
        straight = shapely.LineString([self.start, self.end])

        def in_the_way(z: float) -> list[str]:
            barriers = [
                *self.space.barriers(z, margin_m),
                *((each.breach, each.area) for each in traffic if each.spans(z, z)),
            ]
            return list(dict.fromkeys(why for why, area in barriers if area.intersects(straight)))

        z = min(open_levels[:: math.ceil(len(open_levels) / 8)], key=lambda z: len(in_the_way(z)))
        reasons = in_the_way(z)[:4] or ["too near a limit"]
        return (
            f"Flying straight, {z - self.takeoff_z:.0f} m above take-off, it would be "
            f"{', and '.join(reasons)}. No way round was found at any height."
        )

    def _preferred_z(self) -> float:
        ground_z = self.space.site.ground_z(np.linspace(self.start, self.end, 50))
        highest_z = max(float(np.nanmax(ground_z)), self.takeoff_z)
        return max(highest_z + PREFERRED_ALTITUDE_M, self.hover_z)

    def levels(self) -> list[float]:
        """Levels to cross at, best first. All drones use the same ones, to share cached work."""
        lowest_z = self.takeoff_z + _LEAST_CLIMB_M
        highest_z = lowest_z + self.space.limits.max_altitude
        steps = range(math.ceil(lowest_z / _LEVEL_STEP_M), math.ceil(highest_z / _LEVEL_STEP_M))
        # A thin slab of airspace may hold none of those, so add the hover point's own level.
        beside = [max(self.hover_z + offset_m, lowest_z) for offset_m in (-0.5, 0, 0.5)]
        preferred_z = self._preferred_z()
        levels = {step * _LEVEL_STEP_M for step in steps}.union(beside)
        return sorted(levels, key=lambda z: (abs(z - preferred_z), -z))

    def _column_breach(self, z: float, traffic: Sequence[KeepOut], margin_m: float) -> str | None:
        return self.climb_breach(z, traffic, margin_m) or self.arrival_breach(z, traffic)

    def climb_breach(self, z: float, traffic: Sequence[KeepOut], margin_m: float) -> str | None:
        climb = (self.takeoff_z, z + margin_m)
        if breach := self.space.column_breach(self.start, climb, traffic, self.takeoff_z):
            return f"on the climb it would be {breach}"
        return None

    def arrival_breach(self, z: float, traffic: Sequence[KeepOut]) -> str | None:
        if breach := self.space.column_breach(self.end, (z, self.hover_z), traffic):
            return f"on the way {'down' if z > self.hover_z else 'up'} it would be {breach}"
        return None


def _cost_m(track: Floats) -> float:
    return float(shapely.LineString(track).length) + _TURN_COST_M * (len(track) - 2)


def _cheapest_track(
    free: Geometry, start: Floats, end: Floats, margin_m: float, budget_m: float
) -> Floats | None:
    """A* search of a visibility graph, whose nodes are the corners of the `free` area."""
    ends = shapely.MultiPoint([start, end])
    area = next((part for part in shapely.get_parts(free) if part.covers(ends)), None)
    if area is None:
        return None
    if math.dist(start, end) < 0.01:
        return np.array([start, end])
    passable = area.buffer(-margin_m) | (area & ends.buffer(_END_REACH_M))
    shapely.prepare(passable)
    inner = area.buffer(-1.5 * margin_m, join_style="mitre").simplify(0.4 * margin_m)
    entries = shapely.shortest_line(ends.geoms, inner)
    corners = np.unique(shapely.get_coordinates([inner, *entries]), axis=0)
    nodes = np.vstack([start, end, corners])

    to_go_m = np.hypot(*(nodes - end).T)
    cost_m, before = np.full(len(nodes), np.inf), np.zeros(len(nodes), int)
    cost_m[0] = -_TURN_COST_M
    waiting = np.ones(len(nodes), bool)
    while True:
        estimate_m = np.where(waiting, cost_m + to_go_m, np.inf)
        estimate_m[2:] += _TURN_COST_M
        node = int(estimate_m.argmin())
        if estimate_m[node] >= budget_m:
            return None
        if node == 1:
            break
        waiting[node] = False
        via_m = cost_m[node] + np.hypot(*(nodes - nodes[node]).T) + _TURN_COST_M
        better = np.flatnonzero(waiting & (via_m < cost_m) & (via_m + to_go_m < budget_m))
        legs = np.stack(np.broadcast_arrays(nodes[node], nodes[better]), axis=1)
        seen = better[shapely.covers(passable, shapely.linestrings(legs))]
        cost_m[seen], before[seen] = via_m[seen], node
    path = [1]
    while path[-1] != 0:
        path.append(before[path[-1]])
    return nodes[path[::-1]]
