"""Lay out a building's targets: a grid on every floor, or the points that the user gave."""

import math
from typing import NamedTuple

import numpy as np
import shapely

from ...common.errors import InputError
from ..arrays import Floats, Indices
from ..results import Targets
from .facades import Shell, Wall
from .model import Area, Building, Points

TARGET_HEIGHT_M = 1.5
MOST_TARGETS = 500_000
# A cell that the outline cuts down to less than this share joins its neighbour.
_SLIVER_SHARE = 0.25
_PIXELS = 60  # across a building


def grid_targets(building: Building, shell: Shell, floors: list[int], spacing_m: float) -> Targets:
    """Targets on `floors` whose cells tile each floor exactly."""
    served = [(tier, sorted(set(tier.floors) & set(floors))) for tier in shell.tiers]
    expected = sum(tier.outline.area * len(own) for tier, own in served) / spacing_m**2
    _check_count(expected)
    rows = []
    for tier, own in served:
        if own:
            xy, cells = _tile(tier.outline, shell.main_wall, spacing_m)
            rows += [(xy, cells, np.full(len(xy), floor)) for floor in own]
    xy, cells, floor = (np.concatenate(column) for column in zip(*rows, strict=True))
    height_m = floor * building.storey_m + min(TARGET_HEIGHT_M, 0.75 * building.storey_m)
    return Targets(xy, height_m, floor, cells, shapely.area(cells))


def floors_of_points(building: Building, points: Points) -> Indices:
    """The floor that each point lies on, or -1 if it is not inside the building."""
    floor = np.floor(points.height_m / building.storey_m + 1e-9).astype(np.int64)
    inside = np.zeros(len(points), bool)
    for prism in building.prisms:
        on_its_floors = (floor >= prism.floors.start) & (floor < prism.floors.stop)
        inside |= on_its_floors & shapely.intersects_xy(prism.footprint, *points.xy.T)
    return np.where(inside, floor, -1)


def given_targets(
    building: Building, shell: Shell, floors: list[int], points: Points, spacing_m: float
) -> Targets:
    """The points inside the building on `floors`. Each counts alike towards the coverage."""
    floor = floors_of_points(building, points)
    keep = np.isin(floor, floors)
    _check_count(int(keep.sum()))
    xy = points.xy[keep]
    cells = _squares(xy, shell.main_wall, spacing_m)
    return Targets(xy, points.height_m[keep], floor[keep], cells, np.full(len(xy), spacing_m**2))


class Indoors(NamedTuple):
    """The floors as a raster, with a border that is outdoors."""

    inside: np.ndarray  # (tiers, north, east): 1 or 0
    corner: Floats
    pixel_m: float


def indoor_pixels(shell: Shell) -> Indoors:
    bounds = shapely.total_bounds([tier.outline for tier in shell.tiers]).reshape(2, 2)
    pixel_m = float(np.ptp(bounds, axis=0).max()) / _PIXELS
    corner = bounds[0] - pixel_m
    columns, rows = np.ceil(np.ptp(bounds, axis=0) / pixel_m).astype(int) + 2
    x, y = (corner + pixel_m * (np.mgrid[:columns, :rows].T + 0.5)).transpose(2, 0, 1)
    inside = [shapely.contains_xy(tier.outline, x, y) for tier in shell.tiers]
    return Indoors(np.array(inside, np.float32), corner, pixel_m)


def grid_over(area: Area, wall: Wall, spacing_m: float, margin_m: float = 0.0) -> Floats:
    """Centres of square cells that follow `wall`, centred on `area`, covering it and a margin."""
    corners = wall.to_frame(shapely.get_coordinates(area))
    low, high = corners.min(axis=0), corners.max(axis=0)
    steps = []
    for middle, extent in zip((low + high) / 2, high - low, strict=True):
        # A side that overshoots whole cells by a hair gets no further row.
        cells = max(1, math.ceil(extent / spacing_m - 0.02)) + 2 * math.ceil(margin_m / spacing_m)
        steps.append(middle + spacing_m * (np.arange(cells) - (cells - 1) / 2))
    return np.stack(np.meshgrid(*steps), axis=-1).reshape(-1, 2) @ wall.axes + wall.start


def grid_size(area: Area, wall: Wall, spacing_m: float, margin_m: float = 0.0) -> float:
    """About how many points `grid_over` would return."""
    extent_m = np.ptp(wall.to_frame(shapely.get_coordinates(area)), axis=0) + 2 * margin_m
    return float(np.prod(extent_m / spacing_m + 1))


def _check_count(count: float) -> None:
    if count > MOST_TARGETS:
        raise InputError(
            f"It would have about {count:,.0f} targets; the limit is {MOST_TARGETS:,}. "
            "Raise --target-spacing, or choose fewer --floors."
        )


def _squares(centres: Floats, wall: Wall, side_m: float) -> np.ndarray:
    corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * side_m / 2 @ wall.axes
    return shapely.polygons(centres[:, None] + corners)


def _tile(outline: Area, wall: Wall, spacing_m: float) -> tuple[Floats, np.ndarray]:
    _check_count(grid_size(outline, wall, spacing_m) / 4)
    # Cut in the wall's frame, where neighbouring cells share their corners exactly.
    local = shapely.make_valid(shapely.transform(outline, wall.to_frame), method="structure")
    xs, ys = (_cuts(low, high, spacing_m) for low, high in np.reshape(local.bounds, (2, 2)).T)
    squares = shapely.box(xs[:-1], ys[:-1, None], xs[1:], ys[1:, None]).ravel()
    shapely.prepare(local)
    squares = squares[shapely.intersects(local, squares)]
    cut = ~shapely.contains(local, squares)
    squares[cut] = shapely.intersection(squares[cut], local)
    cells = shapely.get_parts(squares)
    cells = cells[shapely.area(cells) > 1e-9]
    points = shapely.centroid(cells)
    hollow = ~shapely.contains(cells, points)
    points[hollow] = shapely.point_on_surface(cells[hollow])
    keep = _absorb_slivers(cells, _SLIVER_SHARE * spacing_m**2)

    def to_map(xy: Floats) -> Floats:
        return xy @ wall.axes + wall.start

    return to_map(shapely.get_coordinates(points[keep])), shapely.transform(cells[keep], to_map)


def _cuts(low: float, high: float, spacing_m: float) -> Floats:
    count = max(1, math.ceil((high - low) / spacing_m - 0.02))
    cuts = (low + high) / 2 + spacing_m * (np.arange(count + 1) - count / 2)
    cuts[[0, -1]] = low, high
    return cuts


def _absorb_slivers(cells: np.ndarray, least_m2: float) -> np.ndarray:
    """Join small cells to the full neighbour they share most edge with; return which remain."""
    keep = shapely.area(cells) >= least_m2
    slivers, full = np.flatnonzero(~keep), np.flatnonzero(keep)
    small, large = shapely.STRtree(cells[full]).query(cells[slivers], "intersects")
    shared_m = shapely.length(shapely.intersection(cells[slivers[small]], cells[full[large]]))
    absorbed = np.zeros(len(cells), bool)
    for pair in np.argsort(-shared_m.round(6), kind="stable"):
        sliver, host = slivers[small[pair]], full[large[pair]]
        if not absorbed[sliver]:
            joined = cells[host].union(cells[sliver])
            if joined.geom_type == "Polygon":
                cells[host], absorbed[sliver] = joined, True
    # A speck with no full neighbour stands for no floor area worth a target of its own.
    speck = shapely.area(cells) < least_m2 / 100
    return ~absorbed & ~(speck & keep.any())
