"""How much room a drone has, and how much of the sky its GNSS receiver sees."""

import math

import numpy as np
import shapely

from ..arrays import Floats
from ..compiled import kernel
from .model import Site

# Receivers ignore the satellites below this elevation.
MASK_DEG = 15.0
# With a smaller share of the sky in view, RTK is not to be counted on. This is our own rule.
LITTLE_SKY = 0.7
_BEARINGS = 72
_MASK_SLOPE = math.tan(math.radians(MASK_DEG))
_HILLS_M = (15.0, 40.0, 80.0)  # the distances at which the ground is looked at


class Skyline:
    """A site's buildings and obstacles as solids."""

    def __init__(self, site: Site) -> None:
        self._site = site
        prisms = [(b.ground_z, prism) for b in site.buildings for prism in b.prisms]
        tallest_m = max((prism.height_m for _, prism in prisms if prism.height_known), default=0)
        # Each solid's underside and top, and the top up to which it hides the sky. A building of
        # unknown height leaves no room above it, and hides as much as the tallest one nearby.
        solids = [
            (-np.inf, z + p.height_m, z + p.height_m)
            if p.height_known
            else (-np.inf, np.inf, z + max(p.height_m, tallest_m))
            for z, p in prisms
        ]
        obstacles = site.obstacles
        middles = shapely.get_coordinates(shapely.centroid([each.footprint for each in obstacles]))
        for each, z in zip(obstacles, np.nan_to_num(site.ground_z(middles)), strict=True):
            is_thin = each.base_m > 0 or each.height_m == np.inf  # a wire, a mast or a crane
            solids.append(
                (z + each.base_m, z + each.height_m, -np.inf if is_thin else z + each.height_m)
            )
        shapes = [
            *(prism.footprint for _, prism in prisms),
            *(each.footprint for each in obstacles),
        ]
        self._tree, self._solids = shapely.STRtree(shapes), np.array(solids).reshape(-1, 3)
        polygons, owner = shapely.get_parts(self._tree.geometries, return_index=True)
        rings, polygon = shapely.get_rings(polygons, return_index=True)
        xy, ring = shapely.get_coordinates(rings, return_index=True)
        edge = np.flatnonzero(ring[:-1] == ring[1:])
        solid = owner[polygon[ring[edge]]]
        self._edges = np.column_stack([xy[edge], xy[edge + 1]])
        self._first = np.searchsorted(solid, np.arange(len(shapes) + 1))
        self._bounds = shapely.bounds(self._tree.geometries).reshape(-1, 4)

    def room_and_sky(self, xyz: Floats) -> tuple[Floats, Floats]:
        """The distance to the nearest solid, and the share of the sky above the mask in view."""
        xyz, angles = np.ascontiguousarray(xyz), np.arange(_BEARINGS) * 2 * np.pi / _BEARINGS
        ways = np.column_stack([np.cos(angles), np.sin(angles)])
        slopes = np.full((len(xyz), _BEARINGS), _MASK_SLOPE)
        for away_m in _HILLS_M if self._site.terrain is not None else ():
            ground_z = self._site.ground_z((xyz[:, None, :2] + away_m * ways[::3]).reshape(-1, 2))
            rise_m = np.repeat(ground_z.reshape(len(xyz), -1), 3, axis=1) - xyz[:, 2:]
            slopes = np.fmax(slopes, rise_m / away_m)
        room_m = _look_round(
            xyz, self._solids, self._bounds, self._first, self._edges, ways, slopes
        )
        over, under = self._tree.query(shapely.points(xyz[:, :2]), "within")
        low_z, high_z = self._solids[under, 0], self._solids[under, 1]
        np.minimum.at(
            room_m, over, np.maximum(np.maximum(low_z - xyz[over, 2], xyz[over, 2] - high_z), 0)
        )
        # The sky above an elevation e is a share 1 − sin e of the hemisphere.
        sky = (1 - slopes / np.hypot(1, slopes)).mean(axis=1) / (
            1 - math.sin(math.radians(MASK_DEG))
        )
        return room_m, np.where(room_m > 0, np.minimum(sky, 1), 0.0)


@kernel
def _look_round(
    xyz: Floats,
    solids: Floats,
    bounds: Floats,
    first: np.ndarray,
    edges: Floats,
    ways: Floats,
    slopes: Floats,
) -> Floats:
    """Raise the horizon's `slopes` along the `ways`. Returns the distance to the nearest side."""
    room_m, step = np.full(len(xyz), np.inf), 2 * math.pi / len(ways)
    for point in range(len(xyz)):
        x, y, z = xyz[point, 0], xyz[point, 1], xyz[point, 2]
        for solid in range(len(solids)):
            east = max(bounds[solid, 0] - x, x - bounds[solid, 2], 0.0)
            north = max(bounds[solid, 1] - y, y - bounds[solid, 3], 0.0)
            up = max(solids[solid, 0] - z, z - solids[solid, 1], 0.0)
            least_m2, rise_m = east * east + north * north, max(solids[solid, 2] - z, 0.0)
            hides = rise_m**2 > least_m2 * _MASK_SLOPE**2
            if not hides and least_m2 + up * up >= room_m[point] ** 2:
                continue
            for edge in range(first[solid], first[solid + 1]):
                x1, y1 = edges[edge, 0] - x, edges[edge, 1] - y
                run, rise = edges[edge, 2] - edges[edge, 0], edges[edge, 3] - edges[edge, 1]
                share = min(
                    max(-(x1 * run + y1 * rise) / (run * run + rise * rise + 1e-12), 0.0), 1.0
                )
                away_m2 = (x1 + share * run) ** 2 + (y1 + share * rise) ** 2
                room_m[point] = min(room_m[point], math.sqrt(away_m2 + up * up))
                turn = x1 * rise - y1 * run
                if rise_m**2 <= away_m2 * _MASK_SLOPE**2 or turn == 0:
                    continue
                start, end = math.atan2(y1, x1), math.atan2(y1 + rise, x1 + run)
                start, end = (start, end) if turn > 0 else (end, start)
                end += 2 * math.pi if end < start else 0.0
                for way in range(math.ceil(start / step), math.floor(end / step) + 1):
                    way %= len(ways)
                    slope = rise_m * (ways[way, 0] * rise - ways[way, 1] * run) / turn
                    slopes[point, way] = max(slopes[point, way], min(slope, 1e6))
    return room_m
