"""Where a drone may fly. It moves in two ways: vertically in a column, or across at one level.

z is in metres: above sea level if the site has terrain, and otherwise above the flat ground.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely
from contourpy import ContourGenerator, contour_generator
from shapely import Geometry

from ...common.options import Options
from ..arrays import Floats
from ..site.model import Site, Volume
from ..site.rules import FlightRules

# A hover point may lie exactly on a limit. This much is forgiven, so that it can be reached.
ROUNDING_M = 0.002
_LEAST_CROSSING_ALTITUDE_M = 2.0
_CONTOUR_STEP_M = 2.0
_SAMPLE_M = 0.25
_FAR_M = 1e6
_OFF_THE_MAP = "outside the area whose buildings are known"
_OFF_THE_TERRAIN = "over unknown terrain"
_NOT_ALLOWED = "outside the allowed airspace"
# Two of the planner's rules, reworded for a pilot who does not know its flags.
_PLAIN = {
    "below --min-altitude": "below the least altitude",
    "above --max-altitude": "above the greatest altitude",
}


@dataclass(frozen=True)
class KeepOut:
    """Air that a drone must stay out of: within `radius_m` of `core`, between two levels."""

    core: Geometry
    radius_m: float
    low_z: float
    high_z: float
    breach: str  # completes "The drone would be ..."

    @cached_property
    def area(self) -> Geometry:
        return self.core.buffer(max(self.radius_m - 2 * ROUNDING_M, 0))

    def spans(self, low_z: float, high_z: float) -> bool:
        return low_z < self.high_z - ROUNDING_M and high_z > self.low_z + ROUNDING_M

    def reaches(self, spot: Geometry) -> bool:
        return bool(self.core.dwithin(spot, max(self.radius_m - ROUNDING_M, 0)))


class Space:
    """The limits that hold for every drone. `known` is the area that the building data covers."""

    def __init__(self, site: Site, known: Geometry, limits: Options) -> None:
        self.site, self.known, self.limits = site, known, limits
        self._least_altitude_m = max(
            limits.min_altitude, limits.clearance, _LEAST_CROSSING_ALTITUDE_M
        )
        self._buildings = list(_building_keep_outs(site, limits.clearance))
        self._index = shapely.STRtree([each.core for each in self._buildings])
        self._free: dict[tuple[float, float], Geometry] = {}

    def ground_z(self, xy: Floats) -> float:
        return float(self.site.ground_z(xy[None])[0])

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
        spot, ground_z = shapely.Point(xy), self.ground_z(xy)
        if not self.known.dwithin(spot, ROUNDING_M):
            return _OFF_THE_MAP
        if math.isnan(ground_z):
            return _OFF_THE_TERRAIN
        for obstacle in (*self._buildings_near(spot), *traffic):
            if obstacle.spans(low_z, high_z) and obstacle.reaches(spot):
                return obstacle.breach
        if takeoff_z is None:
            if low_z < ground_z + self.limits.min_altitude - ROUNDING_M:
                return f"below the least altitude, {self.limits.min_altitude:g} m"
            return self._limit_breach(spot, low_z, high_z, ground_z, from_ground=False)
        # Where a surveyed elevation and the terrain model differ, the limits hold for both.
        return self._limit_breach(
            spot, low_z, high_z, takeoff_z, from_ground=True
        ) or self._limit_breach(
            spot, max(low_z, ground_z), max(high_z, ground_z), ground_z, from_ground=True
        )

    def _buildings_near(self, shape: Geometry) -> list[KeepOut]:
        found = self._index.query(shape.envelope.buffer(self.limits.clearance + 1))
        return [each for i in sorted(found) if (each := self._buildings[i]).reaches(shape)]

    def _limit_breach(
        self, spot: Geometry, low_z: float, high_z: float, ground_z: float, from_ground: bool
    ) -> str | None:
        if high_z > ground_z + self.limits.max_altitude + ROUNDING_M:
            return f"above the greatest altitude, {self.limits.max_altitude:g} m"
        for zone in self.site.no_fly:
            floor_z, ceiling_z = levels(zone, ground_z)
            if low_z <= ceiling_z and high_z >= floor_z and zone.area.intersects(spot):
                return _in_zone(zone)
        if self.site.airspace is None:
            return None
        stack = self.allowed_levels(spot, ground_z)
        reached_z = max(low_z, stack[0][0]) if from_ground and stack else low_z
        for floor_z, ceiling_z in stack:
            if floor_z - ROUNDING_M <= reached_z <= ceiling_z + ROUNDING_M:
                if high_z <= ceiling_z + ROUNDING_M:
                    return None
                reached_z = ceiling_z
        if stack and high_z > (top_z := max(ceiling_z for _, ceiling_z in stack)):
            return f"{_NOT_ALLOWED}, which ends {top_z - ground_z:.0f} m above the ground there"
        return _NOT_ALLOWED

    def allowed_levels(self, spot: Geometry, ground_z: float) -> list[tuple[float, float]]:
        """The floor and ceiling of each allowed volume over a spot, lowest first."""
        over = [each for each in self.site.airspace or () if each.area.dwithin(spot, ROUNDING_M)]
        return sorted(levels(volume, ground_z) for volume in over)

    def free(self, z: float, margin_m: float) -> Geometry:
        """Where a drone may cross at level `z`, with `margin_m` to spare above and below."""
        if (z, margin_m) not in self._free:
            barred = shapely.union_all([area for _, area in self.barriers(z, margin_m)])
            self._free[z, margin_m] = self.known - barred
        return self._free[z, margin_m]

    def barriers(self, z: float, margin_m: float) -> Iterator[tuple[str, Geometry]]:
        """Each reason not to cross at level `z`, and where it holds."""
        low_z, high_z = z - margin_m, z + margin_m
        around = self.known.envelope
        yield _OFF_THE_MAP, around - self.known
        for obstacle in self._buildings:
            if obstacle.spans(low_z, high_z):
                yield obstacle.breach, obstacle.area
        mapped = self._ground_between(-_FAR_M, _FAR_M)
        yield _OFF_THE_TERRAIN, around - mapped
        too_low = self._ground_between(low_z - self._least_altitude_m + ROUNDING_M, _FAR_M)
        yield f"less than {self._least_altitude_m:g} m above the ground", too_low
        too_high = self._ground_between(-_FAR_M, high_z - self.limits.max_altitude - ROUNDING_M)
        yield f"above the greatest altitude, {self.limits.max_altitude:g} m", too_high
        for zone in self.site.no_fly:
            yield _in_zone(zone), self._where(zone, floor_under_z=high_z, ceiling_over_z=low_z)
        if self.site.airspace is not None:
            parts = [self._where(volume, low_z, high_z) for volume in self.site.airspace]
            allowed = shapely.union_all(shapely.buffer(parts, 2 * ROUNDING_M, join_style="mitre"))
            yield _NOT_ALLOWED, around - allowed

    def crossing_breach(self, track: Geometry) -> Callable[[float], str | None]:
        """A function from a level to what forbids flying along `track` there, or to None."""
        spots = spots_along(track, _SAMPLE_M)
        limits = replace(self.limits, clearance=max(self.limits.clearance - 0.01, 0))
        rules = FlightRules(self._site_with_tolerance, limits, spots)
        near = self._buildings_near(track)
        mapped = self.known.buffer(0.01).covers(shapely.multipoints(spots))

        def breach(z: float) -> str | None:
            broken = rules.broken(np.arange(len(spots)), np.full(len(spots), z))
            rule = next((rule for rule, where in broken.items() if where.any()), None)
            if rule is None:
                return None if mapped else _OFF_THE_MAP
            return next((each.breach for each in near if each.spans(z, z)), _PLAIN.get(rule, rule))

        return breach

    def roofs_z(self, track: Geometry) -> float:
        """The level that clears every building of known height along `track`."""
        tops_z = (each.high_z for each in self._buildings_near(track))
        return max(filter(math.isfinite, tops_z), default=-math.inf)

    def ceiling_z(self, xy: Floats, z: float) -> float:
        """How high a drone that is at level `z` over a spot may climb."""
        spot, ground_z = shapely.Point(xy), self.ground_z(xy)
        zones = [levels(zone, ground_z) for zone in self.site.no_fly if zone.area.intersects(spot)]
        tops_z = [ground_z + self.limits.max_altitude, *(low for low, _ in zones if low >= z)]
        if self.site.airspace is not None:
            for floor_z, ceiling_z in self.allowed_levels(spot, ground_z):
                if floor_z - ROUNDING_M <= z:
                    z = max(z, ceiling_z)
            tops_z.append(z)
        return min(tops_z)

    @cached_property
    def _site_with_tolerance(self) -> Site:
        if self.site.airspace is None:
            return self.site
        wider = [replace(each, area=each.area.buffer(0.01)) for each in self.site.airspace]
        return replace(self.site, airspace=tuple(wider))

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
        return _polygons(volume.area & self._ground_between(lowest_z, highest_z))

    def _ground_between(self, low_z: float, high_z: float) -> Geometry:
        if self.site.terrain is None:
            return self.known.envelope if low_z <= 0 <= high_z else shapely.Polygon()
        if low_z >= high_z:
            return shapely.Polygon()
        pieces = []
        for points, offsets in zip(*self._contours.filled(low_z, high_z), strict=True):
            shell, *holes = np.split(points, offsets[1:-1])
            piece = shapely.Polygon(shell, holes).simplify(ROUNDING_M)
            pieces.append(_polygons(shapely.make_valid(piece)))
        return shapely.union_all(pieces) if pieces else shapely.Polygon()

    @cached_property
    def _contours(self) -> ContourGenerator:
        west, south, east, north = self.known.bounds
        x = np.arange(west - _CONTOUR_STEP_M, east + 2 * _CONTOUR_STEP_M, _CONTOUR_STEP_M)
        y = np.arange(south - _CONTOUR_STEP_M, north + 2 * _CONTOUR_STEP_M, _CONTOUR_STEP_M)
        nodes = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
        z = self.site.ground_z(nodes).reshape(len(y), len(x))
        return contour_generator(x, y, z, corner_mask=False, fill_type="OuterOffset")


def spots_along(track: Geometry, step_m: float) -> Floats:
    """Points at most `step_m` apart. The track of a drone that only climbs has no length."""
    return shapely.get_coordinates(shapely.segmentize(track, step_m) if track.length else track)


def levels(volume: Volume, ground_z: float) -> tuple[float, float]:
    floor_z, ceiling_z = volume.z_limits(np.array(ground_z))
    return float(floor_z), float(ceiling_z)


def _building_keep_outs(site: Site, clearance_m: float) -> Iterator[KeepOut]:
    for building in site.buildings:
        for prism in building.prisms:
            top_z = building.ground_z + prism.height_m + clearance_m
            breach = f"within {clearance_m:g} m of building {building.building_id}"
            if not prism.height_known:
                top_z, breach = math.inf, f"{breach}, whose height is unknown"
            yield KeepOut(prism.footprint, clearance_m, -math.inf, top_z, breach)


def _in_zone(zone: Volume) -> str:
    return f"inside the no-fly zone {zone.name}" if zone.name else "inside a no-fly zone"


def _polygons(shape: Geometry) -> Geometry:
    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.MultiPolygon([part for part in parts if part.area > 0])
