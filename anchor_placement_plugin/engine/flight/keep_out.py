"""Air that a drone must stay out of, whatever the reason: a building, a wire, another drone."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from shapely import Geometry

from ..site.model import Site
from ..site.solids import obstacle_solids

# A hover point may lie exactly on a limit. This much is forgiven, so that it can be reached.
ROUNDING_M = 0.002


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
