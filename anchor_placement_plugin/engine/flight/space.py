"""Where a drone may fly. It moves in two ways: vertically in a column, or across at one level.

z is in metres: above sea level if the site has terrain, and otherwise above the flat ground.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from shapely import Geometry

from ...common.options import Options
from ..arrays import Floats, Mask
from ..site.model import FIRE_KINDS, Site, Volume
from ..site.rules import FlightRules
from .contours import Contours, polygons_of
from .keep_out import ROUNDING_M, KeepOut, burning_buildings, over_the_fire, solids

_LEAST_CROSSING_ALTITUDE_M = 2.0
ROOMY_M, TIGHT_M = 1.0, 0.1  # the margins that a route tries to keep, beyond every limit
_LEAST_SEPARATION_M, _LEAST_VERTICAL_GAP_M = 2.0, 5.0
_DETOUR_M = 120.0
_FORGIVEN_M = 0.01  # a track follows the chords of a rounded corner, which lie a little inside it
_SAMPLE_M = 0.25
_FAR_M = 1e6
_OFF_THE_MAP = "outside the area whose buildings are known"
_OFF_THE_TERRAIN = "over unknown terrain"
_NOT_ALLOWED = "outside the allowed airspace"
# Some of the planner's rules, reworded for a pilot who does not know its flags.
_PLAIN = {
    "below --min-altitude": "below the least altitude",
    "above --max-altitude": "above the greatest altitude",
    "within the --fire-distance of a fire": "too near the fire",
}


class _Column(NamedTuple):
    """What there is over one spot on the map."""

    spot: shapely.Point
    known: bool
    ground_z: float
    solids: list[KeepOut]
    no_fly: list[Volume]
    airspace: list[Volume]


class Space:
    """The limits that hold for every drone. `known` is the area that the building data covers."""

    def __init__(self, site: Site, known: Geometry, limits: Options) -> None:
        self.site, self.known, self.limits = site, known, limits
        shapely.prepare(known)
        self._ground = Contours(site, known.envelope)
        self._least_altitude_m = max(
            limits.min_altitude, limits.clearance, _LEAST_CROSSING_ALTITUDE_M
        )
        # Two drones keep the separation beside each other, or the gap above each other.
        self.separation_m = max(limits.min_separation, _LEAST_SEPARATION_M)
        self.gap_m = max(self.separation_m, _LEAST_VERTICAL_GAP_M)
        # The margin that takes up three standard deviations of the drone's position error.
        self.roomy_m = max(ROOMY_M, 3 * limits.hover_error)
        self.margins_m = tuple(dict.fromkeys((self.roomy_m, ROOMY_M, TIGHT_M)))
        self._solids = list(solids(site, limits.clearance))
        self._index = shapely.STRtree([each.core for each in self._solids])
        # Those that can be flown over. The others are left out of the open area.
        self.roofed = {each for each in self._solids if math.isfinite(each.high_z)}
        self.burning = burning_buildings(site)
        self._columns: dict[tuple[float, ...], _Column] = {}
        self._open_areas: dict[float, Geometry] = {}
        self._limits_at: dict[tuple[float, float], list[KeepOut]] = {}
        self._same_limits: dict[tuple[str, bytes], KeepOut] = {}
        self._free: dict[tuple[KeepOut, ...], Geometry] = {}

    def around(self, core: Geometry, levels_z: Sequence[float], name: str) -> KeepOut:
        """The air that other drones leave to one that is at `core`, between `levels_z`."""
        low_z, high_z = min(levels_z) - self.gap_m, max(levels_z) + self.gap_m
        breach = f"within {self.separation_m:g} m of {name}"
        return KeepOut(core, self.separation_m, low_z, high_z, breach)

    def over_fires(self, start: Floats, end: Floats) -> list[KeepOut]:
        """The air over the burning buildings, for a way between two points on the map."""
        ends = np.array([start[:2], end[:2]])
        return [over_the_fire(each, ends, self.limits.clearance) for each in self.burning]

    def ground_z(self, xy: Floats) -> float:
        return self._column(xy).ground_z

    def _column(self, xy: Floats) -> _Column:
        if (key := tuple(xy)) not in self._columns:
            spot, site = shapely.Point(xy), self.site
            self._columns[key] = _Column(
                spot,
                self.known.dwithin(spot, ROUNDING_M),
                float(site.ground_z(xy[None])[0]),
                self.solids_near(spot),
                [zone for zone in site.no_fly if zone.area.intersects(spot)],
                [each for each in site.airspace or () if each.area.dwithin(spot, ROUNDING_M)],
            )
        return self._columns[key]

    def column_breach(
        self,
        xy: Floats,
        ends_z: tuple[float, float],
        traffic: Sequence[KeepOut] = (),
        takeoff_z: float | None = None,
    ) -> str | None:
        """What forbids flying vertically between two levels, if anything does.

        A take-off has to pass under the least altitude, and under the airspace's floor.
        """
        low_z, high_z = sorted(ends_z)
        column = self._column(xy)
        ground_z = column.ground_z
        if not column.known:
            return _OFF_THE_MAP
        if math.isnan(ground_z):
            return _OFF_THE_TERRAIN
        for each in (*column.solids, *traffic):
            if each.spans(low_z, high_z) and each.reaches(column.spot):
                return each.breach
        if takeoff_z is None:
            if low_z < ground_z + self.limits.min_altitude - ROUNDING_M:
                return f"below the least altitude, {self.limits.min_altitude:g} m"
            return self._limit_breach(xy, low_z, high_z, ground_z, from_ground=False)
        # Where a surveyed elevation and the terrain model differ, the limits hold for both.
        return self._limit_breach(
            xy, low_z, high_z, takeoff_z, from_ground=True
        ) or self._limit_breach(
            xy, max(low_z, ground_z), max(high_z, ground_z), ground_z, from_ground=True
        )

    def solids_near(self, shape: Geometry, margin_m: float = 0.0) -> list[KeepOut]:
        """The buildings and obstacles within the clearance and `margin_m` of `shape`."""
        reach_m = max(self.limits.clearance - ROUNDING_M, 0) + margin_m
        return [self._solids[i] for i in sorted(self._index.query(shape, "dwithin", reach_m))]

    def room_m(self, corners: Floats, most_m: float) -> float:
        """How near a way comes to a building or an obstacle, beside or above it, up to `most_m`."""
        for start, end in pairwise(corners):
            leg = shapely.multipoints([start[:2], end[:2]]).convex_hull
            for each in self.solids_near(leg, most_m):
                above_m = min(start[2], end[2]) - each.high_z + each.radius_m
                most_m = min(most_m, max(each.core.distance(leg), above_m))
        return most_m

    def beside_solids(self, points: np.ndarray, margin_m: float) -> Mask:
        """Which points are within the clearance and `margin_m` of a building or an obstacle."""
        near = self._index.query(points, "dwithin", self.limits.clearance + margin_m)[0]
        return np.isin(np.arange(len(points)), near)

    def _limit_breach(
        self, xy: Floats, low_z: float, high_z: float, ground_z: float, from_ground: bool
    ) -> str | None:
        if high_z > ground_z + self.limits.max_altitude + ROUNDING_M:
            return f"above the greatest altitude, {self.limits.max_altitude:g} m"
        for zone in self._column(xy).no_fly:
            floor_z, ceiling_z = levels(zone, ground_z)
            if low_z <= ceiling_z and high_z >= floor_z:
                return _in_zone(zone)
        if self.site.airspace is None:
            return None
        stack = self.allowed_levels(xy, ground_z)
        reached_z = max(low_z, stack[0][0]) if from_ground and stack else low_z
        for floor_z, ceiling_z in stack:
            if floor_z - ROUNDING_M <= reached_z <= ceiling_z + ROUNDING_M:
                if high_z <= ceiling_z + ROUNDING_M:
                    return None
                reached_z = ceiling_z
        if stack and high_z > (top_z := max(ceiling_z for _, ceiling_z in stack)):
            return f"{_NOT_ALLOWED}, which ends {top_z - ground_z:.0f} m above the ground there"
        return _NOT_ALLOWED

    def allowed_levels(self, xy: Floats, ground_z: float) -> list[tuple[float, float]]:
        """The floor and ceiling of each allowed volume over a spot, lowest first."""
        return sorted(levels(volume, ground_z) for volume in self._column(xy).airspace)

    def open_area(self, margin_m: float) -> Geometry:
        """The map without what is barred at every level, and without `margin_m` round that."""
        if not self._open_areas:
            barred = [each.area() for each in self._solids if each not in self.roofed]
            barred += [zone.area for zone in self.site.no_fly if self._bars_every_level(zone)]
            area = self.known.buffer(ROUNDING_M, join_style="mitre") - shapely.union_all(barred)
            if self.site.terrain is not None:
                area &= self._ground.between(-_FAR_M, _FAR_M)
            if self.site.airspace is not None:
                area &= _joined([volume.area for volume in self.site.airspace])
            self._open_areas[0] = polygons_of(area)
        if margin_m not in self._open_areas:
            area = self._open_areas[0].simplify(margin_m / 50).buffer(-margin_m, quad_segs=6)
            self._open_areas[margin_m] = area
        return self._open_areas[margin_m]

    def _bars_every_level(self, zone: Volume) -> bool:
        from_ground = zone.floor_reference == "ground" and zone.floor_m <= 0
        top_m = self.limits.max_altitude if zone.ceiling_reference == "ground" else math.inf
        return from_ground and zone.ceiling_m >= top_m

    def free(self, z: float, margin_m: float) -> Geometry:
        """Where a drone may cross at level `z`, with `margin_m` to spare above and below."""
        barriers = tuple(self.barriers(z, margin_m))
        if barriers not in self._free:
            barred = [e.area() for e in barriers if e in self.roofed or e.radius_m == 0]
            self._free[barriers] = self.open_area(0) - shapely.union_all(barred)
        return self._free[barriers]

    def barriers(self, z: float, margin_m: float) -> list[KeepOut]:
        """All that bars a crossing at level `z` somewhere."""
        standing = (each for each in self._solids if each.spans(z - margin_m, z + margin_m))
        return [*standing, *self.limits_at(z, margin_m)]

    def limits_at(self, z: float, margin_m: float) -> list[KeepOut]:
        """Where the terrain, the zones and the airspace bar level `z`.

        A limit with the same outline at two levels is one object, so work on it is shared.
        """
        if (z, margin_m) not in self._limits_at:
            self._limits_at[z, margin_m] = [
                self._same_limits.setdefault(
                    (why, area.wkb), KeepOut(area, 0, -math.inf, math.inf, why)
                )
                for why, area in self._limit_areas(z - margin_m, z + margin_m)
                if not area.is_empty
            ]
        return self._limits_at[z, margin_m]

    def _limit_areas(self, low_z: float, high_z: float) -> Iterator[tuple[str, Geometry]]:
        around = self.known.envelope
        yield _OFF_THE_MAP, around - self.known
        mapped = self._ground.between(-_FAR_M, _FAR_M)
        yield _OFF_THE_TERRAIN, around - mapped
        too_low = self._ground.between(low_z - self._least_altitude_m + ROUNDING_M, _FAR_M)
        yield f"less than {self._least_altitude_m:g} m above the ground", too_low
        too_high = self._ground.between(-_FAR_M, high_z - self.limits.max_altitude - ROUNDING_M)
        yield f"above the greatest altitude, {self.limits.max_altitude:g} m", too_high
        for zone in self.site.no_fly:
            yield _in_zone(zone), self._where(zone, floor_under_z=high_z, ceiling_over_z=low_z)
        if self.site.airspace is not None:
            parts = [self._where(volume, low_z, high_z) for volume in self.site.airspace]
            yield _NOT_ALLOWED, around - _joined(parts)

    def crossing_breach(self, track: Geometry) -> Callable[[float], str | None]:
        """A function from a level to what forbids flying along `track` there, or to None."""
        spots = spots_along(track, _SAMPLE_M)
        limits = replace(self.limits, clearance=max(self.limits.clearance - _FORGIVEN_M, 0))
        rules = FlightRules(self._site_with_tolerance, limits, spots)
        near = [each for each in self.solids_near(track) if each.reaches(track, -_FORGIVEN_M)]
        mapped = shapely.dwithin(self.known, shapely.points(spots), 0.01).all()

        def breach(z: float) -> str | None:
            broken = rules.broken(np.arange(len(spots)), np.full(len(spots), z))
            rule = next((rule for rule, where in broken.items() if where.any()), None)
            other = _PLAIN.get(rule, rule) if rule else None if mapped else _OFF_THE_MAP
            return next((each.breach for each in near if each.spans(z, z)), other)

        return breach

    def roofs_z(self, track: Geometry) -> float:
        """The level that clears every building and obstacle of known height along `track`."""
        tops_z = (each.high_z for each in self.solids_near(track))
        return max(filter(math.isfinite, tops_z), default=-math.inf)

    def ceiling_z(self, xy: Floats, z: float) -> float:
        """How high a drone that is at level `z` over a spot may climb."""
        ground_z = self.ground_z(xy)
        zones = [levels(zone, ground_z) for zone in self._column(xy).no_fly]
        tops_z = [ground_z + self.limits.max_altitude, *(low for low, _ in zones if low >= z)]
        if self.site.airspace is not None:
            for floor_z, ceiling_z in self.allowed_levels(xy, ground_z):
                if floor_z - ROUNDING_M <= z:
                    z = max(z, ceiling_z)
            tops_z.append(z)
        return min(tops_z)

    @cached_property
    def _site_with_tolerance(self) -> Site:
        """Without the obstacles, which each track is measured against exactly."""
        site = replace(self.site, features={})
        if site.airspace is None:
            return site
        wider = [replace(each, area=each.area.buffer(_FORGIVEN_M)) for each in site.airspace]
        return replace(site, airspace=tuple(wider))

    def _where(self, volume: Volume, floor_under_z: float, ceiling_over_z: float) -> Geometry:
        """The part of a volume's area with its floor under one level and its ceiling over one."""
        room_below_m = floor_under_z - volume.floor_m
        room_above_m = volume.ceiling_m - ceiling_over_z
        floor_fixed = volume.floor_reference == "sea"
        ceiling_fixed = volume.ceiling_reference == "sea"
        if (floor_fixed and room_below_m < 0) or (ceiling_fixed and room_above_m < 0):
            return shapely.Polygon()
        lowest_z = -_FAR_M if ceiling_fixed else max(-room_above_m, -_FAR_M)
        highest_z = _FAR_M if floor_fixed else min(room_below_m, _FAR_M)
        return polygons_of(volume.area & self._ground.between(lowest_z, highest_z))


def window_round(spots: Floats) -> Geometry:
    """The part of the map in which routes between `spots` are sought."""
    return shapely.box(*spots.min(axis=0)[:2] - _DETOUR_M, *spots.max(axis=0)[:2] + _DETOUR_M)


def spots_along(track: Geometry, step_m: float) -> Floats:
    """Points at most `step_m` apart. The track of a drone that only climbs has no length."""
    return shapely.get_coordinates(shapely.segmentize(track, step_m) if track.length else track)


def levels(volume: Volume, ground_z: float) -> tuple[float, float]:
    floor_z, ceiling_z = volume.z_limits(np.array(ground_z))
    return float(floor_z), float(ceiling_z)


def _joined(areas: Sequence[Geometry]) -> Geometry:
    """Their union, with the hairline cracks between neighbours closed."""
    return shapely.union_all(shapely.buffer(areas, 2 * ROUNDING_M, join_style="mitre"))


def _in_zone(zone: Volume) -> str:
    if zone.kind in FIRE_KINDS:
        return "too near the fire" if zone.kind == "fire" else zone.breach
    return f"inside the no-fly zone {zone.name}" if zone.name else "inside a no-fly zone"
