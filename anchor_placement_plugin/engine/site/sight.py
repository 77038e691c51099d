"""Which positions the pilots can see from their staging points.

Buildings and the ground block the view, and a building of unknown height does so at every height.
Both stand on the ground, so over each spot a drone is in sight from some level upwards.
"""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from ...common.words import is_foliage
from ..arrays import Floats, Mask
from .model import Building, Site
from .solids import obstacle_solids

SIGHT_M = 500.0  # a drone that is farther away on the map counts as out of sight
OUT_OF_SIGHT = "out of sight from --staging"
OVER_THE_PILOTS = "over the pilots at --staging"
_FROM_THE_PILOTS_M = 5.0  # on the map, so that a drone that fails falls on nobody
_EYE_M = 1.5
_MOST_GROUND_SAMPLES = 250


def staging_near(site: Site, area: shapely.Geometry, reach_m: float) -> shapely.MultiPoint:
    """The staging points from which a drone within `reach_m` of `area` could be in sight."""
    points = shapely.points(np.reshape(site.staging, (-1, 2)))
    return shapely.MultiPoint(points[shapely.dwithin(area, points, reach_m + SIGHT_M)].tolist())


def lowest_seen_z(site: Site, spots: Floats) -> Floats:
    """Over each spot, the lowest z that some pilot sees. Without staging points, no limit."""
    if not site.staging:
        return np.full(len(spots), -np.inf)
    return np.asarray(_seen_z(site, spots).min(axis=0))


def over_the_pilots(site: Site, spots: Floats, rounding_m: float = 0.0) -> Mask:
    away_m = np.linalg.norm(spots[:, None] - np.reshape(site.staging, (-1, 2)), axis=2)
    return np.asarray((away_m < _FROM_THE_PILOTS_M - rounding_m).any(axis=1))


def veils(site: Site, xyz: Floats) -> list[list[str]]:
    """For each drone, what may hide it from the pilot who sees it best: "smoke" and "trees".

    Neither rules a place out. The plume is far wider than most smoke, and a step to one side
    often clears a tree.
    """
    smoke = [zone.area for zone in site.no_fly if zone.kind == "smoke"]
    trees = [each for each in obstacle_solids(site) if is_foliage(each.kind)]
    crowns = shapely.STRtree([each.footprint for each in trees])

    def between(eye: Floats, drone: Floats) -> list[str]:
        line = shapely.LineString([eye[:2], drone[:2]])
        found = ["smoke"] if shapely.intersects(smoke, line).any() else []
        for index in crowns.query(line, "intersects"):
            ends = shapely.get_coordinates(line & trees[index].footprint)
            shares = np.hypot(*(ends - eye[:2]).T) / max(line.length, 1e-9)
            if (eye[2] + shares * (drone[2] - eye[2]) < trees[index].top_z).any():
                return [*found, "trees"]
        return found

    eyes, sees = _eyes(site), _seen_z(site, xyz[:, :2]) <= xyz[:, 2] + 0.01
    return [
        min((between(eye, drone) for eye in eyes[sees[:, place]]), key=len, default=[])
        for place, drone in enumerate(xyz)
    ]


def _eyes(site: Site) -> Floats:
    xy = np.array(site.staging)
    return np.column_stack([xy, site.ground_z(xy) + _EYE_M])


def _seen_z(site: Site, spots: Floats) -> Floats:
    """Shape (staging points, spots)."""
    walls, seen_z = _walls(site.buildings), np.full((len(site.staging), len(spots)), np.inf)
    for row, eye in enumerate(_eyes(site)):
        away_m = np.hypot(*(spots - eye[:2]).T)
        near = np.flatnonzero(away_m <= SIGHT_M)
        if len(near):
            rays = spots[near] - eye[:2]
            rise_m = np.maximum(_over_walls_m(walls, eye, rays), _over_ground_m(site, eye, rays))
            seen_z[row, near] = np.where(np.isnan(eye[2] + rise_m), np.inf, eye[2] + rise_m)
    return seen_z


def _walls(buildings: Sequence[Building]) -> Floats:
    """A row for each straight wall: x and y of both ends, and the z of its top."""
    prisms = [(each.ground_z, prism) for each in buildings for prism in each.prisms]
    top_z = np.array([z + p.height_m if p.height_known else np.inf for z, p in prisms])
    polygons, prism = shapely.get_parts([p.footprint for _, p in prisms], return_index=True)
    rings, polygon = shapely.get_rings(polygons, return_index=True)
    xy, ring = shapely.get_coordinates(rings, return_index=True)
    first = np.flatnonzero(ring[:-1] == ring[1:])
    return np.column_stack([xy[first], xy[first + 1], top_z[prism[polygon[ring[first]]]]])


def _over_walls_m(walls: Floats, eye: Floats, rays: Floats) -> Floats:
    """How far above the eye each ray must end, to pass over every wall that it crosses."""
    start, end = walls[:, :2] - eye[:2], walls[:, 2:4] - eye[:2]
    clockwise = (_cross(start, end) < 0)[:, None]
    start, end = np.where(clockwise, end, start), np.where(clockwise, start, end)
    # A wall can only cross the rays whose directions lie between those of its two ends.
    low, high, angles = (np.arctan2(each[:, 1], each[:, 0]) for each in (start, end, rays))
    order = np.argsort(angles)
    twice_round = np.concatenate([angles[order], angles[order] + math.tau])
    first = np.searchsorted(twice_round, low)
    counts = np.searchsorted(twice_round, low + (high - low) % math.tau, "right") - first
    wall = np.repeat(np.arange(len(walls)), counts)
    ray = order[(np.arange(len(wall)) + (first - counts.cumsum() + counts)[wall]) % len(rays)]
    with np.errstate(divide="ignore", invalid="ignore"):
        share = _cross(start, end)[wall] / _cross(rays[ray], (end - start)[wall])
    crosses = (share > 0) & (share <= 1)
    rise_m = np.full(len(rays), -np.inf)
    np.maximum.at(rise_m, ray[crosses], (walls[wall[crosses], 4] - eye[2]) / share[crosses])
    return rise_m


def _over_ground_m(site: Site, eye: Floats, rays: Floats) -> Floats:
    """The same for the ground; NaN where a ray crosses unknown terrain."""
    rise_m = np.full(len(rays), -np.inf)
    if site.terrain is not None:
        # Each ray is sampled at the same distances, so a spot's answer is its own.
        length_m = np.maximum(np.hypot(*rays.T), 1e-9)
        step_m = max(site.terrain.step_m / 2, SIGHT_M / _MOST_GROUND_SAMPLES)
        for away_m in np.arange(step_m, length_m.max() + step_m, step_m):
            share = np.minimum(away_m / length_m, 1)
            ground_z = site.ground_z(eye[:2] + share[:, None] * rays)
            rise_m = np.maximum(rise_m, (ground_z - eye[2]) / share)
    return rise_m


def _cross(one: Floats, other: Floats) -> Floats:
    return one[:, 0] * other[:, 1] - one[:, 1] * other[:, 0]
