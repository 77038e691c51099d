"""Air that a drone must stay out of, whatever the reason: a building, a wire, another drone."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import shapely
from shapely import Geometry

from ..arrays import Floats
from ..site.model import Building, Site
from ..site.solids import obstacle_solids

# A hover point may lie exactly on a limit. This much is forgiven, so that it can be reached.
ROUNDING_M = 0.002
HEAT_M = 15.0  # a route that must pass over a burning building stays this far above its roof
_CLICK_ERROR_M = 2.0  # a fire that is marked this near to a shared wall may be on either side


@dataclass(frozen=True, eq=False)
class KeepOut:
    """Everything within `radius_m` of `core`, between two levels."""

    core: Geometry
    radius_m: float
    low_z: float
    high_z: float
    breach: str  # completes "The drone would be ..."
    _areas: dict[float, Geometry] = field(default_factory=dict, init=False, repr=False)

    def area(self, margin_m: float = 0.0) -> Geometry:
        """Its outline on the map, widened by `margin_m`."""
        if margin_m not in self._areas:
            reach_m = max(self.radius_m - 2 * ROUNDING_M, 0) + margin_m
            # Coarse arcs cut a little into the margin, and are much quicker to work with.
            self._areas[margin_m] = self.core.buffer(reach_m, quad_segs=6 if margin_m > 0.5 else 16)
        return self._areas[margin_m]

    def spans(self, low_z: float, high_z: float) -> bool:
        return low_z < self.high_z - ROUNDING_M and high_z > self.low_z + ROUNDING_M

    def reaches(self, shape: Geometry, margin_m: float = 0.0) -> bool:
        return bool(self.core.dwithin(shape, max(self.radius_m - ROUNDING_M + margin_m, 0)))


def solids(site: Site, clearance_m: float) -> Iterator[KeepOut]:
    """The air round all that stands on the site. What has no known height has no top."""
    for building in site.buildings:
        for prism in building.prisms:
            top_z = building.ground_z + prism.height_m + clearance_m
            breach = f"within {clearance_m:g} m of building {building.title}"
            if not prism.height_known:
                top_z, breach = math.inf, f"{breach}, whose height is unknown"
            yield KeepOut(prism.footprint, clearance_m, -math.inf, top_z, breach)
    for footprint, top_z, kind, _ in obstacle_solids(site):
        doubt = "" if math.isfinite(top_z) else ", whose height is unknown"
        breach = f"within {clearance_m:g} m of an obstacle ({kind}){doubt}"
        yield KeepOut(footprint, clearance_m, -math.inf, top_z + clearance_m, breach)


def burning_buildings(site: Site) -> list[Building]:
    """The building that each fire is in, or else the nearest one in its heat."""
    burning: dict[str, Building] = {}
    for heat in (zone.area for zone in site.no_fly if zone.kind == "fire"):
        near = [each for each in site.buildings if heat.intersects(each.footprint)]
        away_m = [heat.centroid.distance(each.footprint) for each in near]
        for building, distance_m in zip(near, away_m, strict=True):
            if distance_m <= min(away_m) + _CLICK_ERROR_M:
                burning[building.building_id] = building
    return list(burning.values())


def roof_z(building: Building) -> float:
    return building.ground_z + max(prism.height_m for prism in building.prisms)


def over_the_fire(building: Building, ends: Floats, clearance_m: float) -> KeepOut:
    """The air over a burning building, which a way between `ends` stays out of at every height.

    Only an end in its courtyard or over its roof has no way round, and is reached from high above.
    """
    core, spots = building.footprint, shapely.points(ends)
    outline = shapely.union_all(
        shapely.polygons(shapely.get_exterior_ring(shapely.get_parts(core)))
    )
    for spot in spots[shapely.dwithin(core, spots, clearance_m - ROUNDING_M)]:
        core -= spot.buffer(clearance_m + 0.5)  # room to go straight up and down
    if shapely.intersects(outline, spots).any():
        breach = f"less than {HEAT_M:g} m above the burning building"
        return KeepOut(core, clearance_m, -math.inf, roof_z(building) + HEAT_M, breach)
    return KeepOut(core, clearance_m, -math.inf, math.inf, "over the burning building")
