"""Valid, flat, canonical areas from whatever geometry a file holds."""

from functools import reduce

import numpy as np
import shapely
from shapely import Geometry, GeometryType, Polygon

from ..site.model import Area
from .table import Shapes

GRID_M = 1e-4
NOTHING = Polygon()

_AREAS = (GeometryType.POLYGON, GeometryType.MULTIPOLYGON)


def simple_parts(shape: Geometry | None) -> Shapes:
    """The points, lines and polygons of a geometry, however deeply they are collected."""
    parts = shapely.get_parts(shape)
    while (shapely.get_type_id(parts) >= GeometryType.MULTIPOINT).any():
        parts = shapely.get_parts(parts)
    return parts[~shapely.is_empty(parts)]


def area_of(shape: Geometry | None) -> Area:
    """All that the polygons of `shape` cover. A solid's faces give its shadow from above."""
    parts = simple_parts(shape)
    polygons = shapely.force_2d(parts[shapely.get_type_id(parts) == GeometryType.POLYGON])
    valid = shapely.make_valid(polygons, method="structure", keep_collapsed=False)
    valid = valid[shapely.area(valid) > 0]
    return shapely.union_all(valid) if len(valid) else NOTHING


def outlines(shapes: Shapes, holes: bool = False) -> Shapes:
    """The shapes with each closed line as a polygon. One inside another is a hole with `holes`."""
    lined = (GeometryType.LINESTRING, GeometryType.LINEARRING, GeometryType.MULTILINESTRING)
    found = shapes.copy()
    kinds = shapely.get_type_id(shapes)
    for row in np.flatnonzero(np.isin(kinds, (*lined, GeometryType.GEOMETRYCOLLECTION))):
        parts = simple_parts(shapes[row])
        is_line = shapely.get_dimensions(parts) == 1
        if not is_line.any() or not np.isfinite(shapely.get_coordinates(parts)).all():
            continue
        lines = parts[is_line]
        closed = shapely.is_closed(lines)
        joined = simple_parts(shapely.line_merge(shapely.multilinestrings(lines[~closed])))
        lines = np.concatenate([lines[closed], joined])
        closed = shapely.is_closed(lines) & (shapely.get_num_coordinates(lines) > 3)
        areas = [Polygon(line.coords) for line in lines[closed]]
        if holes and len(areas) > 1:
            areas = [reduce(shapely.symmetric_difference, map(area_of, areas))]
        if areas:
            pieces = [*areas, *parts[~is_line], *lines[~closed]]
            found[row] = pieces[0] if len(pieces) == 1 else shapely.GeometryCollection(pieces)
    return found


def is_sound(shapes: Shapes) -> np.ndarray:
    """Which are valid areas as they stand."""
    return np.isin(shapely.get_type_id(shapes), _AREAS) & shapely.is_valid(shapes)


def on_grid(shape: Geometry) -> Area:
    """The area of `shape` with its corners on the site's 0.1 mm grid."""
    snapped = shapely.set_precision(area_of(shape), GRID_M)
    # A geometry remembers its grid, and would impose it on every later overlay.
    return shapely.set_precision(snapped, 0)


def canonical(areas: Shapes) -> Shapes:
    """Each area in one standard form, whichever corner and direction the file began with."""
    single = shapely.get_num_geometries(areas) == 1
    plain = np.where(single, shapely.get_geometry(areas, 0), areas)
    return shapely.orient_polygons(shapely.normalize(shapely.remove_repeated_points(plain)))


def tidy(shape: Geometry) -> Area:
    return canonical(np.array([on_grid(shape)]))[0]


def unwrapped(part: Geometry) -> Geometry:
    """A polygon that jumps from 179 to -179 crosses the antimeridian, not the rest of the world."""
    lonlat = shapely.get_coordinates(part)
    lons = lonlat[:, 0]
    jumps = np.abs(np.diff(lons))
    if not ((jumps > 300) & (jumps < 360)).any() or np.abs(lons).min() < 90:
        return part
    lons[lons < 0] += 360
    return shapely.set_coordinates(part, lonlat)


def kinds_in(shapes: Shapes) -> str:
    """What a layer holds, for a message."""
    dimensions = set(shapely.get_dimensions(shapes[~shapely.is_empty(shapes)]).tolist())
    names = [name for at, name in enumerate(("points", "lines", "polygons")) if at in dimensions]
    return " and ".join(names) or "no geometry"
