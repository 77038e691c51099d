"""Obstacles as solids that stand on the ground. No drone passes under a wire or a bridge."""

from typing import NamedTuple

import numpy as np
import shapely
from shapely import Geometry

from ..arrays import Floats
from .model import Obstacle, Site
from .terrain import Terrain

_PIECE_M = 12.0
_SAMPLE_M = 2.0
# A wire or a bridge does not dip with the ground. It may be held up from this far away.
_SPAN_M = 200.0
# The ground within this distance of an obstacle's piece decides how high that piece reaches.
GROUND_REACH_M = _SPAN_M + 4 * _PIECE_M


class Solid(NamedTuple):
    footprint: Geometry
    top_z: float  # infinite where it is unknown
    kind: str
    hangs: bool = False  # there is air beneath it


def obstacle_solids(site: Site) -> list[Solid]:
    """On terrain, a large obstacle is cut into pieces, each as high as its highest ground."""
    terrain = (site.farther or site).terrain
    if terrain is None or not site.obstacles:
        return [Solid(o.footprint, o.height_m, o.kind, o.base_m > 0) for o in site.obstacles]
    cut = [_pieces(each, terrain) for each in site.obstacles]
    all_ground_z = _highest_ground_z(np.concatenate(cut), terrain)
    grounds_z = np.split(all_ground_z, np.cumsum([len(pieces) for pieces in cut[:-1]], dtype=int))
    solids = []
    for each, pieces, ground_z in zip(site.obstacles, cut, grounds_z, strict=True):
        if each.base_m > 0:
            piece, near = shapely.STRtree(pieces).query(pieces, "dwithin", _SPAN_M)
            np.maximum.at(ground_z, piece, np.where(np.isinf(ground_z), -np.inf, ground_z)[near])
        tops_z = (ground_z + each.height_m).tolist()
        solids += [
            Solid(*pair, each.kind, each.base_m > 0) for pair in zip(pieces, tops_z, strict=True)
        ]
    return solids


def _pieces(obstacle: Obstacle, terrain: Terrain) -> np.ndarray:
    outline = obstacle.footprint
    west, south, east, north = outline.bounds
    if max(east - west, north - south) <= _PIECE_M or np.isinf(obstacle.height_m):
        return np.array([outline])
    corner = np.array([terrain.west_m, terrain.south_m])
    far_corner = corner + (np.array(terrain.z.shape[::-1]) - 1) * terrain.step_m
    low, high = np.maximum((west, south), corner), np.minimum((east, north), far_corner)
    # The tiles lie alike in every window of the terrain, so that plans and routes agree.
    first = np.floor(low / _PIECE_M) * _PIECE_M
    x, y = np.meshgrid(*(np.arange(a, b, _PIECE_M) for a, b in zip(first, high, strict=True)))
    lows = np.maximum(x, low[0]), np.maximum(y, low[1])
    tiles = shapely.box(*lows, np.minimum(x + _PIECE_M, high[0]), np.minimum(y + _PIECE_M, high[1]))
    shapely.prepare(outline)
    pieces = shapely.intersection(tiles[shapely.intersects(outline, tiles)], outline)
    pieces = np.append(pieces, outline - shapely.box(*corner, *far_corner))
    return pieces[shapely.area(pieces) > 0]


def _highest_ground_z(pieces: np.ndarray, terrain: Terrain) -> Floats:
    """Infinite for a piece on unknown ground."""
    xy, piece = shapely.get_coordinates(shapely.segmentize(pieces, _SAMPLE_M), return_index=True)
    middle_z = terrain.z_at(shapely.get_coordinates(shapely.point_on_surface(pieces)))
    highest_z = np.nan_to_num(middle_z, nan=np.inf)
    np.maximum.at(highest_z, piece, np.nan_to_num(terrain.z_at(xy), nan=np.inf))
    return highest_z
