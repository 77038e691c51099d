"""The site's obstacles: those that came with the buildings, and the user's own."""

import math
from dataclasses import replace

import numpy as np
import shapely
from pyproj import CRS

from ...common.errors import Faults
from ...common.field_names import as_text, is_blank
from ..progress import log
from ..site.model import Feature, Obstacle
from .buildings import Town
from .ledger import leave_out_rows
from .limits import MOST_HEIGHT_M
from .mapped_obstacles import Found, draw_obstacles, find_obstacles, on_roofs
from .obstacle_tags import OTHER, USED_TAGS, USUAL_SIZES, Size, is_hidden, usual_size, with_heights
from .projection import layer_crs
from .shapes import canonical, outlines
from .table import Table, column_of, counted, listed
from .tags import tags_of
from .units import fields_like, stated_units_m
from .values import parse_length_m, quoted

_REACH_M = 1000.0  # more than any hover position or route can be from its building
_SWEEP_M = 120.0  # a long jib, and a drone's stand-off beyond it
_FEW = 10
_SYNONYMS = {"forest": "wood", "trees": "wood", "tram": "contact line"}


def check(table: Table) -> None:
    """An empty layer is no fault: it says that the user knows of no obstacle."""
    if not _is_whole_map(table):
        _own_sizes(table)


def place(table: Table, town: Town, given_crs: CRS | None) -> tuple[Feature, ...]:
    """The obstacles of one --obstacles."""
    if _is_whole_map(table):
        built = [row for row, tags in enumerate(tags_of(table, ("building",))) if tags]
        risk = "Drones keep clear of them only if they are in the layer of buildings too."
        leave_out_rows(table, np.array(built), "as buildings", risk)
        obstacles = _from_tags([table, *table.beside], town, given_crs)
    elif found := _own_sizes(table):
        crs = layer_crs(table, given_crs, town.source_crs, town.frame)
        drawn = draw_obstacles(table, found, crs, town.frame, _window(town))
        far = np.setdiff1d([row for row, _ in found], [row for row, _ in drawn])
        risk = "If they should be near, check their coordinates and the layer's CRS."
        why = f"as more than {_REACH_M / 1000:g} km from the buildings"
        # A city's register of trees reaches further than the buildings. A few strays are a slip.
        leave_out_rows(table, far, why, risk if not drawn or len(far) <= _FEW else None)
        obstacles = [obstacle for _, obstacle in drawn]
    else:
        obstacles = []
    log.info("%s: %s.", table.title, counted(len(obstacles), "obstacle"))
    return _features(obstacles, town)


def mapped(table: Table, town: Town) -> tuple[Feature, ...]:
    """The obstacles that the buildings' own file shows."""
    found = find_obstacles(table, among_buildings=True)
    drawn = draw_obstacles(table, found, town.source_crs, town.frame, _window(town))
    obstacles = [*(each for _, each in drawn), *_from_tags(list(table.beside), town, None)]
    if any(each.kind == "mast" for each in obstacles):
        footprints = column_of(building.footprint for building in town.buildings)
        tops_m = [
            max(prism.height_m if prism.height_known else math.inf for prism in building.prisms)
            for building in town.buildings
        ]
        obstacles = on_roofs(obstacles, footprints, tops_m)
    return _features(obstacles, town)


def _from_tags(tables: list[Table], town: Town, given_crs: CRS | None) -> list[Obstacle]:
    obstacles = []
    for table in tables:
        if found := find_obstacles(table):
            crs = table.crs or layer_crs(table, given_crs, town.source_crs, town.frame)
            drawn = draw_obstacles(table, found, crs, town.frame, _window(town))
            obstacles += [obstacle for _, obstacle in drawn]
    return obstacles


def _window(town: Town) -> list[float]:
    return list(np.add(town.bounds(), np.multiply((-1, -1, 1, 1), _REACH_M)))


def _features(obstacles: list[Obstacle], town: Town) -> tuple[Feature, ...]:
    """Each only once: QGIS's copy of a layer repeats what the layer's own file holds."""
    if not obstacles:
        return ()
    shapes = shapely.to_wkb(canonical(column_of(each.footprint for each in obstacles)))
    once = {
        (each.kind, each.base_m, each.height_m, shape): each
        for each, shape in zip(obstacles, shapes, strict=True)
    }
    _warn_of_arms(list(once.values()), town)
    return tuple(each.as_feature() for each in once.values())


