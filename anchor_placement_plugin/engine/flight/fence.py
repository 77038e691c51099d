"""The geofence of one route. A fence has no heights, so it cannot hold every limit."""

from dataclasses import dataclass

import numpy as np
import shapely
from shapely import Geometry, Polygon

from .keep_out import ROUNDING_M
from .search import Route
from .space import Space, levels

# Small autopilots store only some dozens of fence points.
MOST_POINTS = 60
_COARSER_M = (0.1, 0.3, 1.0, 3.0)


@dataclass(frozen=True)
class Fence:
    """A vehicle must be inside every inclusion polygon, so there is only one. None has holes."""

    inside: Polygon
    keep_out: list[Polygon]

    @property
    def points(self) -> int:
        return sum(len(each.exterior.coords) - 1 for each in (self.inside, *self.keep_out))

    def room_m(self, shape: Geometry) -> float:
        """How near `shape` comes to the fence."""
        return min(shape.distance(each.exterior) for each in (self.inside, *self.keep_out))


def fence_for(space: Space, route: Route) -> Fence:
    line, area = route.line, space.known
    if space.site.airspace is not None:
        ground_z = space.ground_z(route.track[-1])
        usable = [
            volume.area
            for volume in space.site.airspace
            if volume.area.dwithin(line, 0.01)
            or np.less_equal(levels(volume, ground_z), route.hover_z).tolist() == [True, False]
        ]
        # Growing and shrinking closes the hairline cracks between neighbouring volumes.
        grown = shapely.union_all(shapely.buffer(usable, 2 * ROUNDING_M, join_style="mitre"))
        area &= grown.buffer(-2 * ROUNDING_M, join_style="mitre")
    # A zone that the route passes over or under would stop the mission from starting.
    area -= shapely.union_all([z.area for z in space.site.no_fly if not z.area.intersects(line)])
    area = _piece_with(area, line).simplify(ROUNDING_M)
    fence = _fence(area)
    for step_m in _COARSER_M:
        if fence.points <= MOST_POINTS:
            break
        # Simplify only inwards, and only if the fence then still leaves the route room.
        coarse = area.buffer(-step_m, join_style="mitre").simplify(step_m)
        if coarse.contains(line.buffer(min(fence.room_m(line), 1.0) / 2 + ROUNDING_M)):
            fence = _fence(_piece_with(coarse, line))
    return fence


def _piece_with(area: Geometry, line: Geometry) -> Polygon:
    pieces = [piece for piece in shapely.get_parts(area) if isinstance(piece, Polygon)]
    return max(pieces, key=lambda piece: (piece & line.buffer(0.01)).area)


def _fence(area: Polygon) -> Fence:
    return Fence(Polygon(area.exterior), [Polygon(hole) for hole in area.interiors])
