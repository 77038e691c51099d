"""Tell which zones and obstacles of one reading of a site another reading lacks."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import TypeVar

import shapely

from .model import Feature, Obstacle, Volume

Limit = TypeVar("Limit", Volume, Feature)
# An outline that went through degrees, or through QGIS, comes back this much changed.
_ROUNDING_M = 0.05


def lacking(own: Sequence[Limit], others: Sequence[Limit], area: shapely.Geometry) -> list[Limit]:
    """Those of `own` that reach, inside `area`, where none of `others` with their heights does."""
    alike = defaultdict(list)
    for heights, shape in map(_heights_and_shape, others):
        alike[heights].append(shape)
    trees = {heights: shapely.STRtree(shapes) for heights, shapes in alike.items()}

    def is_lacking(heights: Hashable, shape: shapely.Geometry) -> bool:
        if not area.intersects(shape):
            return False
        if heights not in trees:
            return True
        near = trees[heights].geometries[trees[heights].query(shape)]
        if shapely.covers(near, shape).any():
            return False
        known = shapely.union_all(shapely.buffer(shapely.make_valid(near), _ROUNDING_M))
        return not known.covers(shapely.make_valid(shape) & area)

    shapely.prepare(area)
    return [each for each in own if is_lacking(*_heights_and_shape(each))]


def _heights_and_shape(limit: Volume | Feature) -> tuple[Hashable, shapely.Geometry]:
    if isinstance(limit, Volume):
        return replace(limit, area=None, name=""), limit.area
    obstacle = Obstacle.of(limit)
    return (obstacle.base_m, obstacle.height_m), limit.shape