def _warn_of_arms(obstacles: list[Obstacle], town: Town) -> None:
    """A crane or a wind turbine that kept the default radius is much wider in truth."""
    usual_m2 = math.pi * USUAL_SIZES["crane"].radius_m ** 2
    bare = [
        each
        for each in obstacles
        if each.kind in ("crane", "wind turbine") and each.footprint.area < 1.1 * usual_m2
    ]
    planned = shapely.STRtree([b.footprint for b in town.buildings if b.requested] if bare else [])
    near = [each for each in bare if len(planned.query(each.footprint, "dwithin", _SWEEP_M))]
    if near:
        centres = shapely.get_coordinates(shapely.centroid([each.footprint for each in near]))
        places = zip(near, town.frame.to_lonlat(centres), strict=True)
        names = listed(
            (f"the {each.kind} at {lat:.5f},{lon:.5f}" for each, (lon, lat) in places), 3
        )
        log.warning(
            f"The reach of a jib or rotor is not known for {names}. Drones keep clear only of its "
            "mast. Give it in --obstacles, with that reach as radius_m."
        )


def _is_whole_map(table: Table) -> bool:
    """Of a whole OpenStreetMap file, only what its tags show in the air counts."""
    return table.find("other_tags", "all_tags") is not None


def _own_sizes(table: Table) -> Found:
    """Every feature of the user's layer is an obstacle, unless its tags say that it is buried."""
    faults = Faults()
    coordinates, owners = shapely.get_coordinates(table.geometry, return_index=True)
    placed = np.setdiff1d(owners, owners[~np.isfinite(coordinates).all(axis=1)])
    if len(lost := np.setdiff1d(np.arange(len(table)), placed)):
        faults.add(
            f"{table.title} has no point, line or polygon at "
            f"{listed(map(table.row_name, lost), 5)}. Draw each obstacle, or remove it."
        )
    heights_m, bases_m, radii_m = (
        _lengths_m(table, name, faults) for name in ("height", "base", "radius")
    )
    crossed = [
        table.row_name(row)
        for row, (base_m, height_m) in enumerate(zip(bases_m, heights_m, strict=True))
        if height_m is not None and height_m <= (base_m or 0)
    ]
    if crossed:
        faults.add(
            f"{table.title} has a height_m that is not above its base_m, or the ground, at "
            f"{listed(crossed, 5)}. Give the top's height above the ground, or leave it empty."
        )
    faults.raise_any()
    by_tags = dict(reversed(find_obstacles(table)))
    dimensions = shapely.get_dimensions(outlines(table.geometry))
    rows = zip(table.values("kind"), tags_of(table, USED_TAGS), strict=True)
    found = []
    for row, (kind, tags) in enumerate(rows):
        if not is_hidden(tags):
            usual = by_tags.get(row, OTHER) if is_blank(kind) else _usual(as_text(kind))
            size = with_heights(usual, bases_m[row], heights_m[row])
            found.append((row, _with_radius(size, radii_m[row], dimensions[row])))
    return found


def _usual(kind: str) -> Size:
    """The user's own word is kept, whatever size it stands for."""
    word = " ".join(kind.lower().replace("_", " ").split())
    return replace(usual_size(_SYNONYMS.get(word, word)), kind=" ".join(kind.split()))


def _with_radius(size: Size, radius_m: float | None, dimension: int) -> Size:
    if radius_m is not None:
        return replace(size, radius_m=max(radius_m, 0.01), margin_m=radius_m)
    return replace(size, assumed=True) if dimension < 2 and "tree" in size.kind.lower() else size


def _lengths_m(table: Table, name: str, faults: Faults) -> list[float | None]:
    """For each feature, its `name`_m, or the like in another unit; None where that is empty."""
    lengths_m: list[float | None] = [None] * len(table)
    for field in reversed(fields_like(table.columns, (f"{name}_m", name))):
        units_m, _ = stated_units_m(table, field)
        bad = []
        for row, value in enumerate(table.columns[field].tolist()):
            if name == "height" and as_text(value).lower() in ("inf", "unknown"):
                lengths_m[row] = math.inf
            elif not is_blank(value):
                lengths_m[row] = length_m = parse_length_m(value, units_m[row] or 1, MOST_HEIGHT_M)
                if length_m is None or not 0 <= length_m <= MOST_HEIGHT_M:
                    lengths_m[row] = None
                    bad.append(f"{table.row_name(row)} ({quoted(value)})")
        if bad:
            faults.add(
                f"{table.title} has no usable {field} at {listed(bad, 5)}. Give metres from 0 to "
                f"{MOST_HEIGHT_M:g}, such as 12.5, or leave it empty."
            )
    return lengths_m
