"""Trees, wires, masts and bridges among OpenStreetMap's features, and any obstacle's outline."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely
from pyproj import CRS

from ...common.field_names import OBSTACLE_FIELDS, as_text
from ..site.model import Obstacle
from .limits import MOST_HEIGHT_M
from .obstacle_tags import LINEAR_KINDS, USED_TAGS, Size, sizes_by_tags
from .projection import Frame
from .shapes import area_of, is_sound, outlines, simple_parts
from .table import Shapes, Table
from .tags import is_tagged, tags_of
from .values import parse_number

_QUARTER_EDGES = 4
_OUTWARD = 1 / math.cos(math.pi / (4 * _QUARTER_EDGES))  # so that a polygon covers its circle

Found = list[tuple[int, Size]]  # each obstacle, with its row in the table


def find_obstacles(table: Table, among_buildings: bool = False) -> Found:
    """In a plain layer of buildings, a polygon is a building even if its `landuse` is forest."""
    ready = _downloaded(table)
    plain = among_buildings and not is_tagged(table)
    dimensions = shapely.get_dimensions(outlines(table.geometry))
    if plain and (dimensions == 2).all():
        return list(ready.items())
    found, drawn = list(ready.items()), shapely.get_dimensions(table.geometry)
    for row, tags in enumerate(tags_of(table, USED_TAGS)):
        if not tags or row in ready or dimensions[row] < 0:
            continue
        if plain and (dimensions[row] == 2 or tags.keys() <= {"height", "building:height"}):
            continue
        sizes = sizes_by_tags(tags, dimensions[row])
        # Among the buildings, a closed line with a height is read as one of them.
        if not sizes and drawn[row] == 1 and not among_buildings:
            sizes = tuple(replace(size, is_ring=True) for size in sizes_by_tags(tags, 1))
        found += [(row, size) for size in sizes]
    return found


def _downloaded(table: Table) -> dict[int, Size]:
    if not all(map(table.find, OBSTACLE_FIELDS)):
        return {}
    rows = enumerate(zip(*map(table.values, OBSTACLE_FIELDS), strict=True))
    return {
        row: Size(
            as_text(kind),
            0.0,
            parse_number(base_m) or 0.0,
            parse_number(top_m) or math.inf,
            as_text(assumed) != "no",
        )
        for row, (kind, base_m, top_m, assumed) in rows
        if as_text(kind)
    }


def draw_obstacles(
    table: Table, found: Found, crs: CRS, frame: Frame, window: Sequence[float]
) -> list[tuple[int, Obstacle]]:
    """Each with its row and its outline in the site's metres, cut to the box `window`."""
    if not found:
        return []
    rows, sizes = zip(*found, strict=True)
    shapes = frame.project(outlines(table.geometry[list(rows)]), crs)
    box = shapely.box(*window)
    near = np.flatnonzero(shapely.dwithin(shapely.envelope(shapes), box, MOST_HEIGHT_M))
    areas = _widened(shapes[near], [sizes[at] for at in near])
    crossing = ~shapely.contains(box, areas)
    areas[crossing] = [area_of(part) for part in shapely.intersection(areas[crossing], box)]
    return [
        (rows[at], Obstacle(area, size.kind, size.base_m, size.height_m, size.assumed))
        for at, area, empty in zip(near, areas, shapely.is_empty(areas), strict=True)
        for size in [sizes[at]]
        if not empty
    ]


def _widened(shapes: Shapes, sizes: list[Size]) -> Shapes:
    """A point or a line gets its radius, and an area keeps its outline."""
    radii_m = np.array([size.radius_m for size in sizes], float) * _OUTWARD
    rings = np.array([s.is_ring or s.kind in LINEAR_KINDS for s in sizes], bool) & (radii_m > 0)
    rings &= np.isin(shapely.get_type_id(shapes), (3, 6))  # polygons and multipolygons
    shapes[rings] = shapely.boundary(shapes[rings])
    thin = shapely.get_dimensions(shapes) < 2
    shapes[thin] = shapely.buffer(shapes[thin], radii_m[thin], quad_segs=_QUARTER_EDGES)
    for at in np.flatnonzero(~thin)[~is_sound(shapes[~thin])]:
        # It crosses itself, encloses nothing, or has lines or points beside its polygons.
        parts = simple_parts(shapes[at])
        edges = [part.boundary if part.geom_type == "Polygon" else part for part in parts]
        rims = shapely.buffer(edges, max(radii_m[at], 0.01), quad_segs=_QUARTER_EDGES)
        shapes[at] = shapely.union_all([area_of(shapes[at]), *rims])
    margins_m = np.array([size.margin_m for size in sizes], float) * _OUTWARD * ~thin
    wider = margins_m > 0
    shapes[wider] = shapely.buffer(shapes[wider], margins_m[wider], quad_segs=_QUARTER_EDGES)
    return shapes


def on_roofs(obstacles: list[Obstacle], footprints: Shapes, tops_m: list[float]) -> list[Obstacle]:
    """A mast of the default height that lies in a building stands on that building's roof."""
    masts = [at for at, each in enumerate(obstacles) if each.kind == "mast" and each.assumed]
    raised = list(obstacles)
    if masts:
        feet = shapely.centroid([obstacles[at].footprint for at in masts])
        for mast, building in shapely.STRtree(footprints).query(feet, "intersects").T:
            own = obstacles[masts[mast]]
            raised[masts[mast]] = replace(own, height_m=own.height_m + tops_m[building])
    return raised
