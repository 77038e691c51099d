"""One drone's route: up, across at one level, and down to its place."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import shapely

from ..arrays import Floats
from .keep_out import KeepOut
from .space import Space
from .tracks import TrackSearch, cost_m

# Many trees, masts and wires are not in the data, so a crossing prefers to be above most of them.
PREFERRED_ALTITUDE_M = 25.0
_LEAST_CLIMB_M = 2.0
_LEVEL_STEP_M = 2.0
_WORTH_SAVING_M = 4.0  # another level is searched only if it might save this much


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
    """A flight still to be routed. If it is `airborne`, it starts in the air, at `takeoff_z`."""

    space: Space
    start: Floats
    takeoff_z: float
    end: Floats
    hover_z: float
    airborne: bool = False
    _searches: dict[float, TrackSearch] = field(default_factory=dict, init=False, repr=False)

    def route(self, traffic: Sequence[KeepOut], margin_m: float) -> Route | None:
        """The cheapest route that keeps `margin_m` beyond every limit, if there is one."""
        best, least_m, search = None, math.inf, self.search(margin_m)
        at_ends = self.at_ends(traffic)
        for z in self.levels:
            detour_m = 2 * abs(z - self._preferred_z)
            budget_m = least_m - detour_m - _WORTH_SAVING_M
            if budget_m <= search.least_cost_m:
                break
            if self._column_breach(z, at_ends, margin_m):
                continue
            if (track := search.at(z, traffic, budget_m)) is not None:
                best, least_m = self.along(track, np.full(len(track), z)), cost_m(track) + detour_m
        return best

    def search(self, margin_m: float) -> TrackSearch:
        if margin_m not in self._searches:
            self._searches[margin_m] = TrackSearch(self.space, self.start, self.end, margin_m)
        return self._searches[margin_m]

    def at_ends(self, traffic: Sequence[KeepOut]) -> list[KeepOut]:
        """The traffic that can be in the way of the climb or the descent."""
        ends = shapely.MultiPoint([self.start, self.end])
        return [each for each in traffic if each.reaches(ends)]

    def along(self, track: Floats, levels_z: Floats) -> Route:
        return Route(track, levels_z, self.takeoff_z, self.hover_z, self.space.ground_z(self.end))

    def obstruction(self, traffic: Sequence[KeepOut], margin_m: float) -> str:
        """Why there is no route, as a sentence."""
        levels = self.levels
        open_levels = [z for z in levels if not self._column_breach(z, traffic, 0)]
        if not open_levels:
            nearest_z = min(levels, key=lambda z: abs(z - self.hover_z))
            return (
                "No one height can be reached both from its start and from its place: "
                f"{self._column_breach(nearest_z, traffic, 0)}."
            )
        straight = shapely.LineString([self.start, self.end])

        def in_the_way(z: float) -> list[str]:
            barriers = [*self.space.barriers(z, margin_m), *(e for e in traffic if e.spans(z, z))]
            return list(dict.fromkeys(each.breach for each in barriers if each.reaches(straight)))

        z = min(open_levels[:: math.ceil(len(open_levels) / 8)], key=lambda z: len(in_the_way(z)))
        ground_z = self.space.ground_z(self.start)
        reasons = in_the_way(z)[:4] or ["too near a limit"]
        return (
            f"Flying straight, {z - ground_z:.0f} m above the ground at its start, it would be "
            f"{', and '.join(reasons)}. No way round was found at any height."
        )

    @cached_property
    def over_fires(self) -> list[KeepOut]:
        return self.space.over_fires(self.start, self.end)

    @cached_property
    def _preferred_z(self) -> float:
        if self.airborne:
            return max(self.takeoff_z, self.hover_z)
        ground_z = self.space.site.ground_z(np.linspace(self.start, self.end, 50))
        highest_z = max(float(np.nanmax(ground_z)), self.takeoff_z)
        return max(highest_z + PREFERRED_ALTITUDE_M, self.hover_z)

    @cached_property
    def levels(self) -> list[float]:
        """Levels to cross at, best first. All drones use the same ones, to share cached work."""
        lowest_z = (
            self.space.ground_z(self.start) if self.airborne else self.takeoff_z
        ) + _LEAST_CLIMB_M
        highest_z = lowest_z + self.space.limits.max_altitude
        steps = range(math.ceil(lowest_z / _LEVEL_STEP_M), math.ceil(highest_z / _LEVEL_STEP_M))
        # A thin slab of airspace may hold none of those, so add the hover point's own level.
        beside = [max(self.hover_z + offset_m, lowest_z) for offset_m in (-0.5, 0, 0.5)]
        beside += [self.takeoff_z] if self.airborne else []
        levels = {step * _LEVEL_STEP_M for step in steps}.union(beside)
        return sorted(levels, key=lambda z: (abs(z - self._preferred_z), -z))

    def _column_breach(self, z: float, traffic: Sequence[KeepOut], margin_m: float) -> str | None:
        return self.climb_breach(z, traffic, margin_m) or self.arrival_breach(z, traffic)

    def climb_breach(self, z: float, traffic: Sequence[KeepOut], margin_m: float) -> str | None:
        climb = (self.takeoff_z, z if self.airborne else z + margin_m)
        ground_z = None if self.airborne else self.takeoff_z
        if breach := self.space.column_breach(self.start, climb, traffic, ground_z):
            return f"on the climb it would be {breach}"
        return None

    def arrival_breach(self, z: float, traffic: Sequence[KeepOut]) -> str | None:
        if breach := self.space.column_breach(self.end, (z, self.hover_z), traffic):
            return f"on the way {'down' if z > self.hover_z else 'up'} it would be {breach}"
        return None
